"""What really happened in simulated events. Locators may not import this module."""

from dataclasses import dataclass, field

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints, Rows, Texts
from faultloc.core.sites import Sites

FAULT_TYPES = ("TPG", "DLG", "LL", "SLG")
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


@dataclass(frozen=True, eq=False)
class Faults(Rows):
    """One row an event. `site` says where its fault is.

    At most one of `line`, `bus` and `transformer` (an index of the network's branches) is not -1.
    `phase` is 0, 1 or 2 for A, B or C: the faulted phase of SLG, or the healthy one of LL and DLG.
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


@dataclass(frozen=True, eq=False)
class Disturbances(Faults):
    """A fault, and what else the locator is not told: an open line, and a second fault at once."""

    open_line: Ints = field(kw_only=True)
    second_line: Ints = field(kw_only=True)
    second_x: Floats = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class Truth(Disturbances):
    """A dataset's labels: the fault, and how its event was made.

    `outlier` and `outlier_kind` have shape (events, sensors). Noisy copies of one fault share
    `fault`. `split` indexes `SPLITS`, and `outage` the lines; -1 means none.
    """

    outlier: Bools
    outlier_kind: Ints
    condition: Ints
    fault: Ints
    operating_point: Ints
    split: Ints
    outage: Ints
