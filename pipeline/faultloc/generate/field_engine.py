"""The `field` of a scenario: draw a grid and its state, solve it, and put the faults on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import cycle

import numpy as np

from faultloc.core.draws import Draws
from faultloc.core.errors import InputError
from faultloc.core.truth import Disturbances
from faultloc.generate.chunks import Simulated
from faultloc.generate.drawing import draw_faults, fault_lines
from faultloc.generate.solving import MOST_ATTEMPTS, is_split, solve_with_error
from faultloc.grid import power_flow
from faultloc.grid.network import Network
from faultloc.grid.topology import open_lines
from faultloc.scenario.conditions import ModelError, Variant
from faultloc.scenario.plan import Plan
from faultloc.simulate.as_built import build_grid
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.field_plan import FieldPlan
from faultloc.simulate.states import draw_state


@dataclass(frozen=True)
class _State:
    """`outage` is the operating point's open line, and `open_line` the field's; -1 means none."""

    grid: CoupledGrid
    point: int
    outage: int
    open_line: int


def simulate_field(
    plan: Plan, error: ModelError | None, field: FieldPlan, span: range
) -> Simulated:
    """The faults of `span` share their operating point and every draw."""
    first_fault = plan.first_alike(span.start, Variant(error, field).draws)
    state = _solve_state(plan, error, field.without_faults(), first_fault)
    opened = [state.outage, state.open_line]
    first = draw_faults(plan, state.point, opened, span, field)
    second = plan.scenario.faults.draw_second(
        Draws(plan.header.seed, span.start, len(span)),
        first,
        fault_lines(plan, state.point, opened),
        field.second_fault_share,
        field.any_phase,
    )
    labels = Disturbances(
        **first.columns(),
        open_line=np.full(len(span), state.open_line),
        second_line=second.line,
        second_x=second.x,
    )
    return Simulated(labels, state.grid.simulate(first, second))


@lru_cache(maxsize=16)
def _solve_state(
    plan: Plan, error: ModelError | None, field: FieldPlan, first_fault: int
) -> _State:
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
            network = power_flow.solve(open_lines(network, [open_line] * (open_line >= 0)))
        except power_flow.NoPowerFlow:
            continue
        held_share = built.constant_current_share[network.loads.bus]
        grid = CoupledGrid(network, sensors, held_share, built.gains)
        return _State(grid, point, nominal.outage, open_line)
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
