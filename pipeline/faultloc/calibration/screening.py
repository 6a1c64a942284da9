"""A history as the locator sees it with one calibration, and which of it can be learned from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from faultloc.calibration.history import History
from faultloc.core.arrays import Bools
from faultloc.core.estimates import Estimates, Status
from faultloc.grid.calibration import Calibration
from faultloc.grid.network import Network
from faultloc.locate.result import Cause, FittedEvents, Solution
from faultloc.locate.robust.locator import FEW_EVENTS, RobustLocator
from faultloc.locate.settings import Settings
from faultloc.records.groups import EventGroup

_SURE_ENOUGH = 0.95
_POOR_FIT = 2.0  # an event that needs a wider account of the grid counts as this much noisier
_TOO_POOR = 3.0
_NEXT_TO_BUS = 0.1


@dataclass(frozen=True)
class Remark:
    """That `what` of an event was set aside, and `why`: `event`, `place` or a sensor's name."""

    event: int
    what: str
    why: str


class Locators:
    """One for each batch of a history, on its network with this calibration."""

    def __init__(
        self, history: History, settings: Settings, calibration: Calibration | None
    ) -> None:
        self._history = history
        self._each = []
        built: dict[tuple[object, ...], RobustLocator] = {}
        for batch in history.batches:
            clock = None if batch.clock is None else tuple(batch.clock.tolist())
            key = (batch.network.lines.in_service.tobytes(), *batch.sensors.name, clock)
            if key not in built:
                network = replace(batch.network, calibration=calibration)
                is_many = len(history.names) > FEW_EVENTS / 4  # each is located several times
                built[key] = RobustLocator(
                    network, batch.sensors, settings, batch.clock, is_many, batch.record
                )
            self._each.append(built[key])

    def solve(self, wanted: Bools) -> list[Solution]:
        """For each batch, of its events that are `wanted`."""
        return [
            _solve(locator, batch.only(wanted[batch.events]))
            for locator, batch in zip(self._each, self._history.batches, strict=True)
        ]

    def fitted(self, found: list[Solution], wanted: Bools) -> Iterator[FittedEvents]:
        """`found` is of all events. The fitted events number theirs in the whole history."""
        for locator, batch, each in zip(self._each, self._history.batches, found, strict=True):
            rows = np.flatnonzero(wanted[batch.events])
            for some in locator.fitted(batch.readings[rows], each[rows]):
                yield replace(some, events=batch.events[rows][some.events])


class Screening:
    """`usable` events can be learned from, with errors `noise` times the usual.

    Where an event's known place is on a line that its readings allow, it is `placed`.
    """

    def __init__(self, history: History, locators: Locators, is_last: bool = False) -> None:
        count = len(history.names)
        calibration = history.batches[0].network.calibration
        self._counted = set(calibration.events if calibration else ())
        every = np.ones(count, bool)
        self.found = locators.solve(every)
        self.answers = in_order(history, self.found, every)
        self.usable = np.zeros(count, bool)
        self.placed = np.zeros(count, bool)
        self.noise = np.ones(count)
        self.remarks: list[Remark] = []
        for batch, found in zip(history.batches, self.found, strict=True):
            for row, event in enumerate(batch.events.tolist()):
                self._judge(history, batch.network, found, row, event, is_last)
                bad = batch.sensors.name[found.bad_sensors[row] & self.usable[event]]
                self.remarks += [
                    Remark(event, name, "it disagrees with the others") for name in bad.tolist()
                ]

    def _judge(
        self,
        history: History,
        network: Network,
        found: Solution,
        row: int,
        event: int,
        is_last: bool,
    ) -> None:
        answer = found[row : row + 1]
        line = history.line[event]
        is_fault = answer.status[0] in (Status.LOCATED, Status.AMBIGUOUS) and answer.line[0] >= 0
        is_fault &= answer.cause[0] == Cause.SHORT_CIRCUIT
        if is_fault and line >= 0:
            self.placed[event] = _allows(answer, network, line, history.x[event])
            if not self.placed[event]:
                why = f"the readings put the fault on line {network.lines.name[answer.line[0]]}"
                self.remarks.append(Remark(event, "place", why))
            elif found.element[row] != line:
                found.element[row] = line
                found.fitted_x[row] = history.x[event]
        is_poor = bool(found.note[row])
        self.noise[event] = np.fmax(found.noise_scale[row], 1) * (_POOR_FIT if is_poor else 1)
        is_sure = answer.probability[0] >= _SURE_ENOUGH and found.element[row] == answer.line[0]
        reasons = {
            "it has been learned from already": history.digests[event] in self._counted,
            "it shows no fault": answer.status[0] == Status.NO_FAULT,
            "no single fault fits it": answer.status[0] == Status.UNEXPLAINED,
            "it is an open conductor": answer.cause[0] == Cause.OPEN_CONDUCTOR,
            "its fault is in a transformer": answer.status[0] == Status.LOCATED and not is_fault,
            "its line is not certain": not (is_fault and (is_sure or self.placed[event])),
            "it fits far worse than it should": is_last and self.noise[event] >= _TOO_POOR,
        }
        reason = next((why for why, holds in reasons.items() if holds), None)
        self.usable[event] = reason is None
        if reason:
            self.remarks.append(Remark(event, "event", reason))
        else:
            self._counted.add(history.digests[event])


def _solve(locator: RobustLocator, group: EventGroup) -> Solution:
    return locator.solve(group.readings, group.timeline)


def in_order(history: History, found: list[Solution], wanted: Bools) -> Estimates:
    """The estimates of all batches by event, without their sensors. They are of those `wanted`."""
    numbers = np.concatenate([batch.events for batch in history.batches])
    parts = [replace(each.estimates, bad_sensors=each.bad_sensors[:, :0]) for each in found]
    return Estimates.join(parts)[np.argsort(numbers[wanted[numbers]])]


def _allows(answer: Estimates, network: Network, line: int, x: float) -> bool:
    if line == answer.line[0] or line in answer.alternative_line[0]:
        return True
    nearer_bus = (network.lines.from_bus if x < 0.5 else network.lines.to_bus)[line]
    return bool(answer.bus[0] == nearer_bus and min(x, 1 - x) < _NEXT_TO_BUS)
