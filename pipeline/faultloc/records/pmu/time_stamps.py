"""The time of each row of a PMU table."""

import contextlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import InputError, raise_all
from faultloc.files.numbers import to_decimal
from faultloc.files.schema import Schema, choose
from faultloc.files.tables import Table, column_key
from faultloc.records.pmu import time_numbers
from faultloc.records.pmu.time_numbers import UNIT_S, UNIT_SPELLINGS

_TIME_KEY = re.compile(
    r"((utc|gps|unix|epoch|local|event|frame|sample|rel|relative|elapsed)_?)?"
    r"(t|ts|time_?(stamp|tag)?|date_?time|soc|epoch|unix|utc|ticks|seconds)(_[^\W\d_]+){0,3}"
)
_FRACTION_KEY = re.compile(r"frac(_?sec(onds?)?|tion)?(_.+)?|fos|frame(_?(no|number|index))?")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d)(?:([.,:])(\d+))?", re.ASCII)
_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[_ ]?([0-2]\d[0-5]\d[0-5]\d[.,]\d+)")
_DAY_S = 86400
_LONGEST_SERIES_S = 366 * _DAY_S


class TimeColumns(Schema):
    """A column map's entry `time`, for what the headings and the numbers do not show."""

    column: str | None = None
    unit: Annotated[str, BeforeValidator(lambda unit: choose(unit, UNIT_SPELLINGS))] | None = None
    fraction: str | None = None
    fractions_per_second: Annotated[float, Field(ge=1)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value


@dataclass(frozen=True)
class Times:
    """For each row or frame: seconds from any one instant, its stamp to show, and its place."""

    seconds: Floats
    stamps: list[str]
    places: list[str]
    notes: list[str]

    def at(self, rows: Ints) -> "Times":
        stamps = [self.stamps[row] for row in rows]
        return Times(self.seconds[rows], stamps, [self.places[row] for row in rows], self.notes)


def time_column(keys: list[str], given: TimeColumns) -> int | None:
    """The first that is headed as a time, or else a first column with no heading."""
    if given.column:
        return keys.index(column_key(given.column)) if column_key(given.column) in keys else None
    found = [i for i, key in enumerate(keys) if _TIME_KEY.fullmatch(key)]
    found = [i for i in found if not re.search("quality|zone|base|status|flag", keys[i])]
    if not found and keys[:1] in ([""], ["date"], ["unnamed_0"]):
        return 0
    return found[0] if found else None


def read_times(table: Table, given: TimeColumns) -> Times:
    """A stamp is any text with hours:minutes:seconds, or a number; either may have a fraction."""
    keys = [column_key(heading) for heading in table.headings]
    column = time_column(keys, given) or 0
    place = f"{table.path}, column '{table.headings[column]}'"
    stamps = table.texts(column)
    counts = None
    if is_clock := not np.isnan(_clock(stamps[0])[0]):
        seconds, counts = _clock_times(table, stamps)
    else:
        numbers = _numbers(table, column)
        seconds = np.array([float(number - numbers[0]) for number in numbers])

    notes: list[str] = []
    per_second = given.fractions_per_second
    fraction = _fraction_column(table, keys, given)
    if counts is None and fraction not in (None, column) and _are_whole_seconds(seconds):
        counts = np.array(_numbers(table, fraction), float)
        place = f"{table.path}, column '{table.headings[fraction]}'"
        unit = _stated_unit(keys[fraction].removeprefix("frac_sec"))
        per_second = per_second or (1 / UNIT_S[unit] if unit not in (None, "s") else None)
    if counts is not None:
        parts = counts / (per_second or time_numbers.find_time_base(seconds, counts, place))
        seconds = seconds + parts
        stamps = [_with_fraction(stamp, part) for stamp, part in zip(stamps, parts, strict=True)]
    elif not is_clock and np.ptp(seconds) > 0:
        stated = UNIT_SPELLINGS[given.unit] if given.unit else _stated_unit(keys[column])
        step = time_numbers.usual_step(seconds)
        scale = time_numbers.find_scale(numbers[0], step, stated, place)
        seconds *= UNIT_S[scale.unit]
        stamps = [time_numbers.as_date(n, scale) or s for n, s in zip(numbers, stamps, strict=True)]
        notes += filter(None, [scale.note])
    _refuse_strays(table, table.texts(column), abs(seconds) > _LONGEST_SERIES_S)
    return Times(seconds, stamps, [table.place(row) for row in range(len(stamps))], notes)


def refuse_repeats(times: Times, owner: Ints) -> None:
    """No `owner`, a number for each row, may have one time twice."""
    order = np.lexsort((times.seconds, owner))
    repeated = order[1:][(np.diff(times.seconds[order]) == 0) & (np.diff(owner[order]) == 0)]
    if len(repeated):
        raise InputError(
            f"{times.places[repeated[0]]}: the time {times.stamps[repeated[0]]} occurs twice; "
            "remove the copy, or export the times in full, as spreadsheets hide and round digits"
        )


def _stated_unit(key: str) -> str | None:
    return next((UNIT_SPELLINGS[w] for w in key.split("_")[::-1] if w in UNIT_SPELLINGS), None)


def _fraction_column(table: Table, keys: list[str], given: TimeColumns) -> int | None:
    if given.fraction:
        return table.column(column_key(given.fraction))
    small_units = {word for word, unit in UNIT_SPELLINGS.items() if unit in ("ms", "us", "ns")}
    found = (i for i, key in enumerate(keys) if _FRACTION_KEY.fullmatch(key) or key in small_units)
    return next(found, None)


def _are_whole_seconds(seconds: Floats) -> bool:
    """As a column is that needs a fraction beside it: it stands still for several frames."""
    steps = np.diff(np.unique(seconds))
    return not len(steps) or (not (steps % 1).any() and steps.min() == 1)


def _with_fraction(stamp: str, part: float) -> str:
    fraction = f"{min(part, 0.9999):.4f}"[1:]
    if clock := _CLOCK.search(stamp):
        return stamp[: clock.end(3)] + fraction + stamp[clock.end() :]
    return re.sub(r"[.,]0*$", "", stamp) + fraction


def _numbers(table: Table, column: int) -> list[Decimal]:
    """Exactly, since a float cannot hold a count of nanoseconds since 1970."""
    texts = table.texts(column)
    mark = table.decimal_mark(texts)
    numbers = [to_decimal(text, mark) for text in texts]
    _refuse_strays(table, texts, np.array([number is None for number in numbers]))
    return [number for number in numbers if number is not None]


def _refuse_strays(table: Table, texts: list[str], is_stray: Bools) -> None:
    raise_all(
        [
            f"{table.place(row)}: '{texts[row]}' is not a time like the others; write each as "
            "2026-03-18T09:30:01.250"
            for row in np.flatnonzero(is_stray)
        ]
    )


def _clock_times(table: Table, stamps: list[str]) -> tuple[Floats, Floats | None]:
    """Seconds from the first row, and the counts that follow a third colon, if there is one."""
    known = {stamp: _clock(stamp) for stamp in set(stamps)}
    seconds, counts = np.array([known[stamp] for stamp in stamps]).T
    _refuse_strays(table, stamps, np.isnan(seconds))
    # Only the time of day is compared, so 03/04 need not be told from 04/03.
    seconds = (seconds - seconds[0] + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    return seconds, counts if counts.any() else None


def _clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, or NaN; and a count after them, of milliseconds or of frames."""
    if together := _RUN_TOGETHER.fullmatch(text):
        text = f"{together[1]}T{together[2]}"
    clock = _CLOCK.search(text)
    may_be_iso = clock[4] != ":" if clock else "T" in text.upper()
    with contextlib.suppress(ValueError, OverflowError):
        if may_be_iso:
            stamp = datetime.fromisoformat(text.upper())
            text = (stamp.astimezone(UTC) if stamp.tzinfo else stamp).isoformat()
            clock = _CLOCK.search(text)
    if not clock:
        return np.nan, 0
    hours = int(clock[1])
    if half_day := re.match(r"(?i)\s*([ap])\.?m\b", text[clock.end() :]):
        hours = hours % 12 + 12 * (half_day[1].lower() == "p")
    whole_s = 3600 * hours + 60 * int(clock[2]) + int(clock[3])
    if clock[4] == ":":
        return whole_s, float(clock[5])
    return whole_s + float(f"0.{clock[5] or 0}"), 0
