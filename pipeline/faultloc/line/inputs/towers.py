"""A list of towers, to turn a distance into a span that a crew can find."""

from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.errors import InputError
from faultloc.files.numbers import to_number
from faultloc.files.tables import column_key, read_table
from faultloc.line.model import KM_A_MILE, Line, Place, Tower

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
        towers.append(Tower(name, Place(leg, km)))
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


def towers_around(line: Line, interval: tuple[Place, Place]) -> tuple[str, str] | None:
    """The nearest two that enclose the interval, or else the outermost that are listed."""
    towers = [tower for tower in line.towers if tower.place.leg == interval[0].leg]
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
