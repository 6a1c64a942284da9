"""Hold each sensor against the fitted fault, so that an answer can say how it is wrong."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Ints
from faultloc.grid.network import BASE_MVA
from faultloc.locate.result import Cause, Solution
from faultloc.locate.robust import projection
from faultloc.locate.robust.fits import Candidates, Fits
from faultloc.locate.robust.hypotheses import HYPOTHESES, Grid
from faultloc.locate.robust.likelihood import Likelihood, prior_precision
from faultloc.locate.robust.posterior import Posterior
from faultloc.locate.robust.shortlist import LOOSE
from faultloc.model.observed import Observed, power

_FAR_OFF = 4.0  # standard deviations
_TINY = 1e-30


def explain(solution: Solution, best: Fits, posterior: Posterior) -> None:
    """Fills in the last columns of `solution`, from the `best` fit of each event."""
    cause = solution.cause[best.event]
    _set_power(solution, best[cause == Cause.SWITCHING_AT_A_BUS], posterior)
    best = best[cause == Cause.SHORT_CIRCUIT]
    for setup, row in set(zip(best.setup.tolist(), best.hypothesis.tolist(), strict=True)):
        some = best[(best.setup == setup) & (best.hypothesis == row)]
        likelihood = posterior.setups[setup].likelihood(HYPOTHESES[row])
        candidates = replace(some.candidates, bad=solution.bad_sensors[some.event])
        seen, expected = _as_the_good_sensors_say(likelihood, candidates)
        _compare(solution, some.event, likelihood.observed[some.event], seen, expected)


def check_unweighed(solution: Solution, likelihood: Likelihood, fault: Candidates) -> None:
    """Holds all the sensors of one event against its `fault`, each on its own.

    The errors of the grid are not learned from the other sensors, so only gross errors show.
    """
    linearised, seen = likelihood.compare(fault)
    model = likelihood.model
    errors = likelihood.hypothesis.errors
    jacobian = model.grid_errors(model.voltages(fault), errors, seen.y).jacobian
    own = np.einsum("esii->esi", model.sensor_covariance(seen, errors))
    variance = own + np.einsum("ekr,ekr->er", jacobian, jacobian).reshape(own.shape)
    variance = variance.reshape(*seen.y.shape, 2).sum(axis=3) + LOOSE.variance(seen)[..., None]
    is_far_off = power(seen.y - linearised.expected) > _FAR_OFF**2 * variance
    solution.bad_sensors[:] = (is_far_off & seen.present).any(axis=2)
    _compare(solution, fault.event, likelihood.observed, seen, linearised.expected * seen.present)


def _as_the_good_sensors_say(
    likelihood: Likelihood, candidates: Candidates
) -> tuple[Observed, Complexes]:
    """The readings with their clocks turned, and what they should be.

    A good sensor is held against the fitted fault. A bad one is held against all that the good
    ones say, of the grid's errors too.
    """
    linearised, seen = likelihood.compare(candidates)
    expected = linearised.expected.copy()
    bad: Bools = candidates.bad & seen.reports
    blaming = np.flatnonzero(bad.any(axis=1))
    if len(blaming):
        design = linearised.design(seen)[blaming]
        precision = likelihood.precision(candidates[blaming]).matrix
        prior = prior_precision(candidates.current[blaming])
        precision = projection.integrated(precision, design[:, :-1], prior)
        to_offsets = projection.set_free(precision, bad[blaming])[1]
        off_by = np.vecdot(to_offsets, design[:, -1:]).view(complex)
        by_the_others = seen.y[blaming] - off_by.reshape(-1, *seen.y.shape[1:])
        expected[bad] = by_the_others[bad[blaming]]
    return seen, expected * seen.present


def _compare(
    solution: Solution, event: Ints, as_read: Observed, seen: Observed, expected: Complexes
) -> None:
    size = np.where(seen.reports, power(expected).sum(axis=2) + _TINY, np.nan)
    solution.ratio[event] = np.vecdot(expected, seen.y) * (1 / size)
    solution.misfit[event] = np.sqrt(power(seen.y - expected).sum(axis=2) / size)
    turn = np.exp(1j * np.angle(np.vecdot(as_read.y, seen.y)))
    solution.turn[event] = np.where(seen.reports, turn, np.nan)


def _set_power(solution: Solution, switching: Fits, posterior: Posterior) -> None:
    """It takes readings from before the event, on one clock, to know the current's angle."""
    model = posterior.given.models.of(Grid.AS_MODELLED)
    if not len(switching) or model.clocks:
        return
    pre = posterior.given.observed.pre[switching.event]
    bus = model.signatures.elements.index[switching.element]
    voltage = model.solved.buses.voltage_pu[bus] * model.load_flow.reference(pre, np.isfinite(pre))
    drawn_mva = BASE_MVA * voltage * switching.current[:, 0].conj()
    solution.drawn_mva[switching.event] = np.where(np.isfinite(pre).any(axis=1), drawn_mva, np.nan)
