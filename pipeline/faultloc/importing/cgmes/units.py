"""What CGMES connects to one bus: machines, grids, loads, shunts and converters."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.repair import choose_slacks, islands_of, make_slack
from faultloc.importing.build.stored_flow import mismatch_mva
from faultloc.importing.cgmes.nodes import Nodes, is_in_service, terminals_of
from faultloc.importing.cgmes.objects import Item, Model
from faultloc.importing.draft import (
    NAN,
    Draft,
    DraftGround,
    DraftInverter,
    DraftLoad,
    DraftMachine,
    DraftShunt,
)
from faultloc.importing.equivalents import add_motor, note_motors

_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
_CONVERTERS = ("PowerElectronicsConnection", "VsConverter", "CsConverter", "EnergySource")
_DYNAMICS = ("SynchronousMachineTimeConstantReactance",)
_NEGLIGIBLE_MVA = 1.0
_LARGEST_TRANSIENT_X_PU = 1.0  # above it, the synchronous reactance has been filed there


@dataclass(frozen=True)
class _Unit:
    """`drawn_mva` is the solved power if the model has one, or else the scheduled."""

    item: Item
    bus: int
    drawn_mva: complex


def read_units(model: Model, draft: Draft, nodes: Nodes) -> None:
    reader = _Reader(model, draft, nodes)
    reader.loads()
    reader.shunts()
    reader.machines()
    reader.grids()
    reader.equivalents()
    reader.converters()
    reader.leftovers()
    reader.slacks()
    reader.motors()


class _Reader:
    def __init__(self, model: Model, draft: Draft, nodes: Nodes) -> None:
        self.model = model
        self.draft = draft
        self.nodes = nodes
        self.priorities: list[tuple[float, DraftMachine]] = []

    def _units(self, *kinds: str) -> Iterator[_Unit]:
        for item in self.model.all(*kinds):
            for terminal in terminals_of(item)[:1]:
                bus = self.nodes.connected_bus(terminal)
                if bus is not None and is_in_service(item):
                    solved = terminal.sources("Terminal", "SvPowerFlow")
                    yield _Unit(item, bus, (solved[0] if solved else item).pair("p", "q"))

    def _held_pu(self, unit: _Unit) -> float:
        """The voltage that the unit holds at its own bus, or NaN if it holds none."""
        control = unit.item.target("RegulatingControl")
        is_on = unit.item.flag("controlEnabled", False) and control.flag("enabled", True)
        if not (is_on and control.choice("mode") == "voltage"):
            return NAN
        bus = self.draft.buses[unit.bus]
        if abs(bus.voltage_pu) > 0:
            return abs(bus.voltage_pu)
        is_local = self.nodes.bus(control.target("Terminal")) == unit.bus
        return control.number("targetValue") / bus.vn_kv if is_local else NAN

    def _source(self, unit: _Unit, rating_mva: float = NAN) -> DraftMachine:
        machine = DraftMachine(unit.bus, -unit.drawn_mva.real, self._held_pu(unit), rating_mva)
        machine.q_mvar = -unit.drawn_mva.imag
        self.draft.machines.append(machine)
        if unit.item.number("referencePriority") > 0:
            self.priorities.append((unit.item.number("referencePriority"), machine))
        return machine

    def loads(self) -> None:
        self.draft.loads += [DraftLoad(unit.bus, unit.drawn_mva) for unit in self._units(*_LOADS)]

    def shunts(self) -> None:
        draft = self.draft
        for unit in self._units("LinearShuntCompensator", "NonlinearShuntCompensator"):
            item = unit.item
            count = item.number("sections", item.number("normalSections"))
            for solved in item.sources("ShuntCompensator", "SvShuntCompensatorSections"):
                count = solved.number("sections", count)
            points = item.sources(item.kind, "NonlinearShuntCompensatorPoint")
            points = [point for point in points if point.number("sectionNumber") <= count]
            siemens = count * item.pair("gPerSection", "bPerSection")
            siemens += sum(point.pair("g", "b") for point in points)
            zero_siemens = count * item.pair("g0PerSection", "b0PerSection")
            zero_siemens += sum(point.pair("g0", "b0") for point in points)
            if item.flag("grounded", bool(zero_siemens)):
                y0_pu = (zero_siemens or siemens) * draft.base_ohm(unit.bus)
                draft.grounds.append(DraftGround(unit.bus, y0_pu))
            s_mva = siemens.conjugate() * draft.buses[unit.bus].vn_kv ** 2
            draft.shunts.append(DraftShunt(unit.bus, s_mva))
        svcs = []
        for unit in self._units("StaticVarCompensator"):
            vm_pu = abs(draft.buses[unit.bus].voltage_pu)
            svcs.append(DraftShunt(unit.bus, unit.drawn_mva / (vm_pu**2 if vm_pu > 0 else 1)))
        draft.shunts += svcs
        draft.note("SVCs", draft.places(svcs), "fixed shunts at their operating point")

    def machines(self) -> None:
        for unit in self._units("SynchronousMachine"):
            item = unit.item
            machine = self._source(unit, item.number("ratedS") or NAN)
            if item.target("GeneratingUnit").kind in ("WindGeneratingUnit", "SolarGeneratingUnit"):
                machine.inverter = DraftInverter(unit.bus, 0j, machine.rating_mva)
            if machine.rating_mva > 0:
                _set_reactances(machine, item, self.draft.buses[unit.bus].vn_kv)

    def grids(self) -> None:
        for unit in self._units("ExternalNetworkInjection"):
            item = unit.item
            grid = self._source(unit)
            grid.is_grid = True
            if (fault_a := item.number("maxInitialSymShCCurrent")) > 0:
                bus_kv = self.draft.buses[unit.bus].vn_kv
                fault_mva = math.sqrt(3) * bus_kv * fault_a / 1e3
                z_pu = (item.number("voltageFactor") or 1) * BASE_MVA / fault_mva
                grid.r_x = item.number("maxR1ToX1Ratio") or None
                grid.x_pu = z_pu / math.hypot(1, grid.r_x or 0)
                direction = complex(item.number("maxR0ToX0Ratio"), 1)
                grid.z0_pu = (
                    z_pu * item.number("maxZ0ToZ1Ratio") * direction / abs(direction) or None
                )

    def equivalents(self) -> None:
        """At a boundary, each side has an injection for the other. It drops out where both meet."""
        draft = self.draft
        lines = (v for v in draft.lines if v.in_service)
        links = [
            (v.from_bus, v.to_bus) for v in lines if max(v.from_bus, v.to_bus) < self.nodes.count
        ]
        links += [(branch.from_bus, branch.to_bus) for branch in draft.branches]
        meeting = Counter(end for ends in links for end in ends)
        neighbours = []
        for unit in self._units("EquivalentInjection"):
            item = unit.item
            is_boundary = unit.bus in self.nodes.boundaries
            if is_boundary and meeting[unit.bus] != 1:
                continue
            regulates = item.flag("regulationStatus", False) and item.number("regulationTarget") > 0
            if not (is_boundary or regulates or item.number("x") > 0):
                draft.loads.append(DraftLoad(unit.bus, unit.drawn_mva))
                continue
            grid = self._source(unit)
            grid.is_grid = True
            neighbours.append(grid)
            if regulates:
                grid.vm_pu = item.number("regulationTarget") / draft.buses[unit.bus].vn_kv
            if item.number("x") > 0:
                self._behind_impedance(grid, item)
        draft.note("Equivalents of neighbouring grids", draft.places(neighbours), "external grids")
        for unit in self._units("EquivalentShunt"):
            s_mva = unit.item.pair("g", "b").conjugate() * draft.buses[unit.bus].vn_kv ** 2
            draft.shunts.append(DraftShunt(unit.bus, s_mva))

    def _behind_impedance(self, grid: DraftMachine, item: Item) -> None:
        base_ohm = self.draft.base_ohm(grid.bus)
        grid.is_grid = True
        grid.x_pu = item.number("x") / base_ohm
        grid.r_x = item.number("r") / item.number("x")
        grid.z0_pu = item.pair("r0", "x0") / base_ohm or None
        grid.negative_x_pu = (item.number("x2") or item.number("xn")) / base_ohm or NAN

    def converters(self) -> None:
        plants = []
        for unit in self._units(*_CONVERTERS):
            item = unit.item
            if item.kind == "EnergySource" and item.number("x") > 0:
                self._behind_impedance(self._source(unit), item)
                continue
            rating_mva = item.number("ratedS") or item.number("baseS") or NAN
            plants.append(DraftInverter(unit.bus, -unit.drawn_mva, rating_mva, self._held_pu(unit)))
            if item.kind == "CsConverter":  # thyristors feed no fault
                plants[-1].gain = plants[-1].negative_gain = 0.0
        self.draft.infeeds += plants
        self.draft.note("Converters and energy sources", self.draft.places(plants), "inverters")

    def leftovers(self) -> None:
        """The power that the stored solution needs at a node, beyond that of its equipment.

        CIM counts it into the node, and PowSyBl out of it, so the node's balance decides.
        """
        draft = self.draft
        injections = self.model.all("SvInjection")
        if not injections:
            return
        left_mva = mismatch_mva(draft)
        unexplained = []
        for injection in injections:
            bus = self.nodes.bus_of_node(injection.target("TopologicalNode"))
            s_mva = injection.pair("pInjection", "qInjection")
            if bus is None or bus in self.nodes.boundaries:
                continue
            if abs(left_mva[bus] - s_mva) < abs(left_mva[bus] + s_mva):
                s_mva = -s_mva
            if machine := next((unit for unit in draft.machines if unit.bus == bus), None):
                machine.p_mw += s_mva.real
                machine.q_mvar += s_mva.imag
            else:
                draft.loads.append(DraftLoad(bus, -s_mva))
                if abs(s_mva) > _NEGLIGIBLE_MVA:
                    unexplained.append(f"{draft.buses[bus].name} ({abs(s_mva):,.0f} MVA)")
        draft.warn(
            "Buses where the stored solution has power that no equipment gives",
            unexplained,
            "taken as a load; if it is a source, add that to the model",
        )

    def slacks(self) -> None:
        """By the units' own priorities, then at the stored solution's reference, then by size."""
        islands = islands_of(self.draft)
        references = {
            self.nodes.bus_of_node(island.target("AngleRefTopologicalNode"))
            for island in self.model.all("TopologicalIsland")
        }
        self.priorities += [
            (math.inf, machine)
            for machine in self.draft.machines
            if machine.bus in references and math.isfinite(machine.vm_pu) and not machine.inverter
        ]
        served = set()
        for _, machine in sorted(self.priorities, key=lambda pair: pair[0]):
            if islands[machine.bus] not in served:
                served.add(islands[machine.bus])
                make_slack(machine, self.draft.buses[machine.bus].voltage_pu)
        choose_slacks(self.draft)

    def motors(self) -> None:
        names = []
        for unit in self._units("AsynchronousMachine"):
            item = unit.item
            bus = self.draft.buses[unit.bus]
            if item.flag("converterFedDrive", False):
                self.draft.loads.append(DraftLoad(unit.bus, unit.drawn_mva, motor_share=0.0))
                continue
            to_bus_base = ((item.number("ratedU") or bus.vn_kv) / bus.vn_kv) ** 2
            locked_z_pu = to_bus_base / (item.number("iaIrRatio") or NAN)
            r_x = item.number("rxLockedRotorRatio", NAN)
            add_motor(self.draft, unit.bus, unit.drawn_mva, item.number("ratedS"), locked_z_pu, r_x)
            names.append(bus.name)
        note_motors(self.draft, names)


def _set_reactances(machine: DraftMachine, item: Item, bus_kv: float) -> None:
    """From the short-circuit data, or else the dynamic model. Zero means missing."""
    dynamics = next(iter(item.sources("SynchronousMachine", *_DYNAMICS)), item)
    bus_ohm = bus_kv**2 / BASE_MVA
    scale = (item.number("ratedU") or bus_kv) ** 2 / machine.rating_mva / bus_ohm
    subtransient_pu = item.number("satDirectSubtransX") or dynamics.number("xDirectSubtrans")
    if subtransient_pu > 0:
        machine.x_pu = subtransient_pu * scale
        machine.r_x = item.number("r") / bus_ohm / machine.x_pu or None
    for transient_pu in (dynamics.number("xDirectTrans"), item.number("satDirectTransX")):
        if 0 < subtransient_pu < transient_pu < _LARGEST_TRANSIENT_X_PU:
            machine.transient_x_pu = transient_pu * scale
            machine.subtransient_s = (
                dynamics.number("tppdo") * subtransient_pu / transient_pu or NAN
            )
    machine.negative_x_pu = item.number("x2") * scale or NAN
    machine.grounded = item.flag("earthing", True)
    if item.number("x0") > 0:
        neutral_pu = item.pair("earthingStarPointR", "earthingStarPointX") / bus_ohm
        machine.z0_pu = item.pair("r0", "x0") * scale + 3 * neutral_pu
