"""`climb`, compiled. That module explains each step, and the tests hold this one to it."""

import math

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.locate.compiled import inner, kernel
from faultloc.locate.robust.climb import (
    FURTHEST_Z,
    IMPOSSIBLE,
    LEAST_INFORMATION,
    MOST_STEPS,
    X_RIDGE,
    Problem,
    Summit,
)
from faultloc.locate.robust.priors import QUIET_FACTOR

_LOG_TWO_PI = math.log(2 * math.pi)


def climb(problem: Problem) -> Summit:
    _, width, rows = problem.columns.shape
    summit = Summit.blank(problem)
    whole = rows + width
    padded = -(-whole // 4) * 4  # to whole vector registers
    table = np.zeros((whole, padded))
    pivot_rows = np.zeros((2, width, padded))
    _climb(problem, np.log(problem.factors), table, pivot_rows, np.zeros((width, width)), summit)
    return summit


@kernel
def _climb(
    problem: Problem, log_factors: Floats, table: Floats, spare: Floats, small: Floats, out: Summit
) -> None:
    """Scratch: `table` holds the tableau, `spare` two sets of its rows, and `small` one block."""
    count, width, rows = problem.columns.shape
    sensors = problem.bad.shape[1]
    size = rows // sensors
    for guess in range(count):
        _fill(table, problem.precision[problem.event[guess]], problem.columns[guess])
        for equation in range(problem.further.shape[1]):
            _add_square(table, problem.further[guess, equation])
        for k in range(width - 1):
            table[rows + k, rows + k] += problem.prior[guess, k]
        constant = problem.constant[guess] - _sweep(table, rows, width - 1, 1.0, spare) / 2
        for sensor in range(sensors):
            if out.bad[guess, sensor]:
                constant -= _sweep(table, size * sensor, size, 1.0, spare) / 2
        for step in range(MOST_STEPS + 1):
            best = _hypotheses(problem, log_factors, guess, table, constant, small, out)
            if best == sensors or step == MOST_STEPS:
                break
            direction = -1.0 if out.bad[guess, best] else 1.0
            constant -= _sweep(table, size * best, size, direction, spare) / 2
            out.bad[guess, best] = direction > 0
        for j in range(len(table)):
            out.last_rows[guess, 0, j] = table[len(table) - 2, j]
            out.last_rows[guess, 1, j] = table[len(table) - 1, j]


@inner
def _fill(table: Floats, precision: Floats, columns: Floats) -> None:
    width, rows = columns.shape
    for i in range(rows):
        for j in range(rows):
            table[i, j] = precision[i, j]
        for k in range(width):
            total = 0.0
            for j in range(rows):
                total += precision[i, j] * columns[k, j]
            table[i, rows + k] = table[rows + k, i] = total
    for k in range(width):
        for other in range(width):
            total = 0.0
            for j in range(rows):
                total += table[rows + k, j] * columns[other, j]
            table[rows + k, rows + other] = total


@inner
def _add_square(table: Floats, vector: Floats) -> None:
    for i in range(len(vector)):
        if vector[i]:
            for j in range(len(vector)):
                table[i, j] += vector[i] * vector[j]


@inner
def _sweep(table: Floats, first: int, size: int, direction: float, spare: Floats) -> float:
    """`tableau.sweep` of the rows from `first`, by Gauss-Jordan on a copy of them."""
    whole, padded = table.shape
    before = spare[0]
    scaled = spare[1]
    for k in range(size):
        for j in range(padded):
            before[k, j] = scaled[k, j] = table[first + k, j]
    determinant = 1.0
    for k in range(size):  # leaves the pivot's inverse in place of the pivot
        pivot = scaled[k, first + k]
        determinant *= pivot
        scaled[k, first + k] = 1.0
        for j in range(padded):
            scaled[k, j] /= pivot
        for other in range(size):
            if other != k:
                times = scaled[other, first + k]
                scaled[other, first + k] = 0.0
                for j in range(padded):
                    scaled[other, j] -= times * scaled[k, j]
    for i in range(whole):
        for k in range(0, size, 2):  # two rows at a time, for half the loads and stores
            after = min(k + 1, size - 1)
            times = before[k, i]
            then = before[after, i] * (after > k)
            for j in range(padded):
                table[i, j] -= times * scaled[k, j] + then * scaled[after, j]
    for k in range(size):
        for j in range(whole):
            table[first + k, j] = table[j, first + k] = direction * scaled[k, j]
    for k in range(size):
        for other in range(size):
            table[first + k, first + other] = -scaled[k, first + other]
    return math.log(abs(determinant))


@inner
def _corner(table: Floats, first: int, size: int, small: Floats) -> float:
    """`tableau.corners` for one sensor, left at small[size:, size:]. Returns the determinant."""
    last = len(table) - 2 - size
    for i in range(size + 2):
        for j in range(i, size + 2):
            small[i, j] = table[
                i + (first if i < size else last), j + (first if j < size else last)
            ]
    determinant = 1.0
    for k in range(size):
        determinant *= small[k, k]
        for i in range(k + 1, size + 2):
            times = small[k, i] / small[k, k]
            for j in range(i, size + 2):
                small[i, j] -= times * small[k, j]
    return abs(determinant) + 1e-300


@inner
def _hypotheses(
    problem: Problem,
    log_factors: Floats,
    guess: int,
    table: Floats,
    constant: float,
    small: Floats,
    out: Summit,
) -> int:
    """Fills in this guess's hypotheses, and returns the best one's number."""
    sensors = problem.bad.shape[1]
    size = problem.columns.shape[2] // sensors
    reporting = bad_now = good_rows_now = 0
    for sensor in range(sensors):
        reporting += problem.rows[guess, sensor] > 0
        if out.bad[guess, sensor]:
            bad_now += 1
            constant += problem.log_bad[guess, sensor]
        else:
            good_rows_now += problem.rows[guess, sensor]

    best = sensors
    for k in range(sensors, -1, -1):
        sensor = k % sensors
        dropped = 0 if k == sensors else 1 - 2 * out.bad[guess, sensor]
        bad_count = bad_now + dropped
        good_rows = good_rows_now - dropped * problem.rows[guess, sensor]
        at = size * abs(dropped)
        determinant = _corner(table, size * sensor, at, small)

        variance = max(-small[at, at], 1e-30)
        information = max(1 / variance - X_RIDGE, LEAST_INFORMATION)
        centre = problem.x[guess] + small[at, at + 1] / (variance * information)
        step = min(max(centre, 0.0), 1.0) - problem.x[guess]
        misfit = small[at + 1, at + 1] + (step - small[at, at + 1]) ** 2 / variance
        misfit = abs(misfit - X_RIDGE * step**2)

        factor = problem.factors[0]
        evidence = IMPOSSIBLE
        for f in range(len(log_factors)):
            trial = problem.log_weights[f] - misfit / (2 * problem.factors[f] ** 2)
            trial -= (good_rows + problem.pledged[guess] - size) * log_factors[f]
            if trial > evidence and (bad_count == 0 or problem.factors[f] >= QUIET_FACTOR):
                factor = problem.factors[f]
                evidence = trial
        sigma = factor / math.sqrt(information)
        centre = min(max(centre, -FURTHEST_Z * sigma), 1 + FURTHEST_Z * sigma)

        evidence += constant + math.log(_width(centre, sigma) / math.sqrt(variance * determinant))
        evidence += dropped * problem.log_bad[guess, sensor] - good_rows * _LOG_TWO_PI / 2
        evidence += problem.log_set[reporting, bad_count]
        is_absent = dropped != 0 and problem.rows[guess, sensor] == 0
        if is_absent or bad_count == reporting or not evidence > IMPOSSIBLE:
            evidence = IMPOSSIBLE
        out.log_evidence[guess, k] = evidence
        out.centre[guess, k] = centre
        out.sigma[guess, k] = sigma
        out.factor[guess, k] = factor
        if evidence > out.log_evidence[guess, best]:
            best = k
    return best


@inner
def _width(centre: float, sigma: float) -> float:
    nearer = min(centre, 1 - centre) / sigma
    further = 1 / sigma - nearer
    # Beyond nine sigma the areas are 0 and 1 to the last digit, and erfc is slow.
    area = 1.0 if nearer > 9 else math.erfc(-nearer / math.sqrt(2)) / 2
    area -= 0.0 if further > 12 else math.erfc(further / math.sqrt(2)) / 2
    height = 1.0 if nearer > 0 else math.exp(-nearer * nearer / 2)
    return area * sigma * math.sqrt(2 * math.pi) / height
