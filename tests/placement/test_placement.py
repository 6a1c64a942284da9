"""Checking a placement: predictions against the simulator, verdicts, weights and reports."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import faultloc
from conftest import write_yaml
from faultloc import Costs, InputError, Requirement, Settings
from faultloc.core.truth import Faults
from faultloc.placement.assumptions import Assumptions, GridCondition, Loss
from faultloc.placement.check import Checker
from faultloc.placement.monte_carlo import Experiment
from faultloc.placement.predict.bounds import line_bounds
from faultloc.placement.predict.confusable import nearest
from faultloc.placement.predict.faults import TypicalFaults, mix
from faultloc.placement.predict.sensor_model import SensorModel
from faultloc.placement.tally import Outcomes
from faultloc.placement.weights import load_weights
from faultloc.simulate.coupled import CoupledGrid

BEYOND_26 = ["26-28", "26-29", "28-29"]
RING = ["V1", "1-4", "V2", "2-8", "V3", "3-6", "5-4", "7-6", "9-8"]  # on case9


def predicted(*arguments, **options):
    return faultloc.check_placement(*arguments, monte_carlo=0, **options)


def mean_errors(assumptions, condition, sensors):
    return np.array([each.mean_error()[0] for each in line_bounds(assumptions, condition, sensors)])


def simulated(assumptions, condition, sensors, faults_a_line):
    no_losses = np.zeros((len(assumptions.network.lines), 0), int)
    return Experiment(assumptions, sensors, condition, 1).run(faults_a_line, no_losses)


def test_under_noise_each_line_agrees_with_simulated_faults(ieee39, paper):
    assumptions = Assumptions.of(ieee39, paper)
    found = simulated(assumptions, GridCondition.IDEAL, paper, 100)
    errors = [np.nanmean(found.error[found.line == line]) for line in ieee39.live_lines]
    ratios = errors / mean_errors(assumptions, GridCondition.IDEAL, paper)
    assert (abs(ratios - 1) <= 0.25).sum() >= 30


@pytest.mark.parametrize(
    ("placement", "free_clocks"), [("paper", False), ("paper-voltages", False), ("paper", True)]
)
def test_the_realistic_error_agrees_with_simulated_faults(ieee39, placement, free_clocks):
    sensors = faultloc.load_placement(placement, ieee39)
    assumptions = Assumptions.of(ieee39, sensors, Settings(unsynchronised=free_clocks))
    measured = np.nanmean(simulated(assumptions, GridCondition.REALISTIC, sensors, 6).error)
    assert 0.7 < measured / mean_errors(assumptions, GridCondition.REALISTIC, sensors).mean() < 1.25


def test_typical_faults_draw_the_currents_that_the_simulator_gives(ieee39):
    both_ends = faultloc.load_placement(["4-5", "5-4"], ieee39)
    faults = TypicalFaults(
        ieee39, Assumptions.of(ieee39, both_ends).uncertainty(GridCondition.IDEAL)
    )
    number = np.arange(10)
    line = np.full(10, both_ends.line[0])
    kind, r_ohm = mix(number)
    drawn = Faults(line, -1 + 0 * line, np.full(10, 0.3), r_ohm, kind)
    read = CoupledGrid(ieee39, both_ends).simulate(drawn)
    into_line = np.stack([read.delta, read.negative, read.zero], -1).sum(axis=1) / both_ends.base[0]
    assert faults.currents(line, drawn.x, number) == pytest.approx(into_line, rel=0.02, abs=1e-6)


def test_a_loss_gives_the_bound_of_the_sensors_that_are_left():
    network = faultloc.load_network("case9")
    sensors = faultloc.load_placement(["V4", "4-5", "6-7", "8-9", "9-4"], network)
    assumptions = Assumptions.of(network, sensors)
    (whole,) = line_bounds(assumptions, GridCondition.REALISTIC, sensors, Loss.SENSOR, lines=[1])
    for lost in range(len(sensors)):
        left = sensors[np.arange(len(sensors)) != lost]
        (alone,) = line_bounds(assumptions, GridCondition.REALISTIC, left, lines=[1])
        # But for the pre-fault voltage, which a loss is not taken to blur.
        assert whole.sigma[:, 1 + lost] == pytest.approx(
            alone.sigma[:, 0], rel=0.1 if lost else 1e-3
        )


def test_the_bound_is_that_of_all_rows_taken_together():
    network = faultloc.load_network("case9")
    sensors = faultloc.load_placement(RING, network)
    assumptions = Assumptions.of(network, sensors)
    (bounds,) = line_bounds(assumptions, GridCondition.REALISTIC, sensors, lines=[1])
    model = SensorModel.of(assumptions, GridCondition.REALISTIC, sensors).linearise(bounds.points)
    power = model.resistive
    for k, sigma in enumerate(bounds.sigma[:, 0]):
        jacobian = np.column_stack([model.jacobian[k], power.jacobian[k]])
        covariance = jacobian.T @ jacobian + block_diag(*model.noise[k], power.variance[k])
        columns = np.vstack([model.columns[k], power.columns[k]])
        information = columns.T @ np.linalg.solve(covariance, columns)
        assert sigma**2 == pytest.approx(np.linalg.pinv(information)[-1, -1], rel=1e-3)


def test_what_helps_on_a_realistic_grid_lowers_its_error():
    def error(**options):
        return predicted(RING, "case9", **options)["field_error_percent"]

    usual = error()
    assert error(past_faults=20) < 0.8 * usual
    assert error(sequences="positive") > 1.2 * usual
    assert error(settings=Settings(unsynchronised=True)) > 1.03 * usual


def test_the_papers_placement_passes_on_an_ideal_grid_and_not_on_a_realistic_one():
    ideal = predicted("paper", "ieee39")
    assert (ideal["passed"], ideal["critical_sensors"]) == (True, ["19-16", "29-28"])
    assert ideal["noise_error_percent"] == pytest.approx(0.3235, rel=0.01)
    assert ideal["field_error_percent"] > 3 * ideal["model_error_percent"]
    field = predicted("paper", "ieee39", requirement=Requirement(field=True))
    assert not field["passed"]
    assert field["share_percent"] == ideal["shares_percent"]["field"]


def test_simulated_faults_can_refute_a_line_that_the_prediction_passes(monkeypatch, cli, tmp_path):
    def with_line_1_astray(self, faults_a_line, losses):
        line = np.tile(np.arange(9), 100)
        return Outcomes(line, np.arange(900), np.where(line == 1, 0.2, 0.001)[:, None])

    monkeypatch.setattr(Experiment, "run", with_line_1_astray)
    check = faultloc.check_placement(RING, "case9")
    astray = check["lines"][1]
    assert astray["share_percent"] > 99
    assert (check["passed"], check["failing_lines"]) == (False, [astray["line"]])
    ring = write_yaml(tmp_path / "ring.yaml", sensors=RING)
    cli("placement", "check", ring, "--network", "case9", "--report", tmp_path / "r.html")
    assert f"<title>{astray['line']}: 0.0% within" in (tmp_path / "r.html").read_text()
    overall = Requirement(overall=True)
    assert not faultloc.check_placement(RING, "case9", requirement=overall)["passed"]
    rates = {row["line"]: 0.01 if row is astray else 1 for row in check["lines"]}
    assert faultloc.check_placement(RING, "case9", requirement=overall, weights=rates)["passed"]


def test_faults_on_one_grid_count_for_fewer():
    error = np.repeat([0.0, 0.0, 0.0, 0.2], 100)[:, None]
    line = np.zeros(400, int)
    apart = Outcomes(line, np.arange(400), error)
    on_four_grids = replace(apart, grid=np.arange(400) // 100)
    assert apart.share(np.array([0.05]), np.ones(1), 90).refuted
    assert not on_four_grids.share(np.array([0.05]), np.ones(1), 90).refuted


def test_simulated_faults_lose_each_lines_worst_sensor():
    held = Requirement(any_sensor_lost=True)
    check = faultloc.check_placement(
        ["1-4", "2-8", "3-6"], "case9", requirement=held, monte_carlo=8
    )
    trials = [row["monte_carlo"] for row in check["lines"]]
    assert np.mean([each["noise"]["right_line_percent"] for each in trials]) > 90
    assert check["monte_carlo"]["share_percent"] < 70


@pytest.mark.parametrize(("removed", "blind"), [("29-28", BEYOND_26), ("19-16", ["16-19"])])
def test_a_placement_is_blind_just_where_no_sensor_lies_beyond(paper, removed, blind):
    check = predicted([name for name in paper.name if name != removed], "ieee39")
    assert check["blind_lines"] == check["failing_lines"] == blind
    rows = {row["line"]: row for row in check["lines"]}
    assert (rows[blind[0]]["blind"], rows[blind[0]]["locatable"]) == ([[0, 1]], [])
    assert set(blind[1:]) <= set(rows[blind[0]]["mistaken_for"])
    assert rows[blind[0]]["field_error_percent"] == pytest.approx(25)


def test_a_twin_is_found_wherever_along_it_the_fault_lies():
    rng = np.random.default_rng(0)
    start, end = rng.normal(size=(2, 200, 4, 2)) @ [1, 1j]
    step = end - start
    x = rng.uniform(size=200)
    columns = np.stack([start, 1j * start, step, 1j * step, start + x[:, None] * step], axis=-1)
    distance, found = nearest(1e4 * (columns.conj().swapaxes(1, 2) @ columns).real)
    assert distance.max() < 0.01
    assert found == pytest.approx(x, abs=1e-4)


def test_a_failure_names_its_lines_and_exits_with_1(cli):
    words = "--network ieee39 --monte-carlo 0 --within-percent 15 --any-sensor-lost"
    code, output, _ = cli("placement", "check", "paper", "resilient", *words.split())
    first, second = output.splitlines()[-2:]
    assert code == 1
    assert first.startswith("FAIL: paper")
    assert "on the ideal grid, on 5 of 34 lines: 7-8, 16-19, 26-28, 26-29, 28-29; " in first
    assert "1 of 34 lines: 16-19; " in second  # only its far end has a current that tells


def test_the_map_shows_the_figure_that_a_line_was_judged_on(cli, tmp_path):
    words = "paper --network ieee39 --monte-carlo 0 --within-km 2 --model-error --json --report"
    check = json.loads(cli("placement", "check", *words.split(), tmp_path / "r.html")[1])
    page = html.unescape((tmp_path / "r.html").read_text())
    drawn = re.findall(r'(dasharray="8 5")?><title>([\d-]+): ([\d.]+)% within 2 km', page)
    assert [line for dashed, line, _ in drawn if dashed] == check["failing_lines"] != []
    shares = [row["share_percent"] for row in check["lines"]]
    assert [float(share) for *_, share in drawn] == pytest.approx(shares, abs=0.06)
    first_page = page[: page.index('class="starts-page"')]
    assert f">{check['errors_km']['field']:.2f}<" in first_page
    assert "in realistic simulation it would fail on" in first_page


def test_km_cannot_be_required_of_lines_with_no_length():
    with pytest.raises(InputError, match="have no length"):
        predicted(["1-2", "3-4"], "case39", requirement=Requirement(within_km=1))


def test_lines_of_no_length_do_not_pass_in_silence(tmp_path):
    grid = write_yaml(tmp_path / "grid.yaml", case="case14", reactance_ohm_per_km=0.4)
    check = predicted(["1-5", "2-3", "12-6"], grid, requirement=Requirement(within_km=2))
    assert check["warnings"][0].startswith("8 of 15 lines come out 0 km long")


def test_weights_by_length_or_from_a_table(ieee39, tmp_path):
    check = predicted("paper", ieee39, weights="length")
    errors = [row["field_error_percent"] for row in check["lines"]]
    by_length = np.average(errors, weights=ieee39.lines.length_km)
    assert check["field_error_percent"] == pytest.approx(by_length)
    rows = [f"L{name};{k},5" for k, name in enumerate(ieee39.lines.reverse_name)]
    (tmp_path / "r.csv").write_text("\n".join(["Rates", "LINE;Faults per year", *rows]), "utf-16")
    rates = np.arange(34) + 0.5
    assert load_weights(tmp_path / "r.csv", ieee39).share == pytest.approx(rates / rates.sum())


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("lenght", "did you mean 'length'"),
        ({"1-2": 1}, "have no fault rate"),
        ({"1-2": -1}, "0 or more"),
        ({"1-2": 1, "2-1": 1}, "listed twice"),
    ],
)
def test_bad_weights_are_refused(ieee39, weights, message):
    with pytest.raises(InputError, match=message):
        load_weights(weights, ieee39)


def test_a_placement_is_priced_by_its_devices_or_its_sensors():
    costs = Costs(channel=2, device=100, substation=10)
    assert predicted(RING, "case9", costs=costs)["cost"] == 9 * 2 + 6 * 10
    check = predicted(RING, "case9", costs=costs, currents_per_device=1)
    assert (check["devices"], check["cost"]) == (6, 6 * 100 + 6 * 10)


@pytest.mark.parametrize("condition", GridCondition)
def test_a_lost_device_gives_the_bound_of_the_other_buses(condition):
    network = faultloc.load_network("case9")
    sensors = faultloc.load_placement(["V4", "6-7", "4-5", "8-9", "4-9", "8-7", "3-6"], network)
    assumptions = Assumptions.of(network, sensors)
    (whole,) = line_bounds(assumptions, condition, sensors, Loss.DEVICE, lines=[1])
    assert sorted(network.buses.name[whole.lost]) == ["3", "4", "6", "8"]
    for case, bus in enumerate(whole.lost, 1):
        (alone,) = line_bounds(assumptions, condition, sensors[sensors.bus != bus], lines=[1])
        assert whole.sigma[:, case] == pytest.approx(alone.sigma[:, 0], rel=0.1)


def test_two_sensors_of_one_device_are_no_spares_for_each_other(ieee39, paper):
    sensors = faultloc.load_placement([*paper.name, "29-26"], ieee39)

    def line_26_28(**lost):
        checker = Checker("", sensors, Assumptions.of(ieee39, sensors), Requirement(**lost))
        checker.simulate(3, [GridCondition.IDEAL])
        return next(each for each in checker.result().lines if each.line == "26-28")

    one, whole = line_26_28(any_sensor_lost=True), line_26_28(any_device_lost=True)
    assert (one.passed, whole.passed, whole.worst_device) == (True, False, "29")
    assert whole.monte_carlo.share_percent < 50 < one.monte_carlo.share_percent


def test_the_last_line_names_the_grid_and_gives_the_realistic_verdict(cli):
    words = ["placement", "check", "paper", "--network", "ieee39", "--monte-carlo", "0"]
    code, output, _ = cli(*words)
    short = len(predicted("paper", "ieee39", requirement=Requirement(field=True))["failing_lines"])
    assert code == 0
    assert output.splitlines()[-1].startswith("PASS: paper meets")
    assert output.endswith(
        f"on the ideal grid; in realistic simulation it would fail on {short} of 34 lines\n"
    )


def test_a_line_that_falls_short_is_not_called_a_pass_when_all_faults_count(cli, paper, tmp_path):
    file = write_yaml(tmp_path / "p.yaml", sensors=[n for n in paper.name.tolist() if n != "19-16"])
    words = [
        "placement",
        "check",
        file,
        *["--network", "ieee39", "--monte-carlo", "0", "--overall"],
    ]
    code, output, _ = cli(*words)
    assert code == 0
    assert re.findall(r"(?m)^(\S+) +(?:short|FAIL) ", output) == ["16-19"]
    check = json.loads(cli(*words, "--json")[1])
    assert (check["passed"], check["failing_lines"]) == (True, [])
    assert [row["line"] for row in check["lines"] if not row["passed"]] == ["16-19"]


def test_slow_pmus_fail_a_placement_that_settled_phasors_pass():
    held = Requirement(field=True, overall=True, share_percent=85, within_percent=10)

    def check(**pmus):
        return predicted(RING, "case9", requirement=held, recorded_faults=2, **pmus)

    fast = check(pmu_class="p")
    slow = check(pmu_class="M", frames_hz=10, clearing_cycles=1)
    assert (fast["passed"], fast["frames"]["undetected"]) == (True, [])
    assert slow["frames"]["from_phasors"] == fast["frames"]["from_phasors"]
    assert slow["share_percent"] == fast["share_percent"]
    assert not slow["passed"]
    assert slow["judged"]["share_percent"] == slow["frames"]["from_frames"]["share_percent"]


def test_faults_that_no_pmu_notices_are_listed(cli, tmp_path):
    ring = write_yaml(tmp_path / "ring.yaml", sensors=RING[1::2])
    words = "--network case9 --monte-carlo 0 --recorded-faults 1 --frames-hz 10 --clearing-cycles 1"
    files = ["--report", tmp_path / "r.html"]
    check = json.loads(cli("placement", "check", ring, *words.split(), "--json", *files)[1])
    missed = check["frames"]["undetected"]  # most of them lie between two frames
    assert check["frames"]["detected_percent"] == pytest.approx(100 * (1 - len(missed) / 9))
    assert f"{len(missed)} of 9 faults went undetected" in (tmp_path / "r.html").read_text()
    rows = {row["line"]: row["frames"]["share_percent"] for row in check["lines"]}
    assert {rows[fault["line"]] for fault in missed} == {0}


def test_the_prediction_is_printed_before_any_fault_is_simulated(monkeypatch, cli):
    def refuse(*_):
        raise InputError("stopped")

    monkeypatch.setattr(Experiment, "run", refuse)
    output = cli("placement", "check", "paper", "--network", "ieee39")[1]
    assert output.startswith("Predicted accuracy of paper over all 34 lines")


def test_reports_have_the_models_names_and_warnings(monkeypatch, cli, tmp_path):
    network = replace(
        faultloc.load_network("case9"),
        bus_labels={"1": "Ash <Hill>", "4": "Birch"},
        warnings=("Machines have no reactance: 0.2 pu is assumed.",),
    )
    monkeypatch.setattr("faultloc.importing.load.load_network", lambda _: network)
    ring = write_yaml(tmp_path / "ring.yaml", sensors=RING)
    page = tmp_path / "r.html"
    for words in (
        ["check", ring, "--monte-carlo", 0, "--report", page],
        ["optimize", "--devices", 1, "--objective", "accuracy", "--forbid", "2,3,4,5,6,7,8,9"],
    ):
        output = cli("placement", *words, "--network", "case9")[1]
        assert "(Ash <Hill>" in output
        assert "machines have no reactance" in " ".join(output.split())
    assert "current towards 4 (Birch)" in page.read_text()
    assert "<Hill>" not in page.read_text()
