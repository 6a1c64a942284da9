"""Some events of a dataset, in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultloc.core.arrays import Bools, Ints, Rows
from faultloc.core.readings import Readings
from faultloc.core.truth import Truth

Sample = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Batch:
    """Some events of a dataset. `event` holds their row numbers in the file.

    A locator may use `measured` and `known_outage`, the line it is told is open, or -1.
    """

    event: Ints
    measured: Readings
    known_outage: Ints
    clean: Readings
    truth: Truth

    def __len__(self) -> int:
        return len(self.event)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Batch":
        return Batch(**{name: part[rows] for name, part in vars(self).items()})

    def samples(self) -> list[Sample]:
        """Each event as nested dicts of arrays, numbers and text, which PyTorch can collate."""
        return as_samples(self)


def as_samples(batch: object) -> list[Sample]:
    """The rows of a dataclass whose fields are arrays or `Rows`."""
    return _by_row(
        {
            name: _by_row({key: _items(array) for key, array in part.columns().items()})
            if isinstance(part, Rows)
            else _items(part)
            for name, part in vars(batch).items()
        }
    )


def checked_indices(index: Ints | Bools, count: int) -> Ints:
    """Whole numbers from 0, from a mask or from numbers that may count from the end."""
    if index.dtype == bool and index.shape == (count,):
        index = np.flatnonzero(index)
    if index.ndim > 1 or (len(index) and index.dtype.kind not in "iu"):
        raise TypeError(f"a dataset's index is whole numbers, a slice or a mask of {count}")
    index = index.astype(np.int64)
    if (outside := index[(index < -count) | (index >= count)]).size:
        raise IndexError(f"index {outside[0]} is outside a dataset of {count} events")
    return index % count


def _items(column: NDArray[Any]) -> list[Any]:
    return column.tolist() if column.ndim == 1 else list(column)


def _by_row(columns: dict[str, list[Any]]) -> list[Sample]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
