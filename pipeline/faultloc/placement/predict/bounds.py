"""The best that a locator can do with a placement, at points along each line.

`sigma` is the Cramer-Rao bound on x, with the grid's errors as Gaussian noise. `distance` is how
many standard deviations part a fault's readings from the nearest that another line can give.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from faultloc.core.arrays import Floats, Ints
from faultloc.grid.sensors import Sensors
from faultloc.model.ranking import MOST_SENSORS, rank_sensors
from faultloc.model.sensitivity import as_real
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.predict import confusable
from faultloc.placement.predict.faults import Points, ideal_points
from faultloc.placement.predict.history import after_past_faults
from faultloc.placement.predict.sensing import Predicted, Sensing, per_sequence

_HUGE_SIGMA = 1e3
_GUESSING = 0.25  # the mean error of always answering mid-line
# By the most lines that a network may have: the ideal points, and the field's places and kinds.
_DENSITY = {60: (20, 5, 4), 500: (20, 5, 2), np.inf: (6, 3, 1)}


@dataclass(frozen=True)
class LineBounds:
    """Axes: (points, sensor lost), then rivals for `distance`.

    On the second axis, entry 0 is with no sensor lost and entry k without `used[k - 1]`.
    `rival` and `rival_x`, of shape (points, rivals), are the other lines, and where on them.
    """

    line: int
    points: Points
    used: Ints
    sigma: Floats
    distance: Floats
    rival: Ints
    rival_x: Floats

    @property
    def right_line(self) -> Floats:
        """The chance of naming this line. With k exact twins it is 1 / (1 + k)."""
        wrong = ndtr(-self.distance / 2)
        return 1 / (1 + (wrong / (1 - wrong)).sum(axis=-1))

    def mean_error(self) -> Floats:
        """Of a Gaussian error cut off at the line's ends, for each sensor lost."""
        x = self.points.x[:, None]
        total = np.zeros_like(self.sigma)
        for room in (x, 1 - x):
            z = room / self.sigma
            total += self.sigma * -np.expm1(-z * z / 2) / np.sqrt(2 * np.pi) + room * ndtr(-z)
        return self.points.share @ np.minimum(total, _GUESSING)

    def share_within(self, allowed: float) -> Floats:
        """Of the faults, those on the right line and this close, for each sensor lost."""
        is_close = 2 * ndtr(allowed / self.sigma) - 1
        # However blind, a guess is close now and then, and on a short enough line always.
        by_guessing = 1.0 if allowed >= 1 else min(2 * allowed, 0.75)
        return self.points.share @ (np.maximum(is_close, by_guessing) * self.right_line)


def line_bounds(
    premises: Premises,
    condition: Condition,
    sensors: Sensors,
    losses: bool = False,
    lines: Iterable[int] | None = None,
) -> Iterator[LineBounds]:
    """One for each of these lines, or each live one. As in `robust`, 40 sensors count at most.

    Without `losses`, that axis has only its first entry, which is much quicker.
    """
    if condition == Condition.FIELD and premises.past_faults:
        premises = after_past_faults(premises, sensors)
    everything = Sensing.of(premises, condition, sensors)
    for line in premises.network.live_lines.tolist() if lines is None else lines:
        ends = everything.signatures.positive_ends(np.array([line]))
        used = np.sort(rank_sensors(*ends, sensors)[0, :MOST_SENSORS])
        sensing = everything.only(used)
        points = _points_on(line, premises, condition)
        model = sensing.linearise(points)
        weighing = _Weighing(model, losses)
        sigma = _sigma(model, weighing, sensing.signatures.sensors)

        near = premises.neighbours[line]
        at_from, at_to = sensing.signatures.ends(near)
        ends = (at_from[..., 0], at_to[..., 0])
        picked = confusable.shortlist(model.y[..., 0], 1 / model.variances(), ends, losses)
        start = per_sequence(at_from)[picked]
        step = per_sequence(at_to - at_from)[picked]
        own = np.broadcast_to(as_real(model.y)[:, None, :, None], (*start.shape[:3], 1))
        distance, rival_x = confusable.nearest(
            weighing.products(np.concatenate([start, step, own], 3))
        )
        yield LineBounds(line, points, used, sigma, distance, near[picked], rival_x[:, 0])


def _points_on(line: int, premises: Premises, condition: Condition) -> Points:
    count = len(premises.network.live_lines)
    ideal, places, kinds = next(each for most, each in _DENSITY.items() if count <= most)
    if condition == Condition.FIELD:
        return premises.faults.along(np.array([line]), places, kinds, premises.sequences(condition))
    return ideal_points(premises.network, np.array([line]), (np.arange(ideal) + 0.5) / ideal)


class _Weighing:
    """Inner products B' P B in the inverse covariance P, also with each sensor lost in turn."""

    def __init__(self, model: Predicted, losses: bool) -> None:
        points, sensors, self._size, _ = model.noise.shape
        self._is_independent = not model.jacobian.shape[1]
        if self._is_independent:
            self._precision = np.linalg.inv(model.noise)
            own = self._precision
        else:
            self._precision = np.linalg.inv(model.covariance())
            blocks = self._precision.reshape(points, sensors, self._size, sensors, self._size)
            own = np.einsum("psisj->psij", blocks)
        self._own_inverse = np.linalg.inv(own) if losses else None

    def products(self, columns: Floats) -> Floats:
        """From (points, groups, rows, k) to (points, sensor lost, groups, k, k)."""
        points, groups, rows, k = columns.shape
        side_by_side: Floats = columns.swapaxes(1, 2).reshape(points, rows, groups * k)
        if self._is_independent:
            side_by_side = side_by_side.reshape(points, rows // self._size, self._size, groups * k)
        weighted = (self._precision @ side_by_side).reshape(points, rows, groups, k).swapaxes(1, 2)
        whole = (columns.swapaxes(2, 3) @ weighted)[:, None]
        if self._own_inverse is None:
            return whole
        # Losing a sensor takes W' own^-1 W away, where W is its rows of P B.
        each = weighted.reshape(points, groups, rows // self._size, self._size, k).swapaxes(1, 2)
        lost = each.swapaxes(3, 4) @ (self._own_inverse[:, :, None] @ each)
        return np.concatenate([whole, whole - lost], axis=1)


def _sigma(model: Predicted, weighing: _Weighing, sensors: Sensors) -> Floats:
    """Shape (points, sensor lost): the deviation of x, with the currents unknown."""
    further = model.resistive
    if further is None:
        information = weighing.products(model.columns[:, None])[:, :, 0]
    else:
        # The further row shares the grid's errors; only what the readings do not explain is new.
        shared = model.jacobian.swapaxes(1, 2).astype(float) @ further.jacobian[..., None]
        products = weighing.products(np.concatenate([model.columns, shared], 2)[:, None])[:, :, 0]
        moved = np.vecdot(further.jacobian, further.jacobian)[:, None] - products[..., -1, -1]
        variance = further.variance[:, None] + np.maximum(moved, 0)
        if sensors.is_voltage.sum() == 1:  # the row goes with the last voltage
            variance[:, 1:][:, sensors.is_voltage[: variance.shape[1] - 1]] = np.inf
        row = further.columns[:, None] - products[..., :-1, -1]
        news = row[..., :, None] * row[..., None, :] / variance[..., None, None]
        information = products[..., :-1, :-1] + news
    whole = np.einsum("pii->pi", information[:, 0])[:, None]
    ridge = (1e-13 * whole[..., :-1, None] + 1e-30) * np.eye(whole.shape[2] - 1)
    across = information[..., :-1, -1]
    explained = np.linalg.solve(information[..., :-1, :-1] + ridge, across[..., None])[..., 0]
    left = information[..., -1, -1] - np.vecdot(across, explained)
    is_blind = left <= 1e-9 * whole[..., -1] + _HUGE_SIGMA**-2
    return np.where(is_blind, _HUGE_SIGMA, 1 / np.sqrt(abs(left) + 1e-300))
