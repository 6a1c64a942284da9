"""`bad_data`, compiled. That module explains each step, and the tests hold this one to it.

This one forms the whole sweep matrix, and updates it at each step.
"""

import math

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.locate.compiled import inner, kernel
from faultloc.locate.robust.bad_data import (
    FURTHEST_Z,
    IMPOSSIBLE,
    LEAST_INFORMATION,
    X_RIDGE,
    Outcome,
    Problem,
)
from faultloc.locate.robust.hypotheses import RATED_SCALE

_LOG_TWO_PI = math.log(2 * math.pi)


def search(problem: Problem) -> Outcome:
    _, width, rows = problem.columns.shape
    outcome = Outcome.blank(problem)
    whole = rows + width
    padded = -(-whole // 4) * 4  # to whole vector registers
    table = np.zeros((whole, padded))
    pivot_rows = np.zeros((2, width, padded))
    _search(problem, np.log(problem.scales), table, pivot_rows, np.zeros((width, width)), outcome)
    return outcome


@kernel
def _search(
    problem: Problem, log_scales: Floats, table: Floats, spare: Floats, small: Floats, out: Outcome
) -> None:
    """Scratch: `table` is the sweep matrix, `spare` two sets of its rows, `small` one block."""
    count, width, rows = problem.columns.shape
    sensors = problem.bad.shape[1]
    size = rows // sensors
    for candidate in range(count):
        _fill(table, problem.precision[problem.event[candidate]], problem.columns[candidate])
        for equation in range(problem.further.shape[1]):
            _add_square(table, problem.further[candidate, equation])
        for k in range(width - 1):
            table[rows + k, rows + k] += problem.prior[candidate, k]
        constant = problem.constant[candidate] - _sweep(table, rows, width - 1, 1.0, spare) / 2
        for sensor in range(sensors):
            if out.bad[candidate, sensor]:
                constant -= _sweep(table, size * sensor, size, 1.0, spare) / 2
        for step in range(problem.most_steps + 1):
            best = _evidence_by_set(problem, log_scales, candidate, table, constant, small, out)
            if best == sensors or step == problem.most_steps:
                break
            direction = -1.0 if out.bad[candidate, best] else 1.0
            constant -= _sweep(table, size * best, size, direction, spare) / 2
            out.bad[candidate, best] = direction > 0
        for k in range(width - 1):
            out.last_rows[candidate, 0, k] = table[len(table) - 2, rows + k]
            out.last_rows[candidate, 1, k] = table[len(table) - 1, rows + k]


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
    """Sweep the rows from `first`, forwards or back, by Gauss-Jordan on a copy of them."""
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
    """`bad_data._corners` for one sensor, left at small[size:, size:]. Returns the determinant."""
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
def _evidence_by_set(
    problem: Problem,
    log_scales: Floats,
    candidate: int,
    table: Floats,
    constant: float,
    small: Floats,
    out: Outcome,
) -> int:
    """Fills in this candidate's sets, and returns the best one's number."""
    sensors = problem.bad.shape[1]
    size = problem.columns.shape[2] // sensors
    currents = problem.prior.shape[1] - 1
    reporting = bad_now = good_rows_now = 0
    for sensor in range(sensors):
        reporting += problem.rows[candidate, sensor] > 0
        if out.bad[candidate, sensor]:
            bad_now += 1
            constant += problem.log_bad[candidate, sensor]
        else:
            good_rows_now += problem.rows[candidate, sensor]

    best = sensors
    for k in range(sensors, -1, -1):
        sensor = k % sensors
        dropped = 0 if k == sensors else 1 - 2 * out.bad[candidate, sensor]
        bad_count = bad_now + dropped
        good_rows = good_rows_now - dropped * problem.rows[candidate, sensor]
        at = size * abs(dropped)
        determinant = _corner(table, size * sensor, at, small)

        variance = max(-small[at, at], 1e-30)
        information = max(1 / variance - X_RIDGE, LEAST_INFORMATION)
        centre = problem.x[candidate] + small[at, at + 1] / (variance * information)
        step = min(max(centre, 0.0), 1.0) - problem.x[candidate]
        misfit = small[at + 1, at + 1] + (step - small[at, at + 1]) ** 2 / variance
        misfit = abs(misfit - X_RIDGE * step**2)

        scale = problem.scales[0]
        evidence = IMPOSSIBLE
        for f in range(len(log_scales)):
            trial = problem.log_scale_priors[f] - misfit / (2 * problem.scales[f] ** 2)
            trial -= (good_rows + problem.further_count[candidate] - currents) * log_scales[f]
            if trial > evidence and (bad_count == 0 or problem.scales[f] >= RATED_SCALE):
                scale = problem.scales[f]
                evidence = trial
        sigma = scale / math.sqrt(information)
        centre = min(max(centre, -FURTHEST_Z * sigma), 1 + FURTHEST_Z * sigma)

        evidence += constant + math.log(_width(centre, sigma) / math.sqrt(variance * determinant))
        evidence += dropped * problem.log_bad[candidate, sensor] - good_rows * _LOG_TWO_PI / 2
        evidence += problem.log_set[reporting, bad_count]
        is_absent = dropped != 0 and problem.rows[candidate, sensor] == 0
        if is_absent or bad_count == reporting or not evidence > IMPOSSIBLE:
            evidence = IMPOSSIBLE
        out.log_evidence[candidate, k] = evidence
        out.centre[candidate, k] = centre
        out.sigma[candidate, k] = sigma
        out.scale[candidate, k] = scale
        if evidence > out.log_evidence[candidate, best]:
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
