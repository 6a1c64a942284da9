"""An incident is a fault with its recloses, and all the records that saw any of it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

from faultloc.archive.fault import Fault, Reclose, time_of
from faultloc.archive.health import load_checks
from faultloc.archive.lines import KnownLine
from faultloc.archive.matching import AGREE_S, MOST_OFFSET_S, Clocks, Occurrence
from faultloc.archive.sightings import Sighting

_DEAD_TIME_S = 180.0  # the longest from a trip to a reclose, even a delayed one
_RECLAIM_S = 5.0  # a fault that comes back within this was not cured by the reclose
_TOGETHER_S = 2.0  # records with no sharp start are of one event if they lie within this
_ZONE_S = 900.0
_FRAME_S = 0.1  # a PMU times a fault's start within this
_LIKE_FIRST = 0.25  # of the first fault's current; a line's inrush is less
_SAGGED = 0.8  # of the largest voltage: what the open end sees of a fault that is closed onto
_SWITCHING_OF_CHARGING = 2.0  # one end of an open line feeds all of its charging, and overshoots


@dataclass
class Incident:
    """`suspects` are the lines whose own records point at them, in the first occurrence.

    `closings` each have their time by the clocks that agree. `exports` are PMUs' answers.
    """

    time_s: float
    occurrences: list[Occurrence] = field(default_factory=list)
    suspects: list[str] = field(default_factory=list)
    closings: list[tuple[float, Sighting]] = field(default_factory=list)
    exports: list[Fault] = field(default_factory=list)

    @property
    def last_s(self) -> float:
        return (self.occurrences or self.exports)[-1].time_s

    @property
    def sightings(self) -> list[Sighting]:
        of_faults = [each for occurrence in self.occurrences for each in occurrence.sightings]
        return of_faults + [each for _, each in self.closings]

    @property
    def records(self) -> tuple[str, ...]:
        exported = {name for fault in self.exports for name in fault.records}
        sighted = {name for each in self.sightings for name in (each.record, *each.copies)}
        return tuple(sorted(sighted | exported))

    @property
    def time(self) -> datetime:
        """With a time zone, if the records whose clocks agree state one."""
        if not self.occurrences:
            return self.exports[0].time
        agreeing = [s for s in self.sightings if abs(s.stamp_s - self.time_s) <= AGREE_S]
        zones_s = {each.zone_s for each in agreeing} - {None}
        zone_s = zones_s.pop() if len(zones_s) == 1 else None
        if zone_s is None or abs(zone_s) >= 86400:
            return time_of(self.time_s)
        return time_of(self.time_s).replace(tzinfo=timezone(timedelta(seconds=zone_s)))

    def reclose(self, line: str | None) -> Reclose:
        """How the last recorded attempt on this line went."""
        outcomes: list[tuple[float, Reclose]] = [
            (later.time_s, "failed")
            for later in self.occurrences[1:]
            if _is_refault(self.occurrences[0], later, line)
        ]
        outcomes += [
            (later.time_s, "failed")
            for earlier, later in zip(self.exports, self.exports[1:], strict=False)
            if later.records == earlier.records
        ]
        outcomes += [(time_s, "held") for time_s, each in self.closings if each.line == line]
        return max(outcomes)[1] if outcomes else None


def by_end(occurrence: Occurrence, line: KnownLine) -> dict[int, list[Sighting]]:
    """The line's own sightings that have voltages. At each end the best comes first."""

    def rank(each: Sighting) -> tuple[bool, bool, float, str]:
        is_odd = any(check.is_wrong for check in load_checks(each, occurrence, line))
        return not each.is_whole, is_odd, -each.rate_hz, each.record

    ends = defaultdict(list)
    own = [each for each in occurrence.sightings if each.line == line.name and each.has_voltage]
    for each in sorted(own, key=rank):
        ends[each.connection.end].append(each)
    return dict(ends)


def suspects_of(occurrence: Occurrence, lines: dict[str, KnownLine]) -> list[str]:
    """The lines that fed a fault and tripped; or if none did, those whose every end saw it ahead.

    This only chooses what `line` is asked about. It has the last word.
    """
    fed = [each for each in occurrence.sightings if _feeds_fault(each, lines[each.line])]
    names = sorted({each.line for each in fed})
    tripped = {each.line for each in occurrence.sightings if each.has_tripped}
    if tripped.intersection(names):
        return [name for name in names if name in tripped]
    ahead = []
    for name in names:
        best = [own[0] for own in by_end(occurrence, lines[name]).values()]
        is_all = len(best) == len(lines[name].stations)
        if is_all and not any(each.looks_backwards for each in best):
            ahead.append(name)
    return [name for name in ahead if not is_miswired_bystander(occurrence, lines[name])]


def is_miswired_bystander(occurrence: Occurrence, line: KnownLine) -> bool:
    """Whether the line stayed in service while its ends disagree on the direction of its load.

    With one end reversed, a fault that passes through it would seem to be on it.
    """
    best = [own[0] for own in by_end(occurrence, line).values()]
    if not all(each.is_cleared and not each.has_tripped for each in best):
        return False
    return any(check.value < 0 for each in best for check in load_checks(each, occurrence, line))


def _feeds_fault(sighting: Sighting, line: KnownLine) -> bool:
    """Whether its current rises by more than it can when the line is only switched."""
    before_a, during_a = abs(sighting.current)
    charging_a = abs(line.charging_s * sighting.voltage).max()
    return bool((during_a - before_a).max() > _SWITCHING_OF_CHARGING * charging_a)


def _is_refault(first: Occurrence, later: Occurrence, line: str | None) -> bool:
    """Whether `later` is the fault again: not inrush, nor the first seen by a clock that is off."""
    first_a = {each.relay: each.fault_a for each in first.sightings}
    own_a = [each.fault_a for each in first.sightings if each.line == line]
    for each in later.sightings:
        if each.line == line and each.was_open:
            is_live = abs(each.voltage[1]).min() >= _SAGGED * abs(each.voltage).max()
            if each.fault_a > _LIKE_FIRST * min(own_a, default=0) or not is_live:
                return True
    again = [each for each in later.sightings if each.relay in first_a]
    # A reclose from one end draws on some neighbours only, so the largest currents are compared.
    least_a = _LIKE_FIRST * max((first_a[each.relay] for each in again), default=0)
    return any(each.fault_a > least_a for each in again)


def assemble(
    occurrences: list[Occurrence],
    closings: list[Sighting],
    exports: list[Fault],
    clocks: Clocks,
    lines: dict[str, KnownLine],
) -> list[Incident]:
    """In order of time, as `occurrences` and `exports` are."""
    closed = sorted(((clocks.time_s(each), each) for each in closings), key=lambda pair: pair[0])
    closed_s = [time_s for time_s, _ in closed]
    incidents: list[Incident] = []
    recent: list[Incident] = []
    for occurrence in occurrences:
        suspects = suspects_of(occurrence, lines)
        recent = [each for each in recent if occurrence.time_s - each.last_s < _DEAD_TIME_S]
        earlier = next((e for e in reversed(recent) if _continues(e, occurrence, suspects)), None)
        if earlier is None:
            earlier = Incident(occurrence.time_s, suspects=suspects)
            incidents.append(earlier)
            recent.append(earlier)
        if earlier.occurrences and suspects and _is_first_again(earlier, occurrence):
            earlier.occurrences[0] = earlier.occurrences[0].with_sightings_of(occurrence)
            earlier.time_s = earlier.occurrences[0].time_s
        else:
            earlier.occurrences.append(occurrence)
    incidents = _with_exports(sorted(incidents, key=lambda each: each.time_s), exports)

    taken: set[Sighting] = set()
    for incident in reversed(incidents):  # a closing belongs to the line's last fault before it
        first = bisect_right(closed_s, incident.time_s)
        last = bisect_left(closed_s, incident.last_s + _DEAD_TIME_S)
        named = incident.suspects or [fault.line for fault in incident.exports if fault.line]
        named = named or [each.line for each in incident.sightings]
        incident.closings = [c for c in closed[first:last] if c[1].line in named]
        incident.closings = [c for c in incident.closings if c[1] not in taken]
        taken.update(each for _, each in incident.closings)
    return incidents


def _continues(incident: Incident, occurrence: Occurrence, suspects: list[str]) -> bool:
    """Whether it follows a trip of the incident's line, or is seen so soon that it must."""
    own = [each for each in occurrence.sightings if each.line in incident.suspects]
    if any(_has_been_opened(each, incident.occurrences[0]) for each in own):
        return not suspects or not set(suspects).isdisjoint(incident.suspects)
    if occurrence.time_s - incident.last_s > _RECLAIM_S:
        return False
    if suspects:
        return not set(suspects).isdisjoint(incident.suspects)
    relays = {each.relay for each in incident.sightings}
    return any(each.relay in relays for each in occurrence.sightings)


def _is_first_again(incident: Incident, occurrence: Occurrence) -> bool:
    """A line in service has only one first fault. So other relays that saw one saw that one.

    It escapes `match` when a free clock and a wrong ratio or polarity come together.
    """
    relays = {each.relay for each in incident.occurrences[0].sightings}
    own = [each for each in occurrence.sightings if each.line in incident.suspects]
    is_new = relays.isdisjoint(each.relay for each in occurrence.sightings)
    return is_new and not any(each.was_open for each in own)


def _has_been_opened(later: Sighting, first: Occurrence) -> bool:
    """A line with next to no load looks open at any time, unless its voltage is gone too."""
    was_loaded = any(not each.was_open for each in first.sightings if each.line == later.line)
    return later.was_dead or (later.was_open and was_loaded)


def _with_exports(incidents: list[Incident], exports: list[Fault]) -> list[Incident]:
    """An export's fault joins the relays' incident of its time, in any time zone."""
    times_s = [each.time_s for each in incidents]
    alone: list[Incident] = []
    for fault in exports:
        first, last = (bisect_left(times_s, fault.time_s + s * MOST_OFFSET_S) for s in (-1, 1))
        fitting = [
            (abs(fault.time_s - occurrence.time_s), number)
            for number in range(first, last)
            for occurrence in incidents[number].occurrences
            if _is_same(fault, occurrence, incidents[number].suspects)
        ]
        before = [e for e in alone[-8:] if fault.time_s - e.last_s < _RECLAIM_S]
        before = [each for each in before if fault.line in (each.exports[0].line, None)]
        if fitting:
            incidents[min(fitting)[1]].exports.append(fault)
        elif before:
            before[-1].exports.append(fault)
        else:
            alone.append(Incident(fault.time_s, exports=[fault]))
    return sorted(incidents + alone, key=lambda each: each.time_s)


def _is_same(fault: Fault, occurrence: Occurrence, suspects: list[str]) -> bool:
    apart_s = fault.time_s - occurrence.time_s
    if abs(apart_s - _ZONE_S * round(apart_s / _ZONE_S)) < _FRAME_S and fault.line in suspects:
        return True
    return abs(apart_s) < (_TOGETHER_S if fault.line in suspects else _FRAME_S)


def other_events(
    sightings: list[Sighting], incidents: list[Incident], clocks: Clocks
) -> list[tuple[float, tuple[str, ...]]]:
    """The time and the records of each event that no relay took for a fault, such as switching.

    The records of a fault's own seconds are its faint echoes, and no events.
    """
    used = {each.record for incident in incidents for each in incident.sightings}
    busy_s = sorted(
        time_s
        for each in incidents
        for time_s in (each.time_s, each.last_s, *(closed_s for closed_s, _ in each.closings))
    )
    events: list[tuple[float, set[str]]] = []
    for time_s, record in sorted((clocks.time_s(s), s.record) for s in sightings):
        first, last = (bisect_left(busy_s, time_s + s * _TOGETHER_S) for s in (-1, 1))
        if record in used or first < last:
            continue
        if not events or time_s - events[-1][0] > 2 * _TOGETHER_S:
            events.append((time_s, set()))
        events[-1][1].add(record)
    return [(time_s, tuple(sorted(records))) for time_s, records in events]
