"""Step 5: the evidence for what is not one fault: no fault, two faults, or no pattern at all."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints, Rows
from faultloc.grid.long_line import position
from faultloc.locate.robust import priors, tableau
from faultloc.locate.robust.evidence import Fits, Precision
from faultloc.locate.robust.observed import Observed, power
from faultloc.locate.robust.scales import Scales
from faultloc.locate.settings import Accuracy
from faultloc.model.sensitivity import as_real

# With no fault, readings are the load flow's noise at one of these sizes, against its rating.
_QUIET_SIZES = np.array([0.001, 0.01, 0.1, 0.4, 1.0, 2.0, 5.0, 10.0])
_RATED_PEAK = 6.0  # in variances
_PARTNERS = 48  # lines tried as the second fault
_SWAPS = 3
_WELL = 2.0  # the largest factor on the errors at which two faults are named


def no_pattern(observed: Observed) -> Floats:
    return observed.log_unrelated.sum(axis=1) + np.log(priors.NO_PATTERN)


def is_within_noise(observed: Observed) -> Bools:
    """So weak that only an exact model could tell a fault from the load flow's rated noise."""
    return (power(observed.y).max(axis=2) < _RATED_PEAK * observed.background).all(axis=1)


def no_fault(observed: Observed, accuracy: Accuracy) -> tuple[Floats, Bools]:
    """The log evidence that the readings are noise, and the sensors that must then be bad."""
    reports = observed.reports
    # Axes: sizes, events, sensors.
    variance = _QUIET_SIZES[:, None, None] ** 2 * observed.background
    variance += accuracy.relative_variance * 1e-4 * observed.typical
    log_good = -power(observed.y).sum(axis=2) / variance
    log_good -= observed.present.sum(axis=2) * np.log(np.pi * variance)
    log_good = np.maximum(log_good, -1e9)  # so that the sums below keep their digits
    # With k bad sensors, the likeliest set is the k that gain most by it.
    gain = np.where(reports, observed.log_unrelated - log_good, -1e30)
    ordered = -np.sort(-gain, axis=2)
    gained = np.cumsum(ordered, axis=2) - ordered
    count = reports.sum(axis=1, keepdims=True)
    wrong = np.arange(reports.shape[1])
    evidence = log_good.sum(axis=2, keepdims=True) + gained + priors.log_bad_set(count, wrong)
    evidence = np.where(2 * wrong < np.maximum(count, 1), evidence, -1e30)
    best = (evidence.max(axis=2).argmax(axis=0), np.arange(len(reports)))
    least_gain = np.take_along_axis(ordered[best], evidence[best].argmax(axis=1)[:, None], axis=1)
    total = np.logaddexp.reduce(evidence.max(axis=2))
    return total + np.log(priors.NO_FAULT / len(_QUIET_SIZES)), gain[best] > least_gain


@dataclass(frozen=True, eq=False)
class Pairs(Rows):
    """Two faults at once in each `event`. `line` and `x` have shape (events, 2)."""

    event: Ints
    log_evidence: Floats
    line: Ints
    x: Floats
    fits_well: Bools  # so that the two may be named


def two_faults(
    scales: Scales, single: Fits, observed: Observed, precision: Precision, level: priors.Level
) -> Pairs:
    """Any currents at the ends of two lines, with no bad sensor.

    The first line is that of the `single` fault. Then each in turn is replaced by the other's
    best partner.
    """
    view = scales.view
    seen = scales.compare(single, observed)[1]
    row = precision.row_of(single.event)
    count, _, sequences = seen.y.shape
    events = np.arange(count)
    prior = np.repeat(1 / power(single.current).max(axis=1)[:, None], 4 * sequences, axis=1)
    y = as_real(seen.y)[..., None]
    rows = y.shape[1]

    def ends(line: Ints) -> Floats:
        """For lines (events, k), the columns (events, k, rows, 4 * sequences)."""
        by_part = np.kron(np.eye(sequences), [[1], [1j]])[:, None]
        both = np.stack(view.ends(line), axis=2) * seen.present[:, None, None]
        return as_real(both[:, :, :, None] * by_part).reshape(*line.shape, -1, rows).swapaxes(2, 3)

    candidates = _likely_partners(scales, single, seen)
    others = ends(candidates)
    fixed = single.element
    partner = single.element
    for _ in range(_SWAPS):
        fixed = partner
        columns = np.concatenate([ends(fixed[:, None])[:, 0], y], axis=2)
        table, log_first = tableau.start(precision.matrix[row], columns, prior)
        weighted = table[:, None, :rows, :rows] @ others
        gram = others.swapaxes(2, 3) @ weighted + prior[:, None, None] * np.eye(4 * sequences)
        inverse, log_second = tableau.invert(gram)
        pull = table[:, None, None, -1, :rows] @ others
        currents = pull @ inverse
        misfit = table[:, -1:, -1] - (currents * pull).sum(axis=(2, 3))
        misfit[candidates == fixed[:, None]] = np.inf
        best = (events, misfit.argmin(axis=1))
        partner = candidates[best]

    second = currents[best][:, 0]
    explained = table[:, rows:-1, :rows] @ others[best] @ second[..., None]
    first = table[:, rows:-1, -1] - explained[..., 0]
    at_ends = np.stack([first, second], axis=1).view(complex)[..., ::sequences]
    line = np.column_stack([fixed, partner])
    x = position(view.gamma[line, 0], at_ends[..., 0], at_ends[..., 1])

    factors = np.array(list(level.factors))[:, None]
    good_rows = 2 * seen.present.sum(axis=(1, 2))
    occam = (log_first + log_second[best]) / 2 - np.log(prior).sum(axis=1)
    evidence = np.log(list(level.factors.values()))[:, None] - abs(misfit[best]) / (2 * factors**2)
    evidence -= good_rows * np.log(factors) + np.maximum(occam - 8 * sequences * np.log(factors), 0)
    fits_well = factors[evidence.argmax(axis=0), 0] <= _WELL
    evidence = (
        evidence.max(axis=0) + (precision.log_determinant[row] - good_rows * np.log(2 * np.pi)) / 2
    )
    evidence += np.log(2 * priors.TWO_FAULTS / len(view.network.live_lines) ** 2)
    evidence += scales.clocks.log_prior(seen) if scales.clocks else 0
    return Pairs(
        single.event,
        np.nan_to_num(evidence, nan=-np.inf),
        line,
        np.nan_to_num(x).clip(0, 1),
        fits_well,
    )


def _likely_partners(scales: Scales, single: Fits, seen: Observed) -> Ints:
    """Shape (events, k): every line, or in a large network those most like what is left over."""
    lines = scales.view.network.live_lines
    if len(lines) <= _PARTNERS:
        return np.broadcast_to(lines, (len(single), len(lines)))
    start, end = scales.view.positive_ends(lines)
    weight = seen.reports / scales.looseness.variance(seen)
    expected = scales.view.signature(single.element, single.x)[0] * single.current[:, None]
    likeness = [
        power((weight * each) @ (start + end).conj().T) / (weight @ power(start + end).T + 1e-30)
        for each in (seen.y[..., 0], (seen.y - expected)[..., 0])
    ]
    halves = [np.argsort(-each, axis=1)[:, : _PARTNERS // 2] for each in likeness]
    return lines[np.hstack(halves)]
