"""The measurement model at the faults that a prediction is made for, which nobody has read yet."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.sensors import Sensors
from faultloc.model.clocks import Clocks
from faultloc.model.measurement import (
    USUAL_ERRORS,
    FaultPoints,
    MeasurementModel,
    design_and_residual,
)
from faultloc.model.observed import Observed
from faultloc.model.signatures import Signatures
from faultloc.placement.assumptions import Assumptions, GridCondition
from faultloc.placement.predict.faults import Points


@dataclass(frozen=True)
class Resistive:
    """One more row for each fault: that it takes no reactive power."""

    columns: Floats  # (faults, unknowns)
    jacobian: Floats  # (faults, k)
    variance: Floats  # (faults,)


@dataclass(frozen=True)
class LinearModel:
    """The readings y are off by `columns` @ du + `jacobian`' @ p + noise."""

    y: Complexes  # (faults, sensors, sequences)
    columns: Floats  # (faults, rows, unknowns)
    noise: Floats  # (faults, sensors, its rows, its rows): a covariance
    jacobian: Floats  # (faults, k, rows)
    resistive: Resistive | None

    def covariance(self) -> Floats:
        """Shape (faults, rows, rows)."""
        faults, sensors, size, _ = self.noise.shape
        jacobian = self.jacobian.astype(float)
        total = (jacobian.swapaxes(1, 2) @ jacobian).reshape(faults, sensors, size, sensors, size)
        np.einsum("fsisj->fsij", total)[:] += self.noise
        return total.reshape(faults, sensors * size, sensors * size)

    def variances(self) -> Floats:
        """Shape (faults, sensors): of each complex reading in the positive sequence."""
        moved = np.einsum("fkr,fkr->fr", self.jacobian, self.jacobian).reshape(self.noise.shape[:3])
        return (moved + np.einsum("fsii->fsi", self.noise))[..., :2].sum(axis=2)


def per_sequence(h: Complexes) -> Floats:
    """From (..., sensors, sequences) to (..., rows, 2 * sequences): by each part of a current."""
    flat = h.reshape(-1, *h.shape[-2:])
    columns = design_and_residual([flat], flat, flat)[:, :-2].swapaxes(1, 2)
    return columns.reshape(*h.shape[:-2], *columns.shape[1:])


@dataclass(frozen=True)
class SensorModel:
    """Some sensors on a grid in one condition."""

    assumptions: Assumptions
    condition: GridCondition
    model: MeasurementModel

    @classmethod
    def of(
        cls, assumptions: Assumptions, condition: GridCondition, sensors: Sensors
    ) -> "SensorModel":
        settings = assumptions.settings
        clocks = Clocks.of(sensors.bus, sensors.is_voltage) if settings.unsynchronised else None
        grid = (assumptions.network, sensors, assumptions.uncertainty(condition))
        sequences = assumptions.sequences(condition)
        return cls(
            assumptions, condition, MeasurementModel.of(*grid, sequences, settings.accuracy, clocks)
        )

    @property
    def signatures(self) -> Signatures:
        return self.model.signatures

    def only(self, used: Ints) -> "SensorModel":
        if len(used) == len(self.signatures.sensors):
            return self
        return replace(self, model=self.model.only(used))

    def linearise(self, points: Points) -> LinearModel:
        model = self.model
        faults = FaultPoints(points.line, points.x, points.current)
        h, slope = model.signatures.at(faults.element, faults.x)
        y = h * faults.current[:, None]
        columns = design_and_residual([h], slope * faults.current[:, None], y)[:, :-1].swapaxes(
            1, 2
        )
        seen = self._as_if_read(y)
        by_clocks = model.shared_sensor_errors(seen).astype(np.float32)
        noise = model.sensor_covariance(seen, USUAL_ERRORS)
        if self.condition == GridCondition.IDEAL:
            return LinearModel(y, columns, noise, by_clocks, None)

        effects = model.sensitivity.effects(model.voltages(faults))
        jacobian = np.hstack([model.sensitivity.narrowed(effects.jacobian, y), by_clocks])
        resistive = None
        # Without the other sequences, the equation holds for three-phase faults alone.
        if y.shape[2] > 1 and model.signatures.sensors.is_voltage.any():
            pre = np.tile(model.load_flow.mean, (len(points), 1))
            power = model.fault_power(faults, pre, effects, USUAL_ERRORS)
            by_parameters = np.hstack([power.jacobian, np.zeros(by_clocks.shape[:2])])
            resistive = Resistive(power.slope, by_parameters, power.own_variance)
        return LinearModel(y, columns, noise, jacobian, resistive)

    def _as_if_read(self, y: Complexes) -> Observed:
        accuracy = self.model.accuracy
        # The floor counts twice: before the fault, and during it.
        background = 2 * accuracy.floor_variance_pu(self.signatures.sensors) + np.zeros(y.shape[:2])
        if self.condition == GridCondition.REALISTIC:
            pre = self.model.load_flow.mean
            flow = abs(pre) ** 2 + abs(pre + y[..., 0]) ** 2
            background += accuracy.repeatability_variance * flow
        return Observed.expected(y, background)
