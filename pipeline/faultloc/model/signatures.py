"""The readings that a fault should cause, on the grid that an `Uncertainty` expects."""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import ZERO
from faultloc.grid.circuit import Circuit
from faultloc.grid.long_line import fault_share_slopes, fault_shares
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.model.elements import list_elements
from faultloc.model.uncertainty import Uncertainty

_SMALL_ELEMENTS = 500  # up to here, every element's response is worked out once and kept


class Signatures:
    """A fault that draws the current I at x in an element gives, in each sequence, the readings

        y = I * (near(x) * at_from + far(x) * at_to)

    where near and far are the `fault_shares`, with gamma = 0 in a transformer.
    Below, `element` holds rows of `elements`, and the last axis of an
    array runs over `sequences`. All values are per unit.
    """

    def __init__(
        self,
        network: Network,
        sensors: Sensors,
        uncertainty: Uncertainty,
        sequences: tuple[int, ...],
    ) -> None:
        self.network = network
        self.sensors = sensors
        self.uncertainty = uncertainty
        self.sequences = sequences
        self.elements = list_elements(network)
        self.circuits = [Circuit(network, s, uncertainty.offset[:, s, s]) for s in sequences]
        # Shape (buses, sensors, sequences): the readings for a unit injection.
        self.beta = np.stack([each.branch_bus_matrix(sensors).T for each in self.circuits], axis=-1)
        self.gamma = np.zeros((len(self.elements), len(sequences)), complex)
        self.gamma[: len(network.lines)] = np.column_stack([each.gamma for each in self.circuits])
        self._tap = np.ones_like(self.gamma)
        taps = np.column_stack([each.tap for each in self.circuits])
        self._tap[: len(taps)] = taps
        # Shape (2, elements, sequences): the buses at which each end's current is drawn.
        ends = np.array([self.elements.from_bus, self.elements.to_bus])
        self._end_bus = np.repeat(ends[..., None], len(sequences), axis=2)
        if ZERO in sequences:  # a delta winding passes none, so all of it leaves by the star
            branches = network.branches
            rows = len(network.lines) + np.flatnonzero(branches.y0_series_pu == 0)
            star = np.where(branches.y0_from_pu != 0, branches.from_bus, branches.to_bus)
            self._end_bus[:, rows, -1] = star[branches.y0_series_pu == 0]

    def only(self, used: Ints) -> Self:
        """The same through fewer sensors."""
        fewer = copy.copy(self)
        for derived in ("_all_ends", "responses"):
            vars(fewer).pop(derived, None)
        fewer.sensors = self.sensors[used]
        fewer.beta = self.beta[:, used]
        return fewer

    def ends(self, element: Ints) -> tuple[Complexes, Complexes]:
        """at_from and at_to, each of shape (*element.shape, sensors, sequences)."""
        if len(self.elements) > _SMALL_ELEMENTS:
            return self._ends(element)
        at_from, at_to = self._all_ends
        return at_from[element], at_to[element]

    def positive_ends(self, element: Ints) -> tuple[Complexes, Complexes]:
        """The same in the positive sequence alone, which spares a large network's memory."""
        at_from, at_to = self._ends(element, slice(1))
        return at_from[..., 0], at_to[..., 0]

    def shares(self, element: Ints, x: Floats) -> tuple[Complexes, Complexes]:
        """near and far, each of shape (faults, sequences)."""
        return fault_shares(self.gamma[element], x[:, None])

    def at(self, element: Ints, x: Floats) -> tuple[Complexes, Complexes]:
        """h = y / I and dh/dx, each of shape (faults, sensors, sequences)."""
        at_from, at_to = self.ends(element)
        near, far = self.shares(element, x)
        near_slope, far_slope = fault_share_slopes(self.gamma[element], x[:, None])
        h = near[:, None] * at_from + far[:, None] * at_to
        slope = near_slope[:, None] * at_from + far_slope[:, None] * at_to
        return h, slope * (self.elements.kind[element] != Kind.BUS)[:, None, None]

    def port_voltages(self, element: Ints, x: Floats, current: Complexes) -> Complexes:
        """What faults that draw `current` put across each port: (faults, ports, sequences)."""
        near, far = self.shares(element, x)
        near = near / self._tap[element].conj()
        faults = np.arange(len(element))
        voltages = []
        for s, circuit in enumerate(self.circuits):
            injected = np.zeros((len(element), len(self.network.buses)), complex)
            for bus, share in zip(self._end_bus[:, element, s], (near, far), strict=True):
                injected[faults, bus] -= share[:, s] * current[:, s]
            voltages.append(circuit.port_voltages(circuit.solve(injected)))
        return np.stack(voltages, axis=-1)

    @cached_property
    def responses(self) -> Complexes:
        """The readings for a unit current through each port: (ports, sensors, sequences)."""
        return np.stack(
            [
                circuit.port_responses(self.sensors, self.beta[..., s].T)
                for s, circuit in enumerate(self.circuits)
            ],
            axis=-1,
        )

    @cached_property
    def _all_ends(self) -> tuple[Complexes, Complexes]:
        return self._ends(np.arange(len(self.elements)))

    def _ends(self, element: Ints, wanted: slice = slice(None)) -> tuple[Complexes, Complexes]:
        sequences = np.arange(len(self.sequences))[wanted]
        at_from, at_to = -self.beta[self._end_bus[:, element][..., wanted], :, sequences].swapaxes(
            -1, -2
        )
        at_from = at_from / self._tap[element, None, wanted].conj()
        # A sensor on the faulted line also carries its own end's share of the fault current.
        is_own = element[..., None] == self.sensors.line
        at_from[is_own & ~self.sensors.at_to_bus] += 1
        at_to[is_own & self.sensors.at_to_bus] += 1
        return at_from, at_to
