"""Which guesses are weighed at which levels. A level is skipped where it cannot win."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.symmetrical import ZERO
from faultloc.grid.network import Network
from faultloc.locate.robust import priors
from faultloc.locate.robust.evidence import Fits, Precision
from faultloc.locate.robust.observed import Observed, power
from faultloc.locate.robust.ordinary import with_ordinary_faults
from faultloc.locate.robust.scales import Scales
from faultloc.locate.robust.screen import LOOSE, Agree, Guesses, Screen
from faultloc.model.measurement import View

# How far behind an event's best, in log evidence, a guess may be and still be weighed again.
_FAR_BEHIND = 14.0
_BEHIND = 9.0
_FAR_FOR_COVARIANCE = 0.15
_FAR = 0.05  # a fit that moves x, or the current, by more than this is linearised again
_SETTLED_SHARE = 0.65  # of the sensors must agree within their rating to rule out a wrong model,
_SETTLED_SENSORS = 7  # and this many


@dataclass(frozen=True)
class Weighed:
    """Fits at one level, and the precision that they were weighed with."""

    fits: Fits
    precision: Precision


@dataclass(frozen=True)
class Stages:
    """Guesses must be in the order of events, and best first. None may be empty."""

    modelled: Scales
    field: Scales
    agree: Agree

    @cached_property
    def loose(self) -> Screen:
        return Screen(self.field.view, LOOSE, self.field.clocks, self.agree)

    def only(self, used: Ints) -> "Stages":
        return Stages(self.modelled.only(used), self.field.only(used), self.agree)

    def on(self, network: Network) -> "Stages":
        return Stages(self.modelled.on(network), self.field.on(network), self.agree)

    def loose_guesses(self, observed: Observed, events: Ints) -> Guesses:
        """For these events, those that are worth weighing in the field."""
        guesses, loss = self.loose.shortlist(observed[events])
        guesses = replace(guesses, event=events[guesses.event])
        return guesses[leading(guesses, -loss, LOOSE.slack)]

    def exactly(self, guesses: Guesses, observed: Observed) -> Fits:
        """On a grid that is its model, with no noise but the instruments'."""
        return _converged(self.modelled, guesses, observed, priors.EXACT).fits

    def with_noisy_flow(self, guesses: Guesses, observed: Observed) -> list[Fits]:
        """Not only the best exact fits, as such noise can put the right one far behind."""
        return _at_levels(self.modelled, guesses, observed, priors.NOISY_FLOWS)

    def in_the_field(self, guesses: Guesses, observed: Observed) -> Weighed:
        return _converged(self.field, guesses, observed, priors.FIELD)

    def closer_to_the_model(self, field: Fits, observed: Observed, was_exact: Bools) -> list[Fits]:
        """Within the tolerances. Where that fits well, with less noise; and exactly, unless it
        `was_exact` already."""
        leaders = _distinct(field, _BEHIND)
        tolerated = _converged(self.modelled, leaders, observed, priors.TOLERATED).fits
        best = best_fits(tolerated)
        leaders = _distinct(tolerated, _BEHIND)
        leaders = leaders[np.isin(leaders.event, best.event[best.factor[:, -1] < 1])]
        fits = [tolerated, *_at_levels(self.modelled, leaders, observed, (priors.QUIET_FLOW,))]
        leaders = leaders[~was_exact[leaders.event]]
        if not len(leaders):
            return fits
        return [*fits, self.exactly(leaders, observed), *self.with_noisy_flow(leaders, observed)]

    def with_free_sources(self, so_far: Fits, observed: Observed) -> list[Fits]:
        """With any sources and no bad sensor, where a fit on the model itself blames sensors."""
        best = best_fits(so_far)
        blaming = best.event[is_poor(best) & (best.level < len(priors.AS_MODELLED))]
        leaders = _distinct(so_far[np.isin(so_far.event, blaming)], _FAR_BEHIND)
        if not len(leaders):
            return []
        leaders = replace(leaders, bad=np.zeros_like(leaders.bad))
        # The sensors that were left out can move a fit far, and its covariance with it.
        first = _converged(self.modelled, leaders, observed, priors.FREE_SOURCES).fits
        leaders = _distinct(first, np.inf)
        return [_converged(self.modelled, leaders, observed, priors.FREE_SOURCES).fits]

    def with_the_same_noise(self, so_far: Fits, field: Fits, observed: Observed) -> list[Fits]:
        """Among many weak readings, a level can win by its noise alone. Then the field gets that
        noise too, so that the grid is judged on its own."""
        best = best_fits(so_far)
        background = np.array([level.background for level in priors.LEVELS])[best.level]
        leaders = _distinct(field, _FAR_BEHIND)
        fits = []
        for level, is_like in (
            (priors.QUIET_FIELD, background < priors.FIELD.background),
            (priors.LOUD_FIELD, background > priors.FIELD.background),
        ):
            some = leaders[np.isin(leaders.event, best.event[is_like])]
            fits += _at_levels(self.field, some, observed, (level,))
        return fits

    def with_wider_doubt(self, field: Fits, observed: Observed) -> list[Fits]:
        """Doubt the noise and the model before the sensors. If that helps, each group in turn."""
        leaders = _distinct(field, _FAR_BEHIND)
        if not len(leaders):
            return []
        widest = _converged(self.field, leaders, observed, priors.ALL_POOR).fits
        noisy = _converged(self.modelled, leaders, observed, priors.LOUD_FLOW).fits
        before = best_fits(field)
        helps = (before.bad & ~best_fits(widest).bad).any(axis=1) | (before.factor[:, -1] > 1)
        helped = _distinct(widest[np.isin(widest.event, before.event[helps])], _FAR_BEHIND)
        levels = priors.POOR_FITS if ZERO in self.field.view.sequences else priors.POOR_FITS[:-1]
        wider = _at_levels(self.field, helped, observed, levels)
        if self.field.spread.remaining:
            wider += _at_levels(self.field, leaders, observed, (priors.CHANGED,))
        return [widest, noisy, *wider]


def leading(guesses: Guesses, merit: Floats, margin: float) -> Ints:
    """The rows within `margin` of their event's best, by event and then best first."""
    order = np.lexsort((-merit, guesses.event))
    best = merit[order[np.searchsorted(guesses.event[order], guesses.event[order])]]
    return order[merit[order] >= best - margin]


def _distinct(fits: Fits, margin: float) -> Fits:
    """The leading fits, one for each event and element."""
    fits = fits[leading(fits, fits.total, margin)]
    return fits[np.sort(np.unique([fits.event, fits.element], axis=1, return_index=True)[1])]


def best_fits(fits: Fits) -> Fits:
    """One for each event that has any."""
    order = np.lexsort((-fits.total, fits.event))
    return fits[order[np.unique(fits.event[order], return_index=True)[1]]]


def is_settled(best: Fits, gross: Bools, observed: Observed, view: View) -> Bools:
    """So many sensors agree so well that no wider account of the errors could do as well.

    Those that do not agree must be `gross`, (events, sensors), or noise might account for them.
    Nor may they look like the work of one source: together at a bus or line, or with an inverter.
    """
    count = observed.reports[best.event].sum(axis=1)
    bad = best.bad.sum(axis=1)
    is_plain = (best.factor[:, -1] <= 1) & ~(best.bad & ~gross[best.event]).any(axis=1)
    sensors = view.sensors
    is_beside = sensors.bus[:, None] == sensors.bus
    is_beside |= (sensors.line[:, None] == sensors.line) & ~sensors.is_voltage
    is_plain &= np.vecdot(best.bad @ is_beside.astype(float), best.bad) == bad
    is_plain &= (bad == 0) | (len(view.network.infeeds) == 0)
    return is_plain & (count - bad >= np.maximum(_SETTLED_SHARE * count, _SETTLED_SENSORS))


def is_poor(best: Fits) -> Bools:
    return (best.factor[:, -1] > 1) | best.bad.any(axis=1)


def _converged(
    scales: Scales, guesses: Guesses, observed: Observed, level: priors.Level
) -> Weighed:
    """Weigh; then once more where a leading fit has moved far from its guess."""
    first = np.unique(guesses.event, return_index=True)[1]
    precision = scales.precision(guesses[first], observed, level)
    fits = scales.weigh(guesses, observed, precision, level)
    is_leading = np.zeros(len(fits), bool)
    is_leading[leading(fits, fits.total, _FAR_BEHIND)] = True
    again = is_leading & _is_far(guesses, fits, _FAR)

    best = best_fits(fits)
    is_stale = _is_far(guesses[first], best, _FAR_FOR_COVARIANCE) & (level.scale is not None)
    if is_stale.any():
        fresh = scales.precision(best[is_stale], observed, level)
        precision.put(is_stale, fresh)
        is_renewed = is_stale[precision.row_of(fits.event)]
        again = (again | (is_leading & is_renewed))[is_leading | ~is_renewed]
        fits = fits[is_leading | ~is_renewed]
    if again.any():
        fits = Fits.join([fits[~again], scales.weigh(fits[again], observed, precision, level)])
    if level.scale is not None:
        is_leading = np.zeros(len(fits), bool)
        is_leading[leading(fits, fits.total, _FAR_BEHIND)] = True
        leaders = with_ordinary_faults(scales, fits[is_leading], observed, precision, level)
        fits = Fits.join([fits[~is_leading], leaders])
    return Weighed(fits, precision)


def _is_far(before: Guesses, after: Guesses, far: float) -> Bools:
    """On another element, or with x or the current moved by this share."""
    moved = power(after.current - before.current).max(axis=1) / power(after.current).max(axis=1)
    return (after.element != before.element) | (abs(after.x - before.x) > far) | (moved > far**2)


def _at_levels(
    scales: Scales, guesses: Guesses, observed: Observed, levels: tuple[priors.Level, ...]
) -> list[Fits]:
    return [_converged(scales, guesses, observed, level).fits for level in levels if len(guesses)]
