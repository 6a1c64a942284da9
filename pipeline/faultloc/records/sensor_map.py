"""What channel maps and column maps have in common: an entry for each sensor."""

import posixpath
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, Generic, TypeVar

from pydantic import AfterValidator, Field

from faultloc.core.errors import InputError
from faultloc.files.schema import Schema, YamlFile, one_of
from faultloc.files.text import fold
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors
from faultloc.records.comtrade.read import read_record
from faultloc.records.record import Record
from faultloc.records.rotation import Rotation, TypedRotation
from faultloc.signals.frequency import OTHER_GRID_HZ


def three_different(phases: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(phases) != 3 or len({fold(str(phase)) for phase in phases}) != 3:
        raise ValueError("give three different channels, in the order A, B, C")
    return phases


def _not_zero(ratio: float) -> float:
    if not ratio:
        raise ValueError("a ratio cannot be 0; leave the sensor out instead")
    return ratio


RecordName = Annotated[str, AfterValidator(lambda n: posixpath.normpath(n.replace("\\", "/")))]


class Entry(Schema):
    """`ratio` multiplies the values, and `unit` replaces the one that the file states.

    `utc_offset_hours` and `clock` hold for the whole record, and `rotation` for the whole grid.
    """

    record: RecordName | None = None
    ratio: Annotated[float, AfterValidator(_not_zero)] = 1.0
    unit: Annotated[str, one_of("A", "kA", "mA", "V", "kV")] | None = None
    utc_offset_hours: Annotated[float, Field(ge=-26, le=26)] | None = None
    clock: str | None = None
    rotation: TypedRotation | None = None


AnyEntry = TypeVar("AnyEntry", bound=Entry)


@dataclass(frozen=True)
class SensorMap(Generic[AnyEntry]):
    """`entries` are in the order of `sensors`, under their names as typed."""

    file: YamlFile
    entries: dict[str, AnyEntry]
    sensors: Sensors
    rotation: Rotation | None

    @classmethod
    def read(
        cls, path: Path, kind: type[AnyEntry], network: Network, *settings: str
    ) -> "SensorMap[AnyEntry]":
        """`settings` are the top-level keys, besides `rotation`, that name no sensor."""
        file = YamlFile.read(path)
        by_name: Any = GenericAlias(dict, (str, kind))
        entries: dict[str, AnyEntry] = file.without("rotation", *settings).validate(by_name)
        names = list(entries)
        if not names:
            raise InputError(f"{path}: lists no sensor; `faultloc records inspect` drafts entries")
        sensors = find_sensors(network, names, lambda i: file.place(names[i]))
        stated = [
            file.setting("rotation", TypedRotation | None),
            *(e.rotation for e in entries.values()),
        ]
        rotations = set(filter(None, stated))
        if len(rotations) > 1:
            raise InputError(
                f"{path}: a grid has one rotation; state it once, and list each sensor's phases in "
                "the order A, B, C"
            )
        return cls(file, entries, sensors, next(iter(rotations), None))

    def records(self, folder: Path, network: Network) -> list[Record]:
        """The record of each sensor. Each is read once."""
        by_name: dict[str | None, Record] = {}
        for name, entry in self.entries.items():
            with self.file.blaming(name, "record"):
                if entry.record is None:
                    raise InputError("'record' is missing; add it")
                if entry.record not in by_name:
                    by_name[entry.record] = read_on_network(folder / entry.record, network)
        return [by_name[entry.record] for entry in self.entries.values()]

    def starts_in_utc(self, records: list[Record]) -> list[datetime]:
        """A record with no zone takes one of the others', if that brings it nearer to them."""
        stated = {r.path: r.utc_offset for r in records if r.utc_offset is not None}
        for record, entry in zip(records, self.entries.values(), strict=True):
            if entry.utc_offset_hours is not None:
                stated[record.path] = timedelta(hours=entry.utc_offset_hours)
        known = [record.start - stated[record.path] for record in records if record.path in stated]

        def in_utc(record: Record) -> datetime:
            if record.path in stated or not known:
                return record.start - stated.get(record.path, timedelta(0))
            guesses = (record.start - zone for zone in (timedelta(0), *stated.values()))
            return min(guesses, key=lambda guess: abs(guess - known[0]))

        return [in_utc(record) for record in records]

    def clocks(self) -> list[str]:
        """For each sensor, the clock that the map gives it or its record, or an empty name."""
        named: dict[str, str] = {}
        spellings: dict[str, str] = {}
        owners = [(entry.record or name).casefold() for name, entry in self.entries.items()]
        for owner, (name, entry) in zip(owners, self.entries.items(), strict=True):
            if entry.clock:
                clock = spellings.setdefault(fold(entry.clock), entry.clock)
                if named.setdefault(owner, clock) != clock:
                    raise InputError(
                        f"{self.file.place(name, 'clock')}: {entry.record} is on the clock "
                        f"'{named[owner]}' already; give a record one clock"
                    )
        return [named.get(owner, "") for owner in owners]


def read_on_network(path: Path, network: Network) -> Record:
    record = read_record(path)
    if record.frequency_hz and abs(record.frequency_hz - network.frequency_hz) > OTHER_GRID_HZ:
        raise InputError(
            f"{record.name} is of {record.frequency_hz:g} Hz and the network of "
            f"{network.frequency_hz:g} Hz; set `frequency_hz` in a network YAML file"
        )
    return record
