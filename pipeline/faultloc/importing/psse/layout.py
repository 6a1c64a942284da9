"""A RAW file's sections in each version."""

import re
from dataclasses import dataclass
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.text import read_text
from faultloc.importing.psse.records import Record, Sections, records_of, sections_of, split_line

VERSIONS = range(30, 36)

_DC = ("AREA", "TWO-TERMINAL DC", "VSC DC LINE")
_GROUPS = ("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER")
_LATE = ("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", *_GROUPS, "FACTS")
_UNITS = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH")
_ORDER_30 = ("BUS", "LOAD", "GENERATOR", "BRANCH", "TRANSFORMER", *_DC, "SWITCHED SHUNT", *_LATE)
_TAIL = ("TRANSFORMER", *_DC, *_LATE, "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE")
_BUS_FIELDS_IN_30 = 11
# Solver settings and bookkeeping, which change no current.
WITHOUT_EFFECT = ("SYSTEM-WIDE", "AREA", *_GROUPS)


@dataclass(frozen=True)
class RawFile:
    """`is_change` marks a file that says it adds to another case, as some whole ones do."""

    path: Path
    version: int
    base_mva: float
    frequency_hz: float
    is_change: bool
    sections: Sections

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections[section]


def with_header(header: Record, version: int, sections: Sections) -> RawFile:
    _check(header)
    base_mva, frequency_hz = header.number(1, 100), header.number(5)
    return RawFile(header.path, version, base_mva, frequency_hz, header.number(0) == 1, sections)


def _check(header: Record) -> None:
    if not re.fullmatch(r"[01](\.0*)?", header.text(0)) or header.number(1, 100) <= 0:
        raise header.error(
            "a PSS/E case starts with 0 and its base MVA; export the whole case as RAW"
        )


def read_raw_file(path: Path) -> RawFile:
    lines = read_text(path).split("\n")
    start = next((i for i, v in enumerate(lines) if v.strip() and v.lstrip()[:2] != "@!"), 0)
    header = split_line(path, start + 1, lines[start])
    _check(header)
    records = list(records_of(path, lines, start + 3))  # two lines of titles follow the header
    version = _version(header, records)
    order: tuple[str, ...] = _ORDER_30 if version == 30 else (*_UNITS, *_TAIL)
    if version >= 34:
        order = (*_UNITS, "SYSTEM SWITCHING", *_TAIL, "SUBSTATION")
        if records and (records[0].ends_section or records[0].text(0)[:1].isalpha()):
            order = ("SYSTEM-WIDE", *order)
    sections = sections_of(records, order, nested="SUBSTATION")
    if "TRANSFORMER" not in sections.records:
        raise InputError(f"{path}: the file ends before its transformer data; export it again")
    raw = with_header(header, version, sections)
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
        raw.sections.records["FIXED SHUNT"] = [
            Record(bus.path, bus.line, [bus.text(0), "'1'", "1", bus.text(4), bus.text(5)])
            for bus in raw["BUS"]
            if bus.pair(4)
        ]
        for bus in raw["BUS"]:
            fields = bus.fields + [""] * _BUS_FIELDS_IN_30
            owner = fields[10]
            bus.fields = [*fields[:4], *fields[6:8], owner, *fields[8:10]]
        for branch in raw["BRANCH"]:
            if len(branch.fields) > 14:
                branch.fields.insert(14, "1")  # the metered end
    if raw.version <= 31:
        for shunt in raw["SWITCHED SHUNT"]:
            shunt.fields[2:2] = ["0", "1"]  # the adjustment method, and in service
