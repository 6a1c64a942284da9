"""A .seq file: machines' fault reactances, the zero sequence, and mutual coupling."""

from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.text import read_text
from faultloc.grid.network import BASE_MVA
from faultloc.importing.draft import DraftCoupling, DraftGround, DraftLine, Gap
from faultloc.importing.omissions import warn_of_couplings, warn_of_varistors
from faultloc.importing.psse.case import Case, Unit
from faultloc.importing.psse.records import Record, Sections, records_of, sections_of
from faultloc.importing.psse.seq_transformers import read_transformers
from faultloc.importing.psse.units import SwitchedShunt, bus_of

_LINKS = ("LINES", "MUTUALS", "TRANSFORMERS", "SWITCHED SHUNTS", "FIXED SHUNTS")
_ORDER_30 = ("POSITIVE", "NEGATIVE", "ZERO", "NEGATIVE LOADS", "ZERO LOADS", *_LINKS)
_ORDER_33 = ("GENERATORS", "LOADS", *_LINKS, "INDUCTION MACHINE")
_CURRENT_SOURCES = "NON CONVENTIONAL SOURCE FAULT CONTRIBUTION"
_OPEN_PU = 50.0  # no path is written as 999 or 9999
_SHUNT_SEQUENCES_AGREE_WITHIN = 20.0  # a factor; pu taken for Mvar would be one of 100


def read_seq(case: Case, path: Path) -> None:
    records = list(records_of(path, read_text(path).split("\n")))
    if not records or records[0].text(0) not in ("0", "1"):
        raise InputError(f"{path}: sequence data start with 0; export all of it again")
    version = int(records[0].number(1)) or min(case.raw.version, _version_by_shape(records))
    order: tuple[str, ...] = _ORDER_33 if version >= 33 else _ORDER_30
    following = records[min(1, len(records) - 1)]
    if following.text(0)[:1].isalpha() or "SYSTEM-WIDE" in following.comment.upper():
        order = ("SYSTEM-WIDE", *order)
    sections = sections_of(records[1:], order)
    _machines(case, sections)
    _current_sources(case, sections[_CURRENT_SOURCES])
    _lines(case, sections["LINES"])
    _mutuals(case, sections["MUTUALS"])
    read_transformers(case, sections["TRANSFORMERS"], version)
    # Admittances to earth are in per unit before version 33, and since then in MW and Mvar.
    y_scale = 1 / BASE_MVA if version >= 33 else 1 / case.z_scale
    _loads(case, sections, y_scale)
    _fixed_shunts(case, sections["FIXED SHUNTS"], y_scale)
    _switched_shunts(case, sections["SWITCHED SHUNTS"], y_scale)
    case.draft.warn_unless_given(
        "grounds",
        "Induction machines with sequence data",
        [case.gap_at(record) for record in sections["INDUCTION MACHINE"]],
        "those are not used, so they are ungrounded and as in the RAW file; give `grounds`",
    )
    case.draft.warn_unread(f"Sections of {path.name}", sections.unread("SYSTEM-WIDE"))


def _version_by_shape(records: list[Record]) -> int:
    """Before version 33, a generator's record has four fields."""
    return 32 if len(records) > 1 and 1 < len(records[1].fields) <= 4 else 35


def _machines(case: Case, sections: Sections) -> None:
    def units(section: str) -> list[tuple[Record, Unit]]:
        keyed = ((v, case.units.get((v.bus(0), v.name(1)))) for v in sections[section])
        return [(record, unit) for record, unit in keyed if unit and not unit.machine.inverter]

    for record, unit in units("POSITIVE") + units("GENERATORS"):
        z_pu = record.pair(2)
        if z_pu.imag >= _OPEN_PU:
            unit.make_inverter()
        elif z_pu.imag > 0 and z_pu != 1j:  # the default is the RAW file's placeholder
            unit.machine.x_pu = z_pu.imag * unit.z_scale
            unit.machine.r_x = z_pu.real / z_pu.imag or None
    for record, unit in units("NEGATIVE"):
        _set_negative(unit, record.number(3))
    for record, unit in units("ZERO"):
        _set_zero(unit, record.pair(2))
    for record, unit in units("GENERATORS"):
        if record.number(4) > record.number(3) > 0:
            unit.machine.transient_x_pu = record.number(4) * unit.z_scale
        _set_negative(unit, record.number(7))
        neutral_pu = record.pair(11)
        if record.number(10, 1) == 2 and neutral_pu:  # in ohms
            neutral_pu /= case.base_ohm(record, unit.machine.bus) * unit.z_scale
        _set_zero(unit, record.pair(8) and record.pair(8) + 3 * neutral_pu)
    lossy = [unit.machine for v, unit in units("GENERATORS") if v.number(6) != v.number(2)]
    case.draft.note("Machines with an R2 of their own", case.draft.places(lossy), "R2 = R1")
    named = [(v.bus(0), v.name(1)) for v in sections["POSITIVE"] + sections["GENERATORS"]]
    case.draft.warn(
        "Generators in the .seq file that the case lacks",
        [f"{bus} unit {name}" for bus, name in named if (bus, name) not in case.generator_keys],
        "check that the files match",
    )


def _current_sources(case: Case, records: list[Record]) -> None:
    units = [unit for v in records if (unit := case.units.get((v.bus(0), v.name(1))))]
    for unit in units:
        unit.make_inverter()
    case.draft.warn_unless_given(
        "machines",
        "Sources with a table of fault currents",
        [Gap(case.draft.buses[v.machine.bus].name, [v.machine]) for v in units],
        "they are inverters, and the table is not used; give their control law under `inverters`",
    )


def _set_negative(unit: Unit, x_pu: float) -> None:
    if 0 < x_pu < 1:
        unit.machine.negative_x_pu = x_pu * unit.z_scale


def _set_zero(unit: Unit, z_pu: complex) -> None:
    """No impedance at all means no path."""
    unit.machine.grounded = 0 < abs(z_pu) < _OPEN_PU
    unit.machine.z0_pu = z_pu * unit.z_scale if unit.machine.grounded else None


def _find_line(case: Case, record: Record, start: int) -> tuple[DraftLine | None, int]:
    """The line named from this field on, and 1 or -1 for the direction in which it is named."""
    near = record.bus(start)
    far = record.bus(start + 1)
    circuit = record.name(start + 2)
    if line := case.lines.get((near, far, circuit)):
        return line, 1
    return case.lines.get((far, near, circuit)), -1


def _lines(case: Case, records: list[Record]) -> None:
    draft = case.draft
    branches = case.raw["BRANCH"] + case.raw["SYSTEM SWITCHING"]
    known = {(frozenset((v.bus(0), v.bus(1))), v.name(2)) for v in branches}
    strays = []
    protected = []
    for record in records:
        line, direction = _find_line(case, record, 0)
        if line is None:
            if (frozenset((record.bus(0), record.bus(1))), record.name(2)) not in known:
                strays.append(f"{record.bus(0)}-{record.bus(1)}#{record.name(2)}")
            continue
        if record.pair(3):
            line.z0_pu = record.pair(3) * case.z_scale
            line.y0_pu = 1j * record.number(5) / case.z_scale
        if line.in_service:
            ends = (line.from_bus, line.to_bus)[::direction]
            for end, position in zip(ends, (6, 8), strict=True):
                draft.grounds.append(DraftGround(end, record.pair(position) / case.z_scale))
            if record.number(10):
                protected.append(line.name)
    draft.warn("Lines in the .seq file that the case lacks", strays, "check that the files match")
    draft.warn_unless_given(
        "zero_sequence",
        "Lines that the .seq file lacks",
        [Gap(v.name, [v]) for v in draft.lines if v.in_service and v.z0_pu is None],
        "their zero sequence is assumed; give `z0_ohm`",
    )
    warn_of_varistors(draft, protected)


def _mutuals(case: Case, records: list[Record]) -> None:
    pairs: dict[frozenset[int], DraftCoupling] = {}
    partial = []
    strays = []
    for record in records:
        first, first_sign = _find_line(case, record, 0)
        second, second_sign = _find_line(case, record, 3)
        if first and second and first is not second:
            coupling = DraftCoupling(first, second, 0j)
            coupling = pairs.setdefault(frozenset((id(first), id(second))), coupling)
            coupling.z0_pu += first_sign * second_sign * record.pair(6) * case.z_scale
            starts = (record.number(8), record.number(10))
            stops = (record.number(9, 1), record.number(11, 1))
            if starts != (0, 0) or stops != (1, 1):
                partial.append(f"{first.name} with {second.name}")
        else:
            strays.append(f"{record.bus(0)}-{record.bus(1)} with {record.bus(3)}-{record.bus(4)}")
    case.draft.couplings += pairs.values()
    warn_of_couplings(case.draft, strays, partial)


def _loads(case: Case, sections: Sections, y_scale: float) -> None:
    """Before version 33, a record stands for all of a bus's loads, and also for its shunts."""
    draft = case.draft
    loads = {(record.bus(0), record.name(1)): record for record in case.raw["LOAD"]}
    grounded = []
    for record in sections["LOADS"]:
        if record.number(4) and record.pair(5):
            load = loads.get((record.bus(0), record.name(1)))
            # A ground source may be filed as a load that only the .seq file has.
            bus = bus_of(case, load, "L") if load else case.live_bus(record, 0, "L", record.name(1))
            grounded.append((bus, record.pair(5)))
    grounded += [(case.live_bus(v, 0, "L", "1"), v.pair(1)) for v in sections["ZERO LOADS"]]
    draft.grounds += [DraftGround(bus, y * y_scale) for bus, y in grounded if bus is not None]
    negative = [record for record in sections["LOADS"] if record.pair(2)]
    negative += [record for record in sections["NEGATIVE LOADS"] if record.pair(1)]
    draft.warn_unless_given(
        "motor_share",
        "Loads with a negative-sequence admittance of their own",
        [case.gap_at(record) for record in negative],
        "it is not used; if they are motors, give `motor_share`",
    )


def _fixed_shunts(case: Case, records: list[Record], y_scale: float) -> None:
    shunts = {(record.bus(0), record.name(1)): record for record in case.raw["FIXED SHUNT"]}
    odd = []
    for record in records:
        shunt = shunts.get((record.bus(0), record.name(1)))
        bus = bus_of(case, shunt, "F") if shunt else case.live_bus(record, 0, "F", record.name(1))
        if bus is None or not (y0_pu := record.pair(2) * y_scale):
            continue
        case.draft.grounds.append(DraftGround(bus, y0_pu))
        if shunt and abs(shunt.pair(3)) / BASE_MVA > _SHUNT_SEQUENCES_AGREE_WITHIN * abs(y0_pu):
            odd.append(case.gap_at(record))
    case.draft.warn_unless_given(
        "grounds",
        "Shunts whose zero-sequence admittance is far below their own",
        odd,
        "its unit may be misread; give `grounds`",
    )


def _switched_shunts(case: Case, records: list[Record], y_scale: float) -> None:
    """A record has the susceptance of one step of each block, after a name since version 35."""
    banks = {}
    for record in case.raw["SWITCHED SHUNT"]:
        bank = SwitchedShunt(case, record)
        banks[record.bus(0), bank.name] = bank
    strays = []
    for record in records:
        is_named = len(record.fields) > 1 and record.fields[1][:1] in ("'", '"')
        steps = [record.number(i) for i in range(2 if is_named else 1, len(record.fields))]
        found = banks.get((record.bus(0), record.name(1) if is_named else "1"))
        if found is None:
            if any(steps):
                strays.append(record.text(0))
        elif found.bus is not None:
            total = sum(on * step for on, step in zip(found.steps_on(), steps, strict=False))
            case.draft.grounds.append(DraftGround(found.bus, 1j * total * y_scale))
    case.draft.warn(
        "Switched shunts in the .seq file that the case lacks", strays, "check that the files match"
    )
