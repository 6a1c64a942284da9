"""A .dyr file: machines' reactances and time constants, and which plants are inverters."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from faultloc.files.text import read_text
from faultloc.importing.psse.case import Case, Unit
from faultloc.importing.psse.records import Record, split_line


@dataclass(frozen=True)
class _Places:
    """Where a model's constants hold T''d0, x'd and x''d, counted from 0."""

    open_circuit_s: int | None
    transient: int
    subtransient: int


_ROUND_ROTOR = _Places(1, 8, 10)
_SALIENT_POLE = _Places(1, 7, 8)
_MACHINES = dict.fromkeys(("GENROU", "GENROE", "GENDCO", "GENQEC", "GENTPJ"), _ROUND_ROTOR)
_MACHINES |= {"GENSAL": _SALIENT_POLE, "GENSAE": _SALIENT_POLE, "GENTRA": _Places(None, 5, 5)}
_ON_ZSORCE = ("GENCLS", "WT1G", "WT2G", "CIMTR")
_PLANTS = ("REGC", "REGFM", "WT3G", "WT4G", "PVGU", "PVD", "DERA", "DER_A", "GEWTG", "ESD")
_INVERTERS = (*_PLANTS, "CBEST", "CSTAT", "CSVGN", "CSMEST")
_FIRST_CONSTANT = 3


def read_dyr(case: Case, path: Path) -> None:
    described = set()
    strays = []
    for record in _records(path):
        if not record.text(0).isdigit():
            continue
        is_user_model = record.text(1).upper() == "USRMDL"
        model = record.text(3 if is_user_model else 1).upper()
        if not model.startswith((*_MACHINES, *_ON_ZSORCE, *_INVERTERS)):
            continue
        key = (record.bus(0), record.name(2))
        unit = case.units.get(key)
        if record.bus(0) not in case.index:
            strays.append(record.text(0))
        if unit is None:
            continue
        described.add(key)
        if model.startswith(_INVERTERS):
            unit.make_inverter()
        elif model.startswith(_ON_ZSORCE):
            unit.machine.inverter = None if unit.machine.x_pu else unit.machine.inverter
        else:
            first = _FIRST_CONSTANT
            if is_user_model:  # its name and six counts come first, then its integer constants
                first += 7 + int(record.number(6))
            _set_reactances(unit, record, _MACHINES[model[:6]], first)
    draft = case.draft
    draft.warn(f"Buses in {path.name} that the case lacks", strays, "check that the files match")
    bare = [unit.machine for key, unit in case.units.items() if key not in described]
    draft.note(f"Generators with no known model in {path.name}", draft.places(bare), "as in RAW")


def _set_reactances(unit: Unit, record: Record, places: _Places, first: int) -> None:
    transient_pu = record.number(first + places.transient)
    subtransient_pu = record.number(first + places.subtransient)
    if not 0 < subtransient_pu <= transient_pu:
        raise record.error(
            f"{record.text(1)} has x''d = {subtransient_pu:g} and x'd = {transient_pu:g}; "
            "x''d must be above 0 and at most x'd, so check the order of the constants"
        )
    machine = unit.machine
    r_pu = (machine.r_x or 0) * (machine.x_pu or 0)
    machine.inverter = None
    machine.x_pu = subtransient_pu * unit.z_scale
    machine.r_x = r_pu / machine.x_pu or None
    machine.transient_x_pu = transient_pu * unit.z_scale
    if places.open_circuit_s is not None:
        open_circuit_s = record.number(first + places.open_circuit_s)
        machine.subtransient_s = open_circuit_s * subtransient_pu / transient_pu or float("nan")


def _records(path: Path) -> Iterator[Record]:
    """A record runs over any number of lines, up to a slash."""
    record = None
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.lstrip().startswith(("@!", "#")):
            continue
        part = split_line(path, number, line)
        if record is None:
            record = part if part.fields else None
        else:
            record.fields += part.fields
        if record and part.comment:
            yield record
            record = None
    if record and len(record.fields) > 1:
        raise record.error("this record has no closing slash; the file is cut short")
