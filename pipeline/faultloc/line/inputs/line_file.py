"""The line file: a line's data, and which channels each of its ends has."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from faultloc.core.errors import InputError
from faultloc.files.schema import YamlFile, as_list, one_of
from faultloc.files.text import fold
from faultloc.line.finding import CHECK
from faultloc.line.inputs.quantities import Bases, Impedance, Positive, SectionData
from faultloc.line.inputs.towers import read_towers
from faultloc.line.model import Line, Section, Tower
from faultloc.records.rotation import TypedRotation
from faultloc.records.sensor_map import three_different

_MOST_SECTIONS = 40  # each is a candidate, with errors of its own
# X1 a km, from the widest bundles to a single thin conductor, and of cables.
_OVERHEAD_OHM_PER_KM = (0.18, 0.7)
_CABLE_OHM_PER_KM = (0.05, 0.7)
_LEAST_X0 = 1.2  # of X1, on an overhead line; 2.5 to 4 is usual
_LEAST_R0 = 0.8  # of R1; the earth can only add to it


def _quotient(value: Any) -> Any:
    """A ratio may be typed as 1200:5 or 1200/5."""
    match = re.fullmatch(r"\s*(-?\d+\.?\d*)\s*[:/]\s*(\d*\.?\d+)\s*", str(value))
    return float(match[1]) / float(match[2]) if match and float(match[2]) else value


def _not_zero(ratio: float) -> float:
    if not ratio:
        raise ValueError("a ratio cannot be 0")
    return ratio


def _one_or_three(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(names) not in (1, 3):
        raise ValueError("give the residual current's channel, or those of the three phases")
    return names


Three = Annotated[tuple[str, ...], AfterValidator(three_different)] | None
Ratio = Annotated[float, BeforeValidator(_quotient), AfterValidator(_not_zero)] | None
Residual = Annotated[tuple[str, ...], BeforeValidator(as_list), AfterValidator(_one_or_three)]


class _Route(SectionData):
    """One section's data, or a list of them. `towers` is a table's path, or {name: km}."""

    sections: Annotated[tuple[SectionData, ...], Field(max_length=_MOST_SECTIONS)] = ()
    towers: Any = None


class EndData(_Route):
    """The ratios multiply the record's values, and the units replace those that it states.

    On a teed line, its data are those of its leg.
    """

    currents: Three = None
    voltages: Three = None
    wave_currents: Three = None
    parallel_current: Residual | None = None
    current_ratio: Ratio = None
    voltage_ratio: Ratio = None
    current_unit: Annotated[str, one_of("A", "kA", "mA")] | None = None
    voltage_unit: Annotated[str, one_of("V", "kV")] | None = None
    source_ohm: Impedance | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class LineData(_Route):
    ends: Annotated[tuple[EndData, ...], Field(max_length=3)] = ()
    ct_ratio: Annotated[Positive, BeforeValidator(_quotient)] | None = None
    vt_ratio: Annotated[Positive, BeforeValidator(_quotient)] | None = None
    base_kv: Positive | None = None
    base_mva: Positive = 100.0
    frequency_hz: Annotated[float, Field(ge=10, le=400)] | None = None
    rotation: TypedRotation | None = None


def unnamed_end(end: int) -> str:
    return f"end {end + 1}"


def data_notes(line: Line) -> list[str]:
    """On impedances that no line has, as they are likely to be in another unit or form."""
    sections = [each for leg in line.legs for each in leg if not each.is_capacitor]
    return [f"{CHECK} THE LINE FILE: {words}" for each in sections if (words := _oddity(each))]


def _oddity(section: Section) -> str | None:
    z1_ohm, z0_ohm = section.z1_ohm, section.z0_ohm
    x_ohm_per_km = z1_ohm.imag / section.length_km
    low, high = _CABLE_OHM_PER_KM if section.is_cable else _OVERHEAD_OHM_PER_KM
    if not low <= x_ohm_per_km <= high:
        usual = "cables have 0.1 to 0.3" if section.is_cable else "overhead lines have 0.2 to 0.6"
        hint = "; for a cable, give `b1_us`" if _CABLE_OHM_PER_KM[0] <= x_ohm_per_km < low else ""
        return f"X1 comes to {x_ohm_per_km:.3g} primary ohm a km, and {usual}{hint}"
    is_low = z0_ohm.imag < _LEAST_X0 * z1_ohm.imag or z0_ohm.real < _LEAST_R0 * z1_ohm.real
    if is_low and not section.is_cable:
        return (
            f"no overhead line has Z1 = {z1_ohm:.3g} and Z0 = {z0_ohm:.3g} ohm; [R, X] is not a "
            "magnitude and an angle"
        )
    return None


@dataclass(frozen=True)
class LineFile:
    """`ends` has two or three entries, each with a name."""

    path: Path
    file: YamlFile
    data: LineData
    ends: tuple[EndData, ...]

    @classmethod
    def read(cls, path: Path) -> "LineFile":
        if path.suffix.lower() in (".cfg", ".dat", ".cff", ".cev", ".zic", ".zip"):
            raise InputError(
                f"{path}: this is a record; give the line file first, then the records"
            )
        return cls.of(YamlFile.read(path), path)

    @classmethod
    def of(cls, file: YamlFile, path: Path) -> "LineFile":
        data = file.validate(LineData)
        given = [*data.ends, EndData(), EndData()][: max(len(data.ends), 2)]
        ends = tuple(
            end.model_copy(update={"name": end.name or unnamed_end(number)})
            for number, end in enumerate(given)
        )
        if len({fold(end.name) for end in ends}) < len(ends):
            raise InputError(f"{file.place('ends')}: two ends have one name; rename one")
        return cls(path, file, data, ends)

    def line(self, frequency_hz: float) -> Line:
        data = self.data
        bases = Bases(
            frequency_hz,
            data.vt_ratio / data.ct_ratio if data.vt_ratio and data.ct_ratio else None,
            data.base_kv**2 / data.base_mva if data.base_kv else None,
        )
        at_ends: list[tuple[_Route, tuple[str | int, ...]]] = [
            (end, ("ends", number)) for number, end in enumerate(self.ends)
        ]
        is_teed = len(self.ends) == 3
        routes = at_ends if is_teed else [(data, ())]
        for route, keys in [(data, ())] if is_teed else at_ends:
            if route.data_keys or route.sections or route.towers:
                fix = "under each end, up to the tee" if is_teed else "at the top of the file"
                raise InputError(
                    f"{self.file.place(*keys)}: with {len(self.ends)} ends, give line data {fix}"
                )
        legs = [self._sections(route, keys, bases) for route, keys in routes]
        towers: list[Tower] = []
        for leg, (route, keys) in enumerate(routes):
            with self.file.blaming(*keys, "towers"):
                length_km = sum(section.length_km for section in legs[leg])
                towers += read_towers(route.towers, self.path.parent, leg, length_km)
        return Line(
            ends=tuple(end.name for end in self.ends),
            legs=(*legs, ())[: len(self.ends)],
            sources_ohm=tuple(
                end.source_ohm.value if end.source_ohm else None for end in self.ends
            ),
            towers=tuple(towers),
            name=data.name,
        )

    def _sections(
        self, route: _Route, keys: tuple[str | int, ...], bases: Bases
    ) -> tuple[Section, ...]:
        if route.sections and route.data_keys:
            place = self.file.place(*keys, route.data_keys[0])
            raise InputError(f"{place}: with `sections`, give this in each section instead")
        sections = []
        for number, data in enumerate(route.sections or [route.model_copy(update={"name": ""})]):
            with self.file.blaming(*keys, "sections", number):
                sections.append(data.section(bases))
        if all(section.is_capacitor for section in sections):
            raise InputError(f"{self.file.place(*keys)}: no section has a length; add one")
        return tuple(sections)
