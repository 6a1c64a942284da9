"""`ransac`, compiled. That module explains each step, and the tests hold this one to it."""

from itertools import combinations

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.locate.compiled import inner, kernel
from faultloc.locate.line_fit import squared
from faultloc.locate.robust.ransac import CAP, REFITS, TINY, Agreed, Places

# The rows of the scratch array `trials`, which has a column for each pair.
_SHARE, _REAL, _IMAG, _LOSS = range(4)
# The columns of the scratch array `sums`, which has a row for each sequence.
_HH, _HD, _HY, _DD, _DY = range(5)


def agree(places: Places) -> Agreed:
    events, count, sensors, sequences = places.at_from.shape
    pairs = np.array(list(combinations(range(places.pool.shape[2]), 2)) or [(0, 0)])
    out = Agreed(
        np.empty((events, count)),
        np.empty((events, count, sequences), complex),
        np.empty((events, count, sensors)),
    )
    terms = np.empty((3, sensors, sequences), complex)
    sums = np.empty((sequences, 5), complex)
    _agree(places, np.sqrt(places.weight), pairs, terms, np.empty((4, len(pairs))), sums, out)
    return out


@kernel
def _agree(
    places: Places,
    root: Floats,
    pairs: Ints,
    terms: Complexes,
    trials: Floats,
    sums: Complexes,
    out: Agreed,
) -> None:
    """`root` is the weight's. Scratch: `terms`, (3, sensors, sequences), holds y, a and d."""
    events, count, sensors, sequences = places.at_from.shape
    y = terms[0]
    a = terms[1]
    d = terms[2]
    for event in range(events):
        for place in range(count):
            for k in range(sensors):
                for s in range(sequences):
                    start = places.at_from[event, place, k, s]
                    scale = root[event, k, s]
                    y[k, s] = _times(places.y[event, place % places.y.shape[1], k, s], scale)
                    a[k, s] = _times(start, scale)
                    d[k, s] = _times(places.at_to[event, place, k, s] - start, scale)
            error = out.error[event, place]
            current = out.current[event, place]
            share = _best_of_pairs(y, a, d, places.pool[event, place], pairs, trials, error)
            for _ in range(REFITS):
                share = _refit(y, a, d, share, error, sums, current)
                for k in range(sensors):
                    total = 0.0
                    readings = 0
                    for s in range(sequences):
                        total += squared(y[k, s] - current[s] * (a[k, s] + _times(d[k, s], share)))
                        readings += root[event, k, s] > 0
                    error[k] = total / readings if readings > 1 else total
            out.share[event, place] = share


@inner
def _times(value: complex, scale: float) -> complex:
    """Written out, as numba would make `scale` complex first."""
    return complex(value.real * scale, value.imag * scale)


@inner
def _best_of_pairs(
    y: Complexes,
    a: Complexes,
    d: Complexes,
    pool: Ints,
    pairs: Ints,
    trials: Floats,
    error: Floats,
) -> float:
    for pair in range(len(pairs)):
        i = pool[pairs[pair, 0]]
        j = pool[pairs[pair, 1]]
        divisor = y[i, 0] * d[j, 0] - y[j, 0] * d[i, 0]
        share = ((y[j, 0] * a[i, 0] - y[i, 0] * a[j, 0]) * divisor.conjugate()).real
        share = min(max(share / (squared(divisor) + TINY), 0.0), 1.0)
        h1 = a[i, 0] + _times(d[i, 0], share)
        h2 = a[j, 0] + _times(d[j, 0], share)
        current = h1.conjugate() * y[i, 0] + h2.conjugate() * y[j, 0]
        current = _times(current, 1 / (squared(h1) + squared(h2) + TINY))
        trials[_SHARE, pair] = share
        trials[_REAL, pair] = current.real
        trials[_IMAG, pair] = current.imag
        trials[_LOSS, pair] = 0
    for k in range(len(y)):
        reading = y[k, 0]
        start = a[k, 0]
        step = d[k, 0]
        for pair in range(len(pairs)):  # innermost, so that it is vectorised
            current = complex(trials[_REAL, pair], trials[_IMAG, pair])
            off = squared(reading - current * (start + _times(step, trials[_SHARE, pair])))
            trials[_LOSS, pair] += off if off < CAP else CAP
    best = 0
    for pair in range(len(pairs)):
        best = pair if trials[_LOSS, pair] < trials[_LOSS, best] else best
    current = complex(trials[_REAL, best], trials[_IMAG, best])
    for k in range(len(y)):
        error[k] = squared(y[k, 0] - current * (a[k, 0] + _times(d[k, 0], trials[_SHARE, best])))
    return trials[_SHARE, best]


@inner
def _refit(
    y: Complexes,
    a: Complexes,
    d: Complexes,
    share: float,
    error: Floats,
    sums: Complexes,
    current: Complexes,
) -> float:
    """Returns the new share, and sets `current`."""
    information = pull = 0.0
    for s in range(len(current)):
        hh = dd = 0.0
        hd = hy = dy = 0j
        for k in range(len(y)):
            if error[k] < CAP:
                h = a[k, s] + _times(d[k, s], share)
                hh += squared(h)
                hd += h.conjugate() * d[k, s]
                hy += h.conjugate() * y[k, s]
                dd += squared(d[k, s])
                dy += d[k, s].conjugate() * y[k, s]
        drawn = _times(hy, 1 / (hh + TINY))
        information += squared(drawn) * (dd - squared(hd) / (hh + TINY))
        pull += (drawn.conjugate() * (dy - drawn * hd.conjugate())).real
        sums[s, _HH] = hh
        sums[s, _HD] = hd
        sums[s, _HY] = hy
        sums[s, _DD] = dd
        sums[s, _DY] = dy
    moved = min(max(share + pull / (abs(information) + 1e-6), 0.0), 1.0)
    step = moved - share
    for s in range(len(current)):
        norm = sums[s, _HH].real + step * (2 * sums[s, _HD].real + step * sums[s, _DD].real)
        current[s] = _times(sums[s, _HY] + _times(sums[s, _DY], step), 1 / (abs(norm) + TINY))
    return moved
