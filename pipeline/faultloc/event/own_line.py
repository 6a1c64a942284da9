"""What a line's own voltage and current say, which needs no model of the sources.

That is a cross-check on the network's answer. It is the answer only where the network has too few
sensors to confirm one, or can give no place: on a dead line that is closed onto a fault.
"""

from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from faultloc.core.estimates import Status
from faultloc.event import notes
from faultloc.event.answer import Answer, blank_answer, known, placed
from faultloc.line.answer import LineAnswer
from faultloc.line.on_network import answer_on_line, cross_checks_of, recorded_lines
from faultloc.locate.result import (
    LEAST_SENSORS,
    LEAST_SENSORS_WITH_AN_EXCUSE,
    Cause,
    Caution,
    Solution,
)
from faultloc.model.calibrated import best_estimate
from faultloc.records.groups import EventGroup
from faultloc.records.recorded import Recorded

_LINES_ASKED = 3  # of the lines with most fault current, where the network names none
_SHOWS_A_FAULT = ("located", "ambiguous")


class OwnLines:
    """For one event, and the network's `solution` for it."""

    def __init__(
        self, recorded: Recorded, event: int, group: EventGroup, solution: Solution
    ) -> None:
        self._recorded = recorded
        self._event = event
        self._group = group
        self._solution = solution
        self._on = cache(self._answer_on)

    def answer(self) -> Answer | None:
        """None where the network's answer stands."""
        solution = self._solution
        closed_onto = self._recorded.closed_onto[self._event] if self._recorded.closed_onto else ()
        timeline = self._group.timeline
        if len(closed_onto) == 1 and solution.status[0] != Status.NO_FAULT and timeline:
            return self._as_the_answer(closed_onto[0])

        usable = np.isfinite(self._recorded.readings.delta[self._event]).sum()
        is_unconfirmed = solution.status[0] in (Status.AMBIGUOUS, Status.UNEXPLAINED)
        if usable >= LEAST_SENSORS_WITH_AN_EXCUSE or not is_unconfirmed:
            return None
        is_plain = solution.cause[0] in (Cause.SHORT_CIRCUIT, Cause.UNKNOWN)
        is_plain &= solution.caution[0] == Caution.NONE
        can_tell = usable >= LEAST_SENSORS  # two sensors fit any cause or misreading
        if (can_tell and not is_plain) or solution.caution[0] == Caution.TINY_CURRENT:
            return None
        if can_tell and solution.status[0] == Status.AMBIGUOUS:
            lines = self._showing([int(solution.line[0])], "located")
        else:
            lines = self._showing(self._busiest, "located") or self._showing(
                self._busiest, "ambiguous"
            )
        return self._as_the_answer(lines[0]) if len(lines) == 1 else None

    def cross_checks(self, line: int) -> tuple[dict[str, Any], ...]:
        length_km = self._group.network.lines.length_km[line]
        return tuple(
            {"method": each.method, "x": each.x, "distance_km": known(each.x * length_km)}
            for each in cross_checks_of(self._on(line))
        )

    def hints(self) -> list[str]:
        """For an event that the network cannot explain."""
        lines = self._group.network.lines
        return [
            f"the sensors of line {lines.name[line]} alone put a fault on it, "
            f"{own.x:.1%} of the way from bus {lines.from_name[line]}"
            for line in self._busiest
            if (own := self._on(line)) and own.status == "located"
        ]

    def _showing(self, lines: list[int], status: str) -> list[int]:
        return [line for line in lines if (own := self._on(line)) and own.status == status]

    @cached_property
    def _busiest(self) -> list[int]:
        sensors = self._recorded.sensors
        change = np.nan_to_num(abs(self._recorded.readings.delta[self._event]) / sensors.base)
        lines = recorded_lines(self._recorded, self._event, self._group.network)
        return sorted(lines, key=lambda line: -change[sensors.line == line].sum())[:_LINES_ASKED]

    def _answer_on(self, line: int) -> LineAnswer | None:
        """A line's own methods take the records as they are, so not a miswired or dead sensor's."""
        recorded = self._recorded
        network = self._group.network
        sensors = recorded.sensors
        is_on_it = (sensors.line == line) & ~sensors.is_voltage
        is_own = is_on_it | (sensors.is_voltage & np.isin(sensors.bus, sensors.bus[is_on_it]))
        corrected = list(network.calibration.factors) if network.calibration else []
        is_unfit = np.isin(sensors.name, corrected)
        if not (recorded.closed_onto and line in recorded.closed_onto[self._event]):
            is_unfit |= notes.silent_sensors(recorded, self._event)
        if not is_on_it.any() or (is_own & is_unfit).any():
            return None
        has_clock = self._group.clock is None
        return answer_on_line(recorded, self._event, best_estimate(network), line, has_clock)

    def _as_the_answer(self, line: int) -> Answer:
        recorded = self._recorded
        network = self._group.network
        own = self._on(line)
        if own and own.status in _SHOWS_A_FAULT:
            distances_km = [own.distance_km, own.distance_low_km, own.distance_high_km]
            x = np.array(distances_km, float) / own.length_km
            status = own.status
            said = [f"the place is from the line's own sensors: {own.method}", *own.notes]
        else:
            x = np.array([np.nan, 0, 1])
            status = "ambiguous"
            said = ["the line's own sensors give no place on it"]
        return replace(
            placed(blank_answer(recorded, self._event, status), network, line, x),
            faulted_phases=own.faulted_phases if own else None,
            cross_checks=self.cross_checks(line),
            notes=(*notes.about_the_readings(recorded, self._event, network, []), *said),
        )
