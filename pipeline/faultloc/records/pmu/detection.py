"""Find the faults in PMU frames. Arrays are (frames, sensors), in per unit, with NaN for gaps."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints

# A step between frames counts if it is this far above the usual one, and this share of the flows.
_STEP_OVER_NOISE = 8
_LEAST_STEP = 0.03
_LESSER_SHARE = 0.1  # of the largest step; smaller ones are swings, and the tails of filters
# Just before a step that counts, a frame is part of it down to these.
_EDGE_OVER_NOISE = 4
_EDGE_SHARE = 0.01
_FILTER_S = 0.055  # a PMU's filter spreads a step by about this much either way
_RISE_S = 0.1  # at its steepest, a fault would reach its size within this; a swing would not
_GROWING_S = 0.4  # a fault that spreads to more phases has done so by then
_GROWN_SHARE = 0.75
# Of the change squared. Fault current is about square to load current, which would give 1.
_LEAST_GROWTH = 0.2
_BRIEF_S = (0.03, 0.25)  # longer than a bad frame, and shorter than a line stays open
_LONGEST_FAULT_S = 2.0  # back-up protection clears it within this
_PRE_S = 0.2
_PRE_IN_SWING_S = 0.07  # after an earlier fault, the machines swing
_RISEN_SHARE = 0.25
_SETTLED = 0.03  # of the change, from one frame to the next
_MOST_FRAMES = 30  # that are searched for settled ones
_MOST_SETTLED = 4  # more would average over the machines' decay


@dataclass(frozen=True)
class Disturbance:
    """Frame numbers: its `first`, those to average `before` and `during` it, and when it has gone.

    `slip_hz` is the frequency's distance from nominal, before it.
    """

    first: int
    before: Ints
    during: Ints
    cleared: int | None
    slip_hz: float


@dataclass(frozen=True)
class Findings:
    """In order of time. `others` are the first frames of changes that are no faults."""

    events: list[Disturbance]
    others: list[int]


def _size(changes: Complexes) -> Floats:
    """For each frame, the change that a quarter of the sensors reach; one alone cannot fake it."""
    return np.quantile(np.nan_to_num(abs(changes)), 0.75, axis=1, method="lower")


def _turns(frames: Complexes) -> Floats:
    return np.angle(np.nansum(frames[1:] * frames[:-1].conj(), axis=1))


def _slip_hz(seconds: Floats, frames: Complexes) -> float:
    """Off the nominal frequency, all phasors turn together at the difference."""
    angles = np.append(0, np.cumsum(_turns(frames)))
    return float(np.polyfit(seconds - seconds[0], angles, 1)[0] / (2 * np.pi))


def mean_frame(frames: Complexes) -> Complexes:
    """NaN for a sensor with no frame."""
    count = np.isfinite(frames).sum(axis=0)
    return np.where(count, np.nansum(frames, axis=0) / np.maximum(count, 1), np.nan)


def held_still(seconds: Floats, frames: Complexes, first: int, slip_hz: float) -> Complexes:
    """The frames, of any shape, as if the frequency were nominal from frame `first` both ways."""
    return (frames.T * np.exp(-2j * np.pi * slip_hz * (seconds - seconds[first]))).T


def find_faults(seconds: Floats, frames: Complexes, is_voltage: Bools) -> Findings:
    """The largest disturbance, whatever it is, and every other that behaves as a fault does."""
    jump = _jumps(seconds, frames)
    usual = np.quantile(jump[1:], 0.25)
    least = max(_STEP_OVER_NOISE * usual, _LEAST_STEP * _size(frames).mean(), 1e-9)
    counts = jump >= max(_LESSER_SHARE * jump.max(), least)
    stirs = jump > max(_EDGE_OVER_NOISE * usual, _EDGE_SHARE * jump.max())
    largest = int(jump.argmax())

    def frame_after(frame: int, wait_s: float) -> int:
        return int(np.searchsorted(seconds, seconds[min(frame, len(seconds) - 1)] + wait_s))

    events: list[Disturbance] = []
    others = []
    quiet_from = 0
    for step, end in _runs(seconds, counts):
        if step >= quiet_from:
            earliest = max(quiet_from, frame_after(step, -_FILTER_S)) if events else quiet_from
            first = step
            while first > earliest and stirs[first - 1]:
                first -= 1
            found = measure(seconds, frames, first, quiet_from, bool(events))
            is_large = jump[step:end].max() > jump.max() / 2
            if _is_fault(seconds, frames, is_voltage, found, is_large):
                events.append(found)
                end = max(end, found.cleared or len(seconds))
            elif step <= largest < max(end, frame_after(step, _GROWING_S)):
                events.append(found if len(found.before) > 1 else measure(seconds, frames, first))
                end = max(end, largest + 1, min(found.cleared or 0, frame_after(step, _GROWING_S)))
            else:
                others.append(first)
        quiet_from = max(quiet_from, frame_after(end - 1, _FILTER_S))
    return Findings(events, others)


def _runs(seconds: Floats, counts: Bools) -> list[tuple[int, int]]:
    """Each run of steps, as its first frame and one past its last. A filter's ringing joins in."""
    steps = np.flatnonzero(counts)
    runs = np.split(steps, np.flatnonzero(np.diff(seconds[steps]) > _FILTER_S) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _jumps(seconds: Floats, frames: Complexes) -> Floats:
    """How far each frame is from the one before, apart from the turn that all phasors share."""
    spacing_s = np.diff(seconds)
    turn = np.exp(1j * np.median(_turns(frames) / spacing_s) * spacing_s)
    return np.append(0, _size(frames[1:] - frames[:-1] * turn[:, None]))


def measure(
    seconds: Floats, frames: Complexes, first: int, quiet_from: int = 0, in_swing: bool = False
) -> Disturbance:
    """With under two frames `before` it, only its `first` means anything."""
    # The frame before the first clear change may already hold a little of the fault.
    since_s = seconds[max(first - 3, 0)] - (_PRE_IN_SWING_S if in_swing else _PRE_S)
    before = np.flatnonzero(seconds[: first - 1] >= since_s)
    before = before[before >= quiet_from]
    if len(before) < 2:
        return Disturbance(first, before, np.array([first]), None, 0.0)
    slip_hz = _slip_hz(seconds[before], frames[before])
    end = np.searchsorted(seconds, seconds[first] + _LONGEST_FAULT_S)
    steady = held_still(seconds[:end], frames[:end], first, slip_hz)
    rising = int((seconds[first:end] < seconds[first] + _FILTER_S + _RISE_S).sum())
    during, cleared = _fault_frames(steady[first:] - mean_frame(steady[before]), rising)
    return Disturbance(first, before, first + during, cleared and first + cleared, slip_hz)


def _fault_frames(changes: Complexes, rising: int) -> tuple[Ints, int | None]:
    """The first settled frames of the fault, or else its largest, and where it has gone.

    A filter rings ahead of a step, so nothing counts until the change has reached a good part of
    its size in the `rising` frames.
    """
    size = _size(changes)
    reached = np.maximum.accumulate(size)
    has_risen = reached >= _RISEN_SHARE * size[:rising].max()
    gone = np.flatnonzero(has_risen & (size < reached / 2))
    cleared = int(gone[0]) if len(gone) else None
    end = min(cleared or len(size), _MOST_FRAMES)
    calm = _size(np.diff(changes[:end], axis=0)) < _SETTLED * size[1:end] if end > 1 else size[:0]
    calm = np.logical_and(calm, has_risen[: len(calm)])
    if not calm.any():
        return np.array([size[:end].argmax()]), cleared
    frames = [int(calm.argmax())]
    while frames[-1] < len(calm) and calm[frames[-1]] and len(frames) < _MOST_SETTLED:
        frames.append(frames[-1] + 1)
    return np.array(frames), cleared


def _is_fault(
    seconds: Floats, frames: Complexes, is_voltage: Bools, found: Disturbance, is_large: bool
) -> bool:
    """A fault comes suddenly and is soon cleared. Unless brief, it must raise currents or sag.

    One that the series cuts short must be large, as a line that closes looks much the same.
    """
    since_s = seconds[found.first : found.cleared] - seconds[found.first]
    is_cut_short = is_large and since_s[-1] < _GROWING_S
    if len(found.before) < 2 or not (found.cleared or is_cut_short):
        return False
    steady = held_still(seconds, frames, found.first, found.slip_hz)
    before = mean_frame(steady[found.before])
    during = mean_frame(steady[found.during])
    growth = np.where(is_voltage, -1, 1) * (abs(during) ** 2 - abs(before) ** 2)
    size = _size(steady[found.first - 1 : found.cleared] - before)
    steepest = (np.diff(size) / np.diff(seconds[found.first - 1 : found.cleared])).max()
    is_brief = found.cleared and _BRIEF_S[0] < since_s[-1] < _BRIEF_S[1]
    return bool(
        (is_brief or np.nansum(growth) > _LEAST_GROWTH * np.nansum(abs(during - before) ** 2))
        and steepest * _RISE_S > size.max()
        # Otherwise this is a lesser change, and what was cleared is a later fault.
        and size[1:][since_s < _GROWING_S].max() > _GROWN_SHARE * size.max()
    )
