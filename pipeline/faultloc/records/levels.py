"""Refuse readings that are all in a wrong unit: they agree with each other, and could mislead."""

from itertools import chain

import numpy as np

from faultloc.core.errors import InputError
from faultloc.core.readings import MOST_OFF_NOMINAL
from faultloc.grid.circuit import Circuit
from faultloc.grid.network import Network
from faultloc.records.recorded import Recorded

# What voltages of so many times nominal are likely to be.
_VOLTAGE_LEVELS = {"line to line": (1.5, 2), "peak values": (1.3, 1.5), "in kV": (5e-4, 2e-3)}
_DEAD_PU = 0.3
_FLOW_RATIO = 25.0  # no dispatch changes most flows by as much, and a CT's ratio is 40 or more
_LEAST_FLOW_PU = 0.02  # a smaller flow in the model says nothing about the scale
_LARGEST_SECONDARY_A = 150.0  # thirty times a rating of 5 A
_LARGEST_LOAD_A = 2e4
_KILO = (6e-4, 1.6e-3)


def check_levels(recorded: Recorded, network: Network, source: str) -> None:
    _check_voltages(recorded, source)
    _check_currents(recorded, network, source)


def _check_voltages(recorded: Recorded, source: str) -> None:
    sensors = recorded.sensors
    levels = (abs(recorded.readings.pre) / sensors.base)[:, sensors.is_voltage]
    levels = levels[levels > 0]
    if (abs(levels - 1) < MOST_OFF_NOMINAL).any():
        levels = levels[levels > _DEAD_PU]  # the others are of dead lines, or are bad sensors
    level = np.median(levels) if levels.size else 1.0
    if abs(level - 1) >= MOST_OFF_NOMINAL:
        causes = (cause for cause, (low, high) in _VOLTAGE_LEVELS.items() if low < level < high)
        cause = next(causes, "in another unit")
        raise InputError(
            f"{source}: the voltages before the fault are {level:.3g} times nominal, so perhaps "
            f"{cause}; give primary volts phase to neutral, and check the network"
        )


def _check_currents(recorded: Recorded, network: Network, source: str) -> None:
    """The scale must be far from the power flow's, and also impossible in primary amperes."""
    is_current = ~recorded.sensors.is_voltage
    sensors = recorded.sensors[is_current]
    pre = recorded.readings.pre[:, is_current]
    if not np.isfinite(pre).any():
        return
    during_a = np.nanmax(
        abs(pre + np.nan_to_num(recorded.readings.delta[:, is_current])), initial=0
    )
    if during_a > _LARGEST_SECONDARY_A and np.nanmedian(abs(pre)) < _LARGEST_LOAD_A:
        return
    circuit = Circuit(network)
    flow_pu = abs(
        circuit.branch_bus_matrix(sensors) @ (circuit.admittance @ network.buses.voltage_pu)
    )
    telling = flow_pu > _LEAST_FLOW_PU
    telling &= ~np.isin(sensors.line, [*chain(*recorded.out_of_service, *recorded.closed_onto)])
    ratios = abs(pre[:, telling]) / (flow_pu * sensors.base)[telling]
    ratios = ratios[ratios > 0]
    ratio = np.median(ratios) if ratios.size else 1.0
    if ratio > _FLOW_RATIO:
        size = f"{ratio:.0f} times the power flow's, so perhaps a CT's ratio was applied twice"
    elif ratio < 1 / _FLOW_RATIO:
        units = ["kA", "secondary amperes"]
        if not _KILO[0] < ratio < _KILO[1]:
            units.reverse()
        size = f"1/{1 / ratio:.0f} of the power flow's, so they look like {' or '.join(units)}"
    else:
        return
    raise InputError(
        f"{source}: the currents before the fault are about {size}; give primary amperes, or state "
        "the unit or `ratio`"
    )
