"""The bursts of travelling waves in a fast record: the first front of each, and its echoes."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from faultloc.core.arrays import Floats
from faultloc.signals.streams import Stream

_RISE_S = 4e-6  # a front is a step within this time; CT leads ring with a period of about twice it
_NOISES = 8.0  # a front stands this far above the record's noise,
_FIRST_SHARE = 0.2  # and the first is at least this share of the largest
_FORERUNNER = 0.05  # an earlier step of this share may be the true first front
_BURST_S = 200e-6  # a burst's power is taken over this time; a spike of corona is far shorter
_LEAST_BURST = 0.02  # of the strongest burst's power
_RINGS_S = 5e-3  # a line rings for about this long
_MOST_BURSTS = 4  # a fault, the poles that open, and a stroke of lightning
_MEDIAN_TO_SPREAD = 1.5  # a normal law's standard deviation over its median size
_BACKGROUND_S = 60e-6  # an echo is judged against what goes on this near to it
_FAINTEST_ECHO = 0.01  # of the first front
_PATTERN_S = 16e-6  # of the first wave, ringing included; an echo sooner than this is lost in it


@dataclass(frozen=True)
class Front:
    """`shape`, of shape (3,), is the first wave's step by phase, without the slow ground mode.

    `echoes` says, for each of `lags_s`, how clearly that shape recurs: about 1 is the background,
    and a negative value is an inverted wave. `likeness` is the same as a share of the first wave.
    Fainter steps come up to `early_s` before the arrival, so it may be that much too late.
    """

    arrival_s: float
    shape: Floats
    lags_s: Floats
    likeness: Floats
    echoes: Floats
    early_s: float = 0.0

    def echo(self, lags_s: Floats) -> Floats:
        return np.interp(lags_s, self.lags_s, self.echoes, left=0, right=0)


def fronts_of(stream: Stream, longest_lag_s: float) -> list[Front]:
    """The first front of each burst, in order of time."""
    width = max(round(_RISE_S / stream.spacing_s), 1)
    if len(stream.time_s) < 20 * width:
        return []
    aerial = stream.values - stream.values.mean(axis=0)
    sums = np.cumsum(aerial, axis=1)
    # The mean of the next `width` samples less that of the last: a step becomes a triangle.
    steps = (sums[:, 2 * width :] - 2 * sums[:, width:-width] + sums[:, : -2 * width]) / width
    steps -= np.median(steps, axis=1, keepdims=True)
    time_s = stream.time_s[width:-width]
    size = np.linalg.norm(steps, axis=0)
    noise = max(float(np.quantile(size, 0.25)), float(stream.step.max()) / 2)
    power = uniform_filter1d(size**2, max(round(_BURST_S / stream.spacing_s), 1))
    power -= np.median(power)
    least_power = _LEAST_BURST * power.max()
    fronts = []
    for _ in range(_MOST_BURSTS):
        middle = int(power.argmax())
        if not power[middle] > least_power:
            break
        span_s = time_s[middle] + np.array([-longest_lag_s - _BURST_S, _BURST_S, _RINGS_S])
        first, last, calm = np.searchsorted(time_s, span_s)
        is_tail = np.isinf(power[max(first - 1, 0) : middle]).any()
        power[first:calm] = -np.inf
        if size[first:last].max() > _NOISES * noise and not is_tail:
            burst = slice(first, last)
            fronts.append(_front(time_s, steps, burst, noise, longest_lag_s, stream.spacing_s))
    return sorted(filter(None, fronts), key=lambda front: front.arrival_s)


def _front(
    time_s: Floats,
    steps: Floats,
    burst: slice,
    noise: float,
    longest_lag_s: float,
    spacing_s: float,
) -> Front | None:
    """`steps` has shape (3, times), and `burst` runs from the calm before it to its height."""
    width = max(round(_RISE_S / spacing_s), 1)
    size = np.linalg.norm(steps[:, : burst.stop + width + 1], axis=0)

    def first_above(share: float, noises: float) -> int:
        least = max(share * size[burst].max(), noises * noise)
        return int(burst.start + (size[burst] > least).argmax())

    first = first_above(_FIRST_SHARE, _NOISES / 2)
    peak = first + int(size[first : first + width + 1].argmax())
    below = np.flatnonzero(size[:peak] < size[peak] / 2)
    if not len(below):
        return None
    rising = slice(below[-1], below[-1] + 2)
    arrival_s = float(np.interp(size[peak] / 2, size[rising], time_s[rising]))
    early_s = max(arrival_s - _RISE_S - float(time_s[first_above(_FORERUNNER, 2 * _NOISES)]), 0.0)

    begun = max(peak - width, 0)
    pattern = steps[:, begun : peak + round(_PATTERN_S / spacing_s)]
    later = steps[:, begun : begun + pattern.shape[1] + round(longest_lag_s / spacing_s)]
    overlaps = [np.correlate(wave, own) for wave, own in zip(later, pattern, strict=True)]
    likeness = np.sum(overlaps, axis=0) / (pattern**2).sum()
    lags_s = time_s[begun : begun + len(likeness)] - time_s[begun]
    echoes = np.where(lags_s > _PATTERN_S, _standing_out(likeness, spacing_s), 0)
    return Front(arrival_s, steps[:, peak], lags_s, likeness, echoes, early_s)


def _standing_out(likeness: Floats, spacing_s: float) -> Floats:
    """Over the background, and without the lobes of the other sign that ringing puts around it."""

    def nearby(values: Floats, half_s: float) -> Floats:
        half = max(round(half_s / spacing_s), 1)
        padded = np.pad(values, half, mode="reflect")
        return np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1)

    background = _MEDIAN_TO_SPREAD * np.median(nearby(abs(likeness), _BACKGROUND_S), axis=1)
    around = nearby(likeness, _PATTERN_S)
    leading_sign = np.sign(around.max(axis=1) + around.min(axis=1))
    return np.where(likeness * leading_sign > 0, likeness / (background + _FAINTEST_ECHO), 0)
