"""Fit what opens or closes a line: a broken conductor, switching, and closing onto a fault.

From outside, each is some currents at the line's ends. None shows its place on the line.
"""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, TO_PHASES, ZERO, to_phases
from faultloc.locate.result import Cause
from faultloc.locate.robust import hypotheses
from faultloc.locate.robust.fits import Candidates, Fits, first_of_each, leading
from faultloc.locate.robust.likelihood import Likelihood, Precision, PseudoMeasurements
from faultloc.locate.robust.line_ends import Ends, rough_fit
from faultloc.locate.robust.shortlist import Shortlist
from faultloc.model.measurement import Linearised
from faultloc.model.observed import power

_LINES_SCANNED = 10
_MOST_WEIGHED = 4
_WORTH_WEIGHING = 1.4  # a short circuit's rough misfit over that of a line's free ends
_BEHIND = 3.0  # and a line's rough misfit over the best line's
_CLOSE = 0.3  # in loose variances: smaller rough misfits are all as good
_TIED = 1e-3
_BALANCED = 0.025  # of the current along a switched line: what it may draw, or have unbalanced
_HEAVY_FLOW_PU = 10.0  # a larger current along a line is one that the sensors cannot see
# Of the four equations of one open phase, as shares of the largest current: how well they hold, and
# how well they would by chance. A short circuit gets no credit for its healthy phases either.
_ONE_PHASE_SD = (0.02, 0.03, 0.04, 0.25)
_UNASSUMED_SD = (0.15, 0.15, 1.0, 1.0)


def fit_open_conductors(
    likelihood: Likelihood, shortlist: Shortlist, single: Candidates, usual: Precision | None
) -> Fits:
    """`single` is each event's best short circuit, and `usual` the precision about it, if known.

    Its own line is tried where an open phase could show. Others are tried where that short circuit
    leaves much that a line's ends explain.
    """
    signatures = likelihood.model.signatures
    linearised, seen = likelihood.compare(single)
    lines = shortlist.lines_with_free_ends(seen, _LINES_SCANNED)
    is_on_a_line = single.element < len(signatures.network.lines)
    is_new = is_on_a_line & (lines != single.element[:, None]).all(axis=1)
    lines[is_new, -1] = single.element[is_new]
    current, loss = rough_fit(np.stack(signatures.ends(lines), axis=-1), seen)
    single_loss = rough_fit(linearised.h[:, None, ..., None], seen)[1][:, 0]
    least = loss.min(axis=1)
    is_far = single_loss > _WORTH_WEIGHING * least
    is_tried = (is_far | single.bad.any(axis=1))[:, None] & (
        loss <= _BEHIND * (least[:, None] + _CLOSE)
    )
    is_tried &= loss <= np.sort(loss, axis=1)[:, :_MOST_WEIGHED].max(axis=1, keepdims=True) + _TIED
    could_be_open = ~single.is_balanced & (len(signatures.sequences) == 3)
    is_tried |= (lines == single.element[:, None]) & could_be_open[:, None]
    row, column = np.nonzero(is_tried)
    if not len(row):
        return Fits.none(*seen.y.shape[1:])
    order = leading(row, -loss[row, column], np.inf)
    row, column = row[order], column[order]
    ends = Ends(likelihood, single.event[row], lines[row, column, None], seen[row])
    current = current[row, column]

    usual = usual or likelihood.precision(single)
    precision = replace(usual, effects=None)
    renewed = first_of_each(row)[is_far[np.unique(row)]]
    if len(renewed):
        precision = Precision(usual.event, usual.matrix.copy(), usual.log_determinant.copy())
        fresh = replace(ends.precision(current, renewed), effects=None)
        precision.put(np.isin(usual.event, fresh.event), fresh)
    free = ends.weigh(current, precision, single.bad[row] & ~is_far[row, None])
    balanced = _line_switched(likelihood, free, precision.matrix.shape[1])
    switched = ends.weigh(free.current, precision, free.bad, balanced)
    log_prior = switched.log_site_prior + np.log(hypotheses.LINE_SWITCHING)
    parts = [switched.with_prior(log_prior, Cause.LINE_SWITCHING)]
    if len(signatures.sequences) == 3:
        one_phase = _one_phase_open(likelihood, free, precision.matrix.shape[1])
        held = ends.weigh(free.current, precision, free.bad, one_phase)
        parts.append(_as_open(held, hypotheses.ONE_PHASE_OPEN))
        parts.append(_as_open(free, 1 - hypotheses.ONE_PHASE_OPEN))
    else:
        parts.append(_as_open(free, 1.0))
    fits = Fits.join(parts)
    return replace(fits, current=fits.current.reshape(len(fits), 2, -1).sum(axis=1))


def _as_open(fits: Fits, share: float) -> Fits:
    return fits.with_prior(fits.log_site_prior + np.log(share), Cause.OPEN_CONDUCTOR)


def _line_switched(likelihood: Likelihood, fits: Fits, rows: int) -> PseudoMeasurements:
    """A line that is switched is balanced, and draws nothing but its charging current."""
    sequences = fits.current.shape[1] // 2
    each = np.eye(2 * sequences, dtype=complex)
    unbalanced = np.delete(each, [POSITIVE, sequences + POSITIVE], axis=0)
    equations = np.vstack([each[POSITIVE] + each[sequences + POSITIVE], unbalanced])
    size = abs(fits.current).max(axis=1, keepdims=True) + 1e-30
    deviation = _BALANCED * np.minimum(size, _HEAVY_FLOW_PU) * np.ones(len(equations))
    deviation[:, 0] += abs(likelihood.model.solved.lines.y_pu[fits.element])
    by_chance = np.maximum(size, deviation)
    return _about_currents(np.tile(equations, (len(fits), 1, 1)), fits, deviation, by_chance, rows)


def _about_currents(
    equations: Complexes, fits: Fits, deviation: Floats, by_chance: Floats, rows: int
) -> PseudoMeasurements:
    """That `equations`, (candidates, k, currents), times the currents are 0 within `deviation`.

    If they were not assumed, they would be 0 within `by_chance`.
    """
    parts = np.hstack([equations, -1j * equations])
    residual = -(parts * fits.current[:, None]).sum(axis=2).real
    return PseudoMeasurements(
        holds=np.ones(residual.shape, bool),
        row=np.dstack([parts.conj().view(float), np.zeros(residual.shape), residual]),
        regression=np.zeros((*residual.shape, rows)),
        deviation=np.tile(deviation, 2),
        log_density=-np.log(np.sqrt(2 * np.pi) * np.tile(by_chance, 2)),
    )


def _one_phase_open(likelihood: Likelihood, fits: Fits, rows: int) -> PseudoMeasurements:
    """Four complex equations, which hold if one phase is open and the others are sound.

    Referred to that phase, each sequence draws the same current n. The voltage across the break is
    the same in each too, and drives a current d along the line in proportion to its admittance.
    Where n is drawn is unknown, which blurs that in the zero sequence.
    """
    at_from, at_to = fits.current.reshape(len(fits), 2, 3).swapaxes(0, 1)
    phase = (power(to_phases(at_from)) + power(to_phases(at_to))).argmax(axis=1)
    referred = TO_PHASES[phase][:, None] * np.eye(3)
    drawn = np.dstack([referred, referred])
    along = np.dstack([referred, -referred]) / 2
    positive, _, zero = (
        each.series_y[fits.element] for each in likelihood.model.signatures.circuits
    )
    ratio = (zero / positive)[:, None]
    equations = np.stack(
        [
            drawn[:, POSITIVE] - drawn[:, NEGATIVE],
            drawn[:, POSITIVE] - drawn[:, ZERO],
            along[:, POSITIVE] - along[:, NEGATIVE],
            ratio * along[:, POSITIVE] - along[:, ZERO],
        ],
        axis=1,
    )
    size = abs(fits.current).max(axis=1, keepdims=True) + 1e-30
    return _about_currents(equations, fits, size * _ONE_PHASE_SD, size * _UNASSUMED_SD, rows)


def fit_closed_onto(likelihood: Likelihood, line: int, single: Candidates) -> Fits:
    """The model has this `line` open. Closed onto a fault, it draws current at one of its ends.

    That current is of any kind, as it includes the line's own reactance and charging.
    """
    model = likelihood.model
    if not model.solved.lines.in_service[line]:  # the slip has closed it
        return Fits.none(*likelihood.observed.y.shape[1:])
    twice = np.repeat(np.arange(len(single)), 2)
    element = np.full(len(twice), line)
    x = np.tile([0.0, 1.0], len(single))
    h = model.signatures.at(element, x)[0]
    seen = likelihood.compare(single)[1][twice]
    current = rough_fit(h[:, None, ..., None], seen)[0][:, 0]
    candidates = Candidates(element, x, current, single.event[twice], single.bad[twice])
    at_the_end = Linearised(h, np.zeros_like(h), h * current[:, None])
    precision = likelihood.precision(single)
    log_prior = np.full(len(twice), -np.log(2 * len(model.solved.live_lines)))
    fits = likelihood.weigh_design(
        candidates, at_the_end.design(seen), at_the_end.expected, seen, precision, log_prior
    )
    return fits.with_prior(log_prior, Cause.CLOSED_ONTO_A_FAULT)
