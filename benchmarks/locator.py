"""`faultloc event` on a grid that is its model or close to it, on seeds not used for tuning."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import faultloc
from answers import estimated, scored
from common import NOISE, report, report_scores, simulated
from faultloc.grid.signatures import LineSignatures
from faultloc.score.tally import score_estimates

_FIELD = [{"kind": "instrument"}, {"kind": "tve", "percent": 0.2, "applies_to": "readings"}]
_MODEL_ERROR = {"model_error": {"draws": 100}, "noise": _FIELD}
_HONEST = {"located": (90, 100), "sure_and_wrong": (0, 0.2), "coverage": (90, 99)}
_SHOWN = dict.fromkeys(
    ("right_line", "mean_error", "median_error", "located", "misled", "coverage"), (0, 100)
)
_TARGETS = {
    "clean": {"right_line": (100, 100), "p95_error": (0, 0.02)},
    "noise": {
        "right_line": (99.8, 100),
        "mean_error": (0, 0.33),
        "good_flagged": (0, 1),
        **_HONEST,
    },
    "2 outliers": {
        "right_line": (99, 100),
        "median_error": (0, 0.22),
        "within_1": (88, 100),
        "bad_found": (95, 100),
        "good_flagged": (0, 1),
        **_HONEST,
    },
    "4 outliers": {
        "right_line": (97, 100),
        "median_error": (0, 0.32),
        "within_1": (78, 100),
        "bad_found": (90, 100),
        **_HONEST,
    },
    "model error": {"right_line": (99, 100), "mean_error": (0, 1.4), **_HONEST},
    "model error, voltages too": {"right_line": (99, 100), "mean_error": (0, 1.05), **_HONEST},
}


def main(folder: Path) -> None:
    fresh_seeds(folder)
    not_one_fault(folder)


def fresh_seeds(folder: Path) -> None:
    conditions = {"clean": {}, "noise": {"noise": NOISE}, "model error": _MODEL_ERROR} | {
        f"{count} outliers": {"noise": NOISE, "outliers": {"kind": "gross", "count": count}}
        for count in (2, 4)
    }
    on_whole_lines(folder, seed=301, conditions=conditions)
    conditions = {"model error, voltages too": _MODEL_ERROR}
    on_whole_lines(folder, seed=302, placement="paper-voltages", conditions=conditions)
    faults = {"count": 2000, "no_fault_share": 1}
    quiet = scored(folder, seed=303, faults=faults, conditions={"no fault": {"noise": _FIELD}})
    report_scores("no fault", quiet["no fault"], {"no_fault_found": (99, 100)})


def on_whole_lines(folder: Path, **keys: Any) -> None:
    """The targets are for x from 0.02 to 0.98: next to a bus, its lines cannot be told apart."""
    data, events = simulated(folder, faults={"count": 6800}, **keys)
    for number, condition in enumerate(data.conditions):
        own = events[events.truth.condition == number]
        said = estimated(folder, data.network, data.sensors, own.measured)
        report_scores(condition, vars(score_estimates(data.network, own.truth, said)), _SHOWN)
        inside = abs(own.truth.x - 0.5) < 0.48
        score = score_estimates(data.network, own.truth[inside], said[inside])
        report_scores(f"{condition}, without the ends", vars(score), _TARGETS[condition])


def not_one_fault(folder: Path) -> None:
    """How often each comes back as `located`, more than 5% from both ends of the line."""
    keys = {"faults": {"count": 1360}, "conditions": {"noise": {"noise": NOISE}}}
    data, events = simulated(folder, seed=304, **keys)
    network = data.network
    single = events.measured
    rng = np.random.default_rng(304)

    def confident(label: str, readings: faultloc.Readings, true_lines: Any, model: Any) -> None:
        said = estimated(folder, model, data.sensors, readings)
        mid_line = (said.status == faultloc.Status.LOCATED) & (abs(said.x - 0.5) < 0.45)
        wrong = mid_line & (said.line != np.atleast_2d(true_lines)).all(axis=0)
        report(f"{label}: located mid-line, %", 100 * mid_line.mean())
        report(f"{label}: ... on a healthy line, %", 100 * wrong.mean())

    # By the compensation theorem, a second fault or a trip is a current drawn at its place.
    other = (np.arange(len(single)) + rng.integers(1, 34, len(single))) % len(single)
    both = replace(single, delta=single.delta + single.delta[other])
    confident("two faults at once", both, [events.truth.line, events.truth.line[other]], network)
    machine = rng.choice(network.machines.bus, len(single))
    lost_pu = rng.uniform(2, 8, (len(single), 1))
    trip = LineSignatures(network, data.sensors).beta.T[machine] * data.sensors.base * lost_pu
    tripped = replace(single, delta=trip * single.delta / events.clean.delta)
    confident("a tripped generator", tripped, -1, network)
    shuffled = replace(
        network, lines=replace(network.lines, z_pu=rng.permutation(network.lines.z_pu))
    )
    confident("the wrong network (impedances shuffled)", single, events.truth.line, shuffled)

    at_bus = simulated(
        folder, seed=306, **keys | {"faults": {"count": 1360, "bus_fault_share": 1}}
    )[1]
    confident("a bus fault", at_bus.measured, -1, network)
    named = estimated(folder, network, data.sensors, at_bus.measured).bus
    report("a bus fault: at or next to that bus, %", 100 * (named == at_bus.truth.bus).mean())
