"""Step 3: the evidence for a guess, summed over the currents, x, and the sets of bad sensors.

About a guess, the good sensors' readings are Gaussian with a precision P and the mean

    h (I + dI) + h' I dx

so dI and dx integrate in closed form. This is Eq. (4) of docs/method.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows
from faultloc.locate.robust import priors
from faultloc.locate.robust.climb import X_RIDGE, Problem, Summit
from faultloc.locate.robust.observed import Observed, power
from faultloc.locate.robust.screen import Guesses
from faultloc.model.sensitivity import Effects, as_real

Climb = Callable[[Problem], Summit]


@dataclass(frozen=True)
class Precision:
    """Of each `event`'s readings, and the grid's `effects` that it was made from, if any."""

    event: Ints
    matrix: Floats  # (events, rows, rows)
    log_determinant: Floats
    effects: Effects | None = None

    def row_of(self, event: Ints) -> Ints:
        return np.searchsorted(self.event, event)

    def put(self, rows: Bools, other: "Precision") -> None:
        self.matrix[rows] = other.matrix
        self.log_determinant[rows] = other.log_determinant
        for name, values in other.effects.columns().items() if other.effects else ():
            getattr(self.effects, name)[rows] = values


@dataclass(frozen=True)
class Pledge:
    """Further real equations for each guess, whose errors may be related to the readings' errors.

    The first two axes of each array are guesses and equations.
    """

    holds: Bools
    row: Floats  # (..., unknowns + 1): its part of B, and its residual
    regression: Floats  # (..., rows): its error's expected share of theirs
    deviation: Floats  # of the rest of its error
    log_density: Floats  # of its residual, were it not pledged

    @classmethod
    def together(cls, pledges: list["Pledge"]) -> "Pledge":
        by_field = zip(*(vars(each).values() for each in pledges), strict=True)
        return cls(*(np.concatenate(arrays, axis=1) for arrays in by_field))


@dataclass(frozen=True, eq=False)
class Linearised(Rows):
    """Each of shape (guesses, sensors, sequences): h, h' I, and the readings expected."""

    h: Complexes
    slope: Complexes
    expected: Complexes


@dataclass(frozen=True, eq=False)
class Fits(Guesses):
    """Guesses moved to their best `x`, `current` and `bad` set, with the hypotheses about that set.

    Hypothesis k toggles sensor k, and the last is the set as it is. Under each, x is a Gaussian of
    `centre` and `sigma` cut off at the line's ends, and the errors are `factor` times the level's.
    `total` is the log evidence of them all. The fit was at `priors.LEVELS[level]`, with the line
    `switched` against the model, or none (-1).
    """

    log_evidence: Floats
    centre: Floats
    sigma: Floats
    factor: Floats
    total: Floats
    level: Ints
    switched: Ints

    @classmethod
    def none(cls, sensors: int, sequences: int) -> "Fits":
        numbers = np.zeros(0, int)
        values = np.zeros(0)
        by_hypothesis = np.zeros((0, sensors + 1))
        return cls(
            event=numbers,
            element=numbers,
            x=values,
            current=np.zeros((0, sequences), complex),
            bad=np.zeros((0, sensors), bool),
            log_evidence=by_hypothesis,
            centre=by_hypothesis,
            sigma=by_hypothesis,
            factor=by_hypothesis,
            total=values,
            level=numbers,
            switched=numbers,
        )

    @property
    def bad_chance(self) -> Floats:
        toggled = np.exp(self.log_evidence[:, :-1] - self.total[:, None])
        return np.where(self.bad, 1 - toggled, toggled)

    def times(self, log_ratio: Floats | float) -> "Fits":
        """With the evidence multiplied by a ratio, given as its logarithm."""
        log_evidence = self.log_evidence + np.reshape(log_ratio, (-1, 1))
        return replace(self, total=self.total + log_ratio, log_evidence=log_evidence)


def weigh(
    guesses: Guesses,
    model: Linearised,
    seen: Observed,
    precision: Precision,
    level: priors.Level,
    log_bad: Floats,
    log_prior: Floats,
    climb: Climb,
    pledge: Pledge | None,
) -> Fits:
    """All but `precision` have a row for each guess."""
    count, sensors, sequences = seen.y.shape
    prior = prior_precision(guesses)
    event = precision.row_of(guesses.event)
    # The current's prior is scale-free, and near the guess that is this Gaussian over LOG_RANGE.
    constant = log_prior - np.log(priors.LOG_RANGE) + sequences * np.log(prior[:, 0])
    constant += precision.log_determinant[event] / 2
    reports = seen.reports
    bad = guesses.bad & reports
    bad[(bad == reports).all(axis=1)] = False
    design = columns(model, seen)
    factors = np.array(list(level.factors))
    log_weights = np.log(list(level.factors.values()))
    further = np.zeros((count, 0, sum(design.shape[1:])))
    if pledge:
        unexplained = pledge.row - pledge.regression @ design.swapaxes(1, 2)
        further = np.dstack([-pledge.regression, unexplained]) / pledge.deviation[..., None]
        further[~pledge.holds] = 0
        log_ratio = np.log(pledge.deviation * np.sqrt(2 * np.pi)) + pledge.log_density
        constant -= log_ratio.sum(axis=1, where=pledge.holds)
    summit = climb(
        Problem(
            precision=precision.matrix,
            event=event,
            columns=design,
            further=further,
            pledged=further.any(axis=2).sum(axis=1),
            prior=prior,
            constant=constant,
            x=np.ascontiguousarray(guesses.x),
            bad=np.ascontiguousarray(bad),
            rows=np.ascontiguousarray(2 * seen.count),
            log_bad=np.ascontiguousarray(log_bad),
            log_set=_log_set_priors(sensors),
            factors=factors,
            log_weights=log_weights,
        )
    )
    x = summit.centre[:, -1].clip(0, 1)
    # The currents follow x as it is brought back onto the line.
    by_x, estimate = summit.last_rows[:, :, -2 - 2 * sequences : -1].swapaxes(0, 1)
    held_back = (x - guesses.x - estimate[:, -1]) / by_x[:, -1]
    change = np.ascontiguousarray(estimate[:, :-1] + by_x[:, :-1] * held_back[:, None])
    top = summit.log_evidence.max(axis=1)
    return Fits(
        event=guesses.event,
        element=guesses.element,
        x=x,
        current=guesses.current + change.view(complex),
        bad=summit.bad,
        log_evidence=summit.log_evidence,
        centre=summit.centre,
        sigma=summit.sigma,
        factor=summit.factor,
        total=top + np.log(np.exp((summit.log_evidence - top[:, None]).clip(-50)).sum(axis=1)),
        level=np.full(count, priors.LEVELS.index(level)),
        switched=np.full(count, -1),
    )


def prior_precision(guesses: Guesses) -> Floats:
    """Of the unknowns, (guesses, unknowns). Each current may move by as much as the largest."""
    prior = np.full((len(guesses), 2 * guesses.current.shape[1] + 1), X_RIDGE)
    prior[:, :-1] = 1 / (power(guesses.current).max(axis=1, keepdims=True) + 1e-30)
    return prior


def columns(model: Linearised, seen: Observed) -> Floats:
    """Shape (guesses, unknowns + 1, rows): each current's real and imaginary part, x, and r."""
    count, sensors, sequences = seen.y.shape
    stacked = np.zeros((count, 2 * sequences + 2, sensors, sequences), complex)
    for s in range(sequences):
        stacked[:, 2 * s, :, s] = model.h[..., s]
        stacked[:, 2 * s + 1, :, s] = 1j * model.h[..., s]
    stacked[:, -2] = model.slope
    stacked[:, -1] = seen.y - model.expected
    return as_real(stacked if seen.present.all() else stacked * seen.present[:, None])


@cache
def _log_set_priors(sensors: int) -> Floats:
    return priors.log_bad_set(np.arange(sensors + 1)[:, None], np.arange(sensors + 1))
