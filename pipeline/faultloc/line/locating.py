"""From a line file and the records of its ends to an answer."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.line import pairing
from faultloc.line.answer import EndTiming, LineAnswer, LineTiming, RecordUsed, answer_of
from faultloc.line.finding import Finding
from faultloc.line.inputs.ends import Ends, read_ends
from faultloc.line.inputs.line_file import LineFile, data_notes
from faultloc.line.inputs.towers import tower_notes
from faultloc.line.methods.waves import locate_by_waves, matching_fronts, travel_s
from faultloc.line.model import Line
from faultloc.line.occurrence import locate_occurrence
from faultloc.records.record import Record
from faultloc.records.recorded import Trace
from faultloc.records.rotation import as_the_grid_names
from faultloc.records.waveforms import timing_of, traces_of
from faultloc.signals.estimator import Estimate, estimate_all
from faultloc.signals.fronts import Front, fronts_of
from faultloc.signals.quality import SATURATED_WORDS
from faultloc.signals.streams import Window
from faultloc.signals.windows import Windows

_FRONT_CYCLES = 0.5  # on either side of the fault's start, where its first wave is sought
_MOST_STATUSES = 10  # of one end, on its page
_ECHO_TRAVELS = 2.2  # the latest echo returns after twice the line's travel time


@dataclass(frozen=True)
class Worked:
    """One fault's answer, with what a report draws. `fronts` are by the name of their end."""

    answer: LineAnswer
    traces: list[Trace] = field(default_factory=list)
    track: list[tuple[float, float]] = field(default_factory=list)
    fronts: dict[str, Front] = field(default_factory=dict)
    read_statuses: Callable[[], list[Trace]] = list


def locate_line(
    line: str | Path,
    *records: str | Path | None,
    pre_window_s: Window | None = None,
    fault_window_s: Window | None = None,
) -> LineAnswer:
    """Where the fault is, from a line file and a record for one or more of its ends.

    A record goes to the end whose name its station has. Otherwise `records` are in the order of the
    file's `ends`, and None skips an end. The windows are found unless given, as (from, to) in
    seconds after the first record's first sample.
    """
    paths = [None if record is None else Path(record) for record in records]
    return joined(work_out(Path(line), paths, Windows(pre_window_s, fault_window_s)))


def joined(worked: list[Worked]) -> LineAnswer:
    return replace(worked[0].answer, later_faults=tuple(each.answer for each in worked[1:]))


def work_out(
    line_file: Path | LineFile, records: Sequence[Path | Record | None], windows: Windows
) -> list[Worked]:
    """One for each fault in the records. Those that are already read keep their order."""
    if isinstance(line_file, Path):
        line_file = LineFile.read(line_file)
    ends = read_ends(line_file, records)
    line = line_file.line(ends.frequency_hz)
    estimates = estimate_all(ends.streams, ends.frequency_hz, windows) if ends.streams else []
    if not estimates and windows.are_set:
        raise InputError("windows need a record of several cycles, with voltages; leave them out")
    return [_one_fault(line, ends, found, estimates[0]) for found in estimates] or [
        _from_waves_alone(line, ends)
    ]


def _from_waves_alone(line: Line, ends: Ends) -> Worked:
    fronts = _fronts(line, ends, None)
    finding = locate_by_waves(line, fronts, None, _has_clocks(ends)) if fronts else None
    finding = finding or Finding("unexplained", notes=["no travelling wave can be timed"])
    answer = _answer(line, ends, finding.with_notes(ends.notes + tower_notes(line)))
    return Worked(answer, fronts={line.ends[end]: fronts[end] for end in fronts})


def _one_fault(line: Line, ends: Ends, found: Estimate, first: Estimate) -> Worked:
    finding = locate_occurrence(line, ends.wirings, found, first)
    finding = replace(finding, notes=[*_stream_notes(found), *finding.notes, *found.notes])
    fronts = {}
    if found is first:
        finding = finding.with_notes(ends.notes + tower_notes(line))
        if ends.waves and finding.status not in ("external", "no_fault"):
            fronts = _fronts(line, ends, found)
            finding = _with_waves(line, finding, fronts, _has_clocks(ends))
    if first.fault:
        finding = pairing.checked(finding, ends, first)
    phases = finding.phases and as_the_grid_names(finding.phases, ends.rotation)
    answer = _answer(line, ends, replace(finding, phases=phases))
    traces = [
        replace(trace, sensor=f"{stream.record}: {stream.sensor} ({'AV'[stream.is_voltage]})")
        for trace, stream in zip(traces_of(found), ends.streams, strict=True)
    ]
    return Worked(
        answer=replace(answer, timing=_timing(line, ends, found)),
        traces=traces,
        track=finding.track,
        fronts={line.ends[end]: fronts[end] for end in fronts},
        read_statuses=partial(_statuses, line, ends, found),
    )


def _answer(line: Line, ends: Ends, finding: Finding) -> LineAnswer:
    """With impedances in doubt, one end cannot say that the fault is too far to be on the line."""
    checks = data_notes(line)
    if checks and finding.status == "external" and any(e.remark for e in finding.estimates):
        finding = replace(finding, status="unexplained")
    records = tuple(
        RecordUsed(line.ends[end], record.name, record.station)
        for end, own in ends.records.items()
        for record in own.all
    )
    return replace(answer_of(line, finding.with_notes(checks)), records=records)


def _with_waves(
    line: Line, finding: Finding, fronts: dict[int, Front], has_clocks: bool
) -> Finding:
    """Their place replaces that from impedances if they locate the fault."""
    guide = finding.best if finding.status != "unexplained" else None
    waves = locate_by_waves(line, fronts, guide, has_clocks) if fronts else None
    if waves is None:
        return finding.with_notes(["the travelling waves give no place"])
    finding = replace(finding, estimates=waves.estimates + finding.estimates)
    if waves.status == "located":
        finding = replace(finding, status="located", best=waves.best)
    return finding.with_notes(waves.notes)


def _has_clocks(ends: Ends) -> bool:
    return not any(own.fast and own.fast.clock_unlocked for own in ends.records.values())


def _stream_notes(found: Estimate) -> list[str]:
    streams = found.aligned.streams
    notes = [
        f"at {streams[i].record}, {streams[i].sensor} {cause}; not used"
        for i, cause in found.distrusted.items()
    ]
    return notes + [
        f"at {streams[i].record}, {streams[i].sensor} {SATURATED_WORDS}; it counts for less"
        for i in found.saturated
    ]


def _fronts(line: Line, ends: Ends, found: Estimate | None) -> dict[int, Front]:
    longest_s = _ECHO_TRAVELS * sum(travel_s(leg)[-1] for leg in line.legs)
    bursts = {}
    for end, stream in ends.waves.items():
        own = ends.records[end]
        is_timed = len(own.all) == 1 and any(each.end == end for each in ends.wirings)
        if found and found.fault and is_timed:
            start_s = stream.time_s[0] + found.fault.start_s + _to_record_s(line, ends, found, end)
            half_s = _FRONT_CYCLES / ends.frequency_hz
            time_s, values = stream.between(start_s - half_s, start_s + half_s + longest_s)
            stream = replace(stream, time_s=time_s, values=values)
        if len(stream.time_s) > 1 and (fronts := fronts_of(stream, longest_s)):
            bursts[end] = fronts
    return matching_fronts(line, bursts) if bursts else {}


def _to_record_s(line: Line, ends: Ends, found: Estimate, end: int) -> float:
    """What to add to a time of the estimate, to count it from the first sample of an end."""
    record = ends.records[end].ordinary[0]
    return found.aligned.offsets_s[line.ends[end]] - record.seconds_after(ends.first)


def _statuses(line: Line, ends: Ends, found: Estimate) -> list[Trace]:
    """The status channels that change around the fault, timed from its start."""
    if found.fault is None:
        return []
    shown_s = traces_of(found)[0].time_s
    traces = []
    for wiring in ends.wirings:
        record = ends.records[wiring.end].ordinary[0]
        time_s = record.time_s - _to_record_s(line, ends, found, wiring.end) - found.fault.start_s
        shown = (time_s >= shown_s.min(initial=0)) & (time_s <= shown_s.max(initial=0))
        changing = [s for s in record.statuses if s.values[shown].any() != s.values[shown].all()]
        traces += [
            Trace(f"{line.ends[wiring.end]}: {s.name}", time_s[shown], 1.0 * s.values[None, shown])
            for s in changing[:_MOST_STATUSES]
            if shown.any()
        ]
    return traces


def _timing(line: Line, ends: Ends, found: Estimate) -> LineTiming | None:
    """On the clock of the first end that has a record."""
    if found.fault is None:
        return None
    offsets_s = found.aligned.offsets_s
    own_s = offsets_s[line.ends[ends.wirings[0].end]]
    timings = []
    for wiring in ends.wirings:
        name = line.ends[wiring.end]
        record = ends.records[wiring.end].ordinary[0]
        view = found.fault.views.get(name)
        to_record_s = _to_record_s(line, ends, found, wiring.end)
        timings.append(
            EndTiming(
                end=name,
                record=record.name,
                voltages=ends.streams[wiring.voltage].sensor,
                currents=ends.streams[wiring.current].sensor,
                fault_start_s=view.start_s + to_record_s if view else None,
                cleared_s=view.cleared_s + to_record_s if view and view.cleared_s else None,
                clock_offset_s=offsets_s[name] - own_s,
            )
        )
    timing = timing_of(found, ends.first.start + timedelta(seconds=own_s))
    return LineTiming(**asdict(timing), ends=tuple(timings))
