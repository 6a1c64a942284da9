"""From three-phase samples of several recorders to pre-fault and superimposed phasors."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.errors import InputError
from faultloc.records import fitting
from faultloc.records.recorded import Window
from faultloc.records.streams import Stream

# All in cycles.
_PRE = (4.25, 0.25)  # the pre-fault window, counted back from the fault's start
_LEAST_PRE = 1.0
_SETTLING = 0.2
_LEAST_FAULT = 1.0
_MOST_FAULT = 4.0
_SEARCHED = 12.0
_OFF_CLOCK = 0.2


@dataclass(frozen=True)
class Estimate:
    """`phases` has shape (2, streams, 3): before and during the fault, NaN where `distrusted`.

    Times are on the streams' axis. With no disturbance, `onset_s` is None and the windows are
    two halves of the records.
    """

    phases: Complexes
    frequency_hz: float
    onset_s: float | None
    pre_window_s: Window
    fault_window_s: Window
    cleared_s: float | None
    distrusted: dict[int, str]


def estimate(streams: list[Stream], nominal_hz: float) -> Estimate:
    cycle_s = 1 / nominal_hz
    onset_s, distrusted = _common_onset(streams, cycle_s)
    middle_s = float(np.median([stream.time_s[len(stream.time_s) // 2] for stream in streams]))
    start_s = middle_s if onset_s is None else onset_s
    pre_window = (start_s - _PRE[0] * cycle_s, start_s - _PRE[1] * cycle_s)
    first_s = start_s + _SETTLING * cycle_s
    for i, stream in enumerate(streams):
        if i not in distrusted and (cause := _shortfall(stream, pre_window, first_s, cycle_s)):
            distrusted[i] = cause
    trusted = {i: stream for i, stream in enumerate(streams) if i not in distrusted}
    if not trusted:
        causes = "; ".join(
            f"{streams[i].record} {cause}" for i, cause in list(distrusted.items())[:3]
        )
        raise InputError(f"no record can be used: {causes}")

    frequency_hz = _frequency(list(trusted.values()), pre_window, nominal_hz)
    phases = np.full((2, len(streams), 3), np.nan, complex)
    changes = {}
    for i, stream in trusted.items():
        coefficients, orders, _ = fitting.fit_steady(*stream.between(*pre_window), frequency_hz)
        phases[0, i] = fitting.fundamental(coefficients)
        time_s, values = stream.between(first_s, start_s + _SEARCHED * cycle_s)
        steady = fitting.periodic_basis(time_s, frequency_hz, orders) @ coefficients
        changes[i] = (time_s, (values - steady.T) / stream.base)

    cleared_s = (
        None if onset_s is None else _clearing(list(changes.values()), first_s, frequency_hz)
    )
    ends_s = sorted(time_s[-1] for time_s, _ in changes.values())
    last_s = min(first_s + _MOST_FAULT * cycle_s, ends_s[len(ends_s) // 4], cleared_s or np.inf)
    for i, (time_s, change) in changes.items():
        stream = streams[i]
        window = (first_s, min(last_s, time_s[-1]))
        phases[1, i] = (
            phases[0, i]
            + stream.base * fitting.fit_transient(time_s, change, frequency_hz, window, True)[0]
        )
        phases[:, i] *= np.exp(-2j * np.pi * frequency_hz * stream.skew_s)
        if cause := _flaw(stream, phases[0, i], (start_s, window[1]), cycle_s):
            distrusted[i], phases[:, i] = cause, np.nan
    earliest_s = max(pre_window[0], min(stream.time_s[0] for stream in trusted.values()))
    return Estimate(
        phases,
        frequency_hz,
        onset_s,
        (earliest_s, pre_window[1]),
        (first_s, last_s),
        cleared_s,
        distrusted,
    )


def _common_onset(streams: list[Stream], cycle_s: float) -> tuple[float | None, dict[int, str]]:
    """The start on which most records agree, and the streams of those that are off that clock."""
    strongest: dict[str, tuple[float, float]] = {}
    for stream in streams:
        onset = stream.onset(cycle_s)
        if onset and onset[1] > strongest.get(stream.record, (0, 0))[1]:
            strongest[stream.record] = onset
    if not strongest:
        return None, {}
    times_s, sizes = np.array(list(strongest.values())).T
    allowed_s = _OFF_CLOCK * cycle_s + 1.5 * max(stream.spacing_s for stream in streams)
    agrees = abs(times_s[:, None] - times_s) <= allowed_s
    majority = agrees[(agrees.sum(axis=1) + sizes / sizes.max() / 2).argmax()]
    order = np.argsort(times_s[majority])
    weight = np.cumsum(np.sqrt(sizes[majority][order]))
    onset_s = float(times_s[majority][order][np.searchsorted(weight, weight[-1] / 2)])
    # A faint change is noticed late, or only when the fault is cleared, so it proves nothing.
    clear = sizes > 0.05 * np.median(sizes[majority])
    off = {
        record: time_s - onset_s
        for record, time_s, is_clear in zip(strongest, times_s, clear, strict=True)
        if abs(time_s - onset_s) > allowed_s and (is_clear or abs(time_s - onset_s) > 1)
    }
    return onset_s, {i: _off_clock(off[s.record]) for i, s in enumerate(streams) if s.record in off}


def _off_clock(offset_s: float) -> str:
    hours = round(offset_s / 900) / 4
    if hours and abs(hours) <= 26 and abs(offset_s - 3600 * hours) < 1:
        return (
            f"is off the common clock by {hours:+g} h, as in another time zone (give its "
            "utc_offset_hours in the channel map)"
        )
    amount = f"{1e3 * offset_s:+.1f} ms" if abs(offset_s) < 1 else f"{offset_s:+,.1f} s"
    return f"is off the common clock by {amount}"


def _shortfall(stream: Stream, pre_window: Window, first_s: float, cycle_s: float) -> str | None:
    start_s, stop_s = stream.time_s[[0, -1]]
    if stop_s < pre_window[0] - 1 or start_s > first_s + 1:
        return _off_clock((start_s + stop_s) / 2 - first_s) + ", or is of another event"
    if stream.spacing_s > cycle_s / 7.5:
        return "has too few samples a cycle: 8 are needed"
    for window, side in (
        (pre_window, "before"),
        ((first_s, first_s + _MOST_FAULT * cycle_s), "of"),
    ):
        time_s = stream.between(*window)[0]
        least_s = (_LEAST_PRE if side == "before" else _LEAST_FAULT) * cycle_s
        if len(time_s) < 8 or np.ptp(time_s) + stream.spacing_s < least_s:
            return f"is too short: it needs 1.25 cycles {side} the fault"
        if np.diff(time_s).max() > cycle_s / 4:
            return f"has a gap in its samples {side} the fault"
    return None


def _flaw(stream: Stream, pre: Complexes, window: Window, cycle_s: float) -> str | None:
    if stream.is_clipped(*window, cycle_s):
        return "is clipped"
    positive, negative = abs(pre @ fitting.TO_POSITIVE), abs(pre @ fitting.TO_NEGATIVE)
    if max(positive, negative) > 0.1 * stream.base and negative > 0.4 * positive:
        return "is unbalanced before the fault: check the order and polarity of its phases"
    return None


def _frequency(streams: list[Stream], window: Window, nominal_hz: float) -> float:
    """All recorders see one frequency. Taken as nominal, load current would leak into delta."""
    frequency_hz = nominal_hz
    for _ in range(3):
        steps, weights = np.array(
            [fitting.frequency_step(*stream.between(*window), frequency_hz) for stream in streams]
        ).T
        if weights.sum() > 0:
            frequency_hz += float(np.clip(steps @ weights / weights.sum(), -2, 2))
    return frequency_hz


def _clearing(
    changes: list[tuple[Floats, Floats]], first_s: float, frequency_hz: float
) -> float | None:
    """The last moment before the first breaker pole opens, or None if none does.

    A window grows from the fault's start. While the network stays as it is, the misfit of a wave
    with a decaying offset holds or falls. Once a pole opens, it climbs in most streams.
    """
    step_s = 1 / frequency_hz / 8
    strongest = sorted(changes, key=lambda each: -abs(each[1]).max())[:8]
    power = [
        (change[:, time_s < first_s + 8 * step_s] ** 2).mean() + 1e-30
        for time_s, change in strongest
    ]
    ends_s, misfits = [], []
    for end_s in first_s + step_s * np.arange(8 * _LEAST_FAULT + 1, 8 * _SEARCHED):
        window = (max(first_s, end_s - 2.5 / frequency_hz), end_s)
        misfit = [
            fitting.fit_transient(time_s, change, frequency_hz, window, False)[1].mean() / size
            for (time_s, change), size in zip(strongest, power, strict=True)
            if time_s[-1] >= end_s
        ]
        if 2 * len(misfit) < len(strongest):
            return None
        ends_s.append(end_s)
        misfits.append(float(np.median(misfit)) + 2e-6)
        if misfits[-1] > max(4 * min(misfits[-8:]), 1e-4):
            calm = np.flatnonzero(np.array(misfits) < 1.5 * min(misfits[-8:]))[-1]
            return float(ends_s[calm] - step_s / 2)
    return None
