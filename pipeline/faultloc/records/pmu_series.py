"""A PMU time series: a time column, and a magnitude and an angle column for each sensor."""

import re

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.errors import InputError, raise_all
from faultloc.files.tables import Table, column_key
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors, standard_name
from faultloc.readings import Readings
from faultloc.records.recorded import Recorded, Timing, Trace
from faultloc.records.time_stamps import is_time_key, read_times
from faultloc.records.units import magnitude_factor, to_radians

_HEADING = re.compile(r"(?i)(.+?)[\s_.:/-]*(mag(?:nitude)?|ang(?:le)?)(?![a-z])(.*)")
_LEAST_STEP = 0.03  # of the load flows, below which a change is no event
_PRE_S = 0.2
_SETTLED = 0.03


def is_series_header(keys: list[str]) -> bool:
    return (
        any(map(is_time_key, keys)) and "sensor" not in keys and any("ang" in key for key in keys)
    )


def read_pmu_series(table: Table, network: Network) -> Recorded:
    sensors, phasors = _channels(table, network)
    seconds, stamps = read_times(table)
    order = np.argsort(seconds)
    seconds, phasors = seconds[order], phasors[order]
    if len(seconds) < 5:
        raise InputError(f"{table.path}: {len(seconds)} frames are too few; give a second or so")
    per_unit = phasors / sensors.base
    first = _first_disturbed(seconds, per_unit)
    if first is None:
        first = len(seconds) // 2 + 1
    # The frame before the first clear change may already hold a little of the fault.
    before = np.flatnonzero(seconds[: first - 1] >= seconds[max(first - 3, 0)] - _PRE_S)
    if len(before) < 2:
        raise InputError(
            f"{table.place(order[first])}: the event starts here, with too little before it; "
            "export at least four frames from before the fault"
        )
    slip_hz = _slip_hz(seconds[before], per_unit[before])
    steady = phasors * np.exp(-2j * np.pi * slip_hz * (seconds - seconds[first]))[:, None]
    pre = _mean(steady[before])
    during, cleared = _fault_frames((steady[first:] - pre) / sensors.base)
    delta = _mean(steady[first:][during]) - pre

    notes = [
        f"sensor {name} has no value in the frames used, so it is left out"
        for name in sensors.name[np.isnan(delta)]
    ]
    if len(during) == 1:
        notes.append("only one frame lies within the fault, and it may not have settled")
    since = seconds - seconds[first]
    timing = Timing(
        start=stamps[order[first]],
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
    readings = Readings(pre[None], delta[None])
    return Recorded([table.path.stem], sensors, readings, [notes], timing=timing, traces=traces)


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


def _slip_hz(seconds: Floats, frames: Complexes) -> float:
    """Off the nominal frequency, all phasors turn together at the difference."""
    turns = np.angle(np.nansum(frames[1:] * frames[:-1].conj(), axis=1))
    return float(
        np.polyfit(seconds - seconds[0], np.append(0, np.cumsum(turns)), 1)[0] / (2 * np.pi)
    )


def _first_disturbed(seconds: Floats, frames: Complexes) -> int | None:
    """The first frame of the largest event, judged on a quarter of the sensors, not on one."""
    turn = np.angle(np.nansum(frames[1:] * frames[:-1].conj(), axis=1)) / np.diff(seconds)
    expected = frames[:-1] * np.exp(1j * np.median(turn) * np.diff(seconds))[:, None]
    jump = np.quantile(np.nan_to_num(abs(frames[1:] - expected)), 0.75, axis=1, method="lower")
    usual = np.quantile(jump, 0.25)
    flows = np.quantile(np.nan_to_num(abs(frames)), 0.75)
    if jump.max() < max(8 * usual, _LEAST_STEP * flows):
        return None
    step = int((jump > jump.max() / 5).argmax())
    while step > 0 and jump[step - 1] > max(4 * usual, jump.max() / 100):
        step -= 1
    return step + 1


def _fault_frames(changes: Complexes) -> tuple[list[int], int | None]:
    """The first settled frames of the fault, or else its largest, and where it has gone."""
    changes = np.nan_to_num(changes)
    size = np.quantile(abs(changes), 0.75, axis=1, method="lower")
    rising = np.maximum.accumulate(size)
    gone = np.flatnonzero(size < rising / 2)
    end = int(gone[0]) if len(gone) and size[0] > 0 else len(size)
    end = min(end, 30)
    step = (
        np.quantile(abs(np.diff(changes[:end], axis=0)), 0.75, axis=1, method="lower")
        if end > 1
        else size[:0]
    )
    calm = step < _SETTLED * size[1:end]
    cleared = int(gone[0]) if len(gone) else None
    if not calm.any():
        return [int(size[:end].argmax())], cleared
    frames = [int(calm.argmax())]
    while frames[-1] < len(calm) and calm[frames[-1]] and len(frames) < 4:
        frames.append(frames[-1] + 1)
    return frames, cleared
