"""Draw and solve a plan's operating points. One that islands or diverges is drawn again."""

import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.errors import InputError
from faultloc.core.sites import Kind
from faultloc.generate.drawing import draw_faults, fault_lines
from faultloc.grid.network import Network
from faultloc.grid.power_flow import NoPowerFlow
from faultloc.grid.topology import energised_buses, open_lines
from faultloc.scenario.conditions import ModelError
from faultloc.scenario.plan import Plan
from faultloc.simulate.short_circuit import OperatingPoint
from faultloc.simulate.variation import perturb

MOST_ATTEMPTS = 40
_FEW_FAULTS = 20_000  # up to here it pays to find out which buses the faults need


@dataclass(frozen=True)
class Solved:
    """`islanded` and `diverged` count the draws that were thrown away before this one."""

    point: OperatingPoint
    load_level: float
    outage: int
    islanded: int
    diverged: int


@lru_cache(maxsize=2)
def solve_point(plan: Plan, number: int, faults: range) -> Solved:
    varying = plan.scenario.operating_points
    rng = np.random.default_rng([plan.header.seed, 1, number])
    outages = _possible_outages(plan, number, rng)
    islanded = 0
    for attempt in range(MOST_ATTEMPTS):
        grid = varying.load_level.grid
        level = grid[number % len(grid)] if grid else float(varying.load_level.at(rng.random(1))[0])
        outage = int(rng.choice(outages))
        network = varying.vary(plan.header.network, level, rng)
        network = open_lines(network, [outage] if outage >= 0 else [])
        if is_split(network):
            islanded += 1
        elif point := _solve(plan, network, number, outage, faults):
            return Solved(point, level, outage, islanded, attempt - islanded)
    raise InputError(
        f"operating point {number}: of {MOST_ATTEMPTS} draws, {islanded} split the network and "
        f"{MOST_ATTEMPTS - islanded} had no power flow; in `operating_points`, narrow the load "
        "level or the spreads, or choose other outage lines"
    )


def solve_with_error(plan: Plan, error: ModelError | None, fault: int) -> Solved:
    """The operating point of this fault, on a network that is off from the model by `error`."""
    number, faults = plan.share_of(fault, plan.operating_points)
    if error is None:
        return solve_point(plan, number, faults)
    return _solve_as_built(plan, error, plan.first_alike(fault, [error.draws]))


@lru_cache(maxsize=8)
def _solve_as_built(plan: Plan, error: ModelError, first_fault: int) -> Solved:
    number, faults = plan.share_of(first_fault, plan.operating_points)
    draw, sharing = plan.share_of(first_fault, error.draws)
    nominal = solve_point(plan, number, faults)
    faults = range(first_fault, min(faults.stop, sharing.stop))
    kind = zlib.crc32(error.model_dump_json().encode())
    rng = np.random.default_rng([plan.header.seed, 2, kind, number, draw])
    for attempt in range(MOST_ATTEMPTS):
        network = perturb(nominal.point.network, error, rng)
        if point := _solve(plan, network, number, nominal.outage, faults):
            return Solved(point, nominal.load_level, nominal.outage, 0, attempt)
    raise InputError("no network drawn for `model_error` has a power flow; lower its percentages")


def is_split(network: Network) -> bool:
    """Whether lines opened since its power flow was solved have cut off a bus."""
    return bool((energised_buses(network) != (network.buses.voltage_pu != 0)).any())


def _possible_outages(plan: Plan, number: int, rng: np.random.Generator) -> Ints:
    """The lines of which one is open at this operating point, or just -1 for none."""
    has_outage = rng.random() < plan.scenario.operating_points.outage_share
    lines = (
        np.setdiff1d(plan.outage_lines, plan.held_out_outages) if has_outage else np.zeros(0, int)
    )
    if plan.is_test(number) and len(plan.held_out_outages) and (plan.operating_points - number) % 2:
        lines = plan.held_out_outages
    faulted = fault_lines(plan, number, [])
    lines = np.setdiff1d(lines, faulted) if len(faulted) == 1 else lines
    return lines if len(lines) else np.array([-1])


def _solve(
    plan: Plan, network: Network, number: int, outage: int, faults: range
) -> OperatingPoint | None:
    lines = plan.fault_lines
    buses = np.zeros(0, int)
    if len(faults) <= _FEW_FAULTS:
        site = draw_faults(plan, number, [outage], faults).site
        lines = site.element[site.is_a(Kind.LINE)]
        buses = site.element[site.is_a(Kind.BUS)]
    ends = np.concatenate([network.lines.from_bus[lines], network.lines.to_bus[lines], buses])
    try:
        return OperatingPoint(network, plan.header.sensors, np.unique(ends))
    except NoPowerFlow:
        return None
