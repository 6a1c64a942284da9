"""pandapower's sources, loads and shunts."""

import math
from typing import Any

from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.sources import POWER_FACTOR
from faultloc.importing.draft import (
    NAN,
    STIFF_X_PU,
    Draft,
    DraftInverter,
    DraftLoad,
    DraftMachine,
    DraftShunt,
)
from faultloc.importing.equivalents import add_motor, is_inverter_plant, note_motors
from faultloc.importing.pandapower.rows import active, number


def read_units(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    for read in (_grids, _generators, _loads, _static_generators, _motors, _shunts, _wards):
        read(net, draft, bus)


def _grids(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    note = "An external grid's impedance is U^2/S, without IEC 60909's factor of 1.1."
    for row in active(net, "ext_grid", bus):
        rating_mva = number(row, "max_p_mw") / POWER_FACTOR
        grid = DraftMachine(bus[row.bus], 0, number(row, "vm_pu"), rating_mva, True, is_grid=True)
        grid.va_deg = number(row, "va_degree", 0)
        grid.r_x = _known(number(row, "rx_max"))
        grid.x0_x1 = _known(number(row, "x0x_max")) or None
        if number(row, "s_sc_max_mva") > 0:
            z_pu = BASE_MVA / row.s_sc_max_mva
            grid.x_pu = max(z_pu / math.hypot(1, grid.r_x or 0), STIFF_X_PU)
            if grid.x0_x1 and number(row, "r0x0_max") >= 0:
                grid.z0_pu = complex(row.r0x0_max, 1) * grid.x0_x1 * grid.x_pu
            if note not in draft.assumptions:
                draft.assumptions.append(note)
        draft.machines.append(grid)


def _generators(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    for row in active(net, "gen", bus):
        machine = _machine(draft, bus[row.bus], row, number(row, "vm_pu", 0))
        machine.slack = bool(number(row, "slack", 0))
        if is_inverter_plant([str(getattr(row, "type", ""))]):
            machine.inverter = DraftInverter(machine.bus, 0j, machine.rating_mva)
        draft.machines.append(machine)


def _machine(draft: Draft, bus: int, row: Any, vm_pu: float) -> DraftMachine:
    rating_mva = number(row, "sn_mva", number(row, "max_p_mw") / POWER_FACTOR)
    machine = DraftMachine(bus, row.p_mw * number(row, "scaling", 1), vm_pu, rating_mva)
    if number(row, "xdss_pu") > 0 and number(row, "sn_mva") > 0:
        bus_kv = draft.buses[bus].vn_kv
        x_ohm = row.xdss_pu * (number(row, "vn_kv", 0) or bus_kv) ** 2 / row.sn_mva
        machine.x_pu = x_ohm * BASE_MVA / bus_kv**2
        machine.r_x = _known(number(row, "rdss_ohm") / x_ohm)
    return machine


def _static_generators(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    """Most are inverters, but converters file here the machines that hold no voltage."""
    machines = []
    for row in active(net, "sgen", bus):
        s_mva = _power(row)
        rating_mva = number(row, "sn_mva")
        kind = str(getattr(row, "generator_type", ""))
        is_synchronous = getattr(row, "origin_class", "") == "SynchronousMachine"
        is_synchronous |= number(row, "xdss_pu") > 0
        if is_synchronous and not is_inverter_plant([str(getattr(row, "type", ""))]):
            machines.append(_machine(draft, bus[row.bus], row, NAN))
            machines[-1].q_mvar = s_mva.imag
            draft.machines.append(machines[-1])
        elif kind == "async" and number(row, "lrc_pu") > 0 < rating_mva:
            add_motor(draft, bus[row.bus], -s_mva, rating_mva, 1 / row.lrc_pu, number(row, "rx"))
            machines.append(draft.machines[-1])
        else:
            limit_pu = number(row, "k") if number(row, "k") > 0 else NAN
            draft.infeeds.append(DraftInverter(bus[row.bus], s_mva, rating_mva, limit_pu=limit_pu))
    draft.note("Machines filed as static generators", draft.places(machines), "read as machines")
    for row in active(net, "storage", bus):
        draft.infeeds.append(DraftInverter(bus[row.bus], -_power(row), number(row, "sn_mva")))
    for row in active(net, "asymmetric_sgen", bus):
        draft.infeeds.append(DraftInverter(bus[row.bus], _total(row), number(row, "sn_mva")))


def _loads(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    shares = [column for column in net.load if column.startswith("const_")]
    dependent = []
    for row in active(net, "load", bus):
        draft.loads.append(DraftLoad(bus[row.bus], _power(row)))
        if any(number(row, share, 0) for share in shares):
            dependent.append(draft.loads[-1])
    draft.note("Voltage-dependent loads", draft.places(dependent), "they draw their rated power")
    uneven = [DraftLoad(bus[row.bus], _total(row)) for row in active(net, "asymmetric_load", bus)]
    draft.loads += uneven
    draft.note("Asymmetric loads", draft.places(uneven), "balanced, with the same total")


def _motors(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    names = []
    for row in active(net, "motor", bus):
        efficiency = number(row, "efficiency_percent", 100) / 100
        loading = number(row, "loading_percent", 100) / 100 * number(row, "scaling", 1)
        p_mw = row.pn_mech_mw / efficiency * loading
        drawn_mva = p_mw * complex(1, math.tan(math.acos(row.cos_phi)))
        rated_efficiency = number(row, "efficiency_n_percent", 100 * efficiency) / 100
        rating_mva = row.pn_mech_mw / rated_efficiency / number(row, "cos_phi_n", row.cos_phi)
        at = draft.buses[bus[row.bus]]
        locked_z_pu = (number(row, "vn_kv", at.vn_kv) / at.vn_kv) ** 2 / (
            number(row, "lrc_pu") or NAN
        )
        add_motor(draft, bus[row.bus], drawn_mva, rating_mva, locked_z_pu, number(row, "rx"))
        names.append(at.name)
    note_motors(draft, names)


def _shunts(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    stepped = []
    for row in active(net, "shunt", bus):
        bus_kv = draft.buses[bus[row.bus]].vn_kv
        shunt = DraftShunt(bus[row.bus], complex(row.p_mw, row.q_mvar) * number(row, "step", 1))
        if number(row, "step_dependency_table", 0):
            table = net["shunt_characteristic_table"]
            is_own = table.id_characteristic == row.id_characteristic_table
            step = table[is_own & (table.step == row.step)]
            if step.empty and row.step:
                raise KeyError(f"the table of shunt {row.Index} has no step {row.step}")
            shunt.s_mva = complex(step.p_mw.sum(), step.q_mvar.sum())
            stepped.append(shunt)
        shunt.s_mva *= (bus_kv / number(row, "vn_kv", bus_kv)) ** 2
        draft.shunts.append(shunt)
    draft.note("Shunts with a step table", draft.places(stepped), "fixed at the saved step")


def _wards(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    extended = list(active(net, "xward", bus))
    for row in [*active(net, "ward", bus), *extended]:
        draft.loads.append(DraftLoad(bus[row.bus], complex(row.ps_mw, row.qs_mvar)))
        draft.shunts.append(DraftShunt(bus[row.bus], complex(row.pz_mw, row.qz_mvar)))
    for row in extended:
        at = bus[row.bus]
        inner = draft.add_bus(f"source of xward {row.Index}", draft.buses[at].vn_kv)
        z_pu = complex(row.r_ohm, row.x_ohm) / draft.base_ohm(at)
        draft.add_series(at, inner, z_pu, z_pu)
        draft.machines.append(DraftMachine(inner, 0, row.vm_pu, NAN, x_pu=STIFF_X_PU, r_x=0))
    names = [draft.buses[bus[row.bus]].name for row in extended]
    draft.note("Extended wards", names, "a ward, and an ideal source behind its R and X")


def _power(row: Any) -> complex:
    return complex(number(row, "p_mw"), number(row, "q_mvar", 0)) * number(row, "scaling", 1)


def _total(row: Any) -> complex:
    phases = (complex(number(row, f"p_{v}_mw", 0), number(row, f"q_{v}_mvar", 0)) for v in "abc")
    return sum(phases) * number(row, "scaling", 1)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
