"""Fit two faults at once, as any currents at the ends of two lines."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.long_line import position
from faultloc.locate.result import Cause
from faultloc.locate.robust import projection
from faultloc.locate.robust.fits import Candidates, Fits
from faultloc.locate.robust.likelihood import Likelihood
from faultloc.locate.robust.line_ends import Ends
from faultloc.locate.robust.shortlist import LOOSE
from faultloc.model.measurement import design_and_residual
from faultloc.model.observed import Observed, power
from faultloc.model.sensitivity import as_real

_PARTNERS = 48  # lines tried as the second fault
_SWAPS = 3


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
    ends = Ends(likelihood, single.event, lines, seen)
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
