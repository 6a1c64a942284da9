"""From a locator's indices and shares to an answer's names, kilometres and notes."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.estimates import Estimates, Status
from faultloc.core.symmetrical import to_phases
from faultloc.event import diagnosis
from faultloc.event.answer import Alternative, Answer, Place, blank_answer, known, placed
from faultloc.event.examining import Examined, clock_angles
from faultloc.event.own_line import OwnLines
from faultloc.line import terminal
from faultloc.line.on_network import faulted_phases
from faultloc.locate.methods import DEFAULT_METHOD
from faultloc.locate.robust.confirming import LEAST_SENSORS
from faultloc.locate.robust.findings import Findings
from faultloc.records.batches import Batch
from faultloc.records.recorded import Recorded
from faultloc.signals.clock import offset_words

_LEAST_OFFSET_RAD = 0.1  # a smaller turn may be the model's error


@dataclass(frozen=True)
class Wording:
    recorded: Recorded
    batch: Batch
    examined: Examined
    method: str

    def answer(self, row: int) -> Answer:
        """Of one row of the batch."""
        event = int(self.batch.events[row])
        network = self.batch.network
        found = self.examined.found[row : row + 1]
        answer = self._as_located(row, found)
        first_notes = self.recorded.notes[event] + self._clock_notes(answer)
        first_notes += diagnosis.state_notes(
            self.recorded, event, network, _named(found.estimates.open_line)
        )
        if doubt := diagnosis.scale_note(found, network):
            status = "ambiguous" if answer.status == "located" else answer.status
            answer = replace(answer, status=status)
            first_notes.append(doubt)
        own_answer = None
        if answer.status != "no_fault" and not found.misreading[0]:
            own = OwnLines(self.recorded, event, network, has_clock=self.examined.clock is None)
            if self.method == DEFAULT_METHOD and not doubt and not answer.two_faults:
                own_answer = own.better_than(answer)
            answer = own_answer or own.cross_checked(answer, found.estimates.line[0])
        notes = [*first_notes, *answer.notes]
        if own_answer is None:
            notes += self._notes(row, found, answer)
        return replace(answer, notes=tuple(notes))

    def _as_located(self, row: int, found: Findings) -> Answer:
        event = int(self.batch.events[row])
        recorded = self.recorded
        network = self.batch.network
        lines = network.lines
        said = found.estimates
        is_pair = (found.pair_line[0] >= 0).any()  # then the blame is of a fit that was rejected
        bad = (said.bad_sensors[0] & ~is_pair) | np.isin(recorded.sensors.name, recorded.distrusted)
        timing = recorded.timing_of(event)
        switched = _named(said.open_line)
        answer = blank_answer(recorded.events[event], Status(said.status[0]).name.lower())
        answer = replace(
            answer,
            probability=known(said.probability[0]),
            bus=next((str(network.buses.name[bus]) for bus in _named(said.bus)), None),
            transformer=next(
                (str(network.branches.name[i]) for i in _named(said.transformer)), None
            ),
            bad_sensors=tuple(recorded.sensors.name[bad].tolist()),
            alternatives=self._alternatives(said),
            faulted_phases=None if answer.status == "no_fault" else self._phases(event, found),
            timing=asdict(timing) if timing else None,
            open_lines=tuple(str(lines.name[i]) for i in switched if lines.in_service[i]),
            closed_lines=tuple(str(lines.name[i]) for i in switched if not lines.in_service[i]),
            two_faults=tuple(
                Place(str(lines.name[i]), str(lines.from_name[i]), x, known(x * lines.length_km[i]))
                for i, x in zip(found.pair_line[0], found.pair_x[0].tolist(), strict=True)
                if i >= 0
            ),
            clock_offsets_s=self._clock_offsets_s(row),
        )
        for line in _named(said.line):
            x = np.concatenate([said.x, said.x_low, said.x_high])
            answer = placed(answer, lines, line, x)
        return answer

    def _alternatives(self, said: Estimates) -> tuple[Alternative, ...]:
        names = self.batch.network.lines.name
        return tuple(
            Alternative(str(names[line]), float(x), float(probability))
            for line, x, probability in zip(
                said.alternative_line[0],
                said.alternative_x[0],
                said.alternative_probability[0],
                strict=True,
            )
            if line >= 0
        )

    def _phases(self, event: int, found: Findings) -> str | None:
        """From the waveforms, or else from the fitted fault's current in all three sequences."""
        phases = faulted_phases(self.recorded, event)
        is_fitted = found.estimates.status[0] != Status.UNEXPLAINED
        if phases is None and is_fitted and found.current[0].all():
            phases = terminal.faulted_phases(to_phases(found.current))
        return self.recorded.named(phases)

    def _clock_offsets_s(self, row: int) -> dict[str, float]:
        """As the fault's start gave them, refined by the angles that the clocks were turned by."""
        offsets_s = dict(self.recorded.clock_offsets_s)
        clock = self.examined.clock
        if clock is None or not self.recorded.records:
            return offsets_s
        angle_rad = dict(zip(self.recorded.records, clock_angles(self.examined, row), strict=True))
        for record, angle in angle_rad.items():
            if abs(angle) > _LEAST_OFFSET_RAD:
                offsets_s[record] += float(angle / (2 * np.pi * self.batch.network.frequency_hz))
        return offsets_s

    def _clock_notes(self, answer: Answer) -> list[str]:
        return [
            f"record {record} is off the common clock by {offset_words(offset_s)}, "
            "and is aligned by its phasors"
            for record, offset_s in answer.clock_offsets_s.items()
            if offset_s and not self.recorded.clock_offsets_s[record]
        ]

    def _notes(self, row: int, found: Findings, answer: Answer) -> list[str]:
        network = self.batch.network
        sensors = self.batch.sensors
        said = found.estimates
        is_blamed = said.bad_sensors[0] & np.isin(sensors.name, answer.bad_sensors)
        notes = []
        if answer.status == "located":
            ratios = self.examined.ratio[row, is_blamed]
            misfits = self.examined.misfit[row, is_blamed]
            notes += diagnosis.bad_sensor_notes(sensors.name[is_blamed], ratios, misfits, network)
        usable = np.isfinite(self.batch.readings.delta[row]).sum()
        if usable > 1:  # else nothing was fitted
            notes += diagnosis.fit_notes(found, answer, network)
        if usable < LEAST_SENSORS:
            notes.append(f"a location needs three sensors or more, and {usable} can be used")
        if self.method != DEFAULT_METHOD:
            notes.append(f"{self.method} does not check its answer; {DEFAULT_METHOD} does")
        if not said.converged[0]:
            notes.append("the solver stopped before it converged")
        return notes


def _named(indices: Ints | None) -> list[int]:
    return [] if indices is None else [index for index in indices.tolist() if index >= 0]
