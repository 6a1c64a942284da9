"""The phase shifts of vector groups, which PMUs see and most stored solutions leave out."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Complexes
from faultloc.importing.build.stored_flow import is_solution
from faultloc.importing.draft import Draft

_HOUR_RAD = math.pi / 6


class Lag(NamedTuple):
    """The bus `far` lags the bus `near` by so many hours of 30 degrees."""

    near: int
    far: int
    hours: int
    name: str = ""


def turn_by_clocks(draft: Draft, transformers: Sequence[Lag]) -> None:
    """Turn each bus by its clock, and each tap by the difference. No power flow changes."""
    turning = [lag for lag in transformers if lag.hours % 12]
    if not turning:
        return
    lags = [*transformers, *(Lag(v.from_bus, v.to_bus, 0) for v in draft.lines if v.in_service)]
    lags += [Lag(v.from_bus, v.to_bus, 0) for v in draft.branches if not v.is_transformer]
    hours = _bus_hours(draft, lags)
    names = list(dict.fromkeys(lag.name for lag in turning))
    if any((hours[lag.far] - hours[lag.near] - lag.hours) % 12 for lag in lags):
        draft.warn(
            "Transformers with a clock number",
            names,
            "the numbers do not add up around a loop, so none is used, and sensors on their two "
            "sides disagree in angle; correct phaseAngleClock",
        )
        return
    turns = [cmath.rect(1, -_HOUR_RAD * each) for each in hours]
    for branch in draft.branches:
        branch.tap *= turns[branch.from_bus] / turns[branch.to_bus]
    stored_pu = np.array([bus.voltage_pu for bus in draft.buses], complex)
    turned_pu = stored_pu * turns
    if is_solution(stored_pu) and _misfit_rad(turned_pu, turning) < _misfit_rad(stored_pu, turning):
        for bus, turn in zip(draft.buses, turns, strict=True):
            bus.voltage_pu *= turn
    draft.note("Transformers with a clock number", names, "they turn the phase, as a PMU sees it")


def _bus_hours(draft: Draft, lags: Sequence[Lag]) -> list[int]:
    """By how much each bus lags the highest voltage level of its island."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in draft.buses]
    for lag in lags:
        neighbours[lag.near].append((lag.far, lag.hours))
        neighbours[lag.far].append((lag.near, -lag.hours))
    hours: dict[int, int] = {}
    for root in np.argsort([-bus.vn_kv for bus in draft.buses], kind="stable").tolist():
        waiting = [(root, 0)]
        while waiting:
            bus, own = waiting.pop()
            if bus not in hours:
                hours[bus] = own
                waiting += [(other, own + more) for other, more in neighbours[bus]]
    return [hours[bus] for bus in range(len(draft.buses))]


def _misfit_rad(voltage_pu: Complexes, lags: Sequence[Lag]) -> float:
    """How far the angles across the transformers are from their clocks."""
    across = np.array([voltage_pu[lag.near] * voltage_pu[lag.far].conjugate() for lag in lags])
    expected = np.exp(1j * _HOUR_RAD * np.array([lag.hours for lag in lags]))
    return float(np.nansum(abs(np.angle(across / expected))))
