"""The paper's method and its rivals, each against an independent solver."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import huber
from sklearn.linear_model import LassoLars

import faultloc
import peers
from conftest import all_events
from faultloc.locate.sparse import SOLVERS, SparseLocator, real_problem
from faultloc.locate.yall1 import solve_yall1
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
        SparseLocator(ieee39, paper, "yall1").beta, events.measured.delta / paper.base
    )
    return beta, ys


@pytest.mark.parametrize("weight", [0.3, SOLVERS["yall1"].keywords["weight"]])
def test_yall1_reaches_the_optimum_of_highs(problem, weight):
    beta, ys = problem
    theta, converged = solve_yall1(beta, ys, weight)
    objective = abs(theta @ beta.T - ys).sum(axis=1) + weight * abs(theta).sum(axis=1)
    assert objective == pytest.approx([peers.highs(beta, y, weight).fun for y in ys], rel=1e-3)
    assert converged.all()


def test_lasso_reaches_the_optimum_of_lars(problem):
    (beta, ys), weight = problem, SOLVERS["lasso"].keywords["weight"]
    exact = LassoLars(weight / len(beta), fit_intercept=False, fit_path=False).fit(beta, ys.T).coef_
    ours, theirs = (
        ((theta @ beta.T - ys) ** 2).sum(axis=1) / 2 + weight * abs(theta).sum(axis=1)
        for theta in (SOLVERS["lasso"](beta, ys)[0], exact)
    )
    assert ours == pytest.approx(theirs, rel=1e-3)


def test_huber_reaches_the_optimum_of_a_bounded_newton_method(problem):
    (beta, ys), options = problem, SOLVERS["huber-fista"].keywords
    weight, threshold, split = options["weight"], options["threshold"], np.hstack([beta, -beta])

    def objective(parts, y):
        residual = split @ parts - y
        value = huber(threshold, residual).sum() + weight * parts.sum()
        return value / weight, (
            split.T @ np.clip(residual, -threshold, threshold) + weight
        ) / weight

    for y, theta in zip(ys[:4], SOLVERS["huber-fista"](beta, ys[:4])[0], strict=True):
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
