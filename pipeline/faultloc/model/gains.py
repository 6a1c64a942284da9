"""Instruments' gains as parameters that a calibration can learn."""

import numpy as np

from faultloc.core.arrays import Complexes, Ints
from faultloc.grid.calibration import Calibration
from faultloc.grid.sensors import Sensors
from faultloc.model.calibrated import shifts
from faultloc.model.instruments import gain_directions

# The real and imaginary part of each of a sensor's three gains.
GAIN_KINDS = np.array(["gain", "angle", "unbalance 1", "unbalance 2", "unbalance 3", "unbalance 4"])


def gain_moves(y: Complexes, sequences: tuple[int, ...], sensor: Ints, kind: Ints) -> Complexes:
    """Shape (events, parameters, sensors, sequences): the same for a unit of each parameter.

    A parameter is one of `GAIN_KINDS` at one sensor.
    """
    moves = np.zeros((len(y), len(sensor), *y.shape[1:]), np.complex64)
    own = gain_directions(y, sequences)[:, sensor, kind // 2]
    moves[:, np.arange(len(sensor)), sensor] = own * (1j ** (kind % 2))[:, None]
    return moves


class Corrections:
    """Takes the learned polarities, ratios and gains out of these sensors' readings."""

    def __init__(self, calibration: Calibration, sensors: Sensors) -> None:
        self._factor = np.array([calibration.factors.get(name, 1) for name in sensors.name])
        parts = [shifts(calibration.learned, kind, sensors.name) for kind in GAIN_KINDS]
        self._gain = np.column_stack(parts).view(complex)  # (sensors, 3)

    def changes(self, y: Complexes, sequences: tuple[int, ...]) -> Complexes:
        """Of shape (events, sensors, sequences), with NaN where absent."""
        y = y / self._factor[:, None]
        directions = gain_directions(np.nan_to_num(y), sequences)
        return y - (self._gain[..., None] * directions).sum(axis=2)

    def before(self, pre: Complexes) -> Complexes:
        return pre / self._factor * (1 - self._gain[:, 0])
