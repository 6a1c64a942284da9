"""Find the event in PMU frames. Arrays are (frames, sensors), in per unit, with NaN for gaps."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats

_LEAST_STEP = 0.03  # of the load flows, below which a change is no event
_ONE_EVENT_S = 0.4  # a fault and its clearing are no further apart
_SETTLED = 0.03
_MOST_FRAMES = 30


@dataclass(frozen=True)
class Disturbance:
    """`first` is its first frame, and `others` those of lesser disturbances at other times."""

    first: int
    others: list[int]


def _size(changes: Complexes) -> Floats:
    """For each frame, the change that a quarter of the sensors reach; one alone cannot fake it."""
    return np.quantile(np.nan_to_num(abs(changes)), 0.75, axis=1, method="lower")


def _turns(frames: Complexes) -> Floats:
    return np.angle(np.nansum(frames[1:] * frames[:-1].conj(), axis=1))


def slip_hz(seconds: Floats, frames: Complexes) -> float:
    """Off the nominal frequency, all phasors turn together at the difference."""
    angles = np.append(0, np.cumsum(_turns(frames)))
    return float(np.polyfit(seconds - seconds[0], angles, 1)[0] / (2 * np.pi))


def largest_disturbance(seconds: Floats, frames: Complexes) -> Disturbance | None:
    spacing_s = np.diff(seconds)
    turn = np.exp(1j * np.median(_turns(frames) / spacing_s) * spacing_s)
    jump = _size(frames[1:] - frames[:-1] * turn[:, None])
    usual, largest = np.quantile(jump, 0.25), jump.max()
    least = max(8 * usual, _LEAST_STEP * _size(frames).mean(), 1e-9)
    if largest < least:
        return None
    notable = np.flatnonzero(jump >= max(largest / 5, min(least, largest)))
    near = abs(seconds[notable] - seconds[jump.argmax()]) < _ONE_EVENT_S
    step, others = int(notable[near][0]), notable[~near]
    while step > 0 and jump[step - 1] > max(4 * usual, largest / 100):
        step -= 1
    apart = np.diff(seconds[others], prepend=-np.inf) > _ONE_EVENT_S
    return Disturbance(step + 1, (others[apart] + 1).tolist())


def fault_frames(changes: Complexes) -> tuple[list[int], int | None]:
    """The first settled frames of the fault, or else its largest, and where it has gone."""
    size = _size(changes)
    gone = np.flatnonzero(size < np.maximum.accumulate(size) / 2)
    cleared = int(gone[0]) if len(gone) else None
    end = min(cleared or len(size), _MOST_FRAMES)
    calm = _size(np.diff(changes[:end], axis=0)) < _SETTLED * size[1:end] if end > 1 else size[:0]
    if not calm.any():
        return [int(size[:end].argmax())], cleared
    frames = [int(calm.argmax())]
    while frames[-1] < len(calm) and calm[frames[-1]] and len(frames) < 4:
        frames.append(frames[-1] + 1)
    return frames, cleared
