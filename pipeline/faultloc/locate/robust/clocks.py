"""Free clocks. Each guess turns the readings on each clock to suit it, and leaves them free."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.locate.robust.observed import Observed, power
from faultloc.model.instruments import FREE_CLOCK_RAD
from faultloc.model.sensitivity import as_real

_VOLTAGE_SAY = 10.0  # a sag's angle hardly depends on the model, and a VT is seldom reversed
_WEAK = 0.03  # of the typical power, below which a reading's angle counts for less


@dataclass(frozen=True)
class Clocks:
    """`members`, (clocks, sensors), says which sensors are on each clock."""

    members: Bools
    is_voltage: Bools

    @classmethod
    def of(cls, clock: Ints, is_voltage: Bools) -> "Clocks":
        return cls(np.unique(clock)[:, None] == clock, is_voltage)

    def only(self, used: Ints) -> "Clocks":
        return Clocks.of(self.members.argmax(axis=0)[used], self.is_voltage[used])

    def turns(self, y: Complexes, expected: Complexes, typical: Floats) -> Complexes:
        """The unit factors, (..., sensors), that bring y, (..., sensors, sequences), in phase."""
        say = np.where(self.is_voltage, _VOLTAGE_SAY, 1)
        overlap = say * np.vecdot(y, expected) / (power(y).sum(axis=-1) + _WEAK * typical)
        return np.exp(1j * np.angle(overlap @ self.members.T)) @ self.members

    def covariance(self, seen: Observed) -> Floats:
        """Shape (guesses, rows, rows). Turning a clock by a small angle adds j y times it."""
        moves = FREE_CLOCK_RAD * as_real(1j * seen.y[:, None] * self.members[..., None])
        return moves.swapaxes(1, 2) @ moves

    def log_prior(self, seen: Observed) -> Floats:
        """An angle is even over the circle, not Gaussian. One is the fault current's own."""
        count = (seen.reports @ self.members.T).sum(axis=1)
        return (count - 1) * np.log(FREE_CLOCK_RAD / np.sqrt(2 * np.pi))
