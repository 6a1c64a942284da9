"""Summarise a dataset, and check again that its arrays agree with each other and with physics."""

import json
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultloc.core.arrays import Bools
from faultloc.core.readings import Readings
from faultloc.core.sites import Kind
from faultloc.core.truth import (
    BROKEN,
    LINE_FAULT_TYPES,
    NO_FAULT,
    OUTLIER_KINDS,
    SPLITS,
    Switching,
    Truth,
)
from faultloc.generate.chunks import corrupt_chunk
from faultloc.generate.clean import CleanFaults
from faultloc.grid.signatures import LineSignatures
from faultloc.importing.load import with_lines_open
from faultloc.running.progress import progress_bar
from faultloc.scenario.loading import stored_plan
from faultloc.scenario.plan import Plan
from faultloc.store.opening import DATASET
from faultloc.store.stored import StoredFile
from faultloc.study.recorrupting import stored_faults
from faultloc.study.simulating import events_a_chunk

# How far clean readings may be from the locator's model of the same fault, as a share of them.
_MISFIT = {"exact": 1e-6, "emt": 0.05, "varied": 0.5}


def inspect_dataset(path: Path) -> dict[str, Any]:
    """The summary. Its `problems` is empty if every check holds."""
    with StoredFile(path, DATASET, check_indices=False) as stored:
        stored.warn_if_changed()
        plan = stored_plan(stored)
        header = stored.header
        counts = {
            key: Counter[str]()
            for key in ("types", "conditions", "splits", "outliers", "switchings")
        }
        failures: dict[str, list[int]] = {}
        lines: set[int] = set()
        with progress_bar("inspect", header.events) as bar:
            for rows in plan.slices(0, events_a_chunk(None, len(header.sensors))):
                truth = stored.truth(rows)
                for what, failed in _checks(stored, plan, rows, truth).items():
                    if failed.any():
                        failures.setdefault(what, [rows.start + int(failed.argmax()), 0])
                        failures[what][1] += int(failed.sum())
                _count(counts, truth, header.conditions)
                lines.update(np.unique(truth.line).tolist())
                bar.update(len(truth))
        with stored.reading():
            points = {name: array[:] for name, array in stored.file["operating_points"].items()}
            versions = json.loads(stored.file.attrs["versions"])
    return {
        "network": header.network.name,
        "sensors": header.sensors.name.tolist(),
        "engine": plan.scenario.engine,
        "seed": header.seed,
        "events": header.events,
        "faults": plan.numbering.fault_of(header.events - 1) + 1,
        "faulted_lines": len(lines - {-1}),
        **{key: dict(count) for key, count in counts.items()},
        "recordings": {
            name: plan.numbering.rows_of(number, header.events)
            for number, name in enumerate(header.conditions)
            if plan.recipes[number].is_recorded
        },
        "operating_points": len(points["outage"]),
        "outages": int((points["outage"] >= 0).sum()),
        "islanded": int(points["islanded"].sum()),
        "diverged": int(points["diverged"].sum()),
        "assumptions": list(header.network.assumptions),
        "versions": versions,
        "problems": [
            f"{what} in {count} events, first in event {first}"
            for what, (first, count) in failures.items()
        ],
    }


def _count(counts: dict[str, Counter[str]], truth: Truth, conditions: tuple[str, ...]) -> None:
    counts["types"].update(truth.fault_type.tolist())
    for key, values, names in (
        ("conditions", truth.condition, conditions),
        ("splits", truth.split, SPLITS),
        ("outliers", truth.outlier_kind[truth.outlier_kind > 0], OUTLIER_KINDS),
        ("switchings", truth.switching[truth.switching > 0], [s.name.lower() for s in Switching]),
    ):
        for number, count in zip(*np.unique(values, return_counts=True), strict=True):
            if 0 <= number < len(names):
                counts[key][names[number]] += int(count)


def _checks(stored: StoredFile, plan: Plan, rows: slice, truth: Truth) -> dict[str, Bools]:
    """For each check, the events that fail it."""
    clean = stored.readings("clean", rows)
    checks = _label_checks(plan, truth)
    checks["a clean reading is not finite"] = ~np.isfinite(
        np.hstack(list(clean.columns().values()))
    ).all(axis=1)
    if any(failed.any() for failed in checks.values()):
        return checks
    checks["the clean readings do not fit the fault"] = _misfits(plan, truth, clean)
    events = range(rows.start, rows.stop)
    source = _with_coupled_anew(plan, events, stored_faults(stored, plan, plan, events))
    with stored.reading():
        remade = corrupt_chunk(plan, events, source)
    for name, (first, expected) in remade.items():
        if stored.predates(name):
            continue
        failed = np.zeros(len(events), bool)
        if name.startswith("recordings/"):
            own = remade[f"recordings/{name.split('/')[1]}/event"][1] - events.start
            failed[own] = _differ(stored.gather(name, first + np.arange(len(own))), expected)
        else:
            failed[:] = _differ(stored.read(name, rows), expected)
        checks[f"/{name} is not what the scenario gives"] = failed
    return checks


def _differ(found: NDArray[Any], expected: NDArray[Any]) -> Bools:
    """For each row. There is some slack, to allow for a solver's rounding on another machine."""
    if found.shape != expected.shape:
        return np.ones(len(expected), bool)
    if expected.dtype.kind in "fc":
        share = max(1e-9, 10 * np.finfo(found.dtype).eps)
        amount = 1e-3 if expected.dtype.kind == "c" else 1e-9  # the first is in amperes or volts
        differs = ~np.isclose(found, expected, rtol=share, atol=amount, equal_nan=True)
    elif expected.dtype == np.int16:  # a converter's counts
        differs = abs(found.astype(int) - expected) > 1
    else:
        differs = found != expected.astype(found.dtype)
    return differs.reshape(len(found), -1).any(axis=1)


def _label_checks(plan: Plan, truth: Truth) -> dict[str, Bools]:
    network = plan.header.network
    site = truth.site
    lines = np.array([truth.line, truth.second_line, truth.outage, truth.open_line])
    quiet = truth.fault_type == NO_FAULT
    has_x = site.is_a(Kind.LINE) | site.is_a(Kind.TRANSFORMER)
    held_out = np.isin(lines[:2], plan.held_out_lines) | np.isin(lines[2:], plan.held_out_outages)
    unknown = ((lines < -1) | (lines >= len(network.lines))).any(axis=0)
    unknown |= (truth.bus < -1) | (truth.bus >= len(network.buses))
    unknown |= site.index(Kind.TRANSFORMER) >= len(network.branches)
    odd = ~np.isin(truth.fault_type, (*LINE_FAULT_TYPES, NO_FAULT))
    odd |= quiet != site.is_a(Kind.NONE)
    odd |= (quiet | (truth.fault_type == BROKEN)) == (truth.r_fault_ohm >= 0)
    point = truth.fault * plan.operating_points // plan.header.faults
    return {
        "a line, bus, transformer or outage is not in the network": unknown,
        "x is not between 0 and 1": has_x & ~((truth.x >= 0) & (truth.x <= 1)),
        "the fault's type, resistance and place disagree": odd,
        "the faulted line is open": site.is_a(Kind.LINE) & (truth.line == lines[2:]).any(axis=0),
        "a held-out line or outage is outside the test split": held_out.any(axis=0)
        & (truth.split != SPLITS.index("test")),
        "the operating point is not that of the scenario": truth.operating_point != point,
        "the condition is not in the scenario": ~np.isin(truth.condition, range(len(plan.recipes))),
    }


def _with_coupled_anew(plan: Plan, events: range, stored: CleanFaults) -> CleanFaults:
    """No simple model fits a coupled grid's readings, so they are checked by solving it again."""
    coupled = [variant for variant in plan.variants if plan.is_coupled(variant)]
    if not coupled:
        return stored
    from faultloc.generate.engines import simulate_variants

    anew = simulate_variants(plan, plan.numbering.faults_of(events), coupled)
    return replace(stored, variants=stored.variants | anew.variants)


def _misfits(plan: Plan, truth: Truth, clean: Readings) -> Bools:
    varying = plan.scenario.operating_points
    varied = varying.never_repeats or varying.load_level.extremes != (1, 1)
    allowed = _MISFIT["varied" if varied else "emt" if plan.scenario.engine == "emt" else "exact"]
    is_plain = np.array([not plan.is_coupled(recipe.clean) for recipe in plan.recipes])
    checked = is_plain[truth.condition] & (truth.fault_type != NO_FAULT)
    failed = np.zeros(len(truth), bool)
    for outage in np.unique(truth.outage[checked]).tolist():
        rows = np.flatnonzero((truth.outage == outage) & checked)
        signatures = _signatures(plan, outage)
        site = truth[rows].site
        on_line = signatures.at(site.index(Kind.LINE), site.x)
        at_bus = -signatures.beta.T[site.index(Kind.BUS)]
        h = np.where(site.is_a(Kind.BUS)[:, None], at_bus, on_line)
        y = clean.delta[rows] / plan.header.sensors.base
        residual = y - h * (np.vecdot(h, y) / (np.vecdot(h, h) + 1e-300))[:, None]
        failed[rows] = np.linalg.norm(residual, axis=1) > allowed * np.linalg.norm(y, axis=1) + 1e-8
    return failed


@lru_cache(maxsize=4)
def _signatures(plan: Plan, outage: int) -> LineSignatures:
    network = with_lines_open(plan.header.network, [outage] if outage >= 0 else [])
    return LineSignatures(network, plan.header.sensors)
