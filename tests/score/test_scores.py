"""Each score on a few events whose answer can be worked out by eye."""

from dataclasses import fields, replace

import numpy as np

from faultloc import Estimates
from faultloc.core.truth import Truth
from faultloc.score.predictions import Predictions
from faultloc.score.tally import Tally, score_estimates


def faults(x, **columns):
    """On line 0, read by two sensors."""
    count = len(x)
    usual = {field.name: np.full(count, -1) for field in fields(Truth)} | {
        "line": np.zeros(count, int),
        "x": np.array(x),
        "fault_type": np.full(count, "SLG"),
        "condition": np.zeros(count, int),
        "outlier": np.zeros((count, 2), bool),
    }
    return Truth(**usual | {name: np.array(values) for name, values in columns.items()})


def test_a_fault_beyond_either_end_of_its_interval_misleads(ieee39):
    said = Estimates.from_points(np.zeros(5, int), np.full(5, 0.5), 2)
    said = replace(said, x_low=said.x - 0.05, x_high=said.x + 0.05)
    score = score_estimates(ieee39, faults([0.42, 0.44, 0.5, 0.56, 0.58]), said)
    assert (score.misled_percent, score.coverage_percent) == (40, 20)


def test_a_second_fault_is_judged_by_its_own_place(ieee39):
    truth = faults([0.1], second_line=[3], second_x=[0.7])
    score = score_estimates(ieee39, truth, Estimates.from_points([3], [0.7], 2))
    assert (score.right_line_percent, score.mean_error_percent) == (100, 0)


def test_a_sensor_that_is_not_read_is_not_a_good_one(ieee39):
    said = Estimates.from_points([0], [0.5], 2)
    said.bad_sensors[0, 0] = True
    tally = Tally(ieee39, np.array([[True, False]]))
    tally.add(faults([0.5]), said, np.zeros(1))
    assert tally.scores("all")[0]["all"].good_flagged_percent == 100


def test_a_reversed_name_turns_the_interval(ieee39, tmp_path):
    (tmp_path / "p.csv").write_text("event,line,x,x_low,x_high\n0,5-4,0.25,0.125,0.5\n")
    said = Predictions(tmp_path / "p.csv", ieee39, 1, 2).rows(slice(0, 1))
    assert (said.x_low[0], said.x[0], said.x_high[0]) == (0.5, 0.75, 0.875)
