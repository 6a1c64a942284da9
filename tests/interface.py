"""Describe the public interface of whichever faultloc is imported.

Each JSON file in `released` is this file's output under a release, and must never be made again.
"""

import dataclasses
import enum
import inspect
import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pydantic
import typer

import faultloc
from faultloc.cli import app

SCENARIO = """
faults: {count: 8, lines: [4-5, 16-21], no_fault_share: 0.2}
conditions: {noisy: {noise: tve, outliers: {kind: gross, count: 1}}}
"""
JSON_COMMANDS = [
    "event examples/event.csv --network ieee39",
    "event examples/pmu.csv --network ieee39",
    "event examples/records --network ieee39",
    "event few.csv --network ieee39",
    "records inspect examples/records/bus16.cfg",
    "network check ieee39",
    "inspect d.h5",
    "score r.h5",
    "placement check paper --network ieee39 --monte-carlo 2",
    "placement optimize --network ieee39 --sensors 3",
]


def signature(function):
    """For each parameter: its position or None, and its default if that is plain."""
    if inspect.isclass(function) and issubclass(function, pydantic.BaseModel):
        function.model_rebuild(force=True)  # until it is built, it seems to take anything
    found = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        is_plain = isinstance(each.default, str | int | float | tuple | None)
        default = repr(each.default) if is_plain else "an object"
        found[each.name] = {
            "position": None if each.kind == each.KEYWORD_ONLY else position,
            "default": "required" if each.default is each.empty else default,
        }
    return found


def functions():
    found = {}
    for name in faultloc.__all__:
        thing = getattr(faultloc, name)
        if not inspect.isclass(thing):
            found[name] = signature(thing)
        elif not issubclass(thing, Exception | enum.Enum):
            if name != "Locator":
                found[name] = signature(thing)
            for member, method in inspect.getmembers(thing, inspect.isroutine):
                if member[0] != "_" and method.__module__.startswith("faultloc"):
                    found[f"{name}.{member}"] = signature(method)
    return found


def attributes(dataset):
    """Of the objects that the public functions return, as far as docs/api.md promises them."""
    with faultloc.Dataset(dataset) as data:
        batch = next(data.batches())
    found = [f"Status.{status.name} = {status.value}" for status in faultloc.Status]
    found += [f"Dataset.{name}" for name in vars(data) if name[0] != "_"]
    for thing in (batch, batch.truth, batch.measured, data.sensors, faultloc.Answer):
        owner = thing if inspect.isclass(thing) else type(thing)
        found += [f"{owner.__name__}.{field.name}" for field in dataclasses.fields(thing)]
    promised = {
        "network": (data.network, ["name", "frequency_hz", "assumptions"]),
        "buses": (data.network.buses, ["name"]),
        "lines": (data.network.lines, ["name", "from_bus", "to_bus", "length_km"]),
        "sensors": (data.sensors, ["name", "is_voltage"]),
    }
    for owner, (thing, names) in promised.items():
        found += [f"{owner}.{name}" for name in names if hasattr(thing, name)]
    return found


def commands(command=None, words="faultloc"):
    """For each command, its arguments by position and its options by each of their spellings."""
    command = command or typer.main.get_command(app)
    own = {}
    for position, each in enumerate(p for p in command.params if p.param_type_name == "argument"):
        own[f"argument {position}"] = {
            "default": "required" if each.required else str(each.default)
        }
    for each in (p for p in command.params if p.param_type_name == "option"):
        for spelling in each.opts + each.secondary_opts:
            own[spelling] = {
                "default": "required" if each.required else str(each.default),
                "takes": "nothing" if each.is_flag else "many" if each.multiple else "one",
            }
    found = {words: own}
    for name, sub in getattr(command, "commands", {}).items():
        found |= commands(sub, f"{words} {name}")
    return found


def key_paths(value, path=""):
    """Such as `.lines[].line`. A breakdown's groups all count as `*`."""
    if isinstance(value, dict):
        is_groups = path.rpartition(".")[2].startswith("by_")
        inner = [key_paths(v, f"{path}.{'*' if is_groups else k}") for k, v in value.items()]
        return {path}.union(*inner)
    if isinstance(value, list):
        items = [item for item in value if isinstance(item, dict)]
        return {path}.union(*(key_paths(item, f"{path}[]") for item in items))
    return {path}


def prepare(folder, run):
    """Make the files that `JSON_COMMANDS` read. `run` takes words and returns the output."""
    run("examples", folder / "examples")
    rows = (folder / "examples" / "event.csv").read_text().splitlines()
    kept = [
        row for row in rows if any(name in row for name in ("sensor", "3-18", "16-21", "25-26"))
    ]
    (folder / "few.csv").write_text("\n".join(kept))
    (folder / "s.yaml").write_text(SCENARIO)
    run("simulate", folder / "s.yaml", "-o", folder / "d.h5")
    run("locate", folder / "d.h5", "-o", folder / "r.h5")


def json_keys(name, run):
    """The keys of one command's output, over all its runs in `JSON_COMMANDS`."""
    lines = [shlex.split(line) for line in JSON_COMMANDS if line.startswith(name)]
    outputs = [run(*words, "--json") for words in lines]
    objects = [json.loads(line) for output in outputs for line in output.splitlines()]
    return sorted(set().union(*map(key_paths, objects)) - {""})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:

        def run(*words):
            command = [sys.executable, "-m", "faultloc", *map(str, words)]
            return subprocess.run(command, cwd=scratch, capture_output=True, text=True).stdout

        prepare(Path(scratch), run)
        names = ["event", "records", "network", "inspect", "score"]
        names += ["placement check", "placement optimize"]
        described = {
            "names": sorted(faultloc.__all__),
            "functions": functions(),
            "attributes": attributes(Path(scratch) / "d.h5"),
            "commands": commands(),
            "json": {name: json_keys(name, run) for name in names},
        }
    print(json.dumps(described, indent=1))
