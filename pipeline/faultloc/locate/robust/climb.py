"""The search over sets of bad sensors, in plain NumPy. `fast_climb` is the same, compiled.

From a first set, the one sensor is toggled that raises the evidence most, until none does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from faultloc.core.arrays import Bools, Floats, Ints, Rows
from faultloc.locate.robust import tableau
from faultloc.locate.robust.priors import QUIET_FACTOR

MOST_STEPS = 10
X_RIDGE = 1e-3  # keeps the tableau regular on a blind line; it is taken out again
LEAST_INFORMATION = 1e-7
FURTHEST_Z = 6.0  # further beyond a line's end the tail's shape is the same, but it underflows
IMPOSSIBLE = -1e30


class Problem(NamedTuple):
    """Guesses to weigh. A sensor has a row for the real and imaginary part of each sequence."""

    precision: Floats  # (events, rows, rows): P
    event: Ints  # (guesses,): which P is each one's
    columns: Floats  # (guesses, unknowns + 1, rows): B, then r
    further: Floats  # (guesses, m, rows + unknowns + 1): vectors whose squares add to the tableau
    pledged: Ints  # (guesses,): how many of those are not 0
    prior: Floats  # (guesses, unknowns): the unknowns' prior precision
    constant: Floats  # (guesses,): the terms of the log evidence that no bad set changes
    x: Floats  # (guesses,)
    bad: Bools  # (guesses, sensors): the first set
    rows: Ints  # (guesses, sensors): how many of each sensor's rows are present
    log_bad: Floats  # (guesses, sensors): the log density of its readings if it is bad
    log_set: Floats  # (sensors + 1, sensors + 1): `priors.log_bad_set`
    factors: Floats  # (factors,)
    log_weights: Floats  # (factors,)


class Summit(NamedTuple):
    """Where each climb ended. Hypothesis k toggles sensor k, and the last is the set `bad`."""

    bad: Bools  # (guesses, sensors)
    last_rows: Floats  # (guesses, 2, rows + unknowns + 1): the tableau's, for x and for r
    log_evidence: Floats  # this and the rest: (guesses, sensors + 1)
    centre: Floats
    sigma: Floats
    factor: Floats

    @classmethod
    def blank(cls, problem: Problem) -> "Summit":
        count, width, rows = problem.columns.shape
        by_hypothesis = (np.empty((count, problem.bad.shape[1] + 1)) for _ in range(4))
        return cls(problem.bad.copy(), np.empty((count, 2, rows + width)), *by_hypothesis)


@dataclass(frozen=True, eq=False)
class _Climbing(Rows):
    guess: Ints
    table: Floats
    constant: Floats
    bad: Bools


@np.errstate(divide="ignore", invalid="ignore", over="ignore")  # a singular guess is IMPOSSIBLE
def climb(problem: Problem) -> Summit:
    count, sensors = problem.bad.shape
    summit = Summit.blank(problem)
    precision = problem.precision[problem.event]
    table, log_pivot = tableau.start(
        precision, problem.columns.swapaxes(1, 2), problem.prior, problem.further
    )
    constant = problem.constant - log_pivot / 2
    state = _Climbing(np.arange(count), table, constant, np.zeros_like(problem.bad))
    while len(some := np.flatnonzero((problem.bad & ~state.bad).any(axis=1))):
        _toggle(state, some, (problem.bad & ~state.bad)[some].argmax(axis=1))

    for _ in range(MOST_STEPS + 1):
        hypotheses = _hypotheses(problem, state)
        for column, values in zip(
            summit, (state.bad, state.table[:, -2:], *hypotheses), strict=True
        ):
            column[state.guess] = values
        best = hypotheses[0].argmax(axis=1)
        is_lower = hypotheses[0][:, sensors] < hypotheses[0].max(axis=1)
        if not is_lower.any():
            break
        state = state[is_lower]
        _toggle(state, np.arange(len(state)), best[is_lower])
    return summit


def _toggle(state: _Climbing, some: Ints, sensor: Ints) -> None:
    size = tableau.block_size(state.table, state.bad.shape[1])
    block = size * sensor[:, None] + np.arange(size)
    table = state.table[some]
    direction = np.where(state.bad[some, sensor], -1.0, 1.0)
    state.constant[some] -= tableau.sweep(table, block, direction) / 2
    state.table[some] = table
    state.bad[some, sensor] ^= True


@np.errstate(divide="ignore", invalid="ignore")  # too few sensors are left: IMPOSSIBLE
def _hypotheses(problem: Problem, state: _Climbing) -> tuple[Floats, Floats, Floats, Floats]:
    """Eq. (4) of docs/method.md: each one's log evidence, x's centre and sigma, and factor."""
    sensors = state.bad.shape[1]
    size = tableau.block_size(state.table, sensors)
    corner, log_pivot = tableau.corners(state.table, sensors, size)
    rows = problem.rows[state.guess]
    x = problem.x[state.guess, None]

    def over_bad(values: Floats | Ints) -> Floats:
        """Their sum over each hypothesis's bad sensors."""
        now = (values * state.bad).sum(axis=1, keepdims=True)
        return np.hstack([now + np.where(state.bad, -values, values), now])

    reporting = (rows > 0).sum(axis=1, keepdims=True)
    bad_count = over_bad(np.sign(rows)).astype(int)
    good_rows = rows.sum(axis=1, keepdims=True) - over_bad(rows)

    variance = np.maximum(-corner[0, 0], 1e-30)
    information = np.maximum(1 / variance - X_RIDGE, LEAST_INFORMATION)
    centre = x + corner[0, 1] / (variance * information)
    step = centre.clip(0, 1) - x
    misfit = abs(corner[1, 1] + (step - corner[0, 1]) ** 2 / variance - X_RIDGE * step**2)

    factors = problem.factors[:, None, None]
    by_factor = problem.log_weights[:, None, None] - misfit / (2 * factors**2)
    by_factor -= (good_rows + problem.pledged[state.guess, None] - size) * np.log(factors)
    by_factor[(factors < QUIET_FACTOR) & (bad_count > 0)] = IMPOSSIBLE
    factor = problem.factors[by_factor.argmax(axis=0)]
    sigma = factor / np.sqrt(information)
    centre = centre.clip(-FURTHEST_Z * sigma, 1 + FURTHEST_Z * sigma)

    log_evidence = state.constant[:, None] - log_pivot / 2 + by_factor.max(axis=0)
    log_evidence += np.log(_width(centre, sigma) / np.sqrt(variance))
    log_evidence += over_bad(problem.log_bad[state.guess]) - good_rows * np.log(2 * np.pi) / 2
    log_evidence += problem.log_set[reporting, bad_count]
    log_evidence[:, :-1][rows == 0] = IMPOSSIBLE
    log_evidence[(bad_count == reporting) | ~(log_evidence > IMPOSSIBLE)] = IMPOSSIBLE
    return log_evidence, centre, sigma, factor


def _width(centre: Floats, sigma: Floats) -> Floats:
    """A Gaussian's area between 0 and 1, over its greatest height there."""
    nearer = np.minimum(centre, 1 - centre)  # mirrored, so that small areas keep their digits
    area = ndtr(nearer / sigma) - ndtr((nearer - 1) / sigma)
    outside = np.minimum(nearer, 0) / sigma
    return area * sigma * np.sqrt(2 * np.pi) * np.exp(outside**2 / 2)
