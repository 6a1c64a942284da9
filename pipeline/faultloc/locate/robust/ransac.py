"""Each element's fit to the sensors that agree, by RANSAC. `fast_ransac` is the same, compiled.

An element's readings are y = I * (a + t * d), with a = at_from and d = at_to - at_from. The share
t is x on a short line, and close to it on a long one.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.model.observed import power

CAP = 8.0  # the most that one sensor adds to a loss, in loose variances
REFITS = 2
TINY = 1e-20


class Places(NamedTuple):
    """The elements tried for each event."""

    y: Complexes  # (events, 1 or places, sensors, sequences)
    at_from: Complexes  # (events, places, sensors, sequences)
    at_to: Complexes
    weight: Floats  # (events, sensors, sequences): over the loose variance, and 0 if absent
    pool: Ints  # (events, places, k): the sensors to pair


class Agreed(NamedTuple):
    share: Floats  # (events, places): t
    current: Complexes  # (events, places, sequences): I
    error: Floats  # (events, places, sensors): the mean over the sequences, in loose variances


def agree(places: Places) -> Agreed:
    """Any two sensors fix t and I. The pair that most others agree with is refined."""
    root = np.sqrt(places.weight)[:, None]
    y = places.y * root
    a = places.at_from * root
    d = (places.at_to - places.at_from) * root
    share, error = _best_of_pairs(y[..., 0], a[..., 0], d[..., 0], places.pool)
    readings = np.maximum((root > 0).sum(axis=3), 1)
    for _ in range(REFITS):
        share, current = _refit(y, a, d, share, error < CAP)
        fitted = current[:, :, None] * (a + share[..., None, None] * d)
        error = power(y - fitted).sum(axis=3) / readings
    return Agreed(share, current, error)


def _best_of_pairs(y: Complexes, a: Complexes, d: Complexes, pool: Ints) -> tuple[Floats, Floats]:
    """On the positive sequence alone, so the arrays have shape (events, places, sensors)."""
    pairs = np.array(list(combinations(range(pool.shape[2]), 2)) or [(0, 0)])
    y1, y2, a1, a2, d1, d2 = (
        np.take_along_axis(each, pool[..., side], axis=2) for each in (y, a, d) for side in pairs.T
    )
    # y1 (a2 + t d2) = y2 (a1 + t d1)
    divisor = y1 * d2 - y2 * d1
    share = ((y2 * a1 - y1 * a2) * divisor.conj()).real / (power(divisor) + TINY)
    share = share.clip(0, 1)
    h1 = a1 + share * d1
    h2 = a2 + share * d2
    current = (h1.conj() * y1 + h2.conj() * y2) / (power(h1) + power(h2) + TINY)
    # Axes: events, places, pairs, sensors. As one product of matrices, it is several times as fast.
    by_pair = np.stack([np.ones_like(current), -current, -current * share], axis=-1)
    error = power(by_pair @ np.stack(np.broadcast_arrays(y, a, d), axis=-2))
    best = np.minimum(error, CAP).sum(axis=3).argmin(axis=2)
    chosen = (*np.indices(best.shape), best)
    return share[chosen], error[chosen]


def _refit(
    y: Complexes, a: Complexes, d: Complexes, share: Floats, agrees: Bools
) -> tuple[Floats, Complexes]:
    """One Gauss-Newton step in t, on the sensors that agree, and each sequence's current."""
    h = a + share[..., None, None] * d

    def inner(left: Complexes, right: Complexes) -> Complexes:
        return np.vecdot(left.mT * agrees[:, :, None], right.mT)

    hh, hd, hy = (inner(h, each) for each in (h, d, y))
    dd, dy = (inner(d, each) for each in (d, y))
    current = hy / (hh.real + TINY)
    information = (power(current) * (dd.real - power(hd) / (hh.real + TINY))).sum(axis=2)
    pull = (current.conj() * (dy - current * hd.conj())).real.sum(axis=2)
    moved = (share + pull / (abs(information) + 1e-6)).clip(0, 1)
    step = (moved - share)[..., None]
    return moved, (hy + step * dy) / (abs(hh.real + step * (2 * hd.real + step * dd.real)) + TINY)
