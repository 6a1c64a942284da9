"""Weigh guesses again as ordinary faults: resistive, with no current in their healthy phases.

That pins x where the readings' pattern cannot. Each such equation is a row of a `Pledge`.
"""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Bools, Complexes
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import TO_PHASES
from faultloc.locate.robust import priors
from faultloc.locate.robust.evidence import Fits, Pledge, Precision
from faultloc.locate.robust.observed import Observed, power
from faultloc.locate.robust.scales import Scales
from faultloc.model.fault_power import Terminals

_FAR_X = 0.02  # Q bends with x, so a fit that moves further is linearised again
_MOST_STEPS = 4
_VAGUE_X = 0.15
# As shares of the largest phase current:
_IDLE = 0.2  # a phase that seems to carry less is taken to carry nothing,
_IDLE_SD = 0.005  # give or take this,
_FITTED_SD = 0.03  # and this is how near to nothing a free fit usually comes


def with_ordinary_faults(
    scales: Scales, fits: Fits, observed: Observed, precision: Precision, level: priors.Level
) -> Fits:
    """The same fits, with their evidence shared between a fault of any kind and an ordinary one.

    A fault inside a transformer is of any kind.
    """
    view = scales.view
    can = _has_voltage(scales, fits, observed) | _idle_phases(fits.current).any(axis=1)
    can &= view.elements.kind[fits.element] != Kind.TRANSFORMER
    if not can.any():
        return fits
    chance = priors.ORDINARY * priors.NO_CURRENT_UNSEEN[view.sequences]

    def weigh(guesses: Fits) -> Fits:
        pledges = [_resistive(scales, guesses, observed, precision, level)]
        if len(view.sequences) == 3:
            pledges.append(_healthy_phases(guesses.current, precision.matrix.shape[1]))
        return scales.weigh(guesses, observed, precision, level, Pledge.together(pledges))

    free = fits[can]
    moving = Fits.join([free, _from_the_middle(scales, free)])
    ended = []
    for left in reversed(range(_MOST_STEPS)):
        moved = weigh(moving)
        is_far = (abs(moved.x - moving.x) > _FAR_X) & (left > 0)
        ended.append(moved[~is_far])
        if not len(moving := moved[is_far]):
            break
    held = Fits.join(ended)
    held = held[np.argsort(-held.total, kind="stable")]
    held = held[np.unique([held.event, held.element], axis=1, return_index=True)[1]]
    return Fits.join([fits[~can], free.times(np.log(1 - chance)), held.times(np.log(chance))])


def _from_the_middle(scales: Scales, fits: Fits) -> Fits:
    """A second start for those at a line's end on little evidence, where Q may slope away."""
    is_line = scales.view.elements.kind[fits.element] == Kind.LINE
    vague = fits[is_line & (fits.sigma[:, -1] > _VAGUE_X) & (abs(fits.x - 0.5) > 0.5 - _VAGUE_X)]
    middle = np.full(len(vague), 0.5)
    there, here = (scales.view.signature(vague.element, x)[0] for x in (vague.x, middle))
    ratio = (here.conj() * there).sum(axis=1) / (power(here).sum(axis=1) + 1e-30)
    return replace(vague, x=middle, current=vague.current * ratio)


def _has_voltage(scales: Scales, fits: Fits, observed: Observed) -> Bools:
    """Whether a good sensor gives a voltage from before the fault."""
    is_known = np.isfinite(observed.pre[fits.event]) & ~fits.bad
    return np.asarray((is_known & scales.view.sensors.is_voltage).any(axis=1))


def _idle_phases(current: Complexes) -> Bools:
    """Shape (guesses, 3). It takes all three sequences to tell."""
    if current.shape[1] < 3:
        return np.zeros((len(current), 3), bool)
    phases = abs(current @ TO_PHASES.T)
    return phases < _IDLE * phases.max(axis=1, keepdims=True)


def _healthy_phases(current: Complexes, rows: int) -> Pledge:
    """The real and the imaginary part of each idle phase's current is 0."""
    parts = np.vstack([TO_PHASES, -1j * TO_PHASES])
    slope = np.column_stack([parts.conj().view(float), np.zeros(len(parts))])
    residual = -(current @ parts.T).real
    largest = abs(current @ TO_PHASES.T).max(axis=1, keepdims=True) * np.ones(len(parts))
    return Pledge(
        holds=np.tile(_idle_phases(current), 2),
        row=np.dstack([np.broadcast_to(slope, (len(current), *slope.shape)), residual]),
        regression=np.zeros((*residual.shape, rows)),
        deviation=_IDLE_SD * largest,
        # So that the pledge ranks the guesses, but does not favour them over other accounts.
        log_density=-np.log(np.sqrt(2 * np.pi) * _FITTED_SD * largest),
    )


def _resistive(
    scales: Scales, fits: Fits, observed: Observed, precision: Precision, level: priors.Level
) -> Pledge:
    """Q = 0, by Eq. (5) of docs/method.md."""
    assert precision.effects is not None
    seen = scales.compare(fits, observed)[1]
    terminals = Terminals(scales.spread, fits.element)
    usable = np.isfinite(seen.pre) & ~fits.bad
    before, variance = scales.load_flow.voltages(terminals, seen.pre, usable)
    row = precision.row_of(fits.event)
    effects = precision.effects[row]
    taken = terminals.power(fits.x, fits.current, before, effects)
    moves = scales.at_level(taken.moves, effects, level)
    drawn = abs(fits.current[:, 0])
    apparent = drawn * abs(before).mean(axis=0)
    alone = taken.own_variance(drawn, apparent, variance)

    # Q shares the grid's errors with the readings. What is new in it is what they do not explain.
    shared = (moves[:, None].astype(np.float32) @ effects.moves)[:, 0] * seen.present_rows
    regression = (precision.matrix[row] @ shared[..., None])[..., 0]
    left = alone + np.maximum(np.vecdot(moves, moves) - np.vecdot(shared, regression), 0)
    return Pledge(
        holds=_has_voltage(scales, fits, observed)[:, None],
        row=np.column_stack([taken.slope, -taken.reactive])[:, None],
        regression=regression[:, None],
        deviation=np.sqrt(left)[:, None],
        # A fault of any kind has a Q anywhere within about V I.
        log_density=-np.log(apparent)[:, None],
    )
