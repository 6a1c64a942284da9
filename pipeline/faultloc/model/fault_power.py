"""The reactive power that a fault takes. Arcs, trees and soil are resistive, so it is about 0.

With the voltage V at the fault's place before it, and each sequence's Thevenin impedance Z there,

    Q = Im(V conj(I1)) - sum over the sequences of Im(Z) |I|^2

whatever the fault's type, phases and resistance. This is what one-ended relays rest on. It is
Eq. (5) of docs/method.md.
"""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.sensors import Sensors
from faultloc.model.sensitivity import Effects, Sensitivity

_STEP_X = 1e-4
_SECOND_ORDER = 0.004  # of V I: what the first order leaves out
FAULT_ANGLE_RAD = 0.04  # of the fault's own impedance: a tower and its earthing are inductive


@dataclass(frozen=True)
class FaultPower:
    """In per unit, one row a fault."""

    reactive: Floats  # Q
    active: Floats
    slope: Floats  # (faults, 2 * sequences + 1): by each current's real and imaginary part, and x
    jacobian: Floats  # (faults, k): by the parameters of the `Effects`
    own_variance: Floats  # of Q, apart from those parameters
    apparent: Floats  # |V I1|


class Terminals:
    """The ends of faulted lines or buses, as if they had voltage sensors."""

    def __init__(self, sensitivity: Sensitivity, element: Ints) -> None:
        signatures = sensitivity.signatures
        self._sensitivity = sensitivity
        self._element = element
        self.bus = np.array(
            [signatures.elements.from_bus[element], signatures.elements.to_bus[element]]
        )
        buses, probe = np.unique(self.bus, return_inverse=True)
        none = np.full(len(buses), -1)
        probes = Sensors(
            signatures.network.buses.name[buses], buses, none, none > 0, np.ones(len(buses))
        )
        betas = [circuit.branch_bus_matrix(probes) for circuit in signatures.circuits]
        responses = [
            c.port_responses(probes, b).T for c, b in zip(signatures.circuits, betas, strict=True)
        ]
        # Shapes (2, faults, buses or ports, sequences), for the from and the to end.
        self.impedance = np.stack(betas, axis=-1)[probe]
        self._responses = np.stack(responses, axis=-1)[probe]
        is_line = element < len(signatures.network.lines)
        series_y = np.column_stack(
            [circuit.series_y[element * is_line] for circuit in signatures.circuits]
        )
        self._series_z = np.divide(1, series_y, out=np.zeros_like(series_y), where=is_line[:, None])

    def power(
        self, x: Floats, current: Complexes, before: Complexes, variance: Floats, effects: Effects
    ) -> FaultPower:
        """`before`, (2, faults), is the ends' voltage before the fault, with its `variance`."""
        source, thevenin = self._thevenin(x, before)
        taken = self._taken(source, thevenin, current)
        further = self._taken(*self._thevenin(x + _STEP_X, before), current)
        by_current = -2 * thevenin.imag * current  # as d/d(real part) + j d/d(imaginary part)
        by_current[:, 0] -= 1j * source
        by_x = (further - taken).imag / _STEP_X

        # A current through a port moves the ends' voltages, and so Q.
        sensitivity = self._sensitivity
        shares = np.array(sensitivity.signatures.shares(self._element, x))
        response = -1j * ((shares * current.conj())[:, :, None] * self._responses).sum(axis=0)
        jacobian = sensitivity.effects_on(response, effects)
        leaked = response[:, sensitivity.coupled_ports] * sensitivity.leaked_currents(
            effects.voltages
        )
        # So does the faulted line's own impedance, between its ends and the fault.
        drop = self._series_z * current
        weight = -1j * shares.prod(axis=0) * self._series_z * current.conj()
        local = effects.parameter[:, : effects.currents.shape[1]]
        is_own = sensitivity.port[local] == self._element[:, None]
        fault, k = np.nonzero(is_own & (sensitivity.driving_port[local] == self._element[:, None]))
        own = weight[fault, None] @ sensitivity.local_change[local[fault, k]] @ drop[fault, :, None]
        jacobian[fault, k] += own[:, 0, 0].real
        own = weight[:, None] @ sensitivity.coupling[self._element] @ drop[..., None]
        reactive = taken.imag + leaked.sum(axis=(1, 2)).real + own[:, 0, 0].real
        drawn = abs(current[:, 0])
        apparent = drawn * abs(before).mean(axis=0)
        own_variance = variance * drawn**2 / 2 + (FAULT_ANGLE_RAD * taken.real) ** 2
        own_variance += (_SECOND_ORDER * apparent) ** 2
        slope = np.column_stack([by_current.view(float), by_x])
        return FaultPower(reactive, taken.real, slope, jacobian, own_variance, apparent)

    def _thevenin(self, x: Floats, before: Complexes) -> tuple[Complexes, Complexes]:
        """V, (faults,), and Z, (faults, sequences)."""
        shares = np.array(self._sensitivity.signatures.shares(self._element, x))
        between = self.impedance[:, np.arange(len(x)), self.bus]  # (2, 2, faults, sequences)
        outer = (shares[:, None] * between * shares).sum(axis=(0, 1))
        return (shares[..., 0] * before).sum(axis=0), outer + shares.prod(axis=0) * self._series_z

    @staticmethod
    def _taken(source: Complexes, thevenin: Complexes, current: Complexes) -> Complexes:
        return source * current[:, 0].conj() - (thevenin * abs(current) ** 2).sum(axis=1)
