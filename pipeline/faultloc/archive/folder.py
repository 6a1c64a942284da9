"""The files of an archive: find them, and read each into what it shows. Nothing is written."""

import contextvars
import logging
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from faultloc.archive.fault import Fault
from faultloc.archive.relays import Heading, printable
from faultloc.archive.setup import Setup
from faultloc.archive.sightings import Sighting, sightings_of
from faultloc.core.errors import InputError
from faultloc.files.cache import digest
from faultloc.records.comtrade.read import read_record, read_records
from faultloc.records.pmu.signals import holds_phasors
from faultloc.records.record import Record

logger = logging.getLogger(__name__)

RETRY = ""  # a signature that no file has
_RECORDS = (".cfg", ".cff", ".cev", ".zip", ".zic")
_EXPORTS = (".csv", ".xlsx")
_COLUMN_MAP = "channels.yaml"
_CUT_SHORT = re.compile(r"its data hold (\d+) samples, where (\d+) are declared")


@dataclass
class Contents:
    """What a file gave. `exports` are the faults in a PMU export, which are located at once.

    Its `signature` is that of the file as it was read. `reading` changes whenever another set-up
    would read the file in another way.
    """

    path: str
    signature: str
    headings: list[Heading] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)
    exports: list[Fault] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    reading: str = ""


def walk(setup: Setup) -> Iterator[tuple[str, str]]:
    """Each record's or export's path within the archive, and a signature of its files.

    Only sizes and times of change are asked for, as every file system and share has them.
    """
    seen = set()
    waiting = [setup.folder]
    while waiting:
        folder = waiting.pop()
        try:
            real = folder.resolve()
            if real in seen:  # links can make a loop
                continue
            seen.add(real)
            stamps, inner = _listing(folder)
        except OSError as error:
            if folder == setup.folder:
                raise InputError(f"{folder}: {error.strerror}; check that it is mounted") from error
            logger.warning("%s cannot be listed: %s", printable(str(folder)), error.strerror)
            continue
        waiting += [folder / name for name in sorted(inner, reverse=True)]
        prefix = "".join(f"{part}/" for part in folder.relative_to(setup.folder).parts)
        tables = {table.name for table in setup.tables if table.parent == real}
        for name, signature in _signatures(stamps):
            if name not in tables:
                yield prefix + name, signature


def _listing(folder: Path) -> tuple[dict[str, str], list[str]]:
    """The size and time of each file, by name, and the inner folders."""
    stamps = {}
    inner = []
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith((".", "~$")):  # hidden, or a copy's or an editor's scratch
                continue
            if entry.is_dir():
                inner.append(entry.name)
            elif entry.is_file():
                try:
                    status = entry.stat()
                except FileNotFoundError:  # renamed since it was listed
                    continue
                stamps[entry.name] = f"{status.st_size}:{status.st_mtime_ns}"
    return stamps, inner


def _signatures(stamps: dict[str, str]) -> Iterator[tuple[str, str]]:
    names = {name.lower(): name for name in stamps}

    def stamp_of(lower_name: str) -> str:
        return stamps[names[lower_name]] if lower_name in names else "none"

    for name in sorted(stamps):
        stem, dot, ending = name.lower().rpartition(".")
        suffix = dot + ending
        if suffix == ".cfg":
            yield name, f"{stamps[name]} {stamp_of(f'{stem}.dat')}"
        elif suffix in _EXPORTS:
            yield name, f"{stamps[name]} {stamp_of(_COLUMN_MAP)}"
        elif suffix in _RECORDS or (suffix == ".dat" and f"{stem}.cfg" not in names):
            yield name, stamps[name]


def record_at(folder: Path, name: str) -> Record:
    """Out of sight of the guard on inputs, whose list would grow with the archive."""
    return contextvars.Context().run(read_record, folder / name)


def reading_of(setup: Setup, headings: list[Heading]) -> str:
    """What the set-up makes of a file's records. An export has no headings."""
    made: list[object] = [] if headings else [setup.network_digest]
    for heading in headings:
        made.append(bool(heading.voltage_sets or setup.network))
        try:
            made.append(setup.relays.connections(heading))
        except InputError as error:
            made.append(str(error))
    return digest(repr(made))[:16]


def read_files(setup: Setup, files: list[tuple[str, str]]) -> list[Contents]:
    """`files` are paths and signatures, as `walk` gives them. No file can stop the others."""
    found = [Contents(path, signature) for path, signature in files]
    for contents in found:
        try:
            contextvars.Context().run(_read, setup, contents)
        except Exception as error:  # a stranger's file may break a reader in any way
            contents.problems.append(cause_of(error, setup.folder / contents.path))
            if isinstance(error, OSError) or isinstance(error.__cause__, OSError):
                contents.signature = RETRY  # a locked file or a lost share mends with no change
        contents.reading = reading_of(setup, contents.headings)
    return found


def headings_in(setup: Setup) -> Iterator[Heading]:
    """Of every record that can be read."""
    for path, _ in walk(setup):
        try:
            records = contextvars.Context().run(_records, setup, path)
        except InputError:
            continue
        yield from (Heading.of(record, name) for name, record in records)


def cause_of(error: Exception, path: Path) -> str:
    if isinstance(error, InputError):
        return printable(str(error).removeprefix(str(path)).lstrip(":, "))
    return printable(f"an unforeseen error, {type(error).__name__}: {error}")


def _records(setup: Setup, path: str) -> list[tuple[str, Record]]:
    """Each with its path within the archive, which runs through a zip file if that has several."""
    if Path(path).suffix.lower() == ".dat":
        raise InputError("its .cfg file is missing; copy it too")
    records = read_records(setup.folder / path)
    return [(f"{path}/{each.member}" if each.member else path, each) for each in records]


def _read(setup: Setup, contents: Contents) -> None:
    is_export = Path(contents.path).suffix.lower() in _EXPORTS
    records = [] if is_export else _records(setup, contents.path)
    if is_export or all(holds_phasors(record) for _, record in records):
        contents.exports = _exported_faults(setup, contents.path)
        return
    for name, record in records:
        heading = Heading.of(record, name)
        contents.headings.append(heading)
        cut = next(filter(None, map(_CUT_SHORT.search, record.notes)), None)
        is_whole = not cut or int(cut[1]) >= int(cut[2])
        problems = [f"it is cut short: {cut[0]}"] if cut and not is_whole else []
        try:
            connections = setup.relays.connections(heading)
        except InputError as error:
            problems.append(str(error))
            connections = []
        for connection in connections:
            try:
                seen = sightings_of(record, name, connection)
                if not seen[0].has_voltage and setup.network is None:
                    problems.append("no three-phase voltages found; only --network can use it")
                contents.sightings += [replace(each, is_whole=is_whole) for each in seen]
            except InputError as error:
                problems.append(cause_of(error, record.path))
        prefix = f"{record.member}: " if record.member else ""
        contents.problems += [printable(prefix + problem) for problem in dict.fromkeys(problems)]


def _exported_faults(setup: Setup, name: str) -> list[Fault]:
    if setup.network is None:
        raise InputError("a table is taken for a PMU export, which needs --network")
    from faultloc.event.locating import locate_event  # slow to import

    path = setup.folder / name
    answers = locate_event(path, setup.network, channels=column_map_of(path))
    faults = []
    for answer in answers:
        if answer.status != "no_fault":
            time = time_of_day(answer.timing["start"] if answer.timing else "")
            faults.append(replace(setup.fault_of(answer, time), records=(name,)))
    return faults


def column_map_of(export: Path) -> Path | None:
    beside = export.with_name(_COLUMN_MAP)
    return beside if beside.is_file() else None


def time_of_day(stamp: str) -> datetime:
    try:
        time = datetime.fromisoformat(stamp.removesuffix(" UTC"))
    except ValueError as error:
        raise InputError("it has a fault but no date; locate it with `faultloc event`") from error
    return time.replace(tzinfo=UTC) if stamp.endswith(" UTC") else time
