"""Where to draw buses and lines: on a map or the file's own drawing, pushed apart to be legible."""

from dataclasses import dataclass

import networkx
import numpy as np
from scipy.spatial import KDTree

from faultloc.core.arrays import Floats, Ints
from faultloc.grid.network import Network

_MOST_FOR_SPRINGS = 400
_MOST_TO_TIDY = 400
_LEAST_SHARE_PLACED = 0.7  # of the buses, for their coordinates to be used


@dataclass(frozen=True)
class Layout:
    """`xy` has a row for each bus shown. On a map, `per_degree` scales latitude and longitude."""

    xy: Floats
    per_degree: Floats | None

    def course(self, route: list[list[float]] | None, start: Floats, end: Floats) -> Floats:
        """The points of a line between its drawn ends: its route, bent to meet them, if any."""
        if route is None or self.per_degree is None:
            return np.array([start, end])
        points = (np.unwrap(route, period=360, axis=0) * self.per_degree)[:, ::-1]
        share = reached(points)[:, None] / reached(points)[-1].clip(1e-9)
        return points + (1 - share) * (start - points[0]) + share * (end - points[-1])


def reached(points: Floats) -> Floats:
    """The length of a course up to each of its points."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def bus_graph(network: Network) -> networkx.Graph:
    graph = networkx.Graph()
    graph.add_nodes_from(range(len(network.buses)))
    for links in (network.lines, network.branches[~network.branches.is_ground_source]):
        graph.add_edges_from(zip(links.from_bus.tolist(), links.to_bus.tolist(), strict=True))
    return graph


def place_buses(network: Network, shown: Ints, size: tuple[float, float], gap: float) -> Layout:
    """Positions of the buses `shown` within `size`, at least about `gap` apart where they fit."""
    graph = networkx.relabel_nodes(
        bus_graph(network).subgraph(shown.tolist()), {int(bus): i for i, bus in enumerate(shown)}
    )
    nowhere = [np.nan, np.nan]
    places = np.array([network.bus_places.get(v, nowhere) for v in network.buses.name[shown]])
    drawn = np.column_stack([network.buses.map_x[shown], -network.buses.map_y[shown]])
    per_degree = None
    if _can_be_used(places):
        # North is up, and a km is as long eastward as northward.
        per_degree = np.array([-1, np.cos(np.radians(np.nanmean(places[:, 0])))])
        xy = _filled_in((places * per_degree)[:, ::-1], graph)
    elif _can_be_used(drawn) and len(np.unique(drawn, axis=0)) >= len(drawn) / 2:
        xy = _filled_in(drawn, graph)
    else:
        xy = _laid_out(graph)
    xy = xy + np.random.default_rng(0).normal(0, 1e-4 * np.ptp(xy, axis=0).max() + 1e-12, xy.shape)
    span = np.maximum(np.ptp(xy, axis=0), 1e-12)
    scale = size / span
    if per_degree is not None:
        scale[:] = scale.min()
        per_degree *= scale
    xy = (xy - xy.min(axis=0)) * scale + (size - span * scale) / 2
    if len(xy) <= _MOST_TO_TIDY:
        edges = np.array(graph.edges, int).reshape(-1, 2)
        for _ in range(150):
            xy = np.clip(xy + _apart(xy, gap) + _off_lines(xy, edges, gap / 2), 0, size)
    return Layout(xy, per_degree)


def _can_be_used(xy: Floats) -> bool:
    known = xy[np.isfinite(xy.sum(axis=1))]
    return len(known) >= _LEAST_SHARE_PLACED * len(xy) and len(np.unique(known, axis=0)) > 1


def _filled_in(xy: Floats, graph: networkx.Graph) -> Floats:
    """A bus with no coordinates, such as a transformer's star point, lies among its neighbours."""
    known = np.isfinite(xy.sum(axis=1))
    for i in np.flatnonzero(~known):
        near = [j for j in graph[i] if known[j]]
        xy[i] = xy[near or known].mean(axis=0)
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
