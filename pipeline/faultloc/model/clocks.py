"""Free clocks. Each fit turns the readings on each clock to suit it, and leaves them free."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.model.instruments import FREE_CLOCK_RAD
from faultloc.model.observed import Observed, power
from faultloc.model.sensitivity import as_real

_VOLTAGE_SAY = 10.0  # a sag's angle hardly depends on the model, and a VT is seldom reversed
_MOST_UNSEEN_RAD = 0.35 * 2 * np.pi  # a larger offset would have shown in the fault's start
_WEAK = 0.03  # of the typical power, below which a reading's angle counts for less


@dataclass(frozen=True)
class Clocks:
    """`members`, (clocks, sensors), says which sensors are on each clock.

    The clocks of sensors that are `is_near` agree roughly, as the start of the fault has shown.
    """

    members: Bools
    is_voltage: Bools
    is_near: Bools

    @classmethod
    def of(cls, clock: Ints, is_voltage: Bools, is_near: Bools | None = None) -> "Clocks":
        is_near = np.zeros_like(is_voltage) if is_near is None else is_near
        return cls(np.unique(clock)[:, None] == clock, is_voltage, is_near)

    @property
    def numbers(self) -> Ints:
        """Each sensor's clock."""
        return self.members.argmax(axis=0)

    def only(self, used: Ints) -> "Clocks":
        return Clocks.of(self.numbers[used], self.is_voltage[used], self.is_near[used])

    def turns(self, y: Complexes, expected: Complexes, typical: Floats) -> Complexes:
        """The unit factors, (..., sensors), that bring y, (..., sensors, sequences), in phase."""
        say = np.where(self.is_voltage, _VOLTAGE_SAY, 1)
        overlap = say * np.vecdot(y, expected) / (power(y).sum(axis=-1) + _WEAK * typical)
        turn = np.exp(1j * np.angle(overlap @ self.members.T)) @ self.members
        if not self.is_near.any():
            return turn
        # Half a cycle is a reversed sensor, and not a clock.
        middle = np.angle(turn[..., self.is_near].sum(axis=-1, keepdims=True))
        apart = np.angle(turn * np.exp(-1j * middle)).clip(-_MOST_UNSEEN_RAD, _MOST_UNSEEN_RAD)
        return np.where(self.is_near, np.exp(1j * (middle + apart)), turn)

    def jacobian(self, seen: Observed) -> Floats:
        """Shape (faults, clocks, rows). Turning a clock by a small angle adds j y times it."""
        return FREE_CLOCK_RAD * as_real(1j * seen.y[:, None] * self.members[..., None])

    def log_prior(self, seen: Observed) -> Floats:
        """An angle is even over the circle, not Gaussian. One is the fault current's own."""
        count = (seen.reports @ self.members.T).sum(axis=1)
        return (count - 1) * np.log(FREE_CLOCK_RAD / np.sqrt(2 * np.pi))
