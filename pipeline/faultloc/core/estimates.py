"""What a locator says about events."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints, Rows
from faultloc.core.sites import Sites

MOST_ALTERNATIVES = 4


class Status(IntEnum):
    """The verdict on one event. Results files store these numbers."""

    LOCATED = 0
    AMBIGUOUS = 1
    NO_FAULT = 2
    UNEXPLAINED = 3


@dataclass(frozen=True, eq=False)
class Estimates(Rows):
    """One row an event. Lines and buses are indices into the network; -1 or NaN means none.

    `bus` is set where the fault is at or next to that bus. `bad_sensors` has shape
    (events, sensors), and the `alternative_` arrays (events, 4), likeliest first.

    `transformer` indexes the network's branches where the fault is likeliest in one; `line` is -1
    if that is sure. `open_line` is a line found open although the network has it closed, or the
    reverse. A locator may leave these two out.
    """

    status: Ints
    line: Ints
    x: Floats
    x_low: Floats
    x_high: Floats
    probability: Floats
    bus: Ints
    bad_sensors: Bools
    alternative_line: Ints
    alternative_x: Floats
    alternative_probability: Floats
    converged: Bools
    transformer: Ints | None = None
    open_line: Ints | None = None

    @property
    def site(self) -> Sites:
        return Sites.of(self.line, self.x, self.bus, self.transformer)

    @classmethod
    def from_points(cls, line: Ints, x: Floats, sensors: int) -> Self:
        """Estimates of a method that gives a line and an x, and no measure of doubt.

        Where the line is -1 or x is NaN, the event counts as unexplained.
        """
        line = np.asarray(line)
        x = np.asarray(x, float)
        events = len(line)
        found = (line >= 0) & np.isfinite(x)
        return cls(
            status=np.where(found, Status.LOCATED, Status.UNEXPLAINED).astype(np.int8),
            line=np.where(found, line, -1).astype(np.int32),
            x=np.where(found, x, np.nan),
            x_low=np.full(events, np.nan),
            x_high=np.full(events, np.nan),
            probability=np.full(events, np.nan),
            bus=np.full(events, -1, np.int32),
            bad_sensors=np.zeros((events, sensors), bool),
            alternative_line=np.full((events, MOST_ALTERNATIVES), -1, np.int32),
            alternative_x=np.full((events, MOST_ALTERNATIVES), np.nan),
            alternative_probability=np.full((events, MOST_ALTERNATIVES), np.nan),
            converged=np.ones(events, bool),
            transformer=np.full(events, -1, np.int32),
            open_line=np.full(events, -1, np.int32),
        )

    @classmethod
    def blank(cls, events: int, sensors: int) -> Self:
        """Estimates with no answer yet, for a locator to fill in."""
        return cls.from_points(np.full(events, -1), np.full(events, np.nan), sensors)
