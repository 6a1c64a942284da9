"""All that `robust` holds possible, with its prior odds. Priors about the grid are in `model`.

A hypothesis is a row of `HYPOTHESES`, an element, and a set of bad sensors. Odds are against one
short circuit on some line of a realistic grid whose status, clocks and angles are as given.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from faultloc.core.arrays import Floats, Ints
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import ZERO
from faultloc.model.measurement import USUAL_ERRORS, ErrorModel, MeasurementModel, Widths


class Grid(Enum):
    """Which of `model/declare.py`'s two descriptions of the grid holds."""

    AS_MODELLED = auto()
    REALISTIC = auto()


class Pattern(Enum):
    """Which currents are unknown, in each sequence."""

    POINT = auto()  # one, drawn at x in a line or transformer, or at a bus
    LINE_ENDS = auto()  # one at each end of a line, as when a conductor is open
    OPEN_LINE_END = auto()  # one, at either end of the line that the slip has found open
    TWO_LINES = auto()  # one at each end of two lines


class Slip(Enum):
    """What the user has told us wrongly."""

    NONE = auto()
    LINE_STATUS = auto()  # one line is open against the model, or closed against it
    RECORD_CLOCKS = auto()  # some records are off by less than the fault's start shows
    NO_COMMON_CLOCK = auto()
    OPPOSITE_ANGLES = auto()


# All errors together may be larger or smaller than expected: each noise scale with its weight.
NOISE_SCALES = {
    0.01: 0.15,
    0.1: 0.08,
    0.5: 0.22,
    1.0: 1.0,
    1.7: 0.14,
    2.7: 0.05,
    4.2: 0.02,
    7.0: 0.004,
}
# Readings may be far better than rated, as simulated ones are. But a scale below this one cannot
# call a sensor bad, or narrow an interval: errors within the rating are no proof of anything.
RATED_SCALE = 0.5
FEW_READINGS = 40  # complex numbers


def _nothing(model: MeasurementModel) -> bool:
    return True


def _a_calibration(model: MeasurementModel) -> bool:
    return model.solved.calibration is not None


def _the_zero_sequence(model: MeasurementModel) -> bool:
    return ZERO in model.signatures.sequences


def _few_readings(model: MeasurementModel) -> bool:
    signatures = model.signatures
    return len(signatures.sequences) * len(signatures.sensors) <= FEW_READINGS


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One row of the table.

    It is tried on the leading fits of the rows that it `follows`, which stand above it and have
    its slip. One that follows none starts from a shortlist of elements.

    One that `is_unusual` is tried only where the best explanation so far had to assume something
    about as unlikely, or on every balanced fault if it `moves_balanced_faults` without spoiling
    their fit. One that `needs` something of the measurement model is left out without
    it. Its `note` goes into an answer that rests on it.
    """

    name: str
    odds: float
    grid: Grid
    errors: ErrorModel
    follows: tuple[str, ...] = ()
    least_scale: float = 1.0
    pattern: Pattern = Pattern.POINT
    slip: Slip = Slip.NONE
    is_unusual: bool = False
    moves_balanced_faults: bool = False
    needs: Callable[[MeasurementModel], bool] = _nothing
    allows_bad_sensors: bool = True
    note: str = ""

    @cached_property
    def scales(self) -> Floats:
        return np.array([scale for scale in NOISE_SCALES if scale >= self.least_scale])

    @cached_property
    def log_scale_priors(self) -> Floats:
        weights = np.array([NOISE_SCALES[scale] for scale in self.scales])
        return np.log(weights / weights.sum())


_QUIET = 0.05  # multiples of the rated noise on the load flow
_LOUD = 5.0
_SOURCES_OFF = "the machines, inverters or loads are far from the model's"
FLOW_NOISES = {1.0: 1.0, _QUIET: 0.1}  # what an event is first found to have, with their weights


def _on_the_model(
    name: str, odds: float, errors: ErrorModel, least_scale: float, *follows: str
) -> Hypothesis:
    return Hypothesis(name, odds, Grid.AS_MODELLED, errors, follows, least_scale)


def _further_off(
    name: str,
    odds: float,
    widths: Widths,
    note: str,
    needs: Callable[[MeasurementModel], bool] = _nothing,
) -> Hypothesis:
    row = Hypothesis(name, odds, Grid.REALISTIC, ErrorModel(widths), ("realistic",))
    return replace(row, is_unusual=True, note=note, needs=needs)


REALISTIC = Hypothesis("realistic", 1.0, Grid.REALISTIC, USUAL_ERRORS)
EXACT = _on_the_model("exact, quiet", 0.36, ErrorModel(None, _QUIET), 0.01, "tolerated, quiet")
SWINGING = replace(
    _further_off(
        "swinging",
        0.2,
        Widths(sources=1.5, swing=8),
        "the machines have moved since the fault began",
    ),
    moves_balanced_faults=True,
)
SHORT_CIRCUITS = (
    REALISTIC,
    _on_the_model("tolerated", 0.35, ErrorModel(Widths()), 0.5, "realistic"),
    _on_the_model("tolerated, quiet", 0.12, ErrorModel(Widths(), _QUIET), 0.5, "tolerated"),
    EXACT,
    _on_the_model("exact", 0.12, ErrorModel(None), 0.5, "tolerated"),
    _on_the_model("exact, loud", 0.03, ErrorModel(None, _LOUD), 1.0, "tolerated"),
    Hypothesis(
        "realistic, loud",
        0.07,
        Grid.REALISTIC,
        replace(USUAL_ERRORS, flow_noise=_LOUD),
        ("exact, loud",),
    ),
    _further_off(
        "uncalibrated", 0.07, Widths(), "the grid differs from its calibration", _a_calibration
    ),
    SWINGING,
    # With both ends of the line read, no source can move the answer, however far off it is.
    Hypothesis(
        "any sources",
        0.14,
        Grid.AS_MODELLED,
        ErrorModel(Widths(lines=0.5, sources=12), flow_noise=0.3),
        follows=("tolerated", "exact, quiet"),
        least_scale=0.5,
        is_unusual=True,
        needs=_few_readings,
        allows_bad_sensors=False,
        note=_SOURCES_OFF,
    ),
    _further_off("sources off", 0.06, Widths(sources=4, swing=4), _SOURCES_OFF),
    _further_off(
        "zero sequence off",
        0.06,
        Widths(zero_sequence=5, unmodelled_load=3),
        "the zero sequence is far from the model's",
        _the_zero_sequence,
    ),
    _further_off(
        "all off",
        0.06,
        Widths(sources=4, zero_sequence=5, unmodelled_load=12, swing=12),
        "the whole grid is far from its model",
    ),
)

# The odds of each slip multiply those of every row above.
SLIP_ODDS = {
    Slip.LINE_STATUS: 0.1,
    Slip.RECORD_CLOCKS: 0.05,
    Slip.NO_COMMON_CLOCK: 1e-3,
    Slip.OPPOSITE_ANGLES: 1e-3,
}
CLOSED_AGAINST_MODEL = 0.02  # for each line that the model has open, in place of LINE_STATUS's

_USUAL = [row for row in SHORT_CIRCUITS if not row.is_unusual]
_OPEN_CONDUCTOR = Hypothesis(
    "open conductor", 0.01, Grid.REALISTIC, USUAL_ERRORS, ("realistic",), pattern=Pattern.LINE_ENDS
)
# Given that a line was open, that it is closed onto a fault is as likely as a fault on ten others.
_CLOSED_ONTO = replace(
    _OPEN_CONDUCTOR,
    name="closed onto",
    odds=10,
    pattern=Pattern.OPEN_LINE_END,
    slip=Slip.LINE_STATUS,
)
_TWO_FAULTS = replace(
    _OPEN_CONDUCTOR,
    name="two faults",
    odds=0.03,
    pattern=Pattern.TWO_LINES,
    allows_bad_sensors=False,
)
HYPOTHESES = (
    *_USUAL,
    _OPEN_CONDUCTOR,
    # On a grid that is its model, a short circuit with bad sensors would otherwise win by its grid.
    # Such a grid is a study, which is mostly of short circuits.
    replace(
        _OPEN_CONDUCTOR,
        odds=0.001,
        grid=EXACT.grid,
        errors=ErrorModel(Widths(), _QUIET),
        least_scale=0.5,
        is_unusual=True,
    ),
    *(replace(row, slip=slip) for slip in SLIP_ODDS for row in _USUAL),
    _CLOSED_ONTO,
    *(replace(row, slip=slip) for slip in Slip for row in SHORT_CIRCUITS if row.is_unusual),
    replace(_TWO_FAULTS, is_unusual=True),
    # With few readings, one fault can fit a realistic grid well although there were two.
    replace(_TWO_FAULTS, grid=Grid.AS_MODELLED, errors=ErrorModel(None), needs=_few_readings),
)

# Causes other than a fault. `causes.py` weighs them.
NO_FAULT = 60.0  # high, because a fault too weak to stand out from the noise counts as none
NO_PATTERN = 2e-3
SWITCHING_AT_A_BUS = 0.01  # a load step, a generator trip, a capacitor or a reactor
LINE_SWITCHING = 20.0  # against an open conductor
ONE_PHASE_OPEN = 0.9  # of open conductors
NEVER_CLEARED = 3000.0  # how much likelier anything else is than a short circuit to go uncleared

# How often each element has a fault, against a line, which has about one a year.
ELEMENT_WEIGHTS = {Kind.LINE: 1.0, Kind.TRANSFORMER: 0.02, Kind.BUS: 0.012}
MACHINE_BUS = 0.01  # of a busbar's weight, for a bus behind a transformer
# From one sequence, a transformer can read exactly like a line beside it, and at its full weight
# that line could never be `located`. Where the grid is its model, as in a study of line faults, it
# gets this share of its weight, and the answer a note.
TRANSFORMER_IN_A_STUDY = 0.3

RESISTIVE = 0.97  # of faults on lines and at buses: resistive, and only in their faulted phases
# By the sequences that were read, the share of faults that draw nothing in the others.
NO_CURRENT_UNSEEN = {(0,): 0.1, (0, 1): 0.2, (0, 2): 0.1, (0, 1, 2): 1.0}
THREE_PHASE = 0.1  # of all faults

ANY_BAD = 0.3  # the chance that some sensor is bad
ONE_MORE_BAD = 0.5  # and then of each further one
_USUAL_SENSORS = 12  # among fewer, both chances are smaller in proportion


def log_bad_set(sensors: Ints, bad: Ints) -> Floats:
    """The log probability that just these `bad` ones of so many `sensors` are bad."""
    fewer = np.clip(sensors / _USUAL_SENSORS, 1e-3, 1)
    first = ANY_BAD * fewer
    further = ONE_MORE_BAD * fewer
    so_many = np.where(bad == 0, 1 - first, first * (1 - further) * further ** (bad - 1))
    log_sets = gammaln(sensors + 1) - gammaln(bad + 1) - gammaln(np.maximum(sensors - bad, 0) + 1)
    return np.log(so_many) - log_sets
