"""The channel map, which says which channels of which record each sensor is."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing, raise_all
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.records import rotation
from faultloc.records.comtrade.cev import CEV
from faultloc.records.record import Channel, Record, scale_notes
from faultloc.records.sensor_map import Entry, RecordName, SensorMap, three_different
from faultloc.records.units import magnitude_unit
from faultloc.signals.streams import Stream

_COARSE_STAMP = (
    "its stamp in milliseconds leaves its angles some 20 degrees open; use --unsynchronised"
)


class Mapped(Entry):
    record: RecordName
    phases: Annotated[tuple[str, ...], AfterValidator(three_different)]


def read_mapped(
    folder: Path, path: Path, network: Network
) -> tuple[Sensors, list[Stream], list[Record], datetime]:
    """The sensors, a stream and the record of each, and the instant from which streams count.

    A stream's phases are in the order of rotation. A record's notes include those on its mapping.
    """
    found = SensorMap.read(path, Mapped, network)
    sensors = found.sensors
    records = found.records(folder, network)
    starts = found.starts_in_utc(records)
    clocks = found.clocks()
    epoch = sorted(starts)[len(starts) // 2]
    streams = []
    problems = []
    notes = {record.path: list(record.notes) for record in records}
    for record in {r.path: r for r in records if r.revision == CEV}.values():
        if len(notes) > 1:
            notes[record.path].append(_COARSE_STAMP)
    for i, (name, entry) in enumerate(found.entries.items()):
        try:
            channels = _channels(records[i], entry, bool(sensors.is_voltage[i]))
            lead_s = (starts[i] - epoch).total_seconds() + 1e-9 * records[i].start_extra_ns
            stream = _stream(sensors[i : i + 1], entry, records[i].time_s + lead_s, channels)
            streams.append(replace(stream, clock=clocks[i]))
            notes[records[i].path] += scale_notes(channels)
        except InputError as error:
            problems.append(f"{found.file.place(name)}: {error}")
    raise_all(problems)

    stated = found.rotation
    seen = [rotation.wave_direction(s.time_s, s.values, network.frequency_hz) for s in streams]
    if (stated or rotation.majority(seen)) == "ACB":
        streams = [stream.swapped() for stream in streams]
        if not stated:
            notes[records[seen.index(-1)].path].append(rotation.RECOGNISED)
    noted = [replace(record, notes=tuple(notes[record.path])) for record in records]
    return sensors, streams, noted, epoch


def _channels(record: Record, entry: Mapped, is_voltage: bool) -> list[Channel]:
    """The entry's channels, with its unit and ratio applied."""
    channels = []
    for channel in map(record.channel, entry.phases):
        own_factor, own_quantity = magnitude_unit(channel.unit) or (1.0, channel.is_voltage)
        factor, quantity = magnitude_unit(entry.unit or "") or (own_factor, own_quantity)
        unit = entry.unit or channel.unit
        if quantity != is_voltage and (unit or quantity is not None):
            raise InputError(
                f"channel {channel.name} of {record.name} is in '{unit}', but this sensor is a "
                f"{'voltage' if is_voltage else 'current'}; choose channels in A, kA, V or kV to "
                "match, or give their `unit`"
            )
        scale = entry.ratio * factor / own_factor
        low, high = sorted(scale * limit for limit in channel.limits)
        channels.append(
            replace(
                channel,
                unit=unit,
                values=scale * channel.values,
                step=abs(scale) * channel.step,
                limits=(low, high),
                is_secondary=channel.is_secondary and "ratio" not in entry.model_fields_set,
            )
        )
    return channels


def _stream(sensor: Sensors, entry: Mapped, time_s: Floats, channels: list[Channel]) -> Stream:
    values = np.array([channel.values for channel in channels])
    whole = np.isfinite(values).all(axis=0)
    if whole.sum() < 2:
        raise InputError(f"channels {listing(entry.phases)} of {entry.record} hold no values")
    return Stream(
        sensor=str(sensor.name[0]),
        record=entry.record,
        time_s=time_s[whole],
        values=values[:, whole],
        base=float(sensor.base[0]),
        skew_s=np.array([channel.skew_s for channel in channels]),
        step=np.array([channel.step for channel in channels]),
        limits=np.array([channel.limits for channel in channels]),
    )
