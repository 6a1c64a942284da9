"""How far healthy sensors may be off. Variances are of the complex value."""

import numpy as np
from pydantic import PositiveFloat

from faultloc.core.arrays import Complexes, Floats
from faultloc.files.schema import Schema
from faultloc.grid.sensors import Sensors

# How an instrument's variance is shared out: an error of gain that all three phases share, and
# one that each phase has alone, which leaks a third of that variance into each other sequence.
GAIN_SHARES = np.array([0.9, 0.25, 0.25])
_UNSTRUCTURED = 0.1
LEAST_SHARE = 1e-4  # of the typical power: no reading is known more sharply than one this small
FREE_CLOCK_RAD = 0.3  # wide enough to leave an angle free, once it is roughly known


class Accuracy(Schema):
    """The largest errors of a healthy sensor. Each is taken as even over a disc of that radius.

    `tve_percent` is a share of the superimposed phasor, as instrument transformers cause it.
    `repeatability_percent` is a share of the pre-fault and fault readings, and differs between
    them. The floors do not depend on the reading; that of voltages is a share of nominal.
    """

    tve_percent: PositiveFloat = 1.0
    repeatability_percent: PositiveFloat = 0.2
    floor_a: PositiveFloat = 0.5
    floor_v_percent: PositiveFloat = 0.01

    @property
    def relative_variance(self) -> float:
        return (self.tve_percent / 100) ** 2 / 2

    @property
    def repeatability_variance(self) -> float:
        return (self.repeatability_percent / 100) ** 2 / 2

    def floor_variance_pu(self, sensors: Sensors) -> Floats:
        radius = np.where(
            sensors.is_voltage, self.floor_v_percent / 100, self.floor_a / sensors.base
        )
        return radius**2 / 2


def gain_directions(y: Complexes, sequences: tuple[int, ...]) -> Complexes:
    """Shape (events, sensors, 3, sequences): what a unit error of each of a sensor's three gains
    adds to its readings. The first is common to the phases; the others mix the sequences."""
    full = np.zeros((*y.shape[:2], 3), complex)
    full[..., sequences] = y
    return np.stack([np.roll(full, turn, axis=2)[..., sequences] for turn in range(3)], axis=2)


def instrument_covariance(
    y: Complexes,
    sequences: tuple[int, ...],
    relative_variance: float,
    floor: Floats,
    unlearned: Floats | None = None,
) -> Complexes:
    """Of the errors of readings y, (events, sensors, sequences): one more axis of sequences.

    `floor`, (events, sensors, 1), is the variance that does not depend on y. `unlearned`,
    (sensors, 3), is the share of each gain's variance that is not accounted for elsewhere.
    """
    own = y.real**2 + y.imag**2
    weights = (GAIN_SHARES if unlearned is None else GAIN_SHARES * unlearned)[..., None]
    if len(sequences) == 1:
        share = _UNSTRUCTURED + weights[..., 0, :]
        return (relative_variance * share * own + floor)[..., None] + 0j
    gains = gain_directions(y, sequences)
    structured = (gains * weights).swapaxes(2, 3) @ gains.conj()
    alone = relative_variance * _UNSTRUCTURED * own.max(axis=2, keepdims=True) + floor
    return relative_variance * structured + alone[..., None] * np.eye(len(sequences))


def as_real_blocks(covariance: Complexes) -> Floats:
    """From E[e e*] of complex errors with no preferred angle, (..., n, n), to (..., 2n, 2n)."""
    *batch, n, _ = covariance.shape
    real = np.empty((*batch, n, 2, n, 2))
    real[..., 0, :, 0] = real[..., 1, :, 1] = covariance.real / 2
    real[..., 1, :, 0] = covariance.imag / 2
    real[..., 0, :, 1] = -covariance.imag / 2
    return real.reshape(*batch, 2 * n, 2 * n)
