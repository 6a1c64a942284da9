"""Any number of faults at one operating point, in closed form from its sequence networks."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Complexes
from faultloc.core.readings import Readings
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import SEQUENCES
from faultloc.core.truth import Faults
from faultloc.grid.long_line import end_share, sinhc
from faultloc.simulate.short_circuit import OperatingPoint


def simulate_faults(
    point: OperatingPoint, faults: Faults, negative: bool = False, zero: bool = False
) -> Readings:
    """Clean readings of line and bus faults, on phase A (SLG) or on B and C (LL, DLG)."""
    sensors = point.sensors
    wanted = [name for name, asked in zip(SEQUENCES, (True, negative, zero), strict=True) if asked]
    changes = {sequence: np.zeros((len(faults), len(sensors)), complex) for sequence in wanted}
    faulted = ~faults.site.is_a(Kind.NONE)
    if faulted.any():
        shorts = _Shorts(point, faults[faulted])
        drawn_pu = shorts.fault_currents()
        for sequence, change in changes.items():
            if drawn_pu[sequence].any():
                change[faulted] = shorts.readings(sequence, drawn_pu[sequence])
    pre = np.tile(point.pre_pu * sensors.base, (len(faults), 1))
    return Readings(pre, changes["positive"], changes.get("negative"), changes.get("zero"))


@dataclass(frozen=True)
class _Shares:
    """The two ends' shares of each fault's current, and its impedance with both ends grounded."""

    near: Complexes
    far: Complexes
    inner_z_pu: Complexes


class _Shorts:
    """Faults between two buses. One at a bus has that bus at both ends, and x = 0."""

    def __init__(self, point: OperatingPoint, faults: Faults) -> None:
        lines = point.network.lines
        self.point = point
        self.faults = faults
        self.on_line = faults.site.is_a(Kind.LINE)
        self.x = faults.site.x
        self.near = np.where(self.on_line, lines.from_bus[faults.line], faults.bus)
        self.far = np.where(self.on_line, lines.to_bus[faults.line], faults.bus)
        balanced = self._shares(lines.z_pu, lines.y_pu)
        zero = self._shares(lines.z0_pu, lines.y0_pu)
        self.shares = {"positive": balanced, "negative": balanced, "zero": zero}

    def _shares(self, z: Complexes, y: Complexes) -> _Shares:
        gamma = np.sqrt(z * y)
        line = self.faults.line
        near = end_share(gamma[line], 1 - self.x)
        far = end_share(gamma[line], self.x)
        return _Shares(near, far, (z * sinhc(gamma))[line] * near * far)

    def _thevenin(self, sequence: str) -> Complexes:
        response = self.point.response(sequence)
        shares = self.shares[sequence]
        mutual = np.where(self.on_line, response.z_mutual[self.faults.line], 0)
        ends = shares.near**2 * response.z_bus[self.near] + shares.far**2 * response.z_bus[self.far]
        return ends + shares.near * shares.far * mutual + shares.inner_z_pu

    def fault_currents(self) -> dict[str, Complexes]:
        """The current drawn in each sequence, from the way that the networks are connected."""
        voltage_pu = self.point.voltage_pu
        kind = self.faults.fault_type
        shares = self.shares["positive"]
        source = shares.near * voltage_pu[self.near] + shares.far * voltage_pu[self.far]
        r = self.faults.r_fault_ohm / self.point.network.buses.base_ohm[self.near]
        r = np.where(kind == "LL", r / 2, r)  # one resistance shared by two phases
        z1 = self._thevenin("positive") + r
        z0 = self._thevenin("zero") + r if np.isin(kind, ("SLG", "DLG")).any() else z1
        kinds = [kind == "LL", kind == "SLG", kind == "DLG"]
        positive = source / (z1 + np.select(kinds, [z1, z1 + z0, z1 * z0 / (z1 + z0)], 0))
        return {
            "positive": positive,
            "negative": positive * np.select(kinds, [-1, 1, -z0 / (z1 + z0)], 0),
            "zero": positive * np.select(kinds, [0, 1, -z1 / (z1 + z0)], 0),
        }

    def readings(self, sequence: str, drawn_pu: Complexes) -> Complexes:
        sensors = self.point.sensors
        transfer = self.point.response(sequence).transfer
        near = self.shares[sequence].near * drawn_pu
        far = self.shares[sequence].far * drawn_pu
        change = near[:, None] * transfer[self.near]
        change += far[:, None] * transfer[self.far]
        # A sensor on the faulted line also carries its own end's share of the fault current.
        fault, sensor = np.nonzero(
            (self.faults.line[:, None] == sensors.line) & ~sensors.is_voltage
        )
        change[fault, sensor] += np.where(sensors.at_to_bus[sensor], far[fault], near[fault])
        return change * sensors.base
