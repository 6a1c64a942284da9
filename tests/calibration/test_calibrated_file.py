"""A released calibration keeps its meaning. The fixture must never be made again."""

import numpy as np
import pytest

import faultloc
from conftest import ROOT, all_events
from faultloc.calibration import trial
from faultloc.calibration.history import History
from faultloc.calibration.learning import learn, learn_from
from faultloc.grid.tolerances import Tolerances
from faultloc.locate.robust.locator import RobustLocator
from faultloc.model import declare
from faultloc.model.calibrated import GAIN_KINDS, Corrections, best_estimate, rows_in, shifts
from faultloc.model.sensitivity import Sensitivity
from faultloc.model.signatures import Signatures
from faultloc.model.uncertainty import Parameters
from faultloc.records.groups import EventGroup

FIXTURE = ROOT / "tests" / "format-2" / "calibrated.yaml"


def test_all_that_it_learned_is_still_known_by_that_name():
    network = faultloc.load_network(FIXTURE)
    assert not network.warnings
    learned = network.calibration.learned
    of_grid = learned[~np.isin(learned.kind, GAIN_KINDS)]
    assert len(of_grid) > 100
    assert len(learned) - len(of_grid) == 6 * len(GAIN_KINDS)
    declared = declare.realistic(network, Tolerances(), sees_negative=True)
    parameters = Parameters.join([declared.local.labels, declared.shared.labels])
    assert (rows_in(parameters, of_grid.kind, of_grid.element) >= 0).all()


def test_simulating_it_takes_its_data_and_leaves_its_calibration(simulate, ieee39):
    path = simulate(network=str(FIXTURE), faults={"count": 3})
    with faultloc.Dataset(path) as dataset:
        network = dataset.network
        locator = faultloc.make_locator("robust", network, dataset.sensors)
    assert network.calibration is None
    assert network.lines.z_pu == pytest.approx(
        best_estimate(faultloc.load_network(FIXTURE)).lines.z_pu
    )
    assert (network.lines.z0_pu != ieee39.lines.z0_pu).any()
    events = all_events(path)
    assert locator.locate(events.measured).x == pytest.approx(events.truth.x, abs=1e-4)


def test_the_narrowed_moves_have_the_covariance_that_the_file_states():
    network = faultloc.load_network(FIXTURE)
    sensors = faultloc.load_placement(["16-21", "V16", "V3"], network)
    uncertainty = declare.realistic(network, Tolerances(), sees_negative=True)
    sensitivity = Sensitivity(Signatures(network, sensors, uncertainty, (0, 1, 2)))
    parameters = sensitivity.parameters
    root = sensitivity.narrowed(np.eye(len(parameters))[None])[0]
    rows = rows_in(network.calibration.learned, parameters.kind, parameters.element)
    is_learned = (rows >= 0) & parameters.is_lasting
    sd = parameters.sd[is_learned]
    stated = network.calibration.learned[rows[is_learned]].covariance / np.outer(sd, sd)
    expected = np.eye(len(parameters))
    expected[np.ix_(is_learned, is_learned)] = stated + network.calibration.drift.grid * np.eye(
        len(sd)
    )
    assert abs(root.T @ root - expected).max() < 1e-4


def test_the_corrections_undo_the_gains_that_the_file_states():
    network = faultloc.load_network(FIXTURE)
    sensors = faultloc.load_placement(["16-21", "V16"], network)
    learned = network.calibration.learned
    gain, angle = (shifts(learned, kind, sensors.name) for kind in ("gain", "angle"))
    read = 1 + gain + 1j * angle
    corrections = Corrections(network.calibration, sensors)
    for true in (corrections.changes(read[None, :, None], (0,)).ravel(), corrections.before(read)):
        assert (abs(true - 1) < 0.05 * abs(read - 1)).all()


def test_each_fold_is_judged_without_its_own_events(field, point, monkeypatch):
    readings = field["currents"].measured[5:10]
    batch = EventGroup(np.arange(5), np.arange(24), point.network, point.sensors, readings)
    history = History(list("abcde"), [batch], np.full(5, -1), np.full(5, np.nan))
    learning = learn_from(history, point.network, faultloc.Settings())
    whole = learning.calibration().learned.sd
    tried = []
    real = trial.Locators
    monkeypatch.setattr(trial, "Locators", lambda *given: tried.append(given[2]) or real(*given))
    trial.left_out(history, faultloc.Settings(), learning)
    less_known = [(each.learned.sd > 1.001 * whole).any() for each in tried]
    assert less_known == learning.used.tolist()
    assert sum(less_known) > 1


def test_a_known_place_draws_the_answer_towards_it(field, point):
    readings = field["field"].measured[6:7]

    def locate(network):
        return RobustLocator(network, point.sensors, faultloc.Settings(), compiled=False).locate(
            readings
        )

    first = locate(point.network)
    step = (first.x_high - first.x_low) / 4
    before, beyond = (
        locate(learn(point.network, point.sensors, readings, line=first.line, x=first.x + each)).x
        for each in (-step, step)
    )
    assert 0.2 * step < beyond - before < 2 * step
