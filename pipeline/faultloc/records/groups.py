"""A file's events, grouped by the lines that were open and by the sensors that report."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Bools, Ints
from faultloc.core.readings import Readings, Timeline
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.importing.load import with_lines_open
from faultloc.records.recorded import Recorded


@dataclass(frozen=True)
class EventGroup:
    """`events` number the rows of `readings` in the file, and `columns` its `sensors`.

    `clock` numbers each sensor's clock, and is None if they all share one. Clock 0, if any
    sensor has it, is the common one. `record` numbers the clocks that may be a little off: one for
    each record, but for those said to share one. It is None for a table.
    """

    events: Ints
    columns: Ints
    network: Network
    sensors: Sensors
    readings: Readings
    clock: Ints | None = None
    record: Ints | None = None
    timeline: Timeline | None = None

    def only(self, rows: Bools) -> "EventGroup":
        timeline = self.timeline and self.timeline[rows]
        return replace(
            self, events=self.events[rows], readings=self.readings[rows], timeline=timeline
        )


def groups_of(recorded: Recorded, network: Network, unsynchronised: bool) -> list[EventGroup]:
    """A group has just the sensors that its events have, so no event depends on another."""
    own_clocks = _own_clocks(recorded)
    clock = 1 + own_clocks if unsynchronised else recorded.clock_numbers
    readings = recorded.readings.columns()
    changes = [each for name, each in readings.items() if name != "pre"]
    reports = np.asarray(np.isfinite(changes).any(axis=0))
    reports[~reports.any(axis=1)] = True
    outages = recorded.out_of_service or [()] * len(recorded.events)
    alike: dict[tuple[tuple[int, ...], bytes], list[int]] = {}
    for event, lines in enumerate(outages):
        alike.setdefault((lines, reports[event].tobytes()), []).append(event)
    networks = {lines: with_lines_open(network, lines) for lines in set(outages)}

    groups = []
    for (lines, _), numbers in alike.items():
        events = np.array(numbers)
        columns = np.flatnonzero(reports[events[0]])
        cells = np.ix_(events, columns)
        has_clocks = clock is not None and len(set(clock[columns].tolist())) > 1
        group = EventGroup(
            events,
            columns,
            networks[lines],
            recorded.sensors[columns],
            Readings(**{name: each[cells] for name, each in readings.items()}),
            clock=clock[columns] if clock is not None and has_clocks else None,
            record=own_clocks[columns] if recorded.records else None,
            timeline=_timeline(recorded, events, columns),
        )
        groups.append(group)
    return groups


def _own_clocks(recorded: Recorded) -> Ints:
    """One for each record, or in a table for each bus, but for those said to share one."""
    owners = recorded.records or [str(bus) for bus in recorded.sensors.bus]
    said = recorded.clocks or [""] * len(owners)
    names = [f"clock {name}" if name else owner for name, owner in zip(said, owners, strict=True)]
    return np.unique(names, return_inverse=True)[1]


def _timeline(recorded: Recorded, events: Ints, columns: Ints) -> Timeline | None:
    if recorded.timing is None:
        return None
    timings = map(recorded.timing_of, events)
    was_cleared = np.array([bool(timing and timing.cleared_s) for timing in timings])
    unsettled = np.zeros((len(events), len(columns)))
    if recorded.unsettled is not None:
        unsettled = recorded.unsettled[np.ix_(events, columns)]
    never_cleared = np.zeros(len(events), bool)
    if recorded.never_cleared is not None:
        never_cleared = recorded.never_cleared[events]
    return Timeline(unsettled, was_cleared, never_cleared)
