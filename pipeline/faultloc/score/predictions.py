"""Another program's answers, from a table with the columns event, line and x."""

import re
from pathlib import Path

import numpy as np

from faultloc.arrays import Ints
from faultloc.errors import InputError, raise_all
from faultloc.estimates import Estimates, Status
from faultloc.files.numbers import MISSING
from faultloc.files.schema import choose
from faultloc.files.tables import Table, read_table
from faultloc.grid.names import names_of
from faultloc.grid.network import Network

_NUMBERS = ("x", "x_low", "x_high", "probability")


class Predictions:
    """Events that the file leaves out have no answer, which counts against it."""

    def __init__(self, path: Path, network: Network, events: int, sensors: int) -> None:
        table = read_table(
            path,
            lambda keys: {"event", "line", "x"} <= set(keys),
            "the columns event, line and x, with x from 0 to 1",
        )
        self.event, self._sensors = _events(table, events), sensors
        line, turned = _lines(table, network)
        given = {key: column for key in _NUMBERS if (column := table.find(key)) is not None}
        values = dict(zip(given, table.numbers(list(given.values())).T, strict=True))
        raise_all(
            [
                f"{table.place(row)}: {key} is {numbers[row]:g}; give a share from 0 to 1"
                for key, numbers in values.items()
                for row in np.flatnonzero((numbers < 0) | (numbers > 1))
            ]
        )
        x, low, high, chance = (values.get(key, np.full(len(line), np.nan)) for key in _NUMBERS)
        self._given = Estimates.from_points(line, np.where(turned, 1 - x, x), 0)
        self._given.x_low[:] = np.where(turned, 1 - high, low)
        self._given.x_high[:] = np.where(turned, 1 - low, high)
        self._given.probability[:] = chance
        _read_statuses(table, self._given)

    def rows(self, rows: slice) -> Estimates:
        answers = Estimates.blank(rows.stop - rows.start, self._sensors)
        inside = (self.event >= rows.start) & (self.event < rows.stop)
        for name in ("status", "line", *_NUMBERS):
            getattr(answers, name)[self.event[inside] - rows.start] = getattr(self._given, name)[
                inside
            ]
        return answers


def _events(table: Table, events: int) -> Ints:
    first_seen: dict[int, int] = {}
    problems = []
    for row, text in enumerate(table.texts(table.column("event"))):
        match = re.fullmatch(r"[eE]?([0-9]{1,12})([.,]0+)?", text)
        if not match or int(match[1]) >= events:
            problems.append(
                f"{table.place(row)}: the dataset has no event '{text}'; give its row number, "
                f"from 0 to {events - 1}"
            )
        elif first_seen.setdefault(int(match[1]), row) != row:
            earlier = table.row_numbers[first_seen[int(match[1])]]
            problems.append(f"{table.place(row)}: event {text} is also in row {earlier}; keep one")
    raise_all(problems)
    return np.array(list(first_seen))


def _lines(table: Table, network: Network) -> tuple[Ints, Ints]:
    """Each row's line, and whether its name, and so its x, starts from the to bus."""
    texts, problems = table.texts(table.column("line")), []
    found: dict[str, tuple[int, bool]] = {}
    for row, text in enumerate(texts):
        if text not in found:
            found[text] = (-1, False)
            try:
                if text.lower() not in MISSING:
                    found[text] = names_of(network).line_end(text)
            except InputError as error:
                problems.append(f"{table.place(row)}: {error}")
    raise_all(problems)
    line, turned = np.array([found[text] for text in texts], int).T
    return line, turned


def _read_statuses(table: Table, estimates: Estimates) -> None:
    column = table.find("status")
    for row, text in enumerate(table.texts(column) if column is not None else []):
        if text:
            try:
                name = choose(re.sub("[ -]", "_", text), (status.name.lower() for status in Status))
            except InputError as error:
                raise InputError(f"{table.place(row)}: status {error}") from error
            estimates.status[row] = Status[name.upper()]
