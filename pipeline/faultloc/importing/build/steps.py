"""The steps from a case and its YAML files to a solved network. This imports pandapower."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.grid.network import Network
from faultloc.grid.power_flow import NoPowerFlow, solve
from faultloc.importing.build.complete import complete
from faultloc.importing.build.dispatch import at_less_load, with_distributed_slack
from faultloc.importing.build.overlay import apply_files
from faultloc.importing.build.repair import islands_of, repair_sources, repair_topology
from faultloc.importing.build.slack import hand_over_slack
from faultloc.importing.build.stored_flow import (
    at_stored_voltages,
    distance_to_stored,
    filled_in,
    is_solution,
    where_unbalanced,
)
from faultloc.importing.description import NetworkFile
from faultloc.importing.draft import Draft


def build(
    name: str, draft: Draft, files: Sequence[NetworkFile], line_model: str | None = None
) -> Network:
    repair_topology(draft)
    apply_files(draft, files, line_model)
    repair_sources(draft)
    if any(machine.slack and machine.inverter for machine in draft.machines):
        hand_over_slack(draft, name)
    _warn_of_dead_lines(draft)
    network = complete(draft, name)
    stored_pu = np.array([bus.voltage_pu for bus in draft.buses], complex)
    if is_solution(stored_pu):
        start_pu = filled_in(network, stored_pu)
        buses = replace(network.buses, voltage_pu=np.where(start_pu == 0, 1, start_pu))
        network = replace(network, buses=buses)
    try:
        solved = solve_noting_dead_buses(network)
    except NoPowerFlow:
        fallback = (
            at_stored_voltages(network, stored_pu, where_unbalanced(draft))
            or with_distributed_slack(network)
            or at_less_load(network)
        )
        if fallback:
            return _noting_dead_buses(network, fallback)
        raise
    distance = distance_to_stored(solved, stored_pu)
    set_points_pu = np.array([bus.set_point_pu for bus in draft.buses])
    if (
        distance and not distance.is_small and np.isfinite(set_points_pu).any()
    ):  # the solution is stale
        with contextlib.suppress(NoPowerFlow):
            solved = solve(_with_set_points(solved, set_points_pu))
            distance = distance_to_stored(solved, stored_pu)
    if distance is None:
        return solved
    if distance.is_small:
        return replace(solved, assumptions=(*solved.assumptions, str(distance)))
    return replace(solved, warnings=(*solved.warnings, f"{distance} {where_unbalanced(draft)}"))


def _warn_of_dead_lines(draft: Draft) -> None:
    """An island with no load and no source is switched off on purpose."""
    islands = islands_of(draft)
    units: list[Any] = [*draft.machines, *draft.infeeds, *(v for v in draft.loads if v.s_mva)]
    lost = {islands[unit.bus] for unit in units}
    lost -= {islands[machine.bus] for machine in draft.machines if machine.slack}
    draft.warn(
        "Lines in service that no slack reaches",
        [v.name for v in draft.lines if v.in_service and islands[v.from_bus] in lost],
        "they are dead, and no fault is sought on them; check the switches, or give their island "
        "a slack",
    )


def _with_set_points(network: Network, set_points_pu: Floats) -> Network:
    def reset(units: Any) -> Any:
        given_pu = set_points_pu[units.bus]
        is_reset = np.isfinite(given_pu + units.vm_pu)
        return replace(units, vm_pu=np.where(is_reset, given_pu, units.vm_pu))

    return replace(network, machines=reset(network.machines), infeeds=reset(network.infeeds))


def solve_noting_dead_buses(network: Network) -> Network:
    return _noting_dead_buses(network, solve(network))


def _noting_dead_buses(before: Network, solved: Network) -> Network:
    dead = solved.buses.name[(solved.buses.voltage_pu == 0) & (before.buses.voltage_pu != 0)]
    if not np.size(solved.live_lines):
        raise InputError(f"network {solved.name}: no line is connected to the slack; close some")
    if len(dead):
        note = f"Buses cut off from the slack ({len(dead)}): dead. At {listing(dead, len(dead))}."
        return replace(solved, assumptions=(*solved.assumptions, note))
    return solved
