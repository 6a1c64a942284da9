"""What the readers of field files hand to a locator."""

from dataclasses import dataclass, field

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.readings import Readings
from faultloc.grid.sensors import Sensors
from faultloc.records.rotation import Rotation, as_the_grid_names
from faultloc.signals.estimator import Estimate

Window = tuple[float, float]


@dataclass(frozen=True)
class Trace:
    """One sensor's samples, to be plotted. `values` has a row for each phase, or one magnitude."""

    sensor: str
    time_s: Floats
    values: Floats


@dataclass(frozen=True)
class Timing:
    """Times are in seconds from the fault's start, which is at `start` on the records' clock."""

    start: str
    frequency_hz: float
    pre_window_s: Window
    fault_window_s: Window
    cleared_s: float | None


@dataclass(frozen=True)
class Recorded:
    """Events and their readings. A distrusted sensor's readings are NaN.

    `notes` has a list for each event. Events found in samples have a timing: ask `timing_of`.
    `timing`, `phases` and `traces` describe the first of them, and `later_timings` the rest;
    `phases` holds its pre-fault and during-fault phasors, of shape (2, sensors, 3). `starts_s`
    has each timed event's start on the time axis of the frames or streams that were given.

    Readings and `phases` are in the order of `rotation`, so pass a name found from them through
    `named`. `clocks` is empty, or has a name for each sensor: those with the same one, unless it is
    empty, are known to share a clock.

    Waveforms give `estimates`, one an event, the name of each sensor's record in `records`, and
    `clock_offsets_s`: how far each record's clock is ahead of the common one. `clock_numbers` has
    each sensor's clock as found. 0 is the common one; any other was aligned by the fault's start
    alone, so its sensors share one unknown angle.

    `out_of_service` is empty, or has for each event the lines that the file says or shows
    were open. `closed_onto` likewise has those that were dead before it and carry current in it,
    perhaps from one end only. They are not in `out_of_service`, as the fault is on one of them.

    Two things that only the samples show go to the locator as evidence. `unsettled` has the shape
    (events, sensors): the standard deviation of the error that each window adds to a sensor's
    changes, as a share of them. `never_cleared` says of each event whether it was still there
    long after protection would have cleared a fault.
    """

    events: list[str]
    sensors: Sensors
    readings: Readings
    notes: list[list[str]]
    distrusted: list[str] = field(default_factory=list)
    timing: Timing | None = None
    phases: Complexes | None = None
    traces: list[Trace] = field(default_factory=list)
    later_timings: list[Timing] = field(default_factory=list)
    rotation: Rotation = "ABC"
    clocks: list[str] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    clock_numbers: Ints | None = None
    clock_offsets_s: dict[str, float] = field(default_factory=dict)
    records: list[str] = field(default_factory=list)
    out_of_service: list[tuple[int, ...]] = field(default_factory=list)
    unsettled: Floats | None = None
    never_cleared: Bools | None = None
    closed_onto: list[tuple[int, ...]] = field(default_factory=list)
    starts_s: list[float] = field(default_factory=list)

    def named(self, faulted_phases: str | None) -> str | None:
        return faulted_phases and as_the_grid_names(faulted_phases, self.rotation)

    def timing_of(self, event: int) -> Timing | None:
        timings = [self.timing, *self.later_timings]
        return timings[event] if event < len(timings) else None


def if_any(sequence: Complexes) -> Complexes | None:
    """None for a sequence that no sensor reports, as `Readings` wants it."""
    return sequence if np.isfinite(sequence).any() else None
