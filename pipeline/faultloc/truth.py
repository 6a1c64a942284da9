"""What really happened in simulated events. Locators may not import this module."""

from dataclasses import dataclass

from faultloc.arrays import Bools, Floats, Ints, Rows, Texts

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
    """One row an event. A line fault has `bus` -1, a bus fault `line` -1, and no fault both."""

    line: Ints
    bus: Ints
    x: Floats
    r_fault_ohm: Floats
    fault_type: Texts


@dataclass(frozen=True, eq=False)
class Truth(Faults):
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
