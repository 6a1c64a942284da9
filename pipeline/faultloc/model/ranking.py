"""Which sensors tell most about a fault in each element."""

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.sensors import Sensors

MOST_SENSORS = 40  # weighed for one fault; in a large placement the rest add next to nothing
_VOLTAGE_SCALE = 30  # a fault draws some tens of pu, so currents swing that much more than voltages


def rank_sensors(at_from: Complexes, at_to: Complexes, sensors: Sensors) -> Ints:
    """By strength, but every third place is open to the readings that tell most about x.

    The strong ones may all lie beyond one end of a line, where they change with x in step. All
    arrays have shape (elements, sensors).
    """
    scale = np.where(sensors.is_voltage, _VOLTAGE_SCALE, 1)
    middle = (at_from + at_to) / 2 * scale
    step = (at_to - at_from) * scale
    strength = 2 * abs(middle) + 5 * abs(step)
    in_step = np.vecdot(middle, step) / (np.vecdot(middle, middle) + 1e-300)
    out_of_step = abs(step - in_step[:, None] * middle) + 1e-9 * strength
    place = np.minimum(2 * _places(strength), 4 * _places(out_of_step) + 1)
    return np.argsort(place, axis=1, kind="stable")


def _places(merit: Floats) -> Ints:
    return np.argsort(np.argsort(-merit, axis=1, kind="stable"), axis=1)
