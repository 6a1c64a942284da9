"""From three-phase samples of several recorders to the phasors before and during each fault."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.errors import InputError
from faultloc.signals import quality
from faultloc.signals.changes import Change, pre_window
from faultloc.signals.clock import Aligned, Fault, align, offset_words
from faultloc.signals.envelope import sampled_runs
from faultloc.signals.frequency import measured_frequency_hz
from faultloc.signals.streams import Stream, Window
from faultloc.signals.windows import (
    AMPLE,
    LEAST,
    MOST,
    SEARCHED,
    SETTLING,
    Windows,
    cycle_starts,
    fault_window,
)

_ELSEWHEN_S = 1.0  # a record that misses the fault by more was not merely cut short
_MOST_FAULTS = 8  # three recloses and their echoes; an arcing fault can restrike for ever
_MISWIRED = "is unbalanced before the fault: check the order and polarity of its phases"


@dataclass(frozen=True)
class Estimate:
    """`phases` has shape (2, streams, 3): before and during the fault, NaN where `distrusted`.

    Times are on the axis of `aligned`. With no fault, `fault` is None and nothing
    changes. `changes` has the trusted streams, and `distortion`, of shape (streams, 3),
    the share of low harmonics in each current's window. On a dead line the frequency cannot be
    measured, and is nominal.
    """

    phases: Complexes
    frequency_hz: float
    fault: Fault | None
    pre_window_s: Window
    fault_window_s: Window
    distrusted: dict[int, str]
    changes: dict[int, Change]
    distortion: Floats
    aligned: Aligned
    is_frequency_measured: bool = True

    @property
    def onset_s(self) -> float | None:
        return self.fault.start_s if self.fault else None

    @property
    def cleared_s(self) -> float | None:
        return self.fault.cleared_s if self.fault else None

    @property
    def saturated(self) -> list[int]:
        return np.flatnonzero(self.distortion.max(axis=1) > quality.SATURATED).tolist()

    @property
    def notes(self) -> list[str]:
        if self.fault is None:
            return ["no record shows a fault"]
        if self.fault.is_growing:
            return ["the fault grew slowly, so its start is not sharp"]
        lasted_s = (self.fault.opened_s or np.inf) - self.fault.start_s
        if lasted_s * self.frequency_hz < AMPLE:
            return [f"the fault lasted under {AMPLE} cycles, so its phasors are rough"]
        return []


def estimate(streams: list[Stream], nominal_hz: float, windows: Windows | None = None) -> Estimate:
    """That of the first fault."""
    return estimate_all(streams, nominal_hz, windows)[0]


def estimate_all(
    streams: list[Stream], nominal_hz: float, windows: Windows | None = None
) -> list[Estimate]:
    """One for each fault, in order of time. Windows set by hand choose one fault."""
    cycle_s = 1 / nominal_hz
    windows = windows or Windows()
    windows.check(cycle_s)
    aligned = align([stream.thinned(cycle_s) for stream in streams], cycle_s)
    if windows.are_set:
        origin_s = streams[0].time_s[0] - aligned.offsets_s[streams[0].record]
        return [_by_hand(aligned, nominal_hz, windows, origin_s)]
    if not aligned.faults:
        return [_estimate(aligned, None, nominal_hz, *_calm_windows(aligned, cycle_s))]

    found: list[Estimate] = []
    refusals = []
    for fault in aligned.faults[:_MOST_FAULTS]:
        before = pre_window(fault.start_s, cycle_s)
        if found and found[-1].cleared_s:
            before = (max(before[0], found[-1].cleared_s + SETTLING * cycle_s), before[1])
        try:
            found.append(_estimate(aligned, fault, nominal_hz, before, None, *found[:1]))
        except InputError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    return found


def _calm_windows(aligned: Aligned, cycle_s: float) -> tuple[Window, Window]:
    """Two adjoining windows at the start of what the records share, ahead of any switching."""
    starts_s = sorted(stream.time_s[0] for stream in aligned.streams)
    runs = sampled_runs(aligned.streams, cycle_s)
    start_s = runs[0][0] if runs else starts_s[len(starts_s) // 2]
    span_s = (LEAST + SETTLING / 2) * cycle_s
    return (start_s, start_s + span_s), (start_s + span_s, start_s + 2 * span_s)


def _by_hand(aligned: Aligned, nominal_hz: float, windows: Windows, origin_s: float) -> Estimate:
    cycle_s = 1 / nominal_hz
    before = windows.pre_s and (origin_s + windows.pre_s[0], origin_s + windows.pre_s[1])
    during = windows.fault_s and (origin_s + windows.fault_s[0], origin_s + windows.fault_s[1])
    if during:
        middle_s = (during[0] + during[1]) / 2
        held = [f for f in aligned.faults if f.start_s < middle_s < (f.cleared_s or np.inf)]
        fault = held[0] if held else Fault(during[0], None, None, False, {})
        before = before or pre_window(min(fault.start_s, during[0]), cycle_s)
        return _estimate(aligned, fault, nominal_hz, before, during)
    assert before
    later = [fault for fault in aligned.faults if fault.start_s >= before[1]]
    if not later:
        raise InputError("no fault starts after the pre-fault window; set the fault window too")
    return _estimate(aligned, later[0], nominal_hz, before, None)


def _estimate(
    aligned: Aligned,
    fault: Fault | None,
    nominal_hz: float,
    before: Window,
    during: Window | None,
    first: Estimate | None = None,
) -> Estimate:
    """A later fault takes the frequency and the wiring checks of the `first`: poles may be open."""
    streams = aligned.streams
    cycle_s = 1 / nominal_hz
    fault_or_calm = fault or Fault(before[1], None, None, False, {})
    first_s = fault_or_calm.start_s + SETTLING * cycle_s
    needed = during or (first_s, min(first_s + MOST * cycle_s, _usable_s(fault_or_calm, cycle_s)))
    causes = {i: _unusable(stream, before, needed, cycle_s) for i, stream in enumerate(streams)}
    distrusted = {i: cause for i, cause in causes.items() if cause}
    usable = [i for i in causes if i not in distrusted]
    if not usable:
        reasons = [f"{streams[i].record} {cause}" for i, cause in distrusted.items()]
        raise InputError(f"no record can be used: {'; '.join(list(dict.fromkeys(reasons))[:3])}")

    trusted = [streams[i] for i in usable]
    if first and first.is_frequency_measured:
        measured_hz: float | None = first.frequency_hz
    else:
        measured_hz = measured_frequency_hz(trusted, before, nominal_hz)
    frequency_hz = measured_hz or nominal_hz
    last_s = max(first_s + SEARCHED * cycle_s, needed[1])
    if fault_or_calm.is_growing:
        last_s = max(fault_or_calm.opened_s or last_s, needed[1])
    changes = {i: Change.of(streams[i], before, last_s, frequency_hz) for i in usable}
    during = during or fault_window(list(changes.values()), fault_or_calm, cycle_s)

    phases = np.full((2, len(streams), 3), np.nan, complex)
    distortion = np.zeros((len(streams), 3))
    open_pole = quality.open_pole(list(changes.values()))
    for i, change in list(changes.items()):
        is_miswired = quality.is_miswired(change, before, open_pole)
        if first:
            is_miswired = first.distrusted.get(i) == _MISWIRED
        cause = quality.shortfall(streams[i], before, during, cycle_s)
        cause = cause or _defect(streams[i], is_miswired, (before[0], during[1]), cycle_s)
        if cause:
            distrusted[i] = cause
            del changes[i]
            continue
        phases[:, i] = change.phasors(during) if fault else change.phasors(during)[0]
        if fault and not streams[i].is_voltage:
            distortion[i] = np.median(quality.distortion(change, cycle_starts(during, cycle_s)), 0)
    before = (max(before[0], min(stream.time_s[0] for stream in trusted)), before[1])
    return Estimate(
        phases=phases,
        frequency_hz=frequency_hz,
        fault=fault,
        pre_window_s=before,
        fault_window_s=during,
        distrusted=distrusted,
        changes=changes,
        distortion=distortion,
        aligned=aligned,
        is_frequency_measured=measured_hz is not None,
    )


def _usable_s(fault: Fault, cycle_s: float) -> float:
    """Up to when a fault must be sampled. A slow section may follow its clearing."""
    return max(fault.opened_s or np.inf, fault.start_s + (2 * SETTLING + LEAST) * cycle_s)


def _unusable(stream: Stream, before: Window, during: Window, cycle_s: float) -> str | None:
    if stream.time_s[-1] < before[0] - _ELSEWHEN_S or stream.time_s[0] > during[1] + _ELSEWHEN_S:
        away = offset_words(stream.time_s[0] - during[0])
        return f"starts {away} from the fault and does not show it: it is of another event"
    return quality.shortfall(stream, before, during, cycle_s)


def _defect(stream: Stream, is_miswired: bool, window: Window, cycle_s: float) -> str | None:
    if quality.is_clipped(stream, window, cycle_s):
        return "is clipped"
    return _MISWIRED if is_miswired else None
