"""Where a line runs: its stations, its towers, and the place at a distance along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.core.errors import InputError, listing
from faultloc.files.text import fold
from faultloc.grid import geography
from faultloc.grid.network import Network

Position = tuple[float, float]  # latitude and longitude, in degrees

_POINTS_FROM_NETWORK = 41  # along a line whose route a network file gives


@dataclass(frozen=True)
class Route:
    """Distances count from `from_station`, and `length_km` is None if unknown.

    `towers` are (name, km), and `points` are (km, latitude, longitude), both in order of km.
    """

    line: str
    from_station: str
    to_station: str
    length_km: float | None
    towers: tuple[tuple[str, float], ...] = ()
    points: tuple[tuple[float, float, float], ...] = ()

    def nearest_tower(self, km: float) -> str | None:
        """None where the list of towers does not reach."""
        towers_km = np.array([tower_km for _, tower_km in self.towers])
        if not _reaches(towers_km, km):
            return None
        return self.towers[int(abs(towers_km - km).argmin())][0]

    def tower_km(self, name: str) -> float:
        found = [km for tower, km in self.towers if fold(tower) == fold(name)]
        if not self.towers:
            raise InputError(f"line {self.line} has no towers; give a distance, or their table")
        if not found:
            known = listing((tower for tower, _ in self.towers), most=4)
            raise InputError(f"line {self.line} has no tower '{name}'; its towers are {known}")
        return found[0]

    def position(self, km: float) -> Position | None:
        points_km, latitudes, longitudes = self._columns
        if not _reaches(points_km, km):
            return None
        latitude = float(np.interp(km, points_km, latitudes))
        longitude = float(np.interp(km, points_km, longitudes))
        return round(latitude, 6), round((longitude + 180) % 360 - 180, 6)

    def stretch(self, low_km: float, high_km: float) -> list[Position]:
        """The positions from one distance to another, as far as they are known."""
        between = [km for km, _, _ in self.points if low_km < km < high_km]
        return [each for km in (low_km, *between, high_km) if (each := self.position(km))]

    @cached_property
    def _columns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        km, latitudes, longitudes = np.array(self.points).reshape(-1, 3).T
        return km, latitudes, np.unwrap(longitudes, period=360)


def _reaches(listed_km: np.ndarray, km: float) -> bool:
    """Whether a list covers this distance, give or take one of its usual spans."""
    if len(listed_km) < 2:
        return False
    span_km = float(np.median(np.diff(listed_km)))
    return bool(listed_km[0] - span_km <= km <= listed_km[-1] + span_km)


def station_of(network: Network, bus_name: str) -> str:
    return network.bus_labels.get(bus_name) or f"bus {bus_name}"


def route_of(network: Network, line: int) -> Route:
    lines = network.lines
    length_km = float(lines.length_km[line]) if lines.length_km[line] > 0 else None
    points = []
    if length_km and geography.place_on_line(network, line, 0.0):
        for x in np.linspace(0, 1, _POINTS_FROM_NETWORK).tolist():
            if position := geography.place_on_line(network, line, x):
                points.append((x * length_km, *position))
    return Route(
        line=str(lines.name[line]),
        from_station=station_of(network, str(lines.from_name[line])),
        to_station=station_of(network, str(lines.to_name[line])),
        length_km=length_km,
        points=tuple(points),
    )


def routes_of(network: Network) -> list[Route]:
    return [route_of(network, line) for line in range(len(network.lines))]
