"""How far readings move when the grid is not as expected, to first order.

If a port's admittance changes by dy, a current of dy times the fault's voltage across the port
flows through it, and each sensor reads its response to that current. This is Eq. (2) of
docs/method.md.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows
from faultloc.grid.calibration import Calibration
from faultloc.model.calibrated import rows_in
from faultloc.model.remaining import Remaining
from faultloc.model.signatures import Signatures
from faultloc.model.uncertainty import Parameters

_MOST_PARAMETERS = 800  # in a large network, the rest hardly touch a given fault
_SINGLE = np.complex64  # ample for a first-order term, and twice as fast
_TINY = 1e-30


def as_real(values: Complexes) -> Floats:
    """From (..., sensors, sequences) to (..., rows): each reading's real, then imaginary part."""
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    return parts.reshape(*values.shape[:-2], 2 * values.shape[-2] * values.shape[-1])


@dataclass(frozen=True, eq=False)
class Effects(Rows):
    """What one standard deviation of each of k parameters does, in each fault.

    The local parameters come first, then all the shared ones.
    """

    voltages: Complexes  # (faults, ports, sequences), as `Signatures.port_voltages` gives them
    parameter: Ints  # (faults, k): rows of `Sensitivity.parameters`
    currents: Complexes  # (faults, local ones, sequences): through each one's port
    jacobian: Floats  # (faults, k, rows): the readings' change, `as_real`


class Sensitivity:
    """Parameters that a calibration has learned are in all `Effects`, however little they do."""

    def __init__(self, signatures: Signatures) -> None:
        self.signatures = signatures
        seen = list(signatures.sequences)
        local = signatures.uncertainty.local
        shared = signatures.uncertainty.shared
        change = local.change[:, seen][:, :, seen] * local.sd[:, None, None]
        acts = np.flatnonzero(change.any(axis=(1, 2)))
        calibration = signatures.uncertainty.calibration
        is_learned = _is_learned(local[acts], calibration)
        acts = acts[np.argsort(~is_learned, kind="stable")]
        self._always = int(is_learned.sum())
        shared_columns = np.flatnonzero(_is_learned(shared, calibration)) - len(shared)
        # Where the learned ones are, in `parameters` and in `Effects`; some count from the end.
        self.learned_columns = np.append(np.arange(self._always), shared_columns)
        self.parameters = Parameters.join([local[acts].labels, shared.labels])
        self.port = local.port[acts]
        self.driving_port = local.driving_port[acts]
        self.local_change = change[acts].astype(_SINGLE)
        # Shape (sequences, shared parameters, ports).
        change = shared.change[:, seen] * shared.sd[:, None, None]
        self._shared_change = change.transpose(1, 0, 2).astype(_SINGLE)
        self.coupling = signatures.uncertainty.offset[:, seen][:, :, seen] * (1 - np.eye(len(seen)))
        self.coupled_ports = np.flatnonzero(self.coupling.any(axis=(1, 2)))

    def only(self, used: Ints) -> Self:
        """The same through fewer sensors."""
        return self.on(self.signatures.only(used))

    def on(self, signatures: Signatures) -> Self:
        """The same parameters on other signatures."""
        other = copy.copy(self)
        for derived in ("_responses", "_local_responses", "_visibility", "remaining"):
            vars(other).pop(derived, None)
        other.signatures = signatures
        return other

    def leaked_currents(self, voltages: Complexes) -> Complexes:
        """What known asymmetry passes through `coupled_ports`: (faults, those, sequences)."""
        ports = self.coupled_ports
        return (self.coupling[ports] * voltages[:, ports, None]).sum(axis=-1)

    def leakage(self, voltages: Complexes) -> Complexes:
        """What that adds to the readings: (faults, sensors, sequences)."""
        ports = self.coupled_ports
        currents = self.leaked_currents(voltages)
        # They change the lines' own currents, which leak in turn. The next order is a tenth of it.
        again = np.zeros_like(voltages)
        for s, circuit in enumerate(self.signatures.circuits):
            again[..., s] = circuit.port_voltages(circuit.drawn_through(ports, currents[..., s]))
            series_y = circuit.series_y[ports]
            again[:, ports, s] += currents[..., s] / np.where(series_y == 0, np.inf, series_y)
        currents += self.leaked_currents(again)
        responses = self.signatures.responses[ports].transpose(2, 0, 1)
        return np.moveaxis(np.moveaxis(currents, 2, 0) @ responses, 0, 2)

    def effects(self, voltages: Complexes) -> Effects:
        voltages = voltages.astype(_SINGLE)
        across = voltages[:, self.driving_port]
        currents: Complexes = self.local_change[..., 0] * across[..., :1]
        for s in range(1, across.shape[2]):
            currents += self.local_change[..., s] * across[..., s, None]
        count = len(self.port)
        local = np.broadcast_to(np.arange(count), (len(voltages), count))
        if count <= self._always + _MOST_PARAMETERS:
            responses = self._local_responses
        else:
            importance = np.einsum("fks,ks->fk", abs(currents) ** 2, self._visibility)
            others = np.argpartition(-importance[:, self._always :], _MOST_PARAMETERS, axis=1)
            local = np.hstack(
                [local[:, : self._always], self._always + others[:, :_MOST_PARAMETERS]]
            )
            currents = np.take_along_axis(currents, local[..., None], axis=1)
            responses = self._responses[self.port[local]]

        shared = np.arange(count, len(self.parameters))
        jacobian = np.empty(
            (len(voltages), local.shape[1] + len(shared), *responses.shape[-2:]), _SINGLE
        )
        np.multiply(responses, currents[:, :, None], out=jacobian[:, : local.shape[1]])
        for s, change in enumerate(self._shared_change):
            driven = change * voltages[:, None, :, s]
            jacobian[:, local.shape[1] :, :, s] = driven @ self._responses[..., s]
        parameter = np.hstack([local, np.tile(shared, (len(voltages), 1))])
        return Effects(voltages, parameter, currents, as_real(jacobian))

    def effects_on(self, response: Complexes, effects: Effects) -> Floats:
        """Shape (faults, k): how the parameters move Re(sum of `response` times a port's current).

        `response` has shape (faults, ports, sequences).
        """
        ports = self.port[effects.parameter[:, : effects.currents.shape[1]]]
        local = (np.take_along_axis(response, ports[..., None], axis=1) * effects.currents).sum(
            axis=2
        )
        driven = np.moveaxis(response * effects.voltages, 2, 0)
        shared = (driven @ self._shared_change.swapaxes(1, 2)).sum(axis=0)
        return np.hstack([local, shared]).real

    def widths(self, effects: Effects, scale: tuple[float, ...]) -> Floats:
        """Shape (faults, k): each parameter's `scale`, which is given for each `Group`."""
        return np.array(scale, np.float32)[self.parameters.group[effects.parameter]]

    def narrowed(self, jacobian: Floats, y: Complexes | None = None) -> Floats:
        """A jacobian, (faults, k) or (faults, k, rows), less what a calibration has learned.

        Given the readings `y`, the instruments' learned gains join its parameters.
        """
        if self.remaining is None:
            return jacobian
        narrowed = self.remaining.narrow(np.atleast_3d(jacobian), y)
        return narrowed.reshape(len(jacobian), -1, *jacobian.shape[2:])

    @cached_property
    def remaining(self) -> Remaining | None:
        calibration = self.signatures.uncertainty.calibration
        columns = self.learned_columns
        if calibration is None:
            return None
        return Remaining(calibration, self.signatures, self.parameters[columns], columns)

    @cached_property
    def _responses(self) -> Complexes:
        return self.signatures.responses.astype(_SINGLE)

    @cached_property
    def _local_responses(self) -> Complexes:
        return self._responses[self.port]

    @cached_property
    def _visibility(self) -> Floats:
        """Shape (local parameters, sequences): how much the sensors see of each one's port."""
        power = self._responses.real**2 + self._responses.imag**2
        return (power / (power.max(axis=0).max(axis=1)[:, None] + _TINY)).sum(axis=1)[self.port]


def _is_learned(parameters: Parameters, calibration: Calibration | None) -> Bools:
    if calibration is None:
        return np.zeros(len(parameters), bool)
    rows = rows_in(calibration.learned, parameters.kind, parameters.element)
    return parameters.is_lasting & (rows >= 0)
