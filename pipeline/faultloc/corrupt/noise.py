"""Errors that every sensor makes."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from faultloc.core.arrays import Complexes
from faultloc.core.draws import Draws
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, TO_PHASES, TO_SEQUENCES, ZERO
from faultloc.files.schema import Schema, one_of
from faultloc.grid.sensors import Sensors

Percent = Annotated[float, Field(ge=0, le=100)]

_CHANGES = {"delta": POSITIVE, "negative": NEGATIVE, "zero": ZERO}


def _disc(draws: Draws, width: int) -> Complexes:
    """Even over the unit disc."""
    angle = draws.uniform("angle", width, high=2 * np.pi)
    return np.sqrt(draws.uniform("radius", width)) * np.exp(1j * angle)


class _Independent(Schema):
    """Noise drawn anew for each phasor."""

    def _error(self, phasors: Complexes, sensors: Sensors, draws: Draws) -> Complexes:
        raise NotImplementedError

    def _target(self) -> str:
        return "readings"

    def apply(self, readings: Readings, sensors: Sensors, draws: Draws) -> Readings:
        if self._target() == "phases":
            return self._on_phases(readings, sensors, draws)
        pre = readings.pre
        delta = readings.delta
        pre_error = self._error(pre, sensors, draws.within("pre"))
        if self._target() == "delta":
            delta_error = self._error(delta, sensors, draws.within("delta"))
        else:
            delta_error = self._error(pre + delta, sensors, draws.within("fault")) - pre_error
        unbalance = {
            name: phasors + self._error(phasors, sensors, draws.within(name))
            for name, phasors in readings.columns().items()
            if name in ("negative", "zero")
        }
        return Readings(pre + pre_error, delta + delta_error, **unbalance)

    def _on_phases(self, readings: Readings, sensors: Sensors, draws: Draws) -> Readings:
        errors = []
        for state, phases in zip(("pre", "fault"), in_phases(readings), strict=True):
            streams = [draws.within(f"{state} {phase}") for phase in "ABC"]
            each = [self._error(phases[..., k], sensors, streams[k]) for k in range(3)]
            errors.append(np.stack(each, axis=-1))
        return with_phase_errors(readings, *errors)


class _Proportional(_Independent):
    """`applies_to: delta` is the paper's model; `readings` errs on pre-fault and fault apart.

    `phases` does so phase by phase, which lets one sequence leak into another.
    """

    percent: Percent = 1.0
    applies_to: Annotated[str, one_of("delta", "readings", "phases")] = "delta"

    def _target(self) -> str:
        return self.applies_to


class Uniform(_Proportional):
    """The paper's noise: the real and the imaginary part are each off by up to `percent`."""

    kind: Literal["uniform"] = "uniform"

    def _error(self, phasors: Complexes, sensors: Sensors, draws: Draws) -> Complexes:
        real, imag = (draws.uniform(part, len(sensors), -1, 1) for part in ("real", "imag"))
        return self.percent / 100 * (phasors.real * real + 1j * phasors.imag * imag)


class TotalVectorError(_Proportional):
    """Total vector error as IEEE C37.118 defines it, even over a disc of radius `percent`."""

    kind: Literal["tve"] = "tve"

    def _error(self, phasors: Complexes, sensors: Sensors, draws: Draws) -> Complexes:
        return self.percent / 100 * phasors * _disc(draws, len(sensors))


class Gaussian(_Proportional):
    """The real and the imaginary part each have a standard deviation of `percent` of the size."""

    kind: Literal["gaussian"] = "gaussian"

    def _error(self, phasors: Complexes, sensors: Sensors, draws: Draws) -> Complexes:
        real, imag = (draws.normal(part, len(sensors)) for part in ("real", "imag"))
        return self.percent / 100 * abs(phasors) * (real + 1j * imag)


class Floor(_Independent):
    """Noise that does not shrink with the reading, even over a disc of this radius."""

    kind: Literal["floor"] = "floor"
    amperes: NonNegativeFloat = 0.5
    volts: NonNegativeFloat = 20.0

    def _error(self, phasors: Complexes, sensors: Sensors, draws: Draws) -> Complexes:
        return np.where(sensors.is_voltage, self.volts, self.amperes) * _disc(draws, len(sensors))


class Instrument(Schema):
    """A gain and a phase error, the same before and during the fault."""

    kind: Literal["instrument"] = "instrument"
    gain_percent: Percent = 0.7
    phase_deg: Annotated[float, Field(ge=0, le=180)] = 0.4

    def apply(self, readings: Readings, sensors: Sensors, draws: Draws) -> Readings:
        gain, phase = (draws.uniform(name, len(sensors), -1, 1) for name in ("gain", "phase"))
        turn = np.exp(1j * np.radians(self.phase_deg) * phase)
        return scaled(readings, (1 + self.gain_percent / 100 * gain) * turn)


class Clocks(Schema):
    """Each bus has a clock of its own, which turns its sensors' phasors by up to `angle_deg`."""

    kind: Literal["clocks"] = "clocks"
    angle_deg: Annotated[float, Field(ge=0, le=180)] = 180.0

    def apply(self, readings: Readings, sensors: Sensors, draws: Draws) -> Readings:
        buses, clock = np.unique(sensors.bus, return_inverse=True)
        angle = np.radians(self.angle_deg) * draws.uniform("angle", len(buses), -1, 1)
        return scaled(readings, np.exp(1j * angle)[:, clock])


class Scale(Schema):
    """All currents or all voltages are off by one factor, as in secondary amperes or bare kA."""

    kind: Literal["scale"] = "scale"
    currents: PositiveFloat = 1.0
    voltages: PositiveFloat = 1.0

    def apply(self, readings: Readings, sensors: Sensors, draws: Draws) -> Readings:
        return scaled(readings, np.where(sensors.is_voltage, self.voltages, self.currents))


class Conjugate(Schema):
    """Every angle has the opposite sign, as from a tool that counts lag as positive."""

    kind: Literal["conjugate"] = "conjugate"

    def apply(self, readings: Readings, sensors: Sensors, draws: Draws) -> Readings:
        return Readings(**{name: phasors.conj() for name, phasors in readings.columns().items()})


def in_phases(readings: Readings) -> tuple[Complexes, Complexes]:
    """(events, sensors, 3) before and during the fault. An absent sequence counts as zero."""
    before = readings.pre[..., None] * TO_PHASES[:, POSITIVE]
    during = before
    for name, phasors in readings.columns().items():
        if name in _CHANGES:
            during = during + phasors[..., None] * TO_PHASES[:, _CHANGES[name]]
    return before, during


def with_phase_errors(readings: Readings, before: Complexes, during: Complexes) -> Readings:
    """The readings of sensors whose phases are off by these errors."""

    def part(phases: Complexes, sequence: int) -> Complexes:
        return (phases * TO_SEQUENCES[sequence]).sum(axis=-1)

    changes = {
        name: phasors + part(during - before, _CHANGES[name])
        for name, phasors in readings.columns().items()
        if name in _CHANGES
    }
    return replace(readings, pre=readings.pre + part(before, POSITIVE), **changes)


def scaled(readings: Readings, factor: Complexes | complex) -> Readings:
    return Readings(**{name: phasors * factor for name, phasors in readings.columns().items()})


Noise = Uniform | TotalVectorError | Gaussian | Instrument | Floor | Clocks | Scale | Conjugate
