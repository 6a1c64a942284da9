"""A draft's places on earth: each route turned to run from its line's from bus."""

import math
from statistics import median

from faultloc.grid.geography import distance_km, route_km
from faultloc.importing.draft import Draft, DraftLine, Place

_LENGTHS_AGREE_WITHIN = 2.0  # a factor; a straight route is shorter than its line


def is_on_earth(place: Place) -> bool:
    """0, 0 is what exporters write for no place."""
    latitude, longitude = place
    return abs(latitude) <= 90 and abs(longitude) <= 180 and any(place)


def forget_if_drawing(draft: Draft) -> None:
    """Coordinates of no stated system are on earth only if they fit the lines' lengths."""
    places = [bus.place for bus in draft.buses if bus.place]
    places += [place for line in draft.lines for place in line.route]
    if not places:
        return
    ratios = []
    for line in draft.lines:
        ends = (draft.buses[end].place for end in (line.from_bus, line.to_bus))
        route = line.route or [place for place in ends if place]
        if line.length_km > 0 and len(route) > 1:
            ratios.append(route_km(route) / line.length_km)
    if not (ratios and all(map(is_on_earth, places)) and _agrees(median(ratios))):
        for bus in draft.buses:
            bus.place = None
        for line in draft.lines:
            line.route = []


def _agrees(ratio: float) -> bool:
    return 1 / _LENGTHS_AGREE_WITHIN < ratio < _LENGTHS_AGREE_WITHIN


def orient_routes(draft: Draft) -> None:
    """A file lists a route from either end, so its buses and its neighbours must tell which."""
    routed = [line for line in draft.lines if line.route]
    at_bus: dict[int, list[DraftLine]] = {}
    for line in routed:
        for bus in (line.from_bus, line.to_bus):
            at_bus.setdefault(bus, []).append(line)

    def miss_km(line: DraftLine, bus: int, tip: Place) -> float:
        if place := draft.buses[bus].place:
            return float(distance_km(tip, place))
        ends = {line.from_bus, line.to_bus}
        others = [v for v in at_bus[bus] if {v.from_bus, v.to_bus} != ends]
        return sum(float(distance_km(tip, [v.route[0], v.route[-1]]).min()) for v in others)

    unclear = []
    for line in routed:
        first, last = line.route[0], line.route[-1]
        forward_km = miss_km(line, line.from_bus, first) + miss_km(line, line.to_bus, last)
        backward_km = miss_km(line, line.from_bus, last) + miss_km(line, line.to_bus, first)
        if math.isclose(forward_km, backward_km):
            unclear.append(line)
        elif backward_km < forward_km:
            line.route = line.route[::-1]
    for line in unclear:
        line.route = []
    names = [line.name for line in unclear]
    draft.note("Routes that could run either way", names, "not used; give `route`")


def place_line_ends(draft: Draft) -> None:
    """A bus with no place of its own lies where a route to it ends."""
    routed = [line for line in draft.lines if line.route]
    for line in routed:
        for bus, tip in ((line.from_bus, line.route[0]), (line.to_bus, line.route[-1])):
            draft.buses[bus].place = draft.buses[bus].place or tip
    odd = [
        v.name for v in routed if v.length_km > 0 and not _agrees(route_km(v.route) / v.length_km)
    ]
    draft.note("Routes that do not fit their line's length", odd, "a place is a share of the route")
