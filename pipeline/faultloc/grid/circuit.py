"""The sequence circuits in which a fault's superimposed currents flow."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array, diags_array
from scipy.sparse.linalg import SuperLU, inv, splu

from faultloc.core.arrays import Bools, Complexes, Ints
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, ZERO
from faultloc.grid.long_line import exact_pi
from faultloc.grid.network import BASE_MVA, Network
from faultloc.grid.sensors import Sensors

_LEAK_PU = 1e-9  # to ground at each bus, so that an ungrounded zero sequence can be solved


class Circuit:
    """One sequence's admittance matrix, factorised once. All values are per unit.

    Links are all lines, then all other branches. Ports are the places where an admittance can
    differ from the model's: across each link, then from each bus to ground. `added`, of shape
    (ports,), is such a difference.
    """

    def __init__(
        self, network: Network, sequence: int = POSITIVE, added: Complexes | None = None
    ) -> None:
        lines = network.lines
        branches = network.branches
        self.network = network
        self.sequence = sequence
        self.near = np.concatenate([lines.from_bus, branches.from_bus])
        self.far = np.concatenate([lines.to_bus, branches.to_bus])
        self._energised = network.buses.voltage_pu != 0
        closed = np.concatenate([lines.in_service, np.ones(len(branches), bool)])
        closed &= self._energised[self.near]

        if sequence == ZERO:
            self.gamma = np.sqrt(lines.z0_pu * lines.y0_pu)
            series_z, end_y = exact_pi(lines.z0_pu, lines.y0_pu)
            self.series_y = closed * np.concatenate([1 / series_z, branches.y0_series_pu])
            self.end_y = closed * np.concatenate([end_y, np.zeros(len(branches))])
            self.ground_y = self._zero_sequence_shunts()
        else:
            self.gamma = np.sqrt(lines.z_pu * lines.y_pu)
            series_z, end_y = exact_pi(lines.z_pu, lines.y_pu)
            self.series_y = closed / np.concatenate([series_z, branches.z_pu])
            self.end_y = closed * np.concatenate([end_y, branches.y_pu / 2])
            self.ground_y = self._shunts()
        taps = {POSITIVE: branches.tap, NEGATIVE: branches.tap.conj(), ZERO: abs(branches.tap)}
        self.tap: Complexes = np.concatenate([np.ones(len(lines)), taps[sequence]])
        if added is not None:
            self.series_y = self.series_y + closed * added[: len(closed)]
            self.ground_y = self.ground_y + self._energised * added[len(closed) :]

    @cached_property
    def load_y(self) -> Complexes:
        loads = self.network.loads
        vm_pu = np.where(self._energised, abs(self.network.buses.voltage_pu), 1)[loads.bus]
        return loads.s_mva.conj() / BASE_MVA / vm_pu**2

    @cached_property
    def machine_y(self) -> Complexes:
        return 1 / self.network.machines.z_pu

    @cached_property
    def admittance(self) -> csc_array:
        """Shape (buses, buses)."""
        series = self.series_y
        own = series + self.end_y
        tap = self.tap
        values = np.concatenate([own / abs(tap) ** 2, -series / tap.conj(), -series / tap, own])
        rows = np.concatenate([self.near, self.near, self.far, self.far])
        columns = np.concatenate([self.near, self.far, self.near, self.far])
        links = coo_array((values, (rows, columns)), shape=(len(self.ground_y),) * 2)
        total = links + diags_array(self.ground_y)
        if self._induced is not None:
            total += self._incidence.T @ self._induced
        return csc_array(total)

    def solve(self, injected: Complexes) -> Complexes:
        """The buses' voltages for these currents, both of shape (cases, buses)."""
        return self._factors.solve(injected.T).T

    def impedance_columns(self, buses: Ints) -> Complexes:
        return self.solve((buses[:, None] == np.arange(len(self.ground_y))) + 0j)

    def branch_bus_matrix(self, sensors: Sensors) -> Complexes:
        """Each sensor's reading for a unit injection at each bus: (sensors, buses).

        Current rows are the paper's beta (Eqs. 2 and 3), and voltage rows those of Z (Eq. 1).
        """
        pickup = np.zeros((len(self.network.buses), len(sensors)), complex)
        voltage = np.flatnonzero(sensors.is_voltage)
        pickup[sensors.bus[voltage], voltage] = 1
        current = np.flatnonzero(~sensors.is_voltage)
        line = sensors.line[current]
        at_to_bus = sensors.at_to_bus[current]
        other_bus = np.where(at_to_bus, self.near[line], self.far[line])
        pickup[sensors.bus[current], current] = self.series_y[line] + self.end_y[line]
        pickup[other_bus, current] -= self.series_y[line]
        if self._induced is not None:
            pickup[:, current] += self._induced[line].toarray().T * np.where(at_to_bus, -1, 1)
        return np.ascontiguousarray(self._factors.solve(pickup, trans="T").T)

    def port_responses(self, sensors: Sensors, beta: Complexes) -> Complexes:
        """What each sensor reads of a further unit current through each port: (ports, sensors).

        `beta` is these sensors' `branch_bus_matrix`.
        """
        across = beta.T[self.far] - beta.T[self.near] / self.tap.conj()[:, None]
        metering = np.flatnonzero(~sensors.is_voltage)
        across[sensors.line[metering], metering] += np.where(sensors.at_to_bus[metering], -1, 1)
        return np.vstack([across, -beta.T]) * self._is_closed[:, None]

    def port_voltages(self, bus_voltages: Complexes) -> Complexes:
        """From shape (..., buses) to (..., ports)."""
        across = bus_voltages[..., self.near] / self.tap - bus_voltages[..., self.far]
        return np.concatenate([across, bus_voltages], axis=-1)

    def drawn_through(self, lines: Ints, currents: Complexes) -> Complexes:
        """The voltages, (cases, buses), for further currents, (cases, lines), along lines."""
        return self.solve(-(self._incidence[lines].T @ (currents * self._is_closed[lines]).T).T)

    @cached_property
    def _is_closed(self) -> Bools:
        return np.append(self.series_y != 0, self._energised)

    def _shunts(self) -> Complexes:
        network = self.network
        ground_y = (~self._energised).astype(complex)  # keeps the matrix regular at dead buses
        np.add.at(ground_y, network.loads.bus, self.load_y)
        np.add.at(ground_y, network.machines.bus, self.machine_y)
        np.add.at(ground_y, network.shunts.bus, network.shunts.s_mva.conj() / BASE_MVA)
        return ground_y

    def _zero_sequence_shunts(self) -> Complexes:
        branches = self.network.branches
        machines = self.network.machines
        ground_y = np.where(self._energised, _LEAK_PU, 1).astype(complex)
        np.add.at(ground_y, machines.bus, machines.y0_pu)
        np.add.at(ground_y, branches.from_bus, branches.y0_from_pu / abs(branches.tap) ** 2)
        np.add.at(ground_y, branches.to_bus, branches.y0_to_pu)
        return ground_y

    @cached_property
    def _factors(self) -> SuperLU:
        return splu(self.admittance, permc_spec="MMD_AT_PLUS_A")

    @cached_property
    def _incidence(self) -> csr_array:
        """From bus voltages to the voltage along each line: (lines, buses)."""
        lines = self.network.lines
        at_bus = csr_array(diags_array(np.ones(len(self.ground_y))))
        return at_bus[lines.from_bus] - at_bus[lines.to_bus]

    @cached_property
    def _induced(self) -> csr_array | None:
        """From bus voltages to the current that mutual coupling adds to each line."""
        pairs = self.network.couplings
        series_y = self.series_y[: len(self.network.lines)]
        pairs = pairs[series_y[pairs.first_line] * series_y[pairs.second_line] != 0]
        if self.sequence != ZERO or not len(pairs):
            return None
        coupled, (first, second) = np.unique(
            [pairs.first_line, pairs.second_line], return_inverse=True
        )
        mutual = coo_array((pairs.z0_pu, (first, second)), shape=(len(coupled),) * 2)
        impedance = csc_array(diags_array(1 / series_y[coupled]) + mutual + mutual.T)
        gained = inv(impedance) - diags_array(series_y[coupled])
        pick = csr_array(diags_array(np.ones(len(series_y))))[coupled]
        return csr_array(pick.T @ gained @ pick @ self._incidence)
