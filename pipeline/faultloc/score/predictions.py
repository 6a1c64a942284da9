"""Another program's answers, from a table: for each event a line and x, or another site."""

import logging
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError, raise_all, suggest
from faultloc.core.estimates import Estimates, Status
from faultloc.core.recordings import Detections
from faultloc.core.sites import Kind
from faultloc.files.numbers import MISSING
from faultloc.files.schema import choose
from faultloc.files.tables import Table, column_key, read_table
from faultloc.files.text import fold
from faultloc.grid.names import names_of
from faultloc.grid.network import Network

log = logging.getLogger(__name__)

Meaning = TypeVar("Meaning")

# How far outside 0 to 1 each may be, and is then clipped. Further out, it is in % or km.
_OVERSHOOT = {"x": 0.25, "x_low": 0.25, "x_high": 0.25, "probability": 0.0}
_NO_FAULT = "no_fault"
_TIMES = ("start_s", "cleared_s")
_INDEX = re.compile(r"(-1|[0-9]{1,9})([.,]0+)?")  # pandas writes a column with gaps as 5.0


class Predictions:
    """Events that the file leaves out have no answer, which counts against it."""

    def __init__(self, path: Path, network: Network, events: int, sensors: int) -> None:
        table = read_table(path, _is_header, "the columns event, line and x, with x from 0 to 1")
        self.event = _events(table, events)
        self._sensors = sensors
        self._given = _answers(table, network)
        times = {key: column for key in _TIMES if (column := table.find(key)) is not None}
        self._times = {key: table.numbers([column])[:, 0] for key, column in times.items()}

    def times(self, rows: slice) -> Detections:
        """When recorded faults started and were cleared, as far as the table says."""
        found = Detections.blank(rows.stop - rows.start)
        inside = (self.event >= rows.start) & (self.event < rows.stop)
        for name, given in self._times.items():
            getattr(found, name)[self.event[inside] - rows.start] = given[inside]
        return found

    def rows(self, rows: slice) -> Estimates:
        answers = Estimates.blank(rows.stop - rows.start, self._sensors)
        inside = (self.event >= rows.start) & (self.event < rows.stop)
        for name, given in self._given[inside].columns().items():
            if name != "bad_sensors":
                getattr(answers, name)[self.event[inside] - rows.start] = given
        return answers


def _is_header(keys: list[str]) -> bool:
    names_a_line = "line" in keys or "line_index" in keys
    names_a_site = "bus" in keys or "transformer" in keys
    return "event" in keys and (names_a_line == ("x" in keys)) and (names_a_line or names_a_site)


def _answers(table: Table, network: Network) -> Estimates:
    line, turned = _lines(table, "line", network)
    shares = _shares(table)
    said = Estimates.from_points(line, np.where(turned, 1 - shares["x"], shares["x"]), 0)
    said.x_low[:] = np.where(turned, 1 - shares["x_high"], shares["x_low"])
    said.x_high[:] = np.where(turned, 1 - shares["x_low"], shares["x_high"])
    said.probability[:] = shares["probability"]
    _note(table, np.flatnonzero(said.line != line), "name a line but no x, and count as wrong")

    columns = said.columns()
    columns["bus"][:] = _read(table, "bus", partial(_bus, network), -1)
    columns["transformer"][:] = _read(table, "transformer", partial(_transformer, network), -1)
    columns["open_line"][:] = _lines(table, "open_line", network)[0]
    has_site = ~said.site.is_a(Kind.NONE)
    said.status[has_site] = Status.LOCATED
    said.status[~has_site & _says_no_fault(table)] = Status.NO_FAULT
    stated = np.array(_read(table, "status", _status, -1))
    said.status[:] = np.where(stated >= 0, stated, said.status)
    return said


def _read(table: Table, key: str, parse: Callable[[str], Meaning], empty: Meaning) -> list[Meaning]:
    """What each cell of a column means. An absent column is as an empty one."""
    texts = _texts(table, key)
    meanings: dict[str, Meaning] = {}
    problems = []
    for row, text in enumerate(texts):
        if text not in meanings:
            meanings[text] = empty
            try:
                meanings[text] = empty if text.lower() in MISSING else parse(text)
            except InputError as error:
                problems.append(f"{table.place(row)}: {error}")
    raise_all(problems)
    return [meanings[text] for text in texts]


def _texts(table: Table, key: str) -> list[str]:
    column = table.find(key)
    return [""] * len(table.rows) if column is None else table.texts(column)


def _says_no_fault(table: Table) -> list[bool]:
    """In the place of its line, or by the type `none`, as an exported truth does."""
    cells = zip(_texts(table, "line"), _texts(table, "type"), strict=True)
    return [column_key(line) == _NO_FAULT or fold(kind) == "none" for line, kind in cells]


def _lines(table: Table, key: str, network: Network) -> Ints:
    """Two rows: each cell's line, and whether its name starts from the to bus.

    A column holds indices, as `truth.line` does, if its heading says so. It does too if it has a
    whole number that is no line's name, and no name but such numbers.
    """
    texts = set(_texts(table, key))
    names = {text for text in texts if _is_name(network, text)}
    numbers = set(filter(_INDEX.fullmatch, texts))
    parse = _line_end
    if table.find(key) is None:
        key, parse = f"{key}_index", _line_at
    elif names < numbers:
        parse = _line_at
    return np.array(_read(table, key, partial(parse, network), (-1, False)), int).T


def _is_name(network: Network, text: str) -> bool:
    try:
        names_of(network).line(text)
    except InputError:
        return False
    return True


def _line_at(network: Network, text: str) -> tuple[int, bool]:
    if column_key(text) == _NO_FAULT:
        return -1, False
    match = _INDEX.fullmatch(text)
    if not match or int(match[1]) >= len(network.lines):
        raise InputError(
            f"line {text}: an index is from 0 to {len(network.lines) - 1}, or -1 for none; if a "
            "spreadsheet made this number of a name such as 3-18, write L3-18"
        )
    return int(match[1]), False


def _line_end(network: Network, text: str) -> tuple[int, bool]:
    """The line, and whether its name, and so its x, starts from the to bus."""
    return (-1, False) if column_key(text) == _NO_FAULT else names_of(network).line_end(text)


def _bus(network: Network, text: str) -> int:
    try:
        return names_of(network).bus(text)
    except InputError:
        # A column of numbers with gaps comes out of pandas as 5.0.
        return names_of(network).bus(re.sub(r"(?i)^bus\s*|[.,]0$", "", text))


def _transformer(network: Network, text: str) -> int:
    branches = network.branches
    numbers = np.flatnonzero(branches.is_transformer).tolist()
    by_name = {fold(branches.name[i]): i for i in numbers}
    for key in (fold(text), fold(text).removeprefix("transformer"), fold(text).removeprefix("t")):
        for spelling in (key, "-".join(reversed(key.split("-")))):
            if spelling in by_name:
                return by_name[spelling]
    raise InputError(
        f"there is no transformer '{text}'; {suggest(text, branches.name[numbers].tolist())} "
        "(against a spreadsheet's dates, write T before the name)"
    )


def _status(text: str) -> int:
    try:
        return Status[choose(column_key(text), (status.name.lower() for status in Status)).upper()]
    except InputError as error:
        raise InputError(f"status {error}") from error


def _shares(table: Table) -> dict[str, Floats]:
    given = {key: column for key in _OVERSHOOT if (column := table.find(key)) is not None}
    values = dict(zip(given, table.numbers(list(given.values())).T, strict=True))
    outside = {key: np.maximum(-numbers, numbers - 1) for key, numbers in values.items()}
    raise_all(
        [
            f"{table.place(row)}: {key} is {values[key][row]:g}; give a share from 0 to 1"
            for key in values
            for row in np.flatnonzero(outside[key] > _OVERSHOOT[key])
        ]
    )
    for key, by in outside.items():
        _note(table, np.flatnonzero(by > 0), f"have {key} just outside 0 to 1, and are clipped")
    unknown = np.full(len(table.rows), np.nan)
    return {key: np.clip(values.get(key, unknown), 0, 1) for key in _OVERSHOOT}


def _note(table: Table, rows: Ints, what: str) -> None:
    if len(rows):
        first = table.row_numbers[rows[0]]
        count = f"{len(rows)} of {len(table.rows)} rows"
        log.warning("%s: %s %s; the first is row %d", table.path, count, what, first)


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
