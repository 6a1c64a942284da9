"""A network and one fault as a three-phase circuit of R, L, C and sources, in per unit.

Every element is balanced, so it is given by its positive- and zero-sequence values. Every node
has its pre-fault phasor, from which the simulation starts in steady state.
"""

from dataclasses import dataclass, field
from math import ceil
from typing import Literal

import numpy as np

from faultloc.core.errors import InputError, listing
from faultloc.grid.long_line import end_share, exact_pi
from faultloc.grid.network import BASE_MVA
from faultloc.simulate.short_circuit import OperatingPoint

Kind = Literal["R", "L", "C"]

GROUND = -1
SHORT_PU = 1e-6

_OPEN = 1e5  # a sequence with no path gets this many times the other's impedance
_SHORTEST = 1e-5  # share of a line
_SECTIONS_IF_NO_LENGTH = 3


@dataclass(frozen=True)
class Element:
    """`positive` and `zero` are the sizes of its impedance at the network's frequency."""

    kind: Kind
    near: int
    far: int
    positive: float
    zero: float


@dataclass
class EmtCircuit:
    """`meters` gives for each current sensor the nodes across a resistance of `SHORT_PU`."""

    voltages: list[complex]
    elements: list[Element] = field(default_factory=list)
    sources: list[int] = field(default_factory=list)
    breakers: list[tuple[int, int]] = field(default_factory=list)
    meters: dict[int, tuple[int, int]] = field(default_factory=dict)
    fault_node: int = GROUND

    def node(self, voltage: complex) -> int:
        self.voltages.append(complex(voltage))
        return len(self.voltages) - 1

    def voltage(self, node: int) -> complex:
        return 0j if node == GROUND else self.voltages[node]

    def series(self, near: int, far: int, z1: complex, z0: complex) -> None:
        """A resistance and a reactance in series."""
        if z1.real or z0.real:
            drop = (self.voltage(near) - self.voltage(far)) * z1.real / z1
            middle = self.node(self.voltage(near) - drop)
            self.elements.append(
                Element("R", near, middle, z1.real or SHORT_PU, z0.real or SHORT_PU)
            )
            near = middle
        self.elements.append(Element("L", near, far, z1.imag, z0.imag))

    def shunt(self, node: int, y1: complex, y0: complex = 0j) -> None:
        """A conductance and a susceptance in parallel."""
        parts: list[tuple[Kind, float, float]] = [
            ("R", y1.real, y0.real),
            ("C", y1.imag, y0.imag) if y1.imag > 0 else ("L", -y1.imag, -y0.imag),
        ]
        for kind, positive, zero in parts:
            if abs(positive) > 1e-5 * abs(y1):
                zero = zero or positive / _OPEN
                self.elements.append(Element(kind, node, GROUND, 1 / positive, 1 / zero))

    def current_out(self) -> list[complex]:
        """The pre-fault current that leaves each node through the elements."""
        total = [0j] * (len(self.voltages) + 1)  # the last is ground's
        for each in self.elements:
            z = each.positive * {"R": 1, "L": 1j, "C": -1j}[each.kind]
            current = (self.voltage(each.near) - self.voltage(each.far)) / z
            total[each.near] += current
            total[each.far] -= current
        return total


def build_circuit(
    point: OperatingPoint, line: int, bus: int, x: float, section_km: float
) -> EmtCircuit:
    """The circuit for a fault at `x` on `line`, or at `bus`, or for none if both are -1."""
    network = point.network
    circuit = EmtCircuit(point.voltage_pu.tolist(), fault_node=bus)
    live = point.voltage_pu != 0
    shifting = network.branches.name[abs(network.branches.tap.imag) > 1e-9]
    if len(shifting):
        raise InputError(
            f"the EMT engine has no phase shift, which transformers {listing(shifting)} have; "
            "use `engine: pandapower`"
        )
    for number in network.live_lines:
        _add_line(circuit, point, number, x if number == line else None, section_km)
    _add_branches(circuit, point)
    for table, squared in ((network.loads, abs(point.voltage_pu) ** 2), (network.shunts, live)):
        for at, s_mva in zip(table.bus, table.s_mva, strict=True):
            if live[at]:
                circuit.shunt(at, s_mva.conjugate() / BASE_MVA / squared[at])
    for at in np.flatnonzero(~live).tolist():
        circuit.shunt(at, 1 + 0j, 1 + 0j)
    _add_sources(circuit, point)
    return circuit


def _add_line(
    circuit: EmtCircuit, point: OperatingPoint, line: int, fault_x: float | None, section_km: float
) -> None:
    """Cascaded pi sections, each exact at the network's frequency."""
    lines = point.network.lines
    sensors = point.sensors
    ends = [int(lines.from_bus[line]), int(lines.to_bus[line])]
    end_voltages = point.voltage_pu[ends]
    length_km = lines.length_km[line]
    count = ceil(length_km / section_km) if length_km > 0 else _SECTIONS_IF_NO_LENGTH
    cuts = np.linspace(0, 1, count + 1)
    if fault_x is not None:
        fault_x = min(max(fault_x, _SHORTEST), 1 - _SHORTEST)
        before = np.linspace(0, fault_x, ceil(count * fault_x) + 1)
        cuts = np.append(before, np.linspace(fault_x, 1, ceil(count * (1 - fault_x)) + 1)[1:])
    for sensor in np.flatnonzero(sensors.line == line).tolist():
        side = int(sensors.at_to_bus[sensor])
        beyond = circuit.node(end_voltages[side])
        circuit.meters[sensor] = (ends[side], beyond)
        circuit.elements.append(Element("R", ends[side], beyond, SHORT_PU, SHORT_PU))
        ends[side] = beyond
    if fault_x is not None:
        circuit.breakers = [(end, circuit.node(circuit.voltages[end])) for end in ends]
        ends = [beyond for _, beyond in circuit.breakers]

    gamma = np.sqrt(lines.z_pu[line] * lines.y_pu[line])
    along = end_voltages[0] * end_share(gamma, 1 - cuts) + end_voltages[1] * end_share(gamma, cuts)
    nodes = [ends[0], *map(circuit.node, along[1:-1]), ends[1]]
    share = np.diff(cuts)
    z1, y1 = exact_pi(lines.z_pu[line] * share, lines.y_pu[line] * share)
    z0, y0 = exact_pi(lines.z0_pu[line] * share, lines.y0_pu[line] * share)
    for k in range(len(share)):
        circuit.series(nodes[k], nodes[k + 1], z1[k], z0[k])
    for node, *ends_y in zip(
        nodes, *(np.append(y, 0) + np.append(0, y) for y in (y1, y0)), strict=True
    ):
        circuit.shunt(node, *ends_y)
    if fault_x is not None:
        circuit.fault_node = nodes[int(abs(cuts - fault_x).argmin())]


def _add_branches(circuit: EmtCircuit, point: OperatingPoint) -> None:
    """A tap t turns an impedance into a pi of three multiples of it, one of them negative.

    That holds at every frequency. The zero sequence carries the vector group.
    """
    branches = point.network.branches
    for k in np.flatnonzero(point.voltage_pu[branches.from_bus]):
        near = branches.from_bus[k]
        far = branches.to_bus[k]
        t = branches.tap[k].real
        z1 = branches.z_pu[k]
        through = branches.y0_series_pu[k]
        z0 = 1 / through if through else z1 * _OPEN
        for i, j, share in (
            (near, far, 1 / t),
            (near, GROUND, (1 - t) / t**2),
            (far, GROUND, 1 - 1 / t),
        ):
            if abs(share) > 1e-9 and i != j:  # a ground source joins its bus to itself
                circuit.series(i, j, z1 / share, z0 / share)
                if z1.imag < 0:  # a series capacitor
                    last = circuit.elements.pop()
                    circuit.elements.append(Element("C", last.near, j, -last.positive, -last.zero))
        for node, scale, y0 in (
            (near, t**2, branches.y0_from_pu[k]),
            (far, 1, branches.y0_to_pu[k]),
        ):
            circuit.shunt(node, branches.y_pu[k] / 2 / scale)
            if y0.imag > 0:  # a grounded capacitor, whose positive sequence is among the shunts
                circuit.shunt(node, y0 / scale / _OPEN / 100, y0 / scale)
            elif y0:
                circuit.series(node, GROUND, scale / y0 * _OPEN * 100, scale / y0)


def _add_sources(circuit: EmtCircuit, point: OperatingPoint) -> None:
    """Each bus's machines as one source behind R and L, set to supply what the circuit draws."""
    machines = point.network.machines
    infeeds = point.network.infeeds
    voltage = point.voltage_pu
    wanted = _pre_fault_injections(circuit, point)
    for bus in np.union1d(machines.bus, infeeds.bus):
        if voltage[bus]:
            here = machines.bus == bus
            # An infeed alone holds its current, as a source behind a great impedance does.
            z1 = 1 / (1 / machines.z_pu[here]).sum() if here.any() else complex(_OPEN, 1)
            y0 = machines.y0_pu[here].sum()
            source = circuit.node(voltage[bus] + z1 * wanted[bus])
            circuit.sources.append(source)
            circuit.series(source, bus, z1, 1 / y0 if y0 else z1 * _OPEN)


def _pre_fault_injections(circuit: EmtCircuit, point: OperatingPoint) -> list[complex]:
    """Meters and breakers drop no voltage, so what lies beyond them counts for their bus."""
    leaving = circuit.current_out()
    for near, beyond in (*circuit.breakers, *circuit.meters.values()):
        leaving[near] += leaving[beyond]
    return leaving[: len(point.voltage_pu)]
