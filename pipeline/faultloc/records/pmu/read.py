"""A PMU time series from its files, with or without a column map."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from faultloc.core.errors import InputError, raise_all
from faultloc.files.columns import Columns, read_columns
from faultloc.files.schema import YamlFile
from faultloc.files.tables import column_key
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors
from faultloc.records.comtrade.read import is_record_file, read_record
from faultloc.records.pmu.columns import (
    MappedColumns,
    SensorColumns,
    columns_by_heading,
    columns_by_map,
)
from faultloc.records.pmu.frames import Frames, joined, sensor_frames
from faultloc.records.pmu.long import is_long
from faultloc.records.pmu.series import series_events
from faultloc.records.pmu.signals import (
    Signals,
    holds_phasors,
    record_signals,
    table_signals,
)
from faultloc.records.pmu.time_stamps import TimeColumns, time_column
from faultloc.records.record import Record
from faultloc.records.recorded import Recorded
from faultloc.records.sensor_map import SensorMap

ColumnMap = SensorMap[MappedColumns]

SERIES_HEADER = (
    "a time column and columns such as 3-18_magnitude and 3-18_angle_deg; a column map "
    "(--channels) can name others"
)


def read_column_map(path: Path, network: Network) -> ColumnMap:
    return SensorMap.read(path, MappedColumns, network, "time")


def _time_columns(mapped: ColumnMap | None) -> TimeColumns:
    return (mapped and mapped.file.setting("time", TimeColumns)) or TimeColumns()


def is_series_header(keys: list[str], mapped: ColumnMap | None = None) -> bool:
    """A time, and angles: by their headings, by a long table's names, or by the map's."""
    if time_column(keys, _time_columns(mapped)) is None or {"sensor", "state"} <= {*keys}:
        return False
    entries = mapped.entries.values() if mapped else ()
    named = tuple(column_key(names[0]) for e in entries for names in e.phasors.values())
    return is_long(keys) or any(
        "ang" in key or "imag" in key or key.startswith(named) for key in keys
    )


def read_pmu_table(table: Columns, network: Network, mapped: ColumnMap | None) -> Recorded:
    return _one_file(table_signals(table, _time_columns(mapped)), network, mapped)


def read_phasor_record(record: Record, network: Network, mapped: ColumnMap | None) -> Recorded:
    return _one_file(record_signals(record, record.start, record.start), network, mapped)


def maps_phasor_records(folder: Path, channels: Path) -> bool:
    """Whether the map's first record holds phasors. Any fault in either is left to its reader."""
    try:
        entries = YamlFile.read(channels).tree.values()
        names = (
            v for e in entries if isinstance(e, dict) for k, v in e.items() if k.lower() == "record"
        )
        return holds_phasors(read_record(folder / next(names).replace("\\", "/")))
    except (InputError, AttributeError, StopIteration):
        return False


def read_phasor_folder(folder: Path, network: Network, mapped: ColumnMap) -> Recorded:
    records = mapped.records(folder, network)
    starts = mapped.starts_in_utc(records)
    parts = []
    for path in dict.fromkeys(record.path for record in records):
        here = np.flatnonzero([record.path == path for record in records])
        signals = record_signals(records[here[0]], starts[here[0]], starts[0])
        columns = _mapped_columns(signals, mapped, here.tolist())
        parts.append((sensor_frames(signals, mapped.sensors[here], columns), here))
    frames = joined(parts, mapped.sensors)
    recorded = series_events(
        folder.resolve().name, str(folder), frames, mapped.sensors, network, mapped.rotation
    )
    return replace(recorded, clocks=mapped.clocks())


def read_export(path: Path, network: Network, channels: Path | None) -> tuple[Frames, Sensors]:
    """The frames of a table or of one record of phasors, with nothing detected in them."""
    mapped = read_column_map(channels, network) if channels else None
    if is_record_file(path):
        record = read_record(path)
        if not holds_phasors(record):
            raise InputError(f"{path}: this record holds waveforms; give PMU frames")
        return _frames(record_signals(record, record.start, record.start), network, mapped)

    def is_header(keys: list[str]) -> bool:
        return is_series_header(keys, mapped)

    table = read_columns(path, is_header, SERIES_HEADER, is_header)
    assert isinstance(table, Columns)
    return _frames(table_signals(table, _time_columns(mapped)), network, mapped)


def _frames(signals: Signals, network: Network, mapped: ColumnMap | None) -> tuple[Frames, Sensors]:
    if mapped:
        sensors = mapped.sensors
        columns = _mapped_columns(signals, mapped, list(range(len(sensors))))
    else:
        found = columns_by_heading(signals, network)
        sensors = find_sensors(network, list(found))
        columns = list(found.values())
    own = sensor_frames(signals, sensors, columns)
    return joined([(own, np.arange(len(sensors)))], sensors), sensors


def _one_file(signals: Signals, network: Network, mapped: ColumnMap | None) -> Recorded:
    frames, sensors = _frames(signals, network, mapped)
    stated = mapped.rotation if mapped else None
    recorded = series_events(signals.path.stem, str(signals.path), frames, sensors, network, stated)
    return replace(recorded, clocks=mapped.clocks() if mapped else [])


def _mapped_columns(signals: Signals, mapped: ColumnMap, wanted: list[int]) -> list[SensorColumns]:
    names = list(mapped.entries)
    columns = []
    problems = []
    for name in (names[i] for i in wanted):
        try:
            columns.append(columns_by_map(signals, mapped.entries[name]))
        except InputError as error:
            problems.append(f"{mapped.file.place(name)}: {error}")
    raise_all(problems)
    return columns
