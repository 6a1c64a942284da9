"""Run locators on one chunk of readings, each event as its condition says."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError
from faultloc.core.estimates import Estimates
from faultloc.core.readings import Readings
from faultloc.core.recordings import Detections, Recordings
from faultloc.generate.clean import select
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.importing.load import with_lines_open
from faultloc.locate.methods import (
    Locator,
    LocatorFactory,
    make_locator,
)
from faultloc.locate.settings import Settings

if TYPE_CHECKING:
    from faultloc.records.recorded import Recorded

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class View:
    """What a locator gets under one condition. `sensors` are columns of the readings."""

    sensors: tuple[int, ...]
    sequences: tuple[str, ...]
    settings: Settings


@dataclass(frozen=True)
class ConditionRows:
    """Rows of a chunk that share a condition, and the open line that the locator is told of."""

    outage: int
    view: View
    rows: Ints
    recordings: Recordings | None = None


@dataclass(frozen=True)
class Job:
    """Equal by `key` alone, so that a worker keeps its locators from one task to the next."""

    key: str
    network: Network = field(compare=False)
    sensors: Sensors = field(compare=False)
    methods: dict[str, str | LocatorFactory] = field(compare=False)
    has_recordings: bool = field(compare=False)


def locate_chunk(job: Job, readings: Readings, groups: list[ConditionRows]) -> dict[str, Floats]:
    columns: dict[str, dict[str, Any]] = {}
    for label in job.methods:
        columns[label] = Estimates.blank(len(readings), len(job.sensors)).columns()
        columns[label]["seconds"] = np.zeros(len(readings))
        if job.has_recordings:
            columns[label] |= Detections.blank(len(readings)).columns()
    for group in groups:
        found: Iterator[_Found]
        if group.recordings is None:
            found = (_from_phasors(job, label, group, readings) for label in job.methods)
        else:
            found = _from_recordings(job, group, group.recordings)
        for label, rows, sensors, arrays in found:
            for name, values in arrays.items():
                cells = np.ix_(rows, sensors) if name == "bad_sensors" else rows
                columns[label][name][cells] = values
    return {
        f"estimates/{label}/{name}": values
        for label, arrays in columns.items()
        for name, values in arrays.items()
    }


class _Found(NamedTuple):
    """One method's `arrays` for some rows of the chunk. `sensors` are those that it was given."""

    label: str
    rows: Ints
    sensors: Ints
    arrays: dict[str, Any]


def _from_phasors(job: Job, label: str, group: ConditionRows, readings: Readings) -> _Found:
    locator, used = _prepared(job, label, group.outage, group.view)
    seen = select(readings[group.rows], group.view.sequences, used)
    started = time.perf_counter()
    estimates = locator.locate(seen)
    seconds = (time.perf_counter() - started) / len(seen)
    _check_answer(estimates, label, seen, job.network)
    return _Found(label, group.rows, used, estimates.columns() | {"seconds": seconds})


def _from_recordings(job: Job, group: ConditionRows, recordings: Recordings) -> Iterator[_Found]:
    """Each recording goes through detection once. Its time is added to every method's."""
    # Imported here, so that a study of phasors does not wait for the code that reads samples.
    from faultloc.study.recorded_runs import detect, first_fault, refusal

    network = _network(job, group.outage)
    for event in range(len(recordings)):
        started = time.perf_counter()
        detected = detect(recordings, event, job.sensors, network)
        detecting_s = time.perf_counter() - started
        for label in job.methods:
            used = detected.columns
            estimates, detections = refusal(len(used))
            locating_s = 0.0
            if detected.recorded is not None:
                answers, used, locating_s = _answers(job, label, group, detected.recorded, used)
                estimates, detections = first_fault(detected.recorded, answers)
            arrays = estimates.columns() | detections.columns()
            seconds = {"seconds": detecting_s + locating_s}
            yield _Found(label, group.rows[event : event + 1], used, arrays | seconds)


def _answers(
    job: Job, label: str, group: ConditionRows, recorded: "Recorded", columns: Ints
) -> tuple[Estimates, Ints, float]:
    """For each event found in a recording; the sensors that they are of; and the seconds taken."""
    from faultloc.study.recorded_runs import estimate_events

    method = job.methods[label]
    if isinstance(method, str):
        started = time.perf_counter()
        network = _network(job, group.outage)
        answers = estimate_events(recorded, network, method, group.view.settings)
        return answers, columns, time.perf_counter() - started
    view = replace(group.view, sensors=tuple(columns.tolist()))
    locator, used = _prepared(job, label, group.outage, view)
    seen = select(recorded.readings, view.sequences, np.searchsorted(columns, used))
    started = time.perf_counter()
    answers = locator.locate(seen)
    seconds = time.perf_counter() - started
    _check_answer(answers, label, seen, job.network)
    return answers, used, seconds


@lru_cache(maxsize=8)
def _network(job: Job, outage: int) -> Network:
    return with_lines_open(job.network, [outage] if outage >= 0 else [])


@lru_cache(maxsize=32)
def _prepared(job: Job, label: str, outage: int, view: View) -> tuple[Locator, Ints]:
    """The locator, and the columns that it takes."""
    network = _network(job, outage)
    method = job.methods[label]
    used = np.array(view.sensors)
    if isinstance(method, str):
        locator = make_locator(method, network, job.sensors[used], view.settings)
        ones = np.ones((1, len(used)), complex)
        # This loads its compiled code, which is not to be timed.
        locator.locate(select(Readings(ones, ones, ones, ones), view.sequences))
        return locator, used
    currents = used[~job.sensors.is_voltage[used]]
    try:
        return method(network, job.sensors[used]), used
    except (ValueError, LookupError) as error:
        # A locator written for the paper's currents may not know a voltage sensor's name.
        if len(currents) in (0, len(used)):
            raise
        locator = method(network, job.sensors[currents])
        log.warning(
            "locator %s refused voltage sensors (%r), so it gets currents alone", label, error
        )
        return locator, currents


def _check_answer(estimates: Estimates, label: str, seen: Readings, network: Network) -> None:
    events, sensors = seen.delta.shape
    if not isinstance(estimates, Estimates) or estimates.bad_sensors.shape != (events, sensors):
        raise InputError(
            f"locator {label}: must return Estimates for {events} events and {sensors} "
            "sensors; Estimates.from_points(line, x, sensors) makes them"
        )
    tables = {"line": "lines", "open_line": "lines", "bus": "buses", "transformer": "branches"}
    for name, table in tables.items():
        index = getattr(estimates, name)
        if index is not None and not -1 <= index.min() <= index.max() < len(
            getattr(network, table)
        ):
            raise InputError(
                f"locator {label}: `{name}` must be an index into network.{table}, or -1"
            )
