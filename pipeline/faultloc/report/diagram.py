"""The one-line diagram, as the data that templates/diagram.svg draws."""

import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import networkx
import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.report.layout import Layout, bus_graph, place_buses, reached
from faultloc.report.palette import ALERT, ERROR_COLOURS, ERROR_EDGES_PERCENT, MUTED

_MOST_LABELLED = 130
_NEAR_A_FAULT = 60
_MARGIN = 45
_CLOSE_UP = 400  # the side of the view around a fault, which a phone shows at about full size
_LONGEST_ROW = 12  # letters of a bus's label; a longer name takes two smaller rows
_LONGEST_SMALL_ROW = 22


@dataclass(frozen=True)
class Stroke:
    colour: str = MUTED
    width: float = 2.5
    dashed: bool = False
    tip: str = ""
    halo: bool = False


@dataclass(frozen=True)
class Mark:
    """A fault, its interval and its label, at shares along a line."""

    line: int
    x: float
    low: float
    high: float
    label: str
    ends: tuple[str, str]


@dataclass
class Diagram:
    width: float
    height: float
    labelled: bool
    caption: str = ""
    links: list[dict[str, Any]] = field(default_factory=list)
    buses: list[dict[str, Any]] = field(default_factory=list)
    meters: list[dict[str, Any]] = field(default_factory=list)
    fault: dict[str, Any] | None = None
    legend: list[tuple[Stroke, str]] = field(default_factory=list)
    suspect_label: str = ""


def error_stroke(error_percent: float | None, tip: str) -> Stroke:
    """Worse lines are darker and thicker, so that the scale needs no colour vision."""
    if error_percent is None:
        return Stroke(ALERT, 5, True, tip)
    step = int(np.digitize(error_percent, ERROR_EDGES_PERCENT))
    return Stroke(ERROR_COLOURS[step], 3 + step, False, tip)


def error_legend(no_figure: str) -> list[tuple[Stroke, str]]:
    labels = [f"under {edge:g}%" for edge in ERROR_EDGES_PERCENT] + [
        f"{ERROR_EDGES_PERCENT[-1]:g}% or more"
    ]
    strokes = [error_stroke(value, "") for value in (0, *ERROR_EDGES_PERCENT, None)]
    return list(zip(strokes, [*labels, no_figure], strict=True))


def draw(
    network: Network,
    sensors: Sensors,
    strokes: Mapping[int, Stroke],
    suspects: Collection[str] = (),
    mark: Mark | None = None,
    transformers: Mapping[str, Stroke] | None = None,
) -> Diagram:
    """Of a large network, only the part around a marked fault is drawn."""
    shown = _buses_shown(network, mark)
    labelled = len(shown) <= _MOST_LABELLED
    labels = [_label_rows(name) for name in network.buses.name[shown].tolist()]
    half_widths = [_half_width(rows) if labelled else 2.0 for rows in labels]
    gap = 2 * max(half_widths) + (64 if len(shown) < 70 else 50) if labelled else 4.0
    width = max(700.0, 1.75 * gap * np.sqrt(len(shown))) if labelled else 1400.0
    size = (width, 0.72 * width)
    corner = np.array([_MARGIN + max(half_widths), _MARGIN])
    layout = place_buses(network, shown, size, gap)
    xy = dict(zip(shown.tolist(), layout.xy + corner, strict=True))
    diagram = Diagram(size[0] + 2 * corner[0], size[1] + 2 * corner[1], labelled)
    diagram.caption = _caption(len(shown), len(network.buses), layout)
    courses = _courses(network, layout, xy, 9 if labelled else 2)
    for points in courses.values():
        points.clip(0, (diagram.width, diagram.height), out=points)
    _add_branches(diagram, network, xy, transformers or {})
    _add_lines(diagram, network, courses, strokes)
    buses = {
        bus: {"at": xy[bus], "label": label, "tip": network.buses.name[bus], "half": half}
        for bus, label, half in zip(shown.tolist(), labels, half_widths, strict=True)
    }
    diagram.buses = list(buses.values())
    _add_meters(diagram, sensors, suspects, buses, courses)
    if mark:
        diagram.fault = _fault(mark, courses[mark.line], diagram, max(half_widths))
    return diagram


def _buses_shown(network: Network, mark: Mark | None) -> Ints:
    if mark is None or len(network.buses) <= _MOST_LABELLED:
        return np.arange(len(network.buses))
    ends = [int(end[mark.line]) for end in (network.lines.from_bus, network.lines.to_bus)]
    rings = networkx.bfs_layers(bus_graph(network), ends)
    return np.sort(list(islice((bus for ring in rings for bus in ring), _NEAR_A_FAULT)))


def _caption(shown: int, total: int, layout: Layout) -> str:
    sentences = []
    if shown < total:
        sentences.append(f"The {shown} buses nearest the fault, of {total}.")
    elif shown > _MOST_LABELLED:
        sentences.append("Point at a bus or a line for its name.")
    if layout.per_degree is not None:
        sentences.append("North is up. Buses that lie close together are moved apart.")
    return " ".join(sentences)


def _add_branches(
    diagram: Diagram, network: Network, xy: Mapping[int, Floats], strokes: Mapping[str, Stroke]
) -> None:
    branches = network.branches[~network.branches.is_ground_source]
    for name, near, far in zip(branches.name, branches.from_bus, branches.to_bus, strict=True):
        if near in xy and far in xy:
            stroke = strokes.get(name, Stroke(MUTED, 1.2, False, name))
            points = np.array([xy[near], xy[far]])
            diagram.links.append({"points": points, "stroke": stroke, "coil": points.mean(axis=0)})


def _add_lines(
    diagram: Diagram, network: Network, courses: Mapping[int, Floats], strokes: Mapping[int, Stroke]
) -> None:
    lines = network.lines
    if not lines.in_service[list(courses)].all():
        diagram.legend.append((Stroke(MUTED, 1.5, True), "open line"))
    for line, points in courses.items():
        name = lines.name[line]
        closed, opened = Stroke(tip=name), Stroke(MUTED, 1.5, True, f"{name}: open")
        stroke = strokes.get(line, closed if lines.in_service[line] else opened)
        diagram.links.append({"points": points, "stroke": stroke, "coil": None})


def _add_meters(
    diagram: Diagram,
    sensors: Sensors,
    suspects: Collection[str],
    buses: Mapping[int, dict[str, Any]],
    courses: Mapping[int, Floats],
) -> None:
    """A voltage sensor frames its bus, and a current sensor is an arrow on its line."""
    for name, bus, line, at_to_bus in zip(
        sensors.name, sensors.bus, sensors.line, sensors.at_to_bus, strict=True
    ):
        if bus not in buses:
            continue
        half = buses[bus]["half"]
        meter = {"tip": name, "suspect": name in suspects, "half": half, "angle": None}
        if line < 0:
            diagram.meters.append(meter | {"at": buses[bus]["at"]})
        elif line in courses:
            points = courses[line][::-1] if at_to_bus else courses[line]
            east, south = _point_at(points, half + 24) - points[0]
            angle = np.arctan2(south, east)
            clear = (28 if name in suspects else 24) + (half - 13) * abs(np.cos(angle))
            at = _point_at(points, clear if diagram.labelled else 4)
            diagram.meters.append(meter | {"at": at, "angle": np.degrees(angle)})


def _point_at(points: Floats, length: float) -> Floats:
    return np.array([np.interp(length, reached(points), values) for values in points.T])


def _label_rows(name: str) -> list[str]:
    """One row, or two. Only a very long name loses its middle."""
    if len(name) <= _LONGEST_ROW:
        return [name]
    for width in range(-(-len(name) // 2), _LONGEST_SMALL_ROW + 1):
        rows = textwrap.wrap(name, width, break_long_words=False)
        if len(rows) == 2 and max(map(len, rows)) <= _LONGEST_SMALL_ROW:
            return rows
    half = min(-(-len(name) // 2), _LONGEST_SMALL_ROW)
    rest = name[half:]
    return [name[:half], rest if len(rest) <= half else "\u2026" + rest[1 - half :]]


def _half_width(rows: list[str]) -> float:
    a_letter = 4.2 if len(rows) == 1 else 3.4
    return max(13.0, a_letter * max(map(len, rows)) + 3 * len(rows) + 2)


def _courses(
    network: Network, layout: Layout, xy: Mapping[int, Floats], spacing: float
) -> dict[int, Floats]:
    """Each line's points, from its from bus. Parallel circuits run side by side."""
    between: dict[tuple[int, ...], list[int]] = {}
    for line, ends in enumerate(
        zip(network.lines.from_bus.tolist(), network.lines.to_bus.tolist(), strict=True)
    ):
        if set(ends) <= xy.keys():
            between.setdefault(tuple(sorted(ends)), []).append(line)
    courses = {}
    for (first, second), parallel in between.items():
        way = xy[second] - xy[first]
        aside = np.array([-way[1], way[0]]) / (np.hypot(*way) + 1e-9) * spacing
        for k, line in enumerate(parallel):
            shift = aside * (k - (len(parallel) - 1) / 2)
            tips = (xy[end[line]] + shift for end in (network.lines.from_bus, network.lines.to_bus))
            courses[line] = layout.course(network.line_routes.get(network.lines.name[line]), *tips)
    return courses


def _fault(mark: Mark, points: Floats, diagram: Diagram, half_width: float) -> dict[str, Any]:
    """Positions run over the visible part of the line. The label goes where there is most room."""
    lengths = reached(points)
    hidden = min(half_width + 4, 0.3 * lengths[-1])
    middle, low, high = hidden + np.array([mark.x, mark.low, mark.high]) * (
        lengths[-1] - 2 * hidden
    )
    at = _point_at(points, middle)
    inside = points[(low < lengths) & (lengths < high)]
    interval = np.vstack([_point_at(points, low), inside, _point_at(points, high)])
    half = np.array([4.2 * len(mark.label) + 8, 13])
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    spots = np.vstack([at + ways * (half + distance) for distance in (18, 40, 70)])
    spots = np.clip(spots, half, (diagram.width, diagram.height) - half)
    taken = np.array([each["at"] for each in (*diagram.buses, *diagram.meters)] + [at])
    room = (abs(spots[:, None] - taken) - half - (half_width, 13)).max(axis=2).min(axis=1)
    spot = spots[np.minimum(room, 12).argmax()]
    first = np.minimum(at - 60, spot - half - 8)
    last = np.maximum(at + 60, spot + half + 8)
    side = max(_CLOSE_UP, *(last - first))
    corner = (first + last - side) / 2
    return {
        "at": at,
        "interval": interval,
        "mark": mark,
        "spot": spot,
        "half": half[0],
        "close_up": (*corner, side, side),
    }
