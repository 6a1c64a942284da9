"""A .dyr file: machines' reactances and time constants, and which plants are inverters.

Models are known by their whole names, as prefixes mislead: ESD1 is a battery, ESDC1A an exciter.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from faultloc.files.text import read_text
from faultloc.importing.draft import NAN, Gap
from faultloc.importing.psse.case import Case, Unit
from faultloc.importing.psse.records import Record, split_line


@dataclass(frozen=True)
class _Constants:
    """How many constants a model has, and which of them, from 0, are T''d0, x'd and x''d.

    Some writers put the integer that selects the saturation curve before the constants.
    """

    count: int
    open_circuit_s: int | None = 1
    transient: int = 8
    subtransient: int = 10
    may_have_selector: bool = False


_MACHINES = {
    **dict.fromkeys(("GENROU", "GENROE"), _Constants(14)),
    "GENDCO": _Constants(15),
    **dict.fromkeys(("GENTPJ", "GENTPJ1", "GENTPJU1"), _Constants(16)),
    **dict.fromkeys(
        ("GENQEC", "GENQECU", "GENQEJ", "GENQEJU"), _Constants(16, may_have_selector=True)
    ),
    **dict.fromkeys(("GENSAL", "GENSAE"), _Constants(12, transient=7, subtransient=8)),
    "GENTRA": _Constants(9, open_circuit_s=None, transient=5, subtransient=5),
}
_MACHINES_ON_ZSORCE = {
    *("GENCLS", "CGEN1", "FRECHG", "PLBVF1", "PLBVFU1"),
    *("CIMTR1", "CIMTR2", "CIMTR3", "CIMTR4", "WT1G1", "WT2G1"),
}
_INVERTERS = {
    *("REGCA", "REGCA1", "REGCAU1", "REGCB1", "REGCBU1", "REGCC1", "REGCCU", "REGCCU1", "REGCP1"),
    *("REGC_A", "REGC_B", "REGC_C", "REGCV1", "REGCV2", "REGF1", "REGF2", "REGF3"),
    *("REGFMA1", "REGFMA1U", "REGFMB1", "REGFMB1U", "REGFM_A1", "REGFM_B1"),
    *("WT3G1", "WT3G2", "WT3G2U", "WT4G1", "WT4G2", "WT4G2U", "GEWTG1", "GEWTG2", "GEWTGCU1"),
    *("PVGU1", "PVD1", "PVDU1", "DERA1", "DERAU1", "DER_A", "ESD1"),
    *("CBEST", "CDSMS1", "CSMEST", "CSTATT", "CSVGN1", "CSVGN3", "CSVGN4", "CSVGN5", "CSVGN6"),
}
# A load model's name ends in what it covers: a bus, an owner, a zone, an area or all.
_MOTOR_LOAD = re.compile(r"(CIM[56W]|CLOD|CMLD|ACMT)(BL|OW|ZN|AR|AL)(U\d)?")
_USER_WRITTEN = ("USRMDL", "USRLOD")
_CONVERTER_CLASS = 101  # a user-written model's IC: the generator of a wind or solar plant
_FIRST_CONSTANT = 3
_USER_HEADER = 7  # a user-written model's name and six counts, which precede its integers

Key = tuple[int, str]


def read_dyr(case: Case, path: Path) -> None:
    draft = case.draft
    described: set[Key] = set()
    other_models: dict[Key, list[str]] = defaultdict(list)
    strays = []
    motors = []
    for record in _records(path):
        if not record.text(0).isdigit():
            continue
        model = record.text(3 if record.text(1).upper() in _USER_WRITTEN else 1).upper()
        key = (record.bus(0), record.name(2))
        if _MOTOR_LOAD.fullmatch(model):
            motors.append(case.gap_at(record, f" ({model})"))
        elif not (model in _MACHINES or model in _MACHINES_ON_ZSORCE or _converts(record, model)):
            other_models[key].append(model)
        elif key in case.units:
            described.add(key)
            _apply(case.units[key], record, model)
        elif key not in case.generator_keys:
            strays.append(f"{key[0]} unit {key[1]}")
    draft.warn(
        f"Generators in {path.name} that the case lacks",
        strays,
        "their models are not used; check that the files match",
    )
    draft.warn_unless_given(
        "motor_share",
        f"Motor load models in {path.name}",
        motors,
        "they are not read, and motors feed a fault; give `motor_share`",
    )
    bare = [key for key in case.units if key not in described]
    draft.warn_unless_given(
        "machines",
        f"Generators whose machine model in {path.name} is unknown",
        [
            Gap(f"{key[0]} ({' '.join(other_models[key])})", [case.units[key].machine])
            for key in bare
            if key in other_models
        ],
        "they stay as in the RAW file; give `xdss_pu`, or list them under `inverters`",
    )
    unlisted = [case.units[key].machine for key in bare if key not in other_models]
    draft.note(f"Generators with no model in {path.name}", draft.places(unlisted), "as in RAW")


def _is_user_written(record: Record) -> bool:
    return record.text(1).upper() == "USRMDL"


def _converts(record: Record, model: str) -> bool:
    return model in _INVERTERS or (
        _is_user_written(record) and record.number(4) == _CONVERTER_CLASS
    )


def _apply(unit: Unit, record: Record, model: str) -> None:
    if model in _MACHINES:
        _set_reactances(unit, record, model)
    elif model not in _MACHINES_ON_ZSORCE:
        unit.make_inverter()
    elif unit.machine.x_pu:
        unit.machine.inverter = None


def _first_constant(record: Record, model: str) -> int:
    if _is_user_written(record):
        return _FIRST_CONSTANT + _USER_HEADER + int(record.number(6))
    constants = _MACHINES[model]
    count = len(record.fields) - _FIRST_CONSTANT
    has_selector = constants.may_have_selector and count == constants.count + 1
    return _FIRST_CONSTANT + 1 if has_selector else _FIRST_CONSTANT


def _set_reactances(unit: Unit, record: Record, model: str) -> None:
    constants = _MACHINES[model]
    first = _first_constant(record, model)
    transient_pu = record.number(first + constants.transient)
    subtransient_pu = record.number(first + constants.subtransient)
    if not 0 < subtransient_pu <= transient_pu:
        raise record.error(
            f"{model} has x''d = {subtransient_pu:g} and x'd = {transient_pu:g}; "
            "x''d must be above 0 and at most x'd, so check the order of the constants"
        )
    machine = unit.machine
    r_pu = (machine.r_x or 0) * (machine.x_pu or 0)
    machine.inverter = None
    machine.x_pu = subtransient_pu * unit.z_scale
    machine.r_x = r_pu / machine.x_pu or None
    machine.transient_x_pu = transient_pu * unit.z_scale
    if constants.open_circuit_s is not None:
        open_circuit_s = record.number(first + constants.open_circuit_s)
        machine.subtransient_s = open_circuit_s * subtransient_pu / transient_pu or NAN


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
