"""Stage 4 on a dataset. Locators get the measured readings; the truth is only copied across."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError
from faultloc.files.atomic import check_output
from faultloc.files.cache import digest
from faultloc.files.inputs import guarding_inputs
from faultloc.locate.methods import (
    LocatorFactory,
    method_name,
)
from faultloc.locate.settings import Settings
from faultloc.running.code import code_digest
from faultloc.running.workers import Workers
from faultloc.scenario.conflicts import check_method
from faultloc.scenario.loading import stored_plan
from faultloc.scenario.plan import Plan
from faultloc.store.header import Header
from faultloc.store.layout import Pieces
from faultloc.store.opening import DATASET
from faultloc.store.recordings import read_recordings, recorded_conditions, recorded_rows
from faultloc.store.results import results_layout
from faultloc.store.resumable import resuming
from faultloc.store.stored import StoredFile
from faultloc.study.locator_runs import ConditionRows, Job, View, locate_chunk
from faultloc.study.simulating import events_a_chunk, write_all

Methods = Sequence[str] | Mapping[str, str | LocatorFactory]

_CHUNK_EVENTS = 4096


@guarding_inputs()
def locate_dataset(
    dataset: str | Path,
    output: str | Path,
    *,
    methods: Methods | None = None,
    settings: Settings | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    chunk_size: int | None = None,
) -> Path:
    """Run locators on every event of a dataset, and store their estimates.

    `methods` lists built-in names, or maps a label to a name or to your own factory, which is
    called as `factory(network, sensors)` and returns a `Locator`. `methods` and `settings` default
    to those of the dataset's scenario. Each locator gets only the sensors and sequences that an
    event's condition has, and a condition's own `locator` keys go on top of `settings`. Where a
    condition is recorded, the locator gets what `faultloc event` finds in the recording.
    """
    check_output(Path(output), Path(dataset))
    pool = Workers(workers, scheduler)
    with StoredFile(Path(dataset), DATASET) as stored:
        stored.warn_if_changed()
        header = stored.header
        plan = stored_plan(stored)
        chosen = _named(methods or plan.scenario.methods, header)
        views = _views(plan, settings or plan.scenario.locator)
        # Someone's own locator may have changed since a stopped run, so that run is not resumed.
        own = "" if all(isinstance(each, str) for each in chosen.values()) else str(time.time_ns())
        key = digest(code_digest(), stored.identity, repr(chosen), repr(views), own)
        recorded = recorded_conditions(stored)
        job = Job(key, header.network, header.sensors, chosen, bool(recorded))
        layout = results_layout(header, key, list(chosen), bool(recorded))
        size = events_a_chunk(chunk_size, len(header.sensors))
        size = chunk_size or min(size, _CHUNK_EVENTS)
        with resuming(Path(output), layout) as writer:
            tasks = (
                (job, stored.readings("measured", rows), _groups(stored, rows, views, recorded))
                for rows in plan.slices(writer.done, size)
            )
            located = pool.run(locate_chunk, tasks)
            pieces = _with_truth(stored, plan.slices(writer.done, size), located)
            write_all(writer, pieces, "locate", header.events)
    return Path(output)


def _named(methods: Methods, header: Header) -> dict[str, str | LocatorFactory]:
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) else methods
        methods = {method_name(name): name for name in names}
    for label, method in methods.items():
        if not re.fullmatch(r"\w[\w .+:-]*", label):
            raise InputError(f"the method label '{label}' must be of letters, digits and . + : -")
        if isinstance(method, str):
            check_method(method_name(method), header)
    return dict(methods)


def _views(plan: Plan, settings: Settings) -> list[View]:
    conditions = plan.scenario.conditions.values()
    return [
        View(tuple(np.flatnonzero(used).tolist()), recipe.sequences, condition.settings(settings))
        for condition, recipe, used in zip(
            conditions, plan.recipes, plan.header.condition_sensors, strict=True
        )
    ]


def _groups(
    stored: StoredFile, rows: slice, views: list[View], recorded: list[int]
) -> list[ConditionRows]:
    """Events by the outage that the locator is told of, and by condition to time each apart."""
    outage = stored.read("measured/outage", rows)
    condition = stored.read("truth/condition", rows)
    pairs, pair_of = np.unique(np.column_stack([outage, condition]), axis=0, return_inverse=True)
    groups = []
    for i, (line, number) in enumerate(pairs.tolist()):
        members = np.flatnonzero(pair_of.ravel() == i)
        recordings = None
        if number in recorded:
            own = np.array(recorded_rows(stored, number, rows), int)
            with stored.reading():
                own = own[outage[condition == number] == line]
            recordings = read_recordings(stored, number, own)[1]
        groups.append(ConditionRows(line, views[number], members, recordings))
    return groups


def _with_truth(
    stored: StoredFile, spans: Iterator[slice], located: Iterator[dict[str, Floats]]
) -> Iterator[Pieces]:
    for columns, rows in zip(located, spans, strict=True):
        truth = {f"truth/{name}": values for name, values in stored.truth(rows).columns().items()}
        yield {name: (rows.start, values) for name, values in (truth | columns).items()}
