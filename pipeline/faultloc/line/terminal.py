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
_RINGING = 0.025  # a current's drift over its change; a DC offset or an arc gives less
_RINGING_IF_SHORT = 0.05  # the same in short windows, which let more through
_DEAD = 0.5  # of the nominal voltage


@dataclass(frozen=True)
class Terminal:
    """RMS phasors of shape (2, 3): before and during the fault, by phase. Current flows inwards.

    `parallel` is the zero-sequence current into a parallel circuit, of shape (2,). `distortion` is
    the share of low harmonics in each current. A table may give only some `sequences`, or only
    changes. `was_closed` is false if a pole may have been open before the fault, and `has_tripped`
    is true if one opened after it. `drift` is that of the currents during the fault (see
    `fitting.fit_with_drift`), and `other_drifts` is its share in short windows through the fault.

    `zero_voltage_spread_v` is the uncertainty of a zero-sequence voltage that had to be guessed,
    and `voltage_spread_rad` that of the angle of voltages from another recorder.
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
    has_tripped: bool = False
    drift: Complexes = field(default_factory=lambda: np.zeros(3, complex))
    other_drifts: tuple[float, ...] = ()
    zero_voltage_spread_v: float = 0.0
    voltage_spread_rad: float = 0.0

    @property
    def voltage_change(self) -> Complexes:
        return self.voltage[1] - self.voltage[0]

    @property
    def current_change(self) -> Complexes:
        return self.current[1] - self.current[0]

    @property
    def had_voltage(self) -> bool:
        return bool(abs(self.voltage[0]).min() > _DEAD * self.nominal_v)

    @property
    def was_live(self) -> bool:
        return self.was_closed and self.had_voltage

    @property
    def drift_share(self) -> float:
        return float(abs(self.drift).max() / (abs(self.current_change).max() + 1e-9))

    @property
    def is_ringing(self) -> bool:
        """Whether the currents beat, as near a series capacitor. One window can miss a beat."""
        usual = np.median(self.other_drifts) if self.other_drifts else 0.0
        return bool(self.drift_share > _RINGING or usual > _RINGING_IF_SHORT)

    @property
    def source_ohm(self) -> complex:
        """-dV / dI without the zero sequence.

        For a fault ahead, it is the impedance behind this end. For one behind, it is the negative
        of the line's and the far source's.
        """
        voltage = to_sequences(self.voltage_change)[:ZERO]
        current = to_sequences(self.current_change + self.drift)[:ZERO]
        return -complex(np.vdot(current, voltage) / (np.vdot(current, current) + 1e-18))

    @property
    def backward_ohm(self) -> float:
        """The inductive impedance that the change in current meets ahead. 0 on a dead line."""
        along = -self.source_ohm * np.exp(-1j * np.radians(_SOURCE_DEG))
        return abs(self.source_ohm) if self.had_voltage and along.real > 0 else 0.0

    @property
    def looks_backwards(self) -> bool:
        """Whether the fault seems to be behind this end, if the source there is inductive."""
        return self.backward_ohm > 0

    def reversed(self) -> Self:
        return replace(self, current=-self.current, drift=-self.drift)

    def rolled(self, steps: int) -> Self:
        """With the phases named one or two steps on."""
        return replace(
            self,
            voltage=np.roll(self.voltage, steps, axis=1),
            current=np.roll(self.current, steps, axis=1),
            distortion=np.roll(self.distortion, steps),
            drift=np.roll(self.drift, steps),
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
    return f"{phases}-G" if is_grounded else phases


def phases_of_fault_current(current: Complexes) -> str:
    """The same name, from the current of shape (3,) that leaves the line at the fault."""
    largest = abs(current).max()
    letters = "".join(np.array(list("ABC"))[abs(current) > _JOINED * largest])
    is_grounded = len(letters) < 3 and abs(current.sum()) > _TO_GROUND * largest
    return letters.replace("AC", "CA") + ("-G" if is_grounded else "")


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
