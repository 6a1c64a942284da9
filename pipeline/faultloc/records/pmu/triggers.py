"""Where in a series something happens: each sensor triggers on its own noise.

Frames are per-unit phasors of shape (frames, sensors), with NaN where a sensor has no value. A
step is a frame less the same sensor's frame before it, so sensors need share neither a rate nor a
time grid.
"""

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints

COINCIDENT_SENSORS = 2  # that make an event, however many others see nothing

_STEP_OVER_NOISE = 8.0  # times the lower quartile of the steps, which is six standard deviations
_LEAST_STEP = 0.002  # of `usual_levels`, for frames that have no noise
_STEP_OVER_EARLIER = 2.0  # a swing is slower to gather speed than this,
_LAGS = (3, 5)  # over the lesser of the steps so many frames before
_BLOCK = 64  # frames that share a frequency and a noise level
_FIRST_FRAMES = 8  # a series may be quiet for no longer than this
_CHUNK_VALUES = 2**16  # worked on at once, to stay in the processor's cache

_STRAY_OVER_NOISE = 6.0
_STRAY_RETURN = 0.4  # of the step away: how near to its course a sensor is back in the next frame
_RINGING_SHARE = 0.7  # of the step beside it, below which a spike is a filter's ringing
_FLANK_SHARE = 0.15  # of that step: a filtered fault shows so much in both neighbours
_SHORTEST_FAULT_S = 0.045  # with a PMU's filter; frames that are closer cannot both miss a fault


def trigger_frames(seconds: Floats, frames: Complexes, base: Floats, is_voltage: Bools) -> Ints:
    """The frames at which a few sensors step together. `frames` over `base` is per unit.

    This is a quick first look that errs towards triggering. `detection` judges each trigger.
    """
    length = _BLOCK * max(_CHUNK_VALUES // (_BLOCK * len(base)), 4)
    scale = (1 / base).astype(np.float32)
    found = []
    for first in range(0, len(seconds), length):
        lead = min(first, _BLOCK)
        rows = slice(first - lead, first + length)
        per_unit = frames[rows].astype(np.complex64) * scale
        triggers = _coincidences(seconds[rows], per_unit, is_voltage)
        found.append(first - lead + triggers[triggers >= lead])
    return np.concatenate(found)


def _coincidences(seconds: Floats, frames: Complexes, is_voltage: Bools) -> Ints:
    earlier = earlier_rows(np.isfinite(frames))
    slips_hz = _block_quantile(_slips_hz(seconds, frames, earlier)[:, None], 0.5)[:, 0]
    slip_hz = np.nan_to_num(slips_hz).repeat(_BLOCK)[: len(seconds)]
    turns = np.cumsum(slip_hz * np.diff(seconds, prepend=seconds[0]))
    still = frames * np.exp(-2j * np.pi * turns).astype(np.complex64)[:, None]
    steps = abs(still - at_rows(still, earlier))

    # A block that is full of swings takes the noise of the block before.
    own = _block_quantile(steps, 0.25)
    before = np.vstack([_block_quantile(steps[:_FIRST_FRAMES], 0.25), own[:-1]])
    least = _STEP_OVER_NOISE * np.fmin(own, before)
    least += _LEAST_STEP * usual_levels(frames[:_BLOCK], is_voltage)
    row, sensor = np.nonzero(steps > least.repeat(_BLOCK, axis=0)[: len(seconds)])
    earlier_steps = np.fmin(*(steps[np.maximum(row - lag, 0), sensor] for lag in _LAGS))
    is_sudden = ~(steps[row, sensor] < _STEP_OVER_EARLIER * earlier_steps)
    row, sensor = row[is_sudden], sensor[is_sudden]
    if frames.shape[1] < COINCIDENT_SENSORS:
        return row
    # Two steps coincide if they are of different sensors, and their spans of time overlap.
    overlap = earlier[row[1:], sensor[1:]] < row[:-1]
    return np.unique(row[:-1][overlap & (sensor[1:] != sensor[:-1])])


def earlier_rows(has_value: Bools) -> Ints:
    """For each frame and sensor, the row of that sensor's last value before it, or -1."""
    rows = np.arange(len(has_value))[:, None]
    if has_value.all():
        return np.broadcast_to(rows - 1, has_value.shape)
    earlier = np.full(has_value.shape, -1)
    earlier[1:] = np.maximum.accumulate(np.where(has_value, rows, -1))[:-1]
    return earlier


def at_rows(values: Complexes, rows: Ints) -> Complexes:
    """Each column's values at its own rows, with NaN for row -1."""
    padded = np.vstack([values, np.full_like(values[:1], np.nan)])
    if not rows.strides[1]:  # all columns share their rows, which is far quicker
        return padded[rows[:, 0]]
    return np.take_along_axis(padded, rows, axis=0)


def lower_quantile(values: Floats, share: float) -> Floats:
    """Along the second axis from the end, leaving out NaN. It is NaN where nothing is left."""
    count = np.isfinite(values).sum(axis=-2, keepdims=True)
    rank = (share * count).astype(int)
    return np.take_along_axis(np.sort(values, axis=-2), rank, axis=-2)[..., 0, :]


def _block_quantile(values: Floats, share: float) -> Floats:
    padded = np.pad(values, ((0, -len(values) % _BLOCK), (0, 0)), constant_values=np.nan)
    return lower_quantile(padded.reshape(-1, _BLOCK, values.shape[1]), share)


def usual_levels(frames: Complexes, is_voltage: Bools) -> Floats:
    """What a change is measured against: a sensor's own level plus the median of its kind."""
    own = np.nan_to_num(lower_quantile(abs(frames), 0.5))
    levels = own + np.finfo(np.float32).eps
    for kind in (is_voltage, ~is_voltage):
        if kind.any():
            levels[kind] += np.median(own[kind])
    return levels


def _slips_hz(seconds: Floats, frames: Complexes, earlier: Ints) -> Floats:
    """Each frame's turn since the one before, as a frequency. NaN where nothing shows it."""
    turned = frames * at_rows(frames, earlier).conj()
    turned[np.isnan(turned)] = 0
    weight = abs(turned)
    total = weight.sum(axis=1)
    spacing_s = (weight * (seconds[:, None] - seconds[earlier])).sum(axis=1)
    spacing_s = np.divide(spacing_s, total, out=np.full(len(total), np.nan), where=total > 0)
    return np.angle(turned.sum(axis=1)) / (2 * np.pi * spacing_s)


def slip_hz(seconds: Floats, frames: Complexes) -> float:
    """How far steady frames are off the nominal frequency, at which all phasors would stand."""
    earlier = earlier_rows(np.isfinite(frames))
    slips_hz = _slips_hz(seconds, frames, earlier)
    slips_hz = slips_hz[np.isfinite(slips_hz)]
    if not len(slips_hz):
        return 0.0
    # The mean cancels the rounding of stamps, and the median shows which frames to keep from it.
    apart_hz = abs(slips_hz - np.median(slips_hz))
    usual_hz = np.median(apart_hz) + 0.02 * abs(np.median(slips_hz))
    return float(slips_hz[apart_hz <= _STRAY_OVER_NOISE * usual_hz].mean())


def strays(seconds: Floats, frames: Complexes, noise: Floats, bus: Ints) -> Bools:
    """The values that leave their sensor's course for one frame, as no fault can.

    At low rates a whole fault fits between two frames, so there a value is a stray only if no
    other bus steps with it. `frames` must stand still but for their changes.
    """
    has_value = np.isfinite(frames)
    earlier = earlier_rows(has_value)
    from_end = earlier_rows(has_value[::-1])[::-1]
    later = np.where(from_end < 0, -1, len(frames) - 1 - from_end)
    away = frames - at_rows(frames, earlier)
    back = at_rows(frames, later) - frames
    is_step = abs(away) > _STRAY_OVER_NOISE * noise
    is_spike = is_step & (abs(away + back) < _STRAY_RETURN * abs(away))

    step_before = at_rows(away, earlier)
    step_after = at_rows(back, later)
    is_spike &= ~(_RINGING_SHARE * np.fmax(abs(step_before), abs(step_after)) > abs(away))
    least_flank = _FLANK_SHARE * abs(away) ** 2
    rises_before = (step_before * away.conj()).real > least_flank
    falls_after = (step_after * back.conj()).real > least_flank
    nearest_s = np.minimum(seconds[later] - seconds[:, None], seconds[:, None] - seconds[earlier])
    is_too_brief = 2 * nearest_s < _SHORTEST_FAULT_S  # also where one neighbour is lost
    highest_bus = np.where(is_step, bus, bus.min()).max(axis=1, keepdims=True)
    lowest_bus = np.where(is_step, bus, bus.max()).min(axis=1, keepdims=True)
    is_alone = (highest_bus == lowest_bus) & (bus.min() < bus.max())
    return is_spike & ~(rises_before & falls_after) & (is_too_brief | is_alone)
