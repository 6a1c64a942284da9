"""What sensors report about events: all that a locator may see."""

from dataclasses import dataclass

from faultloc.core.arrays import Complexes, Rows


@dataclass(frozen=True, eq=False)
class Readings(Rows):
    """RMS phasors of shape (events, sensors), in amperes or volts phase to neutral.

    `delta` is the positive-sequence during-fault phasor minus `pre`. NaN marks a missing reading;
    `pre` is NaN where only `delta` is known. `negative` and `zero` are the changes in those
    sequences, referred to phase A; None means that no sensor has them.
    """

    pre: Complexes
    delta: Complexes
    negative: Complexes | None = None
    zero: Complexes | None = None
