import numpy as np
import pytest

from faultloc.core.draws import Draws
from faultloc.core.truth import OUTLIER_KINDS
from faultloc.corrupt.injectors import Injectors
from faultloc.corrupt.outliers import Scene
from faultloc.grid.signatures import LineSignatures
from faultloc.simulate.phasors import simulate_faults
from helpers import line_faults

COUNT = 680


@pytest.fixture(scope="module")
def corrupt(point):
    faults = line_faults(np.arange(COUNT) % 34, 0.4, 2, "SLG")
    clean, signatures = (
        simulate_faults(point, faults, negative=True),
        LineSignatures(point.network, point.sensors),
    )

    def apply(rows=slice(0, COUNT), seed=1, **keys):
        draws = Draws(seed, rows.start, rows.stop - rows.start)
        return clean[rows], *Injectors(**keys).corrupt(
            clean[rows], Scene(signatures, faults.site[rows]), draws
        )

    return apply


def test_uniform_noise_scales_each_part(corrupt):
    clean, noisy, kind = corrupt(noise="uniform")
    for part in (np.real, np.imag):
        error = part(noisy.delta) / part(clean.delta) - 1
        assert (abs(error).max(), error.std()) == pytest.approx((0.01, 0.01 / 3**0.5), rel=0.03)
    assert not kind.any()


@pytest.mark.parametrize(("kind", "rms"), [("tve", 0.02 / 2**0.5), ("gaussian", 0.02 * 2**0.5)])
def test_proportional_noise_has_its_size(corrupt, kind, rms):
    clean, noisy, _ = corrupt(noise={"kind": kind, "percent": 2})
    error = abs(noisy.delta / clean.delta - 1)
    assert np.sqrt((error**2).mean()) == pytest.approx(rms, rel=0.03)
    assert (error.max() <= 0.02) == (kind == "tve")


def test_instrument_error_is_common_to_both_readings(corrupt):
    clean, noisy, _ = corrupt(noise={"kind": "instrument", "gain_percent": 1, "phase_deg": 2})
    ratio = noisy.pre / clean.pre
    assert noisy.delta / clean.delta == pytest.approx(ratio)
    assert (abs(abs(ratio) - 1).max(), abs(np.angle(ratio, deg=True)).max()) == pytest.approx(
        (0.01, 2), rel=0.01
    )


def test_the_floor_is_in_each_sensors_unit(corrupt):
    clean, noisy, _ = corrupt(noise={"kind": "floor", "amperes": 2, "volts": 50})
    error = abs(noisy.pre - clean.pre)
    assert (error[:, :12].max(), error[:, 12:].max()) == pytest.approx((2, 50), rel=0.01)


@pytest.mark.parametrize("kind", OUTLIER_KINDS[1:])
def test_outliers_change_just_the_sensors_that_they_record(corrupt, kind):
    clean, bad, recorded = corrupt(outliers={"kind": kind, "count": 3})
    assert ((recorded == OUTLIER_KINDS.index(kind)).sum(axis=1) == 3).all()
    assert ((bad.delta != clean.delta) == (recorded > 0)).all()
    assert recorded[:, 12:].any() == (not kind.startswith("ct-"))


@pytest.mark.parametrize(
    ("outlier", "ratio"),
    [
        ({"kind": "polarity"}, -1),
        ({"kind": "dropout"}, 0),
        ({"kind": "ct-ratio", "factor": 0.8}, 0.8),
        ({"kind": "clock-offset", "offset_ms": 1000 / 120}, -1),
    ],
)
def test_outliers_that_scale_a_sensor(corrupt, outlier, ratio):
    clean, bad, kind = corrupt(outliers=outlier | {"count": 1})
    assert (bad.pre / clean.pre)[kind > 0] == pytest.approx(ratio)


def test_saturation_is_the_fundamental_of_a_cut_wave(corrupt):
    clean, bad, kind = corrupt(
        outliers={"kind": "ct-saturation", "conduction_deg": 100, "count": 1}
    )
    angle = (np.arange(36000) + 0.5) * np.pi / 18000
    cut = np.sin(angle) * (angle % np.pi < np.radians(100))
    expected = np.fft.fft(cut)[1] / np.fft.fft(np.sin(angle))[1]
    assert ((bad.pre + bad.delta) / (clean.pre + clean.delta))[kind > 0] == pytest.approx(
        expected, rel=1e-6
    )


def test_false_data_on_every_sensor_is_a_fault_elsewhere(corrupt, point):
    import faultloc

    told = corrupt(outliers={"kind": "false-data", "share": 1})[1]
    said = faultloc.make_locator("least-squares", point.network, point.sensors).locate(told)
    assert (said.line != np.arange(COUNT) % 34).all()
    ratio = (
        told.delta
        / point.sensors.base
        / LineSignatures(point.network, point.sensors).at(said.line, said.x)
    )
    assert np.median(abs(ratio / ratio[:, :1] - 1)) < 1e-4


def test_a_share_of_components(corrupt):
    clean, bad, _ = corrupt(outliers={"kind": "gross", "per": "component", "share": 0.2})
    assert (bad.delta.view(float) != clean.delta.view(float)).mean() == pytest.approx(
        0.2, abs=0.005
    )


def test_injectors_compose_and_are_seeded_by_row(corrupt):
    keys = {
        "noise": ["tve", "floor"],
        "outliers": [{"kind": "gross", "count": 2}, {"kind": "polarity", "count": 1}],
    }
    _, whole, kind = corrupt(**keys)
    assert ((kind > 0).sum(axis=1) == 3).all()
    assert np.array_equal(corrupt(slice(101, 300), **keys)[1].delta, whole.delta[101:300])
    assert not np.array_equal(corrupt(seed=2, **keys)[1].delta, whole.delta)


@pytest.fixture(scope="module")
def in_three_sequences(point):
    faults = line_faults(np.arange(68) % 34, 0.4, 2, "SLG")
    clean = simulate_faults(point, faults, negative=True, zero=True)
    scene = Scene(LineSignatures(point.network, point.sensors), faults.site)
    return lambda **keys: (clean, *Injectors(**keys).corrupt(clean, scene, Draws(1, 0, 68)))


def _phases(readings):
    turn = np.exp(-2j * np.pi / 3 * np.arange(3))[:, None, None]
    return (readings.pre + readings.delta) * turn + readings.negative / turn + readings.zero


@pytest.mark.parametrize("kind", OUTLIER_KINDS[1:])
def test_outliers_reach_every_sequence_of_their_sensors(in_three_sequences, kind):
    clean, bad, recorded = in_three_sequences(outliers={"kind": kind, "count": 2})
    for name in ("negative", "zero"):
        assert ((getattr(bad, name) != getattr(clean, name)) == (recorded > 0)).all()


def test_only_the_faulted_phase_saturates(in_three_sequences):
    outlier = {"kind": "ct-saturation", "conduction_deg": 90, "count": 12}
    clean, bad, _ = in_three_sequences(outliers=outlier)
    ratio = (_phases(bad) / _phases(clean))[:, 4, 0]  # the fault is on this sensor's line
    assert ratio == pytest.approx([0.5 + 1j / np.pi, 1, 1])
    assert np.array_equal(bad.pre, clean.pre)


def test_noise_on_phases_is_independent_in_each(in_three_sequences):
    clean, noisy, _ = in_three_sequences(noise={"kind": "tve", "applies_to": "phases"})
    assert (noisy.pre / clean.pre).std() == pytest.approx(0.01 / 6**0.5, rel=0.05)
    assert ((noisy.zero - clean.zero) / clean.pre)[:, 12:].std() == pytest.approx(
        0.01 / 3**0.5, rel=0.15
    )


def test_wrong_units_and_opposite_angles(corrupt, point):
    clean, scaled, _ = corrupt(noise={"kind": "scale", "currents": 0.001})
    factor = np.where(point.sensors.is_voltage, 1, 0.001)
    mirrored = corrupt(noise="conjugate")[1]
    for name, phasors in clean.columns().items():
        assert np.array_equal(getattr(scaled, name), phasors * factor)
        assert np.array_equal(getattr(mirrored, name), phasors.conj())
