"""Waveforms made from a succession of steady states, with what real ones add."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints

_ORDERS = np.array([1, 3, 5, 7])
_SEARCHED_CYCLES = np.linspace(0, 1.25, 81)  # for a current zero, from the contacts' parting


class Source(Protocol):
    """Whatever a recorder can be wired to: a `Wave`, or an EMT run."""

    @property
    def is_voltage(self) -> Bools: ...

    def sample(self, time_s: Floats, sensors: Ints) -> Floats:
        """(sensors, 3 phases, times), in primary A or V. The times ascend."""


@dataclass(frozen=True)
class Wave:
    """Every sensor's signals through one incident.

    `phasors` has shape (states, sensors, 3 phases), as RMS cosines at time 0. State k + 1 begins at
    `changes_s[k]`. A current cannot jump, so it gets a DC offset that decays in `decay_s`. Where
    `interrupts[k]` is set, a breaker opens, and each phase waits for its current zero instead.
    `harmonics` is the share of each of the third, fifth and seventh, which have no offset.
    """

    phasors: Complexes
    changes_s: tuple[float, ...]
    interrupts: tuple[bool, ...]
    is_voltage: Bools
    frequency_hz: float
    decay_s: float = 0.04
    harmonics: float = 0.0

    def sample(self, time_s: Floats, sensors: Ints) -> Floats:
        """(sensors, 3 phases, times), in primary A or V. The times ascend."""
        begins_s, offsets = (each[:, sensors] for each in self._beginnings)
        samples = np.zeros((len(sensors), 3, len(time_s)))
        ends_s = [*begins_s[1:].max(axis=(1, 2)), np.inf]
        for state, end_s in enumerate(ends_s):
            span = slice(*np.searchsorted(time_s, [begins_s[state].min(), end_s]))
            values = self._steady(self.phasors[state, sensors], time_s[span], self.harmonics)
            since_s = time_s[span] - begins_s[state][..., None]
            if offsets[state].any():
                values += offsets[state][..., None] * np.exp(-abs(since_s) / self.decay_s)
            np.copyto(samples[..., span], values, where=since_s >= 0)
        return samples

    def completed_s(self, change: int) -> float:
        """When a change has reached the last of the phases that it mainly affects."""
        step = abs(self.phasors[change + 1] - self.phasors[change])
        if not self.is_voltage.all():
            step[self.is_voltage] = 0
        sensor = step.max(axis=1).argmax()
        affected = step[sensor] >= step[sensor].max() / 2
        return float(self._beginnings[0][change + 1, sensor, affected].max())

    def _steady(self, phasors: Complexes, time_s: Floats, harmonics: float = 0.0) -> Floats:
        """(..., times) from phasors of shape (...)."""
        orders = _ORDERS if harmonics else _ORDERS[:1]
        shares = np.where(orders == 1, 1, harmonics * np.exp(1j * orders))
        turned = np.exp(1j * orders * np.angle(phasors)[..., None])
        peaks = np.sqrt(2) * abs(phasors)[..., None] * shares * turned
        carriers = np.exp(2j * np.pi * self.frequency_hz * time_s) ** orders[:, None]
        # The real part of peaks @ carriers, as one real product of two matrices.
        parts = np.concatenate([peaks.real, -peaks.imag], axis=-1).reshape(phasors.size, -1)
        return (parts @ np.vstack([carriers.real, carriers.imag])).reshape(*phasors.shape, -1)

    @cached_property
    def _beginnings(self) -> tuple[Floats, Floats]:
        """When each state begins, and its DC offset then. Each is (states, sensors, 3 phases)."""
        begins_s = np.full(self.phasors.shape, -np.inf)
        offsets = np.zeros(self.phasors.shape)
        is_voltage = self.is_voltage[:, None]
        for old, change_s in enumerate(self.changes_s):
            interrupts = self.interrupts[old]
            time_s = change_s + _SEARCHED_CYCLES[: None if interrupts else 1] / self.frequency_hz
            before, after = self.phasors[old : old + 2]
            since_s = time_s - begins_s[old][..., None]
            # What the old state has beyond the new: at a breaker, that is the current it stops.
            excess = self._steady(before - after, time_s)
            excess += offsets[old][..., None] * np.exp(-abs(since_s) / self.decay_s)
            if interrupts:
                # The grid is inductive, so a voltage's change peaks at that current's zero.
                lagging = self._steady(1j * (before - after), time_s)
                zero_s, left = _first_zero(time_s, np.where(is_voltage[..., None], lagging, excess))
            else:
                zero_s, left = np.full(before.shape, change_s), excess[..., 0]
            begins_s[old + 1] = np.maximum(zero_s, begins_s[old])
            offsets[old + 1] = np.where(is_voltage, 0, left)
        return begins_s, offsets


def _first_zero(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """When each row first passes zero, and 0; or if it never does, its start and first value."""
    crosses = values[..., :-1] * values[..., 1:] < 0
    step = crosses.argmax(axis=-1)
    near, far = (np.take_along_axis(values, step[..., None] + k, -1)[..., 0] for k in (0, 1))
    found = crosses.any(axis=-1)
    part = np.divide(near, near - far, out=np.zeros_like(near), where=found)
    return time_s[step] + part * (time_s[1] - time_s[0]), np.where(found, 0, near)
