"""Waveforms as COMTRADE: one record a substation, and the channel map that goes with them."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import yaml

from faultloc.core.arrays import Floats
from faultloc.files.atomic import replacing, write_text
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors

_FULL_SCALE = 32767
_HEADROOM = 1.25
_START = datetime(2026, 1, 1, 12)


def write_records(
    folder: Path, network: Network, sensors: Sensors, samples: Floats, rate_hz: float
) -> None:
    """Revision 2013, 16-bit binary. `samples` has shape (sensors, 3, times), in A or V."""
    channel_map = {}
    for bus in np.unique(sensors.bus):
        here = np.flatnonzero(sensors.bus == bus)
        name = str(network.buses.name[bus])
        stem = f"bus{name}" if re.fullmatch(r"\w+", name, re.ASCII) else f"bus-at-{bus}"
        channels = []
        for number, sensor in enumerate(here, 1):
            quantity = "V" if sensors.is_voltage[sensor] else "I"
            several = (sensors.is_voltage[here] == sensors.is_voltage[sensor]).sum() > 1
            names = [f"{quantity}{phase}{number if several else ''}" for phase in "ABC"]
            channel_map[str(sensors.name[sensor])] = {"record": f"{stem}.cfg", "phases": names}
            channels += names
        values = samples[here].reshape(len(channels), -1)
        _write_record(folder / f"{stem}.cfg", channels, values, rate_hz, network.frequency_hz)
    text = yaml.safe_dump(channel_map, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(folder / "channels.yaml", text)


def _write_record(
    path: Path, channels: list[str], values: Floats, rate_hz: float, frequency_hz: float
) -> None:
    count = values.shape[1]
    steps = np.maximum(abs(values).max(axis=1), 1e-6) * _HEADROOM / _FULL_SCALE
    stamp = _START.strftime("%d/%m/%Y,%H:%M:%S.%f")
    lines = [
        f"{path.stem},faultloc simulation,2013",
        f"{len(channels)},{len(channels)}A,0D",
        *(
            f"{n},{name},{name[1]},,{'A' if name[0] == 'I' else 'V'},{step:.9g},0,0,"
            f"{-_FULL_SCALE},{_FULL_SCALE},1,1,P"
            for n, (name, step) in enumerate(zip(channels, steps, strict=True), 1)
        ),
        *(
            f"{frequency_hz:g}",
            "1",
            f"{rate_hz:.9g},{count}",
            stamp,
            stamp,
            "BINARY",
            "1",
            "0,0",
            "0,0",
        ),
    ]
    rows = np.zeros(count, [("n", "<u4"), ("us", "<u4"), ("values", "<i2", (len(channels),))])
    rows["n"] = np.arange(1, count + 1)
    rows["us"] = np.round(np.arange(count) / rate_hz * 1e6)
    rows["values"] = np.round(values.T / steps)
    with replacing(path.with_suffix(".dat")) as scratch:
        scratch.write_bytes(rows.tobytes())
    write_text(path, "\r\n".join(lines) + "\r\n")
