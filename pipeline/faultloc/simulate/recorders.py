"""What PMUs and relays make of a waveform: frames of phasors, and samples."""

from functools import lru_cache
from math import ceil

import numpy as np
from scipy.signal import butter, freqz, lfilter
from scipy.sparse import csr_array

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.symmetrical import to_sequences
from faultloc.simulate.instruments import SETTLING_CYCLES, Instruments
from faultloc.simulate.waveforms import Source

_PMU_SAMPLES_A_CYCLE = 32
_HAMMING_TRANSITION = 3.3  # from pass band to stop band, in hertz times the window's seconds
_M_CLASS_BAND_SHARE = 0.2  # of the frame rate, on either side of the nominal frequency
_M_CLASS_WIDEST_BAND_HZ = 5.0
_ANALOG_SAMPLES_A_CYCLE = 64  # at least so many stand for the signal ahead of a relay's converter
_ANTI_ALIAS_SHARE = 0.35  # that filter's corner, as a share of the relay's rate


def pmu_frames(
    source: Source,
    count: int,
    frames_hz: float,
    nominal_hz: float,
    is_m_class: Bools,
    instruments: Instruments,
    rng: np.random.Generator,
) -> Complexes:
    """(frames, sensors, 3 sequences) in RMS A or V. Frame k is of the time k / `frames_hz`.

    As in the reference model of IEEE C37.118.1, each phase is multiplied by the nominal carrier and
    passed through a symmetric low-pass filter, and a frame is stamped at the filter's middle.
    Class P's filter is a triangle of two cycles. Class M's is the shortest sinc in a Hamming window
    that passes the class's band, and stops all from half the frame rate on.
    """
    rate_hz = _PMU_SAMPLES_A_CYCLE * nominal_hz
    frame_s = np.arange(count) / frames_hz
    frames = np.zeros((count, len(is_m_class), 3), complex)
    band_hz = min(_M_CLASS_BAND_SHARE * frames_hz, _M_CLASS_WIDEST_BAND_HZ)
    stop_hz = frames_hz / 2
    for m_class in np.unique(is_m_class).tolist():
        sensors = np.flatnonzero(is_m_class == m_class)
        half_s = _HAMMING_TRANSITION / (stop_hz - band_hz) / 2 if m_class else 1 / nominal_hz
        reach = ceil(half_s * rate_hz) + 1
        first = -reach - SETTLING_CYCLES * _PMU_SAMPLES_A_CYCLE
        # The numbers of the samples in each frame's window: (frames, taps).
        numbers = np.round(frame_s * rate_hz).astype(int)[:, None] + np.arange(-reach, reach + 1)
        time_s = np.arange(first, numbers.max() + 1) / rate_hz
        samples = instruments.sample(source, time_s, sensors, nominal_hz)
        samples = instruments.with_noise(samples, sensors, rng)

        lag_s = numbers / rate_hz - frame_s[:, None]
        if m_class:
            weights = _windowed_sinc(lag_s, half_s, cutoff_hz=(band_hz + stop_hz) / 2)
        else:
            weights = np.maximum(1 - abs(lag_s) / half_s, 0)
        carrier = np.sqrt(2) * np.exp(-2j * np.pi * numbers / _PMU_SAMPLES_A_CYCLE)
        taps = carrier * weights / weights.sum(axis=1, keepdims=True)
        rows = np.arange(count + 1) * numbers.shape[1]
        filters = csr_array((taps.ravel(), (numbers - first).ravel(), rows), (count, len(time_s)))
        phases = filters @ samples.reshape(-1, len(time_s)).T
        frames[:, sensors] = to_sequences(phases.reshape(count, -1, 3))
    return frames


def _windowed_sinc(lag_s: Floats, half_s: float, cutoff_hz: float) -> Floats:
    hamming = np.where(abs(lag_s) <= half_s, 0.54 + 0.46 * np.cos(np.pi * lag_s / half_s), 0)
    return np.sinc(2 * cutoff_hz * lag_s) * hamming


def relay_samples(
    source: Source,
    sensors: Ints,
    first_s: float,
    count: int,
    rate_hz: float,
    nominal_hz: float,
    instruments: Instruments,
    rng: np.random.Generator,
) -> Floats:
    """(sensors, 3 phases, count) from one relay, whose first sample is of the true time `first_s`.

    The relay makes up for its anti-aliasing filter's delay and gain at the nominal frequency.
    """
    finer = max(2, ceil(_ANALOG_SAMPLES_A_CYCLE * nominal_hz / rate_hz))
    settling = ceil(SETTLING_CYCLES * rate_hz / nominal_hz)
    low_pass, response = _anti_alias(rate_hz, finer, nominal_hz)
    delay_s = -np.angle(response) / (2 * np.pi * nominal_hz)
    time_s = first_s + delay_s + np.arange(-settling * finer, count * finer) / (rate_hz * finer)
    analog = lfilter(*low_pass, instruments.sample(source, time_s, sensors, nominal_hz))
    return instruments.with_noise(
        analog[..., settling * finer :: finer] / abs(response), sensors, rng
    )


@lru_cache(maxsize=16)
def _anti_alias(
    rate_hz: float, finer: int, nominal_hz: float
) -> tuple[tuple[Floats, Floats], complex]:
    """A second-order Butterworth filter, and its response at the nominal frequency."""
    low_pass = butter(2, _ANTI_ALIAS_SHARE * rate_hz, fs=rate_hz * finer)
    return low_pass, complex(freqz(*low_pass, [nominal_hz], fs=rate_hz * finer)[1][0])
