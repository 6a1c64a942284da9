"""What really happened in simulated events. Locators may not import this module."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints, Rows, Texts
from faultloc.core.sites import Sites

FAULT_TYPES = ("TPG", "DLG", "LL", "SLG")
BROKEN = "OPEN"  # one phase of a line has parted
FALLEN = "DOWN"  # and one of its two ends lies on the ground
LINE_FAULT_TYPES = (*FAULT_TYPES, BROKEN, FALLEN)
NO_FAULT = "none"
# Datasets store an outlier's kind as its place in this list, so new kinds go at the end.
OUTLIER_KINDS = (
    "none",
    "gross",
    "dropout",
    "polarity",
    "ct-ratio",
    "ct-saturation",
    "clock-offset",
    "false-data",
)
SPLITS = ("train", "validation", "test")


class Switching(IntEnum):
    """An event that is no fault. Datasets store these numbers."""

    NONE = 0
    LINE = 1
    GENERATOR_TRIP = 2
    LOAD_STEP = 3
    CAPACITOR = 4


class Reclose(IntEnum):
    """What followed a fault's clearing. Datasets store these numbers."""

    NONE = 0
    HELD = 1
    FAILED = 2


# What each of these columns holds for an event that it does not concern.
UNCONCERNED = {
    "fallen_side": -1,
    "switching": 0,
    "switched_line": -1,
    "switched_bus": -1,
    "switched_percent": np.nan,
    "start_s": np.nan,
    "cleared_s": np.nan,
    "reclose": 0,
    "reclosed_s": np.nan,
}
_FILLED: Any = None  # a column that is left out is filled from `UNCONCERNED`


@dataclass(frozen=True, eq=False)
class Faults(Rows):
    """One row an event. `site` says where its fault is.

    At most one of `line`, `bus` and `transformer` (an index of the network's branches) is not -1.
    `phase` is 0, 1 or 2 for A, B or C: the healthy phase of LL and DLG, or else the faulted one.
    Left out, these last two mean no transformer and phase A.
    """

    line: Ints
    bus: Ints
    x: Floats
    r_fault_ohm: Floats
    fault_type: Texts
    transformer: Ints | None = field(default=None, kw_only=True)
    phase: Ints | None = field(default=None, kw_only=True)

    @property
    def site(self) -> Sites:
        return Sites.of(self.line, self.x, self.bus, self.transformer)

    @property
    def singled_phase(self) -> Ints:
        return np.zeros(len(self), int) if self.phase is None else self.phase

    def falls_on_to_side(self, row: int) -> bool:
        """Whether the grounded end of a fallen conductor is the one towards the line's to bus."""
        return False


@dataclass(frozen=True, eq=False)
class Disturbances(Faults):
    """A fault or a switching, and what else the locator is not told.

    That is an open line, and a second fault at once. `fallen_side` is 0 if a fallen conductor is
    grounded on the side of the from bus, and 1 on that of the to bus. `switched_percent` is the
    size of a switching at a bus: of its plant, of its load, or the rise of its voltage.
    """

    open_line: Ints = field(kw_only=True)
    second_line: Ints = field(kw_only=True)
    second_x: Floats = field(kw_only=True)
    fallen_side: Ints = field(default=_FILLED, kw_only=True)
    switching: Ints = field(default=_FILLED, kw_only=True)
    switched_line: Ints = field(default=_FILLED, kw_only=True)
    switched_bus: Ints = field(default=_FILLED, kw_only=True)
    switched_percent: Floats = field(default=_FILLED, kw_only=True)

    def __post_init__(self) -> None:
        for name in UNCONCERNED.keys() & self.__dataclass_fields__.keys():
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(len(self), UNCONCERNED[name]))

    def falls_on_to_side(self, row: int) -> bool:
        return bool(self.fallen_side[row] == 1)


@dataclass(frozen=True, eq=False)
class Truth(Disturbances):
    """A dataset's labels: the fault, and how its event was made.

    `outlier` and `outlier_kind` have shape (events, sensors). Noisy copies of one fault share
    `fault`. `split` indexes `SPLITS`, and `outage` the lines; -1 means none.

    A recorded event has times, in seconds on its recording's true clock: its start, when its
    current stopped at the last end, and when its line was closed again.
    """

    outlier: Bools
    outlier_kind: Ints
    condition: Ints
    fault: Ints
    operating_point: Ints
    split: Ints
    outage: Ints
    start_s: Floats = field(default=_FILLED, kw_only=True)
    cleared_s: Floats = field(default=_FILLED, kw_only=True)
    reclose: Ints = field(default=_FILLED, kw_only=True)
    reclosed_s: Floats = field(default=_FILLED, kw_only=True)
