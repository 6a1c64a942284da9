"""A PMU export as named columns against time, from a wide table, a long one, or COMTRADE."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.files.tables import Table, column_key
from faultloc.records.phase_sets import phase_sets
from faultloc.records.pmu.long import is_long, widened
from faultloc.records.pmu.status import read_status
from faultloc.records.pmu.time_stamps import (
    TimeColumns,
    Times,
    read_times,
    refuse_repeats,
    time_column,
)
from faultloc.records.record import Record
from faultloc.records.units import is_angle_unit, magnitude_unit

# What historians write where they have no value.
_NO_VALUE = re.compile(r"(?i)bad( input| data)?|no ?data|i/o timeout|comm fail|shutdown|\?+")
_NUMBER_OR_TIME = re.compile(r"[+-]?[.,]?\d[\d.,:/eE+-]*(T|\s|$)")
_MOST_UNIT_ROWS = 3


@dataclass(frozen=True)
class Signals:
    """`numbers` gives shape (frames, columns asked for), and `status` a column's STAT words."""

    path: Path
    times: Times
    names: list[str]
    units: list[str]
    numbers: Callable[[Sequence[int]], Floats]
    status: Callable[[int], Ints]

    def place(self, column: int) -> str:
        return f"{self.path}, column '{self.names[column]}'"


def table_signals(table: Table, given: TimeColumns) -> Signals:
    keys = [column_key(heading) for heading in table.headings]
    table, units = _without_unit_rows(table)
    clock = time_column(keys, given) or 0
    headings = list(table.headings)
    headings[clock] = f"{headings[clock]} {units[clock]}".strip()
    stated = replace(table, headings=headings) if not given.column else table
    times = read_times(stated, given)
    if is_long(keys):
        table, units, times = widened(table, keys, units, times)
    else:
        refuse_repeats(times, np.zeros(len(times.seconds), int))
    rows = [["" if _NO_VALUE.fullmatch(cell) else cell for cell in row] for row in table.rows]
    values = replace(table, rows=rows)
    return Signals(
        table.path, times, table.headings, units, values.numbers, lambda c: read_status(table, c)
    )


def _without_unit_rows(table: Table) -> tuple[Table, list[str]]:
    """Rows of words under the header may describe the columns, and one may give their units."""
    top = table.rows[: min(_MOST_UNIT_ROWS, len(table.rows) - 1)]
    worded = list(takewhile(lambda row: not any(map(_NUMBER_OR_TIME.match, row)), top))
    count = len(worded)
    units = max([[""] * len(table.headings), *worded], key=_count_units)
    return replace(table, rows=table.rows[count:], row_numbers=table.row_numbers[count:]), units


def _count_units(row: list[str]) -> int:
    return sum(is_angle_unit(column_key(cell)) or bool(magnitude_unit(cell)) for cell in row)


def holds_phasors(record: Record) -> bool:
    """Relays add a few phasors to their waves; those records are read for the waves."""
    return any(is_angle_unit(each.unit) for each in record.channels) and not phase_sets(record)


def record_signals(record: Record, start: datetime, epoch: datetime) -> Signals:
    """Times count from `epoch`, given the record's `start` on the same clock."""
    moments = (start + timedelta(seconds=second) for second in record.time_s.tolist())
    times = Times(
        seconds=record.time_s + (start - epoch).total_seconds(),
        stamps=[moment.isoformat(" ", "milliseconds") for moment in moments],
        places=[f"{record.path}, sample {n}" for n in range(1, len(record.time_s) + 1)],
        notes=[f"record {record.name}: {note}" for note in record.notes],
    )
    channels = record.channels
    return Signals(
        path=record.path,
        times=times,
        names=[each.name for each in channels],
        # A record's amperes and volts are scaled already.
        units=[{True: "V", False: "A", None: each.unit}[each.is_voltage] for each in channels],
        numbers=lambda columns: np.array([channels[i].values for i in columns]).T,
        status=lambda column: np.nan_to_num(channels[column].values).clip(0, 2**32).astype(int),
    )
