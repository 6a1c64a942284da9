"""Choosing a placement."""

import json
from itertools import combinations

import numpy as np
import pytest

import faultloc
from conftest import write_yaml
from faultloc import Costs, InputError, Requirement
from faultloc.placement.assumptions import Assumptions, GridCondition, Loss
from faultloc.placement.optimize import make_catalogue
from faultloc.placement.predict.bounds import line_bounds
from faultloc.placement.search import objective


def predicted(*arguments, **options):
    return faultloc.check_placement(*arguments, monte_carlo=0, **options)


def devices_on(name):
    network = faultloc.load_network(name)
    catalogue = make_catalogue(network, (), (), False, None, 4, Costs())
    return Assumptions.of(network, catalogue.sensors), catalogue


def test_optimised_sensors_beat_the_papers_and_the_file_is_a_placement(cli, tmp_path, ieee39):
    words = "placement optimize --network ieee39 --sensors 12 --objective accuracy --json -o"
    result = json.loads(cli(*words.split(), tmp_path / "p.yaml")[1])
    assert result["noise_error_percent"] < 0.8 * predicted("paper", ieee39)["noise_error_percent"]
    assert faultloc.load_placement(tmp_path / "p.yaml", ieee39).name.tolist() == result["sensors"]


def test_installed_sensors_forbidden_sites_and_costs_are_honoured(tmp_path):
    installed = write_yaml(tmp_path / "have.yaml", sensors=["3-18", "V8"])
    costs = Costs(channel=1, substation=10, budget=46)
    result = faultloc.optimize_placement(
        "ieee39",
        8,
        objective="accuracy",
        installed=installed,
        forbidden=["29", "19-16"],
        costs=costs,
    )
    buses = {name.lstrip("V").split("-")[0] for name in result["sensors"]}
    assert result["sensors"][:2] == result["installed"] == ["3-18", "V8"]
    assert len(result["sensors"]) == 8
    assert "29" not in buses
    assert "19-16" not in result["sensors"]
    assert result["cost"] == 6 + 10 * (len(buses) - 2) <= 46
    assert sum(each["cost"] for each in result["purchases"]) == result["cost"]


def test_the_fewest_sensors_meet_the_requirement_and_none_is_spare():
    requirement = Requirement(within_percent=2)
    sensors = faultloc.optimize_placement("case9", requirement=requirement)["sensors"]
    assert predicted(sensors, "case9", requirement=requirement)["passed"]
    with_margin = Requirement(within_percent=2 / 1.1)
    for rest in combinations(sensors, len(sensors) - 1):
        assert not predicted(rest, "case9", requirement=with_margin)["passed"]
    with pytest.raises(InputError, match="even with every allowed sensor"):
        faultloc.optimize_placement("case9", requirement=Requirement(within_percent=0.001))


def test_the_realistic_objective_follows_the_full_bound_and_foresees_each_addition():
    assumptions, catalogue = devices_on("case9")
    measure = objective.Objective(assumptions, catalogue, GridCondition.REALISTIC, loss=None)
    for chosen in ([], [0, 2, 4]):
        each = [measure.error(catalogue.present([*chosen, candidate])) for candidate in range(9)]
        assert measure.errors_with_each(catalogue.present(chosen)) == pytest.approx(each, rel=0.01)
    bounds = line_bounds(assumptions, GridCondition.REALISTIC, catalogue.placement([0, 2, 4]))
    full = np.mean([each.mean_error()[0] for each in bounds])
    assert measure.error(catalogue.present([0, 2, 4])) == pytest.approx(full, rel=0.25)


def test_regions_cover_every_line_and_lose_little(monkeypatch):
    assumptions, catalogue = devices_on("ieee39")
    present = catalogue.present(list(range(0, len(catalogue), 2)))
    whole = objective.Objective(assumptions, catalogue, GridCondition.IDEAL, None).error(present)
    monkeypatch.setattr(objective, "_INDEPENDENT_SENSORS", 60)
    in_parts = objective.Objective(assumptions, catalogue, GridCondition.IDEAL, None).error(present)
    assert whole < in_parts < 1.3 * whole


def test_the_report_says_what_to_buy_and_what_each_device_gains(cli, tmp_path):
    installed = write_yaml(tmp_path / "have.yaml", sensors=["V4", "4-5"])
    words = "--network case9 --devices 2 --currents-per-device 1 --device-cost 4e4 --json"
    words += " --objective field"
    files = [
        "--installed",
        installed,
        "--report",
        tmp_path / "r.html",
        "--plot",
        tmp_path / "p.png",
    ]
    output = cli("placement", "optimize", *words.split(), "--substation-cost", 5000, *files)[1]
    result = json.loads(output)
    assert (result["objective"], result["devices"], result["cost"]) == ("field", 2, 90_000)
    for each in result["purchases"]:
        voltage, current = each["sensors"]
        assert (voltage, current.split("-")[0]) == (f"V{each['bus']}", each["bus"])
    errors = [step["error_percent"] for step in result["steps"]]
    assert [step["is_planned"] for step in result["steps"]] == [True] * 3 + [False] * 2
    assert errors == sorted(errors, reverse=True)
    assert errors[2] == pytest.approx(result["field_error_percent"])
    assert result["curve"][0]["field_error_percent"] > result["curve"][-1]["field_error_percent"]
    assert "To buy: 2 devices at 2 substations, for 90,000" in (tmp_path / "r.html").read_text()
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_the_objective_can_lose_a_whole_device():
    assumptions, catalogue = devices_on("case9")
    chosen = [0, 4, 6, 8]

    def measure(loss):
        return objective.Objective(assumptions, catalogue, GridCondition.IDEAL, loss)

    whole, by_sensor, by_device = map(measure, (None, Loss.SENSOR, Loss.DEVICE))
    present = catalogue.present(chosen)
    assert whole.error(present) < by_sensor.error(present) < by_device.error(present)
    each = [by_device.error(catalogue.present([*chosen, candidate])) for candidate in range(9)]
    assert (by_device.errors_with_each(present) <= np.array(each) + 1e-9).all()


def test_the_plan_is_written_before_the_reports_extras(monkeypatch, cli, tmp_path):
    def refuse(*_):
        raise InputError("stopped")

    monkeypatch.setattr("faultloc.placement.search.gains.steps", refuse)
    files = ["-o", tmp_path / "p.yaml", "--report", tmp_path / "r.html"]
    code, output, _ = cli("placement", "optimize", "--network", "case9", "--sensors", 3, *files)
    chosen = faultloc.load_placement(tmp_path / "p.yaml", faultloc.load_network("case9"))
    assert (code, len(chosen)) == (2, 3)
    assert ", ".join(chosen.name) in output


def test_voltages_alone():
    sensors = faultloc.optimize_placement("case9", devices=3, currents_per_device=0)["sensors"]
    assert [name[0] for name in sensors] == ["V"] * 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--devices 3 --sensors 3", "not both"),
        ("--devices 3 --channel-cost 2", "give --device-cost"),
        ("--devices 10", "from 1 to 9"),
        ("--devices 3 --budget 2", "within the budget"),
        ("--devices 3 --sequences negative", "choose from all, positive"),
        ("--devices 3 --pmu-class Q", "choose from P, M, mixed"),
        ("--devices 3 --frames-hz 5", "give 10 to 120"),
        ("--devices 3 --clearing-cycles nan", "give 1 to 120"),
        ("--devices 3 -o same.html --report same.html", "two outputs"),
    ],
)
def test_bad_options_are_refused(cli, words, message):
    code, _, errors = cli("placement", "optimize", "--network", "case9", *words.split())
    assert code == 2
    assert message in errors
