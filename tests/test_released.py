"""A program written against any release keeps working: its names, arguments, flags and keys."""

import json

import pytest

import faultloc
import interface
from conftest import ROOT

RELEASES = [
    json.loads(path.read_text()) for path in sorted((ROOT / "tests" / "released").glob("*.json"))
]


each_release = pytest.mark.parametrize("released", RELEASES, ids=range(len(RELEASES)))


def breaks(then, now):
    """A parameter may become optional or gain a position, and a new one must be optional."""
    found = []
    for owner, parameters in then.items():
        if owner not in now:
            found.append(f"{owner} is gone")
            continue
        for name, was in parameters.items():
            fixed = {k: v for k, v in was.items() if v not in (None, "required")}
            if name not in now[owner] or not fixed.items() <= now[owner][name].items():
                found.append(f"{owner}: {name} was {was}, and is {now[owner].get(name)}")
        found += [
            f"{owner}: {name} is new and required"
            for name, new in now[owner].items()
            if name not in parameters and new["default"] == "required"
        ]
    return found


@each_release
def test_names_and_signatures(released):
    assert set(released["names"]) <= set(faultloc.__all__)
    assert breaks(released["functions"], interface.functions()) == []


@each_release
def test_commands_and_flags(released):
    assert breaks(released["commands"], interface.commands()) == []


@each_release
def test_attributes(released):
    now = interface.attributes(ROOT / "tests" / "format-1" / "dataset.h5")
    assert set(released["attributes"]) - set(now) == set()


def test_json_keys(cli, tmp_path, monkeypatch):
    def run(*words):
        return cli(*words)[1]

    monkeypatch.chdir(tmp_path)
    interface.prepare(tmp_path, run)
    now = {name: set(interface.json_keys(name, run)) for name in RELEASES[0]["json"]}
    for released in RELEASES:
        lost = {name: set(keys) - now[name] for name, keys in released["json"].items()}
        assert lost == {name: set() for name in lost}


@pytest.mark.parametrize(
    "now",
    [
        {},
        {"f": {}},
        {"f": {"a": {"position": 1, "default": "1"}}},
        {"f": {"a": {"position": 0, "default": "2"}}},
        {"f": {"a": {"position": 0, "default": "1"}, "b": {"default": "required"}}},
    ],
)
def test_each_kind_of_break_is_seen(now):
    assert breaks({"f": {"a": {"position": 0, "default": "1"}}}, now)
