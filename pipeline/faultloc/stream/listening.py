"""Locate the faults in a live stream.

One thread reads and detects, the caller's locates, and a third keeps the answers (`keeping`). So
neither a slow answer nor a slow message stops the reading.
"""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from faultloc.core.errors import InputError
from faultloc.event.answer import Answer
from faultloc.event.locating import solve_events
from faultloc.grid.circuit import Circuit
from faultloc.grid.network import Network
from faultloc.grid.sensors import find_sensors
from faultloc.locate.methods import DEFAULT_METHOD
from faultloc.locate.settings import Settings
from faultloc.records.pmu.read import ColumnMap
from faultloc.records.pmu.series import recorded_from_frames
from faultloc.records.recorded import Recorded
from faultloc.stream.client import Address, Client
from faultloc.stream.keeping import Answered, Keeping, keeper
from faultloc.stream.reading import incidents_in
from faultloc.stream.remarks import Remarks
from faultloc.stream.watch import Incident

logger = logging.getLogger(__name__)

_MOST_WAITING_BYTES = 2**28
_LIKELY = 0.5
_POLL_S = 0.5  # on Windows, Ctrl-C does not end a longer wait
_REHEARSAL_LINES = 6
_REHEARSAL_PU = 0.01  # the made-up fault's resistance


@dataclass(frozen=True)
class Listener:
    """`show` gets each fault's answer, as soon as there is one."""

    network: Network
    mapped: ColumnMap | None
    settings: Settings
    keeping: Keeping
    show: Callable[[Answer], None]

    def listen(self, address: Address, stream_id: int, once: bool) -> None:
        """Until Ctrl-C, or with `once` until the stream ends. What has come by then is answered."""
        remarks = Remarks()
        client = Client(address, stream_id, remarks)
        backlog = _Backlog(self.keeping)

        def read() -> None:
            try:
                blocks = client.blocks(once)
                for incident in incidents_in(blocks, self.network, self.mapped, remarks):
                    backlog.put(incident)
                backlog.end(None)
            except BaseException as error:
                backlog.end(error)

        with keeper(self.keeping, self.network) as keep:
            self._rehearse()
            threading.Thread(target=read, daemon=True).start()
            try:
                self._answer_all(backlog, keep)
            except KeyboardInterrupt:
                client.stop.set()
                self._answer_all(backlog, keep)
            finally:
                client.stop.set()

    def _answer_all(self, backlog: "_Backlog", keep: Callable[[Answered], None]) -> None:
        kept_name = None
        while incident := backlog.take():
            answered = self._answer(incident) if incident.new else None
            if answered:
                kept_name = incident.name
            if incident.name == kept_name:
                keep(answered or Answered(incident, None, {}))

    def _answer(self, incident: Incident) -> Answered | None:
        """None if it is no fault. What cannot be answered is kept, for `faultloc event`."""
        try:
            recorded = incident.capture.recorded(incident.name, self.network)
            solved = solve_events(recorded, self.network, DEFAULT_METHOD, self.settings)
        except Exception as error:  # one incident must not end months of listening
            cause = error if isinstance(error, InputError) else f"{incident.name}: {error!r}"
            logger.error("%s; its frames go to %s", cause, self.keeping.export_path(incident))
            return Answered(incident, None, {})
        faults = {}
        is_kept = False
        for number in incident.new:
            answer = solved[number].answer
            if answer.status == "no_fault":
                continue
            is_kept = True
            if _is_doubtful(answer, recorded, number):
                path = self.keeping.export_path(incident)
                logger.warning("a step that never cleared fits no line well; it is in %s", path)
            else:
                faults[number] = answer
                self.show(answer)
        return Answered(incident, recorded, faults) if is_kept else None

    def _rehearse(self) -> None:
        """Locate a made-up event, so that the first real one does not wait for code to load."""
        network = self.network
        lines = network.lines
        closed = np.flatnonzero(lines.in_service & (network.buses.voltage_pu[lines.from_bus] != 0))
        ends = closed[:_REHEARSAL_LINES]
        sensors = find_sensors(network, [*lines.name[ends], *lines.reverse_name[ends]])
        circuit = Circuit(network)
        to_sensors = circuit.branch_bus_matrix(sensors)
        voltage_pu = network.buses.voltage_pu
        before = to_sensors @ (circuit.admittance @ voltage_pu)
        drawn = np.zeros_like(voltage_pu)
        bus = lines.to_bus[ends[:1]]
        drawn[bus] = voltage_pu[bus] / (circuit.impedance_columns(bus)[0, bus] + _REHEARSAL_PU)
        is_faulted = np.repeat([0, 1, 0], [15, 5, 15])
        sequences = (before - np.outer(is_faulted, to_sensors @ drawn))[..., None]
        sequences *= sensors.base[:, None]
        with contextlib.suppress(InputError):
            seconds = np.arange(len(is_faulted)) / network.frequency_hz
            recorded = recorded_from_frames("", seconds, sequences, sensors, network)
            solve_events(recorded, network, DEFAULT_METHOD, self.settings)


def _is_doubtful(answer: Answer, recorded: Recorded, number: int) -> bool:
    """Loads step and PMUs slip all day. With no trip, only a likely line is worth an alarm."""
    never_cleared = recorded.never_cleared is not None and recorded.never_cleared[number]
    is_likely = answer.status != "unexplained" and (answer.probability or 0) >= _LIKELY
    return never_cleared and answer.status != "located" and not is_likely


class _Backlog:
    """Incidents that await an answer. Beyond a size, they go to their exports unanswered."""

    def __init__(self, keeping: Keeping) -> None:
        self._keeping = keeping
        self._queue: queue.SimpleQueue[Incident | BaseException | None] = queue.SimpleQueue()
        self._put_bytes = 0  # each thread writes only its own count
        self._taken_bytes = 0

    def put(self, incident: Incident) -> None:
        if self._put_bytes - self._taken_bytes < _MOST_WAITING_BYTES:
            self._put_bytes += incident.capture.stretch.sequences.nbytes
            self._queue.put(incident)
        elif incident.new:
            path = self._keeping.export_path(incident)
            try:
                incident.capture.write(path)
                logger.error("too many events await an answer; run `faultloc event` on %s", path)
            except (InputError, OSError) as error:
                logger.error("too many events await an answer, and one is lost: %s", error)

    def end(self, error: BaseException | None) -> None:
        self._queue.put(error)

    def take(self) -> Incident | None:
        """None at the end. The reader's error, if it had one, is raised here."""
        while True:
            with contextlib.suppress(queue.Empty):
                item = self._queue.get(timeout=_POLL_S)
                break
        if isinstance(item, BaseException):
            raise item
        if item is None:
            self._queue.put(None)
            return None
        self._taken_bytes += item.capture.stretch.sequences.nbytes
        return item
