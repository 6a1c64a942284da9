"""The one-line diagram, as the data that templates/diagram.svg draws."""

import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import networkx
import numpy as np

from faultloc.core.arrays import Floats
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.report.layout import bus_graph, place_buses
from faultloc.report.palette import ALERT, ERROR_COLOURS, ERROR_EDGES_PERCENT, MUTED

_MOST_LABELLED = 130
_NEAR_A_FAULT = 60
_MARGIN = 45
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
    shown = np.arange(len(network.buses))
    lines = network.lines
    if mark and len(shown) > _MOST_LABELLED:
        rings = networkx.bfs_layers(
            bus_graph(network), [int(lines.from_bus[mark.line]), int(lines.to_bus[mark.line])]
        )
        shown = np.sort(list(islice((bus for ring in rings for bus in ring), _NEAR_A_FAULT)))
    labelled = len(shown) <= _MOST_LABELLED
    labels = [_label_rows(name) for name in network.buses.name[shown].tolist()]
    half_widths = [_half_width(rows) if labelled else 2.0 for rows in labels]
    gap = 2 * max(half_widths) + (64 if len(shown) < 70 else 50) if labelled else 4.0
    width = max(700.0, 1.75 * gap * np.sqrt(len(shown))) if labelled else 1400.0
    size = (width, 0.72 * width)
    corner = np.array([_MARGIN + max(half_widths), _MARGIN])
    xy = dict(
        zip(
            shown.tolist(),
            place_buses(network, shown, size, gap) + corner,
            strict=True,
        )
    )
    diagram = Diagram(size[0] + 2 * (_MARGIN + max(half_widths)), size[1] + 2 * _MARGIN, labelled)
    if len(shown) < len(network.buses):
        diagram.caption = f"The {len(shown)} buses nearest the fault, of {len(network.buses)}."
    elif not labelled:
        diagram.caption = "Point at a bus or a line for its name."

    routes = _routes(network, xy, 9 if labelled else 2)
    for branch, name in enumerate(network.branches.name):
        ends = [
            xy.get(int(end[branch])) for end in (network.branches.from_bus, network.branches.to_bus)
        ]
        if ends[0] is not None and ends[1] is not None:
            diagram.links.append(
                {
                    "ends": ends,
                    "stroke": (transformers or {}).get(name, Stroke(MUTED, 1.2, False, name)),
                    "coil": (ends[0] + ends[1]) / 2,
                }
            )
    if not lines.in_service[list(routes)].all():
        diagram.legend.append((Stroke(MUTED, 1.5, True), "open line"))
    for line, route in routes.items():
        plain = (
            Stroke(tip=lines.name[line])
            if lines.in_service[line]
            else Stroke(MUTED, 1.5, True, f"{lines.name[line]}: open")
        )
        diagram.links.append({"ends": route, "stroke": strokes.get(line, plain), "coil": None})
    half_width = dict(zip(shown.tolist(), half_widths, strict=True))
    for bus, label in zip(shown.tolist(), labels, strict=True):
        diagram.buses.append(
            {"at": xy[bus], "label": label, "tip": network.buses.name[bus], "half": half_width[bus]}
        )
    for name, bus, line, at_to_bus in zip(
        sensors.name, sensors.bus, sensors.line, sensors.at_to_bus, strict=True
    ):
        meter = {
            "tip": name,
            "suspect": name in suspects,
            "half": half_width.get(bus),
            "angle": None,
        }
        if line < 0 and bus in xy:
            diagram.meters.append(meter | {"at": xy[bus]})
        elif line in routes:
            here, there = routes[line][::-1] if at_to_bus else routes[line]
            way = (there - here) / (np.hypot(*(there - here)) + 1e-9)
            reach = (
                24 + 4 * (name in suspects) + (half_width[bus] - 13) * abs(way[0])
                if labelled
                else 4
            )
            diagram.meters.append(
                meter | {"at": here + way * reach, "angle": np.degrees(np.arctan2(way[1], way[0]))}
            )
    if mark:
        diagram.fault = _fault(mark, routes[mark.line], diagram, max(half_widths))
    return diagram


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


def _routes(
    network: Network, xy: Mapping[int, Floats], spacing: float
) -> dict[int, tuple[Floats, Floats]]:
    """Each line's two ends. Parallel circuits run side by side."""
    between: dict[tuple[int, ...], list[int]] = {}
    for line, ends in enumerate(
        zip(network.lines.from_bus.tolist(), network.lines.to_bus.tolist(), strict=True)
    ):
        if set(ends) <= xy.keys():
            between.setdefault(tuple(sorted(ends)), []).append(line)
    routes = {}
    for (first, second), parallel in between.items():
        way = xy[second] - xy[first]
        aside = np.array([-way[1], way[0]]) / (np.hypot(*way) + 1e-9) * spacing
        for k, line in enumerate(parallel):
            shift = aside * (k - (len(parallel) - 1) / 2)
            routes[line] = (
                xy[network.lines.from_bus[line]] + shift,
                xy[network.lines.to_bus[line]] + shift,
            )
    return routes


def _fault(
    mark: Mark, route: tuple[Floats, Floats], diagram: Diagram, half_width: float
) -> dict[str, Any]:
    """Positions run over the visible part of the line. The label goes where there is most room."""
    way = route[1] - route[0]
    hidden = min((half_width + 4) / (np.hypot(*way) + 1e-9), 0.3)
    at, low, high = (
        route[0] + way * (hidden + x * (1 - 2 * hidden)) for x in (mark.x, mark.low, mark.high)
    )
    half = np.array([4.2 * len(mark.label) + 8, 13])
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    spots = np.vstack([at + ways * (half + reach) for reach in (18, 40, 70)])
    spots = np.clip(spots, half, (diagram.width, diagram.height) - half)
    taken = np.array([each["at"] for each in (*diagram.buses, *diagram.meters)] + [at])
    room = (abs(spots[:, None] - taken) - half - (half_width, 13)).max(axis=2).min(axis=1)
    spot = spots[np.minimum(room, 12).argmax()]
    return {"at": at, "low": low, "high": high, "mark": mark, "spot": spot, "half": half[0]}
