"""Messages, pages and exports, from logs whose entries are made by hand or from the example."""

import base64
import csv
import email.policy
import json
import re
import socket
from dataclasses import replace
from datetime import datetime
from xml.etree import ElementTree

import numpy as np
import pytest
from aiosmtpd.controller import Controller

from archive_cases import GRANGE, KIRK, NOON, RECLOSE, copy_records, words_for
from faultloc.archive.fault import Fault
from faultloc.archive.log import FaultLog
from faultloc.archive.notify import Notifier
from faultloc.archive.routes import Route
from faultloc.cli import archive as command
from faultloc.records.comtrade.read import read_record
from faultloc.records.recorded import Trace
from faultloc.report.archive.pages import write_pages

NAME = "=<script>alert('&')</script>"
ROUTE = Route(NAME, NAME, "Elm", 10, (("1", 0), ("2", 5), ("3", 10)), ((0, 50, 8), (10, 51, 10)))
FAULT = Fault(NOON, NAME, "located", 0.4, 4.0, 3.0, 6.0, faulted_phases="A-G", reclose="held")


class _Mailbox:
    """An SMTP server on loopback."""

    def __init__(self):
        self.mails = []
        self.is_refusing = False
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mailto://127.0.0.1:{self.port}?from=a@example.com&to=crew@example.com"
        self.url += "&format=text"

    async def handle_DATA(self, server, session, envelope):
        if self.is_refusing:
            return "451 try later"
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def mailbox():
    box = _Mailbox()
    server = Controller(box, hostname="127.0.0.1", port=box.port, server_hostname="localhost")
    server.start()
    yield box
    server.stop()


@pytest.fixture
def log(tmp_path):
    with FaultLog(tmp_path / "faults.db") as opened:
        opened.set_routes([ROUTE])
        yield opened


def test_each_new_or_much_changed_fault_is_sent_once(log, mailbox):
    log.enter(replace(FAULT, time=datetime(2020, 1, 1)))
    notifier = Notifier([mailbox.url])
    notifier.skip_old(log)
    fault = log.enter(FAULT)
    mailbox.is_refusing = True
    assert notifier.send(log) == 1

    mailbox.is_refusing = False
    notifier = Notifier([mailbox.url])  # as in a later run
    notifier.skip_old(log)
    assert notifier.send(log) == 0
    for change in ({"distance_km": 4.5}, {"distance_km": 9.0}, {"distance_km": 9.0}):
        log.enter(replace(fault, **change))
        notifier.send(log)
    first, second = mailbox.mails
    assert first["Subject"] == f"A-G fault on {NAME} at tower 2"
    for words in ("4.0 km", "3.0 to 6.0 km", "mlat=50.4&mlon=8.8", "the reclose held"):
        assert words in first.get_content()
    assert second["Subject"] == f"Update: A-G fault on {NAME} at tower 3"


def test_watching_tells_only_of_new_faults(cli, tmp_path, mailbox, monkeypatch):
    copy_records(tmp_path, "Eaton/260327_145340*")
    steps = iter([lambda: copy_records(tmp_path, KIRK), lambda: None])

    def pause(seconds):
        try:
            next(steps)()
        except StopIteration:
            raise KeyboardInterrupt from None

    monkeypatch.setattr(command, "sleep", pause)
    options = ("--watch", "--json", "--notify", mailbox.url, "--export", tmp_path / "all.csv")
    status, output, _ = cli(*words_for(tmp_path), *options)
    assert status == 0
    assert [json.loads(line)["line"] for line in output.splitlines()] == ["L15-16", "L17-27"]
    assert ["L17-27" in mail["Subject"] for mail in mailbox.mails] == [True]
    assert "L17-27" in (tmp_path / "all.csv").read_text(encoding="utf-8")


def test_a_password_stays_out_of_all_that_is_written(cli, tmp_path, mailbox, caplog):
    copy_records(tmp_path)
    url = mailbox.url.replace("//", "//me:hunter2@")  # this server takes no login
    words = (*words_for(tmp_path), "--notify", url)
    cli(*words)
    copy_records(tmp_path, KIRK)
    status, *texts = cli(*words, "--pages", tmp_path / "pages")
    assert status == 0
    assert "could not be reached" in texts[1]
    status, *refusal = cli(*words_for(tmp_path), "--notify", "nosuch://me:hunter2@127.0.0.1")
    assert status == 2
    assert "hunter2" not in "".join([*texts, *refusal, caplog.text])
    assert not any(b"hunter2" in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())


def test_names_stay_text_in_pages_and_exports(log, tmp_path):
    time_s = np.linspace(-0.1, 0.1, 13)
    fault = log.enter(FAULT, [Trace(NAME, time_s, np.cos(time_s)[None])])
    log.enter(Fault(datetime(2026, 6, 1), None, "unexplained"))
    folder = write_pages(tmp_path / "pages", log).parent
    for page in ("index.html", f"faults/{fault.id}.html"):
        text = (folder / page).read_text(encoding="utf-8")
        assert "<script>alert" not in text
        assert "u003cscript" not in text  # nor as a tag that plotly would read
        assert not re.search(r'src="(?!(\.\./)?plotly\.min\.js")', text)

    row, _ = csv.DictReader((folder / "faults.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["line"], row["tower"], row["latitude"]) == (f"'{NAME}", "2", "50.4")
    features = json.loads((folder / "faults.geojson").read_text())["features"]
    assert [each["geometry"] and each["geometry"]["coordinates"] for each in features] == [
        [[8, 50], [10, 51]],
        [8.8, 50.4],
        [[8.6, 50.3], [9.2, 50.6]],
        None,
    ]
    kml = ElementTree.parse(folder / "faults.kml")
    assert kml.findtext(".//{*}Point/{*}coordinates") == "8.8,50.4"
    assert kml.findtext(".//{*}Placemark/{*}name") == NAME


def test_a_page_draws_the_samples_and_is_written_only_when_it_changes(cli, tmp_path):
    config, *_ = copy_records(tmp_path, GRANGE, RECLOSE)
    words = (*words_for(tmp_path), "--pages", tmp_path / "pages")
    assert cli(*words)[0] == 0
    page = tmp_path / "pages" / "faults" / "1.html"
    plots = re.findall(r'application/json">(.*?)</script>', page.read_text(encoding="utf-8"))
    _, waveforms, _ = map(json.loads, plots)
    drawn = np.frombuffer(base64.b64decode(waveforms["data"][3]["y"]["bdata"]), "<f4")
    assert drawn == pytest.approx(read_record(config).channel("IA").values, rel=1e-6)
    closed_ms = waveforms["data"][-1]["x"]
    assert 55 < closed_ms[1] < 80  # the breaker's contact opens as the fault is cleared

    written_ns = page.stat().st_mtime_ns
    cli(*words)
    assert page.stat().st_mtime_ns == written_ns
    cli("patrol", tmp_path / "faults.db", 1, "--km", 50, "--pages", tmp_path / "pages")
    assert "the patrol found it" in page.read_text(encoding="utf-8")
