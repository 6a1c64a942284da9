"""What is believed about an event before it is seen. Beliefs about the grid are in `model`."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from faultloc.core.arrays import Floats, Ints
from faultloc.core.sites import Kind

# How often each element has a fault, against a line, which has about one a year.
ELEMENT_WEIGHTS = {Kind.LINE: 1.0, Kind.TRANSFORMER: 0.02, Kind.BUS: 0.012}
# From one sequence, a transformer can read exactly like a line beside it, and at its full weight
# that line could never be `located`. Where the grid is its model, as in a study of line faults, it
# gets this share of its weight, and the answer a note.
TRANSFORMER_IN_A_STUDY = 0.3

# Against a fault on any line.
NO_FAULT = 30.0  # high, because a fault too weak to stand out from the noise counts as none
TWO_FAULTS = 0.01
NO_PATTERN = 1e-3
MISREAD = 1e-3  # that all angles have the opposite sign, or that there is no common clock
WRONG_STATUS = 0.1  # that some one line is open against the model
CLOSED_AGAINST_MODEL = 0.02  # for each line that the model has open

ORDINARY = 0.97  # of faults on lines and at buses: resistive, and only in their faulted phases
# By the sequences that were read, the share of faults that draw nothing in the others.
NO_CURRENT_UNSEEN = {(0,): 0.1, (0, 1): 0.2, (0, 2): 0.1, (0, 1, 2): 1.0}

# A fault current's or a bad reading's size is even in its logarithm over about three decades.
LOG_RANGE = 7.0

ANY_BAD = 0.3  # the chance that some sensor is bad
ONE_MORE_BAD = 0.5  # and then of each further one
_USUAL_SENSORS = 12  # among fewer, both chances are smaller in proportion
BAD_BY_CHANCE = 2  # where more look bad, other causes are sought first


class BadKind(NamedTuple):
    """A bad sensor reads (`sign` + g) times the truth, plus e, for Gaussian g and e.

    g is the same in all sequences. `added` is e's size as a share of the largest reading.
    """

    weight: float
    sign: float
    gain: float
    added: float


BAD_KINDS = (
    BadKind(weight=0.28, sign=1, gain=0.6, added=0),  # a wrong ratio or clock, or saturation
    BadKind(weight=0.1, sign=-1, gain=0.05, added=0),  # reversed
    BadKind(weight=0.08, sign=0, gain=0, added=0),  # dead
    BadKind(weight=0.02, sign=1, gain=0, added=0.05),  # noisy
    BadKind(weight=0.32, sign=1, gain=0, added=0.65),  # a gross error
)
UNRELATED_BAD = 0.2  # the rest read anything at all


class Level(NamedTuple):
    """One account of how large the errors are.

    The covariance is that of the instruments, plus `background` squared times that of the noise
    on the load flow, plus the grid's with each `Group` of deviations times its `scale`. All of it
    may then be off by a factor, which `factors` maps to its prior weight. `misfit` says what is
    wrong with an event that needs this level. Only a level that `is_calibrated` counts on the
    narrower deviations of a calibration. One that `is_trusting` allows no bad sensor.
    """

    background: float
    scale: tuple[float, float, float, float] | None
    factors: dict[float, float]
    misfit: str = ""
    is_calibrated: bool = False
    is_trusting: bool = False


EXACT = Level(0.0, None, {0.01: 0.02, 0.1: 0.01, 0.4: 0.02, 1.0: 0.1, 2.0: 0.02, 4.0: 0.01})
NOISY_FLOW = Level(1.0, None, {0.4: 0.01, 1.0: 0.04, 2.0: 0.01})
LOUD_FLOW = Level(5.0, None, {1.0: 0.01, 2.0: 0.003})
NOISY_FLOWS = (NOISY_FLOW, LOUD_FLOW)
TOLERATED = Level(1.0, (1, 1, 1, 1), {0.5: 0.03, 1.0: 0.12, 1.7: 0.02, 3.0: 0.005})
QUIET_FLOW = Level(0.1, (1, 1, 1, 1), {0.5: 0.01, 1.0: 0.05})
_SOURCES = "the machines, inverters or loads are far from the model's"
FREE_SOURCES = Level(
    0.3, (0.5, 12, 1, 1), {0.4: 0.01, 1.0: 0.04, 2.0: 0.02}, _SOURCES, is_trusting=True
)
AS_MODELLED = (EXACT, *NOISY_FLOWS, TOLERATED, QUIET_FLOW, FREE_SOURCES)
FIELD = Level(1.0, (1, 1, 1, 1), {1.0: 0.43, 1.6: 0.06, 3.0: 0.008, 6.0: 0.001}, is_calibrated=True)
QUIET_FIELD = Level(0.1, (1, 1, 1, 1), {1.0: 0.05, 1.6: 0.01}, is_calibrated=True)
LOUD_FIELD = Level(5.0, (1, 1, 1, 1), {1.0: 0.03, 1.6: 0.005}, is_calibrated=True)
CHANGED = Level(1.0, (1, 1, 1, 1), {1.0: 0.03, 1.6: 0.005}, "the grid differs from its calibration")
_WIDER = {1.0: 0.025, 2.0: 0.004, 4.0: 0.001}
POOR_FITS = (
    Level(1.0, (1, 4, 1, 1), _WIDER, _SOURCES),
    Level(1.0, (1, 1.5, 1, 12), _WIDER, "there is much load where the model has none"),
    Level(1.0, (1, 1, 5, 3), _WIDER, "the zero sequence is far from the model's"),
)
ALL_POOR = Level(1.0, (1, 4, 5, 12), _WIDER, "the whole grid is far from its model")
LEVELS = (*AS_MODELLED, FIELD, QUIET_FIELD, LOUD_FIELD, CHANGED, *POOR_FITS, ALL_POOR)

# Readings may be far better than rated, as simulated ones are. But a factor below this one cannot
# call a sensor bad, or narrow an interval: errors within the rating are no proof of anything.
QUIET_FACTOR = 0.4


def log_bad_set(sensors: Ints, bad: Ints) -> Floats:
    """The log probability that just these `bad` ones of so many `sensors` are bad."""
    fewer = np.clip(sensors / _USUAL_SENSORS, 1e-3, 1)
    first = ANY_BAD * fewer
    further = ONE_MORE_BAD * fewer
    so_many = np.where(bad == 0, 1 - first, first * (1 - further) * further ** (bad - 1))
    log_sets = gammaln(sensors + 1) - gammaln(bad + 1) - gammaln(np.maximum(sensors - bad, 0) + 1)
    return np.log(so_many) - log_sets
