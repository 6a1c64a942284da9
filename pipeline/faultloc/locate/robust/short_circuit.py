"""Fit short circuits: first of any kind, and then as resistive faults in some of the phases.

That a fault is resistive, and that its healthy phases carry no current, pins x where the pattern of
the readings cannot.
"""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import TO_PHASES, to_phases
from faultloc.locate.result import Cause
from faultloc.locate.robust import hypotheses
from faultloc.locate.robust.fits import (
    Candidates,
    Fits,
    first_of_each,
    leading,
    one_for_each_element,
)
from faultloc.locate.robust.likelihood import Likelihood, Precision, PseudoMeasurements
from faultloc.model.observed import power

WINDOW = 14.0  # of log evidence: a fit further behind its event's best is not worked on
_HOPELESS = 24.0  # nor is one this far behind another row's, which may have gained as resistive
# A fit that moves x, or the current, by more than these shares gets a new
_FAR_FOR_COVARIANCE = 0.15
_FAR_FOR_DESIGN = 0.05
_FAR_FOR_POWER = 0.02
_MOST_STEPS = 4
_VAGUE_X = 0.15
# As shares of the largest phase current:
_IDLE = 0.2  # a phase that seems to carry less is taken to carry nothing,
_IDLE_SD = 0.005  # give or take this,
_FITTED_SD = 0.03  # and this is how near to nothing a free fit usually comes


def fit_short_circuits(
    likelihood: Likelihood, candidates: Candidates, to_beat: Floats
) -> tuple[Fits, Precision]:
    """`candidates` must be in the order of events, and best first.

    A fit that is far short of its event's log evidence `to_beat` is left rough.
    """
    fits, precision = _converged(likelihood, candidates, to_beat)
    if precision.effects is None:
        return fits, precision
    can_be_resistive = _is_leading(fits, to_beat) & _can_be_resistive(likelihood, fits)
    if not can_be_resistive.any():
        return fits, precision
    free = fits[can_be_resistive]
    share = (
        hypotheses.RESISTIVE * hypotheses.NO_CURRENT_UNSEEN[likelihood.model.signatures.sequences]
    )
    parts = [
        fits[~can_be_resistive],
        free.with_prior(free.log_site_prior + np.log(1 - share), Cause.SHORT_CIRCUIT),
        _as_resistive(likelihood, free, precision, share),
    ]
    return Fits.join(parts), precision


def _converged(
    likelihood: Likelihood, candidates: Candidates, to_beat: Floats
) -> tuple[Fits, Precision]:
    """Weigh; then once more where a leading fit has moved far from its candidate."""
    leaders = candidates[first_of_each(candidates.event)]
    precision = likelihood.precision(leaders)
    fits = likelihood.weigh(candidates, precision)
    is_leading = _is_leading(fits, to_beat)
    again = is_leading & _is_far(candidates, fits, _FAR_FOR_DESIGN)
    is_kept = ~again
    if precision.effects is not None:
        best = fits.best()
        is_stale = _is_far(leaders, best, _FAR_FOR_COVARIANCE) & _is_leading(best, to_beat)
        if is_stale.any():
            precision.put(is_stale, likelihood.precision(best[is_stale]))
            is_renewed = is_stale[precision.row_of(fits.event)]
            again |= is_leading & is_renewed
            is_kept &= ~is_renewed
    if again.any():
        fits = Fits.join([fits[is_kept], likelihood.weigh(fits[again], precision)])
    return fits, precision


def _is_leading(fits: Fits, to_beat: Floats) -> Bools:
    is_leading = np.zeros(len(fits), bool)
    is_leading[leading(fits.event, fits.total, WINDOW)] = True
    return is_leading & (fits.total > to_beat[fits.event] - _HOPELESS)


def _is_far(before: Candidates, after: Candidates, far: float) -> Bools:
    """On another element, or with x or the current moved by this share."""
    moved = power(after.current - before.current).max(axis=1)
    has_moved = moved > far**2 * power(after.current).max(axis=1)
    return (after.element != before.element) | (abs(after.x - before.x) > far) | has_moved


def _can_be_resistive(likelihood: Likelihood, fits: Fits) -> Bools:
    """Whether that adds any equation. A fault inside a transformer is of any kind."""
    kind = likelihood.model.signatures.elements.kind[fits.element]
    adds_equations = _has_voltage(likelihood, fits) | _idle_phases(fits.current).any(axis=1)
    return adds_equations & (kind != Kind.TRANSFORMER)


def _as_resistive(likelihood: Likelihood, free: Fits, precision: Precision, share: float) -> Fits:
    """Q bends with x, so a fit is linearised again until it stays."""
    moving = Fits.join([free, _from_the_middle(likelihood, free)])
    ended = []
    for steps_left in reversed(range(_MOST_STEPS)):
        equations = [_no_reactive_power(likelihood, moving, precision)]
        if moving.current.shape[1] == 3:
            equations.append(healthy_phases(moving.current, precision.matrix.shape[1]))
        moved = likelihood.weigh(moving, precision, PseudoMeasurements.together(equations))
        is_far = (abs(moved.x - moving.x) > _FAR_FOR_POWER) & (steps_left > 0)
        ended.append(moved[~is_far])
        moving = moved[is_far]
        if not len(moving):
            break
    held = Fits.join(ended)
    held = held[np.argsort(-held.total, kind="stable")]
    held = held[one_for_each_element(held)]
    return held.with_prior(held.log_site_prior + np.log(share), Cause.RESISTIVE_FAULT)


def _from_the_middle(likelihood: Likelihood, fits: Fits) -> Fits:
    """A second start for those at a line's end on little evidence, where Q may slope away."""
    signatures = likelihood.model.signatures
    is_line = signatures.elements.kind[fits.element] == Kind.LINE
    is_at_an_end = abs(fits.x - 0.5) > 0.5 - _VAGUE_X
    vague = fits[is_line & is_at_an_end & (fits.sigma[:, -1] > _VAGUE_X)]
    if not len(vague):
        return vague
    middle = np.full(len(vague), 0.5)
    there, here = (signatures.at(vague.element, x)[0] for x in (vague.x, middle))
    ratio = (here.conj() * there).sum(axis=1) / (power(here).sum(axis=1) + 1e-30)
    return replace(vague, x=middle, current=vague.current * ratio)


def _has_voltage(likelihood: Likelihood, fits: Fits) -> Bools:
    """Whether a good sensor gives a voltage from before the fault."""
    is_known = np.isfinite(likelihood.observed.pre[fits.event]) & ~fits.bad
    return np.asarray((is_known & likelihood.model.signatures.sensors.is_voltage).any(axis=1))


def _idle_phases(current: Complexes) -> Bools:
    """Shape (candidates, 3). It takes all three sequences to tell."""
    if current.shape[1] < 3:
        return np.zeros((len(current), 3), bool)
    phases = abs(to_phases(current))
    return phases < _IDLE * phases.max(axis=1, keepdims=True)


def healthy_phases(current: Complexes, rows: int) -> PseudoMeasurements:
    """The real and the imaginary part of each idle phase's current is 0."""
    parts = np.vstack([TO_PHASES, -1j * TO_PHASES])
    slope = np.column_stack([parts.conj().view(float), np.zeros(len(parts))])
    residual = -(current @ parts.T).real
    largest = abs(to_phases(current)).max(axis=1, keepdims=True) * np.ones(len(parts))
    return PseudoMeasurements(
        holds=np.tile(_idle_phases(current), 2),
        row=np.dstack([np.broadcast_to(slope, (len(current), *slope.shape)), residual]),
        regression=np.zeros((*residual.shape, rows)),
        deviation=_IDLE_SD * largest,
        # So that the equations rank the candidates, but do not favour them over other hypotheses.
        log_density=-np.log(np.sqrt(2 * np.pi) * _FITTED_SD * largest),
    )


def _no_reactive_power(
    likelihood: Likelihood, fits: Fits, precision: Precision
) -> PseudoMeasurements:
    """Q = 0, by Eq. (5) of docs/method.md."""
    assert precision.effects is not None
    model = likelihood.model
    seen = likelihood.compare(fits)[1] if model.clocks else likelihood.observed[fits.event]
    row = precision.row_of(fits.event)
    effects = replace(precision.effects, jacobian=precision.effects.jacobian[..., :0])[row]
    pre = np.where(fits.bad, np.nan, seen.pre)
    taken = model.fault_power(fits, pre, effects, likelihood.hypothesis.errors)

    # Q shares the grid's errors with the readings. What is new in it is what they do not explain.
    shared = np.empty(seen.present_rows.shape)
    regression = np.empty_like(shared)
    for event in np.unique(row):
        own = row == event
        shared[own] = taken.jacobian[own].astype(np.float32) @ precision.effects.jacobian[event]
        shared[own] *= seen.present_rows[own]
        regression[own] = shared[own] @ precision.matrix[event]
    from_the_grid = np.vecdot(taken.jacobian, taken.jacobian) - np.vecdot(shared, regression)
    return PseudoMeasurements(
        holds=_has_voltage(likelihood, fits)[:, None],
        row=np.column_stack([taken.slope, -taken.reactive])[:, None],
        regression=regression[:, None],
        deviation=np.sqrt(taken.own_variance + np.maximum(from_the_grid, 0))[:, None],
        # A fault of any kind has a Q anywhere within about V I.
        log_density=-np.log(taken.apparent)[:, None],
    )
