"""Faults on their lines: on a map, and on strips that need no coordinates."""

import math
from collections.abc import Sequence

from faultloc.archive.fault import Fault, headline, place_words
from faultloc.archive.routes import Position, Route
from faultloc.report.palette import ALERT, MUTED, SERIES
from faultloc.report.plots import Json, Plot, label

_MAP_PX = 480
_STRIP_PX = 34
_MOST_POINTS = 150  # of one line; a fault's interval is drawn with all of its towers
_MOST_NAMED = 60  # stations; more names would hide the lines
_KINDS = {
    "reclose held": (SERIES[0], "circle"),
    "reclose failed": (ALERT, "x"),
    "no reclose recorded": (SERIES[2], "diamond"),
    "ambiguous": (SERIES[3], "circle-open"),
}
_LAYOUT: Json = {
    "margin": {"l": 48, "r": 8, "t": 30, "b": 80},
    "hovermode": "closest",
    "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
}

Point = tuple[float, float]  # x and y


def page_of(fault: Fault) -> str:
    return f"faults/{fault.id}.html"


def map_plot(routes: Sequence[Route], faults: Sequence[Fault], has_links: bool) -> Plot | None:
    """None if no line has coordinates. There is no background, which would need a connection."""
    drawn = {route.line: route for route in routes if route.points}
    if not drawn:
        return None
    _, middle_latitude, middle_longitude = next(iter(drawn.values())).points[0]

    def point(position: Position) -> Point:
        east = (position[1] - middle_longitude + 180) % 360 - 180  # across the date line too
        return middle_longitude + east, position[0]

    courses = []
    stations: dict[str, Point] = {}
    for route in drawn.values():
        every = len(route.points) // _MOST_POINTS + 1
        courses.append([point(each[1:]) for each in (*route.points[::every], route.points[-1])])
        for station, km in ((route.from_station, 0.0), (route.to_station, route.length_km or 0.0)):
            if position := route.position(km):
                stations.setdefault(station, point(position))
    placed = [
        (fault, point((fault.latitude, fault.longitude)))
        for fault in faults
        if fault.line in drawn and fault.latitude is not None and fault.longitude is not None
    ]
    intervals = [
        [point(each) for each in drawn[str(fault.line)].stretch(*_interval_km(fault))]
        for fault, _ in placed
    ]
    data = [
        _strokes(courses, MUTED, 2.5) | {"showlegend": False},
        _stations(stations),
        *_fault_marks(placed, intervals, has_links),
    ]
    stretch = 1 / max(math.cos(math.radians(middle_latitude)), 0.05)
    degrees = {"ticksuffix": "°", "zeroline": False, "gridcolor": "#eef1f4"}
    axes = {"xaxis": degrees, "yaxis": degrees | {"scaleanchor": "x", "scaleratio": stretch}}
    return Plot(data, _LAYOUT | axes, _MAP_PX)


def strip_plot(routes: Sequence[Route], faults: Sequence[Fault], has_links: bool) -> Plot | None:
    """A strip for each line of known length, from its `from` station."""
    routes = [route for route in routes if route.length_km]
    if not routes:
        return None
    rows = {route.line: row for row, route in enumerate(routes)}
    placed = [
        (fault, (fault.distance_km or 0.0, float(rows[fault.line])))
        for fault in faults
        if fault.line in rows and fault.has_place and not fault.leg
    ]
    intervals = [[(km, row) for km in _interval_km(fault)] for fault, (_, row) in placed]
    strips = [[(0.0, row), (route.length_km or 0.0, row)] for row, route in enumerate(routes)]
    data = [
        _strokes(strips, MUTED, 2.5) | {"showlegend": False},
        *_fault_marks(placed, intervals, has_links),
    ]
    found = [(f.found_km, rows[f.found_line]) for f in faults if f.found_line in rows]
    if found:
        marker = {"symbol": "line-ns-open", "size": 18, "color": "black"}
        data.append(_points(found) | {"name": "found by patrol", "marker": marker})
    names = [
        {
            "text": label(f"{route.line}: {route.from_station} to {route.to_station}"),
            "x": 0,
            "xanchor": "left",
            "y": row,
            "yanchor": "bottom",
            "yshift": 4,
            "showarrow": False,
            "font": {"size": 11},
        }
        for row, route in enumerate(routes)
    ]
    layout = _LAYOUT | {
        "margin": _LAYOUT["margin"] | {"l": 8},
        "xaxis": {"ticksuffix": " km", "zeroline": False, "gridcolor": "#eef1f4"},
        "yaxis": {"visible": False, "range": [len(routes) - 0.5, -0.8], "fixedrange": True},
        "annotations": names,
    }
    return Plot(data, layout, _STRIP_PX * len(routes) + 140)


def _interval_km(fault: Fault) -> tuple[float, float]:
    km = fault.distance_km or 0.0
    low_km, high_km = fault.distance_low_km, fault.distance_high_km
    return km if low_km is None else low_km, km if high_km is None else high_km


def _points(points: Sequence[tuple[float | None, float | None]]) -> Json:
    return {"x": [x for x, _ in points], "y": [y for _, y in points], "mode": "markers"}


def _strokes(strokes: Sequence[Sequence[Point]], colour: str, width: float) -> Json:
    points = [point for stroke in strokes for point in (*stroke, (None, None))]
    look = {"mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "skip"}
    return _points(points) | look


def _stations(stations: dict[str, Point]) -> Json:
    return _points(list(stations.values())) | {
        "mode": "markers+text" if len(stations) <= _MOST_NAMED else "markers",
        "text": [label(name) for name in stations],
        "textposition": "top center",
        "marker": {"symbol": "square", "size": 7, "color": "#1c2430"},
        "hoverinfo": "text",
        "cliponaxis": False,
        "showlegend": False,
    }


def _kind(fault: Fault) -> str:
    if fault.status != "located":
        return "ambiguous"
    return f"reclose {fault.reclose}" if fault.reclose else "no reclose recorded"


def _fault_marks(
    placed: list[tuple[Fault, Point]], intervals: list[list[Point]], has_links: bool
) -> list[Json]:
    data = [_strokes(intervals, SERIES[1], 12) | {"name": "95% interval", "opacity": 0.7}]
    for name, (colour, symbol) in _KINDS.items():
        own = [(fault, point) for fault, point in placed if _kind(fault) == name]
        texts = [(headline(f), place_words(f) or "", f.time_words) for f, _ in own]
        marks = _points([point for _, point in own]) | {
            "name": name,
            "marker": {"color": colour, "symbol": symbol, "size": 9},
            "hovertext": ["<br>".join(map(label, lines)) for lines in texts],
            "hoverinfo": "text",
            "customdata": [page_of(fault) if has_links else "" for fault, _ in own],
        }
        if own:
            data.append(marks)
    return data
