"""A network in pandapower, and its power flow.

Lines enter as their exact pi. Every other branch enters as a general two-port (an `impedance`),
because pandapower's short-circuit calculation would drop a transformer's phase shift.
"""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.core.errors import InputError
from faultloc.grid.long_line import exact_pi
from faultloc.grid.network import BASE_MVA, Branches, Network
from faultloc.grid.topology import energised_buses

LEAST_STABLE_PU = 0.4  # below it lies the unstable, low-voltage root


class NoPowerFlow(InputError):
    """The power flow does not converge."""


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pandapower's notes on beta features and pandas' future."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


@cache
def _template() -> Any:
    return pandapower.create_empty_network(sn_mva=BASE_MVA, add_stdtypes=False)


def empty_net() -> Any:
    """Ten times faster than creating one."""
    return copy.deepcopy(_template())


def fill(net: Any, table: str, **columns: Any) -> None:
    """Replace a table by these columns; the others stay empty."""
    given = pd.DataFrame({"in_service": True, **columns})
    net[table] = given.reindex(columns=given.columns.union(_template()[table].columns, sort=False))


def set_lines(net: Any, network: Network, z_pu: Complexes, y_pu: Complexes) -> None:
    lines = network.lines
    series, shunt = exact_pi(z_pu, y_pu)
    base_ohm = network.buses.base_ohm[lines.from_bus]
    z_ohm = series * base_ohm
    y_siemens = 2 * shunt / base_ohm
    fill(
        net,
        "line",
        from_bus=lines.from_bus,
        to_bus=lines.to_bus,
        r_ohm_per_km=z_ohm.real,
        x_ohm_per_km=z_ohm.imag,
        g_us_per_km=y_siemens.real * 1e6,
        c_nf_per_km=y_siemens.imag * 1e9 / (2 * np.pi * net.f_hz),
        in_service=lines.in_service,
        **dict.fromkeys(("length_km", "max_i_ka", "df", "parallel"), 1.0),
    )


def set_branches(
    net: Any, branches: Branches, tap: Complexes, series: Complexes, *shunts: Complexes
) -> None:
    """Each branch as `tap`, then a pi of the `series` admittance and the from and to `shunts`."""
    forward = series / tap.conj()
    backward = series / tap
    near = (series + shunts[0]) / abs(tap) ** 2 - forward
    far = series + shunts[1] - backward
    fill(
        net,
        "impedance",
        from_bus=branches.from_bus,
        to_bus=branches.to_bus,
        rft_pu=(1 / forward).real,
        xft_pu=(1 / forward).imag,
        rtf_pu=(1 / backward).real,
        xtf_pu=(1 / backward).imag,
        gf_pu=near.real,
        bf_pu=near.imag,
        gt_pu=far.real,
        bt_pu=far.imag,
        sn_mva=BASE_MVA,
    )


def set_powers(net: Any, table: str, bus: Any, s_mva: Complexes, **more: Any) -> None:
    fill(net, table, bus=bus, p_mw=s_mva.real, q_mvar=s_mva.imag, scaling=1.0, **more)


def run_power_flow(network: Network) -> Any:
    """The solved pandapower network. Its bus and line indices are those of `network`."""
    net = _build(network)
    with quietly():
        for vm_pu, va_deg in _starts(network):
            try:
                pandapower.runpp(
                    net,
                    init_vm_pu=vm_pu,
                    init_va_degree=va_deg,
                    tolerance_mva=_tolerance(network),
                    max_iteration=20,
                    numba=False,
                    lightsim2grid=False,
                    voltage_depend_loads=False,
                )
            except pandapower.LoadflowNotConverged:
                continue
            if np.nanmin(net.res_bus.vm_pu) > LEAST_STABLE_PU:
                return net
    raise NoPowerFlow(
        f"network {network.name}: the power flow does not converge; check the loads, the "
        "dispatch and any lines taken out of service"
    )


def _tolerance(network: Network) -> float:
    """As tight as rounding allows beside the smallest impedance."""
    z_pu = np.concatenate([network.lines.z_pu, network.branches.z_pu])
    return max(1e-9, 1e-14 / abs(z_pu).min())


def bus_voltages(net: Any) -> Complexes:
    solved = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    return np.nan_to_num(solved.to_numpy(complex))


def solve(network: Network) -> Network:
    """The network with its buses at their power-flow voltages, and what its inverters inject."""
    net = run_power_flow(network)
    buses = replace(network.buses, voltage_pu=bus_voltages(net))
    infeeds = replace(network.infeeds, s_mva=inverter_powers(network, net))
    return replace(network, buses=buses, infeeds=infeeds)


def generation_mva(net: Any) -> Complexes:
    """At each bus of a solved network, the power of all the units that hold its voltage."""
    total = np.zeros(len(net.bus), complex)
    for table in ("gen", "ext_grid"):
        result = net[f"res_{table}"].fillna(0)
        np.add.at(total, net[table].bus.to_numpy(int), result.p_mw + 1j * result.q_mvar)
    return total


def inverter_powers(network: Network, net: Any) -> Complexes:
    """What each inverter injects. Those that hold one bus's voltage share its Q by rating."""
    infeeds = network.infeeds
    holds = _holds_voltage(network)
    rating_mva = np.bincount(infeeds.bus, infeeds.rating_mva * holds, len(network.buses))
    share = infeeds.rating_mva[holds] / rating_mva[infeeds.bus[holds]]
    s_mva = infeeds.s_mva.copy()
    s_mva.imag[holds] = share * generation_mva(net).imag[infeeds.bus[holds]]
    return s_mva


def _holds_voltage(network: Network) -> Bools:
    """The inverters with a set point, but for those beside a machine, which leave it to that."""
    infeeds = network.infeeds
    held = network.machines.bus[np.isfinite(network.machines.vm_pu)]
    return np.isfinite(infeeds.vm_pu) & ~np.isin(infeeds.bus, held)


def _build(network: Network) -> Any:
    net = empty_net()
    branches = network.branches
    net.f_hz = network.frequency_hz
    fill(net, "bus", vn_kv=network.buses.vn_kv, type="b", in_service=energised_buses(network))
    set_lines(net, network, network.lines.z_pu, network.lines.y_pu)
    half = branches.y_pu / 2
    set_branches(net, branches, branches.tap, 1 / branches.z_pu, half, half)
    set_powers(net, "load", network.loads.bus, network.loads.s_mva)
    holds = _holds_voltage(network)
    fixed = network.infeeds[~holds]
    regulates = np.isfinite(network.machines.vm_pu)
    unregulated = network.machines[~regulates]
    set_powers(
        net,
        "sgen",
        np.concatenate([fixed.bus, unregulated.bus]),
        np.concatenate([fixed.s_mva, unregulated.p_mw + 1j * unregulated.q_mvar]),
        controllable=False,
    )
    shunts = network.shunts
    shunt_kv = network.buses.vn_kv[shunts.bus]
    set_powers(net, "shunt", shunts.bus, shunts.s_mva, vn_kv=shunt_kv, step=1.0)
    net.shunt["step_dependency_table"] = False
    slack = network.machines[network.machines.slack]
    slack = slack[np.unique(slack.bus, return_index=True)[1]]
    fill(
        net, "ext_grid", bus=slack.bus, vm_pu=slack.vm_pu, va_degree=slack.va_deg, slack_weight=1.0
    )
    gens = network.machines[regulates & ~np.isin(network.machines.bus, slack.bus)]
    plants = network.infeeds[holds]
    fill(
        net,
        "gen",
        bus=np.concatenate([gens.bus, plants.bus]),
        p_mw=np.concatenate([gens.p_mw, plants.s_mva.real]),
        vm_pu=np.concatenate([gens.vm_pu, plants.vm_pu]),
        scaling=1.0,
        slack=False,
    )
    net.gen["slack_weight"] = 0.0
    net.gen["reactive_capability_curve"] = False
    return net


def _starts(network: Network) -> Iterator[tuple[Floats, Floats]]:
    """The last or stored solution if there is one, then a DC power flow."""
    known = network.buses.voltage_pu
    if known.imag.any():
        yield np.where(known == 0, 1, abs(known)), np.degrees(np.angle(known))
    yield np.ones(len(known)), _dc_angles_deg(network)


def _dc_angles_deg(network: Network) -> Floats:
    """pandapower's own DC start cannot see the phase shift inside a two-port."""
    lines = network.lines[network.lines.in_service]
    branches = network.branches
    machines = network.machines
    count = len(network.buses)
    near = np.concatenate([lines.from_bus, branches.from_bus])
    far = np.concatenate([lines.to_bus, branches.to_bus])
    z_pu = np.concatenate([lines.z_pu, branches.z_pu])
    susceptance = np.where(z_pu.imag < 0, -1, 1) / abs(z_pu)
    shift = np.concatenate([np.zeros(len(lines)), np.angle(branches.tap)])
    power = np.bincount(machines.bus, machines.p_mw * ~machines.slack, count).astype(float)
    for table, sign in ((network.infeeds, 1), (network.loads, -1), (network.shunts, -1)):
        power += sign * np.bincount(table.bus, table.s_mva.real, count)
    # What is generated beyond the load is the losses, which the loads' buses must absorb.
    demand = np.bincount(network.loads.bus, abs(network.loads.s_mva), count)
    if demand.any():
        power -= max(power.sum(), 0) * demand / demand.sum()
    power = power / BASE_MVA + np.bincount(near, susceptance * shift, count)
    power -= np.bincount(far, susceptance * shift, count)
    anchor = np.where(energised_buses(network), 0.0, 1.0)
    anchor[machines.bus[machines.slack]] = 1e9
    power[machines.bus[machines.slack]] = 1e9 * np.radians(machines.va_deg[machines.slack])
    every = np.arange(count)
    rows = [near, far, near, far, every]
    columns = [near, far, far, near, every]
    values = [susceptance, susceptance, -susceptance, -susceptance, anchor]
    matrix = coo_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))
    return np.degrees(np.nan_to_num(spsolve(matrix.tocsc(), power)))
