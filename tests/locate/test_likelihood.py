"""The equations of docs/method.md, against brute force, and the kernels against their NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from faultloc import Settings, load_placement, make_locator
from faultloc.core.symmetrical import TO_PHASES, TO_SEQUENCES
from faultloc.grid.tolerances import Tolerances
from faultloc.locate.robust import (
    bad_data,
    fast_bad_data,
    fast_ransac,
    hypotheses,
    ransac,
    short_circuit,
)
from faultloc.locate.robust.locator import RobustLocator
from faultloc.locate.robust.shortlist import fit_share
from faultloc.model import declare
from faultloc.model.fault_power import Terminals
from faultloc.model.observed import stack_sequences
from faultloc.model.sensitivity import Sensitivity
from faultloc.model.signatures import Signatures
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
from helpers import line_faults

SENSORS = 6


def random_problem(seed, size):
    """Three candidates about one event, in which sensor 2 is far off. A sensor has `size` rows."""
    rng = np.random.default_rng(seed)
    rows = SENSORS * size
    root = 0.3 * rng.normal(size=(rows, rows)) + np.eye(rows)
    design = rng.normal(size=(3, size + 1, rows))
    design[:, -1] *= 4
    residual = rng.normal(size=(3, 1, rows)) @ root.T
    residual[..., 2 * size : 3 * size] += 40
    precision = np.linalg.inv(root @ root.T)
    prior = np.tile([0.5] * size + [bad_data.X_RIDGE], (3, 1))
    return bad_data.Problem(
        precision=precision[None],
        event=np.zeros(3, int),
        columns=np.concatenate([design, residual], axis=1),
        further=np.zeros((3, 2, rows + size + 2)),
        further_count=np.zeros(3, int),
        prior=prior,
        constant=(np.linalg.slogdet(precision)[1] + np.log(prior[:, :-1]).sum(axis=1)) / 2,
        x=np.array([0.1, 0.5, 0.97]),
        bad=np.arange(SENSORS) == np.array([[-1], [2], [4]]),
        rows=np.full((3, SENSORS), size),
        log_bad=np.full((3, SENSORS), -6.0 * size),
        log_set=hypotheses.log_bad_set(np.arange(SENSORS + 1)[:, None], np.arange(SENSORS + 1)),
        scales=np.ones(1),
        log_scale_priors=np.zeros(1),
        most_steps=10,
    )


def by_brute_force(problem, candidate, bad):
    """Eq. (4): the good sensors' Gaussian, summed over x, times the bad ones' densities."""
    size = problem.rows[0, 0]
    good = np.repeat(~bad, size)
    *by_current, by_x, residual = problem.columns[candidate][:, good]
    currents = np.array(by_current)
    covariance = np.linalg.inv(problem.precision[0])[np.ix_(good, good)]
    covariance += currents.T @ currents / problem.prior[candidate, 0]
    x = (np.arange(2000) + 0.5) / 2000
    left = residual - (x - problem.x[candidate])[:, None] * by_x
    log_good = np.logaddexp.reduce(multivariate_normal(cov=covariance).logpdf(left)) - np.log(
        len(x)
    )
    return log_good + problem.log_bad[candidate, bad].sum() + problem.log_set[SENSORS, bad.sum()]


@pytest.mark.parametrize("size", [2, 6])
def test_the_evidence_is_the_integral_that_the_method_states(size):
    problem = random_problem(1, size)
    outcome = bad_data.search(problem)
    assert (outcome.bad == (np.arange(SENSORS) == 2)).all()
    for candidate in range(3):
        for toggled in (0, 5, SENSORS):
            bad = outcome.bad[candidate] ^ (np.arange(SENSORS) == toggled)
            expected = by_brute_force(problem, candidate, bad)
            assert outcome.log_evidence[candidate, toggled] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("size", [2, 4, 6])
def test_the_compiled_search_is_the_plain_one(size):
    problem = random_problem(size, size)
    problem.further[1] = np.random.default_rng(0).normal(size=problem.further.shape[1:])
    problem.further_count[1] = 2
    problem.rows[2, 0] = 0
    scales = np.array([0.1, 1.0, 3.0])
    problem = problem._replace(scales=scales, log_scale_priors=-np.log(scales + 1))
    for fast, plain in zip(fast_bad_data.search(problem), bad_data.search(problem), strict=True):
        assert fast == pytest.approx(plain, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("sequences", [1, 3])
def test_the_compiled_ransac_is_the_plain_one(sequences):
    rng = np.random.default_rng(sequences)
    at_from, at_to = rng.normal(size=(2, 4, 5, 9, 2 * sequences)).view(complex)
    y = (2 - 1j) * (0.7 * at_from + 0.3 * at_to)[:, :1] + 0.01 * at_to[:, 1:2]
    y[:, :, 3] *= -1
    weight = rng.uniform(50, 100, (4, 9, sequences)) * (np.arange(9) != 5)[:, None]
    pool = np.tile([0, 1, 2, 3, 4, 6], (4, 5, 1))
    places = ransac.Places(y, at_from, at_to, weight, pool)
    plain = ransac.agree(places)
    assert plain.share[:, 0] == pytest.approx(0.3, abs=0.01)
    assert (plain.error[:, 0, 3] > ransac.CAP).all()
    for fast, each in zip(fast_ransac.agree(places), plain, strict=True):
        assert fast == pytest.approx(each, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("condition", ["currents", "bad-sensors"])
def test_the_locator_answers_alike_without_the_compiler(point, field, condition):
    readings = field[condition].measured[:12]
    fast, plain = (
        RobustLocator(point.network, point.sensors, Settings(), compiled=compiled).locate(readings)
        for compiled in (True, False)
    )
    for name, column in plain.columns().items():
        assert getattr(fast, name) == pytest.approx(column, abs=1e-5, nan_ok=True)


def test_the_best_share_of_a_line_is_found_in_closed_form():
    a, d, y = np.random.default_rng(0).normal(size=(3, 200, 8)).view(complex)
    share, explained = fit_share(
        *(np.vecdot(*pair).real for pair in ((a, a), (a, d), (d, d))),
        np.vecdot(a, y),
        np.vecdot(d, y),
    )
    t = np.linspace(0, 1, 2001)
    h = a + t[:, None, None] * d
    tried = abs(np.vecdot(h, y)) ** 2 / np.vecdot(h, h).real
    assert explained == pytest.approx(tried.max(axis=0), rel=1e-5)
    assert share == pytest.approx(t[tried.argmax(axis=0)], abs=1e-3)


@pytest.mark.parametrize("kind", ["SLG", "LL", "DLG", "TPG"])
def test_a_simulated_fault_reads_as_eq_1_and_takes_no_reactive_power(point, kind):
    network = point.network
    line = np.array([6])
    x = np.array([0.3])
    readings = simulate_faults(point, line_faults(6, 0.3, 20, kind), negative=True, zero=True)
    y = stack_sequences(readings) / point.sensors.base[:, None]
    signatures = Signatures(
        network, point.sensors, declare.as_modelled(network, Tolerances()), (0, 1, 2)
    )
    h = signatures.at(line, x)[0]
    current = (h.conj() * y).sum(axis=1) / (abs(h) ** 2).sum(axis=1)
    assert h * current[:, None] == pytest.approx(y, abs=1e-6 * abs(y).max())

    sensitivity = Sensitivity(signatures)
    terminals = Terminals(sensitivity, line)
    effects = sensitivity.effects(signatures.port_voltages(line, x, current))
    before = network.buses.voltage_pu[terminals.bus]
    power = terminals.power(x, current, before, 0, effects)
    assert abs(power.reactive) < 2e-3 * power.active
    elsewhere = terminals.power(x - 0.25, current, before, 0, effects)
    assert abs(elsewhere.reactive) > 10 * abs(power.reactive)


@pytest.mark.parametrize("times", [0.4, 2.5])
def test_with_both_ends_read_no_source_moves_the_answer(ieee39, times):
    sensors = load_placement(["16-21", "21-16", "V16", "V21", "3-18", "V3"], ieee39)
    is_near = np.isin(ieee39.buses.name[ieee39.machines.bus], ["35", "36"])
    machines = replace(ieee39.machines, z_pu=ieee39.machines.z_pu * np.where(is_near, times, 1))
    real = OperatingPoint(replace(ieee39, machines=machines), sensors, ieee39.terminals)
    x = np.array([0.15, 0.5, 0.85])
    readings = simulate_faults(real, line_faults(sensors.line[0], x, 5, "LL"), negative=True)
    said = make_locator("robust", ieee39, sensors).locate(readings)
    assert (said.line == sensors.line[0]).all()
    assert said.x == pytest.approx(x, abs=0.003)
    assert not said.bad_sensors.any()


def test_the_healthy_phases_rows_lead_to_no_current_in_them():
    in_phases = np.array([0.02j, 3 - 4j, -0.05])
    current = (TO_SEQUENCES @ in_phases)[None]
    equations = short_circuit.healthy_phases(current, rows=0)
    rows = equations.row[0, equations.holds[0]]
    change = np.linalg.lstsq(rows[:, :6], rows[:, -1])[0].view(complex)
    assert TO_PHASES @ (current[0] + change) == pytest.approx([0, 3 - 4j, 0], abs=1e-12)
