from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from conftest import all_events, write_yaml
from faultloc import InputError
from faultloc.records.comtrade_read import read_record
from faultloc.records.inspection import inspect_record
from faultloc.simulate.phasors import simulate_faults
from helpers import line_faults
from synthesis import Recorder, Wave, pmu_series, write_event, write_record

USUAL = Recorder()
KINDS = [
    Recorder(revision=1991, before_s=0.0513),
    Recorder(revision=1991, data_format="ASCII", rates=((960, 0.12),)),
    Recorder(revision=2013, data_format="FLOAT32", suffix=".cff", zone_h=-5.5),
    Recorder(revision=2013, data_format="BINARY32", suffix=".CFG", zone_h=0, kilo=True),
    Recorder(rates=((7680, 0.03), (1200, 0.2)), secondary=True),
    Recorder(stamps_only=True, skew_us=120, station="Подстанция, север", encoding="cp1251"),
    Recorder(
        revision=2013,
        data_format="ASCII",
        suffix=".cff",
        station="Estação",
        encoding="latin-1",
        zone_h=2,
    ),
]


@pytest.fixture
def event(point, paper, tmp_path):
    """Writes the records of a fault at 30% of line 4-5, and locates it."""

    def locate(recorders, kind="SLG", **options):
        readings = simulate_faults(point, line_faults(6, 0.3, 5, kind), negative=True)
        folder = write_event(
            tmp_path, Wave.of(readings, point.sensors, kind, **options), paper, recorders
        )
        return faultloc.locate_event(folder, point.network)[0]

    return locate


@pytest.mark.parametrize(
    ("kind", "phases", "frequency_hz"),
    [("SLG", "A-G", 59.8), ("LL", "BC", 60.2), ("DLG", "BC-G", 60.07), ("TPG", "ABC", 60)],
)
def test_a_mix_of_every_kind_of_record(event, kind, phases, frequency_hz):
    answer = event(KINDS, kind, frequency_hz=frequency_hz)
    assert (answer.status, answer.line, answer.faulted_phases, answer.bad_sensors) == (
        "located",
        "4-5",
        phases,
        (),
    )
    assert answer.x == pytest.approx(0.3, abs=5e-4)
    assert answer.timing["frequency_hz"] == pytest.approx(frequency_hz, abs=0.002)
    assert 0.055 < answer.timing["fault_window_s"][1] <= 4 / frequency_hz


@pytest.mark.parametrize(
    ("flawed", "cause"),
    [
        (replace(USUAL, clip=0.8), "clipped"),
        (replace(USUAL, rates=((1920, 0.01),)), "too short"),
        (replace(USUAL, before_s=0.005), "too short"),
        (replace(USUAL, late_s=1 / 60), "off the common clock"),
        (replace(USUAL, late_s=-0.0071), "off the common clock"),
        (replace(USUAL, late_s=0.001), "off the common clock"),
        (replace(USUAL, zone_h=2), "another time zone"),
    ],
)
def test_a_flawed_record_is_named_and_distrusted(event, flawed, cause):
    answer = event([USUAL, flawed, *[USUAL] * 10])
    assert (answer.line, answer.bad_sensors) == ("4-5", ("5-6",))
    assert answer.x == pytest.approx(0.3, abs=1e-3)
    assert cause in " ".join(answer.notes)


def test_the_map_can_give_a_zone_and_a_ratio(event, tmp_path):
    event([USUAL, replace(USUAL, zone_h=2, revision=1991, secondary=True), *[USUAL] * 10])
    entries = yaml.safe_load((tmp_path / "channels.yaml").read_text())
    entries["5-6"] |= {"utc_offset_hours": 2, "ratio": 400}
    [answer] = faultloc.locate_event(
        tmp_path, "ieee39", channels=write_yaml(tmp_path / "map.yaml", **entries)
    )
    assert (answer.status, answer.bad_sensors) == ("located", ())
    entries["5-6"]["phases"][0] = "IA 5-7"
    with pytest.raises(
        InputError, match=r"line \d+, 5-6: bus5.cfg has no channel 'IA 5-7'; did you mean 'IA 5-6'"
    ):
        faultloc.locate_event(
            tmp_path, "ieee39", channels=write_yaml(tmp_path / "map.yaml", **entries)
        )


def test_records_with_no_fault(point, paper, tmp_path):
    wave = Wave.of(
        simulate_faults(point, line_faults(6, 0.3), negative=True),
        point.sensors,
        "TPG",
        frequency_hz=59.9,
        cycles=99,
    )
    write_event(tmp_path, replace(wave, change=0 * wave.change), paper, [USUAL])
    assert faultloc.locate_event(tmp_path, "ieee39")[0].status == "no_fault"


@pytest.mark.parametrize(("frames_hz", "frequency_hz"), [(60, 59.8), (120, 60.2), (30, 60.1)])
def test_the_event_is_found_in_a_pmu_series(point, tmp_path, frames_hz, frequency_hz):
    readings = simulate_faults(point, line_faults(6, 0.3, 5, "LL"), negative=True)
    wave = Wave.of(readings, point.sensors, "LL", frequency_hz=frequency_hz, cycles=6)
    (tmp_path / "pmu.csv").write_text(pmu_series(wave, point.sensors, frames_hz))
    [answer] = faultloc.locate_event(tmp_path / "pmu.csv", "ieee39")
    assert (answer.line, answer.x) == ("4-5", pytest.approx(0.3, abs=3e-3))
    assert answer.timing["frequency_hz"] == pytest.approx(frequency_hz, abs=0.005)


def test_dropouts_gaps_and_lesser_events_in_a_pmu_series(point, tmp_path):
    readings = simulate_faults(point, line_faults(6, 0.3, 5, "LL"), negative=True)
    header, *rows = pmu_series(
        Wave.of(readings, point.sensors, "LL", cycles=6), point.sensors
    ).split()
    cells = [row.split(",")[1:] for row in rows]
    zeros, turned = (
        ["0"] * 48,
        [str(float(c) + 20 * (i % 2) * (i % 4 - 2)) for i, c in enumerate(cells[0])],
    )

    def locate(frames):
        lines = [",".join([f"{i / 60:.4f}", *frame]) for i, frame in enumerate(frames) if frame]
        (tmp_path / "pmu.csv").write_text("\n".join([header, *lines]))
        return faultloc.locate_event(tmp_path / "pmu.csv", "ieee39")[0]

    assert locate([*cells[:4], zeros, *cells[5:]]).line == "4-5"
    assert locate(cells[:12]).timing is None
    earlier = locate([turned] * 30 + [cells[0]] * 40 + cells)
    assert (earlier.line, "those at 0.5000" in earlier.notes[0]) == ("4-5", True)
    with pytest.raises(InputError, match="the fault may lie in that gap"):
        locate([cells[0]] * 20 + [None] * 8 + [cells[0]] * 20)


def _record(folder, recorder):
    time_s = recorder.times()[0]
    channels = {
        f"I{p}": 100 * 2**0.5 * np.cos(2 * np.pi * (50 * time_s - k / 3))
        for k, p in enumerate("ABC")
    }
    write_record(folder / f"r{recorder.suffix}", channels, recorder, 50)
    return folder / f"r{recorder.suffix}"


@pytest.mark.parametrize("recorder", KINDS)
def test_inspect_shows_a_records_phasors_and_drafts_its_map(tmp_path, recorder):
    summary = inspect_record(_record(tmp_path, recorder))
    assert [channel["pre"]["magnitude"] for channel in summary["channels"]] == pytest.approx(
        [100] * 3, rel=1e-3
    )
    assert summary["station"] == recorder.station.replace(",", "")
    assert summary["start"].startswith("2026-03-18")
    assert list(yaml.safe_load(summary["channel_map"]).values()) == [
        {"record": f"r{recorder.suffix}", "phases": ["IA", "IB", "IC"]}
    ]


@pytest.mark.parametrize("data_format", ["ASCII", "BINARY"])
def test_padding_and_wrong_counts_add_no_samples(tmp_path, data_format):
    path = _record(tmp_path, Recorder(data_format=data_format))
    data, count = path.with_suffix(".dat").read_bytes(), len(read_record(path).time_s)
    path.with_suffix(".dat").write_bytes(data + b"\x1a" * 100)
    assert len(read_record(path).time_s) == count
    path.with_suffix(".dat").write_bytes(data[:-20])
    assert len(read_record(path).time_s) < count
    assert "are declared" in read_record(path).notes[0]


@given(
    st.sampled_from(KINDS),
    st.floats(0, 1),
    st.integers(0, 12),
    st.text("0123456789,.-AD\n", max_size=12),
)
def test_a_damaged_record_is_read_or_refused(tmp_path, recorder, where, cut, junk):
    path = _record(tmp_path, recorder)
    content, at = path.read_bytes(), int(where * 330)
    path.write_bytes(content[:at] + junk.encode() + content[at + cut :])
    try:
        assert inspect_record(path)["samples"] >= 2
    except InputError as error:
        assert path.name in str(error)


def test_emt_equals_the_phasor_engine_and_its_records_locate(simulate, tmp_path):
    pytest.importorskip("dpsimpy")
    placement = ["3-18", "5-6", "8-9", "14-13", "16-21", "21-16", "23-22", "27-26", "V16", "V21"]
    keys = {
        "placement": placement,
        "negative_sequence": True,
        "faults": {"lines": "16-21", "x": 0.6, "r_fault_ohm": 2},
    }
    study = write_yaml(
        tmp_path / "emt.yaml", engine="emt", emt={"cycles": 4, "section_km": 130}, **keys
    )
    emt = all_events(faultloc.simulate_dataset(study, tmp_path / "emt.h5", records=tmp_path)).clean
    exact = all_events(simulate(**keys)).clean
    assert abs(emt.delta / exact.delta - 1).max() < 0.005
    assert abs(emt.pre / exact.pre - 1).max() < 0.005
    assert abs((emt.negative - exact.negative) / exact.delta).max() < 0.005
    for number, phases in enumerate(["ABC", "BC-G", "BC", "A-G"]):
        [answer] = faultloc.locate_event(tmp_path / f"e{number}", "ieee39")
        assert (answer.line, answer.faulted_phases, answer.x) == (
            "16-21",
            phases,
            pytest.approx(0.6, abs=1e-3),
        )
        assert [check["x"] for check in answer.cross_checks] == pytest.approx([0.6] * 3, abs=0.02)
        assert answer.cross_checks[2]["x"] == pytest.approx(0.6, abs=1e-3)
