"""From a draft to a network: check it, fill its gaps, and record each value assumed."""

import cmath
from collections import Counter
from typing import Any

import numpy as np

from faultloc.core.errors import listing, raise_all
from faultloc.files.text import fold
from faultloc.grid.network import Branches, Buses, Couplings, Lines, Loads, Network, Powers
from faultloc.importing.build.lengths import warn_of_lengths
from faultloc.importing.build.overlay import DEFAULT_ZERO_SEQUENCE, zero_impedance
from faultloc.importing.build.sources import complete_inverters, complete_machines
from faultloc.importing.draft import (
    DEFAULT_FREQUENCY_HZ,
    Draft,
    DraftBranch,
    DraftLine,
    columns_of,
)

_LONGEST_LINE_RAD = 30.0  # sqrt(Z Y), which is about 1 for 1000 km


def complete(draft: Draft, name: str) -> Network:
    """The network, with its power flow not yet solved. Its voltages are those stored, or 1 pu."""
    capacitors = [line for line in draft.lines if line.z_pu.imag <= 0]
    draft.note("Lines with X <= 0", [line.name for line in capacitors], "lumped, never faulted")
    draft.make_lumped(capacitors, are_transformers=False)
    _check(draft)
    draft.grounds = [ground for ground in draft.grounds if ground.y0_pu]
    if draft.frequency_hz is None:
        draft.assumptions.append(f"The frequency is {DEFAULT_FREQUENCY_HZ:g} Hz.")
    buses = columns_of(draft.buses, name=str, vn_kv=float, map_x=float, map_y=float)
    stored_pu = np.array([bus.voltage_pu for bus in draft.buses], complex)
    loads = [load for load in draft.loads if load.s_mva]
    shunts = [shunt for shunt in draft.shunts if shunt.s_mva]
    tables: dict[str, Any] = {
        "buses": Buses(**buses, voltage_pu=np.where(abs(stored_pu) > 0, stored_pu, 1)),
        "lines": _lines(draft),
        "couplings": _couplings(draft),
        "branches": Branches.join([_branches(draft), _ground_sources(draft)]),
        "machines": complete_machines(draft),
        "loads": Loads(**columns_of(loads, bus=int, s_mva=complex, motor_share=float)),
        "infeeds": complete_inverters(draft),
        "shunts": Powers(**columns_of(shunts, bus=int, s_mva=complex)),
    }
    warn_of_lengths(draft)
    draft.assumptions.append(
        "Loads are constant impedances during a fault. Loads and shunts are not grounded"
        + (", but for the ground sources given." if draft.grounds else ".")
    )
    return Network(
        name,
        draft.frequency_hz or DEFAULT_FREQUENCY_HZ,
        bus_aliases=draft.bus_aliases,
        bus_labels=draft.bus_labels(),
        line_labels={line.name: line.label for line in draft.lines if line.label},
        bus_places={bus.name: list(bus.place) for bus in draft.buses if bus.place},
        line_routes={v.name: [list(place) for place in v.route] for v in draft.lines if v.route},
        assumptions=tuple(draft.assumptions),
        warnings=tuple(draft.warnings),
        **tables,
    )


def _check(draft: Draft) -> None:
    spellings = Counter(
        fold(f"{near}-{far}{line.circuit}")
        for line in draft.lines
        for near, far in {(line.from_name, line.to_name), (line.to_name, line.from_name)}
    )
    powers: list[Any] = [*draft.loads, *draft.infeeds, *draft.shunts]
    offenders = {
        "lines {} have a missing impedance or charging; fill it in": [
            line.name for line in draft.lines if not cmath.isfinite(line.z_pu + line.y_pu)
        ],
        "lines {} have an impossible charging; check its unit": [
            line.name for line in draft.lines if line.in_service and _is_too_long(line)
        ],
        "branches {} have no impedance; give one, or join the buses with a closed switch": [
            draft.branch_name(branch)
            for branch in draft.branches
            if not (
                cmath.isfinite(branch.z_pu + branch.y_pu + branch.tap) and branch.z_pu * branch.tap
            )
        ],
        "the names {} each fit two lines; rename the buses that have a hyphen": [
            name for name, count in spellings.items() if count > 1
        ],
        "machines at buses {} have a missing power; fill it in": draft.places(
            machine for machine in draft.machines if not np.isfinite(machine.p_mw + machine.q_mvar)
        ),
        "loads or shunts at buses {} have a missing power; fill it in": draft.places(
            each for each in powers if not cmath.isfinite(each.s_mva)
        ),
    }
    problems = [text.format(listing(names)) for text, names in offenders.items() if names]
    if not any(machine.slack for machine in draft.machines):
        problems.append("there is no generator or external grid in service; add one")
    if not any(line.in_service for line in draft.lines):
        problems.append("there is no line in service, so no fault to locate")
    raise_all([f"{draft.source}: {problem}" for problem in problems])


def _is_too_long(line: DraftLine) -> bool:
    products = (line.z_pu * line.y_pu, (line.z0_pu or line.z_pu) * (line.y0_pu or 0))
    return any(abs(product) > _LONGEST_LINE_RAD**2 for product in products)


def _lines(draft: Draft) -> Lines:
    unknown = [line for line in draft.lines if not 0 < line.length_km < np.inf]
    names = [line.name for line in unknown]
    draft.note("Lines of unknown length", names, "positions in percent only, no km")
    for line in unknown:
        line.length_km = np.nan
    ratios = DEFAULT_ZERO_SEQUENCE
    charging = f"B0/B1 = {ratios.b0_b1:g}"
    draft.note(
        "Lines with no zero sequence",
        [line.name for line in draft.lines if line.z0_pu is None],
        f"R0/R1 = {ratios.r0_r1:g}, X0/X1 = {ratios.x0_x1:g}, {charging}",
    )
    names = [line.name for line in draft.lines if line.z0_pu and line.y0_pu is None]
    draft.note("Lines with no B0", names, charging)
    for line in draft.lines:
        line.z0_pu = line.z0_pu or zero_impedance(line, ratios)
        line.y0_pu = line.y_pu * ratios.b0_b1 if line.y0_pu is None else line.y0_pu
    kinds = {"from_bus": int, "to_bus": int, "from_name": str, "to_name": str, "circuit": str}
    kinds |= dict.fromkeys(("z_pu", "y_pu", "z0_pu", "y0_pu", "asymmetry_pu"), complex)
    return Lines(**columns_of(draft.lines, **kinds, length_km=float, in_service=bool))


def _couplings(draft: Draft) -> Couplings:
    index = {id(line): i for i, line in enumerate(draft.lines)}
    kept = [v for v in draft.couplings if id(v.first) in index and id(v.second) in index]
    lost = [v for v in draft.couplings if id(v.first) not in index or id(v.second) not in index]
    draft.warn(
        "Couplings with a lumped element",
        [f"{coupling.first.name} with {coupling.second.name}" for coupling in lost],
        "left out, which changes the currents of ground faults; give them under `couplings`",
    )
    return Couplings(
        np.array([index[id(coupling.first)] for coupling in kept], int),
        np.array([index[id(coupling.second)] for coupling in kept], int),
        np.array([coupling.z0_pu for coupling in kept], complex),
    )


def _branches(draft: Draft) -> Branches:
    _guess_vector_groups(draft)
    branches = draft.branches
    bare = [draft.branch_name(branch) for branch in branches if branch.z0_pu is None]
    draft.note("Transformers and series elements with no Z0", bare, "Z0 = Z1")
    zero = np.array([_zero_sequence_pi(branch) for branch in branches], complex)
    series, at_from, at_to = zero.reshape(-1, 3).T
    # A leg of a three-winding star can have X <= 0, and then no fault lies along it.
    is_transformer = [branch.is_transformer and branch.z_pu.imag > 0 for branch in branches]
    return Branches(
        name=np.array([draft.branch_name(branch) for branch in branches], str),
        **columns_of(branches, from_bus=int, to_bus=int, z_pu=complex, y_pu=complex, tap=complex),
        y0_series_pu=series,
        y0_from_pu=at_from,
        y0_to_pu=at_to,
        is_transformer=np.array(is_transformer, bool),
    )


def _ground_sources(draft: Draft) -> Branches:
    """One for each bus that has any, as a branch from that bus to itself."""
    y0_pu = np.zeros(len(draft.buses), complex)
    for ground in draft.grounds:
        y0_pu[ground.bus] += ground.y0_pu
    buses = np.flatnonzero(y0_pu)
    none = np.zeros(len(buses), complex)
    return Branches(
        name=np.array([f"ground at {draft.buses[bus].name}" for bus in buses], str),
        from_bus=buses,
        to_bus=buses,
        z_pu=none + 1j,  # any value serves, as no voltage lies across it
        y_pu=none,
        tap=none + 1,
        y0_series_pu=none,
        y0_from_pu=y0_pu[buses],
        y0_to_pu=none,
        is_transformer=np.zeros(len(buses), bool),
    )


def _guess_vector_groups(draft: Draft) -> None:
    links: list[Any] = [*draft.lines, *draft.branches]
    connections = Counter(end for link in links for end in (link.from_bus, link.to_bus))
    generator_buses = {machine.bus for machine in draft.machines if connections[machine.bus] == 1}
    guessed: dict[bool, list[str]] = {True: [], False: []}
    for branch in draft.branches:
        if branch.windings is None:
            near, far = (end in generator_buses for end in (branch.from_bus, branch.to_bus))
            branch.windings = ("D" if near else "YN", "D" if far else "YN")
            guessed[near or far].append(draft.branch_name(branch))
    draft.note("Step-up transformers with no vector group", guessed[True], "YNd")
    draft.note("Other transformers with no vector group", guessed[False], "YNyn")


def _zero_sequence_pi(branch: DraftBranch) -> tuple[complex, complex, complex]:
    """The series, from and to admittances. A neutral carries the current of all three phases."""
    z0 = branch.z0_pu or branch.z_pu
    near, far = branch.windings or ("YN", "YN")
    near_z = 3 * branch.neutrals_pu[0] / abs(branch.tap) ** 2
    far_z = 3 * branch.neutrals_pu[1]
    series = 1 / (z0 + near_z + far_z) if near == far == "YN" else 0j
    at_near = 1 / (z0 + near_z) if (near, far) == ("YN", "D") or near == "ZN" else 0j
    at_far = 1 / (z0 + far_z) if (near, far) == ("D", "YN") or far == "ZN" else 0j
    return series, at_near + branch.earthing_pu[0], at_far + branch.earthing_pu[1]
