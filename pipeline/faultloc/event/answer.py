"""The answer for one recorded event."""

from dataclasses import asdict, dataclass
from typing import Any

from faultloc.errors import listing


@dataclass(frozen=True)
class Alternative:
    line: str
    x: float
    probability: float


@dataclass(frozen=True)
class Answer:
    """Where one event's fault is. `str(answer)` says it for a person.

    `status` is located, ambiguous, no_fault or unexplained. `x` and the distances count from
    `from_bus`, the bus named first in `line`; the `_low` and `_high` values are a 95% interval.
    `bus` is set if the fault is at or next to that bus. What is not known is None.
    `timing` and `faulted_phases` come from samples, and `cross_checks` from the line's own sensors.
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

    def to_dict(self) -> dict[str, Any]:
        """What `faultloc event --json` prints."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    def __str__(self) -> str:
        return "\n  ".join([headline(self), *details(self)])


def headline(answer: Answer) -> str:
    if answer.status == "no_fault":
        text = "no fault"
    elif answer.status == "unexplained":
        text = "UNEXPLAINED: no single line fault fits these readings"
    elif answer.bus and answer.status != "located":
        text = f"at or next to bus {answer.bus}; the line is not certain"
    elif answer.status == "located":
        text = _place(answer) + (f", at or next to bus {answer.bus}" if answer.bus else "")
    else:
        text = f"AMBIGUOUS: most likely {_place(answer)}"
    if len(answer.bad_sensors) == 1:
        return f"{text}; sensor {answer.bad_sensors[0]} looks wrong"
    return text + (
        f"; sensors {listing(answer.bad_sensors)} look wrong" if answer.bad_sensors else ""
    )


def details(answer: Answer) -> list[str]:
    lines = []
    if answer.status == "unexplained":
        if answer.bus or answer.line:
            nearest = f"bus {answer.bus}" if answer.bus else f"line {answer.line}"
            lines.append(f"the nearest fit is at {nearest}; do not send a crew on this alone")
            lines.append("check for a second fault, a wrong line status, or the wrong network")
    elif answer.status == "ambiguous" and answer.probability:
        chances = [f"{answer.line} at {answer.x:.0%} ({_chance(answer.probability)})"] + [
            f"{other.line} at {other.x:.0%} ({_chance(other.probability)})"
            for other in answer.alternatives
        ]
        lines.append(f"candidates: {', '.join(chances)}")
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
    for check in answer.cross_checks:
        where = (
            f"{check['x']:.1%}"
            if check["distance_km"] is None
            else f"{check['distance_km']:.1f} km"
        )
        lines.append(f"cross-check, {check['method']}: {where} from bus {answer.from_bus}")
    return [*lines, *answer.notes]


def _place(answer: Answer) -> str:
    if answer.distance_km is None:
        text = f"line {answer.line}, {answer.x:.1%} of the way from bus {answer.from_bus}"
        return (
            text if answer.x_low is None else f"{text}, {answer.x_low:.1%} to {answer.x_high:.1%}"
        )
    text = f"line {answer.line}, {answer.distance_km:.1f} km from bus {answer.from_bus}"
    if answer.x_low is None:
        return text
    return f"{text}, {answer.distance_low_km:.1f} to {answer.distance_high_km:.1f} km"


def _chance(probability: float) -> str:
    return f"probability {probability:.2f}" if probability >= 0.005 else "probability under 0.01"
