"""Draw the state in which a fault finds a grid: its loads, its units, and its machines' decay."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.draws import Draws
from faultloc.grid.network import Loads, Machines, Network
from faultloc.simulate.as_built import AsBuilt, drawn, factors, stated_or, with_impedances
from faultloc.simulate.field_plan import FieldPlan
from faultloc.simulate.variation import with_loads

_USUAL_SUBTRANSIENT_S = 0.03  # T''d of a machine whose x'd is stated without it


def draw_state(plan: FieldPlan, grid: AsBuilt, draws: Draws) -> Network:
    """The network, with its power flow still to be solved. `draws` has one row."""
    network = grid.network
    running = drawn(draws, "running", plan.running_share, len(network.machines))
    machines = with_impedances(network.machines, 1 / running)
    machines = _decayed(plan, machines, network.frequency_hz, draws)

    level = drawn(draws, "load level", plan.load_level, 1)
    scale = level * factors(draws, "loads", plan.load_spread_percent, len(network.loads))
    network = with_loads(replace(network, machines=machines), scale, running)
    if plan.load_offset_mw:
        offset_mw = plan.load_offset_mw * draws.uniform("offsets", len(network.buses), -1, 1)[0]
        network = _with_offsets(network, offset_mw)
    loads = network.loads
    motor_share = stated_or(loads.motor_share, grid.motor_share[loads.bus])
    return replace(network, loads=replace(loads, motor_share=motor_share))


def _decayed(plan: FieldPlan, machines: Machines, frequency_hz: float, draws: Draws) -> Machines:
    """All machines are read at the same moment, so one number decides the decay of all.

    Where x'd is known, 1/x = 1/x'd + (1/x''d - 1/x'd) exp(-t / T''d).
    """
    lateness = draws.uniform("decay")[0]
    time_s = plan.read_after_cycles.at(lateness) / frequency_hz
    left = np.exp(-time_s / np.nan_to_num(machines.subtransient_s, nan=_USUAL_SUBTRANSIENT_S))
    first_x_pu = machines.z_pu.imag
    known_x_pu = 1 / (left / first_x_pu + (1 - left) / machines.transient_x_pu)
    x_pu = stated_or(known_x_pu, first_x_pu * (1 + plan.machine_decay_percent.at(lateness) / 100))
    return replace(machines, z_pu=machines.z_pu.real + 1j * x_pu)


def _with_offsets(network: Network, offset_mw: Floats) -> Network:
    """Add active load at every line end and load bus. No bus is made to export by it."""
    loads = network.loads
    bus = np.union1d(network.terminals, loads.bus)
    had_mw = np.bincount(loads.bus, loads.s_mva.real, len(network.buses))
    added_mw = np.maximum(offset_mw, -np.maximum(had_mw, 0))[bus]
    added = Loads(bus, added_mw + 0j, np.zeros(len(bus)))
    machines = network.machines
    weight = abs(machines.p_mw) * ~machines.slack
    p_mw = machines.p_mw + added_mw.sum() * weight / (weight.sum() or 1)
    return replace(network, loads=Loads.join([loads, added]), machines=replace(machines, p_mw=p_mw))
