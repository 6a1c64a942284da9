"""What past faults are worth, and what learning from them costs. Draws docs/images/history.png."""

from pathlib import Path
from typing import Any

import numpy as np

import faultloc
import field
from answers import estimated
from common import FAULTLOC, report, report_scores, run, simulated
from faultloc.calibration.learning import learn
from faultloc.report import figures
from faultloc.score.tally import score_estimates
from faultloc.store.batch import Batch
from speed import cpu_seconds

_PICTURE = Path(__file__).parents[1] / "docs" / "images" / "history.png"
_PAST_FAULTS = (0, 2, 5, 10, 20, 40, 100, 200)
_GRIDS = (501, 502, 503)
_AFTER_40 = {
    "right_line": (98, 100),
    "mean_error": (0, 0.85),
    "located": (90, 100),
    "misled": (0, 2),
    "coverage": (88, 100),
}


def main(folder: Path) -> None:
    by_history(folder)
    cost(folder)
    on_ieee118(folder)


def on_one_grid(folder: Path, grid: int, later: int, **others: Any) -> tuple[Any, Batch, Batch]:
    """200 past faults, each in a state of its own, and `later` ones."""
    batches = []
    for seed, count, draws in ((grid, 340, 200), (grid + 50, later, 68)):
        keys = field.keys(seed, count, "field", **others)
        keys["operating_points"] = {"field": {"draws": draws, "grid_seed": grid}}
        data, events = simulated(folder, **keys)
        batches.append(events[np.random.default_rng(seed).permutation(len(events))])
    return data, batches[0][:200], batches[1][:later]


def score_after(
    folder: Path, data: Any, past: Batch, later: Batch, known_share: float
) -> dict[str, Any]:
    network = data.network
    if len(past):
        is_known = np.arange(len(past)) < known_share * len(past)
        line = np.where(is_known, past.truth.line, -1)
        network = learn(network, data.sensors, past.measured, line=line, x=past.truth.x)
    said = estimated(folder, network, data.sensors, later.measured)
    return vars(score_estimates(network, later.truth, said))


def by_history(folder: Path) -> None:
    grids = [on_one_grid(folder, grid, 340) for grid in _GRIDS]
    curves: dict[str, list[float]] = {}
    for label, known_share in (("half of the places known", 0.5), ("no place known", 0.0)):
        curves[label] = []
        for count in _PAST_FAULTS:
            each = [
                score_after(folder, data, past[:count], later, known_share)
                for data, past, later in grids
            ]
            mean = {
                f"{key}_percent": np.mean([s[f"{key}_percent"] for s in each]) for key in _AFTER_40
            }
            targets = _AFTER_40 if count == 40 else {"mean_error": (0, 100), "coverage": (88, 100)}
            report_scores(f"{count} past faults, {label}", mean, targets)
            curves[label].append(mean["mean_error_percent"])
    with figures.new_figure(7, 3.6) as figure:
        ax = figure.subplots()
        for k, (label, errors) in enumerate(curves.items()):
            ax.plot(_PAST_FAULTS, errors, label=label, clip_on=False, **figures.style(k))
        ax.set(xlabel="Past faults", ylabel="Mean error (% of the line)", xlim=(0, 200), ylim=0)
        ax.legend()
        figures.save(figure, _PICTURE)


def cost(folder: Path) -> None:
    """Both read the same table, and the calibration also tries its result on events left out."""
    keys = field.keys(504, 200, "field")
    keys["operating_points"] = {"field": {"draws": 200, "grid_seed": 504}}
    simulated(folder, **keys)
    table = folder / "past.csv"
    run(*FAULTLOC, "export", folder / "data.h5", "-o", table)
    locator_s = cpu_seconds(lambda: faultloc.locate_event(table, "ieee39"), 2)
    learning_s = cpu_seconds(lambda: faultloc.calibrate_network(table, "ieee39", folder / "c.yaml"))
    report("calibrating on 200 faults: seconds", learning_s)
    report(
        "calibrating on 200 faults: times as long as locating them",
        learning_s / locator_s,
        at_most=10,
    )


def on_ieee118(folder: Path) -> None:
    faults = {"types": ["SLG", "DLG"], "count": 346}
    sensors = field.with_voltages("ieee118", "ieee118")
    data, past, later = on_one_grid(
        folder, 505, 346, network="ieee118", placement=sensors, faults=faults
    )
    shown = dict.fromkeys(_AFTER_40, (0, 100)) | {"misled": (0, 2), "coverage": (88, 100)}
    for count in (0, 200):
        report_scores(
            f"ieee118, {count} past faults",
            score_after(folder, data, past[:count], later, 0.5),
            shown,
        )
