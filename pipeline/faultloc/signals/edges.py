"""The instants at which a fault starts and stops, given roughly where to look."""

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.signals.envelope import CYCLE
from faultloc.signals.fitting import fit_steady, periodic_basis
from faultloc.signals.streams import Stream

_PLAIN_SHARE = 0.25  # of the largest change: by then the fault has plainly begun
_STEADY_CYCLES = (2.5, 0.45)  # before that moment, where the steady wave is fitted
_STIRRED_NOISES = 6.0  # a sample this far from the steady wave is no noise,
_STIRRED_SHARE = 0.02  # if it is also this share of the largest change
_CALM_CYCLES = 0.125  # calm must last: after a small first loop, an offset current passes zero


def exact_start_s(stream: Stream, rough_s: float, cycle_s: float) -> float:
    """The last calm sample before a sudden change that starts within a cycle of `rough_s`.

    Each sample is compared with that one cycle before, so `cycle_s` must be the true period. Then
    the start is traced back against the steady wave, which has less noise.
    """
    first_s = max(rough_s - cycle_s, stream.time_s[0] + cycle_s)
    time_s, values = stream.between(first_s, rough_s + cycle_s)
    if len(time_s) < 4:
        return rough_s
    before = [np.interp(time_s - cycle_s, stream.time_s, phase) for phase in stream.values]
    change = np.linalg.norm(values - before, axis=0)
    lasting = np.median(np.lib.stride_tricks.sliding_window_view(change, 3), axis=1)  # no spikes
    plain_s = float(time_s[(lasting > _PLAIN_SHARE * lasting.max()).argmax()])
    return _traced_back(stream, plain_s, cycle_s, lasting.max())


def _traced_back(stream: Stream, plain_s: float, cycle_s: float, size: float) -> float:
    steady_s, steady = stream.between(*(plain_s - cycles * cycle_s for cycles in _STEADY_CYCLES))
    if len(steady_s) < 8 or np.ptp(steady_s) < 0.9 * cycle_s:
        return plain_s
    coefficients, orders, residual = fit_steady(steady_s, steady, 1 / cycle_s)
    time_s, values = stream.between(steady_s[-1], plain_s + 2.5 * stream.spacing_s)
    expected = (periodic_basis(time_s, 1 / cycle_s, orders) @ coefficients).T
    change = np.linalg.norm(values - expected, axis=0)
    noise = np.sqrt((residual**2).sum(axis=0).mean())
    stirred = change >= max(_STIRRED_NOISES * noise, _STIRRED_SHARE * size)
    run = max(round(_CALM_CYCLES * cycle_s / stream.spacing_s), 2)
    calm = np.flatnonzero(np.convolve(stirred, np.ones(run))[: len(stirred)] == 0)
    calm = calm[calm < change.argmax()]
    return float(time_s[calm[-1]] if len(calm) else plain_s)


def exact_end(samples: Floats, rough: int) -> int:
    """The point near `rough` before which a wave repeats its last cycle, and after it its next.

    `samples` is one phase on an envelope's grid.
    """
    half = CYCLE // 2
    points = np.arange(rough - half, rough + half)
    if points[0] < CYCLE or points[-1] + CYCLE >= len(samples):
        return rough
    as_before = (samples[points] - samples[points - CYCLE]) ** 2
    as_after = (samples[points] - samples[points + CYCLE]) ** 2
    return int(points[np.cumsum(as_before - as_after).argmin()])
