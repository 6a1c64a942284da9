"""What the patrols found, and each line's real errors."""

from dataclasses import dataclass

import numpy as np

from faultloc.archive.fault import Fault
from faultloc.archive.log import FaultLog
from faultloc.core.errors import InputError
from faultloc.line.inputs.towers import OVERSHOOT


@dataclass(frozen=True)
class LineFigures:
    """`found` counts the faults with both an answer and a finding, and the rest is of those.

    A positive `bias_km` means that the answers lie too far from the `from` station.
    """

    line: str
    faults: int
    failed_recloses: int
    found: int
    in_interval: int
    mean_error_km: float | None
    largest_error_km: float | None
    bias_km: float | None


def enter_finding(log: FaultLog, number: int, tower: str | None, km: float | None) -> Fault:
    """Give a tower or a distance. With neither, an earlier finding is taken back."""
    with log.transaction():
        route = log.route(log.fault(number).line)
        if tower is not None or km is not None:
            if route is None:
                raise InputError(f"fault {number} is on no line, so it cannot have a distance")
            km = route.tower_km(tower) if tower is not None else km
            assert km is not None
            if not 0 <= km <= OVERSHOOT * (route.length_km or 0):
                length = f"{route.length_km:g} km long" if route.length_km else "of unknown length"
                raise InputError(
                    f"{km:g} km is not on line {route.line}, which is {length}; give the distance "
                    f"in km from {route.from_station}"
                )
            tower = route.nearest_tower(km)
        log.db.execute(
            "UPDATE faults SET found_km = ?, found_tower = ? WHERE id = ?", (km, tower, number)
        )
        return log.fault(number)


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
        own = [fault for fault in found if fault.line == line and fault.error_km is not None]
        errors_km = np.array([fault.error_km for fault in own], float)
        figures.append(
            LineFigures(
                line=line,
                faults=faults,
                failed_recloses=failed,
                found=len(own),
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
