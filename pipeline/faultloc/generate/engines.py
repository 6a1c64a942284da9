"""Stage 1 for a run of faults, on each variant of the grid, by the engine that can solve it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from faultloc.core.readings import Readings
from faultloc.core.truth import Disturbances
from faultloc.generate.chunks import CleanFaults, Simulated
from faultloc.generate.drawing import draw_faults
from faultloc.generate.field_engine import simulate_field
from faultloc.generate.selecting import select
from faultloc.generate.solving import solve_with_error
from faultloc.scenario.conditions import Variant
from faultloc.scenario.plan import Plan
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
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
            found.append(_simulate(plan, variant, number, span, records))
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
    }
    return CleanFaults(faults.start, np.array(numbers), table, joined)


def _simulate(
    plan: Plan, variant: Variant, number: int, span: range, records: Path | None
) -> Simulated:
    if variant.field:
        return simulate_field(plan, variant.model_error, variant.field, span)
    solved = solve_with_error(plan, variant.model_error, span.start)
    faults = draw_faults(plan, number, [solved.outage], span)
    if plan.scenario.engine == "emt":
        from faultloc.generate.emt_engine import emt_readings

        folder = None if variant.model_error else records
        readings = emt_readings(plan, solved.point, faults, span, folder)
    elif plan.is_coupled(variant):
        readings = _coupled_grid(solved.point).simulate(faults)
    else:
        wanted = {sequence: sequence in plan.sequences for sequence in ("negative", "zero")}
        readings = simulate_faults(solved.point, faults, **wanted)
    none = np.full(len(span), -1)
    labels = Disturbances(
        **faults.columns(), open_line=none, second_line=none, second_x=np.full(len(span), np.nan)
    )
    return Simulated(labels, readings)


@lru_cache(maxsize=4)
def _coupled_grid(point: OperatingPoint) -> CoupledGrid:
    buses = replace(point.network.buses, voltage_pu=point.voltage_pu)
    return CoupledGrid(replace(point.network, buses=buses), point.sensors)
