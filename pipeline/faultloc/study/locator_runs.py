"""Run locators on one chunk of readings, each event as its condition says."""

import logging
import time
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError
from faultloc.core.estimates import Estimates
from faultloc.core.readings import Readings
from faultloc.generate.selecting import select
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.importing.load import with_lines_open
from faultloc.locate.methods import (
    Locator,
    LocatorFactory,
    make_locator,
)
from faultloc.locate.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class View:
    """What a locator gets under one condition. `sensors` are columns of the readings."""

    sensors: tuple[int, ...]
    sequences: tuple[str, ...]
    settings: Settings


@dataclass(frozen=True)
class Batch:
    """Rows of a chunk that share a condition, and the open line that the locator is told of."""

    outage: int
    view: View
    rows: Ints


@dataclass(frozen=True)
class Job:
    """Equal by `key` alone, so that a worker keeps its locators from one task to the next."""

    key: str
    network: Network = field(compare=False)
    sensors: Sensors = field(compare=False)
    methods: dict[str, str | LocatorFactory] = field(compare=False)


def locate_chunk(job: Job, readings: Readings, batches: list[Batch]) -> dict[str, Floats]:
    columns: dict[str, Any] = {}
    for label in job.methods:
        found = Estimates.blank(len(readings), len(job.sensors)).columns()
        found["seconds"] = np.zeros(len(readings))
        for batch in batches:
            locator, used = _prepared(job, label, batch.outage, batch.view)
            seen = select(readings[batch.rows], batch.view.sequences, used)
            started = time.perf_counter()
            estimates = locator.locate(seen)
            found["seconds"][batch.rows] = (time.perf_counter() - started) / len(seen)
            _check_answer(estimates, label, seen, job.network)
            for name, values in estimates.columns().items():
                cells = np.ix_(batch.rows, used) if name == "bad_sensors" else batch.rows
                found[name][cells] = values
        columns |= {f"estimates/{label}/{name}": values for name, values in found.items()}
    return columns


@lru_cache(maxsize=32)
def _prepared(job: Job, label: str, outage: int, view: View) -> tuple[Locator, Ints]:
    """The locator, and the columns that it takes."""
    network = with_lines_open(job.network, [outage] if outage >= 0 else [])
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
