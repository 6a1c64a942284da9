"""A RAW file's sections in each version, and its buses, units and transformers by powerio.

powerio knows versions 32 to 35 and finds sections by their comments. So the records are first
brought to a version that it knows, and written again with the comments that it expects.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from faultloc.core.errors import InputError, import_extra
from faultloc.files.text import read_text
from faultloc.importing.psse.records import (
    Record,
    grouped,
    records_of,
    sections_of,
    split_line,
)

VERSIONS = range(30, 36)

_DC = ("AREA", "TWO-TERMINAL DC", "VSC DC LINE")
_GROUPS = ("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER")
_LATE = ("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", *_GROUPS, "FACTS")
_UNITS = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH")
_ORDER_30 = ("BUS", "LOAD", "GENERATOR", "BRANCH", "TRANSFORMER", *_DC, "SWITCHED SHUNT", *_LATE)
_TAIL = ("TRANSFORMER", *_DC, *_LATE, "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE")
_FOR_POWERIO = (*_UNITS, "TRANSFORMER", "IMPEDANCE CORRECTION", "SWITCHED SHUNT")
_WITHHELD = ("SYSTEM-WIDE", "BRANCH")  # a line needs no conversion, and lines are most of a file
_BUS_FIELDS_IN_30 = 11


@dataclass(frozen=True)
class RawFile:
    path: Path
    version: int
    base_mva: float
    frequency_hz: float
    sections: dict[str, list[Record]]

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections.get(section, [])

    def transformers(self) -> list[list[Record]]:
        return grouped(self["TRANSFORMER"], lambda first: 5 if first.bus(2) else 4)


def read_raw_file(path: Path) -> RawFile:
    lines = read_text(path).split("\n")
    start = next((i for i, v in enumerate(lines) if v.strip() and v.lstrip()[:2] != "@!"), 0)
    header = split_line(path, start + 1, lines[start])
    if header.text(0) != "0" or header.number(1, 100) <= 0:
        raise header.error(
            "a whole PSS/E case starts with 0 and its base MVA; export the whole case as RAW"
        )
    records = list(records_of(path, lines, start + 3))  # two lines of titles follow the header
    version = _version(header, records)
    order: tuple[str, ...] = _ORDER_30 if version == 30 else (*_UNITS, *_TAIL)
    if version >= 34:
        order = (*_UNITS, "SYSTEM SWITCHING", *_TAIL)
        if records and (records[0].ends_section or records[0].text(0)[:1].isalpha()):
            order = ("SYSTEM-WIDE", *order)
    sections = sections_of(records, order)
    if "TRANSFORMER" not in sections:
        raise InputError(f"{path}: the file ends before its transformer data; export it again")
    raw = RawFile(path, version, header.number(1, 100), header.number(5), sections)
    _upgrade(raw)
    return raw


def _version(header: Record, records: list[Record]) -> int:
    """Version 30 states itself only in a comment, or by the length of its bus records."""
    in_comment = re.search(r"PSS\W*(?:R|TM)?\W*E\D{0,6}(\d\d)\b", header.comment.upper())
    fields = len(records[0].fields) if records else 0
    guess = int(in_comment[1]) if in_comment else 30 if fields == _BUS_FIELDS_IN_30 else 33
    version = int(header.number(2) or min(guess, 30 if fields == _BUS_FIELDS_IN_30 else 35))
    if version not in VERSIONS:
        raise header.error(
            f"this is RAW version {version}; export it as one of {VERSIONS[0]} to {VERSIONS[-1]}"
        )
    return version


def _upgrade(raw: RawFile) -> None:
    """To the fields of version 32 at least."""
    if raw.version == 30:
        raw.sections["FIXED SHUNT"] = [
            Record(bus.path, bus.line, [bus.text(0), "'1'", "1", bus.text(4), bus.text(5)])
            for bus in raw["BUS"]
            if bus.pair(4)
        ]
        for bus in raw["BUS"]:
            fields = bus.fields + [""] * _BUS_FIELDS_IN_30
            owner = fields[10]
            bus.fields = [*fields[:4], *fields[6:8], owner, *fields[8:10]]
        for branch in raw["BRANCH"]:
            branch.fields[14:14] = ["1"] * (len(branch.fields) > 14)  # the metered end
    if raw.version <= 31:
        for shunt in raw["SWITCHED SHUNT"]:
            shunt.fields[2:2] = ["0", "1"]  # the adjustment method, and in service


def parse_network(raw: RawFile) -> dict[str, Any]:
    """powerio's tables, in per unit on the file's base. Their rows are in the file's order."""
    powerio = import_extra("powerio", "psse", "reading a PSS/E RAW file")
    version = max(raw.version, 32)
    lines = [f"0, {raw.base_mva!r}, {version}, 0, 0, 60", "", ""]
    names = ("SYSTEM-WIDE",) * (version >= 34) + _FOR_POWERIO
    for name, following in zip(names, (*names[1:], "GNE"), strict=True):
        lines += [_as_line(record) for record in raw[name] if name not in _WITHHELD]
        lines.append(f"0 / END OF {name} DATA, BEGIN {following} DATA")
    try:
        module = powerio.parse("\n".join([*lines, "Q", ""]).encode(), format="psse")
        tables = json.loads(powerio.serialize(module).text)["value"]["data"]
    except powerio.PowerIOError as error:
        cause = str(error).rpartition("read error: ")[2]
        raise InputError(
            f"{raw.path}: not a valid RAW file of version {raw.version} ({cause}); export it again"
        ) from error
    found = [len(tables[name]) for name in ("buses", "loads", "generators", "shunts")]
    found.append(len(tables["branches"]) + len(tables["transformers_3w"]))
    given = [len(raw[name]) for name in ("BUS", "LOAD", "GENERATOR")]
    given.append(len(raw["FIXED SHUNT"]) + len(raw["SWITCHED SHUNT"]))
    given.append(len(raw.transformers()))
    if found != given:
        raise InputError(f"{raw.path}: some records could not be read; export the case again")
    return tables


def _as_line(record: Record) -> str:
    line = ",".join(record.fields)
    if '"' in line:
        line = ",".join(_single_quoted(field) for field in record.fields)
    return f"0.0{line[1:]}" if line.startswith("0,") else line  # or it would end the section


def _single_quoted(field: str) -> str:
    return "'{}'".format(field[1:-1].replace("'", " ")) if field.startswith('"') else field
