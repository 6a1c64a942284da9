"""The relays that need attention: a wrong clock, polarity, ratio or order of phases.

Each fault is a free test. Before it, all the relays of a line measure one load and, after the
drop along the line, one voltage.
"""

import json
from dataclasses import dataclass, replace
from itertools import groupby
from statistics import median_low

import numpy as np

from faultloc.archive.lines import KnownLine
from faultloc.archive.log import FaultLog
from faultloc.archive.matching import AGREE_S, Occurrence
from faultloc.archive.sightings import Sighting
from faultloc.core.arrays import Complexes, Floats
from faultloc.core.errors import listing
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, to_sequences

_LEAST_LOAD_A = 50.0  # a protection CT says little of a smaller current
_LEAST_ACTIVE = 0.3  # of the current; below it, an error of angle spoils the active part
_RECENT = 5  # faults; a relay that was mended drops off the list after three
_REMEMBERED = 30  # faults, as backups record only those of their own line
# The least and the most that a healthy relay gives. The clock's lead is in seconds, the ratios are
# to the other relays, and the unbalance is the load's negative over its positive sequence.
_HEALTHY = {
    "clock": (-0.05, 0.05),
    "current": (0.9, 1.1),
    "voltage": (0.95, 1.05),
    "unbalance": (0.0, 0.5),
}


@dataclass(frozen=True)
class Check:
    """A relay's `value` of a `quantity` in one fault, against these `peers`."""

    relay: str
    time_s: float
    quantity: str
    value: float
    peers: tuple[str, ...] = ()

    @property
    def is_wrong(self) -> bool:
        least, most = _HEALTHY[self.quantity]
        return not least <= self.value <= most


@dataclass(frozen=True)
class Attention:
    """`what` is `clock`, `polarity`, `ratio` or `phases`. It was seen in so many `faults`."""

    relay: str
    what: str
    words: str
    faults: int


def checks_of(occurrence: Occurrence, lines: dict[str, KnownLine]) -> list[Check]:
    time_s = occurrence.time_s
    agreeing = [each for each in occurrence.sightings if abs(each.stamp_s - time_s) <= AGREE_S]
    zones_s = [each.zone_s for each in agreeing if each.zone_s is not None]
    checks = []
    for own in occurrence.sightings:
        ahead_s = own.stamp_s - time_s
        if zones_s and own.zone_s is not None and own not in agreeing:
            ahead_s -= own.zone_s - zones_s[0]  # a time zone that is stated is no error
        if occurrence.is_timed:
            checks.append(Check(own.relay, time_s, "clock", ahead_s))
        checks += load_checks(own, occurrence, lines[own.line])
    return checks


def load_checks(own: Sighting, occurrence: Occurrence, line: KnownLine) -> list[Check]:
    """Its readings before the fault, against those of the line's other relays."""
    if own.was_open or not own.has_voltage:
        return []
    voltage, current = to_sequences(np.array([own.voltage[0], own.current[0]]))
    checks = []
    if abs(own.current[0]).min() > _LEAST_LOAD_A:
        unbalance = abs(current[NEGATIVE]) / max(abs(current[POSITIVE]), 1.0)
        checks.append(Check(own.relay, occurrence.time_s, "unbalance", unbalance))
    peers = [s for s in occurrence.sightings if s.line == own.line and s.relay != own.relay]
    peers = [each for each in peers if each.has_voltage and not each.was_open]
    if line.model.is_teed or line.model.has_capacitor:
        peers = [each for each in peers if each.connection.end == own.connection.end]
    if not peers:
        return checks
    due_v, due_a = np.array([_due(own, peer, line) for peer in peers]).T
    ratios = {"voltage": abs(voltage[POSITIVE] / due_v)}
    # Only the active part of a current is compared, as the line's charging may be a guess.
    active_a = _active_a(voltage[POSITIVE], current[POSITIVE])
    due_active_a = _active_a(due_v, due_a)
    if (abs(due_active_a) > np.maximum(_LEAST_LOAD_A, _LEAST_ACTIVE * abs(due_a))).all():
        ratios["current"] = active_a / due_active_a
    names = tuple(sorted({each.relay for each in peers}))
    return checks + [
        Check(own.relay, occurrence.time_s, quantity, _against_most(values), names)
        for quantity, values in ratios.items()
    ]


def load_notes(own: Sighting, occurrence: Occurrence, line: KnownLine) -> list[str]:
    """For the entry of a fault that this relay helped to locate."""
    wrong = [check for check in load_checks(own, occurrence, line) if check.is_wrong]
    outvoted = [check for check in wrong if len(check.peers) > 1]
    return [f"{own.relay}, before the fault: {_words(check, True)[1]}" for check in outvoted]


def _due(own: Sighting, peer: Sighting, line: KnownLine) -> tuple[complex, complex]:
    """The voltage and current that a peer's readings give at this relay, on the peer's clock."""
    voltage, current = to_sequences(np.array([peer.voltage[0], peer.current[0]]))[:, POSITIVE]
    if peer.connection.end == own.connection.end:
        return voltage, current
    series_a = current - line.charging_s / 2 * voltage  # through the line's equivalent pi
    far_v = voltage - line.model.z1_ohm * series_a
    return far_v, line.charging_s / 2 * far_v - series_a


def _active_a(voltage: Complexes, current: Complexes) -> Floats:
    return (current * np.exp(-1j * np.angle(voltage))).real


def _against_most(ratios: np.ndarray) -> float:
    """The middle one by its distance from 1, so that one wrong peer does not blame a relay."""
    return float(ratios[np.argsort(abs(ratios - 1))[(len(ratios) - 1) // 2]])


def store_checks(log: FaultLog, from_s: float, to_s: float, checks: list[Check]) -> None:
    """In place of those of this time."""
    rows = [(c.relay, c.time_s, c.quantity, c.value, json.dumps(c.peers)) for c in checks]
    with log.transaction():
        log.db.execute("DELETE FROM relay_checks WHERE time_s >= ? AND time_s < ?", (from_s, to_s))
        log.db.executemany("INSERT INTO relay_checks VALUES (?, ?, ?, ?, ?)", rows)


def needing_attention(log: FaultLog) -> list[Attention]:
    """By each relay's recent faults. Wiring comes first, then the clocks that are furthest off."""
    rows = log.db.execute(
        """SELECT relay, time_s, quantity, value, peers FROM (
            SELECT *, row_number() OVER (PARTITION BY relay, quantity ORDER BY time_s DESC) AS age
            FROM relay_checks
        ) WHERE age <= ? ORDER BY relay, quantity, age""",
        (_REMEMBERED,),
    )
    checks = (Check(row[0], row[1], row[2], row[3], tuple(json.loads(row[4]))) for row in rows)
    newest_first = {
        key: list(own) for key, own in groupby(checks, key=lambda c: (c.relay, c.quantity))
    }
    # A relay that several others outvoted when they last could is no witness against one alone.
    outvoted = set()
    for key, own in newest_first.items():
        last_vote = next((check for check in own if len(check.peers) > 1), None)
        if last_vote and last_vote.is_wrong:
            outvoted.add(key)
    typical = []
    for (_, quantity), own in newest_first.items():
        fair = [c for c in own if len(c.peers) != 1 or (c.peers[0], quantity) not in outvoted]
        recent = fair[:_RECENT]
        if recent:
            value = median_low(check.value for check in recent)
            peers = tuple(sorted({peer for check in recent for peer in check.peers}))
            typical.append((replace(recent[0], value=value, peers=peers), len(recent)))
    wrong = [(check, count) for check, count in typical if check.is_wrong]
    wrong.sort(key=lambda pair: -abs(pair[0].value) if pair[0].quantity == "clock" else -np.inf)
    return [
        Attention(check.relay, *_words(check, (check.relay, check.quantity) in outvoted), count)
        for check, count in wrong
    ]


def _words(check: Check, is_outvoted: bool) -> tuple[str, str]:
    against = f"against {listing(check.peers)}" + (
        "" if is_outvoted else ", unless the error is there"
    )
    if check.quantity == "clock":
        way = "ahead" if check.value > 0 else "behind"
        return "clock", f"its clock is {_duration_words(abs(check.value))} {way}"
    if check.quantity == "unbalance":
        return "phases", "its load is far from balanced; check each phase's polarity and order"
    if check.value < 0:
        return "polarity", f"its currents or its voltages are reversed {against}"
    return "ratio", f"its {check.quantity}s read {check.value:.0%} {against}"


def _duration_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2f} s"
    return f"{seconds / 60:.1f} min" if seconds < 3500 else f"{seconds / 3600:.2f} h"
