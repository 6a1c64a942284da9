"""From a line file and the records of its ends to an answer."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import timedelta
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.line.answer import EndTiming, LineAnswer, LineTiming, answer_of
from faultloc.line.finding import Finding
from faultloc.line.inputs.ends import Ends, read_ends
from faultloc.line.inputs.line_file import LineFile, data_notes
from faultloc.line.methods.waves import locate_by_waves, travel_s
from faultloc.line.model import Line
from faultloc.line.shots import locate_shot
from faultloc.records.record import Record
from faultloc.records.recorded import Trace
from faultloc.records.rotation import as_the_grid_names
from faultloc.records.waveforms import timing_of, traces_of
from faultloc.signals.estimator import Estimate, estimate_all
from faultloc.signals.fronts import Front, first_front
from faultloc.signals.quality import SATURATED_WORDS
from faultloc.signals.streams import Window
from faultloc.signals.windows import Windows

_FRONT_CYCLES = 0.5  # on either side of the fault's start, where its first wave is sought
_DRIFT_S = 120.0  # a free-running clock is seldom further off
_ECHO_TRAVELS = 2.2  # the latest echo returns after twice the line's travel time


@dataclass(frozen=True)
class Worked:
    """One fault's answer, with what a report draws. `fronts` are by the name of their end."""

    answer: LineAnswer
    traces: list[Trace] = field(default_factory=list)
    track: list[tuple[float, float]] = field(default_factory=list)
    fronts: dict[str, Front] = field(default_factory=dict)


def locate_line(
    line: str | Path,
    *records: str | Path | None,
    pre_window_s: Window | None = None,
    fault_window_s: Window | None = None,
) -> LineAnswer:
    """Where the fault is, from a line file and a record for one or more of its ends.

    `records` are in the order of the file's `ends`; None skips an end. The windows are found
    unless given, as (from, to) in seconds after the first record's first sample.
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
    ends.notes += data_notes(line)
    estimates = estimate_all(ends.streams, ends.frequency_hz, windows) if ends.streams else []
    if not estimates and windows.are_set:
        raise InputError("windows need a record of several cycles, with voltages; leave them out")
    worked = [_one_fault(line, ends, found, estimates[0]) for found in estimates]
    if not worked:
        fronts = _fronts(line, ends, None)
        finding = locate_by_waves(line, fronts, None) if fronts else None
        finding = finding or Finding("unexplained", notes=["no travelling wave can be timed"])
        answer = answer_of(line, replace(finding, notes=finding.notes + ends.notes))
        worked = [Worked(answer, fronts={line.ends[end]: fronts[end] for end in fronts})]
    return worked


def _one_fault(line: Line, ends: Ends, found: Estimate, first: Estimate) -> Worked:
    finding = locate_shot(line, ends.wirings, found, first)
    notes = [*_stream_notes(found), *finding.notes, *found.notes]
    fronts = {}
    if found is first:
        notes += _clock_notes(found) + ends.notes
        if finding.status not in ("external", "no_fault"):
            fronts = _fronts(line, ends, found)
        if ends.waves and finding.best and not fronts:
            notes.append("no travelling wave stands out")
    guide = finding.best if finding.status != "unexplained" else None
    if fronts and (waves := locate_by_waves(line, fronts, guide)):
        notes += waves.notes
        finding = replace(finding, reaches=waves.reaches + finding.reaches)
        if waves.status == "located":
            finding = replace(finding, status="located", best=waves.best)
    phases = finding.phases and as_the_grid_names(finding.phases, ends.rotation)
    answer = answer_of(line, replace(finding, phases=phases, notes=notes))
    traces = [
        replace(trace, sensor=f"{stream.record}: {'kV' if stream.is_voltage else 'kA'}")
        for trace, stream in zip(traces_of(found), ends.streams, strict=True)
    ]
    return Worked(
        answer=replace(answer, timing=_timing(line, ends, found)),
        traces=traces,
        track=finding.track,
        fronts={line.ends[end]: fronts[end] for end in fronts},
    )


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


def _clock_notes(found: Estimate) -> list[str]:
    """Two like faults on one line can pass for one; only their times tell them apart."""
    return [
        f"the clock at {end} is minutes or more off; check that the records are of one event"
        for end, offset_s in found.aligned.offsets_s.items()
        if abs(offset_s) > _DRIFT_S and found.aligned.clocks[end]
    ]


def _fronts(line: Line, ends: Ends, found: Estimate | None) -> dict[int, Front]:
    longest_s = _ECHO_TRAVELS * sum(travel_s(leg)[-1] for leg in line.legs)
    fronts = {}
    for end, stream in ends.waves.items():
        is_long = stream.time_s[-1] - stream.time_s[0] > 2 / ends.frequency_hz
        if found and found.fault and is_long and stream.record in found.aligned.offsets_s:
            start_s = found.fault.start_s + found.aligned.offsets_s[stream.record]
            reach_s = _FRONT_CYCLES / ends.frequency_hz
            time_s, values = stream.between(start_s - reach_s, start_s + reach_s + longest_s)
            stream = replace(stream, time_s=time_s, values=values)
        if len(stream.time_s) > 1 and (front := first_front(stream, longest_s)):
            fronts[end] = front
    return fronts


def _timing(line: Line, ends: Ends, found: Estimate) -> LineTiming | None:
    """On the clock of the first end that has a record."""
    if found.fault is None:
        return None
    offsets_s = found.aligned.offsets_s
    own_s = offsets_s[ends.streams[0].record]
    timings = []
    for wiring in ends.wirings:
        name = line.ends[wiring.end]
        record = ends.records[wiring.end]
        view = found.fault.views.get(name)
        to_record_s = offsets_s[name] - record.seconds_after(ends.first)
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
