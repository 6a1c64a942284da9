"""The channel map, which says which channels of which record each sensor is."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from faultloc.core.errors import InputError, raise_all
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.records import rotation
from faultloc.records.channels import rescaled, stream_from
from faultloc.records.comtrade.cev import CEV
from faultloc.records.record import Channel, Record, scale_notes
from faultloc.records.sensor_map import Entry, RecordName, SensorMap, three_different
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
            is_voltage = bool(sensors.is_voltage[i])
            channels = _channels(records[i], entry, is_voltage)
            lead_s = (starts[i] - epoch).total_seconds() + 1e-9 * records[i].start_extra_ns
            time_s = records[i].time_s + lead_s
            stream = stream_from(channels, entry.record, time_s, is_voltage, float(sensors.base[i]))
            streams.append(replace(stream, sensor=str(sensors.name[i]), clock=clocks[i]))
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
    ratio = entry.ratio if "ratio" in entry.model_fields_set else None
    channels = [rescaled(record.channel(name), ratio, entry.unit) for name in entry.phases]
    for channel in channels:
        if not channel.may_be(is_voltage):
            raise InputError(
                f"channel {channel.name} of {record.name} is in '{channel.unit}', but this sensor "
                f"is a {'voltage' if is_voltage else 'current'}; choose channels in A, kA, V or kV "
                "to match, or give their `unit`"
            )
    return channels
