"""The solution that a file stores: a check on our power flow, and a stand-in if that fails."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from faultloc.core.arrays import Bools, Complexes
from faultloc.core.errors import listing
from faultloc.grid.long_line import exact_pi
from faultloc.grid.network import BASE_MVA, Loads, Network
from faultloc.grid.topology import energised_buses
from faultloc.importing.draft import DISTRIBUTED, Draft, columns_of

Columns = dict[str, Any]

_AGREES_PU = 0.02
_AGREES_DEG = 5.0
_MOST_BUSES_NAMED = 4
_NAMED_SHARE = 0.2  # of the largest mismatch
_BALANCES_WITHIN_MVA = 1.0
_NEGLIGIBLE_MVA = 1e-9
_LEAST_STORED_PU = 0.4
_LEAK_PU = 1e-9  # lets an island with no stored voltage come out as 0


def is_solution(voltage_pu: Complexes) -> bool:
    """A file that was never solved has the same angle at every bus."""
    known = voltage_pu[np.isfinite(voltage_pu) & (voltage_pu != 0)]
    return bool(len(known) and np.ptp(np.angle(known)) > 0)


@dataclass(frozen=True)
class Distance:
    """How far a power flow is from the stored voltages, at the buses where it is farthest."""

    most_pu: float
    most_pu_bus: str
    most_deg: float
    most_deg_bus: str

    @property
    def is_small(self) -> bool:
        return self.most_pu <= _AGREES_PU and self.most_deg <= _AGREES_DEG

    def __str__(self) -> str:
        return (
            "The power flow differs from the file's stored voltages by up to "
            f"{self.most_pu:.4f} pu (bus {self.most_pu_bus}) and "
            f"{self.most_deg:.2f} degrees (bus {self.most_deg_bus})."
        )


def where_unbalanced(draft: Draft) -> str:
    """What keeps the stored voltages from being a solution.

    A difference in angle spreads over the whole network, but the mismatch stays at its cause.
    """
    left_mva = np.nan_to_num(mismatch_mva(draft))
    worst = np.argsort(-abs(left_mva), kind="stable")[:_MOST_BUSES_NAMED].tolist()
    least_mva = max(_BALANCES_WITHIN_MVA, _NAMED_SHARE * abs(left_mva).max())
    worst = [bus for bus in worst if abs(left_mva[bus]) >= least_mva]
    findings = []
    if worst:
        powers = [f"{v.real:+.0f} MW, {v.imag:+.0f} Mvar" for v in left_mva[worst]]
        names = [draft.buses[bus].name for bus in worst]
        places = ", ".join(f"{name} ({power})" for name, power in zip(names, powers, strict=True))
        suspects = _links_between(draft, worst[:2], left_mva) or "what is connected there"
        findings.append(
            f"At the stored voltages, power is left over at {places}. Check "
            f"{suspects}: it may be misread, or have changed since the case was solved."
        )
    held_elsewhere = {
        draft.buses[unit.bus].name: None
        for unit in draft.machines
        if abs(unit.vm_pu - abs(draft.buses[unit.bus].voltage_pu)) > _AGREES_PU
    }
    if held_elsewhere:
        findings.append(f"The set points at {listing(held_elsewhere)} are not the stored voltages.")
    return " ".join(findings) or "No bus stands out; compare the slack's power with the case's."


def _links_between(draft: Draft, buses: list[int], left_mva: Complexes) -> str:
    """Those that join two buses, if what one has left over is what the other lacks."""
    if len(buses) < 2 or (left_mva[buses[0]] * left_mva[buses[1]].conjugate()).real >= 0:
        return ""
    names = [line.name for line in draft.lines if {line.from_bus, line.to_bus} == {*buses}]
    names += [draft.branch_name(v) for v in draft.branches if {v.from_bus, v.to_bus} == {*buses}]
    return listing(names)


def distance_to_stored(solved: Network, stored_pu: Complexes) -> Distance | None:
    ours = solved.buses.voltage_pu
    both = np.flatnonzero((ours != 0) & (abs(stored_pu) > 0))
    if not is_solution(stored_pu[both]):
        return None
    gap_pu = abs(abs(ours[both]) - abs(stored_pu[both]))
    turn = ours[both] / stored_pu[both]
    gap_deg = abs(np.angle(turn / turn.mean(), deg=True))  # the reference is a free choice
    names = solved.buses.name[both]
    return Distance(gap_pu.max(), names[gap_pu.argmax()], gap_deg.max(), names[gap_deg.argmax()])


def at_stored_voltages(network: Network, stored_pu: Complexes, causes: str) -> Network | None:
    """The network with the powers that make the stored voltages its solution, if there are any."""
    live = energised_buses(network)
    if not is_solution(stored_pu[live]):
        return None
    voltage = filled_in(network, stored_pu)
    if not (abs(voltage[live]) > _LEAST_STORED_PU).all():
        return None
    machines = network.machines
    infeeds = network.infeeds
    machines = replace(
        machines,
        vm_pu=np.where(live[machines.bus], abs(voltage[machines.bus]), machines.vm_pu),
        va_deg=np.angle(voltage[machines.bus], deg=True),
    )
    infeeds = replace(infeeds, vm_pu=np.full(len(infeeds), np.nan))
    # What each bus has left over. Machines take up the reactive part, and slacks all of it.
    spare_mva = -BASE_MVA * voltage * (_admittances(network) @ voltage).conj()
    np.add.at(spare_mva, machines.bus, machines.p_mw)
    np.add.at(spare_mva, infeeds.bus, infeeds.s_mva)
    np.add.at(spare_mva, network.loads.bus, -network.loads.s_mva)
    spare_mva.imag[machines.bus] = 0
    spare_mva[machines.bus[machines.slack]] = 0
    spare_mva[~live] = 0
    warning = (
        "The power flow does not converge, so the file's stored voltages are used. To fit them, "
        f"loads were changed by {abs(spare_mva).sum():,.0f} MVA in all. {causes}"
    )
    return replace(
        network,
        buses=replace(network.buses, voltage_pu=voltage),
        machines=machines,
        infeeds=infeeds,
        loads=_with_more(network.loads, spare_mva),
        warnings=(warning, *network.warnings),
    )


def filled_in(network: Network, stored_pu: Complexes) -> Complexes:
    """The stored voltages, and at buses that have none, such as star points, those they imply."""
    live = energised_buses(network)
    voltage = np.where(live & (abs(stored_pu) > 0), stored_pu, 0)
    return _filled_in(_admittances(network), voltage, live & (voltage == 0))


def _filled_in(admittances: csr_array, voltage: Complexes, is_missing: Bools) -> Complexes:
    filled = np.where(is_missing, 0, voltage)
    if is_missing.any():
        rows = admittances[is_missing]
        own = rows[:, is_missing] + _LEAK_PU * eye_array(is_missing.sum())
        filled[is_missing] = spsolve(own.tocsc(), -rows @ filled)
    return filled


def mismatch_mva(draft: Draft, line_model: str = DISTRIBUTED) -> Complexes:
    """The power that each bus has left over at the stored voltages, or NaN if it has none stored.

    A slack has none left, and a unit that holds its voltage takes up the reactive part.
    """
    stored_pu = np.array([bus.voltage_pu for bus in draft.buses], complex)
    if not is_solution(stored_pu):
        return np.full(len(stored_pu), np.nan, complex)
    is_missing = ~(abs(stored_pu) > 0)
    lines = [line for line in draft.lines if line.in_service]
    ends = {"from_bus": int, "to_bus": int, "z_pu": complex, "y_pu": complex}
    with np.errstate(all="ignore"):  # impossible data are refused later, by name
        admittances = _matrix(
            len(stored_pu),
            columns_of(lines, **ends),
            columns_of(draft.branches, **ends, tap=complex),
            columns_of(draft.shunts, bus=int, s_mva=complex),
            line_model,
        )
    admittances.data[~np.isfinite(admittances.data)] = 0
    voltage = _filled_in(admittances, stored_pu, is_missing)
    left_mva = -BASE_MVA * voltage * (admittances @ voltage).conj()
    for load in draft.loads:
        left_mva[load.bus] -= load.s_mva
    for plant in draft.infeeds:
        left_mva[plant.bus] += plant.s_mva
    for machine in draft.machines:
        left_mva[machine.bus] += complex(machine.p_mw, machine.q_mvar)
    units: list[Any] = [*draft.machines, *draft.infeeds]
    left_mva.imag[[unit.bus for unit in units if math.isfinite(unit.vm_pu)]] = 0
    left_mva[[machine.bus for machine in draft.machines if machine.slack]] = 0
    left_mva[is_missing] = np.nan
    return left_mva


def _admittances(network: Network) -> csr_array:
    tables = (network.lines[network.lines.in_service], network.branches, network.shunts)
    lines, branches, shunts = (table.columns() for table in tables)
    return _matrix(len(network.buses), lines, branches, shunts, DISTRIBUTED)


def _matrix(
    bus_count: int, lines: Columns, branches: Columns, shunts: Columns, line_model: str
) -> csr_array:
    """The admittances of lines, branches and shunts: (buses, buses)."""
    if line_model == DISTRIBUTED:
        line_z, line_y = exact_pi(lines["z_pu"], lines["y_pu"])
    else:
        line_z, line_y = lines["z_pu"], lines["y_pu"] / 2
    series = 1 / np.concatenate([line_z, branches["z_pu"]])
    own = series + np.concatenate([line_y, branches["y_pu"] / 2])
    tap = np.concatenate([np.ones(len(line_z)), branches["tap"]])
    near = np.concatenate([lines["from_bus"], branches["from_bus"]])
    far = np.concatenate([lines["to_bus"], branches["to_bus"]])
    links = [own / abs(tap) ** 2, -series / tap.conj(), -series / tap, own]
    values = np.concatenate([*links, shunts["s_mva"].conj() / BASE_MVA])
    rows = np.concatenate([near, near, far, far, shunts["bus"]])
    columns = np.concatenate([near, far, near, far, shunts["bus"]])
    return csr_array((values, (rows, columns)), shape=(bus_count, bus_count))


def _with_more(loads: Loads, more_mva: Complexes) -> Loads:
    """Each bus's first load takes the addition, and a bus with none gets one."""
    buses, first = np.unique(loads.bus, return_index=True)
    s_mva = loads.s_mva.copy()
    s_mva[first] += more_mva[buses]
    bare = np.setdiff1d(np.flatnonzero(abs(more_mva) > _NEGLIGIBLE_MVA), buses)
    added = Loads(bare, more_mva[bare], np.full(len(bare), np.nan))
    return Loads.join([replace(loads, s_mva=s_mva), added])
