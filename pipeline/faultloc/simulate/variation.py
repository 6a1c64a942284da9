"""Operating points and parameter errors: the ways in which a network varies."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import PositiveInt

from faultloc.core.arrays import Floats
from faultloc.files.schema import Schema
from faultloc.files.values import Values, within
from faultloc.grid.network import Network
from faultloc.grid.tolerances import Percent, Tolerances
from faultloc.simulate.as_built import with_impedances
from faultloc.simulate.faults import Names, Share
from faultloc.simulate.field_plan import OptionalField


class OperatingPlan(Schema):
    """Spreads are even within plus or minus so many percent, for each load or generator."""

    count: PositiveInt = 1
    load_level: Annotated[Values, within(0.01, 10)] = Values(grid=(1.0,))
    load_spread_percent: Percent = 0.0
    dispatch_spread_percent: Percent = 0.0
    parameter_error: Tolerances | None = None
    outage_share: Share = 0.0
    outage_lines: Names = ("all",)
    locator_knows_outages: bool = True
    field: OptionalField = None

    @property
    def never_repeats(self) -> bool:
        """Whether two operating points are sure to differ."""
        low, high = self.load_level.extremes
        errors = [percent for _, percent in self.parameter_error or ()]
        drawn_level = not self.load_level.grid and low < high
        return any([drawn_level, self.load_spread_percent, self.dispatch_spread_percent, *errors])

    def vary(self, network: Network, level: float, rng: np.random.Generator) -> Network:
        """The network at this load level, with its spreads and errors drawn."""
        loads = level * _factors(rng, self.load_spread_percent, len(network.loads))
        dispatch = _factors(rng, self.dispatch_spread_percent, len(network.machines))
        varied = with_loads(network, loads, dispatch)
        return perturb(varied, self.parameter_error, rng) if self.parameter_error else varied


def perturb(network: Network, errors: Tolerances, rng: np.random.Generator) -> Network:
    """The network as it might really be, given how far its model may be off."""
    lines = network.lines
    r, x, b = (_factors(rng, errors.lines_percent, len(lines)) for _ in range(3))
    z = _factors(rng, errors.machines_percent, len(network.machines))
    lines = replace(
        lines,
        z_pu=lines.z_pu.real * r + 1j * lines.z_pu.imag * x,
        z0_pu=lines.z0_pu.real * r + 1j * lines.z0_pu.imag * x,
        y_pu=lines.y_pu * b,
        y0_pu=lines.y0_pu * b,
    )
    machines = with_impedances(network.machines, z)
    loads = _factors(rng, errors.loads_percent, len(network.loads))
    return with_loads(replace(network, lines=lines, machines=machines), loads, np.ones(len(z)))


def with_loads(network: Network, factors: Floats, dispatch: Floats) -> Network:
    """Scale the loads. All generation follows their total, so that the slack is not left to."""
    loads = network.loads
    machines = network.machines
    infeeds = network.infeeds
    demand = abs(loads.s_mva.real)
    generation = abs(machines.p_mw) * ~machines.slack
    total = (demand * factors).sum() / demand.sum() if demand.any() else 1.0
    if generation.any():
        dispatch = dispatch * generation.sum() / (generation * dispatch).sum()
    return replace(
        network,
        loads=replace(loads, s_mva=loads.s_mva * factors),
        machines=replace(machines, p_mw=machines.p_mw * dispatch * total),
        infeeds=replace(infeeds, s_mva=infeeds.s_mva * total),
    )


def _factors(rng: np.random.Generator, percent: float, count: int) -> Floats:
    return 1 + percent / 100 * rng.uniform(-1, 1, count)
