"""What a locator finds, with all that is needed to explain an answer or to learn from it."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.estimates import Estimates
from faultloc.model.measurement import FaultPoints, MeasurementModel
from faultloc.model.observed import Observed

LEAST_SENSORS = 3  # two always agree on some line, so a third must confirm it
LEAST_SENSORS_WITH_AN_EXCUSE = 5  # fewer cannot tell a bad sensor from an open line or a poor model
BAD_BY_CHANCE = 2  # more bad sensors than this may have one cause, such as an open line
_BY_SENSOR = ("bad_sensors", "ratio", "misfit", "turn")


class Cause(IntEnum):
    """What happened."""

    UNKNOWN = 0
    SHORT_CIRCUIT = 1
    OPEN_CONDUCTOR = 2
    TWO_FAULTS = 3
    SWITCHING_AT_A_BUS = 4
    LINE_SWITCHING = 5
    OTHER_SWITCHING = 6  # a change that lasts, and has no pattern that we know
    NOISE = 7
    RESISTIVE_FAULT = 8  # the usual kind of short circuit, which a solution does not tell apart
    CLOSED_ONTO_A_FAULT = 9  # a line that was open before, as in a reclose that fails


SWITCHING = (Cause.SWITCHING_AT_A_BUS, Cause.LINE_SWITCHING, Cause.OTHER_SWITCHING)


class Caution(IntEnum):
    """Why the readings as a whole are not to be trusted."""

    NONE = 0
    OPPOSITE_ANGLES = 1
    NO_COMMON_CLOCK = 2
    TINY_CURRENT = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Estimates):
    """Estimates, and from `element` on, the best fit for the likeliest `cause`.

    `element` is a row of `model.elements`, and `current`, (events, 3), is in per unit. The fit has
    the line `switched` against the network, and errors `noise_scale` times those expected. `note`
    says in what the grid was far from its model. Two faults at once are in `pair_line` and
    `pair_x`, (events, 2). `like_transformer` is a branch in which a fault would read alike.

    The last four are NaN unless asked for. `drawn_mva` is the power that a switched load or unit
    draws. The others have shape (events, sensors): each sensor's `ratio` to what it should read,
    their difference as a share of that, and the unit factor that its clock was turned by.
    """

    cause: Ints
    caution: Ints
    element: Ints
    fitted_x: Floats
    current: Complexes
    switched: Ints
    noise_scale: Floats
    note: Any
    pair_line: Ints
    pair_x: Floats
    like_transformer: Ints
    drawn_mva: Complexes
    ratio: Complexes
    misfit: Floats
    turn: Complexes

    @classmethod
    def around(cls, estimates: Estimates) -> Self:
        """With nothing known beyond these estimates."""
        events, sensors = estimates.bad_sensors.shape
        given = Estimates.blank(events, sensors).columns() | estimates.columns()
        return cls(
            **given,
            cause=np.full(events, Cause.UNKNOWN),
            caution=np.full(events, Caution.NONE),
            element=np.full(events, -1),
            fitted_x=np.full(events, np.nan),
            current=np.zeros((events, 3), complex),
            switched=np.full(events, -1),
            noise_scale=np.full(events, np.nan),
            note=np.full(events, "", object),
            pair_line=np.full((events, 2), -1),
            pair_x=np.full((events, 2), np.nan),
            like_transformer=np.full(events, -1),
            drawn_mva=np.full(events, np.nan + 0j),
            ratio=np.full((events, sensors), np.nan + 0j),
            misfit=np.full((events, sensors), np.nan),
            turn=np.full((events, sensors), np.nan + 0j),
        )

    @classmethod
    def blank(cls, events: int, sensors: int) -> Self:
        return cls.around(Estimates.blank(events, sensors))

    @property
    def estimates(self) -> Estimates:
        return Estimates(**{each.name: getattr(self, each.name) for each in fields(Estimates)})

    def put(self, events: Ints, sensors: Ints, part: "Solution") -> None:
        """Fill in these events from a `part` that has just these sensors."""
        for name, values in part.columns().items():
            cells = np.ix_(events, sensors) if name in _BY_SENSOR else events
            getattr(self, name)[cells] = values


@dataclass(frozen=True)
class FittedEvents:
    """Some `events` and `sensors` of a solution, on the realistic model of their one grid."""

    events: Ints
    sensors: Ints
    model: MeasurementModel
    observed: Observed
    faults: FaultPoints
    bad: Bools
