"""The networks, placements, scenarios and examples that ship with the package."""

from pathlib import Path

from faultloc.core.errors import InputError, listing
from faultloc.files.atomic import replacing
from faultloc.files.text import fold

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the files inside the package; a checkout keeps them at its top.
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
_FOLDERS = {"network": "networks", "placement": "networks/placements", "scenario": "scenarios"}


def bundled(kind: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((_ROOT / _FOLDERS[kind]).glob("*.yaml"))}


def copy_examples(folder: Path) -> None:
    source = _ROOT / "data" / "examples"
    for file in sorted(source.rglob("*")):
        target = folder / file.relative_to(source)
        if file.is_file() and not target.exists():
            with replacing(target) as scratch:
                scratch.write_bytes(file.read_bytes())


def find(kind: str, name: str | Path, folder: Path = Path()) -> Path:
    """The file at `name`, relative to `folder`, or else the bundled file of that name."""
    for spelling in (str(name), str(name).replace("\\", "/")):
        path = folder / Path(spelling).expanduser()
        if path.is_file():
            return path
    shipped = bundled(kind)
    if fold(str(name)) in shipped:
        return shipped[fold(str(name))]
    raise InputError(
        f"{kind} '{name}': no such file, and no bundled {kind} of that name; "
        f"give a path or one of {listing(shipped)}"
    )
