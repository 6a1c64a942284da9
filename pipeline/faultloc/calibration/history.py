"""Past events, and the places where crews found their faults."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from faultloc.archive.lines import network_line
from faultloc.archive.log import FaultLog
from faultloc.archive.on_network import recorded_in_log
from faultloc.archive.routes import Route
from faultloc.archive.towers import TowerTable
from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError, raise_all, suggest
from faultloc.files.cache import digest
from faultloc.files.kinds import SQLITE, kind_of
from faultloc.files.numbers import MISSING
from faultloc.files.tables import Table, read_table
from faultloc.files.text import fold
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.records.groups import EventGroup, groups_of
from faultloc.records.recorded import Recorded
from faultloc.records.sources import read_recorded

_DIGEST_LETTERS = 10
_PLACE_COLUMNS = ("x", "distance_km", "tower")
_UNKNOWN = (-1, np.nan)
_BEYOND_THE_END = 0.03  # a crew's distance may pass the model's length by this share


@dataclass(frozen=True)
class History:
    """`batches` number their events in `names`. `line` is -1 where no place is known."""

    names: list[str]
    batches: list[EventGroup]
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


@dataclass
class _Source:
    """The wanted `events` of a file or folder. A log gives the `place`, as a line and an x."""

    label: str
    recorded: Recorded
    events: list[int]
    place: tuple[int, float] = _UNKNOWN


def read_history(
    paths: list[Path], network: Network, channels: Path | None, unsynchronised: bool
) -> tuple[History, dict[str, str]]:
    """Also the cause for each file, folder or logged fault that could not be read.

    An event whose name is in several files is called `file/event`.
    """
    if not paths:
        raise InputError("there are no events to learn from; give one file or folder at least")
    paths = list({path.resolve(): path for path in paths}.values())
    sources: list[_Source] = []
    unread: dict[str, str] = {}
    for path, label in zip(paths, _labels(paths), strict=True):
        if not path.exists():
            raise InputError(f"{path}: no such file; check the path")
        if path.is_file() and kind_of(path) == SQLITE:
            sources += _logged(path, label, network, unread)
            continue
        try:
            recorded = read_recorded(path, network, channels)
            sources.append(_Source(label, recorded, list(range(len(recorded.events)))))
        except InputError as error:
            unread[label] = str(error)
    raise_all([] if sources else [*unread.values()] or ["the log holds no faults; give another"])

    named = [(each.label, each.recorded.events[k]) for each in sources for k in each.events]
    uses = Counter(fold(event) for _, event in named)
    names = [event if uses[fold(event)] == 1 else f"{label}/{event}" for label, event in named]
    batches = []
    count = 0
    for source in sources:
        for batch in groups_of(source.recorded, network, unsynchronised):
            is_kept = np.isin(batch.events, source.events)
            events = count + np.searchsorted(source.events, batch.events[is_kept])
            if is_kept.any():
                batches.append(replace(batch.only(is_kept), events=events))
        count += len(source.events)
    line, x = zip(*(each.place for each in sources for _ in each.events), strict=True)
    return History(names, batches, np.array(line), np.array(x)), unread


def _labels(sources: list[Path]) -> list[str]:
    """Each one's stem or, if others share that, its path from the folder that holds them all."""
    paths = [source.absolute() for source in sources]
    labels = []
    for path in paths:
        alike = [other for other in paths if fold(other.stem) == fold(path.stem)]
        holding_all = (each for each in path.parents if all(each in p.parents for p in alike))
        folder = next(holding_all, path.anchor)
        labels.append(path.relative_to(folder).as_posix() if len(alike) > 1 else path.stem)
    return labels


def _logged(path: Path, label: str, network: Network, unread: dict[str, str]) -> list[_Source]:
    """The faults of an archive's log, each called `fault 12`, with the patrols' findings."""
    sources = []
    with FaultLog(path, must_exist=True) as log:
        for fault in log.faults():
            name = f"fault {fault.id}"
            try:
                recorded, event = recorded_in_log(log, fault, network)
            except InputError as error:
                unread[name] = str(error)
                continue
            recorded.events[event] = name
            source = _Source(label, recorded, [event])
            route = log.route(fault.found_line)
            on_network = network_line(network, route) if route else None
            if on_network and route and route.length_km and fault.found_km is not None:
                x = min(fault.found_km / route.length_km, 1)
                source.place = on_network[0], 1 - x if on_network[1] else x
            sources.append(source)
    return sources


def read_places(
    path: Path,
    network: Network,
    events: list[str],
    towers: Path | None = None,
    unread: Collection[str] = (),
) -> tuple[Ints, Floats]:
    """Each event's line and x. Distances count from the bus that the file names first.

    The rows of events that were `unread` are passed over.
    """
    table = read_table(
        path,
        lambda keys: {"event", "line"} <= set(keys) and bool(set(_PLACE_COLUMNS) & set(keys)),
        "the columns event, line, and x, distance_km or tower",
    )
    columns = {
        key: column for key in ("x", "distance_km") if (column := table.find(key)) is not None
    }
    given = dict(zip(columns, table.numbers(list(columns.values())).T, strict=True))
    tower_table = TowerTable(towers) if towers else None
    numbers = {fold(name): number for number, name in enumerate(events)}
    line = np.full(len(events), -1)
    x = np.full(len(events), np.nan)
    problems = []
    for row, event in enumerate(table.texts(table.column("event"))):
        try:
            if fold(event) not in numbers:
                if fold(event) in map(fold, unread):
                    continue
                raise InputError(f"there is no event '{event}'; {suggest(event, events)}")
            number = numbers[fold(event)]
            if line[number] >= 0:
                raise InputError(f"event {event} has a place already; keep one")
            line[number], x[number] = _place(table, row, network, given, tower_table)
        except InputError as error:
            problems.append(f"{table.place(row)}: {error}")
    raise_all(problems)
    return line, x


def _place(
    table: Table, row: int, network: Network, given: dict[str, Floats], towers: TowerTable | None
) -> tuple[int, float]:
    name = table.rows[row][table.column("line")]
    stated = {key: values[row] for key, values in given.items() if np.isfinite(values[row])}
    column = table.find("tower")
    tower = "" if column is None else table.rows[row][column]
    if name.lower() in MISSING or (not stated and tower.lower() in MISSING):
        return _UNKNOWN  # the crew found nothing
    line, is_turned = names_of(network).line_end(name)
    length_km = network.lines.length_km[line]
    if "x" in stated:
        x = stated["x"]
        if not 0 <= x <= 1:
            raise InputError(f"x is {x:g}; give a share of the line from 0 to 1")
        return line, 1 - x if is_turned else x
    if not length_km > 0:
        raise InputError(f"line {name} has no length; give x, or length_km in the network file")
    if "distance_km" in stated:
        km = stated["distance_km"]
    elif towers:
        km = towers.add_to(Route(name, "", "", float(length_km))).tower_km(tower)
    else:
        raise InputError(f"tower {tower} has no distance; give the table of towers with --towers")
    if not 0 <= km <= (1 + _BEYOND_THE_END) * length_km:
        raise InputError(
            f"{km:g} km is not on line {name}, which is {length_km:.1f} km long; correct the "
            "distance, or length_km in the network file"
        )
    x = min(km / length_km, 1)
    return line, 1 - x if is_turned else x
