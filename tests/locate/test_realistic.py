"""`robust` on a grid that is not its model."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import faultloc
from conftest import all_events, write_yaml
from faultloc import Readings, Settings, Status
from faultloc.locate.robust.locator import RobustLocator
from faultloc.score.tally import score_estimates


@pytest.fixture(scope="module")
def robust(point):
    return faultloc.make_locator("robust", point.network, point.sensors)


def score_of(locator, events):
    return score_estimates(locator.network, events.truth, locator.locate(events.measured))


def assert_good(score, mean_error, located):
    assert score.right_line_percent >= 94
    assert score.mean_error_percent <= mean_error
    assert score.located_percent >= located
    assert score.misled_percent <= 100 / score.events  # one event
    assert score.coverage_percent >= 88
    assert score.good_flagged_percent <= 1


@pytest.mark.parametrize(
    ("condition", "mean_error", "located"), [("field", 2, 85), ("currents", 4.6, 60)]
)
def test_accurate_and_honest(robust, field, condition, mean_error, located):
    assert_good(score_of(robust, field[condition]), mean_error, located)


def test_wrong_polarities_ratios_and_saturation_are_named(robust, field):
    score = score_of(robust, field["bad-sensors"][::2])
    assert_good(score, 2.5, 80)
    assert score.bad_found_percent >= 80


def test_free_clocks_cost_little(point, field):
    settings = Settings(unsynchronised=True)
    locator = faultloc.make_locator("robust", point.network, point.sensors, settings)
    assert_good(score_of(locator, field["clocks"]), 2.3, 80)


def test_an_open_line_is_named(robust, field):
    score = score_of(robust, field["open-line"][::2])
    assert_good(score, 2.5, 75)
    assert score.open_line_found_percent >= 80


def test_no_open_line_is_invented(robust, field):
    assert (robust.locate(field["field"].measured).open_line >= 0).sum() <= 1


def test_a_fault_in_a_transformer_is_not_located_on_a_line(robust, field):
    events = field["transformers"]
    said = robust.locate(events.measured)
    assert not ((said.status == Status.LOCATED) & (said.line >= 0)).any()
    is_named = said.transformer >= 0
    assert is_named.mean() > 0.15
    assert (said.transformer == events.truth.transformer)[is_named].mean() > 0.6


def test_two_faults_are_named_as_two(robust, field):
    events = field["two-faults"][::4]
    found = robust.solve(events.measured)
    both = np.sort(np.column_stack([events.truth.line, events.truth.second_line]))
    assert (np.sort(found.pair_line) == both).all(axis=1).mean() > 0.4
    is_located = found.estimates.status == Status.LOCATED
    assert (found.estimates.line[:, None] == both).any(axis=1)[is_located].all()


def test_opposite_angles_give_no_wrong_place(robust, field):
    events = field["field"][::4]
    mirrored = Readings(*(each.conj() for each in events.measured.columns().values()))
    assert score_of(robust, replace(events, measured=mirrored)).misled_percent == 0


def test_voltages_between_phases_are_set_aside(robust, field):
    events = field["field"][::4]
    is_voltage = robust.sensors.is_voltage
    scale = np.where(is_voltage, 3**0.5, 1)
    said = robust.locate(Readings(*(each * scale for each in events.measured.columns().values())))
    assert (said.bad_sensors == is_voltage).all()
    assert (said.line == events.truth.line).mean() > 0.85


def test_it_pickles(robust, field):
    readings = field["field"].measured[:3]
    assert (
        pickle.loads(pickle.dumps(robust)).locate(readings).x == robust.locate(readings).x
    ).all()


def test_of_very_many_sensors_even_those_not_weighed_are_checked(simulate, ieee39):
    lines = ieee39.lines
    names = [*lines.name.tolist(), *lines.reverse_name.tolist()]
    path = simulate(
        placement=names,
        faults={"lines": ["4-5", "16-21"], "types": "SLG", "count": 2, "r_fault_ohm": 1},
        conditions={"field": {"field": {"draws": 1, "only": True}}},
    )
    events = all_events(path)
    sensors = faultloc.load_placement(names, ieee39)
    locator = RobustLocator(ieee39, sensors, Settings())
    assert not locator.locate(events.measured).bad_sensors.any()
    for event in range(2):
        one = events.measured[event : event + 1]
        [fitted] = locator.fitted(one, locator.solve(one))
        unweighed = np.setdiff1d(np.arange(len(names)), fitted.sensors)
        wrong = np.arange(len(names)) == unweighed[abs(one.delta[0, unweighed]).argmax()]
        said = locator.locate(
            Readings(*(each * (1 - 2 * wrong) for each in one.columns().values()))
        )
        assert (said.bad_sensors[0] == wrong).all()
        assert said.x == pytest.approx(events.truth.x[event], abs=0.002)


@pytest.mark.parametrize(
    "stated",
    [
        {"phases": {"arrangement": "flat", "middle": "B"}},
        {"motor_share": 0.3, "machines": {32: {"x2_pu": 0.06}}},
        {"couplings": [{"lines": ["26-28", "26-29"], "z0m_z0": 0.4}]},
    ],
    ids=["towers", "motors and X2", "coupling"],
)
def test_what_the_network_states_is_used(simulate, point, tmp_path, stated):
    network = write_yaml(tmp_path / "grid.yaml", case="ieee39", **stated)
    path = simulate(
        network=str(network),
        placement="paper-voltages",
        negative_sequence=True,
        zero_sequence=True,
        faults={"lines": ["4-5", "16-21", "26-28", "26-29"], "types": "SLG", "x": 0.6},
    )
    events = all_events(path)
    told, untold = (
        faultloc.make_locator("robust", each, point.sensors).locate(events.measured)
        for each in (network, point.network)
    )
    assert (told.line == events.truth.line).all()
    assert abs(told.x - 0.6).max() < 0.0015 < abs(untold.x - 0.6).max()


def test_inverters_of_unknown_control_mislead_nobody(simulate, point, tmp_path):
    plants = {bus: {"rating_mva": 850} for bus in (32, 34, 36, 38)}
    network = write_yaml(tmp_path / "grid.yaml", case="ieee39", inverters=plants)
    path = simulate(
        network=str(network),
        placement="paper-voltages",
        faults={"count": 34, "types": "LL", "x": {"uniform": [0.1, 0.9]}, "r_fault_ohm": 5},
        conditions={"field": {"field": {"draws": 4}}},
    )
    events = all_events(path)
    locator = faultloc.make_locator("robust", network, point.sensors)
    found = locator.solve(events.measured)
    assert_good(score_estimates(locator.network, events.truth, found.estimates), 3.5, 85)
    assert_expected(found)


def assert_expected(found):
    """Nearly all fit the usual priors, with no wider errors."""
    assert np.mean((found.note == "") & (found.noise_scale == 1)) > 0.9


def test_the_field_is_as_the_locator_expects(robust, field):
    assert_expected(robust.solve(field["field"].measured))


def test_many_weak_readings_do_not_decide_what_the_grid_is_like(simulate):
    """On IEEE 118, far sensors read less than their floor, and all its machines are guesses."""
    noise = [{"kind": "tve", "percent": 1}, {"kind": "floor"}]
    conditions = {
        "floor": {"noise": noise},
        "model error": {"noise": noise, "model_error": {"draws": 1}},
        "field, without noise": {"field": {"draws": 1}, "sequences": "positive"},
    }
    faults = {"count": 58, "types": "LL", "x": {"uniform": [0.1, 0.9]}}
    path = simulate(network="ieee118", placement="ieee118", faults=faults, conditions=conditions)
    events = all_events(path)
    locator = faultloc.make_locator("robust", "ieee118", "ieee118")
    for number in range(len(conditions)):
        score = score_of(locator, events[events.truth.condition == number])
        assert score.sure_and_wrong_percent == 0
        assert score.coverage_percent >= 85
        assert score.good_flagged_percent < 0.5


@pytest.mark.parametrize("factor", [-1, 2])
def test_four_sensors_of_which_one_is_wrong_mislead_nobody(simulate, factor):
    names = ["3-18", "18-3", "V3", "V18"]
    faults = {"count": 34, "types": "SLG"}
    path = simulate(placement=names, faults=faults, conditions={"field": {"field": {"draws": 2}}})
    events = all_events(path)
    wrong = Readings(*(each * [1, factor, 1, 1] for each in events.measured.columns().values()))
    locator = faultloc.make_locator("robust", "ieee39", names)
    assert score_of(locator, replace(events, measured=wrong)).sure_and_wrong_percent == 0
