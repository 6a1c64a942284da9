"""The log's faults for other programs: CSV for a spreadsheet, GeoJSON and KML for a map."""

import csv
import html
import io
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from faultloc.archive.fault import JSON_KEYS, Fault, details, headline
from faultloc.archive.log import FaultLog
from faultloc.archive.relays import printable, safe_line_name
from faultloc.archive.routes import Position
from faultloc.core.errors import InputError, listing
from faultloc.files.atomic import check_output, write_text
from faultloc.files.tables import as_text_cell

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_KML_STYLES = {"line": ("ffada39a", 2), "interval": ("ff009fe6", 8)}  # colours are AABBGGRR


def check_export(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: an export's name ends with one of {listing(_FORMATS)}")
    check_output(path)


def write_export(path: Path, log: FaultLog) -> None:
    check_export(path)
    write_text(path, printable(_FORMATS[path.suffix.lower()](log)))


def _csv(log: FaultLog) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, list):
            value = " | ".join(value)
        if isinstance(value, float):
            return round(value, 6)
        return as_text_cell(value) if isinstance(value, str) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(JSON_KEYS)
    for fault in log.faults():
        row = fault.to_dict() | {"line": safe_line_name(fault.line or "")}
        writer.writerow(map(cell, row.values()))
    return "\ufeff" + text.getvalue()  # the mark makes a spreadsheet read UTF-8


def _interval(log: FaultLog, fault: Fault) -> list[Position]:
    route = log.route(fault.line)
    low_km, high_km = fault.distance_low_km, fault.distance_high_km
    if not route or fault.latitude is None or low_km is None or high_km is None:
        return []
    positions = route.stretch(low_km, high_km)
    return positions if len(positions) > 1 else []


def _courses(log: FaultLog) -> list[tuple[str, list[Position]]]:
    routes = [route for route in log.routes() if len(route.points) > 1]
    return [(route.line, [point[1:] for point in route.points]) for route in routes]


def _geojson(log: FaultLog) -> str:
    """RFC 7946: longitude comes first, and a fault with no position has no geometry."""

    def feature(properties: dict[str, Any], positions: list[Position]) -> dict[str, Any]:
        points = [[longitude, latitude] for latitude, longitude in positions]
        geometry: dict[str, Any] | None = None
        if len(points) == 1:
            geometry = {"type": "Point", "coordinates": points[0]}
        elif points:
            geometry = {"type": "LineString", "coordinates": points}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [feature({"kind": "line", "line": line}, course) for line, course in _courses(log)]
    for fault in log.faults():
        features.append(feature({"kind": "fault"} | fault.to_dict(), _position(fault)))
        if interval := _interval(log, fault):
            properties = {"kind": "interval", "id": fault.id, "line": fault.line}
            features.append(feature(properties, interval))
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _position(fault: Fault) -> list[Position]:
    if fault.latitude is None or fault.longitude is None:
        return []
    return [(fault.latitude, fault.longitude)]


def _kml(log: FaultLog) -> str:
    def add(parent: ElementTree.Element, tag: str, text: str = "") -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag)
        element.text = _NOT_XML.sub("", text) or None
        return element

    def add_shape(parent: ElementTree.Element, positions: list[Position]) -> None:
        shape = add(parent, "Point" if len(positions) == 1 else "LineString")
        add(shape, "coordinates", " ".join(f"{lon},{lat}" for lat, lon in positions))

    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", "Faults")
    for name, (colour, width) in _KML_STYLES.items():
        stroke = add(ElementTree.SubElement(document, "Style", id=name), "LineStyle")
        add(stroke, "color", colour)
        add(stroke, "width", str(width))
    for line, course in _courses(log):
        mark = add(document, "Placemark")
        add(mark, "name", line)
        add(mark, "styleUrl", "#line")
        add_shape(mark, course)
    for fault in filter(_position, log.faults()):
        mark = add(document, "Placemark")
        add(mark, "name", headline(fault))
        add(mark, "description", html.escape("; ".join(details(fault))))  # it is shown as HTML
        add(add(mark, "TimeStamp"), "when", fault.time.isoformat(timespec="seconds"))
        add(mark, "styleUrl", "#interval")
        shapes = add(mark, "MultiGeometry")
        for positions in filter(None, (_position(fault), _interval(log, fault))):
            add_shape(shapes, positions)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


_FORMATS: dict[str, Callable[[FaultLog], str]] = {".csv": _csv, ".geojson": _geojson, ".kml": _kml}
