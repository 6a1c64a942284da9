"""What a calibration will learn from faults that have not happened yet."""

from dataclasses import replace

import numpy as np

from faultloc.core.errors import InputError
from faultloc.core.readings import Readings
from faultloc.grid.circuit import NEGATIVE, POSITIVE, ZERO
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.placement.assumptions import Assumptions, GridCondition
from faultloc.placement.predict.sensor_model import SensorModel

_PLACE_STEP = 2**0.5 - 1  # irrational, so that the places cover a line evenly


def after_past_faults(assumptions: Assumptions, sensors: Sensors) -> Assumptions:
    """How much a history teaches depends on where its faults were, and hardly on what was read.

    So this calibrates on the readings that the model itself expects, of faults that are spread
    over the lines by their weights. No place counts as known.
    """
    number = np.arange(assumptions.past_faults)
    line = np.searchsorted(np.cumsum(assumptions.weights.share), (number + 0.5) / len(number))
    x = (0.5 + _PLACE_STEP * number) % 1
    sensor_model = SensorModel.of(assumptions, GridCondition.REALISTIC, sensors)
    signatures = sensor_model.signatures
    current = assumptions.faults.currents(line, x, number)[:, signatures.sequences]
    y = signatures.at(line, x)[0] * current[:, None]
    y += sensor_model.model.sensitivity.leakage(signatures.port_voltages(line, x, current))

    changes = {s: y[..., k] * sensors.base for k, s in enumerate(signatures.sequences)}
    pre = np.tile(sensor_model.model.load_flow.mean * sensors.base, (len(number), 1))
    readings = Readings(pre, changes[POSITIVE], changes.get(NEGATIVE), changes.get(ZERO))
    return replace(
        assumptions, network=calibrated_on(readings, assumptions, sensors), past_faults=0
    )


def calibrated_on(readings: Readings, assumptions: Assumptions, sensors: Sensors) -> Network:
    from faultloc.calibration.learning import learn  # slow to load, and seldom needed

    try:
        return learn(assumptions.network, sensors, readings, assumptions.settings)
    except InputError:  # these sensors locate none of the faults, and so learn nothing
        return assumptions.network
