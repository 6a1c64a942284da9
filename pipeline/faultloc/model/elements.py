"""Everything that can have a fault, as one table."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints, Rows
from faultloc.core.sites import Kind, Sites
from faultloc.grid.network import Network


@dataclass(frozen=True, eq=False)
class Elements(Rows):
    """All lines, then all other branches, then all buses: one row for each port of `Circuit`.

    A bus is an element with both ends at that bus. Only those that are `is_live` can be faulted.
    A machine's own bus `is_behind_transformer`, and reads just like that transformer's end.
    """

    kind: Ints
    index: Ints
    from_bus: Ints
    to_bus: Ints
    is_live: Bools
    is_behind_transformer: Bools

    def sites(self, rows: Ints, x: Floats) -> Sites:
        return Sites(self.kind[rows], self.index[rows], x)

    def rows(self, sites: Sites) -> Ints:
        """The inverse of `sites`."""
        first_row = np.array([np.argmax(self.kind == kind) for kind in Kind])
        return first_row[sites.kind] + sites.element


def list_elements(network: Network) -> Elements:
    lines = network.lines
    branches = network.branches
    buses = np.arange(len(network.buses))
    counts = [len(lines), len(branches), len(buses)]
    from_bus = np.concatenate([lines.from_bus, branches.from_bus, buses])
    behind_transformer = np.isin(buses, [branches.from_bus, branches.to_bus])
    is_busbar = np.isin(buses, network.terminals) | ~behind_transformer
    can_fail = np.concatenate(
        [lines.in_service, branches.is_transformer, np.ones(len(buses), bool)]
    )
    return Elements(
        kind=np.repeat([Kind.LINE, Kind.TRANSFORMER, Kind.BUS], counts),
        index=np.concatenate([np.arange(count) for count in counts]),
        from_bus=from_bus,
        to_bus=np.concatenate([lines.to_bus, branches.to_bus, buses]),
        is_live=can_fail & (network.buses.voltage_pu[from_bus] != 0),
        is_behind_transformer=np.append(np.zeros(counts[0] + counts[1], bool), ~is_busbar),
    )
