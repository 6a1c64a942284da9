"""Step 7: whether the readings as a whole mean something other than they were taken to."""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.core.estimates import Status
from faultloc.core.readings import Readings
from faultloc.grid.sensors import Sensors
from faultloc.locate.robust import priors
from faultloc.locate.robust.findings import Findings
from faultloc.model.ranking import MOST_SENSORS

_MOST_OFF_NOMINAL = 0.3  # of the voltages before a fault; line to line or peak values are beyond it
_BLAMED_SHARE = 0.2  # a misreading turns at least so many of the sensors against the others
_POOR_FACTOR = 2.0
_MOST_FROM_FLOWS = 8.0  # of log evidence: the day's dispatch may be far from the model's


class Misreading(IntEnum):
    NONE = 0
    OPPOSITE_ANGLES = 1
    OWN_CLOCKS = 2


def with_opposite_angles(readings: Readings) -> Readings:
    return replace(readings, **{name: each.conj() for name, each in readings.columns().items()})


def off_scale_voltages(readings: Readings, sensors: Sensors) -> Bools:
    """Shape (events, sensors). Voltages that are all in a wrong unit would back each other up."""
    level = np.where(sensors.is_voltage, abs(readings.pre) / sensors.base, np.nan)
    is_off = (abs(level - 1) > _MOST_OFF_NOMINAL) & (level > 0)
    is_mostly_off = 2 * is_off.sum(axis=1) > (level > 0).sum(axis=1)
    return is_mostly_off[:, None] & sensors.is_voltage


def without(readings: Readings, cells: Bools) -> Readings:
    blanked = {name: np.where(cells, np.nan, each) for name, each in readings.columns().items()}
    return replace(readings, **blanked)


def in_doubt(found: Findings) -> Bools:
    """Events that fit only with many bad sensors on a loose model, or with a far wider doubt."""
    is_loose = np.array([level.scale is not None for level in priors.LEVELS])[found.level]
    is_wide = np.array([bool(level.misfit) for level in priors.LEVELS])[found.level]
    bad = found.estimates.bad_sensors
    by_chance = max(priors.BAD_BY_CHANCE, _BLAMED_SHARE * min(bad.shape[1], MOST_SENSORS))
    is_blaming = bad.sum(axis=1) > by_chance
    is_poor = is_loose & (is_blaming | is_wide | (found.factor > _POOR_FACTOR))
    return is_poor & (found.element >= 0) & (found.estimates.status != Status.NO_FAULT)


def reconsider(
    found: Findings,
    doubted: Bools,
    misreading: Misreading,
    examine_otherwise: Callable[[Bools], Findings],
    flow_gain: Floats | float = 0.0,
) -> None:
    """Where the `misreading` is likelier, the event becomes unexplained, with that nearest fit.

    `flow_gain` is the log evidence for it from the readings before the fault.
    """
    if not doubted.any():
        return
    events = np.flatnonzero(doubted)
    other = examine_otherwise(doubted)
    with np.errstate(invalid="ignore"):  # NaN, and so no gain, where neither way has a fit
        gain = other.log_evidence - found.log_evidence[events]
    from_flows = np.broadcast_to(flow_gain, doubted.shape)[events].clip(max=_MOST_FROM_FLOWS)
    is_likelier = (gain > 0) & (gain + from_flows + np.log(priors.MISREAD) > 0)
    is_likelier &= np.isin(other.estimates.status, [Status.LOCATED, Status.AMBIGUOUS])
    is_likelier &= ~in_doubt(other)
    other = other[np.flatnonzero(is_likelier)]
    other.estimates.status[:] = Status.UNEXPLAINED
    other.estimates.probability[:] = np.minimum(other.estimates.probability, 0.5)
    other.misreading[:] = misreading
    found.put(events[is_likelier], np.arange(other.estimates.bad_sensors.shape[1]), other)
