"""The power frequency, measured only on waves that hold one: a dead line has none."""

from itertools import islice, pairwise

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.signals import fitting
from faultloc.signals.streams import LEAST_SAMPLES_A_CYCLE, Stream, Window

GRID_FREQUENCIES_HZ = (50.0, 60.0)
OTHER_GRID_HZ = 3.0  # no grid strays so far from its nominal frequency

_PURE = 0.8  # of a wave's power, in its fundamental; noise, transients and other frequencies fail
_BLOCK_S = 0.05  # over this, a fit that is 10 Hz off explains under half of a wave
_MOST_BLOCKS = 12  # a fault starts within these, even if the line was dead before it
_POINTS_A_BLOCK = 400
_LONGEST_STEP_HZ = 2.0
_SETTLED_HZ = 0.01  # the next step would be under a hundredth of this
_MOST_STREAMS = 6  # more add time, and no accuracy that matters


def fundamental_share(time_s: Floats, values: Floats, frequency_hz: float) -> Floats:
    """For each row of `values`, the share of its power, less any offset, at this frequency."""
    waves = values - values.mean(axis=1, keepdims=True)
    basis = fitting.periodic_basis(time_s, frequency_hz, [1])
    fitted = basis @ np.linalg.lstsq(basis, waves.T)[0]
    return (fitted**2).sum(axis=0) / ((waves**2).sum(axis=1) + 1e-30)


def is_live(stream: Stream, window: Window, frequency_hz: float) -> bool:
    """Whether some phase holds a steady wave in the window."""
    return bool(fundamental_share(*stream.between(*window), frequency_hz).max() > _PURE)


def nominal_frequency_hz(time_s: Floats, channels: list[Floats]) -> float | None:
    """50 or 60 Hz, by the first stretch in which a channel holds a pure wave; else None."""
    edges_s = time_s[0] + _BLOCK_S * np.arange(_MOST_BLOCKS + 1)
    edges = np.searchsorted(time_s, edges_s[edges_s <= time_s[-1]])
    for first, last in pairwise(edges):
        if last - first < LEAST_SAMPLES_A_CYCLE * _BLOCK_S * min(GRID_FREQUENCIES_HZ):
            continue
        block = slice(first, last, (last - first) // _POINTS_A_BLOCK + 1)
        values = np.nan_to_num([channel[block] for channel in channels])
        shares = [fundamental_share(time_s[block], values, hz) for hz in GRID_FREQUENCIES_HZ]
        votes = (np.array(shares) > _PURE).sum(axis=1)
        if votes.max() > votes.min():
            return GRID_FREQUENCIES_HZ[votes.argmax()]
    return None


def own_frequency_hz(stream: Stream, window: Window, near_hz: float) -> tuple[float, float] | None:
    """One stream's frequency and its standard deviation, or None if it is dead."""
    if not is_live(stream, window, near_hz):
        return None
    step_hz, weight = fitting.frequency_step(*stream.between(*window), near_hz)
    return (near_hz + step_hz, weight**-0.5) if weight > 0 else None


def measured_frequency_hz(streams: list[Stream], window: Window, nominal_hz: float) -> float | None:
    """The one frequency of the live streams, or None if there is none.

    Taken as nominal, it would let load current leak into a fault's change.
    """
    purest_first = sorted(streams, key=lambda stream: not stream.is_voltage)
    live = list(islice((s for s in purest_first if is_live(s, window, nominal_hz)), _MOST_STREAMS))
    frequency_hz = nominal_hz
    for _ in range(3):
        fits = [fitting.frequency_step(*each.between(*window), frequency_hz) for each in live]
        steps_hz, weights = np.reshape(fits, (-1, 2)).T
        if not weights.sum() > 0:
            return None
        step_hz = steps_hz @ weights / weights.sum()
        frequency_hz += float(np.clip(step_hz, -_LONGEST_STEP_HZ, _LONGEST_STEP_HZ))
        if abs(step_hz) < _SETTLED_HZ:
            break
    # An open line with shunt reactors rings at a frequency of its own.
    return frequency_hz if abs(frequency_hz - nominal_hz) <= OTHER_GRID_HZ else None
