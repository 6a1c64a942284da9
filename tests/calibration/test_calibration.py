import json
import re
from dataclasses import replace

import numpy as np
import pytest

import faultloc
from answers import write_phasors
from conftest import all_events, write_yaml
from faultloc import InputError, Readings
from faultloc.calibration.history import read_places
from faultloc.calibration.learning import learn
from faultloc.calibration.posterior import Information, Posterior, allowing_surprises
from faultloc.grid.calibration import Learned
from faultloc.model.calibrated import best_estimate
from faultloc.score.tally import score_estimates

NOISE = [{"kind": "tve", "percent": 0.2, "applies_to": "phases"}, {"kind": "floor"}]
PAST = 24
LONGER = "16-21"  # its reactance is a fifth above the model's


@pytest.fixture(scope="module")
def events(simulate, ieee39, tmp_path_factory):
    """On one grid, shuffled."""
    line = list(ieee39.lines.name).index(LONGER)
    z_ohm = ieee39.lines.z_pu[line] * ieee39.buses.base_ohm[ieee39.lines.from_bus[line]]
    real = write_yaml(
        tmp_path_factory.mktemp("real") / "real.yaml",
        case="ieee39",
        lines={LONGER: {"z1_ohm": [float(z_ohm.real), 1.2 * float(z_ohm.imag)]}},
    )
    path = simulate(
        network=str(real),
        placement="paper-voltages",
        seed=3,
        faults={"count": 68, "types": ["SLG", "DLG"], "x": {"uniform": [0.1, 0.9]}},
        operating_points={"field": {"draws": 17, "grid_seed": 4}},
        conditions={"field": {"noise": NOISE}},
    )
    return all_events(path)[np.random.default_rng(0).permutation(68)]


def miswired(readings, sensors):
    factor = np.select([sensors.name == "8-9", sensors.name == "25-2"], [-1, 1.6], 1)
    return Readings(*(each * factor for each in readings.columns().values()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory, events, point):
    """A history with two miswired sensors, a non-fault (e24), a repeat (e25) and wrong places."""
    folder = tmp_path_factory.mktemp("history")
    past = miswired(events.measured[:PAST], point.sensors)
    quiet = replace(
        past[:1], **dict.fromkeys(("delta", "negative", "zero"), past.delta[:1] * 1e-05)
    )
    write_phasors(folder / "past.csv", point.sensors, Readings.join([past, quiet, past[2:3]]))
    lines = point.network.lines.name[events.truth.line[:12]]
    x = events.truth.x[:12].copy()
    x[0] += 0.3 if x[0] < 0.5 else -0.3
    lines[1] = "1-2" if lines[1] != "1-2" else "16-19"
    rows = [f"e{i},{line},{at}" for i, (line, at) in enumerate(zip(lines, x, strict=True))]
    (folder / "places.csv").write_text("\n".join(["event,line,x", *rows]))
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return faultloc.calibrate_network(
        folder / "past.csv", "ieee39", folder / "new.yaml", known=folder / "places.csv"
    )


def score(network, sensors, events, readings=None):
    said = faultloc.make_locator("robust", network, sensors).locate(readings or events.measured)
    return score_estimates(network, events.truth, said)


def test_later_faults_are_located_better_and_as_honestly(result, folder, events, point):
    later = events[PAST:]
    before = score(point.network, point.sensors, later)
    network = faultloc.load_network(folder / "new.yaml")
    after = score(network, point.sensors, later, miswired(later.measured, point.sensors))
    assert after.mean_error_percent < 0.7 * before.mean_error_percent
    assert after.coverage_percent >= 90
    assert (after.misled_percent, after.good_flagged_percent) == (0, 0)
    assert result.after.interval_percent < 0.8 * result.before.interval_percent


def test_miswired_sensors_are_corrected(result):
    assert {each.sensor: (each.ratio, abs(each.angle_deg)) for each in result.corrected} == {
        "8-9": (pytest.approx(1, abs=0.02), pytest.approx(180, abs=1.5)),
        "25-2": (pytest.approx(1.6, abs=0.04), pytest.approx(0, abs=1.5)),
    }


def test_a_line_s_wrong_data_is_found_and_not_spread(result, ieee39):
    first = result.moved[0]
    assert (first.kind, first.element, first.is_surprise) == ("reactance", LONGER, True)
    ratio = best_estimate(result.network).lines.z_pu.imag / ieee39.lines.z_pu.imag
    assert ratio == pytest.approx(np.where(ieee39.lines.name == LONGER, 1.2, 1), abs=0.04)


def test_what_does_not_belong_is_set_aside_and_named(result):
    why = {(each.event, each.what): each.why for each in result.set_aside}
    assert {event for event, what in why if what == "place"} == {"e0", "e1"}
    assert re.search(r"(2\d|3\d)% of the line away", why["e0", "place"])
    assert "no fault" in why["e24", "event"]
    assert "already" in why["e25", "event"]
    assert result.places_used == 10
    assert json.loads(json.dumps(result.to_dict()))["events"] == PAST + 2
    assert "the place of e0" in str(result)


def test_the_file_holds_what_was_learned(result, folder):
    kept = result.network.calibration.learned
    read = faultloc.load_network(folder / "new.yaml", ["3-4"]).calibration.learned
    first, second = (each[np.lexsort((each.element, each.kind))] for each in (kept, read))
    assert second.shift == pytest.approx(first.shift, abs=1e-6)
    assert abs((second.covariance - first.covariance) / np.outer(first.sd, first.sd)).max() < 0.05


def test_it_can_be_calibrated_again_but_not_on_the_same_events(result, folder, events, point, cli):
    again = ("--network", folder / "new.yaml", "-o", folder / "sub" / "newer.yaml")
    readings = miswired(events.measured[PAST - 2 : PAST + 6], point.sensors)
    more = write_phasors(folder / "more.csv", point.sensors, readings)
    report = json.loads(cli("calibrate", more, *again, "--json")[1])
    assert [each["event"] for each in report["set_aside"] if "already" in each["why"]] == [
        "e0",
        "e1",
    ]
    assert "\ncase: ieee39\n" in again[-1].read_text()
    old = result.network.calibration
    new = faultloc.load_network(again[-1]).calibration
    assert len(new.events) == len(old.events) + report["events_used"]
    assert (
        np.log(new.learned.sd / new.learned.prior_sd).sum()
        < np.log(old.learned.sd / old.learned.prior_sd).sum()
    )
    assert new.factors == pytest.approx(old.factors)


def test_one_past_fault_does_no_harm(events, point):
    network = learn(point.network, point.sensors, events.measured[:1])
    before, after = (score(each, point.sensors, events[40:]) for each in (point.network, network))
    assert after.mean_error_percent < 1.1 * before.mean_error_percent
    assert after.coverage_percent >= 88


def test_a_history_of_ever_different_grids_keeps_the_intervals_honest(simulate, point):
    path = simulate(
        placement="paper-voltages",
        faults={"count": 34, "types": "SLG"},
        conditions={"field": {"field": {"draws": 34}, "noise": NOISE}},
    )
    events = all_events(path)
    network = learn(point.network, point.sensors, events.measured[::2])
    assert network.calibration.drift.grid == 1
    assert score(network, point.sensors, events[1::2]).coverage_percent >= 88


def test_a_calibration_of_other_line_data_is_not_used(result, folder):
    changed = write_yaml(
        folder / "changed.yaml", case="new.yaml", lines={"4-5": {"z1_ohm": [1, 20]}}
    )
    network = faultloc.load_network(changed)
    assert not len(network.calibration.learned)
    assert network.calibration.factors["8-9"] == pytest.approx(-1)
    assert "Calibrate again" in network.warnings[0]


@pytest.mark.parametrize("damage", [r"\n      3-18: \[.*", r"\n    \S+\n$"])
def test_a_damaged_file_is_refused(result, folder, tmp_path, damage):
    path = tmp_path / "cut.yaml"
    path.write_text(re.sub(damage, "", (folder / "new.yaml").read_text(), count=1))
    with pytest.raises(InputError, match=r"cut\.yaml, line \d+, calibration: .* calibrate again"):
        faultloc.load_network(path)


@pytest.mark.parametrize("output", ["new.yaml", "new.txt"])
def test_a_bad_output_is_refused_before_the_work(result, folder, cli, output):
    code, _, error = cli(
        "calibrate", folder / "past.csv", "--network", folder / "new.yaml", "-o", folder / output
    )
    assert code == 2
    assert ("replace the input" if output == "new.yaml" else "end its name with .yaml") in error


def test_places_count_from_the_bus_named_first(ieee39, tmp_path):
    path = tmp_path / "places.csv"
    km = ieee39.lines.length_km[6] / 4
    path.write_text(
        f"Event;Line;x;Distance (km)\nA;5-4;0,1;\nb;L4-5;;{km:.4f}\nc;;;\n".replace(".", ",")
    )
    line, x = read_places(path, ieee39, ["c", "a", "b", "d"])
    assert line.tolist() == [-1, 6, 6, -1]
    assert x[1:3] == pytest.approx([0.9, 0.25], abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("z,4-5,0.1,", "no event 'z'"),
        ("a,4-5,35,", "from 0 to 1"),
        ("a,4-5,,900", "is not on line 4-5"),
        ("a,4-5,0.1,\na,4-5,0.2,", "has a place already"),
    ],
)
def test_a_bad_place_is_refused(ieee39, tmp_path, rows, cause):
    path = tmp_path / "places.csv"
    path.write_text(f"event,line,x,distance_km\n{rows}\n")
    with pytest.raises(InputError, match=rf"row \d: .*{cause}"):
        read_places(path, ieee39, ["a"])


def test_learning_in_two_steps_is_learning_at_once():
    rng = np.random.default_rng(0)
    names = np.array(list("abcd"))
    prior = Learned(names, names, np.zeros(4), rng.uniform(0.4, 0.8, 4), np.zeros((4, 0)))
    design = rng.normal(size=(8, 4))
    values = design @ (prior.prior_sd * rng.normal(size=4))
    first = Posterior.of(prior, Information.of(design[:4], values[:4])).as_learned(prior)
    rest = Information.of(design[4:], values[4:] - design[4:] @ first.shift)
    second = Posterior.of(first, rest).as_learned(first)
    covariance = np.linalg.inv(design.T @ design + np.diag(prior.prior_sd**-2))
    assert second.covariance == pytest.approx(covariance, abs=2e-3)
    assert second.shift == pytest.approx(covariance @ design.T @ values, abs=2e-2)
    assert (
        allowing_surprises(prior, Information.of(design, values)).prior_sd == prior.prior_sd
    ).all()


def test_files_of_one_name_are_told_apart_by_their_folders(events, point, tmp_path):
    paths = [tmp_path / year / "faults.csv" for year in ("2024", "2025")]
    for k, path in enumerate(paths):
        path.parent.mkdir()
        write_phasors(path, point.sensors, events.measured[2 * k : 2 * k + 2])
    line = point.network.lines.name[events.truth.line[0]]
    places = tmp_path / "places.csv"
    places.write_text(f"event,line,x\n2024/faults.csv/e0,{line},{events.truth.x[0]}\n")
    result = faultloc.calibrate_network([*paths, paths[0]], "ieee39", known=places)
    assert (result.events, result.places_used) == (4, 1)
