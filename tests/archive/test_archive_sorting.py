"""Which records belong together, on simulated archives whose truth is known."""

import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import faultloc
from archive_cases import NOON, setup_of, small_writer, updated
from conftest import EXAMPLES
from faultloc.archive.health import needing_attention
from faultloc.archive.log import FaultLog
from faultloc.archive.setup import Setup
from faultloc.archive.updating import set_aside, update
from faultloc.core.truth import Reclose
from faultloc.records.pmu.write import write_series
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.instruments import Instruments
from faultloc.simulate.recorders import pmu_frames
from unsorted import Event, Relay

HOUR = timedelta(hours=1)
FERRY, GRANGE = Relay("16-17", 0), Relay("16-17", 1)
NEIGHBOURS = [Relay(line, end) for line in ("15-16", "17-18") for end in (0, 1)]


def _written(folder, relays, *events):
    writer = small_writer(folder, relays)
    return writer, [{path.name for path in writer.write(event)} for event in events]


def _names(fault):
    return {record.rsplit("/", 1)[-1] for record in fault.records}


def _is_at(fault, event, writer, within_km=0.5):
    is_then = abs(fault.time.replace(tzinfo=None) - event.time) < timedelta(milliseconds=10)
    is_there = abs(fault.distance_km - event.x * writer.length_km(event.line)) < within_km
    return fault.line == f"L{event.line}" and fault.status == "located" and is_then and is_there


def test_a_clock_an_hour_ahead_does_not_join_two_faults_an_hour_apart(tmp_path):
    first = Event(NOON, "16-17", 0.25)
    second = Event(NOON + HOUR, "16-17", 0.4, reclose=Reclose.FAILED, dead_time_s=15)
    relays = [replace(FERRY, ahead_s=3600), GRANGE, *NEIGHBOURS]
    writer, written = _written(tmp_path, relays, first, second)
    faults = updated(tmp_path)[1]
    assert [each.reclose for each in faults] == ["held", "failed"]
    for fault, event, names in zip(faults, (first, second), written, strict=True):
        assert _is_at(fault, event, writer)
        assert _names(fault) <= names


def test_a_fault_after_a_reclose_that_held_is_another_and_switching_is_none(tmp_path):
    events = [Event(NOON, "16-17", 0.3), Event(NOON + timedelta(seconds=40), "16-17", 0.7)]
    opening = Event(NOON + HOUR, "16-17", kind=None)
    writer, _ = _written(tmp_path, [FERRY, GRANGE], *events, opening)
    faults = updated(tmp_path)[1]
    assert [_is_at(f, e, writer) for f, e in zip(faults, events, strict=True)] == [True, True]
    assert [fault.reclose for fault in faults] == ["held", "held"]
    with FaultLog(tmp_path / "faults.db") as log:
        assert [len(records) for _, _, records in set_aside(log)] == [2]


def test_a_relay_with_a_wrong_ratio_is_outvoted_and_named(tmp_path):
    backups = [Relay("16-17", end, is_main=False, ahead_s=end - 0.4) for end in (0, 1)]
    event = Event(NOON, "16-17", 0.6, r_fault_ohm=8.0, reclose=Reclose.NONE)
    writer, _ = _written(tmp_path, [replace(FERRY, current_gain=0.6), GRANGE, *backups], event)
    [fault] = updated(tmp_path)[1]
    assert _is_at(fault, event, writer)
    assert fault.reclose is None
    with FaultLog(tmp_path / "faults.db") as log:
        worst, *clocks = needing_attention(log)
    assert (worst.relay, worst.what) == ("Ferry: Grange 21A", "ratio")
    assert "60%" in worst.words
    assert [each.words for each in clocks] == [
        "its clock is 0.60 s ahead",
        "its clock is 0.40 s behind",
    ]


def test_a_reversed_ct_and_a_free_clock_still_give_one_two_ended_fault(tmp_path):
    relays = [replace(FERRY, current_gain=-1.0), replace(GRANGE, ahead_s=3.9)]
    event = Event(NOON, "16-17", 0.3, reclose=Reclose.NONE)
    writer, _ = _written(tmp_path, relays, event)
    [fault] = updated(tmp_path)[1]
    assert _is_at(fault, event, writer)
    assert (fault.method, fault.reclose) == ("double-ended", None)
    assert any("reversed" in note for note in fault.notes)


def test_relays_that_disagree_say_so_and_the_interval_holds_both(tmp_path):
    backups = [Relay("16-17", end, is_main=False) for end in (0, 1)]
    by_main = Event(NOON, "16-17", 0.2, reclose=Reclose.NONE, silent=tuple(backups))
    by_backup = replace(by_main, x=0.7, silent=(FERRY, GRANGE))
    writer, _ = _written(tmp_path, [FERRY, GRANGE, *backups], by_main, by_backup)
    [fault] = updated(tmp_path)[1]
    assert fault.has_disagreement
    assert fault.distance_low_km < 0.2 * writer.length_km("16-17")
    assert fault.distance_high_km > 0.7 * writer.length_km("16-17")


def test_a_line_with_no_record_needs_the_network_and_pmus_count_too(tmp_path, ieee39):
    relays = [FERRY, GRANGE, *NEIGHBOURS, Relay("17-27", 0), Relay("16-21", 0)]
    relays[4] = replace(relays[4], current_gain=-1.0)
    unrecorded = Event(NOON, "16-17", 0.7, reclose=Reclose.FAILED, silent=(FERRY, GRANGE))
    writer, _ = _written(tmp_path, relays, unrecorded)
    assert updated(tmp_path)[1] == []

    sensors = faultloc.load_placement("paper-voltages", ieee39)
    later = Event(NOON + 5 * HOUR, "16-21", 0.4, reclose=Reclose.NONE)
    writer.write(later)
    far_off = replace(later, time=NOON + 9 * HOUR, line="4-5")
    for event, zone in ((later, 2 * HOUR), (far_off, 0 * HOUR)):
        wave = writer.incident(event, CoupledGrid(ieee39, sensors)).wave(60.0)
        exact = (np.zeros(len(sensors), bool), Instruments.exact(len(sensors)))
        frames = pmu_frames(wave, 60, 120, 60, *exact, np.random.default_rng(0))
        epoch = event.time.replace(microsecond=0) - zone
        path = tmp_path / "records" / f"pmu {event.line}.csv"
        write_series(path, sensors, epoch, np.arange(60) / 120, frames)

    first, second, third = updated(tmp_path, network=ieee39)[1]
    assert _is_at(first, unrecorded, writer, within_km=1.0)
    assert (first.method, first.reclose) == ("network", "failed")
    assert _is_at(second, later, writer, within_km=2.0)
    assert "pmu 16-21.csv" in second.records
    assert (third.line, third.records) == ("4-5", ("pmu 4-5.csv",))
    assert third.x == pytest.approx(0.4, abs=0.03)


def test_a_network_alone_places_a_fault_from_records_of_currents(tmp_path, ieee39):
    leave_out = shutil.ignore_patterns("bus16.*", "bus21.*", "*.yaml")
    shutil.copytree(EXAMPLES / "records", tmp_path / "records", ignore=leave_out)
    for config in (tmp_path / "records").glob("*.cfg"):
        config.write_bytes(config.read_bytes().replace(b"Substation", config.stem.encode(), 1))
    with FaultLog(tmp_path / "faults.db") as log:
        assert update(Setup.read(tmp_path / "records", network=ieee39), log).problems == []
        [fault] = log.faults()
    assert (fault.line, fault.from_station, fault.method) == ("16-21", "bus 16", "network")
    assert fault.x == pytest.approx(0.6, abs=0.05)


def test_a_table_may_run_against_the_network(tmp_path, ieee39):
    small_writer(tmp_path, [FERRY])
    (tmp_path / "records").mkdir()
    (tmp_path / "lines.csv").write_text("line,from,to,length_km\nL17-16,Grange,Ferry,40\n")
    setup = setup_of(tmp_path, network=ieee39)
    assert setup.lines["17-18"].stations == ("Grange", "bus 18")
    blank = dict.fromkeys(faultloc.Answer.__dataclass_fields__)
    place = {"line": "16-17", "x": 0.25, "x_low": 0.2, "x_high": 0.35}
    answer = faultloc.Answer(**blank | place | {"status": "located", "notes": ()})
    fault = setup.fault_of(answer, NOON)
    distances_km = (fault.distance_low_km, fault.distance_km, fault.distance_high_km)
    assert (fault.line, distances_km) == ("L17-16", pytest.approx((26, 30, 32)))
