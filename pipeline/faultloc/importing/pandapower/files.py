"""pandapower networks from JSON, Excel or a built-in case.

pandapower's own readers import the modules and build the objects that a file names. These take
only the tables' plain values, so a network file cannot run code.
"""

import inspect
import json
import random
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandapower
import pandapower.networks
import pandas as pd

from faultloc.core.errors import InputError, suggest
from faultloc.files.text import check_workbook, read_text
from faultloc.grid.power_flow import empty_net, quietly
from faultloc.importing.draft import Draft
from faultloc.importing.pandapower.net import read_net

_SCALARS = ("f_hz", "sn_mva", "sn_kva", "version", "format_version")
_UNITS_IN_VERSION_1 = ["bus", "p_kw", "q_kvar", "type", "in_service"]
_BUS_COLUMNS = {"bus", "from_bus", "hv_bus"}  # a table with one of these holds equipment
_EXTRA_TABLES = ("trafo_characteristic_table", "shunt_characteristic_table", "bus_geodata")


def read(paths: Sequence[Path]) -> Draft:
    return read_net(_read_file(paths[0]), str(paths[0]))


def read_built_in(name: str) -> Draft:
    by_key = {case.lower(): case for case in built_in_names()}
    if name.lower() not in by_key:
        raise InputError(
            f"'{name}' is neither a file nor a pandapower case; {suggest(name, by_key.values())}"
        )
    state = random.getstate()
    random.seed(0)  # the Kerber networks draw their cables at random
    try:
        with quietly():
            net = getattr(pandapower.networks, by_key[name.lower()])()
    finally:
        random.setstate(state)
    return read_net(net, name)


def built_in_names() -> list[str]:
    """The functions of `pandapower.networks` that make a network from no arguments."""
    return [
        name
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith("_")
        and all(
            each.default is not each.empty or each.kind is each.VAR_KEYWORD
            for each in inspect.signature(function).parameters.values()
        )
    ]


def _read_file(path: Path) -> Any:
    try:
        content = _read_excel(path) if path.suffix.lower() == ".xlsx" else _read_json(path)
        if "bus" not in content:
            raise KeyError("bus")
        return _assemble(content)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}); write the network again "
            "with pandapower.to_json"
        ) from error
    except Exception as error:  # any part of a foreign file may be of the wrong shape
        raise InputError(
            f"{path}: not a pandapower network ({type(error).__name__}: {error}); write it with "
            "pandapower.to_json or pandapower.to_excel"
        ) from error


def _read_json(path: Path) -> dict[str, Any]:
    document = json.loads(read_text(path))
    entries = document.get("_object", document)
    content = {}
    for key, value in (json.loads(entries) if isinstance(entries, str) else entries).items():
        if isinstance(value, dict) and value.get("_class") == "DataFrame":
            table = json.loads(value["_object"])
            content[key] = pd.DataFrame(table["data"], table["index"], table["columns"])
        elif key in _SCALARS:
            content[key] = value["_object"] if isinstance(value, dict) else value
        elif isinstance(value, dict) and all(type(v) is dict for v in value.values()):
            content[key] = _table_of_version_1(value)
    return content


def _table_of_version_1(columns: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    if not all(str(row).isdigit() for row in table.index):
        return pd.DataFrame()
    return table.set_axis(table.index.astype(int)).sort_index()


def _read_excel(path: Path) -> dict[str, Any]:
    check_workbook(path)
    with warnings.catch_warnings(action="ignore"):
        sheets = pd.read_excel(path, sheet_name=None, index_col=0, engine="openpyxl", dtype=object)
    content = {name: sheet.dropna(how="all").infer_objects() for name, sheet in sheets.items()}
    parameters = content.pop("parameters")
    values = parameters["parameter"] if "parameter" in parameters else parameters.iloc[0]
    return content | {key: values[key] for key in _SCALARS if key in values}


def _assemble(content: dict[str, Any]) -> Any:
    net = empty_net()
    major = int(str(content.get("version", "3")).split(".")[0])
    tables = {key for key in net if isinstance(net[key], pd.DataFrame) and key != "group"}
    wanted = {key for key in tables if not key.startswith("_")} | {*_EXTRA_TABLES}
    for key, value in content.items():
        if key in _SCALARS:
            net[key] = str(value) if "version" in key else float(value)
        elif len(value) and key == "controller":
            net["ignored_controllers"] = len(value)
        elif key in wanted and (len(value) or (major < 2 and value.shape[1])):
            net[key] = value
        elif len(value) and not key.startswith(("res_", "_")) and _BUS_COLUMNS & {*value}:
            net["unknown_tables"] = [*net.get("unknown_tables", []), f"{key} ({len(value)} rows)"]
    if major < 2:  # the conversion expects these columns, though there may be no such table
        for table in {"gen", "sgen"} - content.keys():
            net[table] = pd.DataFrame(columns=_UNITS_IN_VERSION_1, dtype=float)
    if major < 3:
        net["format_version"] = str(content.get("format_version", content["version"]))
        with quietly():
            pandapower.convert_format(net)
    return net
