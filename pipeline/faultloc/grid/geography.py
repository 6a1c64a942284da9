"""Places on earth, as [latitude, longitude] in degrees of WGS 84."""

import numpy as np
from numpy.typing import ArrayLike

from faultloc.core.arrays import Floats
from faultloc.grid.network import Network

EARTH_RADIUS_KM = 6371.0


def place_on_line(network: Network, line: int, x: float) -> tuple[float, float] | None:
    """The latitude and longitude at the share x of a line's route, or None if it has no route."""
    route = network.line_routes.get(network.lines.name[line])
    if route is None:
        return None
    latitude, longitude = along_route(route, x)
    return float(latitude), float(longitude)


def along_route(route: ArrayLike, x: float) -> Floats:
    """The place at this share of the length of a route, of shape (points, 2)."""
    points = np.array(route, float)
    points[:, 1] = np.unwrap(points[:, 1], period=360)  # a route may cross the date line
    reached_km = np.append(0, np.cumsum(distance_km(points[:-1], points[1:])))
    latitude, longitude = (np.interp(x * reached_km[-1], reached_km, v) for v in points.T)
    return np.array([latitude, (longitude + 180) % 360 - 180])


def route_km(route: ArrayLike) -> float:
    points = np.array(route, float)
    return float(distance_km(points[:-1], points[1:]).sum())


def distance_km(first: ArrayLike, second: ArrayLike) -> Floats:
    """Along the great circle, by the haversine formula. Both have the shape (..., 2)."""
    start, end = np.radians(first), np.radians(second)
    north, east = np.moveaxis(np.sin((end - start) / 2) ** 2, -1, 0)
    haversine = north + np.cos(start[..., 0]) * np.cos(end[..., 0]) * east
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
