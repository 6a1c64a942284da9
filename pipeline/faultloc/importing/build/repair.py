"""Repairs of what real files get slightly wrong. Each is recorded among the assumptions."""

import cmath
import math
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from faultloc.core.errors import raise_all
from faultloc.grid.network import BASE_MVA
from faultloc.importing.draft import Draft, DraftGround, DraftMachine, DraftShunt, is_one_level

LACKS_VOLTAGE = "Buses with no nominal voltage"
_ASSUMED_KV = 100.0
_SET_POINTS_AGREE_PU = 0.02


def repair_topology(draft: Draft) -> None:
    """Join the buses that no impedance parts, and drop the broken data of lines that are out."""
    draft.lines = [v for v in draft.lines if v.in_service or cmath.isfinite(v.z_pu + v.y_pu)]
    ties = [line for line in draft.lines if line.in_service and line.z_pu == 0]
    draft.note("Lines with no impedance", [line.name for line in ties], "closed switches")
    for tie in ties:
        draft.shunts.append(DraftShunt(tie.from_bus, BASE_MVA * tie.y_pu.conjugate()))
        draft.grounds.append(DraftGround(tie.from_bus, tie.y0_pu or 0j))
    gone = {id(line) for line in ties}
    draft.lines = [line for line in draft.lines if id(line) not in gone]
    draft.joins += [(line.from_bus, line.to_bus) for line in ties]
    for branch in draft.branches:
        if branch.z_pu == 0 and branch.tap == 1 and not branch.clock:
            draft.joins.append((branch.from_bus, branch.to_bus))
            draft.shunts.append(DraftShunt(branch.from_bus, BASE_MVA * branch.y_pu.conjugate()))
    if draft.joins:
        _join_buses(draft)
    draft.number_circuits()
    loops = [line for line in draft.lines if line.in_service and line.from_bus == line.to_bus]
    for line in loops:
        line.in_service = False
    names = [line.name for line in loops]
    names += [draft.branch_name(v) for v in draft.branches if v.from_bus == v.to_bus and v.z_pu]
    draft.warn(
        "Lines and branches that start and end at one bus",
        names,
        "closed switches bypass them, so they are left out; check those switches",
    )
    draft.branches = [branch for branch in draft.branches if branch.from_bus != branch.to_bus]


def _join_buses(draft: Draft) -> None:
    """Each group goes by its first bus's name, and the other names become aliases."""
    buses = draft.buses
    raise_all(
        [
            f"{draft.source}: a closed switch joins buses {buses[i].name} ({buses[i].vn_kv:g} kV) "
            f"and {buses[j].name} ({buses[j].vn_kv:g} kV); open it, or correct their voltages"
            for i, j in draft.joins
            if buses[i].vn_kv > 0 < buses[j].vn_kv
            and not is_one_level(buses[i].vn_kv, buses[j].vn_kv)
        ]
    )
    uneven = [buses[j].name for i, j in draft.joins if buses[i].vn_kv != buses[j].vn_kv]
    draft.note("Switches between unequal nominal voltages", uneven, "equal in per unit")
    groups = DisjointSet(range(len(buses)))
    for near, far in draft.joins:
        groups.merge(near, far)
    first: dict[int, int] = {}
    draft.buses = []
    for old, bus in enumerate(buses):
        if groups[old] in first:
            draft.bus_aliases[bus.name] = old
            kept = draft.buses[first[groups[old]]]
            kept.place = kept.place or bus.place
        else:
            first[groups[old]] = len(draft.buses)
            draft.buses.append(bus)
    new = [first[groups[old]] for old in range(len(buses))]
    draft.bus_aliases = {name: new[old] for name, old in draft.bus_aliases.items()}
    links: list[Any] = [*draft.lines, *draft.branches]
    for link in links:
        link.from_bus = new[link.from_bus]
        link.to_bus = new[link.to_bus]
    units: list[Any] = [*draft.machines, *draft.loads, *draft.infeeds, *draft.shunts]
    units += draft.grounds
    for unit in units + [machine.inverter for machine in draft.machines if machine.inverter]:
        unit.bus = new[unit.bus]
    draft.joins = []


def repair_voltage_levels(draft: Draft) -> None:
    """A bus with no nominal voltage takes that of the buses to which lines join it."""
    buses = draft.buses
    missing = [i for i, bus in enumerate(buses) if not 0 < bus.vn_kv < math.inf]
    if missing:
        levels = DisjointSet(range(len(buses)))
        for line in draft.lines:
            levels.merge(line.from_bus, line.to_bus)
        known = {levels[i]: bus.vn_kv for i, bus in enumerate(buses) if 0 < bus.vn_kv < math.inf}
        for i in missing:
            buses[i].vn_kv = known.get(levels[i], _ASSUMED_KV)
        taken = [buses[i].name for i in missing if levels[i] in known]
        draft.note(LACKS_VOLTAGE, taken, "that of their lines' other ends")
        used = {end for v in draft.lines if v.in_service for end in (v.from_bus, v.to_bus)}
        used |= {end for v in draft.branches for end in (v.from_bus, v.to_bus)}
        draft.warn(
            LACKS_VOLTAGE,
            [buses[i].name for i in missing if levels[i] not in known and i in used],
            f"{_ASSUMED_KV:g} kV is assumed, so amperes, volts and ohms are wrong; give `vn_kv`",
        )
    closed = [line for line in draft.lines if line.in_service]
    draft.warn(
        "Lines between unequal nominal voltages",
        [v.name for v in closed if buses[v.from_bus].vn_kv != buses[v.to_bus].vn_kv],
        "both ends are equal in per unit, as in the file's own power flow, so amperes and volts "
        "differ between them; give both buses one voltage in the case",
    )


def repair_sources(draft: Draft) -> None:
    for machine in draft.machines:
        if machine.x_pu is not None and not machine.x_pu > 0:  # 0 is a converter's "missing"
            machine.x_pu = None
            machine.r_x = None
        if not cmath.isfinite(machine.z0_pu or 0):  # its bus has no nominal voltage
            machine.z0_pu = None
    closed = [line for line in draft.lines if line.in_service]
    islands = islands_of(draft)
    live = {islands[line.from_bus] for line in closed}
    if not any(machine.slack and islands[machine.bus] in live for machine in draft.machines):
        choose_slacks(draft)
    _agree_on_set_points(draft)


def islands_of(draft: Draft) -> DisjointSet:
    islands = DisjointSet(range(len(draft.buses)))
    links: list[Any] = [*(line for line in draft.lines if line.in_service), *draft.branches]
    for near, far in [(link.from_bus, link.to_bus) for link in links] + draft.joins:
        islands.merge(near, far)
    return islands


def choose_slacks(draft: Draft) -> None:
    """Give each island that has a generator, but no slack, its strongest source as one."""
    islands = islands_of(draft)
    served = {islands[machine.bus] for machine in draft.machines if machine.slack}
    chosen = []
    for machine in sorted(draft.machines, key=_fitness_as_slack, reverse=True):
        is_motor = machine.p_mw < 0 and math.isnan(machine.vm_pu) and not machine.is_grid
        if islands[machine.bus] not in served and not is_motor:
            served.add(islands[machine.bus])
            make_slack(machine, draft.buses[machine.bus].voltage_pu)
            chosen.append(machine)
    draft.note("Islands with no slack in service", draft.places(chosen), "the largest unit is one")


def make_slack(machine: DraftMachine, voltage_pu: complex) -> None:
    """Make it the slack, at this voltage if that is known."""
    is_known = cmath.isfinite(voltage_pu) and voltage_pu != 0
    machine.slack = True
    machine.va_deg = math.degrees(cmath.phase(voltage_pu)) if is_known else 0.0
    if math.isnan(machine.vm_pu):
        machine.vm_pu = abs(voltage_pu) if is_known else 1.0


def _fitness_as_slack(machine: DraftMachine) -> tuple[bool, bool, float]:
    return not machine.inverter, math.isfinite(machine.vm_pu), machine.p_mw


def _agree_on_set_points(draft: Draft) -> None:
    """A bus has one voltage: the slack's set point, or else that of the first unit."""
    units: list[Any] = sorted(draft.machines, key=lambda machine: not machine.slack)
    unset = [unit for unit in units if unit.vm_pu <= 0 or (unit.slack and math.isnan(unit.vm_pu))]
    for unit in unset:
        stored = abs(draft.buses[unit.bus].voltage_pu)
        unit.vm_pu = stored if stored > 0 else 1.0
    draft.note("Machines with no set point", draft.places(unset), "the stored voltage, or 1 pu")
    held: dict[int, float] = {}
    gaps: dict[str, float] = {}
    for unit in units + draft.infeeds:
        if math.isfinite(unit.vm_pu):
            gap = abs(unit.vm_pu - held.setdefault(unit.bus, unit.vm_pu))
            name = draft.buses[unit.bus].name
            gaps[name] = max(gap, gaps.get(name, 0))
            unit.vm_pu = held[unit.bus]
    what = "Buses whose units disagree on the voltage"
    draft.note(what, [name for name, gap in gaps.items() if gap], "the first set point holds")
    far_apart = [name for name, gap in gaps.items() if gap > _SET_POINTS_AGREE_PU]
    draft.warn(what, far_apart, "the pre-fault voltages may be wrong; correct the set points")
