import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pytest

import faultloc
from conftest import EXAMPLES, ROOT, write_yaml
from faultloc.report.diagram import draw


def test_event_answers_a_person_and_a_program(cli):
    code, text, _ = cli("event", EXAMPLES / "event.csv", "--network", "ieee39")
    assert code == 0
    assert re.match(
        r"line 4-5, 15\.\d km from bus 4, 1\d\.\d to 15\.\d km; sensor 8-9 looks wrong", text
    )
    answer = json.loads(cli("event", EXAMPLES / "event.csv", "--network", "ieee39", "--json")[1])
    assert {
        "event",
        "status",
        "line",
        "x",
        "distance_km",
        "x_low",
        "x_high",
        "probability",
        "alternatives",
    } < answer.keys()
    assert answer["bad_sensors"] == ["8-9"]
    assert answer["x_low"] < 0.3 < answer["x_high"]


def test_lines_out_of_service_are_taken_into_account(simulate, cli, tmp_path):
    dataset = simulate(
        faults={"lines": "4-14", "types": "LL", "x": 0.4},
        operating_points={"outage_share": 1, "outage_lines": "4-5"},
    )
    cli("export", dataset, "-o", tmp_path / "e.csv")
    told = json.loads(
        cli(
            "event", tmp_path / "e.csv", "--network", "ieee39", "--out-of-service", "5-4", "--json"
        )[1]
    )
    assert (told["status"], told["line"], told["x"]) == (
        "located",
        "4-14",
        pytest.approx(0.4, abs=1e-6),
    )
    assert told["open_lines"] == []


def test_no_km_is_printed_for_a_line_of_unknown_length(simulate, cli, tmp_path):
    cli(
        "export",
        simulate(network="case39", faults={"lines": "4-5", "types": "LL", "x": 0.4}),
        "-o",
        tmp_path / "e.csv",
    )
    text = cli("event", tmp_path / "e.csv", "--network", "case39")[1]
    assert "40.0% of the way from bus 4" in text
    assert "km" not in text
    assert "unknown length" in cli("network", "check", "case39")[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["event", "absent.csv", "--network", "ieee39"], "no such file"),
        (
            ["event", EXAMPLES / "event.csv", "--network", "ieee39", "--method", "yal1"],
            "did you mean 'yall1'",
        ),
        (
            ["event", EXAMPLES / "event.csv", "--network", "ieee39", "--out-of-service", "4-6"],
            "no line joins",
        ),
        (["simulate", "ieee39", "-o", ROOT], "is a folder"),
        (["placement", "optimize", "--network", "ieee39", "--sensors", "99"], "from 1 to 68"),
    ],
)
def test_bad_input_exits_with_2_and_a_cause(cli, words, cause):
    code, output, errors = cli(*words)
    assert (code, output) == (2, "")
    assert cause in errors


def test_a_missing_extra_is_named_with_its_command(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert (
        "pip install '.[cluster]'"
        in cli("simulate", "ieee39", "-o", tmp_path / "d.h5", "--scheduler", "tcp://127.0.0.1:1")[2]
    )


@pytest.mark.parametrize(
    "words", [["--help"], ["event", EXAMPLES / "event.csv", "--network", "ieee39"]]
)
def test_quick_commands_do_not_import_pandapower(ieee39, words):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "faultloc", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not re.search(r"\| +pandapower\b", result.stderr)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_reports_are_self_contained_and_keep_text_as_text(simulate, cli, tmp_path):
    name = "<script>$x_{$</script>"
    dataset = simulate(conditions={name: {"noise": "tve"}})
    cli(
        "score",
        faultloc.locate_dataset(dataset, tmp_path / "r.h5"),
        "--report",
        tmp_path / "score.html",
    )
    cli(
        "placement",
        "check",
        "paper",
        "--network",
        "ieee39",
        "--monte-carlo",
        0,
        "--report",
        tmp_path / "check.html",
    )
    cli("event", EXAMPLES / "records", "--network", "ieee39", "--report", tmp_path / "event.html")
    for file, verdict in (
        ("score.html", name),
        ("check.html", "PASS"),
        ("event.html", "Line 16-21"),
    ):
        page = Page(tmp_path / file)
        assert verdict in page.text
        assert "svg" in page.tags
        assert "link" not in page.tags
        assert ("script" in page.tags) == (file == "event.html")  # which has waveforms to zoom
        assert page.addresses
        assert all(address.startswith("data:") for address in page.addresses)


@pytest.mark.parametrize(("opened", "labels"), [([], []), (["3-4"], ["open line"])])
def test_the_legend_explains_an_open_line(opened, labels):
    network = faultloc.load_network("ieee39", opened)
    diagram = draw(network, faultloc.load_placement("paper", network), {})
    assert [label for _, label in diagram.legend] == labels


@pytest.mark.parametrize(
    ("name", "mapped"), [("ieee39", True), ("ieee39", False), ("ieee118", True)]
)
def test_bus_labels_do_not_collide(name, mapped):
    network = faultloc.load_network(name)
    network.buses.map_x[:] *= 1 if mapped else np.nan
    buses = draw(network, faultloc.load_placement(["1-2"], network), {}).buses
    assert all(
        np.linalg.norm(a["at"] - b["at"]) > a["half"] + b["half"] + 15
        for a, b in combinations(buses, 2)
    )


def test_the_public_interface_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in faultloc.__all__:
        assert getattr(faultloc, name).__doc__
        assert f"`{name}" in reference


def test_the_fingerprint_changes_only_with_what_the_scenario_uses(tmp_path):
    from faultloc.scenario.fingerprint import update_fingerprint

    study, stamp = str(write_yaml(tmp_path / "s.yaml", placement="p.yaml")), tmp_path / "stamp"
    seen = []
    for sensors in (["3-18"], ["3-18"], ["5-6"]):
        write_yaml(tmp_path / "p.yaml", sensors=sensors)
        update_fingerprint(study, stamp)
        seen.append(stamp.stat().st_ino)
    assert seen[0] == seen[1] != seen[2]
