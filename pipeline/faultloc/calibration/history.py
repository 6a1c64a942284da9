"""Past events, and the places where crews found their faults."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError, raise_all, suggest
from faultloc.files.cache import digest
from faultloc.files.numbers import MISSING
from faultloc.files.tables import Table, read_table
from faultloc.files.text import fold
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.records.batches import Batch

_DIGEST_LETTERS = 10
_BEYOND_THE_END = 0.03  # a crew's distance may pass the model's length by this share


@dataclass(frozen=True)
class History:
    """`batches` number their events in `names`. `line` is -1 where no place is known."""

    names: list[str]
    batches: list[Batch]
    line: Ints
    x: Floats

    @cached_property
    def digests(self) -> list[str]:
        """Of each event's readings, whatever its name and the order of its sensors."""
        found = [""] * len(self.names)
        for batch in self.batches:
            for event, delta in zip(batch.events, batch.readings.delta, strict=True):
                sizes = np.sort(abs(delta[np.isfinite(delta)]))
                found[event] = digest(*(f"{size:.4g}" for size in sizes))[:_DIGEST_LETTERS]
        return found


def read_places(path: Path, network: Network, events: list[str]) -> tuple[Ints, Floats]:
    """Each event's line and x. Distances count from the bus that the file names first."""
    table = read_table(
        path,
        lambda keys: {"event", "line"} <= set(keys) and bool({"x", "distance_km"} & set(keys)),
        "the columns event, line, and x or distance_km",
    )
    columns = {
        key: column for key in ("x", "distance_km") if (column := table.find(key)) is not None
    }
    given = dict(zip(columns, table.numbers(list(columns.values())).T, strict=True))
    numbers = {fold(name): number for number, name in enumerate(events)}
    line = np.full(len(events), -1)
    x = np.full(len(events), np.nan)
    problems = []
    for row, event in enumerate(table.texts(table.column("event"))):
        try:
            if fold(event) not in numbers:
                raise InputError(f"there is no event '{event}'; {suggest(event, events)}")
            number = numbers[fold(event)]
            if line[number] >= 0:
                raise InputError(f"event {event} has a place already; keep one")
            line[number], x[number] = _place(table, row, network, given)
        except InputError as error:
            problems.append(f"{table.place(row)}: {error}")
    raise_all(problems)
    return line, x


def _place(table: Table, row: int, network: Network, given: dict[str, Floats]) -> tuple[int, float]:
    name = table.rows[row][table.column("line")]
    stated = {key: values[row] for key, values in given.items() if np.isfinite(values[row])}
    if name.lower() in MISSING or not stated:  # the crew found nothing
        return -1, np.nan
    line, is_turned = names_of(network).line_end(name)
    length_km = network.lines.length_km[line]
    if "x" in stated:
        x = stated["x"]
        if not 0 <= x <= 1:
            raise InputError(f"x is {x:g}; give a share of the line from 0 to 1")
    elif not length_km > 0:
        raise InputError(f"line {name} has no length; give x, or length_km in the network file")
    else:
        x = stated["distance_km"] / length_km
        if not 0 <= x <= 1 + _BEYOND_THE_END:
            raise InputError(
                f"{stated['distance_km']:g} km is not on line {name}, which is {length_km:.1f} km "
                "long; correct the distance, or length_km in the network file"
            )
    return line, 1 - min(x, 1) if is_turned else min(x, 1)
