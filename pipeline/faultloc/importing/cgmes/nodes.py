"""A CGMES model's buses: from its topology profile, or else from its switches."""

import cmath
import math
from collections import Counter

from scipy.cluster.hierarchy import DisjointSet

from faultloc.files.text import fold
from faultloc.importing.cgmes.objects import Item, Model
from faultloc.importing.draft import Draft, DraftBus, is_one_level

_SWITCHES = ("Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "Fuse", "Jumper", "Recloser")
_OTHER_SWITCHES = ("DisconnectingCircuitBreaker", "ProtectedSwitch", "Sectionaliser", "Cut")
_LINKS = ("ACLineSegment", "SeriesCompensator")


def terminals_of(equipment: Item) -> list[Item]:
    terminals = equipment.sources("ConductingEquipment", "Terminal")
    return sorted(terminals, key=lambda terminal: terminal.number("sequenceNumber"))


def is_in_service(equipment: Item) -> bool:
    statuses = equipment.sources("ConductingEquipment", "SvStatus")
    saved = equipment.flag("inService", equipment.flag("normallyInService", True))
    return statuses[0].flag("inService", saved) if statuses else saved


def _node(terminal: Item) -> Item:
    connectivity = terminal.target("ConnectivityNode")
    choices = (terminal.target("TopologicalNode"), connectivity.target("TopologicalNode"))
    return next((node for node in choices if node.key), connectivity)


def _container(node: Item) -> Item:
    container = node.target("ConnectivityNodeContainer")
    return container.target("VoltageLevel") if container.kind == "Bay" else container


class Nodes:
    """Adds the buses to the draft, and tells at which one a terminal is."""

    def __init__(self, model: Model, draft: Draft) -> None:
        self._model = model
        self._draft = draft
        self._bus: dict[str, int] = {}
        self._terminals: dict[str, list[Item]] = {}  # by node
        self.boundaries: set[int] = set()
        self.containers: list[list[Item]] = []  # each bus's voltage level and substation
        nodes: dict[str, Item] = {}
        for terminal in model.all("Terminal"):
            if (node := _node(terminal)).key:
                nodes.setdefault(node.key, node)
                self._terminals.setdefault(node.key, []).append(terminal)
        joined = DisjointSet(nodes)
        for switch in model.all(*_SWITCHES, *_OTHER_SWITCHES):
            ends = [_node(v).key for v in terminals_of(switch) if v.flag("connected", True)]
            is_open = switch.flag("open", switch.flag("normalOpen", False))
            if is_in_service(switch) and not is_open and len(ends) == 2 and all(ends):
                joined.merge(*ends)
        groups: dict[str, list[Item]] = {}
        for key, node in nodes.items():
            groups.setdefault(joined[key], []).append(node)
        for group in groups.values():
            self._add_bus(group)
        self._name_apart(list(groups.values()))
        self._share_base_voltages()
        self.count = len(draft.buses)  # later buses are open ends and star points

    def bus(self, terminal: Item) -> int | None:
        """Where the terminal is, whether it is connected or not."""
        return self.bus_of_node(_node(terminal))

    def bus_of_node(self, node: Item) -> int | None:
        return self._bus.get(node.key)

    def connected_bus(self, terminal: Item) -> int | None:
        return self.bus(terminal) if terminal.flag("connected", True) else None

    def _add_bus(self, group: list[Item]) -> None:
        terminals = [terminal for node in group for terminal in self._terminals[node.key]]
        equipment = [terminal.target("ConductingEquipment") for terminal in terminals]
        stored = [v for node in group for v in node.sources("TopologicalNode", "SvVoltage")]
        stated_kv = [_nominal_kv(each) for node in group for each in (node, _container(node))]
        if len(levels := {kv for kv in stated_kv if kv}) > 1 and not is_one_level(
            min(levels), max(levels)
        ):
            raise group[0].error(
                "is joined to a node of another voltage by a closed switch; open it"
            )
        # Base voltages may be in a boundary set that was not given.
        stated_kv += [_nominal_kv(each) for each in equipment]
        ends = [end for v in terminals for end in v.sources("Terminal", "PowerTransformerEnd")]
        stated_kv += [each.number("ratedU") for each in ends + equipment]
        stated_kv += [voltage.number("v") for voltage in stored]
        names = [node.name for node in group if node.kind == "TopologicalNode"]
        names += [each.name for each in equipment if each.kind == "BusbarSection"]
        names += [node.name for node in group]
        names += [f"end of {each.name}" for each in equipment if each.kind in _LINKS and each.name]
        bus = DraftBus(next(filter(None, names), group[0].key), next(filter(None, stated_kv), 0.0))
        level = _container(group[0])
        bus.label = level.target("Substation").name
        self.containers.append([level, level.target("Substation")] if level.kind != "Line" else [])
        if stored and stored[0].number("v") > 0:  # in kV until the base voltage is settled
            angle = math.radians(stored[0].number("angle"))
            bus.voltage_pu = cmath.rect(stored[0].number("v"), angle)
        for node in group:
            self._bus[node.key] = len(self._draft.buses)
            if not node.kind or node.flag("boundaryPoint", _container(node).kind == "Line"):
                self.boundaries.add(len(self._draft.buses))
        self._draft.buses.append(bus)

    def _name_apart(self, groups: list[list[Item]]) -> None:
        """A repeated name gets the start of its node's identifier, which is the same every time."""
        buses = self._draft.buses
        for length in (8, None):
            uses = Counter(fold(bus.name) for bus in buses)
            for bus, group in zip(buses, groups, strict=True):
                if uses[fold(bus.name)] > 1:
                    bus.name += f" ({group[0].key.replace('-', '')[:length]})"
        taken = {fold(bus.name) for bus in buses}
        others = [
            (v.name, i) for i, g in enumerate(groups) for v in g if v.kind == "TopologicalNode"
        ]
        uses = Counter(fold(name) for name, _ in others)
        for name, bus_index in others:
            if name and uses[fold(name)] == 1 and fold(name) not in taken:
                self._draft.bus_aliases[name] = bus_index

    def _share_base_voltages(self) -> None:
        """Lines are in ohms, so the buses that they join need one base: the commonest."""
        buses = self._draft.buses
        levels = DisjointSet(range(len(buses)))
        for link in self._model.all(*_LINKS):
            ends = [end for end in map(self.bus, terminals_of(link)) if end is not None]
            known_kv = [buses[end].vn_kv for end in ends if buses[end].vn_kv]
            if len(ends) == 2 and (len(known_kv) < 2 or is_one_level(*known_kv)):
                levels.merge(*ends)
        changed = []
        for level in map(sorted, levels.subsets()):
            uses = Counter(buses[i].vn_kv for i in level if buses[i].vn_kv)
            base_kv = uses.most_common(1)[0][0] if uses else math.nan
            for i in level:
                if buses[i].vn_kv not in (0, base_kv):
                    changed.append(buses[i].name)
                buses[i].vn_kv = base_kv
                buses[i].voltage_pu /= base_kv
        self._draft.note(
            "Buses whose lines lead to another nominal voltage",
            changed,
            "that is their base, which changes no ampere, volt or ohm",
        )


def _nominal_kv(item: Item) -> float:
    return item.target("BaseVoltage").number("nominalVoltage")
