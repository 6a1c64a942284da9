"""Waveforms as frames of phasors, so that the detector for PMUs can look at them all together.

A single record knows a fault by its size and shape. What is too faint for that, or never clears,
shows when a few sensors step at the same time.
"""

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import to_sequences
from faultloc.grid.sensors import Sensors
from faultloc.records.pmu.excerpt import Series
from faultloc.signals.envelope import resampled, sampled_runs
from faultloc.signals.streams import Stream

_POINTS_A_CYCLE = 16
_FRAMES_A_CYCLE = 2
_LONGEST_S = 10.0  # on either side of the middle record's start; others are of another event


def series_of(streams: list[Stream], sensors: Sensors, cycle_s: float) -> Series:
    """Frames as from PMUs of class P, on the streams' time axis. NaN where one has no samples."""
    step_s = cycle_s / _FRAMES_A_CYCLE
    middle_s = np.median([stream.time_s[0] for stream in streams])
    first_s = max(min(stream.time_s[0] for stream in streams), middle_s - _LONGEST_S)
    last_s = min(max(stream.time_s[-1] for stream in streams), middle_s + _LONGEST_S)
    numbers = np.arange(np.floor(first_s / step_s), np.ceil(last_s / step_s))
    seconds = numbers * step_s
    sequences = np.full((len(seconds), len(streams), 3), np.nan + 0j)
    for i, stream in enumerate(streams):
        for start_s, stop_s in sampled_runs([stream], cycle_s):
            rows = np.flatnonzero((seconds >= start_s + cycle_s) & (seconds <= stop_s - cycle_s))
            if len(rows):
                sequences[rows, i] = to_sequences(_phasors(stream, seconds[rows], cycle_s))
    kept = np.isfinite(sequences).any(axis=(1, 2))
    return Series(seconds[kept], sequences[kept], sensors.base, sensors.is_voltage, sensors.bus)


def _phasors(stream: Stream, frames_s: Floats, cycle_s: float) -> Complexes:
    """(frames, phases): the waves times the carrier, through a triangle of two cycles."""
    apart = _POINTS_A_CYCLE // _FRAMES_A_CYCLE
    points = np.arange(-_POINTS_A_CYCLE, apart * (len(frames_s) - 1) + _POINTS_A_CYCLE + 1)
    time_s = frames_s[0] + points * cycle_s / _POINTS_A_CYCLE
    carried = resampled(stream.time_s, stream.values, time_s) * np.exp(
        -2j * np.pi * time_s / cycle_s
    )
    triangle = np.bartlett(2 * _POINTS_A_CYCLE + 1)
    taps = np.sqrt(2) * triangle / triangle.sum()
    return np.array([np.convolve(phase, taps, "valid")[::apart] for phase in carried]).T
