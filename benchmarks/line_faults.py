"""Random EMT faults on one line between two sources, for `lines.py`."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Floats
from transients import Circuit, Conductor, Node

_PHASES = ["A-G", "B-G", "C-G"] * 4 + ["AB", "BC", "CA", "AB-G", "BC-G", "CA-G", "ABC", "ABC"]
_ALWAYS = (-np.inf, np.inf)
_UNTIL_S = 0.14


@dataclass(frozen=True)
class Case:
    """`waves` has each end's voltage and current. `x` is None for a fault off the line.

    `capacitor_ohm` is at the second end, between its VT and the line.
    """

    length_km: float
    kind: Conductor
    x: float | None
    phases: str
    time_s: Floats
    waves: list[tuple[Floats, Floats]]
    capacitor_ohm: float = 0.0


def _source(circuit: Circuit, rng: np.random.Generator, log_ohm: tuple[float, float]) -> Node:
    z_ohm = 10 ** rng.uniform(*log_ohm) * np.exp(1j * np.radians(rng.uniform(76, 88)))
    emf = np.exp(1j * rng.uniform(-0.18, 0.18))
    return circuit.source(z_ohm, z_ohm * rng.uniform(0.7, 2), emf)


def _fault(rng: np.random.Generator) -> tuple[float, str, float, Conductor]:
    """Its share of the line, its phases and its resistance, and the line's conductors."""
    phases = str(rng.choice(_PHASES))
    ohm = 10 ** rng.uniform(-0.5, 1.7 if len(phases) == 3 and "G" in phases else 0.8)
    return rng.uniform(0.01, 0.99), phases, ohm, Conductor(flat=float(rng.random() < 0.7))


def _line(circuit: Circuit, ends: list[Node], length_km: float, x: float, kind: Conductor) -> Node:
    """Returns the node at `x`."""
    place = circuit.line(ends[0], x * length_km, kind)
    circuit.line(place, (1 - x) * length_km, kind, ends[1])
    return place


def _recorded(
    circuit: Circuit, rng: np.random.Generator
) -> tuple[Floats, list[tuple[Floats, Floats]]]:
    """Each VT is on the bus or on the line."""
    time_s, metered = circuit.run(_UNTIL_S, rng.uniform(0, 2 * np.pi))
    return time_s, [(each[rng.integers(2)], each[2]) for each in metered]


def ordinary(rng: np.random.Generator, is_external: bool = False) -> Case:
    length_km = 10 ** rng.uniform(1.3, 2.4)
    x, phases, ohm, kind = _fault(rng)
    circuit = Circuit()
    opening_s = rng.uniform(2, 5, 2) / 60
    buses = [_source(circuit, rng, (0.7, 1.8)) for _ in range(2)]
    sides = [
        circuit.breaker(bus, _ALWAYS if is_external else (-np.inf, off_s))
        for bus, off_s in zip(buses, opening_s, strict=True)
    ]
    place = _line(circuit, sides, length_km, x, kind)
    if is_external:
        place = circuit.line(buses[1], rng.uniform(0.1, 30), kind)
    circuit.fault(place, phases, ohm, off_s=opening_s[0] if is_external else np.inf)
    return Case(length_km, kind, None if is_external else x, phases, *_recorded(circuit, rng))


def compensated(rng: np.random.Generator, is_behind_vt: bool, is_external: bool = False) -> Case:
    """A capacitor of 30 to 70% at the second end, which is never bypassed. Sources may be stiff."""
    length_km = rng.uniform(120, 300)
    x, phases, ohm, kind = _fault(rng)
    x_ohm = rng.uniform(0.3, 0.7) * kind.z1_ohm.imag * length_km
    circuit = Circuit()
    buses = [_source(circuit, rng, (0.0, 1.4)) for _ in range(2)]
    past = circuit.node()
    sides = [circuit.breaker(buses[0]), circuit.breaker(past if is_behind_vt else buses[1])]
    circuit.capacitance(buses[1] if is_behind_vt else sides[1], past, np.eye(3) / x_ohm)
    place = _line(circuit, [sides[0], sides[1] if is_behind_vt else past], length_km, x, kind)
    if is_external:
        place = circuit.line(buses[rng.integers(2)], rng.uniform(0.1, 30), kind)
    circuit.fault(place, phases, ohm, off_s=rng.uniform(3, 6) / 60)
    time_s, waves = _recorded(circuit, rng)
    return Case(
        length_km=length_km,
        kind=kind,
        x=None if is_external else x,
        phases=phases,
        time_s=time_s,
        waves=waves,
        capacitor_ohm=0.0 if is_behind_vt else x_ohm,
    )


def reclosed(rng: np.random.Generator) -> Case:
    """The first end closes onto a fault, and the second stays open.

    Half of the faults on one phase have had only that pole open.
    """
    length_km = 10 ** rng.uniform(1.3, 2.4)
    x, phases, ohm, kind = _fault(rng)
    circuit = Circuit()
    sides = [circuit.breaker(_source(circuit, rng, (0.7, 1.8))) for _ in range(2)]
    is_single_pole = phases[1] == "-" and rng.random() < 0.5
    off_s = rng.uniform(2.5, 5) / 60
    for side, on_s in zip(sides, (0.0, np.inf), strict=True):
        poles = [switch for switch in circuit.switches if switch.far == side]
        for pole in [poles["ABC".index(phases[0])]] if is_single_pole else poles:
            pole.on_s, pole.off_s = on_s, off_s
    circuit.fault(_line(circuit, sides, length_km, x, kind), phases, ohm, on_s=-np.inf)
    return Case(length_km, kind, x, phases, *_recorded(circuit, rng))
