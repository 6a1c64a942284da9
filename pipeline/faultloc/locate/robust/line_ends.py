"""Fit any two currents at the ends of one line or of two: the paper's own model.

From outside, an open conductor is two such currents in each sequence, whether or not it lies on the
ground, and so is a line that is switched. Neither leaves a trace of its place on the line.
"""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, TO_PHASES, ZERO, to_phases
from faultloc.grid.long_line import position
from faultloc.locate.result import Cause
from faultloc.locate.robust import hypotheses, projection
from faultloc.locate.robust.fits import Candidates, Fits, first_of_each, leading
from faultloc.locate.robust.likelihood import Likelihood, Precision, PseudoMeasurements
from faultloc.locate.robust.ransac import CAP
from faultloc.locate.robust.shortlist import LOOSE, Shortlist
from faultloc.model.measurement import Linearised, design_and_residual
from faultloc.model.observed import Observed, power
from faultloc.model.sensitivity import as_real

_LINES_SCANNED = 10
_MOST_WEIGHED = 4
_WORTH_WEIGHING = 1.4  # a short circuit's rough misfit over that of a line's free ends
_BEHIND = 3.0  # and a line's rough misfit over the best line's
_CLOSE = 0.3  # in loose variances: smaller rough misfits are all as good
_TIED = 1e-3
_RIDGE = 1e-7  # of a rough fit's diagonal, for lines whose two ends read alike
_BALANCED = 0.025  # of the current along a switched line: what it may draw, or have unbalanced
_HEAVY_FLOW_PU = 10.0  # a larger current along a line is one that the sensors cannot see
# Of the four equations of one open phase, as shares of the largest current: how well they hold, and
# how well they would by chance. A short circuit gets no credit for its healthy phases either.
_ONE_PHASE_SD = (0.02, 0.03, 0.04, 0.25)
_UNASSUMED_SD = (0.15, 0.15, 1.0, 1.0)
_PARTNERS = 48  # lines tried as the second fault
_SWAPS = 3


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
    current, loss = _rough_fit(np.stack(signatures.ends(lines), axis=-1), seen)
    single_loss = _rough_fit(linearised.h[:, None, ..., None], seen)[1][:, 0]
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
    ends = _Ends(likelihood, single.event[row], lines[row, column, None], seen[row])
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
    current = _rough_fit(h[:, None, ..., None], seen)[0][:, 0]
    candidates = Candidates(element, x, current, single.event[twice], single.bad[twice])
    at_the_end = Linearised(h, np.zeros_like(h), h * current[:, None])
    precision = likelihood.precision(single)
    log_prior = np.full(len(twice), -np.log(2 * len(model.solved.live_lines)))
    fits = likelihood.weigh_design(
        candidates, at_the_end.design(seen), at_the_end.expected, seen, precision, log_prior
    )
    return fits.with_prior(log_prior, Cause.CLOSED_ONTO_A_FAULT)


def fit_two_faults(likelihood: Likelihood, single: Candidates) -> Fits:
    """The first line is that of the best `single` fault. Each in turn gets its best partner."""
    signatures = likelihood.model.signatures
    if len(signatures.network.live_lines) < 2:
        return Fits.none(*likelihood.observed.y.shape[1:])
    linearised, seen = likelihood.compare(single)
    precision = likelihood.precision(single).matrix
    sequences = seen.y.shape[2]
    prior = np.eye(4 * sequences) / power(single.current).max(axis=1)[:, None, None, None]
    y = as_real(seen.y)[:, None, :, None]

    def design(lines: Ints) -> tuple[Floats, Floats]:
        """B and B P for the ends of lines (events, k), each (events, k, unknowns, rows)."""
        ends = [each * seen.present[:, None] for each in signatures.ends(lines)]
        flat = [each.reshape(-1, *each.shape[2:]) for each in ends]
        columns = design_and_residual(flat, flat[0], flat[0])[:, :-2]
        weighted = columns.reshape(len(lines), -1, precision.shape[1]) @ precision
        shape = (*lines.shape, *columns.shape[1:])
        return columns.reshape(shape), weighted.reshape(shape)

    others = _likely_partners(likelihood, seen, linearised.expected)
    other, other_weighted = design(others)
    other_information = other_weighted @ other.mT + prior
    partner = single.element
    for _ in range(_SWAPS):
        fixed = partner
        own, own_weighted = design(fixed[:, None])
        own_covariance = projection.inverse(own_weighted @ own.mT + prior)[0]
        shared = other_weighted @ own.mT
        own_pull = own_weighted @ y
        pull = other_weighted @ y - shared @ own_covariance @ own_pull
        information = other_information - shared @ own_covariance @ shared.mT
        second = projection.invert_small(information)[0] @ pull
        gain = np.nan_to_num((second * pull).sum(axis=(2, 3)))
        gain[others == fixed[:, None]] = -np.inf
        best = (np.arange(len(single)), gain.argmax(axis=1))
        partner = others[best]
    first = own_covariance[:, 0] @ (own_pull[:, 0] - shared[best].mT @ second[best])
    current = np.nan_to_num(np.hstack([first, second[best]])[..., 0]).view(complex)

    lines = np.column_stack([fixed, partner])
    ends = _Ends(likelihood, single.event, lines, seen)
    about_both = ends.precision(current, np.arange(len(single)))
    fits = ends.weigh(current, about_both, np.zeros_like(single.bad))
    current = fits.current.reshape(len(fits), 2, 2, sequences)
    x = position(signatures.gamma[lines, 0], current[:, :, 0, 0], current[:, :, 1, 0])
    x = np.nan_to_num(x).clip(0, 1)
    return replace(
        fits,
        x=x[:, 0],
        current=current[:, 0].sum(axis=1),
        cause=np.full(len(fits), Cause.TWO_FAULTS),
        other_line=partner,
        other_x=x[:, 1],
    )


@dataclass(frozen=True)
class _Ends:
    """Candidates with currents at the ends of their `lines`, (candidates, k).

    The last axis of `current` runs over those lines, their two ends, and the sequences.
    """

    likelihood: Likelihood
    event: Ints
    lines: Ints
    seen: Observed

    def precision(self, current: Complexes, rows: Ints) -> Precision:
        """About these candidates, one for each event."""
        signatures = self.likelihood.model.signatures
        by_end = current[rows].reshape(len(rows), -1, 2, len(signatures.sequences))
        voltages = [
            signatures.port_voltages(line, np.full(len(rows), end), by_end[:, k, end])
            for k, line in enumerate(self.lines[rows].T)
            for end in (0, 1)
        ]
        total = np.sum(voltages, axis=0)
        return self.likelihood.precision_about(self.event[rows], self.seen[rows], total)

    def weigh(
        self,
        current: Complexes,
        precision: Precision,
        bad: Bools,
        further: PseudoMeasurements | None = None,
    ) -> Fits:
        signatures = self.likelihood.model.signatures
        seen = self.seen
        count, lines = self.lines.shape
        patterns = [end for line in self.lines.T for end in signatures.ends(line)]
        expected = np.einsum("kcsq,ckq->csq", patterns, current.reshape(count, 2 * lines, -1))
        design = design_and_residual(patterns, np.zeros_like(seen.y), seen.y - expected)
        design *= seen.present_rows[:, None]
        candidates = Candidates(self.lines[:, 0], np.full(count, 0.5), current, self.event, bad)
        log_prior = np.full(count, -lines * np.log(len(signatures.network.live_lines)))
        return self.likelihood.weigh_design(
            candidates, design, expected, seen, precision, log_prior, further
        )


def _rough_fit(patterns: Complexes, seen: Observed) -> tuple[Complexes, Floats]:
    """Weighted least squares in each sequence, and once more with outliers weighted down.

    `patterns` is (events, k, sensors, sequences, m). Returns the currents, (events, k, m times
    sequences), and the misfit, in which no sensor counts for more than `CAP`.
    """
    design = patterns.swapaxes(2, 3)
    y = seen.y.mT[:, None, :, :, None]
    loose = (seen.present / LOOSE.variance(seen)[..., None]).mT[:, None, :, :, None]
    weight = loose
    identity = np.eye(patterns.shape[-1])
    for _ in range(2):
        weighted = (design * weight).conj().mT
        information = (weighted @ design) * (1 + _RIDGE * identity) + 1e-30 * identity
        current = np.linalg.solve(information, weighted @ y)
        error = (power(y - design @ current) * loose).mean(axis=2, keepdims=True)
        weight = loose / (1 + error / CAP) ** 2
    loss = np.minimum(error, CAP).sum(axis=(2, 3, 4))
    return current[..., 0].mT.reshape(*loss.shape, -1), loss


def _likely_partners(likelihood: Likelihood, seen: Observed, expected: Complexes) -> Ints:
    """Shape (events, k): every line, or in a large network those most like what is left over."""
    signatures = likelihood.model.signatures
    lines = signatures.network.live_lines
    if len(lines) <= _PARTNERS:
        return np.broadcast_to(lines, (len(seen), len(lines)))
    middle = np.add(*signatures.positive_ends(lines))
    weight = seen.reports / LOOSE.variance(seen)
    size = weight @ power(middle).T + 1e-30
    halves = []
    for readings in (seen.y, seen.y - expected):
        likeness = power((weight * readings[..., 0]) @ middle.conj().T) / size
        halves.append(np.argsort(-likeness, axis=1)[:, : _PARTNERS // 2])
    return lines[np.hstack(halves)]
