"""A list of towers, to turn a distance into a span that a crew can find."""

from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.errors import InputError
from faultloc.files.numbers import to_number
from faultloc.files.tables import column_key, read_table
from faultloc.line.model import KM_A_MILE, Line, Position, Tower

NAME_COLUMNS = [
    f"{thing}{suffix}"
    for thing in ("tower", "structure", "pole", "name")
    for suffix in ("", "_no", "_number", "_id", "_name")
]
_KM_OF_UNIT = {"km": 1.0, "mi": KM_A_MILE, "miles": KM_A_MILE, "m": 1e-3, "ft": 0.3048e-3}
KM_BY_COLUMN = {
    f"{prefix}{unit}": km
    for unit, km in _KM_OF_UNIT.items()
    for prefix in ("", "distance_", "chainage_")
}
OVERSHOOT = 1.05  # of the line's length: a route survey and line data differ a little
_SHORTFALL = 0.05  # of the same; a list that ends further from the line's end is noted
_LIKE_MILES = 0.04  # a list that spans the line's length in miles, to within this, is in miles


def read_towers(given: Any, folder: Path, leg: int, length_km: float) -> list[Tower]:
    """From a table's path, relative to `folder`, or from {name: km}."""
    if given is None:
        return []
    if isinstance(given, str):
        named_km = _from_table(folder / given.replace("\\", "/"))
    elif isinstance(given, dict):
        named_km = [(name, to_number(str(km), ".")) for name, km in given.items()]
    else:
        raise InputError("give the path of a table, or entries such as `41: 12.3`, in km")
    towers = []
    for name, km in named_km:
        if km is None or np.isnan(km):
            raise InputError(f"tower {name} has no number for its distance; give one, or remove it")
        if not 0 <= km <= OVERSHOOT * length_km:
            raise InputError(
                f"tower {name} is not between 0 and {length_km:g} km; check its number and unit"
            )
        towers.append(Tower(name, Position(leg, km)))
    return sorted(towers, key=lambda tower: tower.place.km)


def _from_table(path: Path) -> list[tuple[str, float | None]]:
    table = read_table(
        path,
        lambda keys: (
            any(key in NAME_COLUMNS for key in keys) and any(key in KM_BY_COLUMN for key in keys)
        ),
        "the columns tower and km (or mi, m or ft), counted from the first end",
    )
    column = table.column(*KM_BY_COLUMN)
    km = KM_BY_COLUMN[column_key(table.headings[column])] * table.numbers([column])[:, 0]
    names = table.texts(table.column(*NAME_COLUMNS))
    if not all(names):
        raise InputError(f"{table.place(names.index(''))}: the tower has no name; give it one")
    return list(zip(names, km.tolist(), strict=True))


def tower_notes(line: Line) -> list[str]:
    """On a list that stops short of its leg's end: it may be cut off, or in another unit."""
    notes = []
    for leg in sorted({tower.place.leg for tower in line.towers}):
        km = [tower.place.km for tower in line.towers if tower.place.leg == leg]
        length_km = line.leg_km(leg)
        if length_km - km[-1] > _SHORTFALL * length_km:
            cause = (
                "the list seems to be in miles, so no tower is named; head its column `mi`"
                if _is_in_miles(km, length_km)
                else "the list may be cut off, in another unit, or of span lengths"
            )
            notes.append(
                f"the last tower is at {km[-1]:.1f} km, far from the line's end at "
                f"{length_km:.1f} km: {cause}"
            )
    return notes


def _is_in_miles(km: list[float], length_km: float) -> bool:
    return abs((km[-1] - km[0]) * KM_A_MILE / length_km - 1) < _LIKE_MILES


def _towers_on(line: Line, leg: int) -> list[Tower]:
    """None at all if their distances cannot be trusted."""
    towers = [tower for tower in line.towers if tower.place.leg == leg]
    km = [tower.place.km for tower in towers]
    ends_short = bool(km) and km[-1] < (1 - _SHORTFALL) * line.leg_km(leg)
    return [] if ends_short and _is_in_miles(km, line.leg_km(leg)) else towers


def nearest_tower(line: Line, place: Position) -> str | None:
    """None if the list covers another part of the line."""
    if not towers_around(line, (place, place)):
        return None
    return min(_towers_on(line, place.leg), key=lambda tower: abs(tower.place.km - place.km)).name


def towers_around(line: Line, interval: tuple[Position, Position]) -> tuple[str, str] | None:
    """The nearest two that enclose the interval, or else the outermost that are listed."""
    towers = _towers_on(line, interval[0].leg)
    km = [tower.place.km for tower in towers]
    low_km, high_km = sorted(place.km for place in interval)
    if len(towers) < 2:
        return None
    first = int(np.searchsorted(km, low_km, side="right")) - 1
    last = int(np.searchsorted(km, high_km))
    span_km = float(np.diff(km).max())
    if low_km < km[0] - span_km or high_km > km[-1] + span_km:
        return None  # the list covers another part of the line
    first = int(np.clip(first, 0, len(towers) - 2))
    return towers[first].name, towers[int(np.clip(last, first + 1, len(towers) - 1))].name
