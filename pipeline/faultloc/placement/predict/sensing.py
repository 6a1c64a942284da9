"""What some sensors read of a fault, and how far that may be off, to first order.

With u the unknowns (each sequence's current, as real and imaginary part, then x) and p independent
parameters of unit variance, the readings are off by

    columns @ du + moves' @ p + noise

Rows run over sensors, then sequences, then the real and imaginary part.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.sensors import Sensors
from faultloc.model.fault_power import Terminals
from faultloc.model.instruments import FREE_CLOCK_RAD, as_real_blocks, instrument_covariance
from faultloc.model.load_flow import LoadFlow
from faultloc.model.measurement import View
from faultloc.model.sensitivity import Effects, Spread, as_real
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.predict.faults import Points


@dataclass(frozen=True)
class Resistive:
    """One more row for each fault: that it takes no reactive power."""

    columns: Floats  # (faults, unknowns)
    moves: Floats  # (faults, k)
    variance: Floats  # (faults,)


@dataclass(frozen=True)
class Linearised:
    y: Complexes  # (faults, sensors, sequences)
    columns: Floats  # (faults, rows, unknowns)
    noise: Floats  # (faults, sensors, its rows, its rows): a covariance
    moves: Floats  # (faults, k, rows)
    resistive: Resistive | None

    def covariance(self) -> Floats:
        """Shape (faults, rows, rows)."""
        faults, sensors, size, _ = self.noise.shape
        moves = self.moves.astype(float)
        total = (moves.swapaxes(1, 2) @ moves).reshape(faults, sensors, size, sensors, size)
        np.einsum("fsisj->fsij", total)[:] += self.noise
        return total.reshape(faults, sensors * size, sensors * size)

    def variances(self) -> Floats:
        """Shape (faults, sensors): of each complex reading in the positive sequence."""
        moved = np.einsum("fkr,fkr->fr", self.moves, self.moves).reshape(self.noise.shape[:3])
        return (moved + np.einsum("fsii->fsi", self.noise))[..., :2].sum(axis=2)


def per_sequence(h: Complexes) -> Floats:
    """From (..., sensors, sequences) to (..., rows, 2 * sequences): by each part of a current."""
    sequences = h.shape[-1]
    parts = np.kron(np.eye(sequences), [[1], [1j]])  # (2 * sequences, sequences)
    return as_real(h[..., None, :, :] * parts[:, None]).swapaxes(-1, -2)


@dataclass(frozen=True)
class Sensing:
    """Some sensors on a grid in one condition."""

    premises: Premises
    condition: Condition
    spread: Spread

    @classmethod
    def of(cls, premises: Premises, condition: Condition, sensors: Sensors) -> "Sensing":
        uncertainty = premises.uncertainty(condition)
        view = View(premises.network, sensors, uncertainty, premises.sequences(condition))
        return cls(premises, condition, Spread(view))

    @property
    def view(self) -> View:
        return self.spread.view

    def only(self, used: Ints) -> "Sensing":
        if len(used) == len(self.view.sensors):
            return self
        return replace(self, spread=self.spread.only(used))

    def linearise(self, points: Points) -> Linearised:
        view = self.view
        h, slope = view.signature(points.line, points.x)
        current = points.current[:, None]
        y = h * current
        columns = np.concatenate([per_sequence(h), as_real(slope * current)[..., None]], axis=2)
        moves = np.zeros((len(y), 0, columns.shape[1]), np.float32)
        resistive = None
        if self.condition != Condition.NOISE:
            effects = self.spread.effects(view.port_voltages(points.line, points.x, points.current))
            moves = self.spread.narrowed(effects.moves, y)
            # Without the other sequences, the equation holds for three-phase faults alone.
            if len(view.sequences) > 1 and view.sensors.is_voltage.any():
                resistive = self._resistive(points, effects)
        if self.premises.settings.unsynchronised:
            on_clock = np.unique(view.sensors.bus)[:, None] == view.sensors.bus
            turns = FREE_CLOCK_RAD * as_real(1j * y[:, None] * on_clock[..., None])
            moves = np.concatenate([moves, turns], axis=1)
            if resistive:
                unmoved = np.zeros((len(y), len(on_clock)))
                resistive = replace(resistive, moves=np.hstack([resistive.moves, unmoved]))
        return Linearised(y, columns, self._noise(y), moves, resistive)

    def _noise(self, y: Complexes) -> Floats:
        accuracy = self.premises.settings.accuracy
        floor = accuracy.floor_variance_pu(self.view.sensors)
        # The floor counts twice: before the fault, and during it.
        background = np.broadcast_to(2 * floor, y.shape[:2])
        if self.condition == Condition.FIELD:
            pre = self.load_flow.mean
            flow = abs(pre) ** 2 + abs(pre + y[..., 0]) ** 2
            background = background + accuracy.repeatability_variance * flow
        remaining = self.spread.remaining
        covariance = instrument_covariance(
            y,
            self.view.sequences,
            accuracy.relative_variance,
            background[..., None],
            remaining.unlearned if remaining else 1.0,
        )
        return as_real_blocks(covariance)

    def _resistive(self, points: Points, effects: Effects) -> Resistive:
        terminals = Terminals(self.spread, points.line)
        pre = np.tile(self.load_flow.mean, (len(points), 1))
        before, variance = self.load_flow.voltages(terminals, pre, np.ones(pre.shape, bool))
        power = terminals.power(points.x, points.current, before, effects)
        drawn = abs(points.current[:, 0])
        apparent = drawn * abs(before).mean(axis=0)
        own = power.own_variance(drawn, apparent, variance)
        return Resistive(power.slope, self.spread.narrowed(power.moves), own)

    @cached_property
    def load_flow(self) -> LoadFlow:
        return LoadFlow(self.view, self.premises.network, self.premises.settings.unsynchronised)
