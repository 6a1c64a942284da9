"""`faultloc listen` on loopback: its delay, its load with 200 PMUs, and a day played fast.

It reads the listener's CPU time and memory from /proc, so it runs on Linux only.
"""

import json
import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

import faultloc
from common import FAULTLOC, report
from faultloc.core.truth import Faults
from faultloc.grid.sensors import find_sensors
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.incidents import Protection, simulate_incident
from faultloc.simulate.instruments import Instruments
from faultloc.simulate.recorders import pmu_frames
from faultloc.stream.client import Address
from faultloc.stream.replay import Player, Playlist, Take, open_port, serve

_RATE_HZ = 60
_FAULTS = 5
_START_S = 1.0  # into each series
_SERIES_S = 3.0
_PMUS = 200
_LOAD_S = 20.0
_HOURS = 24
_NOISE = 1e-3  # of each phasor, in each frame


def main(folder: Path) -> None:
    for network, placement in (("ieee39", "paper-voltages"), ("ieee118", "ieee118")):
        delays_s, right = _delays_s(folder, network, placement)
        report(f"{network}: faults answered on the right line, of {_FAULTS}", right)
        report(f"{network}: seconds from the first clearing to its answer", delays_s[0], at_most=1)
        report(f"{network}: the longest of {_FAULTS}", max(delays_s), at_most=1)
    _load(folder)
    _day(folder)


def _grid(network: str, placement: str) -> CoupledGrid:
    loaded = faultloc.load_network(network)
    return CoupledGrid(loaded, faultloc.load_placement(placement, loaded))


def _fault(line: int, r_ohm: float, kind: str, bus: int = -1) -> Faults:
    return Faults(*(np.array([value]) for value in (line, bus, 0.4, r_ohm, kind)))


@contextmanager
def _listening(
    folder: Path, network: str, grid: CoupledGrid, depth: int, takes: Callable, speed: float
) -> Iterator[subprocess.Popen]:
    """The command, while a thread of this process serves it these series."""
    is_reported = np.ones((len(grid.sensors), depth), bool)
    player = Player(Playlist(grid.network, grid.sensors, is_reported, _RATE_HZ, takes), 1)
    with open_port(Address("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server, player, speed, True), daemon=True).start()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        command = [*FAULTLOC, "listen", address, "--network", network, "--once", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command, "--log", "faults.db"], cwd=folder, **pipes) as listener:
            yield listener
        assert listener.returncode == 0


def _delays_s(folder: Path, network: str, placement: str) -> tuple[list[float], int]:
    """In real time, from the moment at which the frame of each clearing is due."""
    grid = _grid(network, placement)
    rng = np.random.default_rng(3)
    lines = rng.choice(len(grid.network.lines.name), _FAULTS, replace=False)
    count = len(grid.sensors)
    instruments = replace(Instruments.exact(count), noise=_NOISE * grid.sensors.base)
    seconds = np.arange(_SERIES_S * _RATE_HZ) / _RATE_HZ
    series = []
    for line in lines:
        incident = simulate_incident(grid, _fault(line, 2.0, "SLG"), _START_S, Protection())
        devices = (np.zeros(count, bool), instruments, rng)
        frames = pmu_frames(incident.wave(60.02), len(seconds), _RATE_HZ, 60, *devices)
        series.append(Take(seconds, frames))
    began_s = []

    def takes() -> Iterator[Take]:
        began_s.append(time.monotonic())
        yield from series

    with _listening(folder, network, grid, 3, takes, speed=1) as listener:
        answers = [(time.monotonic(), json.loads(line)) for line in listener.stdout]
    cleared_s = began_s[0] + incident.changes_s[1] + (_SERIES_S + 1) * np.arange(_FAULTS)
    delays_s = [at_s - due_s for (at_s, _), due_s in zip(answers, cleared_s, strict=True)]
    names = grid.network.lines.name[lines]
    return delays_s, sum(a["line"] == name for (_, a), name in zip(answers, names, strict=True))


def _ambient(state: np.ndarray, seconds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Frames of a state, with noise, a frequency that wanders, and a mode of 0.4 Hz."""
    turn = np.exp(3j * np.sin(2 * np.pi * seconds / 600))  # 5 mHz
    turn *= np.exp(1j * np.sin(2 * np.pi * seconds / 30))  # 33 mHz
    mode = np.outer(np.sin(2 * np.pi * 0.4 * seconds), rng.normal(0, 0.003, state.shape[-2]))
    shape = (len(seconds), *state.shape[-2:])
    noise = rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
    level = abs(state[..., :1]) * _NOISE / np.sqrt(2)
    return state * (turn[:, None] * (1 + mode))[..., None] + level * noise


def _usage(listener: subprocess.Popen) -> tuple[float, float]:
    """CPU seconds so far, and resident megabytes."""
    fields = Path(f"/proc/{listener.pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return cpu_s, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _load(folder: Path) -> None:
    """Each PMU has its bus's voltage and up to two currents, in all three sequences."""
    network = faultloc.load_network("case300")
    lines = network.lines
    ends = [*zip(lines.from_bus, lines.name, strict=True)]
    ends += zip(lines.to_bus, lines.reverse_name, strict=True)
    names = []
    for bus in sorted({bus for bus, _ in ends})[:_PMUS]:
        names += [f"V{network.buses.name[bus]}", *[name for at, name in ends if at == bus][:2]]
    grid = CoupledGrid(network, find_sensors(network, names))
    seconds = np.arange((_LOAD_S + 4) * _RATE_HZ) / _RATE_HZ
    take = Take(seconds, _ambient(grid.before, seconds, np.random.default_rng(0)))
    has_begun = threading.Event()

    def takes() -> Iterator[Take]:
        has_begun.set()
        yield take

    with _listening(folder, "case300", grid, 3, takes, speed=1) as listener:
        has_begun.wait()
        time.sleep(3)
        before_s = _usage(listener)[0]
        time.sleep(_LOAD_S)
        share = (_usage(listener)[0] - before_s) / _LOAD_S
        listener.communicate()
    what = f"{_PMUS} PMUs with {3 * len(names)} phasors, at {_RATE_HZ} frames a second"
    report(f"{what}: share of a core", share, at_most=0.25)


def _day(folder: Path) -> None:
    """Each hour has a load that comes and goes, lost values, and a stray frame of all sensors."""
    grid = _grid("ieee39", "paper")
    rng = np.random.default_rng(4)
    seconds = np.arange(3600 * _RATE_HZ) / _RATE_HZ
    memory_mb = []

    def takes() -> Iterator[Take]:
        for _ in range(_HOURS):
            bus = rng.choice(grid.network.lines.from_bus)
            load = _fault(-1, 345**2 / rng.uniform(20, 150), "TPG", bus)  # of so many megawatts
            states = simulate_incident(grid, load, 0, Protection()).sequences[:2, :, :1]
            is_on = (seconds > rng.uniform(100, 1700)) & (seconds < rng.uniform(1900, 3500))
            frames = _ambient(states[is_on.astype(int)], seconds, rng)
            frames[rng.random(frames.shape[:2]) < 1e-3] = np.nan
            frames[rng.integers(len(frames))] *= rng.uniform(0, 3, frames.shape[1:])
            yield Take(seconds, frames)
            memory_mb.append(_usage(listener)[1])

    started_s = time.monotonic()
    with _listening(folder, "ieee39", grid, 1, takes, speed=0) as listener:
        alarms = [json.loads(line) for line in listener.stdout]
    for alarm in alarms:
        print(alarm)
    what = f"{_HOURS} hours of {len(grid.sensors)} sensors"
    report(f"{what}: seconds to play them", time.monotonic() - started_s)
    report(f"{what}: false alarms", len(alarms), at_most=0)
    report(f"{what}: memory after 3 hours, MB", memory_mb[2])
    report(f"{what}: memory at the end, times that", memory_mb[-1] / memory_mb[2], at_most=1.1)
