from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from conftest import all_events
from faultloc import Readings, Status
from faultloc.simulate.phasors import simulate_faults
from helpers import line_faults

NOISE = {"kind": "tve", "percent": 1}
FIELD = [{"kind": "instrument"}, {"kind": "tve", "percent": 0.2, "applies_to": "readings"}]
CONDITIONS = {
    "clean": {},
    "noise": {"noise": NOISE},
    "two": {"noise": NOISE, "outliers": {"kind": "gross", "count": 2}},
    "four": {"noise": NOISE, "outliers": {"kind": "gross", "count": 4}},
    "missing": {"noise": NOISE, "outliers": {"kind": "dropout", "reads": "missing", "count": 2}},
    "dead": {"noise": NOISE, "outliers": {"kind": "dropout", "count": 2}},
    "model": {"noise": FIELD, "model_error": {"draws": 20}},
    "half lie": {"noise": NOISE, "outliers": {"kind": "false-data", "count": 6}},
}


@pytest.fixture(scope="module")
def dataset(simulate):
    return simulate(
        seed=7, faults={"count": 680, "x": {"uniform": [0.02, 0.98]}}, conditions=CONDITIONS
    )


@pytest.fixture(scope="module")
def scores(dataset):
    results = faultloc.locate_dataset(dataset, dataset.with_name("results.h5"))
    return {score["condition"]: score for score in faultloc.score_results(results)}


@pytest.fixture(scope="module")
def robust(ieee39, paper):
    return faultloc.make_locator("robust", ieee39, paper)


@pytest.fixture(scope="module")
def events(dataset):
    events = all_events(dataset)
    return {name: events[events.truth.condition == i] for i, name in enumerate(CONDITIONS)}


@pytest.mark.parametrize(
    ("condition", "right", "median"),
    [
        ("noise", 99.8, 0.2),
        ("two", 99, 0.22),
        ("four", 97, 0.32),
        ("missing", 97, 0.25),
        ("dead", 97, 0.25),
        ("model", 99, 0.9),
    ],
)
def test_accurate_and_honest(scores, condition, right, median):
    score = scores[condition]
    assert score["right_line_percent"] >= right
    assert score["median_error_percent"] <= median
    assert score["located_percent"] >= 90
    assert score["sure_and_wrong_percent"] <= 0.2
    assert 90 <= score["coverage_percent"] <= 99
    assert score["good_flagged_percent"] <= 1


def test_bad_sensors_are_named(scores):
    assert scores["four"]["bad_found_percent"] > 95


def test_with_half_the_sensors_lying_it_is_not_sure(scores):
    assert scores["half lie"]["sure_and_wrong_percent"] < 1.5


def test_exact_without_noise(robust, events):
    said, truth = robust.locate(events["clean"].measured), events["clean"].truth
    assert (said.line == truth.line).all()
    assert abs(said.x - truth.x).max() < 1e-6


def test_errors_far_below_the_rating_make_no_sensor_bad(robust, events):
    clean, rng = events["clean"], np.random.default_rng(0)
    error = 1e-5 * rng.lognormal(0, 2, clean.clean.delta.shape).clip(max=200)
    said = robust.locate(replace(clean.clean, delta=clean.clean.delta * (1 + error)))
    assert (said.line == clean.truth.line).all()
    assert not said.bad_sensors.any()


@given(st.integers(0, 679), st.floats(-np.pi, np.pi), st.floats(0, 4), st.permutations(range(12)))
def test_rotation_scale_and_sensor_order_change_nothing(
    robust, ieee39, paper, events, event, angle, log_scale, order
):
    """The noise floor is in amperes, so it is scaled with the readings."""
    readings, order, scale = (
        events["two"].measured[event : event + 1],
        np.array(order),
        10 ** (log_scale - 2),
    )
    factor = scale * np.exp(1j * angle)
    settings = faultloc.Settings(accuracy={"floor_a": 0.5 * scale})
    changed = Readings(readings.pre[:, order] * factor, readings.delta[:, order] * factor)
    first, second = (
        robust.locate(readings),
        faultloc.make_locator("robust", ieee39, paper[order], settings).locate(changed),
    )
    assert (second.status, second.line) == (first.status, first.line)
    assert second.x == pytest.approx(first.x, abs=1e-4)
    assert (second.bad_sensors == first.bad_sensors[:, order]).all()


def test_an_event_does_not_depend_on_its_batch(robust, events):
    readings = events["four"].measured
    assert robust.locate(readings[600:603]).x == pytest.approx(
        robust.locate(readings).x[600:603], abs=1e-12
    )


def test_no_fault_even_with_a_bad_sensor(simulate, robust):
    conditions = {
        "quiet": {"noise": FIELD},
        "bad": {"noise": FIELD, "outliers": {"kind": "gross", "count": 1}},
    }
    events = all_events(simulate(faults={"count": 200, "no_fault_share": 1}, conditions=conditions))
    said = robust.locate(events.measured)
    assert (said.status == Status.NO_FAULT).mean() > 0.99
    assert (said.bad_sensors == events.truth.outlier).mean() > 0.99


def test_a_bus_fault_is_at_or_next_to_its_bus(simulate, robust):
    events = all_events(
        simulate(
            faults={"count": 270, "bus_fault_share": 1}, conditions={"noise": {"noise": NOISE}}
        )
    )
    said = robust.locate(events.measured)
    assert (said.bus == events.truth.bus).mean() > 0.97
    assert not ((said.status == Status.LOCATED) & (abs(said.x - 0.5) < 0.45)).any()


def test_two_faults_and_random_readings_are_not_located(robust, events):
    readings, rng = events["noise"].measured, np.random.default_rng(0)
    both = robust.locate(
        replace(readings, delta=readings.delta + np.roll(readings.delta, 15, axis=0))
    )
    assert (both.status == Status.LOCATED).mean() < 0.05
    random = rng.normal(size=(200, 24)).view(complex) * 500
    status = robust.locate(Readings(random * np.nan, random)).status
    assert not (status == Status.LOCATED).any()
    assert (status == Status.UNEXPLAINED).mean() > 0.95


def test_twins_are_ambiguous_and_listed(robust, point, ieee39):
    readings = simulate_faults(point, line_faults(list(ieee39.lines.name).index("26-28"), 0.5))
    readings.delta[0, 10] = np.nan  # 29-28, the only sensor beyond bus 26
    said = robust.locate(Readings(readings.pre[:, :12], readings.delta[:, :12]))
    assert said.status[0] == Status.AMBIGUOUS
    assert set(ieee39.lines.name[[said.line[0], *said.alternative_line[0, :2]]]) == {
        "26-28",
        "26-29",
        "28-29",
    }


@pytest.mark.parametrize("present", [0, 1, 2])
def test_too_few_readings_locate_nothing(robust, events, present):
    readings = events["noise"].measured[np.arange(34)]
    readings.delta[:, present:] = np.nan
    assert not (robust.locate(readings).status == Status.LOCATED).any()


def test_the_wrong_network_seldom_gives_a_sure_wrong_line(ieee39, paper, events):
    lines = replace(ieee39.lines, z_pu=np.random.default_rng(1).permutation(ieee39.lines.z_pu))
    some = events["noise"][:136]
    said = faultloc.make_locator("robust", replace(ieee39, lines=lines), paper).locate(
        some.measured
    )
    assert ((said.status == Status.LOCATED) & (said.line != some.truth.line)).mean() < 0.02
