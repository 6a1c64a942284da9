"""A network YAML file that asks for the data whose lack will move a location."""

import json
import os
from pathlib import Path

import numpy as np

from faultloc.core.errors import InputError
from faultloc.files.atomic import write_text
from faultloc.grid.network import BASE_MVA, Network
from faultloc.importing.build.lengths import LACKS_UNIT, implausible_lengths
from faultloc.importing.build.repair import LACKS_VOLTAGE


def template_yaml(network: Network, case: str) -> str:
    """Empty if nothing is lacking. As written it changes nothing, since its values are blank."""
    warnings = " ".join(network.warnings)
    wide = []
    if LACKS_VOLTAGE in warnings:
        wide.append("vn_kv:  # for the buses that have none")
    if LACKS_UNIT in warnings:
        wide.append("length_unit:  # km, mi, m or ft")
    if np.isnan(network.lines.length_km[network.live_lines]).any():
        wide.append(
            "reactance_ohm_per_km:  # gives a length to lines with none; 0.3 to 0.5 is usual"
        )
    sections = {"machines": _machines(network), "lines": _lines(network)}
    body = wide + [
        row
        for title, entries in sections.items()
        if entries
        for row in (f"{title}:", *(f"  {entry}" for entry in entries))
    ]
    head = ["# Fill in what you know. A blank stays assumed.", f"case: {_quoted(case)}"]
    return "\n".join(head + body) + "\n" if body else ""


def write_template(path: Path, network: Network, case: str) -> None:
    if path.exists():
        raise InputError(f"{path}: exists already, and may hold your data; choose another name")
    if Path(case).exists():
        source = Path(case).resolve()
        folder = path.resolve().parent
        on_one_drive = source.drive == folder.drive
        case = Path(os.path.relpath(source, folder) if on_one_drive else source).as_posix()
    write_text(path, template_yaml(network, case) or f"case: {_quoted(case)}\n")


def _machines(network: Network) -> list[str]:
    """The strongest first, as they matter most."""
    machines = network.machines
    strength_pu = np.bincount(machines.bus, 1 / machines.z_pu.imag)
    buses = np.unique(machines.bus[machines.is_assumed])
    buses = buses[np.argsort(-strength_pu[buses], kind="stable")]
    return [
        f"{_quoted(name)}: {{xdss_pu: null, base_mva: {BASE_MVA:g}}}"
        f"  # now {1 / strength:.3g} pu{_label(network.bus_labels, name)}"
        for name, strength in zip(network.buses.name[buses], strength_pu[buses], strict=True)
    ]


def _lines(network: Network) -> list[str]:
    lines = network.lines[network.live_lines]
    x_ohm = lines.z_pu.imag * network.buses.base_ohm[lines.from_bus]
    is_zero, is_odd = implausible_lengths(lines.length_km, x_ohm)
    return [
        f"{_quoted(lines.name[i])}: {{length_km: null}}  # now {lines.length_km[i]:.3g} km, "
        f"with X = {x_ohm[i]:.3g} ohm{_label(network.line_labels, lines.name[i])}"
        for i in np.flatnonzero(is_zero | is_odd)
    ]


def _quoted(text: str) -> str:
    return json.dumps(str(text), ensure_ascii=False)  # a JSON string is a YAML string


def _label(labels: dict[str, str], name: str) -> str:
    return f"; {' '.join(labels[name].split())}" if name in labels else ""
