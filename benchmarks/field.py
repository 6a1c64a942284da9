"""`faultloc event` on grids that are not their model, on seeds that it was not tuned on."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

import faultloc
from answers import answered, as_estimates, estimated, scored
from common import report, report_scores, simulated
from faultloc.files.bundled import find

SCENARIO = yaml.safe_load(find("scenario", "field").read_text())
_HONEST = {"misled": (0, 1.5), "coverage": (88, 100)}
_TARGETS = {
    "field": {"right_line": (97, 100), "mean_error": (0, 1.7), "located": (80, 100)},
    "currents": {"right_line": (95, 100), "mean_error": (0, 4.6), "located": (0, 100)},
    "bad-sensors": {
        "right_line": (95, 100),
        "mean_error": (0, 2.2),
        "located": (75, 100),
        "bad_found": (85, 100),
    },
    "clocks": {"right_line": (95, 100), "mean_error": (0, 2), "located": (75, 100)},
    "open-line": {
        "right_line": (93, 100),
        "mean_error": (0, 2.5),
        "located": (65, 100),
        "open_line_found": (70, 100),
    },
}
_ELSEWHERE = {"right_line": (97, 100), "mean_error": (0, 2.3), "located": (0, 100)}
_INVERTERS = {"case": "ieee39", "inverters": {bus: {"rating_mva": 850} for bus in (32, 34, 36, 38)}}


def main(folder: Path) -> None:
    on_ieee39(folder)
    elsewhere(folder)
    not_one_line_fault(folder)


def keys(seed: int, count: int, *conditions: str, **others: Any) -> dict[str, Any]:
    """The bundled scenario `field`, with five faults on each grid."""
    return SCENARIO | {
        "seed": seed,
        "faults": SCENARIO["faults"] | {"count": count},
        "operating_points": {"field": {"draws": count // 5}},
        "conditions": {name: SCENARIO["conditions"][name] for name in conditions},
        **others,
    }


def with_voltages(placement: str, network: str) -> list[str]:
    loaded = faultloc.load_network(network)
    sensors = faultloc.load_placement(placement, loaded)
    voltages = [f"V{name}" for name in loaded.buses.name[sensors.bus]]
    return list(dict.fromkeys([*sensors.name.tolist(), *voltages]))


def devices_on_ieee118() -> list[str]:
    """At the same share of its buses as the paper's 12 of 39."""
    chosen = faultloc.optimize_placement("ieee118", devices=36, objective="field")
    return list(chosen["sensors"])


def on_ieee39(folder: Path) -> None:
    for condition, score in scored(folder, **keys(401, 1360, *_TARGETS)).items():
        report_scores(condition, score, _TARGETS[condition] | _HONEST)


def elsewhere(folder: Path) -> None:
    (folder / "inverters.yaml").write_text(yaml.safe_dump(_INVERTERS))
    on_118 = {"network": "ieee118", "faults": {"types": ["SLG", "SLG", "LL", "SLG"], "count": 692}}

    def measure(name: str, seed: int, targets: dict[str, Any], **others: Any) -> None:
        score = scored(folder, **keys(seed, 680, "field", **others))["field"]
        report_scores(name, score, targets | _HONEST)

    measure("four inverter plants", 402, _ELSEWHERE, network="inverters.yaml")
    resilient = with_voltages("resilient", "ieee39")
    measure("resilient and its voltages", 403, _ELSEWHERE, placement=resilient)
    measure("ieee118, 36 devices", 404, _ELSEWHERE, **on_118, placement=devices_on_ieee118())
    # These few were chosen for a grid that is its model, so only honesty is asked of them.
    sparse = with_voltages("ieee118", "ieee118")
    shown = dict.fromkeys(_ELSEWHERE, (0, 100))
    measure(
        "ieee118, its bundled currents and their voltages", 405, shown, **on_118, placement=sparse
    )


def not_one_line_fault(folder: Path) -> None:
    data, events = simulated(folder, **keys(410, 680, "transformers", "two-faults"))
    grid = (data.network, data.sensors)
    inside, double = (events[events.truth.condition == k] for k in range(2))

    said = estimated(folder, *grid, inside.measured)
    on_a_line = (said.status == faultloc.Status.LOCATED) & (said.line >= 0)
    report("a fault in a transformer: located on a line, %", 100 * on_a_line.mean(), at_most=1)
    is_named = said.transformer == inside.truth.transformer
    report("a fault in a transformer: that transformer named, %", 100 * is_named.mean())

    currents = np.where(
        data.sensors.is_voltage, np.nan, [inside.measured.pre, inside.measured.delta]
    )
    said = estimated(folder, *grid, faultloc.Readings(*currents))
    on_a_line = (said.status == faultloc.Status.LOCATED) & (said.line >= 0)
    report("the same from 12 currents: located on a line, %", 100 * on_a_line.mean(), at_most=1)

    answers = answered(folder, *grid, double.measured)
    said = as_estimates(answers, *grid)
    pairs = [{place.line for place in answer.two_faults} for answer in answers]
    both = np.sort(np.column_stack([double.truth.line, double.truth.second_line]))
    is_located = said.status == faultloc.Status.LOCATED
    on_neither = (said.line[:, None] != both).all(axis=1)
    is_named = np.equal(pairs, [set(lines) for lines in data.network.lines.name[both]])
    report("two faults: said to be two, %", 100 * np.mean([bool(pair) for pair in pairs]))
    report("two faults: both lines named, %", 100 * is_named.mean())
    report("two faults: located as one, %", 100 * is_located.mean())
    report("two faults: located on a healthy line, %", 100 * (is_located & on_neither).mean())
