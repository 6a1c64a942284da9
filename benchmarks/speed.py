"""Speed on IEEE 39, each as a ratio to a peer timed in the same run, on one core."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import faultloc
import peers
from common import FAULTLOC, INSIDE, NOISE, report, run, scenario, seconds, simulated
from faultloc.locate.sparse import SparseLocator, real_problem

_EXAMPLE = Path(__file__).parents[1] / "data" / "examples" / "event.csv"


def main(folder: Path) -> None:
    with threadpool_limits(1):
        locators(folder)
        simulation(folder)
        optimiser()
    start_up()


def locators(folder: Path) -> None:
    conditions = {
        "noise": {"noise": NOISE},
        "two outliers": {"noise": NOISE, "outliers": {"kind": "gross", "count": 2}},
    }
    data, events = simulated(
        folder, seed=101, faults={"count": 2040, "x": INSIDE}, conditions=conditions
    )
    for number, condition in enumerate(conditions):
        readings = events.measured[events.truth.condition == number]
        beta = SparseLocator(data.network, data.sensors, "yall1").beta
        beta, _, ys, _ = real_problem(beta, readings.delta[:204] / data.sensors.base)
        highs_s = seconds(lambda: [peers.highs(beta, y, 0.3) for y in ys], 3) / len(ys)  # noqa: B023
        report(f"HiGHS, {condition}: microseconds an event", 1e6 * highs_s)
        for method, target in (("yall1", 3), ("robust", 10)):
            locator = faultloc.make_locator(method, data.network, data.sensors)
            each_s = seconds(partial(locator.locate, readings), 4) / len(readings)
            report(f"{method}, {condition}: microseconds an event", 1e6 * each_s)
            report(f"{method}, {condition}: times as fast as HiGHS", highs_s / each_s, target)


def simulation(folder: Path) -> None:
    network, events = faultloc.load_network("ieee39"), 400_000
    sensors, rng = faultloc.load_placement("paper", network), np.random.default_rng(0)
    study = scenario(folder, conditions={"noise": {"noise": NOISE}})
    seeds = iter(range(3))  # a new seed each time, so that nothing solved is used again
    ours_s = (
        seconds(
            lambda: faultloc.simulate_dataset(
                study, folder / "fast.h5", events=events, seed=next(seeds)
            ),
            3,
        )
        / events
    )
    plain_s = (
        seconds(lambda: [peers.split_and_solve(sensors, line, 0.3, 1) for line in range(10)], 2)
        / 10
    )
    batch = peers.power_grid_model_batch(
        network,
        rng.choice(network.terminals, 20_000),
        rng.integers(0, 4, 20_000),
        rng.uniform(0.1, 100, 20_000),
    )
    batch_s = seconds(batch, 3) / 20_000
    report("simulate with noise and HDF5 writing: microseconds an event", 1e6 * ours_s)
    report("simulate: times as fast as splitting the line and calc_sc", plain_s / ours_s, 1000)
    report("simulate: times as fast as power-grid-model's batch", batch_s / ours_s, 3)


def optimiser() -> None:
    faultloc.optimize_placement("ieee39", 3)  # compiles
    for objective in ("accuracy", "resilient"):
        work = partial(faultloc.optimize_placement, "ieee39", 12, objective=objective)
        report(f"placement optimize, 12 sensors, {objective}: seconds", seconds(work), at_most=60)


def start_up() -> None:
    import_s = seconds(lambda: run(sys.executable, "-c", "import pandapower"), 5)
    event_s = seconds(lambda: run(*FAULTLOC, "event", _EXAMPLE, "--network", "ieee39"), 6)
    report("faultloc --help: seconds", seconds(lambda: run(*FAULTLOC, "--help"), 3))
    report("a repeated faultloc event: seconds", event_s)
    report(
        "a repeated faultloc event: share of importing pandapower", event_s / import_s, at_most=1
    )
