"""Where faults are: on a line, at a bus or in a transformer."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints, Rows


class Kind(IntEnum):
    NONE = 0
    LINE = 1
    BUS = 2
    TRANSFORMER = 3


@dataclass(frozen=True, eq=False)
class Sites(Rows):
    """One row a site. `element` indexes the network's lines, buses or branches, as `kind` says.

    `x` is the share of the element's series impedance between its from bus and the fault; it is 0
    at a bus.
    """

    kind: Ints
    element: Ints
    x: Floats

    @classmethod
    def of(cls, line: Ints, x: Floats, bus: Ints, transformer: Ints | None = None) -> Self:
        """From the stored form, with -1 for none. A transformer comes first, and a bus last."""
        transformer = np.full(len(line), -1) if transformer is None else transformer
        given = [transformer >= 0, line >= 0, bus >= 0]
        kind = np.select(given, [Kind.TRANSFORMER, Kind.LINE, Kind.BUS], Kind.NONE)
        element = np.select(given, [transformer, line, bus], -1)
        return cls(kind, element, np.where(kind == Kind.BUS, 0.0, x))

    def is_a(self, kind: Kind) -> Bools:
        return self.kind == kind

    def index(self, kind: Kind) -> Ints:
        """The element where it is of this kind, and -1 elsewhere."""
        return np.where(self.kind == kind, self.element, -1)
