"""A network while it is being read: what the file says, with gaps still open."""

from collections import Counter
from dataclasses import dataclass, field

from faultloc.files.text import fold

NAN = float("nan")


@dataclass
class DraftBus:
    name: str
    vn_kv: float
    map_x: float = NAN
    map_y: float = NAN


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

    @property
    def name(self) -> str:
        return f"{self.from_name}-{self.to_name}{self.circuit}"


@dataclass
class DraftBranch:
    """`windings` holds each side's connection: YN, Y, D, ZN or Z. None if the file has none."""

    from_bus: int
    to_bus: int
    z_pu: complex
    y_pu: complex = 0j
    tap: complex = 1 + 0j
    windings: tuple[str, str] | None = None
    z0_pu: complex | None = None


@dataclass
class DraftMachine:
    bus: int
    p_mw: float
    vm_pu: float
    rating_mva: float
    slack: bool = False
    va_deg: float = 0.0
    x_pu: float | None = None
    r_x: float | None = None
    x0_x1: float | None = None
    grounded: bool = True


@dataclass
class Draft:
    """Impedances are in per unit on 100 MVA. Powers are (bus, MVA) pairs."""

    source: str
    frequency_hz: float | None = None
    buses: list[DraftBus] = field(default_factory=list)
    lines: list[DraftLine] = field(default_factory=list)
    branches: list[DraftBranch] = field(default_factory=list)
    machines: list[DraftMachine] = field(default_factory=list)
    loads: list[tuple[int, complex]] = field(default_factory=list)
    infeeds: list[tuple[int, complex]] = field(default_factory=list)
    shunts: list[tuple[int, complex]] = field(default_factory=list)
    bus_aliases: dict[str, int] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)

    def add_bus(self, name: str, vn_kv: float) -> int:
        self.buses.append(DraftBus(name, vn_kv))
        return len(self.buses) - 1

    def branch_name(self, branch: DraftBranch) -> str:
        return f"{self.buses[branch.from_bus].name}-{self.buses[branch.to_bus].name}"

    def number_circuits(self) -> None:
        """Give lines between the same two buses the suffixes #1, #2, ... in the file's order."""
        routes = [frozenset((fold(line.from_name), fold(line.to_name))) for line in self.lines]
        totals, seen = Counter(routes), Counter[frozenset[str]]()
        for line, route in zip(self.lines, routes, strict=True):
            seen[route] += 1
            line.circuit = f"#{seen[route]}" if totals[route] > 1 else ""

    def make_lumped(self, lines: list[DraftLine], windings: tuple[str, str] | None) -> None:
        """Turn lines into branches, which have no position along them."""
        gone = {id(line) for line in lines}
        self.lines = [line for line in self.lines if id(line) not in gone]
        self.branches += [
            DraftBranch(line.from_bus, line.to_bus, line.z_pu, line.y_pu, 1, windings, line.z0_pu)
            for line in lines
            if line.in_service
        ]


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
