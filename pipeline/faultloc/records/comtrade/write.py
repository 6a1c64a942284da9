"""Waveforms as COMTRADE: one record, or a record a substation with their channel map."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import yaml

from faultloc.core.arrays import Bools, Floats
from faultloc.files.atomic import replacing, write_text
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors

SIMULATED_EPOCH = datetime(2026, 1, 1, 12)  # the date of time 0 in every simulated file
FULL_SCALE = 32767

_HEADROOM = 1.25
_STATUSES_A_WORD = 16


@dataclass(frozen=True)
class Analog:
    """One channel in primary units, `A` or `V`. `step` is its resolution, or None to fit it."""

    name: str
    phase: str
    unit: str
    values: Floats
    step: float | None = None


@dataclass(frozen=True)
class NewRecord:
    """`start` is the stamp of the first sample, in UTC, and `trigger_s` counts from it."""

    station: str
    start: datetime
    rate_hz: float
    frequency_hz: float
    analogs: Sequence[Analog]
    statuses: Mapping[str, Bools] = field(default_factory=dict)
    device: str = "faultloc simulation"
    trigger_s: float = 0.0


@dataclass(frozen=True)
class Sampled:
    """One sensor's samples, of shape (3 phases, times). `start_s` is on its recorder's clock."""

    values: Floats
    rate_hz: float
    start_s: float = 0.0
    step: float | None = None


def fitting_step(values: Floats) -> float:
    """The resolution at which 16 bits hold these values with room to spare."""
    return max(float(abs(values).max()), 1e-6) * _HEADROOM / FULL_SCALE


def write_records(
    folder: Path, network: Network, sensors: Sensors, sampled: Sequence[Sampled]
) -> None:
    """A record for each bus, whose sensors share their times, and `channels.yaml`."""
    entries = {}
    for bus in np.unique(sensors.bus):
        here = np.flatnonzero(sensors.bus == bus).tolist()
        name = str(network.buses.name[bus])
        stem = f"bus{name}" if re.fullmatch(r"\w+", name, re.ASCII) else f"bus-at-{bus}"
        analogs = []
        for number, sensor in enumerate(here, 1):
            quantity, unit = ("V", "V") if sensors.is_voltage[sensor] else ("I", "A")
            several = (sensors.is_voltage[here] == sensors.is_voltage[sensor]).sum() > 1
            names = [f"{quantity}{phase}{number if several else ''}" for phase in "ABC"]
            entries[sensor] = {"record": f"{stem}.cfg", "phases": names}
            for channel, phase, values in zip(names, "ABC", sampled[sensor].values, strict=True):
                analogs.append(Analog(channel, phase, unit, values, sampled[sensor].step))
        first = sampled[here[0]]
        start = SIMULATED_EPOCH + timedelta(seconds=first.start_s)
        record = NewRecord(stem, start, first.rate_hz, network.frequency_hz, analogs)
        write_record(folder / f"{stem}.cfg", record)
    channel_map = {str(sensors.name[sensor]): entries[sensor] for sensor in sorted(entries)}
    text = yaml.safe_dump(channel_map, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(folder / "channels.yaml", text)


def write_record(path: Path, record: NewRecord) -> None:
    """Revision 2013 with 16-bit samples, as `path` and a .dat beside it. Names hold no comma."""
    analogs = record.analogs
    values = np.array([analog.values for analog in analogs])
    steps = np.array([analog.step or fitting_step(analog.values) for analog in analogs])
    count = values.shape[1]
    stamps = [record.start, record.start + timedelta(seconds=record.trigger_s)]
    lines = [
        f"{record.station},{record.device},2013",
        f"{len(analogs) + len(record.statuses)},{len(analogs)}A,{len(record.statuses)}D",
        *(
            f"{n},{analog.name},{analog.phase},,{analog.unit},{step:.9g},0,0,"
            f"{-FULL_SCALE},{FULL_SCALE},1,1,P"
            for n, (analog, step) in enumerate(zip(analogs, steps, strict=True), 1)
        ),
        *(f"{n},{name},,,0" for n, name in enumerate(record.statuses, 1)),
        f"{record.frequency_hz:g}",
        "1",  # sample rate
        f"{record.rate_hz:.9g},{count}",
        *(stamp.strftime("%d/%m/%Y,%H:%M:%S.%f") for stamp in stamps),
        "BINARY",
        "1",  # microsecond a time stamp
        "0,0",  # UTC
        "0,0",  # a locked clock, and no leap second
    ]
    words = -(-len(record.statuses) // _STATUSES_A_WORD)
    fields = [("values", "<i2", (len(analogs),)), ("statuses", "<u2", (words,))]
    rows = np.zeros(count, [("n", "<u4"), ("us", "<u4"), *fields])
    rows["n"] = np.arange(1, count + 1)
    rows["us"] = np.round(np.arange(count) / record.rate_hz * 1e6)
    rows["values"] = np.clip(np.round(values.T / steps), -FULL_SCALE, FULL_SCALE)
    for number, is_set in enumerate(record.statuses.values()):
        word, bit = divmod(number, _STATUSES_A_WORD)
        rows["statuses"][:, word] |= is_set.astype("<u2") << bit
    with replacing(path.with_suffix(".dat")) as scratch:
        scratch.write_bytes(rows.tobytes())
    write_text(path, "\r\n".join(lines) + "\r\n")
