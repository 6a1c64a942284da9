"""How a line's phases hang, and the asymmetry of reactance that follows.

By Carson's equations, two conductors d apart have the mutual reactance k ln(D / d) a kilometre,
where k = mu0 * f and D is the depth of the earth return. So a pair exceeds the mean of the three
by k ln(GMD / d), with GMD the geometric mean of the three distances. D drops out, and so does the
tower's size. Shield wires are left out.
"""

import itertools
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from faultloc.files.schema import Schema, one_of

_MU0_H_PER_KM = 4e-4 * math.pi
# X1 = k ln(GMD / GMR), and that logarithm runs from 4 (bundles) to 6.5 (single conductors).
_TYPICAL_LOG_GMD_GMR = 5.0
_PAIRS = (("b", "c"), ("c", "a"), ("a", "b"))

Position = tuple[float, float]


class Phases(Schema):
    """`transposed`, `{arrangement: flat, middle: B}`, or each phase's position in metres."""

    arrangement: Annotated[str, one_of("transposed", "flat", "vertical")] | None = None
    middle: Annotated[str, one_of("A", "B", "C")] | None = None
    a: Position | None = None
    b: Position | None = None
    c: Position | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"arrangement": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        places = [place for place in (self.a, self.b, self.c) if place is not None]
        if len(places) != (0 if self.arrangement else 3):
            raise ValueError(
                "give transposed, {arrangement: flat, middle: B}, or all three positions in "
                "metres, as in {a: [-8, 20], b: [0, 20], c: [8, 20]}"
            )
        if (self.middle is None) == (self.arrangement in ("flat", "vertical")):
            raise ValueError(
                "a flat or vertical arrangement, and no other, names its middle phase, as in "
                "{arrangement: flat, middle: B}"
            )
        if any(first == second for first, second in itertools.combinations(places, 2)):
            raise ValueError("two phases are in the same place; give each its own position")
        return self

    def distances(self) -> list[float]:
        """Between B and C, C and A, and A and B, in any one unit."""
        if self.arrangement == "transposed":
            return [1.0, 1.0, 1.0]
        if self.middle:
            return [1.0 if self.middle.lower() in pair else 2.0 for pair in _PAIRS]
        return [math.dist(getattr(self, first), getattr(self, second)) for first, second in _PAIRS]


def asymmetry_ohm(phases: Phases, x1_ohm: float, length_km: float, frequency_hz: float) -> complex:
    """The whole line's asymmetry, as `Lines.asymmetry_pu` defines it."""
    if length_km > 0:
        k_ohm = _MU0_H_PER_KM * frequency_hz * length_km
    else:
        k_ohm = x1_ohm / _TYPICAL_LOG_GMD_GMR
    logs = np.log(phases.distances())
    excess_ohm = k_ohm * (logs.mean() - logs)
    return complex(2 / 3 * excess_ohm @ np.exp(-2j * np.pi / 3 * np.arange(3)))
