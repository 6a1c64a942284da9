"""Travelling waves on one line, by Bewley's lattice. It shares no code with faultloc.

One aerial mode is followed, as a voltage step from the fault that is split at every junction. The
tests use it too.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import bilinear, lfilter

from faultloc.core.arrays import Floats
from synthesis import Recorder, write_record

_SURGE_OHM = 350.0
_STEP_V = -1e5
_FAINTEST = 0.004  # of the first step
_LOSS_A_KM = 0.001
_SMEAR_S_A_KM = 4e-9  # a front's rise grows with the way that it has come
_AFTER_S = 0.003
_BY_PHASE = np.array([1, -0.5, -0.5])  # a fault on phase A


@dataclass(frozen=True)
class Lattice:
    """`km` is the fault's place; beyond `length_km`, it is on a line behind the second end.

    Each bus has `other_lines`. One of those at the first end is `neighbour_km` long, and echoes.
    """

    length_km: float
    km: float
    km_per_ms: float = 296.5
    fault_reflection: float = -0.6
    other_lines: tuple[int, int] = (3, 2)
    neighbour_km: float = 47.0

    def fronts(self) -> list[list[tuple[float, float]]]:
        """For each end, the km that each front has come, and its step in the current."""
        at_buses = [2 / (1 + count) - 1 for count in self.other_lines]
        junctions = {-self.neighbour_km: -0.5, 0.0: at_buses[0], self.length_km: at_buses[1]}
        junctions[self.km] = self.fault_reflection
        places = sorted(junctions)
        ends = {0.0: (0, 1), self.length_km: (1, -1)}  # each end's number, and the way inwards
        found: list[list[tuple[float, float]]] = [[], []]
        waves = [(places.index(self.km), way, 0.0, 1.0) for way in (-1, 1)]
        while waves:
            start, way, come_km, size = waves.pop()
            if places[start] in ends and way == ends[places[start]][1]:
                found[ends[places[start]][0]].append((come_km, size))
            if not 0 <= start + way < len(places) or abs(size) < _FAINTEST:
                continue
            place = places[start + way]
            way_km = abs(place - places[start])
            come_km += way_km
            size *= np.exp(-_LOSS_A_KM * way_km)
            if place in ends and way != ends[place][1]:
                found[ends[place][0]].append((come_km, -size))
            if come_km < 1e3 * _AFTER_S * self.km_per_ms:
                waves.append((start + way, -way, come_km, size * junctions[place]))
                waves.append((start + way, way, come_km, size * (1 + junctions[place])))
        return found

    def write(
        self, folder: Path, late_s: float = 0.0, rate_hz: float = 1e6, seed: int = 0
    ) -> list[Path]:
        """A record of the currents at each end. The second one's clock is `late_s` ahead."""
        rng = np.random.default_rng(seed)
        paths = []
        for end, fronts in enumerate(self.fronts()):
            recorder = Recorder(((rate_hz, _AFTER_S),), 0.001, late_s=end * late_s)
            time_s = recorder.times()[0]
            mode = _through_leads(self._current(fronts, time_s), rate_hz)
            load = 400 * np.cos(2 * np.pi * (60 * time_s - np.arange(3)[:, None] / 3))
            phases = np.outer(_BY_PHASE, mode) + load + rng.standard_normal(load.shape)
            paths.append(folder / f"{'PQ'[end]}-fast.cfg")
            write_record(
                paths[-1], dict(zip(("IA", "IB", "IC"), phases, strict=True)), recorder, 60
            )
        return paths

    def _current(self, fronts: list[tuple[float, float]], time_s: Floats) -> Floats:
        current = np.zeros(len(time_s))
        for come_km, size in fronts:
            since_s = np.maximum(time_s - 1e-3 * come_km / self.km_per_ms, 0)
            current += size * -np.expm1(-since_s / (5e-7 + _SMEAR_S_A_KM * come_km))
        return current * _STEP_V / _SURGE_OHM


def _through_leads(current: Floats, rate_hz: float) -> Floats:
    """A CT's leads ring at about 130 kHz."""
    omega = 2 * np.pi * 130e3
    return lfilter(*bilinear([omega**2], [1, 0.7 * omega, omega**2], fs=rate_hz), current)
