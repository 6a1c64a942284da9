"""PMU frames as the table that a historian exports."""

import csv
import io
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.files.atomic import write_text
from faultloc.grid.names import spreadsheet_safe
from faultloc.grid.sensors import Sensors

_SEQUENCES = ("pos", "neg", "zero")


def write_series(
    path: Path, sensors: Sensors, epoch: datetime, seconds: Floats, sequences: Complexes
) -> None:
    """`sequences` has shape (frames, sensors, 3), and `seconds` count from `epoch`, in UTC.

    NaN is an empty cell, and a sequence that a sensor never reports has no columns.
    """
    sensor, sequence = np.nonzero(np.isfinite(sequences).any(axis=0))
    names = [
        name if is_voltage else spreadsheet_safe(name, "I")
        for name, is_voltage in zip(sensors.name.tolist(), sensors.is_voltage, strict=True)
    ]
    headings = [
        f"{names[i]}_{_SEQUENCES[k]}_{part}"
        for i, k in zip(sensor, sequence, strict=True)
        for part in ("magnitude", "angle_deg")
    ]
    phasors = sequences[:, sensor, sequence].astype(complex)
    polar = np.stack([abs(phasors), np.angle(phasors, deg=True)], axis=-1)
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["time", *headings])
    for second, numbers in zip(seconds.tolist(), polar.reshape(len(seconds), -1), strict=True):
        stamp = f"{epoch + timedelta(seconds=second):%Y-%m-%dT%H:%M:%S.%f}Z"
        table.writerow([stamp, *("" if np.isnan(n) else f"{n:.9g}" for n in numbers.tolist())])
    write_text(path, text.getvalue())
