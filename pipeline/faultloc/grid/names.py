"""From the names that people type to buses, lines and line ends."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from faultloc.core.errors import InputError, listing, suggest
from faultloc.files.text import fold
from faultloc.grid.network import Network

Meaning = TypeVar("Meaning")

_MONTH = r"(jan|feb|m[aäá]e?r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d+[-./]?{_MONTH}([-./]?\d+)?|{_MONTH}[-./]?\d+|\d+[-./]\d+[-./]\d+(t?[\d:]+)?|4\d{{4}}"
)


def bus_spellings(
    names: Iterable[str], aliases: Mapping[str, int], labels: Mapping[str, str]
) -> dict[str, int]:
    """Buses by folded name. A label serves only where it fits one bus and is no other's name."""
    index = {name: i for i, name in enumerate(names)} | dict(aliases)
    labelled = _unambiguous((fold(label), index[name]) for name, label in labels.items())
    return labelled | {fold(name): bus for name, bus in index.items()}


def line_spellings(
    lines: Sequence[tuple[str, str, str, str]], bus_labels: Mapping[str, str]
) -> dict[str, tuple[int, bool | None]]:
    """Lines, given as (from, to, circuit, label), by folded name.

    With each comes whether the name starts from the to bus, or None for a label, which has no end.
    """
    circuits = Counter(frozenset(line[:2]) for line in lines)
    standard: dict[str, tuple[int, bool | None]] = {}
    others: list[tuple[str, tuple[int, bool | None]]] = []
    for i, (first, second, circuit, label) in enumerate(lines):
        is_alone = circuits[frozenset((first, second))] == 1
        suffixes = {"", circuit or "#1"} if is_alone else {circuit}
        for at_to_bus, near, far in ((True, second, first), (False, first, second)):
            standard[fold(f"{near}-{far}{circuit}")] = (i, at_to_bus)
            routes = {f"{near}-{far}", f"{bus_labels.get(near, near)}-{bus_labels.get(far, far)}"}
            others += [(fold(route + end), (i, at_to_bus)) for route in routes for end in suffixes]
        if label:
            others.append((fold(label), (i, None)))
    return _unambiguous(others) | standard


def _unambiguous(pairs: Iterable[tuple[str, Meaning]]) -> dict[str, Meaning]:
    meanings: dict[str, set[Meaning]] = {}
    for key, meaning in pairs:
        meanings.setdefault(key, set()).add(meaning)
    return {key: found.pop() for key, found in meanings.items() if len(found) == 1}


class Names:
    """Letter case and spaces do not count. `I3-18`, `L3-18` and `3_18` also spell `3-18`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        buses = network.buses
        lines = network.lines
        self._buses = bus_spellings(buses.name.tolist(), network.bus_aliases, network.bus_labels)
        labels = [network.line_labels.get(name, "") for name in lines.name.tolist()]
        parts = (lines.from_name.tolist(), lines.to_name.tolist(), lines.circuit.tolist(), labels)
        self._ends = line_spellings(list(zip(*parts, strict=True)), network.bus_labels)

    def bus(self, name: str) -> int:
        if fold(name) not in self._buses:
            raise InputError(f"there is no bus '{name}'; {suggest(name, self._network.buses.name)}")
        return self._buses[fold(name)]

    def line(self, name: str) -> int:
        return self.line_end(name)[0]

    def lines(self, names: Iterable[str]) -> list[int]:
        return [self.line(name) for name in names]

    def line_end(self, name: str, what: str = "line") -> tuple[int, bool]:
        """The line, and whether the name starts from its to bus."""
        key = fold(name)
        for spelling in _spellings(key) + _spellings(fold("-".join(name.split()))):
            if spelling in self._ends:
                line, at_to_bus = self._ends[spelling]
                if at_to_bus is None and what == "sensor":
                    lines = self._network.lines
                    raise InputError(
                        f"sensor {name}: a line's own name does not say at which end the sensor "
                        f"is; name that end first: {lines.name[line]} or {lines.reverse_name[line]}"
                    )
                return line, bool(at_to_bus)
        garbled = "" if name.isascii() else " (if the name looks garbled, save the file as UTF-8)"
        raise InputError(f"{what} {name}: {self._why_unknown(key, what)}{garbled}")

    def voltage_bus(self, sensor: str) -> int | None:
        """The bus that a sensor such as `V3` reads, or None if the name is not of that kind."""
        key = fold(sensor)
        if key in self._ends or not key.startswith("v"):
            return None
        return self._buses.get(key[1:])

    def _why_unknown(self, key: str, what: str) -> str:
        lines = self._network.lines
        for spelling in _spellings(key):
            if circuit := next((v for v in self._ends if v.startswith(f"{spelling}#")), None):
                return f"there are parallel circuits; add the circuit, as in {circuit}"
            for dash in (match.start() for match in re.finditer("-", spelling)):
                near = spelling[:dash]
                far = spelling[dash + 1 :]
                if near in self._buses:
                    bus = self._buses[near]
                    there = [
                        *lines.name[lines.from_bus == bus],
                        *lines.reverse_name[lines.to_bus == bus],
                    ]
                    if not _DATE.fullmatch(key):
                        return (
                            f"no line joins buses {near} and {far} (transformers and series "
                            f"capacitors are not lines); bus {near} has {listing(there) or 'none'}"
                        )
        if _DATE.fullmatch(key):
            safe = "I3-18" if what == "sensor" else "L3-18"
            return (
                "this looks like a name that a spreadsheet turned into a date (3-18 becomes "
                f"18-Mar); type it again as {safe}, which spreadsheets leave alone"
            )
        if what == "sensor" and key.startswith("v"):
            return f"network {self._network.name} has no bus '{key[1:]}'; check the bus's name"
        return f"network {self._network.name} has no such {what}; {suggest(key, lines.name)}"


def _spellings(key: str) -> list[str]:
    bare = [key, key[1:]] if key[:1] in ("i", "l") else [key]
    return bare + [spelling.replace("_", "-") for spelling in bare]


@lru_cache(maxsize=8)
def names_of(network: Network) -> Names:
    return Names(network)


def spreadsheet_safe(name: str, prefix: str) -> str:
    """A line (prefix L) or current sensor (prefix I) spelt so that no spreadsheet alters it."""
    return prefix + name if name else name
