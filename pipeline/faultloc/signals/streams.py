"""One sensor's three phases on a time axis."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from faultloc.core.arrays import Floats

Window = tuple[float, float]

LEAST_SAMPLES_A_CYCLE = 7.5  # 8 at the nominal frequency, with room for rounded time stamps
LONGEST_GAP_CYCLES = 0.25  # a longer one could hide a peak
_MOST_SAMPLES_A_CYCLE = 512  # more add time, and nothing to a phasor


@dataclass(frozen=True)
class Stream:
    """`values` has shape (3, times). Phase k was really sampled at `time_s + skew_s[k]`.

    `step` and `limits`, by phase, are the converter's resolution and range where known. Streams
    with the same `clock`, unless it is empty, are known to share one. `is_swapped` says that
    phases B and C have changed places, as the grid rotates A-C-B.
    """

    sensor: str
    record: str
    time_s: Floats
    values: Floats
    base: float
    skew_s: Floats = field(default_factory=lambda: np.zeros(3))
    step: Floats = field(default_factory=lambda: np.zeros(3))
    limits: Floats = field(default_factory=lambda: np.tile([-np.inf, np.inf], (3, 1)))
    clock: str = ""
    is_swapped: bool = False
    is_voltage: bool = False

    def between(self, start_s: float, stop_s: float) -> tuple[Floats, Floats]:
        first, last = np.searchsorted(self.time_s, [start_s, stop_s])
        return self.time_s[first:last], self.values[:, first:last]

    @cached_property
    def spacing_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    def swapped(self) -> Self:
        """With phases B and C in each other's places."""
        order = [0, 2, 1]
        return replace(
            self,
            values=self.values[order],
            skew_s=self.skew_s[order],
            step=self.step[order],
            limits=self.limits[order],
            is_swapped=not self.is_swapped,
        )

    def thinned(self, cycle_s: float) -> Self:
        """A travelling-wave record, averaged in blocks down to a rate that suits phasors."""
        block = int(cycle_s / self.spacing_s / _MOST_SAMPLES_A_CYCLE)
        if block < 2 or len(self.time_s) < 2 * block:
            return self
        count = len(self.time_s) // block
        return replace(
            self,
            time_s=self.time_s[: count * block].reshape(count, block).mean(axis=1),
            values=self.values[:, : count * block].reshape(3, count, block).mean(axis=2),
        )
