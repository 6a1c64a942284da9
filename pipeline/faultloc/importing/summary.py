"""What a network holds, as plain values."""

from typing import Any

import numpy as np

from faultloc.grid.network import Network
from faultloc.importing.template import template_yaml


def summarise(network: Network, case: str) -> dict[str, Any]:
    """`case` is the network as the user named it."""
    buses = network.buses
    lines = network.lines
    base_ohm = buses.base_ohm[lines.from_bus]
    vm_pu = abs(buses.voltage_pu[buses.voltage_pu != 0])
    ground_sources = int(network.branches.is_ground_source.sum())
    columns = {
        "name": lines.name,
        "label": np.array([network.line_labels.get(name, "") for name in lines.name]),
        "from_label": np.array([network.bus_labels.get(name, "") for name in lines.from_name]),
        "to_label": np.array([network.bus_labels.get(name, "") for name in lines.to_name]),
        "live": np.isin(np.arange(len(lines)), network.live_lines),
        "vn_kv": buses.vn_kv[lines.from_bus],
        "length_km": np.where(np.isnan(lines.length_km), np.array(None), lines.length_km),
        "r_ohm": lines.z_pu.real * base_ohm,
        "x_ohm": lines.z_pu.imag * base_ohm,
        "b_us": 1e6 * lines.y_pu.imag / base_ohm,
    }
    return {
        "network": network.name,
        "frequency_hz": network.frequency_hz,
        "counts": {
            "buses": len(buses),
            "lines": len(lines),
            "transformers_and_series_elements": len(network.branches) - ground_sources,
            "machines": len(network.machines),
            "loads": len(network.loads),
            "static_generators": len(network.infeeds),
            "shunts": len(network.shunts),
            "ground_sources": ground_sources,
        },
        "voltage_levels_kv": np.unique(buses.vn_kv)[::-1].tolist(),
        "load_mw": float(network.loads.s_mva.real.sum()),
        "vm_min_pu": float(vm_pu.min()),
        "vm_max_pu": float(vm_pu.max()),
        "joined_buses": {alias: str(buses.name[bus]) for alias, bus in network.bus_aliases.items()},
        "lines": [
            dict(zip(columns, values, strict=True))
            for values in zip(*(column.tolist() for column in columns.values()), strict=True)
        ],
        "bus_labels": network.bus_labels,
        "assumptions": list(network.assumptions),
        "warnings": list(network.warnings),
        "draft_yaml": template_yaml(network, case),
    }
