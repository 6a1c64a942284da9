"""Stage 1 for a run of faults, on each variant of the grid, by the engine that can solve it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from faultloc.core.readings import Readings
from faultloc.core.truth import Disturbances
from faultloc.generate.clean import CleanFaults, Simulated, select
from faultloc.generate.drawing import draw_events
from faultloc.generate.grids import grid_state
from faultloc.generate.solving import solve_with_error
from faultloc.scenario.conditions import Variant
from faultloc.scenario.plan import Plan
from faultloc.simulate.phasors import simulate_faults
from faultloc.store.dataset import OPERATING_POINT_COLUMNS


def simulate_variants(
    plan: Plan, faults: range, variants: Sequence[Variant], records: Path | None = None
) -> CleanFaults:
    """`records` is a folder for the EMT engine's waveforms."""
    parts: dict[Variant, list[Simulated]] = {variant: [] for variant in variants}
    numbers: list[int] = []
    points = {}
    for span in plan.spans(faults):
        number = plan.share_of(span.start, plan.operating_points)[0]
        solved = solve_with_error(plan, None, span.start)
        points[number] = [getattr(solved, name) for name in OPERATING_POINT_COLUMNS]
        numbers += [number] * len(span)
        for variant, found in parts.items():
            if needed := span[: max(plan.faults_on(variant) - span.start, 0)]:
                found.append(_simulate(plan, variant, number, needed, records))
    table = {
        name: np.array([values[column] for values in points.values()])
        for column, name in enumerate(OPERATING_POINT_COLUMNS)
    }
    joined = {
        variant: Simulated(
            Disturbances.join([part.labels for part in found]),
            select(Readings.join([part.readings for part in found]), plan.sequences),
        )
        for variant, found in parts.items()
        if found
    }
    return CleanFaults(faults.start, np.array(numbers), table, joined)


def _simulate(
    plan: Plan, variant: Variant, number: int, span: range, records: Path | None
) -> Simulated:
    if plan.is_coupled(variant):
        state = grid_state(plan, variant, span.start)
        labels, second = draw_events(plan, variant, number, state.outage, state.open_line, span)
        return Simulated(labels, state.grid.simulate(labels, second))
    solved = solve_with_error(plan, variant.model_error, span.start)
    labels = draw_events(plan, variant, number, solved.outage, -1, span)[0]
    if plan.scenario.engine == "emt":
        from faultloc.generate.emt_engine import emt_readings

        folder = None if variant.model_error else records
        return Simulated(labels, emt_readings(plan, variant.model_error, span, folder))
    wanted = {sequence: sequence in plan.sequences for sequence in ("negative", "zero")}
    return Simulated(labels, simulate_faults(solved.point, labels, **wanted))
