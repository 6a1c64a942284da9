"""The relays that need attention: a wrong clock, polarity, ratio or order of phases.

Each fault is a free test. Before it, all the relays of a line measure one load and, after the
drop along the line, one voltage.
"""

import json
from dataclasses import dataclass
from itertools import groupby
from statistics import median_low

import numpy as np

from faultloc.archive.lines import KnownLine
from faultloc.archive.log import FaultLog
from faultloc.archive.matching import AGREE_S, Occurrence
from faultloc.archive.sightings import Sighting
from faultloc.core.errors import listing
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, to_sequences

_LEAST_LOAD_A = 50.0  # a protection CT says little of a smaller current
_LOAD_OF_CHARGING = 3.0  # nor is the load clear of a charging current that is only assumed
_RECENT = 5  # faults; a relay that was mended drops off the list after three
_CLOCK_S = 0.05
_CURRENT_ERROR = 0.1
_VOLTAGE_ERROR = 0.05
_UNBALANCE = 0.5  # negative over positive sequence; one reversed phase gives 2


@dataclass(frozen=True)
class Check:
    """A relay's `value` of a `quantity` in one fault, against these `peers`."""

    relay: str
    time_s: float
    quantity: str
    value: float
    peers: tuple[str, ...] = ()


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
    loaded = [each for each in occurrence.sightings if not each.was_open]
    checks = []
    for own in occurrence.sightings if occurrence.is_timed else ():
        ahead_s = own.stamp_s - time_s
        if zones_s and own.zone_s is not None and own not in agreeing:
            ahead_s -= own.zone_s - zones_s[0]  # a time zone that is stated is no error
        checks.append(Check(own.relay, time_s, "clock", ahead_s))
    for own in loaded:
        line = lines[own.line]
        voltage, current = to_sequences(np.array([own.voltage[0], own.current[0]]))
        least_a = max(_LEAST_LOAD_A, _LOAD_OF_CHARGING * abs(line.charging_s * voltage[POSITIVE]))
        has_load = abs(own.current[0]).min() > least_a
        if has_load:
            unbalance = abs(current[NEGATIVE]) / max(abs(current[POSITIVE]), 1.0)
            checks.append(Check(own.relay, time_s, "unbalance", unbalance))
        peers = [each for each in loaded if each.line == own.line and each.relay != own.relay]
        if line.model.is_teed or line.model.has_capacitor:
            peers = [each for each in peers if each.connection.end == own.connection.end]
        if not peers:
            continue
        ratios = np.array([_ratios(own, peer, line) for peer in peers])
        names = tuple(sorted({each.relay for each in peers}))
        checks.append(Check(own.relay, time_s, "voltage", _against_most(ratios[:, 0]), names))
        if has_load:
            checks.append(Check(own.relay, time_s, "current", _against_most(ratios[:, 1]), names))
    return checks


def _ratios(own: Sighting, peer: Sighting, line: KnownLine) -> tuple[float, float]:
    """Its voltage and current over what the peer gives for them. A reversed current is negative."""
    voltage, current = to_sequences(np.array([own.voltage[0], own.current[0]]))[:, POSITIVE]
    due_v, due_a = to_sequences(np.array([peer.voltage[0], peer.current[0]]))[:, POSITIVE]
    if peer.connection.end != own.connection.end:  # through the line's equivalent pi
        series_a = due_a - line.charging_s / 2 * due_v
        due_v -= line.model.z1_ohm * series_a
        due_a = line.charging_s / 2 * due_v - series_a
    voltage_ratio = voltage / (due_v + 1e-9)
    current_ratio = current / (due_a + 1e-9)
    is_reversed = (current_ratio * np.conj(voltage_ratio)).real < 0  # whatever the clocks
    return abs(voltage_ratio), -abs(current_ratio) if is_reversed else abs(current_ratio)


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
        """SELECT relay, quantity, value, peers FROM (
            SELECT *, row_number() OVER (PARTITION BY relay, quantity ORDER BY time_s DESC) AS age
            FROM relay_checks
        ) WHERE age <= ? ORDER BY relay, quantity, age""",
        (_RECENT,),
    )
    found = []
    for (relay, quantity), recent in groupby(rows, key=lambda row: (row[0], row[1])):
        values, peers = zip(*((row[2], json.loads(row[3])) for row in recent), strict=True)
        value = median_low(values)
        if judged := _judged(quantity, value, sorted({name for own in peers for name in own})):
            order = -abs(value) if quantity == "clock" else -np.inf
            found.append((order, Attention(relay, *judged, len(values))))
    return [each for _, each in sorted(found, key=lambda pair: pair[0])]


def _judged(quantity: str, value: float, peers: list[str]) -> tuple[str, str] | None:
    against = f"against {listing(peers)}" + (", or that one is wrong" if len(peers) == 1 else "")
    if quantity == "clock" and abs(value) > _CLOCK_S:
        way = "ahead" if value > 0 else "behind"
        return "clock", f"its clock is {_duration_words(abs(value))} {way}"
    if quantity == "unbalance" and value > _UNBALANCE:
        return "phases", "its load is far from balanced; check each phase's polarity and order"
    if quantity == "current" and value < 0:
        return "polarity", f"its currents or its voltages are reversed {against}"
    if abs(value - 1) > {"current": _CURRENT_ERROR, "voltage": _VOLTAGE_ERROR}.get(
        quantity, np.inf
    ):
        return "ratio", f"its {quantity}s read {value:.0%} {against}"
    return None


def _duration_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2f} s"
    return f"{seconds / 60:.1f} min" if seconds < 3500 else f"{seconds / 3600:.2f} h"
