"""What instrument transformers do to a waveform."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Self

import numpy as np

from faultloc.core.arrays import Floats, Ints, Rows
from faultloc.simulate.waveforms import Source

SETTLING_CYCLES = 8  # of steady signal, after which the filters have forgotten their start

_CVT_DAMPING = 6  # times the power frequency; it leaves a tail of about a cycle


@dataclass(frozen=True, eq=False)
class Instruments(Rows):
    """One row a sensor. `gain` has a column for each phase.

    `cvt_share` is the share of a sudden change that a capacitive VT follows slowly. A CT saturates
    at the flux of a steady current of `saturation_a`, RMS. `noise` is what the recorder's input
    adds to each sample, in RMS A or V.
    """

    gain: Floats
    cvt_share: Floats
    saturation_a: Floats
    noise: Floats

    @classmethod
    def exact(cls, sensors: int) -> Self:
        none = np.zeros(sensors)
        return cls(np.ones((sensors, 3)), none, np.full(sensors, np.inf), none)

    def sample(self, source: Source, time_s: Floats, sensors: Ints, nominal_hz: float) -> Floats:
        """(sensors, 3, times) as the secondaries give them, in primary units, and with no noise.

        The times are evenly spaced, and the first `SETTLING_CYCLES` are to be thrown away.
        """
        samples = source.sample(time_s, sensors)
        a_cycle = 1 / nominal_hz / (time_s[1] - time_s[0])
        for phases, sensor in zip(samples, sensors, strict=True):
            if not source.is_voltage[sensor]:
                peak_a = np.sqrt(2) * self.saturation_a[sensor]
                phases[:] = [through_ct(phase, peak_a, a_cycle) for phase in phases]
            elif self.cvt_share[sensor]:
                phases[:] = through_cvt(phases, self.cvt_share[sensor], a_cycle)
        return samples * self.gain[sensors, :, None]

    def with_noise(self, samples: Floats, sensors: Ints, rng: np.random.Generator) -> Floats:
        unit = rng.standard_normal(samples.shape, np.float32)
        return samples + self.noise[sensors, None, None] * unit


def through_cvt(wave: Floats, share: float, a_cycle: float) -> Floats:
    """Exact at the power frequency, of which a cycle has `a_cycle` samples."""
    from scipy.signal import lfilter  # it takes a second to import, and every scenario comes here

    return wave - share * lfilter(*_notch(a_cycle), wave)


@lru_cache(maxsize=16)
def _notch(a_cycle: float) -> tuple[Floats, Floats]:
    from scipy.signal import bilinear

    omega = 2 * np.pi / a_cycle
    warped = omega / 2 / np.tan(omega / 2)
    return bilinear([1, 0, omega**2], [1, _CVT_DAMPING * omega, omega**2], fs=warped)


def through_ct(wave: Floats, peak_a: float, a_cycle: float) -> Floats:
    """With a resistive burden, the secondary current stops while the flux is at its limit.

    That limit is the flux of a steady current which peaks at `peak_a`.
    """
    limit = float(peak_a * a_cycle / (2 * np.pi))
    if abs(np.cumsum(wave)).max() <= limit:
        return wave
    flux = accumulate(
        wave.tolist(), lambda old, step: min(max(old + step, -limit), limit), initial=0.0
    )
    return np.diff(list(flux))
