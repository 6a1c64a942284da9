"""The stepwise search for bad data, in plain NumPy. `fast_bad_data` is the same, compiled.

From a first set of bad sensors, the one sensor is toggled that raises the evidence most, until none
does. With the precision P, the design B and the residual r, all of it is read off the sweep matrix

    [I B r]' P [I B r]      with the unknowns' prior precision added to the middle block.

Sweeping a block (Goodnight, 1979) integrates it out. Once the unknowns are swept, their block holds
minus their covariance, the last column their estimates, and the corner the squared misfit. Sweeping
a sensor's rows drops it, and sweeping them back restores it. The last unknown is x.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from faultloc.core.arrays import Bools, Floats, Ints, Rows
from faultloc.locate.robust.hypotheses import RATED_SCALE
from faultloc.locate.robust.projection import inverse, pivots, rows_of
from faultloc.model.measurement import diagonal_blocks

X_RIDGE = 1e-3  # keeps the matrix regular on a blind line; it is taken out again
LEAST_INFORMATION = 1e-7
FURTHEST_Z = 6.0  # further beyond a line's end the tail's shape is the same, but it underflows
IMPOSSIBLE = -1e30


class Problem(NamedTuple):
    """Candidates to weigh. A sensor has a row for the real and imaginary part of each sequence."""

    precision: Floats  # (events, rows, rows): P
    event: Ints  # (candidates,): which P is each one's
    columns: Floats  # (candidates, unknowns + 1, rows): B, then r
    further: Floats  # (candidates, m, rows + unknowns + 1): more equations, as rows of [I B r]
    further_count: Ints  # (candidates,): how many of those are not 0
    prior: Floats  # (candidates, unknowns): the unknowns' prior precision
    constant: Floats  # (candidates,): the terms of the log evidence that no bad set changes
    x: Floats  # (candidates,)
    bad: Bools  # (candidates, sensors): the first set
    rows: Ints  # (candidates, sensors): how many of each sensor's rows are present
    log_bad: Floats  # (candidates, sensors): the log density of its readings if it is bad
    log_set: Floats  # (sensors + 1, sensors + 1): `hypotheses.log_bad_set`
    scales: Floats  # the noise scales
    log_scale_priors: Floats
    most_steps: int


class Outcome(NamedTuple):
    """Where each search ended. Set k is `bad` with sensor k toggled, and the last is `bad`."""

    bad: Bools  # (candidates, sensors)
    last_rows: Floats  # (candidates, 2, unknowns): the sweep matrix's, for x and for r
    log_evidence: Floats  # this and the rest: (candidates, sensors + 1)
    centre: Floats
    sigma: Floats
    scale: Floats

    @classmethod
    def blank(cls, problem: Problem) -> "Outcome":
        count, sensors = problem.bad.shape
        by_set = (np.empty((count, sensors + 1)) for _ in range(4))
        return cls(problem.bad.copy(), np.empty((count, 2, problem.prior.shape[1])), *by_set)


@dataclass(frozen=True, eq=False)
class _Swept(Rows):
    """The parts of each candidate's sweep matrix that the search reads.

    Its large block is never formed. With only the unknowns swept, that is P + `left`' `right`.
    """

    candidate: Ints
    left: Floats  # (m + unknowns, rows)
    right: Floats
    blocks: Floats  # (sensors, size, size): along the large block's diagonal
    border: Floats  # (unknowns + 1, rows)
    corner: Floats  # (unknowns + 1, unknowns + 1)
    constant: Floats


@np.errstate(divide="ignore", invalid="ignore", over="ignore")  # a singular fit is IMPOSSIBLE
def search(problem: Problem) -> Outcome:
    sensors = problem.bad.shape[1]
    outcome = Outcome.blank(problem)
    start = _with_unknowns_swept(problem)
    bad = problem.bad.copy()
    for _ in range(problem.most_steps + 1):
        swept = _with_sensors_swept(problem, start, bad)
        by_set = _evidence_by_set(problem, swept, bad)
        for column, values in zip(outcome, (bad, swept.corner[:, -2:, :-1], *by_set), strict=True):
            column[start.candidate] = values
        log_evidence = by_set[0]
        can_rise = log_evidence[:, sensors] < log_evidence.max(axis=1)
        if not can_rise.any():
            break
        start = start[can_rise]
        bad = bad[can_rise]
        bad[np.arange(len(bad)), log_evidence[can_rise].argmax(axis=1)] ^= True
    return outcome


def _with_unknowns_swept(problem: Problem) -> _Swept:
    design = problem.columns
    count, width, rows = design.shape
    weighted = np.empty_like(design)
    for event in np.unique(problem.event):
        own = problem.event == event
        product = design[own].reshape(-1, rows) @ problem.precision[event]
        weighted[own] = product.reshape(-1, width, rows)
    on_rows, on_unknowns = problem.further[..., :rows], problem.further[..., rows:]
    border = weighted + on_unknowns.swapaxes(1, 2) @ on_rows
    corner = weighted @ design.swapaxes(1, 2) + on_unknowns.swapaxes(1, 2) @ on_unknowns

    information = corner[:, :-1, :-1] + problem.prior[:, None] * np.eye(width - 1)
    covariance, log_determinant = inverse(information)
    estimate = covariance @ corner[:, :-1, -1:]
    scaled = covariance @ border[:, :-1]
    left = np.hstack([on_rows, -border[:, :-1]])
    right = np.hstack([on_rows, scaled])
    border[:, -1:] -= estimate.swapaxes(1, 2) @ border[:, :-1]
    border[:, :-1] = scaled
    corner[:, -1:, -1:] -= corner[:, -1:, :-1] @ estimate
    corner[:, :-1, :-1] = -covariance
    corner[:, :-1, -1] = corner[:, -1, :-1] = estimate[..., 0]

    size = rows // problem.bad.shape[1]
    blocks = diagonal_blocks(problem.precision, size)[problem.event]
    blocks += _block_products(left, right, size)
    constant = problem.constant - log_determinant / 2
    return _Swept(np.arange(count), left, right, blocks, border, corner, constant)


def _with_sensors_swept(problem: Problem, start: _Swept, bad: Bools) -> _Swept:
    if not bad.any():
        return start
    size = start.blocks.shape[2]
    picked, is_real = rows_of(bad, size)
    trial = np.arange(len(bad))[:, None]
    rows = problem.precision[problem.event[start.candidate, None], picked]
    rows += start.left[trial, :, picked] @ start.right
    rows *= is_real[..., None]
    inverted, log_determinant = inverse(pivots(rows, picked, is_real))
    scaled = inverted @ rows
    at_bad = start.border[trial, :, picked] * is_real[..., None]
    offsets = inverted @ at_bad

    blocks = start.blocks - _block_products(rows, scaled, size)
    blocks[bad] = -diagonal_blocks(inverted, size)[is_real[:, ::size]]
    border = start.border - at_bad.swapaxes(1, 2) @ scaled
    border.swapaxes(1, 2)[np.repeat(bad, size, axis=1)] = offsets[is_real]
    corner = start.corner - at_bad.swapaxes(1, 2) @ offsets
    constant = start.constant - log_determinant / 2
    return replace(start, blocks=blocks, border=border, corner=corner, constant=constant)


def _block_products(left: Floats, right: Floats, size: int) -> Floats:
    """The diagonal blocks of left' right: (candidates, sensors, size, size)."""
    shape = (*left.shape[:2], -1, size)
    return left.reshape(shape).transpose(0, 2, 3, 1) @ right.reshape(shape).transpose(0, 2, 1, 3)


def _corners(swept: _Swept) -> tuple[Floats, Floats]:
    """The last 2 by 2 block as it would be with each sensor toggled, and last as it is.

    Returns the blocks, (2, 2, candidates, sensors + 1), and the log determinants of the pivots.
    """
    count, sensors, size, _ = swept.blocks.shape
    as_it_is = np.moveaxis(swept.corner[:, -2:, -2:], 0, 2)[..., None]
    across = swept.border[:, -2:].reshape(count, 2, sensors, size).transpose(1, 3, 0, 2)
    work = np.empty((size + 2, size + 2, count, sensors))
    work[:size, :size] = swept.blocks.transpose(2, 3, 0, 1)
    work[size:, :size] = across
    work[:size, size:] = across.swapaxes(0, 1)
    work[size:, size:] = as_it_is
    determinant = np.ones((count, sensors + 1))
    for _ in range(size):
        determinant[:, :-1] *= work[0, 0]
        work = work[1:, 1:] - work[1:, :1] * (work[:1, 1:] / work[0, 0])
    return np.concatenate([work, as_it_is], axis=3), np.log(abs(determinant) + 1e-300)


def _evidence_by_set(
    problem: Problem, swept: _Swept, bad: Bools
) -> tuple[Floats, Floats, Floats, Floats]:
    """Eq. (4) of docs/method.md: the log evidence, x's centre and sigma, and the noise scale."""
    corner, log_pivot = _corners(swept)
    rows = problem.rows[swept.candidate]
    x = problem.x[swept.candidate, None]

    def over_bad(values: Floats | Ints) -> Floats:
        """Their sum over each set's bad sensors."""
        now = (values * bad).sum(axis=1, keepdims=True)
        return np.hstack([now + np.where(bad, -values, values), now])

    reporting = (rows > 0).sum(axis=1, keepdims=True)
    bad_count = over_bad(np.sign(rows)).astype(int)
    good_rows = rows.sum(axis=1, keepdims=True) - over_bad(rows)

    variance = np.maximum(-corner[0, 0], 1e-30)
    information = np.maximum(1 / variance - X_RIDGE, LEAST_INFORMATION)
    centre = x + corner[0, 1] / (variance * information)
    step = centre.clip(0, 1) - x
    misfit = abs(corner[1, 1] + (step - corner[0, 1]) ** 2 / variance - X_RIDGE * step**2)

    scales = problem.scales[:, None, None]
    currents = problem.prior.shape[1] - 1
    freedom = good_rows + problem.further_count[swept.candidate, None] - currents
    by_scale = problem.log_scale_priors[:, None, None] - misfit / (2 * scales**2)
    by_scale -= freedom * np.log(scales)
    by_scale[(scales < RATED_SCALE) & (bad_count > 0)] = IMPOSSIBLE
    scale = problem.scales[by_scale.argmax(axis=0)]
    sigma = scale / np.sqrt(information)
    centre = centre.clip(-FURTHEST_Z * sigma, 1 + FURTHEST_Z * sigma)

    log_evidence = swept.constant[:, None] - log_pivot / 2 + by_scale.max(axis=0)
    log_evidence += np.log(_width(centre, sigma) / np.sqrt(variance))
    log_evidence += over_bad(problem.log_bad[swept.candidate]) - good_rows * np.log(2 * np.pi) / 2
    log_evidence += problem.log_set[reporting, bad_count]
    log_evidence[:, :-1][rows == 0] = IMPOSSIBLE
    log_evidence[(bad_count == reporting) | ~(log_evidence > IMPOSSIBLE)] = IMPOSSIBLE
    return log_evidence, centre, sigma, scale


def _width(centre: Floats, sigma: Floats) -> Floats:
    """A Gaussian's area between 0 and 1, over its greatest height there."""
    nearer = np.minimum(centre, 1 - centre)  # mirrored, so that small areas keep their digits
    area = ndtr(nearer / sigma) - ndtr((nearer - 1) / sigma)
    outside = np.minimum(nearer, 0) / sigma
    return area * sigma * np.sqrt(2 * np.pi) * np.exp(outside**2 / 2)
