"""Where to draw buses: at the network's coordinates if it has them, pushed apart to be legible."""

import networkx
import numpy as np
from scipy.spatial import KDTree

from faultloc.core.arrays import Floats, Ints
from faultloc.grid.network import Network

_MOST_FOR_SPRINGS = 400
_MOST_TO_TIDY = 400


def bus_graph(network: Network) -> networkx.Graph:
    graph = networkx.Graph()
    graph.add_nodes_from(range(len(network.buses)))
    for links in (network.lines, network.branches):
        graph.add_edges_from(zip(links.from_bus.tolist(), links.to_bus.tolist(), strict=True))
    return graph


def place_buses(network: Network, shown: Ints, size: tuple[float, float], gap: float) -> Floats:
    """Positions of the buses `shown` within `size`, at least about `gap` apart where they fit."""
    graph = networkx.relabel_nodes(
        bus_graph(network).subgraph(shown.tolist()), {int(bus): i for i, bus in enumerate(shown)}
    )
    xy = np.column_stack([network.buses.map_x[shown], -network.buses.map_y[shown]])
    known = np.isfinite(xy.sum(axis=1))
    if known.mean() < 0.7 or len(np.unique(xy[known], axis=0)) < known.sum() / 2:
        xy = _laid_out(graph)
    else:
        for i in np.flatnonzero(~known):  # such as a transformer's star point
            near = [j for j in graph[i] if known[j]]
            xy[i] = xy[near or known].mean(axis=0)
    xy = _fitted(xy + np.random.default_rng(0).normal(0, 1e-4 * np.ptp(xy) + 1e-12, xy.shape), size)
    if len(xy) <= _MOST_TO_TIDY:
        edges = np.array(graph.edges, int).reshape(-1, 2)
        for _ in range(150):
            xy = np.clip(xy + _apart(xy, gap) + _off_lines(xy, edges, gap / 2), 0, size)
    return xy


def _laid_out(graph: networkx.Graph) -> Floats:
    joined = graph.copy()
    networkx.add_path(joined, [min(part) for part in networkx.connected_components(graph)])
    layout = (
        networkx.kamada_kawai_layout
        if len(graph) <= _MOST_FOR_SPRINGS
        else networkx.spectral_layout
    )
    positions = layout(joined)
    return np.array([positions[i] for i in range(len(graph))])


def _fitted(xy: Floats, size: tuple[float, float]) -> Floats:
    return (xy - xy.min(axis=0)) / np.maximum(np.ptp(xy, axis=0), 1e-12) * size


def _apart(xy: Floats, gap: float) -> Floats:
    first, second = KDTree(xy).query_pairs(gap, output_type="ndarray").T
    between = xy[first] - xy[second]
    distance = np.maximum(np.linalg.norm(between, axis=1, keepdims=True), 1e-9)
    push = 0.3 * between * (gap / distance - 1)
    moves = np.zeros_like(xy)
    np.add.at(moves, first, push)
    np.add.at(moves, second, -push)
    return moves


def _off_lines(xy: Floats, edges: Ints, gap: float) -> Floats:
    """A bus that a line passes through would look as if it were on that line."""
    start = xy[edges[:, 0]]
    span = xy[edges[:, 1]] - xy[edges[:, 0]]
    along = ((xy[:, None] - start) * span).sum(axis=2) / np.maximum((span**2).sum(axis=1), 1e-9)
    away = xy[:, None] - start - along[..., None] * span
    distance = np.maximum(np.linalg.norm(away, axis=2), 1e-9)
    close = (along > 0.05) & (along < 0.95) & (distance < gap)
    return (0.2 * away * (close * (gap / distance - 1))[..., None]).sum(axis=1)
