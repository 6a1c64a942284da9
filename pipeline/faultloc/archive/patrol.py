"""What the patrols found, and each line's real errors."""

from dataclasses import dataclass

import numpy as np

from faultloc.archive.fault import Fault
from faultloc.archive.log import FaultLog
from faultloc.archive.routes import Route
from faultloc.core.errors import InputError, suggest
from faultloc.files.text import fold
from faultloc.line.inputs.towers import OVERSHOOT


@dataclass(frozen=True)
class LineFigures:
    """`found` counts the faults that a patrol found, and `elsewhere` those of them on another line.

    The errors are of the rest. A positive `bias_km` means that the answers lie too far from the
    `from` station.
    """

    line: str
    faults: int
    failed_recloses: int
    found: int
    elsewhere: int
    in_interval: int
    mean_error_km: float | None
    largest_error_km: float | None
    bias_km: float | None


def enter_finding(
    log: FaultLog, number: int, tower: str | None, km: float | None, line: str | None = None
) -> Fault:
    """Give a tower or a distance, and the line if it is not the entry's.

    With neither, an earlier finding is taken back.
    """
    with log.transaction():
        found: tuple[str | None, float | None, str | None] = (None, None, None)
        if tower is not None or km is not None:
            route = _route_named(log, line or log.fault(number).line)
            km = route.tower_km(tower) if tower is not None else km or 0.0
            if not (route.length_km and 0 <= km <= OVERSHOOT * route.length_km):
                length = f"{route.length_km:g} km long" if route.length_km else "of unknown length"
                raise InputError(
                    f"{km:g} km is not on line {route.line}, which is {length}; give the distance "
                    f"in km from {route.from_station}"
                )
            found = (route.line, km, route.nearest_tower(km))
        log.db.execute(
            "UPDATE faults SET found_line = ?, found_km = ?, found_tower = ? WHERE id = ?",
            (*found, number),
        )
        return log.fault(number)


def _route_named(log: FaultLog, line: str | None) -> Route:
    if line is None:
        raise InputError("this fault is on no line; name the one that it was found on with --line")
    routes = {fold(route.line): route for route in log.routes()}
    if fold(line) not in routes:
        hint = suggest(line, (route.line for route in routes.values()))
        raise InputError(f"the log has no line '{line}'; {hint}")
    return routes[fold(line)]


def figures_by_line(log: FaultLog) -> list[LineFigures]:
    """The lines with most faults come first."""
    counts = log.db.execute(
        """SELECT line, count(*) AS faults, sum(reclose IS 'failed') FROM faults
        WHERE line IS NOT NULL GROUP BY line ORDER BY faults DESC, line"""
    ).fetchall()
    numbers = log.db.execute("SELECT id FROM faults WHERE found_km IS NOT NULL").fetchall()
    found = [log.fault(number) for (number,) in numbers]
    figures = []
    for line, faults, failed in counts:
        every = [fault for fault in found if fault.line == line]
        own = [fault for fault in every if fault.error_km is not None]
        errors_km = np.array([fault.error_km for fault in own], float)
        figures.append(
            LineFigures(
                line=line,
                faults=faults,
                failed_recloses=failed,
                found=len(every),
                elsewhere=sum(fault.found_line != line for fault in every),
                in_interval=sum(map(_is_in_interval, own)),
                mean_error_km=float(abs(errors_km).mean()) if own else None,
                largest_error_km=float(abs(errors_km).max()) if own else None,
                bias_km=float(errors_km.mean()) if own else None,
            )
        )
    return figures


def _is_in_interval(fault: Fault) -> bool:
    low_km, found_km, high_km = fault.distance_low_km, fault.found_km, fault.distance_high_km
    if low_km is None or found_km is None or high_km is None:
        return False
    return low_km <= found_km <= high_km
