"""A PMU time series: a time column, and a magnitude and an angle column for each sensor."""

import re

import numpy as np

from faultloc.arrays import Complexes, Floats, Ints
from faultloc.errors import InputError, listing, raise_all
from faultloc.files.tables import Table, column_key
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors, standard_name
from faultloc.readings import Readings
from faultloc.records import pmu_event
from faultloc.records.recorded import Recorded, Timing, Trace
from faultloc.records.time_stamps import is_time_key, read_times
from faultloc.records.units import magnitude_factor, to_radians

_HEADING = re.compile(r"(?i)(.+?)[\s_.:/-]*(mag(?:nitude)?|ang(?:le)?)(?![a-z])(.*)")
_PRE_S = 0.2
_LEAST_GAP_S = 0.04


def is_series_header(keys: list[str]) -> bool:
    return (
        any(map(is_time_key, keys)) and "sensor" not in keys and any("ang" in key for key in keys)
    )


def read_pmu_series(table: Table, network: Network) -> Recorded:
    sensors, phasors = _channels(table, network)
    seconds, stamps = read_times(table)
    rows = np.argsort(seconds)
    phasors = _without_dropouts(phasors[rows])
    kept = np.isfinite(phasors).any(axis=1)
    rows, phasors, seconds = rows[kept], phasors[kept], seconds[rows[kept]]
    if len(seconds) < 5:
        raise InputError(f"{table.path}: {len(seconds)} frames are too few; give a second or so")
    found = pmu_event.largest_disturbance(seconds, phasors / sensors.base)
    first = found.first if found else len(seconds) // 2 + 1
    _refuse_gaps(table, rows, seconds, first if found else None)
    # The frame before the first clear change may already hold a little of the fault.
    before = np.flatnonzero(seconds[: first - 1] >= seconds[max(first - 3, 0)] - _PRE_S)
    if len(before) < 2:
        raise InputError(
            f"{table.place(rows[first])}: the event starts here, with too little before it; "
            "export at least four frames from before the fault"
        )
    since = seconds - seconds[first]
    slip_hz = pmu_event.slip_hz(seconds[before], phasors[before] / sensors.base)
    steady = phasors * np.exp(-2j * np.pi * slip_hz * since)[:, None]
    pre = _mean(steady[before])
    during, cleared = (
        pmu_event.fault_frames((steady[first:] - pre) / sensors.base) if found else ([0], None)
    )
    readings = Readings(pre[None], (_mean(steady[first:][during]) - pre)[None])

    notes = [
        f"sensor {name} has no value in the frames used, so it is left out"
        for name in sensors.name[np.isnan(readings.delta[0])]
    ]
    if not found:
        notes.append("the series shows no disturbance")
        return Recorded([table.path.stem], sensors, readings, [notes])
    if len(during) == 1:
        notes.append("only one frame lies within the fault, and it may not have settled")
    if found.others:
        others = listing(stamps[rows[frame]] for frame in found.others)
        notes.append(f"this is the largest disturbance; cut the series to study those at {others}")
    timing = Timing(
        start=stamps[rows[first]],
        frequency_hz=network.frequency_hz + slip_hz,
        pre_window_s=(since[before[0]], since[before[-1]]),
        fault_window_s=(since[first + during[0]], since[first + during[-1]]),
        cleared_s=None if cleared is None else since[first + cleared],
    )
    shown = abs(since) < 0.5
    traces = [
        Trace(name, since[shown], abs(phasors[None, shown, i]))
        for i, name in enumerate(sensors.name)
    ]
    return Recorded([table.path.stem], sensors, readings, [notes], timing=timing, traces=traces)


def _without_dropouts(phasors: Complexes) -> Complexes:
    """Concentrators fill lost frames with zeros. Zeros that last to the end are an open line."""
    reads_later = np.logical_or.accumulate(abs(phasors[::-1]) > 0)[::-1]
    return np.where((phasors == 0) & reads_later, np.nan, phasors)


def _refuse_gaps(table: Table, rows: Ints, seconds: Floats, first: int | None) -> None:
    """A whole fault fits in a gap, so neither "no fault" nor a change across one can be trusted."""
    spacing_s = np.diff(seconds)
    for gap in np.flatnonzero(spacing_s > max(2.5 * float(np.median(spacing_s)), _LEAST_GAP_S)):
        if first is None or gap in (first - 1, first):
            raise InputError(
                f"{table.place(rows[gap])}: no data follow for {1e3 * spacing_s[gap]:.0f} ms, and "
                "the fault may lie in that gap; export the series again without it"
            )


def _channels(table: Table, network: Network) -> tuple[Sensors, Complexes]:
    found: dict[str, dict[str, tuple[int, list[str], str]]] = {}
    problems = []
    for column, heading in enumerate(table.headings):
        place = f"{table.path}, column '{heading}'"
        if match := _HEADING.fullmatch(heading):
            try:
                parts = found.setdefault(standard_name(network, match[1]), {})
            except InputError as error:
                problems.append(f"{place}: {error}")
                continue
            if match[2][:3].lower() in parts:
                problems.append(f"{place}: this sensor has such a column already; keep one")
            parts[match[2][:3].lower()] = (column, column_key(match[3]).split("_"), place)
    problems += [
        f"{table.path}: sensor {name} needs both a magnitude and an angle column; add the other"
        for name, parts in found.items()
        if len(parts) < 2
    ]
    if not found and not problems:
        problems.append(
            f"{table.path}: no sensor; name columns like 3-18_magnitude, 3-18_angle_deg"
        )
    raise_all(problems)
    sensors = find_sensors(network, list(found))
    values = table.numbers([parts[key][0] for key in ("mag", "ang") for parts in found.values()])
    size, angle = np.split(values, 2, axis=1)
    if (size < 0).any():
        raise InputError(
            f"{table.place(np.argwhere(size < 0)[0, 0])}: a magnitude is negative; correct it"
        )
    radians = np.empty_like(angle)
    for i, parts in enumerate(found.values()):
        size[:, i] *= magnitude_factor(parts["mag"][1], sensors.is_voltage[i], parts["mag"][2])
        radians[:, i] = to_radians(angle, *parts["ang"][1:])[:, i]
    return sensors, size * np.exp(1j * radians)


def _mean(frames: Complexes) -> Complexes:
    """NaN for a sensor with no frame."""
    count = np.isfinite(frames).sum(axis=0)
    return np.where(count, np.nansum(frames, axis=0) / np.maximum(count, 1), np.nan)
