"""Lines that were dead before an event, as between a trip and its reclose."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.core.errors import listing
from faultloc.core.readings import Readings
from faultloc.grid.network import Network
from faultloc.records.recorded import Recorded

_DEAD_VOLTAGE = 0.3  # of the sensor's largest; coupling and trapped charge leave less
_DEAD_CURRENT = 0.02  # of the sensor's largest,
_DEAD_CURRENT_PU = 0.01  # and less than the charging current of a line


def with_dead_lines(recorded: Recorded, network: Network, largest: Floats) -> Recorded:
    """Say which lines were open, and leave out the voltages that were those of a dead line.

    `largest` is each sensor's largest RMS value at any time. A sensor that never reads anything
    may be broken, so it proves nothing, and is left for the locator to judge.
    """
    sensors = recorded.sensors
    pre = abs(recorded.readings.pre)
    is_off_bus = sensors.is_voltage & (pre < _DEAD_VOLTAGE * largest)
    is_open = ~sensors.is_voltage & (pre < _DEAD_CURRENT * largest)
    is_open &= pre < _DEAD_CURRENT_PU * sensors.base
    is_open &= largest > _DEAD_CURRENT_PU * sensors.base
    if not (is_off_bus | is_open).any():
        return recorded

    is_loaded = ~sensors.is_voltage & (pre >= _DEAD_CURRENT_PU * sensors.base)
    carries = abs(recorded.readings.delta) > _DEAD_CURRENT * largest
    out_of_service = []
    closed_onto = []
    notes = []
    for event, own_notes in enumerate(recorded.notes):
        lines = set(sensors.line[is_open[event]].tolist())
        lines -= set(sensors.line[is_loaded[event]].tolist())
        lines &= set(np.flatnonzero(network.lines.in_service).tolist())
        closed = lines & set(sensors.line[carries[event]].tolist())
        out_of_service.append(tuple(sorted(lines - closed)))
        closed_onto.append(tuple(sorted(closed)))
        said = [f"line {network.lines.name[line]} was open before" for line in out_of_service[-1]]
        said += [
            f"line {network.lines.name[line]} was dead before, and was closed onto the fault"
            for line in closed_onto[-1]
        ]
        if is_off_bus[event].any():
            names = listing(sensors.name[is_off_bus[event]])
            said.append(f"{names} read the voltage of a dead line before, and not that of the bus")
        notes.append(said + own_notes)
    return replace(
        recorded,
        readings=_without(recorded.readings, is_off_bus),
        notes=notes,
        out_of_service=out_of_service,
        closed_onto=closed_onto,
    )


def _without(readings: Readings, is_left_out: Bools) -> Readings:
    columns = readings.columns().items()
    return Readings(**{name: np.where(is_left_out, np.nan, values) for name, values in columns})
