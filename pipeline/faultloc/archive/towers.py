"""A utility's table of towers, for all of its lines."""

import logging
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from faultloc.archive.routes import Route
from faultloc.core.errors import InputError, listing, raise_all
from faultloc.files.tables import column_key, read_table
from faultloc.files.text import fold
from faultloc.line.inputs.towers import KM_BY_COLUMN, NAME_COLUMNS, OVERSHOOT
from faultloc.line.model import KM_A_MILE

logger = logging.getLogger(__name__)

LINE_COLUMNS = ("line", "line_name", "circuit")

_LIKE_MILES = 0.03  # how near to the line's length in miles a list must end to be suspect


class TowerTable:
    """Its distances count from each line's `from` station."""

    def __init__(self, path: Path) -> None:
        table = self._table = read_table(
            path,
            lambda keys: all(
                set(keys) & set(names) for names in (LINE_COLUMNS, NAME_COLUMNS, KM_BY_COLUMN)
            ),
            "the columns line, tower and km, and optionally latitude and longitude",
        )
        distances = table.column(*KM_BY_COLUMN)
        angles = [table.find("latitude", "lat"), table.find("longitude", "lon", "lng", "long")]
        if angles.count(None) == 1:
            raise InputError(f"{path}: it has only one of latitude and longitude; add the other")
        # Each row's km, and its latitude and longitude if the table has them.
        self._numbers = table.numbers([distances, *(each for each in angles if each is not None)])
        self._numbers[:, 0] *= KM_BY_COLUMN[column_key(table.headings[distances])]
        names = table.texts(table.column(*NAME_COLUMNS))
        self._names = [re.sub(r"^(\d+)[.,]0+$", r"\1", name) for name in names]  # 12.0 is tower 12
        self._lines = table.texts(table.column(*LINE_COLUMNS))
        keys = {name: fold(name) for name in set(self._lines)}
        self._rows: dict[str, list[int]] = {}
        for row in np.argsort(self._numbers[:, 0], kind="stable").tolist():
            self._rows.setdefault(keys[self._lines[row]], []).append(row)

    def _rows_of(self, line: str) -> list[int]:
        """Line 3-18 may be spelt L3-18, which a spreadsheet does not turn into a date."""
        key = fold(line)
        other = key[1:] if key[:1] == "l" and key[1:2].isdecimal() else f"l{key}"
        return self._rows.get(key) or self._rows.get(other, [])

    def add_to_all(self, routes: Iterable[Route]) -> list[Route]:
        """Warns of the table's lines that are not among them."""
        routes = list(routes)
        taken = {row for route in routes for row in self._rows_of(route.line)[:1]}
        if others := [self._lines[rows[0]] for rows in self._rows.values() if rows[0] not in taken]:
            path = self._table.path
            logger.warning("%s: left out, as no such line is known: %s", path, listing(others))
        return [self.add_to(route) for route in routes]

    def add_to(self, route: Route) -> Route:
        """The route with its towers, and with their positions if they have any."""
        rows = self._rows_of(route.line)
        if not rows:
            return route
        raise_all(self._problems(rows, route))
        numbers = self._numbers[rows]
        towers = tuple(zip((self._names[r] for r in rows), numbers[:, 0].tolist(), strict=True))
        points = numbers[np.isfinite(numbers).all(axis=1)]
        if points.shape[1] < 3 or not len(points):
            return replace(route, towers=towers)
        return replace(route, towers=towers, points=tuple(map(tuple, points.tolist())))

    def _problems(self, rows: list[int], route: Route) -> list[str]:
        place = self._table.place
        if route.length_km is None:
            return [f"{place(rows[0])}: line {route.line} has no length; give it one"]
        problems = []
        for row in rows:
            km, *position = self._numbers[row].tolist()
            if not self._names[row] or np.isnan(km):
                problems.append(f"{place(row)}: a tower needs a name and a distance; add them")
            elif not 0 <= km <= OVERSHOOT * route.length_km:
                problems.append(
                    f"{place(row)}: tower {self._names[row]} is not between 0 and "
                    f"{route.length_km:g} km; check its distance and the unit"
                )
            elif position and (abs(position[0]) > 90 or abs(position[1]) > 180):
                problems.append(
                    f"{place(row)}: {position[0]:g}, {position[1]:g} is no latitude and "
                    "longitude; give degrees, such as 42.6685 and -71.0666"
                )
        last_km = self._numbers[rows[-1], 0]
        if abs(last_km * KM_A_MILE / route.length_km - 1) < _LIKE_MILES:
            problems.append(
                f"{place(rows[-1])}: the towers of {route.line} end at {last_km:g}, which is its "
                "length in miles; head the column `mi`, or add the line's last tower"
            )
        return problems
