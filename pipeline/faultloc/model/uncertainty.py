"""What is uncertain about a grid, as changes of admittance at its ports.

Ports are those of `Circuit`. Sequence axes run positive, negative, zero.
"""

from dataclasses import dataclass
from enum import IntEnum

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows, Texts
from faultloc.grid.calibration import Calibration

ALL_ELEMENTS = "all together"  # the element of a shared parameter


class Group(IntEnum):
    """The locator can widen each of these on its own."""

    LINES = 0
    SOURCES = 1
    ZERO_SEQUENCE = 2
    UNMODELLED_LOAD = 3


@dataclass(frozen=True, eq=False)
class Parameters(Rows):
    """Independent real Gaussians about 0, one a row."""

    kind: Texts
    element: Texts
    sd: Floats
    group: Ints
    is_lasting: Bools

    @property
    def labels(self) -> "Parameters":
        return Parameters(self.kind, self.element, self.sd, self.group, self.is_lasting)


@dataclass(frozen=True, eq=False)
class Local(Parameters):
    """Each acts at one `port`. `change`, (parameters, 3, 3), is the admittance that a unit of it
    adds: entry [t, s] turns sequence s's voltage into sequence t's current."""

    port: Ints
    change: Complexes


@dataclass(frozen=True, eq=False)
class Shared(Parameters):
    """Each acts at many ports, and couples no sequences. `change` is (parameters, 3, ports)."""

    change: Complexes


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A port's admittance is the model's, plus `offset`, plus the parameters' changes.

    `offset`, (ports, 3, 3), is what is expected.
    """

    offset: Complexes
    local: Local
    shared: Shared
    calibration: Calibration | None = None  # whose shifts are in `offset`
