"""Keep each fault's export, enter it in the log, and tell people. None of this delays an answer."""

import contextlib
import queue
import sqlite3
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path
from typing import NamedTuple

import numpy as np

from faultloc.archive.fault import Fault, fault_of_event
from faultloc.archive.log import FaultLog
from faultloc.archive.notify import Notifier
from faultloc.archive.routes import routes_of
from faultloc.core.errors import InputError
from faultloc.event.answer import Answer
from faultloc.grid.network import Network
from faultloc.records.pmu.detection import INCIDENT_S
from faultloc.records.recorded import Recorded, Trace
from faultloc.stream.remarks import Remarks
from faultloc.stream.watch import Incident

_MOST_WAITING = 64
_RETRY_S = 2.0
_TRACES = 8  # the sensors that change most are drawn on a fault's page


@dataclass(frozen=True)
class Keeping:
    """Where faults go. `after_entry` is called with the log whenever that has changed."""

    folder: Path
    log: Path | None
    notifier: Notifier
    after_entry: Callable[[FaultLog], object] = lambda log: None

    def export_path(self, incident: Incident) -> Path:
        return self.folder / f"{incident.name}.csv"


class Answered(NamedTuple):
    """`answers` are by the number of their event. With none, only the export is written."""

    incident: Incident
    recorded: Recorded | None
    answers: dict[int, Answer]


@contextlib.contextmanager
def keeper(keeping: Keeping, network: Network) -> Iterator[Callable[[Answered], None]]:
    """Gives a function that hands work to a thread of its own. On leaving, that work is done."""
    if keeping.log:
        with FaultLog(keeping.log) as log:
            log.set_routes(routes_of(network))
            keeping.notifier.skip_old(log)
    waiting: queue.Queue[Answered | None] = queue.Queue(_MOST_WAITING)
    thread = threading.Thread(target=_Keeper(keeping).run, args=(waiting,), daemon=True)
    thread.start()
    try:
        yield waiting.put
    finally:
        waiting.put(None)
        thread.join()


class _Keeper:
    def __init__(self, keeping: Keeping) -> None:
        self._keeping = keeping
        self._remarks = Remarks()
        self._unlogged: list[tuple[Fault, list[Trace]]] = []
        self._first: Fault | None = None  # of the latest incident
        self._first_traces: list[Trace] = []
        self._is_due = keeping.log is not None
        self._has_changed = keeping.log is not None

    def run(self, waiting: "queue.Queue[Answered | None]") -> None:
        is_last = False
        while not is_last:
            with contextlib.suppress(queue.Empty), self._surviving("the export"):
                answered = waiting.get(timeout=_RETRY_S)
                is_last = answered is None
                if answered:
                    self._take(answered)
            if self._is_due or self._unlogged:
                with self._surviving("the log"):
                    self._update_log(is_idle=is_last or waiting.empty())

    @contextlib.contextmanager
    def _surviving(self, what: str) -> Iterator[None]:
        try:
            yield
        except queue.Empty:
            raise
        except (InputError, OSError, sqlite3.Error) as error:
            self._remarks.tell(what, str(error))
        except Exception as error:  # no flaw in a page may stop the faults that follow
            self._remarks.tell(what, f"{what} failed: {error!r}")

    def _take(self, answered: Answered) -> None:
        incident, recorded, answers = answered
        path = self._keeping.export_path(incident)
        for number, answer in answers.items() if self._keeping.log else ():
            assert recorded
            start = incident.capture.moment(recorded.starts_s[number]).replace(tzinfo=UTC)
            fault = fault_of_event(answer, start, records=[str(path.absolute())])
            first = self._first
            if first and _is_reclose(fault, first):
                self._unlogged.append((replace(first, reclose="failed"), self._first_traces))
            else:
                self._first, self._first_traces = fault, _traces(recorded, number)
                self._unlogged.append((fault, self._first_traces))
        del self._unlogged[:-_MOST_WAITING]
        incident.capture.write(path)

    def _update_log(self, is_idle: bool) -> None:
        """What cannot be entered or sent now is tried again."""
        assert self._keeping.log
        self._is_due = True
        with FaultLog(self._keeping.log) as log:
            while self._unlogged:
                log.enter(*self._unlogged[0])
                del self._unlogged[0]
                self._has_changed = True
            unsent = self._keeping.notifier.send(log)
            if self._has_changed and is_idle:
                self._keeping.after_entry(log)
                self._has_changed = False
        self._is_due = bool(unsent) or self._has_changed


def _is_reclose(fault: Fault, first: Fault) -> bool:
    """A fault that soon follows another is its reclose, unless it is clearly on another line."""
    is_soon = 0 < fault.time_s - first.time_s < INCIDENT_S and fault.records == first.records
    return is_soon and (fault.line == first.line or fault.status != "located")


def _traces(recorded: Recorded, number: int) -> list[Trace]:
    change = np.nan_to_num(abs(recorded.readings.delta[number])) / recorded.sensors.base
    later_s = recorded.starts_s[number] - recorded.starts_s[0]
    traces = (recorded.traces[sensor] for sensor in np.sort(np.argsort(-change)[:_TRACES]))
    return [replace(trace, time_s=trace.time_s - later_s) for trace in traces]
