"""Step 6: from evidence to an answer: a status, a site, its interval and its alternatives."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from faultloc.core.arrays import Bools, Floats, Ints, Rows
from faultloc.core.estimates import MOST_ALTERNATIVES, Estimates, Status
from faultloc.core.sites import Kind
from faultloc.locate.robust import priors
from faultloc.locate.robust.confirming import is_confirmed
from faultloc.locate.robust.evidence import Fits
from faultloc.model.elements import Elements

SURE = 0.99
_PLAUSIBLE = 0.002
_TAIL = 0.025
_WIDEST_LOCATED = 0.5  # an interval over more of the line than this locates nothing
_WORST_FACTOR = 5.0  # errors so far beyond belief are not known well enough to be sure
_NAMED_STATUS = 0.8  # the chance from which a wrong line status is named
_COMPONENTS = 6  # of the mixture for x; the rest weigh too little to move it
_HALVINGS = 7
_AT_THE_END = 2.5  # within this many standard deviations, a fault may be at the bus


@dataclass(frozen=True)
class Rivals:
    """Log evidence, (events,), like that of the fits."""

    no_fault: Floats
    unexplained: Floats


@dataclass(frozen=True, eq=False)
class _Candidates(Rows):
    """Each event's elements, likeliest first. `fit` is the row of each one's best fit."""

    event: Ints
    element: Ints
    chance: Floats
    fit: Ints


def decide(
    fits: Fits, rivals: Rivals, reports: Bools, elements: Elements, live_lines: Ints
) -> Estimates:
    """`reports`, (events, sensors), says which sensors gave a reading."""
    count, sensors = reports.shape
    one_fault = np.full(count, -1e30)
    np.logaddexp.at(one_fault, fits.event, fits.total)
    anything = np.logaddexp.reduce([one_fault, rivals.no_fault, rivals.unexplained])
    share = np.exp(fits.total - one_fault[fits.event])  # given that there is one fault
    candidates = _candidates(fits, share, len(elements))
    candidates.chance[:] *= np.exp(one_fault - anything)[candidates.event]
    kind = elements.kind[candidates.element]

    answer = Estimates.blank(count, sensors)
    _name_lines(answer, candidates[kind == Kind.LINE], fits)
    _name_buses(answer, candidates, fits, elements, live_lines)
    in_transformer = _name_transformers(answer, candidates[kind == Kind.TRANSFORMER], elements)
    _name_wrong_status(answer, fits, share)
    bad_chance = np.zeros((count, sensors))
    np.add.at(bad_chance, fits.event, share[:, None] * fits.bad_chance)
    answer.bad_sensors[:] = bad_chance > 0.5
    factor = np.bincount(fits.event, share * fits.factor[:, -1], count)

    bad = answer.bad_sensors.sum(axis=1)
    reporting = reports.sum(axis=1)
    is_quiet = (rivals.no_fault - anything > np.log(0.5)) & (reporting > 1)
    is_odd = (rivals.unexplained - anything > np.log(0.5)) | (2 * bad > reporting)
    is_odd |= (reporting < 2) | (one_fault <= -1e30)
    is_sure = (answer.probability >= SURE) & (answer.x_high - answer.x_low <= _WIDEST_LOCATED)
    is_sure |= in_transformer >= SURE
    is_sure &= (factor < _WORST_FACTOR) & is_confirmed(fits, share, reporting, bad)
    answer.status[:] = np.select(
        [is_quiet, is_odd, is_sure],
        [Status.NO_FAULT, Status.UNEXPLAINED, Status.LOCATED],
        Status.AMBIGUOUS,
    )
    # The evidence above assumes a single fault, so it must not vouch for one that does not fit.
    answer.probability[is_odd] = np.minimum(answer.probability[is_odd], 0.5)
    _withdraw_line(answer, is_quiet | (reporting < 2) | (in_transformer >= SURE))
    for column in (answer.bus, answer.transformer, answer.open_line):
        column[is_quiet | (reporting < 2)] = -1  # type: ignore[index]
    answer.open_line[is_odd] = -1  # type: ignore[index]
    answer.probability[in_transformer >= SURE] = in_transformer[in_transformer >= SURE]
    return answer


def _candidates(fits: Fits, share: Floats, elements: int) -> _Candidates:
    order = np.argsort(-fits.total, kind="stable")
    keys = (fits.event * elements + fits.element)[order]
    keys, first, key_of = np.unique(keys, return_index=True, return_inverse=True)
    chance = np.bincount(key_of, share[order], len(keys)).astype(float)
    found = _Candidates(keys // elements, keys % elements, chance, order[first])
    return found[np.lexsort((-fits.total[found.fit], -chance, found.event))]


def _places(event: Ints) -> Ints:
    """Each row's place among those of its event, which are together."""
    return np.arange(len(event)) - np.searchsorted(event, event)


def _name_lines(answer: Estimates, lines: _Candidates, fits: Fits) -> None:
    place = _places(lines.event)
    best = lines[place == 0]
    answer.line[best.event] = best.element
    answer.probability[best.event] = best.chance
    on_best = fits[fits.element == answer.line[fits.event]]
    for column, values in zip(
        (answer.x, answer.x_low, answer.x_high), _position(on_best), strict=True
    ):
        column[best.event] = values

    is_other = (place > 0) & (place <= MOST_ALTERNATIVES) & (lines.chance >= _PLAUSIBLE)
    others = lines[is_other]
    cells = (others.event, place[is_other] - 1)
    answer.alternative_line[cells] = others.element
    answer.alternative_x[cells] = fits.x[others.fit]
    answer.alternative_probability[cells] = others.chance


def _position(fits: Fits) -> tuple[Floats, Floats, Floats]:
    """The median of x and its 95% interval, for each event that has fits."""
    event = np.repeat(np.unique(fits.event, return_inverse=True)[1], fits.centre.shape[1])
    log_evidence = fits.log_evidence.ravel()
    order = np.lexsort((-log_evidence, event))
    place = _places(event[order])
    # Axes: events, components. An event with too few repeats its best, with no weight.
    picked = np.repeat(order[place == 0, None], _COMPONENTS, axis=1)
    kept = place < _COMPONENTS
    picked[event[order][kept], place[kept]] = order[kept]
    weight = np.exp(log_evidence[picked] - log_evidence[picked[:, :1]])
    weight[:, 1:][picked[:, 1:] == picked[:, :1]] = 0
    centre, sigma, factor = (
        np.where(weight > 0, each.ravel()[picked], 1)
        for each in (fits.centre, fits.sigma, fits.factor)
    )
    rated = sigma * np.maximum(priors.QUIET_FACTOR / factor, 1)
    low, median, high = _quantiles(weight, centre, rated, np.array([_TAIL, 0.5, 1 - _TAIL]))
    is_exact = (factor[:, 0] < priors.QUIET_FACTOR) & (sigma[:, 0] < _WIDEST_LOCATED / 4)
    x = np.where(is_exact, centre[:, 0].clip(0, 1), median)
    return x, np.minimum(low, x), np.maximum(high, x)


def _quantiles(weight: Floats, centre: Floats, sigma: Floats, levels: Floats) -> Floats:
    """Of a mixture of Gaussians cut off at 0 and 1, by bisection: (levels, events)."""
    below_zero = ndtr(-centre / sigma)
    weight = weight / weight.sum(axis=1, keepdims=True)
    matters = weight > _TAIL / _COMPONENTS / 2
    weight /= ndtr((1 - centre) / sigma) - below_zero + 1e-300

    def excess(x: Floats) -> Floats:
        below_x = weight * (ndtr((x[..., None] - centre) / sigma) - below_zero)
        return below_x.sum(axis=2) - levels[:, None]

    mode = centre.clip(0, 1)
    left = np.tile(
        (mode - 4 * sigma).min(axis=1, where=matters, initial=1).clip(0), (len(levels), 1)
    )
    width = (mode + 4 * sigma).max(axis=1, where=matters, initial=0).clip(max=1) - left
    for _ in range(_HALVINGS):
        width = width / 2
        left = left + width * (excess(left + width) < 0)
    at_left = excess(left)
    return left + width * (at_left / (at_left - excess(left + width) - 1e-300)).clip(0, 1)


def _name_buses(
    answer: Estimates, candidates: _Candidates, fits: Fits, elements: Elements, live_lines: Ints
) -> None:
    """Most of a bus fault's evidence goes to the ends of the bus's lines, so those count for it."""
    element = elements[candidates.element]
    is_bus = (element.kind == Kind.BUS) & (candidates.chance > 0.01)
    likeliest = candidates[is_bus][_places(candidates.event[is_bus]) == 0]
    bus = np.full(len(answer), -1)
    bus[likeliest.event] = elements.index[likeliest.element]

    x = fits.x[candidates.fit]
    reach = _AT_THE_END * fits.sigma[candidates.fit, -1] + 0.01
    is_line = element.kind == Kind.LINE
    near = (element.from_bus == bus[candidates.event]) & (x < reach)
    far = (element.to_bus == bus[candidates.event]) & (1 - x < reach)
    is_there = (near | far) & ((reach < _WIDEST_LOCATED) | ~is_line)
    support = np.bincount(candidates.event, candidates.chance * is_there, len(answer))
    is_at_bus = support > 0.5 * np.bincount(candidates.event, candidates.chance, len(answer))
    answer.bus[is_at_bus] = bus[is_at_bus]

    # Unless the best line already ends at that bus, give one that does, if any.
    nearer_end = np.where(
        answer.x > 0.5, elements.to_bus[answer.line], elements.from_bus[answer.line]
    )
    for event in np.flatnonzero(is_at_bus & ((nearer_end != bus) | (answer.line < 0))):
        ends = np.array([elements.from_bus[live_lines], elements.to_bus[live_lines]])
        touching, end = np.nonzero(bus[event] == ends.T)
        if len(touching):
            answer.line[event] = live_lines[touching[0]]
            answer.probability[event] = 0
            answer.x[event] = answer.x_low[event] = answer.x_high[event] = end[0]


def _name_transformers(answer: Estimates, transformers: _Candidates, elements: Elements) -> Floats:
    """Returns the chance of each event's likeliest transformer."""
    best = transformers[_places(transformers.event) == 0]
    named = best[best.chance > 0.5]
    answer.transformer[named.event] = elements.index[named.element]  # type: ignore[index]
    return np.bincount(best.event, best.chance, len(answer)).astype(float)


def _name_wrong_status(answer: Estimates, fits: Fits, share: Floats) -> None:
    rows = fits.switched >= 0
    pairs, pair_of = np.unique([fits.event[rows], fits.switched[rows]], axis=1, return_inverse=True)
    event, line = pairs[:, np.bincount(pair_of, share[rows]) > _NAMED_STATUS]
    answer.open_line[event] = line  # type: ignore[index]


def _withdraw_line(answer: Estimates, events: Bools) -> None:
    answer.line[events] = -1
    answer.alternative_line[events] = -1
    for column in (answer.x, answer.x_low, answer.x_high, answer.probability):
        column[events] = np.nan
    answer.alternative_x[events] = answer.alternative_probability[events] = np.nan
