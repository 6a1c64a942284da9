"""The node-breaker section: where substations are, and which buses their open switches split."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from scipy.cluster.hierarchy import DisjointSet

from faultloc.importing.build.geography import is_on_earth
from faultloc.importing.draft import NAN
from faultloc.importing.psse.case import PV, SLACK, Case, Terminal
from faultloc.importing.psse.records import Record

_OTHER_BUSES = {"B": 1, "2": 1, "3": 2}  # of a terminal, by the kind of its equipment


def read_substations(case: Case) -> None:
    records = iter(case.raw["SUBSTATION"])
    sections: list[str] = []
    for station in records:
        if station.ends_section:
            continue
        nodes, switches, terminals = (_until_end(records) for _ in range(3))
        place = (station.number(2), station.number(3))
        for node in nodes:
            if (ends := case.ends(node, 2)) and is_on_earth(place):
                case.draft.buses[ends[0]].place = place
        sections += _split_buses(case, nodes, switches, terminals)
    case.draft.note("Bus sections that open switches part", sections, "buses of their own")


def _until_end(records: Iterator[Record]) -> list[Record]:
    return list(takewhile(lambda record: not record.ends_section, records))


def _split_buses(
    case: Case, nodes: list[Record], switches: list[Record], terminals: list[Record]
) -> list[str]:
    """The section with most equipment keeps its bus's number. Returns the others' names."""
    by_number = {node.bus(0): node for node in nodes}
    joined = _joined_nodes(case, by_number, switches)
    sections: dict[tuple[int, int], list[Record]] = defaultdict(list)  # by bus and lowest node
    for terminal in terminals:
        if terminal.bus(1) not in by_number:
            raise terminal.error(f"the substation has no node {terminal.bus(1)}; correct it")
        case.ends(terminal, 0)
        sections[terminal.bus(0), min(joined.subset(terminal.bus(1)))].append(terminal)
    seen: Counter[int] = Counter()
    names = []
    for (number, node), members in sorted(sections.items(), key=lambda v: (-len(v[1]), v[0])):
        seen[number] += 1
        if seen[number] > 1:
            section = _add_section(case, number, by_number[node])
            case.sections |= {_terminal(member): section for member in members}
            names.append(case.draft.buses[section].name)
    return names


def _joined_nodes(case: Case, nodes: dict[int, Record], switches: list[Record]) -> DisjointSet:
    joined = DisjointSet(nodes)
    for switch in switches:
        ends = [switch.bus(0), switch.bus(1)]
        if not nodes.keys() >= set(ends):
            raise switch.error("this switch names a node that the substation lacks; correct it")
        if switch.number(5, 1) and all(nodes[end].number(3, 1) for end in ends):
            near, far = (case.index[nodes[end].bus(2)] for end in ends)
            if near == far:
                joined.merge(*ends)
            elif case.are_live(near, far):
                case.draft.joins.append((near, far))
    return joined


def _add_section(case: Case, number: int, node: Record) -> int:
    bus = case.index[number]
    stored_pu = cmath.rect(node.number(4, 1), math.radians(node.number(5)))
    voltage_pu = complex(NAN) if stored_pu == 1 else stored_pu  # 1 pu at 0 degrees is the default
    name = f"{number} node {node.bus(0)}"
    buses = case.draft.buses
    buses.append(replace(buses[bus], name=name, label="", voltage_pu=voltage_pu))
    case.kinds.append(PV if case.kinds[bus] == SLACK else case.kinds[bus])
    return len(buses) - 1


def _terminal(record: Record) -> Terminal:
    """After its kind come the equipment's other buses, if any, and last its name."""
    kind = record.text(2).upper()
    count = _OTHER_BUSES.get(kind, 0)
    others = frozenset(record.bus(3 + i) for i in range(count))
    name = record.name(max(len(record.fields) - 1, 3 + count))
    return Terminal(record.bus(0), kind, name, others)
