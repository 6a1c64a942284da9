"""The log's record of an archive's files: which have been read, and what each showed."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace

from faultloc.archive.fault import Fault
from faultloc.archive.folder import RETRY, Contents, reading_of
from faultloc.archive.log import FaultLog, fault_from_text, fault_to_text
from faultloc.archive.relays import Heading, printable
from faultloc.archive.setup import Setup
from faultloc.archive.sightings import Sighting

# Faults are sorted a period at a time, together with the two periods beside it. So memory does
# not grow with the archive's age, and a new file costs the same in an old archive as in a new one.
PERIOD_S = 32 * 86400.0


def _key(path: str) -> str | bytes:
    """SQLite's text must be valid Unicode, and a file's name need not be."""
    return path if printable(path) == path else os.fsencode(path)


class Catalogue:
    def __init__(self, log: FaultLog) -> None:
        self._log = log
        self._db = log.db

    def follow(self, setup: Setup) -> None:
        """After a change of set-up, all is sorted anew, and the files it affects are read again."""
        if self._log.state("setup") == setup.digest:
            return
        with self._log.transaction():
            rows = self._db.execute("SELECT path, headings, reading FROM files")
            stale = [
                (RETRY, path)
                for path, stored, reading in rows
                if reading != reading_of(setup, [*map(Heading.from_stored, json.loads(stored))])
            ]
            self._db.executemany("UPDATE files SET signature = ? WHERE path = ?", stale)
            self._unsort(
                stamp_s for (stamp_s,) in self._db.execute("SELECT stamp_s FROM sightings")
            )
            self._log.set_state("setup", setup.digest)

    def compare(self, files: Iterable[tuple[str, str]]) -> int:
        """Take note of the files that are there now, and count those that are new or changed.

        What a file showed is kept when it goes, as old records are often moved away.
        """
        self._db.execute("DROP TABLE IF EXISTS temp.present")
        self._db.execute("CREATE TEMP TABLE present (path PRIMARY KEY, signature TEXT)")
        self._db.execute("BEGIN")  # which locks only the temporary table
        with self._db:
            rows = ((_key(path), signature) for path, signature in files)
            self._db.executemany("INSERT INTO present VALUES (?, ?)", rows)
        with self._log.transaction():
            is_gone = "(path NOT IN (SELECT path FROM present))"
            marking = f"UPDATE files SET is_gone = {is_gone} WHERE is_gone != {is_gone}"
            if self._db.execute(marking).rowcount:
                self._log.note_change()
            self._db.execute(
                """DELETE FROM present WHERE signature =
                (SELECT signature FROM files WHERE files.path = present.path)"""
            )
        return self._db.execute("SELECT count(*) FROM present").fetchone()[0]

    def changed(self, at_once: int) -> Iterator[list[tuple[str, str]]]:
        """The paths and signatures that `compare` counted, in batches."""
        last = 0
        query = "SELECT rowid, * FROM present WHERE rowid > ? ORDER BY rowid LIMIT ?"
        while rows := self._db.execute(query, (last, at_once)).fetchall():
            last = rows[-1][0]
            yield [(os.fsdecode(path), signature) for _, path, signature in rows]

    def store(self, contents: Contents) -> bool:
        """Returns whether the file has a problem that it did not have before."""
        path = _key(contents.path)
        problem = "; ".join(contents.problems) or None
        rows = [(path, each.stamp_s, str(each.kind), each.to_text()) for each in contents.sightings]
        rows += [(path, each.time_s, "export", fault_to_text(each)) for each in contents.exports]
        headings = json.dumps([asdict(each) for each in contents.headings])
        with self._log.transaction():
            was = self._db.execute("SELECT problem FROM files WHERE path = ?", (path,)).fetchone()
            if was and contents.signature == RETRY:  # what it showed before still holds
                change = "UPDATE files SET problem = ?, signature = ? WHERE path = ?"
                self._db.execute(change, (problem, RETRY, path))
            else:
                old = self._db.execute("SELECT stamp_s FROM sightings WHERE file = ?", (path,))
                self._unsort([row[0] for row in old] + [row[1] for row in rows])
                self._db.execute("DELETE FROM files WHERE path = ?", (path,))
                self._db.execute(
                    "INSERT INTO files VALUES (?, ?, 0, ?, ?, ?)",
                    (path, contents.signature, problem, headings, contents.reading),
                )
                self._db.executemany("INSERT INTO sightings VALUES (?, ?, ?, ?)", rows)
        is_new = not was or was[0] != problem
        if is_new or contents.signature != RETRY:
            self._log.note_change()
        return is_new and problem is not None

    def _unsort(self, stamps_s: Iterable[float]) -> None:
        periods = {int(stamp_s // PERIOD_S) + near for stamp_s in stamps_s for near in (-1, 0, 1)}
        self._db.executemany("INSERT OR IGNORE INTO unsorted VALUES (?)", [(p,) for p in periods])

    def unsorted_periods(self) -> list[int]:
        return [period for (period,) in self._db.execute("SELECT * FROM unsorted ORDER BY 1")]

    def between(self, from_s: float, to_s: float) -> tuple[list[Sighting], list[Fault]]:
        """The sightings and the exports' faults, by stamp. A copied or moved file counts once."""
        rows = self._db.execute(
            """SELECT kind, content, signature, is_gone FROM sightings JOIN files ON file = path
            WHERE stamp_s >= ? AND stamp_s < ? ORDER BY stamp_s, is_gone, problem, path""",
            (from_s, to_s),
        )
        sightings: dict[tuple[object, ...], Sighting] = {}
        exports: dict[tuple[object, ...], Fault] = {}
        for kind, content, signature, is_gone in rows:
            if kind == "export":
                fault = fault_from_text(content)
                exports.setdefault((fault.time_s, fault.line, fault.x), fault)
                continue
            seen = Sighting.from_text(content, signature, bool(is_gone))
            place = (seen.line, seen.connection.end)
            identity = (seen.stamp_s, seen.start_s, *place, seen.current.tobytes())
            first = sightings.setdefault(identity, seen)
            if first is not seen and not is_gone:
                sightings[identity] = replace(first, copies=(*first.copies, seen.record))
        return list(sightings.values()), list(exports.values())

    def file_count(self) -> int:
        return self._db.execute("SELECT count(*) FROM files WHERE NOT is_gone").fetchone()[0]

    def problems(self) -> list[tuple[str, str]]:
        """The files that could not be used in full, each with the cause."""
        rows = self._db.execute(
            "SELECT path, problem FROM files WHERE problem NOT NULL AND NOT is_gone ORDER BY path"
        )
        return [(printable(os.fsdecode(path)), problem) for path, problem in rows]
