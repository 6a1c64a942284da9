"""Errors that every sensor makes."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from faultloc.arrays import Complexes
from faultloc.draws import Draws
from faultloc.files.schema import Schema, one_of
from faultloc.grid.sensors import Sensors
from faultloc.readings import Readings

Percent = Annotated[float, Field(ge=0, le=100)]


def _disc(draws: Draws, width: int) -> Complexes:
    """Even over the unit disc."""
    angle = draws.uniform("angle", width, high=2 * np.pi)
    return np.sqrt(draws.uniform("radius", width)) * np.exp(1j * angle)


class _Independent(Schema):
    """Noise drawn anew for each phasor."""

    def _error(self, phasors: Complexes, sensors: Sensors, draws: Draws) -> Complexes:
        raise NotImplementedError

    def _on_delta(self) -> bool:
        return False

    def apply(self, readings: Readings, sensors: Sensors, draws: Draws) -> Readings:
        pre, delta, negative = readings.pre, readings.delta, readings.negative
        pre_error = self._error(pre, sensors, draws.within("pre"))
        if self._on_delta():
            delta_error = self._error(delta, sensors, draws.within("delta"))
        else:
            delta_error = self._error(pre + delta, sensors, draws.within("fault")) - pre_error
        if negative is not None:
            negative = negative + self._error(negative, sensors, draws.within("negative"))
        return Readings(pre + pre_error, delta + delta_error, negative)


class _Proportional(_Independent):
    """`applies_to: delta` is the paper's model; `readings` errs on pre-fault and fault apart."""

    percent: Percent = 1.0
    applies_to: Annotated[str, one_of("delta", "readings")] = "delta"

    def _on_delta(self) -> bool:
        return self.applies_to == "delta"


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


def scaled(readings: Readings, factor: Complexes | complex) -> Readings:
    return Readings(**{name: phasors * factor for name, phasors in readings.columns().items()})


Noise = Uniform | TotalVectorError | Gaussian | Instrument | Floor
