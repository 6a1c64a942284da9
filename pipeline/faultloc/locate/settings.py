"""What a locator may assume about its sensors and its model of the network."""

from pathlib import Path

from faultloc.files.schema import Schema, YamlFile
from faultloc.grid.tolerances import Tolerances
from faultloc.model.instruments import Accuracy


class Settings(Schema):
    """Sensor accuracy and parameter tolerances, for `robust` and for placement checks.

    With `unsynchronised`, the sensors at one bus share a clock, and buses do not.
    """

    accuracy: Accuracy = Accuracy()
    tolerances: Tolerances = Tolerances()
    unsynchronised: bool = False


def read_settings(path: Path | None) -> Settings:
    return YamlFile.read(path).validate(Settings) if path else Settings()
