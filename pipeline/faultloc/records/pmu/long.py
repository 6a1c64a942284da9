"""A long PMU table, with a row for each time and signal, turned into a wide one."""

import re
from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.errors import InputError
from faultloc.files.columns import Columns
from faultloc.records.pmu.time_stamps import Times, without_repeats

MOST_VALUES = 20_000_000

# These columns say whose value a row holds, and which part of it.
_NAME_KEY = re.compile(
    r"(sensor|station|pmu|device|signal|tag|point|channel|measurement|phasor)_?(name|id|tag)?"
    r"|name|id"
)
_COMPONENT_KEYS = ("phase", "sequence", "component")
_VALUE_KEY = re.compile(r"(value|mag|magnitude|ang|angle|real|imag|imaginary)(_.*)?")
_STATUS_KEYS = ("stat", "status", "quality", "flags")


@dataclass(frozen=True)
class Widened:
    """Column k of the wide table is the long one's column `held[k % len(held)]`.

    `rows[k // len(held)]` has the long table's row for each frame, or -1 where there is none.
    """

    headings: list[str]
    held: list[int]
    rows: Ints

    def source(self, column: int) -> tuple[int, Ints]:
        signal, part = divmod(column, len(self.held))
        return self.held[part], self.rows[signal]


def is_long(keys: list[str]) -> bool:
    return any(map(_NAME_KEY.fullmatch, keys)) and any(map(_VALUE_KEY.fullmatch, keys))


def widened(
    table: Columns, keys: list[str], units: list[str], times: Times
) -> tuple[Widened, list[str], Times]:
    """The table, its columns' units and its times, with headings such as `3-18 A magnitude`."""
    held = [i for i, key in enumerate(keys) if _VALUE_KEY.fullmatch(key) or key in _STATUS_KEYS]
    names, owner = _owners(table, _naming_columns(keys))
    kept, times = without_repeats(times, owner)
    _, first_rows, frame = np.unique(times.seconds, return_index=True, return_inverse=True)
    if len(first_rows) * len(names) * len(held) > MOST_VALUES:
        raise InputError(
            f"{table.top.path}: {len(first_rows):,} times of {len(names):,} signals are over the "
            f"limit of {MOST_VALUES:,} values; export a few seconds around the fault"
        )
    rows = np.full((len(names), len(first_rows)), -1, np.int32)
    rows[owner[kept], frame] = kept
    suffixes = ["" if keys[i] == "value" else table.top.headings[i] for i in held]
    headings = [f"{name} {suffix}".strip() for name in names for suffix in suffixes]
    own_units = _unit_by_name(table, names, owner)
    wide_units = [
        units[i] if keys[i].startswith("ang") else own_units.get(name, units[i])
        for name in names
        for i in held
    ]
    return Widened(headings, held, rows), wide_units, times.at(first_rows)


def _owners(table: Columns, naming: list[int]) -> tuple[list[str], Ints]:
    """The signals' names in the order in which they first come, and each row's among them."""
    columns = [table.columns[i].as_text() for i in naming]
    combined = np.zeros(len(table), int)
    for column in columns:
        combined = combined * len(column.texts) + column.codes
        _, first_rows, combined = np.unique(combined, return_index=True, return_inverse=True)
    names: dict[str, int] = {}
    number = np.empty(len(first_rows), int)
    for group in np.argsort(first_rows):
        name = " ".join(filter(None, (column.text(first_rows[group]) for column in columns)))
        number[group] = names.setdefault(name, len(names))
    return list(names), number[combined]


def _naming_columns(keys: list[str]) -> list[int]:
    naming = [i for i, key in enumerate(keys) if _NAME_KEY.fullmatch(key)]
    if "sensor" in keys:  # which says it all, but for the phase
        naming = [keys.index("sensor")]
    elif len(naming) > 1 and "id" in keys:  # beside a name, this only numbers the rows
        naming.remove(keys.index("id"))
    return naming + [i for i, key in enumerate(keys) if key in _COMPONENT_KEYS]


def _unit_by_name(table: Columns, names: list[str], owner: Ints) -> dict[str, str]:
    column = table.top.find("unit", "units")
    if column is None:
        return {}
    units = table.columns[column].as_text()
    found: dict[str, str] = {}
    for row in np.sort(np.unique(owner * len(units.texts) + units.codes, return_index=True)[1]):
        name = names[owner[row]]
        unit = units.text(row)
        if unit and found.setdefault(name, unit).casefold() != unit.casefold():
            raise InputError(
                f"{table.place(row)}: {name} is in {unit} here, and in {found[name]} above; give "
                "it one unit"
            )
    return found
