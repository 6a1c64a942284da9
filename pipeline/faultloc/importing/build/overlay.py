"""Lay the data of network YAML files over the draft of their case."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from faultloc.core.errors import raise_all, suggest
from faultloc.files.text import fold
from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.clocks import turn_by_clocks
from faultloc.importing.build.geography import orient_routes, place_line_ends
from faultloc.importing.build.lengths import settle_unit
from faultloc.importing.build.line_model import settle_line_model
from faultloc.importing.build.repair import repair_voltage_levels
from faultloc.importing.description import (
    InverterData,
    LineData,
    MachineData,
    NetworkFile,
    TransformerData,
    ZeroSequence,
)
from faultloc.importing.draft import (
    DEFAULT_FREQUENCY_HZ,
    HOUR_DEG,
    Draft,
    DraftBranch,
    DraftCoupling,
    DraftGround,
    DraftInverter,
    DraftLine,
    DraftMachine,
    clocks_of,
    split_vector_group,
)
from faultloc.importing.towers import Phases, asymmetry_ohm

DEFAULT_ZERO_SEQUENCE = ZeroSequence(r0_r1=3.0, x0_x1=3.0, b0_b1=0.6)
_NETWORK_WIDE = ("zero_sequence", "motor_share")  # which fill every gap of their kind

Element = TypeVar("Element")


def apply_files(draft: Draft, files: Sequence[NetworkFile], line_model: str | None = None) -> None:
    """Add the files' data, from the innermost file out, so that an outer one has the last word.

    Network-wide values only fill gaps: they replace neither the case's nor an element's own.
    `line_model` is that of a calibration, and serves if no file states one.
    """
    layers = [_Layer(draft, file) for file in files]

    def outermost(key: str) -> Any:
        values = (getattr(layer.given, key) for layer in reversed(layers))
        return next((value for value in values if value is not None), None)

    draft.frequency_hz = outermost("frequency_hz") or draft.frequency_hz
    for bus in draft.buses:
        bus.vn_kv = bus.vn_kv if bus.vn_kv > 0 else outermost("vn_kv") or 0.0
    repair_voltage_levels(draft)
    settle_unit(draft, outermost("length_unit"))
    phases = dict.fromkeys(map(id, draft.lines), outermost("phases"))
    for layer in layers:
        layer.lump_lines()
    for layer in layers:
        layer.set_transformers()
    turn_by_clocks(draft)
    settle_line_model(draft, outermost("line_model"), line_model)
    orient_routes(draft)
    for layer in layers:
        layer.set_lines(phases)
    _fill_lines(draft, outermost("zero_sequence"), outermost("reactance_ohm_per_km"), phases)
    if (motor_share := outermost("motor_share")) is not None:
        for load in draft.loads:
            load.motor_share = motor_share if cmath.isnan(load.motor_share) else load.motor_share
    for layer in layers:
        layer.set_couplings()
        layer.set_loads()
        layer.set_sources()
        layer.set_grounds()
    place_line_ends(draft)
    _warn_of_gaps_left(draft, layers)
    raise_all([problem for layer in layers for problem in layer.problems])


def _warn_of_gaps_left(draft: Draft, layers: "list[_Layer]") -> None:
    supplied = {each for layer in layers for each in layer.supplied}
    for key, what, gaps, consequence_and_fix in draft.open_warnings:
        if any(getattr(layer.given, key) is not None for layer in layers if key in _NETWORK_WIDE):
            continue
        left = [gap.name for gap in gaps if not any((key, id(v)) in supplied for v in gap.elements)]
        draft.warn(what, list(dict.fromkeys(left)), consequence_and_fix)
    draft.open_warnings = []


def _scale_zero_sequence(line: DraftLine, ratios: ZeroSequence) -> None:
    line.z0_pu = zero_impedance(line, ratios)
    line.y0_pu = line.y_pu * ratios.b0_b1


def zero_impedance(line: DraftLine, ratios: ZeroSequence) -> complex:
    return complex(line.z_pu.real * ratios.r0_r1, line.z_pu.imag * ratios.x0_x1)


class _Layer:
    """One file, and what is wrong with it."""

    def __init__(self, draft: Draft, file: NetworkFile) -> None:
        self.draft = draft
        self.file = file.yaml
        self.given = file.given
        self.problems: list[str] = []
        self.lines = draft.lines_by_name()
        self.supplied: set[tuple[str, int]] = set()  # each key given, with its element's id

    def lump_lines(self) -> None:
        names = enumerate(self.given.not_lines)
        found = [self._find(("not_lines", i), name, self.lines, "line") for i, name in names]
        chosen = {id(each[0]) for each in found if each}
        lumped = [line for line in self.draft.lines if id(line) in chosen]
        self.draft.make_lumped(lumped, are_transformers=True)

    def set_lines(self, phases: dict[int, Phases | None]) -> None:
        for (line, is_reversed), data in self._entries("lines", self.lines, "line"):
            if data.z0_ohm or data.zero_sequence:
                self.supplied.add(("zero_sequence", id(line)))
            if data.route:
                line.route = list(data.route[::-1] if is_reversed else data.route)
            _set_line(line, data, self.draft.base_ohm(line.from_bus))
            phases[id(line)] = data.phases or phases[id(line)]

    def set_couplings(self) -> None:
        draft = self.draft
        for i, data in enumerate(self.given.couplings):
            found = [self._find(("couplings", i), name, self.lines, "line") for name in data.lines]
            if not (found[0] and found[1]):
                continue
            first, first_reversed = found[0]
            second, second_reversed = found[1]
            own = [v.z0_pu or zero_impedance(v, DEFAULT_ZERO_SEQUENCE) for v in (first, second)]
            most_pu = cmath.sqrt(own[0] * own[1])
            base_ohm = (draft.base_ohm(first.from_bus) * draft.base_ohm(second.from_bus)) ** 0.5
            if data.z0m_ohm:
                z0_pu = complex(*data.z0m_ohm) / base_ohm
            else:
                z0_pu = most_pu * (data.z0m_z0 or 0)
            if first is second or abs(z0_pu) >= abs(most_pu):
                self.problems.append(
                    f"{self.file.place('couplings', i)}: name two different lines, with a mutual "
                    f"impedance below their own Z0 of {abs(most_pu) * base_ohm:.3g} ohm"
                )
            pair = {id(first), id(second)}
            draft.couplings = [v for v in draft.couplings if {id(v.first), id(v.second)} != pair]
            sign = 1 if first_reversed == second_reversed else -1
            draft.couplings.append(DraftCoupling(first, second, sign * z0_pu))

    def set_loads(self) -> None:
        at_bus = self.draft.by_bus_name([load for load in self.draft.loads if load.s_mva])
        for loads, data in self._entries("loads", at_bus, "load at bus"):
            for load in loads:
                load.motor_share = data.motor_share
                self.supplied.add(("motor_share", id(self.draft.buses[load.bus])))

    def set_sources(self) -> None:
        draft = self.draft
        at_bus = draft.by_bus_name(draft.machines)
        for machines, data in self._entries("machines", at_bus, "machine at bus"):
            # Inverters beside machines stay. Alone, they turn into machines given a reactance.
            _set_machines([unit for unit in machines if not unit.inverter] or machines, data)
            if data.xdss_pu:
                self.supplied |= {("machines", id(machine)) for machine in machines}
        units = draft.by_bus_name([*draft.machines, *draft.infeeds])
        for plant, data in self._entries("inverters", units, "generator at bus"):
            _set_inverters(plant, data)
            self.supplied |= {("machines", id(unit)) for unit in plant}

    def set_transformers(self) -> None:
        between = _branches_by_name(self.draft)
        unturned = []
        for branches, data in self._entries("transformers", between, "transformer"):
            for branch, is_reversed in branches:
                _set_transformer(branch, data, is_reversed)
                self.supplied |= {(key, id(branch)) for key in data.model_dump(exclude_none=True)}
                if _has_another_clock(branch, data, is_reversed):
                    unturned.append(self.draft.branch_name(branch))
        self.draft.warn(
            "Transformers whose `vector_group` has another clock number than the case",
            unturned,
            "the phase shift stays the case's; give `shift_deg`",
        )

    def set_grounds(self) -> None:
        draft = self.draft
        at_bus = draft.by_bus_name([DraftGround(bus, 0j) for bus in range(len(draft.buses))])
        for [ground], data in self._entries("grounds", at_bus, "bus"):
            ground.y0_pu = draft.base_ohm(ground.bus) / complex(*data.z0_ohm)
            draft.grounds = [*(v for v in draft.grounds if v.bus != ground.bus), ground]
            self.supplied.add(("grounds", id(draft.buses[ground.bus])))

    def _entries(
        self, section: str, known: Mapping[str, Element], what: str
    ) -> Iterator[tuple[Element, Any]]:
        for name, data in getattr(self.given, section).items():
            if element := self._find((section, name), name, known, what):
                yield element, data

    def _find(
        self, keys: tuple[str, str | int], name: str, known: Mapping[str, Element], what: str
    ) -> Element | None:
        if fold(name) not in known:
            hint = suggest(name, known)
            self.problems.append(f"{self.file.place(*keys)}: the case has no {what} {name}; {hint}")
        return known.get(fold(name))


def _set_line(line: DraftLine, data: LineData, base_ohm: float) -> None:
    line.length_km = data.length_km or line.length_km
    if data.z1_ohm:
        line.z_pu = complex(*data.z1_ohm) / base_ohm
    if data.b1_us is not None:
        line.y_pu = complex(line.y_pu.real, data.b1_us * 1e-6 * base_ohm)
    if data.zero_sequence:
        _scale_zero_sequence(line, data.zero_sequence)
    if data.z0_ohm:
        line.z0_pu = complex(*data.z0_ohm) / base_ohm
    if data.b0_us is not None:
        line.y0_pu = 1j * data.b0_us * 1e-6 * base_ohm


def _fill_lines(
    draft: Draft,
    ratios: ZeroSequence | None,
    ohm_per_km: float | None,
    phases: dict[int, Phases | None],
) -> None:
    frequency_hz = draft.frequency_hz or DEFAULT_FREQUENCY_HZ
    estimated = 0
    for line in draft.lines:
        if ratios and line.z0_pu is None:
            line.z0_pu = zero_impedance(line, ratios)
        if ratios and line.y0_pu is None:
            line.y0_pu = line.y_pu * ratios.b0_b1
        x_ohm = line.z_pu.imag * draft.buses[line.from_bus].vn_kv ** 2 / BASE_MVA
        if ohm_per_km and not line.length_km > 0 and x_ohm > 0:
            line.length_km = x_ohm / ohm_per_km
            estimated += 1
        if (tower := phases[id(line)]) and x_ohm > 0:
            asymmetry = asymmetry_ohm(tower, x_ohm, line.length_km, frequency_hz)
            line.asymmetry_pu = asymmetry / draft.base_ohm(line.from_bus)
    if estimated:
        draft.assumptions.append(
            f"Lines with no length of their own ({estimated}): X divided by {ohm_per_km:g} ohm/km."
        )


def _set_machines(machines: list[DraftMachine], data: MachineData) -> None:
    """The machines are in parallel, so each has their number times the reactance of all."""
    for machine in machines:
        machine.inverter = None if data.xdss_pu else machine.inverter
        if data.xdss_pu:
            machine.x_pu = data.xdss_pu * BASE_MVA / data.base_mva * len(machines)
        if data.xds_pu:
            machine.transient_x_pu = data.xds_pu * BASE_MVA / data.base_mva * len(machines)
        if data.x2_pu:
            machine.negative_x_pu = data.x2_pu * BASE_MVA / data.base_mva * len(machines)
        machine.subtransient_s = data.tdss_s or machine.subtransient_s
        machine.r_x = machine.r_x if data.r_x is None else data.r_x
        if data.x0_x1:
            machine.x0_x1 = data.x0_x1
            machine.z0_pu = None
        machine.grounded = machine.grounded if data.grounded is None else data.grounded


def _set_inverters(units: list[DraftMachine | DraftInverter], data: InverterData) -> None:
    for unit in units:
        if isinstance(unit, DraftMachine):
            unit.inverter = unit.inverter or DraftInverter(unit.bus, 0j, unit.rating_mva)
            plant = unit.inverter
        else:
            plant = unit
        if data.rating_mva:
            plant.rating_mva = data.rating_mva / len(units)
        for key in ("gain", "negative_gain", "limit_pu"):
            if getattr(data, key) is not None:
                setattr(plant, key, getattr(data, key))


def _set_transformer(branch: DraftBranch, data: TransformerData, is_reversed: bool) -> None:
    if data.vector_group:
        first, second = split_vector_group(data.vector_group)
        branch.windings = (second, first) if is_reversed else (first, second)
        branch.earthing_pu = (0j, 0j)
    if data.z0_z1:
        branch.z0_pu = branch.z_pu * data.z0_z1
    if data.shift_deg is not None:
        shift_deg = -data.shift_deg if is_reversed else data.shift_deg
        hours = (shift_deg - math.degrees(cmath.phase(branch.tap))) / HOUR_DEG
        # Whole hours are a vector group's, which moves no power. Any other angle is a shifter's.
        if math.isclose(hours, round(hours), abs_tol=1e-6):
            branch.clock = round(hours)
        else:
            branch.clock = 0
            branch.tap = cmath.rect(abs(branch.tap), math.radians(shift_deg))


def _has_another_clock(branch: DraftBranch, data: TransformerData, is_reversed: bool) -> bool:
    if data.shift_deg is not None or not (data.vector_group or "")[-1:].isdigit():
        return False
    clock = clocks_of(data.vector_group or "")[-1]
    hours = round(branch.shift_deg / HOUR_DEG)
    return bool((hours + clock if is_reversed else hours - clock) % 12)


def _branches_by_name(draft: Draft) -> dict[str, list[tuple[DraftBranch, bool]]]:
    """Each with whether the name starts from its to bus. With no circuit, a name means them all."""
    found: dict[str, list[tuple[DraftBranch, bool]]] = {}
    for branch in draft.branches:
        near, far = (draft.buses[end].name for end in (branch.from_bus, branch.to_bus))
        for suffix in {"", branch.circuit}:
            found.setdefault(fold(f"{near}-{far}{suffix}"), []).append((branch, False))
            found.setdefault(fold(f"{far}-{near}{suffix}"), []).append((branch, True))
    return found
