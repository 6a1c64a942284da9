"""A dataset as CSV: the phasor file that `faultloc event` reads, and its truth."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from faultloc.files.atomic import check_output, replacing
from faultloc.files.tables import as_text_cell
from faultloc.grid.names import spreadsheet_safe
from faultloc.store.dataset import Batch, Dataset
from faultloc.truth import SPLITS

_TRUTH_COLUMNS = (
    "event,line,x,bus,type,r_ohm,bad,condition,split,operating_point,outage,known_outage"
)


def export_csv(
    source: Path, output: Path, split: str | None, clean: bool, advance: Callable[[int], object]
) -> Path:
    """Write the phasors to `output`, and the truth to the path returned."""
    truth_path = output.with_suffix(".truth.csv")
    check_output(output, source)
    with (
        Dataset(source) as dataset,
        replacing(output) as phasor_scratch,
        replacing(truth_path) as truth_scratch,
        phasor_scratch.open("w", encoding="utf-8", newline="") as phasor_file,
        truth_scratch.open("w", encoding="utf-8", newline="") as truth_file,
    ):
        phasors, truth = (
            csv.writer(file, lineterminator="\n") for file in (phasor_file, truth_file)
        )
        phasors.writerow(["event", "sensor", "state", "magnitude", "angle_deg"])
        truth.writerow(_TRUTH_COLUMNS.split(","))
        names = [
            str(name) if is_voltage else spreadsheet_safe(name, "I")
            for name, is_voltage in zip(
                dataset.sensors.name, dataset.sensors.is_voltage, strict=True
            )
        ]
        for batch in dataset.batches(split=split):
            phasors.writerows(_phasor_rows(batch, names, clean))
            truth.writerows(_truth_rows(batch, names, dataset))
            advance(len(batch))
    return truth_path


def _phasor_rows(batch: Batch, sensors: list[str], clean: bool) -> Iterator[tuple[str, ...]]:
    readings = batch.clean if clean else batch.measured
    states = {"pre": readings.pre, "fault": readings.pre + readings.delta}
    if readings.negative is not None:
        states["negative"] = readings.negative
    polar = {
        state: (abs(values).tolist(), np.angle(values, deg=True).tolist())
        for state, values in states.items()
    }
    for row, event in enumerate(batch.event):
        for state, (magnitudes, angles) in polar.items():
            for sensor, magnitude, angle in zip(sensors, magnitudes[row], angles[row], strict=True):
                yield f"e{event}", sensor, state, _number(magnitude), _number(angle)


def _truth_rows(batch: Batch, sensors: list[str], dataset: Dataset) -> Iterator[list[str]]:
    truth = batch.truth
    # Index -1, which means none, picks the empty text at the end of each list.
    lines = [*(spreadsheet_safe(name, "L") for name in dataset.network.lines.name), ""]
    buses = [*(f"bus {name}" for name in dataset.network.buses.name), ""]
    for row, event in enumerate(batch.event):
        yield [
            f"e{event}",
            lines[truth.line[row]],
            _number(truth.x[row]),
            buses[truth.bus[row]],
            truth.fault_type[row],
            _number(truth.r_fault_ohm[row]),
            " ".join(sensors[i] for i in np.flatnonzero(truth.outlier[row])),
            as_text_cell(dataset.conditions[truth.condition[row]]),
            (*SPLITS, "")[truth.split[row]],
            str(truth.operating_point[row]),
            lines[truth.outage[row]],
            lines[batch.known_outage[row]],
        ]


def _number(value: float) -> str:
    return "" if value != value else f"{value:.12g}"
