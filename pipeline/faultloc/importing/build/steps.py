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
from faultloc.importing.build.overlay import apply_files
from faultloc.importing.build.repair import mend_sources, mend_topology
from faultloc.importing.build.slack import hand_over_slack
from faultloc.importing.build.stored_flow import (
    at_stored_voltages,
    filled_in,
    gap_to_stored,
    is_solution,
)
from faultloc.importing.description import NetworkFile
from faultloc.importing.draft import Draft

_LESSER_LOAD_LEVELS = (0.99, 0.95, 0.9)  # a case that needs less is wrong, and not merely stressed


def build(
    name: str, draft: Draft, files: Sequence[NetworkFile], line_model: str | None = None
) -> Network:
    mend_topology(draft)
    apply_files(draft, files, line_model)
    mend_sources(draft)
    if any(machine.slack and machine.inverter for machine in draft.machines):
        hand_over_slack(draft, name)
    network = complete(draft, name)
    stored_pu = np.array([bus.voltage_pu for bus in draft.buses], complex)
    if is_solution(stored_pu):
        start_pu = filled_in(network, stored_pu)
        buses = replace(network.buses, voltage_pu=np.where(start_pu == 0, 1, start_pu))
        network = replace(network, buses=buses)
    try:
        solved = solve_noting_dead_buses(network)
    except NoPowerFlow:
        if fallback := at_stored_voltages(network, stored_pu) or _at_less_load(network):
            return _noting_dead_buses(network, fallback)
        raise
    gap = gap_to_stored(solved, stored_pu)
    set_points_pu = np.array([bus.set_point_pu for bus in draft.buses])
    if gap and not gap.is_small and np.isfinite(set_points_pu).any():  # the solution is stale
        with contextlib.suppress(NoPowerFlow):
            solved = solve(_with_set_points(solved, set_points_pu))
            gap = gap_to_stored(solved, stored_pu)
    return gap.noted_in(solved) if gap else solved


def _at_less_load(network: Network) -> Network | None:
    """For a case just beyond voltage collapse, which stores no solution."""
    machines = network.machines
    for level in _LESSER_LOAD_LEVELS:
        warning = (
            "The power flow does not converge, and the file stores no solution, so loads and "
            f"generation are taken at {level:.0%}; check the case."
        )
        lighter = replace(
            network,
            loads=replace(network.loads, s_mva=level * network.loads.s_mva),
            infeeds=replace(network.infeeds, s_mva=level * network.infeeds.s_mva),
            machines=replace(machines, p_mw=level * machines.p_mw),
            warnings=(warning, *network.warnings),
        )
        with contextlib.suppress(NoPowerFlow):
            return solve(lighter)
    return None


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
