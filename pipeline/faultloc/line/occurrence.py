"""From the phasors of one occurrence of a fault to a line's terminals, and on to a finding."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from faultloc.core.symmetrical import ZERO, to_sequences
from faultloc.line import tolerances
from faultloc.line.finding import Finding
from faultloc.line.methods import verdict
from faultloc.line.methods.impedance import SlidingWindow, locate_by_impedance
from faultloc.line.model import Line
from faultloc.line.terminal import Terminal
from faultloc.signals import quality
from faultloc.signals.changes import Change
from faultloc.signals.estimator import Estimate
from faultloc.signals.streams import Window
from faultloc.signals.windows import SETTLING, cycle_starts

CLOSED_ONTO_FAULT = "the line carried no load beforehand, so it seems to be closed onto the fault"
_PART_OF_THE_TIME = "current stays in the line for only part of the fault: it may have spread there"

_SLIDING_CYCLES = 1.25  # the shortest window that follows a DC offset well
_SLIDING_STEP_CYCLES = 0.25
_MOST_SLIDING = 16
_SPREADING_WINDOWS = 3  # so many must keep current in the line; a pole that opens spoils fewer

# A pole is open if its current is under any of these.
_OF_EARLIER_LOAD = 0.3  # before the records' first fault
_OF_OTHER_PHASES = 0.15
_OF_FAULT_CURRENT = 0.001  # an idle input picks up hum
_OF_NOISE = 0.5
_AFTER_CLEARING_CYCLES = (1.0, 3.0)  # where a trip is looked for

_SOURCE_RANGE_DEG = 20.0  # about the usual angle; a source beyond it shows a clock's error


@dataclass(frozen=True)
class Wiring:
    """Which streams of an estimate are those of end number `end`.

    `lacks_zero_voltage` marks VTs between phases, and `has_two_clocks` an end whose voltages and
    currents come from two recorders.
    """

    end: int
    voltage: int
    current: int
    parallel: int | None = None
    lacks_zero_voltage: bool = False
    has_two_clocks: bool = False


def locate_occurrence(
    line: Line, wirings: list[Wiring], found: Estimate, first: Estimate, is_brief: bool = False
) -> Finding:
    """`first` is the estimate of the records' first fault, which may be `found` itself.

    `is_brief` leaves out what only a report shows.
    """
    if found.fault is None:
        return Finding("no_fault")
    usable = [each for each in wirings if {each.voltage, each.current} <= found.changes.keys()]
    if not usable:
        return Finding("unexplained", notes=["no end has both a usable voltage and current"])
    start_s = found.fault.start_s
    windows = _sliding_windows(found, usable)

    def terminals(window: Window) -> list[Terminal]:
        own = [_terminal(each, found, first, window) for each in usable]
        nominal_v = max(each.nominal_v for each in own) + 1e-9  # some ends may be dead
        return [replace(each, nominal_v=nominal_v) for each in own]

    def within(window: Window) -> Finding:
        middles_s = [(each[0] + each[1]) / 2 for each in windows]
        sliding = [
            SlidingWindow(middle_s - start_s, terminals(each), is_used)
            for each, middle_s in zip(windows, middles_s, strict=True)
            if (is_used := window[0] <= middle_s <= window[1]) or not is_brief
        ]
        ends = [
            replace(each, other_drifts=tuple(s.terminals[k].drift_share for s in sliding))
            for k, each in enumerate(terminals(window))
        ]
        finding = locate_by_impedance(line, ends, sliding, is_brief=is_brief)
        if finding.best and not any(each.was_closed for each in ends):
            return replace(finding, notes=[*finding.notes, CLOSED_ONTO_FAULT])
        return finding

    finding = within(found.fault_window_s)
    if finding.status == "external" and len(usable) == len(line.ends) and not is_brief:
        keeps = [verdict.keeps_current(line, terminals(each)) for each in windows]
        stage = _internal_stage(windows, keeps)
        if stage and (later := within(stage)).status == "located":
            return later.doubted([_PART_OF_THE_TIME])
    return finding


def _internal_stage(windows: list[Window], keeps: list[bool]) -> Window | None:
    """The longest run of windows that keep current in the line, if it is most, or the last."""
    groups = groupby(zip(windows, keeps, strict=True), key=itemgetter(1))
    runs = [[window for window, _ in group] for is_kept, group in groups if is_kept]
    run = max(runs, key=len, default=[])
    if len(run) < _SPREADING_WINDOWS or (run[-1] != windows[-1] and 2 * len(run) < len(windows)):
        return None
    return run[1][0], run[-1][1]


def _terminal(wiring: Wiring, found: Estimate, first: Estimate, window: Window) -> Terminal:
    currents = found.changes[wiring.current]
    voltage = found.changes[wiring.voltage].phasors(window)
    current, drift = currents.phasors_and_drift(window)
    distortion = found.distortion[wiring.current]
    if window[0] < found.fault_window_s[0] or window[1] > found.fault_window_s[1]:
        distortion = quality.distortion(currents, cycle_starts(window, 1 / found.frequency_hz))
        distortion = distortion.max(axis=0)
    parallel = None
    if wiring.parallel is not None and wiring.parallel in found.changes:
        parallel = found.changes[wiring.parallel].phasors(window).mean(axis=1)
    load_a = abs(current[0])
    idle_a = max(
        _OF_EARLIER_LOAD * np.nan_to_num(abs(first.phases[0, wiring.current])).min(),
        _OF_OTHER_PHASES * load_a.max(),
        _OF_FAULT_CURRENT * np.nanmax(abs(found.phases[1, wiring.current])),
        _OF_NOISE * currents.noise_pu * currents.stream.base,
    )
    terminal = Terminal(
        end=wiring.end,
        voltage=voltage,
        current=current,
        nominal_v=float(abs(voltage).max()),
        parallel=parallel,
        distortion=distortion,
        was_closed=bool(load_a.min() > idle_a),
        has_tripped=_has_tripped(currents, found),
        drift=drift,
    )
    if wiring.has_two_clocks:
        terminal = _on_one_clock(terminal)
    return _with_zero_voltage(terminal) if wiring.lacks_zero_voltage else terminal


def _has_tripped(currents: Change, found: Estimate) -> bool:
    """Whether a phase that carried load is dead once the fault is cleared."""
    if found.cleared_s is None:
        return False
    window = (found.cleared_s + cycles / found.frequency_hz for cycles in _AFTER_CLEARING_CYCLES)
    time_s, after_a = currents.stream.between(*window)
    if len(time_s) * currents.stream.spacing_s * found.frequency_hz < 1:
        return False
    return bool((after_a.std(axis=1) < _OF_OTHER_PHASES * abs(currents.pre)).any())


def _on_one_clock(terminal: Terminal) -> Terminal:
    """Half a millisecond between two recorders is ten degrees, which the source's angle shows."""
    off_deg = tolerances.SOURCE_ANGLE_DEG - np.angle(terminal.source_ohm, deg=True)
    off_deg = (off_deg + 90) % 180 - 90  # a fault behind the end turns it half round
    is_off = terminal.had_voltage and abs(off_deg) > _SOURCE_RANGE_DEG
    return replace(
        terminal,
        voltage=terminal.voltage * np.exp(1j * np.radians(off_deg if is_off else 0)),
        voltage_spread_rad=tolerances.OTHER_RECORDER_RAD,
    )


def _with_zero_voltage(terminal: Terminal) -> Terminal:
    """As if the source's Z0 were its Z1. On a dead line, the source does not show."""
    zero_a = to_sequences(terminal.current_change)[ZERO]
    if not terminal.had_voltage:
        return replace(terminal, zero_voltage_spread_v=tolerances.ZERO_SOURCE * terminal.nominal_v)
    zero_v = -terminal.source_ohm * zero_a
    return replace(
        terminal,
        voltage=terminal.voltage + np.array([[0], [zero_v]]),
        zero_voltage_spread_v=tolerances.ZERO_SOURCE * abs(zero_v),
    )


def _sliding_windows(found: Estimate, wirings: list[Wiring]) -> list[Window]:
    """Short windows from the fault's start until its current first stops."""
    assert found.fault
    cycle_s = 1 / found.frequency_hz
    span_s = _SLIDING_CYCLES * cycle_s
    streams = [found.changes[i] for each in wirings for i in (each.voltage, each.current)]
    first_s = max(found.fault.start_s + SETTLING / 2 * cycle_s, found.pre_window_s[1])
    last_s = min(found.fault.opened_s or np.inf, *(each.time_s[-1] for each in streams)) - span_s
    count = min(int((last_s - first_s) / cycle_s / _SLIDING_STEP_CYCLES + 1), _MOST_SLIDING)
    windows = [(s, s + span_s) for s in np.linspace(first_s, last_s, max(count, 0)).tolist()]
    return [w for w in windows if all(len(each.stream.between(*w)[0]) > 8 for each in streams)]
