"""A PSS/E case's transformers: ratios, impedances, correction tables and vector groups."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from faultloc.grid.network import BASE_MVA
from faultloc.importing.draft import (
    STIFF_X_PU,
    DraftBranch,
    DraftGround,
    DraftShunt,
    Gap,
    split_vector_group,
)
from faultloc.importing.equivalents import missing_hours, not_zero, star_of
from faultloc.importing.omissions import warn_of_other_shifts
from faultloc.importing.psse.case import Case, Transformer
from faultloc.importing.psse.records import Record, grouped

_OPEN_WINDING = {2: 1, 3: 2, 4: 0}  # by a three-winding transformer's status, counted from 0
_ANGLE_CONTROLS = (3, 5)  # the modes whose correction table goes by the phase shift

Tables = dict[int, list[tuple[float, complex]]]


@dataclass(frozen=True)
class _Winding:
    """`ratio` is in per unit of its bus's base voltage, and `factor` is its correction table's."""

    ratio: float
    shift_deg: float
    factor: complex

    @property
    def tap(self) -> complex:
        return cmath.rect(self.ratio, math.radians(self.shift_deg))


def transformer_records(case: Case) -> list[list[Record]]:
    return grouped(case.raw["TRANSFORMER"], lambda first: 5 if first.bus(2) else 4)


def read_transformers(case: Case) -> None:
    reader = _Reader(case)
    for records in transformer_records(case):
        reader.add(records)
    draft = case.draft
    draft.warn(
        "Transformers whose correction table is missing",
        reader.without_table,
        "their impedance is not corrected; export the case with its tables",
    )
    draft.warn_unless_given(
        "vector_group",
        "Transformers whose vector group does not fit their windings",
        reader.without_group,
        "it is not used; give `vector_group` and `shift_deg`",
    )
    warn_of_other_shifts(draft, reader.shifted_otherwise)


def finish_transformers(case: Case) -> None:
    """An idle delta still carries the zero sequence. Only the .seq file may tell that it is one."""
    for transformer in case.transformers.values():
        for branch, is_closed in zip(transformer.branches, transformer.are_closed, strict=True):
            if not is_closed and branch.is_leg and branch.windings == ("D", "YN"):
                y0_pu = 1 / ((branch.z0_pu or branch.z_pu) + 3 * branch.neutrals_pu[1])
                case.draft.grounds.append(DraftGround(branch.to_bus, y0_pu))


class _Reader:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.tables = _correction_tables(case)
        self.without_table: list[str] = []
        self.without_group: list[Gap] = []
        self.shifted_otherwise: list[Gap] = []

    def add(self, records: list[Record]) -> None:
        case = self.case
        first, impedances, *winding_records = records
        count = len(winding_records)
        status = int(first.number(11, 1))
        circuit = first.name(3)
        ends = case.ends(first, *range(count), is_used=status != 0, kind=str(count), name=circuit)
        if not (ends and status):
            return
        for position, code in ((4, "CW"), (5, "CZ"), (6, "CM")):
            if first.number(position, 1) not in ((1, 2) if code == "CM" else (1, 2, 3)):
                raise first.error(f"{code} is {first.text(position)}, which is no code; correct it")
        name = "-".join(str(first.bus(w)) for w in range(count))
        windings = [
            self._winding(name, first, record, end, has_table=count == 3 or w == 0)
            for w, (record, end) in enumerate(zip(winding_records, ends, strict=True))
        ]
        pairs = range(3 if count == 3 else 1)
        z_scales = [BASE_MVA / (impedances.number(3 * i + 2) or case.raw.base_mva) for i in pairs]
        z_pu = [self._impedance_pu(first, impedances, 3 * i, z_scales[i]) for i in pairs]
        if count == 2:
            branches = [_pair(ends, windings, z_pu[0], circuit)]
            are_closed = [case.are_live(*ends)]
        else:
            branches = self._legs(first, ends, windings, z_pu)
            are_closed = [
                case.are_live(ends[w]) and w != _OPEN_WINDING.get(status) for w in range(3)
            ]
        self._set_vector_group(name, first.text(20), branches, windings)
        case.draft.branches += [v for v, closed in zip(branches, are_closed, strict=True) if closed]
        if any(are_closed):
            bus = ends[0] if are_closed[0] else branches[0].to_bus
            y_pu = self._magnetising_pu(first, winding_records[0], ends[0], z_scales[0])
            case.draft.shunts.append(DraftShunt(bus, BASE_MVA * y_pu.conjugate()))
        transformer = Transformer(name, ends, branches, are_closed, z_scales, windings[1].ratio)
        case.transformers[first.bus(0), first.bus(1), first.bus(2), circuit] = transformer

    def _winding(
        self, name: str, first: Record, record: Record, bus: int, has_table: bool
    ) -> _Winding:
        """By the code CW, the turns are in per unit of the bus, in kV, or of the winding."""
        bus_kv = self.case.draft.buses[bus].vn_kv
        code = first.number(4, 1)
        if code == 2:
            if not bus_kv > 0:
                raise record.error("a winding in kV needs its bus's base voltage; give that")
            ratio = (record.number(0) or bus_kv) / bus_kv
        else:
            ratio = record.number(0) or 1.0
            if code == 3 and bus_kv > 0:
                ratio *= (record.number(1) or bus_kv) / bus_kv
        if not has_table:
            return _Winding(ratio, 0.0, 1)
        version = self.case.raw.version
        mode_at, table_at = (6, 13) if version < 34 else (15, 22 if version == 34 else 23)
        shift_deg = record.number(2)
        factor = 1 + 0j
        if points := self.tables.get(record.bus(table_at)):
            at = shift_deg if record.bus(mode_at) in _ANGLE_CONTROLS else ratio
            steps, factors = zip(*sorted(points, key=lambda point: point[0]), strict=True)
            factor = complex(np.interp(at, steps, factors))
        elif record.bus(table_at):
            self.without_table.append(name)
        return _Winding(ratio, shift_deg, factor)

    def _impedance_pu(self, first: Record, record: Record, start: int, z_scale: float) -> complex:
        """By the code CZ: on the system's base, on the winding's, or as watts and a magnitude."""
        code = first.number(5, 1)
        z_pu = record.pair(start)
        if code == 3:
            r_pu = z_pu.real / 1e6 * z_scale / BASE_MVA
            if r_pu > abs(z_pu.imag):
                raise record.error("the load loss exceeds what the impedance allows; check CZ")
            z_pu = complex(r_pu, math.copysign(math.sqrt(z_pu.imag**2 - r_pu**2), z_pu.imag))
        return z_pu * (self.case.z_scale if code == 1 else z_scale)

    def _magnetising_pu(self, first: Record, winding: Record, bus: int, z_scale: float) -> complex:
        """By the code CM: an admittance, or watts and a current at the winding's own voltage."""
        if first.number(6, 1) == 1:
            return first.pair(7) / self.case.z_scale
        g_pu = first.number(7) / 1e6 / BASE_MVA
        b_pu = -math.sqrt(max((first.number(8) / z_scale) ** 2 - g_pu**2, 0))
        bus_kv = self.case.draft.buses[bus].vn_kv
        rated_kv = winding.number(1)
        return complex(g_pu, b_pu) * ((bus_kv / rated_kv) ** 2 if bus_kv > 0 < rated_kv else 1)

    def _legs(
        self, first: Record, ends: list[int], windings: list[_Winding], pairs_pu: list[complex]
    ) -> list[DraftBranch]:
        """By the code ZCOD, the tables correct the legs, or the impedances between windings."""
        draft = self.case.draft
        name = f"star of {first.bus(0)} {first.bus(1)} {first.bus(2)} {first.name(3)}"
        star = draft.add_bus(name, draft.buses[ends[0]].vn_kv)
        factors = np.array([winding.factor for winding in windings])
        if first.number(21) == 1:
            legs_pu = star_of(*(factors * pairs_pu).tolist())
        else:
            legs_pu = (factors * star_of(*pairs_pu)).tolist()
        return [
            DraftBranch(end, star, not_zero(z_pu), tap=winding.tap, is_leg=True)
            for end, z_pu, winding in zip(ends, legs_pu, windings, strict=True)
        ]

    def _set_vector_group(
        self, name: str, group: str, branches: list[DraftBranch], windings: list[_Winding]
    ) -> None:
        kinds = split_vector_group(group)
        if len(kinds) != len(windings):
            if group:
                self.without_group.append(Gap(f"{name} ({group})", branches))
            return
        hours = missing_hours(group, [windings[0].shift_deg - v.shift_deg for v in windings])
        if hours is None:
            self.shifted_otherwise.append(Gap(f"{name} ({group})", branches))
            hours = [0] * len(windings)
        if len(windings) == 2:
            branches[0].windings = (kinds[0], kinds[1])
            branches[0].clock = hours[1]
            return
        for leg, kind, lag in zip(branches, kinds, hours, strict=True):
            leg.windings = (kind, "YN")
            leg.clock = -lag


def _pair(ends: list[int], windings: list[_Winding], z_pu: complex, circuit: str) -> DraftBranch:
    near, far = windings
    z_pu = z_pu * near.factor * far.ratio**2 or 1j * STIFF_X_PU
    return DraftBranch(ends[0], ends[1], z_pu, tap=near.tap / far.ratio, circuit=f"#{circuit}")


def _correction_tables(case: Case) -> Tables:
    """Since version 34 the factors are complex, and a table may go on over several lines."""
    tables: Tables = defaultdict(list)
    width = 3 if case.raw.version >= 34 else 2
    number = 0
    for record in case.raw["IMPEDANCE CORRECTION"]:
        start = 0
        if width == 2 or len(record.fields) % width == 1:
            number, start = record.bus(0), 1
        for i in range(start, len(record.fields), width):
            if factor := (record.pair(i + 1) if width == 3 else record.number(i + 1)):
                tables[number].append((record.number(i), factor))
    return tables
