"""A PSS/E case while it is being read: the draft, and its elements by PSS/E's own keys."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.stored_flow import is_solution
from faultloc.importing.draft import Draft, DraftBranch, DraftInverter, DraftLine, DraftMachine
from faultloc.importing.psse.layout import RawFile
from faultloc.importing.psse.records import Record


@dataclass
class Unit:
    """A generator. `step_up_pu` is the transformer that its record may include."""

    machine: DraftMachine
    base_mva: float
    step_up_pu: complex

    @property
    def z_scale(self) -> float:
        """From per unit on the machine's base to ours."""
        return BASE_MVA / self.base_mva

    def make_inverter(self) -> None:
        self.machine.inverter = DraftInverter(self.machine.bus, 0j, self.machine.rating_mva)


@dataclass
class Transformer:
    """`legs` holds its one branch, or its three. One that is out of service is None."""

    records: list[Record]
    ends: list[int]
    legs: list[DraftBranch | None]


@dataclass
class Case:
    """`index` takes a bus's number to its place in the draft, and `kinds` go by that place."""

    raw: RawFile
    draft: Draft
    index: dict[int, int] = field(default_factory=dict)
    kinds: list[str] = field(default_factory=list)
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

    def ends(self, record: Record, *positions: int, is_used: bool = True) -> list[int] | None:
        """The buses in these fields. An unknown one is an error only in a record that is used."""
        numbers = [record.bus(position) for position in positions]
        for number in numbers:
            if number not in self.index and is_used:
                raise record.error(f"the case has no bus {number}; correct the record")
            if number not in self.index:
                return None
        return [self.index[number] for number in numbers]

    def live_bus(self, record: Record, position: int, is_used: bool = True) -> int | None:
        """The bus in this field, if both it and the record are in service."""
        ends = self.ends(record, position, is_used=is_used)
        return ends[0] if is_used and ends and self.are_live(*ends) else None

    def base_ohm(self, record: Record, bus: int) -> float:
        if not self.draft.buses[bus].vn_kv > 0:
            raise record.error("ohms need the bus's base voltage; give it in the RAW file")
        return self.draft.base_ohm(bus)

    def are_live(self, *buses: int) -> bool:
        return all(self.kinds[bus] != "ISOLATED" for bus in buses)

    def stored_vm_pu(self, bus: int, default: float) -> float:
        """The bus's voltage in the file's solution, or the default if it was never solved."""
        stored = abs(self.draft.buses[bus].voltage_pu)
        return stored if self.is_solved and stored > 0 else default
