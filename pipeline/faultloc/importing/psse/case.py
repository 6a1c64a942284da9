"""A PSS/E case while it is being read: the draft, and its elements by PSS/E's own keys."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.stored_flow import is_solution
from faultloc.importing.draft import Draft, DraftBranch, DraftInverter, DraftLine, DraftMachine, Gap
from faultloc.importing.psse.layout import RawFile
from faultloc.importing.psse.records import Record

PQ, PV, SLACK, ISOLATED = 1, 2, 3, 4  # the kinds of bus


class Terminal(NamedTuple):
    """One end of a piece of equipment, as the node-breaker section names it."""

    bus: int
    kind: str
    name: str
    other_buses: frozenset[int] = frozenset()


@dataclass
class Unit:
    """A generator. Its record may include a transformer of `step_up_pu` and `step_up_ratio`."""

    machine: DraftMachine
    base_mva: float
    step_up_pu: complex
    step_up_ratio: float
    has_capability: bool

    @property
    def z_scale(self) -> float:
        """From per unit on the machine's base to ours."""
        return BASE_MVA / self.base_mva

    def make_inverter(self) -> None:
        self.machine.inverter = DraftInverter(self.machine.bus, 0j, self.machine.rating_mva)


@dataclass
class Transformer:
    """`branches` holds its one branch, or its three legs, whether in service or not.

    `z_scales` take each pair of windings' impedance from its own base to ours. That impedance lies
    between two ideal ratios, and a single branch's on the bus side of the second, `far_ratio`.
    """

    name: str
    ends: list[int]
    branches: list[DraftBranch]
    are_closed: list[bool]
    z_scales: list[float]
    far_ratio: float = 1.0


@dataclass
class Case:
    """`index` takes a bus's number to its place in the draft, and `kinds` go by that place.

    `sections` has the place of each terminal that open switches part from its bus.
    """

    raw: RawFile
    draft: Draft
    index: dict[int, int] = field(default_factory=dict)
    kinds: list[int] = field(default_factory=list)
    sections: dict[Terminal, int] = field(default_factory=dict)
    units: dict[tuple[int, str], Unit] = field(default_factory=dict)
    lines: dict[tuple[int, int, str], DraftLine] = field(default_factory=dict)
    transformers: dict[tuple[int, int, int, str], Transformer] = field(default_factory=dict)

    @property
    def z_scale(self) -> float:
        """From per unit on the file's base to ours."""
        return BASE_MVA / self.raw.base_mva

    @cached_property
    def is_solved(self) -> bool:
        return is_solution(
            np.array([bus.voltage_pu for bus in self.draft.buses[: len(self.kinds)]])
        )

    @cached_property
    def generator_keys(self) -> set[tuple[int, str]]:
        """Those out of service too, which `units` lacks."""
        return {(record.bus(0), record.name(1)) for record in self.raw["GENERATOR"]}

    def ends(
        self, record: Record, *positions: int, is_used: bool = True, kind: str = "", name: str = ""
    ) -> list[int] | None:
        """The buses in these fields. An unknown one is an error only in a record that is used.

        `kind` and `name` are the equipment's, and choose the section of a split bus.
        """
        numbers = [record.bus(position) for position in positions]
        for number in numbers:
            if number not in self.index and is_used:
                fix = "export the whole case" if self.raw.is_change else "correct the record"
                raise record.error(f"the case has no bus {number}; {fix}")
            if number not in self.index:
                return None
        if not self.sections:
            return [self.index[number] for number in numbers]
        terminals = [Terminal(v, kind, name, frozenset(numbers) - {v}) for v in numbers]
        return [self.sections.get(each, self.index[each.bus]) for each in terminals]

    def live_bus(
        self, record: Record, position: int, kind: str, name: str, is_used: bool = True
    ) -> int | None:
        """The bus in this field, if both it and the record are in service."""
        ends = self.ends(record, position, is_used=is_used, kind=kind, name=name)
        return ends[0] if is_used and ends and self.are_live(*ends) else None

    def gap_at(self, record: Record, remark: str = "") -> Gap:
        """At the bus with which the record starts."""
        name = record.text(0) + remark
        bus = self.index.get(record.bus(0))
        return Gap(name, []) if bus is None else self.draft.gap_at(bus, name)

    def base_ohm(self, record: Record, bus: int) -> float:
        if not self.draft.buses[bus].vn_kv > 0:
            raise record.error("ohms need the bus's base voltage; give it in the RAW file")
        return self.draft.base_ohm(bus)

    def are_live(self, *buses: int) -> bool:
        return all(self.kinds[bus] != ISOLATED for bus in buses)

    def stored_vm_pu(self, bus: int, default: float) -> float:
        """The bus's voltage in the file's solution, or the default if it was never solved."""
        stored = abs(self.draft.buses[bus].voltage_pu)
        return stored if self.is_solved and stored > 0 else default
