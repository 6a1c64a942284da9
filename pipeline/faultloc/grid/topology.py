"""Which buses hang together."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from faultloc.core.arrays import Bools, Ints
from faultloc.grid.network import Network


def energised_buses(network: Network) -> Bools:
    """The buses that have a path to a slack."""
    island = islands(network)
    return np.isin(island, island[network.machines.bus[network.machines.slack]])


def islands(network: Network) -> Ints:
    """For each bus, a number that it shares with all the buses to which it has a path."""
    lines = network.lines[network.lines.in_service]
    branches = network.branches
    near = np.concatenate([lines.from_bus, branches.from_bus])
    far = np.concatenate([lines.to_bus, branches.to_bus])
    links = coo_array((np.ones(len(near)), (near, far)), shape=(len(network.buses),) * 2)
    return connected_components(links, directed=False)[1]


def open_lines(network: Network, lines: Iterable[int]) -> Network:
    """The network with these lines open. Its voltages are stale until it is solved again."""
    in_service = network.lines.in_service.copy()
    in_service[list(lines)] = False
    return replace(network, lines=replace(network.lines, in_service=in_service))
