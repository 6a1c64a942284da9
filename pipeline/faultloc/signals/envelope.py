"""One-cycle phasors that slide through a record: quick and rough, for finding what happens when."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.signals.fitting import usual_spacing_s
from faultloc.signals.streams import LEAST_SAMPLES_A_CYCLE, LONGEST_GAP_CYCLES, Stream, Window

CYCLE = 32  # points of the grid in one cycle
_SHORTEST_RUN_CYCLES = 2.25  # one before a change, and one after it
_STEADY = 0.2  # of a phasor, its move in a cycle at 2 Hz off nominal; noise and ringing move more
_TURN_CYCLES = 8  # enough for a median that a fault's edges do not sway


@dataclass(frozen=True)
class Envelope:
    """Streams on an even grid. `samples` and `phasors` have shape (streams, 3, points).

    Phasor k is the RMS fundamental of the cycle that ends at `time_s[k]`. The first cycle's points
    all hold its phasor. The turning of an off-nominal frequency is taken out, and `period_s` is
    the true length of a cycle.
    """

    time_s: Floats
    samples: Floats
    phasors: Complexes
    period_s: float

    @classmethod
    def of(cls, streams: list[Stream], run: Window, cycle_s: float) -> Self:
        step_s = cycle_s / CYCLE
        time_s = np.arange(run[0], run[1], step_s)
        samples = np.array([resampled(each.time_s, each.values, time_s) for each in streams])
        points = np.arange(len(time_s))
        sums = np.cumsum(samples * np.exp(-2j * np.pi * points / CYCLE), axis=-1)
        phasors = np.sqrt(2) / CYCLE * (sums[..., CYCLE:] - sums[..., :-CYCLE])
        phasors = np.pad(phasors, ((0, 0), (0, 0), (CYCLE, 0)), mode="edge")
        turn = _turn_a_cycle(phasors[..., CYCLE:] / _bases(streams))
        still = phasors * np.exp(-1j * turn * points / CYCLE)
        return cls(time_s, samples, still, cycle_s / (1 + turn / (2 * np.pi)))


def sampled_runs(streams: list[Stream], cycle_s: float) -> list[Window]:
    """The stretches in which every stream is sampled fast enough, and has no gap."""
    runs = [(-np.inf, np.inf)]
    for stream in streams:
        breaks = np.flatnonzero(np.diff(stream.time_s) > LONGEST_GAP_CYCLES * cycle_s)
        firsts = np.append(0, breaks + 1)
        lasts = np.append(breaks, len(stream.time_s) - 1)
        spans_s = stream.time_s[lasts] - stream.time_s[firsts]
        fast = (lasts - firsts) * cycle_s >= LEAST_SAMPLES_A_CYCLE * spans_s
        kept = fast & (spans_s > cycle_s)
        own = list(zip(stream.time_s[firsts[kept]], stream.time_s[lasts[kept]], strict=True))
        runs = [(max(a[0], b[0]), min(a[1], b[1])) for a in runs for b in own]
        runs = [run for run in runs if run[1] - run[0] >= _SHORTEST_RUN_CYCLES * cycle_s]
    return runs


def _bases(streams: list[Stream]) -> Floats:
    return np.array([stream.base for stream in streams])[:, None, None]


def resampled(time_s: Floats, values: Floats, grid_s: Floats) -> Floats:
    """The mean over each step of an even grid, so that fast ringing does not fold down."""
    step_s = grid_s[1] - grid_s[0]
    if usual_spacing_s(time_s) > step_s / 2:
        return np.array([np.interp(grid_s, time_s, phase) for phase in values])
    areas = (values[:, 1:] + values[:, :-1]) / 2 * np.diff(time_s)
    integrals = np.pad(np.cumsum(areas, axis=1), ((0, 0), (1, 0)))
    edges_s = np.append(grid_s - step_s / 2, grid_s[-1] + step_s / 2).clip(*time_s[[0, -1]])
    at_edges = np.array([np.interp(edges_s, time_s, each) for each in integrals])
    return np.diff(at_edges) / np.maximum(np.diff(edges_s), 1e-3 * step_s)


def _turn_a_cycle(phasors: Complexes) -> float:
    """The angle that phasors gain in a cycle, from the first cycles in which they are steady."""
    later = phasors[..., CYCLE:]
    earlier = phasors[..., :-CYCLE]
    products = (later * earlier.conj()).sum(axis=(0, 1))
    moves = (abs(later - earlier) ** 2).sum(axis=(0, 1))
    steady = products[moves < _STEADY**2 * abs(products)][: _TURN_CYCLES * CYCLE]
    return float(np.median(np.angle(steady))) if len(steady) else 0.0
