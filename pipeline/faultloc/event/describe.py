"""From a solution's indices and shares to an answer's names, kilometres and notes."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.estimates import Status
from faultloc.core.symmetrical import to_phases
from faultloc.event import notes
from faultloc.event.answer import Alternative, Answer, Place, blank_answer, known, placed
from faultloc.event.own_line import OwnLines
from faultloc.grid.network import Lines
from faultloc.line import terminal
from faultloc.line.on_network import faulted_phases
from faultloc.locate.result import Cause, Caution, Solution
from faultloc.records.groups import EventGroup
from faultloc.records.recorded import Recorded
from faultloc.signals.clock import offset_words

_HAVE_PHASES = (Cause.SHORT_CIRCUIT, Cause.CLOSED_ONTO_A_FAULT, Cause.TWO_FAULTS, Cause.UNKNOWN)
_LEAST_OFFSET_RAD = 0.1  # a smaller turn may be the model's error


def describe(
    recorded: Recorded,
    event: int,
    group: EventGroup,
    solution: Solution,
    method: str,
    own_lines: OwnLines,
) -> Answer:
    """`solution` has one row, for this event of the `group`. Its status is taken as it is."""
    network = group.network
    lines = network.lines
    status = Status(solution.status[0])
    switched = _named(solution.open_line)
    is_bad = np.isin(recorded.sensors.name, recorded.distrusted)
    is_bad[group.columns] |= solution.bad_sensors[0]
    offsets_s = _further_clock_offsets_s(recorded, group, solution)
    answer = replace(
        blank_answer(recorded, event, status.name.lower()),
        probability=known(solution.probability[0]),
        bus=next((str(network.buses.name[bus]) for bus in _named(solution.bus)), None),
        transformer=next(
            (str(network.branches.name[i]) for i in _named(solution.transformer)), None
        ),
        bad_sensors=tuple(recorded.sensors.name[is_bad].tolist()),
        alternatives=_alternatives(solution, lines),
        faulted_phases=_faulted_phases(recorded, event, solution),
        open_lines=tuple(str(lines.name[i]) for i in switched if lines.in_service[i]),
        closed_lines=tuple(str(lines.name[i]) for i in switched if not lines.in_service[i]),
        two_faults=_two_faults(solution, lines),
        clock_offsets_s={
            record: offset_s + offsets_s.get(record, 0.0)
            for record, offset_s in recorded.clock_offsets_s.items()
        },
    )
    for line in _named(solution.line):
        x = np.concatenate([solution.x, solution.x_low, solution.x_high])
        answer = placed(answer, network, line, x)
        if status != Status.UNEXPLAINED and answer.x is not None:
            answer = replace(answer, cross_checks=own_lines.cross_checks(line))

    said = notes.about_the_readings(recorded, event, network, switched)
    said += [
        f"record {record} is off the common clock by {offset_words(offset_s)}, "
        "and is aligned by its phasors"
        for record, offset_s in offsets_s.items()
        if not recorded.clock_offsets_s[record]
    ]
    if status == Status.UNEXPLAINED and solution.caution[0] == Caution.NONE:
        said += own_lines.hints()
    return replace(answer, notes=(*said, *notes.about_the_fit(solution, group, method)))


def _alternatives(solution: Solution, lines: Lines) -> tuple[Alternative, ...]:
    columns = (solution.alternative_line, solution.alternative_x, solution.alternative_probability)
    return tuple(
        Alternative(str(lines.name[line]), float(x), float(probability))
        for line, x, probability in zip(*(each[0] for each in columns), strict=True)
        if line >= 0
    )


def _two_faults(solution: Solution, lines: Lines) -> tuple[Place, ...]:
    return tuple(
        Place(str(lines.name[i]), str(lines.from_name[i]), x, known(x * lines.length_km[i]))
        for i, x in zip(solution.pair_line[0], solution.pair_x[0].tolist(), strict=True)
        if i >= 0
    )


def _faulted_phases(recorded: Recorded, event: int, solution: Solution) -> str | None:
    """From the waveforms, or else from the fitted fault's current in all three sequences."""
    if solution.status[0] == Status.NO_FAULT or solution.cause[0] not in _HAVE_PHASES:
        return None
    phases = faulted_phases(recorded, event)
    is_fitted = solution.status[0] != Status.UNEXPLAINED and solution.current[0].all()
    if phases is None and is_fitted:
        phases = terminal.faulted_phases(to_phases(solution.current))
    return recorded.named(phases)


def _further_clock_offsets_s(
    recorded: Recorded, group: EventGroup, solution: Solution
) -> dict[str, float]:
    """How far records are ahead of the clock that most agree with, by the fit's angles."""
    if not recorded.records:
        return {}
    turn = solution.turn[0]
    apart = np.nan_to_num(abs(np.angle(turn[:, None] * turn.conj())), nan=np.pi)
    if group.clock is not None and (group.clock == 0).any():
        apart[group.clock != 0] += np.pi
    angles_rad = np.angle(turn * turn[np.argmin(apart.sum(axis=1))].conj())
    return {
        recorded.records[column]: float(angle_rad / (2 * np.pi * group.network.frequency_hz))
        for column, angle_rad in zip(group.columns, angles_rad, strict=True)
        if abs(angle_rad) > _LEAST_OFFSET_RAD
    }


def _named(indices: Ints | None) -> list[int]:
    return [] if indices is None else [index for index in indices.tolist() if index >= 0]
