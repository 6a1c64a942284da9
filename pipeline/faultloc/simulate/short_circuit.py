"""The sequence networks of one operating point, measured with pandapower's `calc_sc`.

Only its three-phase calculation reports angles. So each sequence network is loaded in turn into
the solved pandapower network and given bolted three-phase faults at the buses of interest.
Machines and shunts enter as the loads that equal them: `calc_sc` would drop the shunts, and
apply IEC 60909 correction factors to the machines.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower.shortcircuit import calc_sc

from faultloc.core.arrays import Complexes, Ints
from faultloc.grid import power_flow
from faultloc.grid.long_line import exact_pi
from faultloc.grid.network import BASE_MVA, Network
from faultloc.grid.sensors import Sensors

_OPEN_PU = 1e-9  # in place of no path, so that every bus stays connected
_MOST_RESULT_ROWS = 300_000  # calc_sc reports every line for every faulted bus


@dataclass(frozen=True)
class Response:
    """One sequence network, in per unit. Entries for buses that were not faulted are NaN.

    `transfer[bus]` is the change in each sensor for a unit current drawn at that bus. `z_bus` is
    the impedance matrix's diagonal, and `z_mutual[line]` the sum of its two entries for the line.
    """

    transfer: Complexes
    z_bus: Complexes
    z_mutual: Complexes


class OperatingPoint:
    """A solved power flow, ready for faults at `buses` and on the lines between them."""

    def __init__(self, network: Network, sensors: Sensors, buses: Ints) -> None:
        self.network = network
        self.sensors = sensors
        self._buses = buses
        self._net = net = power_flow.run_power_flow(network)
        self.voltage_pu = power_flow.bus_voltages(net)
        self.pre_pu = self._unfaulted_readings(network.lines.z_pu, network.lines.y_pu)
        self._responses: dict[str, Response] = {}
        net.gen = net.gen[:0]
        net.sgen = net.sgen[:0]  # an infeed's current does not change
        net.ext_grid["s_sc_max_mva"] = 1e-20
        net.ext_grid["rx_max"] = 0.0
        # calc_sc reports voltages at line ends only, so each voltage sensor gets an idle stub.
        self._probed = sensors.bus[sensors.is_voltage]
        self._stub_ends = len(network.buses) + np.arange(len(self._probed))
        for table in ("bus", "res_bus"):
            copies = net[table].loc[self._probed].set_axis(self._stub_ends)
            net[table] = pd.concat([net[table], copies]) if len(copies) else net[table]

    def response(self, sequence: str) -> Response:
        if sequence == "negative" and not self.network.branches.tap.imag.any():
            sequence = "positive"  # the two differ only in the sign of a phase shift
        if sequence not in self._responses:
            with power_flow.quietly():
                self._load(sequence)
                self._responses[sequence] = self._measure(sequence)
        return self._responses[sequence]

    def _unfaulted_readings(self, z_pu: Complexes, y_pu: Complexes) -> Complexes:
        """The readings at the power flow's voltages, if the lines had these totals."""
        sensors = self.sensors
        lines = self.network.lines
        series, shunt = exact_pi(z_pu[sensors.line], y_pu[sensors.line])
        other = np.where(
            sensors.at_to_bus, lines.from_bus[sensors.line], lines.to_bus[sensors.line]
        )
        here = self.voltage_pu[sensors.bus]
        there = self.voltage_pu[other]
        current = (here * shunt + (here - there) / series) * lines.in_service[sensors.line]
        return np.where(sensors.is_voltage, here, current)

    def _load(self, sequence: str) -> None:
        net = self._net
        network = self.network
        lines = network.lines
        branches = network.branches
        machines = network.machines
        squared = abs(self.voltage_pu) ** 2
        if sequence == "zero":
            power_flow.set_lines(net, network, lines.z0_pu, lines.y0_pu)
            series = np.where(branches.y0_series_pu == 0, _OPEN_PU, branches.y0_series_pu)
            tap = abs(branches.tap) + 0j
            shunts = (branches.y0_from_pu, branches.y0_to_pu)
            bus = machines.bus
            s_mva = (machines.y0_pu + _OPEN_PU).conj() * BASE_MVA * squared[bus]
        else:
            power_flow.set_lines(net, network, lines.z_pu, lines.y_pu)
            series = 1 / branches.z_pu
            shunts = (branches.y_pu / 2, branches.y_pu / 2)
            tap = branches.tap if sequence == "positive" else branches.tap.conj()
            bus = np.concatenate([machines.bus, network.shunts.bus])
            s_mva = np.concatenate([BASE_MVA / machines.z_pu.conj(), network.shunts.s_mva])
            s_mva = np.concatenate([s_mva * squared[bus], network.loads.s_mva])
            bus = np.concatenate([bus, network.loads.bus])
        power_flow.set_branches(net, branches, tap, series, *shunts)
        power_flow.set_powers(net, "load", bus, s_mva)
        net.shunt = net.shunt[:0]
        stubs = net.line.iloc[np.zeros(len(self._probed), int)].assign(
            from_bus=self._probed, to_bus=self._stub_ends, in_service=True
        )
        stubs[["x_ohm_per_km", "g_us_per_km", "c_nf_per_km"]] = 1e3, 0.0, 0.0
        net.line = pd.concat([net.line, stubs], ignore_index=True)

    def _measure(self, sequence: str) -> Response:
        network = self.network
        lines = network.lines
        # calc_sc adds the change to the power flow's voltages, whichever network is loaded.
        before = self.pre_pu
        if sequence == "zero":
            before = self._unfaulted_readings(lines.z0_pu, lines.y0_pu)
        transfer = np.full((len(network.buses), len(self.sensors)), np.nan, complex)
        z_bus = np.full(len(network.buses), np.nan, complex)
        z_across = np.full((2, len(lines)), np.nan, complex)
        step = max(1, _MOST_RESULT_ROWS // len(lines))
        for start in range(0, len(self._buses), step):
            buses = self._buses[start : start + step]
            calc_sc(
                self._net,
                bus=buses,
                branch_results=True,
                return_all_currents=True,
                use_pre_fault_voltage=True,
                inverse_y=False,
            )
            at_bus = self._net.res_bus_sc.loc[buses]
            z_ohm = (at_bus.rk_ohm + 1j * at_bus.xk_ohm).to_numpy()
            z_bus[buses] = z_ohm / network.buses.base_ohm[buses]
            drawn = self.voltage_pu[buses] / z_bus[buses]
            voltages = [self._phasors(f"vm_{end}_pu", f"va_{end}_degree") for end in ("from", "to")]
            transfer[buses] = ((self._readings(voltages[0]) - before[:, None]) / drawn).T
            ends = (lines.from_bus, lines.to_bus)
            for faulted, seen in ((0, 1), (1, 0)):
                line = np.flatnonzero(np.isin(ends[faulted], buses))
                column = np.searchsorted(buses, ends[faulted][line])
                sag = self.voltage_pu[ends[seen][line]] - voltages[seen][line, column]
                z_across[faulted, line] = sag / drawn[column]
        return Response(transfer, z_bus, z_across.sum(axis=0))

    def _phasors(self, magnitude: str, angle_deg: str) -> Any:
        """A result of `calc_sc`, of shape (lines and stubs, faulted buses)."""
        results = self._net.res_line_sc
        phasors = results[magnitude].to_numpy() * np.exp(1j * np.radians(results[angle_deg]))
        return np.nan_to_num(np.asarray(phasors)).reshape(len(self._net.line), -1)

    def _readings(self, from_voltages: Complexes) -> Complexes:
        sensors = self.sensors
        near, far = (
            self._phasors(f"ikss_{end}_ka", f"ikss_{end}_degree")[sensors.line]
            for end in ("from", "to")
        )
        readings = np.where(sensors.at_to_bus[:, None], far, near) * 1e3 / sensors.base[:, None]
        readings[sensors.is_voltage] = from_voltages[len(self.network.lines) :]
        return readings
