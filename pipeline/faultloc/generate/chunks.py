"""Stages 1 and 2 for one chunk of events. The arrays do not depend on where chunks are cut."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultloc.core.arrays import Ints, Rows
from faultloc.core.draws import Draws
from faultloc.core.readings import Readings
from faultloc.core.sites import Sites
from faultloc.core.truth import UNCONCERNED
from faultloc.corrupt.outliers import Scene
from faultloc.generate.clean import CleanFaults, select
from faultloc.grid.signatures import LineSignatures
from faultloc.scenario.plan import Plan
from faultloc.store.layout import Pieces


def generate_chunk(plan: Plan, events: range, records: Path | None = None) -> Pieces:
    """`records` is a folder for the EMT engine's waveforms."""
    # Imported here, so that corrupting stored data does not load pandapower.
    from faultloc.generate.engines import simulate_variants

    clean = simulate_variants(plan, plan.numbering.faults_of(events), plan.variants, records)
    return chunk_pieces(plan, events, clean)


def chunk_pieces(plan: Plan, events: range, clean: CleanFaults) -> Pieces:
    first_point = int(clean.operating_point[0])
    table = {f"operating_points/{name}": (first_point, v) for name, v in clean.points.items()}
    return {**corrupt_chunk(plan, events, clean), **table}


def corrupt_chunk(plan: Plan, events: range, clean: CleanFaults) -> Pieces:
    """Make each fault's copies, one for each condition and repeat."""
    repeats = plan.scenario.faults.repeats
    fault, condition, repeat = plan.numbering.parts(events)
    row = fault - clean.first
    seed = plan.header.seed if plan.scenario.noise_seed is None else plan.scenario.noise_seed
    columns = {f"truth/{name}": np.full(len(events), v) for name, v in UNCONCERNED.items()}
    recordings = {}
    for number in np.unique(condition).tolist():
        mine = np.flatnonzero(condition == number)
        first_row = int(fault[mine[0]] * repeats + repeat[mine[0]])
        draws = Draws(seed, first_row, len(mine), plan.header.conditions[number])
        arrays = _under_condition(plan, number, clean, row[mine], draws)
        if plan.recipes[number].is_recorded:
            site = clean.variants[plan.recipes[number].actual].labels[row[mine]].site
            written, times = _recorded(plan, number, fault[mine], site, draws)
            arrays |= {f"truth/{name}": values for name, values in times.items()}
            for name, values in (written | {"event": events.start + mine}).items():
                recordings[f"recordings/{number}/{name}"] = (draws.start, values)
        for name, values in arrays.items():
            if name not in columns:
                dtype = "U4" if values.dtype.kind == "U" else values.dtype
                columns[name] = np.empty((len(events), *values.shape[1:]), dtype)
            columns[name][mine] = values

    point = clean.operating_point[row]
    outage = clean.points["outage"][point - clean.operating_point[0]]
    points, point_at = np.unique(point, return_inverse=True)
    columns |= {
        "truth/outlier": columns["truth/outlier_kind"] > 0,
        "truth/condition": condition,
        "truth/fault": fault,
        "truth/operating_point": point,
        "truth/split": np.array([plan.split_of(each) for each in points])[point_at],
        "truth/outage": outage,
        "measured/outage": outage,
    }
    if not plan.scenario.operating_points.locator_knows_outages:
        untold = columns["truth/open_line"]
        columns["truth/open_line"] = np.where(untold >= 0, untold, outage)
        columns["measured/outage"] = np.full(len(events), -1)
    return {name: (events.start, values) for name, values in columns.items()} | recordings


def _under_condition(
    plan: Plan, number: int, clean: CleanFaults, rows: Ints, draws: Draws
) -> dict[str, NDArray[Any]]:
    """The arrays of one condition's events, whose faults are these `rows` of `clean`."""
    recipe = plan.recipes[number]
    condition = plan.conditions[number]
    labels = clean.variants[recipe.actual].labels[rows]
    actual = clean.variants[recipe.actual].readings[rows]

    used = np.flatnonzero(plan.header.condition_sensors[number])
    scene = Scene(_signatures(plan, tuple(used)), labels.site)
    kind = np.zeros(actual.delta.shape, np.uint8)
    seen = select(actual, recipe.simulated_sequences, used)
    corrupted, kind[:, used] = condition.corrupt(seen, scene, draws)
    measured = {name: np.full_like(values, np.nan) for name, values in actual.columns().items()}
    for name, values in select(corrupted, recipe.sequences).columns().items():
        measured[name][:, used] = values

    groups: dict[str, Rows] = {
        "truth": labels,
        "clean": clean.variants[recipe.clean].readings[rows],
        "measured": Readings(**measured),
    }
    if plan.has_model_error:
        groups["as_built"] = actual
    return {"truth/outlier_kind": kind} | {
        f"{group}/{name}": values
        for group, table in groups.items()
        for name, values in table.columns().items()
    }


def _recorded(
    plan: Plan, number: int, faults: Ints, site: Sites, draws: Draws
) -> tuple[dict[str, NDArray[Any]], ...]:
    """The recordings of one condition's events, and their true times."""
    from faultloc.generate.recording import record_event  # it solves, and so loads pandapower

    signatures = _signatures(plan, tuple(np.flatnonzero(plan.header.condition_sensors[number])))
    events = []
    for row, fault in enumerate(faults.tolist()):
        own = replace(draws, start=draws.start + row, count=1)
        events.append(
            record_event(plan, number, fault, Scene(signatures, site[row : row + 1]), own)
        )
    return tuple(
        {name: np.stack([row[name] for row in rows]) for name in rows[0]}
        for rows in zip(*events, strict=True)
    )


@lru_cache(maxsize=8)
def _signatures(plan: Plan, sensors: tuple[int, ...]) -> LineSignatures:
    return LineSignatures(plan.header.network, plan.header.sensors[np.array(sensors)])
