"""A network while it is being read: what the file says, with gaps still open.

Impedances are in per unit on 100 MVA. None and NaN mean that the file does not say.
"""

import cmath
import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from faultloc.core.errors import listing
from faultloc.files.text import fold
from faultloc.grid.names import bus_spellings, line_spellings
from faultloc.grid.network import BASE_MVA

NAN = float("nan")
DEFAULT_FREQUENCY_HZ = 60.0
THROUGH = ("YN", "YN")  # the windings of an element that passes the zero sequence
SAME_LEVEL = 1.11  # nominal voltages this near are one level: 380 and 420 kV, 220 and 225 kV
DISTRIBUTED, EQUIVALENT_PI = "distributed", "equivalent_pi"  # what a line's R, X and B are
STIFF_X_PU = 1e-5  # stands for no reactance at all, which no matrix can hold
HOUR_DEG = 30.0  # of a vector group's clock

Place = tuple[float, float]  # latitude and longitude


@dataclass
class DraftBus:
    """`voltage_pu` is the file's stored solution, and `label` its name for the substation.

    `set_point_pu` is kept where the units hold the stored voltage instead, in case that is stale.
    """

    name: str
    vn_kv: float
    map_x: float = NAN
    map_y: float = NAN
    voltage_pu: complex = complex(NAN, 0)
    label: str = ""
    set_point_pu: float = NAN
    place: Place | None = None


@dataclass
class DraftLine:
    from_bus: int
    to_bus: int
    from_name: str
    to_name: str
    z_pu: complex
    y_pu: complex
    in_service: bool = True
    length_km: float = NAN
    z0_pu: complex | None = None
    y0_pu: complex | None = None
    circuit: str = ""
    asymmetry_pu: complex = complex(NAN, 0)
    label: str = ""
    route: list[Place] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{self.from_name}-{self.to_name}{self.circuit}"


@dataclass
class DraftBranch:
    """`windings` holds each side's connection: YN, Y, D, ZN or Z.

    `neutrals_pu` are the impedances from each star point to earth, each on its own bus's base.
    `earthing_pu` are further zero-sequence admittances from each end to earth.
    `clock` is the hours by which the to bus lags, beyond the angle of `tap`.
    A leg of a star runs from its winding's bus to the star point.
    """

    from_bus: int
    to_bus: int
    z_pu: complex
    y_pu: complex = 0j
    tap: complex = 1 + 0j
    windings: tuple[str, str] | None = None
    z0_pu: complex | None = None
    is_transformer: bool = True
    neutrals_pu: tuple[complex, complex] = (0j, 0j)
    circuit: str = ""
    earthing_pu: tuple[complex, complex] = (0j, 0j)
    clock: int = 0
    is_leg: bool = False

    @property
    def shift_deg(self) -> float:
        """By how much the to bus lags at no load."""
        return math.degrees(cmath.phase(self.tap)) + HOUR_DEG * self.clock


@dataclass
class DraftGround:
    """A zero-sequence admittance from a bus to earth."""

    bus: int
    y0_pu: complex


@dataclass
class DraftCoupling:
    first: DraftLine
    second: DraftLine
    z0_pu: complex


@dataclass
class DraftLoad:
    bus: int
    s_mva: complex
    motor_share: float = NAN


@dataclass
class DraftShunt:
    bus: int
    s_mva: complex


@dataclass
class DraftInverter:
    bus: int
    s_mva: complex
    rating_mva: float = NAN
    vm_pu: float = NAN
    gain: float = NAN
    negative_gain: float = NAN
    limit_pu: float = NAN


@dataclass
class DraftMachine:
    """It holds `vm_pu`, or if that is NaN `q_mvar`. An `inverter` takes its place and set points.

    `is_grid` marks the equivalent of a neighbouring grid, which has no rating.
    """

    bus: int
    p_mw: float
    vm_pu: float
    rating_mva: float
    slack: bool = False
    va_deg: float = 0.0
    x_pu: float | None = None
    r_x: float | None = None
    x0_x1: float | None = None
    z0_pu: complex | None = None
    grounded: bool = True
    q_mvar: float = 0.0
    transient_x_pu: float = NAN
    subtransient_s: float = NAN
    negative_x_pu: float = NAN
    is_grid: bool = False
    inverter: DraftInverter | None = None


class Gap(NamedTuple):
    """Something that a warning names, and the elements whose data a network file can give."""

    name: str
    elements: Sequence[object]


@dataclass
class Draft:
    """`joins` are pairs of buses that closed switches make one."""

    source: str
    frequency_hz: float | None = None
    buses: list[DraftBus] = field(default_factory=list)
    lines: list[DraftLine] = field(default_factory=list)
    branches: list[DraftBranch] = field(default_factory=list)
    machines: list[DraftMachine] = field(default_factory=list)
    loads: list[DraftLoad] = field(default_factory=list)
    infeeds: list[DraftInverter] = field(default_factory=list)
    shunts: list[DraftShunt] = field(default_factory=list)
    grounds: list[DraftGround] = field(default_factory=list)
    couplings: list[DraftCoupling] = field(default_factory=list)
    joins: list[tuple[int, int]] = field(default_factory=list)
    bus_aliases: dict[str, int] = field(default_factory=dict)
    lengths_lack_unit: bool = False
    has_values_per_km: bool = False
    usual_line_model: str = DISTRIBUTED
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    open_warnings: list[tuple[str, str, Sequence[Gap], str]] = field(default_factory=list)

    def add_bus(self, name: str, vn_kv: float) -> int:
        self.buses.append(DraftBus(name, vn_kv))
        return len(self.buses) - 1

    def add_line(self, near: int, far: int, z_pu: complex, y_pu: complex) -> DraftLine:
        line = DraftLine(near, far, self.buses[near].name, self.buses[far].name, z_pu, y_pu)
        self.lines.append(line)
        return line

    def add_series(self, near: int, far: int, z_pu: complex, z0_pu: complex | None) -> None:
        """A lumped element that is no transformer."""
        branch = DraftBranch(near, far, z_pu, windings=THROUGH, z0_pu=z0_pu, is_transformer=False)
        self.branches.append(branch)

    def note(self, what: str, names: Sequence[str], value: str) -> None:
        if names:
            places = ", ".join(dict.fromkeys(names))
            self.assumptions.append(f"{what} ({len(names)}): {value}. At {places}.")

    def warn(self, what: str, names: Sequence[str], consequence_and_fix: str) -> None:
        if names:
            self.warnings.append(
                f"{what} ({len(names)}): {consequence_and_fix}. At {listing(names)}."
            )

    def warn_unless_given(
        self, key: str, what: str, gaps: Sequence[Gap], consequence_and_fix: str
    ) -> None:
        """Of those gaps for whose elements no network file will have given this key."""
        if gaps:
            self.open_warnings.append((key, what, gaps, consequence_and_fix))

    def warn_unread(self, what: str, names: Sequence[str]) -> None:
        """Of data that a reader does not know, and so cannot tell to be harmless."""
        self.warn(
            f"{what} that are not read", names, "check whether they change a fault's currents"
        )

    def gap_at(self, bus: int, name: str = "") -> Gap:
        return Gap(name or self.buses[bus].name, [self.buses[bus]])

    def places(self, elements: Iterable[Any]) -> list[str]:
        """The name of each element's bus."""
        return [self.buses[element.bus].name for element in elements]

    def base_ohm(self, bus: int) -> float:
        return self.buses[bus].vn_kv ** 2 / BASE_MVA

    def branch_name(self, branch: DraftBranch) -> str:
        near, far = (self.buses[end].name for end in (branch.from_bus, branch.to_bus))
        return f"{near}-{far}{branch.circuit}"

    def number_circuits(self) -> None:
        ends = [frozenset((fold(line.from_name), fold(line.to_name))) for line in self.lines]
        _number(self.lines, ends)
        _number(self.branches, [frozenset((v.from_bus, v.to_bus)) for v in self.branches])

    def bus_labels(self) -> dict[str, str]:
        return {bus.name: bus.label for bus in self.buses if bus.label not in ("", bus.name)}

    def lines_by_name(self) -> dict[str, tuple[DraftLine, bool]]:
        """By each folded spelling, with whether that starts from the line's to bus."""
        ends = [(line.from_name, line.to_name, line.circuit, line.label) for line in self.lines]
        spellings = line_spellings(ends, self.bus_labels())
        return {key: (self.lines[i], bool(end)) for key, (i, end) in spellings.items()}

    def by_bus_name(self, elements: Sequence[Any]) -> dict[str, list[Any]]:
        """The elements at each bus that has any, under each of its folded names."""
        at_bus: dict[int, list[Any]] = {}
        for element in elements:
            at_bus.setdefault(element.bus, []).append(element)
        names = [bus.name for bus in self.buses]
        spellings = bus_spellings(names, self.bus_aliases, self.bus_labels())
        return {key: at_bus[bus] for key, bus in spellings.items() if bus in at_bus}

    def make_lumped(self, lines: list[DraftLine], are_transformers: bool) -> None:
        """Turn lines into branches, which have no position along them."""
        gone = {id(line) for line in lines}
        self.lines = [line for line in self.lines if id(line) not in gone]
        for line in lines:
            if line.in_service:
                branch = DraftBranch(line.from_bus, line.to_bus, line.z_pu, line.y_pu)
                branch.z0_pu = line.z0_pu
                branch.earthing_pu = ((line.y0_pu or 0j) / 2,) * 2
                branch.is_transformer = are_transformers
                branch.windings = None if are_transformers else THROUGH
                self.branches.append(branch)
        _number(self.branches, [frozenset((v.from_bus, v.to_bus)) for v in self.branches])


def _number(links: Sequence[DraftLine | DraftBranch], routes: Sequence[Hashable]) -> None:
    """Links on one route keep the file's circuit names, or else get #1, #2, ... in its order."""
    on_route: dict[Hashable, list[DraftLine | DraftBranch]] = {}
    for link, route in zip(links, routes, strict=True):
        on_route.setdefault(route, []).append(link)
    for parallel in on_route.values():
        circuits = Counter(fold(link.circuit) for link in parallel)
        if len(parallel) == 1:
            parallel[0].circuit = "" if "#1" in circuits else parallel[0].circuit
        elif "" in circuits or len(circuits) < len(parallel):
            for number, link in enumerate(parallel, 1):
                link.circuit = f"#{number}"


def columns_of(rows: Sequence[Any], **kinds: type) -> dict[str, Any]:
    return {key: np.array([getattr(row, key) for row in rows], kind) for key, kind in kinds.items()}


def is_one_level(first_kv: float, second_kv: float) -> bool:
    return max(first_kv, second_kv) <= SAME_LEVEL * min(first_kv, second_kv)


def clocks_of(group: str) -> list[int]:
    """By how many hours each winding lags the first: `YNyn0d5` gives 0, 0, 5.

    PSS/E numbers the first winding too, as in `D1y0y0`. In `dYN1`, the number belongs to the delta,
    as the capitals mark the high side.
    """
    windings = re.findall(r"([YDZA]N?)\s*(\d*)", group, re.IGNORECASE)
    hours = [int(digits[:2] or 0) for _, digits in windings]
    if len(windings) == 2 and windings[0][0].islower() and windings[1][0][0].isupper():
        hours = [sum(hours), 0]
    return [(each - hours[0]) % 12 for each in hours]


def split_vector_group(group: str) -> list[str]:
    """`YNyn0d5` gives YN, YN, D."""
    windings: list[str] = []
    for letter in group.upper():
        if letter in "YDZ":
            windings.append(letter)
        elif letter == "N" and windings and windings[-1] in "YZ":
            windings[-1] += "N"
        elif letter == "A" and windings:  # an autotransformer shares its neutral
            windings.append(windings[0])
        elif letter.isalpha():
            return []
    return windings
