"""The coupled grid that a fault meets. With a `field`, it and its state are drawn and solved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import cycle

import numpy as np

from faultloc.core.draws import Draws
from faultloc.core.errors import InputError
from faultloc.generate.drawing import fault_lines
from faultloc.generate.solving import MOST_ATTEMPTS, is_split, solve_with_error
from faultloc.grid import power_flow
from faultloc.grid.network import Network
from faultloc.grid.topology import open_lines
from faultloc.scenario.conditions import ModelError, Variant
from faultloc.scenario.plan import Plan
from faultloc.simulate.as_built import build_grid
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.field_plan import FieldPlan
from faultloc.simulate.short_circuit import OperatingPoint
from faultloc.simulate.states import draw_state


@dataclass(frozen=True)
class GridState:
    """`outage` is the operating point's open line, and `open_line` the field's; -1 means none."""

    grid: CoupledGrid
    point: int
    outage: int
    open_line: int


def grid_state(plan: Plan, variant: Variant, fault: int) -> GridState:
    """The grid that this fault meets. Faults that share their draws get the same object."""
    if variant.field:
        first_fault = plan.first_alike(fault, variant.draws)
        return _solve_state(plan, variant.model_error, variant.field.without_faults(), first_fault)
    solved = solve_with_error(plan, variant.model_error, fault)
    point = plan.share_of(fault, plan.operating_points)[0]
    return GridState(_coupled_grid(solved.point), point, solved.outage, -1)


@lru_cache(maxsize=8)
def _coupled_grid(point: OperatingPoint) -> CoupledGrid:
    buses = replace(point.network.buses, voltage_pu=point.voltage_pu)
    return CoupledGrid(replace(point.network, buses=buses), point.sensors)


@lru_cache(maxsize=16)
def _solve_state(
    plan: Plan, error: ModelError | None, field: FieldPlan, first_fault: int
) -> GridState:
    """The draws do not depend on `field`, so two conditions differ only where their keys do."""
    point = plan.share_of(first_fault, plan.operating_points)[0]
    nominal = solve_with_error(plan, error, first_fault)
    sensors = plan.header.sensors
    draws = Draws(plan.header.seed, first_fault, 1, "field")
    building = draws if field.grid_seed is None else Draws(field.grid_seed, 0, 1)
    built = build_grid(field, nominal.point.network, sensors, building.within("grid"))
    candidates = _open_lines(plan, field, built.network, point, draws)
    for attempt, open_line in zip(range(MOST_ATTEMPTS), cycle(candidates), strict=False):
        network = draw_state(field, built, draws.within(f"state {attempt}"))
        try:
            network = power_flow.solve(open_lines(network, [open_line] if open_line >= 0 else []))
        except power_flow.NoPowerFlow:
            continue
        held_share = built.constant_current_share[network.loads.bus]
        grid = CoupledGrid(network, sensors, held_share, built.gains)
        return GridState(grid, point, nominal.outage, open_line)
    raise InputError(
        f"none of {MOST_ATTEMPTS} states drawn for `field` has a power flow; narrow its "
        "`load_level`, `load_spread_percent`, `load_offset_mw` or `running_share`"
    )


def _open_lines(
    plan: Plan, field: FieldPlan, network: Network, point: int, draws: Draws
) -> Iterator[int]:
    """In random order, the unmetered lines that may be open in this state; or just -1."""
    if draws.uniform("has open line")[0, 0] >= field.open_line_share:
        yield -1
        return
    held_out = np.zeros(0, int) if plan.is_test(point) else plan.held_out_outages
    lines = np.setdiff1d(network.live_lines, np.append(plan.header.sensors.line, held_out))
    any_found = False
    for line in lines[draws.uniform("open line", len(lines))[0].argsort()].tolist():
        can_fault = np.isin(fault_lines(plan, point, [line]), network.live_lines).any()
        if can_fault and not is_split(open_lines(network, [line])):
            any_found = True
            yield line
    if not any_found:
        raise InputError(
            "`open_line_share`: every line is metered, or would split the network if it were "
            "open; set the share to 0"
        )
