"""Whole incidents, as PMUs and relays record them, give the state that was simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import faultloc
from faultloc.core.truth import Reclose
from faultloc.grid.sensors import find_sensors
from faultloc.records.pmu.series import recorded_from_frames
from faultloc.records.waveforms import recorded_from_streams
from faultloc.signals.streams import Stream
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.incidents import Incident, Protection, simulate_incident
from faultloc.simulate.instruments import Instruments
from faultloc.simulate.recorders import pmu_frames
from helpers import line_faults

NAMES = ["16-21", "21-16", "V16", "V21", "3-18", "23-22", "19-16", "14-13"]
START_S = 0.607


@cache
def _grid():
    network = faultloc.load_network("ieee39")
    return CoupledGrid(network, find_sensors(network, NAMES))


def _incident(r_ohm=2.0, kind="SLG", vt_lines=None, **protection):
    fault = line_faults(_grid().sensors.line[0], 0.3, r_ohm, kind)
    return simulate_incident(_grid(), fault, START_S, Protection(**protection), vt_lines)


def _frames(incident, rate_hz=60, classes="P", length_s=1.6):
    sensors = _grid().sensors
    is_m_class = np.resize([each == "M" for each in classes], len(sensors))
    instruments = replace(Instruments.exact(len(sensors)), noise=1e-3 * sensors.base)
    count = round(length_s * rate_hz)
    rng = np.random.default_rng(1)
    frames = pmu_frames(incident.wave(60.04), count, rate_hz, 60, is_m_class, instruments, rng)
    return np.arange(count) / rate_hz, frames


def _read(seconds, frames):
    return recorded_from_frames("e", seconds, frames, _grid().sensors, _grid().network)


def _errors(recorded, incident):
    """Of each sensor's change, as a share of it. Readings have any common angle."""
    before, during = incident.sequences[:2, :, 0]
    turn = np.exp(1j * np.angle(before[2] / recorded.readings.pre[0, 2]))
    return abs(recorded.readings.delta[0] * turn / (during - before) - 1)


@pytest.mark.parametrize(
    ("rate_hz", "classes", "most_error"),
    [(120, "P", 0.01), (60, "P", 0.01), (60, "PM", 0.04), (30, "PM", 0.1), (25, "M", 0.15)],
)
def test_the_change_is_read_through_any_filter_with_an_honest_error(rate_hz, classes, most_error):
    incident = _incident()
    recorded = _read(*_frames(incident, rate_hz, classes))
    errors = _errors(recorded, incident)
    assert errors.max() < most_error
    assert np.median(errors / recorded.unsettled[0]) < 3
    assert np.median(recorded.unsettled[0]) < most_error
    assert recorded.starts_s == pytest.approx([START_S], abs=0.006)
    assert recorded.timing.cleared_s == pytest.approx(0.075, abs=0.012)
    assert not recorded.never_cleared.any()


def test_the_window_lies_before_an_opening_that_is_the_larger_change():
    incident = _incident(r_ohm=700, kind="TPG")
    before, during, after = incident.sequences[:3, :2, 0]
    assert (abs(after - before) > 1.5 * abs(during - before)).all()
    assert _errors(_read(*_frames(incident)), incident).max() < 0.03


def test_two_sensors_make_an_event_among_any_number_that_see_nothing():
    seconds, frames = _frames(_incident())
    quiet = frames[0] * np.exp(2j * np.pi * 0.04 * seconds)[:, None, None]
    frames[:, 2:] = quiet[:, 2:]
    assert _read(seconds, frames).starts_s == pytest.approx([START_S], abs=0.006)
    frames[:, 1] = quiet[:, 1]
    assert _read(seconds, frames).starts_s == []


def test_a_step_that_stays_is_said_to_and_swings_are_no_events():
    before, during = _incident(r_ohm=300, kind="TPG").sequences[:2]
    step = Incident(np.array([before, during]), (START_S,), (False,), _grid().sensors.is_voltage)
    seconds, frames = _frames(step, 30, "PM", length_s=4)
    swing = 1 - np.cos(2 * np.pi * 1.2 * np.maximum(seconds - START_S, 0))
    frames += 0.2j * swing[:, None, None] * (during - before)
    recorded = _read(seconds, frames)
    assert (recorded.never_cleared.tolist(), recorded.notes) == ([True], [[]])
    assert _read(seconds[:22], frames[:22]).never_cleared.tolist() == [False]


@pytest.mark.parametrize("lag_s", [0.015, 0.3])
def test_only_a_reclose_that_fails_is_a_further_event(lag_s):
    line = _grid().sensors.line[0]
    held = _incident(reclose=Reclose.HELD, lag_s=lag_s)
    assert _read(*_frames(held, length_s=2)).events == ["e"]
    vt_lines = np.where(np.array(NAMES) == "V21", line, -1)
    failed = _incident(reclose=Reclose.FAILED, lag_s=lag_s, vt_lines=vt_lines)
    recorded = _read(*_frames(failed, length_s=2))
    assert recorded.starts_s == pytest.approx([START_S, failed.changes_s[3]], abs=0.006)
    assert (recorded.closed_onto, recorded.out_of_service) == ([(), (line,)], [(), ()])
    assert np.isnan(recorded.readings.delta).sum(axis=0).tolist() == [0, 0, 0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize("factor", [0, 7, -1, 1j, np.nan])
@pytest.mark.parametrize(("frame", "sensors"), [(20, slice(None)), (33, [0, 2]), (39, slice(None))])
def test_a_stray_frame_costs_only_itself(frame, sensors, factor):
    incident = _incident(clearing_s=0.1)
    seconds, frames = _frames(incident)
    frames[frame, sensors] *= factor
    frames[21, :2] = np.nan
    recorded = _read(seconds, frames)
    assert len(recorded.events) == 1
    assert _errors(recorded, incident).max() < 0.015


def test_devices_need_share_no_time_grid_or_rate():
    incident = _incident(clearing_s=0.1)
    seconds, frames = _frames(incident, rate_hz=240)
    for sensor, (first, apart) in enumerate([(0, 4), (2, 4), (0, 8), (1, 4)] * 2):
        frames[np.arange(len(seconds)) % apart != first, sensor] = np.nan
    recorded = _read(seconds, frames)
    assert _errors(recorded, incident).max() < 0.02
    assert recorded.timing.cleared_s == pytest.approx(0.105, abs=0.01)


def _from_waves(incident, first_s, last_s):
    sensors = _grid().sensors
    time_s = np.arange(first_s, last_s, 1 / 960)
    samples = incident.wave(60.04).sample(time_s, np.arange(len(sensors)))
    noise = 1e-4 * np.random.default_rng(0).standard_normal(samples.shape)
    streams = [
        Stream(name, f"bus {bus}", time_s, values + base * own_noise, base)
        for name, bus, base, values, own_noise in zip(
            NAMES, sensors.bus, sensors.base, samples, noise, strict=True
        )
    ]
    return recorded_from_streams("e", streams, sensors, _grid().network)


@pytest.mark.parametrize("reclose", [Reclose.FAILED, Reclose.HELD])
def test_records_of_a_reclose_start_on_a_dead_line(reclose):
    line = _grid().sensors.line[0]
    vt_lines = np.where(np.array(NAMES) == "V21", line, -1)
    incident = _incident(reclose=reclose, vt_lines=vt_lines)
    closed_s = incident.changes_s[2]
    recorded = _from_waves(incident, closed_s - 0.15, closed_s + 0.5)
    if reclose == Reclose.FAILED:
        assert recorded.closed_onto == [(line,)]
        assert "closed onto the fault" in recorded.notes[0][0]
    else:
        assert not any(recorded.closed_onto)


@pytest.mark.parametrize("is_cleared", [True, False])
def test_records_together_show_what_is_too_faint_for_each(is_cleared):
    before, during = _incident(r_ohm=8000, kind="TPG").sequences[:2]
    states = [before, during, before] if is_cleared else [before, during]
    changes_s = (START_S, START_S + 0.1)[: len(states) - 1]
    is_voltage = _grid().sensors.is_voltage
    incident = Incident(np.array(states), changes_s, (False,) * len(changes_s), is_voltage)
    recorded = _from_waves(incident, 0.4, 1.1)
    assert _errors(recorded, incident)[:2].max() < 0.05
    assert recorded.never_cleared.tolist() == [not is_cleared]


def test_a_series_that_is_cut_within_the_fault_says_so():
    seconds, frames = _frames(_incident(clearing_s=0.1))
    with pytest.raises(faultloc.InputError, match="too little before it"):
        _read(seconds[36:], frames[36:])
    assert "may be the clearing" in _read(seconds[38:], frames[38:]).notes[0][-1]
    assert "a fault may start there" in _read(seconds[:37], frames[:37]).notes[0][-1]
