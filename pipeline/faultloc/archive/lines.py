"""The lines that an archive is about, from a utility's tables or from a network."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.archive.routes import Route, route_of, station_of
from faultloc.archive.towers import LINE_COLUMNS
from faultloc.core.errors import InputError, listing, raise_all
from faultloc.files.cache import digest
from faultloc.files.schema import YamlFile
from faultloc.files.tables import Table, read_table
from faultloc.files.text import fold
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.line.inputs.line_file import LineFile
from faultloc.line.inputs.towers import nearest_tower
from faultloc.line.model import KM_A_MILE, Line

logger = logging.getLogger(__name__)

_FROM = ("from", "from_station")
_TO = ("to", "to_station")
_FILE = ("file", "line_file")
_IMPEDANCES = ("r1_ohm", "x1_ohm", "r0_ohm", "x0_ohm")
_NUMBERS = ("length_km", "length_mi", *_IMPEDANCES, "b1_us", "b0_us")
_ANY_HZ = 60.0  # it only sets the charging that is assumed, which sorting hardly needs
_USUAL_OHM_PER_KM = 0.4  # X1, to stand in for the length of a network's line that has none


@dataclass(frozen=True)
class KnownLine:
    """`stations` are its two or three ends, and `file` has its data as a line file would.

    Records may call it by its name or by an alias. `path` is where its data came from.
    """

    route: Route
    stations: tuple[str, ...]
    file: YamlFile
    path: Path
    aliases: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.route.line

    @cached_property
    def line_file(self) -> LineFile:
        """Its ends are named for the stations."""
        given = LineFile.of(self.file, self.path)
        pairs = zip(given.ends, self.stations, strict=True)
        return replace(given, ends=tuple(e.model_copy(update={"name": s}) for e, s in pairs))

    @cached_property
    def model(self) -> Line:
        return self.line_file.line(_ANY_HZ)

    @cached_property
    def charging_s(self) -> complex:
        return sum((section.y1_s for leg in self.model.legs for section in leg), 0j)

    @cached_property
    def digest(self) -> str:
        """Changes with all that an answer depends on."""
        return digest(repr((self.name, self.stations, self.file.tree)))


def read_lines(lines: Path | None, network: Network | None) -> dict[str, KnownLine]:
    """By name. A network adds the lines that the table lacks."""
    known = _from_table(lines, network) if lines else []
    if network:
        known += _others_of(network, known)
    if not known:
        raise InputError("give the lines, as a table with --lines or as a network with --network")
    return {line.name: line for line in known}


def network_line(network: Network, route: Route) -> tuple[int, bool] | None:
    """The network's line of this name or between these stations, and whether it runs backwards."""
    names = names_of(network)
    stations = (route.from_station, route.to_station)
    for name in ("-".join(stations), route.line):
        try:
            line, is_turned = names.line_end(name)
        except InputError:
            continue
        # A name such as L16-17 says nothing of the direction, if the network knows the stations.
        ends = (network.lines.from_name[line], network.lines.to_name[line])
        own = [fold(station_of(network, str(bus))) for bus in ends]
        if fold(stations[0]) in own and own[0] != own[1]:
            is_turned = fold(stations[0]) == own[1]
        return line, is_turned
    return None


def _from_table(path: Path, network: Network | None) -> list[KnownLine]:
    table = read_table(
        path,
        lambda keys: all(set(keys) & set(names) for names in (LINE_COLUMNS, _FROM, _TO)),
        "the columns line, from, to, length_km, r1_ohm, x1_ohm, r0_ohm and x0_ohm",
    )
    columns = {key: column for key in _NUMBERS if (column := table.find(key)) is not None}
    numbers = table.numbers(list(columns.values())).tolist()
    known: dict[str, KnownLine] = {}
    spellings: dict[str, str] = {}
    problems = []
    for row, values in enumerate(numbers):
        name, *stations = (
            table.rows[row][table.column(*keys)] for keys in (LINE_COLUMNS, _FROM, _TO)
        )
        stations = [spellings.setdefault(fold(station), station) for station in stations]
        given = {key: v for key, v in zip(columns, values, strict=True) if not np.isnan(v)}
        try:
            if fold(name) in known:
                raise InputError(f"line {name} is listed twice; keep one row, or rename one")
            if not (name and all(stations) and stations[0] != stations[1]):
                raise InputError("a line needs a name and two different stations; fill them in")
            route = Route(name, stations[0], stations[1], None)
            known[fold(name)] = _of_row(table, row, route, given, network)
        except InputError as error:
            text = str(error).removeprefix(f"{path}, line {table.row_numbers[row]}: ")
            problems.append(f"{table.place(row)}: {text}")
    raise_all(problems)
    return list(known.values())


def _of_row(
    table: Table, row: int, route: Route, given: dict[str, float], network: Network | None
) -> KnownLine:
    column = table.find(*_FILE)
    if column is not None and table.rows[row][column]:
        return _of_line_file(table.path.parent / table.rows[row][column].replace("\\", "/"), route)
    on_network = network_line(network, route) if network else None
    if network and on_network and not given.keys() & set(_IMPEDANCES):
        tree = _network_data(network, on_network[0])
        has_length = bool(network.lines.length_km[on_network[0]] > 0)
    else:
        tree, has_length = _table_data(given), True
    if "length_km" in given or "length_mi" in given:
        tree["length_km"] = given.get("length_km", KM_A_MILE * given.get("length_mi", 0))
        has_length = True
    if not tree.get("length_km", 0) > 0:
        raise InputError("the line has no length; give length_km, above 0")
    route = replace(route, length_km=tree["length_km"] if has_length else None)
    if network and on_network and route.length_km:
        route = replace(route, points=_points_on(network, *on_network, route.length_km))
    file = YamlFile(str(table.path), "", tree, {(): table.row_numbers[row]})
    line = KnownLine(route, (route.from_station, route.to_station), file, table.path)
    _ = line.model  # checks the data
    return line


def _table_data(given: dict[str, float]) -> dict[str, Any]:
    if missing := [key for key in _IMPEDANCES if key not in given]:
        raise InputError(
            f"it lacks {listing(missing)}; give the whole line's primary ohms, or name its line "
            "file in the column `file`"
        )
    return {
        "z1_ohm": [given["r1_ohm"], given["x1_ohm"]],
        "z0_ohm": [given["r0_ohm"], given["x0_ohm"]],
        **{key: given[key] for key in ("b1_us", "b0_us") if key in given},
    }


def _of_line_file(path: Path, route: Route) -> KnownLine:
    given = LineFile.read(path)
    stations = [route.from_station, route.to_station, *(end.name for end in given.ends[2:])]
    names = [fold(end.name) for end in given.ends]
    if any(fold(name) in names and names[end] != fold(name) for end, name in enumerate(stations)):
        raise InputError(
            f"{path.name} has the ends {listing(end.name for end in given.ends)}; make `from` its "
            "first end, and `to` its second"
        )
    line = KnownLine(route, tuple(stations), given.file, path)
    model = line.model
    trusted = [t for t in model.towers if t.place.leg < 2 and nearest_tower(model, t.place)]
    towers = [(tower.name, model.km_from(0, tower.place)) for tower in trusted]
    route = replace(
        route,
        length_km=model.leg_km(0) + model.leg_km(1),
        towers=tuple(sorted(towers, key=lambda tower: tower[1])),
    )
    return replace(line, route=route)


def _network_data(network: Network, line: int) -> dict[str, Any]:
    lines = network.lines
    base_ohm = float(network.buses.base_ohm[lines.from_bus[line]])
    z1_ohm, z0_ohm = (complex(z_pu[line]) * base_ohm for z_pu in (lines.z_pu, lines.z0_pu))
    length_km = float(lines.length_km[line])
    return {
        "length_km": length_km if length_km > 0 else z1_ohm.imag / _USUAL_OHM_PER_KM,
        "z1_ohm": [max(z1_ohm.real, 0), z1_ohm.imag],
        "z0_ohm": [max(z0_ohm.real, 0), z0_ohm.imag],
        "b1_us": max(1e6 * float(lines.y_pu[line].imag) / base_ohm, 0),
        "b0_us": max(1e6 * float(lines.y0_pu[line].imag) / base_ohm, 0),
    }


def _points_on(
    network: Network, line: int, is_turned: bool, length_km: float
) -> tuple[tuple[float, float, float], ...]:
    own = route_of(network, line)
    shares = [(km / (own.length_km or 1), *position) for km, *position in own.points]
    return tuple(sorted(((1 - x if is_turned else x) * length_km, a, b) for x, a, b in shares))


def _others_of(network: Network, listed: list[KnownLine]) -> list[KnownLine]:
    """The network's lines that the table lacks. Their stations take the table's names."""
    lines = network.lines
    taken = set()
    stations: dict[str, str] = {}
    strangers = []
    for known in listed:
        if found := network_line(network, known.route):
            line, is_turned = found
            taken.add(line)
            buses = [str(lines.from_name[line]), str(lines.to_name[line])]
            stations |= dict(zip(buses[::-1] if is_turned else buses, known.stations, strict=False))
        else:
            strangers.append(known.name)
    if strangers:
        logger.warning("network %s has no line named as %s", network.name, listing(strangers))
    others = []
    for line in sorted(set(np.flatnonzero(lines.z_pu.imag > 0).tolist()) - taken):
        route = route_of(network, line)
        ends = (
            stations.get(str(lines.from_name[line]), route.from_station),
            stations.get(str(lines.to_name[line]), route.to_station),
        )
        route = replace(route, from_station=ends[0], to_station=ends[1])
        source = f"network {network.name}, line {route.line}"
        file = YamlFile(source, "", _network_data(network, line), {(): 1})
        aliases = (str(lines.reverse_name[line]), network.line_labels.get(route.line, ""))
        if ends[0] != ends[1]:
            others.append(KnownLine(route, ends, file, Path(source), tuple(filter(None, aliases))))
    return others
