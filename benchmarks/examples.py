"""Make data/examples again. Every example is simulated."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import faultloc
from common import simulated
from faultloc.core.arrays import Floats
from faultloc.core.truth import Faults
from faultloc.simulate.emt import Waveforms, run_fault
from faultloc.simulate.emt_plan import EmtPlan
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
from instruments import FIELD, record
from synthesis import Recorder, Wave, pmu_series, write_event
from transients import Circuit, Conductor
from unsorted import write_example

_EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
_FIELD = [{"kind": "instrument"}, {"kind": "tve", "percent": 0.1, "applies_to": "readings"}]
_LINE_FILE = """length_km: 36.4
z1_ohm: [1.46, 13.8]  # R and X of the whole line, primary
z0_ohm: [10.2, 41.9]
towers: towers.csv
ends:
  - {name: North, currents: [IA, IB, IC], voltages: [VA, VB, VC]}
  - {name: South}
"""


def main(folder: Path) -> None:
    keys = {"seed": 1, "conditions": {"field": {"noise": _FIELD}}}
    data, events = simulated(
        folder, faults={"lines": "4-5", "types": "SLG", "x": 0.3, "r_fault_ohm": 5}, **keys
    )
    pre = events.measured.pre[0] * np.where(data.sensors.name == "8-9", -1, 1)  # wired backwards
    fault = (events.measured.pre + events.measured.delta)[0] * pre / events.measured.pre[0]
    rows = [
        f"I{name},{state},{abs(phasor):.1f},{np.angle(phasor, deg=True):.2f}\n"
        for state, phasors in (("pre", pre), ("fault", fault))
        for name, phasor in zip(data.sensors.name, phasors, strict=True)
    ]
    shutil.rmtree(_EXAMPLES, ignore_errors=True)
    _EXAMPLES.mkdir(parents=True)
    (_EXAMPLES / "event.csv").write_text("sensor,state,magnitude,angle_deg\n" + "".join(rows))

    network = data.network
    sensors = faultloc.load_placement([*data.sensors.name, "V16", "21-16", "V21"], network)
    line = np.flatnonzero(network.lines.name == "16-21")
    fault = Faults(line, np.array([-1]), np.array([0.6]), np.array([3.0]), np.array(["SLG"]))
    point = OperatingPoint(network, sensors, network.terminals)
    usual = Recorder(((1920, 0.09),), 0.05)
    recorders = [usual, replace(usual, rates=((960, 0.085),), before_s=0.045, secondary=True)] * 7
    recorders[3] = replace(usual, clip=0.7)
    wave = _Sampled(run_fault(point, fault, EmtPlan(), 0.1))
    write_event(_EXAMPLES / "records", wave, sensors, recorders)
    readings = simulate_faults(point, fault, negative=True, zero=True)
    series = pmu_series(Wave.of(readings, sensors, frequency_hz=59.95, cycles=6), sensors)
    (_EXAMPLES / "pmu.csv").write_text(series)
    one_line(_EXAMPLES / "line")
    write_example(_EXAMPLES / "archive")


def one_line(folder: Path) -> None:
    """A fault from B to ground through 12 ohm, 23.7 km along an untransposed line of 36.4 km."""
    folder.mkdir(exist_ok=True)
    kind = Conductor(flat=1.0)
    circuit = Circuit()
    north = circuit.breaker(circuit.source(1 + 12j, 2 + 15j), (-np.inf, 0.055))
    south = circuit.breaker(circuit.source(3 + 24j, 4 + 30j, np.exp(-0.12j)), (-np.inf, 0.07))
    place = circuit.line(north, 23.7, kind)
    circuit.line(place, 12.7, kind, south)
    circuit.fault(place, "B-G", 12)
    time_s, metered = circuit.run(0.125, 1.0)
    recorders = [
        Recorder(((3840, 0.12),), 0.08, station="North"),
        Recorder(((1920, 0.12),), 0.09, station="South", late_s=2.4, secondary=True),
    ]
    for seed, (recorder, (bus, _, current)) in enumerate(zip(recorders, metered, strict=True)):
        path = folder / f"{recorder.station.lower()}.cfg"
        record(path, time_s, {"V{}": bus, "I{}": current}, recorder, FIELD, seed)
    (folder / "line.yaml").write_text(_LINE_FILE)
    spans_km = np.random.default_rng(0).uniform(0.3, 0.5, 91)
    towers_km = np.append(0, 36.4 * np.cumsum(spans_km) / spans_km.sum())
    rows = [f"{number},{km:.2f}\n" for number, km in enumerate(towers_km, 1)]
    (folder / "towers.csv").write_text("tower,km\n" + "".join(rows))


@dataclass
class _Sampled:
    """An EMT run, in the place of a `Wave`."""

    run: Waveforms
    frequency_hz: float = 60.0

    def sample(self, sensor: int, phase: int, time_s: Floats) -> Floats:
        spline = CubicSpline(
            self.run.time_s - self.run.inception_s, self.run.samples[sensor, phase]
        )
        return spline(time_s)
