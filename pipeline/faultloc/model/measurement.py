"""The measurement model: what sensors read of a fault, and the covariance of their errors.

Locating, calibrating and placing all use it. With u the unknowns (each sequence's current as a
real and an imaginary part, then x) and p independent parameters of unit variance,

    readings = expected + design' du + jacobian' p + the sensors' own errors

Rows run over sensors, then sequences, then the real and the imaginary part.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.model.clocks import Clocks
from faultloc.model.fault_power import FaultPower, Terminals
from faultloc.model.instruments import LEAST_SHARE, Accuracy, as_real_blocks, instrument_covariance
from faultloc.model.load_flow import LoadFlow
from faultloc.model.observed import Observed
from faultloc.model.sensitivity import Effects, Sensitivity, as_real
from faultloc.model.signatures import Signatures
from faultloc.model.uncertainty import Uncertainty

_SECOND_ORDER = 2e-4  # of a reading's variance from the grid: what Eq. (2) leaves out
_BAD_SAY = 1e-3  # of a bad sensor in its clock's angle, which matters only if it is alone on it


class Widths(NamedTuple):
    """How many times its prior deviation each `Group` of parameters has."""

    lines: float = 1.0
    sources: float = 1.0
    zero_sequence: float = 1.0
    unmodelled_load: float = 1.0
    swing: float = 1.0


@dataclass(frozen=True)
class ErrorModel:
    """How large the errors are.

    With no `widths`, the grid is exactly its model. `flow_noise` is the noise on the load flow, as
    a multiple of its rating; None leaves it as the readings have it. Only if it `is_calibrated`
    does a calibration narrow the parameters.
    """

    widths: Widths | None
    flow_noise: float | None = None
    is_calibrated: bool = False


USUAL_ERRORS = ErrorModel(Widths(), is_calibrated=True)


@dataclass(frozen=True, eq=False)
class FaultPoints(Rows):
    """Faults at `x` in `element`, which draw `current`, (faults, sequences), in per unit."""

    element: Ints
    x: Floats
    current: Complexes


@dataclass(frozen=True, eq=False)
class Linearised(Rows):
    """Each of shape (faults, sensors, sequences): h, its slope h' I, and the readings expected."""

    h: Complexes
    slope: Complexes
    expected: Complexes

    def design(self, seen: Observed) -> Floats:
        """As `design_and_residual` has it, with 0 in the rows that are absent."""
        design = design_and_residual([self.h], self.slope, seen.y - self.expected)
        return design if seen.present.all() else design * seen.present_rows[:, None]


def design_and_residual(patterns: list[Complexes], slope: Complexes, residual: Complexes) -> Floats:
    """Shape (faults, unknowns + 1, rows), from arrays of shape (faults, sensors, sequences).

    Each pattern is the readings for a unit current, which is unknown in each sequence. After those
    currents' real and imaginary parts come x, and last the residual.
    """
    faults, sensors, sequences = residual.shape
    stacked = np.zeros((faults, 2 * sequences * len(patterns) + 2, sensors, sequences), complex)
    for number, pattern in enumerate(patterns):
        for s in range(sequences):
            real_part = 2 * (number * sequences + s)
            stacked[:, real_part, :, s] = pattern[..., s]
            stacked[:, real_part + 1, :, s] = 1j * pattern[..., s]
    stacked[:, -2] = slope
    stacked[:, -1] = residual
    return as_real(stacked)


@dataclass(frozen=True, eq=False)
class MeasurementModel:
    """`clocks` is None if the sensors share one.

    `solved` is the network whose power flow holds, which differs once a line is `switched`.
    """

    sensitivity: Sensitivity
    accuracy: Accuracy
    clocks: Clocks | None
    solved: Network

    @classmethod
    def of(
        cls,
        network: Network,
        sensors: Sensors,
        uncertainty: Uncertainty,
        sequences: tuple[int, ...],
        accuracy: Accuracy,
        clocks: Clocks | None = None,
    ) -> Self:
        signatures = Signatures(network, sensors, uncertainty, sequences)
        return cls(Sensitivity(signatures), accuracy, clocks, network)

    @property
    def signatures(self) -> Signatures:
        return self.sensitivity.signatures

    @cached_property
    def load_flow(self) -> LoadFlow:
        return LoadFlow(self.signatures, self.solved, turned=self.clocks is not None)

    def only(self, used: Ints) -> Self:
        """Through fewer sensors."""
        clocks = self.clocks and self.clocks.only(used)
        return replace(self, sensitivity=self.sensitivity.only(used), clocks=clocks)

    def switched(self, network: Network) -> Self:
        """On the same network with other lines open."""
        old = self.signatures
        new = Signatures(network, old.sensors, old.uncertainty, old.sequences)
        return replace(self, sensitivity=self.sensitivity.on(new))

    def voltages(self, faults: FaultPoints) -> Complexes:
        """What the faults put across each port: (faults, ports, sequences)."""
        return self.signatures.port_voltages(faults.element, faults.x, faults.current)

    def linearise(self, faults: FaultPoints) -> Linearised:
        """Eq. (1) of docs/method.md, and what known asymmetry adds to it."""
        h, slope = self.signatures.at(faults.element, faults.x)
        current = faults.current[:, None]
        expected = h * current
        if len(self.sensitivity.coupled_ports):
            expected += self.sensitivity.leakage(self.voltages(faults))
        return Linearised(h, slope * current, expected)

    def in_phase(self, seen: Observed, expected: Complexes, bad: Bools) -> Observed:
        """The readings, with any free clocks turned to suit what is expected."""
        if not self.clocks:
            return seen
        trusted = seen.y * np.where(bad, _BAD_SAY, 1)[..., None]
        turn = self.clocks.turns(trusted, expected, seen.typical)
        return replace(seen, y=seen.y * turn[..., None], pre=seen.pre * turn)

    def grid_errors(self, voltages: Complexes, errors: ErrorModel, y: Complexes) -> Effects:
        """Eq. (2), as large as these `errors` have it, for faults whose readings are `y`."""
        effects = self.sensitivity.effects(voltages)
        return replace(effects, jacobian=self._resized(effects.jacobian, effects, errors, y))

    def sensor_covariance(
        self, seen: Observed, errors: ErrorModel, unlearned: Floats | None = None
    ) -> Floats:
        """Of each sensor's own errors: (faults, sensors, its rows, its rows).

        `unlearned` overrules the share of each gain's variance that a calibration leaves.
        """
        remaining = self.sensitivity.remaining if errors.is_calibrated else None
        if unlearned is None and remaining:
            unlearned = remaining.unlearned
        relative = self.accuracy.relative_variance
        flow_noise = seen.flow_noise if errors.flow_noise is None else errors.flow_noise
        floor = relative * LEAST_SHARE * seen.typical + flow_noise**2 * seen.background
        sequences = self.signatures.sequences
        covariance = instrument_covariance(seen.y, sequences, relative, floor[..., None], unlearned)
        if seen.unsettled.any():
            unsettled = instrument_covariance(seen.y, sequences, 1.0, np.zeros(1))
            covariance = covariance + seen.unsettled[..., None, None] ** 2 * unsettled
        return as_real_blocks(covariance)

    def shared_sensor_errors(self, seen: Observed) -> Floats:
        """The jacobian, (faults, k, rows), of free clocks' angles and of an unsettled window."""
        parts = [np.zeros((len(seen), 0, 2 * seen.y[0].size))]
        if self.clocks:
            parts.append(self.clocks.jacobian(seen))
        if seen.unsettled.any():  # all filters are then short of the same step
            parts.append(as_real(seen.y * seen.unsettled[..., None])[:, None])
        return np.hstack(parts)

    def covariance(self, seen: Observed, own: Floats, jacobian: Floats | None) -> Floats:
        """Eq. (3), of shape (faults, rows, rows), from the sensors' `own` and the grid's errors."""
        faults, sensors, size, _ = own.shape
        if jacobian is None:
            covariance = np.zeros((faults, sensors * size, sensors * size))
        else:
            covariance = (jacobian.swapaxes(1, 2) @ jacobian).astype(float)
            diagonal_blocks(covariance, 1)[:] *= 1 + _SECOND_ORDER
        if (shared := self.shared_sensor_errors(seen)).size:
            covariance += shared.swapaxes(1, 2) @ shared
        diagonal_blocks(covariance, size)[:] += own
        return without_absent(covariance, seen.present_rows)

    def fault_power(
        self, faults: FaultPoints, pre: Complexes, effects: Effects, errors: ErrorModel
    ) -> FaultPower:
        """Eq. (5), from the readings `pre` before each fault, which are NaN where not trusted."""
        terminals = Terminals(self.sensitivity, faults.element)
        before, variance = self.load_flow.voltages(terminals, pre, np.isfinite(pre))
        taken = terminals.power(faults.x, faults.current, before, variance, effects)
        return replace(taken, jacobian=self._resized(taken.jacobian, effects, errors))

    def _resized(
        self, jacobian: Floats, effects: Effects, errors: ErrorModel, y: Complexes | None = None
    ) -> Floats:
        assert errors.widths
        if errors.widths != Widths():
            jacobian = (jacobian.T * self.sensitivity.widths(effects, errors.widths).T).T
        return self.sensitivity.narrowed(jacobian, y) if errors.is_calibrated else jacobian


def diagonal_blocks(matrices: Floats, size: int) -> Floats:
    """A writable view, of shape (matrices, blocks, size, size)."""
    blocks = matrices.shape[1] // size
    return np.einsum("mbibj->mbij", matrices.reshape(-1, blocks, size, blocks, size))


def without_absent(covariance: Floats, present: Bools) -> Floats:
    """An absent reading gets a unit variance of its own, so that it counts for nothing."""
    if present.all():
        return covariance
    both = present[..., :, None] & present[..., None, :]
    return np.where(both, covariance, np.eye(present.shape[-1]))
