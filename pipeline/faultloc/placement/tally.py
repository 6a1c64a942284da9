"""From located faults to figures with intervals. Faults on one grid share its errors, so they
count for fewer than they are."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from faultloc.core.arrays import Bools, Floats, Ints, Rows, Texts
from faultloc.placement.results import OverallAccuracy, SimulatedAccuracy, SimulatedShare

_Z_95 = 1.96
_REFUTING_CHANCE = 0.001  # many lines are tested, so bad luck must be this rare to fail one


@dataclass(frozen=True, eq=False)
class Outcomes(Rows):
    """One row a fault. `error`, (faults, cases), is a share of the line, and NaN on a wrong one.

    Case 0 has all sensors, and each further case has lost a sensor or a device.
    """

    line: Ints
    grid: Ints
    error: Floats

    def accuracy(self) -> SimulatedAccuracy:
        is_right = ~np.isnan(self.error[:, 0])
        errors = 100 * self.error[is_right, 0]
        interval = None
        if len(errors) > 1:
            count = _effective_count(errors, self.grid[is_right])
            half_width = _Z_95 * errors.std(ddof=1) / count**0.5
            interval = [
                float(max(errors.mean() - half_width, 0)),
                float(errors.mean() + half_width),
            ]
        count = _effective_count(1.0 * is_right, self.grid)
        return SimulatedAccuracy(
            faults=len(self),
            right_line_percent=float(100 * is_right.mean()),
            right_line_interval_percent=_wilson(is_right.mean(), count, _Z_95),
            mean_error_percent=float(errors.mean()) if len(errors) else None,
            mean_error_interval_percent=interval,
        )

    def share(self, allowed: Floats, weight: Floats, required_percent: float) -> SimulatedShare:
        """In each line's worst case. `allowed` and `weight` are by line."""
        hits = self.error <= allowed[self.line, None]
        by_line = np.zeros((len(allowed), hits.shape[1]))
        np.add.at(by_line, self.line, hits)
        hit = 1.0 * hits[np.arange(len(self)), by_line.argmin(axis=1)[self.line]]
        share = np.average(hit, weights=weight[self.line])
        count = _effective_count(hit, self.grid, weight[self.line])
        return SimulatedShare(
            faults=len(self),
            share_percent=float(100 * share),
            share_interval_percent=_wilson(share, count, _Z_95),
            refuted=_chance_of_so_few(share, count, required_percent / 100) < _REFUTING_CHANCE,
        )

    def overall(self, allowed: Floats, weight: Floats, length_km: Floats) -> OverallAccuracy:
        """With all sensors. Each argument is by line."""
        error = self.error[:, 0]
        by_fault = weight[self.line]
        is_right = ~np.isnan(error)

        def mean_where_right(values: Floats) -> float | None:
            if not by_fault[is_right].any() or np.isnan(values[is_right]).any():
                return None
            return float(np.average(values[is_right], weights=by_fault[is_right]))

        return OverallAccuracy(
            faults=len(self),
            right_line_percent=float(100 * np.average(is_right, weights=by_fault)),
            mean_error_percent=mean_where_right(100 * error),
            mean_error_km=mean_where_right(length_km[self.line] * error),
            share_percent=float(100 * np.average(error <= allowed[self.line], weights=by_fault)),
        )


@dataclass(frozen=True, eq=False)
class FrameOutcomes(Outcomes):
    """`error` is from PMU frames, and `phasor_error`, (faults, 1), from settled phasors."""

    phasor_error: Floats
    is_detected: Bools
    x: Floats
    fault_type: Texts
    r_fault_ohm: Floats

    def detected(self, weight: Floats) -> tuple[float, list[float]]:
        """The share in percent, by the lines' weights, and its interval."""
        share = float(np.average(self.is_detected, weights=weight[self.line]))
        count = _effective_count(1.0 * self.is_detected, self.grid, weight[self.line])
        return 100 * share, _wilson(share, count, _Z_95)


def _chance_of_so_few(share: float, count: float, true_share: float) -> float:
    """The binomial chance of this share of hits or less. `count` need not be a whole number."""
    misses = (1 - share) * count
    return float(betainc(misses, share * count + 1, 1 - true_share)) if misses > 0 else 1.0


def _effective_count(values: Floats, grid: Ints, weight: Floats | None = None) -> float:
    """How many independent values would give the mean as well, by the spread between grids."""
    weight = np.ones(len(values)) if weight is None else weight
    weight = weight / weight.sum()
    at_most = 1 / (weight @ weight)
    off = values - weight @ values
    by_grid = np.bincount(np.unique(grid, return_inverse=True)[1], weight * off)
    if len(by_grid) in (1, len(values)) or by_grid @ by_grid < 1e-20:
        return float(at_most)
    variance_of_mean = by_grid @ by_grid * len(by_grid) / (len(by_grid) - 1)
    return float(min(at_most, weight @ off**2 / variance_of_mean))


def _wilson(share: float, count: float, z: float) -> list[float]:
    """Wilson's score interval, in percent."""
    centre = share * count + z * z / 2
    half_width = z * (count * max(share * (1 - share), 0) + z * z / 4) ** 0.5
    return [float(100 * (centre + sign * half_width) / (count + z * z)) for sign in (-1, 1)]
