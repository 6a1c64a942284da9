"""The setups under which the user has told us something wrongly, and the events to try each on."""

from collections.abc import Iterator

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.locate.result import BAD_BY_CHANCE
from faultloc.locate.robust import hypotheses, projection
from faultloc.locate.robust.fits import Fits
from faultloc.locate.robust.hypotheses import REALISTIC, SLIP_ODDS, Grid, Slip
from faultloc.locate.robust.likelihood import Precision, prior_precision
from faultloc.locate.robust.posterior import Posterior, Setup
from faultloc.model.sensitivity import as_real

_MOST_OPENED = 3  # lines tried open in one event
_MOST_CLOSED = 2  # of the model's open lines, the nearest to the fault
_WORTH_TRYING = -2.0  # log odds, by the first-order scan
_BEHIND = 12.0  # of half the best line's log odds, as the scan is rough
# Opening a line draws its current out again, 1 / (1 - y Z) times over: most where it stands alone.
_LEAST_GAIN = 1.2
_MOST_GAIN = 12.0
_MISFIT_LEFT = 0.3
_MOST_FROM_FLOWS = 6.0  # of log evidence for opposite angles: dispatch may be far from the model's


def setups_under(slip: Slip, posterior: Posterior, record: Ints | None) -> Iterator[Setup]:
    """`record` numbers each sensor's record, if any."""
    if slip is Slip.NONE:
        yield posterior.given
    elif slip is Slip.LINE_STATUS and posterior.realistic_precision:
        yield from _with_a_line_switched(posterior, posterior.realistic_precision)
    elif slip is Slip.RECORD_CLOCKS and record is not None:
        yield from _with_records_off_the_clock(posterior, record)
    elif slip is Slip.NO_COMMON_CLOCK and record is None:
        yield from _with_a_clock_at_each_bus(posterior)
    elif slip is Slip.OPPOSITE_ANGLES:
        yield from _with_opposite_angles(posterior)


def _only_where(is_tried: Bools, log_odds: Floats | float) -> Floats:
    return np.where(is_tried, log_odds, -np.inf)


def _with_opposite_angles(posterior: Posterior) -> Iterator[Setup]:
    """With changes of current alone, only the flows before the fault can tell."""
    given = posterior.given
    model = given.models.of(Grid.AS_MODELLED)
    log_odds = np.full(len(given.observed), np.log(SLIP_ODDS[Slip.OPPOSITE_ANGLES]))
    if model.clocks is None:
        pre = given.observed.pre[posterior.is_open]
        as_given, opposite = (
            model.load_flow.log_evidence(each, np.isfinite(pre)) for each in (pre, pre.conj())
        )
        log_odds[posterior.is_open] += (opposite - as_given).clip(max=_MOST_FROM_FLOWS)
    is_tried = posterior.warrants(log_odds)
    if is_tried.any():
        yield Setup(given.models, given.observed.mirrored(), _only_where(is_tried, log_odds))


def _with_a_clock_at_each_bus(posterior: Posterior) -> Iterator[Setup]:
    given = posterior.given
    model = given.models.of(Grid.REALISTIC)
    log_odds = np.log(SLIP_ODDS[Slip.NO_COMMON_CLOCK])
    is_tried = posterior.warrants(log_odds)
    if model.clocks is None and is_tried.any():
        bus = model.signatures.sensors.bus
        models = given.models.with_clocks(tuple(bus.tolist()), (False,) * len(bus))
        yield Setup(models, given.observed, _only_where(is_tried, log_odds))


def _with_records_off_the_clock(posterior: Posterior, record: Ints) -> Iterator[Setup]:
    """Free the clocks of the records that have a bad sensor, or else of all."""
    given = posterior.given
    clocks = given.models.of(Grid.REALISTIC).clocks
    aligned = clocks.numbers if clocks else np.zeros_like(record)
    is_near = tuple((aligned == np.bincount(aligned).argmax()).tolist())
    log_odds = np.log(SLIP_ODDS[Slip.RECORD_CLOCKS])
    best = posterior.fits().best()
    events_by_clocks: dict[tuple[int, ...], set[int]] = {}
    for row in np.flatnonzero(posterior.warrants(log_odds)[best.event]):
        is_suspect = np.isin(record, record[best.bad[row]])
        for is_freed in (is_suspect, True):
            clock = np.where(is_freed, record + aligned.max() + 1, aligned)
            if len(np.unique(clock)) > len(np.unique(aligned)):
                events_by_clocks.setdefault(tuple(clock.tolist()), set()).add(best.event[row])
    for clock_numbers, events in events_by_clocks.items():
        is_tried = np.isin(np.arange(len(given.observed)), list(events))
        models = given.models.with_clocks(clock_numbers, is_near)
        yield Setup(models, given.observed, _only_where(is_tried, log_odds))


def _with_a_line_switched(posterior: Posterior, precision: Precision) -> Iterator[Setup]:
    """Lines whose opening would explain the misfit or the flows, and the nearest open ones."""
    given = posterior.given
    best = posterior.fits_of((REALISTIC.name,), Slip.NONE).best()
    model = given.models.of(Grid.AS_MODELLED)
    network = model.solved
    flow = model.load_flow
    pre = given.observed.pre[best.event]
    is_timed = np.isfinite(pre) & (model.clocks is None)
    usable = is_timed & ~best.bad
    log_prior = np.where(
        network.lines.in_service,
        np.log(SLIP_ODDS[Slip.LINE_STATUS] / len(network.live_lines)),
        np.log(hypotheses.CLOSED_AGAINST_MODEL),
    )
    from_flows = flow.opening_gains(pre, usable)
    many = best.bad.sum(axis=1) > BAD_BY_CHANCE
    if many.any():  # it may be the open line that made them look bad
        with_all = flow.opening_gains(pre[many], is_timed[many])
        from_flows[many] = np.maximum(from_flows[many], with_all)
    scanned = log_prior + _opening_gains(given, best, precision) + np.maximum(from_flows, 0)
    scanned[:, ~network.lines.in_service] = -np.inf

    rows = np.arange(len(best))[:, None]
    likeliest = np.argsort(-scanned, axis=1)[:, :_MOST_OPENED]
    least = np.maximum(_WORTH_TRYING, scanned.max(axis=1, keepdims=True) / 2 - _BEHIND)
    is_tried = np.zeros(scanned.shape, bool)
    is_tried[rows, likeliest] = scanned[rows, likeliest] > least
    is_tried[rows, _nearest_open(given, best)] = True
    for line in np.flatnonzero(is_tried.any(axis=0)).tolist():
        if (models := given.models.switched(line)) is None:
            continue
        some = is_tried[:, line]
        gain = models.of(Grid.AS_MODELLED).load_flow.log_evidence(pre[some], usable[some])
        gain -= flow.log_evidence(pre[some], usable[some])
        log_odds = np.full(len(given.observed), -np.inf)
        log_odds[best.event[some]] = log_prior[line] + gain
        yield Setup(models, given.observed, log_odds, switched=line)


def _opening_gains(given: Setup, best: Fits, precision: Precision) -> Floats:
    """Shape (events, lines): what the log evidence gains, to first order, if each line is open."""
    likelihood = given.likelihood(REALISTIC)
    signatures = likelihood.model.signatures
    linearised, seen = likelihood.compare(best)
    design = linearised.design(seen)
    residual = design[:, -1]
    matrix = precision.matrix[precision.row_of(best.event)]
    matrix = projection.integrated(matrix, design[:, :-1], prior_precision(best.current))
    lines = len(signatures.network.lines)
    series_y = np.column_stack([circuit.series_y[:lines] for circuit in signatures.circuits])
    current = series_y * likelihood.model.voltages(best)[:, :lines]
    change = as_real(-signatures.responses[:lines] * current[:, :, None] * seen.present[:, None])
    gain = _first_order_gain(change, matrix, residual)

    blaming = best.bad.any(axis=1)
    if blaming.any():
        # An open line must then account for most of what was blamed on sensors, or do without them.
        matrix, residual, change = matrix[blaming], residual[blaming], change[blaming]
        misfit = np.vecdot(residual, np.vecdot(matrix, residual[:, None]))[:, None]
        clears = misfit - 2 * gain[blaming] < np.maximum(_MISFIT_LEFT * misfit, residual.shape[1])
        without = projection.set_free(matrix, best.bad[blaming])[0]
        gain[blaming] = np.maximum(
            gain[blaming] * clears, _first_order_gain(change, without, residual)
        )
    return gain


def _first_order_gain(change: Floats, precision: Floats, residual: Floats) -> Floats:
    weighted = change @ precision
    curvature = np.vecdot(weighted, change) + 1e-30
    slope = np.vecdot(weighted, residual[:, None])
    gain = (slope / curvature).clip(_LEAST_GAIN, _MOST_GAIN)
    return gain * slope - gain**2 * curvature / 2


def _nearest_open(given: Setup, best: Fits) -> Ints:
    """Shape (events, k): the open lines that have most of the fault's voltage across them."""
    model = given.models.of(Grid.REALISTIC)
    lines = np.flatnonzero(~model.solved.lines.in_service)
    if len(lines) <= _MOST_CLOSED:
        return np.broadcast_to(lines, (len(best), len(lines)))
    across = abs(model.voltages(best)[:, lines, 0])
    return lines[np.argsort(-across, axis=1)[:, :_MOST_CLOSED]]
