"""A dataset as the files that `faultloc event` reads, and its truth as a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from faultloc.core.arrays import Ints
from faultloc.core.errors import import_extra
from faultloc.core.recordings import Recordings
from faultloc.files.atomic import check_output, replacing
from faultloc.records.comtrade.write import SIMULATED_EPOCH, Sampled, write_records
from faultloc.records.pmu.write import write_series
from faultloc.store.dataset import Dataset
from faultloc.store.frames import Labels, phasor_frame, truth_frame
from faultloc.store.recordings import read_recordings, recorded_conditions, recorded_rows

_PARQUET_SUFFIXES = (".parquet", ".pq")

Append = Callable[[pd.DataFrame], None]


def export_tables(
    dataset: Dataset, output: Path, clean: bool, advance: Callable[[int], object]
) -> Path:
    """Write the phasors to `output`, and the truth to the path returned."""
    is_parquet = output.suffix.lower() in _PARQUET_SUFFIXES
    truth_path = output.with_suffix(f".truth{output.suffix if is_parquet else '.csv'}")
    check_output(output)
    check_output(truth_path)
    header = dataset.header
    labels = Labels.plain(header) if is_parquet else Labels.for_spreadsheets(header)
    writer = _parquet_writer if is_parquet else _csv_writer
    unused = [] if is_parquet or dataset.has_known_outages() else ["out_of_service"]
    with (
        replacing(output) as phasor_scratch,
        replacing(truth_path) as truth_scratch,
        writer(phasor_scratch) as append_phasors,
        writer(truth_scratch) as append_truth,
    ):
        for batch in dataset.batches():
            append_phasors(phasor_frame(batch, header, labels, clean).drop(columns=unused))
            append_truth(truth_frame(batch, labels))
            advance(len(batch))
    return truth_path


def export_recordings(dataset: Dataset, folder: Path, advance: Callable[[int], object]) -> None:
    """A PMU export `e12.csv`, or a folder `e12` of relay records, for each recorded event."""
    for condition in recorded_conditions(dataset.stored):
        for row in recorded_rows(dataset.stored, condition, dataset.events):
            events, recordings = read_recordings(dataset.stored, condition, np.array([row]))
            columns = np.flatnonzero(np.isfinite(recordings.values[0]).any(axis=(0, 2)))
            if len(columns):
                _write_recording(folder / f"e{events[0]}", dataset, recordings, columns)
            advance(1)


def _write_recording(stem: Path, dataset: Dataset, recordings: Recordings, columns: Ints) -> None:
    sensors = dataset.sensors[columns]
    if recordings.resolution is None:
        seconds = recordings.time_s[0, :, columns[0]]
        frames = recordings.values[0][:, columns]
        write_series(stem.with_suffix(".csv"), sensors, SIMULATED_EPOCH, seconds, frames)
        return
    sampled = [
        Sampled(
            recordings.waveform(0, column),
            recordings.rate_hz[0, column],
            recordings.start_s[0, column],
            float(recordings.resolution[0, column]),
        )
        for column in columns
    ]
    write_records(stem, dataset.network, sensors, sampled)


@contextmanager
def _csv_writer(path: Path) -> Iterator[Append]:
    with path.open("w", encoding="utf-8", newline="") as file:

        def append(frame: pd.DataFrame) -> None:
            frame.assign(event="e" + frame["event"].astype(str)).to_csv(
                file, header=not file.tell(), index=False, float_format="%.12g", lineterminator="\n"
            )

        yield append


@contextmanager
def _parquet_writer(path: Path) -> Iterator[Append]:
    arrow = import_extra("pyarrow", "parquet", "Parquet")
    parquet = import_extra("pyarrow.parquet", "parquet", "Parquet")
    writer = None

    def append(frame: pd.DataFrame) -> None:
        nonlocal writer
        table = arrow.Table.from_pandas(frame, preserve_index=False)
        writer = writer or parquet.ParquetWriter(path, table.schema)
        writer.write_table(table)

    try:
        yield append
    finally:
        if writer:
            writer.close()
