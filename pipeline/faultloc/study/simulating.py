"""Stages 1 to 3: from a scenario to a dataset file."""

import logging
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.atomic import check_output
from faultloc.files.inputs import guarding_inputs
from faultloc.generate.chunks import generate_chunk
from faultloc.running.progress import progress_bar
from faultloc.running.workers import Workers
from faultloc.scenario.loading import load_plan
from faultloc.scenario.plan import Plan
from faultloc.store.dataset import dataset_layout
from faultloc.store.layout import Column, Layout, Pieces
from faultloc.store.opening import DATASET
from faultloc.store.recordings import recording_columns
from faultloc.store.resumable import Writer, resuming
from faultloc.store.stored import StoredFile

log = logging.getLogger(__name__)

_CHUNK_READINGS = 200_000


@guarding_inputs()
def simulate_dataset(
    scenario: str | Path,
    output: str | Path,
    *,
    events: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    chunk_size: int | None = None,
    records: str | Path | None = None,
) -> Path:
    """Simulate, corrupt and store a scenario: a bundled name, a YAML file, or a dataset's own.

    `events` and `seed` replace the scenario's. `workers` local processes, or the Dask cluster at
    `scheduler`, share chunks of `chunk_size` events; none of these changes the arrays. With the
    EMT engine, each fault's waveforms are also written as COMTRADE under the folder `records`.
    """
    check_output(Path(output))
    plan = load_plan(scenario, events, seed)
    if records and plan.scenario.engine != "emt":
        raise InputError(
            f"{scenario}: only `engine: emt` has waveforms to write as records; for those of a "
            "`recording`, use `faultloc export`"
        )
    if records and scheduler:
        raise InputError("a cluster shares no disk to write records to; use --workers instead")
    folder = Path(records).absolute() if records else None
    write_dataset(plan, Path(output), Workers(workers, scheduler), chunk_size, folder)
    return Path(output)


def write_dataset(
    plan: Plan,
    output: Path,
    workers: Workers,
    chunk_size: int | None = None,
    records: Path | None = None,
) -> None:
    size = events_a_chunk(chunk_size, len(plan.header.sensors))
    with resuming(output, layout_of(plan, str(records))) as writer:
        tasks = ((plan, events, records) for events in plan.chunks(writer.done, size))
        write_all(writer, workers.run(generate_chunk, tasks), "simulate", plan.header.events)
    with StoredFile(output, DATASET) as stored:
        islanded, diverged = (
            int(stored.file[f"operating_points/{name}"][:].sum())
            for name in ("islanded", "diverged")
        )
    if islanded or diverged:
        log.warning(
            "operating points drawn again: %d split the network and %d did not converge",
            islanded,
            diverged,
        )


def layout_of(plan: Plan, variant: str = "") -> Layout:
    header = plan.header
    points = plan.share_of(plan.numbering.fault_of(header.events - 1), plan.operating_points)[0] + 1
    recordings: dict[str, Column] = {}
    for number, condition in enumerate(plan.conditions):
        rows = plan.numbering.rows_of(number, header.events)
        if (keys := condition.recording) and rows:
            shape = (rows, keys.recorders.steps, len(header.sensors))
            recordings |= recording_columns(number, *shape, are_frames=bool(keys.pmus))
    key = plan.key + variant
    return dataset_layout(header, key, points, plan.sequences, plan.has_model_error, recordings)


def events_a_chunk(asked: int | None, sensors: int) -> int:
    if asked is not None and asked < 1:
        raise InputError(f"the chunk size is {asked}; give 1 or more")
    return asked or max(1, _CHUNK_READINGS // sensors)


def write_all(writer: Writer, chunks: Iterator[Pieces], label: str, total: int) -> None:
    with closing(chunks), progress_bar(label, total, writer.done) as bar:  # type: ignore[type-var]
        for pieces in chunks:
            count = len(pieces["truth/line"][1])
            writer.write(pieces, writer.done + count)
            bar.update(count)
