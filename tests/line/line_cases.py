"""Simulated faults on one line, as the files that `faultloc line` takes."""

from dataclasses import replace

import numpy as np

import faultloc
from conftest import write_yaml
from instruments import EXACT, record
from synthesis import Recorder
from transients import Circuit, Conductor

OVERHEAD = Conductor()
CABLE = Conductor(0.02 + 0.14j, 0.12 + 0.09j, 70, 70)
ALWAYS = (-np.inf, np.inf)
NEVER = (np.inf, np.inf)
TRIP = (-np.inf, 0.055)
SOURCES = [(2 + 20j, 3 + 25j, 1.0), (6 + 35j, 4 + 30j, np.exp(-0.15j)), (3 + 50j, 5 + 40j, 0.98)]


def data(length_km, kind=OVERHEAD, **more):
    return {
        "length_km": length_km,
        "z1_ohm_per_km": [kind.z1_ohm.real, kind.z1_ohm.imag],
        "z0_ohm_per_km": [kind.z0_ohm.real, kind.z0_ohm.imag],
        "b1_us_per_km": kind.b1_us,
        "b0_us_per_km": kind.b0_us,
        **more,
    }


def fed(*closings, frequency_hz=60):
    """A circuit with a source and a breaker for each list of closings; its buses and line sides."""
    circuit = Circuit(frequency_hz)
    buses = [circuit.source(*source) for source in SOURCES[: len(closings)]]
    sides = [circuit.breaker(bus, *spans) for bus, spans in zip(buses, closings, strict=True)]
    return circuit, buses, sides


def plain(phases="A-G", ohm=5.0, km=24.0, closings=([TRIP], [TRIP]), frequency_hz=60):
    """A fault on a line of 80 km; the circuit, its buses and the fault's node."""
    circuit, buses, sides = fed(*closings, frequency_hz=frequency_hz)
    place = circuit.line(sides[0], km, OVERHEAD)
    circuit.line(place, 80 - km, OVERHEAD, sides[1])
    if phases:
        circuit.fault(place, phases, ohm)
    return circuit, buses, place


def write_ends(folder, run, instruments=EXACT, late_s=3.217, change=None, frequency_hz=60):
    """A record for each meter, on a clock of its own. `change(end, sets)` may edit its waves."""
    time_s, metered = run
    paths = []
    for end, (bus, _, current) in enumerate(metered):
        sets = {"V{}": bus, "I{}": current}
        sets = change(end, sets) or sets if change else sets
        usual = Recorder(((1920.0, time_s[-1] - 1e-3),), 0.08 - 0.007 * end)
        recorder = replace(usual, late_s=end * late_s)
        path = folder / f"{'PQRS'[end]}.cfg"
        paths.append(record(path, time_s, sets, recorder, instruments, end, frequency_hz))
    return paths


def locate(folder, paths, line=None, **windows):
    keys = {"ends": ["P", "Q"]} | (line or data(80))
    return faultloc.locate_line(write_yaml(folder / "line.yaml", **keys), *paths, **windows)


def by_method(answer):
    return {method.method: method.distance_km for method in answer.methods}
