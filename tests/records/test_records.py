from dataclasses import replace

import pytest
import yaml

import faultloc
from conftest import all_events, write_yaml
from faultloc import InputError
from faultloc.simulate.phasors import simulate_faults
from helpers import line_faults
from synthesis import Recorder, Wave, pmu_series, write_event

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
        readings = simulate_faults(point, line_faults(6, 0.3, 5, kind), negative=True, zero=True)
        folder = write_event(
            tmp_path, Wave.of(readings, point.sensors, **options), paper, recorders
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
    assert 0.05 < answer.timing["fault_window_s"][1] <= 4 / frequency_hz


@pytest.mark.parametrize(
    ("flawed", "cause"),
    [
        (replace(USUAL, clip=0.8), "clipped"),
        (replace(USUAL, rates=((1920, 0.01),)), "too short"),
        (replace(USUAL, before_s=0.005), "too short"),
    ],
)
def test_a_flawed_record_is_named_and_distrusted(event, flawed, cause):
    answer = event([USUAL, flawed, *[USUAL] * 10])
    assert (answer.line, answer.bad_sensors) == ("4-5", ("5-6",))
    assert answer.x == pytest.approx(0.3, abs=1e-3)
    assert cause in " ".join(answer.notes)


@pytest.mark.parametrize(
    ("late_s", "words"), [(1 / 60, "by +16."), (-0.0071, "by -7."), (0.001, "by +1.0 ms")]
)
def test_a_record_whose_fault_starts_at_another_time_is_aligned(event, late_s, words):
    answer = event([USUAL, replace(USUAL, late_s=late_s), *[USUAL] * 10])
    assert (answer.line, answer.x) == ("4-5", pytest.approx(0.3, abs=2e-3))
    assert answer.bad_sensors == ()
    assert answer.clock_offsets_s["bus5.cfg"] == pytest.approx(late_s, abs=3e-4)
    assert f"bus5.cfg is off the common clock {words}" in " ".join(answer.notes)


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
        simulate_faults(point, line_faults(6, 0.3), negative=True, zero=True),
        point.sensors,
        frequency_hz=59.9,
        cycles=99,
    )
    write_event(tmp_path, replace(wave, change=0 * wave.change), paper, [USUAL])
    assert faultloc.locate_event(tmp_path, "ieee39")[0].status == "no_fault"


@pytest.mark.parametrize(("frames_hz", "frequency_hz"), [(60, 59.8), (120, 60.2), (30, 60.1)])
def test_the_event_is_found_in_a_pmu_series(point, tmp_path, frames_hz, frequency_hz):
    readings = simulate_faults(point, line_faults(6, 0.3, 5, "LL"), negative=True, zero=True)
    wave = Wave.of(readings, point.sensors, frequency_hz=frequency_hz, cycles=6)
    (tmp_path / "pmu.csv").write_text(pmu_series(wave, point.sensors, frames_hz))
    [answer] = faultloc.locate_event(tmp_path / "pmu.csv", "ieee39")
    assert (answer.line, answer.x) == ("4-5", pytest.approx(0.3, abs=3e-3))
    assert answer.timing["frequency_hz"] == pytest.approx(frequency_hz, abs=0.005)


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
