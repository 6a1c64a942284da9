"""Which part of a fault to take phasors from."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError
from faultloc.signals import fitting
from faultloc.signals.changes import Change
from faultloc.signals.clock import Fault
from faultloc.signals.quality import SATURATED, distortion
from faultloc.signals.streams import Window

# All in cycles.
SETTLING = 0.2  # the start is known no better
LEAST = 1.0  # a shorter window cannot tell the fundamental from an offset
AMPLE = 1.7  # from here on, more length adds little accuracy
MOST = 4.0  # beyond this, the machines' currents decay
SEARCHED = 12.0
_CVT_TRANSIENT = 1.0  # a capacitive voltage transformer lags a sag for about this long
_UNSEEN_POLE = 0.5  # a healthy phase can open this much sooner, and hide in the lines' ringing
_STEP = 0.125  # the resolution of the searches
_MISFIT_SPAN = 2.5  # the window in which a misfit is taken

_STRONGEST = 5  # streams that are asked; the faint ones add only noise
_CLIMB = 4.0  # a misfit that rises this many times marks a step in the network,
_CONFIRMED = 16.0  # if it goes on to this within a cycle; ringing lifts it less
_STILL_FLAT = 1.5  # the step is put after the last misfit within this of the least
_LEAST_MISFIT = 1e-4  # of the fault's power: a step of 1% of its current
_ROUNDING = 2e-6  # of the fault's power


@dataclass(frozen=True)
class Windows:
    """Windows set by hand: (from, to) in seconds after the first record's first sample."""

    pre_s: Window | None = None
    fault_s: Window | None = None

    @property
    def are_set(self) -> bool:
        return bool(self.pre_s or self.fault_s)

    def check(self, cycle_s: float) -> None:
        for name, window in (("pre-fault", self.pre_s), ("fault", self.fault_s)):
            if window and not LEAST * cycle_s <= window[1] - window[0] < np.inf:
                raise InputError(
                    f"the {name} window, {window[0]:g} to {window[1]:g} s, must span a cycle or "
                    f"more ({cycle_s:.4f} s); give its start, then its end, in seconds"
                )
        if self.pre_s and self.fault_s and self.pre_s[1] > self.fault_s[0]:
            raise InputError("the pre-fault window must end before the fault window starts")


def fault_window(changes: list[Change], fault: Fault, cycle_s: float) -> Window:
    """The first ample stretch in which the network stays as it is and no CT saturates.

    Of a growing fault it is the last stretch, where the current is largest.
    """
    first_s = fault.start_s + SETTLING * cycle_s
    ends_s = sorted(change.time_s[-1] for change in changes)
    opened_s = np.inf if fault.opened_s is None else fault.opened_s - _STEP * cycle_s
    stop_s = max(min(ends_s[len(ends_s) // 4], opened_s), first_s + LEAST * cycle_s)
    if fault.is_growing:
        last_s = max(stop_s - _UNSEEN_POLE * cycle_s, first_s + LEAST * cycle_s)
        return max(first_s, last_s - _MISFIT_SPAN * cycle_s), last_s

    strongest = sorted(changes, key=lambda change: -abs(change.values_pu).max())[:_STRONGEST]
    first_s, last_s = _undistorted(strongest, first_s, stop_s, cycle_s)
    step_s = _next_step(strongest, first_s, last_s)
    if step_s - first_s < AMPLE * cycle_s < last_s - step_s - (SETTLING + _UNSEEN_POLE) * cycle_s:
        first_s = step_s + 2 * SETTLING * cycle_s  # the fault evolved, and its next stage is longer
        step_s = _next_step(strongest, first_s, last_s)
    safe_s = max(min(step_s, opened_s) - _UNSEEN_POLE * cycle_s, first_s + AMPLE * cycle_s)
    last_s = min(last_s, step_s, safe_s, first_s + MOST * cycle_s)
    if any(change.stream.is_voltage for change in changes):
        settled_s = fault.start_s + _CVT_TRANSIENT * cycle_s
        first_s = max(first_s, min(settled_s, last_s - AMPLE * cycle_s))
    return float(first_s), float(last_s)


def cycle_starts(window: Window, cycle_s: float) -> Floats:
    """The starts of the whole cycles within a window, a step apart. There is at least one."""
    return np.arange(window[0], max(window[1] - cycle_s, window[0]) + 1e-9, _STEP * cycle_s)


def _undistorted(changes: list[Change], first_s: float, stop_s: float, cycle_s: float) -> Window:
    """The first ample run of clean cycles, or else the longest. A hopeless stream has no say."""
    starts_s = cycle_starts((first_s, stop_s), cycle_s)
    clean = np.ones(len(starts_s), bool)
    for change in changes:
        own = distortion(change, starts_s).max(axis=1) < SATURATED
        if not change.stream.is_voltage and (clean & own).any():
            clean &= own
    edges = np.flatnonzero(np.diff(np.concatenate([[0], clean, [0]]))).reshape(-1, 2)
    runs = [
        (starts_s[first], stop_s if end == len(clean) else starts_s[end - 1] + cycle_s)
        for first, end in edges
    ]
    return max(runs, key=lambda run: min(run[1] - run[0], AMPLE * cycle_s))


def _next_step(changes: list[Change], first_s: float, stop_s: float) -> float:
    """The last moment before the network changes again, or infinity if it does not.

    A window grows from `first_s`. While the network stays as it is, the misfit of a wave with a
    decaying offset holds or falls. Once a pole opens or a phase joins, it climbs in most streams.
    """
    frequency_hz = changes[0].frequency_hz
    a_cycle = round(1 / _STEP)
    step_s = _STEP / frequency_hz
    powers = [(c.values_pu[:, c.time_s < first_s + 1 / frequency_hz] ** 2).mean() for c in changes]
    ends_s = first_s + step_s * np.arange(a_cycle * LEAST + 1, a_cycle * SEARCHED)
    ends_s = ends_s[ends_s <= sorted(c.time_s[-1] for c in changes)[len(changes) // 2]]

    @cache
    def misfit(step: int) -> float:
        window = (max(first_s, ends_s[step] - _MISFIT_SPAN / frequency_hz), ends_s[step])
        each = [
            fitting.fit_transient(c.time_s, c.values_pu, frequency_hz, window, False)[1].mean()
            / (power + 1e-30)
            for c, power in zip(changes, powers, strict=True)
            if c.time_s[-1] >= ends_s[step]
        ]
        return float(np.median(each)) + _ROUNDING

    until_s = min(stop_s, first_s + MOST / frequency_hz) + _UNSEEN_POLE / frequency_hz
    for step in range(np.searchsorted(ends_s, until_s)):
        recent = range(max(step - a_cycle + 1, 0), step + 1)
        least = min(map(misfit, recent))
        if misfit(step) < max(_CLIMB * least, _LEAST_MISFIT):
            continue
        ahead = range(step, step + a_cycle)
        if ahead.stop > len(ends_s) or any(misfit(i) > _CONFIRMED * least for i in ahead):
            return float(
                ends_s[max(i for i in recent if misfit(i) < _STILL_FLAT * least)] - step_s / 2
            )
    return np.inf
