"""The log: an SQLite file of faults, and of the lines that they are on.

Every change is one transaction, so a kill loses nothing that was finished. The journal stays in
SQLite's default mode, the one that works on a network share.
"""

import io
import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from faultloc.archive.fault import Connection, Fault, Source, timing_from
from faultloc.archive.routes import Route
from faultloc.core.errors import InputError
from faultloc.files import kinds
from faultloc.files.atomic import check_output
from faultloc.files.text import check_file
from faultloc.records.recorded import Trace

logger = logging.getLogger(__name__)

SCHEMA_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"FLOG")
_BUSY_S = 120.0  # to wait for another run's transaction
_LOCK_POLL_S = 1.0
_SAME_FAULT_S = 0.1  # no line has two faults closer than this
_SCHEMA = """
CREATE TABLE lines (
    line TEXT PRIMARY KEY, from_station TEXT, to_station TEXT, length_km REAL,
    towers TEXT, points TEXT
);
CREATE TABLE faults (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT, time_s REAL, line TEXT, status TEXT,
    from_station TEXT, x REAL, distance_km REAL, distance_low_km REAL, distance_high_km REAL,
    leg TEXT, tower TEXT, latitude REAL, longitude REAL, faulted_phases TEXT, reclose TEXT,
    method TEXT, methods TEXT, timing TEXT, notes TEXT, records TEXT, sources TEXT,
    found_line TEXT, found_km REAL, found_tower TEXT, incident TEXT
);
CREATE INDEX faults_by_time ON faults (time_s);
CREATE INDEX faults_by_incident ON faults (incident);
CREATE TABLE traces (
    fault INTEGER REFERENCES faults ON DELETE CASCADE, sensor TEXT, samples BLOB
);
CREATE INDEX traces_by_fault ON traces (fault);
CREATE TABLE destinations (destination TEXT PRIMARY KEY);
CREATE TABLE sent (
    fault INTEGER REFERENCES faults ON DELETE CASCADE, destination TEXT, line TEXT, status TEXT,
    distance_km REAL, reclose TEXT, was_skipped INTEGER, PRIMARY KEY (fault, destination)
);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE files (
    path PRIMARY KEY, signature TEXT, is_gone INTEGER, problem TEXT, headings TEXT, reading TEXT
);
CREATE TABLE sightings (
    file REFERENCES files ON DELETE CASCADE, stamp_s REAL, kind TEXT, content TEXT
);
CREATE INDEX sightings_by_time ON sightings (stamp_s);
CREATE INDEX sightings_by_file ON sightings (file);
CREATE TABLE unsorted (period INTEGER PRIMARY KEY);
CREATE TABLE incidents (key TEXT PRIMARY KEY, time_s REAL, set_aside TEXT, records TEXT);
CREATE INDEX incidents_by_time ON incidents (time_s);
CREATE TABLE relay_checks (relay TEXT, time_s REAL, quantity TEXT, value REAL, peers TEXT);
CREATE INDEX relay_checks_by_time ON relay_checks (time_s)
"""
_LOG_COLUMNS = ("id", "found_line", "found_km", "found_tower")
_ANSWER_COLUMNS = (
    "line",
    "status",
    "from_station",
    "x",
    "distance_km",
    "distance_low_km",
    "distance_high_km",
    "leg",
    "tower",
    "latitude",
    "longitude",
    "faulted_phases",
    "reclose",
    "method",
)


class FaultLog:
    """Use it in a `with` block, and in one thread. It is made if absent, unless it `must_exist`."""

    def __init__(self, path: str | Path, must_exist: bool = False) -> None:
        self.path = Path(path)
        if must_exist:
            check_file(self.path, most_mb=np.inf)
            if kinds.kind_of(self.path) != kinds.SQLITE:
                raise InputError(f"{path}: this is not a log of faults; give the file of --log")
        else:
            check_output(self.path, kind=kinds.SQLITE)
            self.path.parent.mkdir(parents=True, exist_ok=True)
        self._routes: dict[str, Route | None] = {}
        self._changes = 0
        try:
            self.db = sqlite3.connect(self.path, timeout=_BUSY_S, isolation_level=None)
            self.db.row_factory = sqlite3.Row
            self.db.execute("PRAGMA foreign_keys = ON")
            self._check_schema()
        except sqlite3.Error as error:
            raise self._unusable(error) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.db.close()
        if isinstance(error, sqlite3.DatabaseError):
            raise self._unusable(error) from error

    def _unusable(self, error: sqlite3.Error) -> InputError:
        return InputError(
            f"{self.path}: the log cannot be used ({error}); check its disk and its permissions, "
            "or choose another file"
        )

    def _check_schema(self) -> None:
        def is_empty() -> bool:
            return not self.db.execute("SELECT 1 FROM sqlite_master").fetchone()

        if is_empty():
            with self.transaction():
                if is_empty():  # another run may have been quicker
                    for statement in _SCHEMA.split(";"):
                        self.db.execute(statement)
                    self.db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                    self.db.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")
        if self.db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError(f"{self.path}: this is another program's database; choose another")
        version = self.db.execute("PRAGMA user_version").fetchone()[0]
        if version != SCHEMA_VERSION:
            raise InputError(
                f"{self.path}: this log has schema version {version}, and this faultloc reads "
                f"version {SCHEMA_VERSION}; upgrade faultloc"
            )

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """An inner one is part of the outer."""
        if self.db.in_transaction:
            yield
            return
        self.db.execute("BEGIN IMMEDIATE")
        with self.db:
            yield

    @contextmanager
    def turn(self, job: str) -> Iterator[None]:
        """Wait until no other process does this job on this log.

        The lock is SQLite's own on an empty file, so the system frees it when a process dies.
        """
        path = self.path.resolve().with_name(f".{self.path.resolve().name}.{job}.lock")
        with closing(sqlite3.connect(path, timeout=_LOCK_POLL_S, isolation_level=None)) as lock:
            has_waited = False
            while not lock.in_transaction:
                try:
                    lock.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                        raise
                    if not has_waited:
                        logger.info("waiting for another run on %s", self.path)
                    has_waited = True
            yield

    def revision(self) -> tuple[int, int]:
        """Changes when a fault or a file does here, or when any other process writes to the log."""
        return self._changes, self.db.execute("PRAGMA data_version").fetchone()[0]

    def note_change(self) -> None:
        self._changes += 1

    def state(self, key: str) -> Any:
        row = self.db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def set_state(self, key: str, value: Any) -> None:
        if value != self.state(key):
            self.db.execute("REPLACE INTO state VALUES (?, ?)", (key, json.dumps(value)))

    def route(self, line: str | None) -> Route | None:
        if line is not None and line not in self._routes:
            row = self.db.execute("SELECT * FROM lines WHERE line = ?", (line,)).fetchone()
            self._routes[line] = _route(row) if row else None
        return None if line is None else self._routes[line]

    def routes(self) -> list[Route]:
        return [_route(row) for row in self.db.execute("SELECT * FROM lines ORDER BY line")]

    def set_routes(self, routes: Iterable[Route]) -> None:
        """Add or change these lines, and give their faults the new towers and positions."""
        self._routes.clear()
        with self.transaction():
            for route in routes:
                if route == self.route(route.line):
                    continue
                ends = (route.line, route.from_station, route.to_station, route.length_km)
                lists = (json.dumps(route.towers), json.dumps(route.points))
                self.db.execute("REPLACE INTO lines VALUES (?, ?, ?, ?, ?, ?)", ends + lists)
                self._routes[route.line] = route
                for fault in self._select("line = ?", route.line):
                    self.enter(fault)

    def enter(self, fault: Fault, traces: Sequence[Trace] = ()) -> Fault:
        """Add a fault, or replace the entry of its `id`, or else of its line and time.

        `traces` are kept for its page, where no records hold them. A patrol's finding stays.
        """
        self.note_change()
        row = _row(fault.on(self.route(fault.line)))
        with self.transaction():
            near = self.faults(fault.time_s - _SAME_FAULT_S, fault.time_s + _SAME_FAULT_S)
            number = fault.id or next((old.id for old in near if old.line == fault.line), None)
            marks = ", ".join(f":{column}" for column in row)
            changes = ", ".join(f"{column} = :{column}" for column in row)
            [(number,)] = self.db.execute(
                f"INSERT INTO faults (id, {', '.join(row)}) VALUES (:id, {marks}) "
                f"ON CONFLICT (id) DO UPDATE SET {changes} RETURNING id",
                row | {"id": number},
            ).fetchall()
            if traces:
                self.db.execute("DELETE FROM traces WHERE fault = ?", (number,))
                rows = [(number, trace.sensor, _packed(trace)) for trace in traces]
                self.db.executemany("INSERT INTO traces VALUES (?, ?, ?)", rows)
            return self.fault(number)

    def fault(self, number: int) -> Fault:
        found = self._select("id = ?", number)
        if not found:
            raise InputError(f"{self.path}: there is no fault {number}; its list has the numbers")
        return found[0]

    def faults(self, from_s: float = -np.inf, to_s: float = np.inf) -> Iterator[Fault]:
        """In order of time. They are fetched one by one, so that no reader holds up a writer."""
        numbers = self.db.execute(
            "SELECT id FROM faults WHERE time_s BETWEEN ? AND ? ORDER BY time_s, line, id",
            (from_s, to_s),
        ).fetchall()
        for (number,) in numbers:
            yield from self._select("id = ?", number)

    def traces(self, fault: Fault) -> list[Trace]:
        rows = self.db.execute("SELECT * FROM traces WHERE fault = ? ORDER BY rowid", (fault.id,))
        samples = [(row["sensor"], np.load(io.BytesIO(row["samples"]))) for row in rows]
        return [Trace(sensor, each[0], each[1:]) for sensor, each in samples]

    def _select(self, condition: str, value: object) -> list[Fault]:
        rows = self.db.execute(f"SELECT * FROM faults WHERE {condition}", (value,))
        return [_fault(row) for row in rows]


def _route(row: sqlite3.Row) -> Route:
    towers, points = (tuple(map(tuple, json.loads(row[key]))) for key in ("towers", "points"))
    return Route(
        row["line"], row["from_station"], row["to_station"], row["length_km"], towers, points
    )


def _packed(trace: Trace) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.vstack([trace.time_s, trace.values]))
    return buffer.getvalue()


def _row(fault: Fault) -> dict[str, Any]:
    return {column: getattr(fault, column) for column in _ANSWER_COLUMNS} | {
        "time": fault.time.isoformat(timespec="microseconds"),
        "time_s": fault.time_s,
        "methods": json.dumps(fault.methods),
        "timing": json.dumps(fault.timing and asdict(fault.timing)),
        "notes": json.dumps(fault.notes),
        "records": json.dumps(fault.records),
        "sources": json.dumps([asdict(source) for source in fault.sources]),
    }


def _fault(row: Any) -> Fault:
    return Fault(
        **{column: row[column] for column in (*_ANSWER_COLUMNS, *_LOG_COLUMNS)},
        time=datetime.fromisoformat(row["time"]),
        methods=tuple(map(tuple, json.loads(row["methods"]))),
        timing=timing_from(json.loads(row["timing"])),
        notes=tuple(json.loads(row["notes"])),
        records=tuple(json.loads(row["records"])),
        sources=tuple(
            Source(**each | {"connection": connection_from(each["connection"])})
            for each in json.loads(row["sources"])
        ),
    )


def connection_from(stored: dict[str, Any]) -> Connection:
    names: Any = {key: tuple(stored[key]) for key in ("currents", "voltages") if stored[key]}
    return Connection(**stored | names)


def fault_to_text(fault: Fault) -> str:
    return json.dumps(_row(fault))


def fault_from_text(text: str) -> Fault:
    return _fault(json.loads(text) | dict.fromkeys(_LOG_COLUMNS))
