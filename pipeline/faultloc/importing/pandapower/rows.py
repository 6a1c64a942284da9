"""Values from pandapower's tables, in which any column may be absent or empty."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from faultloc.importing.draft import NAN


def number(row: Any, column: str, default: float = NAN) -> float:
    value = getattr(row, column, None)
    return default if pd.isna(value) else float(value)  # type: ignore[arg-type]


def active(net: Any, table: str, bus: dict[int, int]) -> Iterator[Any]:
    """The table's rows that are in service, with every bus of theirs in service."""
    if table not in net:
        return
    ends = [column for column in ("bus", "from_bus", "to_bus") if column in net[table]]
    for row in net[table].itertuples():
        if not row.in_service:
            continue
        for end in ends:
            if getattr(row, end) not in bus and getattr(row, end) not in net.bus.index:
                raise KeyError(f"{table} {row.Index} is at bus {getattr(row, end)}")
        if all(getattr(row, end) in bus for end in ends):
            yield row
