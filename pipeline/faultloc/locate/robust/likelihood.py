"""The evidence for a candidate, summed over its currents, x, and the sets of bad sensors.

About a candidate, the good sensors' readings are Gaussian with a precision P and the mean

    h (I + dI) + h' I dx

so dI and dx integrate in closed form. This is Eq. (4) of docs/method.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.sites import Kind
from faultloc.locate.result import Cause
from faultloc.locate.robust import hypotheses, projection
from faultloc.locate.robust.bad_data import X_RIDGE, Outcome, Problem
from faultloc.locate.robust.fits import Candidates, Fits
from faultloc.locate.robust.hypotheses import Grid, Hypothesis
from faultloc.locate.robust.shortlist import LOOSE, TIGHT
from faultloc.model.measurement import (
    Linearised,
    MeasurementModel,
    diagonal_blocks,
    without_absent,
)
from faultloc.model.observed import LOG_RANGE, Observed, log_if_bad, power
from faultloc.model.sensitivity import Effects

Search = Callable[[Problem], Outcome]
_NEVER = 1e6
_MOST_STEPS = 10  # of the search for bad sensors, from a shortlist
_STEPS_FROM_A_FIT = 4


@dataclass(frozen=True)
class Precision:
    """Of each `event`'s readings, and the grid's `effects` that it was made from, if any."""

    event: Ints
    matrix: Floats  # (events, rows, rows)
    log_determinant: Floats  # of the covariance
    effects: Effects | None = None

    def row_of(self, event: Ints) -> Ints:
        return np.searchsorted(self.event, event)

    def put(self, rows: Bools, other: "Precision") -> None:
        self.matrix[rows] = other.matrix
        self.log_determinant[rows] = other.log_determinant
        for name, values in other.effects.columns().items() if other.effects else ():
            getattr(self.effects, name)[rows] = values


@dataclass(frozen=True)
class PseudoMeasurements:
    """Further real equations for each candidate, whose errors may be related to the readings'.

    The first two axes of each array are candidates and equations.
    """

    holds: Bools
    row: Floats  # (..., unknowns + 1): its part of the design, and its residual
    regression: Floats  # (..., rows): its error's expected share of theirs
    deviation: Floats  # of the rest of its error
    log_density: Floats  # of its residual, if the equation were not assumed

    @classmethod
    def together(cls, parts: list["PseudoMeasurements"]) -> "PseudoMeasurements":
        by_field = zip(*(vars(each).values() for each in parts), strict=True)
        return cls(*(np.concatenate(arrays, axis=1) for arrays in by_field))


@dataclass(frozen=True)
class Likelihood:
    """Weighs candidates for a batch of events under one hypothesis, leaving out its odds."""

    hypothesis: Hypothesis
    model: MeasurementModel
    observed: Observed
    search: Search

    def compare(self, candidates: Candidates) -> tuple[Linearised, Observed]:
        """What each candidate expects, and its event's readings."""
        linearised = self.model.linearise(candidates)
        seen = self.observed[candidates.event]
        return linearised, self.model.in_phase(seen, linearised.expected, candidates.bad)

    def precision(self, leaders: Candidates) -> Precision:
        """The inverse of the covariance, about one candidate of each event.

        An event's other candidates share it: any that fit put much the same voltages on the grid.
        """
        seen = self.compare(leaders)[1] if self.model.clocks else self.observed[leaders.event]
        voltages = self.model.voltages(leaders) if self.hypothesis.errors.widths else None
        return self.precision_about(leaders.event, seen, voltages)

    def precision_about(self, event: Ints, seen: Observed, voltages: Complexes | None) -> Precision:
        model = self.model
        errors = self.hypothesis.errors
        own = model.sensor_covariance(seen, errors)
        if errors.widths and voltages is not None:
            effects = model.grid_errors(voltages, errors, seen.y)
            covariance = model.covariance(seen, own, effects.jacobian)
            return Precision(event, *projection.invert_large(covariance), effects)
        if model.clocks or seen.unsettled.any():
            return Precision(event, *projection.invert_large(model.covariance(seen, own, None)))
        # The sensors are independent, so each block is inverted on its own.
        count, sensors, size, _ = own.shape
        present = np.repeat(seen.present, 2, axis=2)
        inverse, log_determinant = projection.invert_small(without_absent(own, present))
        matrix = np.zeros((count, sensors * size, sensors * size))
        diagonal_blocks(matrix, size)[:] = inverse
        return Precision(event, matrix, log_determinant.sum(axis=1))

    def weigh(
        self,
        candidates: Candidates,
        precision: Precision,
        further: PseudoMeasurements | None = None,
    ) -> Fits:
        """As short circuits."""
        linearised, seen = self.compare(candidates)
        design = linearised.design(seen)
        log_prior = self._log_element_priors(candidates.element)
        return self.weigh_design(
            candidates, design, linearised.expected, seen, precision, log_prior, further
        )

    def weigh_design(
        self,
        candidates: Candidates,
        design: Floats,
        expected: Complexes,
        seen: Observed,
        precision: Precision,
        log_site_prior: Floats,
        further: PseudoMeasurements | None = None,
    ) -> Fits:
        """For any unknown currents: `candidates.current` has one for each two rows of `design`."""
        count, currents = candidates.current.shape
        hypothesis = self.hypothesis
        prior = prior_precision(candidates.current)
        event = precision.row_of(candidates.event)
        # The current's prior is scale-free, which nearby is this Gaussian over LOG_RANGE.
        constant = log_site_prior - np.log(LOG_RANGE) + currents * np.log(prior[:, 0])
        constant -= precision.log_determinant[event] / 2
        if self.model.clocks:
            constant += self.model.clocks.log_prior(seen)
        equations: Floats = np.zeros((count, 0, sum(design.shape[1:])))
        if further:
            equations, log_ratio = _whitened(further, design)
            constant += log_ratio
        looseness = TIGHT if hypothesis.grid is Grid.AS_MODELLED else LOOSE
        log_bad = log_if_bad(seen, expected, looseness.variance(seen))
        if not hypothesis.allows_bad_sensors:
            log_bad -= _NEVER
        bad = candidates.bad & seen.reports & hypothesis.allows_bad_sensors
        bad[(bad == seen.reports).all(axis=1)] = False
        problem = Problem(
            precision=precision.matrix,
            event=event,
            columns=design,
            further=equations,
            further_count=equations.any(axis=2).sum(axis=1),
            prior=prior,
            constant=constant,
            x=np.ascontiguousarray(candidates.x),
            bad=np.ascontiguousarray(bad),
            rows=np.ascontiguousarray(2 * seen.count),
            log_bad=np.ascontiguousarray(log_bad),
            log_set=_log_set_priors(bad.shape[1]),
            scales=hypothesis.scales,
            log_scale_priors=hypothesis.log_scale_priors,
            most_steps=_STEPS_FROM_A_FIT
            if hypothesis.follows and hypothesis.errors.widths
            else _MOST_STEPS,
        )
        return _moved(candidates, self.search(problem), log_site_prior)

    def _log_element_priors(self, element: Ints) -> Floats:
        signatures = self.model.signatures
        elements = signatures.elements
        weights = np.array([hypotheses.ELEMENT_WEIGHTS.get(kind, 0) for kind in Kind])
        if self.hypothesis.grid is Grid.AS_MODELLED and len(signatures.sequences) == 1:
            weights[Kind.TRANSFORMER] *= hypotheses.TRANSFORMER_IN_A_STUDY
        weight = weights[elements.kind[element]]
        weight[elements.is_behind_transformer[element]] *= hypotheses.MACHINE_BUS
        return np.log(weight / len(signatures.network.live_lines))


def prior_precision(current: Complexes) -> Floats:
    """Of the unknowns, (candidates, unknowns). Each current may move by as much as the largest."""
    prior = np.full((len(current), 2 * current.shape[1] + 1), X_RIDGE)
    prior[:, :-1] = 1 / (power(current).max(axis=1, keepdims=True) + 1e-30)
    return prior


def _whitened(further: PseudoMeasurements, design: Floats) -> tuple[Floats, Floats]:
    """As `Problem.further` has them, and what assuming them adds to the log evidence."""
    unexplained = further.row - further.regression @ design.swapaxes(1, 2)
    equations = np.dstack([-further.regression, unexplained]) / further.deviation[..., None]
    equations[~further.holds] = 0
    log_ratio = -np.log(further.deviation * np.sqrt(2 * np.pi)) - further.log_density
    return equations, log_ratio.sum(axis=1, where=further.holds)


def _moved(candidates: Candidates, outcome: Outcome, log_site_prior: Floats) -> Fits:
    count = len(candidates)
    x = outcome.centre[:, -1].clip(0, 1)
    # The currents follow x as it is brought back onto the line.
    by_x, estimate = outcome.last_rows.swapaxes(0, 1)
    held_back = (x - candidates.x - estimate[:, -1]) / by_x[:, -1]
    change = np.ascontiguousarray(estimate[:, :-1] + by_x[:, :-1] * held_back[:, None])
    top = outcome.log_evidence.max(axis=1)
    below_top = (outcome.log_evidence - top[:, None]).clip(-50)  # exp is slow where it underflows
    return Fits(
        element=candidates.element,
        x=x,
        current=candidates.current + change.view(complex),
        event=candidates.event,
        bad=outcome.bad,
        log_evidence=outcome.log_evidence,
        centre=outcome.centre,
        sigma=outcome.sigma,
        scale=outcome.scale,
        total=top + np.log(np.exp(below_top).sum(axis=1)),
        log_site_prior=log_site_prior,
        cause=np.full(count, Cause.SHORT_CIRCUIT),
        hypothesis=np.full(count, -1),
        setup=np.full(count, -1),
        other_line=np.full(count, -1),
        other_x=np.full(count, np.nan),
    )


@cache
def _log_set_priors(sensors: int) -> Floats:
    return hypotheses.log_bad_set(np.arange(sensors + 1)[:, None], np.arange(sensors + 1))
