"""Events and slips that are rare in a study, but must never send a crew to the wrong place."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import faultloc
from answers import answered, estimated, score_of, scored
from common import NOISE, report, report_scores, simulated
from faultloc.store.batch import Batch
from field import SCENARIO, keys, with_voltages

_HONEST = {"right_line": (0, 100), "located": (0, 100), "misled": (0, 1.5)}


def main(folder: Path) -> None:
    slips(folder)
    few_sensors(folder)
    weak_readings(folder)
    sources_far_off(folder)
    wrongly_said_to_be_open(folder)
    no_short_circuit(folder)
    unstated_coupling(folder)


def times(events: Batch, factor: Any) -> Batch:
    scaled = (each * factor for each in events.measured.columns().values())
    return replace(events, measured=faultloc.Readings(*scaled))


def slips(folder: Path) -> None:
    """What is wrong with a whole file, and not with one sensor."""
    data, events = simulated(folder, **keys(421, 170, "field", "clocks", "currents"))
    usual, unsynchronised, currents = (events[events.truth.condition == k] for k in range(3))

    def mirrored(events: Batch) -> Batch:
        opposite = (each.conj() for each in events.measured.columns().values())
        return replace(events, measured=faultloc.Readings(*opposite))

    for what, some, advice in (
        ("opposite angles", mirrored(usual), "opposite sign"),
        ("opposite angles, currents alone", mirrored(currents), "opposite sign"),
        ("free clocks that it is not told of", unsynchronised, "--unsynchronised"),
    ):
        score = score_of(folder, data.network, data.sensors, some)
        report_scores(what, score, {"misled": (0, 1.5)})
        answers = answered(folder, data.network, data.sensors, some.measured)
        report(f"{what}: said so, %", 100 * np.mean([advice in str(each) for each in answers]))


def few_sensors(folder: Path) -> None:
    placement = ["3-18", "18-3", "V3", "V18"]
    data, events = simulated(folder, **keys(422, 170, "field", placement=placement))
    for what, factor in (("sound", 1), ("reversed", -1), ("doubled", 2), ("dead", 0)):
        score = score_of(folder, data.network, data.sensors, times(events, [1, factor, 1, 1]))
        report_scores(f"one line's four sensors, a current {what}", score, _HONEST)


def weak_readings(folder: Path) -> None:
    """On IEEE 118, far sensors read less than their floor, and all its machines are guesses."""
    noise = [NOISE, {"kind": "floor"}]
    conditions = {
        "floor": {"noise": noise},
        "model error": {"noise": noise, "model_error": {"draws": 10}},
        "realistic, no noise": {"field": {"draws": 10}, "sequences": "positive"},
    }
    faults = {"count": 346, "types": "LL"}
    on_118 = {"network": "ieee118", "placement": "ieee118", "faults": faults}
    for condition, score in scored(folder, seed=423, conditions=conditions, **on_118).items():
        targets = _HONEST | {"coverage": (88, 100), "good_flagged": (0, 0.5)}
        report_scores(f"ieee118, {condition}", score, targets)


def sources_far_off(folder: Path) -> None:
    """The locator's network has each machine's reactance wrong, by up to 2.5 times either way."""
    data, events = simulated(folder, **keys(424, 340, "field"))
    machines = data.network.machines
    factor = 2.5 ** np.random.default_rng(424).uniform(-1, 1, len(machines))
    wrong = replace(data.network, machines=replace(machines, z_pu=machines.z_pu * factor))
    targets = _HONEST | {"coverage": (88, 100), "good_flagged": (0, 1)}
    report_scores("machines far off", score_of(folder, wrong, data.sensors, events), targets)


def wrongly_said_to_be_open(folder: Path) -> None:
    data, events = simulated(folder, **keys(425, 170, "field"))
    for name in ("5-6", "16-17"):
        elsewhere = events[data.network.lines.name[events.truth.line] != name]
        score = score_of(folder, data.network, data.sensors, elsewhere, out_of_service=[name])
        report_scores(f"line {name} wrongly said to be open", score, _HONEST)


def no_short_circuit(folder: Path) -> None:
    """As tables, which do not show that the change stayed."""
    kinds = ("line_switching", "generator_trip", "load_step", "capacitor")
    shares = {
        "switching": {f"{kind}_share": 1 / len(kinds) for kind in kinds},
        "a broken conductor": {"broken_conductor_share": 1},
        "a fallen conductor": {"fallen_conductor_share": 1},
    }
    usual = SCENARIO["conditions"]["field"]
    conditions = {name: usual | {"other_events": each} for name, each in shares.items()}
    data, events = simulated(folder, **keys(426, 170) | {"conditions": conditions})
    for number, name in enumerate(shares):
        own = events[events.truth.condition == number]
        said = estimated(folder, data.network, data.sensors, own.measured)
        located = 100 * np.mean(said.status == faultloc.Status.LOCATED)
        if name == "switching":
            report(f"{name}: located, %", located, at_most=0)
            report(f"{name}: no fault, %", 100 * np.mean(said.status == faultloc.Status.NO_FAULT))
        else:
            report(f"{name}: located as a short circuit, %", located, at_most=7)
            report(f"{name}: right line, %", 100 * np.mean(said.line == own.truth.line), 70)


def unstated_coupling(folder: Path) -> None:
    """Faults on the double circuits of IEEE 118, which the simulator puts on the same towers."""
    doubled = [name for name in faultloc.load_network("ieee118").lines.name.tolist() if "#" in name]
    on_118 = {
        "network": "ieee118",
        "placement": with_voltages("ieee118", "ieee118"),
        "faults": {"lines": doubled, "types": "SLG", "count": 140},
        "operating_points": {"field": {"draws": 14, "mutual_percent": {"uniform": [30, 60]}}},
    }
    score = scored(folder, **keys(427, 140, "field", **on_118))["field"]
    report_scores("unstated mutual coupling", score, _HONEST | {"coverage": (88, 100)})
