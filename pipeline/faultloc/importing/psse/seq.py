"""A .seq file: machines' fault reactances, the zero sequence, and mutual coupling."""

from collections import defaultdict
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.text import read_text
from faultloc.importing.draft import DraftCoupling, DraftLine
from faultloc.importing.psse.case import Case, Unit
from faultloc.importing.psse.records import Record, records_of, sections_of
from faultloc.importing.psse.seq_transformers import read_transformers

_LINKS = ("LINES", "MUTUALS", "TRANSFORMERS", "SWITCHED SHUNTS", "FIXED SHUNTS")
_ORDER_30 = ("POSITIVE", "NEGATIVE", "ZERO", "NEGATIVE LOADS", "ZERO LOADS", *_LINKS)
_ORDER_33 = ("GENERATORS", "LOADS", *_LINKS)
_OPEN_PU = 50.0  # no path is written as 999 or 9999
# Where each kind of shunt has its zero-sequence admittance.
_GROUNDS = {"ZERO LOADS": 1, "LOADS": 5, "FIXED SHUNTS": 2, "SWITCHED SHUNTS": 2}


def read_seq(case: Case, path: Path) -> None:
    records = list(records_of(path, read_text(path).split("\n")))
    if not records or records[0].text(0) != "0":
        raise InputError(f"{path}: whole sequence data start with 0; export all of it again")
    version = int(records[0].number(1)) or min(case.raw.version, _version_by_shape(records))
    order: tuple[str, ...] = _ORDER_33 if version >= 33 else _ORDER_30
    following = records[min(1, len(records) - 1)]
    if following.text(0)[:1].isalpha() or "SYSTEM-WIDE" in following.comment.upper():
        order = ("SYSTEM-WIDE", *order)
    sections = defaultdict(list, sections_of(records[1:], order))
    _machines(case, sections)
    _lines(case, sections["LINES"])
    _mutuals(case, sections["MUTUALS"])
    read_transformers(case, sections["TRANSFORMERS"], version)
    grounded = [v.text(0) for name, at in _GROUNDS.items() for v in sections[name] if v.pair(at)]
    case.draft.warn(
        "Grounded loads and shunts",
        grounded,
        "their zero sequence is left out, which changes the currents of ground faults near them",
    )


def _version_by_shape(records: list[Record]) -> int:
    """Before version 33, a generator's record has four fields."""
    return 32 if len(records) > 1 and 1 < len(records[1].fields) <= 4 else 35


def _machines(case: Case, sections: dict[str, list[Record]]) -> None:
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
    known = {(frozenset((v.bus(0), v.bus(1))), v.name(2)) for v in case.raw["BRANCH"]}
    strays = []
    for record in records:
        line = _find_line(case, record, 0)[0]
        if line and record.pair(3):
            line.z0_pu = record.pair(3) * case.z_scale
            line.y0_pu = 1j * record.number(5) / case.z_scale
        elif (frozenset((record.bus(0), record.bus(1))), record.name(2)) not in known:
            strays.append(f"{record.bus(0)}-{record.bus(1)}#{record.name(2)}")
    case.draft.warn(
        "Lines in the .seq file that the case lacks", strays, "check that the files match"
    )


def _mutuals(case: Case, records: list[Record]) -> None:
    pairs: dict[frozenset[int], DraftCoupling] = {}
    partial = []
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
    case.draft.couplings += pairs.values()
    case.draft.note("Couplings over part of a line", partial, "spread over the whole of both")
