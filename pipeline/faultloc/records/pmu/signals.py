"""A PMU export as named columns against time, from a wide table, a long one, or COMTRADE."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from itertools import takewhile
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import raise_all
from faultloc.files.columns import Columns
from faultloc.files.tables import column_key, most_spared
from faultloc.records.phase_sets import phase_sets
from faultloc.records.pmu.long import is_long, widened
from faultloc.records.pmu.status import UNKNOWN, read_status
from faultloc.records.pmu.time_stamps import (
    TimeColumns,
    Times,
    read_times,
    time_column,
    without_repeats,
)
from faultloc.records.record import Record
from faultloc.records.units import is_angle_unit, magnitude_unit

_NUMBER_OR_TIME = re.compile(r"[+-]?[.,]?\d[\d.,:/eE+-]*(T|\s|$)")
_DIGIT = re.compile(r"\d")
_MOST_UNIT_ROWS = 3
_MOST_NAMED = 3  # cells of one column


@dataclass(frozen=True)
class Signals:
    """`numbers` gives each column asked for, with notes on what could not be read.

    `status` gives a column's STAT words.
    """

    path: Path
    times: Times
    names: list[str]
    units: list[str]
    numbers: Callable[[Sequence[int]], tuple[list[Floats], list[str]]]
    status: Callable[[int], Ints]

    def place(self, column: int) -> str:
        return f"{self.path}, column '{self.names[column]}'"


def table_signals(table: Columns, given: TimeColumns) -> Signals:
    top = table.top
    keys = top.keys
    table, units = _without_unit_rows(table)
    clock = time_column(keys, given) or 0
    headings = list(top.headings)
    headings[clock] = f"{headings[clock]} {units[clock]}".strip()
    stated = table if given.column else replace(table, top=replace(top, headings=headings))
    rows, times = read_times(stated, given)
    if not is_long(keys):
        kept, times = without_repeats(times, np.zeros(len(rows), int))
        wide = table if len(kept) == len(table) else table.at(rows[kept])
        return Signals(
            top.path,
            times,
            top.headings,
            units,
            numbers=lambda columns: _numbers(wide, columns),
            status=lambda column: read_status(wide.columns[column]),
        )

    long = table if len(rows) == len(table) else table.at(rows)
    layout, units, times = widened(long, keys, units, times)
    words = cache(lambda held: read_status(long.columns[held]))

    def numbers(columns: Sequence[int]) -> tuple[list[Floats], list[str]]:
        sources = [layout.source(column) for column in columns]
        held = sorted({column for column, _ in sources})
        is_asked = np.zeros(len(long) + 1, bool)
        for _, own_rows in sources:
            is_asked[own_rows] = True
        values, notes = _numbers(long, held, is_asked)
        found = [np.where(own < 0, np.nan, values[held.index(c)][own]) for c, own in sources]
        return found, notes

    def status(column: int) -> Ints:
        held, own_rows = layout.source(column)
        if held == long.top.find("value"):  # a tag of its own, among the measured values
            return np.where(own_rows < 0, 0, read_status(long.columns[held][own_rows]))
        return np.where(own_rows < 0, 0, words(held)[own_rows])

    return Signals(top.path, times, layout.headings, units, numbers, status)


def _numbers(
    table: Columns, columns: Sequence[int], is_asked: Bools | None = None
) -> tuple[list[Floats], list[str]]:
    """A word, in any language, marks a lost value. So does a spoilt number, if there are few."""
    mark = table.decimal_mark(columns)
    found = []
    problems = []
    lost = []
    for column in columns:
        cells = table.columns[column]
        values, unread = cells.numbers(mark)
        found.append(values)
        unread = unread if is_asked is None else unread[is_asked[unread]]
        if not len(unread):
            continue
        lost.append((unread[0], column))
        spoilt = unread[cells.where(_DIGIT.search)[unread]]
        if len(spoilt) > most_spared(len(table)):
            problems += [
                f"{table.place(row)}, column '{table.top.headings[column]}': '{cells.text(row)}' "
                "is not a finite number; write a number with no unit, or leave the cell empty"
                for row in spoilt[:_MOST_NAMED]
            ]
    raise_all(problems)
    if not lost:
        return found, []
    row, column = min(lost)
    example = f"'{table.columns[column].text(row)}' in row {table.row_numbers[row]}"
    return found, [f"cells that hold no number count as lost, such as {example}"]


def _without_unit_rows(table: Columns) -> tuple[Columns, list[str]]:
    """Rows of words under the header may describe the columns, and one may give their units."""
    top = table.top.rows[: min(_MOST_UNIT_ROWS, len(table) - 1)]
    worded = list(takewhile(lambda row: not any(map(_NUMBER_OR_TIME.match, row)), top))
    units = max([[""] * len(table.columns), *worded], key=_count_units)
    return table.at(slice(len(worded), None)), units


def _count_units(row: list[str]) -> int:
    return sum(is_angle_unit(column_key(cell)) or bool(magnitude_unit(cell)) for cell in row)


def holds_phasors(record: Record) -> bool:
    """Relays add a few phasors to their waves; those records are read for the waves."""
    return any(is_angle_unit(each.unit) for each in record.channels) and not phase_sets(record)


def record_signals(record: Record, start: datetime, epoch: datetime) -> Signals:
    """Times count from `epoch`, given the record's `start` on the same clock."""

    def stamp(sample: int) -> str:
        moment = start + timedelta(seconds=float(record.time_s[sample]))
        return moment.isoformat(" ", "milliseconds")

    times = Times(
        seconds=record.time_s + (start - epoch).total_seconds(),
        stamp=stamp,
        place=lambda sample: f"{record.path}, sample {sample + 1}",
        notes=[f"record {record.name}: {note}" for note in record.notes],
    )
    channels = record.channels
    return Signals(
        path=record.path,
        times=times,
        names=[each.name for each in channels],
        # A record's amperes and volts are scaled already.
        units=[{True: "V", False: "A", None: each.unit}[each.is_voltage] for each in channels],
        numbers=lambda columns: ([channels[i].values for i in columns], []),
        status=lambda column: (
            np.nan_to_num(channels[column].values).clip(0, 2**32).astype(int) % UNKNOWN
        ),
    )
