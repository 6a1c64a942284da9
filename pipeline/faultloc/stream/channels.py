"""Which of a stream's phasors are which sensor: by their names, or by a column map."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.errors import InputError, listing, suggest
from faultloc.core.symmetrical import SEQUENCES, to_sequences
from faultloc.files.tables import column_key
from faultloc.files.text import fold
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors
from faultloc.records.draft_map import draft_entries
from faultloc.records.pmu.columns import MappedColumns, sensor_and_component
from faultloc.records.pmu.frames import LARGEST_VALUE
from faultloc.records.pmu.headings import PHASES, component_splits
from faultloc.records.pmu.read import ColumnMap
from faultloc.records.pmu.status import INVALID, UNLOCKED
from faultloc.records.units import magnitude_unit
from faultloc.stream import protocol
from faultloc.stream.protocol import Configuration, Data

# The least codes that allow a time error of 100 microseconds, which is 2 degrees.
_POOR_PMU_TIME = 4 << 6
_POOR_FRAME_TIME = 6

Components = dict[str, int]  # the number of the phasor that is each phase or sequence


@dataclass(frozen=True)
class Channels:
    """`columns` is (sensors, 6): the phasor of each sequence and then each phase, or -1.

    `problems` are the map's entries that this configuration lacks. `unused` are the phasors that
    name no sensor, where there is no map.
    """

    sensors: Sensors
    columns: Ints
    factors: Floats
    pmu_of: Ints
    problems: list[str]
    unused: list[str]

    @classmethod
    def of(cls, configuration: Configuration, network: Network, mapped: ColumnMap | None) -> Self:
        names = _Names(configuration)
        problems: list[str] = []
        if mapped:
            found, factors = _by_map(names, mapped, problems)
        else:
            found = _by_name(names, network)
            factors = [1.0] * len(found)
        order = (*SEQUENCES, *PHASES)
        columns = np.array([[own.get(k, -1) for k in order] for own in found.values()], int)
        unused = [] if mapped else np.delete(names.full, columns[columns >= 0]).tolist()
        sensors = find_sensors(network, list(found))
        pmu_of = configuration.pmu_of
        return cls(sensors, columns.reshape(-1, 6), np.array(factors), pmu_of, problems, unused)

    def sequences(self, data: Data) -> Complexes:
        """(frames, sensors, 1 or 3), as `Frames` has them. Invalid values are NaN."""
        is_lost = (data.stat & INVALID > 0)[:, self.pmu_of] | (abs(data.phasors) > LARGEST_VALUE)
        phasors = np.where(is_lost, np.nan, data.phasors)
        phasors = np.column_stack([phasors, np.full(len(phasors), np.nan)])  # for column -1
        if (self.columns[:, 1:] < 0).all():
            return phasors[:, self.columns[:, :1]] * self.factors[:, None]
        sequences = phasors[:, self.columns[:, :3]]
        if (self.columns[:, 3:] >= 0).any():
            from_phases = to_sequences(phasors[:, self.columns[:, 3:]])
            sequences = np.where(self.columns[:, :3] < 0, from_phases, sequences)
        return sequences * self.factors[:, None]

    def is_unlocked(self, data: Data) -> Bools:
        """(frames, sensors): whether the PMU or the frame says that its time is unreliable."""
        by_pmu = data.stat & (UNLOCKED | protocol.SORTED_BY_ARRIVAL) > 0
        by_pmu |= data.stat & protocol.PMU_TIME_ERROR >= _POOR_PMU_TIME
        by_pmu |= (data.time_quality & protocol.TIME_ERROR >= _POOR_FRAME_TIME)[:, None]
        by_pmu &= data.stat & INVALID == 0
        return by_pmu[:, self.pmu_of[self.columns.max(axis=1)]]


class _Names:
    """A phasor goes by its own name, or by STATION:NAME."""

    def __init__(self, configuration: Configuration) -> None:
        pairs = [(pmu.station, each.name) for pmu in configuration.pmus for each in pmu.phasors]
        self.own = [name for _, name in pairs]
        self.full = [f"{station}:{name}" for station, name in pairs]
        self._exact: dict[str, set[int]] = {}
        self._loose: dict[str, set[int]] = {}
        self._families: dict[str, dict[str, set[int]]] = {}
        for spellings in (self.own, self.full):
            every = set(spellings)
            for number, spelling in enumerate(spellings):
                self._exact.setdefault(fold(spelling), set()).add(number)
                self._loose.setdefault(column_key(spelling), set()).add(number)
                for name, component in component_splits(spelling, every):
                    family = self._families.setdefault(column_key(name), {})
                    family.setdefault(component, set()).add(number)

    def components(self, name: str, component: str) -> Components:
        """A name that several phasors share, but for their phase or sequence, brings them all."""
        same = self._exact.get(fold(name)) or self._loose.get(column_key(name))
        found = {component: same} if same else {}
        if not found and component == "positive":
            found = self._families.get(column_key(name), {})
        if not found and name.isdecimal() and 0 < int(name[:6]) <= len(self.own):
            found = {component: {int(name) - 1}}
        if not found:
            raise InputError(f"the stream has no phasor '{name}'; {suggest(name, self.full)}")
        for numbers in found.values():
            if len(numbers) > 1:
                several = listing((self.full[number] for number in sorted(numbers)), 3)
                raise InputError(f"'{name}' may be {several}; add its station, or give its number")
        return {key: min(numbers) for key, numbers in found.items()}


def _is_whole(components: Components) -> bool:
    return "positive" in components or set(PHASES) <= components.keys()


def _by_name(names: _Names, network: Network) -> dict[str, Components]:
    """By the phasor's name, or else with its station's, as in 3-18:IA. Of two, the first counts."""
    found: dict[str, Components] = {}
    spellings = [(each, set(each)) for each in (names.own, names.full)]
    counts = Counter(map(fold, names.own))
    # Most PMUs call their sequences V1, V2 and V0. Then these are not the voltages of buses.
    are_sequences = counts["v1"] > 1 or any(counts[name] for name in ("v0", "i1", "va"))
    for number, name in enumerate(names.own):
        is_sequence = are_sequences and fold(name) in ("v1", "v2")
        for own, every in spellings[1:] if is_sequence else spellings:
            try:
                sensor, component = sensor_and_component(own[number], every, network)
            except InputError:
                continue
            found.setdefault(sensor, {}).setdefault(component, number)
            break
    return {sensor: own for sensor, own in found.items() if _is_whole(own)}


def _by_map(
    names: _Names, mapped: ColumnMap, problems: list[str]
) -> tuple[dict[str, Components], list[float]]:
    """The entries that the stream has, and the factor of each. The others join `problems`."""
    found = {}
    factors = []
    for name, entry in mapped.entries.items():
        try:
            found[name] = _entry_components(names, entry)
        except InputError as error:
            problems.append(f"{mapped.file.place(name)}: {error}")
            continue
        factors.append(entry.ratio * (magnitude_unit(entry.unit or "") or (1.0,))[0])
    return found, factors


def _entry_components(names: _Names, entry: MappedColumns) -> Components:
    components: Components = {}
    for component, spelt in entry.phasors.items():
        if len(spelt) > 1:
            raise InputError("a stream's phasor has one name; give that, and no angle's")
        components |= names.components(spelt[0], component)
    if not _is_whole(components):
        raise InputError(f"the stream has only {listing(components)} of this sensor")
    return components


def draft_map(configuration: Configuration) -> str:
    """An entry for each set of phases or sequences, and for each phasor that is in none."""
    full = _Names(configuration).full
    counts = Counter(map(fold, full))
    entries = []
    first = 0
    for pmu in configuration.pmus:
        own_names = [phasor.name for phasor in pmu.phasors]
        families: dict[tuple[bool, str], list[dict[str, str | int]]] = {}
        for number, phasor in enumerate(pmu.phasors, first):
            name, component = _family(phasor.name, own_names)
            family = families.setdefault((phasor.is_voltage, column_key(name)), [{}])
            if component in family[-1]:
                family.append({})
            family[-1][component] = full[number] if counts[fold(full[number])] == 1 else number + 1
        first += len(pmu.phasors)
        for (is_voltage, _), family in families.items():
            entries += [(is_voltage, entry) for own in family for entry in _entries(own)]
    return (
        "# Replace each <...> by the sensor's name, and delete the entries that you do not need.\n"
        + draft_entries(list(entries))
    )


def _family(name: str, others: list[str]) -> tuple[str, str]:
    """What a phasor shares with its other phases or sequences, and which of them it is."""
    for spelt in (name, f"x {name}"):  # the whole name may be as short as IA
        if splits := component_splits(spelt, [*others, *(f"x {other}" for other in others)]):
            return splits[0]
    return name, "positive"


def _entries(family: dict[str, str | int]) -> list[dict[str, object]]:
    if set(PHASES) <= family.keys():
        return [{"phases": [family[phase] for phase in PHASES]}]
    if "positive" in family:
        return [{key: family[key] for key in SEQUENCES if key in family}]
    return [{"positive": name} for name in family.values()]
