"""The time of each row of a PMU table."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError, listing, raise_all
from faultloc.files.columns import Column, Columns
from faultloc.files.schema import Schema, choose
from faultloc.files.tables import Table, column_key, most_spared
from faultloc.records.pmu import time_numbers
from faultloc.records.pmu.time_numbers import UNIT_S, UNIT_SPELLINGS

_TIME_KEY = re.compile(
    r"((utc|gps|unix|epoch|local|event|frame|sample|rel|relative|elapsed)_?)?"
    r"(t|ts|time_?(stamp|tag)?|date_?time|soc|epoch|unix|utc|ticks|seconds)(_[^\W\d_]+){0,3}"
)
_FRACTION_KEY = re.compile(r"frac(_?sec(onds?)?|tion)?(_.+)?|fos|frame(_?(no|number|index))?")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d)(?:([.,:])(\d+))?", re.ASCII)
_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[_ ]?([0-2]\d[0-5]\d[0-5]\d[.,]\d+)")
_LONGEST_STAMP = 50  # letters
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
    stamp: Callable[[int], str]
    place: Callable[[int], str]
    notes: list[str]

    def at(self, rows: Ints) -> "Times":
        stamp, place = self.stamp, self.place
        return Times(
            self.seconds[rows], lambda k: stamp(rows[k]), lambda k: place(rows[k]), self.notes
        )


def time_column(keys: list[str], given: TimeColumns) -> int | None:
    """The first that is headed as a time, or else a first column with no heading."""
    if given.column:
        return keys.index(column_key(given.column)) if column_key(given.column) in keys else None
    found = [i for i, key in enumerate(keys) if _TIME_KEY.fullmatch(key)]
    found = [i for i in found if not re.search("quality|zone|base|status|flag", keys[i])]
    if not found and keys[:1] in ([""], ["date"], ["unnamed_0"]):
        return 0
    return found[0] if found else None


def read_times(table: Columns, given: TimeColumns) -> tuple[Ints, Times]:
    """The rows whose times can be read, and those times.

    A stamp is any text with hours:minutes:seconds, or a number; either may have a fraction.
    """
    top = table.top
    keys = top.keys
    column = time_column(keys, given) or 0
    place = f"{top.path}, column '{top.headings[column]}'"
    stamps = table.columns[column]
    sampled = (stamps.text(len(table) * quarter // 4) for quarter in range(4))
    counts = None
    if is_clock := any(np.isfinite(_clock(text)[0]) for text in sampled):
        numbers, counts = _clock_times(stamps)
    else:
        numbers = stamps.numbers(table.decimal_mark([column]))[0]
    per_second = given.fractions_per_second
    fraction = _fraction_column(top, keys, given)
    if counts is None and fraction not in (None, column) and _are_whole_seconds(numbers):
        counts = table.columns[fraction].numbers(table.decimal_mark([fraction]))[0]
        place = f"{top.path}, column '{top.headings[fraction]}'"
        unit = _stated_unit(keys[fraction].removeprefix("frac_sec"))
        per_second = per_second or (1 / UNIT_S[unit] if unit not in (None, "s") else None)

    is_read = np.isfinite(numbers if counts is None else numbers + counts)
    notes = _unread_notes(table, stamps, np.flatnonzero(~is_read))
    rows = np.flatnonzero(is_read)
    numbers = numbers[rows]
    middle = float(np.quantile(numbers, 0.5, method="lower"))
    seconds = numbers - middle
    parts = scale = None
    if counts is not None:
        base = per_second or time_numbers.find_time_base(seconds, counts[rows], place)
        parts = counts[rows] / base
        seconds += parts
    elif not is_clock and np.ptp(seconds) > 0:
        stated = UNIT_SPELLINGS[given.unit] if given.unit else _stated_unit(keys[column])
        scale = time_numbers.find_scale(middle, time_numbers.usual_step(seconds), stated, place)
        seconds *= UNIT_S[scale.unit]
        notes += filter(None, [scale.note])

    def stamp(k: int) -> str:
        text = stamps.text(rows[k])
        if parts is not None:
            return _with_fraction(text, parts[k])
        return (scale and time_numbers.as_date(numbers[k], scale)) or text

    place_of = replace(table, columns=[]).place  # so as not to hold on to the values
    times = Times(seconds, stamp, lambda k: place_of(rows[k]), notes)
    is_near = abs(seconds) < _LONGEST_SERIES_S
    notes += _unread_notes(table, stamps, rows[~is_near])
    return rows[is_near], times.at(np.flatnonzero(is_near))


def _unread_notes(table: Columns, stamps: Column, unread: Ints) -> list[str]:
    """A few rows with no usable time are lost frames. Many are refused."""
    if len(unread) > min(most_spared(len(table)), len(table) - 1):
        raise_all(
            [
                f"{table.place(row)}: '{stamps.text(row)}' is not a time like the others; write "
                "each as 2026-03-18T09:30:01.250"
                for row in unread
            ]
        )
    if not len(unread):
        return []
    return [f"rows that cannot be read are left out: {listing(table.row_numbers[unread], 5)}"]


def without_repeats(times: Times, owner: Ints) -> tuple[Ints, Times]:
    """The rows to keep, and their times. An `owner`, a number for each row, has each time once."""
    order = np.lexsort((times.seconds, owner))
    repeated = order[1:][(np.diff(times.seconds[order]) == 0) & (np.diff(owner[order]) == 0)]
    if not len(repeated):
        return np.arange(len(order)), times
    cause = f"{times.place(repeated[0])}: the time {times.stamp(repeated[0])} occurs twice"
    if len(repeated) > most_spared(len(order)):
        raise InputError(
            f"{cause}; remove the copy, or export the times in full, as spreadsheets hide and "
            "round digits"
        )
    kept = np.delete(np.arange(len(order)), repeated)
    return kept, replace(times.at(kept), notes=[*times.notes, f"{cause}; the first is used"])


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
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return not len(steps) or (not (steps % 1).any() and steps.min() == 1)


def _with_fraction(stamp: str, part: float) -> str:
    fraction = f"{min(part, 0.9999):.4f}"[1:]
    if clock := _CLOCK.search(stamp):
        return stamp[: clock.end(3)] + fraction + stamp[clock.end() :]
    return re.sub(r"[.,]0*$", "", stamp) + fraction


def _clock_times(stamps: Column) -> tuple[Floats, Floats | None]:
    """Seconds since a midnight, and the counts that follow a third colon, if there is one."""
    stamps = stamps.as_text()
    seconds, counts = _clocks(stamps.texts)[stamps.codes].T
    # Only the time of day is compared, so 03/04 need not be told from 04/03.
    readable_s = seconds[np.isfinite(seconds)]
    middle_s = readable_s[len(readable_s) // 2]
    seconds = middle_s + (seconds - middle_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    return seconds, counts if counts.any() else None


def _clocks(texts: list[str]) -> Floats:
    """`_clock` of each text. One that differs from the last only in its seconds is not parsed."""
    found = np.zeros((len(texts), 2))
    follows = np.zeros(len(texts), bool)
    seconds = np.zeros(len(texts))
    model = texts[len(texts) // 2]
    if (clock := _CLOCK.search(model)) and clock[4] != ":" and len(model) < _LONGEST_STAMP:
        letters = np.array(texts, f"U{len(model) + 1}").view(np.int32).reshape(len(texts), -1)
        places = [*range(*clock.span(3)), *range(*clock.span(5))]
        digits = letters[:, places] - ord("0")
        seconds = digits @ 10.0 ** (1 - np.arange(len(places)))
        fits = ((digits >= 0) & (digits <= 9)).all(axis=1) & (seconds < 60) & (letters[:, -1] == 0)
        is_same = np.delete(letters[1:] == letters[:-1], places, axis=1).all(axis=1)
        follows[1:] = is_same & fits[1:] & fits[:-1]
    parsed = np.flatnonzero(~follows)
    found[parsed] = [_clock(texts[row]) for row in parsed]
    leader = parsed[np.cumsum(~follows) - 1]
    found[follows, 0] = (found[leader, 0] - seconds[leader] + seconds)[follows]
    return found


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
