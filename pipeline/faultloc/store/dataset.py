"""Datasets: clean and measured readings with their truth."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, SupportsIndex, overload

import numpy as np

from faultloc.core.arrays import Bools, Ints
from faultloc.core.errors import InputError, listing
from faultloc.store.batch import Batch, Sample, checked_indices
from faultloc.store.graph import Graph
from faultloc.store.header import Header
from faultloc.store.layout import Column, Layout
from faultloc.store.opening import DATASET
from faultloc.store.recordings import RecordedEvents, recorded_conditions
from faultloc.store.stored import PHASOR_UNITS, StoredFile, chunks

if TYPE_CHECKING:
    import pandas as pd

OPERATING_POINT_COLUMNS = {
    "load_level": float,
    "outage": np.int32,
    "islanded": np.int32,
    "diverged": np.int32,
}
_SHUFFLE_BLOCK = 1024
_BLOCKS_MIXED = 32
_SCANNED_AT_ONCE = 2**20


class Dataset:
    """A dataset file, or one `split` of it, read as needed so that it never has to fit in memory.

    `dataset[i]` is one event as nested dicts, with the keys of a `Batch`; a slice, a list of
    indices or a mask gives a `Batch`. It pickles without its data, and so can be given to the
    workers of a PyTorch `DataLoader` as it is. A `with` block closes the file at its end.

    `network` is the network as the locator knows it, `sensors` names the columns of the readings,
    and `conditions` the values of `truth.condition`. A sensor that a condition does not read, as
    `condition_sensors` says, is NaN in `measured`.
    """

    def __init__(self, path: str | Path, split: str | None = None) -> None:
        self._open: StoredFile | None = StoredFile(Path(path), DATASET)
        self._path = Path(path).absolute()
        self._rows = self._open.split_rows(split)
        self.header = self._open.header
        self.network = self.header.network
        self.sensors = self.header.sensors
        self.conditions = self.header.conditions
        self.condition_sensors = self.header.condition_sensors

    @property
    def events(self) -> range:
        """Its rows in the file, which for a split do not start at 0."""
        return self._rows

    def __len__(self) -> int:
        return len(self._rows)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._open:
            self._open.file.close()
        self._open = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None}

    @overload
    def __getitem__(self, index: slice | Sequence[int] | Ints | Bools) -> Batch: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, index: SupportsIndex) -> Sample: ...
    def __getitem__(self, index: Any) -> Batch | Sample:
        if isinstance(index, slice):
            rows = self._rows[index]
            return self._batch(np.arange(rows.start, rows.stop, rows.step))
        index = np.asarray(index)
        batch = self._batch(self._rows.start + checked_indices(np.atleast_1d(index), len(self)))
        return batch if index.ndim else batch.samples()[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Sample]:
        """A `DataLoader` fetches each of its batches with this, in one read of each array."""
        return self[indices].samples()

    def __iter__(self) -> Iterator[Sample]:
        return (sample for batch in self.batches() for sample in batch.samples())

    def batches(
        self, size: int = 4096, split: str | None = None, shuffle_seed: int | None = None
    ) -> Iterator[Batch]:
        """Up to `size` events at a time, from `train`, `validation`, `test` or all.

        With `shuffle_seed`, blocks of the file are taken in random order and mixed.
        """
        if size < 1:
            raise InputError(f"the batch size is {size}; it must be 1 or more")
        rows = self._rows if split is None else self.stored.split_rows(split)
        if rows.start not in self._rows:
            raise InputError(f"{self._path}: opened for another split than {split}; open it whole")
        if shuffle_seed is None:
            yield from (self._batch(np.r_[chunk]) for chunk in chunks(rows, size))
            return
        rng = np.random.default_rng(shuffle_seed)
        blocks = list(chunks(rows, _SHUFFLE_BLOCK))
        blocks = [blocks[i] for i in rng.permutation(len(blocks))]
        for mixed in chunks(range(len(blocks)), max(_BLOCKS_MIXED, -(-size // _SHUFFLE_BLOCK))):
            pool = self._batch(np.r_[*blocks[mixed]])
            order = rng.permutation(len(pool))
            yield from (pool[order[chunk]] for chunk in chunks(range(len(pool)), size))

    def recordings(self, condition: str) -> RecordedEvents:
        """The PMU series or relay records of one condition, as arrays for a sequence model."""
        recorded = {self.conditions[n]: n for n in recorded_conditions(self.stored)}
        if condition not in recorded:
            fix = (
                f"choose from {listing(recorded)}" if recorded else "add `recording` to a condition"
            )
            raise InputError(f"{self._path}: has no recordings of a condition '{condition}'; {fix}")
        return RecordedEvents(self, recorded[condition], self._rows)

    def truth_frame(self) -> "pd.DataFrame":
        """A row for each event, by name, as in the truth table of `faultloc export`."""
        from faultloc.store.frames import Labels, truth_frame

        return truth_frame(self[:], Labels.plain(self.header))

    def phasor_frame(self, clean: bool = False) -> "pd.DataFrame":
        """A row for each event, state and sensor, as in the phasor table of `faultloc export`."""
        from faultloc.store.frames import Labels, phasor_frame

        return phasor_frame(self[:], self.header, Labels.plain(self.header), clean)

    def graph(self) -> Graph:
        """The network and its sensors as arrays for a graph model."""
        return Graph.of(self.network, self.sensors)

    def has_known_outages(self) -> bool:
        parts = chunks(self._rows, _SCANNED_AT_ONCE)
        return any((self.stored.read("measured/outage", rows) >= 0).any() for rows in parts)

    @property
    def stored(self) -> StoredFile:
        """The file, opened again after a `with` block or in another process."""
        if self._open is None:
            stored = StoredFile(self._path, DATASET)
            if stored.header.origin != self.header.origin:
                stored.file.close()
                raise InputError(f"{self._path}: it is now another dataset; open it again")
            self._open = stored
        return self._open

    def _batch(self, events: Ints) -> Batch:
        stored = self.stored
        return Batch(
            event=events,
            measured=stored.readings("measured", events),
            known_outage=stored.read("measured/outage", events),
            clean=stored.readings("clean", events),
            truth=stored.truth(events),
        )


def dataset_layout(
    header: Header,
    key: str,
    operating_points: int,
    sequences: tuple[str, ...],
    as_built: bool,
    recordings: dict[str, Column],
) -> Layout:
    columns = header.truth_columns() | {"measured/outage": Column((header.events,), np.int32)}
    phasors = Column((header.events, len(header.sensors)), complex, PHASOR_UNITS)
    for group in ("clean", "measured", "as_built") if as_built else ("clean", "measured"):
        for name in ["pre", "delta", *(each for each in sequences if each != "positive")]:
            columns[f"{group}/{name}"] = phasors
    for name, dtype in OPERATING_POINT_COLUMNS.items():
        columns[f"operating_points/{name}"] = Column((operating_points,), dtype)
    return Layout(DATASET, key, columns | recordings, header.write, header.size_bytes)
