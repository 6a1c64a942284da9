"""The records of a line as streams on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from faultloc.core.errors import InputError
from faultloc.line.inputs import channels
from faultloc.line.inputs.assigning import EndRecords, Given, assign
from faultloc.line.inputs.line_file import LineFile
from faultloc.line.occurrence import Wiring
from faultloc.records import rotation
from faultloc.records.channels import rescaled
from faultloc.records.phase_sets import are_between_phases
from faultloc.records.record import Record
from faultloc.records.rotation import Rotation
from faultloc.signals.frequency import OTHER_GRID_HZ
from faultloc.signals.streams import Stream

_USUAL_HZ = 60.0  # for travelling-wave records that state none; it hardly matters to them


@dataclass
class Ends:
    """`records` and `waves` are by end. Times count from the first sample of `first`.

    A stream's `record` is its end's name. The times of `waves` leave out whole seconds between the
    records, which come of time zones and leap seconds.
    """

    records: dict[int, EndRecords]
    first: Record
    frequency_hz: float
    notes: list[str]
    streams: list[Stream] = field(default_factory=list)
    wirings: list[Wiring] = field(default_factory=list)
    waves: dict[int, Stream] = field(default_factory=dict)
    rotation: Rotation = "ABC"


def read_ends(line_file: LineFile, given: Sequence[Given]) -> Ends:
    by_end, notes = assign(given, [end.name for end in line_file.ends])
    ordinary = [record for each in by_end.values() for record in each.ordinary]
    records = [record for each in by_end.values() for record in each.all]
    frequency_hz = _frequency_hz(line_file, ordinary, records)
    ends = Ends(by_end, (ordinary or records)[0], frequency_hz, notes)
    lacking = []
    for end, own in by_end.items():
        if own.ordinary:
            lacking += _add_phasor_streams(ends, line_file, end)
        if own.fast:
            lacking += _add_waves(ends, line_file, end, own.fast)
    if not ends.wirings and not ends.waves:
        raise InputError("; ".join(lacking))
    ends.notes += lacking
    ends.notes += [f"record {record.name}: {note}" for record in records for note in record.notes]
    _put_in_order_of_rotation(ends, line_file.data.rotation)
    return ends


def _frequency_hz(line_file: LineFile, ordinary: list[Record], records: list[Record]) -> float:
    """The line file's must be that of any waves. Both outrank what a record merely states."""
    claims = [(r.name, r.frequency_hz) for r in records if r.is_frequency_measured]
    if line_file.data.frequency_hz:
        claims.insert(0, (line_file.path.name, line_file.data.frequency_hz))
    claims = claims or [(r.name, r.frequency_hz) for r in ordinary if r.frequency_hz > 0]
    if ordinary and not claims:
        raise InputError(
            f"{ordinary[0].path}: it states no frequency; give `frequency_hz` in {line_file.path}"
        )
    for name, frequency_hz in claims:
        if abs(frequency_hz - claims[0][1]) > OTHER_GRID_HZ:
            raise InputError(
                f"{claims[0][0]} is of {claims[0][1]:g} Hz and {name} of {frequency_hz:g} Hz; "
                "check that they are of one line"
            )
    return claims[0][1] if claims else records[0].frequency_hz or _USUAL_HZ


def _add_phasor_streams(ends: Ends, line_file: LineFile, end: int) -> list[str]:
    """Returns what the end lacks, if it cannot be used."""
    data = line_file.ends[end]
    with_currents, with_voltages = ends.records[end].ordinary[0], ends.records[end].ordinary[-1]
    has_two_clocks = with_voltages.seconds_after(with_currents) != 0
    wanted = [
        ("voltages", with_voltages, data.voltage_ratio, data.voltage_unit),
        ("currents", with_currents, data.current_ratio, data.current_unit),
    ]
    if data.parallel_current:
        wanted.append(("parallel_current", *wanted[1][1:]))
    streams = []
    lacks_zero_voltage = False
    for key, record, ratio, unit in wanted:
        is_voltage = key == "voltages"
        with line_file.file.blaming("ends", end, key):
            chosen = channels.choose(record, getattr(data, key), is_voltage, bool(unit or ratio))
            if chosen is None:
                return [channels.what_lacks(record, is_voltage, line_file.path)]
            lacks_zero_voltage |= is_voltage and are_between_phases(chosen)
            label = f"{data.name} (voltages)" if is_voltage and has_two_clocks else data.name
            time_s = record.time_s + record.seconds_after(ends.first)
            chosen = [rescaled(channel, unit=unit) for channel in chosen] if unit else chosen
            streams.append(channels.stream_of(chosen, label, time_s, is_voltage, ratio))
    if any(np.array_equal(streams[1].values, other.values) for other in ends.streams):
        raise InputError(
            f"{with_currents.path}: its currents are already another end's; give each once"
        )
    if lacks_zero_voltage:
        ends.notes.append(
            f"{with_voltages.name} has only phase-to-phase voltages, so their zero sequence is a "
            "guess, and a fault to ground is placed less well"
        )
    if has_two_clocks:
        ends.notes.append(
            f"the voltages and currents at {data.name} are from two recorders, so the angle "
            "between them is unsure"
        )
    first = len(ends.streams)
    parallel = first + 2 if data.parallel_current else None
    ends.wirings.append(Wiring(end, first, first + 1, parallel, lacks_zero_voltage, has_two_clocks))
    ends.streams += streams
    return []


def _add_waves(ends: Ends, line_file: LineFile, end: int, record: Record) -> list[str]:
    """Only the fronts' times and shapes count, so any unit will do."""
    data = line_file.ends[end]
    is_only_record = len(ends.records[end].all) == 1
    names = data.wave_currents or (data.currents if is_only_record else None)
    with line_file.file.blaming("ends", end, "wave_currents"):
        chosen = channels.choose(record, names, is_voltage=False, in_any_unit=True)
        if chosen is None:
            return [channels.what_lacks(record, False, line_file.path)]
        lead_s = record.seconds_after(ends.first, without_whole_seconds=True)
        ends.waves[end] = channels.stream_of(chosen, data.name, record.time_s + lead_s, False, 1.0)
    return []


def _put_in_order_of_rotation(ends: Ends, stated: Rotation | None) -> None:
    seen = [rotation.wave_direction(s.time_s, s.values, ends.frequency_hz) for s in ends.streams]
    ends.rotation = stated or rotation.majority(seen)
    if ends.rotation == "ACB":
        if not stated:
            ends.notes.append(rotation.RECOGNISED)
        ends.streams = [stream.swapped() for stream in ends.streams]
