"""The GL profile of a CGMES model: where its substations are, and its lines' routes."""

import math
import re

from faultloc.core.errors import InputError
from faultloc.importing.build.geography import forget_if_drawing, is_on_earth
from faultloc.importing.cgmes.nodes import Nodes
from faultloc.importing.cgmes.objects import Item
from faultloc.importing.draft import Draft, DraftLine, Place

_IN_DEGREES = re.compile(r"\b(4326|4258|CRS84|WGS.?84)\b", re.IGNORECASE)


def read_geography(draft: Draft, nodes: Nodes, lines: list[tuple[Item, DraftLine]]) -> None:
    """Coordinates in a projected system serve only for drawing."""
    systems = set()
    for bus, containers in zip(draft.buses, nodes.containers, strict=False):
        for container in containers:
            points, system = _points(container)
            if points:
                bus.map_y, bus.map_x = points[0]
                bus.place = points[0] if is_on_earth(points[0]) else None
                systems.add(system)
                break
    for segment, line in lines:
        points, system = _points(segment)
        whole = segment.target("EquipmentContainer")
        if not points and len(whole.sources("EquipmentContainer", "ACLineSegment")) == 1:
            points, system = _points(whole)
        if len(set(points)) > 1 and all(map(is_on_earth, points)):
            line.route = points
            systems.add(system)
    if not all(_IN_DEGREES.search(system) for system in systems):
        forget_if_drawing(draft)


def _points(resource: Item) -> tuple[list[Place], str]:
    """Its points as (y, x), and their system's name. A damaged place is no reason to refuse."""
    locations = resource.sources("PowerSystemResources", "Location")
    location = locations[0] if locations else resource.target("Location")
    points = location.sources("Location", "PositionPoint")
    try:
        points.sort(key=lambda point: point.number("sequenceNumber"))
        places = [
            (v.number("yPosition", math.nan), v.number("xPosition", math.nan)) for v in points
        ]
    except InputError:
        places = []
    return places, location.target("CoordinateSystem").values.get("crsUrn", "")
