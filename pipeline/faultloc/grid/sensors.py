"""Sensors and the placement files that list them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import yaml
from pydantic import BeforeValidator, Field

from faultloc.core.arrays import Bools, Floats, Ints, Rows, Texts
from faultloc.core.errors import InputError, raise_all
from faultloc.files.atomic import write_text
from faultloc.files.bundled import find
from faultloc.files.schema import Schema, YamlFile, as_list
from faultloc.grid.names import names_of
from faultloc.grid.network import Network


@dataclass(frozen=True, eq=False)
class Sensors(Rows):
    """A current sensor reads `line` at `bus`, flowing into the line. A voltage has `line` -1.

    `base` is 1 pu in the sensor's unit, amperes or volts.
    """

    name: Texts
    bus: Ints
    line: Ints
    at_to_bus: Bools
    base: Floats

    @property
    def is_voltage(self) -> Bools:
        return self.line < 0


def find_sensors(
    network: Network, names: Sequence[str], place: Callable[[int], str] | None = None
) -> Sensors:
    """The sensors of these names, spelt in the standard way. `place` locates a bad name."""
    found: dict[str, tuple[int, int, bool]] = {}
    problems = []
    for i, name in enumerate(names):
        try:
            standard, *where = _find_sensor(network, name)
            if standard in found:
                raise InputError(f"sensor {standard} is listed twice; keep one")
            found[standard] = (where[0], where[1], bool(where[2]))
        except InputError as error:
            problems.append(f"{place(i)}: {error}" if place else str(error))
    raise_all(problems)
    bus, line, at_to_bus = np.array(list(found.values()), int).reshape(-1, 3).T
    base = np.where(line < 0, network.buses.base_v[bus], network.buses.base_a[bus])
    return Sensors(np.array(list(found), str), bus, line, at_to_bus.astype(bool), base)


def standard_name(network: Network, sensor: str) -> str:
    return _find_sensor(network, sensor)[0]


def _find_sensor(network: Network, name: str) -> tuple[str, int, int, int]:
    names = names_of(network)
    lines = network.lines
    bus = names.voltage_bus(name)
    if bus is not None:
        return f"V{network.buses.name[bus]}", bus, -1, False
    line, at_to_bus = names.line_end(name, "sensor")
    if at_to_bus:
        return str(lines.reverse_name[line]), lines.to_bus[line], line, True
    return str(lines.name[line]), lines.from_bus[line], line, False


class _PlacementFile(Schema):
    sensors: Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"sensors": value} if isinstance(value, list) else value


def read_placement(placement: str | Path | Sequence[str] | Sensors, network: Network) -> Sensors:
    """The sensors of a bundled placement, a placement file or a list of names."""
    if isinstance(placement, Sensors):
        return placement
    if not isinstance(placement, str | Path):
        return find_sensors(network, placement)
    file = YamlFile.read(find("placement", placement))
    names = file.validate(_PlacementFile).sensors
    return find_sensors(network, names, lambda i: file.place("sensors", i))


def write_placement(path: Path, names: Sequence[str], comment: str) -> None:
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    body = yaml.safe_dump({"sensors": [str(name) for name in names]}, allow_unicode=True)
    write_text(path, heading + body)
