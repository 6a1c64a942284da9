"""Predictions against simulated faults, and optimised placements against the paper's."""

from pathlib import Path

import numpy as np

import faultloc
from answers import scored
from common import NOISE, report
from faultloc.placement.assumptions import Assumptions, GridCondition
from faultloc.placement.check import Checker


def main(folder: Path) -> None:
    ideal()
    realistic()
    from_frames()
    optimised(folder)


def agreement(
    placement: str, condition: GridCondition, faults: int, past_faults: int = 0
) -> tuple[float, float]:
    """Returns the mean error, predicted and simulated."""
    network = faultloc.load_network("ieee39")
    sensors = faultloc.load_placement(placement, network)
    assumptions = Assumptions.of(network, sensors, past_faults=past_faults)
    held = faultloc.Requirement(
        within_km=2,
        model_error=condition == GridCondition.MODEL_ERROR,
        field=condition == GridCondition.REALISTIC,
    )
    checker = Checker(placement, sensors, assumptions, held, seed=401)
    checker.simulate(faults, [condition])
    checked = checker.result()
    predicted = np.array([line.error_percent(condition) for line in checked.lines])
    found = np.array(
        [line.monte_carlo.under(condition).mean_error_percent for line in checked.lines]
    )
    what = f"{placement}, {condition.name.lower()}"
    if past_faults:
        what += f", {past_faults} past faults"
    report(f"{what}: predicted error, %", predicted.mean())
    report(f"{what}: simulated error, %", found.mean())
    report(f"{what}: predicted error, km", checked.errors_km[condition])
    report(f"{what}: predicted within 2 km, %", checked.share_percent)
    report(f"{what}: simulated within 2 km, %", checked.monte_carlo.share_percent)
    least = -np.inf if past_faults else 30  # five grids are too few to judge single lines
    factor = np.maximum(found / predicted, predicted / found)
    report(f"{what}: lines within a factor of 1.25", (factor <= 1.25).sum())
    report(f"{what}: lines within a factor of 1.5", (factor <= 1.5).sum(), least)
    return predicted.mean(), found.mean()


def ideal() -> None:
    agreement("paper", GridCondition.IDEAL, 400)
    agreement("paper", GridCondition.MODEL_ERROR, 200)


def realistic() -> None:
    agreement("paper", GridCondition.REALISTIC, 200)
    theirs = agreement("paper-voltages", GridCondition.REALISTIC, 80)
    ours = agreement("devices", GridCondition.REALISTIC, 40)
    for kind, ratio in zip(("predicted", "simulated"), np.divide(ours, theirs), strict=True):
        report(f"devices over paper-voltages, {kind}", ratio)
    agreement("paper-voltages", GridCondition.REALISTIC, 60, past_faults=40)
    agreement("devices", GridCondition.REALISTIC, 30, past_faults=40)


def from_frames() -> None:
    """What the PMUs' class and rate and the clearing time cost."""
    for pmu_class, frames_hz, cycles in (("P", 60, 5), ("M", 60, 5), ("P", 30, 3)):
        frames = faultloc.check_placement(
            "paper-voltages",
            "ieee39",
            requirement=faultloc.Requirement(within_km=2),
            monte_carlo=0,
            seed=403,
            pmu_class=pmu_class,
            frames_hz=frames_hz,
            clearing_cycles=cycles,
        )["frames"]
        what = f"class {pmu_class}, {frames_hz} frames a second, {cycles} cycles"
        report(f"{what}: detected, %", frames["detected_percent"])
        for source in ("from_phasors", "from_frames"):
            for key in ("right_line_percent", "mean_error_percent", "share_percent"):
                report(f"{what}, {source}: {key}", frames[source][key])


def optimised(folder: Path) -> None:
    conditions = {
        "noise": {"noise": NOISE},
        "bad": {"noise": NOISE, "outliers": {"kind": "gross", "count": 2}},
    }
    keys = {"seed": 402, "faults": {"count": 13_600}, "conditions": conditions}
    paper = scored(folder, placement="paper", **keys)
    report("the paper's 12, noise: mean error, %", paper["noise"]["mean_error_percent"])
    for count, most in ((12, 0.8), (8, 1.1)):
        sensors = faultloc.optimize_placement("ieee39", count, objective="accuracy")["sensors"]
        score = scored(folder, placement=sensors, **keys)["noise"]
        ratio = score["mean_error_percent"] / paper["noise"]["mean_error_percent"]
        report(f"{count} for accuracy: mean error over the paper's", ratio, at_most=most)
        report(f"{count} for accuracy: right line, %", score["right_line_percent"], 99.5)
    resilient = scored(folder, placement="resilient", **keys)["bad"]
    for key in ("right_line", "within_1", "located", "mean_error"):
        printed = paper["bad"][f"{key}_percent"]
        report(f"two bad sensors, the paper's 12: {key}, %", printed)
        limit = {"at_most" if key == "mean_error" else "at_least": printed}
        report(f"two bad sensors, 12 resilient: {key}, %", resilient[f"{key}_percent"], **limit)
