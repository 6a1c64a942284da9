"""The positive-sequence circuit in which a fault's superimposed currents flow."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from faultloc.arrays import Complexes, Ints
from faultloc.grid.long_line import exact_pi
from faultloc.grid.network import BASE_MVA, Network
from faultloc.grid.sensors import Sensors


class Circuit:
    """The admittance matrix, factorised once. Links are all lines, then all other branches."""

    def __init__(self, network: Network) -> None:
        lines, branches, count = network.lines, network.branches, len(network.buses)
        self.network = network
        energised = network.buses.voltage_pu != 0
        series_z, end_y = exact_pi(lines.z_pu, lines.y_pu)
        self.near = np.concatenate([lines.from_bus, branches.from_bus])
        self.far = np.concatenate([lines.to_bus, branches.to_bus])
        closed = np.concatenate([lines.in_service, np.ones(len(branches), bool)])
        closed &= energised[self.near]
        self.series_y = closed / np.concatenate([series_z, branches.z_pu])
        self.end_y = closed * np.concatenate([end_y, branches.y_pu / 2])
        self.tap: Complexes = np.concatenate([np.ones(len(lines)), branches.tap])

        vm_pu = np.where(energised, abs(network.buses.voltage_pu), 1)[network.loads.bus]
        self.load_y = network.loads.s_mva.conj() / BASE_MVA / vm_pu**2
        self.machine_y = 1 / network.machines.z_pu
        grounded = (~energised).astype(complex)  # keeps the matrix regular at dead buses
        np.add.at(grounded, network.loads.bus, self.load_y)
        np.add.at(grounded, network.machines.bus, self.machine_y)
        np.add.at(grounded, network.shunts.bus, network.shunts.s_mva.conj() / BASE_MVA)

        own, series, tap = self.series_y + self.end_y, self.series_y, self.tap
        values = np.concatenate([own / abs(tap) ** 2, -series / tap.conj(), -series / tap, own])
        rows = np.concatenate([self.near, self.near, self.far, self.far])
        columns = np.concatenate([self.near, self.far, self.near, self.far])
        links = coo_array((values, (rows, columns)), shape=(count, count))
        self._admittance = csc_array(links + diags_array(grounded))

    @cached_property
    def _factors(self) -> SuperLU:
        return splu(self._admittance, permc_spec="MMD_AT_PLUS_A")

    def impedance_columns(self, buses: Ints) -> Complexes:
        """Every bus's voltage for a unit injection at each of `buses`: (len(buses), all buses)."""
        injections = np.zeros((len(self.network.buses), len(buses)), complex)
        injections[buses, np.arange(len(buses))] = 1
        return self._factors.solve(injections).T

    def branch_bus_matrix(self, sensors: Sensors) -> Complexes:
        """Each sensor's reading for a unit injection at each bus: (sensors, buses), in per unit.

        Current rows are the paper's beta (Eqs. 2 and 3), and voltage rows those of Z (Eq. 1).
        """
        pickup = np.zeros((len(self.network.buses), len(sensors)), complex)
        voltage, current = np.flatnonzero(sensors.is_voltage), np.flatnonzero(~sensors.is_voltage)
        pickup[sensors.bus[voltage], voltage] = 1
        line = sensors.line[current]
        other_bus = np.where(sensors.at_to_bus[current], self.near[line], self.far[line])
        pickup[sensors.bus[current], current] = self.series_y[line] + self.end_y[line]
        pickup[other_bus, current] -= self.series_y[line]
        return np.ascontiguousarray(self._factors.solve(pickup, trans="T").T)
