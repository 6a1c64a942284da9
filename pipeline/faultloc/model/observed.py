"""A batch of readings in per unit, and how likely each would be if its sensor were bad."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows
from faultloc.core.readings import Readings
from faultloc.grid.sensors import Sensors
from faultloc.model.instruments import LEAST_SHARE, Accuracy

_TINY = 1e-30
# A fault current's or a bad reading's size is even in its logarithm over about three decades.
LOG_RANGE = 7.0


class BadKind(NamedTuple):
    """A bad sensor reads (`sign` + g) times the truth, plus e, for Gaussian g and e.

    g is the same in all sequences. `added` is e's size as a share of the largest reading.
    """

    weight: float
    sign: float
    gain: float
    added: float


BAD_KINDS = (
    BadKind(weight=0.28, sign=1, gain=0.6, added=0),  # a wrong ratio or clock, or saturation
    BadKind(weight=0.1, sign=-1, gain=0.05, added=0),  # reversed
    BadKind(weight=0.08, sign=0, gain=0, added=0),  # dead
    BadKind(weight=0.02, sign=1, gain=0, added=0.05),  # noisy
    BadKind(weight=0.32, sign=1, gain=0, added=0.65),  # a gross error
)
UNRELATED_BAD = 0.2  # the rest read anything at all


@dataclass(frozen=True, eq=False)
class Observed(Rows):
    """`y` and `present` have shape (events, sensors, sequences), and the others
    (events, sensors). Powers and variances are of the complex value.

    `y` is 0 where a reading is not `present`, and `pre` NaN where unknown. `background` is the
    variance that the load flow and the floor cause. `typical` is the upper quartile of the power
    at sensors of the same kind, and `largest` the most. `count` is of a sensor's readings, and
    `log_unrelated` their log density if they have nothing to do with a fault. `unsettled` is
    the deviation that a short window adds, as a share of the reading. `flow_noise` is the
    deviation of the background in this event, as a multiple of its rating.
    """

    y: Complexes
    present: Bools
    pre: Complexes
    background: Floats
    typical: Floats
    largest: Floats
    count: Ints
    log_unrelated: Floats
    unsettled: Floats
    flow_noise: Floats

    @classmethod
    def expected(cls, y: Complexes, background: Floats) -> "Observed":
        """Readings that are only predicted, from sensors that are all present and good."""
        none = np.zeros(background.shape)
        count = np.full(background.shape, y.shape[2])
        present = np.ones(y.shape, bool)
        return cls(y, present, none * np.nan, background, none, none, count, none, none, none + 1)

    @property
    def reports(self) -> Bools:
        return self.count > 0

    @property
    def present_rows(self) -> Bools:
        """`present` for each real row: (events, rows)."""
        return np.repeat(self.present, 2, axis=2).reshape(len(self), -1)

    def mirrored(self) -> "Observed":
        """With every angle negated."""
        return replace(self, y=self.y.conj(), pre=self.pre.conj())

    def only(self, used: Ints) -> "Observed":
        return replace(self, **{name: each[:, used] for name, each in self.columns().items()})


def power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def stack_sequences(readings: Readings) -> Complexes:
    """Shape (events, sensors, 3), with NaN for a sequence that is absent."""
    absent = np.full(readings.delta.shape, np.nan + 0j)
    given = (readings.delta, readings.negative, readings.zero)
    return np.stack([absent if each is None else each for each in given], axis=-1)


def observe(
    changes: Complexes,
    pre: Complexes,
    sensors: Sensors,
    accuracy: Accuracy,
    unsettled: Floats | None = None,
) -> Observed:
    """`changes`, (events, sensors, sequences), and `pre` are in amperes and volts."""
    present = np.isfinite(changes)
    y = np.where(present, changes, 0) / sensors.base[:, None]
    pre = pre / sensors.base
    strongest = power(y).max(axis=2)
    typical = np.empty_like(strongest)
    largest = np.empty_like(strongest)
    for kind in (sensors.is_voltage, ~sensors.is_voltage):
        if kind.any():
            ordered = np.sort(strongest[:, kind], axis=1)
            quartile = -1 - present[:, kind].any(axis=2).sum(axis=1, keepdims=True) // 4
            largest[:, kind] = ordered[:, -1:] + _TINY
            typical[:, kind] = np.take_along_axis(ordered, quartile, axis=1)

    flow = np.nan_to_num(power(pre) + power(pre + y[..., 0]))
    background = accuracy.repeatability_variance * flow + accuracy.floor_variance_pu(sensors)
    typical = np.maximum(typical, 1e-8 * largest)
    count = present.sum(axis=2)
    unrelated = _log_unrelated(power(y).sum(axis=2), count, background, typical, largest)
    unsettled = np.zeros(count.shape) if unsettled is None else np.nan_to_num(unsettled)
    as_rated = np.ones(count.shape)
    return Observed(
        y, present, pre, background, typical, largest, count, unrelated, unsettled, as_rated
    )


def _log_unrelated(
    total: Floats, count: Ints, background: Floats, typical: Floats, largest: Floats
) -> Floats:
    """Half are of any size, evenly in its logarithm, and half about as large as the largest."""
    # A bad reading is never known more sharply than the noise, or small ones would all look bad.
    size = total + count * (LEAST_SHARE * typical + 4 * background) + _TINY
    any_size = np.log(np.where(count > 2, 1, 0.5) / LOG_RANGE) - count * np.log(np.pi * size)
    variance = largest / 2 + 12 * background
    gross = -total / variance - count * np.log(np.pi * variance)
    return (np.logaddexp(any_size, gross) - np.log(2)) * (count > 0)


def log_if_bad(observed: Observed, expected: Complexes, loose: Floats) -> Floats:
    """Shape (events, sensors): the log density of each sensor's readings if it is bad.

    `expected` is what it should read, give or take the variance `loose`, (events, sensors).
    """
    expected = expected * observed.present
    count = observed.count
    weight, sign, gain, added = np.array(BAD_KINDS).T[..., None, None]
    size = power(expected).sum(axis=2)
    overlap = np.vecdot(expected, observed.y)
    misfit = power(observed.y).sum(axis=2) - 2 * sign * overlap.real + sign**2 * size
    along = power(overlap - sign * size)
    # The covariance is variance * identity + gain^2 * expected expected*, inverted in closed form.
    floor = LEAST_SHARE**2 * observed.typical + observed.background
    variance = np.where(sign == 0, floor, loose) + added**2 * observed.largest
    stretch = 1 + gain**2 * size / variance
    distance = (misfit - gain**2 * along / (variance * stretch)) / variance
    related = weight * np.exp(-np.minimum(abs(distance), 300)) / stretch
    for reading in range(observed.y.shape[2]):
        related /= np.where(count > reading, np.pi * variance, 1)
    unrelated = UNRELATED_BAD * np.exp(observed.log_unrelated)
    return np.log(related.sum(axis=0) + unrelated + 1e-300) * (count > 0)
