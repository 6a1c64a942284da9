"""What a calibration will learn from faults that have not happened yet."""

from dataclasses import replace

import numpy as np

from faultloc.core.errors import InputError
from faultloc.core.readings import Readings
from faultloc.grid.circuit import NEGATIVE, POSITIVE, ZERO
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.predict.sensing import Sensing

_PLACE_STEP = 2**0.5 - 1  # irrational, so that the places cover a line evenly


def after_past_faults(premises: Premises, sensors: Sensors) -> Premises:
    """How much a history teaches depends on where its faults were, and hardly on what was read.

    So this calibrates on the readings that the model itself expects, of faults that are spread
    over the lines by their weights. No place counts as known.
    """
    number = np.arange(premises.past_faults)
    line = np.searchsorted(np.cumsum(premises.weights.share), (number + 0.5) / len(number))
    x = (0.5 + _PLACE_STEP * number) % 1
    sensing = Sensing.of(premises, Condition.FIELD, sensors)
    signatures = sensing.signatures
    current = premises.faults.currents(line, x, number)[:, signatures.sequences]
    y = signatures.at(line, x)[0] * current[:, None]
    y += sensing.model.sensitivity.leakage(signatures.port_voltages(line, x, current))

    changes = {s: y[..., k] * sensors.base for k, s in enumerate(signatures.sequences)}
    pre = np.tile(sensing.model.load_flow.mean * sensors.base, (len(number), 1))
    readings = Readings(pre, changes[POSITIVE], changes.get(NEGATIVE), changes.get(ZERO))
    return replace(premises, network=calibrated_on(readings, premises, sensors), past_faults=0)


def calibrated_on(readings: Readings, premises: Premises, sensors: Sensors) -> Network:
    from faultloc.calibration.learning import learn  # slow to load, and seldom needed

    try:
        return learn(premises.network, sensors, readings, premises.settings)
    except InputError:  # these sensors locate none of the faults, and so learn nothing
        return premises.network
