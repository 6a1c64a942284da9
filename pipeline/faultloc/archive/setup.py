"""All that a run is told: the archive's folder, its lines, its relays and perhaps a network."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Self

from faultloc.archive.fault import Fault, fault_of_event
from faultloc.archive.lines import KnownLine, network_line, read_lines
from faultloc.archive.relays import Relays
from faultloc.archive.routes import Route
from faultloc.archive.towers import TowerTable
from faultloc.core.errors import InputError
from faultloc.event.answer import Answer
from faultloc.files.cache import digest
from faultloc.grid.network import Network, network_to_json


@dataclass(frozen=True)
class Setup:
    """`routes` have the lines' towers. `tables` are the files that it was read from."""

    folder: Path
    lines: dict[str, KnownLine]
    relays: Relays
    routes: tuple[Route, ...] = ()
    network: Network | None = None
    tables: tuple[Path, ...] = ()

    @classmethod
    def read(
        cls,
        folder: Path,
        lines: Path | None = None,
        towers: Path | None = None,
        relays: Path | None = None,
        network: Network | None = None,
    ) -> Self:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder; give the one that holds the records")
        known = read_lines(lines, network)
        routes = [line.route for line in known.values()]
        if towers:
            routes = TowerTable(towers).add_to_all(routes)
        tables = tuple(path.resolve() for path in (lines, towers, relays) if path)
        return cls(folder.resolve(), known, Relays(known, relays), tuple(routes), network, tables)

    @cached_property
    def without_towers(self) -> "Setup":
        """All that reading and locating need, and quick to send to a worker."""
        return replace(self, routes=())

    def check_outside(self, *outputs: Path | None) -> None:
        for output in filter(None, outputs):
            if output.resolve().is_relative_to(self.folder):
                raise InputError(
                    f"{output}: this is inside the archive, which is never written to; give a "
                    f"path outside {self.folder}"
                )

    @cached_property
    def network_digest(self) -> str:
        if self.network is None:
            return ""
        ends = [(line.name, line.stations, line.route.length_km) for line in self.lines.values()]
        return digest(network_to_json(self.network), repr(ends))

    @cached_property
    def digest(self) -> str:
        """Changes with all that sorting or locating depends on."""
        lines = [line.digest for line in self.lines.values()]
        return digest(*lines, repr(self.relays.rows), self.network_digest)

    @cached_property
    def _by_network_name(self) -> dict[str, tuple[KnownLine, bool]]:
        found = {}
        for line in self.lines.values():
            if self.network and (on_network := network_line(self.network, line.route)):
                found[str(self.network.lines.name[on_network[0]])] = (line, on_network[1])
        return found

    def fault_of(self, answer: Answer, time: datetime) -> Fault:
        """The entry for a network's answer, by the table's name, direction and length of line."""
        if answer.line in self._by_network_name:
            line, is_turned = self._by_network_name[answer.line]
            shares = [answer.x, answer.x_low, answer.x_high]
            if is_turned:
                shares = [None if x is None else 1 - x for x in (shares[0], shares[2], shares[1])]
            length_km = line.route.length_km
            km = [None if x is None or length_km is None else x * length_km for x in shares]
            return replace(
                fault_of_event(answer, time),
                line=line.name,
                x=shares[0],
                distance_km=km[0],
                distance_low_km=km[1],
                distance_high_km=km[2],
            )
        return fault_of_event(answer, time)
