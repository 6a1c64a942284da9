"""How well a fault's change and times are read from PMU frames, by their rate and class.

`python benchmarks/filters.py PICTURE.png` draws the picture of docs/detection.md.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import faultloc
from common import report
from faultloc.core.truth import FAULT_TYPES, Faults, Reclose
from faultloc.records.pmu.series import recorded_from_frames
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.incidents import Incident, Protection, simulate_incident
from faultloc.simulate.instruments import Instruments
from faultloc.simulate.recorders import pmu_frames

_FAULTS = 60
_SEED = 1000
_SERIES_S = 3.0
# Frames a second, and the share of the PMUs that are of class M.
_CONDITIONS = [(120, 0), (60, 0), (60, 0.5), (30, 0), (30, 0.5), (30, 1), (10, 0), (10, 1)]


def main(folder: Path) -> None:
    grid = _grid()
    for rate_hz, m_share in _CONDITIONS:
        outcomes = np.array([_outcome(grid, n, rate_hz, m_share) for n in range(_FAULTS)])
        found = outcomes[np.isfinite(outcomes[:, 0])]
        late_ms, error, stated = found.T
        what = f"{rate_hz} frames a second, {m_share:.0%} class M"
        least = 98 if rate_hz >= 30 else -np.inf
        report(f"{what}: found in their time, %", 100 * len(found) / _FAULTS, at_least=least)
        report(f"{what}: median error of the start, ms", np.median(abs(late_ms)))
        report(f"{what}: median error of the change, %", 100 * np.median(error))
        report(f"{what}: median of the stated error, %", 100 * np.median(stated))


def _grid() -> CoupledGrid:
    network = faultloc.load_network("ieee39")
    return CoupledGrid(network, faultloc.load_placement("paper-voltages", network))


def _frames(
    grid: CoupledGrid, incident: Incident, rate_hz: int, is_m_class: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    sensors = grid.sensors
    noise = sensors.base * np.where(sensors.is_voltage, 0.001, 0.01)
    instruments = replace(Instruments.exact(len(sensors)), noise=noise)
    count = round(_SERIES_S * rate_hz)
    devices = (is_m_class, instruments, np.random.default_rng(seed))
    return np.arange(count) / rate_hz, pmu_frames(
        incident.wave(60.03), count, rate_hz, 60, *devices
    )


def _outcome(grid: CoupledGrid, number: int, rate_hz: int, m_share: float) -> tuple[float, ...]:
    """The start's error, and the median sensor's real and stated error. NaN if it is not found."""
    rng = np.random.default_rng([_SEED, number])
    sensors = grid.sensors
    place = (rng.integers(len(grid.network.lines.name)), -1, rng.uniform(0.05, 0.95))
    kind = (10 ** rng.uniform(-0.5, 1.7), rng.choice(FAULT_TYPES))
    fault = Faults(*(np.array([value]) for value in (*place, *kind)))
    times_s = (rng.uniform(0.05, 0.1), rng.uniform(0, 0.03))
    protection = Protection(*times_s, rng.integers(2), Reclose(rng.integers(3)), 0.5)
    start_s = rng.uniform(1.2, 1.4)
    incident = simulate_incident(grid, fault, start_s, protection)
    is_m_class = (rng.random(len(grid.network.buses)) < m_share)[sensors.bus]
    frames = _frames(grid, incident, rate_hz, is_m_class, number)
    recorded = recorded_from_frames("", *frames, sensors, grid.network)
    late_s = recorded.starts_s[0] - start_s if recorded.starts_s else np.inf
    if abs(late_s) > 1 / rate_hz + 1 / 60 or recorded.never_cleared[0]:
        return np.nan, np.nan, np.nan
    # A factor that all sensors share is left out, as it hardly moves a location.
    true = (incident.sequences[1] - incident.sequences[0])[:, 0] / sensors.base
    read = recorded.readings.delta[0] / sensors.base
    common = np.vdot(true, read) / np.vdot(true, true)
    return 1e3 * late_s, np.median(abs(read / common / true - 1)), np.median(recorded.unsettled[0])


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    grid = _grid()
    sensors = grid.sensors
    currents = np.flatnonzero(~sensors.is_voltage)
    fault = Faults(*(np.array([value]) for value in (sensors.line[5], -1, 0.4, 2.0, "SLG")))
    incident = simulate_incident(grid, fault, 1.01, Protection(clearing_s=0.07))
    shown = currents[np.argsort(-abs(incident.sequences[1, currents, 0]))[:2]]
    is_m_class = sensors.bus == sensors.bus[shown[0]]
    seconds, frames = _frames(grid, incident, 30, is_m_class, seed=0)
    recorded = recorded_from_frames("", seconds, frames, sensors, grid.network)
    cleared_ms = 1e3 * recorded.timing.cleared_s
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, i in zip(figure.subplots(1, 2), shown, strict=True):
        true_ms = 1e3 * (np.array([0, *incident.changes_s, _SERIES_S]) - recorded.starts_s[0])
        axes.stairs(abs(incident.sequences[:, i, 0]), true_ms, color="0.6", label="true")
        since_ms = 1e3 * (seconds - recorded.starts_s[0])
        axes.plot(since_ms, abs(frames[:, i, 0]), "o", color="C0", label="frames")
        during_a = abs(recorded.readings.pre[0, i] + recorded.readings.delta[0, i])
        axes.plot([0, cleared_ms], [during_a] * 2, color="C3", lw=2, label="as read")
        title = f"{sensors.name[i]}, class {'M' if is_m_class[i] else 'P'}"
        axes.set(xlim=(-160, 240), title=title, xlabel="ms from the start", ylabel="amperes")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
