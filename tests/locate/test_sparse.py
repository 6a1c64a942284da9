"""The paper's method and its rivals, each against an independent solver."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import huber
from sklearn.linear_model import LassoLars

import faultloc
import peers
from conftest import all_events
from faultloc.locate.baselines.sparse import real_problem
from faultloc.locate.baselines.yall1 import solve_yall1
from faultloc.locate.methods import METHODS
from faultloc.simulate.phasors import simulate_faults
from helpers import line_faults


@pytest.fixture(scope="module")
def problem(simulate, ieee39, paper):
    conditions = {
        "noise": {"noise": "uniform"},
        "bad": {"noise": "uniform", "outliers": {"kind": "gross", "count": 2}},
    }
    events = all_events(simulate(faults={"count": 17}, conditions=conditions))
    beta, _, ys, _ = real_problem(
        faultloc.make_locator("yall1", ieee39, paper).beta, events.measured.delta / paper.base
    )
    return beta, ys


@pytest.mark.parametrize("weight", [0.3, 1.0])
def test_yall1_reaches_the_optimum_of_highs(problem, weight):
    beta, ys = problem
    theta, converged = solve_yall1(beta, ys, weight)
    objective = abs(theta @ beta.T - ys).sum(axis=1) + weight * abs(theta).sum(axis=1)
    assert objective == pytest.approx([peers.highs(beta, y, weight).fun for y in ys], rel=1e-3)
    assert converged.all()


def test_yall1_gives_an_event_the_same_answer_in_any_batch(problem):
    beta, ys = problem
    together = solve_yall1(beta, ys, 1.0)[0]
    assert np.array_equal(solve_yall1(beta, ys[::-1].copy(), 1.0)[0], together[::-1])
    assert np.array_equal(solve_yall1(beta, ys[20:21], 1.0)[0], together[20:21])
    assert not solve_yall1(beta, ys, 1.0, most_steps=32)[1].any()


def test_the_warm_peer_solves_the_same_problem(problem):
    beta, ys = problem
    warm = peers.WarmHighs(beta, 1.0)
    assert [warm.solve(y) for y in ys[:4]] == pytest.approx(
        [peers.highs(beta, y, 1.0).fun for y in ys[:4]]
    )


@pytest.mark.parametrize("method", METHODS)
def test_every_locator_pickles(point, method):
    readings = simulate_faults(point, line_faults(9, 0.4))
    locator = faultloc.make_locator(method, point.network, point.sensors)
    before = locator.locate(readings)
    after = pickle.loads(pickle.dumps(locator)).locate(readings)
    assert (after.line[0], after.x[0]) == (before.line[0], before.x[0])


def test_lasso_reaches_the_optimum_of_lars(problem, ieee39, paper):
    beta, ys = problem
    solver = faultloc.make_locator("lasso", ieee39, paper).solver
    weight = solver.keywords["weight"]
    exact = LassoLars(weight / len(beta), fit_intercept=False, fit_path=False).fit(beta, ys.T).coef_
    ours, theirs = (
        ((theta @ beta.T - ys) ** 2).sum(axis=1) / 2 + weight * abs(theta).sum(axis=1)
        for theta in (solver(beta, ys)[0], exact)
    )
    assert ours == pytest.approx(theirs, rel=1e-3)


def test_huber_reaches_the_optimum_of_a_bounded_newton_method(problem, ieee39, paper):
    beta, ys = problem
    solver = faultloc.make_locator("huber-fista", ieee39, paper).solver
    options = solver.keywords
    weight, threshold, split = options["weight"], options["threshold"], np.hstack([beta, -beta])

    def objective(parts, y):
        residual = split @ parts - y
        value = huber(threshold, residual).sum() + weight * parts.sum()
        return value / weight, (
            split.T @ np.clip(residual, -threshold, threshold) + weight
        ) / weight

    for y, theta in zip(ys[:4], solver(beta, ys[:4])[0], strict=True):
        best = minimize(
            objective,
            np.zeros(split.shape[1]),
            (y,),
            "SLSQP",
            True,
            bounds=[(0, None)] * split.shape[1],
            options={"maxiter": 2000, "ftol": 1e-12},
        )
        assert objective(np.maximum(np.append(theta, -theta), 0), y)[0] == pytest.approx(
            best.fun, rel=1e-3
        )


@pytest.mark.parametrize(
    ("method", "most_percent"),
    [("least-squares", 0.01), ("yall1", 0.1), ("lasso", 0.5), ("huber-fista", 0.1)],
)
def test_noise_free_faults(point, paper, method, most_percent):
    lines = np.arange(34) if method == "least-squares" else np.setdiff1d(np.arange(34), paper.line)
    faults = line_faults(
        np.repeat(lines, 5), np.tile([0.02, 0.3, 0.5, 0.77, 0.98], len(lines)), 10, "DLG"
    )
    said = faultloc.make_locator(method, point.network, point.sensors).locate(
        simulate_faults(point, faults)
    )
    assert (said.line == faults.line).all()
    assert 100 * abs(said.x - faults.x).max() < most_percent


@pytest.mark.parametrize("method", ["yall1-voltage", "lasso-voltage", "huber-fista-voltage"])
def test_voltage_methods_place_a_fault_between_two_of_their_sensors(point, paper, method):
    readings = simulate_faults(point, line_faults(9, 0.4))  # line 5-8
    readings.delta[:, :12] = np.nan
    said = faultloc.make_locator(method, point.network, point.sensors).locate(readings)
    assert (said.line[0], said.x[0]) == (9, pytest.approx(0.4, abs=0.02))
    with pytest.raises(faultloc.InputError, match="needs voltage sensors"):
        faultloc.make_locator(method, point.network, paper)


def test_the_paper_command_makes_96_cells_and_the_figures(cli, tmp_path):
    code, output, _ = cli("paper", "-o", tmp_path, "--runs", 50)
    rows = [row.split(",") for row in (tmp_path / "table1.csv").read_text().splitlines()[1:]]
    assert (code, len(rows), rows[0][:5]) == (0, 96, ["L4-5", "TPG", "0.1", "0.1", "0.1053"])
    assert max(float(row[5]) for row in rows) < 0.5
    assert len(list(tmp_path.glob("figure*.png"))) == 4
    assert "robust" in output
