"""Shortlist the elements that fit an event loosely, whichever sensors are bad.

A quick fit by least squares ranks all elements. On the best of them, RANSAC finds the fault that
most sensors agree with.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.sites import Kind
from faultloc.grid.long_line import position
from faultloc.locate.robust.fits import Candidates
from faultloc.locate.robust.hypotheses import FEW_READINGS
from faultloc.locate.robust.ransac import CAP, Agreed, Places
from faultloc.model.clocks import Clocks
from faultloc.model.measurement import MeasurementModel
from faultloc.model.observed import Observed, power
from faultloc.model.ranking import MOST_SENSORS, rank_sensors

_POOL = 9  # of an element's most telling sensors; with four bad, ten good pairs are left
_PLACES = 14  # elements tried in earnest, and more in a large network
_ELEMENTS_A_FURTHER_PLACE = 40
_MOST_PLACES = 48
_GROSS = 2.0  # caps, beyond which a sensor is first taken as bad
_WEAK = 0.03  # of the typical power: a smaller reading gets no further weight for being small
_SILENT = 1e-6  # of the typical power: such a sensor may be dead, so it has no say in a quick fit
_TIED = 1e-7  # quick fits that differ by less, as a share, differ by rounding alone
_SHARES_TRIED = np.linspace(0, 1, 7)
_TINY = 1e-30

Agree = Callable[[Places], Agreed]


class Looseness(NamedTuple):
    """A good reading is within `own` of itself and `typical` of the typical one, as RMS shares.

    An element is kept if its loss is within `slack` wrong sensors, and a `slack_share`, of the
    best's. If that is over `doubtful`, more elements are tried. None is kept that has more
    than the shares `most_off` of the sensors against it, with few readings and with many. The
    search for bad sensors starts from the `most_bad` worst.
    """

    own: float
    typical: float
    slack: float
    slack_share: float
    doubtful: float
    most_off: tuple[float, float]
    most_bad: int

    def variance(self, observed: Observed) -> Floats:
        """Shape (events, sensors)."""
        # Background noise may be absent, so it must not drown a weak but clean event.
        background = np.minimum(4 * observed.background, 0.01 * observed.typical)
        own = (self.own**2 + observed.unsettled**2) * power(observed.y).max(axis=2)
        return own + self.typical**2 * observed.typical + background


# With few readings, an exact model is cheap to try.
TIGHT = Looseness(
    own=0.025,
    typical=0.006,
    slack=1.6,
    slack_share=0.0,
    doubtful=2.8,
    most_off=(0.62, 0.15),
    most_bad=12,
)
# A loose fit at a far place can blame half the sensors, and would then hide an open line.
LOOSE = Looseness(
    own=0.12,
    typical=0.04,
    slack=2.0,
    slack_share=0.2,
    doubtful=np.inf,
    most_off=(np.inf, np.inf),
    most_bad=6,
)


class _Round(NamedTuple):
    """Some events' RANSAC on some live elements. `loss`, (events, places), is in wrong sensors."""

    events: Ints
    places: Ints
    agreed: Agreed
    loss: Floats


class Shortlist:
    def __init__(self, model: MeasurementModel, looseness: Looseness, agree: Agree) -> None:
        signatures = model.signatures
        self._agree = agree
        self._signatures = signatures
        self._looseness = looseness
        self._clocks = model.clocks
        self._live = np.flatnonzero(signatures.elements.is_live)
        self._ranking = np.full((len(signatures.elements), len(signatures.sensors)), -1, np.int16)
        start, end = signatures.positive_ends(self._live)
        step = end - start
        # Shapes (2 or 3, sensors, elements), ready to be summed over the sensors.
        self._linear = np.array([start.T, step.T]).conj()
        self._squares = np.array([power(start).T, (start.conj() * step).real.T, power(step).T])
        places = min(_PLACES + len(self._live) // _ELEMENTS_A_FURTHER_PLACE, _MOST_PLACES)
        self._places = min(places, len(self._live))

    def ranking(self, elements: Ints) -> Ints:
        """The sensors, by how much they tell about each element. It is worked out on first use."""
        new = np.unique(elements[self._ranking[elements, 0] < 0])
        if len(new):
            ends = self._signatures.positive_ends(new)
            self._ranking[new] = rank_sensors(*ends, self._signatures.sensors)
        return self._ranking[elements]

    def leading(self, observed: Observed) -> Candidates:
        """The candidates that are worth weighing, in the order of events and best first."""
        looseness = self._looseness
        rounds = self._rounds(observed)
        least = np.full(len(observed), np.inf)
        for each in rounds:
            least[each.events] = np.minimum(
                least[each.events], each.loss.min(axis=1, initial=np.inf)
            )
        reporting = observed.reports.sum(axis=1).clip(max=MOST_SENSORS)
        most_off = np.where(_has_few_readings(observed), *looseness.most_off) * reporting
        most = np.minimum(least * (1 + looseness.slack_share) + looseness.slack, most_off)
        parts = [self._candidates(each, most) for each in rounds]
        candidates = Candidates.join([each for each, _ in parts])
        loss = np.concatenate([each for _, each in parts]).round(7)  # so that ties have one order
        return candidates[np.lexsort((candidates.element, loss, candidates.event))]

    def lines_with_free_ends(self, observed: Observed, count: int) -> Ints:
        """Shape (events, count): the lines at whose ends any two currents fit best roughly."""
        lines = slice((self._signatures.elements.kind[self._live] == Kind.LINE).sum())
        weight = observed.present[..., 0] / LOOSE.variance(observed)
        start, step = self._linear[..., lines]
        aa, _, dd = weight @ self._squares[..., lines]
        ad = weight @ (start * step.conj())
        ay, dy = (weight * observed.y[..., 0]) @ self._linear[..., lines]
        aa = aa + _TINY
        # What the start explains, and then the part of the step that is not like it.
        left = abs(dd - power(ad) / aa) + _TIED * dd + _TINY
        explained = power(ay) / aa + power(dy - ad.conj() * ay / aa) / left
        return self._live[np.argsort(-_rounded(explained), axis=1, kind="stable")[:, :count]]

    def _rounds(self, observed: Observed) -> list[_Round]:
        """A first few elements show which sensors are far off, and the rest are chosen without."""
        events = np.arange(len(observed))
        strength = power(observed.y[..., 0])
        weight = observed.present[..., 0] / (strength + _WEAK * observed.typical)
        weight *= strength > _SILENT * observed.typical
        with_all = self._quick_fit(observed, weight)
        first_count = -(-self._places // 3)
        first = self._try(observed, events, with_all, first_count)
        agrees = first.agreed.error[events, first.loss.argmin(axis=1)] < _GROSS * CAP
        with_some = self._quick_fit(observed, weight * agrees)
        np.put_along_axis(with_some[1], first.places, -np.inf, axis=1)
        rounds = [first, self._try(observed, events, with_some, self._places - first_count)]
        places = np.hstack([each.places for each in rounds])
        loss = np.hstack([each.loss for each in rounds])

        # Several liars can lead the quick fit astray, so then more elements are tried.
        least = loss.min(axis=1, keepdims=True)
        is_doubtful = least[:, 0] > self._looseness.doubtful
        is_doubtful &= _has_few_readings(observed)
        # Elements that read alike tie, and to leave one out would make the other look certain.
        is_leading = loss <= least + self._looseness.slack
        explained = with_all[1].copy()
        leaders = np.where(is_leading, np.take_along_axis(explained, places, axis=1), np.nan)
        np.put_along_axis(explained, places, -np.inf, axis=1)
        is_twin = (explained[:, None] == leaders[..., None]).any(axis=1)
        explained[~(is_twin | is_doubtful[:, None])] = -np.inf
        explained[is_twin] = np.inf
        more = np.minimum((explained > -np.inf).sum(axis=1), _MOST_PLACES - _PLACES)
        for some in (np.flatnonzero(is_doubtful), np.flatnonzero(~is_doubtful & (more > 0))):
            if count := more[some].max(initial=0):
                quick_fit = (with_all[0][some], explained[some])
                rounds.append(self._try(observed[some], some, quick_fit, count))
        return rounds

    def _candidates(self, tried: _Round, most: Floats) -> tuple[Candidates, Floats]:
        """Those whose loss is under their event's `most`, and that loss."""
        share, current, error = tried.agreed
        kept = np.nonzero(tried.loss < most[tried.events, None])
        element = self._live[tried.places[kept]]
        x = position(self._signatures.gamma[element, 0], 1 - share[kept] + 0j, share[kept] + 0j)
        error = error[kept]
        bad = error > _GROSS * CAP
        many = np.flatnonzero(bad.sum(axis=1) > self._looseness.most_bad)
        worst_first = np.argsort(-error[many], axis=1, kind="stable")
        bad[many[:, None], worst_first[:, self._looseness.most_bad :]] = False
        candidates = Candidates(element, x.clip(0, 1), current[kept], tried.events[kept[0]], bad)
        return candidates, tried.loss[kept]

    def _quick_fit(self, observed: Observed, weight: Floats) -> tuple[Floats, Floats]:
        """Each live element's share t, and what it explains, by least squares with this weight."""
        weighted = weight * observed.y[..., 0]
        squares = weight @ self._squares
        if self._clocks is None:
            share, explained = fit_share(*squares, *(weighted @ self._linear))
        else:
            share, explained = self._fit_on_any_clock(squares, weighted, self._clocks)
        return share, _rounded(explained)

    def _try(
        self, observed: Observed, events: Ints, quick_fit: tuple[Floats, Floats], count: int
    ) -> _Round:
        """RANSAC on the `count` elements that explain most. One at minus infinity is not wanted."""
        share, explained = quick_fit
        best = np.argsort(-explained, axis=1, kind="stable")[:, :count]
        start, end = self._signatures.ends(self._live[best])
        readings = observed.y[:, None]
        if self._clocks:
            h = start + np.take_along_axis(share, best, axis=1)[..., None, None] * (end - start)
            turn = self._clocks.turns(readings[..., :1], h[..., :1], observed.typical[:, None])
            readings = readings * turn[..., None]
        pool = self.ranking(self._live[best])
        if not observed.reports.all():
            absent = np.take_along_axis(~observed.reports[:, None], pool, axis=2)
            pool = np.take_along_axis(pool, np.argsort(absent, axis=2, kind="stable"), axis=2)
        weight = observed.present / self._looseness.variance(observed)[..., None]
        arrays = (readings, start, end, weight, pool[..., :_POOL])
        agreed = self._agree(Places(*map(np.ascontiguousarray, arrays)))
        loss = np.fmin(agreed.error, CAP).sum(axis=-1) / CAP
        is_wanted = np.take_along_axis(explained, best, axis=1) > -np.inf
        return _Round(
            events,
            best,
            agreed,
            np.where(is_wanted & (power(agreed.current).sum(axis=2) > 0), loss, np.inf),
        )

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


def _has_few_readings(observed: Observed) -> Bools:
    return observed.count.sum(axis=1) <= FEW_READINGS


def _rounded(explained: Floats) -> Floats:
    """As whole numbers, so that fits which differ by rounding alone are equal."""
    return np.rint(explained / (_TIED * explained.max(axis=1, keepdims=True) + _TINY))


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
