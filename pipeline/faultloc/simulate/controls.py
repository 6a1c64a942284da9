"""The currents that are not linear in the voltage: inverters, and loads that hold their current."""

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.core.symmetrical import NEGATIVE, POSITIVE
from faultloc.grid.network import BASE_MVA, Network
from faultloc.simulate.admittances import load_admittances, motor_shares

_LEAST_HELD_VOLTAGE = 0.7  # of its own before the fault; below it, any load is an impedance
_TRACKING_PU = 0.6  # below it, an inverter leans more and more on the angle from before the fault
_USUAL_LIMIT_PU = 1.2  # for an inverter whose gain is stated, but not its limit


class Controls:
    """What these elements inject beyond their pre-fault current and their admittance's.

    `pre_pu` is each bus's positive-sequence voltage, and `sent_mva` what it sends into its lines
    and branches. `constant_current_share` is of each load's part that is not motors.
    """

    def __init__(
        self,
        network: Network,
        pre_pu: Complexes,
        sent_mva: Complexes,
        constant_current_share: Floats | float,
    ) -> None:
        held = constant_current_share * (1 - motor_shares(network)) * load_admittances(network)
        held = _by_bus(network.loads.bus, held, len(pre_pu)) * (pre_pu != 0)
        self._load_bus = np.flatnonzero(held)
        self._load_y_pu = held[self._load_bus]
        self._pre_pu = pre_pu

        infeeds = network.infeeds
        reacts = (infeeds.gain > 0) | (infeeds.negative_gain > 0)
        reacts &= (pre_pu[infeeds.bus] != 0) & (infeeds.rating_mva > 0)
        plants = infeeds[reacts]
        rating_pu = plants.rating_mva / BASE_MVA
        self._plant_bus = plants.bus
        self._gain_pu = np.nan_to_num(plants.gain) * rating_pu
        self._negative_gain_pu = np.nan_to_num(plants.negative_gain) * rating_pu
        # Active + j reactive current, in step with the plant's own voltage.
        self._output_pu = _outputs_mva(network, sent_mva)[reacts] / BASE_MVA
        self._output_pu /= abs(pre_pu[plants.bus])
        limit_pu = np.nan_to_num(plants.limit_pu, nan=_USUAL_LIMIT_PU) * rating_pu
        self._limit_pu = np.maximum(limit_pu, abs(self._output_pu))

    def __bool__(self) -> bool:
        return bool(len(self._load_bus) or len(self._plant_bus))

    def injections(self, change_pu: Complexes, tracking: bool) -> Complexes:
        """(buses, 3), for that change of voltages. Inverters turn with it only if `tracking`."""
        injected = np.zeros_like(change_pu)
        if len(self._load_bus):
            injected[self._load_bus, POSITIVE] = self._from_loads(change_pu[self._load_bus])
        if len(self._plant_bus):
            positive, negative = self._from_plants(change_pu[self._plant_bus], tracking)
            np.add.at(injected[:, POSITIVE], self._plant_bus, positive)
            np.add.at(injected[:, NEGATIVE], self._plant_bus, negative)
        return injected

    def _from_loads(self, change_pu: Complexes) -> Complexes:
        before = self._pre_pu[self._load_bus]
        during = before + change_pu[:, POSITIVE]
        remaining = np.maximum(abs(during / before), _LEAST_HELD_VOLTAGE)
        return self._load_y_pu * during * (1 - 1 / remaining)

    def _from_plants(self, change_pu: Complexes, tracking: bool) -> tuple[Complexes, Complexes]:
        """Reactive currents come first; the active current gets what the limit leaves."""
        before = self._pre_pu[self._plant_bus]
        during = before + change_pu[:, POSITIVE]
        reactive = self._output_pu.imag + self._gain_pu * (abs(before) - abs(during))
        negative = 1j * self._negative_gain_pu * change_pu[:, NEGATIVE]
        cut = self._limit_pu / np.maximum(abs(reactive) + abs(negative), self._limit_pu)
        reactive *= cut
        negative *= cut
        room = np.sqrt(np.maximum((self._limit_pu - abs(negative)) ** 2 - reactive**2, 0))
        active = np.clip(self._output_pu.real, -room, room)

        old_angle = before / abs(before)
        angle = old_angle
        if tracking:
            sensed = during + np.maximum(_TRACKING_PU - abs(during), 0) * old_angle
            angle = sensed / abs(sensed)
        return (active - 1j * reactive) * angle - self._output_pu.conj() * old_angle, negative


def _outputs_mva(network: Network, sent_mva: Complexes) -> Complexes:
    """Each inverter's power. Those that hold a bus's voltage share its reactive balance evenly."""
    infeeds = network.infeeds
    count = len(network.buses)
    holds = np.isfinite(infeeds.vm_pu)
    needed = sent_mva + _by_bus(network.loads.bus, network.loads.s_mva, count)
    shunts_mva = _by_bus(network.shunts.bus, network.shunts.s_mva, count)
    needed += shunts_mva * abs(network.buses.voltage_pu) ** 2
    needed -= _by_bus(infeeds.bus[~holds], infeeds.s_mva[~holds], count)
    sharing = np.bincount(np.append(infeeds.bus[holds], network.machines.bus), minlength=count)
    q_mvar = (needed.imag / np.maximum(sharing, 1))[infeeds.bus]
    return np.where(holds, infeeds.s_mva.real + 1j * q_mvar, infeeds.s_mva)


def _by_bus(bus: Ints, values: Complexes, count: int) -> Complexes:
    total = np.zeros(count, complex)
    np.add.at(total, bus, values)
    return total
