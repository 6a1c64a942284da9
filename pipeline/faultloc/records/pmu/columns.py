"""Which columns of a PMU export hold which sensor: by their headings, or by a column map."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from faultloc.core.errors import InputError, listing, raise_all, suggest
from faultloc.core.symmetrical import SEQUENCES
from faultloc.files.schema import as_list, one_of
from faultloc.files.tables import column_key
from faultloc.files.text import fold
from faultloc.grid.network import Network
from faultloc.grid.sensors import standard_name
from faultloc.records.pmu.headings import PHASES, Pair, component_splits, find_pairs
from faultloc.records.pmu.signals import Signals
from faultloc.records.sensor_map import Entry, three_different
from faultloc.records.units import is_angle_unit

# A phasor is named by what its two headings share, or by both in full.
_Phasor = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1, max_length=2)]


class MappedColumns(Entry):
    """A bare name, or `magnitude` with `angle`, is short for `positive`."""

    positive: _Phasor | None = None
    negative: _Phasor | None = None
    zero: _Phasor | None = None
    phases: Annotated[tuple[_Phasor, ...], AfterValidator(three_different)] | None = None
    angle_unit: Annotated[str, one_of("deg", "rad")] | None = None
    status: str | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {"phases" if len(as_list(value)) == 3 else "positive": value}
        rest = {fold(key): item for key, item in value.items()}
        if {"magnitude", "angle"} <= rest.keys() and "positive" not in rest:
            rest["positive"] = [rest.pop("magnitude"), rest.pop("angle")]
        return rest

    @model_validator(mode="after")
    def _names_a_phasor(self) -> Self:
        if not (self.positive or self.phases):
            raise ValueError("give `phases`, or `positive`, or `magnitude` and `angle`")
        return self

    @property
    def phasors(self) -> dict[str, tuple[str, ...]]:
        """By component."""
        sequences = zip(SEQUENCES, (self.positive, self.negative, self.zero), strict=True)
        phases = zip(PHASES, self.phases or (), strict=False)
        return {component: names for component, names in (*sequences, *phases) if names}


@dataclass(frozen=True)
class SensorColumns:
    """`pairs` is keyed by component: a phase or a sequence. `entry` has the map's corrections."""

    pairs: dict[str, Pair] = field(default_factory=dict)
    entry: MappedColumns | None = None
    status: int | None = None


def columns_by_heading(signals: Signals, network: Network) -> dict[str, SensorColumns]:
    """By the sensors' standard names."""
    found: dict[str, SensorColumns] = {}
    pairs, problems = find_pairs(signals)
    for stem, pair in pairs.items():
        try:
            sensor, component = sensor_and_component(stem, pairs, network)
            if found.setdefault(sensor, SensorColumns()).pairs.setdefault(component, pair) != pair:
                raise InputError("this sensor has such a column already; keep one")
        except InputError as error:
            problems.append(f"{signals.place(pair.first)}: {error}")
    if not found:
        raise InputError(
            f"{signals.path}: no column names a sensor of {network.name}, as 3-18_magnitude and "
            f"3-18_angle_deg would{f' (it has {listing(pairs, 4)})' * bool(pairs)}; rename them, "
            "or give a column map with --channels, which `faultloc records inspect` drafts"
        )
    problems += [
        f"{signals.path}: sensor {sensor} has only {listing(each.pairs)}; give its positive "
        "sequence, or all three phases"
        for sensor, each in found.items()
        if "positive" not in each.pairs and not set(PHASES) <= each.pairs.keys()
    ]
    raise_all(problems)
    return found


def sensor_and_component(stem: str, stems: Collection[str], network: Network) -> tuple[str, str]:
    """What a phasor's name says. `stems` are the names of all phasors."""
    try:
        return standard_name(network, stem), "positive"
    except InputError:
        for name, component in component_splits(stem, stems):
            try:
                return standard_name(network, name), component
            except InputError:
                continue
        raise


def columns_by_map(signals: Signals, entry: MappedColumns) -> SensorColumns:
    pairs = find_pairs(signals)[0]
    found: dict[str, Pair] = {}
    for component, names in entry.phasors.items():
        found |= _named_pairs(signals, pairs, names, component)
    if "positive" not in found and not set(PHASES) <= found.keys():
        raise InputError(f"{signals.path.name} has only {listing(found)} of this sensor")
    return SensorColumns(found, entry, _column(signals, entry.status) if entry.status else None)


def _named_pairs(
    signals: Signals, pairs: dict[str, Pair], names: tuple[str, ...], component: str
) -> dict[str, Pair]:
    """A name that several phasors share, but for their phase or sequence, brings them all."""
    if len(names) == 2:
        return {component: Pair.of(signals, *(_column(signals, name) for name in names))}
    key = column_key(names[0])
    if same := [pair for stem, pair in pairs.items() if column_key(stem) == key]:
        return {component: same[0]}
    family = {
        part: pair
        for stem, pair in pairs.items()
        for name, part in component_splits(stem, pairs)
        if column_key(name) == key
    }
    if family and component == "positive":
        return family
    first = _column(signals, names[0], *pairs)
    if not any(map(is_angle_unit, signals.units[first + 1 : first + 2])):
        raise InputError(f"'{names[0]}' is one column; give both, as [magnitude, angle]")
    return {component: Pair.of(signals, first, first + 1)}


def _column(signals: Signals, name: str, *other_choices: str) -> int:
    """By its heading, or else by its number, counted from 1."""
    found = [i for i, heading in enumerate(signals.names) if fold(heading) == fold(name)]
    keys = map(column_key, signals.names)
    found = found or [i for i, key in enumerate(keys) if key == column_key(name)]
    if not found and re.fullmatch("[0-9]{1,6}", name) and 0 < int(name) <= len(signals.names):
        return int(name) - 1
    if not found:
        hint = suggest(name, other_choices or signals.names)
        raise InputError(f"{signals.path.name} has no column '{name}'; {hint}")
    if len(found) > 1:
        raise InputError(f"{signals.path.name} has {len(found)} columns '{name}'; give its number")
    return found[0]
