"""From the evidence to a solution. `_status` is the only place where a status is set."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints, Rows
from faultloc.core.estimates import MOST_ALTERNATIVES, Status
from faultloc.core.sites import Kind
from faultloc.locate.result import (
    LEAST_SENSORS,
    LEAST_SENSORS_WITH_AN_EXCUSE,
    SWITCHING,
    Cause,
    Caution,
    Solution,
)
from faultloc.locate.robust.causes import Evidence
from faultloc.locate.robust.fits import Fits, ranks
from faultloc.locate.robust.hypotheses import HYPOTHESES, Grid, Slip
from faultloc.locate.robust.interval import median_and_interval
from faultloc.model.elements import Elements
from faultloc.model.measurement import MeasurementModel

SURE = 0.99
_SURE_OF_SWITCHING = 0.995  # to miss a fault costs more than to look for one in vain
_DIGITS = 9  # of a probability. Beyond them, rounding depends on how many events are in the batch.
_PLAUSIBLE = 0.002
_WIDEST_LOCATED = 0.5  # an interval over more of the line than this locates nothing
_NAMED_STATUS = 0.8  # the chance from which a wrong line status is named
_AT_THE_END = 2.5  # within this many standard deviations, a fault may be at the bus
_ALIKE = 0.002  # of the best evidence, which is so little because transformers seldom fail
_LEAST_FAULT = 200.0  # times the sensors' floor, so 100 A: a tree of 1,000 ohm draws more at 220 kV
_READINGS_FOR_TWO_EXCUSES = 16  # with fewer, two let even the wrong network fit
# Noise scales: up to which two faults are named, from which a realistic grid's errors count as two
# excuses, and from which they are not known well enough to be sure of anything.
_WELL = 2.0
_FAR = 2.5
_WORST = 5.0

_SHORT_CIRCUITS = (Cause.SHORT_CIRCUIT, Cause.RESISTIVE_FAULT)
_WITHOUT_A_PLACE = (Cause.OPEN_CONDUCTOR, Cause.CLOSED_ONTO_A_FAULT)
_ONE_FAULT = (*_SHORT_CIRCUITS, *_WITHOUT_A_PLACE)
_CAUTIONS = {
    Slip.OPPOSITE_ANGLES: Caution.OPPOSITE_ANGLES,
    Slip.NO_COMMON_CLOCK: Caution.NO_COMMON_CLOCK,
}
# By the rows of HYPOTHESES.
_CAUTION = np.array([_CAUTIONS.get(each.slip, Caution.NONE) for each in HYPOTHESES])
_IS_REALISTIC = np.array([each.grid is Grid.REALISTIC for each in HYPOTHESES])
_IS_SWITCHED = np.array([each.slip is Slip.LINE_STATUS for each in HYPOTHESES])
_IS_UNUSUAL = np.array([each.is_unusual for each in HYPOTHESES])
_NOTE = np.array([each.note for each in HYPOTHESES], object)


@dataclass(frozen=True)
class _Faults:
    """The fits of one fault, with each one's `share` of its event's evidence for one fault."""

    fits: Fits
    share: Floats
    events: int

    def mean(self, values: Floats | Bools) -> Floats:
        return np.bincount(self.fits.event, self.share * values, self.events).astype(float)


@dataclass(frozen=True, eq=False)
class _Sites(Rows):
    """Each event's elements, likeliest first. `fit` is the row of each one's best fit."""

    event: Ints
    element: Ints
    chance: Floats
    fit: Ints


def decide(
    evidence: Evidence, reports: Bools, model: MeasurementModel, switched: Ints
) -> tuple[Solution, Fits]:
    """The solution, and the best fit behind it for each event that has one.

    `reports`, (events, sensors), says which sensors gave a reading, and `switched` which line each
    of the fits' setups has switched.
    """
    events, sensors = reports.shape
    elements = model.signatures.elements
    by_cause = evidence.by_cause
    chance = np.exp(by_cause - np.logaddexp.reduce(by_cause, axis=1, keepdims=True))
    fits = evidence.fits[np.isin(evidence.fits.cause, _ONE_FAULT)]
    one_fault = np.logaddexp.reduce(by_cause[:, _ONE_FAULT], axis=1)
    faults = _Faults(fits, np.exp(fits.total - one_fault[fits.event]), events)
    sites = _sites(faults, chance[:, _ONE_FAULT].sum(axis=1), len(elements))
    kind = elements.kind[sites.element]

    solution = Solution.blank(events, sensors)
    _name_lines(solution, sites[kind == Kind.LINE], fits)
    _name_buses(solution, sites, fits, elements, model.solved.live_lines)
    in_transformer = _name_transformers(solution, sites[kind == Kind.TRANSFORMER], elements)
    _name_wrong_status(solution, faults, switched)
    _name_bad_sensors(solution, faults)
    best = _name_cause(solution, evidence.fits, chance, model, switched)
    _note_twin_transformers(solution, fits, elements)
    solution.status[:] = _status(solution, chance, in_transformer, faults, reports.sum(axis=1))
    _withdraw_what_does_not_hold(solution, evidence, in_transformer, reports.sum(axis=1))
    return solution, best


def _status(
    solution: Solution, chance: Floats, in_transformer: Floats, faults: _Faults, reporting: Ints
) -> Ints:
    """`chance` is that of each cause: (events, causes)."""
    bad = solution.bad_sensors.sum(axis=1)
    is_quiet = chance[:, Cause.NOISE] > 0.5
    is_quiet |= chance[:, [Cause.NOISE, *SWITCHING]].sum(axis=1) > _SURE_OF_SWITCHING

    is_odd = chance[:, [Cause.UNKNOWN, Cause.TWO_FAULTS]].sum(axis=1) > 0.5
    is_odd |= np.isin(solution.caution, list(_CAUTIONS.values()))
    is_odd |= (2 * bad > reporting) | (chance[:, _ONE_FAULT].sum(axis=1) == 0)

    is_narrow = solution.x_high - solution.x_low <= _WIDEST_LOCATED
    is_sure = ((solution.probability >= SURE) & is_narrow) | (in_transformer >= SURE)
    is_sure &= np.isin(solution.cause, _SHORT_CIRCUITS) & (solution.caution == Caution.NONE)
    is_sure &= _is_confirmed(faults, reporting - bad, bad)
    return np.select(
        [reporting < 2, is_quiet, is_odd, is_sure],
        [Status.UNEXPLAINED, Status.NO_FAULT, Status.UNEXPLAINED, Status.LOCATED],
        Status.AMBIGUOUS,
    )


def _is_confirmed(faults: _Faults, good: Ints, bad: Ints) -> Bools:
    """Whether enough sensors are left. The more a fit must explain away, the more it takes."""
    fits = faults.fits
    is_unusual = _IS_UNUSUAL[fits.hypothesis]
    is_switched = _IS_SWITCHED[fits.hypothesis]
    has_an_excuse = (faults.mean(is_unusual | is_switched) > 0.5) | (bad > 0)
    needed = np.where(has_an_excuse, LEAST_SENSORS_WITH_AN_EXCUSE, LEAST_SENSORS)

    scale = fits.scale[:, -1]
    is_realistic = _IS_REALISTIC[fits.hypothesis]
    excuses = np.sum([is_unusual, is_switched, fits.bad.any(axis=1), scale > 1], axis=0)
    has_two = faults.mean(((excuses > 1) | (scale >= _FAR)) & is_realistic) > 0.5
    is_far_fetched = has_two & (good * fits.current.shape[1] < _READINGS_FOR_TWO_EXCUSES)
    is_far_fetched |= faults.mean(scale * is_realistic) >= _WORST
    return (good >= needed) & (good > bad) & ~is_far_fetched


def _sites(faults: _Faults, one_fault_chance: Floats, elements: int) -> _Sites:
    fits = faults.fits
    order = np.argsort(-fits.total, kind="stable")
    keys = (fits.event * elements + fits.element)[order]
    keys, first, key_of = np.unique(keys, return_index=True, return_inverse=True)
    share = np.bincount(key_of, faults.share[order], len(keys))
    event = keys // elements
    chance = (share * one_fault_chance[event]).round(_DIGITS)
    sites = _Sites(event, keys % elements, chance, order[first])
    return sites[np.lexsort((-fits.total[sites.fit], -share.round(_DIGITS), event))]


def _name_lines(solution: Solution, lines: _Sites, fits: Fits) -> None:
    rank = ranks(lines.event)
    best = lines[rank == 0]
    solution.line[best.event] = best.element
    solution.probability[best.event] = best.chance
    x, low, high = median_and_interval(fits[fits.element == solution.line[fits.event]])
    solution.x[best.event] = x
    solution.x_low[best.event] = low
    solution.x_high[best.event] = high

    is_other = (rank > 0) & (rank <= MOST_ALTERNATIVES) & (lines.chance >= _PLAUSIBLE)
    others = lines[is_other]
    cells = (others.event, rank[is_other] - 1)
    solution.alternative_line[cells] = others.element
    solution.alternative_x[cells] = fits.x[others.fit]
    solution.alternative_probability[cells] = others.chance


def _name_buses(
    solution: Solution, sites: _Sites, fits: Fits, elements: Elements, live_lines: Ints
) -> None:
    """Most of a bus fault's evidence goes to the ends of the bus's lines, so those count for it."""
    events = len(solution)
    element = elements[sites.element]
    total = np.bincount(sites.event, sites.chance, events)
    is_bus = (element.kind == Kind.BUS) & (
        sites.chance > 0.01 * np.minimum(2 * total, 1)[sites.event]
    )
    likeliest = sites[is_bus][ranks(sites.event[is_bus]) == 0]
    bus = np.full(events, -1)
    bus[likeliest.event] = elements.index[likeliest.element]

    x = fits.x[sites.fit]
    margin = _AT_THE_END * fits.sigma[sites.fit, -1] + 0.01
    at_from_end = (element.from_bus == bus[sites.event]) & (x < margin)
    at_to_end = (element.to_bus == bus[sites.event]) & (1 - x < margin)
    is_there = (at_from_end | at_to_end) & (
        (margin < _WIDEST_LOCATED) | (element.kind != Kind.LINE)
    )
    is_at_bus = np.bincount(sites.event, sites.chance * is_there, events) > total / 2
    solution.bus[is_at_bus] = bus[is_at_bus]

    # Unless the best line already ends at that bus, give one that does, if any.
    line = solution.line
    nearer_end = np.where(solution.x > 0.5, elements.to_bus[line], elements.from_bus[line])
    ends = np.column_stack([elements.from_bus[live_lines], elements.to_bus[live_lines]])
    for event in np.flatnonzero(is_at_bus & ((nearer_end != bus) | (line < 0))):
        touching, end = np.nonzero(bus[event] == ends)
        if len(touching):
            line[event] = live_lines[touching[0]]
            solution.probability[event] = 0
            solution.x[event] = solution.x_low[event] = solution.x_high[event] = end[0]


def _name_transformers(solution: Solution, transformers: _Sites, elements: Elements) -> Floats:
    """Returns the chance of each event's likeliest transformer."""
    assert solution.transformer is not None
    best = transformers[ranks(transformers.event) == 0]
    named = best[best.chance > 0.5]
    solution.transformer[named.event] = elements.index[named.element]
    return np.bincount(best.event, best.chance, len(solution)).astype(float)


def _name_wrong_status(solution: Solution, faults: _Faults, switched: Ints) -> None:
    assert solution.open_line is not None
    line_of_fit = switched[faults.fits.setup]
    for line in np.unique(line_of_fit[line_of_fit >= 0]):
        solution.open_line[faults.mean(line_of_fit == line) > _NAMED_STATUS] = line


def _name_bad_sensors(solution: Solution, faults: _Faults) -> None:
    chance = np.zeros(solution.bad_sensors.shape)
    np.add.at(chance, faults.fits.event, faults.share[:, None] * faults.fits.bad_chance)
    solution.bad_sensors[:] = chance > 0.5


def _name_cause(
    solution: Solution, fits: Fits, chance: Floats, model: MeasurementModel, switched: Ints
) -> Fits:
    """Describes the best fit of the likeliest cause, or if that has none, of one fault."""
    merged = chance.copy()
    merged[:, Cause.SHORT_CIRCUIT] = chance[:, _SHORT_CIRCUITS].sum(axis=1)
    merged[:, Cause.RESISTIVE_FAULT] = 0
    solution.cause[:] = merged.argmax(axis=1)
    cause = solution.cause[fits.event]
    needs_no_fit = np.isin(cause, [Cause.UNKNOWN, Cause.NOISE, Cause.OTHER_SWITCHING])
    stands_in = np.isin(fits.cause, _SHORT_CIRCUITS) & (
        needs_no_fit | (cause == Cause.SHORT_CIRCUIT)
    )
    best = fits[(fits.cause == cause) | stands_in].best()

    event = best.event
    solution.element[event] = best.element
    solution.fitted_x[event] = best.x
    solution.current[np.ix_(event, np.array(model.signatures.sequences))] = best.current
    solution.switched[event] = switched[best.setup]
    solution.noise_scale[event] = best.scale[:, -1]
    solution.note[event] = _NOTE[best.hypothesis]
    pairs = best[(best.cause == Cause.TWO_FAULTS) & (best.scale[:, -1] <= _WELL)]
    solution.pair_line[pairs.event] = np.column_stack([pairs.element, pairs.other_line])
    solution.pair_x[pairs.event] = np.column_stack([pairs.x, pairs.other_x])

    # Readings in kA or secondary amperes fit a fault that draws next to nothing.
    base_a = model.solved.buses.base_a[model.signatures.elements.from_bus[best.element]]
    is_tiny = abs(best.current).sum(axis=1) * base_a < _LEAST_FAULT * model.accuracy.floor_a
    caution = np.where(is_tiny, Caution.TINY_CURRENT, _CAUTION[best.hypothesis])
    solution.caution[event] = caution * (solution.cause[event] == Cause.SHORT_CIRCUIT)
    return best


def _note_twin_transformers(solution: Solution, fits: Fits, elements: Elements) -> None:
    to_match = np.full(len(solution), -np.inf)
    np.maximum.at(to_match, fits.event, fits.total + np.log(_ALIKE))
    inside = fits[(elements.kind[fits.element] == Kind.TRANSFORMER)].best()
    inside = inside[inside.total > to_match[inside.event]]
    solution.like_transformer[inside.event] = elements.index[inside.element]


def _withdraw_what_does_not_hold(
    solution: Solution, evidence: Evidence, in_transformer: Floats, reporting: Ints
) -> None:
    """The names above assume one short circuit, and must not vouch for one that there was not."""
    assert solution.transformer is not None and solution.open_line is not None
    is_quiet = solution.status == Status.NO_FAULT
    is_odd = solution.status == Status.UNEXPLAINED
    is_empty = is_quiet | (reporting < 2)
    is_open = np.isin(solution.cause, _WITHOUT_A_PLACE) & ~is_empty
    is_inside = (in_transformer >= SURE) & ~is_empty

    solution.probability[is_odd] = np.minimum(solution.probability[is_odd], 0.5)
    solution.open_line[is_odd | is_empty] = -1
    solution.bus[is_empty | is_open] = -1
    solution.transformer[is_empty] = -1
    solution.x[is_open] = np.nan
    solution.x_low[is_open] = 0
    solution.x_high[is_open] = 1
    no_line = is_empty | is_inside
    solution.line[no_line] = solution.alternative_line[no_line] = -1
    for column in (
        "x",
        "x_low",
        "x_high",
        "probability",
        "alternative_x",
        "alternative_probability",
    ):
        getattr(solution, column)[no_line] = np.nan
    solution.probability[is_inside] = in_transformer[is_inside]

    blames_nobody = np.isin(solution.cause, [Cause.TWO_FAULTS, *SWITCHING])
    solution.bad_sensors[blames_nobody & (is_quiet | (solution.pair_line[:, 0] >= 0))] = False
    is_noise = is_quiet & (solution.cause == Cause.NOISE)
    solution.bad_sensors[is_noise] = evidence.bad_if_noise[is_noise]
