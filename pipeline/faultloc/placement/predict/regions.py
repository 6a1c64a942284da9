"""Groups of neighbouring lines, each with the sensors near enough to matter to it.

The search weighs a sensor only for the regions that it is near, so its work and memory grow in
step with the network. A small network is one region.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.placement.assumptions import Assumptions
from faultloc.placement.neighbours import hops, links
from faultloc.placement.search.catalogue import DeviceCatalogue

_SENSORS_A_LINE = 12  # a region has this many times fewer lines than sensors


@dataclass(frozen=True, eq=False)
class Region:
    """`sensors` and `candidates` index the catalogue.

    `members` lists each candidate's places among these `sensors`, and is padded with -1.
    """

    lines: Ints
    sensors: Ints
    candidates: Ints
    members: Ints


def regions(
    assumptions: Assumptions, catalogue: DeviceCatalogue, most_sensors: int
) -> Iterator[Region]:
    """Every live line is in one. A bus's sensors are all in a region, or none is."""
    network = assumptions.network
    bus = catalogue.sensors.bus
    if len(bus) <= most_sensors:
        yield _region(network.live_lines, np.arange(len(bus)), catalogue)
        return
    graph = links(network)
    at_bus = np.bincount(bus, minlength=len(network.buses))
    size = most_sensors // _SENSORS_A_LINE
    is_free = np.isin(np.arange(len(network.lines)), network.live_lines)
    for line in network.live_lines:
        if not is_free[line]:
            continue
        near = np.append(line, assumptions.neighbours[line, : 2 * size])
        lines = near[is_free[near]][:size]
        is_free[lines] = False
        away = hops(graph, np.union1d(network.lines.from_bus[lines], network.lines.to_bus[lines]))
        order = np.lexsort((away.mean(axis=0), away.min(axis=0)))
        before = np.cumsum(at_bus[order]) - at_bus[order]
        buses = order[(before < most_sensors) | (away.min(axis=0)[order] == 0)]
        yield _region(lines, np.flatnonzero(np.isin(bus, buses)), catalogue)


def _region(lines: Ints, sensors: Ints, catalogue: DeviceCatalogue) -> Region:
    place = np.full(len(catalogue.sensors) + 1, -1)
    place[sensors] = np.arange(len(sensors))
    candidates = np.flatnonzero(place[catalogue.members[:, 0]] >= 0)
    return Region(lines, sensors, candidates, place[catalogue.members[candidates]])
