"""Which of the given records belongs to which end of the line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from faultloc.core.errors import InputError, listing
from faultloc.files.text import plain
from faultloc.line.finding import CHECK
from faultloc.line.inputs.line_file import unnamed_end
from faultloc.records.comtrade.read import find_file, read_record, read_records
from faultloc.records.record import TRAVELLING_WAVE_HZ, Record

Given = Path | Record | None

_SHORTEST_PHASOR_RECORD_S = 0.04  # two cycles
_LEAST_NAME = 3  # letters; a shorter name, such as A, must be all that a station's name says
_ANY_STATION = {"substation", "station", "sub", "ss", "se", "uw", "ps", "kv"}
_BEFORE_FAR_END = {"line", "to", "lt", "feeder", "circuit", "ckt", "bay"}


@dataclass
class EndRecords:
    """`ordinary` has one record, or else that of the currents and then that of the voltages."""

    ordinary: list[Record] = field(default_factory=list)
    fast: Record | None = None

    @property
    def all(self) -> list[Record]:
        is_further = self.fast and not any(self.fast is each for each in self.ordinary)
        return [*self.ordinary, self.fast] if self.fast and is_further else self.ordinary


@dataclass
class _Entry:
    """One argument's records, the end that its position gives it, and that which it names."""

    records: EndRecords
    position: int
    named: int | None


def assign(given: Sequence[Given], names: list[str]) -> tuple[dict[int, EndRecords], list[str]]:
    """The records by end, and a note for each that was moved to the end which it names.

    Otherwise they are taken in the order of the ends, and None skips one. Travelling-wave records
    are counted on their own. Records that are already read are never moved.
    """
    ordinary: list[_Entry] = []
    fast: list[_Entry] = []
    skipped = 0
    for each in given:
        if each is None:
            skipped += 1
            continue
        records = _records_of(each)
        named = end_named_by(records.all[0].station, names) if isinstance(each, Path) else None
        entries = ordinary if records.ordinary else fast
        if half := next((e for e in ordinary if _completes(e, records, named)), None):
            half.records.ordinary = _currents_first(half.records.ordinary + records.ordinary)
            continue
        position = (entries[-1].position + 1 if entries else 0) + skipped
        if skipped and names[position : position + 1] == [unnamed_end(position)]:
            named = None  # it was put there on purpose, and that end's name says nothing against it
        entries.append(_Entry(records, position, named))
        skipped = 0
    if not ordinary and not fast:
        raise InputError("give the record of at least one end")

    notes = _forget_shared_names(ordinary, names) + _forget_shared_names(fast, names)
    by_end = {end: entry.records for end, entry in _placed(ordinary, names).items()}
    for end, entry in _placed(fast, names).items():
        by_end.setdefault(end, EndRecords()).fast = entry.records.fast
    notes += [
        f"{entry.records.all[0].name} names the station {names[entry.named]}, so it is taken for "
        "that end"
        for entry in ordinary + fast
        if entry.named is not None and entry.named != entry.position
    ]
    return dict(sorted(by_end.items())), notes


def end_named_by(station: str, names: list[str]) -> int | None:
    """The one end whose name a record's station has. `Garry line` names a bay, and no station."""
    words = _words(station)
    if _BEFORE_FAR_END & set(words):
        return None
    spellings = [" ".join(_words(name)) for name in names]
    found = [
        name
        for name in filter(None, spellings)
        if name.replace(" ", "") == "".join(words)
        or (len(name) >= _LEAST_NAME and f" {name} " in f" {' '.join(words)} ")
    ]
    longest = max(found, key=len, default="")
    is_clear = spellings.count(longest) == 1 and all(name in longest for name in found)
    return spellings.index(longest) if found and is_clear else None


def _words(name: str) -> list[str]:
    without_kv = re.sub(r"\d+ ?kv", " ", plain(name).casefold())
    return [word for word in re.findall(r"[^\W_]+", without_kv) if word not in _ANY_STATION]


def _records_of(given: Path | Record) -> EndRecords:
    if isinstance(given, Path) and (parts := _joined_paths(given)):
        return EndRecords(_currents_first([read_record(part) for part in parts]))
    held = read_records(given) if isinstance(given, Path) else [given]
    fast = [record for record in held if record.highest_rate_hz > TRAVELLING_WAVE_HZ]
    ordinary = [record for record in held if record.highest_rate_hz <= TRAVELLING_WAVE_HZ]
    if len(ordinary) > 1 and isinstance(given, Path):
        ordinary = [read_record(given)]
    long = [r for r in fast if np.ptp(r.time_s) > _SHORTEST_PHASOR_RECORD_S and _has_both(r)]
    return EndRecords(ordinary or long[:1], fast[0] if fast else None)


def _joined_paths(path: Path) -> list[Path]:
    """The two of `line.cfg+bus.cfg`. A name may have a + of its own."""
    text = str(path)
    splits = ([Path(text[: m.start()]), Path(text[m.end() :])] for m in re.finditer(r"\+", text))
    return next((two for two in splits if all(find_file(each).is_file() for each in two)), [])


def _count(record: Record, is_voltage: bool) -> int:
    return sum(channel.is_voltage == is_voltage for channel in record.channels)


def _has_both(record: Record) -> bool:
    return min(_count(record, True), _count(record, False)) >= 2


def _currents_first(records: list[Record]) -> list[Record]:
    return sorted(records, key=lambda r: (_count(r, False) < 3, _count(r, True) >= 2))


def _completes(entry: _Entry, records: EndRecords, named: int | None) -> bool:
    """Whether one has a station's currents alone, and the other its voltages alone."""
    two = entry.records.ordinary + records.ordinary
    if len(two) != 2 or not records.ordinary or any(map(_has_both, two)):
        return False
    currents, voltages = _currents_first(two)
    is_near = currents.station == voltages.station or (named is not None and named == entry.named)
    return is_near and _count(currents, False) >= 3 and _count(voltages, True) >= 2


def _forget_shared_names(entries: list[_Entry], names: list[str]) -> list[str]:
    """Records that name one station keep their order. It is suspect if the others have names."""
    named = [entry.named for entry in entries]
    shared = [
        entry for entry in entries if entry.named is not None and named.count(entry.named) > 1
    ]
    for entry in shared:
        entry.named = None
    if not shared or any(name == unnamed_end(end) for end, name in enumerate(names)):
        return []
    first = [entry.records.all[0] for entry in shared]
    return [
        f"{CHECK} the records: {listing(record.name for record in first)} all name the station "
        f"{first[0].station}, so they are taken in the order given"
    ]


def _placed(entries: list[_Entry], names: list[str]) -> dict[int, _Entry]:
    by_end: dict[int, _Entry] = {}
    for entry in sorted(entries, key=lambda entry: entry.named is None):
        path = entry.records.all[0].path
        free = [end for end in range(len(names)) if end not in by_end]
        if not free or (entry.named is None and entry.position >= len(names)):
            raise InputError(f"{path}: the line has only {len(names)} ends; give one record each")
        by_position = entry.position if entry.position in free else free[0]
        by_end[by_position if entry.named is None else entry.named] = entry
    return by_end
