"""From an incident to its faults: `line` on the lines that it points at, or else `event`."""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import product

from faultloc.archive.fault import DISAGREEMENT, Fault, Source, fault_of_line
from faultloc.archive.folder import cause_of, record_at
from faultloc.archive.health import load_notes
from faultloc.archive.incidents import Incident, by_end, is_miswired_bystander
from faultloc.archive.lines import KnownLine
from faultloc.archive.matching import AGREE_S, Occurrence
from faultloc.archive.on_network import recorded_of
from faultloc.archive.setup import Setup
from faultloc.archive.sightings import Sighting
from faultloc.core.errors import InputError, listing
from faultloc.line.answer import LineAnswer, answer_of
from faultloc.line.locating import work_out
from faultloc.line.methods.impedance import locate_by_impedance
from faultloc.records.record import Record
from faultloc.signals.windows import Windows

_BEST_FIRST = ("located", "ambiguous", "unexplained", "external", "no_fault")
_ON_THE_LINE = _BEST_FIRST[:3]
_RELAYS_AN_END = 2  # the main relay and a backup
_MOST_OTHER_LINES = 2  # that are tried when no line points at itself


@dataclass
class Outcome:
    """With no fault, `set_aside` says why. `is_lost` says that a record could not be read again."""

    faults: list[Fault] = field(default_factory=list)
    set_aside: str | None = None
    is_lost: bool = False


class _RecordLost(Exception):
    """A record that was read before cannot be read now."""


def locate_incident(setup: Setup, incident: Incident) -> Outcome:
    try:
        return _Locating(setup, incident).outcome()
    except _RecordLost:
        return Outcome(is_lost=True)
    except Exception as error:  # one incident must neither stop the rest nor go unseen
        notes = (f"it could not be located: {cause_of(error, setup.folder)}",)
        line = next(iter(incident.suspects), None)
        return Outcome(
            [Fault(incident.time, line, "unexplained", notes=notes, records=incident.records)]
        )


class _Locating:
    def __init__(self, setup: Setup, incident: Incident) -> None:
        self._setup = setup
        self._incident = incident
        first = incident.occurrences[0].sightings if incident.occurrences else []
        present = [each for each in first if not each.is_gone]
        self._first = Occurrence(present, incident.time_s, is_timed=False)
        # The first occurrence's sightings by line and end. The line with the largest current comes
        # first, and at each end the best record.
        names = dict.fromkeys(each.line for each in sorted(present, key=lambda s: -s.fault_a))
        self._ends = {name: by_end(self._first, setup.lines[name]) for name in names}
        self._seen = [s for ends in self._ends.values() for own in ends.values() for s in own]
        self._seen += [each for each in present if not each.has_voltage]
        self._records: dict[str, Record] = {}

    def outcome(self) -> Outcome:
        incident = self._incident
        faults = [self._on_line(line) for line in incident.suspects]
        faults = [fault for fault in faults if fault.status in _ON_THE_LINE]
        faults = faults or self._on_other_lines()
        # A line that tripped for a fault beyond it can only be ambiguous.
        faults = [fault for fault in faults if fault.status == "located"] or _best(faults)[:1]
        others = incident.exports[:1]
        if not (faults and faults[0].status == "located"):
            others += self._on_network()
        for other in others:
            faults = _with_second_opinion(faults, other)
        if not faults:
            return Outcome(set_aside=self._why_no_fault())
        return Outcome([self._completed(fault) for fault in faults])

    def _why_no_fault(self) -> str:
        tripped = sorted({each.line for each in self._seen if each.has_tripped})
        if tripped:
            return f"{listing(tripped)} opened, but no fault was found there"
        lines = "the recorded lines" if self._setup.network is None else "any line"
        return f"a disturbance, but no fault on {lines}"

    def _completed(self, fault: Fault) -> Fault:
        incident = self._incident
        used = {(each.record, each.connection) for each in fault.sources}
        sources = []
        for each in dict.fromkeys(self._seen + incident.sightings):
            role = "own" if each.line == fault.line else "neighbour"
            if each not in self._seen:
                role = "reclose" if role == "own" and not each.is_gone else ""
            elif (each.record, each.connection) in used:
                role = "located"
            if role:
                sources.append(_source(each, role))
        return replace(
            fault,
            time=incident.time,
            reclose=incident.reclose(fault.line),
            records=incident.records,
            sources=tuple(sources),
        )

    def _on_other_lines(self) -> list[Fault]:
        """A record may end before the trip, and a reversed CT makes a fault look to be behind."""
        worth_trying = []
        for name, ends in self._ends.items():
            line = self._setup.lines[name]
            if name in self._incident.suspects or is_miswired_bystander(self._first, line):
                continue
            best = [own[0] for own in ends.values()]
            if len(best) > 1 or any(not each.looks_backwards for each in best):
                worth_trying.append((name, any(each.is_cleared for each in best)))
        for name, is_cleared in worth_trying[:_MOST_OTHER_LINES]:
            fault = self._on_line(name)
            if fault.status == "located" or (fault.status == "ambiguous" and not is_cleared):
                return [fault]
        return []

    def _on_line(self, name: str) -> Fault:
        """By the main relays, then by the backups. Mixed pairs are tried if neither is sure."""
        line = self._setup.lines[name]
        ends = [own[:_RELAYS_AN_END] for own in self._ends.get(name, {}).values()]
        if not ends:
            return Fault(self._incident.time, name, "no_fault")
        every = list(product(*ends))
        answers = [self._by_relays(line, every[0])]
        if len(every) > 1 and (confirmed := _confirmed(answers[0], line, every[-1])):
            return confirmed
        has_tripped = any(each.has_tripped for own in ends for each in own)
        if len(every) > 1 and (has_tripped or answers[0].status not in ("external", "no_fault")):
            answers.append(self._by_relays(line, every[-1]))
            if all(answer.status != "located" for answer in answers):
                answers += [self._by_relays(line, chosen) for chosen in every[1:-1]]
        best, *others = _best(answers)
        for other in others:
            best = _compared(best, other, " and ".join(s.connection.relay for s in other.sources))
        return best

    def _by_relays(self, line: KnownLine, chosen: tuple[Sighting, ...]) -> Fault:
        """What `faultloc line` says of these records."""
        ends = list(line.line_file.ends)
        records: list[Record | None] = [None] * len(ends)
        for each in chosen:
            own = each.connection
            ends[own.end] = ends[own.end].model_copy(update=own.as_end)
            records[own.end] = self._on_common_clock(each)
        sources = tuple(_source(each, "located") for each in chosen)
        try:
            worked = work_out(replace(line.line_file, ends=tuple(ends)), records, Windows())
        except (ValueError, ArithmeticError) as error:  # the backups may do better
            notes = (cause_of(error, line.path),)
            return Fault(
                self._incident.time, line.name, "unexplained", notes=notes, sources=sources
            )
        answer = min((each.answer for each in worked), key=lambda a: _seconds_off(a, chosen))
        fault = replace(fault_of_line(answer, line.name, self._incident.time), sources=sources)
        cautions = [note for each in chosen for note in load_notes(each, self._first, line)]
        fault = replace(fault, notes=(*cautions, *fault.notes))
        if answer.leg and answer.leg not in line.stations[:2]:
            fault = replace(fault, leg=answer.leg)
        if line.route.length_km is None:
            fault = replace(fault, distance_km=None, distance_low_km=None, distance_high_km=None)
            fault = replace(fault, methods=())
        return fault

    def _record(self, name: str) -> Record:
        if name not in self._records:
            try:
                self._records[name] = record_at(self._setup.folder, name)
            except (InputError, OSError) as error:
                raise _RecordLost from error
        return self._records[name]

    def _on_common_clock(self, sighting: Sighting) -> Record:
        """A clock that agrees is left as it is, as it times the ends better than we can."""
        record = replace(self._record(sighting.record), utc_offset=None)
        ahead_s = sighting.stamp_s - self._incident.time_s
        if abs(ahead_s) <= AGREE_S:
            return record
        return replace(record, start=record.start - timedelta(seconds=ahead_s), clock_unlocked=True)

    def _on_network(self) -> list[Fault]:
        """What `faultloc event` says of all the records."""
        setup = self._setup
        if setup.network is None or not self._seen:
            return []
        from faultloc.event.locating import solve_events  # slow to import
        from faultloc.locate.methods import DEFAULT_METHOD
        from faultloc.locate.settings import Settings

        sources = [_source(each, "located") for each in self._seen]
        routes = {each.line: setup.lines[each.line].route for each in self._seen}
        try:
            recorded, event, used = recorded_of("", sources, routes, setup.network, self._record)
        except InputError:
            return []
        answer = solve_events(recorded, setup.network, DEFAULT_METHOD, Settings())[event].answer
        if answer.status not in ("located", "ambiguous"):
            return []
        return [replace(setup.fault_of(answer, self._incident.time), sources=tuple(used))]


def _source(sighting: Sighting, role: str) -> Source:
    return Source(sighting.record, sighting.connection, sighting.start_s, role, sighting.stamp_s)


def _confirmed(fault: Fault, line: KnownLine, backups: tuple[Sighting, ...]) -> Fault | None:
    """The fault, if the backups' rough phasors give its place too. That saves reading them."""
    if fault.status != "located" or fault.distance_km is None:
        return None
    terminals = [each.terminal for each in sorted(backups, key=lambda s: s.connection.end)]
    rough = answer_of(line.model, locate_by_impedance(line.model, terminals, is_brief=True))
    if rough.status != "located" or rough.distance_km is None:
        return None
    if abs(rough.distance_km - fault.distance_km) > _half_width_km(fault) / 2:
        return None
    label = " and ".join(each.relay for each in backups)
    return replace(fault, methods=(*fault.methods, (f"roughly, by {label}", rough.distance_km)))


def _seconds_off(answer: LineAnswer, chosen: tuple[Sighting, ...]) -> float:
    """How far this answer's fault is from the sighted one, as a record may hold several."""
    starts_s = {each.connection.station: each.start_s for each in chosen}
    offs_s = [
        abs(end.fault_start_s - starts_s[end.end])
        for end in (answer.timing.ends if answer.timing else ())
        if end.fault_start_s is not None
    ]
    return min(offs_s, default=float("inf"))


def _half_width_km(fault: Fault) -> float:
    if fault.distance_low_km is None or fault.distance_high_km is None:
        return float("inf")
    return (fault.distance_high_km - fault.distance_low_km) / 2


def _best(faults: list[Fault]) -> list[Fault]:
    """The surest first. Of equals, the earlier stays ahead unless a later is clearly sharper."""
    ranked = sorted(faults, key=lambda fault: _BEST_FIRST.index(fault.status))
    equals = [fault for fault in ranked if fault.status == ranked[0].status]
    sharpest = min(equals, key=_half_width_km, default=None)
    if sharpest and 2 * _half_width_km(sharpest) < _half_width_km(ranked[0]):
        ranked.sort(key=lambda fault: fault is not sharpest)
    return ranked


def _compared(best: Fault, other: Fault, label: str) -> Fault:
    """`best` with what `other` says. If both are sure and differ, the interval holds both."""
    if best.status not in _ON_THE_LINE:
        return best
    if other.line != best.line or not other.has_place:
        where = f" on {other.line}" if other.line != best.line and other.line else ""
        if other.status == best.status and not where:
            return best
        note = f"{DISAGREEMENT}: by {label} the fault is {other.status}{where}"
        return replace(best, notes=(note, *best.notes))
    assert other.distance_km is not None
    best = replace(best, methods=(*best.methods, (f"by {label}", other.distance_km)))
    allowed_km = max(_half_width_km(best), _half_width_km(other))
    if best.distance_km is None or abs(best.distance_km - other.distance_km) <= allowed_km:
        return best
    note = f"{DISAGREEMENT}: by {label} the fault is at {other.distance_km:.1f} km"
    if other.status == "located":
        ends_km = [
            km or 0.0 for f in (best, other) for km in (f.distance_low_km, f.distance_high_km)
        ]
        best = replace(best, distance_low_km=min(ends_km), distance_high_km=max(ends_km))
        note += ", so the interval holds both places"
    return replace(best, notes=(note, *best.notes))


def _with_second_opinion(faults: list[Fault], other: Fault) -> list[Fault]:
    """`other` is from the network, by PMUs or by all the relays together."""
    if not faults:
        return [other]
    own = next((fault for fault in faults if fault.line == other.line), faults[0])
    if _best([own, other])[0] is own:
        label = "the PMUs" if other.records else "the network"
        joined = _compared(own, other, label)
    else:
        joined = _compared(other, own, "the line's own relays")
    return [joined if fault is own else fault for fault in faults]
