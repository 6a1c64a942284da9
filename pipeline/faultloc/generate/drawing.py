"""The faults of one operating point: none on a line that is open or held out."""

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.draws import Draws
from faultloc.core.truth import Faults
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
