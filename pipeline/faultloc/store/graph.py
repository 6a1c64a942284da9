"""A network and its sensors as the arrays that a graph model takes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.grid.network import BASE_MVA, Network
from faultloc.grid.sensors import Sensors


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes are the buses. Edges are the lines and then the other branches, each listed once.

    So `truth.bus` indexes the nodes and `truth.line` the edges, and transformer t is edge
    `line_count` + t. x runs from `edge_index[0]` to `edge_index[1]`. The features are those of the
    network as the locator knows it, in per unit on 100 MVA, and none is NaN.

    A sensor is at `sensor_node`; a current flows from there into `sensor_edge`, which is -1 for a
    voltage. Readings divided by `sensor_base` are in per unit.
    """

    edge_index: Ints  # (2, edges)
    edge_features: Floats  # (edges, features)
    edge_feature_names: tuple[str, ...]
    node_features: Floats  # (nodes, features)
    node_feature_names: tuple[str, ...]
    line_count: int
    sensor_node: Ints
    sensor_edge: Ints
    sensor_is_voltage: Bools
    sensor_base: Floats

    @classmethod
    def of(cls, network: Network, sensors: Sensors) -> Self:
        edges = _edge_features(network)
        nodes = _node_features(network)
        ends = [[each.from_bus, each.to_bus] for each in (network.lines, network.branches)]
        return cls(
            edge_index=np.hstack(ends).astype(np.int64),
            edge_features=np.column_stack(list(edges.values())),
            edge_feature_names=tuple(edges),
            node_features=np.column_stack(list(nodes.values())),
            node_feature_names=tuple(nodes),
            line_count=len(network.lines),
            sensor_node=sensors.bus.astype(np.int64),
            sensor_edge=np.where(sensors.is_voltage, -1, sensors.line).astype(np.int64),
            sensor_is_voltage=sensors.is_voltage.copy(),
            sensor_base=sensors.base.copy(),
        )


def _edge_features(network: Network) -> dict[str, Floats]:
    lines = network.lines
    branches = network.branches
    z = np.append(lines.z_pu, branches.z_pu)
    y0_series = np.append(1 / lines.z0_pu, branches.y0_series_pu)  # 0 where there is no path
    tap = np.append(np.ones(len(lines)), branches.tap)
    return {
        "r_pu": z.real,
        "x_pu": z.imag,
        "b_pu": np.append(lines.y_pu, branches.y_pu).imag,
        "g0_series_pu": y0_series.real,
        "b0_series_pu": y0_series.imag,
        "tap": abs(tap),
        "shift_rad": np.angle(tap),
        "is_line": np.append(np.ones(len(lines)), np.zeros(len(branches))),
        "in_service": np.append(lines.in_service, np.ones(len(branches))),
    }


def _node_features(network: Network) -> dict[str, Floats]:
    def at_buses(bus: Ints, values: Complexes) -> Complexes:
        total = np.zeros(len(network.buses), complex)
        np.add.at(total, bus, values)
        return total

    machines = network.machines
    load = at_buses(network.loads.bus, network.loads.s_mva) / BASE_MVA
    return {
        "vn_kv": network.buses.vn_kv,
        "vm_pu": abs(network.buses.voltage_pu),
        "va_rad": np.angle(network.buses.voltage_pu),
        "load_p_pu": load.real,
        "load_q_pu": load.imag,
        "machine_y_pu": abs(at_buses(machines.bus, 1 / machines.z_pu)),
        "inverter_p_pu": at_buses(network.infeeds.bus, network.infeeds.s_mva).real / BASE_MVA,
    }
