"""What really happened in simulated events. Locators may not import this module."""

from dataclasses import dataclass

from faultloc.arrays import Floats, Ints, Rows, Texts

FAULT_TYPES = ("TPG", "DLG", "LL", "SLG")
NO_FAULT = "none"
SPLITS = ("train", "validation", "test")


@dataclass(frozen=True, eq=False)
class Faults(Rows):
    """One row an event. A line fault has `bus` -1, a bus fault `line` -1, and no fault both."""

    line: Ints
    bus: Ints
    x: Floats
    r_fault_ohm: Floats
    fault_type: Texts
