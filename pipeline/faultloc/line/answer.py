"""The answer for one fault on one line."""

from dataclasses import asdict, dataclass
from typing import Any

from faultloc.files.text import fold
from faultloc.line.finding import Finding
from faultloc.line.inputs.towers import nearest_tower, towers_around
from faultloc.line.model import KM_A_MILE, Line
from faultloc.records.recorded import Timing
from faultloc.signals.clock import offset_words


@dataclass(frozen=True)
class Distance:
    end: str
    km: float
    miles: float


@dataclass(frozen=True)
class Method:
    """One method's own answer, from the first end. Only some have an interval."""

    method: str
    distance_km: float
    distance_low_km: float | None
    distance_high_km: float | None
    leg: str | None
    remark: str


@dataclass(frozen=True)
class EndTiming:
    """In seconds after the record's first sample. Its clock is `clock_offset_s` ahead."""

    end: str
    record: str
    voltages: str
    currents: str
    fault_start_s: float | None
    cleared_s: float | None
    clock_offset_s: float


@dataclass(frozen=True)
class RecordUsed:
    """A file, the station that it names, and the end that it was taken for."""

    end: str
    file: str
    station: str


@dataclass(frozen=True)
class LineTiming(Timing):
    ends: tuple[EndTiming, ...] = ()


@dataclass(frozen=True)
class LineAnswer:
    """Where the fault is on one line. `str(answer)` says it for a person.

    `status` is located, ambiguous, no_fault, unexplained or external. The distances count from the
    first end, `from_end`, along the conductors; the `_low` and `_high` values are a 95% interval.
    `x` is the share of the line, but on a teed one `leg` names the end whose leg has the fault.
    `tower` is the nearest, and `towers` enclose the interval. `fault_current_a` is the RMS current
    that the recorded ends feed into the fault, in its largest phase. `later_faults` are recloses
    and second faults in the records. What is not known is None.
    """

    status: str
    from_end: str
    length_km: float
    x: float | None = None
    distance_km: float | None = None
    distance_low_km: float | None = None
    distance_high_km: float | None = None
    distances: tuple[Distance, ...] = ()
    leg: str | None = None
    section: str | None = None
    towers: tuple[str, str] | None = None
    faulted_phases: str | None = None
    fault_resistance_ohm: float | None = None
    method: str | None = None
    methods: tuple[Method, ...] = ()
    timing: LineTiming | None = None
    notes: tuple[str, ...] = ()
    later_faults: tuple["LineAnswer", ...] = ()
    line: str = ""
    tower: str | None = None
    fault_current_a: float | None = None
    records: tuple[RecordUsed, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `faultloc line --json` prints."""
        return _listed(asdict(self))

    def __str__(self) -> str:
        lines = [headline(self), *details(self), *sources(self), *method_lines(self), *self.notes]
        blocks = ["\n  ".join(lines)]
        for later in self.later_faults:
            blocks.append("\n  ".join([f"then: {headline(later)}", *details(later), *later.notes]))
        return "\n".join(blocks)


def answer_of(line: Line, finding: Finding) -> LineAnswer:
    """Without its timing."""
    methods = tuple(
        Method(
            estimate.method,
            *estimate.km_from_first_end(line),
            leg=line.ends[estimate.place.leg] if line.is_teed else None,
            remark=estimate.remark,
        )
        for estimate in finding.estimates
    )
    known: dict[str, Any] = {}
    if best := finding.best:
        method = methods[finding.estimates.index(best)]
        from_ends_km = [line.km_from(end, best.place) for end in range(len(line.ends))]
        known = {
            "x": None if line.is_teed else method.distance_km / line.length_km,
            "distance_km": method.distance_km,
            "distance_low_km": method.distance_low_km,
            "distance_high_km": method.distance_high_km,
            "distances": tuple(
                Distance(name, km, km / KM_A_MILE)
                for name, km in zip(line.ends, from_ends_km, strict=True)
            ),
            "leg": method.leg,
            "section": line.section_at(best.place).name or None,
            "towers": best.interval and towers_around(line, best.interval),
            "tower": nearest_tower(line, best.place),
            "fault_current_a": finding.current_a,
            "method": best.method,
        }
    return LineAnswer(
        status=finding.status,
        line=line.name or " - ".join(line.ends),
        from_end=line.ends[0],
        length_km=line.length_km,
        faulted_phases=finding.phases,
        fault_resistance_ohm=finding.resistance_ohm,
        methods=methods,
        notes=tuple(finding.notes),
        **known,
    )


def headline(answer: LineAnswer) -> str:
    fault = f"{answer.faulted_phases} fault" if answer.faulted_phases else "fault"
    if answer.status == "no_fault":
        return "no fault"
    if answer.status == "external":
        return f"EXTERNAL: the {fault} is not on this line"
    if answer.status == "unexplained":
        return "UNEXPLAINED: no single fault on this line fits these records"
    words = f"{fault} {_place(answer)}"
    return words if answer.status == "located" else f"AMBIGUOUS: most likely {words}"


def details(answer: LineAnswer) -> list[str]:
    lines = []
    if answer.status == "unexplained" and answer.distance_km is not None:
        lines.append(f"the nearest fit is {_place(answer)}; do not send a crew on this alone")
    elif answer.distances:
        digits = _digits(answer)
        each = [
            f"{d.km:.{digits}f} km ({d.miles:.{digits}f} mi) from {d.end}" for d in answer.distances
        ]
        lines.append(
            ", ".join(each) + ("" if answer.x is None else f"; {answer.x:.1%} of the line")
        )
        if answer.tower:
            lines.append(f"nearest tower: {answer.tower}")
        if answer.fault_current_a is not None:
            fed = " from the recorded end" if (answer.method or "").startswith("one-") else ""
            lines.append(f"fault current {answer.fault_current_a / 1e3:.2f} kA{fed}")
        if answer.fault_resistance_ohm is not None:
            lines.append(f"fault resistance about {answer.fault_resistance_ohm:.1f} ohm")
    if timing := answer.timing:
        cleared = f", cleared after {1e3 * timing.cleared_s:.0f} ms" if timing.cleared_s else ""
        lines.append(f"at {timing.start}{cleared}, at {timing.frequency_hz:.2f} Hz")
        pre, during = (
            f"{1e3 * first_s:.0f} to {1e3 * last_s:.0f} ms"
            for first_s, last_s in (timing.pre_window_s, timing.fault_window_s)
        )
        lines.append(f"windows: {pre} and {during}")
        lines += [
            f"the clock at {end.end} is {offset_words(end.clock_offset_s)} from that at "
            f"{timing.ends[0].end}"
            for end in timing.ends
            if end.clock_offset_s
        ]
    return lines


def sources(answer: LineAnswer) -> list[str]:
    """The line, and which file was taken for which end."""
    files = []
    for each in answer.records:
        is_other = each.station and fold(each.station) != fold(each.end)
        files.append(
            f"{each.file} at {each.end}" + (f" (named {each.station})" if is_other else "")
        )
    return [f"line {answer.line}, from {', '.join(files)}"] if files else []


def method_lines(answer: LineAnswer) -> list[str]:
    if not answer.methods:
        return []
    width = max(len(method.method) for method in answer.methods)
    return [f"each method, in km from {answer.from_end}:"] + [
        f"  {name:{width}} {km:>7}  {', '.join(filter(None, rest))}".rstrip()
        for name, km, *rest in method_rows(answer)
    ]


def method_rows(answer: LineAnswer) -> list[list[str]]:
    """Name, distance, interval and remarks."""
    digits = _digits(answer)
    rows = []
    for each in answer.methods:
        interval = ""
        if each.distance_low_km is not None:
            interval = f"{each.distance_low_km:.{digits}f} to {each.distance_high_km:.{digits}f}"
        remarks = ", ".join(filter(None, [each.leg and f"leg of {each.leg}", each.remark]))
        rows.append([each.method, f"{each.distance_km:.{digits}f}", interval, remarks])
    return rows


def _digits(answer: LineAnswer) -> int:
    return 1 if answer.length_km >= 10 else 2


def _place(answer: LineAnswer) -> str:
    digits = _digits(answer)
    words = [
        f"{answer.distance_km:.{digits}f} km from {answer.from_end}",
        f"{answer.distance_low_km:.{digits}f} to {answer.distance_high_km:.{digits}f} km",
        answer.leg and f"on the leg of {answer.leg}",
        answer.section and f"in section {answer.section}",
        answer.towers and "between towers {} and {}".format(*answer.towers),
    ]
    return ", ".join(filter(None, words))


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
