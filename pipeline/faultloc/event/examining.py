"""Run a locator on a batch of recorded events, and set the clocks of their records."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.estimates import Status
from faultloc.locate.methods import DEFAULT_METHOD, make_locator
from faultloc.locate.robust.findings import Findings
from faultloc.locate.robust.locator import FEW_EVENTS, RobustLocator
from faultloc.locate.robust.misreadings import Misreading
from faultloc.locate.settings import Settings
from faultloc.records.batches import Batch, own_clocks
from faultloc.records.recorded import Recorded

_CLOCK_OFF = 0.05  # the prior chance that a record's clock is out by less than its start shows
_UNSEEN_CYCLES = 0.35  # a larger offset would have shown in the fault's start


@dataclass(frozen=True)
class Examined:
    """What was `found`, and for the events looked at closely, how each sensor fits.

    `ratio` is a sensor's readings over what they should be, `misfit` their difference as a share
    of that, and `turn` what its clock was turned by. Each is (events, sensors), or NaN if unknown.
    """

    found: Findings
    clock: Ints | None
    ratio: Complexes
    misfit: Floats
    turn: Complexes


def examine(
    batch: Batch, recorded: Recorded, method: str, settings: Settings, closely: Bools
) -> Examined:
    """The events `closely`, and all that have bad sensors, get a close look."""
    if method != DEFAULT_METHOD:
        locator = make_locator(method, batch.network, batch.sensors, settings)
        unknown = np.full(batch.readings.delta.shape, np.nan)
        found = Findings.around(locator.locate(batch.readings))
        return Examined(found, None, unknown + 0j, unknown, unknown + 0j)
    if not recorded.records:
        return _robustly(batch, settings, batch.clock, closely)
    return _with_best_clocks(batch, settings, own_clocks(recorded))


def _robustly(batch: Batch, settings: Settings, clock: Ints | None, closely: Bools) -> Examined:
    readings = batch.readings
    is_many = len(readings) > FEW_EVENTS
    locator = RobustLocator(batch.network, batch.sensors, settings, clock, compiled=is_many)
    found = locator.examine(readings, thoroughly=True)
    ratio = np.full(readings.delta.shape, np.nan + 0j)
    misfit = np.full(readings.delta.shape, np.nan)
    turn = ratio.copy()
    is_fault = np.isin(found.estimates.status, [Status.LOCATED, Status.AMBIGUOUS])
    rows = np.flatnonzero(is_fault & (closely | found.estimates.bad_sensors.any(axis=1)))
    for scene in locator.scenes(readings[rows], found[rows]):
        cells = np.ix_(rows[scene.events], scene.sensors)
        ratio[cells], misfit[cells], turn[cells] = scene.compare()
    # Among readings far better than rated, one that is merely as rated can stand out.
    found.estimates.bad_sensors[misfit < settings.accuracy.tve_percent / 100] = False
    return Examined(found, locator.clock, ratio, misfit, turn)


def _with_best_clocks(batch: Batch, settings: Settings, own: Ints) -> Examined:
    """Records may be off by less than the fault's start shows. Free the suspects, or all."""
    every = np.ones(len(batch.readings), bool)
    best = _robustly(batch, settings, batch.clock, every)
    first = best.found.estimates[:1]
    is_unexplained = first.status[0] == Status.UNEXPLAINED
    is_suspect = np.isin(own, own[first.bad_sensors[0]])
    if not (is_suspect.any() or is_unexplained or best.found.factor[0] > 1):
        return best
    aligned = np.zeros_like(own) if batch.clock is None else batch.clock
    to_beat = best.found.log_evidence[0] - np.log(_CLOCK_OFF)
    if best.found.misreading[0] == Misreading.OWN_CLOCKS:  # that evidence is of free clocks already
        to_beat = -np.inf
    for freed in (is_suspect, np.ones_like(is_suspect)):
        clock = np.where(freed, own + aligned.max() + 1, aligned)
        if len(np.unique(clock)) <= len(np.unique(aligned)):
            continue
        other = _robustly(batch, settings, clock, every)
        cycles = abs(clock_angles(other, 0)) / (2 * np.pi)
        is_credible = not (cycles[aligned == 0] > _UNSEEN_CYCLES).any()
        is_found = other.found.estimates.status[0] in (Status.LOCATED, Status.AMBIGUOUS)
        if is_found and is_credible and other.found.log_evidence[0] > to_beat:
            best = other
            to_beat = other.found.log_evidence[0]
    return best


def clock_angles(examined: Examined, event: int) -> Floats:
    """How far each sensor's clock is ahead of the one that most agree with, in radians."""
    turn = examined.turn[event]
    apart = np.nan_to_num(abs(np.angle(turn[:, None] * turn.conj())), nan=np.pi)
    if examined.clock is not None and (examined.clock == 0).any():
        apart[examined.clock != 0] += np.pi
    return np.angle(turn * turn[np.argmin(apart.sum(axis=1))].conj())
