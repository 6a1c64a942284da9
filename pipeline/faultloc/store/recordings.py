"""A condition's PMU series or relay records in a dataset, under `/recordings/CONDITION`."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import InputError
from faultloc.core.recordings import Recordings
from faultloc.core.truth import Truth
from faultloc.store.batch import Sample, as_samples, checked_indices
from faultloc.store.layout import Column
from faultloc.store.stored import PHASOR_UNITS, StoredFile, chunks

NO_COUNT = -(2**15)  # what `counts` holds where there is no sample


def recording_columns(
    condition: int, rows: int, steps: int, sensors: int, are_frames: bool
) -> dict[str, Column]:
    by_sensor = (rows, sensors)
    whole = (rows, steps, sensors, 3)
    columns = {
        "event": Column((rows,), np.int64),
        "start_s": Column(by_sensor, float, "s"),
        "rate_hz": Column(by_sensor, float, "Hz"),
        "truth/is_cvt": Column(by_sensor, bool),
        "truth/vt_line": Column(by_sensor, np.int32),
        "truth/ct_saturation_a": Column(by_sensor, np.float32, "A"),
    }
    if are_frames:
        columns["frames"] = Column(whole, np.complex64, PHASOR_UNITS)
        columns["truth/is_m_class"] = Column(by_sensor, bool)
    else:
        columns["counts"] = Column(whole, np.int16)
        columns["resolution"] = Column(by_sensor, np.float32, "A or V a count")
        columns["truth/clock_error_s"] = Column(by_sensor, float, "s")
    return {f"recordings/{condition}/{name}": column for name, column in columns.items()}


def recorded_conditions(stored: StoredFile) -> list[int]:
    return [n for n in range(len(stored.header.conditions)) if stored.has(f"recordings/{n}")]


def recorded_rows(stored: StoredFile, condition: int, events: range | slice) -> range:
    """The rows of a condition's recordings that belong to these events."""
    with stored.reading():
        numbers = stored.array(f"recordings/{condition}/event")
        return range(bisect_left(numbers, events.start), bisect_left(numbers, events.stop))


def read_recordings(stored: StoredFile, condition: int, rows: Ints) -> tuple[Ints, Recordings]:
    """The events' numbers, and their recordings."""

    def read(name: str) -> NDArray[Any]:
        return stored.gather(f"recordings/{condition}/{name}", rows)

    events = read("event")
    timing = (read("start_s"), read("rate_hz"))
    used = stored.header.condition_sensors[condition]
    with stored.reading():
        is_known = ((events >= 0) & (events < stored.header.events)).all()
        if not (
            is_known and np.isfinite(timing[0][:, used]).all() and (timing[1][:, used] > 0).all()
        ):
            raise ValueError(f"/recordings/{condition} holds an impossible event, time or rate")
    if stored.has(f"recordings/{condition}/frames"):
        return events, Recordings(read("frames"), *timing)
    counts = read("counts")
    resolution = read("resolution")
    values = counts * resolution[:, None, :, None]
    values[counts == NO_COUNT] = np.nan
    return events, Recordings(values, *timing, resolution)


@dataclass(frozen=True, eq=False)
class RecordedBatch:
    """Some recordings of one condition. `event` holds their row numbers in the dataset.

    `features` is for a sequence model: (events, steps, channels) in per unit, at the times
    `time_s`, (events, steps). It is 0 wherever `is_missing`. PMUs give each sensor's three
    sequences as real and imaginary parts, and relays its three phases.
    """

    event: Ints
    recordings: Recordings
    features: Floats
    is_missing: Bools
    time_s: Floats
    known_outage: Ints
    truth: Truth

    def __len__(self) -> int:
        return len(self.event)


class _Reopening(Protocol):
    """A `Dataset`, which opens its file again when it has to."""

    @property
    def stored(self) -> StoredFile: ...


class RecordedEvents:
    """One condition's recordings, read as needed. It is indexed and pickled as a `Dataset` is."""

    def __init__(self, dataset: _Reopening, condition: int, events: range) -> None:
        self._dataset = dataset
        self._condition = condition
        self._rows = recorded_rows(dataset.stored, condition, events)

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: slice | Sequence[int] | Ints | Bools) -> RecordedBatch: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, index: SupportsIndex) -> Sample: ...
    def __getitem__(self, index: Any) -> RecordedBatch | Sample:
        if isinstance(index, slice):
            return self._batch(np.array(self._rows[index], int))
        index = np.asarray(index)
        batch = self._batch(self._rows.start + checked_indices(np.atleast_1d(index), len(self)))
        return batch if index.ndim else as_samples(batch)[0]

    def batches(self, size: int = 32) -> Iterator[RecordedBatch]:
        if size < 1:
            raise InputError(f"the batch size is {size}; it must be 1 or more")
        return (self[part] for part in chunks(range(len(self)), size))

    def _batch(self, rows: Ints) -> RecordedBatch:
        stored = self._dataset.stored
        events, recordings = read_recordings(stored, self._condition, rows)
        time_s, values = _on_one_axis(recordings)
        per_unit = values / stored.header.sensors.base[:, None].astype(np.float32)
        if recordings.are_frames:
            per_unit = np.where(np.isnan(per_unit), np.nan * (1 + 1j), per_unit).view(np.float32)
        features = per_unit.reshape(*time_s.shape, np.prod(per_unit.shape[2:]))
        is_missing = np.isnan(features)
        features[is_missing] = 0
        outage = stored.read("measured/outage", events)
        truth = stored.truth(events)
        return RecordedBatch(events, recordings, features, is_missing, time_s, outage, truth)


def _on_one_axis(recordings: Recordings) -> tuple[Floats, NDArray[Any]]:
    """Times, (events, steps), and the values at them. Relays are interpolated by their stamps.

    Their axis starts with the median record, and its steps fill a record's length.
    """
    events, steps = recordings.values.shape[:2]
    start_s = np.nanmedian(recordings.start_s, axis=1) if events else np.zeros(0)
    if recordings.are_frames:
        rate_hz = np.fmax.reduce(recordings.rate_hz, axis=1)
        return start_s[:, None] + np.arange(steps) / rate_hz[:, None], recordings.values
    counts = np.isfinite(recordings.values[..., 0]).sum(axis=1)
    lengths_s = np.where(counts > 0, counts / recordings.rate_hz, np.nan)
    time_s = start_s[:, None] + np.outer(
        np.fmin.reduce(lengths_s, axis=1), np.arange(steps) / steps
    )
    values = np.full(recordings.values.shape, np.nan, np.float32)
    for event, sensor in np.argwhere(counts).tolist():
        phases = recordings.waveform(event, sensor)
        own_s = np.arange(phases.shape[1]) / recordings.rate_hz[event, sensor]
        wanted_s = time_s[event] - recordings.start_s[event, sensor]
        for phase, samples in enumerate(phases):
            values[event, :, sensor, phase] = np.interp(wanted_s, own_s, samples, np.nan, np.nan)
    return time_s, values
