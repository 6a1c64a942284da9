"""Names for the array types, and the base of the dataclasses that hold arrays row by row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[Any]  # numpy's stubs take a real array times 1j for real
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]


@dataclass(frozen=True, eq=False)
class Rows:
    """Arrays that share their first axis. A field that is None stays None."""

    def columns(self) -> dict[str, NDArray[Any]]:
        values = ((name, getattr(self, name)) for name in self.__dataclass_fields__)
        return {name: value for name, value in values if value is not None}

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        picked = object.__new__(type(self))  # a frozen dataclass's own __init__ is slow
        for name in self.__dataclass_fields__:
            column = getattr(self, name)
            picked.__dict__[name] = None if column is None else column[rows]
        return picked

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        absent = dict.fromkeys(cls.__dataclass_fields__)
        joined = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in parts[0].columns()
        }
        return cls(**absent | joined)
