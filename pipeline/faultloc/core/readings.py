"""What sensors report about events: all that a locator may see."""

from dataclasses import dataclass

from faultloc.core.arrays import Bools, Complexes, Floats, Rows

# Of the voltages before a fault. Line to line or peak values are beyond it.
MOST_OFF_NOMINAL = 0.3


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


@dataclass(frozen=True, eq=False)
class Timeline(Rows):
    """What the samples show of events, and their phasors cannot.

    `unsettled`, (events, sensors), is the standard deviation that the window adds to each change,
    as a share of it. An event may be neither `was_cleared` nor `never_cleared`, if its record ends.
    """

    unsettled: Floats
    was_cleared: Bools
    never_cleared: Bools
