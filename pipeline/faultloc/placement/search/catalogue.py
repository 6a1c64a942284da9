"""What can be bought, where, and at what price."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import InputError
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors, standard_name
from faultloc.placement.results import Purchase

USUAL_CURRENTS = 4  # of a device
_MOST_WIRINGS = 15  # of one device at one bus; beyond this, only neighbouring bays go together


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The price of each new `channel`, or if whole PMUs are bought of each `device`, and of each
    `substation` (bus) that has no sensor yet.

    With prices, the optimiser minimises error times total price, within any `budget`.
    """

    channel: float = 1.0
    substation: float = 0.0
    budget: float | None = None
    device: float = 1.0

    def __post_init__(self) -> None:
        prices = (self.channel, self.device, self.substation)
        is_free = min(self.channel, self.device) + self.substation == 0
        if is_free or not all(0 <= price < np.inf for price in prices):
            raise InputError("costs must be 0 or more, and one of them above 0")
        if self.budget is not None and not self.budget >= 0:
            raise InputError(f"the budget is {self.budget:g}; give 0 or more")


@dataclass(frozen=True, eq=False)
class DeviceCatalogue:
    """A candidate is one sensor, or one device. `chosen` is always a list of candidates.

    The first `installed` of `sensors` are there already. `members`, (candidates, most channels),
    lists each candidate's sensors and is padded with -1.
    """

    network: Network
    sensors: Sensors
    installed: int
    members: Ints
    costs: Costs
    of_devices: bool

    def __len__(self) -> int:
        return len(self.members)

    @property
    def noun(self) -> str:
        return "device" if self.of_devices else "sensor"

    @property
    def unit_price(self) -> float:
        return self.costs.device if self.of_devices else self.costs.channel

    @property
    def bus(self) -> Ints:
        return self.sensors.bus[self.members[:, 0]]

    def present(self, chosen: list[int]) -> Bools:
        """Which sensors there are, those installed included."""
        present = np.arange(len(self.sensors) + 1) < self.installed
        present[self.members[chosen]] = True
        return present[:-1]

    def placement(self, chosen: list[int]) -> Sensors:
        return self.sensors[self.present(chosen)]

    def price(self, chosen: list[int]) -> float:
        buses = set(self.sensors.bus[self.members[chosen, 0]].tolist())
        new_buses = buses - set(self.sensors.bus[: self.installed].tolist())
        return float(self.unit_price * len(chosen) + self.costs.substation * len(new_buses))

    def prices_with_each(self, chosen: list[int]) -> Floats:
        """Infinite for a candidate that brings nothing new."""
        present = self.present(chosen)
        is_new_bus = ~np.isin(self.bus, self.sensors.bus[present])
        price = self.price(chosen) + self.unit_price + self.costs.substation * is_new_bus
        return np.where(np.append(present, True)[self.members].all(axis=1), np.inf, price)

    def purchases(self, chosen: list[int]) -> list[Purchase]:
        """In this order. A channel that an earlier device has is not listed again."""
        found = []
        for count, candidate in enumerate(chosen):
            before = chosen[:count]
            members = self.members[candidate]
            new = members[~np.append(self.present(before), True)[members]]
            bus = str(self.network.buses.name[self.sensors.bus[members[0]]])
            purchase = Purchase(
                bus=bus,
                substation=self.network.bus_labels.get(bus),
                sensors=self.sensors.name[new].tolist(),
                cost=self.price([*before, candidate]) - self.price(before),
            )
            found.append(purchase)
        return found


def list_candidates(
    network: Network,
    installed: Sensors,
    forbidden: Iterable[str],
    voltages: bool,
    currents_per_device: int | None,
    costs: Costs,
) -> DeviceCatalogue:
    """Single sensors, or with `currents_per_device` devices: a voltage and so many currents."""
    lines = network.lines[network.live_lines]
    names = []
    if currents_per_device != 0:
        names += np.column_stack([lines.name, lines.reverse_name]).ravel().tolist()
    if voltages or currents_per_device is not None:
        names += [f"V{name}" for name in network.buses.name[network.terminals]]
    every = find_sensors(network, names)
    buses, barred = _barred(network, forbidden)
    is_taken = np.isin(every.name, [*barred, *installed.name])
    allowed = every[~np.isin(every.bus, buses) & ~is_taken]
    if not len(allowed) + len(installed):
        raise InputError("there are 0 sites to choose from; forbid fewer")

    sensors = Sensors.join([installed, allowed])
    members: Ints = np.arange(len(installed), len(sensors))[:, None]
    if currents_per_device is not None and len(allowed):
        members = _devices(sensors, members[:, 0], currents_per_device)
    of_devices = currents_per_device is not None
    return DeviceCatalogue(network, sensors, len(installed), members, costs, of_devices)


def devices_for(sensors: Sensors, currents_per_device: int | None) -> int | None:
    """How many devices of this size it takes to read these sensors."""
    if currents_per_device is None:
        return None
    currents = np.bincount(sensors.bus, ~sensors.is_voltage)[np.unique(sensors.bus)]
    if currents_per_device < 1 and currents.any():
        raise InputError("the placement has currents, so a device must take one at least")
    return int(np.ceil(currents / max(currents_per_device, 1)).clip(1).sum())


def _barred(network: Network, forbidden: Iterable[str]) -> tuple[list[int], list[str]]:
    buses = []
    sensors = []
    for site in forbidden:
        try:
            buses.append(names_of(network).bus(site))
        except InputError:
            try:
                sensors.append(standard_name(network, site))
            except InputError as error:
                raise InputError(
                    f"forbidden site '{site}' is neither a bus nor a sensor: {error}"
                ) from error
    return buses, sensors


def _devices(sensors: Sensors, free: Ints, most_currents: int) -> Ints:
    """The ways to wire a device at each bus."""
    wirings = []
    for bus in np.unique(sensors.bus[free]):
        here = free[sensors.bus[free] == bus]
        voltage = here[sensors.is_voltage[here]].tolist()
        currents = here[~sensors.is_voltage[here]].tolist()
        count = min(most_currents, len(currents))
        if comb(len(currents), count) <= _MOST_WIRINGS:
            groups = [list(each) for each in combinations(currents, count)]
        else:
            groups = [sorted((2 * currents)[k : k + count]) for k in range(len(currents))]
        wirings += [voltage + group for group in groups]
    width = max(map(len, wirings))
    return np.array([each + [-1] * (width - len(each)) for each in wirings])
