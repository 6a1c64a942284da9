"""What someone who trains a model uses: indexing, frames, graphs, exports and predictions."""

import json
import pickle
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import faultloc
from conftest import ROOT
from faultloc import Dataset, InputError, Status
from faultloc.records.sources import read_recorded
from faultloc.score.predictions import Predictions
from faultloc.store import stored

MIXED = {
    "placement": "paper-voltages",
    "faults": {
        "count": 60,
        "bus_fault_share": 0.15,
        "transformer_fault_share": 0.15,
        "no_fault_share": 0.15,
    },
    "operating_points": {"count": 4, "outage_share": 1, "field": {}},
    "conditions": {
        "all": {"noise": "tve", "outliers": {"kind": "dropout", "reads": "missing", "count": 1}},
        "currents": {"noise": "tve", "sensors": "currents", "sequences": "positive"},
    },
    "splits": {"train": 0.5, "validation": 0.25, "test": 0.25},
}


@pytest.fixture(scope="module")
def mixed(simulate):
    return simulate(**MIXED)


@pytest.fixture(scope="module")
def events(mixed):
    with Dataset(mixed) as dataset:
        return next(dataset.batches())


def test_an_index_counts_within_the_split(mixed, events):
    with Dataset(mixed, split="validation") as dataset:
        assert [sample["event"] for sample in dataset] == list(range(60, 90))
        sample = dataset[np.int32(-1)]
        assert (len(dataset), sample["event"]) == (30, 89)
        assert sample["truth"]["fault_type"] == events.truth.fault_type[89]
        np.testing.assert_array_equal(sample["clean"]["zero"], events.clean.zero[89])
        assert dataset[2:9:3].event.tolist() == [62, 65, 68]
        assert dataset[np.arange(30) == 4].event.tolist() == [64]
        assert len(dataset[[]]) == 0
        with pytest.raises(IndexError, match="30 is outside"):
            dataset[30]
        with pytest.raises(InputError, match="another split"):
            next(dataset.batches(split="test"))


@pytest.mark.parametrize("spacing", [0, 1000])
def test_scattered_events_come_in_the_order_asked(mixed, events, monkeypatch, spacing):
    monkeypatch.setattr(stored, "_DENSE_SPACING", spacing)
    monkeypatch.setattr(stored, "_ROWS_A_READ", 3)
    wanted = [117, 3, 50, 3, 8, 0, 91]
    with Dataset(mixed) as dataset:
        samples = dataset.__getitems__(wanted)
    found = [sample["measured"]["delta"] for sample in samples]
    np.testing.assert_array_equal(found, events.measured.delta[wanted])
    assert [sample["known_outage"] for sample in samples] == events.known_outage[wanted].tolist()


def test_a_pickled_dataset_finds_its_file_and_refuses_another(mixed, events, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Dataset(shutil.copy(mixed, "d.h5"), "test") as dataset:
        sent = pickle.dumps(dataset)
    monkeypatch.chdir(ROOT)
    with pickle.loads(sent) as again:
        assert again[0]["truth"]["line"] == events.truth.line[90]
    shutil.copy(ROOT / "tests" / "format-1" / "dataset.h5", tmp_path / "d.h5")
    with pytest.raises(InputError, match="another dataset"):
        pickle.loads(sent)[0]


def test_frames_name_what_the_arrays_index(mixed, events, ieee39):
    with Dataset(mixed) as dataset:
        truth = dataset.truth_frame()
        phasors = dataset.phasor_frame().set_index(["event", "state", "sensor"]).sort_index()
    on_line = events.truth.line >= 0
    assert truth.line.dropna().tolist() == ieee39.lines.name[events.truth.line[on_line]].tolist()
    single = truth.type == "SLG"
    assert truth.phases[single].tolist() == ["ABC"[k] for k in events.truth.phase[single]]
    assert truth.condition[:2].tolist() == ["all", "currents"]
    assert (len(phasors.loc[0]), len(phasors.loc[1])) == (4 * 24, 2 * 12)
    row = phasors.loc[1, "fault", "5-6"]
    assert row.magnitude * np.exp(1j * np.radians(row.angle_deg)) == pytest.approx(
        events.measured.pre[1, 1] + events.measured.delta[1, 1]
    )


def test_the_graph_obeys_the_power_flow(simulate):
    """Ohm's law on each sensor's edge gives its reading, to within the long-line correction."""
    with Dataset(simulate(faults={"count": 1})) as dataset:
        graph = dataset.graph()
        pre = dataset[0]["clean"]["pre"]
    nodes = dict(zip(graph.node_feature_names, graph.node_features.T, strict=True))
    edges = dict(
        zip(graph.edge_feature_names, graph.edge_features[graph.sensor_edge].T, strict=True)
    )
    voltage = nodes["vm_pu"] * np.exp(1j * nodes["va_rad"])
    near = voltage[graph.sensor_node]
    far = voltage[graph.edge_index[:, graph.sensor_edge].sum(axis=0) - graph.sensor_node]
    current = (near - far) / (edges["r_pu"] + 1j * edges["x_pu"]) + 0.5j * edges["b_pu"] * near
    assert current == pytest.approx(pre / graph.sensor_base, rel=0.02)
    assert (graph.edge_index.shape, graph.line_count) == ((2, 46), 34)
    assert nodes["load_p_pu"].sum() == pytest.approx(62.54, abs=0.01)
    assert np.isfinite(graph.edge_features).all() and np.isfinite(graph.node_features).all()


def test_a_csv_keeps_outages_and_all_sequences(mixed, events, tmp_path, cli, ieee39):
    assert cli("export", mixed, "-o", tmp_path / "d.csv")[0] == 0
    read = read_recorded(tmp_path / "d.csv", ieee39, None)
    assert read.out_of_service == [(line,) * (line >= 0) for line in events.known_outage.tolist()]
    assert len(set(read.out_of_service)) > 1
    for name, phasors in events.measured.columns().items():
        np.testing.assert_allclose(getattr(read.readings, name), phasors, atol=1e-4)


def test_parquet_holds_the_frames(mixed, tmp_path, cli, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(Dataset.batches, "__defaults__", (7, None, None))
    assert cli("export", mixed, "-o", tmp_path / "d.parquet", "--split", "train")[0] == 0
    with Dataset(mixed, "train") as dataset:
        for name, frame in {"d": dataset.phasor_frame(), "d.truth": dataset.truth_frame()}.items():
            found = pd.read_parquet(tmp_path / f"{name}.parquet")
            pd.testing.assert_frame_equal(found, frame, check_categorical=False)


def test_the_truth_as_predictions_finds_every_kind_of_site(mixed, tmp_path, cli):
    cli("export", mixed, "-o", tmp_path / "d.csv")
    score = faultloc.score_results(mixed, predictions={"t": tmp_path / "d.truth.csv"})[0]
    for key in ("within_1", "bus_found", "transformer_found", "no_fault_found"):
        assert score[f"{key}_percent"] == 100
    assert score["misled_percent"] == score["unexplained_percent"] == 0


def test_predictions_name_any_site_and_are_clipped(tmp_path, ieee39, caplog):
    (tmp_path / "p.csv").write_text(
        "Event,Line,x,Bus,Transformer\n0,4-5,1.03,,\n1,5-4,-0.01,,\n2,,,16.0,\n3,,,,T30-2\n"
        "4,No fault,,,\n5,4-5,,,\n6,,,,\n"
    )
    said = Predictions(tmp_path / "p.csv", ieee39, 7, 1).rows(slice(0, 7))
    assert said.x[:2].tolist() == [1, 1]
    assert ieee39.buses.name[said.bus[2]] == "16"
    assert ieee39.branches.name[said.transformer[3]] == "2-30"
    assert (
        said.status.tolist() == [Status.LOCATED] * 4 + [Status.NO_FAULT] + [Status.UNEXPLAINED] * 2
    )
    assert "2 of 7 rows have x just outside 0 to 1, and are clipped" in caplog.text
    assert "name a line but no x" in caplog.text


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [("bus", "99", "no bus '99'"), ("transformer", "4-5", "no transformer '4-5'")],
)
def test_an_unknown_site_is_refused(tmp_path, ieee39, column, cell, cause):
    (tmp_path / "p.csv").write_text(f"event,{column}\n0,{cell}\n")
    with pytest.raises(InputError, match=f"row 2: there is {cause}"):
        Predictions(tmp_path / "p.csv", ieee39, 1, 1)


def test_a_line_needs_its_x(tmp_path, ieee39):
    (tmp_path / "p.csv").write_text("event,line,bus\n0,4-5,\n")
    with pytest.raises(InputError, match="event, line and x"):
        Predictions(tmp_path / "p.csv", ieee39, 1, 1)


def test_absent_predictions_are_explained_by_their_split(mixed, tmp_path, cli):
    (tmp_path / "p.csv").write_text("event,line,x\n0,4-5,0.5\n1,4-5,0.5\n")
    score = ("score", mixed, "--predictions", tmp_path / "p.csv")
    assert "--split train scores alone" in cli(*score)[2]
    errors = cli(*score, "--split", "test")[2]
    assert "2 of its rows belong to another split (train)" in errors
    assert "90 to 119" in errors and "--split" not in errors


def test_the_report_treats_methods_alike_and_names_the_split(mixed, tmp_path, cli):
    cli("export", mixed, "-o", tmp_path / "d.csv", "--split", "test")
    results = faultloc.locate_dataset(mixed, tmp_path / "r.h5", methods=["least-squares"])
    words = ("score", results, "--predictions", tmp_path / "d.truth.csv", "--split", "TEST")
    _, output, _ = cli(*words, "--json", "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "Scores on ieee39, the test split" in page
    assert re.findall(r"<summary>(\S+), line by line", page) == ["least-squares", "d.truth"]
    assert re.search(r"d\.truth names? the right line in 100\.0%", page)
    ours = json.loads(output)["scores"][:2]
    right = np.mean([score["right_line_percent"] for score in ours])
    assert re.search(rf"least-squares</td><td[^>]*>{right:.1f}<", page)
