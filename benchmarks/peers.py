"""Other ways to get the same numbers, for the tests to check and the benchmarks to time."""

import copy
import warnings
from functools import cache
from typing import Any

import highspy
import numpy as np
import pandapower
import pandapower.networks
import power_grid_model as pgm
from pandapower.shortcircuit import calc_sc
from scipy.optimize import OptimizeResult, linprog
from scipy.sparse import csr_array

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.network import Network
from faultloc.grid.power_flow import quietly
from faultloc.grid.sensors import Sensors

_XDSS_PU = (0.025, 0.050, 0.045, 0.035, 0.0445, 0.040, 0.044, 0.045, 0.045, 0.004)  # buses 30 to 39


def highs(beta: Floats, y: Floats, weight: float) -> OptimizeResult:
    """The paper's Eq. (10) as a linear programme."""
    rows, columns = beta.shape
    costs = np.concatenate([np.full(2 * columns, weight), np.ones(2 * rows)])
    matrix = np.hstack([beta, -beta, np.eye(rows), -np.eye(rows)])
    return linprog(costs, A_eq=matrix, b_eq=y, method="highs")


class WarmHighs:
    """The same in one HiGHS model, which starts each solve from the basis of the last.

    Of its pricing, scaling and presolve options, these were the fastest.
    """

    def __init__(self, beta: Floats, weight: float) -> None:
        rows, columns = beta.shape
        costs = np.concatenate([np.full(2 * columns, weight), np.ones(2 * rows)])
        matrix = csr_array(np.hstack([beta, -beta, np.eye(rows), -np.eye(rows)]))
        self._rows = np.arange(rows, dtype=np.int32)
        self._model = model = highspy.Highs()
        model.silent()
        model.setOptionValue("simplex_scale_strategy", 0)  # the columns have unit norm already
        model.setOptionValue("simplex_dual_edge_weight_strategy", 2)  # steepest edge
        model.addVars(len(costs), np.zeros(len(costs)), np.full(len(costs), np.inf))
        model.changeColsCost(len(costs), np.arange(len(costs)), costs)
        zeros = np.zeros(rows)
        model.addRows(rows, zeros, zeros, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def solve(self, y: Floats) -> float:
        """The least objective. It is spared the time of fetching theta."""
        self._model.changeRowsBounds(len(y), self._rows, y, y)
        self._model.run()
        return self._model.getObjectiveValue()


def _add_section(net: Any, near: int, far: int, z_ohm: complex, y_s: complex) -> int:
    gamma, surge = np.sqrt(z_ohm * y_s), np.sqrt(z_ohm / y_s)
    z, y = surge * np.sinh(gamma), 2 * np.tanh(gamma / 2) / surge
    nf = y.imag / (2 * np.pi * 60) * 1e9
    return pandapower.create_line_from_parameters(
        net, near, far, 1, z.real, z.imag, nf, 1, g_us_per_km=y.real * 1e6
    )


@cache
def _case39() -> tuple[Any, list[tuple[int, int, complex, complex]]]:
    """With pandapower's own generators and transformers, their IEC 60909 factors cancelled."""
    net = pandapower.networks.case39()
    totals = [
        (
            row.from_bus,
            row.to_bus,
            complex(row.r_ohm_per_km, row.x_ohm_per_km),
            120j * np.pi * 1e-9 * row.c_nf_per_km,
        )
        for row in net.line.itertuples()
        if row.to_bus != 35
    ]
    net.line = net.line[net.line.to_bus == 35].set_axis([-1])
    for line in totals:
        _add_section(net, *line)
    x_pu = np.array(_XDSS_PU)[net.gen.bus - 29]
    net.gen = net.gen.assign(
        sn_mva=100.0,
        vn_kv=345.0,
        xdss_pu=x_pu,
        rdss_ohm=0.02 * x_pu * 1190.25,
        cos_phi=1.0,
        pg_percent=10.0,
    )
    net.ext_grid = net.ext_grid.assign(
        s_sc_max_mva=1.1 * 100 / abs(0.02 + 1j) / _XDSS_PU[1], rx_max=0.02
    )
    return net, totals


def split_and_solve(
    sensors: Sensors, line: int, x: float, r_fault_ohm: float
) -> tuple[Complexes, Complexes]:
    """Pre-fault and superimposed currents of a three-phase fault on IEEE 39, the plain way."""
    with quietly():
        base, totals = _case39()
        net, (near, far, z_ohm, y_s) = copy.deepcopy(base), totals[line]
        middle = pandapower.create_bus(net, 345)
        net.line.loc[line, "in_service"] = False
        halves = [
            _add_section(net, near, middle, z_ohm * x, y_s * x),
            _add_section(net, middle, far, z_ohm * (1 - x), y_s * (1 - x)),
        ]
        pandapower.runpp(net, trafo_model="pi", tolerance_mva=1e-9, numba=False)
        flows, voltage = (
            net.res_line.copy(),
            net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree)),
        )
        calc_sc(
            net,
            bus=middle,
            r_fault_ohm=r_fault_ohm,
            branch_results=True,
            use_pre_fault_voltage=True,
        )
    pre, during = [], []
    for bus, metered, at_to_bus in zip(sensors.bus, sensors.line, sensors.at_to_bus, strict=True):
        row, end = (
            halves[int(at_to_bus)] if metered == line else metered,
            "to" if at_to_bus else "from",
        )
        power = complex(flows.at[row, f"p_{end}_mw"], flows.at[row, f"q_{end}_mvar"])
        pre.append(1e3 * np.conj(power / voltage[bus]) / (np.sqrt(3) * 345))
        result = net.res_line_sc.loc[row]
        during.append(
            1e3 * result[f"ikss_{end}_ka"] * np.exp(1j * np.radians(result[f"ikss_{end}_degree"]))
        )
    return np.array(pre), np.array(during) - pre


def power_grid_model_batch(network: Network, buses: Ints, kinds: Ints, r_ohm: Floats) -> Any:
    """A function that solves these bus faults in one batch, on one thread.

    Only its time is of use: it is spared splitting lines, and taps and shunts are left out.
    """

    def table(component: str, first_id: int, count: int, **columns: Any) -> Any:
        rows = pgm.initialize_array("input", component, count)
        for name, values in (columns | {"id": first_id + np.arange(count)}).items():
            rows[name] = values
        return rows

    ohm, machines = network.buses.base_ohm[0], network.machines
    near, far, z = (
        np.concatenate([getattr(links, key) for links in (network.lines, network.branches)])
        for key in ("from_bus", "to_bus", "z_pu")
    )
    impedance = {
        "r1": z.real * ohm,
        "x1": z.imag * ohm,
        "r0": 3 * z.real * ohm,
        "x0": 3 * z.imag * ohm,
    }
    links = {"from_node": near, "to_node": far, "from_status": 1, "to_status": 1}
    charging = {"c1": 1e-7, "c0": 1e-7, "tan1": 0, "tan0": 0}
    with warnings.catch_warnings(action="ignore"):
        model = pgm.PowerGridModel(
            {
                "node": table("node", 0, len(network.buses), u_rated=345e3),
                "line": table("line", 1000, len(z), **links, **impedance, **charging),
                "source": table(
                    "source",
                    2000,
                    len(machines),
                    node=machines.bus,
                    status=1,
                    u_ref=1,
                    sk=1e8 / abs(machines.z_pu),
                ),
                "fault": table(
                    "fault", 3000, 1, status=1, fault_type=0, fault_object=0, r_f=1, x_f=0
                ),
            }
        )
    batches = []
    for kind in np.unique(kinds):  # a batch must be of one type
        update = pgm.initialize_array("update", "fault", ((kinds == kind).sum(), 1))
        update["id"], update["fault_type"] = 3000, kind
        update["fault_object"][:, 0], update["r_f"][:, 0] = (
            buses[kinds == kind],
            r_ohm[kinds == kind],
        )
        batches.append({"fault": update})
    return lambda: [
        model.calculate_short_circuit(
            update_data=batch, threading=-1, output_component_types=["line"]
        )
        for batch in batches
    ]
