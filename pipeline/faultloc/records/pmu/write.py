"""PMU frames as the table that a historian exports."""

import csv
import io
import math
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.files.atomic import write_text
from faultloc.grid.names import spreadsheet_safe
from faultloc.grid.sensors import Sensors
from faultloc.records.pmu.status import UNLOCKED

_SEQUENCES = ("pos", "neg", "zero")


def stamp_of(moment: datetime) -> str:
    """Of a time in UTC."""
    return f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z"


def write_series(
    path: Path,
    sensors: Sensors,
    epoch: datetime,
    seconds: Floats,
    sequences: Complexes,
    is_unlocked: Bools | None = None,
) -> None:
    """`sequences` has shape (frames, sensors, 3), and `seconds` count from `epoch`, in UTC.

    NaN is an empty cell, and a sequence that a sensor never reports has no columns. A sensor
    whose clock `is_unlocked` in any frame gets a column of STAT words.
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
    flags = np.zeros(sequences.shape[:2], bool) if is_unlocked is None else is_unlocked
    flagged = np.flatnonzero(flags.any(axis=0))
    headings += [f"{names[i]}_stat" for i in flagged]
    words = np.where(flags[:, flagged], f"{UNLOCKED:#06x}", "0x0000").tolist()
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["time", *headings])
    for second, numbers, own_words in zip(seconds.tolist(), polar, words, strict=True):
        cells = ["" if math.isnan(n) else f"{n:.9g}" for n in numbers.ravel().tolist()]
        table.writerow([stamp_of(epoch + timedelta(seconds=second)), *cells, *own_words])
    write_text(path, text.getvalue())
