"""A RAWX file, which is JSON, as the records of a RAW file of version 35."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from faultloc.core.errors import InputError
from faultloc.files.text import read_text
from faultloc.importing.psse.layout import RawFile, with_header
from faultloc.importing.psse.records import Record, Sections

Row = dict[str, Any]

_RATINGS = " -" * 12
_WINDING = f"windv# nomv# ang#{_RATINGS} cod# - - - - - - - tab#"
_VSC = "ibus# type# mode# dcset# acset# - - - smax#"
_GENERATOR = "ibus machid pg qg qt qb vs ireg - mbase zr zx rt xt gtap stat - pt pb"
_CONVERTER = "ib - - - - - - - - - - - setvl"
_TRANSFORMER = (
    "ibus jbus kbus ckt cw cz cm mag1 mag2 - name stat - - - - - - - - vecgrp zcod",
    "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
    *(_WINDING.replace("#", winding) for winding in "123"),
)
# Each table's section, and the fields of each of its lines there. A dash is one that is not used.
_TABLES = {
    "bus": ("BUS", "ibus name baskv ide - - - vm va"),
    "load": ("LOAD", "ibus loadid stat - - pl ql ip iq yp yq - - - dgenp dgenq dgenm"),
    "fixshunt": ("FIXED SHUNT", "ibus shntid stat gl bl"),
    "generator": ("GENERATOR", f"{_GENERATOR} - - - - - - - - - wmod"),
    "acline": ("BRANCH", f"ibus jbus ckt rpu xpu bpu name{_RATINGS} gi bi gj bj stat - len"),
    "sysswd": ("SYSTEM SWITCHING", f"ibus jbus ckt xpu{_RATINGS} stat"),
    "transformer": ("TRANSFORMER", *_TRANSFORMER),
    "twotermdc": ("TWO-TERMINAL DC", "name mdc rdc setvl vschd", "ipr", "ipi"),
    "vscdc": ("VSC DC LINE", "name mdc", _VSC.replace("#", "1"), _VSC.replace("#", "2")),
    "impcor": ("IMPEDANCE CORRECTION", "itable tap refact imfact"),
    "facts": ("FACTS", "name ibus jbus mode - - vset shmx - - - - - linx - - set1 set2"),
    "swshunt": (
        "SWITCHED SHUNT",
        "ibus shntid modsw - stat - - - - - - binit "
        + " ".join(f"s{block} n{block} b{block}" for block in range(1, 9)),
    ),
    "gne": ("GNE", "name model"),
    "indmach": (
        "INDUCTION MACHINE",
        "ibus imid stat sc dc - - - - - mbase - - pset - - - - - - xa - - x1",
    ),
}
_SUBSTATION_PARTS = {
    "subnode": "inode name ibus stat vm va",
    "subswd": "inode jnode swdid name type stat",
    "subterm": "ibus inode type jbus kbus eqid",
}
_WITHOUT_EFFECT = {
    *("general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "swdratingset"),
    *("area", "msline", "zone", "iatrans", "iatransfer", "owner", "loadtype", "interface"),
    *("ntermdcbus", "ntermdclink"),
}


def read_rawx_file(path: Path) -> RawFile:
    tables = _read_tables(path)
    if not tables.get("caseid") or not tables.get("bus"):
        raise InputError(f"{path}: a RAWX case has the tables caseid and bus; export it again")
    header = _record(path, {"ic": 0} | tables.pop("caseid")[0], "ic sbase rev - - basfrq")
    found: dict[str, list[Record]] = defaultdict(list)
    for table, (section, *lines) in _TABLES.items():
        for row in tables.pop(table, []):
            records = [_record(path, row, fields) for fields in lines]
            has_two_windings = table == "transformer" and not records[0].bus(2)
            found[section] += records[:4] if has_two_windings else records
    converters = _grouped_by(tables.pop("ntermdcconv", []), "name")
    for row in tables.pop("ntermdc", []):
        own = converters[str(row.get("name"))]
        control = _record(path, row | {"nconv": len(own)}, "name nconv - - mdc vconv - vconvn")
        found["MULTI-TERMINAL DC"] += [control]
        found["MULTI-TERMINAL DC"] += [_record(path, v, _CONVERTER) for v in own]
    parts = {name: _grouped_by(tables.pop(name, []), "isub") for name in _SUBSTATION_PARTS}
    for row in tables.pop("sub", []):
        found["SUBSTATION"].append(_record(path, row, "isub name lati long"))
        for name, fields in _SUBSTATION_PARTS.items():
            own = parts[name][str(row.get("isub"))]
            found["SUBSTATION"] += [_record(path, each, fields) for each in own]
            found["SUBSTATION"].append(Record(path, 0, ["0"]))
    for table in sorted(tables.keys() - _WITHOUT_EFFECT):
        found[table] = [_record(path, row, "-") for row in tables[table]]
    return with_header(header, 35, Sections(dict(found)))


def _read_tables(path: Path) -> dict[str, list[Row]]:
    """Each table's rows by field, less the nulls. Only those of `network` keep their bare name."""
    try:
        document = json.loads(read_text(path), strict=False)
        tables = {}
        for group, members in document.items():
            for name, table in members.items() if isinstance(members, dict) else ():
                if group.lower() == "network":
                    tables[name.lower()] = _rows(name, table)
                elif isinstance(table, dict) and table.get("data"):
                    tables[f"{group} {name}"] = _rows(name, table)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}); export the case again"
        ) from error
    except (AttributeError, KeyError, RecursionError, TypeError) as error:
        raise InputError(
            f"{path}: not a RAWX case, whose tables each have fields and data; export it again"
        ) from error
    return tables


def _rows(name: str, table: Any) -> list[Row]:
    fields = [field.lower() for field in table["fields"]]
    data = table["data"]
    rows = [data] if data and not isinstance(data[0], list) else data
    return [
        {field: value for field, value in zip(fields, row, strict=False) if value is not None}
        | {"table and row": (name, number)}
        for number, row in enumerate(rows, 1)
    ]


def _grouped_by(rows: list[Row], field: str) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[str(row.get(field))].append(row)
    return groups


def _record(path: Path, row: Row, fields: str) -> Record:
    table, number = row["table and row"]
    values = [row.get(field, "") for field in fields.split()]
    texts = [f"'{value}'" if isinstance(value, str) else str(value) for value in values]
    return Record(path, number, texts, table=table)
