"""What PMUs or relays wrote of some events, and what detection found in that."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows


@dataclass(frozen=True, eq=False)
class Recordings(Rows):
    """`values` has shape (events, steps, sensors, 3), in primary amperes or volts.

    From PMUs it is complex: RMS phasors of the positive, negative and zero sequence. From relays it
    is real: samples of phases A, B and C. NaN marks a lost frame, what a condition does not read,
    and the steps after a slower relay's record has ended.

    The others have shape (events, sensors). `start_s` is the first step's time on that recorder's
    own clock, and `resolution` the value of one count of a relay's converter.
    """

    values: Complexes
    start_s: Floats
    rate_hz: Floats
    resolution: Floats | None = None

    @property
    def are_frames(self) -> bool:
        return np.iscomplexobj(self.values)

    @property
    def time_s(self) -> Floats:
        """(events, steps, sensors): each value's time stamp."""
        steps = np.arange(self.values.shape[1])[:, None]
        return self.start_s[:, None] + steps / self.rate_hz[:, None]

    def waveform(self, event: int, sensor: int) -> Floats:
        """(3 phases, samples): what one sensor's relay wrote, without the NaN after it."""
        values = self.values[event, :, sensor]
        return values[np.isfinite(values[:, 0])].T.astype(float)


@dataclass(frozen=True, eq=False)
class Detections(Rows):
    """One row a recording, with NaN or -1 for none. Its first answer of a fault is the estimate.

    `start_s` and `cleared_s` are that fault's times as found. A recording may have further answers,
    as for a reclose; the `later_` arrays hold one that is `located`, if possible on another line.
    `refused` marks a recording that `faultloc event` would have refused with an error.
    """

    start_s: Floats
    cleared_s: Floats
    later_located: Bools
    later_line: Ints
    later_x_low: Floats
    later_x_high: Floats
    refused: Bools

    @classmethod
    def blank(cls, events: int) -> Self:
        return cls(
            start_s=np.full(events, np.nan),
            cleared_s=np.full(events, np.nan),
            later_located=np.zeros(events, bool),
            later_line=np.full(events, -1, np.int32),
            later_x_low=np.full(events, np.nan),
            later_x_high=np.full(events, np.nan),
            refused=np.zeros(events, bool),
        )
