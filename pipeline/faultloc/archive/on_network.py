"""A fault's relay records as the sensors of a network, for `event` and `calibrate`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median_low

import numpy as np

from faultloc.archive.fault import Fault, Source, stamp_s_of, time_of
from faultloc.archive.folder import column_map_of, record_at, time_of_day
from faultloc.archive.lines import network_line
from faultloc.archive.log import FaultLog
from faultloc.archive.matching import AGREE_S
from faultloc.archive.routes import Route
from faultloc.archive.sightings import in_order_of_rotation, streams_of
from faultloc.core.errors import InputError
from faultloc.grid.network import Network
from faultloc.grid.sensors import find_sensors
from faultloc.records.record import Record
from faultloc.records.recorded import Recorded
from faultloc.records.sources import read_recorded
from faultloc.records.waveforms import recorded_from_streams
from faultloc.signals.streams import Stream


def recorded_of(
    name: str,
    sources: Sequence[Source],
    routes: Mapping[str, Route],
    network: Network,
    read: Callable[[str], Record],
) -> tuple[Recorded, int, list[Source]]:
    """The events in these records, the number of the one that they sighted, and the sources used.

    Each line end and each bus takes one source: a clock that agrees with most, or else the first.
    """

    def agreeing(source: Source) -> int:
        return sum(abs(source.stamp_s - other.stamp_s) <= AGREE_S for other in sources)

    ranked = sorted(sources, key=agreeing, reverse=True)
    common_s = median_low(s.stamp_s for s in ranked if agreeing(s) == agreeing(ranked[0]))
    streams: dict[str, Stream] = {}
    used = []
    for source in ranked:
        names = _sensor_names(source, routes, network)
        if not names or names[1] in streams:
            continue
        record = read(source.record)
        # Times count from the fault. A clock that is off stays so, which tells `event` that the
        # angles of its phasors are unknown.
        lead_s = source.stamp_s - source.start_s - common_s
        for stream in streams_of(record, source.connection):
            sensor = names[0] if stream.is_voltage else names[1]
            streams.setdefault(sensor, replace(stream, time_s=stream.time_s + lead_s))
        used.append(source)
    if not used:
        raise InputError(f"none of its relays is on a line of network {network.name}")
    sensors = find_sensors(network, list(streams))
    named = [
        replace(stream, sensor=str(sensor), base=float(base))
        for stream, sensor, base in zip(streams.values(), sensors.name, sensors.base, strict=True)
    ]
    named = in_order_of_rotation(named, network.frequency_hz)
    recorded = recorded_from_streams(name, named, sensors, network, epoch=time_of(common_s))
    return recorded, int(np.argmin(np.abs(recorded.starts_s or [0.0]))), used


def recorded_in_log(log: FaultLog, fault: Fault, network: Network) -> tuple[Recorded, int]:
    """The readings of a logged fault, from its files, and its number among their events."""
    folder = Path(log.state("folder") or "")
    sources = [source for source in fault.sources if source.role != "reclose"]
    if sources:
        routes = {route.line: route for s in sources if (route := log.route(s.connection.line))}
        return recorded_of("", sources, routes, network, lambda name: record_at(folder, name))[:2]
    if not fault.records:
        raise InputError("the log names no record of it")
    path = folder / fault.records[0]
    recorded = read_recorded(path, network, column_map_of(path))
    timings = [recorded.timing_of(event) for event in range(len(recorded.events))]
    starts_s = [stamp_s_of(time_of_day(each.start)) if each else np.inf for each in timings]
    return recorded, int(abs(np.array(starts_s) - fault.time_s).argmin())


def _sensor_names(
    source: Source, routes: Mapping[str, Route], network: Network
) -> tuple[str, str] | None:
    """Of its voltage and its current."""
    own = source.connection
    found = network_line(network, routes[own.line]) if own.line in routes else None
    if found is None or own.end > 1:
        return None
    line, is_turned = found
    lines = network.lines
    if bool(own.end) == is_turned:
        return f"V{network.buses.name[lines.from_bus[line]]}", str(lines.name[line])
    return f"V{network.buses.name[lines.to_bus[line]]}", str(lines.reverse_name[line])
