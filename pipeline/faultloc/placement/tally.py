"""From located faults to figures with intervals. Faults on one grid share its errors, so they
count for fewer than they are."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Floats, Ints, Rows
from faultloc.placement.results import Simulated, SimulatedShare

_Z_95 = 1.96
_Z_REFUTES = 3.29  # many lines are tested, so a share is held against one only at the 99.9% level


@dataclass(frozen=True, eq=False)
class Outcomes(Rows):
    """One row a fault. `error`, (faults, cases), is a share of the line, and NaN on a wrong one.

    Case 0 has all sensors, and each further case has lost one.
    """

    line: Ints
    grid: Ints
    error: Floats

    def accuracy(self) -> Simulated:
        is_right = ~np.isnan(self.error[:, 0])
        errors = 100 * self.error[is_right, 0]
        interval = None
        if len(errors) > 1:
            count = _effective_count(errors, self.grid[is_right])
            reach = _Z_95 * errors.std(ddof=1) / count**0.5
            interval = [float(max(errors.mean() - reach, 0)), float(errors.mean() + reach)]
        count = _effective_count(1.0 * is_right, self.grid)
        return Simulated(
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
            refuted=_wilson(share, count, _Z_REFUTES)[1] < required_percent,
        )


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
    reach = z * (count * max(share * (1 - share), 0) + z * z / 4) ** 0.5
    return [float(100 * (centre + sign * reach) / (count + z * z)) for sign in (-1, 1)]
