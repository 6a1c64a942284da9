"""From one fault's estimate to the terminals of a line, and on to what their impedances say."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Complexes
from faultloc.line.finding import Finding
from faultloc.line.methods.impedance import Slide, locate_by_impedance
from faultloc.line.model import Line
from faultloc.line.terminal import Terminal
from faultloc.signals.estimator import Estimate
from faultloc.signals.streams import Window
from faultloc.signals.windows import SETTLING

_SLIDE_CYCLES = 1.25  # the shortest window that follows a DC offset well
_SLIDE_STEP_CYCLES = 0.25
_MOST_SLIDES = 16
_RECLOSED = 0.3  # of its load before the first fault; a phase that carries less may be open


@dataclass(frozen=True)
class Wiring:
    """Which streams of an estimate are those of end number `end`."""

    end: int
    voltage: int
    current: int
    parallel: int | None = None


def locate_shot(line: Line, wirings: list[Wiring], found: Estimate, first: Estimate) -> Finding:
    """`first` is the estimate of the records' first fault, which may be `found` itself."""
    if found.fault is None:
        return Finding("no_fault")
    usable = [each for each in wirings if {each.voltage, each.current} <= found.changes.keys()]
    if not usable:
        return Finding("unexplained", notes=["no end has both a usable voltage and current"])

    def terminals(window: Window) -> list[Terminal]:
        return _shared([_terminal(each, found, first, window) for each in usable])

    window = found.fault_window_s
    slides = [
        Slide(
            time_s=(start_s + stop_s) / 2 - found.fault.start_s,
            terminals=terminals((start_s, stop_s)),
            is_used=window[0] <= (start_s + stop_s) / 2 <= window[1],
        )
        for start_s, stop_s in _slide_windows(found, usable)
    ]
    return locate_by_impedance(line, terminals(window), slides)


def _terminal(wiring: Wiring, found: Estimate, first: Estimate, window: Window) -> Terminal:
    def phasors(stream: int) -> Complexes:
        return found.changes[stream].phasors(window)

    voltage = phasors(wiring.voltage)
    current = phasors(wiring.current)
    earliest_a = np.nan_to_num(abs(first.phases[0, wiring.current]))
    parallel = None
    if wiring.parallel is not None and wiring.parallel in found.changes:
        parallel = phasors(wiring.parallel).mean(axis=1)
    return Terminal(
        end=wiring.end,
        voltage=voltage,
        current=current,
        nominal_v=float(abs(voltage).max()),
        parallel=parallel,
        distortion=found.distortion[wiring.current],
        was_closed=bool(abs(current[0]).min() >= _RECLOSED * earliest_a.min()),
    )


def _shared(terminals: list[Terminal]) -> list[Terminal]:
    """All ends have one nominal voltage, though some may be dead."""
    nominal_v = max(terminal.nominal_v for terminal in terminals) + 1e-9
    return [replace(terminal, nominal_v=nominal_v) for terminal in terminals]


def _slide_windows(found: Estimate, wirings: list[Wiring]) -> list[Window]:
    """Short windows from the fault's start until its current first stops."""
    assert found.fault
    cycle_s = 1 / found.frequency_hz
    span_s = _SLIDE_CYCLES * cycle_s
    streams = [found.changes[i] for each in wirings for i in (each.voltage, each.current)]
    first_s = max(found.fault.start_s + SETTLING / 2 * cycle_s, found.pre_window_s[1])
    last_s = min(found.fault.opened_s or np.inf, *(each.time_s[-1] for each in streams)) - span_s
    count = min(int((last_s - first_s) / cycle_s / _SLIDE_STEP_CYCLES + 1), _MOST_SLIDES)
    windows = [(s, s + span_s) for s in np.linspace(first_s, last_s, max(count, 0)).tolist()]
    return [w for w in windows if all(len(each.stream.between(*w)[0]) > 8 for each in streams)]
