"""What a locator may assume about its sensors and its model of the network."""

from pathlib import Path

import numpy as np
from pydantic import PositiveFloat

from faultloc.core.arrays import Floats
from faultloc.files.schema import Schema, YamlFile
from faultloc.grid.sensors import Sensors
from faultloc.grid.tolerances import Tolerances


class Accuracy(Schema):
    """The largest errors of a healthy sensor. Each is taken as even over a disc of that radius.

    `tve_percent` is a share of the superimposed phasor, as instrument transformers cause it.
    `repeatability_percent` is a share of the pre-fault and fault readings, and differs between
    them. The floors do not depend on the reading; that of voltages is a share of nominal.
    """

    tve_percent: PositiveFloat = 1.0
    repeatability_percent: PositiveFloat = 0.2
    floor_a: PositiveFloat = 0.5
    floor_v_percent: PositiveFloat = 0.01

    @property
    def relative_variance(self) -> float:
        return (self.tve_percent / 100) ** 2 / 2

    @property
    def repeatability_variance(self) -> float:
        return (self.repeatability_percent / 100) ** 2 / 2

    def floor_variance_pu(self, sensors: Sensors) -> Floats:
        radius = np.where(
            sensors.is_voltage, self.floor_v_percent / 100, self.floor_a / sensors.base
        )
        return radius**2 / 2


class Settings(Schema):
    """Sensor accuracy and parameter tolerances, for `robust` and for placement checks.

    With `unsynchronised`, the sensors at one bus share a clock, and buses do not.
    """

    accuracy: Accuracy = Accuracy()
    tolerances: Tolerances = Tolerances()
    unsynchronised: bool = False


def read_settings(path: Path | None) -> Settings:
    return YamlFile.read(path).validate(Settings) if path else Settings()
