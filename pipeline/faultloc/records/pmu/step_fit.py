"""The phasors before and during a disturbance, from frames that a PMU's filter has blurred.

Sensor i is taken to report

    x_i(t) = h_i * (state before, until t0; state during, until t1; state after)

where each state is a phasor that drifts in a straight line, and h_i is one of a few filters of the
P and M classes. The start t0 and the next step t1 are common to all sensors. Given those and the
filter, the states follow by weighted least squares. The result is the mean over times and filters,
each weighted by its evidence, and their spread is part of the stated error.

Frames on an edge count for little, since no real filter is exactly one of these. So the earliest
settled frames decide wherever there are any, and the edges do only where there are none.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.core.symmetrical import POSITIVE
from faultloc.records.pmu.detection import Disturbance
from faultloc.records.pmu.excerpt import Span, frame_steps_s

_SETTLING_CYCLES = 1.1  # from a step until a P-class filter has settled, with a margin
_EARLY_CYCLES = 1.75  # into a fault: the machines have hardly moved, and most filters have risen
_SHORTEST_CYCLES = 1.5  # of a fault
_DURING = Span(0.1, 5)  # the most that is fitted of a long fault
_BEYOND = Span(0.05, 4)  # what is fitted after the next step

# Triangular windows by their length in cycles, each with its prior. IEEE C37.118.1's P class has 2.
_P_CLASS = {0.5: 0.03, 1.4: 0.06, 2.0: 0.4, 3.0: 0.04, 4.5: 0.03}
# Sincs in a Hamming window, by their cut-off over the frame rate and the window's length in frames.
# The standard's M class has from (0.27, 10) to (0.38, 8).
_M_CLASS = {
    (0.21, 12.0): 0.03,
    (0.27, 10.0): 0.11,
    (0.29, 7.5): 0.06,
    (0.33, 9.5): 0.08,
    (0.35, 12.0): 0.05,
    (0.39, 8.5): 0.08,
    (0.54, 5.5): 0.03,
}
_POINTS = np.linspace(-0.5, 0.5, 201)  # of a window's length

# Errors and priors are shares of the sensor's largest change.
_SETTLED_ERROR = 0.002
_FILTER_ERROR = 0.02  # in the middle of its window, as no PMU has exactly these
_LAG_ERROR = 0.15  # in the `_LAG_CYCLES` around the next step, while poles and ends open in turn
_LAG_CYCLES = np.array([[-0.7], [1.4]])
_BEND_PER_S2 = 6.0  # the machines' decay and swing leave a straight line by this times t squared
_LEAST_NOISE = 2e-4
# The prior standard deviations of the states before, during and after, and of their drifts in 1 s.
_PRIOR = np.array([10.0, 3.0, 1.5, 3.0, 1.5, 5.0])
_LEAST_SHOWN = 0.2  # of a fault that falls between the frames
_PRE, _CHANGE = 0, 2
_IS_DURING = np.array([False, False, True, True, False, False])
_DURATION_S, _DURATION_LOG_SPREAD = 0.08, 0.5  # a log-normal prior, for faults under a frame long

_TIMING_SENSORS = 8  # those with the largest changes
_INDEPENDENT_SENSORS = 4  # what they are worth together, as they share the model's errors
_GRID = 7  # points for each time, in each pass
_PASSES = 2
_LEAST_CHANCE = 0.02  # of a filter that is tried again in the next pass
_KEPT_TIMES = 7
_FIRST_REACH = 0.9  # of a frame or a cycle, on either side of the rough times
_SEEN = 6.0  # times its noise, which a sensor's change must exceed to rank among the largest
_NEVER_S = 10.0  # a step that is this long after the frames has no part in them
_PRIOR_FRAMES = 2  # what the stated errors are worth against a sensor's own misfit
_SETTLED_WITHIN = 0.1
_COUNTED = 0.1  # of the largest weight: the frames that are named as the window
_COMMON_SCALE_SHARE = 0.1  # an error that scales all sensors alike hardly moves a location


@dataclass(frozen=True)
class StepFit:
    """`pre` and `change` have the shape (sensors, sequences), in per unit, or NaN if not known.

    `unsettled` is the standard deviation of each sensor's error, as a share of its change.
    `slip_hz` is the frequency less the nominal one. The windows span the frames that count most.
    `is_settled` says whether most sensors have a frame that is clear of the edges.
    """

    pre: Complexes
    change: Complexes
    unsettled: Floats
    start_s: float
    cleared_s: float | None
    slip_hz: float
    pre_window_s: tuple[float, float]
    fault_window_s: tuple[float, float]
    is_settled: bool


@dataclass(frozen=True)
class _Filters:
    """A row for each filter. `impulse` is its response at `_POINTS`, with an area of 1."""

    impulse: Floats
    length_s: Floats
    prior: Floats
    cycle_s: float

    @classmethod
    def of(cls, cycle_s: float, steps_s: Floats) -> Self:
        """Those of PMUs whose frames are `steps_s` apart."""
        triangle = 1 - 2 * abs(_POINTS)
        hamming = 0.54 + 0.46 * np.cos(2 * np.pi * _POINTS)
        windows = [(triangle, cycles * cycle_s, prior) for cycles, prior in _P_CLASS.items()]
        windows += [
            (np.sinc(2 * cutoff * count * _POINTS) * hamming, count * step_s, prior / len(steps_s))
            for step_s in steps_s
            for (cutoff, count), prior in _M_CLASS.items()
        ]
        shapes, length_s, prior = map(np.array, zip(*windows, strict=True))
        return cls(shapes / _integral(shapes)[:, -1:], length_s, prior, cycle_s)

    def only(self, kept: Bools) -> "_Filters":
        return _Filters(self.impulse[kept], self.length_s[kept], self.prior[kept], self.cycle_s)

    def responses(self, since_s: Floats) -> tuple[Floats, Floats, Floats]:
        """To a step and a ramp that began `since_s` ago, and the error of a frame on that edge.

        Each has the axes (times of the step, filters, frames). A wave that changes also leaks in at
        the carrier's frequency, by the filter's impulse response over that angular frequency.
        """
        points = since_s[:, None, :] / self.length_s[:, None]
        steps = _integral(self.impulse)
        step, ramp, impulse = (
            np.stack([np.interp(points[:, k], _POINTS, each) for k, each in enumerate(table)], 1)
            for table in (steps, _integral(steps), self.impulse)
        )
        ramp_s = np.where(points < _POINTS[-1], ramp, points) * self.length_s[:, None]
        leak = abs(impulse) / self.length_s[:, None] * self.cycle_s / (2 * np.pi)
        return step, ramp_s, leak + _FILTER_ERROR * np.maximum(1 - 2 * abs(points), 0)


def _integral(values: Floats) -> Floats:
    """Of each row, by trapezoids."""
    areas = (values[:, 1:] + values[:, :-1]) / 2 * (_POINTS[1] - _POINTS[0])
    return np.pad(np.cumsum(areas, axis=1), ((0, 0), (1, 0)))


class _Frames(NamedTuple):
    """`values` (sensors, frames, sequences) and `noise` are over each sensor's largest change."""

    seconds: Floats
    values: Complexes
    has_value: Bools
    noise: Floats

    def of_sensors(self, chosen: np.ndarray) -> "_Frames":
        return _Frames(self.seconds, *(each[chosen] for each in self[1:]))


class _Fits(NamedTuple):
    """On the axes (times, filters, sensors). `gains` turn a sensor's frames into its states."""

    log_evidence: Floats
    states: Complexes
    gains: Floats
    variance: Floats
    is_settled: Bools


def fit_steps(disturbance: Disturbance, cycle_s: float) -> StepFit:
    """The change is that of the first stage, at an early frame that can be settled."""
    excerpt = disturbance.excerpt
    step_s = excerpt.step_s
    start_s, next_s, after_next_s = (*disturbance.steps_s, np.inf, np.inf)[:3]
    last_s = min(next_s + _BEYOND.seconds(step_s), after_next_s - step_s - cycle_s)
    is_long = next_s - _BEYOND.seconds(step_s) > start_s + _DURING.seconds(step_s)
    if is_long:
        last_s = start_s + _DURING.seconds(step_s)
    rows = excerpt.seconds <= max(last_s, min(next_s, start_s + step_s))
    changes = (excerpt.sequences[rows] - excerpt.pre).swapaxes(0, 1)
    seconds = excerpt.seconds[rows]

    is_reported = np.isfinite(excerpt.pre)
    has_value = (np.isfinite(changes) | ~is_reported[:, None]).all(axis=2)
    has_value &= is_reported[:, [POSITIVE]]
    changes = np.where(has_value[..., None], np.nan_to_num(changes), 0)
    noise = excerpt.noise * np.sqrt(is_reported.sum(axis=1))
    largest = np.linalg.norm(changes, axis=2).max(axis=1) + noise + 1e-12
    frames = _Frames(seconds, changes / largest[:, None, None], has_value, noise / largest)

    own_steps_s = frame_steps_s(seconds, has_value.T)
    rates = np.unique(np.round(np.log2(own_steps_s / step_s)))
    filters = _Filters.of(cycle_s, step_s * 2.0 ** (rates if 0 < len(rates) < 4 else np.zeros(1)))
    strongest = frames.of_sensors(np.argsort(-largest + _SEEN * noise)[:_TIMING_SENSORS])
    rough_s = np.array([start_s, seconds[-1] + _NEVER_S if is_long else next_s])
    times_s, mean_s = _likely_times(strongest, filters, rough_s, step_s, cycle_s, is_long)
    fits = _fit(frames, filters, times_s, _instant_s(seconds, mean_s, cycle_s))

    weights = _filter_weights(fits.log_evidence, filters.prior)
    states = np.einsum("nfs,nfskq->nskq", weights, fits.states)
    scale = _common_scales(states[:, :, _CHANGE] * largest[:, None])
    change = (states[:, :, _CHANGE] / scale[:, None, None]).mean(axis=0)
    apart = fits.states[:, :, :, _CHANGE] / scale[:, None, None, None] - change
    variance = (weights * (fits.variance + (abs(apart) ** 2).sum(axis=-1))).sum(axis=1).mean(axis=0)
    share_squared = variance / ((abs(change) ** 2).sum(axis=1) + 1e-30)
    unsettled = np.sqrt(share_squared + (_COMMON_SCALE_SHARE * scale.std()) ** 2)

    start_s = float(mean_s[0])
    end_s = next_s if is_long else float(mean_s[1])
    cleared_s = end_s if len(disturbance.steps_s) == 2 else disturbance.steps_s[-1]
    is_during = (seconds > start_s - cycle_s) & (seconds < end_s + cycle_s)
    is_during[np.searchsorted(seconds, start_s).clip(max=len(seconds) - 1)] = True
    is_inside = is_during & (seconds > start_s) & (seconds < end_s)
    is_known = has_value[:, is_inside if is_inside.any() else is_during].any(axis=1)
    known = np.where(is_reported & is_known[:, None], largest[:, None], np.nan)
    gain = np.einsum("nfs,nfst,s->t", weights, fits.gains, largest) * is_during
    counted_s = seconds[gain >= _COUNTED * gain.max()]
    settled = (weights * fits.is_settled).sum(axis=1).mean(axis=0)
    quiet_s = seconds[: max(np.searchsorted(seconds, start_s - cycle_s), 1)]
    return StepFit(
        pre=excerpt.pre + states[:, :, _PRE].mean(axis=0) * largest[:, None],
        change=change * known,
        unsettled=np.where(is_known, np.minimum(unsettled, 1), 0),
        start_s=start_s,
        cleared_s=cleared_s if disturbance.is_cleared else None,
        slip_hz=excerpt.slip_hz,
        pre_window_s=(float(quiet_s[0]), float(quiet_s[-1])),
        fault_window_s=(float(counted_s[0]), float(counted_s[-1])),
        is_settled=bool(np.average(settled, weights=largest) > 0.5),
    )


def _likely_times(
    frames: _Frames,
    filters: _Filters,
    rough_s: Floats,
    step_s: float,
    cycle_s: float,
    is_long: bool,
) -> tuple[Floats, Floats]:
    """Equally likely pairs (t0, t1) and their mean, from a grid that narrows with each pass."""
    mean_s = rough_s
    reach_s = np.full(2, max(step_s, cycle_s) * _FIRST_REACH)
    offsets = np.linspace(-1, 1, _GRID)
    for _ in range(_PASSES):
        starts_s = mean_s[0] + reach_s[0] * offsets
        nexts_s = mean_s[1:] if is_long else mean_s[1] + reach_s[1] * offsets
        times_s = np.stack(np.meshgrid(starts_s, nexts_s), axis=-1).reshape(-1, 2)
        duration_s = np.maximum(times_s[:, 1] - times_s[:, 0], _SHORTEST_CYCLES * cycle_s)
        times_s[:, 1] = times_s[:, 0] + duration_s
        by_filter = _fit(
            frames, filters, times_s, _instant_s(frames.seconds, mean_s, cycle_s)
        ).log_evidence
        by_filter += np.log(filters.prior)[:, None]
        by_sensor = np.logaddexp.reduce(by_filter, axis=1)
        log_weight = by_sensor.mean(axis=1) * min(_INDEPENDENT_SENSORS, by_sensor.shape[1])
        if not is_long:
            log_weight -= (np.log(duration_s / _DURATION_S) / _DURATION_LOG_SPREAD) ** 2 / 2
        weight = _normalised(log_weight, axis=0)
        chance = np.tensordot(weight, _normalised(by_filter, axis=1), 1).max(axis=1)
        filters = filters.only(chance > _LEAST_CHANCE)
        mean_s = weight @ times_s
        spread_s = np.sqrt(weight @ (times_s - mean_s) ** 2)
        reach_s = np.maximum(2 * spread_s, 1.5 * reach_s / (_GRID - 1))
    shares = (np.arange(_KEPT_TIMES) + 0.5) / _KEPT_TIMES
    return times_s[np.searchsorted(np.cumsum(weight), shares)], mean_s


def _instant_s(seconds: Floats, times_s: Floats, cycle_s: float) -> float:
    """When the change is read: at a frame if possible, since a drift is poorly known."""
    middle_s = times_s.mean()
    inside_s = seconds[(seconds > times_s[0]) & (seconds < times_s[1])]
    clear_s = inside_s[
        abs(inside_s - middle_s) < middle_s - times_s[0] - _SETTLING_CYCLES * cycle_s
    ]
    if len(clear_s):
        return float(clear_s[abs(clear_s - times_s[0] - _EARLY_CYCLES * cycle_s).argmin()])
    return float(inside_s[abs(inside_s - middle_s).argmin()] if len(inside_s) else middle_s)


def _fit(frames: _Frames, filters: _Filters, times_s: Floats, instant_s: float) -> _Fits:
    """Minimise |(x - B a) / error|^2 + |a / prior|^2, for each (t0, t1), filter and sensor.

    B is the response to the six parts of the three states. The errors' scale is left open, so a
    sensor that fits badly gets a larger variance, and has little say in the times.
    """
    since_start_s = frames.seconds - times_s[:, :1]
    since_next_s = frames.seconds - times_s[:, 1:]
    rise, rise_ramp, rise_error = filters.responses(since_start_s)
    fall, fall_ramp, fall_error = filters.responses(since_next_s)
    duration_s = (times_s[:, 1] - times_s[:, 0])[:, None, None]
    read_at_s = (instant_s - times_s[:, 0])[:, None, None]
    pulse = rise - fall
    drift = rise_ramp - fall_ramp - duration_s * fall - read_at_s * pulse
    before = np.broadcast_to(since_start_s[:, None] - read_at_s, pulse.shape)
    # The prior is on the part of the change that the frames show, as no size is more likely.
    shown = np.maximum(pulse.max(axis=-1, keepdims=True), _LEAST_SHOWN)
    prior = _PRIOR / np.where(_IS_DURING, shown, 1)
    basis = np.stack([np.ones_like(pulse), before, pulse, drift, fall, fall_ramp], axis=-1)
    basis *= prior[:, :, None]

    bend = _BEND_PER_S2 * (pulse * before**2 + fall * since_next_s[:, None] ** 2)
    lag_edges_s = since_next_s.mean(axis=0) - _LAG_CYCLES * filters.cycle_s
    lag = _LAG_ERROR * np.diff(filters.responses(lag_edges_s)[0], axis=0)
    model_variance = (_SETTLED_ERROR * rise) ** 2 + rise_error**2 + fall_error**2 + lag**2 + bend**2
    noise_variance = (frames.noise**2 + _LEAST_NOISE**2)[:, None]
    variance = model_variance[:, :, None] + noise_variance  # (times, filters, sensors, frames)
    weight = frames.has_value / variance

    weighted_basis = basis.swapaxes(-1, -2)[:, :, None] * weight[..., None, :]
    normal = weighted_basis @ basis[:, :, None] + np.eye(len(_PRIOR))
    gains = np.linalg.inv(normal) @ weighted_basis
    parts = frames.values.view(float)  # real and imaginary side by side
    scaled_states = gains @ parts
    residual = parts - basis[:, :, None] @ scaled_states
    misfit = (weight * (residual**2).sum(axis=-1)).sum(axis=-1)
    misfit += (scaled_states**2).sum(axis=(-1, -2))

    count = frames.has_value.sum(axis=1) + _PRIOR_FRAMES
    error_scale = np.maximum((misfit + _PRIOR_FRAMES) / count, 1)
    log_volume = np.linalg.slogdet(normal)[1] + (frames.has_value * np.log(variance)).sum(axis=-1)
    change_gains = gains[..., _CHANGE, :] * prior[:, :, None, None, _CHANGE]
    is_clear = (abs(pulse - 1) < _SETTLED_WITHIN)[:, :, None] & frames.has_value
    return _Fits(
        log_evidence=-log_volume - count * np.log(error_scale) - misfit / error_scale,
        states=(scaled_states * prior[:, :, None, :, None]).view(complex),
        gains=change_gains,
        variance=error_scale * (change_gains**2 * variance).sum(axis=-1),
        is_settled=is_clear.max(axis=-1),
    )


def _filter_weights(log_evidence: Floats, prior: Floats) -> Floats:
    """Each sensor's chance of each filter. One that shows little follows the others."""
    weights = _normalised(log_evidence + np.log(prior)[:, None], axis=1)
    common = weights.sum(axis=2) + prior
    return _normalised(log_evidence + np.log(common)[:, :, None], axis=1)


def _common_scales(changes: Complexes) -> Floats:
    """For each pair of times, the size of all changes together, over the median of those sizes."""
    sizes = np.linalg.norm(changes, axis=(1, 2)) + 1e-30
    return sizes / np.median(sizes)


def _normalised(log_weights: Floats, axis: int) -> Floats:
    weights = np.exp(log_weights - log_weights.max(axis=axis, keepdims=True))
    return weights / weights.sum(axis=axis, keepdims=True)
