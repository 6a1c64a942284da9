"""Predictions against simulated faults, and optimised placements against the paper's."""

from pathlib import Path

import faultloc
from common import NOISE, report, scored


def main(folder: Path) -> None:
    lines = faultloc.check_placement("paper", "ieee39", seed=401)["lines"]
    for condition, key, target in (
        ("noise", "noise_error_percent", 30),
        ("model_error", "model_error_percent", 0),
    ):
        agree = sum(
            abs(row["monte_carlo"][condition]["mean_error_percent"] / row[key] - 1) <= 0.2
            for row in lines
        )
        report(
            f"{condition}: lines of 34 where prediction and simulation agree within 20%",
            agree,
            target,
        )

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
