"""The records of a line, sorted to its ends and put on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from faultloc.core.errors import InputError
from faultloc.line.inputs.channels import choose, kind_of, stream_of
from faultloc.line.inputs.line_file import LineFile
from faultloc.line.shots import Wiring
from faultloc.records import rotation
from faultloc.records.comtrade.read import read_record, read_records
from faultloc.records.record import TRAVELLING_WAVE_HZ, Record
from faultloc.records.rotation import Rotation
from faultloc.signals.streams import Stream

_SHORTEST_PHASOR_RECORD_S = 0.04  # two cycles
_OTHER_GRID_HZ = 3.0
_USUAL_HZ = 60.0  # for travelling-wave records that state none; it hardly matters to them


@dataclass
class Ends:
    """Times count from the first sample of `first`. A stream's `record` is its end's name.

    `records` has, by end, those that give phasors, and `waves` the currents of the fast ones.
    """

    first: Record
    frequency_hz: float
    records: dict[int, Record] = field(default_factory=dict)
    streams: list[Stream] = field(default_factory=list)
    wirings: list[Wiring] = field(default_factory=list)
    waves: dict[int, Stream] = field(default_factory=dict)
    rotation: Rotation = "ABC"
    notes: list[str] = field(default_factory=list)


def read_ends(line_file: LineFile, paths: Sequence[Path | Record | None]) -> Ends:
    """`paths` are in the order of the ends, and None skips one. Fast records count on their own."""
    slow, fast = _sorted_to_ends(paths, line_file)
    records = [*slow.values(), *fast.values()]
    ends = Ends(records[0], _frequency_hz(records, bool(slow)))
    for end, record in slow.items():
        _add_phasor_streams(ends, line_file, end, record)
    for end, record in fast.items():
        data = line_file.ends[end]
        names = data.wave_currents or (data.currents if slow.get(end, record) is record else None)
        with line_file.file.blaming("ends", end, "wave_currents"):
            if channels := choose(record, names, is_voltage=False):
                time_s = record.time_s + record.seconds_after(ends.first)
                ends.waves[end] = stream_of(channels, data.name, time_s, False, 1.0)
    if not ends.wirings and not ends.waves:
        raise InputError(
            f"{'; '.join(ends.notes) or 'the records have no three-phase currents'}; "
            f"name the channels in {line_file.path} (`faultloc records inspect` lists them)"
        )
    for record in {record.path: record for record in records}.values():
        ends.notes += [f"record {record.name}: {note}" for note in record.notes]
    _put_in_order_of_rotation(ends, line_file.data.rotation)
    return ends


def _sorted_to_ends(
    paths: Sequence[Path | Record | None], line_file: LineFile
) -> tuple[dict[int, Record], dict[int, Record]]:
    """The records that give phasors and those that give travelling waves, each by end."""
    slow: dict[int, Record] = {}
    fast: dict[int, Record] = {}
    skipped = 0
    for path in paths:
        if path is None:
            skipped += 1
            continue
        held = [path] if isinstance(path, Record) else read_records(path)
        quick = [record for record in held if record.highest_rate_hz > TRAVELLING_WAVE_HZ]
        long = [r for r in held if r not in quick or np.ptp(r.time_s) > _SHORTEST_PHASOR_RECORD_S]
        end = max(slow if long else fast, default=-1) + 1 + skipped
        skipped = 0
        if end >= len(line_file.ends):
            raise InputError(f"{held[0].path}: the line has only {len(line_file.ends)} ends")
        if long:
            slow[end] = read_record(path) if len(long) > 1 and isinstance(path, Path) else long[0]
        if quick:
            fast[end] = quick[0]
    if not slow and not fast:
        raise InputError("give the record of at least one end")
    return slow, fast


def _frequency_hz(records: list[Record], is_needed: bool) -> float:
    stated = [record for record in records if record.frequency_hz > 0]
    if not stated and is_needed:
        raise InputError(f"{records[0].path}: it states no nominal frequency; export it again")
    for record in stated:
        if abs(record.frequency_hz - stated[0].frequency_hz) > _OTHER_GRID_HZ:
            raise InputError(
                f"{stated[0].name} is of {stated[0].frequency_hz:g} Hz and {record.name} of "
                f"{record.frequency_hz:g} Hz; give records of one line"
            )
    return stated[0].frequency_hz if stated else _USUAL_HZ


def _add_phasor_streams(ends: Ends, line_file: LineFile, end: int, record: Record) -> None:
    data = line_file.ends[end]
    time_s = record.time_s + record.seconds_after(ends.first)
    wanted = [
        ("voltages", data.voltages, True, data.voltage_ratio),
        ("currents", data.currents, False, data.current_ratio),
    ]
    if data.parallel_current:
        wanted.append(("parallel_current", data.parallel_current, False, data.current_ratio))
    streams = []
    for key, names, is_voltage, ratio in wanted:
        with line_file.file.blaming("ends", end, key):
            channels = choose(record, names, is_voltage)
            if channels is None:
                ends.notes.append(f"no three-phase {kind_of(is_voltage)} found in {record.name}")
                return
            streams.append(stream_of(channels, data.name, time_s, is_voltage, ratio))
    if any(np.array_equal(streams[1].values, other.values) for other in ends.streams):
        raise InputError(f"{record.path}: its currents are already another end's; give each once")
    first = len(ends.streams)
    ends.records[end] = record
    ends.wirings.append(Wiring(end, first, first + 1, first + 2 if len(streams) > 2 else None))
    ends.streams += streams


def _put_in_order_of_rotation(ends: Ends, stated: Rotation | None) -> None:
    seen = [rotation.wave_direction(s.time_s, s.values, ends.frequency_hz) for s in ends.streams]
    ends.rotation = stated or rotation.majority(seen)
    if ends.rotation == "ACB":
        ends.notes += [rotation.RECOGNISED] * (not stated)
        ends.streams = [stream.swapped() for stream in ends.streams]
