"""Incidents, waveforms, instruments and recorders against closed forms and the classes' limits."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pytest

from faultloc.core.symmetrical import to_phases
from faultloc.core.truth import Reclose
from faultloc.grid.sensors import find_sensors
from faultloc.records.comtrade.read import read_record
from faultloc.records.comtrade.write import Analog, NewRecord, write_record
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.incidents import Protection, simulate_incident
from faultloc.simulate.instruments import Instruments, through_ct
from faultloc.simulate.recorders import pmu_frames, relay_samples
from faultloc.simulate.waveforms import Wave
from helpers import line_faults, worst_error
from transients import Circuit, balanced

ONE = np.array([0])
RNG = np.random.default_rng(0)


def _wave(sizes, changes_s=(), frequency_hz=60.0, is_voltage=True):
    phasors = to_phases(np.outer(sizes, [1, 0, 0]))[:, None]
    return Wave(phasors, changes_s, (False,) * len(changes_s), np.array([is_voltage]), frequency_hz)


def _frames(source, count, frames_hz, m_class, nominal_hz=60.0):
    device = (np.array([m_class]), Instruments.exact(1))
    return pmu_frames(source, count, frames_hz, nominal_hz, *device, RNG)[:, 0, 0]


@dataclass
class _Sum:
    waves: list
    is_voltage = np.array([True])

    def sample(self, time_s, sensors):
        return sum(wave.sample(time_s, sensors) for wave in self.waves)


@pytest.mark.parametrize(
    ("frames_hz", "nominal_hz"), [(10, 60), (30, 60), (60, 60), (120, 60), (25, 50), (100, 50)]
)
def test_the_filters_meet_the_limits_of_their_classes(frames_hz, nominal_hz):
    time_s = np.arange(12) / frames_hz
    for m_class, off_hz in ((False, 2), (True, min(frames_hz / 5, 5))):
        wave = _wave([1], frequency_hz=nominal_hz + off_hz)
        frames = _frames(wave, 12, frames_hz, m_class, nominal_hz)
        assert abs(frames - np.exp(2j * np.pi * off_hz * time_s)).max() < 0.01

    # A tone of 10% at half the frame rate from the carrier passes class P, but not class M.
    tone = _wave([0.1], frequency_hz=nominal_hz + frames_hz / 2)
    both = _Sum([_wave([1], frequency_hz=nominal_hz), tone])
    assert abs(_frames(both, 12, frames_hz, True, nominal_hz) - 1).max() < 0.013
    assert frames_hz > 60 or abs(_frames(both, 12, frames_hz, False, nominal_hz) - 1).max() > 0.013

    # A step of 10%: its response time, overshoot, and half its size at its own moment.
    for m_class, most_s, overshoot in ((False, 2 / nominal_hz, 1e-6), (True, 7 / frames_hz, 0.1)):
        step = _wave([1, 1.1], (time_s[6],), nominal_hz)
        frames = abs(_frames(step, 12, frames_hz, m_class, nominal_hz))
        unsettled = (frames > 1.01) & (frames < 1.1 * 0.99)
        assert np.ptp(time_s[unsettled]) < most_s
        assert frames.max() < 1.1 + 0.1 * overshoot
        assert frames[6] == pytest.approx(1.05, abs=0.005)


def test_offset_and_interruption_are_those_of_an_emt_run():
    circuit = Circuit()
    z_ohm = 2 + 30j
    bus = circuit.node()
    circuit.series(bus, None, balanced(z_ohm, z_ohm), 1.0)
    circuit.fault(circuit.breaker(bus, (-np.inf, 0.05)), "ABC", 1e-3)
    time_s, metered = circuit.run(0.08, 0.4)
    current = 230e3 / np.sqrt(3) * np.exp(0.4j) / z_ohm
    wave = _wave([0, current, 0], (0.0, 0.05), is_voltage=False)
    wave = replace(wave, interrupts=(False, True), decay_s=15 / (120 * np.pi))
    assert worst_error(wave.sample(time_s, ONE)[0], metered[0, 2]) < 0.02
    last_s = time_s[abs(metered[0, 2]).max(axis=0) > 1].max()
    assert wave.completed_s(1) == pytest.approx(last_s, abs=3e-4)


def test_a_ct_saturates_when_the_closed_form_says():
    """A fully offset current has the flux 1 + X/R (1 - exp(-t/T)) at its peaks (IEEE C37.110)."""
    time_s = np.arange(3000) / 15360
    wave = np.exp(-time_s / 0.04) - np.cos(120 * np.pi * time_s)
    expected_s = -0.04 * np.log(1 - (8 - 1) / (120 * np.pi * 0.04))
    first_s = time_s[np.argmax(abs(through_ct(wave, 8, 256) - wave) > 1e-6)]
    assert expected_s <= first_s < expected_s + 1 / 60
    assert through_ct(wave, 17, 256) is wave


@pytest.mark.parametrize("rate_hz", [960, 2000, 7680])
def test_a_relay_with_a_cvt_is_exact_in_steady_state_and_slow_after_a_step(rate_hz):
    instruments = replace(Instruments.exact(1), cvt_share=np.array([0.3]))
    wave = _wave([1, 0], (0.1,))
    time_s = 0.013 + np.arange(round(0.2 * rate_hz)) / rate_hz
    samples = relay_samples(wave, ONE, 0.013, len(time_s), rate_hz, 60, instruments, RNG)
    error = abs(samples - wave.sample(time_s, ONE)).max(axis=1)[0]
    assert error[time_s < 0.098].max() < 1e-3
    assert error[(time_s > 0.105) & (time_s < 0.12)].max() > 0.02
    assert error[-1] < 1e-3


def test_an_incident_passes_through_the_states_of_its_breakers(ieee39):
    sensors = find_sensors(ieee39, ["16-21", "21-16", "V16", "V21", "3-18"])
    grid = CoupledGrid(ieee39, sensors)
    line = sensors.line[0]
    fault = line_faults(line, 0.3, 0.0)
    vt_lines = np.array([-1, -1, line, -1, -1])

    def states(reclose):
        protection = Protection(0.06, 0.02, 0, reclose, 0.3)
        incident = simulate_incident(grid, fault, 0.5, protection, vt_lines)
        return incident, incident.sequences[..., 0] / sensors.base

    incident, (before, faulted, one_end, dead, charged, closed) = states(Reclose.HELD)
    assert incident.changes_s == pytest.approx([0.5, 0.56, 0.58, 0.88, 0.98])
    assert worst_error(faulted - before, grid.simulate(fault).delta[0] / sensors.base) < 1e-9
    z_pu, y_pu = ieee39.lines.z_pu[line], ieee39.lines.y_pu[line]
    assert abs(one_end[[0, 2]]).max() < 1e-5
    assert one_end[3] / one_end[1] == pytest.approx(0.7 * z_pu, rel=0.01)
    assert abs(dead[:3]).max() < 1e-5 < 0.9 < abs(dead[3])
    assert charged[3] / charged[2] == pytest.approx(np.cosh(np.sqrt(z_pu * y_pu)), rel=1e-5)
    np.testing.assert_allclose(closed, before)
    np.testing.assert_allclose(states(Reclose.FAILED)[1][4:], [one_end, dead], atol=1e-6)


def test_a_written_record_reads_back(tmp_path):
    values = 1e3 * np.sin(np.arange(200) / 5)
    statuses = {f"S{n}": np.arange(200) > 10 * n for n in range(17)}
    start = datetime(2026, 3, 4, 5, 6, 7, 890123)
    analogs = [Analog("IA", "A", "A", values)]
    write_record(tmp_path / "r.cfg", NewRecord("North", start, 1920, 60, analogs, statuses))
    record = read_record(tmp_path / "r.cfg")
    assert (record.station, record.start, record.status_channels) == ("North", start, 17)
    np.testing.assert_allclose(record.channel("IA").values, values, atol=0.02)
