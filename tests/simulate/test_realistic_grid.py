"""Field conditions, from the scenario's keys to the scores."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import faultloc
from conftest import ROOT, all_events, write_yaml
from faultloc import Estimates, InputError, Status
from faultloc.core.draws import Draws
from faultloc.core.sites import Kind
from faultloc.grid.network import Inverters
from faultloc.scenario.loading import load_plan
from faultloc.simulate.as_built import build_grid
from faultloc.simulate.field_plan import FieldPlan
from faultloc.simulate.states import draw_state
from helpers import arrays, assert_same_arrays

FIXTURES = ROOT / "tests" / "format-2"
FIELD = {"draws": 2, "grid_seed": 5}
CONDITIONS = {
    "field": {"field": FIELD},
    "paper": {"sensors": "currents", "noise": "tve"},
    "off": {"field": {"only": True, "draws": 1}},
    "clocks": {"field": FIELD, "noise": "clocks", "sequences": ["positive", "zero"]},
    "open": {"field": FIELD | {"open_line_share": 1}},
    "transformers": {"field": FIELD | {"transformer_fault_share": 1}},
    "two": {"field": FIELD | {"second_fault_share": 1}},
}


@pytest.fixture(scope="module")
def dataset(simulate):
    return simulate(placement="paper-voltages", faults={"count": 40}, conditions=CONDITIONS)


@pytest.fixture(scope="module")
def under(dataset):
    events = all_events(dataset)
    return {name: events[events.truth.condition == i] for i, name in enumerate(CONDITIONS)}


def drawn(network, sensors, row=0, **keys):
    plan = FieldPlan(**keys).in_effect()
    grid = build_grid(plan, network, sensors, Draws(1, row, 1))
    return grid, draw_state(plan, grid, Draws(2, row, 1))


def test_a_field_with_every_effect_off_is_the_model(under):
    for name, expected in under["paper"].clean.columns().items():
        assert getattr(under["off"].clean, name) == pytest.approx(expected, abs=1e-3)
    assert not under["off"].truth.phase.any()


def test_a_condition_measures_only_its_sensors_and_sequences(under):
    paper, clocks = under["paper"].measured, under["clocks"].measured
    assert (np.isnan(paper.delta) == (np.arange(24) >= 12)).all()
    assert np.isnan([paper.negative, paper.zero, clocks.negative]).all()
    assert np.isfinite([clocks.zero, under["field"].measured.negative]).all()


def test_the_stored_phase_is_the_one_that_sags(under):
    events = under["field"][under["field"].truth.fault_type == "DLG"]
    turn = np.exp(-2j * np.pi / 3 * np.arange(3))
    v = events.clean
    phases = np.multiply.outer(v.pre + v.delta, turn) + np.multiply.outer(v.negative, turn.conj())
    healthy = abs(phases + v.zero[..., None])[:, 12:].sum(axis=1).argmax(axis=1)
    assert set(healthy) == {0, 1, 2}
    assert (healthy == events.truth.phase).all()


def test_each_bus_has_one_clock(under):
    turn = under["clocks"].measured.delta / under["field"].measured.delta
    assert abs(turn) == pytest.approx(1)
    assert turn[:, :12] == pytest.approx(turn[:, 12:])
    assert np.angle(turn[:, 1:12] / turn[:, :1]).std() == pytest.approx(np.pi / 3**0.5, rel=0.1)
    assert under["clocks"].measured.zero == pytest.approx(turn * under["field"].measured.zero)


def test_troubles_are_labelled(under, paper, ieee39):
    opened, two = under["open"].truth, under["two"].truth
    assert np.isin(opened.open_line, np.setdiff1d(ieee39.live_lines, paper.line)).all()
    assert (opened.line != opened.open_line).all()
    assert (under["open"].known_outage == -1).all()
    assert not np.allclose(under["open"].clean.pre, under["field"].clean.pre, rtol=0.01)
    assert under["transformers"].truth.site.is_a(Kind.TRANSFORMER).all()
    assert ((two.second_line >= 0) & (two.second_line != two.line)).all()
    assert np.array_equal(under["two"].clean.pre, under["field"].clean.pre)
    assert (under["two"].clean.delta != under["field"].clean.delta).all()


def test_a_grid_seed_gives_the_same_grid_to_other_seeds(simulate):
    def first_pre(seed, **keys):
        field = {"only": True, "instruments_percent": 1, "lines_percent": 2, "draws": 2} | keys
        path = simulate(seed=seed, faults={"count": 2}, operating_points={"field": field})
        return all_events(path).clean.pre

    same, other = first_pre(1, grid_seed=7), first_pre(2)
    assert np.array_equal(same[0], first_pre(2, grid_seed=7)[1])
    assert (other[0] != other[1]).all()


def test_each_effect_has_its_size(ieee39, paper):
    grids, states = zip(*(drawn(ieee39, paper, row) for row in range(60)), strict=True)

    def over_model(networks, table, column):
        model = getattr(getattr(ieee39, table), column)
        return (
            np.array([getattr(getattr(each, table), column) for each in networks]).imag / model.imag
        )

    def extremes(values):
        return pytest.approx((np.min(values), np.max(values)), abs=0.015)

    built = [grid.network for grid in grids]
    x, machines = over_model(built, "lines", "z_pu"), over_model(built, "machines", "z_pu")
    assert (x.min(), x.max()) == pytest.approx((0.98, 1.02), abs=1e-3)
    assert extremes(over_model(built, "lines", "z0_pu") / x) == (0.8, 1.2)
    assert extremes(machines) == (0.9, 1.1)
    assert extremes([n.machines.negative_x_pu / n.machines.z_pu.imag for n in built]) == (0.9, 1.1)
    coupling = np.array([abs(n.lines.asymmetry_pu) / n.lines.z_pu.imag for n in built])
    assert ((coupling > 0).mean(), coupling.max()) == pytest.approx((0.7, 0.09), rel=0.05)
    assert extremes([state.loads.motor_share for state in states]) == (0.1, 0.5)
    assert abs(np.array([g.gains for g in grids]) - 1).max() == pytest.approx(0.01, rel=0.02)

    running = over_model(built, "machines", "y0_pu") / over_model(states, "machines", "y0_pu")
    assert set(np.round(4 / running, 9).ravel()) == {2, 3, 4}
    decay = over_model(states, "machines", "z_pu") / machines / running
    assert np.ptp(decay, axis=1).max() < 1e-12
    assert extremes(decay) == (1, 1.25)
    loads = over_model(states, "loads", "s_mva")
    assert (loads.min(), loads.max()) == pytest.approx((0.55 * 0.8, 1.2), abs=0.04)


def test_what_a_network_states_is_kept(ieee39, paper):
    x_pu = ieee39.machines.z_pu.imag
    plant = Inverters(*(np.array([v]) for v in (3, 50 + 0j, np.nan, 100.0, 2.2, 0.0, np.nan)))
    stated = replace(
        ieee39,
        lines=replace(ieee39.lines, asymmetry_pu=np.zeros(34, complex)),
        loads=replace(ieee39.loads, motor_share=np.full(len(ieee39.loads), 0.9)),
        machines=replace(
            ieee39.machines,
            negative_x_pu=3 * x_pu,
            transient_x_pu=2 * x_pu,
            subtransient_s=np.full(10, 0.05),
        ),
        infeeds=plant,
    )
    keys = {"machines_percent": 0, "running_share": 1, "read_after_cycles": 3}
    state = drawn(stated, paper, **keys)[1]
    assert not state.lines.asymmetry_pu.any()
    assert (state.loads.motor_share == 0.9).all()
    assert state.machines.negative_x_pu == pytest.approx(3 * x_pu)
    assert x_pu / state.machines.z_pu.imag == pytest.approx(0.5 + 0.5 / np.e)
    assert (state.infeeds.gain, state.infeeds.negative_gain) == (2.2, 0)
    assert 1.1 < state.infeeds.limit_pu < 1.3


def test_offsets_load_empty_buses_and_generation_follows(ieee39, paper):
    state = drawn(ieee39, paper, only=True, load_offset_mw=100)[1]
    now, then = (np.bincount(n.loads.bus, n.loads.s_mva.real, 39) for n in (state, ieee39))
    assert (now[then == 0] > 0).any()
    assert (now.min(), 80 < abs(now - then).max() <= 100) == (0, True)
    assert (state.machines.p_mw - ieee39.machines.p_mw).sum() == pytest.approx((now - then).sum())


def test_parallel_circuits_are_coupled_in_their_own_directions(ieee39, paper):
    lines = ieee39.lines[np.array([*range(34), 6])]
    lines.from_bus[-1], lines.to_bus[-1] = lines.to_bus[6], lines.from_bus[6]
    found = drawn(replace(ieee39, lines=lines), paper, only=True, mutual_percent=50)[1].couplings
    assert (found.first_line.tolist(), found.second_line.tolist()) == ([6], [34])
    assert found.z0_pu == pytest.approx(-0.5 * lines.z0_pu[6])


def test_a_networks_own_motors_need_no_field(tmp_path):
    text = (ROOT / "networks" / "ieee39.yaml").read_text()
    (tmp_path / "motors.yaml").write_text(f"{text}\nmotor_share: 0.3\n")
    plan = load_plan(write_yaml(tmp_path / "s.yaml", network="motors.yaml"))
    assert plan.is_coupled(plan.variants[0])


def test_chunks_corrupting_and_inspecting_agree(dataset, tmp_path, cli):
    assert_same_arrays(
        dataset, faultloc.simulate_dataset(dataset, tmp_path / "a.h5", chunk_size=33)
    )
    assert cli("inspect", dataset)[0] == 0
    conditions = {"two": CONDITIONS["two"] | {"outliers": {"kind": "ct-saturation", "count": 1}}}
    scenario = write_yaml(tmp_path / "c.yaml", conditions=conditions)
    new = faultloc.corrupt_dataset(dataset, tmp_path / "new.h5", scenario=scenario)
    assert_same_arrays(new, faultloc.simulate_dataset(new, tmp_path / "b.h5"))
    with pytest.raises(InputError, match="with a `field` only"):
        faultloc.corrupt_dataset(new, tmp_path / "x.h5", scenario="paper")
    with pytest.raises(InputError, match="no readings with this `field`"):
        faultloc.corrupt_dataset(new, tmp_path / "x.h5", scenario="field")


def test_an_export_has_the_rows_that_each_condition_measures(dataset, under, tmp_path, cli):
    assert cli("export", dataset, "-o", tmp_path / "out.csv")[0] == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [sum(row["event"] == f"e{i}" for row in rows) for i in range(4)] == [96, 24, 96, 72]
    zero = [
        float(row["magnitude"]) for row in rows if (row["event"], row["state"]) == ("e0", "zero")
    ]
    assert zero == pytest.approx(abs(under["field"].measured.zero[0]))
    truth = list(csv.DictReader((tmp_path / "out.truth.csv").read_text().splitlines()))
    assert [bool(truth[5][key]) for key in ("line", "transformer", "phases")] == [False, True, True]


def test_locators_get_their_conditions_readings_and_are_scored(dataset, under, tmp_path):
    answers, seen = iter(under.values()), []

    class Cheat:
        """Half of its answers are 3% outside their interval, and half 1%."""

        def __init__(self, network, sensors):
            self.sensors = len(sensors)

        def locate(self, readings):
            seen.append((readings.delta.shape[1], *readings.columns()))
            truth = next(answers).truth
            second = truth.second_line >= 0
            x = np.where(second, truth.second_x, truth.x) + np.tile([0.04, -0.02], 20)
            said = Estimates.from_points(
                np.where(second, truth.second_line, truth.line), x, self.sensors
            )
            said.x_low[:], said.x_high[:], said.status[:] = x - 0.01, x + 0.01, Status.LOCATED
            said.status[:4] = Status.UNEXPLAINED
            said.transformer[10:], said.open_line[20:] = (
                truth.transformer[10:],
                truth.open_line[20:],
            )
            said.bad_sensors[:, 0] = True
            return said

    results = faultloc.locate_dataset(dataset, tmp_path / "r.h5", methods={"cheat": Cheat})
    assert seen[:2] == [(24, "pre", "delta", "negative", "zero"), (12, "pre", "delta")]
    scores = {score["condition"]: score for score in faultloc.score_results(results)}
    for name in ("field", "two"):
        assert (scores[name]["misled_percent"], scores[name]["unexplained_percent"]) == (45, 10)
    assert scores["paper"]["good_flagged_percent"] == pytest.approx(100 / 12)
    assert scores["open"]["open_line_found_percent"] == 50
    assert scores["transformers"]["transformer_found_percent"] == 75
    assert scores["transformers"]["misled_percent"] == 15


def test_a_locator_that_knows_no_voltages_gets_the_currents(dataset, tmp_path):
    class CurrentsOnly:
        def __init__(self, network, sensors):
            self.far_buses = [name.split("-")[1] for name in sensors.name]

        def locate(self, readings):
            return Estimates.blank(*readings.delta.shape)

    results = faultloc.locate_dataset(dataset, tmp_path / "r.h5", methods={"old": CurrentsOnly})
    assert len(faultloc.score_results(results)) == len(CONDITIONS)


def test_a_condition_changes_only_the_settings_that_it_names(tmp_path):
    conditions = {
        "clocks": {"noise": "clocks"},
        "told not": {"noise": "clocks", "locator": {"unsynchronised": False}},
        "loose": {"locator": {"accuracy": {"floor_a": 3}}},
    }
    scenario = load_plan(write_yaml(tmp_path / "s.yaml", conditions=conditions)).scenario
    usual = faultloc.Settings(accuracy={"tve_percent": 2})
    found = [condition.settings(usual) for condition in scenario.conditions.values()]
    assert [each.unsynchronised for each in found] == [True, False, False]
    assert (found[2].accuracy.tve_percent, found[2].accuracy.floor_a) == (2, 3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"conditions": {"a": {"sensors": "voltages"}}},
            "a.sensors: the placement has no voltages",
        ),
        ({"conditions": {"a": {"sequences": "zero"}}}, "add `positive`"),
        ({"conditions": {"a": {"field": {"motors_share": 1}}}}, "did you mean 'motor_share'"),
        ({"conditions": {"a": {"field": None}}, "engine": "emt"}, "has no `field`"),
        (
            {"faults": {"lines": "4-5"}, "operating_points": {"field": {"second_fault_share": 1}}},
            "list two or more",
        ),
        (
            {"conditions": {"a": {"sensors": ["3-18"], "outliers": {"kind": "gross", "count": 2}}}},
            "more than the 1 readings",
        ),
    ],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_plan(write_yaml(tmp_path / "s.yaml", **keys))


def test_a_scenario_of_format_1_gives_the_arrays_that_it_gave(tmp_path):
    """Faultloc 1.0 made `every-key.h5`. Another machine may round in its own way."""
    old = ROOT / "tests" / "released" / "every-key.h5"
    now = arrays(faultloc.simulate_dataset(old, tmp_path / "again.h5"))
    for name, then in arrays(old).items():
        if name != "network" and then.dtype.kind in "fc":
            np.testing.assert_allclose(now[name], then, rtol=1e-9, atol=1e-6, err_msg=name)
        elif name != "network":
            np.testing.assert_array_equal(now[name], then, name)


def test_files_of_format_2_still_open_whole(cli):
    """These fixtures must never be made again."""
    stored = json.loads((FIXTURES / "scores.json").read_text())
    for now, then in zip(faultloc.score_results(FIXTURES / "results.h5"), stored, strict=True):
        assert {key: now[key] for key in then} == pytest.approx(then)
    assert cli("inspect", FIXTURES / "dataset.h5")[0] == 0
    events, held = all_events(FIXTURES / "dataset.h5"), arrays(FIXTURES / "dataset.h5")
    np.testing.assert_array_equal(events.measured.zero, held["measured/zero"])
    np.testing.assert_array_equal(events.truth.transformer, held["truth/transformer"])
