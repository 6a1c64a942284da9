"""The measure of a set of sensors in one region, with the errors that they share.

At each point, the grid's parameters, the fault's currents and x are unknowns with Gaussian priors,
scaled to unit variance. Each sensor gives rows A about them, scaled to unit noise. A set of sensors
then has the information I + sum of A' A, and x's variance is the last entry of its inverse.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.placement.predict.faults import Points
from faultloc.placement.predict.regions import Region
from faultloc.placement.predict.sensor_model import LinearModel, SensorModel

_X_SD = 12**-0.5  # of a place that is even along the line
_CURRENT_SD = 3.0  # times the current's own size: as good as unknown
_MEAN_OVER_SD = (2 / np.pi) ** 0.5
_DIRECTIONS = 96  # of the grid's parameters that are kept; the rest count as independent noise
_VOLTAGE_SCALE = 30  # a fault draws some tens of pu, so currents swing that much more than voltages
_MOST_LINES_FOR_TWO_PLACES = 500


class Correlated:
    def __init__(self, sensor_model: SensorModel, region: Region) -> None:
        assumptions = sensor_model.assumptions
        signatures = sensor_model.signatures
        self._places = 1 + (len(assumptions.network.live_lines) <= _MOST_LINES_FOR_TWO_PLACES)
        points = assumptions.faults.along(region.lines, self._places, 1, signatures.sequences)
        scale = np.where(signatures.sensors.is_voltage, _VOLTAGE_SCALE, 1)
        by_line = [points[rows] for rows in np.split(np.arange(len(points)), len(region.lines))]
        # Shape (points, sensors + 2, a sensor's rows, unknowns). The last but one is the row of the
        # fault's reactive power, which comes with any voltage, and the last is zero, for padding.
        self._rows = np.concatenate([_rows(sensor_model.linearise(p), p, scale) for p in by_line])
        self._is_voltage = np.append(signatures.sensors.is_voltage, False)
        self._members = region.members

    def errors(self, present: Ints) -> Floats:
        """Each line's mean error, with these of the region's sensors."""
        return self._by_line(1 / self._root(present)[:, -1, -1] ** 2)

    def errors_with_each(self, present: Ints) -> Floats:
        """Shape (lines, candidates): exactly what `errors` would say with each candidate added."""
        points, blocks, size, unknowns = self._rows.shape
        new = np.where(np.isin(self._members, present), -1, self._members)
        if not self._is_voltage[present].any():
            brings_power = self._is_voltage[new].any(axis=1)
            new = np.column_stack([new, np.where(brings_power, blocks - 2, -1)])
        count = (new >= 0).sum(axis=1)
        new = -np.sort(-new, axis=1)

        # With the information L L', the rows B = A L^-T are about independent unit unknowns, of
        # which the last is x over its deviation. They take b' (I + B B')^-1 b of its variance away,
        # where b is their last column.
        root = self._root(present)
        inverse = np.array([dtrtri(each, lower=True)[0].T for each in root], np.float32)
        rows = (self._rows.reshape(points, -1, unknowns) @ inverse).reshape(self._rows.shape)
        left = np.ones((points, len(new)))
        for width in np.unique(count[count > 0]):
            candidates = count == width
            own = rows[:, new[candidates, :width]].reshape(points, -1, width * size, unknowns)
            own = own.astype(float)
            gram = own @ own.swapaxes(2, 3) + np.eye(width * size)
            left[:, candidates] -= np.vecdot(
                own[..., -1], np.linalg.solve(gram, own[..., -1:])[..., 0]
            )
        return self._by_line(np.maximum(left, 0) / root[:, -1, -1:] ** 2)

    def _root(self, present: Ints) -> Floats:
        points, blocks, size, unknowns = self._rows.shape
        used = np.append(present, blocks - 2) if self._is_voltage[present].any() else present
        rows = self._rows[:, used].reshape(points, len(used) * size, unknowns).astype(float)
        return np.linalg.cholesky(rows.swapaxes(1, 2) @ rows + np.eye(unknowns))

    def _by_line(self, variance: Floats) -> Floats:
        error = _MEAN_OVER_SD * _X_SD * np.sqrt(variance)
        lines = len(error) // self._places
        return error.reshape(lines, self._places, *error.shape[1:]).mean(axis=1)


def _rows(model: LinearModel, points: Points, scale: Ints) -> Floats:
    count, sensors, size, _ = model.noise.shape
    basis = _leading_directions(model, model.y * scale[:, None])
    kept = basis.swapaxes(1, 2) @ model.jacobian
    rest = (model.jacobian - basis @ kept).reshape(count, -1, sensors, size).transpose(0, 2, 1, 3)
    rest = rest.astype(float)
    noise = model.noise + rest.swapaxes(2, 3) @ rest

    prior_sd = np.full((count, 1, size + 1), _X_SD)
    prior_sd[..., :-1] = _CURRENT_SD * abs(points.current).max(axis=1)[:, None, None]
    readings = np.concatenate([kept.swapaxes(1, 2), model.columns * prior_sd], axis=2)
    rows = np.zeros((count, sensors + 2, size, readings.shape[2]), np.float32)
    rows[:, :sensors] = np.linalg.solve(
        np.linalg.cholesky(noise), readings.reshape(count, sensors, size, -1)
    )
    if power := model.resistive:
        jacobian = (power.jacobian[:, None] @ basis)[:, 0]
        unkept = np.maximum(
            np.vecdot(power.jacobian, power.jacobian) - np.vecdot(jacobian, jacobian), 0
        )
        row = np.hstack([jacobian, power.columns * prior_sd[:, 0]])
        rows[:, sensors, 0] = row / np.sqrt(power.variance + unkept)[:, None]
    return rows


def _leading_directions(model: LinearModel, y: Complexes) -> Floats:
    """Shape (points, k, fewer): a basis of the parameters that move the strongest readings most.

    It is found by a randomised range finder with one power iteration.
    """
    count, parameters, rows = model.jacobian.shape
    if parameters <= _DIRECTIONS:
        return np.tile(np.eye(parameters, dtype=np.float32), (count, 1, 1))
    strength = np.sqrt(np.linalg.norm(y, axis=2, keepdims=True))
    weight = (strength / np.sqrt(np.einsum("fsii->fsi", model.noise))).reshape(count, 1, rows)
    weighted = model.jacobian * weight
    probes = np.random.default_rng(0).standard_normal((parameters, min(_DIRECTIONS, rows)))
    seen = np.linalg.qr(weighted.swapaxes(1, 2) @ probes).Q
    return np.linalg.qr(weighted @ seen).Q.astype(np.float32)
