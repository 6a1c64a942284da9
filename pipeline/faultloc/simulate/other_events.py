"""Which events other than short circuits a condition asks for."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from faultloc.core.arrays import Ints
from faultloc.core.draws import Draws
from faultloc.core.truth import BROKEN, FALLEN, NO_FAULT, Disturbances, Switching
from faultloc.files.schema import Schema
from faultloc.files.values import Values, within
from faultloc.grid.network import Network
from faultloc.simulate.faults import Share, pick

_BROKEN, _FALLEN, _UNCHANGED = range(len(Switching), len(Switching) + 3)


class OtherEvents(Schema):
    """Each share of the condition's events is of that kind, in the place of the fault drawn."""

    line_switching_share: Share = 0.0
    generator_trip_share: Share = 0.0
    load_step_share: Share = 0.0
    capacitor_share: Share = 0.0
    broken_conductor_share: Share = 0.0
    fallen_conductor_share: Share = 0.0
    load_step_percent: Annotated[Values, within(-100, 1000)] = Values(uniform=(-100.0, 100.0))
    capacitor_percent: Annotated[Values, within(-20, 20)] = Values(uniform=(1.0, 4.0))
    fallen_r_ohm: Annotated[Values, within(0, 1e9)] = Values(log_uniform=(10.0, 300.0))

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if sum(self._shares.values()) > 1 + 1e-9:
            raise ValueError("the shares add up to more than 1; lower one")
        return self

    @property
    def _shares(self) -> dict[int, float]:
        return {
            Switching.LINE: self.line_switching_share,
            Switching.GENERATOR_TRIP: self.generator_trip_share,
            Switching.LOAD_STEP: self.load_step_share,
            Switching.CAPACITOR: self.capacitor_share,
            _BROKEN: self.broken_conductor_share,
            _FALLEN: self.fallen_conductor_share,
        }

    def draw(
        self, draws: Draws, faults: Disturbances, network: Network, lines: Ints
    ) -> Disturbances:
        """`faults` with these events among them. A line fault hands on its line and x.

        Other faults have none to hand on, so they get one of `lines`.
        """
        which, site, place, size, phase, side = draws.uniform("other events", 6).T
        kinds = np.array([*self._shares, _UNCHANGED])
        kind = kinds[np.digitize(which, np.cumsum(list(self._shares.values())))]
        switches = kind < _BROKEN
        breaks = np.isin(kind, (_BROKEN, _FALLEN))
        stays = kind == _UNCHANGED
        on_line = faults.line >= 0
        line = np.where(on_line, faults.line, pick(lines, site))
        x = np.where(on_line, faults.x, place)
        at_buses = [kind == each for each in _AT_BUSES]
        whole_plant = np.full(len(faults), 100.0)
        sizes = [whole_plant, self.load_step_percent.at(size), self.capacitor_percent.at(size)]
        return replace(
            faults,
            line=np.select([stays, breaks], [faults.line, line], -1),
            x=np.select([stays, breaks], [faults.x, x], np.nan),
            bus=np.where(stays, faults.bus, -1),
            transformer=np.where(stays, faults.columns()["transformer"], -1),
            fault_type=np.select(
                [stays, kind == _BROKEN, kind == _FALLEN],
                [faults.fault_type, BROKEN, FALLEN],
                NO_FAULT,
            ),
            r_fault_ohm=np.select(
                [stays, kind == _FALLEN], [faults.r_fault_ohm, self.fallen_r_ohm.at(size)], np.nan
            ),
            phase=np.where(breaks, pick(np.arange(3), phase), faults.singled_phase),
            fallen_side=np.where(kind == _FALLEN, side < 0.5, -1),
            second_line=np.where(stays, faults.second_line, -1),
            second_x=np.where(stays, faults.second_x, np.nan),
            switching=np.where(switches, kind, Switching.NONE),
            switched_line=np.where(kind == Switching.LINE, line, -1),
            switched_bus=np.select(
                at_buses, [pick(buses, site) for buses in switchable_buses(network).values()], -1
            ),
            switched_percent=np.select(at_buses, sizes, np.nan),
        )


_AT_BUSES = (Switching.GENERATOR_TRIP, Switching.LOAD_STEP, Switching.CAPACITOR)


def switchable_buses(network: Network) -> dict[Switching, Ints]:
    """Where each kind of switching can happen. A grid's only plant does not trip."""
    live = np.flatnonzero(network.buses.voltage_pu != 0)
    plants = np.intersect1d(network.machines.bus, live)
    loads = np.intersect1d(network.loads.bus[network.loads.s_mva.real > 0], live)
    buses = (plants if len(plants) > 1 else plants[:0], loads, network.terminals)
    return dict(zip(_AT_BUSES, buses, strict=True))
