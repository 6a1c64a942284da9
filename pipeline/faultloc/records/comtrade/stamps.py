"""A COMTRADE record's two time stamps and its time zone, as recorders really write them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?i) *(\d{1,4}) *[/.-] *(\d{1,2}|[a-z]{3}) *[/.-] *(\d{1,4})[ ,t]+"
    r"(\d{1,2}) *: *(\d{1,2}) *: *"
    # Seconds run into their fraction only where that has three, six or nine digits.
    r"(\d{1,2})(?:[.,:]([ \d]*?)|(?<=\d\d)((?:\d{3}){1,3}))? *([ap]m)?[ ,]*",
    re.ASCII,
)
_FIRST_YEAR = 1970  # of the century that two digits stand for

NO_DATE = datetime(_FIRST_YEAR, 1, 1)
UNDATED_WORDS = "its date or time is impossible, so its clock is not relied on"


@dataclass(frozen=True)
class Stamp:
    """`extra_ns` goes beyond `moment`'s microseconds. `digits` were written after the seconds."""

    moment: datetime
    extra_ns: int
    digits: int
    is_dated: bool = True

    def seconds_after(self, other: "Stamp") -> float:
        apart = self.moment - other.moment
        if self.is_dated != other.is_dated:
            apart %= timedelta(days=1)
        return apart.total_seconds() + 1e-9 * (self.extra_ns - other.extra_ns)


def read_stamp(text: str, month_first: bool) -> Stamp:
    """Day and month change places if the date is impossible otherwise.

    If it is impossible either way, the stamp is on `NO_DATE`. Raises ValueError for other text.
    """
    match = _STAMP.fullmatch(text)
    if not match:
        raise ValueError(f"expected a date and time such as 14/03/2024,10:00:18.581309, not {text}")
    hours, minutes, seconds = (int(match[group]) for group in (4, 5, 6))
    if match[9]:
        hours = hours % 12 + 12 * (match[9].lower() == "pm")
    fraction = (match[7] or match[8] or "").replace(" ", "0")  # some pad it with spaces
    microseconds, extra_ns = divmod(int(fraction.ljust(9, "0")[:9]), 1000)
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds, microseconds=microseconds)
    if hours <= 24 and minutes <= 59 and seconds <= 60:  # 24:00 and a leap second are times too
        with suppress(ValueError, OverflowError):
            moment = _date(match[1], match[2], match[3], month_first) + clock
            return Stamp(moment, extra_ns, len(fraction))
    return Stamp(NO_DATE + clock, extra_ns, len(fraction), is_dated=False)


def _date(first: str, second: str, third: str, month_first: bool) -> datetime:
    if len(first) == 4:
        year = first
        month = second
        day = third
    elif month_first and second.isdecimal():
        month = first
        day = second
        year = third
    else:
        day = first
        month = second
        year = third
    if month.lower() in _MONTHS:
        month = str(_MONTHS.index(month.lower()) + 1)
    if int(month) > 12:
        day, month = month, day
    full_year = int(year)
    if full_year < 100:
        full_year = _FIRST_YEAR + (full_year - _FIRST_YEAR) % 100
    return datetime(full_year, int(month) or 1, int(day) or 1)  # an unset clock writes zeros


def read_zone(code: str) -> timedelta | None:
    """From a time code such as `-5h30`."""
    match = re.fullmatch(r"(?i)([+-]?)(\d{1,2})(?:[h:](\d\d?)?)?", code)
    if not match:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return -offset if match[1] == "-" else offset
