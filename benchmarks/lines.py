"""Accuracy of `faultloc line` on EMT faults, through imperfect instruments and COMTRADE files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

import faultloc
from common import report
from faultloc.core.truth import Faults
from faultloc.simulate.emt import run_fault
from faultloc.simulate.emt_plan import EmtPlan
from faultloc.simulate.short_circuit import OperatingPoint
from instruments import FIELD, Instruments, record
from lattice import Lattice
from line_faults import Case, compensated, ordinary, reclosed
from synthesis import Recorder
from transients import Conductor

_SEED = 1207
_RATES_HZ = (960, 1920, 3840, 7680)
_DPSIM_PHASES = {"TPG": "ABC", "DLG": "BC-G", "LL": "BC", "SLG": "A-G"}
_SLACK = 0.02  # of the line; a crew that finds the fault so near to the interval was not misled
_SATURATING = replace(FIELD, knee=2.0)


def main(folder: Path, count: int = 200, seed: int = _SEED) -> None:
    for part in (ordinary_lines, compensated_lines, recloses, slips, travelling_waves):
        part(folder, np.random.default_rng(seed), count)
    rng = np.random.default_rng(seed)
    score("DPsim on ieee39, two ends", folder, on_ieee39(rng), rng, most_mean=1)


def ordinary_lines(folder: Path, rng: np.random.Generator, count: int) -> None:
    cases = [ordinary(rng) for _ in range(count)]
    score("two ends", folder, cases, rng, most_mean=1)
    score("one end", folder, cases, rng, ends=(0,))
    score("two ends, saturating CTs", folder, cases[: count // 4], rng, _SATURATING)
    beyond = [ordinary(rng, is_external=True) for _ in range(count // 4)]
    score_external("beyond the line", folder, beyond, rng, least=98)
    score_external("beyond the line, saturating CTs", folder, beyond, rng, _SATURATING)
    score_external("behind the one recorded end", folder, beyond, rng, ends=(1,))


def compensated_lines(folder: Path, rng: np.random.Generator, count: int) -> None:
    for label, is_behind_vt in (("capacitor behind a VT", True), ("capacitor in the line", False)):
        cases = [compensated(rng, is_behind_vt) for _ in range(count // 4)]
        score(f"{label}, two ends", folder, cases, rng)
        score(f"{label}, its end", folder, cases, rng, ends=(1,))
        score(f"{label}, the other end", folder, cases, rng, ends=(0,))
        beyond = [compensated(rng, is_behind_vt, is_external=True) for _ in range(count // 4)]
        score_external(f"{label}, beyond the line", folder, beyond, rng, least=90)


def recloses(folder: Path, rng: np.random.Generator, count: int) -> None:
    cases = [reclosed(rng) for _ in range(count // 4)]
    score("closed onto the fault, two ends", folder, cases, rng)
    score("closed onto the fault, the closing end", folder, cases, rng, ends=(0,))


def slips(folder: Path, rng: np.random.Generator, count: int) -> None:
    """The line file's impedances are in the wrong unit."""
    cases = [ordinary(rng) for _ in range(count // 4)]
    for factor in (0.1, 0.4, 0.62, 1.61):
        found = answers(folder, cases, rng, FIELD, (0, 1), factor)
        misled = [is_misled(c.x * c.length_km, a) for c, a in zip(cases, found, strict=True)]
        checks = ["CHECK" in str(answer) for answer in found]
        label = f"impedances times {factor:g}"
        report(f"{label}: misled, of {len(cases)}, %", 100 * np.mean(misled), at_most=10)
        report(f"{label}: told to check, %", 100 * np.mean(checks))


def travelling_waves(folder: Path, rng: np.random.Generator, count: int) -> None:
    """Records of currents alone, on a common clock and then on clocks 12 ms apart."""
    for label, late_s in (("travelling waves", 0.0), ("travelling waves, no common clock", 0.012)):
        cases = []
        for seed in range(count // 4):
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
        report_places(label, cases, most_mean=np.inf if late_s else 0.5)


def line_file(folder: Path, length_km: float, kind: Conductor, capacitor_ohm: float = 0.0) -> Path:
    data = {
        "length_km": float(length_km),
        "z1_ohm_per_km": [float(kind.z1_ohm.real), float(kind.z1_ohm.imag)],
        "z0_ohm_per_km": [float(kind.z0_ohm.real), float(kind.z0_ohm.imag)],
        "b1_us_per_km": float(kind.b1_us),
        "b0_us_per_km": float(kind.b0_us),
    }
    sections = [data, {"series_capacitor_ohm": float(capacitor_ohm)}] if capacitor_ohm else [data]
    (folder / "line.yaml").write_text(yaml.safe_dump({"sections": sections}))
    return folder / "line.yaml"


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
    folder: Path,
    cases: list[Case],
    rng: np.random.Generator,
    instruments: Instruments,
    ends: tuple[int, ...],
    factor: float = 1.0,
) -> list[faultloc.LineAnswer]:
    """The line file is 2% off in Z1 and 10% in Z0, and then `factor` times that.

    Each record has its own rate and clock.
    """
    found = []
    for case in cases:
        z1_ohm = factor * case.kind.z1_ohm * (1 + 0.02 * rng.standard_normal())
        z0_ohm = factor * case.kind.z0_ohm * (1 + 0.1 * rng.standard_normal())
        stated = replace(case.kind, z1_ohm=z1_ohm, z0_ohm=z0_ohm)
        line = line_file(folder, case.length_km, stated, case.capacitor_ohm)
        paths: list[Path | None] = [None, None]
        for end in ends:
            voltage, current = case.waves[end]
            rates = ((rng.choice(_RATES_HZ), case.time_s[-1] - 1e-3),)
            before_s = -case.time_s[0] * rng.uniform(0.7, 0.99)
            recorder = Recorder(rates, before_s, late_s=end * rng.uniform(-5, 5))
            sets = {"V{}": voltage, "I{}": current}
            seed = int(rng.integers(2**32))
            path = folder / f"{end}.cfg"
            paths[end] = record(path, case.time_s, sets, recorder, instruments, seed)
        found.append(faultloc.locate_line(line, *paths))
    return found


def score(
    label: str,
    folder: Path,
    cases: list[Case],
    rng: np.random.Generator,
    instruments: Instruments = FIELD,
    ends: tuple[int, ...] = (0, 1),
    most_mean: float = np.inf,
) -> None:
    found = list(zip(cases, answers(folder, cases, rng, instruments, ends), strict=True))
    places = [(case.x * case.length_km, answer) for case, answer in found]
    report_places(label, places, most_mean)
    phases = [answer.faulted_phases == case.phases for case, answer in found]
    report(f"{label}: faulted phases right, %", 100 * np.mean(phases))


def score_external(
    label: str,
    folder: Path,
    cases: list[Case],
    rng: np.random.Generator,
    instruments: Instruments = FIELD,
    ends: tuple[int, ...] = (0, 1),
    least: float = -np.inf,
) -> None:
    statuses = np.array([each.status for each in answers(folder, cases, rng, instruments, ends)])
    called = 100 * np.mean(statuses == "external")
    report(f"{label}: called external, of {len(cases)}, %", called, least)
    report(f"{label}: misled, %", 100 * np.mean(statuses == "located"), at_most=2)


def is_misled(km: float, answer: faultloc.LineAnswer) -> bool:
    """Whether a crew is sent to the wrong place, or to none, for a fault on the line."""
    if answer.status != "located":
        return answer.status in ("external", "no_fault")
    slack_km = _SLACK * answer.length_km
    return not answer.distance_low_km - slack_km <= km <= answer.distance_high_km + slack_km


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
    covered = 100 * np.mean((low <= truth) & (truth <= high))
    report(f"{label}: intervals that cover, %", covered, 90 if most_mean < np.inf else -np.inf)
    report(f"{label}: median interval, % of the line", 100 * np.nanmedian(high - low))
    report(f"{label}: located, %", 100 * np.mean([each.status == "located" for each in found]))
    report(f"{label}: misled, %", 100 * np.mean([is_misled(*each) for each in places]), at_most=2)
