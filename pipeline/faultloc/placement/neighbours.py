"""What is near what, counted in lines and transformers."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from faultloc.core.arrays import Floats, Ints
from faultloc.grid.network import Network

_MOST_NEIGHBOURS = 48
_LINES_AT_ONCE = 256
_TRANSFORMER_HOPS = 0.5  # both its ends are in one substation


def links(network: Network) -> csr_array:
    """Shape (buses, buses): the hops between those that are joined."""
    live = network.lines[network.live_lines]
    branches = network.branches
    ends = np.hstack([[live.from_bus, live.to_bus], [branches.from_bus, branches.to_bus]])
    length = np.repeat([1.0, _TRANSFORMER_HOPS], [len(live), len(branches)])
    ends, first = np.unique(np.sort(ends, axis=0), axis=1, return_index=True)
    return coo_array((length[first], tuple(ends)), shape=(len(network.buses),) * 2).tocsr()


def hops(graph: csr_array, buses: Ints) -> Floats:
    """Shape (these buses, all buses). Another island is further than any bus of this one."""
    return np.minimum(dijkstra(graph, directed=False, indices=buses), graph.shape[0])


def nearest_lines(network: Network) -> Ints:
    """Shape (lines, up to 48), nearest first. The rows of dead lines mean nothing."""
    live = network.live_lines
    ends = network.lines[live]
    graph = links(network)
    count = min(_MOST_NEIGHBOURS, len(live) - 1)
    nearest = np.zeros((len(network.lines), count), int)
    for start in range(0, len(live), _LINES_AT_ONCE):
        rows = np.arange(start, min(start + _LINES_AT_ONCE, len(live)))
        to_buses = hops(graph, ends.from_bus[rows]) + hops(graph, ends.to_bus[rows])
        apart = to_buses[:, ends.from_bus] + to_buses[:, ends.to_bus]
        apart[np.arange(len(rows)), rows] = -1
        nearest[live[rows]] = live[np.argsort(apart, axis=1, kind="stable")[:, 1 : 1 + count]]
    return nearest
