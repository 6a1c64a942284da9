"""Which sightings are of one fault occurrence, and how far each relay's clock is off.

Two sightings at one station, or on one line, are compared. The odds that they are of one
occurrence are

    odds = likeness * p(apart) / chance

`likeness` is the likelihood ratio of the voltage sags that they show, `p(apart)` the density of
the time between their stamps, and `chance` the rate of unrelated faults. The density starts from
what clocks are usually like, and takes in the times apart of the two relays' other likely pairs.
So a clock that was an hour off in other faults is expected to be so again.

Pairs are joined in order of their odds, but no relay sees one occurrence twice.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from statistics import median_low

import numpy as np

from faultloc.archive.lines import KnownLine
from faultloc.archive.sightings import Sighting
from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.symmetrical import POSITIVE, ZERO, to_sequences

MOST_OFFSET_S = 26 * 3600.0  # the widest span of time zones
AGREE_S = 0.02  # clocks that are locked time one fault within this

_CHANCE_PER_S = 1 / 3600  # of an unrelated fault nearby, as in a storm
_LOCKED_S = 0.005  # the scatter of a fault's start between locked clocks
_DRIFT = 1e-5  # of a free clock, in seconds a second
_FREE_S = 2.0  # how far a clock is off that is set now and then
_ZONE_S = 1800.0
# Shares of all pairs of clocks. The first two are further split by `_OTHER_ZONE`.
_LOCKED, _FREE, _UNSET = 0.6, 0.3, 0.1
_OTHER_ZONE = 0.05
_RESET = 0.05  # the chance that a clock is set between two faults, so that what was learned fails

_SAG_FLOOR = 0.03  # of the voltage: smaller sags are compared as if they were this large
_SAG_ERROR = 0.04  # of the sag, from rough phasors, instruments and line data
_MOST_LIKENESS = 300.0  # about one unrelated fault in this many gives the same sag
_LEAST_LIKENESS = 0.03  # the share of relays with a wrong ratio, polarity or phase
_BOTH_RECLOSING = 10.0  # the likeness of two sightings of one line that was open before
_OPEN_AND_LOADED = 0.003  # and of one that was open for one relay and carried load for the other
_LOADED_A = 150.0  # beside its charging; no relay takes a line with this much for open
_RIVALS = 3  # the pairs that are kept for each sighting and each other relay
_AT_ONCE = 256  # rows of the arrays that compare all with all


@dataclass(frozen=True, eq=False)
class Occurrence:
    """One short circuit, from its start to its clearing. A failed reclose is another.

    `time_s` is by the clocks that agree, if `is_timed`; otherwise it is the best guess.
    """

    sightings: list[Sighting]
    time_s: float
    is_timed: bool

    def with_sightings_of(self, other: "Occurrence") -> "Occurrence":
        """At the time of the one whose clocks are better."""
        lead = max(self, other, key=lambda one: (one.is_timed, len(one.sightings)))
        return Occurrence(self.sightings + other.sightings, lead.time_s, lead.is_timed)


class Clocks:
    """How far each relay's clock was ahead in the occurrences that it saw."""

    def __init__(self) -> None:
        self._offsets_s: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def learn(self, occurrences: list[Occurrence]) -> None:
        for occurrence in occurrences:
            for each in occurrence.sightings:
                self._offsets_s[each.relay].append((each.stamp_s, each.stamp_s - occurrence.time_s))
        for known in self._offsets_s.values():
            known.sort()

    def knows(self, sighting: Sighting) -> bool:
        return sighting.relay in self._offsets_s

    def time_s(self, sighting: Sighting) -> float:
        """Its stamp, less the offset that was learned nearest to it."""
        known = self._offsets_s.get(sighting.relay) or [(0.0, 0.0)]
        after = bisect_left(known, (sighting.stamp_s,))
        nearest = known[max(after - 1, 0) : after + 1]
        return sighting.stamp_s - min(nearest, key=lambda k: abs(k[0] - sighting.stamp_s))[1]


def match(
    sightings: list[Sighting], lines: dict[str, KnownLine]
) -> tuple[list[Occurrence], Clocks]:
    """The occurrences in order of time. All `sightings` are of faults, and in order of stamp."""
    groups = {sighting: [sighting] for sighting in sightings}
    for first, second in _likely_pairs(sightings, lines):
        one, other = groups[first], groups[second]
        if one is not other and _can_join(one, other):
            one += other
            groups.update(dict.fromkeys(other, one))
    distinct = list({id(group): group for group in groups.values()}.values())
    occurrences, clocks = _timed(distinct)
    return _joined_by_time(occurrences), clocks


def _can_join(one: list[Sighting], other: list[Sighting]) -> bool:
    """One relay may write two records of a fault, but they then bear one stamp."""
    stamps_s = {_recorder(each): each.stamp_s for each in one}
    return all(
        abs(stamps_s.get(_recorder(each), each.stamp_s) - each.stamp_s) < AGREE_S for each in other
    )


def _recorder(sighting: Sighting) -> tuple[str, str, int]:
    return sighting.relay, sighting.line, sighting.connection.end


@dataclass(frozen=True)
class _Seen:
    """One relay's sightings as arrays, all as shares of its voltage before the fault.

    `sag` and `drop`, of shape (sightings, 2), are the changes in the positive and the negative
    sequence of its voltage, and of the voltage that its current drops along the whole line.
    `load_drop` is that drop before the fault.
    """

    sightings: list[Sighting]
    line: KnownLine
    stamp_s: Floats
    was_open: Bools
    was_loaded: Bools
    has_voltage: Bools
    sag: Complexes
    drop: Complexes
    load_drop: Complexes

    @classmethod
    def of(cls, sightings: list[Sighting], line: KnownLine) -> "_Seen":
        voltage = to_sequences(np.array([each.voltage for each in sightings]))[..., :ZERO]
        current = to_sequences(np.array([each.current for each in sightings]))[..., :ZERO]
        before_v = voltage[:, 0, [POSITIVE]] + 1e-9
        drop = line.model.z1_ohm * current / before_v[:, None]
        charging_a = abs(line.charging_s * voltage[:, 0, POSITIVE])
        return cls(
            sightings=sightings,
            line=line,
            stamp_s=np.array([each.stamp_s for each in sightings]),
            was_open=np.array([each.was_open for each in sightings]),
            was_loaded=abs(current[:, 0, POSITIVE]) > _LOADED_A + 2 * charging_a,
            has_voltage=np.array([each.has_voltage for each in sightings]),
            sag=(voltage[:, 1] - voltage[:, 0]) / before_v,
            drop=drop[:, 1] - drop[:, 0],
            load_drop=drop[:, 0, POSITIVE],
        )

    @property
    def station(self) -> str:
        return self.sightings[0].connection.station


def _likely_pairs(
    sightings: list[Sighting], lines: dict[str, KnownLine]
) -> Iterator[tuple[Sighting, Sighting]]:
    """Those with odds above even, the likeliest first."""
    by_recorder = defaultdict(list)
    for each in sightings:
        by_recorder[_recorder(each)].append(each)
    relays = [_Seen.of(own, lines[own[0].line]) for _, own in sorted(by_recorder.items())]
    sharing = defaultdict(list)
    for number, relay in enumerate(relays):
        sharing["station", relay.station].append(number)
        sharing["line", relay.line.name].append(number)
    neighbours = {pair for numbers in sharing.values() for pair in combinations(numbers, 2)}

    found = [np.zeros((0, 5))]  # rows of: odds, relay, its sighting, other relay, its sighting
    for a, b in sorted(neighbours):
        i, k, odds = _odds(relays[a], relays[b])
        found.append(np.column_stack(np.broadcast_arrays(odds, a, i, b, k))[odds > 1])
    for number, relay in enumerate(relays):
        twice = np.flatnonzero(np.diff(relay.stamp_s) < AGREE_S)
        found.append(np.column_stack(np.broadcast_arrays(np.inf, number, twice, number, twice + 1)))
    pairs = np.vstack(found)
    for row in np.argsort(-pairs[:, 0], kind="stable"):
        a, first, b, second = pairs[row, 1:].astype(int).tolist()
        yield relays[a].sightings[first], relays[b].sightings[second]


def _odds(a: _Seen, b: _Seen) -> tuple[Ints, Ints, Floats]:
    """The pairs that are worth weighing, as indices into each relay's sightings, and their odds."""
    i, k, likeness = _rivals(a, b)
    when_s = a.stamp_s[i]
    apart_s = b.stamp_s[k] - when_s
    usual = _usual_density(apart_s)
    first_odds = likeness * usual / _CHANCE_PER_S
    weight = first_odds / (1 + np.bincount(i, first_odds)[i])  # a sighting has one true partner

    density = np.empty(len(i))
    for start in range(0, len(i), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        others = weight * ((i[rows, None] != i) & (k[rows, None] != k))
        differ_s = apart_s[rows, None] - apart_s
        drifted_s = _LOCKED_S + _DRIFT * abs(when_s[rows, None] - when_s)
        alike = (_cauchy(differ_s, _LOCKED_S) + _cauchy(differ_s, drifted_s)) / 2
        learned = (others * alike).sum(axis=1)
        density[rows] = (_RESET * usual[rows] + learned) / (_RESET + others.sum(axis=1))
    return i, k, likeness * density / _CHANCE_PER_S


def _rivals(a: _Seen, b: _Seen) -> tuple[Ints, Ints, Floats]:
    """For each of a's sightings, the few of b's that are likeliest on their own."""
    kept = []
    for start in range(0, len(a.stamp_s), _AT_ONCE):
        apart_s = b.stamp_s - a.stamp_s[start : start + _AT_ONCE, None]
        rows, k = np.nonzero(abs(apart_s) <= MOST_OFFSET_S)
        likeness = _likeness(a, rows + start, b, k)
        order = np.lexsort((-likeness * _usual_density(apart_s[rows, k]), rows))
        rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
        best = order[rank < _RIVALS]
        kept.append((rows[best] + start, k[best], likeness[best]))
    i, k, likeness = (np.concatenate(column) for column in zip(*kept, strict=True))
    return i, k, likeness


def _cauchy(value: Floats, scale: Floats | float) -> Floats:
    return scale / np.pi / (value**2 + scale**2)


def _usual_density(apart_s: Floats) -> Floats:
    """Of the time between two stamps of one fault, where nothing is known of the clocks."""
    zones = np.round(apart_s / _ZONE_S)
    zone_chance = np.where(zones == 0, 1 - _OTHER_ZONE, _OTHER_ZONE * _ZONE_S / MOST_OFFSET_S / 2)
    rest_s = apart_s - zones * _ZONE_S
    is_set = _LOCKED * _cauchy(rest_s, _LOCKED_S) + _FREE * _cauchy(rest_s, _FREE_S)
    unset = 1 / (2 * (abs(apart_s) + _FREE_S) * np.log(MOST_OFFSET_S / _FREE_S))  # at any scale
    return zone_chance * is_set + _UNSET * unset


def _likeness(a: _Seen, i: Ints, b: _Seen, k: Ints) -> Floats:
    """The likelihood ratio of one fault against two, from the sags alone.

    Relays at one station see one sag. From the two ends of a line, the sags meet at some share x
    of it: at the fault if it is on the line, and everywhere if it is not. With b's values turned
    to a's reference, the gap between them is linear in x:

        gap(x) = (sag_a - x drop_a) - (sag_b - (1 - x) drop_b)
    """
    if a.station == b.station:
        sag = a.sag[i]
        gap = sag - b.sag[k]
    elif a.line.model.is_teed or a.line.model.has_capacitor:
        return np.ones(len(i))
    else:
        to_a = 1 - a.load_drop[i, None]
        at_start = a.sag[i] - (b.sag[k] - b.drop[k]) * to_a
        slope = a.drop[i] + b.drop[k] * to_a
        x = (slope.conj() * at_start).real.sum(axis=1) / ((abs(slope) ** 2).sum(axis=1) + 1e-12)
        x = x.clip(0, 1)[:, None]
        sag = a.sag[i] - x * a.drop[i]
        gap = at_start - x * slope
    misfit = np.linalg.norm(gap, axis=1) / np.maximum(np.linalg.norm(sag, axis=1), _SAG_FLOOR)
    likeness = _LEAST_LIKENESS + _MOST_LIKENESS / (1 + (misfit / _SAG_ERROR) ** 2) ** 3

    likeness[~(a.has_voltage[i] & b.has_voltage[k])] = 1.0
    # A line that was open has no voltage to refer to, but was open for all of its relays.
    likeness[a.was_open[i] | b.was_open[k]] = 1.0
    if a.line is b.line:
        likeness[a.was_open[i] & b.was_open[k]] = _BOTH_RECLOSING
        is_at_odds = (a.was_open[i] & b.was_loaded[k]) | (b.was_open[k] & a.was_loaded[i])
        likeness[is_at_odds & (a.was_open[i] != b.was_open[k])] = _OPEN_AND_LOADED
    return likeness


def _timed(groups: list[list[Sighting]]) -> tuple[list[Occurrence], Clocks]:
    """First the groups in which two stations agree on the time; their clocks then time the rest."""
    agreements = [_agreements(group) for group in groups]
    # For each relay, those of other stations that it has agreed with.
    witnesses: dict[str, set[str]] = defaultdict(set)
    for agreeing in (each for own in agreements for each in own):
        for one in agreeing:
            station = one.connection.station
            witnesses[one.relay] |= {s.relay for s in agreeing if s.connection.station != station}

    def weight(agreeing: list[Sighting]) -> tuple[int, int]:
        stations = {each.connection.station for each in agreeing}
        return len(stations), sum(len(witnesses[each.relay]) for each in agreeing)

    timed = []
    untimed = []
    for group, own in zip(groups, agreements, strict=True):
        best = max(own, key=weight)
        if weight(best)[0] > 1:
            timed.append(Occurrence(group, median_low(each.stamp_s for each in best), True))
        else:
            untimed.append(group)
    clocks = Clocks()
    clocks.learn(timed)
    guessed = []
    for group in untimed:
        known = [each for each in group if clocks.knows(each)] or group
        guessed.append(Occurrence(group, median_low(map(clocks.time_s, known)), False))
    clocks.learn(guessed)
    return timed + guessed, clocks


def _agreements(group: list[Sighting]) -> list[list[Sighting]]:
    """The group, split wherever its stamps are further apart than locked clocks allow."""
    runs: list[list[Sighting]] = []
    for each in sorted(group, key=lambda each: each.stamp_s):
        if not runs or each.stamp_s - runs[-1][-1].stamp_s > AGREE_S:
            runs.append([])
        runs[-1].append(each)
    return runs


def _joined_by_time(occurrences: list[Occurrence]) -> list[Occurrence]:
    """Relays that share no station or line have only the time in common."""
    joined: list[Occurrence] = []
    for each in sorted(occurrences, key=lambda each: each.time_s):
        last = joined[-1] if joined else None
        is_near = last is not None and each.time_s - last.time_s < AGREE_S
        if last and is_near and _can_join(last.sightings, each.sightings):
            joined[-1] = last.with_sightings_of(each)
        else:
            joined.append(each)
    return joined
