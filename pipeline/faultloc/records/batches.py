"""A file's events, grouped by the lines that were open, with the clocks that they are on."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.readings import Readings
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.importing.load import with_lines_open
from faultloc.records.recorded import Recorded


@dataclass(frozen=True)
class Batch:
    """`events` number the rows of `readings` in the file.

    `clock` numbers each sensor's clock, and is None if they all share one. Clock 0, if any
    sensor has it, is the common one.
    """

    events: Ints
    network: Network
    sensors: Sensors
    readings: Readings
    clock: Ints | None = None


def batches_of(recorded: Recorded, network: Network, unsynchronised: bool) -> list[Batch]:
    clock = 1 + own_clocks(recorded) if unsynchronised else recorded.clock_numbers
    if clock is not None and len(set(clock.tolist())) < 2:
        clock = None
    by_outage: dict[tuple[int, ...], list[int]] = {}
    for event, lines in enumerate(recorded.out_of_service or [()] * len(recorded.events)):
        by_outage.setdefault(lines, []).append(event)
    batches = []
    for lines, numbers in by_outage.items():
        events = np.array(numbers)
        switched = with_lines_open(network, lines)
        batches.append(Batch(events, switched, recorded.sensors, recorded.readings[events], clock))
    return batches


def own_clocks(recorded: Recorded) -> Ints:
    """One for each record, or in a table for each bus, but for those said to share one."""
    owners = recorded.records or [str(bus) for bus in recorded.sensors.bus]
    said = recorded.clocks or [""] * len(owners)
    names = [f"clock {name}" if name else owner for name, owner in zip(said, owners, strict=True)]
    return np.unique(names, return_inverse=True)[1]
