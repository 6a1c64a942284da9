"""The phasors at one end of a line, and what they say on their own."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, ZERO, to_sequences

# By the angle of the negative over the positive sequence, in steps of 60 degrees.
_SECTORS = ("A", "AB", "B", "BC", "C", "CA")
_UNBALANCED = 0.12  # negative over positive sequence; an untransposed line alone gives less
_GROUNDED = 0.03  # zero over positive sequence; unequal CTs alone give less
_JOINED = 0.15  # of the largest phase's fault current; errors leave a healthy phase less
_TO_GROUND = 0.06  # of the same; unequal CTs leave less
_SOURCE_DEG = 60.0  # midway between a load and a machine: what can stand behind an end
_DEAD = 0.5  # of the nominal voltage


@dataclass(frozen=True)
class Terminal:
    """RMS phasors of shape (2, 3): before and during the fault, by phase. Current flows inwards.

    `parallel` is the zero-sequence current into a parallel circuit, of shape (2,). `distortion` is
    the share of low harmonics in each current. A table may give only some `sequences`, or only
    changes. `was_closed` is false if a pole may have been open before the fault.
    """

    end: int
    voltage: Complexes
    current: Complexes
    nominal_v: float
    parallel: Complexes | None = None
    distortion: Floats = field(default_factory=lambda: np.zeros(3))
    sequences: tuple[int, ...] = (POSITIVE, NEGATIVE, ZERO)
    is_change_only: bool = False
    was_closed: bool = True

    @property
    def voltage_change(self) -> Complexes:
        return self.voltage[1] - self.voltage[0]

    @property
    def current_change(self) -> Complexes:
        return self.current[1] - self.current[0]

    @property
    def was_live(self) -> bool:
        return self.was_closed and bool(abs(self.voltage[0]).min() > _DEAD * self.nominal_v)

    @property
    def looks_backwards(self) -> bool:
        """Whether the fault is behind this end. One ahead draws reactive power from the source."""
        if not self.was_live:
            return False
        voltage = to_sequences(self.voltage_change)[:ZERO]
        current = to_sequences(self.current_change)[:ZERO]
        source = -complex(np.vdot(current, voltage))  # at the angle of the source impedance
        return bool((source * np.exp(-1j * np.radians(_SOURCE_DEG))).real < 0)

    def reversed(self) -> Self:
        return replace(self, current=-self.current)

    def rolled(self, steps: int) -> Self:
        """With the phases named one or two steps on."""
        return replace(
            self,
            voltage=np.roll(self.voltage, steps, axis=1),
            current=np.roll(self.current, steps, axis=1),
            distortion=np.roll(self.distortion, steps),
        )


def faulted_phases(changes: Complexes) -> str | None:
    """Such as `A-G`, `BC`, `CA-G` or `ABC`, from changes of shape (sensors, 3) on one scale."""
    sequences = to_sequences(np.nan_to_num(changes))
    positive, negative, _ = sequences[abs(sequences[:, POSITIVE]).argmax()]
    if not abs(positive) > 0:
        return None
    if abs(negative / positive) < _UNBALANCED:
        return "ABC"
    phases = _SECTORS[round(np.angle(negative / positive) / (np.pi / 3)) % 6]
    is_grounded = len(phases) == 1 or abs(sequences[:, ZERO]).max() > _GROUNDED * abs(positive)
    return phases + "-G" * bool(is_grounded)


def phases_of_fault_current(current: Complexes) -> str:
    """The same name, from the current of shape (3,) that leaves the line at the fault."""
    largest = abs(current).max()
    letters = "".join(np.array(list("ABC"))[abs(current) > _JOINED * largest])
    is_grounded = len(letters) < 3 and abs(current.sum()) > _TO_GROUND * largest
    return letters.replace("AC", "CA") + "-G" * bool(is_grounded)


def phase_numbers(phases: str) -> list[int]:
    return ["ABC".index(phase) for phase in phases.removesuffix("-G")]


def loops(phases: str) -> Floats:
    """Rows that turn phase values into those of the faulted loops: to ground, or between phases."""
    named = phase_numbers(phases)
    unit = np.eye(3)
    if len(named) == 1:
        return unit[named]
    pairs = [(0, 1), (1, 2), (2, 0)] if len(named) == 3 else [named]
    return np.array([unit[first] - unit[second] for first, second in pairs])


def resistance_ohm(voltage: Complexes, current: Complexes, phases: str) -> float:
    """From the power that the fault takes: between two phases, or else in each phase's path."""
    named = phase_numbers(phases)
    each_ohm = np.vdot(current[named], voltage[named]).real / (abs(current[named]) ** 2).sum()
    return max(float(each_ohm), 0.0) * (2 if len(phases) == 2 else 1)
