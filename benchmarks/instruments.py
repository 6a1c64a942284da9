"""What instrument transformers and a recorder do to a simulated wave. The tests use it too."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, lfilter

from faultloc.core.arrays import Floats
from faultloc.simulate.instruments import through_ct, through_cvt
from synthesis import Recorder, write_record


@dataclass(frozen=True)
class Instruments:
    """Each channel's ratio and angle err evenly within the limits. `noise` is of its peak.

    `cvt` is the share of a sudden change that a capacitive VT follows slowly. A CT saturates at
    `knee` times the flux of the fault's steady current.
    """

    ratio_percent: float = 0.0
    angle_deg: float = 0.0
    noise: float = 0.0
    cvt: float = 0.0
    knee: float = np.inf


EXACT = Instruments()
FIELD = Instruments(ratio_percent=1.0, angle_deg=0.7, noise=0.001, cvt=0.3)


def record(
    path: Path,
    time_s: Floats,
    sets: dict[str, Floats],
    recorder: Recorder,
    instruments: Instruments = EXACT,
    seed: int = 0,
    frequency_hz: int = 60,
) -> Path:
    """`sets` maps a name such as `V{}` or `I{} 2` to (3, times). The fault starts at time 0."""
    rng = np.random.default_rng(seed)
    step_s = time_s[1] - time_s[0]
    a_cycle = round(1 / frequency_hz / step_s)
    anti_alias = butter(2, min(0.35 * recorder.rates[0][0] * step_s, 0.4), fs=1)
    channels = {}
    for name, waves in sets.items():
        for phase, wave in zip("ABC", waves, strict=True):
            wave = np.concatenate([np.tile(wave[:a_cycle], 8), wave])  # the filters settle on these
            if name[0] == "V":
                wave = through_cvt(wave, instruments.cvt, a_cycle)
            elif np.isfinite(instruments.knee):
                wave = through_ct(wave, instruments.knee * abs(waves).max() / 1.5, a_cycle)
            wave = lfilter(*anti_alias, wave)[8 * a_cycle :]
            lag_s = rng.uniform(-1, 1) * instruments.angle_deg / 360 / frequency_hz
            gain = 1 + rng.uniform(-1, 1) * instruments.ratio_percent / 100
            samples = gain * CubicSpline(time_s, wave)(recorder.times()[0] - lag_s)
            noise = instruments.noise * abs(waves).max() * rng.standard_normal(len(samples))
            channels[name.format(phase)] = samples + noise
    write_record(path, channels, recorder, frequency_hz)
    return path
