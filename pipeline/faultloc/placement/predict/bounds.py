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
from faultloc.placement.assumptions import Assumptions, GridCondition, Loss
from faultloc.placement.predict import confusable
from faultloc.placement.predict.faults import Points, ideal_points
from faultloc.placement.predict.history import after_past_faults
from faultloc.placement.predict.sensor_model import LinearModel, SensorModel, per_sequence

_HUGE_SIGMA = 1e3
_GUESSING = 0.25  # the mean error of always answering mid-line
# By the most lines that a network may have: the ideal points, and the realistic places and types.
_DENSITY = {60: (20, 5, 4), 500: (20, 5, 2), np.inf: (6, 3, 1)}


@dataclass(frozen=True)
class LineBounds:
    """Axes: (points, losses), then other lines for `distance`.

    On the second axis, entry 0 has all sensors. Entry k lacks `lost[k - 1]`, which is a sensor or
    a bus, as `Loss.units` numbers them.
    `other_line` and `other_x`, of shape (points, other lines), name those lines and places.
    """

    line: int
    points: Points
    lost: Ints
    sigma: Floats
    distance: Floats
    other_line: Ints
    other_x: Floats

    @property
    def right_line(self) -> Floats:
        """The chance of naming this line. With k exact twins it is 1 / (1 + k)."""
        wrong = ndtr(-self.distance / 2)
        return 1 / (1 + (wrong / (1 - wrong)).sum(axis=-1))

    def mean_error(self) -> Floats:
        """Of a Gaussian error cut off at the line's ends, for each loss."""
        x = self.points.x[:, None]
        total = np.zeros_like(self.sigma)
        for room in (x, 1 - x):
            z = room / self.sigma
            total += self.sigma * -np.expm1(-z * z / 2) / np.sqrt(2 * np.pi) + room * ndtr(-z)
        return self.points.share @ np.minimum(total, _GUESSING)

    def share_within(self, allowed: float) -> Floats:
        """Of the faults, those on the right line and this close, for each loss."""
        is_close = 2 * ndtr(allowed / self.sigma) - 1
        # However blind, a guess is close now and then, and on a short enough line always.
        by_guessing = 1.0 if allowed >= 1 else min(2 * allowed, 0.75)
        return self.points.share @ (np.maximum(is_close, by_guessing) * self.right_line)


def line_bounds(
    assumptions: Assumptions,
    condition: GridCondition,
    sensors: Sensors,
    loss: Loss | None = None,
    lines: Iterable[int] | None = None,
) -> Iterator[LineBounds]:
    """One for each of these lines, or each live one. As in `robust`, 40 sensors count at most.

    Without a `loss`, that axis has only its first entry, which is much quicker.
    """
    if condition == GridCondition.REALISTIC and assumptions.past_faults:
        assumptions = after_past_faults(assumptions, sensors)
    everything = SensorModel.of(assumptions, condition, sensors)
    units = (loss or Loss.SENSOR).units(sensors)
    for line in assumptions.network.live_lines.tolist() if lines is None else lines:
        ends = everything.signatures.positive_ends(np.array([line]))
        used = np.sort(rank_sensors(*ends, sensors)[0, :MOST_SENSORS])
        sensor_model = everything.only(used)
        points = _points_on(line, assumptions, condition)
        model = sensor_model.linearise(points)
        lost, unit = np.unique(units[used], return_inverse=True)
        inner = _InnerProducts(model, unit if loss else None)
        sigma = _sigma(model, inner, np.unique(unit[sensors.is_voltage[used]]))

        near = assumptions.neighbours[line]
        at_from, at_to = sensor_model.signatures.ends(near)
        ends = (at_from[..., 0], at_to[..., 0])
        picked = confusable.shortlist(
            model.y[..., 0], 1 / model.variances(), ends, unit, len(lost) if loss else 0
        )
        start = per_sequence(at_from)[picked]
        step = per_sequence(at_to - at_from)[picked]
        own = np.broadcast_to(as_real(model.y)[:, None, :, None], (*start.shape[:3], 1))
        distance, other_x = confusable.nearest(
            inner.products(np.concatenate([start, step, own], 3))
        )
        yield LineBounds(line, points, lost, sigma, distance, near[picked], other_x[:, 0])


def _points_on(line: int, assumptions: Assumptions, condition: GridCondition) -> Points:
    count = len(assumptions.network.live_lines)
    ideal, places, kinds = next(each for most, each in _DENSITY.items() if count <= most)
    if condition == GridCondition.REALISTIC:
        return assumptions.faults.along(
            np.array([line]), places, kinds, assumptions.sequences(condition)
        )
    return ideal_points(assumptions.network, np.array([line]), (np.arange(ideal) + 0.5) / ideal)


class _InnerProducts:
    """B' P B, where P is the inverse covariance of the readings; also with each unit lost in turn.

    `unit` numbers each sensor's unit from 0, or is None if nothing is lost. Losing a unit takes
    W' Q^-1 W away, where W is its rows of P B, and Q its diagonal block of P.
    """

    def __init__(self, model: LinearModel, unit: Ints | None) -> None:
        points, sensors, self._size, _ = model.noise.shape
        self._is_independent = not model.jacobian.shape[1]
        covariance = model.noise if self._is_independent else model.covariance()
        self._precision = np.linalg.inv(covariance)
        self._units = 0 if unit is None else unit.max() + 1
        # Units with equally many sensors go together: which they are, their rows, and Q^-1.
        self._groups: list[tuple[Ints, Ints, Floats]] = []
        if unit is None:
            return
        counts = np.bincount(unit)
        for count in np.unique(counts).tolist():
            units = np.flatnonzero(counts == count)
            members = np.nonzero(unit == units[:, None])[1].reshape(len(units), count)
            rows = np.arange(sensors * self._size).reshape(sensors, -1)[members]
            rows = rows.reshape(len(units), -1)
            if self._is_independent:
                blocks = np.einsum("pumij,mn->puminj", covariance[:, members], np.eye(count))
                inverse = blocks.reshape(points, len(units), rows.shape[1], rows.shape[1])
            else:
                inverse = np.linalg.inv(self._precision[:, rows[:, :, None], rows[:, None]])
            self._groups.append((units, rows, inverse))

    def products(self, columns: Floats) -> Floats:
        """From (points, sets, rows, k) to (points, losses, sets, k, k)."""
        points, sets, rows, k = columns.shape
        side_by_side: Floats = columns.swapaxes(1, 2).reshape(points, rows, sets * k)
        if self._is_independent:
            side_by_side = side_by_side.reshape(points, rows // self._size, self._size, sets * k)
        weighted = (self._precision @ side_by_side).reshape(points, rows, sets, k)
        products = np.empty((points, 1 + self._units, sets, k, k))
        products[:, 0] = columns.swapaxes(2, 3) @ weighted.swapaxes(1, 2)
        for units, own_rows, inverse in self._groups:
            own = weighted[:, own_rows].swapaxes(2, 3)  # (points, units, sets, its rows, k)
            lost = own.swapaxes(3, 4) @ (inverse[:, :, None] @ own)
            products[:, 1 + units] = products[:, :1] - lost
        return products


def _sigma(model: LinearModel, inner: _InnerProducts, voltage_units: Ints) -> Floats:
    """Shape (points, losses): the deviation of x, with the currents unknown."""
    power = model.resistive
    if power is None:
        information = inner.products(model.columns[:, None])[:, :, 0]
    else:
        # The row of reactive power shares the grid's errors with the readings, so only the part
        # that they do not explain is new.
        shared = model.jacobian.swapaxes(1, 2).astype(float) @ power.jacobian[..., None]
        products = inner.products(np.concatenate([model.columns, shared], 2)[:, None])[:, :, 0]
        moved = np.vecdot(power.jacobian, power.jacobian)[:, None] - products[..., -1, -1]
        variance = power.variance[:, None] + np.maximum(moved, 0)
        if len(voltage_units) == 1 and variance.shape[1] > 1:  # the row goes with the last voltage
            variance[:, 1 + voltage_units[0]] = np.inf
        row = power.columns[:, None] - products[..., :-1, -1]
        news = row[..., :, None] * row[..., None, :] / variance[..., None, None]
        information = products[..., :-1, :-1] + news
    whole = np.einsum("pii->pi", information[:, 0])[:, None]
    ridge = (1e-13 * whole[..., :-1, None] + 1e-30) * np.eye(whole.shape[2] - 1)
    across = information[..., :-1, -1]
    explained = np.linalg.solve(information[..., :-1, :-1] + ridge, across[..., None])[..., 0]
    left = information[..., -1, -1] - np.vecdot(across, explained)
    is_blind = left <= 1e-9 * whole[..., -1] + _HUGE_SIGMA**-2
    return np.where(is_blind, _HUGE_SIGMA, 1 / np.sqrt(abs(left) + 1e-300))
