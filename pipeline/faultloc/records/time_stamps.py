"""The time column of a PMU table."""

import re
from datetime import UTC, datetime

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import InputError, raise_all
from faultloc.files.tables import Table, column_key

_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")
_DAY_S = 86400


def is_time_key(key: str) -> bool:
    return bool(re.fullmatch(r"(t|time|timestamp|time_stamp|datetime|date_time)(_[a-z]+)?", key))


def read_times(table: Table) -> tuple[Floats, list[str]]:
    """Seconds from the first row, and each row's stamp as it is written.

    A stamp is a number of seconds, an ISO 8601 time, or any text with hours:minutes:seconds.
    """
    column = table.column(*[key for key in map(column_key, table.headings) if is_time_key(key)])
    texts = table.texts(column)
    if ":" not in texts[0]:
        in_ms = column_key(table.headings[column]).endswith("_ms")
        seconds = table.numbers([column])[:, 0] / (1e3 if in_ms else 1)
    else:
        seconds = np.array([_seconds(text) for text in texts])
    raise_all(
        [
            f"{table.place(row)}: '{texts[row]}' is not a time; write it as 2026-03-18T09:30:01.250"
            for row in np.flatnonzero(np.isnan(seconds))
        ]
    )
    # Only the time of day is compared, so 03/04 need not be told from 04/03.
    seconds = (seconds - seconds[0] + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    order = np.argsort(seconds, kind="stable")
    repeated = order[1:][np.diff(seconds[order]) == 0]
    if len(repeated):
        raise InputError(
            f"{table.place(repeated[0])}: the time {texts[repeated[0]]} occurs twice; remove the "
            "copy, or export the times with their milliseconds, which spreadsheets hide"
        )
    return seconds, texts


def _seconds(text: str) -> float:
    try:
        stamp = datetime.fromisoformat(text)
        if stamp.tzinfo:
            text = stamp.astimezone(UTC).isoformat()
    except ValueError:
        pass
    clock = _CLOCK.search(text)
    if not clock:
        return np.nan
    hours = int(clock[1])
    if re.search(r"(?i)[ap]m\s*$", text):
        hours = hours % 12 + 12 * ("p" in text[-3:].lower())
    return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
