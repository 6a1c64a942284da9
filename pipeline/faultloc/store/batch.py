"""Some events of a dataset, in memory."""

from dataclasses import dataclass
from typing import Any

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
        return _by_row(
            {
                name: _by_row({key: _items(array) for key, array in part.columns().items()})
                if isinstance(part, Rows)
                else _items(part)
                for name, part in vars(self).items()
            }
        )


def _items(column: NDArray[Any]) -> list[Any]:
    return column.tolist() if column.ndim == 1 else list(column)


def _by_row(columns: dict[str, list[Any]]) -> list[Sample]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
