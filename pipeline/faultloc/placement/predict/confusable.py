"""The other lines whose faults read most like one's own, and how far off they still are."""

import math

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.locate.compiled import inner, kernel
from faultloc.locate.line_fit import fit_line, squared

_MOST_OTHER_LINES = 8
_FAR_SQUARED = 100.0  # from ten standard deviations on, another line is never taken
_STEPS = 3
_RIDGE = 1e-12


def shortlist(
    y: Complexes, weight: Floats, ends: tuple[Complexes, Complexes], unit: Ints, losses: int
) -> Ints:
    """Shape (faults, up to 8): the lines that come nearest, as if errors were independent.

    `y` and `weight` have shape (faults, sensors), and both `ends` (lines, sensors). `unit` numbers
    the sensors that are lost together, and the first `losses` units are lost in turn.
    """
    start, end = (np.ascontiguousarray(each) for each in ends)
    nearness = _screen(np.ascontiguousarray(y), weight, start, end - start, unit, losses)
    wanted = (nearness < 2 * math.log(_FAR_SQUARED) + 4).sum(axis=1).max(initial=0)
    return np.argsort(nearness, axis=1, kind="stable")[:, : np.clip(wanted, 1, _MOST_OTHER_LINES)]


@kernel
def _screen(
    y: Complexes, weight: Floats, start: Complexes, step: Complexes, unit: Ints, losses: int
) -> Floats:
    """The log of each line's misfit, plus that of its least misfit with one unit lost."""
    nearness = np.empty((len(y), len(start)))
    terms = np.zeros((y.shape[1] + 1, 6), np.complex128)
    misfits = np.empty(1 + losses)
    for fault in range(len(y)):
        for line in range(len(start)):
            independent_misfits(
                y[fault], weight[fault], start[line], step[line], unit, terms, misfits
            )
            nearness[fault, line] = math.log1p(misfits[0]) + math.log1p(misfits.min())
    return nearness


@inner
def independent_misfits(
    y: Complexes,
    weight: Floats,
    a: Complexes,
    d: Complexes,
    unit: Ints,
    terms: Complexes,
    misfits: Floats,
) -> None:
    """Fill in the squared distance of y from the nearest I (a + t d), in standard deviations.

    Entry 0 of `misfits` is with all sensors, and entry k without those whose `unit` is k - 1.
    `terms`, of shape (sensors + 1, 6), is scratch space for each unit's part in the six sums.
    """
    for case in range(len(terms)):
        for column in range(6):
            terms[case, column] = 0
    for k in range(len(y)):
        row = terms[1 + unit[k]]
        row[0] += weight[k] * squared(a[k])
        row[1] += weight[k] * (a[k].conjugate() * d[k]).real
        row[2] += weight[k] * squared(d[k])
        row[3] += weight[k] * a[k].conjugate() * y[k]
        row[4] += weight[k] * d[k].conjugate() * y[k]
        row[5] += weight[k] * squared(y[k])
    aa = ad = dd = yy = 0.0
    ay = dy = 0j
    for case in range(1, len(terms)):
        row = terms[case]
        aa += row[0].real
        ad += row[1].real
        dd += row[2].real
        ay += row[3]
        dy += row[4]
        yy += row[5].real
    for case in range(len(misfits)):
        row = terms[case]
        explained = fit_line(
            aa - row[0].real, ad - row[1].real, dd - row[2].real, ay - row[3], dy - row[4]
        )[2]
        misfits[case] = 2 * max(yy - row[5].real - explained, 0.0)


def nearest(products: Floats) -> tuple[Floats, Floats]:
    """The least distance of y from (A + t D) c, over a line's place t and currents c, and that t.

    `products`, (..., 2n + 1, 2n + 1), are the weighted inner products of the columns [A, D, y].
    """
    flat = np.ascontiguousarray(products).reshape(-1, *products.shape[-2:])
    distance, place = _fit_all(flat)
    return distance.reshape(products.shape[:-2]), place.reshape(products.shape[:-2])


@kernel
def _fit_all(products: Floats) -> tuple[Floats, Floats]:
    """Gauss-Newton can stick at a line's end, so it starts from the positive sequence's closed
    form, which is exact for independent errors."""
    n = products.shape[1] // 2
    distance = np.empty(len(products))
    place = np.empty(len(products))
    system = np.empty((n, n + 2))
    current = np.empty(n)
    for i, g in enumerate(products):
        ay = complex(g[0, -1], g[1, -1])
        dy = complex(g[n, -1], g[n + 1, -1])
        t = fit_line(g[0, 0], g[0, n], g[n, n], ay, dy)[0]
        least = np.inf
        for _ in range(_STEPS):
            misfit, step = _gauss_newton(g, t, system, current)
            if misfit < least:
                least = misfit
                place[i] = t
            t = min(max(t + step, 0.0), 1.0)
        distance[i] = math.sqrt(max(least, 0.0))
    return distance, place


@inner
def _gauss_newton(g: Floats, t: float, system: Floats, current: Floats) -> tuple[float, float]:
    """The misfit at t with the best currents, and the step in t. H = A + t D."""
    n = len(current)
    for i in range(n):
        for j in range(n):
            system[i, j] = g[i, j] + t * (g[i, n + j] + g[n + i, j] + t * g[n + i, n + j])
        system[i, i] += _RIDGE * (system[i, i] + g[i, i] + g[n + i, n + i]) + 1e-300
        system[i, n] = g[i, -1] + t * g[n + i, -1]
    for i in range(n):  # H'H = L diag L', with L below the diagonal
        for row in range(i + 1, n):
            system[row, i] /= system[i, i]
            for j in range(i + 1, n):
                system[row, j] -= system[row, i] * system[i, j]
    explained = _forward(system, n)
    for i in range(n - 1, -1, -1):
        current[i] = system[i, n] / system[i, i]
        for j in range(i + 1, n):
            current[i] -= system[j, i] * current[j]

    pull = curvature = 0.0  # along D c: the residual, and its own length
    for i in range(n):
        system[i, n + 1] = 0.0
        for j in range(n):
            system[i, n + 1] += (g[i, n + j] + t * g[n + i, n + j]) * current[j]
            curvature += current[i] * g[n + i, n + j] * current[j]
        pull += current[i] * (g[n + i, -1] - system[i, n + 1])
    left = curvature - _forward(system, n + 1)
    return g[-1, -1] - explained, pull / left if left > 1e-9 * abs(curvature) else 0.0


@inner
def _forward(system: Floats, column: int) -> float:
    """Turn this column b into L^-1 b, and return b' (H'H)^-1 b."""
    total = 0.0
    for i in range(len(system)):
        for j in range(i):
            system[i, column] -= system[i, j] * system[j, column]
        total += system[i, column] ** 2 / system[i, i]
    return total
