"""A stream less its pre-fault wave: what the fault adds, and the phasors of that."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.signals import fitting
from faultloc.signals.streams import Stream, Window

_PRE_CYCLES = (4.25, 0.25)  # the pre-fault window, counted back from the fault's start
_LEAST_NOISE = 1e-3  # of the pre-fault wave: how well it can be extended
_STIR_NOISES = 4.0


def pre_window(start_s: float, cycle_s: float) -> Window:
    return start_s - _PRE_CYCLES[0] * cycle_s, start_s - _PRE_CYCLES[1] * cycle_s


@dataclass(frozen=True)
class Change:
    """`values_pu`, of shape (3, times), runs from the pre-fault window's end.

    The wave that is taken off includes its harmonics. `pre` is its fundamental, in A or V.
    """

    stream: Stream
    frequency_hz: float
    pre: Complexes
    time_s: Floats
    values_pu: Floats
    noise_pu: float

    @classmethod
    def of(cls, stream: Stream, window: Window, last_s: float, frequency_hz: float) -> Self:
        coefficients, orders, rest = fitting.fit_steady(*stream.between(*window), frequency_hz)
        time_s, values = stream.between(window[1], last_s)
        steady = fitting.periodic_basis(time_s, frequency_hz, orders) @ coefficients
        pre = fitting.fundamental(coefficients)
        noise = np.sqrt((rest**2).mean()) + _LEAST_NOISE * abs(pre).max()
        values_pu = (values - steady.T) / stream.base
        return cls(stream, frequency_hz, pre, time_s, values_pu, noise / stream.base)

    def stirs(self, start_s: float) -> bool:
        later = self.values_pu[:, self.time_s > start_s]
        return bool(later.size and np.sqrt((later**2).mean()) > _STIR_NOISES * self.noise_pu)

    def phasors(self, window: Window) -> Complexes:
        """Before the fault and in `window`, of shape (2, 3), in A or V."""
        window = (window[0], min(window[1], self.time_s[-1]))
        fit = fitting.fit_transient(self.time_s, self.values_pu, self.frequency_hz, window, True)
        return np.array([self.pre, self.pre + self.stream.base * fit[0]]) * self._unskew

    def phasors_and_drift(self, window: Window) -> tuple[Complexes, Complexes]:
        """`phasors`, and in the window their drift, of shape (3,): see `fitting.fit_with_drift`."""
        window = (window[0], min(window[1], self.time_s[-1]))
        fit = fitting.fit_with_drift(self.time_s, self.values_pu, self.frequency_hz, window)
        change, drift = self.stream.base * np.array(fit)
        return np.array([self.pre, self.pre + change]) * self._unskew, drift * self._unskew

    @property
    def _unskew(self) -> Complexes:
        return np.exp(-2j * np.pi * self.frequency_hz * self.stream.skew_s)
