"""pandapower networks from JSON, Excel or a built-in case.

pandapower's own readers import the modules and build the objects that a file names. These take
only the tables' plain values, so a network file cannot run code.
"""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import pandapower
import pandapower.networks
import pandas as pd

from faultloc.errors import InputError, suggest
from faultloc.files.text import check_workbook, read_text
from faultloc.grid.power_flow import empty_net, quietly

_SCALARS = ("f_hz", "sn_mva", "version", "format_version")
_EXTRA_TABLES = ("trafo_characteristic_table", "bus_geodata")


def built_in_case(name: str) -> Any:
    cases = [each for each in dir(pandapower.networks) if re.fullmatch(r"case\d\w*", each)]
    cases += ["GBnetwork", "GBreducednetwork", "iceland"]
    by_key = {case.lower(): case for case in cases}
    if name.lower() not in by_key:
        raise InputError(f"pandapower has no case '{name}'; {suggest(name, cases)}")
    with quietly():
        return getattr(pandapower.networks, by_key[name.lower()])()


def read_pandapower_file(path: Path) -> Any:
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
    return content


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
    tables = {key for key in net if isinstance(net[key], pd.DataFrame) and key != "group"}
    wanted = {key for key in tables if not key.startswith(("res_", "_"))} | {*_EXTRA_TABLES}
    for key, value in content.items():
        if key in _SCALARS:
            net[key] = float(value) if key in ("f_hz", "sn_mva") else str(value)
        elif len(value) and key == "controller":
            net["ignored_controllers"] = len(value)
        elif len(value) and key in wanted:
            net[key] = value
    if int(str(content.get("version", "3")).split(".")[0]) < 3:
        net["format_version"] = str(content.get("format_version", content["version"]))
        with quietly():
            pandapower.convert_format(net)
    return net
