"""Records as they come: in any order, in halves, in strange units, and with a relay's extras."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import faultloc
from conftest import EXAMPLES, write_yaml
from faultloc import InputError
from faultloc.line.inputs.assigning import end_named_by
from faultloc.line.inputs.channels import choose
from faultloc.line.locating import work_out
from faultloc.records.comtrade.read import read_record
from faultloc.records.record import StatusChannel
from faultloc.signals.windows import Windows
from synthesis import Recorder, write_record

EXAMPLE = EXAMPLES / "line"
LINE = {"length_km": 36.4, "z1_ohm": [1.46, 13.8], "z0_ohm": [10.2, 41.9]}
TRUE_KM = 23.7


@pytest.fixture(scope="module")
def north():
    """The example's waves at North, by channel."""
    return {each.name: each.values for each in read_record(EXAMPLE / "north.cfg").channels}


def written(path, channels, station="North", late_s=0.0):
    samples = len(next(iter(channels.values())))
    rates = ((3840, (samples - 0.5) / 3840 - 0.08),)
    write_record(path, channels, Recorder(rates, 0.08, station=station, late_s=late_s), 60)
    return path


def only(north, letter):
    return {name: values for name, values in north.items() if name[0] == letter}


def locate(folder, *records, first=None, **keys):
    ends = [{"name": "North", **(first or {})}, "South"]
    return faultloc.locate_line(write_yaml(folder / "a.yaml", **LINE, ends=ends, **keys), *records)


@pytest.mark.parametrize("names", [["south", "north"], ["south"], ["-", "north"]])
def test_records_go_to_the_stations_that_they_name(tmp_path, names):
    answer = locate(tmp_path, *(None if n == "-" else EXAMPLE / f"{n}.cfg" for n in names))
    assert answer.distance_km == pytest.approx(TRUE_KM, abs=1.5)
    assert all(each.file == f"{each.end.lower()}.cfg" for each in answer.records)
    assert any("names the station" in note for note in answer.notes)


@pytest.mark.parametrize(
    ("station", "end"),
    [
        ("ALDER 345kV", 0),
        ("SE_Alder", 0),
        ("Alder North Substation", 1),
        ("AlderNorth", 1),
        ("Alder DFR 2", 0),
        ("Substation B", 2),
        ("Main protection B", None),
        ("Alder line", None),
        ("Alderney", None),
        ("", None),
    ],
)
def test_a_stations_name_as_recorders_write_it(station, end):
    assert end_named_by(station, ["Alder", "Alder North", "B"]) == end


def test_a_name_of_both_ends_decides_nothing():
    assert end_named_by("Alder - Birch", ["Alder", "Birch"]) is None


def test_a_bus_record_joins_a_line_record(tmp_path, north):
    whole = locate(tmp_path, EXAMPLE / "north.cfg", EXAMPLE / "south.cfg")
    bus = written(tmp_path / "bus.cfg", only(north, "V"))
    bay = written(tmp_path / "bay.cfg", only(north, "I"))
    answer = locate(tmp_path, bus, bay, EXAMPLE / "south.cfg")
    assert answer.distance_km == pytest.approx(whole.distance_km, abs=0.02)
    assert [each.end for each in answer.records] == ["North", "North", "South"]


@pytest.mark.parametrize("late_s", [0.0004, 0.002, 7.005])
def test_two_recorders_of_one_end_need_no_common_clock(tmp_path, north, late_s):
    bus = written(tmp_path / "bus+1.cfg", only(north, "V"), "Recorder 2", late_s)
    bay = written(tmp_path / "bay.cfg", only(north, "I"))
    answer = locate(tmp_path, f"{bay}+{bus}", EXAMPLE / "south.cfg")
    assert (answer.status, answer.distance_km) == ("located", pytest.approx(TRUE_KM, abs=1.5))


def test_voltages_between_phases_give_what_they_can(tmp_path, north):
    between = {f"V{a}{b}": north[f"V{a}"] - north[f"V{b}"] for a, b in ("AB", "BC", "CA")}
    path = written(tmp_path / "n.cfg", between | only(north, "I"))
    both = locate(tmp_path, path, EXAMPLE / "south.cfg")
    assert (both.status, both.distance_km) == ("located", pytest.approx(TRUE_KM, abs=1))
    alone = locate(tmp_path, path, first={"voltages": list(between)})
    assert alone.distance_low_km < TRUE_KM < alone.distance_high_km
    assert "phase-to-phase" in alone.notes[-1]


def test_a_residual_current_is_not_enough(tmp_path, north):
    path = written(tmp_path / "n.cfg", only(north, "V") | {"IN": sum(only(north, "I").values())})
    with pytest.raises(InputError, match=r"only IN.*residual current is not enough"):
        locate(tmp_path, path)
    assert locate(tmp_path, path, EXAMPLE / "south.cfg").method == "one-ended from South"


def test_a_unit_can_be_stated(tmp_path, north):
    path = written(tmp_path / "n.cfg", north | {k: v / 1e3 for k, v in only(north, "V").items()})
    path.write_text(path.read_text().replace(",,V,", ",,V/kV,"))
    with pytest.raises(InputError, match="unknown unit 'V/kV'; give `voltage_unit`"):
        locate(tmp_path, path)
    for first in ({"voltage_unit": "kV"}, {"voltages": ["VA", "VB", "VC"], "voltage_ratio": 1000}):
        assert locate(tmp_path, path, first=first).distance_km == pytest.approx(TRUE_KM, abs=0.3)


def test_a_wrong_frequency_or_date_in_a_record_does_not_move_the_fault(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "line")
    clean = locate(tmp_path, folder / "north.cfg", folder / "south.cfg")
    text = (folder / "south.cfg").read_text().replace("\n60\n", "\n50\n")
    (folder / "south.cfg").write_text(text.replace("18/03/2026", "32/00/0"))
    answer = locate(tmp_path, folder / "north.cfg", folder / "south.cfg")
    assert (answer.status, answer.distance_km) == ("located", pytest.approx(clean.distance_km))
    assert len(answer.notes) == 2
    with pytest.raises(InputError, match=r"a\.yaml is of 50 Hz and north\.cfg of 60 Hz"):
        locate(tmp_path, folder / "north.cfg", frequency_hz=50)


def test_a_relays_remote_and_derived_channels_are_not_its_own(tmp_path, north, cli):
    channels = dict(north)
    for name, values in only(north, "I").items():
        extra = 500 * np.sin(np.arange(len(values)) / 5)
        channels |= {f"{name}W": values + extra, f"{name}X": -extra}
        channels |= {f"{name}R": 3 * values[::-1], f"DIZ{name[1]}": 5 * values}
    channels |= {f"{name}R": 2 * values for name, values in only(north, "V").items()}
    path = written(tmp_path / "n.cfg", channels)
    assert [each.name for each in choose(read_record(path), None, False)] == ["IA", "IB", "IC"]
    cli("line", tmp_path / "new.yaml", path, "--draft")
    draft = (tmp_path / "new.yaml").read_text()
    assert ("voltages: [VA, VB, VC]" in draft, "AR" in draft) == (True, False)


def test_records_that_name_one_station_keep_their_order(tmp_path, cli):
    folder = shutil.copytree(EXAMPLE, tmp_path / "line")
    records = [folder / "north.cfg", folder / "south.cfg"]
    records[1].write_text(records[1].read_text().replace("South", "North"))
    answer = locate(tmp_path, *records)
    assert (answer.status, "all name the station North" in answer.notes[0]) == ("ambiguous", True)
    half_named = write_yaml(tmp_path / "b.yaml", **LINE, ends=["North", "end 2"])
    for given in (records, [None, records[1]]):
        answer = faultloc.locate_line(half_named, *given)
        assert (answer.status, answer.distance_km) == ("located", pytest.approx(TRUE_KM, abs=1.5))
    cli("line", tmp_path / "new.yaml", *records, "--draft")
    assert "North" not in (tmp_path / "new.yaml").read_text()


def test_a_draft_adds_two_breakers_if_the_relay_does(tmp_path, north, cli):
    halves = {f"{k}{side}": v / 2 for k, v in only(north, "I").items() for side in "WX"}
    path = written(tmp_path / "n.cfg", only(north, "V") | halves)
    settings = "CTRW=240 PTRY=2000 Z1MAG=1.67 Z1ANG=84 Z0MAG=5.17 Z0ANG=76.3 LL=36.4 LINEI=COMB"
    path.with_suffix(".hdr").write_text(settings)
    cli("line", tmp_path / "new.yaml", path, "--draft")
    answer = faultloc.locate_line(tmp_path / "new.yaml", path)
    assert answer.distance_km == pytest.approx(TRUE_KM, abs=0.3)


def test_the_page_gets_the_status_channels_that_change():
    record = read_record(EXAMPLE / "north.cfg")
    statuses = (StatusChannel("TRIP", record.time_s > 0.1), StatusChannel("EN", record.time_s > -1))
    [worked] = work_out(
        EXAMPLE / "line.yaml", [replace(record, read_statuses=lambda: statuses)], Windows()
    )
    [trip] = worked.read_statuses()
    assert trip.sensor == "North: TRIP"
    assert trip.time_s[trip.values.argmax()] == pytest.approx(0.02, abs=0.001)
