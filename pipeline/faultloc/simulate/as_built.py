"""Draw a grid as it was built: what stays the same from one fault to the next.

A value that the network states is kept, apart from its data error. Only unknown ones are drawn.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.draws import Draws
from faultloc.core.symmetrical import TURN
from faultloc.files.values import Values
from faultloc.grid.network import Couplings, Inverters, Lines, Machines, Network
from faultloc.grid.sensors import Sensors
from faultloc.simulate.field_plan import FieldPlan


@dataclass(frozen=True)
class AsBuilt:
    """The two shares are by bus, for any load there. `gains` has one for each sensor."""

    network: Network
    motor_share: Floats
    constant_current_share: Floats
    gains: Complexes


def build_grid(plan: FieldPlan, model: Network, sensors: Sensors, draws: Draws) -> AsBuilt:
    """`draws` has one row. Each effect has its own numbers, so none changes another's."""
    zero_factors = factors(draws, "zero sequence", plan.zero_sequence_percent, len(model.lines))
    network = replace(
        model,
        lines=_lines(plan, model.lines, zero_factors, draws),
        couplings=_couplings(plan, model, zero_factors, draws),
        machines=_machines(plan, model.machines, draws),
        infeeds=_inverters(plan, model.infeeds, draws),
    )
    # By name, so that a sensor has the same gain in every placement.
    radius, turns = np.array([draws.uniform(f"gain/{name}", 2)[0] for name in sensors.name]).T
    return AsBuilt(
        network,
        drawn(draws, "motors", plan.motor_share, len(model.buses)),
        drawn(draws, "constant current", plan.constant_current_share, len(model.buses)),
        1 + plan.instruments_percent / 100 * np.sqrt(radius) * np.exp(2j * np.pi * turns),
    )


def factors(draws: Draws, name: str, percent: float, count: int) -> Floats:
    return 1 + percent / 100 * draws.uniform(name, count, -1, 1)[0]


def drawn(draws: Draws, name: str, values: Values, count: int) -> Floats:
    return values.at(draws.uniform(name, count)[0])


def stated_or(stated: Complexes, otherwise: Complexes) -> Complexes:
    return np.where(np.isnan(stated), otherwise, stated)


def _lines(plan: FieldPlan, lines: Lines, zero_factors: Floats, draws: Draws) -> Lines:
    count = len(lines)
    r, x, b = (factors(draws, f"line {part}", plan.lines_percent, count) for part in "rxb")
    # On a flat tower, the two outer phases couple less than the other pairs.
    is_flat = draws.uniform("untransposed", count)[0] < plan.untransposed_share
    middle_phase = np.floor(draws.uniform("middle phase", count, high=3)[0])
    size_pu = drawn(draws, "asymmetry", plan.asymmetry_percent, count) / 100 * lines.z_pu.imag
    return replace(
        lines,
        z_pu=lines.z_pu.real * r + 1j * lines.z_pu.imag * x,
        z0_pu=(lines.z0_pu.real * r + 1j * lines.z0_pu.imag * x) * zero_factors,
        y_pu=lines.y_pu * b,
        y0_pu=lines.y0_pu * b,
        asymmetry_pu=stated_or(lines.asymmetry_pu, -size_pu * is_flat / TURN**middle_phase) * x,
    )


def _couplings(plan: FieldPlan, model: Network, zero_factors: Floats, draws: Draws) -> Couplings:
    """The stated ones, and drawn ones between other circuits that join the same two buses."""
    lines = model.lines
    stated = model.couplings
    between: dict[frozenset[int], list[int]] = {}
    for line in np.setdiff1d(np.arange(len(lines)), [stated.first_line, stated.second_line]):
        between.setdefault(frozenset((lines.from_bus[line], lines.to_bus[line])), []).append(line)
    pairs = [pair for circuits in between.values() for pair in combinations(circuits, 2)]
    first, second = np.array(pairs, int).reshape(-1, 2).T
    share = drawn(draws, "mutual", plan.mutual_percent, len(lines))[first] / 100
    sign = np.where(lines.from_bus[first] == lines.from_bus[second], 1, -1)
    z0_pu = sign * share * np.sqrt(lines.z0_pu[first]) * np.sqrt(lines.z0_pu[second])
    every = Couplings.join([stated, Couplings(first, second, z0_pu)[share > 0]])
    # The earth that sets two lines' zero sequence also sets their coupling.
    error = np.sqrt(zero_factors[every.first_line] * zero_factors[every.second_line])
    return replace(every, z0_pu=every.z0_pu * error)


def _machines(plan: FieldPlan, machines: Machines, draws: Draws) -> Machines:
    error = factors(draws, "machines", plan.machines_percent, len(machines))
    x2_pu = machines.z_pu.imag * factors(draws, "x2", plan.negative_x_percent, len(machines))
    with_x2 = replace(machines, negative_x_pu=stated_or(machines.negative_x_pu, x2_pu))
    return with_impedances(with_x2, error)


def with_impedances(machines: Machines, factor: Floats) -> Machines:
    """Every impedance of each machine, times its factor."""
    return replace(
        machines,
        z_pu=machines.z_pu * factor,
        y0_pu=machines.y0_pu / factor,
        transient_x_pu=machines.transient_x_pu * factor,
        negative_x_pu=machines.negative_x_pu * factor,
    )


def _inverters(plan: FieldPlan, plants: Inverters, draws: Draws) -> Inverters:
    count = len(plants)
    gain = stated_or(plants.gain, drawn(draws, "inverter gain", plan.inverter_gain, count))
    has_negative = draws.uniform("inverter negative", count)[0] < plan.inverter_negative_share
    limit_pu = drawn(draws, "inverter limit", plan.inverter_limit_pu, count)
    return replace(
        plants,
        gain=gain,
        negative_gain=stated_or(plants.negative_gain, gain * has_negative),
        limit_pu=stated_or(plants.limit_pu, limit_pu),
    )
