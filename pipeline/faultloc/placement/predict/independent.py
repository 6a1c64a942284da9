"""A quick measure of a set of sensors in one region, as if their errors were independent.

That is exact under noise. It has the positive sequence alone, and is the only measure that tries
the loss of each sensor or device, and the lines that a fault may be mistaken for.
"""

import math
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.locate.compiled import inner, kernel
from faultloc.locate.line_fit import squared
from faultloc.placement.assumptions import Loss
from faultloc.placement.predict.confusable import independent_misfits
from faultloc.placement.predict.faults import ideal_points
from faultloc.placement.predict.regions import Region
from faultloc.placement.predict.sensor_model import SensorModel

_OTHER_LINES = 16
_FAR_SQUARED = 100.0  # from ten standard deviations on, another line is never taken
_HOPELESS = 0.25
_LOSS_SHARE = 0.25
# By the most lines that a network may have.
_PLACES = {100: (0.06, 0.28, 0.5, 0.72, 0.94), 500: (0.1, 0.5, 0.9), np.inf: (0.5,)}


class Terms(NamedTuple):
    """Each sensor's part in the sums y* y, y* s and s* s, where s = dy/dx: (points, sensors)."""

    yy: Floats
    ys: Complexes
    ss: Floats


class Independent:
    """With a `loss`, a quarter of each figure lacks the sensor or device that matters most."""

    def __init__(self, sensor_model: SensorModel, region: Region, loss: Loss | None) -> None:
        assumptions = sensor_model.assumptions
        count = len(assumptions.network.live_lines)
        x = np.array(next(each for most, each in _PLACES.items() if count <= most))
        points = ideal_points(assumptions.network, region.lines, x)
        self._places = len(x)
        self._members = region.members
        self._loss_share = _LOSS_SHARE if loss else 0.0
        self._units = (loss or Loss.SENSOR).units(sensor_model.signatures.sensors)
        self._is_lost_whole = loss == Loss.DEVICE or region.members.shape[1] == 1

        by_line = np.split(np.arange(len(points)), len(region.lines))
        self._weight = 1 / np.vstack(
            [sensor_model.linearise(points[r]).variances() for r in by_line]
        )
        signature = sensor_model.signatures.at(points.line, points.x)
        self._y, slope = (each[..., 0] * points.current for each in signature)
        self._terms = Terms(
            self._weight * abs(self._y) ** 2,
            self._weight * self._y.conj() * slope,
            self._weight * abs(slope) ** 2,
        )
        near = assumptions.neighbours[points.line, :_OTHER_LINES]
        lines, other_line = np.unique(near, return_inverse=True)
        self._other_line = other_line.reshape(near.shape)
        self._start, end = (
            each.astype(np.complex64) for each in sensor_model.signatures.positive_ends(lines)
        )
        self._step = end - self._start

    def errors(self, present: Ints) -> Floats:
        """Each line's mean error, with these of the region's sensors."""
        return self._by_line(_errors(self._terms, present, self._unit(present), self._loss_share))

    def errors_with_each(self, present: Ints) -> Floats:
        """Shape (lines, candidates). With losses, this may be less than `errors` would say."""
        new = np.where(np.isin(self._members, present), -1, self._members)
        unit = self._unit(present)
        errors = _errors_with_each(
            self._terms, present, unit, new, self._loss_share, self._is_lost_whole
        )
        return self._by_line(errors)

    def mix_ups(self, present: Ints) -> Floats:
        """Each line's chance of being taken for another."""
        y = self._y.take(present, axis=1)
        weight = self._weight.take(present, axis=1)
        start = self._start.take(present, axis=1).astype(complex)
        step = self._step.take(present, axis=1).astype(complex)
        unit = self._unit(present)
        chances = _mix_ups(y, weight, start, step, self._other_line, unit, self._loss_share)
        return self._by_line(chances)

    def _unit(self, present: Ints) -> Ints:
        """Numbers from 0, which the sensors that are lost together share."""
        return np.unique(self._units[present], return_inverse=True)[1]

    def _by_line(self, by_point: Floats) -> Floats:
        lines = len(by_point) // self._places
        return by_point.reshape(lines, self._places, *by_point.shape[1:]).mean(axis=1)


@inner
def _error(yy: float, ys: complex, ss: float) -> float:
    """The mean error that these sums allow. It grows on slowly when all is lost."""
    error = 0.8 / math.sqrt(2 * max(ss - squared(ys) / (yy + 1e-9), 0.0) + 1e-4)
    return error if error < _HOPELESS else _HOPELESS + 0.05 * math.log(error / _HOPELESS)


@inner
def _sums(terms: Terms, point: int, sensors: Ints) -> tuple[float, complex, float]:
    yy = ss = 0.0
    ys = 0j
    for sensor in sensors:
        if sensor >= 0:
            yy += terms.yy[point, sensor]
            ys += terms.ys[point, sensor]
            ss += terms.ss[point, sensor]
    return yy, ys, ss


@inner
def _after_worst_loss(
    terms: Terms, point: int, present: Ints, unit: Ints, parts: Complexes
) -> tuple[float, complex, float]:
    """`parts`, (sensors, 3), is scratch space for each unit's part in the three sums."""
    for part in parts:
        part[0] = part[1] = part[2] = 0
    for k, sensor in enumerate(present):
        parts[unit[k], 0] += terms.yy[point, sensor]
        parts[unit[k], 1] += terms.ys[point, sensor]
        parts[unit[k], 2] += terms.ss[point, sensor]
    yy, ys, ss = _sums(terms, point, present)
    worst = (yy, ys, ss)
    most = 0.0
    for part in parts:
        left = (yy - part[0].real, ys - part[1], ss - part[2].real)
        error = _error(*left)
        if error > most:
            most = error
            worst = left
    return worst


@kernel
def _errors(terms: Terms, present: Ints, unit: Ints, loss_share: float) -> Floats:
    parts = np.empty((len(present), 3), np.complex128)
    errors = np.empty(len(terms.yy))
    for point in range(len(errors)):
        errors[point] = (1 - loss_share) * _error(*_sums(terms, point, present))
        if loss_share:
            errors[point] += loss_share * _error(
                *_after_worst_loss(terms, point, present, unit, parts)
            )
    return errors


@kernel
def _errors_with_each(
    terms: Terms, present: Ints, unit: Ints, new: Ints, loss_share: float, is_lost_whole: bool
) -> Floats:
    """Of the losses it tries two: the worst without the candidate, and the candidate's own."""
    parts = np.empty((len(present), 3), np.complex128)
    errors = np.empty((len(terms.yy), len(new)))
    for point in range(len(errors)):
        yy, ys, ss = _sums(terms, point, present)
        left_yy, left_ys, left_ss = _after_worst_loss(terms, point, present, unit, parts)
        without_new = _error(yy, ys, ss) if is_lost_whole else 0.0
        for candidate in range(len(new)):
            more_yy, more_ys, more_ss = _sums(terms, point, new[candidate])
            error = (1 - loss_share) * _error(yy + more_yy, ys + more_ys, ss + more_ss)
            if loss_share:
                after_loss = _error(left_yy + more_yy, left_ys + more_ys, left_ss + more_ss)
                error += loss_share * max(without_new, after_loss)
            errors[point, candidate] = error
    return errors


@kernel
def _mix_ups(
    y: Complexes,
    weight: Floats,
    start: Complexes,
    step: Complexes,
    other_line: Ints,
    unit: Ints,
    loss_share: float,
) -> Floats:
    """`y` and `weight` are (points, sensors), and `start` and `step` (other lines, sensors)."""
    chances = np.empty(len(y))
    scratch = np.zeros((y.shape[1] + 1, 6), np.complex128)
    misfits = np.empty(2 + unit.max() if loss_share and len(unit) else 1)
    odds = np.empty(len(misfits))
    for point in range(len(y)):
        odds[:] = 0
        for line in other_line[point]:
            independent_misfits(
                y[point], weight[point], start[line], step[line], unit, scratch, misfits
            )
            for case, misfit in enumerate(misfits):
                if misfit < _FAR_SQUARED:
                    wrong = 0.5 * math.erfc(math.sqrt(misfit / 8))
                    odds[case] += wrong / (1 - wrong)
        whole = odds[0] / (1 + odds[0])
        worst = odds.max() / (1 + odds.max())
        chances[point] = (1 - loss_share) * whole + loss_share * worst
    return chances
