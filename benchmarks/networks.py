"""Large networks: exact answers where the placement allows them, and one event's cost."""

from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks

import faultloc
from answers import estimated
from common import FAULTLOC, NOISE, report, seconds, simulated
from faultloc.grid.power_flow import quietly
from scale import measured

_SENSORS = {"case118": 30, "case300": 60, "case1354pegase": 200}


def random_sensors(case: str, count: int) -> list[str]:
    """Placed at random, so that some lines are blind."""
    network = faultloc.load_network(case)
    lines = np.random.default_rng(1).choice(network.live_lines, count, replace=False)
    return network.lines.name[lines].tolist()


def main(folder: Path) -> None:
    for case, count in _SENSORS.items():
        exactness(folder, case, random_sensors(case, count))
    largest(folder)


def exactness(folder: Path, case: str, sensors: list[str]) -> None:
    rows = {
        row["line"]: row for row in faultloc.check_placement(sensors, case, monte_carlo=0)["lines"]
    }
    data, events = simulated(
        folder, network=case, placement=sensors, seed=501, faults={"count": 1800}
    )
    said, truth = (
        estimated(folder, data.network, data.sensors, events.clean),
        events.truth,
    )
    can = np.array(
        [
            any(start <= x <= stop for start, stop in rows[name]["locatable"])
            for name, x in zip(data.network.lines.name[truth.line], truth.x, strict=True)
        ]
    )
    right = said.line == truth.line
    error = np.where(right, 100 * abs(said.x - truth.x), 100)
    sure_and_wrong = (said.status == faultloc.Status.LOCATED) & (error > 0.05)
    report(
        f"{case}, {len(sensors)} random sensors: faults said to be locatable, %", 100 * can.mean()
    )
    report(f"{case}: largest error among those, %", error[can].max(), at_most=0.05)
    report(f"{case}: sure and wrong among the others", sure_and_wrong[~can].sum(), at_most=0)


def largest(folder: Path) -> None:
    case, sensors = "case9241pegase", random_sensors("case9241pegase", 300)
    keys = {
        "faults": {"count": 20, "lines": sensors[:20]},
        "conditions": {"noise": {"noise": NOISE}},
    }
    data, events = simulated(folder, network=case, placement=sensors, seed=502, **keys)
    locator = faultloc.make_locator("robust", data.network, data.sensors)
    locator.locate(events.measured[:1])
    each_s = [seconds(lambda: locator.locate(events.measured[i : i + 1])) for i in range(1, 20)]  # noqa: B023
    with quietly():
        net = pandapower.networks.case9241pegase()
        flow_s = seconds(lambda: pandapower.runpp(net), 4)
    right = locator.locate(events.measured).line == events.truth.line
    report(f"{case}, 300 sensors: right line of 20 faults on metered lines, %", 100 * right.mean())
    report(f"{case}: mean seconds an event", float(np.mean(each_s)))
    report(
        f"{case}: share of one pandapower power flow", float(np.mean(each_s)) / flow_s, at_most=1
    )
    peak_mb = measured(*FAULTLOC, "locate", folder / "data.h5", "-o", folder / "results.h5")[1]
    report(f"{case}: peak MB of faultloc locate", peak_mb, at_most=4096)
