"""Each sensor's three sequences, frame by frame, in amperes and volts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.errors import InputError
from faultloc.core.symmetrical import POSITIVE, SEQUENCES, to_sequences
from faultloc.files.tables import column_key, most_spared
from faultloc.grid.sensors import Sensors
from faultloc.records.pmu.columns import SensorColumns
from faultloc.records.pmu.excerpt import frame_steps_s
from faultloc.records.pmu.headings import PHASES, Pair
from faultloc.records.pmu.signals import Signals
from faultloc.records.pmu.status import INVALID, UNKNOWN, UNLOCKED, status_owner
from faultloc.records.pmu.time_stamps import Times
from faultloc.records.units import magnitude_factor, radians_per_unit

# PMUs round one instant differently. Stamps are of one frame if they are within both of these.
_SAME_FRAME_SHARE = 0.25  # of a step
_SAME_FRAME_S = 0.0042
_RATE_ROWS = 512  # that show the sensors' rates
_LONELY_S = 1.0  # a frame so far from all others has a wrong stamp
LARGEST_VALUE = 1e12  # larger ones are codes for no value
_LEAST_OPEN_S = 0.2  # a breaker stays open at least so long before it recloses
_FAULT_OVER_LOAD = 1.5
_TRIP_FRAMES = 5


@dataclass(frozen=True)
class Frames:
    """`sequences` is (frames, sensors, 3): positive, negative and zero, NaN where not known.

    Its last axis is 1 long if only the positive sequence is reported. `is_unlocked`, of shape
    (frames, sensors), marks the values whose clock had lost its time source.
    """

    times: Times
    sequences: Complexes
    is_unlocked: Bools

    def at(self, rows: Ints) -> "Frames":
        return Frames(self.times.at(rows), self.sequences[rows], self.is_unlocked[rows])


def sensor_frames(signals: Signals, sensors: Sensors, columns: list[SensorColumns]) -> Frames:
    """`columns` has an item for each sensor. Frames that a status calls invalid are NaN."""
    pairs = [pair for each in columns for pair in each.pairs.values()]
    used = sorted({column for pair in pairs for column in (pair.first, pair.second)})
    numbers, notes = signals.numbers(used)
    values = dict(zip(used, numbers, strict=True))
    largest_angle = max(float(np.nanmax(abs(values[pair.second]), initial=0)) for pair in pairs)
    depth = 1 if all(each.pairs.keys() == {"positive"} for each in columns) else len(SEQUENCES)
    sequences = np.empty((len(signals.times.seconds), len(sensors), depth), complex)
    for i, each in enumerate(columns):
        is_voltage = bool(sensors.is_voltage[i])
        phasors = {
            component: _phasor(signals, values, pair, each, is_voltage, largest_angle)
            for component, pair in each.pairs.items()
        }
        if set(PHASES) <= phasors.keys():
            from_phases = to_sequences(np.stack([phasors[phase] for phase in PHASES], axis=1))
            phasors = dict(zip(SEQUENCES, from_phases.T, strict=True)) | phasors
        for k, sequence in enumerate(SEQUENCES[:depth]):
            sequences[:, i, k] = phasors.get(sequence, np.nan)

    words = _status_words(signals, columns)
    is_invalid = words & INVALID > 0
    sequences[is_invalid] = np.nan
    notes = signals.times.notes + notes
    if invalid := int(is_invalid.any(axis=1).sum()):
        notes.append(f"in {invalid} frames, values whose status says invalid are left out")
    if len(unknown := np.flatnonzero((words & UNKNOWN).any(axis=1))):
        place = signals.times.place(unknown[0])
        notes.append(f"{place}: this status is neither a STAT word nor good or bad, so is ignored")
    is_unlocked = (words & UNLOCKED > 0) & ~is_invalid
    return Frames(replace(signals.times, notes=notes), sequences, is_unlocked)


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
    is_lost = (abs(first) > LARGEST_VALUE) | (abs(second) > LARGEST_VALUE)
    if not pair.is_polar:
        return np.where(is_lost, np.nan, factor * (first + 1j * second))
    is_negative = first < 0  # as historians write -9999 for no value
    if is_negative.sum() > most_spared(len(first)):
        raise InputError(
            f"{signals.times.place(int(is_negative.argmax()))}: a magnitude is negative, in "
            f"'{signals.names[pair.first]}'; correct it"
        )
    unit = [entry.angle_unit] if entry and entry.angle_unit else list(pair.second_unit)
    radians = second * radians_per_unit(unit, largest_angle, signals.place(pair.second))
    return np.where(is_lost | is_negative, np.nan, factor * first) * np.exp(1j * radians)


def _status_words(signals: Signals, columns: list[SensorColumns]) -> Ints:
    """(frames, sensors). A status holds for the columns whose headings begin as its own does."""
    keys = [column_key(name) for name in signals.names]
    owners = {c: owner for c, key in enumerate(keys) if (owner := status_owner(key)) is not None}
    read: dict[int, Ints] = {}
    words = np.zeros((len(signals.times.seconds), len(columns)), np.int32)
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

    Frames that hold nothing are dropped, and so are those whose stamps lie far from all others.
    """
    frames = parts[0][0]
    step_s = min(_step_s(each) for each, _ in parts)
    tolerance_s = min(_SAME_FRAME_SHARE * step_s, _SAME_FRAME_S)
    if len(parts) > 1 or (np.diff(frames.times.seconds) <= tolerance_s).any():
        frames = _merged(parts, len(sensors), tolerance_s)
    seconds = frames.times.seconds
    if (is_dropout := _dropouts(seconds, frames.sequences[..., POSITIVE], sensors)).any():
        frames = replace(
            frames, sequences=np.where(is_dropout[..., None], np.nan, frames.sequences)
        )
    is_kept = np.isfinite(frames.sequences[..., POSITIVE]).any(axis=1)
    is_apart = np.diff(seconds, prepend=-np.inf, append=np.inf) > _LONELY_S + 2 * step_s
    is_kept &= ~(is_apart[:-1] & is_apart[1:])
    return frames if is_kept.all() else frames.at(np.flatnonzero(is_kept))


def _step_s(frames: Frames) -> float:
    """From one frame to the next, for the fastest sensor."""
    rows = np.argsort(frames.times.seconds, kind="stable")[:_RATE_ROWS]
    has_value = np.isfinite(frames.sequences[rows, :, POSITIVE])
    return float(frame_steps_s(frames.times.seconds[rows], has_value).min(initial=np.inf))


def _merged(parts: Sequence[tuple[Frames, Ints]], sensor_count: int, tolerance_s: float) -> Frames:
    """The parts' rows in order of time, with those that are within the tolerance as one frame."""
    seconds = np.concatenate([frames.times.seconds for frames, _ in parts])
    order = np.argsort(seconds, kind="stable")
    in_order_s = seconds[order]
    is_new = np.diff(in_order_s, prepend=-np.inf) > tolerance_s
    is_new |= in_order_s - in_order_s[is_new][np.cumsum(is_new) - 1] > tolerance_s  # no chains
    frame_of = np.empty(len(order), int)
    frame_of[order] = np.cumsum(is_new) - 1

    depth = max(frames.sequences.shape[2] for frames, _ in parts)
    sequences = np.full((is_new.sum(), sensor_count, depth), np.nan + 0j)
    is_unlocked = np.zeros(sequences.shape[:2], bool)
    firsts = np.cumsum([0, *(len(frames.sequences) for frames, _ in parts)])
    for first, (frames, indices) in zip(firsts, parts, strict=False):
        for own, sensor in enumerate(indices):
            row, k = np.nonzero(np.isfinite(frames.sequences[:, own]))
            sequences[frame_of[first + row], sensor, k] = frames.sequences[row, own, k]
            is_unlocked[frame_of[first + row], sensor] = frames.is_unlocked[row, own]

    rows = order[is_new]
    part = np.searchsorted(firsts, rows, side="right") - 1
    own_rows = rows - firsts[part]
    own_times = [frames.times for frames, _ in parts]
    times = Times(
        seconds=seconds[rows],
        stamp=lambda frame: own_times[part[frame]].stamp(own_rows[frame]),
        place=lambda frame: own_times[part[frame]].place(own_rows[frame]),
        notes=[note for each in own_times for note in each.notes],
    )
    return Frames(times, sequences, is_unlocked)


def _dropouts(seconds: Floats, positive: Complexes, sensors: Sensors) -> Bools:
    """Concentrators fill lost frames with zeros.

    Zeros are true if they last to the end, or follow a fault current for a breaker's dead time.
    """
    is_zero = positive == 0
    if not is_zero.any():
        return is_zero
    size = np.nan_to_num(abs(positive))
    reads_later = np.logical_or.accumulate(size[::-1] > 0)[::-1]
    lost = is_zero & reads_later
    for i in np.flatnonzero(lost.any(axis=0) & ~sensors.is_voltage):
        load = np.median(size[size[:, i] > 0, i])
        edges = np.flatnonzero(np.diff(lost[:, i], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            last_seen = size[max(first - _TRIP_FRAMES, 0) : first, i].max(initial=0)
            is_long = seconds[end] - seconds[first] >= _LEAST_OPEN_S
            if is_long and last_seen > _FAULT_OVER_LOAD * load:
                lost[first:end, i] = ~size[first:end].any(axis=1)
    return lost
