"""A long PMU table, with a row for each time and signal, turned into a wide one."""

import re
from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.errors import InputError
from faultloc.files.tables import Table
from faultloc.records.pmu.time_stamps import Times, refuse_repeats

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
class _Widened(Table):
    """`origins` has, for each cell, the number of the row that it came from."""

    origins: Ints

    def cell_place(self, row: int, column: int) -> str:
        return f"{self.path}, row {self.origins[row, column]}"


def is_long(keys: list[str]) -> bool:
    return any(map(_NAME_KEY.fullmatch, keys)) and any(map(_VALUE_KEY.fullmatch, keys))


def widened(
    table: Table, keys: list[str], units: list[str], times: Times
) -> tuple[Table, list[str], Times]:
    """The table, its columns' units and its times, with headings such as `3-18 A magnitude`."""
    naming = _naming_columns(keys)
    held = [i for i, key in enumerate(keys) if _VALUE_KEY.fullmatch(key) or key in _STATUS_KEYS]
    names: dict[str, int] = {}
    row_names = [" ".join(filter(None, (row[i] for i in naming))) for row in table.rows]
    owner = np.array([names.setdefault(name, len(names)) for name in row_names])
    refuse_repeats(times, owner)
    _, first_rows, frame = np.unique(times.seconds, return_index=True, return_inverse=True)
    shape = (len(first_rows), len(names), len(held))
    if np.prod(shape) > MOST_VALUES:
        raise InputError(
            f"{table.path}: {shape[0]:,} times of {len(names):,} signals are over the limit of "
            f"{MOST_VALUES:,} values; export a few seconds around the fault"
        )
    cells = np.full(shape, "", object)
    cells[frame, owner] = [[row[i] for i in held] for row in table.rows]
    origins = np.zeros(shape, int)
    origins[frame, owner] = np.array(table.row_numbers)[:, None]
    suffixes = ["" if keys[i] == "value" else table.headings[i] for i in held]
    wide = _Widened(
        path=table.path,
        headings=[f"{name} {suffix}".strip() for name in names for suffix in suffixes],
        rows=cells.reshape(shape[0], -1).tolist(),
        row_numbers=[table.row_numbers[row] for row in first_rows],
        separator=table.separator,
        origins=origins.reshape(shape[0], -1),
    )
    own_units = _unit_by_name(table, row_names)
    wide_units = [
        units[i] if keys[i].startswith("ang") else own_units.get(name, units[i])
        for name in names
        for i in held
    ]
    return wide, wide_units, times.at(first_rows)


def _naming_columns(keys: list[str]) -> list[int]:
    naming = [i for i, key in enumerate(keys) if _NAME_KEY.fullmatch(key)]
    if "sensor" in keys:  # which says it all, but for the phase
        naming = [keys.index("sensor")]
    elif len(naming) > 1 and "id" in keys:  # beside a name, this only numbers the rows
        naming.remove(keys.index("id"))
    return naming + [i for i, key in enumerate(keys) if key in _COMPONENT_KEYS]


def _unit_by_name(table: Table, row_names: list[str]) -> dict[str, str]:
    column = table.find("unit", "units")
    found: dict[str, str] = {}
    for row, unit in enumerate(table.texts(column) if column is not None else ()):
        if unit and found.setdefault(row_names[row], unit).casefold() != unit.casefold():
            raise InputError(
                f"{table.place(row)}: {row_names[row]} is in {unit} here, and in "
                f"{found[row_names[row]]} above; give it one unit"
            )
    return found
