"""Recorded conditions: simulated, stored, exported, located and scored."""

import json
import pickle
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from conftest import ROOT, all_events, write_yaml
from faultloc.core.estimates import Estimates, Status
from faultloc.core.recordings import Detections
from faultloc.core.symmetrical import to_sequences
from faultloc.core.truth import Reclose, Switching
from faultloc.scenario.numbering import Numbering
from faultloc.score.tally import Tally
from helpers import arrays, assert_same_arrays, worst_error

QUIET = {
    "frequency_offset_hz": 0,
    "dc_decay_ms": 1,
    "clearing_cycles": 8,
    "phase_ratio_percent": 0,
    "cvt_share": 0,
    "reclose_share": 1,
    "dead_time_s": 0.1,
}
KEYS = {
    "placement": "paper-voltages",
    "seed": 2,
    "faults": {"lines": ["4-5", "16-21", "26-28"], "types": "SLG", "x": 0.4, "r_fault_ohm": 3},
    "conditions": {
        "plain": {},
        "pmus": {
            "sequences": "positive",
            "outliers": {"kind": "polarity", "count": 1},
            "recording": QUIET | {"pmus": {"length_s": 1, "margin_s": 0.4, "lost_share": 0.02}},
        },
        "relays": {
            "count": 2,
            "sensors": "currents",
            "recording": QUIET | {"relays": {"sample_rate_hz": [960, 1920], "length_s": 0.3}},
        },
        "trips": {
            "count": 1,
            "other_events": {"generator_trip_share": 1},
            "recording": {"pmus": {"frames_hz": 30, "m_class_share": 0.5, "length_s": 1}},
        },
    },
}


@pytest.fixture(scope="module")
def recorded(simulate):
    return simulate(**KEYS)


@pytest.fixture(scope="module")
def results(recorded):
    return faultloc.locate_dataset(recorded, recorded.with_name("results.h5"))


@given(st.lists(st.integers(1, 6), max_size=3), st.integers(1, 3), st.data())
def test_events_are_numbered_as_nested_loops_would(counts, repeats, data):
    counts.insert(data.draw(st.integers(0, len(counts))), 99)
    numbering = Numbering(tuple(counts), repeats)
    loops = [
        (fault, condition, repeat)
        for fault in range(8)
        for condition, count in enumerate(counts)
        for repeat in range(repeats if fault < count else 0)
    ]
    stop = data.draw(st.integers(1, len(loops)))
    start = data.draw(st.integers(0, stop - 1))
    assert list(zip(*numbering.parts(range(start, stop)), strict=True)) == loops[start:stop]
    for condition in range(len(counts)):
        assert numbering.rows_of(condition, stop) == sum(e[1] == condition for e in loops[:stop])
        firsts = [n for n, event in enumerate(loops) if event[1:] == (condition, 0)]
        assert numbering.first_copies(condition, range(8)).tolist() == firsts


def test_recordings_hold_the_phasors_at_the_true_times(recorded):
    with faultloc.Dataset(recorded) as data:
        assert data[:].truth.condition.tolist() == [0, 1, 2, 3, 0, 1, 2, 0, 1]
        pmus, relays = (data.recordings(name)[:] for name in ("pmus", "relays"))
        for row, truth in enumerate(pmus.truth.start_s):
            measured = data[pmus.event].measured[row : row + 1]  # with its reversed sensor
            frame = pmus.recordings.values[row, round(60 * truth) + 4, :, 0]
            expected = (measured.pre + measured.delta)[0]
            assert np.nanmax(abs(frame / expected - 1)) < 0.01
        assert np.isnan(pmus.recordings.values[..., 1:]).all()
        assert 0 < np.isnan(pmus.recordings.values[..., 0]).mean() < 0.06
        assert (pmus.truth.reclose != Reclose.NONE).all()
        cycles = 60 * (pmus.truth.cleared_s - pmus.truth.start_s)
        assert ((cycles > 8) & (cycles < 9.6)).all()

        time_s = relays.recordings.time_s[0, :, 0]
        cycle = np.flatnonzero(time_s > relays.truth.start_s[0] + 0.05)
        cycle = cycle[: round(relays.recordings.rate_hz[0, 0] / 60)]
        carrier = np.sqrt(2) * np.exp(-120j * np.pi * time_s[cycle]) / len(cycle)
        clean = data[relays.event].clean
        expected = np.array([clean.pre + clean.delta, clean.negative, clean.zero])[:, 0, 0]
        found = to_sequences(carrier @ relays.recordings.values[0, cycle, 0])
        assert worst_error(found, expected) < 0.01
        assert data.recordings("trips")[0]["truth"]["switching"] == Switching.GENERATOR_TRIP


def test_dpsim_is_recorded_as_the_phasor_engine_is(simulate):
    pytest.importorskip("dpsimpy")
    keys = {
        "placement": ["4-5", "3-18", "V4"],
        "faults": {"lines": "4-5", "types": "SLG", "x": 0.3, "r_fault_ohm": 5},
        "conditions": {"pmus": {"recording": {"pmus": {"length_s": 0.5}}}},
    }
    emt = simulate(engine="emt", emt={"cycles": 5, "section_km": 300}, **keys)
    keys["conditions"]["pmus"]["recording"] |= {"clearing_cycles": 5, "reclose_share": 0}
    theirs, ours = (
        faultloc.Dataset(path).recordings("pmus")[:] for path in (emt, simulate(**keys))
    )
    assert theirs.truth.cleared_s == pytest.approx(ours.truth.cleared_s, abs=1.5 / 60)
    # Before the fault, in it, and with the line open.
    sizes = [abs(each.recordings.values[0, [3, 18, 29], :, 0]) for each in (theirs, ours)]
    assert (abs(sizes[0] - sizes[1]) < 0.04 * sizes[1].max(axis=0)).all()


def test_files_of_format_3_still_open_whole(cli):
    """These fixtures must never be made again."""
    folder = ROOT / "tests" / "format-3"
    stored = json.loads((folder / "scores.json").read_text())
    for now, then in zip(faultloc.score_results(folder / "results.h5"), stored, strict=True):
        assert {key: now[key] for key in then} == pytest.approx(then)
    assert cli("inspect", folder / "dataset.h5")[0] == 0  # which makes every array again


def test_features_suit_a_sequence_model(recorded):
    data = faultloc.Dataset(recorded)
    pmus = pickle.loads(pickle.dumps(data.recordings("pmus")))
    batch = pmus[[2, 0]]
    assert (batch.features.shape, batch.features.dtype) == ((2, 60, 24 * 6), np.float32)
    phasors = batch.features.view(np.complex64).reshape(2, 60, 24, 3)
    expected = np.nan_to_num(batch.recordings.values) / data.sensors.base[:, None]
    np.testing.assert_allclose(phasors, expected, rtol=1e-5)
    np.testing.assert_array_equal(pmus[-1]["features"], batch.features[0])
    assert [len(part) for part in pmus.batches(2)] == [2, 1]
    assert len(pmus[:0]) == 0

    relays = data.recordings("relays")[:]
    assert relays.features.shape == (2, 576, 24 * 3)
    assert relays.is_missing[:, :, 36:].all()
    # Records of two rates and their own starts lie on one time axis.
    carrier = np.sqrt(2) * np.exp(-120j * np.pi * relays.time_s[0, 96:128]) / 32
    pre = data[relays.event].clean.pre[0, :12] / data.sensors.base[:12]
    assert worst_error(carrier @ relays.features[0, 96:128, :36:3], pre) < 0.03
    with pytest.raises(faultloc.InputError, match="choose from pmus, relays, trips"):
        data.recordings("plain")


def test_chunks_and_corrupting_do_not_change_the_arrays(recorded, tmp_path, cli):
    again = faultloc.simulate_dataset(recorded, tmp_path / "again.h5", chunk_size=2)
    assert_same_arrays(recorded, again)
    assert_same_arrays(recorded, faultloc.corrupt_dataset(recorded, tmp_path / "c.h5", seed=2))
    with h5py.File(again, "r+") as file:
        file["recordings/2/counts"][1, 100, 3] += 5
    code, output, _ = cli("inspect", again)
    assert (code, output.count("\n- ")) == (1, 1)
    assert (
        "/recordings/2/counts is not what the scenario gives in 1 events, first in event 6"
        in output
    )


def test_locate_answers_as_event_does_on_the_exported_files(recorded, results, tmp_path, cli):
    assert cli("export", recorded, "-o", tmp_path / "all.csv")[0] == 0
    stored = {name.rpartition("/")[2]: v for name, v in arrays(results).items() if "robust" in name}
    truth = pd.read_csv(tmp_path / "all.truth.csv")
    network = faultloc.load_network("ieee39")
    for event, name in ((1, "e1.csv"), (6, "e6")):
        answer = faultloc.locate_event(tmp_path / "all.recordings" / name, network)[0]
        assert answer.line == network.lines.name[stored["line"][event]] == truth.line[event][1:]
        assert answer.x == pytest.approx(stored["x"][event], abs=1e-4)
        assert stored["start_s"][event] == pytest.approx(truth.start_s[event], abs=0.02)
    assert cli("export", recorded, "-o", tmp_path / "all.csv")[0] == 0
    (tmp_path / "all.recordings" / "e6" / "notes.txt").write_text("mine")
    assert "holds e6/notes.txt" in cli("export", recorded, "-o", tmp_path / "all.csv")[2]

    plain, pmus, relays, trips = faultloc.score_results(results)
    assert (plain["mean_start_error_ms"], plain["false_alarm_percent"]) == (None, None)
    assert pmus["detected_percent"] == relays["right_line_percent"] == 100
    assert relays["mean_start_error_ms"] < 2
    assert (trips["detected_percent"], trips["false_alarm_percent"]) == (None, 0)
    assert "false alarms %" in cli("score", results, "--report", tmp_path / "s.html")[1]


def test_ones_own_locator_gets_the_phasors_that_detection_found(recorded, tmp_path):
    seen = []

    class Spy:
        def __init__(self, network, sensors):
            self.sensors = len(sensors)

        def locate(self, readings):
            seen.append(readings)
            return Estimates.blank(len(readings), self.sensors)

    faultloc.locate_dataset(recorded, tmp_path / "r.h5", methods={"spy": Spy})
    found = next(readings for readings in seen if readings.delta.shape[1] == 12)
    assert (
        0 < worst_error(abs(found.delta[0]), abs(all_events(recorded).clean.delta[2, :12])) < 0.02
    )


def test_detection_is_scored_over_every_answer(recorded):
    data = faultloc.Dataset(recorded)
    truth = replace(data[[1, 5, 8, 3]].truth, condition=np.zeros(4, int))
    said = Estimates.from_points(truth.line, truth.x, 24)
    said.status[[2, 3]] = Status.NO_FAULT
    found = Detections.blank(4)
    found.start_s[:2] = truth.start_s[:2] + np.array([0.002, -0.004])
    found.later_located[[0, 1, 3]] = True
    found.later_line[:] = [truth.line[0], 0, -1, 5]  # right, wrong, none, and after a trip
    found.later_x_low[:], found.later_x_high[:] = 0.3, 0.5
    tally = Tally(data.network, np.ones((1, 24), bool))
    tally.add(truth, said, np.zeros(4), found)
    score = tally.scores("all")[0]["all"]
    assert score.detected_percent == pytest.approx(200 / 3)
    assert (score.false_alarm_percent, score.misled_percent) == (100, 50)
    assert score.mean_start_error_ms == pytest.approx(3)


@pytest.mark.parametrize("heading", ["line", "line_index"])
def test_predictions_may_give_lines_by_index_and_times(recorded, tmp_path, heading):
    truth = all_events(recorded).truth
    table = pd.DataFrame({"event": range(9), heading: truth.line, "x": truth.x})
    table.assign(start_s=truth.start_s + 0.005).to_csv(tmp_path / "p.csv", index=False)
    pmus = faultloc.score_results(recorded, predictions={"p": tmp_path / "p.csv"})[1]
    assert (pmus["within_1_percent"], pmus["mean_start_error_ms"]) == (100, pytest.approx(5))
    table.assign(**{heading: 46099}).to_csv(tmp_path / "p.csv", index=False)
    with pytest.raises(faultloc.InputError, match="an index is from 0 to 33"):
        faultloc.score_results(recorded, predictions={"p": tmp_path / "p.csv"})


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ({"recording": {"pmus": {}, "relays": {}}}, "either `pmus` or `relays`"),
        ({"recording": {"pmus": {"frames_hz": 500}}}, "frames_hz"),
        ({"recording": {"relays": {"length_s": 0.1}}}, "end before its event"),
        ({"recording": "relays", "sequences": "positive"}, "all three phases"),
        ({"recording": "pmus", "outliers": {"kind": "ct-saturation", "count": 1}}, "its current"),
        ({"other_events": {"capacitor_share": 0.6, "load_step_share": 0.6}}, "more than 1"),
        ({"count": 3}, "faults.count"),
    ],
)
def test_impossible_keys_are_refused(tmp_path, condition, words):
    scenario = write_yaml(tmp_path / "s.yaml", conditions={"a": condition})
    with pytest.raises(faultloc.InputError, match=words):
        faultloc.simulate_dataset(scenario, tmp_path / "d.h5")


def test_a_damaged_rate_is_reported(recorded, tmp_path):
    copy = shutil.copy(recorded, tmp_path)
    with h5py.File(copy, "r+") as file:
        file["recordings/1/rate_hz"][0] = 0
    with pytest.raises(faultloc.InputError, match="damaged"):
        faultloc.Dataset(copy).recordings("pmus")[0]
