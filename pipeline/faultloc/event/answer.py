"""The answer for one recorded event."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import listing
from faultloc.grid.geography import place_on_line
from faultloc.grid.network import Network
from faultloc.records.recorded import Recorded


@dataclass(frozen=True)
class Alternative:
    line: str
    x: float
    probability: float


@dataclass(frozen=True)
class Place:
    line: str
    from_bus: str
    x: float
    distance_km: float | None


@dataclass(frozen=True)
class Answer:
    """Where one event's fault is. `str(answer)` says it for a person.

    `status` is located, ambiguous, no_fault or unexplained. `x` and the distances count from
    `from_bus`, the bus named first in `line`; the `_low` and `_high` values are a 95% interval.
    `bus` is set if the fault is at or next to that bus. What is not known is None.
    `timing` comes from samples, and `cross_checks` from the line's own sensors.

    `transformer` is set if the fault is likeliest in one; if that is sure, `line` is None.
    `open_lines` and `closed_lines` were found so against the network. An unexplained event may be
    `two_faults` at once. `clock_offsets_s` says how far each record's clock is ahead.
    `latitude` and `longitude` are known where the network gives the line's route. An open conductor
    has a `line`, no `x`, and the whole line as its interval.
    """

    event: str
    status: str
    line: str | None
    from_bus: str | None
    x: float | None
    x_low: float | None
    x_high: float | None
    distance_km: float | None
    distance_low_km: float | None
    distance_high_km: float | None
    probability: float | None
    bus: str | None
    bad_sensors: tuple[str, ...]
    alternatives: tuple[Alternative, ...]
    faulted_phases: str | None
    timing: dict[str, Any] | None
    cross_checks: tuple[dict[str, Any], ...]
    notes: tuple[str, ...]
    transformer: str | None = None
    open_lines: tuple[str, ...] = ()
    closed_lines: tuple[str, ...] = ()
    two_faults: tuple[Place, ...] = ()
    clock_offsets_s: dict[str, float] = field(default_factory=dict, hash=False)
    latitude: float | None = None
    longitude: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `faultloc event --json` prints."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    def __str__(self) -> str:
        return "\n  ".join([headline(self), *details(self)])


def blank_answer(recorded: Recorded, event: int, status: str) -> Answer:
    """With just what the recording itself says."""
    required = [each.name for each in fields(Answer) if each.default is each.default_factory]
    empty = dict.fromkeys(("alternatives", "cross_checks", "notes"), ())
    unknown: dict[str, Any] = dict.fromkeys(required) | empty
    timing = recorded.timing_of(event)
    return replace(
        Answer(**unknown),
        event=recorded.events[event],
        status=status,
        bad_sensors=tuple(recorded.distrusted),
        timing=asdict(timing) if timing else None,
        clock_offsets_s=dict(recorded.clock_offsets_s),
    )


def placed(answer: Answer, network: Network, line: int, x: Floats) -> Answer:
    """On this line, where `x` has the share of it, and then its interval's two ends."""
    lines = network.lines
    distances_km = x * lines.length_km[line]
    on_earth = place_on_line(network, line, float(x[0])) if np.isfinite(x[0]) else None
    latitude, longitude = on_earth or (None, None)
    return replace(
        answer,
        line=str(lines.name[line]),
        from_bus=str(lines.from_name[line]),
        x=known(x[0]),
        x_low=known(x[1]),
        x_high=known(x[2]),
        distance_km=known(distances_km[0]),
        distance_low_km=known(distances_km[1]),
        distance_high_km=known(distances_km[2]),
        latitude=latitude,
        longitude=longitude,
    )


def known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def headline(answer: Answer) -> str:
    if answer.status == "no_fault":
        text = "no fault"
    elif answer.two_faults:
        text = "TWO FAULTS at once, near " + ", and ".join(map(_point, answer.two_faults))
    elif answer.status == "unexplained":
        text = "UNEXPLAINED: no single line fault fits these readings"
    elif answer.transformer:
        doubt = "" if answer.status == "located" else "AMBIGUOUS: most likely "
        text = f"{doubt}in transformer {answer.transformer}"
    elif answer.bus and answer.status != "located":
        text = f"at or next to bus {answer.bus}; the line is not certain"
    elif answer.status == "located":
        text = _place(answer) + (f", at or next to bus {answer.bus}" if answer.bus else "")
    else:
        text = f"AMBIGUOUS: most likely {_place(answer)}"
    for lines, status in ((answer.open_lines, "open"), (answer.closed_lines, "closed")):
        if lines:
            text += f"; line {listing(lines)} was {status}"
    if len(answer.bad_sensors) == 1:
        return f"{text}; sensor {answer.bad_sensors[0]} looks wrong"
    return text + (
        f"; sensors {listing(answer.bad_sensors)} look wrong" if answer.bad_sensors else ""
    )


def details(answer: Answer) -> list[str]:
    lines = []
    if answer.two_faults:
        lines.append("neither place has an interval; do not send a crew on this alone")
    elif answer.status == "unexplained":
        if answer.bus or answer.line:
            nearest = f"bus {answer.bus}" if answer.bus else f"line {answer.line}"
            lines.append(f"the nearest fit is at {nearest}; do not send a crew on this alone")
    elif answer.status == "ambiguous" and answer.line and answer.probability:
        best = Alternative(answer.line, answer.x or 0.0, answer.probability)
        chances = [_candidate(each, answer.x is not None) for each in (best, *answer.alternatives)]
        label = "other candidates" if answer.transformer else "candidates"
        lines.append(f"{label}: {', '.join(chances)}")
    if answer.latitude is not None and answer.status != "unexplained":
        lines.append(f"latitude {answer.latitude:.5f}, longitude {answer.longitude:.5f}")
    if timing := answer.timing:
        cleared = (
            f", cleared after {1e3 * timing['cleared_s']:.0f} ms" if timing["cleared_s"] else ""
        )
        phases = f"{answer.faulted_phases} fault " if answer.faulted_phases else ""
        pre, during = (
            "{:.0f} to {:.0f} ms".format(*(1e3 * t for t in timing[key]))
            for key in ("pre_window_s", "fault_window_s")
        )
        lines.append(f"{phases}at {timing['start']}{cleared}, at {timing['frequency_hz']:.2f} Hz")
        lines.append(f"windows: {pre} and {during}")
    elif answer.faulted_phases:
        lines.append(f"{answer.faulted_phases} fault")
    for check in answer.cross_checks:
        where = (
            f"{check['x']:.1%}"
            if check["distance_km"] is None
            else f"{check['distance_km']:.1f} km"
        )
        lines.append(f"cross-check, {check['method']}: {where} from bus {answer.from_bus}")
    return [*lines, *answer.notes]


def _place(answer: Answer) -> str:
    if answer.x is None:
        return f"line {answer.line}, at an unknown place"
    if answer.distance_km is None:
        text = f"line {answer.line}, {answer.x:.1%} of the way from bus {answer.from_bus}"
        return (
            text if answer.x_low is None else f"{text}, {answer.x_low:.1%} to {answer.x_high:.1%}"
        )
    text = f"line {answer.line}, {answer.distance_km:.1f} km from bus {answer.from_bus}"
    if answer.x_low is None:
        return text
    return f"{text}, {answer.distance_low_km:.1f} to {answer.distance_high_km:.1f} km"


def _point(place: Place) -> str:
    if place.distance_km is None:
        return f"{place.x:.0%} of line {place.line}"
    return f"{place.distance_km:.1f} km from bus {place.from_bus} on line {place.line}"


def _candidate(candidate: Alternative, has_a_place: bool) -> str:
    where = f"{candidate.line} at {candidate.x:.0%}" if has_a_place else candidate.line
    return f"{where} ({_chance(candidate.probability)})"


def _chance(probability: float) -> str:
    return f"probability {probability:.2f}" if probability >= 0.005 else "probability under 0.01"
