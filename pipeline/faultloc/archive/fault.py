"""One entry of the log: a fault, in the same terms whichever locator placed it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

from faultloc.archive.routes import Route
from faultloc.event import answer as event_answer
from faultloc.line.answer import LineAnswer
from faultloc.records.recorded import Timing

Reclose = Literal["held", "failed"] | None

DISAGREEMENT = "DISAGREEMENT"  # starts the note on relays or methods that differ
_EPOCH = datetime(1970, 1, 1)
_RECLOSE_WORDS = {
    "held": "the reclose held",
    "failed": "the reclose failed",
    None: "no reclose was recorded",
}
JSON_KEYS = (
    "id",
    "time",
    "line",
    "from_station",
    "status",
    "x",
    "distance_km",
    "distance_low_km",
    "distance_high_km",
    "tower",
    "latitude",
    "longitude",
    "faulted_phases",
    "reclose",
    "method",
    "found_line",
    "found_km",
    "found_tower",
    "records",
    "notes",
)


@dataclass(frozen=True)
class Connection:
    """Which channels of a relay's records belong to which end of a line.

    The ratios multiply the record's values, and the units replace its own. None changes nothing.
    """

    relay: str
    line: str
    end: int
    station: str
    currents: tuple[str, ...] | None = None
    voltages: tuple[str, ...] | None = None
    current_ratio: float | None = None
    voltage_ratio: float | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None

    @property
    def as_end(self) -> dict[str, Any]:
        """Its keys for an end of a line file."""
        own = ("relay", "line", "end", "station")
        return {key: value for key, value in vars(self).items() if key not in own}


@dataclass(frozen=True)
class Source:
    """A record of a fault. The fault starts `start_s` into it, at `stamp_s` on its own clock.

    Its `role` is `located` if the answer came from it, `own` for the line's other records of the
    fault, `neighbour` for those of other lines, and `reclose` for the line's later ones.
    """

    record: str
    connection: Connection
    start_s: float
    role: str
    stamp_s: float


@dataclass(frozen=True)
class Fault:
    """Distances count from the line's `from_station`; `_low` and `_high` are a 95% interval.

    `methods` are (name, km) of each method and pair of relays. `leg` is set only for a fault on
    the third leg of a teed line, which has no towers here. `records` are the files that saw it.

    The log fills in `id`, `from_station`, `tower`, `latitude` and `longitude`, and what the patrol
    found: `found_line`, `found_km` and `found_tower`.
    """

    time: datetime
    line: str | None
    status: str
    x: float | None = None
    distance_km: float | None = None
    distance_low_km: float | None = None
    distance_high_km: float | None = None
    leg: str | None = None
    faulted_phases: str | None = None
    reclose: Reclose = None
    method: str | None = None
    methods: tuple[tuple[str, float], ...] = ()
    timing: Timing | None = None
    notes: tuple[str, ...] = ()
    records: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    id: int | None = None
    from_station: str | None = None
    tower: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    found_line: str | None = None
    found_km: float | None = None
    found_tower: str | None = None

    @property
    def time_s(self) -> float:
        return stamp_s_of(self.time)

    @property
    def time_words(self) -> str:
        zone = f" {self.time.tzname()}" if self.time.tzinfo else ""
        return self.time.replace(tzinfo=None).isoformat(" ", "milliseconds") + zone

    @property
    def has_place(self) -> bool:
        """An unexplained fault has only a nearest fit, to which no crew should be sent."""
        return self.distance_km is not None and self.status != "unexplained"

    @property
    def has_disagreement(self) -> bool:
        return any(note.startswith(DISAGREEMENT) for note in self.notes)

    @property
    def error_km(self) -> float | None:
        """The located distance less the one that the patrol found."""
        if self.found_km is None or self.distance_km is None or not self.has_place:
            return None
        return self.distance_km - self.found_km if self.found_line == self.line else None

    @property
    def map_link(self) -> str | None:
        if self.latitude is None:
            return None
        return f"https://www.openstreetmap.org/?mlat={self.latitude}&mlon={self.longitude}&zoom=14"

    def on(self, route: Route | None) -> "Fault":
        """With the station, tower and position that this route gives."""
        tower = position = None
        if route and self.distance_km is not None and self.has_place and not self.leg:
            tower = route.nearest_tower(self.distance_km)
            position = route.position(self.distance_km)
        latitude, longitude = position or (None, None)
        station = route.from_station if route else None
        return replace(
            self, from_station=station, tower=tower, latitude=latitude, longitude=longitude
        )

    def to_dict(self) -> dict[str, Any]:
        """What `faultloc archive --json` prints."""
        return {key: getattr(self, key) for key in JSON_KEYS} | {
            "time": self.time.isoformat(timespec="microseconds"),
            "records": list(self.records),
            "notes": list(self.notes),
        }


def stamp_s_of(time: datetime) -> float:
    """Seconds since 1970 as a clock shows them, whatever its time zone."""
    return (time.replace(tzinfo=None) - _EPOCH).total_seconds()


def time_of(stamp_s: float) -> datetime:
    return _EPOCH + timedelta(seconds=stamp_s)


def timing_from(keys: dict[str, Any] | None) -> Timing | None:
    if keys is None:
        return None
    before, during = (tuple(keys[key]) for key in ("pre_window_s", "fault_window_s"))
    return Timing(keys["start"], keys["frequency_hz"], before, during, keys["cleared_s"])


def _placed(answer: LineAnswer | event_answer.Answer, line: str | None, time: datetime) -> Fault:
    """With what the answers of a line and of a network have in common."""
    return Fault(
        time=time,
        line=line,
        status=answer.status,
        x=answer.x,
        distance_km=answer.distance_km,
        distance_low_km=answer.distance_low_km,
        distance_high_km=answer.distance_high_km,
        faulted_phases=answer.faulted_phases,
    )


def fault_of_line(answer: LineAnswer, line: str, time: datetime) -> Fault:
    return replace(
        _placed(answer, line, time),
        method=answer.method,
        methods=tuple((each.method, each.distance_km) for each in answer.methods),
        timing=timing_from(vars(answer.timing) if answer.timing else None),
        notes=answer.notes,
    )


def fault_of_event(
    answer: event_answer.Answer, time: datetime, records: Iterable[str] = ()
) -> Fault:
    """The entry for an answer of `faultloc event`, of a fault that started at `time`."""
    is_plain = answer.status == "located" and answer.line and not answer.bad_sensors
    own_words = () if is_plain else (f"from the network: {event_answer.headline(answer)}",)
    return replace(
        _placed(answer, answer.line, time),
        method="network",
        timing=timing_from(answer.timing),
        notes=(*own_words, *answer.notes),
        records=tuple(records),
    )


def headline(fault: Fault) -> str:
    """Such as `A-G fault on L3-4 at tower 21`."""
    words = f"{fault.faulted_phases} fault" if fault.faulted_phases else "fault"
    if fault.line:
        words += f" on {fault.line}"
    if fault.tower:
        words += f" at tower {fault.tower}"
    if fault.status == "unexplained":
        return f"UNEXPLAINED: {words}, with no place that fits"
    return words if fault.status == "located" else f"AMBIGUOUS: most likely {words}"


def place_words(fault: Fault) -> str | None:
    origin = fault.from_station or "the first end"
    if not fault.has_place:
        is_known = fault.x is not None and fault.status != "unexplained"
        return f"{fault.x:.1%} of the way from {origin}" if is_known else None
    words = f"{fault.distance_km:.1f} km from {origin}"
    if fault.leg:
        words += f", on the leg of {fault.leg}"
    if fault.distance_low_km is None:
        return words
    return f"{words} (95% interval: {fault.distance_low_km:.1f} to {fault.distance_high_km:.1f} km)"


def finding_words(fault: Fault) -> str | None:
    if fault.found_km is None:
        return None
    tower = f"at tower {fault.found_tower}, " if fault.found_tower else ""
    if fault.found_line != fault.line:
        return f"the patrol found it on {fault.found_line}, {tower}at {fault.found_km:.2f} km"
    error = "" if fault.error_km is None else f"; the answer was {abs(fault.error_km):.2f} km off"
    return f"the patrol found it {tower}{fault.found_km:.2f} km from {fault.from_station}{error}"


def details(fault: Fault) -> list[str]:
    """What a crew needs, one fact a line."""
    lines = [
        place_words(fault),
        f"at {fault.time_words}",
        _RECLOSE_WORDS[fault.reclose],
        finding_words(fault),
    ]
    return [line for line in lines if line]
