"""The records at a path: COMTRADE or an SEL report, loose or in a zip archive."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from faultloc.core.errors import InputError, listing, suggest
from faultloc.files.archives import unpack
from faultloc.files.text import check_file, read_bytes
from faultloc.records.comtrade.cev import cev_record
from faultloc.records.comtrade.record import comtrade_record, split_cff
from faultloc.records.record import TRAVELLING_WAVE_HZ, Channel, Record

__all__ = ["Channel", "Record", "is_record_file", "read_record", "read_records"]

# Each reader gets the contents of the files that share the record's name, by suffix.
_READERS: dict[str, Callable[[dict[str, bytes], Path], Record]] = {
    ".cfg": comtrade_record,
    ".cff": lambda parts, path: comtrade_record(split_cff(parts[".cff"], path), path),
    ".cev": lambda parts, path: cev_record(parts[".cev"], path),
}
_BESIDE_CFG = (".dat", ".hdr", ".inf")
_ARCHIVES = (".zic", ".zip")
_PHASOR_RATE_HZ = 240  # no PMU reports faster


def is_record_file(path: Path) -> bool:
    return path.suffix.lower() in (*_READERS, *_ARCHIVES, ".dat")


def read_record(path: Path) -> Record:
    """The file's record. Of several, the one that suits phasors best, if one stands out."""
    every = read_records(path)
    records = [
        r for r in every if _PHASOR_RATE_HZ < r.highest_rate_hz < TRAVELLING_WAVE_HZ
    ] or every
    records = [record for record in records if not record.is_filtered] or records
    if len(records) > 1:
        raise InputError(
            f"{path}: it holds {len(records)} records; name one of "
            f"{listing(record.name for record in records)}"
        )
    others = [f"beside it is {record.name}" for record in every if record is not records[0]]
    return replace(records[0], notes=(*records[0].notes, *others))


def read_records(path: Path) -> list[Record]:
    """Every record in the file. A path such as event.zip/north.cfg picks one from an archive."""
    for parent in path.parents:
        if parent.suffix.lower() in _ARCHIVES and find_file(parent).is_file():
            return _read_archive(find_file(parent), path.relative_to(parent).as_posix())
    path = find_file(path.with_suffix(".cfg") if path.suffix.lower() in _BESIDE_CFG else path)
    suffix = path.suffix.lower()
    if suffix in _ARCHIVES:
        return _read_archive(path)
    check_file(path)
    if suffix not in _READERS:
        raise InputError(f"{path}: not a record; give one of {listing([*_READERS, *_ARCHIVES])}")
    parts = {suffix: read_bytes(path)}
    for other in _BESIDE_CFG if suffix == ".cfg" else ():
        spellings = [path.with_suffix(other), path.with_suffix(other.upper())]
        beside = next((each for each in spellings if each.is_file()), None)
        if beside is None and other == ".dat":  # a search lists the folder, which may be vast
            beside = find_file(spellings[0])
        if beside and beside.is_file():
            parts[other] = read_bytes(beside)
    return [_READERS[suffix](parts, path)]


def find_file(path: Path) -> Path:
    """The path, in whatever letter case its file and folders really have."""
    if path.exists() or path.parent == path:
        return path
    folder = find_file(path.parent)
    others = sorted(folder.iterdir()) if folder.is_dir() else []
    return next((other for other in others if other.name.casefold() == path.name.casefold()), path)


def _read_archive(path: Path, wanted: str = "") -> list[Record]:
    files = unpack(path, (*_READERS, *_BESIDE_CFG))
    by_stem: dict[str, dict[str, bytes]] = {}
    for name, content in files.items():
        by_stem.setdefault(str(name.with_suffix("")).casefold(), {})[name.suffix.lower()] = content
    names = [name for name in files if name.suffix.lower() in _READERS]
    if not names:
        raise InputError(f"{path}: it holds no {listing(_READERS)} file; unzip any inner archive")
    chosen = [name for name in names if wanted.casefold() in ("", str(name).casefold())]
    if not chosen:
        raise InputError(f"{path} holds no '{wanted}'; {suggest(wanted, map(str, names))}")
    records = []
    for name in chosen:
        member = str(name).lstrip("/") if len(names) > 1 else ""
        parts = by_stem[str(name.with_suffix("")).casefold()]
        records.append(replace(_READERS[name.suffix.lower()](parts, path / member), member=member))
    return records
