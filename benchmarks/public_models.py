"""Fault currents on public models, which are not shipped. See docs/networks.md.

python benchmarks/public_models.py MINIGRID.zip RTS-GMLC.RAW RTS_GMLC.m
"""

import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

import faultloc
from common import MISSED, report
from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import POSITIVE, ZERO
from faultloc.grid.circuit import Circuit
from faultloc.grid.names import names_of
from faultloc.grid.network import BASE_MVA, Network
from faultloc.importing.equivalents import star_of

# IEC TR 60909-4's test network, as pandapower's test_iec60909_4.py quotes it. The buses are 1 to 8.
_THREE_PHASE_KA = np.array([40.6447, 31.7831, 19.6730, 16.2277, 33.1894, 37.5629, 25.5895, 13.5778])
_ONE_PHASE_KA = np.array([15.9722, 10.4106, 9.0498, 17.0452])  # at buses 2 to 5
_C = 1.1  # the standard's voltage factor


def impedances_pu(network: Network, sequence: int = POSITIVE) -> Complexes:
    return np.diag(Circuit(network, sequence).impedance_columns(np.arange(len(network.buses))))


def currents_ka(network: Network, voltage_pu: float | Complexes, z_pu: Complexes) -> Floats:
    return abs(voltage_pu / z_pu) * network.buses.base_a / 1e3


def minigrid(path: Path) -> None:
    network = faultloc.load_network(path)
    buses = [names_of(network).bus(str(number)) for number in range(1, 9)]
    z_pu = impedances_pu(network)
    as_read, with_c, corrected = (
        currents_ka(network, voltage_pu, each_pu)[buses]
        for voltage_pu, each_pu in (
            (network.buses.voltage_pu, z_pu),
            (_C, z_pu),
            (_C, impedances_pu(_with_correction_factors(network))),
        )
    )
    print("kA at buses 1 to 8: published, as read, at 1.1 pu, with the correction factors too")
    print(np.array([_THREE_PHASE_KA, as_read, with_c, corrected]).round(2))
    gap = abs(corrected / _THREE_PHASE_KA - 1).max()
    report("MiniGrid, three phases, with both: largest gap, %", 100 * gap, at_most=0.02)
    one_phase = currents_ka(network, 3 * _C, 2 * z_pu + impedances_pu(network, ZERO))[buses[1:5]]
    gap = abs(one_phase / _ONE_PHASE_KA - 1).max()
    report("MiniGrid, one phase, at 1.1 pu with no correction factors: largest gap, %", 100 * gap)


def _with_correction_factors(network: Network) -> Network:
    """K_S and K_SO on the two power stations, K_G on the third machine, and K_T on the rest."""
    factors = {
        "HG1": (110 / 115) ** 2 * _C / (1 + abs(0.14 - 0.16) * _sine(0.85)),
        "HG2": 110 / (120 * 1.075) * _C / (1 + 0.16 * _sine(0.9)),
        "6": 10 / 10.5 * _C / (1 + 0.1 * _sine(0.8)),
    }
    machines = network.machines
    machine_pu = machines.z_pu * [factors.get(bus, 1) for bus in network.buses.name[machines.bus]]
    names = network.branches.name.tolist()
    branch_pu = network.branches.z_pu.copy()
    branch_pu[names.index("4-HG1")] *= factors["HG1"]
    branch_pu[names.index("3-HG2")] *= factors["HG2"]
    branch_pu[[names.index("5-6#1"), names.index("5-6#2")]] *= _transformer_factor(0.12)
    for star in ("star of T3", "star of T4"):
        legs = [i for i, name in enumerate(names) if name.endswith(star)]
        pairs_pu = branch_pu[legs] + np.roll(branch_pu[legs], -1)
        own_x_pu = pairs_pu.imag * np.array([350, 50, 50]) / BASE_MVA
        branch_pu[legs] = star_of(*pairs_pu * _transformer_factor(own_x_pu))
    return replace(
        network,
        machines=replace(machines, z_pu=machine_pu),
        branches=replace(network.branches, z_pu=branch_pu),
    )


def _transformer_factor(x_pu: float | Floats) -> float | Floats:
    return 0.95 * _C / (1 + 0.6 * x_pu)


def _sine(power_factor: float) -> float:
    return math.sqrt(1 - power_factor**2)


def rts_gmlc(folder: Path, *cases: Path) -> None:
    """Both files get the same machine data, which neither has."""
    bare = faultloc.load_network(cases[0])
    machines = {bus: {"xdss_pu": 0.05} for bus in bare.buses.name[bare.machines.bus].tolist()}
    found = []
    for case in cases:
        path = folder / "rts.yaml"
        path.write_text(yaml.safe_dump({"case": str(case.resolve()), "machines": machines}))
        network = faultloc.load_network(path)
        found.append(currents_ka(network, network.buses.voltage_pu, impedances_pu(network)))
    gap = abs(found[0] / found[1] - 1).max()
    report("RTS-GMLC, three phases, RAW against MATPOWER: largest gap, %", 100 * gap, at_most=0.01)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    minigrid(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory(prefix="faultloc-") as scratch:
        rts_gmlc(Path(scratch), *map(Path, sys.argv[2:]))
    sys.exit(bool(MISSED))
