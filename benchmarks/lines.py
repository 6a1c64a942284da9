"""Accuracy of `faultloc line` on EMT faults, through field instruments and COMTRADE files."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

import faultloc
from common import report
from faultloc.core.arrays import Floats
from faultloc.core.truth import Faults
from faultloc.simulate.emt import run_fault
from faultloc.simulate.emt_plan import EmtPlan
from faultloc.simulate.short_circuit import OperatingPoint
from instruments import FIELD, Instruments, record
from lattice import Lattice
from synthesis import Recorder
from transients import Circuit, Conductor

_SEED = 1207
_RATES_HZ = (960, 1920, 3840, 7680)
_PHASES = ["A-G", "B-G", "C-G"] * 4 + ["AB", "BC", "CA", "AB-G", "BC-G", "CA-G", "ABC", "ABC"]
_DPSIM_PHASES = {"TPG": "ABC", "DLG": "BC-G", "LL": "BC", "SLG": "A-G"}


@dataclass(frozen=True)
class Case:
    """`waves` has each end's voltage and current. `x` is None for a fault off the line."""

    length_km: float
    kind: Conductor
    x: float | None
    phases: str
    time_s: Floats
    waves: list[tuple[Floats, Floats]]


def main(folder: Path, count: int = 200, seed: int = _SEED) -> None:
    rng = np.random.default_rng(seed)
    cases = [two_sources(rng) for _ in range(count)]
    score("two ends", folder, cases, rng, held=True)
    score("one end", folder, cases, rng, ends=1)
    score("two ends, saturating CTs", folder, cases[: count // 4], rng, replace(FIELD, knee=2.0))
    beyond = [two_sources(rng, is_external=True) for _ in range(count // 4)]
    called = [answer.status == "external" for answer in answers(folder, beyond, rng, FIELD, 2)]
    report(f"beyond the line: called external, of {len(beyond)}, %", 100 * np.mean(called), 98)
    score("DPsim on ieee39, two ends", folder, on_ieee39(rng), rng, held=True)
    travelling_waves(folder, rng, count // 4)


def travelling_waves(folder: Path, rng: np.random.Generator, count: int) -> None:
    """Records of currents alone, on a common clock and then on clocks 12 ms apart."""
    for label, late_s in (("travelling waves", 0.0), ("travelling waves, no common clock", 0.012)):
        cases = []
        for seed in range(count):
            length_km = 10 ** rng.uniform(1.4, 2.5)
            lattice = Lattice(
                length_km=length_km,
                km=length_km * rng.uniform(0.01, 0.99),
                km_per_ms=rng.uniform(293, 298),
                fault_reflection=-rng.uniform(0.25, 0.9),
                other_lines=tuple(rng.integers(2, 6, 2)),
                neighbour_km=rng.uniform(10, 150),
            )
            paths = lattice.write(folder, late_s, rng.choice([1e6, 5e6]), seed)
            answer = faultloc.locate_line(line_file(folder, length_km, Conductor()), *paths)
            cases.append((lattice.km, answer))
        report_places(label, cases, most_mean=0.5)


def line_file(folder: Path, length_km: float, kind: Conductor) -> Path:
    data = {
        "length_km": float(length_km),
        "z1_ohm_per_km": [float(kind.z1_ohm.real), float(kind.z1_ohm.imag)],
        "z0_ohm_per_km": [float(kind.z0_ohm.real), float(kind.z0_ohm.imag)],
        "b1_us_per_km": float(kind.b1_us),
        "b0_us_per_km": float(kind.b0_us),
    }
    (folder / "line.yaml").write_text(yaml.safe_dump(data))
    return folder / "line.yaml"


def two_sources(rng: np.random.Generator, is_external: bool = False) -> Case:
    length_km = 10 ** rng.uniform(1.3, 2.4)
    x = rng.uniform(0.01, 0.99)
    phases = str(rng.choice(_PHASES))
    kind = Conductor(flat=float(rng.random() < 0.7))
    circuit = Circuit()
    opening_s = rng.uniform(2, 5, 2) / 60
    sides = []
    for angle_rad, off_s in zip((0, rng.uniform(-0.25, 0.25)), opening_s, strict=True):
        z_ohm = 10 ** rng.uniform(0.7, 1.8) * np.exp(1j * np.radians(rng.uniform(76, 88)))
        bus = circuit.source(z_ohm, z_ohm * rng.uniform(0.7, 2), np.exp(1j * angle_rad))
        sides.append(circuit.breaker(bus, (-np.inf, np.inf if is_external else off_s)))
    place = circuit.line(sides[0], x * length_km, kind)
    circuit.line(place, (1 - x) * length_km, kind, sides[1])
    ohm = 10 ** rng.uniform(-0.5, 1.7 if len(phases) == 3 and "G" in phases else 0.8)
    if is_external:
        place = circuit.line(bus, rng.uniform(0.1, 30), kind)
    circuit.fault(place, phases, ohm, off_s=opening_s[0] if is_external else np.inf)
    time_s, metered = circuit.run(0.14, rng.uniform(0, 2 * np.pi))
    waves = [(each[rng.integers(2)], each[2]) for each in metered]  # a VT on the bus or the line
    return Case(length_km, kind, None if is_external else x, phases, time_s, waves)


def on_ieee39(rng: np.random.Generator) -> list[Case]:
    """One fault on each line, cleared after three cycles."""
    network = faultloc.load_network("ieee39")
    lines = network.lines
    cases = []
    for line in range(len(lines)):
        names = [f"V{lines.from_name[line]}", lines.name[line]]
        names += [f"V{lines.to_name[line]}", lines.reverse_name[line]]
        point = OperatingPoint(network, faultloc.load_placement(names, network), network.terminals)
        x = rng.uniform(0.02, 0.98)
        fault_type = list(_DPSIM_PHASES)[line % 4]
        columns = (line, -1, x, 10 ** rng.uniform(-0.5, 1.3), fault_type)
        fault = Faults(*(np.array([value]) for value in columns))
        run = run_fault(point, fault, EmtPlan(cycles=3, sample_rate_hz=15360), rng.random())
        ohm_a_km = network.buses.base_ohm[lines.from_bus[line]] / lines.length_km[line]
        us_a_km = 1e6 / network.buses.base_ohm[lines.from_bus[line]] / lines.length_km[line]
        kind = Conductor(
            z1_ohm=lines.z_pu[line] * ohm_a_km,
            z0_ohm=lines.z0_pu[line] * ohm_a_km,
            b1_us=lines.y_pu[line].imag * us_a_km,
            b0_us=lines.y0_pu[line].imag * us_a_km,
        )
        waves = [tuple(run.samples[:2]), tuple(run.samples[2:])]
        time_s = run.time_s - run.inception_s
        cases.append(Case(lines.length_km[line], kind, x, _DPSIM_PHASES[fault_type], time_s, waves))
    return cases


def answers(
    folder: Path, cases: list[Case], rng: np.random.Generator, instruments: Instruments, ends: int
) -> list[faultloc.LineAnswer]:
    """The line file is 2% off in Z1 and 10% in Z0. Each record has its own rate and clock."""
    found = []
    for case in cases:
        z1_ohm = case.kind.z1_ohm * (1 + 0.02 * rng.standard_normal())
        z0_ohm = case.kind.z0_ohm * (1 + 0.1 * rng.standard_normal())
        line = line_file(folder, case.length_km, replace(case.kind, z1_ohm=z1_ohm, z0_ohm=z0_ohm))
        paths = []
        for end, (voltage, current) in enumerate(case.waves[:ends]):
            rates = ((rng.choice(_RATES_HZ), case.time_s[-1] - 1e-3),)
            before_s = -case.time_s[0] * rng.uniform(0.7, 0.99)
            recorder = Recorder(rates, before_s, late_s=end * rng.uniform(-5, 5))
            sets = {"V{}": voltage, "I{}": current}
            seed = int(rng.integers(2**32))
            paths.append(
                record(folder / f"{end}.cfg", case.time_s, sets, recorder, instruments, seed)
            )
        found.append(faultloc.locate_line(line, *paths))
    return found


def score(
    label: str,
    folder: Path,
    cases: list[Case],
    rng: np.random.Generator,
    instruments: Instruments = FIELD,
    ends: int = 2,
    held: bool = False,
) -> None:
    found = list(zip(cases, answers(folder, cases, rng, instruments, ends), strict=True))
    places = [(case.x * case.length_km, answer) for case, answer in found]
    report_places(label, places, most_mean=1 if held else np.inf)
    phases = [answer.faulted_phases == case.phases for case, answer in found]
    report(f"{label}: faulted phases right, %", 100 * np.mean(phases))


def report_places(
    label: str, places: list[tuple[float, faultloc.LineAnswer]], most_mean: float
) -> None:
    """Each true km with its answer. One with no distance counts as 100% off, and as not covered."""
    found = [answer for _, answer in places]
    lengths_km = np.array([answer.length_km for answer in found])
    truth = np.array([km for km, _ in places]) / lengths_km
    x, low, high = (
        np.array([getattr(each, key) for each in found], float) / lengths_km
        for key in ("distance_km", "distance_low_km", "distance_high_km")
    )
    errors = 100 * np.nan_to_num(abs(x - truth), nan=1)
    report(f"{label}: mean error of {len(found)}, %", errors.mean(), at_most=most_mean)
    report(f"{label}: median error, %", np.median(errors))
    report(f"{label}: largest error, %", errors.max())
    report(f"{label}: intervals that cover, %", 100 * np.mean((low <= truth) & (truth <= high)), 90)
    report(f"{label}: median interval, % of the line", 100 * np.nanmedian(high - low))
    report(f"{label}: located, %", 100 * np.mean([each.status == "located" for each in found]))
