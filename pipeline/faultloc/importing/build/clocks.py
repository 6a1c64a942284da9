"""The phase shifts of vector groups, which PMUs see and most power flow cases leave out."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import networkx
import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from faultloc.core.arrays import Complexes
from faultloc.importing.build.stored_flow import is_solution
from faultloc.importing.draft import HOUR_DEG, Draft, DraftBranch

_HOUR_RAD = math.radians(HOUR_DEG)


def turn_by_clocks(draft: Draft) -> None:
    """Move each branch's `clock` into its tap, and turn the buses alike. No power flow changes."""
    clocked = [branch for branch in draft.branches if branch.clock % 12]
    if clocked:
        zones = _zones(draft, clocked)
        clashing = _clashing(clocked, zones)
        draft.warn(
            "Transformers whose clock numbers do not add up around a loop",
            [draft.branch_name(branch) for branch in clashing],
            "their shift is not used, so sensors on their two sides disagree in angle; give "
            "`shift_deg` for each transformer of the loop",
        )
        for branch in clashing:
            branch.clock = 0
        _turn(draft, clocked, zones)
    _warn_of_missing_shifts(draft)


def _zones(draft: Draft, parting: Sequence[DraftBranch]) -> DisjointSet:
    """The groups of buses that hang together without these branches."""
    apart = {id(branch) for branch in parting}
    links: list[Any] = [line for line in draft.lines if line.in_service]
    links += [branch for branch in draft.branches if id(branch) not in apart]
    zones = DisjointSet(range(len(draft.buses)))
    for link in links:
        zones.merge(link.from_bus, link.to_bus)
    return zones


def _hours(branches: Sequence[DraftBranch], zones: DisjointSet, roots: list[int]) -> dict[int, int]:
    """By how many hours each zone lags the first of the `roots` from which it can be reached."""
    neighbours: dict[int, list[tuple[int, int]]] = {root: [] for root in roots}
    for branch in branches:
        near, far = zones[branch.from_bus], zones[branch.to_bus]
        neighbours[near].append((far, branch.clock))
        neighbours[far].append((near, -branch.clock))
    hours: dict[int, int] = {}
    waiting = [(root, 0) for root in reversed(roots)]
    while waiting:
        zone, own = waiting.pop()
        if zone not in hours:
            hours[zone] = own
            waiting += [(other, own + more) for other, more in neighbours[zone]]
    return hours


def _clashing(clocked: Sequence[DraftBranch], zones: DisjointSet) -> list[DraftBranch]:
    """The branches of each mesh of zones in which some loop's clocks do not add up."""
    graph = networkx.Graph()
    clashing = []
    for branch in clocked:
        ends = (zones[branch.from_bus], zones[branch.to_bus])
        if ends[0] == ends[1]:
            clashing.append(branch)
        else:
            graph.add_edge(*ends)
            graph.edges[ends].setdefault("branches", []).append(branch)
    for edges in networkx.biconnected_component_edges(graph):
        mesh = [branch for edge in edges for branch in graph.edges[edge]["branches"]]
        hours = _hours(mesh, zones, [zone for edge in edges for zone in edge])
        if any((hours[zones[v.to_bus]] - hours[zones[v.from_bus]] - v.clock) % 12 for v in mesh):
            clashing += mesh
    return clashing


def _turn(draft: Draft, clocked: Sequence[DraftBranch], zones: DisjointSet) -> None:
    """The highest voltage level of each island keeps its angle."""
    turning = [branch for branch in clocked if branch.clock]
    if not turning:
        return
    by_level = np.argsort([-bus.vn_kv for bus in draft.buses], kind="stable").tolist()
    hours = _hours(clocked, zones, [zones[bus] for bus in by_level])
    turns = np.exp([-1j * _HOUR_RAD * hours[zones[bus]] for bus in range(len(draft.buses))])
    for branch in turning:
        branch.tap *= cmath.rect(1, _HOUR_RAD * branch.clock)
    stored_pu = np.array([bus.voltage_pu for bus in draft.buses], complex)
    if is_solution(stored_pu) and _misfit(draft, stored_pu * turns) < _misfit(draft, stored_pu):
        for bus, turn in zip(draft.buses, turns, strict=True):
            bus.voltage_pu *= turn
        for machine in draft.machines:
            machine.va_deg += math.degrees(cmath.phase(turns[machine.bus]))
    names = [draft.branch_name(branch) for branch in turning]
    draft.note("Transformers with a clock number", names, "they turn the phase, as a PMU sees it")


def _misfit(draft: Draft, voltage_pu: Complexes) -> float:
    """How far the angles across the branches are from those of their taps, in radians."""
    behind_taps: dict[int, list[complex]] = {}  # what each branch would give its to bus
    for branch in draft.branches:
        own = [voltage_pu[branch.to_bus]]
        behind_taps.setdefault(branch.to_bus, own).append(voltage_pu[branch.from_bus] / branch.tap)
    # A star point has no stored voltage, so its windings are compared with one another.
    known = [np.array([v for v in each if abs(v) > 0]) for each in behind_taps.values()]
    return float(sum(abs(np.angle(each[1:] / each[:1])).sum() for each in known))


def _warn_of_missing_shifts(draft: Draft) -> None:
    """A wye and a delta are an odd number of hours apart. That shows if both sides have lines."""
    groups: dict[tuple[str, int], list[DraftBranch]] = {}
    for i, branch in enumerate(draft.branches):
        if branch.windings:
            key = ("star", branch.to_bus) if branch.is_leg else ("pair", i)
            groups.setdefault(key, []).append(branch)
    zones = _zones(draft, [branch for group in groups.values() for branch in group])
    with_lines = {zones[line.from_bus] for line in draft.lines if line.in_service}
    lacking = []
    for group in groups.values():
        sides = [(v.from_bus, v.windings[0], cmath.phase(v.tap)) for v in group if v.windings]
        if not group[0].is_leg and group[0].windings:
            sides.append((group[0].to_bus, group[0].windings[1], 0.0))
        seen = [(kind, angle) for bus, kind, angle in sides if zones[bus] in with_lines]
        are_mixed = len({kind.startswith("Y") for kind, _ in seen}) > 1
        if are_mixed and len({angle for _, angle in seen}) == 1:
            lacking += [draft.branch_name(branch) for branch in group]
    draft.warn(
        "Wye-delta transformers with no phase shift",
        lacking,
        "sensors on their two sides disagree in angle; give `shift_deg`",
    )
