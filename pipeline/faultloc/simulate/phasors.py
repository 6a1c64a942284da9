"""Any number of faults at one operating point, in closed form from its sequence networks."""

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.grid.long_line import end_share, sinhc
from faultloc.readings import Readings
from faultloc.simulate.short_circuit import OperatingPoint, Response
from faultloc.truth import NO_FAULT, Faults


def simulate_faults(point: OperatingPoint, faults: Faults, negative: bool = False) -> Readings:
    """Clean readings. The negative sequence is for faults on phase A (SLG) or B and C (LL, DLG)."""
    sensors = point.sensors
    delta = np.zeros((len(faults), len(sensors)), complex)
    unbalance = np.zeros_like(delta) if negative else None
    faulted = faults.fault_type != NO_FAULT
    if faulted.any():
        sites = _Sites(point, faults[faulted])
        positive_pu, negative_pu = sites.fault_currents()
        delta[faulted] = sites.readings(point.response("positive"), positive_pu)
        if unbalance is not None:
            unbalance[faulted] = sites.readings(point.response("negative"), negative_pu)
    return Readings(np.tile(point.pre_pu * sensors.base, (len(faults), 1)), delta, unbalance)


class _Sites:
    """Where faults are. A bus fault is a site whose two ends are that bus, with x = 0."""

    def __init__(self, point: OperatingPoint, faults: Faults) -> None:
        self.point, self.faults, self.lines = point, faults, point.network.lines
        self.on_line = faults.line >= 0
        self.near = np.where(self.on_line, self.lines.from_bus[faults.line], faults.bus)
        self.far = np.where(self.on_line, self.lines.to_bus[faults.line], faults.bus)
        self.x: Floats = np.where(self.on_line, faults.x, 0.0)
        self.shares = self._shares(self.lines.z_pu, self.lines.y_pu)

    def _shares(self, z: Complexes, y: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """The two ends' shares, and the impedance at x with both ends grounded."""
        gamma, line = np.sqrt(z * y), self.faults.line
        near, far = end_share(gamma[line], 1 - self.x), end_share(gamma[line], self.x)
        return near, far, (z * sinhc(gamma))[line] * near * far

    def _thevenin(self, response: Response, shares: tuple[Complexes, ...]) -> Complexes:
        near, far, inner = shares
        mutual = np.where(self.on_line, response.z_mutual[self.faults.line], 0)
        ends = near**2 * response.z_bus[self.near] + far**2 * response.z_bus[self.far]
        return ends + near * far * mutual + inner

    def fault_currents(self) -> tuple[Complexes, Complexes]:
        """The positive- and negative-sequence currents drawn, from the networks' connection."""
        point, kind = self.point, self.faults.fault_type
        near, far, _ = self.shares
        source = near * point.voltage_pu[self.near] + far * point.voltage_pu[self.far]
        r = self.faults.r_fault_ohm / point.network.buses.base_ohm[self.near]
        r = np.where(kind == "LL", r / 2, r)  # one resistance shared by two phases
        z1 = self._thevenin(point.response("positive"), self.shares) + r
        z0 = z1
        if np.isin(kind, ("SLG", "DLG")).any():
            zero_shares = self._shares(self.lines.z0_pu, self.lines.y0_pu)
            z0 = self._thevenin(point.response("zero"), zero_shares) + r
        kinds = [kind == "LL", kind == "SLG", kind == "DLG"]
        positive = source / (z1 + np.select(kinds, [z1, z1 + z0, z1 * z0 / (z1 + z0)], 0))
        return positive, positive * np.select(kinds, [-1, 1, -z0 / (z1 + z0)], 0)

    def readings(self, response: Response, drawn_pu: Complexes) -> Complexes:
        sensors = self.point.sensors
        near, far = (share * drawn_pu for share in self.shares[:2])
        change = near[:, None] * response.transfer[self.near]
        change += far[:, None] * response.transfer[self.far]
        # A sensor on the faulted line also carries its own end's share of the fault current.
        fault, sensor = np.nonzero(
            (self.faults.line[:, None] == sensors.line) & ~sensors.is_voltage
        )
        change[fault, sensor] += np.where(sensors.at_to_bus[sensor], far[fault], near[fault])
        return change * sensors.base
