"""Speed on IEEE 39, each as a ratio to a peer timed in the same run, in CPU time on one core.

One part alone: `cd benchmarks; python speed.py locators` (or `first_answers`, `default_study`).
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import faultloc
import lines
import peers
from common import FAULTLOC, NOISE, report, run, scenario, seconds, simulated
from faultloc.locate.baselines.sparse import real_problem
from instruments import FIELD

_EXAMPLE = Path(__file__).parents[1] / "data" / "examples" / "event.csv"
_ROUNDS = 3


def main(folder: Path) -> None:
    with threadpool_limits(1):
        locators(folder)
        simulation(folder)
        optimiser()
    first_answers(folder)
    default_study(folder)


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of some runs, with the processes that they start."""

    def used() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    times = []
    for _ in range(repeats):
        before = used()
        work()
        times.append(used() - before)
    return min(times)


def locators(folder: Path) -> None:
    """HiGHS solves the paper's problem, on its 12 currents, for the events that `yall1` gets."""
    two_bad = {"noise": NOISE, "outliers": {"kind": "gross", "count": 2}}
    data, events = simulated(folder, seed=101, faults={"count": 1020}, conditions={"c": two_bad})
    yall1 = faultloc.make_locator("yall1", data.network, data.sensors)
    beta, _, ys, _ = real_problem(yall1.beta, events.measured.delta / data.sensors.base)
    highs = peers.WarmHighs(beta, yall1.solver.keywords["weight"])
    highs_s = cpu_seconds(lambda: [highs.solve(y) for y in ys], _ROUNDS) / len(ys)
    report("HiGHS, one model, warm-started: microseconds a solve", 1e6 * highs_s)
    for method, target in (("robust", 5), ("yall1", 2)):
        each_s = _each_event_s(method, data, events.measured)
        what = f"{method}, 12 currents, two bad"
        report(f"{what}: microseconds an event", 1e6 * each_s)
        report(f"{what}: times as fast as HiGHS", highs_s / each_s, target)

    noise = [{"kind": "tve", "percent": 0.2, "applies_to": "phases"}, {"kind": "floor"}]
    data, events = simulated(
        folder,
        seed=102,
        placement="paper-voltages",
        faults={"count": 272},
        conditions={"field": {"field": {"draws": 16}, "noise": noise}},
    )
    each_s = _each_event_s("robust", data, events.measured)
    what = "robust, 24 sensors, three sequences, field"
    report(f"{what}: microseconds an event", 1e6 * each_s)
    report(f"{what}: HiGHS solves an event", each_s / highs_s, at_most=20)


def _each_event_s(method: str, data: faultloc.Dataset, readings: faultloc.Readings) -> float:
    """In one batch, with preparation and compiling left to the first round."""
    locator = faultloc.make_locator(method, data.network, data.sensors)
    return cpu_seconds(partial(locator.locate, readings), _ROUNDS) / len(readings)


def simulation(folder: Path) -> None:
    network, events = faultloc.load_network("ieee39"), 400_000
    sensors, rng = faultloc.load_placement("paper", network), np.random.default_rng(0)
    study = scenario(folder, conditions={"noise": {"noise": NOISE}})
    seeds = iter(range(3))  # a new seed each time, so that nothing solved is used again
    ours_s = (
        cpu_seconds(
            lambda: faultloc.simulate_dataset(
                study, folder / "fast.h5", events=events, seed=next(seeds)
            ),
            3,
        )
        / events
    )
    plain_s = (
        cpu_seconds(lambda: [peers.split_and_solve(sensors, line, 0.3, 1) for line in range(10)], 2)
        / 10
    )
    batch = peers.power_grid_model_batch(
        network,
        rng.choice(network.terminals, 20_000),
        rng.integers(0, 4, 20_000),
        rng.uniform(0.1, 100, 20_000),
    )
    batch_s = cpu_seconds(batch, 3) / 20_000
    report("simulate with noise and HDF5 writing: microseconds an event", 1e6 * ours_s)
    report("simulate: times as fast as splitting the line and calc_sc", plain_s / ours_s, 1000)
    report("simulate: times as fast as power-grid-model's batch", batch_s / ours_s, 3)


def optimiser() -> None:
    faultloc.optimize_placement("ieee39", 3)  # compiles
    for objective in ("accuracy", "resilient"):
        work = partial(faultloc.optimize_placement, "ieee39", 12, objective=objective)
        report(f"placement optimize, 12 sensors, {objective}: seconds", seconds(work), at_most=60)


def _with_empty_cache(folder: Path, command: list[object]) -> float:
    with patch.dict(os.environ, FAULTLOC_CACHE=tempfile.mkdtemp(dir=folder)):
        return cpu_seconds(partial(run, *FAULTLOC, *command))


def first_answers(folder: Path) -> None:
    rng = np.random.default_rng(0)
    lines.answers(folder, [lines.two_sources(rng)], rng, FIELD, ends=2)  # writes the line's files
    commands: dict[str, list[object]] = {
        "event": ["event", _EXAMPLE, "--network", "ieee39"],
        "line": ["line", folder / "line.yaml", folder / "0.cfg", folder / "1.cfg"],
    }
    import_s = cpu_seconds(lambda: run(sys.executable, "-c", "import pandapower"), _ROUNDS)
    report("importing pandapower: seconds", import_s)
    report("faultloc --help: seconds", cpu_seconds(lambda: run(*FAULTLOC, "--help"), _ROUNDS))
    for name, command in commands.items():
        first_s = min(_with_empty_cache(folder, command) for _ in range(2))
        report(f"the first faultloc {name}: imports of pandapower", first_s / import_s, at_most=4)
    again_s = cpu_seconds(lambda: run(*FAULTLOC, *commands["event"]), _ROUNDS)
    report("a repeated faultloc event: imports of pandapower", again_s / import_s, at_most=1)


def default_study(folder: Path) -> None:
    """The commands of `make simulate locate score`."""
    dataset = folder / "study.h5"
    results = folder / "study.results.h5"
    commands: list[list[object]] = [
        ["simulate", "ieee39", "-o", dataset],
        ["locate", dataset, "-o", results],
        ["score", results, "--report", folder / "study.html"],
    ]
    with patch.dict(os.environ, FAULTLOC_CACHE=tempfile.mkdtemp(dir=folder)):
        first_s = [cpu_seconds(partial(run, *FAULTLOC, *command)) for command in commands]
        compiling_s = first_s[1] - cpu_seconds(partial(run, *FAULTLOC, *commands[1]))
    report("the default study, with an empty cache: seconds", sum(first_s))
    report("the default study: share spent compiling", compiling_s / sum(first_s), at_most=0.4)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="faultloc-") as scratch, threadpool_limits(1):
        globals()[sys.argv[1]](Path(scratch))
