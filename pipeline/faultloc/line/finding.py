"""What the methods find, before it is put into words."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

from faultloc.line.model import Line, Position

Status = Literal["located", "ambiguous", "no_fault", "unexplained", "external"]

CHECK = "CHECK"  # starts each note on an input that must be mended before a crew is sent
WIDEST_LOCATED = 0.5  # of the line, as in `faultloc event`


@dataclass(frozen=True)
class DistanceEstimate:
    """One method's place, with the two ends of its 95% interval if it has one."""

    method: str
    place: Position
    interval: tuple[Position, Position] | None = None
    remark: str = ""

    def km_from_first_end(self, line: Line) -> tuple[float, float | None, float | None]:
        """The place, and the interval's low and high ends."""
        km = line.km_from(0, self.place)
        if self.interval is None:
            return km, None, None
        low_km, high_km = sorted(line.km_from(0, place) for place in self.interval)
        return km, low_km, high_km


@dataclass(frozen=True)
class Finding:
    """`best` is the answer, and is among `estimates`.

    `track` is (seconds, km from the first end). `current_a` is what the recorded ends feed into
    the fault, in its largest phase.
    """

    status: Status
    best: DistanceEstimate | None = None
    estimates: list[DistanceEstimate] = field(default_factory=list)
    phases: str | None = None
    resistance_ohm: float | None = None
    notes: list[str] = field(default_factory=list)
    track: list[tuple[float, float]] = field(default_factory=list)
    current_a: float | None = None

    def doubted(self, notes: list[str]) -> Self:
        """With these further notes. If there are any, it is no longer `located`."""
        status = "ambiguous" if notes and self.status == "located" else self.status
        return replace(self, status=status, notes=[*self.notes, *notes])

    def with_notes(self, notes: list[str]) -> Self:
        """With these further notes. No answer that prints CHECK is `located`."""
        notes = [*self.notes, *notes]
        is_doubted = self.status == "located" and any(each.startswith(CHECK) for each in notes)
        return replace(self, status="ambiguous" if is_doubted else self.status, notes=notes)
