"""Step 1: shortlist the elements that fit an event loosely, whichever sensors are bad."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows
from faultloc.grid.long_line import position
from faultloc.locate.robust.clocks import Clocks
from faultloc.locate.robust.consensus import CAP, Agreed, Places
from faultloc.locate.robust.observed import Observed, power
from faultloc.model.measurement import View
from faultloc.model.ranking import rank_sensors

_POOL = 9  # of an element's most telling sensors; with four bad, ten good pairs are left
_PLACES = 14  # elements tried in earnest, and more in a large network
_ELEMENTS_A_FURTHER_PLACE = 40
_MOST_PLACES = 48
_GROSS = 2.0  # caps, beyond which a sensor is first taken as bad
_WEAK = 0.03  # of the typical power: a smaller reading gets no further weight for being small
_SILENT = 1e-6  # of the typical power: such a sensor may be dead, so it has no say in a rough fit
_SHARES_TRIED = np.linspace(0, 1, 7)
_TINY = 1e-30

Agree = Callable[[Places], Agreed]


class Looseness(NamedTuple):
    """A good reading is within `own` of itself and `typical` of the typical one, as RMS shares.

    An element is kept if its loss is within that of `slack` wrong sensors from the best's. If
    the best's is over `doubtful`, more places are tried.
    """

    own: float
    typical: float
    slack: float
    doubtful: float

    def variance(self, observed: Observed) -> Floats:
        """Shape (events, sensors)."""
        # Background noise may be absent, so it must not drown a weak but clean event.
        background = np.minimum(4 * observed.background, 0.01 * observed.typical)
        own = self.own**2 * power(observed.y).max(axis=2)
        return own + self.typical**2 * observed.typical + background


TIGHT = Looseness(own=0.025, typical=0.006, slack=1.6, doubtful=2.8)
# A loose fit at a far place can blame half the sensors, and would then hide an open line.
LOOSE = Looseness(own=0.12, typical=0.04, slack=2.0, doubtful=np.inf)


@dataclass(frozen=True, eq=False)
class Guesses(Rows):
    """One row a guess that `event` is a fault at `x` in `element`, drawing `current` in each
    sequence, with the sensors `bad`. Rows are in the order of events, and best first."""

    event: Ints
    element: Ints
    x: Floats
    current: Complexes
    bad: Bools


class Screen:
    def __init__(
        self,
        view: View,
        looseness: Looseness,
        clocks: Clocks | None,
        agree: Agree,
    ) -> None:
        self._agree = agree
        self._view = view
        self._looseness = looseness
        self._clocks = clocks
        self._live = np.flatnonzero(view.elements.is_live)
        start, end = view.positive_ends(self._live)
        self.ranking = np.zeros((len(view.elements), len(view.sensors)), np.int16)
        self.ranking[self._live] = rank_sensors(start, end, view.sensors)
        step = end - start
        # Shapes (2 or 3, sensors, elements), ready to be summed over the sensors.
        self._linear = np.array([start.T, step.T]).conj()
        self._squares = np.array([power(start).T, (start.conj() * step).real.T, power(step).T])
        places = min(_PLACES + len(self._live) // _ELEMENTS_A_FURTHER_PLACE, _MOST_PLACES)
        self._places = min(places, len(self._live))
        self._first_places = -(-self._places // 3)

    def shortlist(self, observed: Observed) -> tuple[Guesses, Floats]:
        """All the places tried, and how many wrong sensors' worth of loss each has.

        A first few places show which sensors are far off, and the rest are chosen without those.
        """
        weight = observed.present[..., 0] / (power(observed.y[..., 0]) + _WEAK * observed.typical)
        weight *= power(observed.y[..., 0]) > _SILENT * observed.typical
        taken = np.zeros((len(observed), 0), int)
        first, (_, _, error) = found = self._try(observed, weight, self._first_places, taken)
        agrees = error[np.arange(len(error)), _loss(error).argmin(axis=1)] < _GROSS * CAP
        second = self._try(observed, weight * agrees, self._places - self._first_places, first)
        events = np.arange(len(observed))
        parts = [self._guesses(events, *found), self._guesses(events, *second)]

        # Several liars can lead the rough fit astray, so then more places are tried.
        least = _loss(error).min(axis=1)
        least = np.minimum(least, _loss(second[1].error).min(axis=1, initial=np.inf))
        doubtful = np.flatnonzero(least > self._looseness.doubtful * CAP)
        more = min(len(self._live), _MOST_PLACES) - self._places
        if len(doubtful) and more > 0:
            taken = np.hstack([first, second[0]])[doubtful]
            third = self._try(observed[doubtful], weight[doubtful], more, taken)
            parts.append(self._guesses(doubtful, *third))
        guesses = Guesses.join([each for each, _ in parts])
        loss = np.concatenate([each for _, each in parts])
        order = np.lexsort((loss, guesses.event))
        return guesses[order], loss[order]

    def _guesses(self, events: Ints, places: Ints, agreed: Agreed) -> tuple[Guesses, Floats]:
        share, current, error = agreed
        loss = _loss(error) / CAP
        kept = np.nonzero((power(current).sum(axis=2) > 0) & np.isfinite(loss))
        element = self._live[places[kept]]
        x = position(self._view.gamma[element, 0], 1 - share[kept] + 0j, share[kept] + 0j)
        bad = error[kept] > _GROSS * CAP
        return Guesses(events[kept[0]], element, x.clip(0, 1), current[kept], bad), loss[kept]

    def _try(
        self, observed: Observed, weight: Floats, places: int, taken: Ints
    ) -> tuple[Ints, Agreed]:
        """The consensus at the live elements, other than those `taken`, that fit best roughly.

        A rough fit is by least squares with this `weight`, so that no sensor can count for much.
        """
        y = observed.y[..., 0]
        squares = weight @ self._squares
        if self._clocks is None:
            share, explained = fit_share(*squares, *((weight * y) @ self._linear))
        else:
            share, explained = self._fit_on_any_clock(squares, weight * y, self._clocks)
        np.put_along_axis(explained, taken, -1, axis=1)
        best = np.argsort(-explained, axis=1)[:, :places]
        start, end = self._view.ends(self._live[best])
        readings = observed.y[:, None]
        if self._clocks:
            h = start + np.take_along_axis(share, best, axis=1)[..., None, None] * (end - start)
            turn = self._clocks.turns(readings[..., :1], h[..., :1], observed.typical[:, None])
            readings = readings * turn[..., None]
        pool = self.ranking[self._live[best]]
        if not observed.reports.all():
            absent = np.take_along_axis(~observed.reports[:, None], pool, axis=2)
            pool = np.take_along_axis(pool, np.argsort(absent, axis=2, kind="stable"), axis=2)
        weight = observed.present / self._looseness.variance(observed)[..., None]
        arrays = (readings, start, end, weight, pool[..., :_POOL])
        return best, self._agree(Places(*map(np.ascontiguousarray, arrays)))

    def _fit_on_any_clock(
        self, squares: Floats, weighted: Complexes, clocks: Clocks
    ) -> tuple[Floats, Floats]:
        """`fit_share` with each clock at its best angle, tried at a few shares."""
        t = _SHARES_TRIED[:, None, None]
        aa, ad, dd = squares
        overlap = np.zeros((len(t), *aa.shape))
        for is_on in clocks.members:
            ay, dy = weighted[:, is_on] @ self._linear[:, is_on]
            overlap += abs(ay + t * dy)
        explained = overlap**2 / (abs(aa + t * (2 * ad + t * dd)) + _TINY)
        return _SHARES_TRIED[explained.argmax(axis=0)], explained.max(axis=0)


def _loss(error: Floats) -> Floats:
    return np.minimum(error, CAP).sum(axis=-1)


def fit_share(
    aa: Floats, ad: Floats, dd: Floats, ay: Complexes, dy: Complexes
) -> tuple[Floats, Floats]:
    """The best t within 0 and 1, and the part of |y|^2 that it explains, from inner products.

    `ad` is the real part of its product. What is explained is |ay + t dy|^2 / |a + t d|^2, a ratio
    of two quadratics in t, so its turning points solve a quadratic.
    """
    p = power(ay)
    q = (ay * dy.conj()).real
    r = power(dy)
    second = r * ad - q * dd
    first = r * aa - p * dd
    constant = q * aa - p * ad
    root = np.sqrt(np.maximum(first**2 - 4 * second * constant, 0))
    peak = (2 * constant / (root - first + 1e-200)).clip(0, 1)
    least = 1e-12 * (aa + dd) + _TINY
    at_peak = (p + peak * (2 * q + peak * r)) / (abs(aa + peak * (2 * ad + peak * dd)) + least)
    at_start = p / (aa + least)
    at_end = (p + 2 * q + r) / (abs(aa + 2 * ad + dd) + least)
    best = np.maximum(at_peak, np.maximum(at_start, at_end))
    return np.where(at_peak == best, peak, at_end == best), best
