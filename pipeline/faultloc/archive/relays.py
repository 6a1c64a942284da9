"""Which end of which line a record is of: by a table of relays, or else by the names in it."""

import csv
import glob
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any, Self

from faultloc.archive.fault import Connection
from faultloc.archive.lines import KnownLine
from faultloc.archive.names import NameFinder, name_key
from faultloc.core.errors import InputError, listing, raise_all, suggest
from faultloc.files.atomic import write_text
from faultloc.files.numbers import to_number
from faultloc.files.tables import Table, as_text_cell, read_table
from faultloc.files.text import fold, plain
from faultloc.records.phase_sets import phase_sets
from faultloc.records.record import Record

Three = tuple[str, ...]

_PATTERNS = ("folder", "file", "device", "recorded_station")
_COLUMNS = (
    "relay",
    *_PATTERNS,
    "station",
    "line",
    "currents",
    "voltages",
    "current_ratio",
    "voltage_ratio",
    "remark",
)
_IGNORE = "ignore"
# A date, a time or a record's number, which differs between the records of one relay.
_COUNTER = re.compile(r"\d+([-._:]\d+){2,}|\d{3,}|^\d+$")
_FIX = "name its station and line in a table of relays (--draft writes one)"


@dataclass(frozen=True)
class Heading:
    """What a record says of itself. `record` is its path within the archive."""

    record: str
    station: str
    device: str
    current_sets: tuple[Three, ...]
    voltage_sets: tuple[Three, ...]
    channels: tuple[str, ...] = ()

    @classmethod
    def of(cls, record: Record, name: str) -> Self:
        """A channel whose name another has too is called by its number."""
        folded = [fold(channel.name) for channel in record.channels]
        sets: dict[bool, list[Three]] = {False: [], True: []}
        for three in phase_sets(record):
            sets[bool(record.channels[three[0]].is_voltage)].append(
                tuple(
                    record.channels[i].name if folded.count(folded[i]) == 1 else str(i + 1)
                    for i in three
                )
            )
        currents, voltages = tuple(sets[False]), tuple(sets[True])
        channels = tuple(channel.name for channel in record.channels)
        return cls(name, record.station, record.device, currents, voltages, channels)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        currents = tuple(map(tuple, stored["current_sets"]))
        voltages = tuple(map(tuple, stored["voltage_sets"]))
        names = (stored["record"], stored["station"], stored["device"])
        return cls(*names, currents, voltages, tuple(stored["channels"]))

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.record)

    def has(self, names: Three) -> bool:
        own = set(map(fold, self.channels))
        return all(
            name.isdecimal() or fold(name) in own or set(fold(name).split("+")) <= own
            for name in names
        )


@dataclass(frozen=True)
class _Row:
    """A row of the table of relays. With no `connection`, its records are ignored."""

    patterns: dict[str, str]
    connection: Connection | None

    def fits(self, heading: Heading) -> bool:
        path = heading.path
        texts = {
            "folder": [str(folder) for folder in path.parents] + list(path.parent.parts),
            "file": [path.name, path.stem],
            "device": [heading.device],
            "recorded_station": [heading.station],
        }
        return all(
            any(fnmatchcase(_comparable(text), pattern) for text in texts[key])
            for key, pattern in self.patterns.items()
        )


class Relays:
    """Recognises records. A record that no row of the `table` fits is known by its names."""

    def __init__(self, lines: dict[str, KnownLine], table: Path | None = None) -> None:
        self._lines = lines
        self._stations: dict[str, str] = {}
        self._lines_at: dict[str, list[KnownLine]] = {}
        for line in lines.values():
            for station in line.stations:
                self._stations.setdefault(name_key(station), station)
                self._lines_at.setdefault(name_key(station), []).append(line)
        line_names = [name for line in lines.values() for name in (line.name, *line.aliases)]
        self._names = NameFinder([*self._stations.values(), *line_names])
        self._station_names = NameFinder(self._stations.values())
        self.rows = self._read(table) if table else []

    def connections(self, heading: Heading) -> list[Connection]:
        """One for each line that the record holds. Raises InputError if that stays unclear."""
        if rows := [row for row in self.rows if row.fits(heading)]:
            found = _of_rows(rows)
        else:
            station = self.station(heading)
            found = self._by_channels(heading, station) or [self._by_names(heading, station)]
        return [self._with_line_file(each, heading) for each in found]

    def station(self, heading: Heading) -> str:
        """The one that the record names. If it names none at all, a folder may bear the name."""
        stated = heading.station.strip()
        if not stated or "FID=" in stated:
            keys = {name_key(part) for part in heading.path.parent.parts} & self._stations.keys()
        elif exact := {name_key(stated), name_key(f"bus {stated}")} & self._stations.keys():
            keys = exact
        else:
            found = self._station_names.find(stated)
            keys = set(found.whole or found.glued)
        if len(keys) == 1:
            return self._stations[keys.pop()]
        if keys:
            names = listing(sorted(self._stations[key] for key in keys))
            raise InputError(f"its station could be any of {names}; {_FIX}")
        raise InputError(f"no line ends at its station, '{stated}'; add its line, or {_FIX}")

    def without_counters(self, text: str, filler: str) -> str:
        """With `filler` for each date or number, unless that is part of a line's name."""
        names = self._names.find(text)
        for match in reversed(list(_COUNTER.finditer(text))):
            shorter = text[: match.start()] + filler + text[match.end() :]
            if self._names.find(shorter) == names:
                text = shorter
        return text

    def _lines_named(self, text: str, station: str, is_glued: bool = False) -> set[str]:
        """The station's lines whose name stands in the text, or else whose far station does."""
        found = self._names.find(text)
        keys = (found.glued if is_glued else found.whole) - {name_key(station)}
        lines = self._lines_at[name_key(station)]
        by_name = {n.name for n in lines if keys & set(map(name_key, (n.name, *n.aliases)))}
        return by_name or {n.name for n in lines if keys & set(map(name_key, n.stations))}

    def _by_names(self, heading: Heading, station: str) -> Connection:
        """The device's name is asked first, then the file's, then the folders' from the inmost.

        A later name can only choose among the lines that an earlier one leaves open.
        """
        path = heading.path
        texts = [heading.device, path.stem, *reversed(path.parent.parts)]
        lines: set[str] = set()
        for is_glued in (False, True):
            for number, text in enumerate(texts):
                named = self._lines_named(text, station, is_glued)
                lines = (lines & named or lines) if lines else named
                if len(lines) == 1:
                    # A relay is known by its device, and by what else it took to find the line.
                    labels = texts[number:1:-1] or texts[1 : number + 1]
                    labels = [self.without_counters(label, "") for label in labels]
                    relay = _relay_name(station, heading.device, labels)
                    return self._connection(relay, lines.pop(), station)
        if lines:
            raise InputError(f"its line could be any of {listing(sorted(lines))}; {_FIX}")
        raise InputError(f"its device, file and folders name no line of {station}; {_FIX}")

    def _by_channels(self, heading: Heading, station: str) -> list[Connection]:
        """A station's fault recorder holds several lines, and names them in its channels."""

        def line_of(three: Three) -> str | None:
            lines = set.intersection(*(self._lines_named(name, station) for name in three))
            return lines.pop() if len(lines) == 1 else None

        currents: dict[str | None, list[Three]] = {}
        for three in heading.current_sets:
            currents.setdefault(line_of(three), []).append(three)
        voltages = {line_of(three): three for three in heading.voltage_sets}
        relay = _relay_name(station, heading.device, [])
        return [
            replace(
                self._connection(f"{relay} ({line})", line, station),
                currents=sets[0],
                voltages=voltages.get(line),
            )
            for line, sets in currents.items()
            if line and len(sets) == 1
        ]

    def _connection(self, relay: str, line: str, station: str) -> Connection:
        stations = self._lines[line].stations
        keys = [name_key(each) for each in stations]
        if name_key(station) not in keys:
            raise InputError(f"line {line} ends at {listing(stations)}, and not at '{station}'")
        end = keys.index(name_key(station))
        return Connection(relay, line, end, stations[end])

    def _with_line_file(self, connection: Connection, heading: Heading) -> Connection:
        """A line file's channels, ratios and units serve the records that have those channels."""
        end = self._lines[connection.line].line_file.ends[connection.end]
        changes = {}
        for kind in ("current", "voltage"):
            names = getattr(end, f"{kind}s")
            if not getattr(connection, f"{kind}s") and heading.has(names or ()):
                for key in (f"{kind}s", f"{kind}_ratio", f"{kind}_unit"):
                    changes[key] = getattr(connection, key) or getattr(end, key)
        return replace(connection, **changes)

    def _read(self, path: Path) -> list[_Row]:
        table = read_table(
            path,
            lambda keys: {"station", "line"} <= set(keys),
            f"the columns station and line, and one or more of {listing(_PATTERNS)}",
        )
        columns = {key: table.find(key) for key in _COLUMNS}
        rows = []
        problems = []
        for number, row in enumerate(table.rows):
            cells = {key: "" if column is None else row[column] for key, column in columns.items()}
            try:
                if cells["line"]:
                    rows.append(self._row(cells, table))
            except InputError as error:
                problems.append(f"{table.place(number)}: {error}")
        raise_all(problems)
        return rows

    def _row(self, cells: dict[str, str], table: Table) -> _Row:
        patterns = {key: _comparable(cells[key]).strip("/") for key in _PATTERNS if cells[key]}
        if not patterns:
            raise InputError(f"it would fit every record; give one of {listing(_PATTERNS)}")
        if fold(cells["line"]) == _IGNORE:
            return _Row(patterns, None)
        names = {fold(spelling): n for n in self._lines for spelling in (f"L{n}", n)}
        if fold(cells["line"]) not in names:
            hint = suggest(cells["line"], self._lines)
            raise InputError(f"there is no line '{cells['line']}'; {hint}")
        line = names[fold(cells["line"])]
        label = cells["device"] or cells["folder"] or cells["file"] or line
        relay = cells["relay"] or f"{cells['station']} {label}"
        connection = replace(
            self._connection(relay, line, cells["station"]),
            currents=_three(cells["currents"]),
            voltages=_three(cells["voltages"]),
            current_ratio=_ratio(cells["current_ratio"], table),
            voltage_ratio=_ratio(cells["voltage_ratio"], table),
        )
        return _Row(patterns, connection)


def _comparable(text: str) -> str:
    return " ".join(plain(text).casefold().replace("\\", "/").split())


def _relay_name(station: str, device: str, labels: list[str]) -> str:
    words = [device.strip(), *(label.strip(" _,.-") for label in labels)]
    name = " / ".join(dict.fromkeys(filter(None, words)))
    return f"{station}: {name}" if name else station


def _of_rows(rows: list[_Row]) -> list[Connection]:
    """The first row that fits counts. Further ones add lines, if they name other currents."""
    if rows[0].connection is None:
        return []
    found = [rows[0].connection]
    for row in rows[1:]:
        currents = row.connection and row.connection.currents
        is_new = all(each.currents and each.currents != currents for each in found)
        if row.connection and currents and is_new:
            found.append(row.connection)
    return found


def _three(cell: str) -> Three | None:
    if not cell:
        return None
    parts = re.split(r"[,;]", cell) if re.search(r"[,;]", cell) else cell.split()
    names = tuple(part.strip(" []") for part in parts)
    if len({fold(name) for name in names if name}) != 3 or len(names) != 3:
        raise InputError(f"'{cell}' is not three channels; give those of phases A, B, C")
    return names


def _ratio(cell: str, table: Table) -> float | None:
    """Such as 400, 2000:5 or 2000/5."""
    if not cell:
        return None
    parts = re.split(r"\s*[:/]\s*", cell)
    numbers = [to_number(part, table.decimal_mark(parts)) or 0.0 for part in parts]
    if len(numbers) > 2 or not all(abs(number) > 0 for number in numbers):
        raise InputError(f"'{cell}' is no ratio; give a number such as 400, 2000:5 or -1")
    return numbers[0] / numbers[1] if len(numbers) == 2 else numbers[0]


def write_draft(path: Path, relays: Relays, headings: Iterable[Heading]) -> tuple[int, int]:
    """A row for each relay. Returns how many rows there are, and how many need a person."""
    if path.exists():
        raise InputError(f"{path}: it exists, and a draft would replace it; choose another name")
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: the draft is a CSV file; end its name with .csv")
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for heading in headings:
        for row in _draft_rows(relays, heading):
            rows.setdefault(tuple(row.get(key, "") for key in (*_PATTERNS, "line")), row)
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    # The first row that fits a record counts, so those with more patterns go first.
    for key in sorted(rows, key=lambda key: (key[: len(_PATTERNS)].count(""), key)):
        writer.writerow({column: as_text_cell(printable(c)) for column, c in rows[key].items()})
    write_text(path, "\ufeff" + text.getvalue())  # the mark makes a spreadsheet read UTF-8
    return len(rows), sum("remark" in row for row in rows.values())


def _draft_rows(relays: Relays, heading: Heading) -> list[dict[str, str]]:
    def general(name: str) -> str:
        return relays.without_counters(glob.escape(name), "*")

    patterns = {
        "folder": "/".join(map(general, heading.path.parent.parts)),
        "device": glob.escape(heading.device),
        "recorded_station": glob.escape(heading.station),
    }
    by_file = {"file": general(heading.path.stem)}
    try:
        connections = relays.connections(heading)
    except InputError as error:
        row = {**patterns, **by_file, "remark": f"CHECK: {str(error).split(';')[0]}"}
        try:
            return [row | {"station": relays.station(heading)} | _draft_channels(heading, None)]
        except InputError:
            return [row | _draft_channels(heading, None)]
    try:
        unnamed = replace(heading, record=str(heading.path.with_name("record")))
        needs_file = relays.connections(unnamed) != connections
    except InputError:
        needs_file = True
    return [
        patterns
        | (by_file if needs_file else {})
        | {"relay": each.relay, "station": each.station, "line": safe_line_name(each.line)}
        | _draft_channels(heading, each)
        for each in connections
    ]


def safe_line_name(line: str) -> str:
    """A spreadsheet would turn 3-18 into a date."""
    return f"L{line}" if re.fullmatch(r"\d+-\d+", line) else line


def _draft_channels(heading: Heading, connection: Connection | None) -> dict[str, str]:
    cells = {}
    for key, sets in (("currents", heading.current_sets), ("voltages", heading.voltage_sets)):
        chosen = getattr(connection, key, None) or (sets[0] if len(sets) == 1 else None)
        if chosen:
            cells[key] = ", ".join(chosen)
        elif connection:
            choices = " or ".join(f"[{', '.join(three)}]" for three in sets) or "none found"
            cells["remark"] = f"CHECK: its {key}: {choices}"
    for key in ("current_ratio", "voltage_ratio"):
        if ratio := getattr(connection, key, None):
            cells[key] = f"{ratio:g}"
    return cells


def printable(text: str) -> str:
    """A file's name need not be valid text."""
    return text.encode("utf-8", "backslashreplace").decode()
