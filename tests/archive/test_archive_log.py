"""The log across runs: late, broken and moved files, interruptions, and the patrol."""

import json
import os
import shutil
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

import faultloc
from archive_cases import EXAMPLE, GRANGE, KIRK, RECLOSE, TRUE_KM, copy_records, updated, words_for
from faultloc.archive import locating, updating
from faultloc.archive.log import FaultLog


def _state(folder):
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


def test_late_records_improve_one_entry_which_keeps_its_finding(cli, tmp_path):
    copy_records(tmp_path, KIRK)
    [one_ended] = updated(tmp_path)[1]
    assert (one_ended.method, one_ended.reclose) == ("one-ended from Kirk", None)
    assert cli("patrol", tmp_path / "faults.db", one_ended.id, "--tower", "146")[0] == 0

    copy_records(tmp_path, GRANGE, RECLOSE)
    before = _state(tmp_path / "records")
    done, [fault] = updated(tmp_path)
    assert (fault.id, fault.method, fault.reclose) == (one_ended.id, "double-ended", "held")
    assert fault.distance_km == pytest.approx(TRUE_KM, abs=0.5)
    assert (fault.found_tower, done.faults) == ("146", [fault.id])
    [figures] = map(json.loads, cli("patrol", tmp_path / "faults.db", "--json")[1].splitlines())
    assert figures["bias_km"] == pytest.approx(fault.distance_km - 145 * 68.64 / 196, abs=0.01)
    assert (figures["found"], figures["in_interval"]) == (1, 1)
    assert cli("patrol", tmp_path / "faults.db", fault.id, "--km", "90")[0] == 2
    assert cli("patrol", tmp_path / "faults.db", 99, "--km", "9")[0] == 2

    again, faults = updated(tmp_path)
    assert (again.files_read, again.faults, faults) == (0, [], [fault])
    assert _state(tmp_path / "records") == before

    cli("patrol", tmp_path / "faults.db", fault.id, "--km", 3, "--line", "l17-18")
    figures = json.loads(cli("patrol", tmp_path / "faults.db", "--json")[1])
    assert (figures["elsewhere"], figures["mean_error_km"]) == (1, None)


def test_broken_files_are_listed_and_read_again_when_they_change(cli, tmp_path):
    *_, samples = copy_records(tmp_path, GRANGE, KIRK)
    whole = samples.read_bytes()
    samples.write_bytes(whole[:900])
    (tmp_path / "records" / "junk.cfg").write_bytes(bytes(range(256)))
    (tmp_path / "records" / "lone.dat").write_bytes(whole)
    (tmp_path / "records" / "notes.txt").write_text("no record")
    status, output, errors = cli(*words_for(tmp_path), "--json")
    assert (status, json.loads(output)["method"]) == (0, "one-ended from Grange")
    assert len(errors.splitlines()) == 3
    for words in ("cut short", "junk.cfg: ", "lone.dat: its .cfg file is missing"):
        assert words in errors

    samples.write_bytes(whole)
    done, [fault] = updated(tmp_path)
    assert (done.files_read, fault.method) == (1, "double-ended")


def test_moved_files_count_once_and_removed_ones_leave_their_fault(tmp_path):
    copy_records(tmp_path, GRANGE, KIRK)
    [fault] = updated(tmp_path)[1]
    name = os.fsdecode(b"old \xff") if sys.platform == "linux" else "old"
    (tmp_path / "records" / "Kirk").rename(tmp_path / "records" / name)
    [moved] = updated(tmp_path)[1]
    assert (moved.id, moved.distance_km) == (fault.id, fault.distance_km)
    assert [record.split("/")[0] for record in moved.records] == ["Grange", name]

    copy_records(tmp_path, KIRK)
    [copied] = updated(tmp_path)[1]
    assert (len(copied.records), len(copied.sources)) == (3, 2)

    shutil.rmtree(tmp_path / "records")
    copy_records(tmp_path, RECLOSE)
    [kept] = updated(tmp_path)[1]
    assert (kept.id, kept.distance_km) == (fault.id, fault.distance_km)


@pytest.mark.parametrize("step", ["_store", "_drop_outdated"])
def test_an_interrupted_pass_goes_on_where_it_stopped(tmp_path, monkeypatch, step):
    copy_records(tmp_path, KIRK)
    [first] = updated(tmp_path)[1]
    copy_records(tmp_path, GRANGE)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(updating._Sorting, step, lambda *_: sys.exit())
        updated(tmp_path)
    done, [fault] = updated(tmp_path)
    assert (done.files_read, fault.id, fault.method) == (0, first.id, "double-ended")


def test_a_locator_that_breaks_leaves_an_entry_that_says_so(tmp_path, monkeypatch):
    copy_records(tmp_path, KIRK)
    monkeypatch.setattr(locating, "work_out", lambda *_: [][0])
    [fault] = updated(tmp_path)[1]
    assert (fault.line, fault.status, fault.tower) == ("L17-27", "unexplained", None)
    assert "IndexError" in fault.notes[0]


def test_two_runs_at_once_take_turns(tmp_path):
    copy_records(tmp_path, KIRK)
    results = []
    runs = [threading.Thread(target=lambda: results.append(updated(tmp_path))) for _ in range(2)]
    for action in (threading.Thread.start, threading.Thread.join):
        for run in runs:
            action(run)
    assert sorted(done.files_read for done, _ in results) == [0, 1]
    assert results[0][1] == results[1][1] != []


def test_a_log_of_schema_1_opens_whole(tmp_path):
    """The dump stands for users' logs, and is never to be made again."""
    with closing(sqlite3.connect(tmp_path / "faults.db")) as old:
        old.executescript(Path(__file__).with_name("schema-1.sql").read_text(encoding="utf-8"))
    copy_records(tmp_path, RECLOSE)  # whose fault's own records have since been removed
    [fault] = updated(tmp_path)[1]
    assert (fault.line, fault.method, fault.found_km) == ("L17-27", "one-ended from Kirk", 50.5)
    assert fault.sources[0].connection.relay == "Kirk: Grange 21A"


def test_other_files_are_not_taken_for_a_log(cli, tmp_path):
    copy_records(tmp_path)
    words = words_for(tmp_path)[:-1]
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE theirs (a)")
    with FaultLog(tmp_path / "newer.db") as log:
        log.db.execute("PRAGMA user_version = 2")
    for name, cause in (
        ("other.db", "another program's"),
        ("newer.db", "schema version 2"),
        ("lines.csv", "would replace the input"),
        ("records/faults.db", "inside the archive"),
    ):
        status, _, errors = cli(*words, tmp_path / name)
        assert status == 2
        assert cause in errors


def test_calibrate_takes_the_log_and_a_late_tower(tmp_path):
    copy_records(tmp_path, "*/260321_220812*")
    [fault] = updated(tmp_path)[1]
    log, first = tmp_path / "faults.db", tmp_path / "first.yaml"
    (tmp_path / "empty").mkdir()
    result = faultloc.calibrate_network([log, tmp_path / "empty"], "ieee39", first)
    assert (result.events_used, result.places_used, result.set_aside[0].event) == (1, 0, "empty")

    known = tmp_path / "known.csv"
    known.write_text(f"event,line,tower\nfault {fault.id},17-27,146\n")
    late = faultloc.calibrate_network(log, first, known=known, towers=EXAMPLE / "towers.csv")
    assert (late.events_used, late.places_used) == (1, 1)
    assert len(late.network.calibration.events) == 1
    assert late.before.mean_error_percent < 2
