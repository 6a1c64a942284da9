"""Other dispatches, for a case whose power flow does not converge and which stores no solution."""

import contextlib
from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.grid.network import Network
from faultloc.grid.power_flow import NoPowerFlow, generation_mva, run_power_flow, solve
from faultloc.grid.topology import energised_buses, islands

_FIRST_LOSS_SHARES = (0.02, 0.05)  # of the load, to start from
_LESSER_LOAD_LEVELS = (0.99, 0.95, 0.9)  # a case that needs less is wrong, and not merely stressed


def with_distributed_slack(network: Network) -> Network | None:
    """All the regulating machines of an island share what it lacks, and not its slack alone.

    The shares become their dispatch, so that later power flows need only the one slack.
    """
    island = islands(network)
    load_mw = np.bincount(island[network.loads.bus], network.loads.s_mva.real, len(island))
    lacking_mw = load_mw.astype(float)
    np.add.at(lacking_mw, island[network.shunts.bus], network.shunts.s_mva.real)
    np.add.at(lacking_mw, island[network.infeeds.bus], -network.infeeds.s_mva.real)
    np.add.at(lacking_mw, island[network.machines.bus], -network.machines.p_mw)
    for loss_share in _FIRST_LOSS_SHARES:
        with contextlib.suppress(NoPowerFlow):
            shared = _sharing(network, lacking_mw + loss_share * load_mw)
            shared = solve(_sharing(shared, _slacks_excess_mw(shared)))
            is_live = energised_buses(network)[network.machines.bus]
            moved_mw = abs(shared.machines.p_mw - network.machines.p_mw)[is_live].sum()
            warning = (
                "The power flow does not converge with one slack, so all the machines share "
                f"the {moved_mw:,.0f} MW by which generation and load differ; check the dispatch."
            )
            return replace(shared, warnings=(warning, *network.warnings))
    return None


def _sharing(network: Network, lacking_mw: Floats) -> Network:
    """`lacking_mw` is by island. A machine's share goes by its size, as its x''d shows it."""
    machines = network.machines
    island = islands(network)[machines.bus]
    size = np.where(np.isfinite(machines.vm_pu), 1 / abs(machines.z_pu), 0)
    island_size = np.bincount(island, size)[island]
    share = np.divide(size, island_size, out=np.zeros(len(size)), where=island_size > 0)
    p_mw = machines.p_mw + share * lacking_mw[island]
    return replace(network, machines=replace(machines, p_mw=p_mw))


def _slacks_excess_mw(network: Network) -> Floats:
    """By island, what the slack gives beyond its dispatch."""
    machines = network.machines
    excess_mw = generation_mva(run_power_flow(network)).real
    regulating = machines[np.isfinite(machines.vm_pu)]
    np.add.at(excess_mw, regulating.bus, -regulating.p_mw)
    slacks = np.unique(machines.bus[machines.slack])
    return np.bincount(islands(network)[slacks], excess_mw[slacks], len(excess_mw)).astype(float)


def at_less_load(network: Network) -> Network | None:
    """For a case just beyond voltage collapse."""
    machines = network.machines
    for level in _LESSER_LOAD_LEVELS:
        warning = (
            "The power flow does not converge, and the file stores no solution, so loads and "
            f"generation are taken at {level:.0%}; check the case."
        )
        lighter = replace(
            network,
            loads=replace(network.loads, s_mva=level * network.loads.s_mva),
            infeeds=replace(network.infeeds, s_mva=level * network.infeeds.s_mva),
            machines=replace(machines, p_mw=level * machines.p_mw),
            warnings=(warning, *network.warnings),
        )
        with contextlib.suppress(NoPowerFlow):
            return solve(lighter)
    return None
