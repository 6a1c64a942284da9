"""One pass over an archive: read what is new, sort it, locate it, and bring the log up to date."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from faultloc.archive import health
from faultloc.archive.catalogue import PERIOD_S, Catalogue
from faultloc.archive.fault import Fault
from faultloc.archive.folder import read_files, walk
from faultloc.archive.incidents import Incident, assemble, other_events
from faultloc.archive.locating import Outcome, locate_incident
from faultloc.archive.log import FaultLog
from faultloc.archive.matching import MOST_OFFSET_S, match
from faultloc.archive.relays import printable
from faultloc.archive.setup import Setup
from faultloc.files.cache import digest
from faultloc.running.progress import progress_bar
from faultloc.running.workers import Workers

_FILES_AT_ONCE = 50
_FEW_FILES = 200  # are read sooner than a worker starts
_FEW_PERIODS = 4
_SAME_FAULT_S = 2.0
_SWITCHING = "switching, or another event with no fault"


@dataclass
class Update:
    """What a pass did. `problems` are the new ones, as (path, cause), and `faults` are numbers."""

    files_read: int = 0
    problems: list[tuple[str, str]] = field(default_factory=list)
    faults: list[int] = field(default_factory=list)


def update(setup: Setup, log: FaultLog, workers: int = 1) -> Update:
    """Each step is stored as it ends, so a pass that is killed goes on where it stopped."""
    done = Update()
    with log.turn("read"):
        catalogue = Catalogue(log)
        log.set_routes(setup.routes)
        setup = setup.without_towers
        log.set_state("folder", os.fspath(setup.folder))
        catalogue.follow(setup)
        count = catalogue.compare(walk(setup))
        batches = ((setup, files) for files in catalogue.changed(_FILES_AT_ONCE))
        with progress_bar("reading", count, unit=" files") as progress:
            for batch in Workers(workers if count > _FEW_FILES else 1).run(read_files, batches):
                with log.transaction():
                    fresh = [contents for contents in batch if catalogue.store(contents)]
                done.problems += [(printable(c.path), "; ".join(c.problems)) for c in fresh]
                done.files_read += len(batch)
                progress.update(len(batch))
        if periods := catalogue.unsorted_periods():
            is_much = count > _FEW_FILES or len(periods) > _FEW_PERIODS
            sorting = _Sorting(setup, log, catalogue)
            done.faults = sorting.run(periods, Workers(workers if is_much else 1))
        log.set_state("is_read", True)
    return done


def has_been_read(log: FaultLog) -> bool:
    """Whether a pass over an archive has ever come to its end."""
    return bool(log.state("is_read"))


class _Sorting:
    """An incident's `key` is a digest of all its evidence. It is located only if that is new."""

    def __init__(self, setup: Setup, log: FaultLog, catalogue: Catalogue) -> None:
        self._setup = setup
        self._log = log
        self._catalogue = catalogue
        self._keys: set[str] = set()
        self._waiting: list[tuple[str, Incident]] = []
        self._entered: list[int] = []

    def run(self, periods: list[int], workers: Workers) -> list[int]:
        """Returns the numbers of the faults that are new or changed."""
        lost = set()
        with progress_bar("locating", None, unit=" incidents") as progress:
            for outcome in workers.run(locate_incident, self._tasks(periods)):
                key, incident = self._waiting.pop(0)
                if outcome.is_lost:
                    lost.add(int(incident.time_s // PERIOD_S))
                else:
                    self._store(key, incident, outcome)
                progress.update()
        with self._log.transaction():
            for period in set(periods) - lost:
                self._drop_outdated(period)
                self._log.db.execute("DELETE FROM unsorted WHERE period = ?", (period,))
        return self._entered

    def _tasks(self, periods: list[int]) -> Iterator[tuple[Setup, Incident]]:
        for period in periods:
            incidents = {self._key(incident): incident for incident in self._sort(period)}
            self._keys.update(incidents)
            for key, incident in incidents.items():
                query = "SELECT 1 FROM incidents WHERE key = ?"
                if not self._log.db.execute(query, (key,)).fetchone():
                    self._waiting.append((key, incident))
                    yield self._setup, incident

    def _sort(self, period: int) -> list[Incident]:
        """The period's incidents. Its other events and its checks of relays are stored."""
        lines = self._setup.lines
        from_s, to_s = period * PERIOD_S, (period + 1) * PERIOD_S
        sightings, exports = self._catalogue.between(from_s - PERIOD_S, to_s + PERIOD_S)
        sightings = [each for each in sightings if each.line in lines]
        occurrences, clocks = match([each for each in sightings if each.kind == "fault"], lines)
        closings = [each for each in sightings if each.kind == "closing"]
        incidents = assemble(occurrences, closings, exports, clocks, lines)

        own = [each for each in occurrences if from_s <= each.time_s < to_s]
        checks = [check for each in own for check in health.checks_of(each, lines)]
        with self._log.transaction():
            health.store_checks(self._log, from_s, to_s, checks)
            for time_s, records in other_events(sightings, incidents, clocks):
                if from_s <= time_s < to_s:
                    key = digest(repr((time_s, records)))
                    self._keys.add(key)
                    self._note_incident(key, time_s, _SWITCHING, records)
        return [each for each in incidents if from_s <= each.time_s < to_s]

    def _key(self, incident: Incident) -> str:
        """It changes too if the same sightings fall into other occurrences."""
        groups = [each.sightings for each in incident.occurrences]
        groups.append([each for _, each in incident.closings])
        seen = [
            sorted(repr((s.record, s.signature, s.stamp_s, s.connection)) for s in group)
            for group in groups
        ]
        names = sorted({each.line for each in incident.sightings})
        lines = [self._setup.lines[name].digest for name in names]
        rest = (round(incident.time_s, 3), incident.records, incident.exports)
        return digest(repr(seen), *lines, repr(rest), self._setup.network_digest)

    def _note_incident(
        self, key: str, time_s: float, set_aside: str | None, records: tuple[str, ...]
    ) -> None:
        row = (key, time_s, set_aside, json.dumps(records))
        self._log.db.execute("REPLACE INTO incidents VALUES (?, ?, ?, ?)", row)

    def _store(self, key: str, incident: Incident, outcome: Outcome) -> None:
        """A fault keeps its number, and with it the patrol's finding and the messages sent."""
        gone = {each.record for each in incident.sightings if each.is_gone}
        with self._log.transaction():
            earlier = self._earlier_entries(incident)
            # An answer from records that have since been moved away cannot be bettered.
            kept = [old for old in earlier if _located_from(old) & gone]
            numbers = [old.id for old in kept]
            for fault in outcome.faults if not kept else ():
                old = min(earlier, key=lambda old: _unlikeness(old, fault), default=None)
                if old:
                    earlier.remove(old)
                entered = self._log.enter(replace(fault, id=old.id if old else None))
                numbers.append(entered.id)
                if entered != old and entered.id:
                    self._entered.append(entered.id)
            rows = [(key, number) for number in numbers]
            self._log.db.executemany("UPDATE faults SET incident = ? WHERE id = ?", rows)
            set_aside = None if numbers else outcome.set_aside
            self._note_incident(key, incident.time_s, set_aside, incident.records)

    def _earlier_entries(self, incident: Incident) -> list[Fault]:
        """Those of its time and line, or made from one of its sightings, and not yet taken."""
        rows = self._log.db.execute(
            "SELECT id, incident FROM faults WHERE time_s BETWEEN ? AND ?",
            (incident.time_s - MOST_OFFSET_S, incident.time_s + MOST_OFFSET_S),
        ).fetchall()
        sighted = {(each.record, each.stamp_s) for each in incident.sightings}
        lines = {*incident.suspects, *(fault.line for fault in incident.exports)}
        times_s = [incident.time_s, *(fault.time_s for fault in incident.exports)]

        def is_its(old: Fault) -> bool:
            is_then = any(abs(old.time_s - time_s) < _SAME_FAULT_S for time_s in times_s)
            if is_then and (old.line in lines or not lines):
                return True
            return any((each.record, each.stamp_s) in sighted for each in old.sources)

        free = (self._log.fault(number) for number, key in rows if key not in self._keys)
        return [old for old in free if is_its(old)]

    def _drop_outdated(self, period: int) -> None:
        """Later records can show that an entry was no fault of its own. A patrol's word stays."""
        db = self._log.db
        query = "SELECT key FROM incidents WHERE time_s >= ? AND time_s < ?"
        keys = db.execute(query, (period * PERIOD_S, (period + 1) * PERIOD_S)).fetchall()
        outdated = [(key,) for (key,) in keys if key not in self._keys]
        db.executemany("DELETE FROM faults WHERE incident = ? AND found_km IS NULL", outdated)
        db.executemany("DELETE FROM incidents WHERE key = ?", outdated)


def _located_from(fault: Fault) -> set[str]:
    return {source.record for source in fault.sources if source.role == "located"}


def _unlikeness(old: Fault, new: Fault) -> tuple[bool, bool, float]:
    return old.line != new.line, old.found_km is None, abs(old.time_s - new.time_s)


def set_aside(log: FaultLog) -> list[tuple[float, str, list[str]]]:
    """The events that are no faults of these lines: the time, what it was, and its records."""
    rows = log.db.execute(
        "SELECT time_s, set_aside, records FROM incidents WHERE set_aside NOT NULL ORDER BY time_s"
    )
    return [(time_s, why, json.loads(records)) for time_s, why, records in rows]
