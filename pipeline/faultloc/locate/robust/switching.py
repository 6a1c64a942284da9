"""Step 4: the evidence that one line is open against the model, or closed against it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.grid.network import Network
from faultloc.grid.topology import energised_buses
from faultloc.locate.robust import priors, tableau
from faultloc.locate.robust.evidence import Fits, Precision, columns, prior_precision
from faultloc.locate.robust.observed import Observed
from faultloc.locate.robust.stages import Stages, best_fits
from faultloc.model.sensitivity import as_real

_MOST_TRIED = 3
_WORTH_TRYING = -2.0  # log odds, by the first-order scan
_BEHIND = 12.0
# Opening a line draws its current out again, 1 / (1 - y Z) times over: most where it stands alone.
_LEAST_GAIN = 1.2
_MOST_GAIN = 12.0
_MISFIT_LEFT = 0.3
_MOST_CLOSED = 2  # of the model's open lines, the nearest to the fault


def switch(network: Network, line: int) -> Network | None:
    """With this line's status reversed, unless that would cut off or energise a bus."""
    in_service = network.lines.in_service.copy()
    in_service[line] ^= True
    switched = replace(network, lines=replace(network.lines, in_service=in_service))
    return switched if (energised_buses(switched) == energised_buses(network)).all() else None


def with_wrong_status(
    stages: Stages,
    switched: Callable[[int], Stages | None],
    best: Fits,
    precision: Precision,
    observed: Observed,
) -> Iterator[Fits]:
    """Fits on each likely `switched` grid, for the events that have a `best` fit in the field."""
    network = stages.field.view.network
    flow = stages.modelled.load_flow
    pre = observed.pre[best.event]
    is_timed = np.isfinite(pre) & (stages.field.clocks is None)
    usable = is_timed & ~best.bad
    log_prior = np.where(
        network.lines.in_service,
        np.log(priors.WRONG_STATUS / len(network.live_lines)),
        np.log(priors.CLOSED_AGAINST_MODEL),
    )
    odds = log_prior + _opening_gains(stages, best, precision, observed)
    from_flows = flow.opening_gains(pre, usable)
    many = best.bad.sum(axis=1) > priors.BAD_BY_CHANCE
    if many.any():  # it may be the open line that made them look bad
        with_all = flow.opening_gains(pre[many], is_timed[many])
        from_flows[many] = np.maximum(from_flows[many], with_all)
    odds += np.maximum(from_flows, 0)
    odds[:, ~network.lines.in_service] = -np.inf
    rows = np.arange(len(best))[:, None]
    tried = np.argsort(-odds, axis=1)[:, :_MOST_TRIED]
    is_tried = np.zeros(odds.shape, bool)
    is_tried[rows, tried] = odds[rows, tried] > np.maximum(
        _WORTH_TRYING, odds.max(axis=1, keepdims=True) / 2 - _BEHIND
    )
    is_tried[rows, _nearest_open(stages, best)] = True

    for line in np.flatnonzero(is_tried.any(axis=0)).tolist():
        if (other := switched(line)) is None:
            continue
        some = is_tried[:, line]
        found = _fit_switched(other, best[some], observed)
        if not len(found):
            continue
        # The readings before the fault count too, at the sensors that both accounts trust.
        rival = best_fits(found)
        at = np.searchsorted(best.event, rival.event)
        trusted = usable[at] & ~rival.bad
        gain = np.zeros(len(observed))
        gain[rival.event] = other.modelled.load_flow.log_evidence(pre[at], trusted)
        gain[rival.event] += log_prior[line] - flow.log_evidence(pre[at], trusted)
        yield replace(found.times(gain[found.event]), switched=np.full(len(found), line))


def _fit_switched(stages: Stages, best: Fits, observed: Observed) -> Fits:
    guesses = stages.loose_guesses(observed, best.event)
    if not len(guesses):
        return best[:0]
    field = stages.in_the_field(guesses, observed).fits
    to_beat = np.zeros(len(observed))
    to_beat[best.event] = best.total
    hopeful = field[field.total > to_beat[field.event]]
    if not len(hopeful):
        return field
    untried = np.zeros(len(observed), bool)
    return Fits.join([field, *stages.closer_to_the_model(hopeful, observed, untried)])


def _opening_gains(stages: Stages, best: Fits, precision: Precision, observed: Observed) -> Floats:
    """Shape (events, lines): what the log evidence gains, to first order, if each line is open."""
    scales = stages.field
    view = scales.view
    model, seen = scales.compare(best, observed)
    matrix = precision.matrix[precision.row_of(best.event)]
    rows = matrix.shape[1]
    table = tableau.start(matrix, columns(model, seen).swapaxes(1, 2), prior_precision(best))[0]
    lines = len(view.network.lines)
    series_y = np.column_stack([circuit.series_y[:lines] for circuit in view.circuits])
    current = series_y * view.port_voltages(best.element, best.x, best.current)[:, :lines]
    moves = as_real(-view.responses[:lines] * current[:, :, None] * seen.present[:, None])
    gain = _first_order_gain(moves, table, rows)
    doubted = np.flatnonzero(best.bad.any(axis=1))
    if len(doubted):
        # An open line must then account for most of what was blamed on sensors, or do without them.
        misfit = table[doubted, -1, -1, None]
        clears = misfit - 2 * gain[doubted] < np.maximum(_MISFIT_LEFT * misfit, rows)
        without = table[doubted]
        tableau.drop(without, best.bad[doubted])
        size = rows // best.bad.shape[1]
        trusted = moves[doubted] * np.repeat(~best.bad[doubted], size, axis=1)[:, None]
        gain[doubted] = np.maximum(
            gain[doubted] * clears, _first_order_gain(trusted, without, rows)
        )
    return gain


def _first_order_gain(moves: Floats, table: Floats, rows: int) -> Floats:
    curvature = np.vecdot(moves @ table[:, :rows, :rows], moves) + 1e-30
    slope = np.vecdot(moves, table[:, None, -1, :rows])
    gain = (slope / curvature).clip(_LEAST_GAIN, _MOST_GAIN)
    return gain * slope - gain**2 * curvature / 2


def _nearest_open(stages: Stages, best: Fits) -> Ints:
    """Shape (events, k): the open lines that have most of the fault's voltage across them."""
    view = stages.field.view
    lines = np.flatnonzero(~view.network.lines.in_service)
    if len(lines) <= _MOST_CLOSED:
        return np.broadcast_to(lines, (len(best), len(lines)))
    across = abs(view.port_voltages(best.element, best.x, best.current)[:, lines, 0])
    return lines[np.argsort(-across, axis=1)[:, :_MOST_CLOSED]]
