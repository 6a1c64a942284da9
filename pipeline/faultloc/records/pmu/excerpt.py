"""The frames around one trigger, made ready for measuring."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.symmetrical import POSITIVE
from faultloc.records.pmu import triggers
from faultloc.records.pmu.triggers import at_rows, earlier_rows, lower_quantile

_MEDIAN_STEP_OVER_NOISE = 1.18  # the median of |a - b|, for complex normal a and b of RMS 1
_LEAST_NOISE = 2e-4  # of the usual levels; simulated frames may have none
_STEADY_FRAMES = 16
_WHOLE_STEP = 0.8  # of the usual one, as stamps are rounded


class Span(NamedTuple):
    """A length of time: so many seconds, but no fewer than so many frames."""

    least_s: float
    least_frames: float

    def seconds(self, step_s: float) -> float:
        return max(self.least_s, self.least_frames * step_s)


@dataclass(frozen=True)
class Series:
    """`sequences` has the shape (frames, sensors, 1 or 3), and over `base` is per unit.

    Its last axis is positive, negative and zero sequence. NaN marks what is not known.
    """

    seconds: Floats
    sequences: Complexes
    base: Floats
    is_voltage: Bools
    bus: Ints

    def row(self, time_s: float) -> int:
        """The first frame at or after this time."""
        return int(np.searchsorted(self.seconds, time_s))


def frame_steps_s(seconds: Floats, has_value: Bools) -> Floats:
    """The usual time from one frame to the next, of each sensor that has two frames."""
    earlier = earlier_rows(has_value)
    spacing_s = np.where(has_value & (earlier >= 0), seconds[:, None] - seconds[earlier], np.nan)
    steps_s = lower_quantile(spacing_s, 0.4)
    return steps_s[np.isfinite(steps_s)]


@dataclass(frozen=True)
class Excerpt:
    """Per-unit sequences that stand still but for their changes, with strays left out.

    The first `quiet` frames come before the trigger. They give `pre`, of shape (sensors,
    sequences), each sensor's RMS `noise`, and `slip_hz`, the frequency less the nominal one.
    """

    seconds: Floats
    sequences: Complexes
    quiet: int
    pre: Complexes
    noise: Floats
    slip_hz: float
    step_s: float

    @classmethod
    def of(cls, series: Series, rows: slice, trigger: int, step_s: float) -> Self:
        seconds = series.seconds[rows]
        quiet = trigger - rows.start
        sequences = series.sequences[rows] / series.base[:, None]
        slip_hz = triggers.slip_hz(seconds[:quiet], sequences[:quiet, :, POSITIVE])
        sequences *= np.exp(-2j * np.pi * slip_hz * (seconds - seconds[quiet]))[:, None, None]

        positive = sequences[..., POSITIVE]
        before = positive[:quiet]
        steps = abs(before - at_rows(before, earlier_rows(np.isfinite(before))))
        noise = np.nan_to_num(lower_quantile(steps, 0.49)) / _MEDIAN_STEP_OVER_NOISE
        least = _LEAST_NOISE * triggers.usual_levels(before, series.is_voltage)
        sequences[triggers.strays(seconds, positive, noise + least, series.bus)] = np.nan
        return cls(seconds, sequences, quiet, _median(sequences[:quiet]), noise, slip_hz, step_s)

    def even_changes(self) -> tuple[Floats, Complexes]:
        """Times a frame apart, and the changes from `pre` at them, with lost values bridged."""
        changes = self.sequences - self.pre
        rows = _rows_a_frame_apart(self.seconds, self.step_s)
        times_s = self.seconds[rows]
        columns = changes.reshape(len(changes), -1)
        has_value = np.isfinite(columns)
        even = np.nan_to_num(columns[rows])
        for column in np.flatnonzero(has_value.any(axis=0) & ~has_value.all(axis=0)):
            known = has_value[:, column]
            even[:, column] = np.interp(times_s, self.seconds[known], columns[known, column])
        return times_s, even.reshape(len(times_s), *changes.shape[1:])


def steady_state(series: Series) -> Complexes:
    """The per-unit sequences at the start of a series in which nothing happens."""
    quiet = min(len(series.seconds) - 1, _STEADY_FRAMES)
    return Excerpt.of(series, slice(0, quiet + 1), quiet, step_s=np.nan).pre


def _rows_a_frame_apart(seconds: Floats, step_s: float) -> list[int]:
    """All rows, unless the frames of sensors on different time grids lie between each other."""
    rows = [0]
    for row, time_s in enumerate(seconds):
        if time_s - seconds[rows[-1]] > _WHOLE_STEP * step_s:
            rows.append(row)
    return rows


def _median(sequences: Complexes) -> Complexes:
    """Over the frames, of the real and the imaginary part apart."""
    by_sensor = sequences.swapaxes(0, 1)
    return lower_quantile(by_sensor.real, 0.5) + 1j * lower_quantile(by_sensor.imag, 0.5)
