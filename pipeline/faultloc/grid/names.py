"""From the names that people type to buses, lines and line ends."""

import re
from collections.abc import Iterable
from functools import lru_cache

from faultloc.errors import InputError, listing, suggest
from faultloc.files.text import fold
from faultloc.grid.network import Network

_MONTH = r"(jan|feb|m[aäá]e?r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d+[-./]?{_MONTH}([-./]?\d+)?|{_MONTH}[-./]?\d+|\d+[-./]\d+[-./]\d+(t?[\d:]+)?|4\d{{4}}"
)


class Names:
    """Letter case and spaces do not count. `I3-18`, `L3-18` and `3_18` also spell `3-18`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._buses = {fold(name): i for i, name in enumerate(network.buses.name)}
        self._buses |= {fold(name): i for name, i in network.bus_aliases.items()}
        self._ends = {
            fold(name): (line, at_to_bus)
            for at_to_bus, spelt in (
                (False, network.lines.name),
                (True, network.lines.reverse_name),
            )
            for line, name in enumerate(spelt)
        }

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
                return self._ends[spelling]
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
            if f"{spelling}#1" in self._ends:
                return f"there are parallel circuits; add the circuit, as in {spelling}#1"
            for dash in (match.start() for match in re.finditer("-", spelling)):
                near, far = spelling[:dash], spelling[dash + 1 :]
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
