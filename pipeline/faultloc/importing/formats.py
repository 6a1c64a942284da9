"""The table of formats, which chooses a case's reader and finds the files that belong to it."""

import importlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from faultloc.core.errors import InputError, listing
from faultloc.importing.draft import Draft

# Told by their spelling, so that a cached case needs no import of pandapower.
BUILT_IN_NAME = re.compile(
    r"(case|create_|example_|simple_|kb_extrem_|ieee_european_)\w+|GB\w*network|iceland"
    r"|mv_oberrhein|lv_schutterwald|panda_four_load_branch|four_loads_with_branches_out",
    re.IGNORECASE,
)
_RAW = (".raw", ".rawx")


def _alone(path: Path) -> list[Path]:
    return [path]


def _with_psse_companions(raw: Path) -> list[Path]:
    """The .dyr and .seq of the same name, or the only ones beside the folder's only RAW file."""
    is_only = len(_files_in(raw.parent, *_RAW)) == 1
    found = [raw]
    for suffix in (".dyr", ".seq"):
        beside = _files_in(raw.parent, suffix)
        named = [path for path in beside if path.stem.casefold() == raw.stem.casefold()]
        found += named[:1] or (beside if is_only and len(beside) == 1 else [])
    return found


def _with_other_profiles(path: Path) -> list[Path]:
    """A zip holds a whole model, but an XML file only one of its profiles."""
    return [path] if path.suffix.lower() == ".zip" else _files_in(path.parent, ".xml")


@dataclass(frozen=True)
class Format:
    """`module` has `read(paths) -> Draft`, and is imported only when the cache lacks the case."""

    name: str
    suffixes: tuple[str, ...]
    module: str
    gather: Callable[[Path], list[Path]] = _alone
    companions: tuple[str, ...] = ()


_CGMES = Format("CGMES", (".zip", ".xml"), "cgmes.net", _with_other_profiles, (".zip", ".xml"))
FORMATS = (
    Format("pandapower", (".json", ".xlsx"), "pandapower.files"),
    Format("MATPOWER", (".m", ".mat"), "matpower.case"),
    Format("PSS/E", _RAW, "psse.raw", _with_psse_companions, (".dyr", ".seq")),
    _CGMES,
)


@dataclass(frozen=True)
class Case:
    """The files of one case, or the name of one that pandapower ships."""

    module: str
    paths: tuple[Path, ...] = ()
    built_in: str = ""

    def read(self) -> Draft:
        reader = importlib.import_module(f"faultloc.importing.{self.module}")
        return reader.read_built_in(self.built_in) if self.built_in else reader.read(self.paths)


def find_case(sources: Sequence[Path | str]) -> Case:
    """From a built-in name, a file, a folder of CGMES files, or a list of a case's files."""
    if len(sources) == 1 and isinstance(sources[0], str):
        return Case("pandapower.files", built_in=sources[0])
    paths = [file for source in sources for file in _unfolded(Path(source))]
    kind = next((v for v in FORMATS if paths[0].suffix.lower() in v.suffixes), None)
    if kind is None:
        kinds = listing(f"{each.name} ({', '.join(each.suffixes)})" for each in FORMATS)
        raise InputError(
            f"{paths[0]}: not a kind of case that can be read; give one of {kinds}. Export a "
            "PSS/E .sav as RAW; pickles can run code, so they are never opened"
        )
    for path in paths[1:]:
        if path.suffix.lower() not in kind.companions:
            raise InputError(f"{path}: no part of a {kind.name} case; take it off the list")
    return Case(kind.module, tuple(paths if len(paths) > 1 else kind.gather(paths[0])))


def holds_case(folder: Path) -> bool:
    return bool(_files_in(folder, *_RAW, ".xml"))


def _unfolded(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = _files_in(path, *_RAW)
    if len(files) != 1:
        files = _files_in(path, *_CGMES.suffixes)
    if not files:
        raise InputError(
            f"{path}: this folder holds neither CGMES files (.xml, .zip) nor one PSS/E RAW file; "
            "give the path of the network's file"
        )
    return files


def _files_in(folder: Path, *suffixes: str) -> list[Path]:
    paths = (path for path in folder.iterdir() if path.suffix.lower() in suffixes)
    return sorted(path for path in paths if path.is_file() and not path.name.startswith("."))
