import csv
import json
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from conftest import ROOT, all_events, write_yaml
from faultloc import InputError
from helpers import arrays, assert_same_arrays

VARIED = {
    "seed": 3,
    "negative_sequence": True,
    "faults": {"count": 180, "repeats": 2, "bus_fault_share": 0.1, "no_fault_share": 0.1},
    "operating_points": {
        "count": 6,
        "load_level": {"uniform": [0.8, 1]},
        "outage_share": 0.7,
        "outage_lines": ["16-19", "4-5", "6-7"],
    },
    "conditions": {
        "noise": {"noise": ["tve", "floor"]},
        "=rough": {
            "noise": "gaussian",
            "outliers": {"kind": "gross", "count": 1},
            "model_error": {"draws": 2},
        },
    },
    "splits": {
        "train": 0.5,
        "validation": 0.17,
        "test": 0.33,
        "hold_out_lines": ["2-3", "3-4"],
        "hold_out_outages": "6-7",
    },
}
FIXTURES = ROOT / "tests" / "format-1"


@pytest.fixture(scope="module")
def varied(simulate):
    return simulate(**VARIED)


@pytest.fixture(scope="module")
def results(varied):
    return faultloc.locate_dataset(varied, varied.with_name("results.h5"))


def test_the_layout_opens_with_h5py_alone(varied):
    with h5py.File(varied) as file:
        assert (file.attrs["format"], file.attrs["format_version"], file.attrs["seed"]) == (
            "faultloc-dataset",
            3,
            3,
        )
        assert file["measured/delta"].shape == file["truth/outlier"].shape == (720, 12)
        assert file["clean/pre"].chunks
        assert "RMS" in file["clean/pre"].attrs["units"]
        assert set(file["truth/fault_type"].asstr()) == {"TPG", "DLG", "LL", "SLG", "none"}
        assert file["sensors/name"].asstr()[0] == "3-18"
        assert len(json.loads(file["network"][()])["lines"]["z_pu"]["values"]) == 68
        assert (
            file["operating_points/islanded"][:].sum() > 0
        )  # 16-19 is the only way to two machines


def test_workers_and_chunks_do_not_change_the_arrays(varied, results, tmp_path):
    again = faultloc.simulate_dataset(varied, tmp_path / "again.h5", workers=2, chunk_size=37)
    assert_same_arrays(varied, again)
    assert_same_arrays(
        results, faultloc.locate_dataset(again, tmp_path / "results.h5", chunk_size=101)
    )


def test_splits_share_nothing_and_hold_out(varied, ieee39):
    with faultloc.Dataset(varied) as dataset:
        train, validation, test = (
            next(dataset.batches(split=name)).truth for name in ("train", "validation", "test")
        )
    for key in ("fault", "operating_point"):
        groups = [set(getattr(each, key)) for each in (train, validation, test)]
        assert len(set.union(*groups)) == sum(map(len, groups))
    names = np.append(ieee39.lines.name, "")
    assert not {"2-3", "3-4"} & {*names[train.line], *names[validation.line]}
    assert {"2-3", "3-4"} <= set(names[test.line])
    assert "6-7" in set(names[test.outage]) - {*names[train.outage], *names[validation.outage]}


def test_shuffled_batches_hold_each_event_once(varied):
    with faultloc.Dataset(varied) as dataset:
        batches = list(dataset.batches(100, shuffle_seed=1))
    order = np.concatenate([batch.event for batch in batches])
    assert sorted(order) == list(range(720)) != order.tolist()
    assert np.array_equal(
        batches[0].measured.delta, all_events(varied).measured.delta[batches[0].event]
    )


@pytest.mark.parametrize("told", [True, False])
def test_the_locator_is_told_of_outages_or_not(simulate, told):
    path = simulate(
        operating_points={"outage_share": 1, "outage_lines": "4-5", "locator_knows_outages": told}
    )
    [score] = faultloc.score_results(faultloc.locate_dataset(path, path.with_name("results.h5")))
    truth = all_events(path).truth
    assert (truth.outage == 6).all()
    assert (truth.open_line == (-1 if told else 6)).all()
    assert (score["p95_error_percent"] < 1e-4) == told


def test_corrupting_again_equals_simulating_the_changed_scenario(varied, tmp_path):
    conditions = {"other": {"noise": "uniform", "model_error": {"draws": 2}}}
    new = faultloc.corrupt_dataset(
        varied,
        tmp_path / "new.h5",
        scenario=write_yaml(tmp_path / "c.yaml", conditions=conditions),
        seed=9,
    )
    assert np.array_equal(all_events(new).clean.delta, all_events(varied).clean.delta[::2])
    assert_same_arrays(new, faultloc.simulate_dataset(new, tmp_path / "simulated.h5"))
    with pytest.raises(InputError, match="no readings with this model error"):
        faultloc.corrupt_dataset(varied, tmp_path / "x.h5", scenario="ieee39")


@pytest.mark.parametrize(
    ("name", "value", "found"),
    [
        ("truth/x", 1.5, "x is not between"),
        ("measured/delta", 1e3, "/measured/delta"),
        ("clean/delta", 1e3, "do not fit"),
        ("truth/split", 2, "/truth/split"),
    ],
)
def test_inspect_finds_tampering(varied, tmp_path, cli, name, value, found):
    assert cli("inspect", varied)[0] == 0
    copy = shutil.copy(varied, tmp_path)
    with h5py.File(copy, "r+") as file:
        file[name][int(np.argmax(file["truth/line"][:] >= 0))] = value
    code, output, _ = cli("inspect", copy)
    assert code == 1
    assert found in output


def test_an_export_is_read_back_and_survives_a_spreadsheet(varied, tmp_path, cli, ieee39):
    from faultloc.records.sources import read_recorded

    assert cli("export", varied, "-o", tmp_path / "out.csv")[0] == 0
    assert read_recorded(tmp_path / "out.csv", ieee39, None).readings.delta == pytest.approx(
        all_events(varied).measured.delta, abs=1e-6
    )
    rows = list(csv.DictReader((tmp_path / "out.truth.csv").read_text().splitlines()))
    assert {row["condition"] for row in rows} == {"noise", "'=rough"}
    assert {row["line"][:1] for row in rows} == {"L", ""}


def _predictions(truth, names, rows):
    return "event,line,x\n" + "".join(
        f"{i},{names[truth.line[i]]},{truth.x[i]:.6f}\n" for i in rows if truth.line[i] >= 0
    )


def test_scores_are_what_the_estimates_give(results, cli):
    data = arrays(results)
    mine = (data["truth/condition"] == 1) & (data["truth/line"] >= 0)
    is_placed = np.isfinite(data["estimates/robust/x"])  # what looks like a break has no place
    right = ((data["estimates/robust/line"] == data["truth/line"]) & is_placed)[mine]
    error = 100 * abs(data["estimates/robust/x"] - data["truth/x"])[mine][right]
    km = error / 100 * data["lines/length_km"][data["truth/line"][mine][right]]
    score = json.loads(cli("score", results, "--json")[1])["scores"][1]
    keys = (
        "right_line_percent",
        "within_1_percent",
        "mean_error_percent",
        "p95_error_percent",
        "median_error_km",
    )
    assert [score[key] for key in keys] == pytest.approx(
        [
            100 * right.mean(),
            100 * (error <= 1).sum() / mine.sum(),
            error.mean(),
            np.percentile(error, 95),
            np.median(km),
        ]
    )
    for by in ("line", "type", "resistance", "x"):
        assert sum(group["line_faults"] for group in score[f"by_{by}"].values()) == mine.sum()


def test_absent_predictions_count_as_wrong_and_reversed_names_turn_x(varied, tmp_path, ieee39):
    truth = all_events(varied).truth
    (tmp_path / "a.csv").write_text(_predictions(truth, ieee39.lines.name, range(0, 720, 2)))
    truth.x[:] = 1 - truth.x
    (tmp_path / "b.csv").write_text(
        _predictions(truth, ieee39.lines.reverse_name, range(720))
        .replace(",", ";")
        .replace(".", ",")
    )
    scores = faultloc.score_results(
        varied, predictions={name: tmp_path / f"{name}.csv" for name in "ab"}
    )
    assert [score["within_1_percent"] for score in scores] == [50, 50, 100, 100]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,4-5,0.5\ne0,4-5,0.5", "also in row 2"),
        ("720,4-5,0.5", "no event '720'"),
        ("1,4-5,50", "from 0 to 1"),
        ("1,5-Apr,0.5", "spreadsheet"),
    ],
)
def test_bad_predictions_are_refused(varied, tmp_path, row, cause):
    (tmp_path / "p.csv").write_text(f"event,line,x\n{row}")
    with pytest.raises(InputError, match=cause):
        faultloc.score_results(varied, predictions={"p": tmp_path / "p.csv"})


@given(st.text("0123456789e-,.;L\n nan", max_size=20))
def test_any_predictions_are_read_or_refused(ieee39, tmp_path, text):
    from faultloc.score.predictions import Predictions

    (tmp_path / "p.csv").write_text(f"event,line,x\n3,4-5,0.25\n{text}")
    try:
        assert Predictions(tmp_path / "p.csv", ieee39, 10, 12).rows(slice(0, 10)).x[3] == 0.25
    except InputError as error:
        assert "p.csv" in str(error)


def test_an_outside_locator_sees_readings_only_and_is_scored(varied, tmp_path):
    class Guess:
        def __init__(self, network, sensors):
            self.sensors = len(sensors)

        def locate(self, readings):
            assert set(vars(readings)) == {"pre", "delta", "negative", "zero"}
            return faultloc.Estimates.from_points(
                np.zeros(len(readings), int), np.full(len(readings), 0.5), self.sensors
            )

    score = faultloc.score_results(
        faultloc.locate_dataset(varied, tmp_path / "r.h5", methods={"guess": Guess})
    )[0]
    assert score["method"] == "guess"
    assert score["by_line"]["1-2"]["right_line_percent"] == 100
    assert score["right_line_percent"] < 10


def test_foreign_truncated_and_newer_files_get_plain_messages(varied, results, tmp_path, cli):
    (tmp_path / "text.h5").write_text("hello")
    (tmp_path / "cut.h5").write_bytes(varied.read_bytes()[:100_000])
    h5py.File(tmp_path / "foreign.h5", "w").close()
    for name in ("newer.h5", "gutted.h5"):
        with h5py.File(shutil.copy(varied, tmp_path / name), "r+") as file:
            file.attrs["format_version"] = 4 if name == "newer.h5" else 3
            del file["measured/delta"]
    causes = {
        "text.h5": "not an HDF5",
        "cut.h5": "cut short",
        "foreign.h5": "not a faultloc file",
        "newer.h5": "upgrade",
        "gutted.h5": "damaged",
        results: "faultloc locate",
    }
    for name, cause in causes.items():
        code, _, errors = cli("locate", tmp_path / name, "-o", tmp_path / "out.h5")
        assert (code, cause in errors) == (2, True), errors
    assert not list(tmp_path.glob("out.h5*"))
    assert "would replace the input" in cli("locate", varied, "-o", varied)[2]


def test_files_of_format_1_still_open_whole(tmp_path, cli):
    """These fixtures must never be made again."""
    stored = json.loads((FIXTURES / "scores.json").read_text())
    for now, then in zip(faultloc.score_results(FIXTURES / "results.h5"), stored, strict=True):
        assert {key: now[key] for key in then} == pytest.approx(then)
    assert cli("inspect", FIXTURES / "dataset.h5")[0] == 0
    events = all_events(FIXTURES / "dataset.h5")
    assert np.array_equal(
        events.measured.negative, arrays(FIXTURES / "dataset.h5")["measured/negative"]
    )
    again = all_events(faultloc.simulate_dataset(FIXTURES / "dataset.h5", tmp_path / "again.h5"))
    assert again.measured.delta == pytest.approx(events.measured.delta, rel=1e-6)
    located = faultloc.score_results(
        faultloc.locate_dataset(FIXTURES / "dataset.h5", tmp_path / "results.h5")
    )
    assert located[0]["right_line_percent"] == 100
