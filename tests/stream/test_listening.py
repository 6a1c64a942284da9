"""`faultloc listen` gives the answers of `faultloc event`, whatever the stream does on the way."""

import json
import logging
import threading
from functools import cache

import numpy as np
import pandas as pd
import pytest

import faultloc
from concentrator import Device, command_from, configuration, data, frame, sending, serving
from conftest import EXAMPLES, write_yaml
from faultloc.archive.log import FaultLog
from faultloc.core.symmetrical import to_phases
from faultloc.stream import client, listening
from faultloc.stream.client import Address, Client
from faultloc.stream.reading import incidents_in
from faultloc.stream.remarks import Remarks
from faultloc.stream.replay import Player, Playlist, open_port, serve

_TABLE = pd.read_csv(EXAMPLES / "pmu.csv")
NAMES = [heading.removesuffix("_magnitude") for heading in _TABLE.columns[1::2]]
_POLAR = _TABLE.to_numpy()[:, 1:].astype(float)
EXAMPLE = _POLAR[:, ::2] * np.exp(1j * np.radians(_POLAR[:, 1::2]))
_STILL = EXAMPLE * np.exp(1j * np.radians(0.3) * np.arange(len(EXAMPLE)))[:, None]
QUIET = _STILL[:1]
FAULT = _STILL[10:]  # it starts in the sixth of these frames
DEVICES = [Device(f"SUB{n}", NAMES[4 * n : 4 * n + 4], form=n) for n in range(4)]
SERIES = np.vstack([QUIET.repeat(60, 0), FAULT, FAULT[-1:].repeat(40, 0)])


@cache
def _expected():
    return faultloc.locate_event(EXAMPLES / "pmu.csv", "ieee39")[0]


def _frames(series=SERIES, devices=DEVICES, first_s=0.0, **keys):
    return [data(devices, row, first_s + n / 60, **keys) for n, row in enumerate(series)]


@pytest.fixture
def listen(cli, tmp_path, monkeypatch):
    """Gives the answers and the remarks, for frames or for a server's script."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(listening.Listener, "_rehearse", lambda self: None)

    def call(sent, *options, devices=DEVICES, code=0):
        script = sent if callable(sent) else sending(configuration(devices), b"".join(sent))
        with serving(script) as address:
            words = ("--network", "ieee39", "--once", "--json", *options)
            status, output, errors = cli("listen", address, *words)
        assert status == code, errors
        return [json.loads(line) for line in output.splitlines()], errors

    return call


def _check(answers, count=1):
    assert [(each["status"], each["line"]) for each in answers] == [("located", "16-21")] * count
    assert [each["x"] for each in answers] == pytest.approx([_expected().x] * count, abs=2e-3)


def test_the_answer_its_export_and_its_entry_agree(listen, tmp_path):
    answers, _ = listen(_frames(), "--log", "log/faults.db")
    _check(answers)
    [export] = (tmp_path / "log" / "exports").iterdir()
    again = faultloc.locate_event(export, "ieee39")[0].to_dict()
    for key in ("event", "status", "line", "notes", "bad_sensors"):
        assert again[key] == answers[0][key]
    assert again["x"] == pytest.approx(answers[0]["x"], abs=1e-5)
    assert (
        again["timing"]["start"] == answers[0]["timing"]["start"] == "2026-03-18T09:30:01.083333Z"
    )
    with FaultLog(tmp_path / "log" / "faults.db") as log:
        [fault] = log.faults()
    assert (fault.line, fault.records) == ("16-21", (str(export),))
    assert fault.time_words.startswith("2026-03-18 09:30:01.08")


def test_each_fault_is_answered_once_and_a_reclose_joins_its_entry(listen, tmp_path):
    pause = FAULT[-1:].repeat(20, 0)
    reclosing = np.vstack([SERIES[:80], pause, FAULT[5:], pause.repeat(20, 0)])
    frames = _frames(reclosing) + _frames(first_s=20) + _frames(first_s=-50)
    answers, errors = listen(frames, "--log", "faults.db")
    assert [each["event"][11:] for each in answers] == [
        "09-30-01.083",
        "09-30-01.083, fault 2",
        "09-30-21.083",
        "09-29-11.083",
    ]
    assert "has a gap of 11.4" in errors
    with FaultLog(tmp_path / "faults.db") as log:
        assert [fault.reclose for fault in log.faults()] == [None, "failed", None]


def test_damage_costs_only_the_frames_that_it_hits(listen):
    frames = _frames()
    frames[20] = frames[20][:30] + b"\x00" + frames[20][31:]
    frames[40] = b"\xaa\x02\xff\xff" + frames[40][4:]
    frames[58] = data(DEVICES, SERIES[58], 86400)
    frames[67] += frames[66]
    frames[55] = data(DEVICES, SERIES[55] * 1.2, 55 / 60, dict.fromkeys(range(4), 32768))
    del frames[28:33]
    answers, errors = listen(frames)
    _check(answers)
    for words in ("corrupt", "wrong time", "a repeat", "SUB0, SUB1, SUB2, SUB3 are invalid", "gap"):
        assert errors.count(words) == 1


@pytest.mark.parametrize("leap_s", [-1, 1])
def test_a_fault_across_a_leap_second(listen, leap_s):
    frames = _frames(quality=0x10)[:67] + _frames(first_s=leap_s, quality=0x20)[67:]
    answers, errors = listen(frames)
    _check(answers)
    assert "a leap second" in errors


@pytest.mark.parametrize("stat", [0x2000, 0x01C0])
def test_an_unsynchronised_pmu_gets_a_free_clock(listen, tmp_path, stat):
    series = SERIES.copy()
    series[:, :4] *= np.exp(0.7j)
    [answer], _ = listen(_frames(series, stats={0: stat}))
    assert (answer["line"], answer["bad_sensors"]) == ("16-21", [])
    assert "clock was not always locked" in " ".join(answer["notes"])
    [export] = (tmp_path / "exports").iterdir()
    assert list(faultloc.locate_event(export, "ieee39")[0].notes) == answer["notes"]


@pytest.mark.parametrize("way", ["flag of 2011", "flag of 2005", "size", "unasked"])
def test_a_change_of_configuration_is_followed(listen, way):
    """The PMUs change places just before the fault, and the server answers after all its data."""
    changed = (
        DEVICES[::-1]
        if way != "size"
        else [Device("ALL", [d for e in DEVICES[::-1] for d in e.names])]
    )
    order = [NAMES.index(name) for device in changed for name in device.names]
    version = 1 if way == "flag of 2005" else 2
    before = _frames(stats={0: 0x0400 * (way == "flag of 2011")}, version=version)
    after = _frames(SERIES[:, order], changed, stats={0: 0x0400 * (version == 1)}, version=version)
    unasked = [configuration(changed)] if way == "unasked" else []
    payload = b"".join([*before[:62], *unasked, *after[62:]])

    def script(connection):
        sending(configuration(DEVICES), payload)(connection)
        if not unasked:
            assert command_from(connection) == 5
            connection.sendall(configuration(changed))

    answers, errors = listen(script)
    _check(answers)
    assert "the new configuration has" in errors


def test_phases_through_a_map(listen, tmp_path):
    devices = [
        Device(f"PMU {n}", [f"{'V' if 'V' in name else 'I'}{p}" for p in "ABC"], 3)
        for n, name in enumerate(NAMES)
    ]
    sequences = np.stack([SERIES, 0 * SERIES, 0 * SERIES], axis=-1)
    sequences[:, 0] *= -1
    frames = _frames(to_phases(sequences).reshape(len(SERIES), -1), devices)
    entries = {
        name: {"phases": [f"{device.station}:{each}" for each in device.names]}
        for name, device in zip(NAMES, devices, strict=True)
    }
    entries[NAMES[0]]["ratio"] = -1
    write_yaml(tmp_path / "map.yaml", **entries)
    _check(listen(frames, "--channels", "map.yaml", devices=devices)[0])
    assert "--draft" in listen(frames[:3], devices=devices, code=2)[1]
    write_yaml(tmp_path / "map.yaml", V16={"phases": ["VA", "VB", "VC"]})
    errors = listen(frames[:3], "--channels", "map.yaml", devices=devices, code=2)[1]
    assert "add its station" in errors


def test_a_wrong_unit_shows_before_any_fault(listen):
    devices = [Device("ALL", NAMES)]
    answers, errors = listen(_frames(SERIES[:20] / 1e3, devices), devices=devices)
    assert (answers, "perhaps in kV" in errors) == ([], True)


def test_a_slow_answer_does_not_stop_the_reading(listen, monkeypatch):
    has_sent = threading.Event()
    solve_events = listening.solve_events

    def slowly(*arguments):
        assert has_sent.wait(20)
        return solve_events(*arguments)

    def script(connection):
        sending(configuration(DEVICES), b"".join(_frames()))(connection)
        connection.sendall(frame(1, bytes(60_000)) * 500)  # more than the sockets hold
        has_sent.set()

    monkeypatch.setattr(listening, "solve_events", slowly)
    _check(listen(script)[0])


def test_it_connects_again_after_silence_and_restarts(ieee39, monkeypatch, caplog):
    monkeypatch.setattr(client, "SILENCE_S", 0.3)
    monkeypatch.setattr(client, "PAUSES_S", (0.01, 0.03))
    monkeypatch.setattr(logging.getLogger("faultloc"), "propagate", True)

    def silent(connection):
        sending(configuration(DEVICES), b"".join(_frames()[:9]))(connection)
        assert command_from(connection) is None

    whole = sending(configuration(DEVICES), b"".join(_frames()))
    with serving(silent, command_from, command_from, whole) as address:
        blocks = Client(Address.of(address), 1, Remarks()).blocks(once=False)
        assert next(incidents_in(blocks, ieee39, None, Remarks())).new == [0]
        blocks.close()
    lines = [*dict.fromkeys(line for line in caplog.messages if "connecting again" in line)]
    assert [line.rsplit(" in ", 1)[1] for line in lines[:3]] == ["0.01 s", "0.02 s", "0.03 s"]
    assert "was silent" in lines[0]
    assert "check --id" in lines[1]


def test_replay_serves_an_export_and_listen_drafts_its_map(cli, ieee39, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    player = Player(Playlist.of_export(EXAMPLES / "pmu.csv", ieee39, None), stream_id=5)
    with open_port(Address("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"

        def listen(*options):
            thread = threading.Thread(target=serve, args=(server, player, 10, True), daemon=True)
            thread.start()
            result = cli("listen", address, *options)
            thread.join(5)
            return result

        _check([json.loads(listen("--network", "ieee39", "--id", 5, "--once", "--json")[1])])
        assert "check --id" in listen("--network", "ieee39", "--once")[2]
        assert listen("--id", 5, "--draft", "map.yaml")[0] == 0
    assert "{positive: 'bus 16:V16'}" in (tmp_path / "map.yaml").read_text()


def test_a_pmu_that_slips_raises_no_alarm(listen):
    series = QUIET.repeat(200, 0)
    series[60:, :4] *= np.exp(0.5j)
    assert listen(_frames(series))[0] == []
