"""The faults of one operating point: none on a line that is open or held out."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.draws import Draws
from faultloc.core.truth import Disturbances, Faults
from faultloc.scenario.conditions import Variant
from faultloc.scenario.plan import Plan
from faultloc.simulate.faults import Targets
from faultloc.simulate.field_plan import FieldPlan


def fault_lines(plan: Plan, point: int, opened: list[int]) -> Ints:
    barred = np.append([] if plan.is_test(point) else plan.held_out_lines, opened)
    return plan.fault_lines[~np.isin(plan.fault_lines, barred)]


def draw_faults(
    plan: Plan, point: int, opened: list[int], faults: range, field: FieldPlan | None = None
) -> Faults:
    allowed = fault_lines(plan, point, opened)
    lines = plan.header.network.lines
    buses = np.union1d(lines.from_bus[allowed], lines.to_bus[allowed])
    targets = Targets(plan.fault_lines, plan.turned_lines, allowed, buses, plan.transformers)
    asked = plan.scenario.faults
    if field and field.transformer_fault_share is not None:
        asked = asked.model_copy(update={"transformer_fault_share": field.transformer_fault_share})
    draws = Draws(plan.header.seed, faults.start, len(faults))
    return asked.draw(draws, targets, any_phase=bool(field and field.any_phase))


def draw_events(
    plan: Plan, variant: Variant, point: int, outage: int, open_line: int, faults: range
) -> tuple[Disturbances, Faults]:
    """The events' labels, and the second faults that come with them, most of which have no site.

    `outage` is the operating point's open line, and `open_line` the field's; -1 means none.
    """
    field = variant.field
    lines = fault_lines(plan, point, [outage, open_line])
    draws = Draws(plan.header.seed, faults.start, len(faults))
    first = draw_faults(plan, point, [outage, open_line], faults, field)
    second = replace(first, line=np.full(len(faults), -1), x=np.full(len(faults), np.nan))
    if field:
        second = plan.scenario.faults.draw_second(
            draws, first, lines, field.second_fault_share, field.any_phase
        )
    labels = Disturbances(
        **first.columns(),
        open_line=np.full(len(faults), open_line),
        second_line=second.line,
        second_x=second.x,
    )
    if variant.other_events:
        labels = variant.other_events.draw(draws, labels, plan.header.network, lines)
    no_bus = np.full(len(faults), -1)
    return labels, replace(second, line=labels.second_line, bus=no_bus, transformer=None)
