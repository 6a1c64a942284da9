"""Each sensor's three sequences, frame by frame, in amperes and volts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.errors import InputError, listing
from faultloc.core.symmetrical import POSITIVE, SEQUENCES, to_sequences
from faultloc.files.tables import column_key
from faultloc.grid.sensors import Sensors
from faultloc.records.pmu.columns import SensorColumns
from faultloc.records.pmu.headings import PHASES, Pair
from faultloc.records.pmu.signals import Signals
from faultloc.records.pmu.status import INVALID, UNKNOWN, UNLOCKED, status_owner
from faultloc.records.pmu.time_numbers import usual_step
from faultloc.records.pmu.time_stamps import Times
from faultloc.records.units import magnitude_factor, radians_per_unit

_SAME_FRAME_SHARE = 0.25  # of a step; PMUs round one instant differently, by up to 1 ms
_LEAST_OPEN_S = 0.2  # a breaker stays open at least so long before it recloses
_FAULT_OVER_LOAD = 1.5
_TRIP_FRAMES = 5


@dataclass(frozen=True)
class Frames:
    """`sequences` is (frames, sensors, 3): positive, negative and zero, NaN where not known."""

    times: Times
    sequences: Complexes


def sensor_frames(signals: Signals, sensors: Sensors, columns: list[SensorColumns]) -> Frames:
    """`columns` has an item for each sensor. Frames that a status calls invalid are NaN."""
    pairs = [pair for each in columns for pair in each.pairs.values()]
    used = sorted({column for pair in pairs for column in (pair.first, pair.second)})
    values = dict(zip(used, signals.numbers(used).T, strict=True))
    largest_angle = max(np.nanmax(abs(values[pair.second]), initial=0) for pair in pairs)
    words = _status_words(signals, columns)
    sequences = np.empty((len(signals.times.seconds), len(sensors), 3), complex)
    for i, each in enumerate(columns):
        is_voltage = bool(sensors.is_voltage[i])
        phasors = {
            component: _phasor(signals, values, pair, each, is_voltage, largest_angle)
            for component, pair in each.pairs.items()
        }
        absent = np.full(len(sequences), np.nan + 0j)
        from_phases = to_sequences(np.stack([phasors.get(p, absent) for p in PHASES], axis=1))
        for k, sequence in enumerate(SEQUENCES):
            sequences[:, i, k] = phasors.get(sequence, from_phases[:, k])
    sequences[words & INVALID > 0] = np.nan
    notes = list(signals.times.notes)
    if invalid := int((words & INVALID).any(axis=1).sum()):
        notes.append(f"in {invalid} frames, values whose status says invalid are left out")
    if len(adrift := sensors.name[(words & (INVALID | UNLOCKED) == UNLOCKED).any(axis=0)]):
        notes.append(f"the status of {listing(adrift)} says that the clock was not always locked")
    if (words & UNKNOWN).any():
        place = signals.times.places[(words & UNKNOWN).any(axis=1).argmax()]
        notes.append(f"{place}: this status is neither a STAT word nor good or bad, so is ignored")
    return Frames(replace(signals.times, notes=notes), sequences)


def _phasor(
    signals: Signals,
    values: dict[int, Floats],
    pair: Pair,
    columns: SensorColumns,
    is_voltage: bool,
    largest_angle: float,
) -> Complexes:
    entry = columns.entry
    unit = [entry.unit] if entry and entry.unit else list(pair.first_unit)
    factor = magnitude_factor(unit, is_voltage, signals.place(pair.first))
    factor *= entry.ratio if entry else 1
    first = values[pair.first]
    second = values[pair.second]
    if not pair.is_polar:
        return factor * (first + 1j * second)
    if (first < 0).any():
        raise InputError(
            f"{signals.times.places[(first < 0).argmax()]}: a magnitude is negative, in "
            f"'{signals.names[pair.first]}'; correct it"
        )
    unit = [entry.angle_unit] if entry and entry.angle_unit else list(pair.second_unit)
    radians = second * radians_per_unit(unit, largest_angle, signals.place(pair.second))
    return factor * first * np.exp(1j * radians)


def _status_words(signals: Signals, columns: list[SensorColumns]) -> Ints:
    """(frames, sensors). A status holds for the columns whose headings begin as its own does."""
    keys = [column_key(name) for name in signals.names]
    owners = {c: owner for c, key in enumerate(keys) if (owner := status_owner(key)) is not None}
    read: dict[int, Ints] = {}
    words = np.zeros((len(signals.times.seconds), len(columns)), int)
    for i, each in enumerate(columns):
        own = [keys[c] + "_" for pair in each.pairs.values() for c in (pair.first, pair.second)]
        applying = [
            column
            for column, owner in owners.items()
            if not owner or any(key.startswith(owner + "_") for key in own)
        ]
        for column in applying if each.status is None else [each.status]:
            if column not in read:
                read[column] = signals.status(column)
            words[:, i] |= read[column]
    return words


def joined(parts: Sequence[tuple[Frames, Ints]], sensors: Sensors) -> Frames:
    """One series in order of time, from several files' frames, each with its sensors' indices.

    Frames that hold nothing are dropped.
    """
    seconds = np.concatenate([frames.times.seconds for frames, _ in parts])
    order = np.argsort(seconds, kind="stable")
    step_s = min(usual_step(frames.times.seconds) for frames, _ in parts)
    is_new = np.diff(seconds[order], prepend=-np.inf) > _SAME_FRAME_SHARE * step_s
    frame_of = np.empty(len(order), int)
    frame_of[order] = np.cumsum(is_new) - 1
    sequences = np.full((is_new.sum(), len(sensors), 3), np.nan + 0j)
    first = 0
    for frames, indices in parts:
        row, sensor, k = np.nonzero(np.isfinite(frames.sequences))
        sequences[frame_of[first + row], indices[sensor], k] = frames.sequences[row, sensor, k]
        first += len(frames.sequences)
    rows = order[is_new]
    sequences[_dropouts(seconds[rows], sequences[..., POSITIVE], sensors)] = np.nan
    kept = np.isfinite(sequences[..., POSITIVE]).any(axis=1)
    times = Times(
        seconds=seconds,
        stamps=[stamp for frames, _ in parts for stamp in frames.times.stamps],
        places=[place for frames, _ in parts for place in frames.times.places],
        notes=[note for frames, _ in parts for note in frames.times.notes],
    )
    return Frames(times.at(rows[kept]), sequences[kept])


def _dropouts(seconds: Floats, positive: Complexes, sensors: Sensors) -> Bools:
    """Concentrators fill lost frames with zeros.

    Zeros are true if they last to the end, or follow a fault current for a breaker's dead time.
    """
    size = np.nan_to_num(abs(positive))
    reads_later = np.logical_or.accumulate(size[::-1] > 0)[::-1]
    lost = (positive == 0) & reads_later
    for i in np.flatnonzero(lost.any(axis=0) & ~sensors.is_voltage):
        load = np.median(size[size[:, i] > 0, i])
        edges = np.flatnonzero(np.diff(lost[:, i], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            last_seen = size[max(first - _TRIP_FRAMES, 0) : first, i].max(initial=0)
            is_long = seconds[end] - seconds[first] >= _LEAST_OPEN_S
            if is_long and last_seen > _FAULT_OVER_LOAD * load:
                lost[first:end, i] = ~size[first:end].any(axis=1)
    return lost
