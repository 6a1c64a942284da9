"""Hold a placement to a requirement."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.errors import InputError
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.importing.load import load_network, load_placement
from faultloc.locate.settings import Settings
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.monte_carlo import Experiment, usual_faults_a_line
from faultloc.placement.predict.prediction import Prediction, predict
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.results import Check, LineResult, MonteCarlo, SimulatedShare
from faultloc.placement.search.catalogue import Costs, devices_for
from faultloc.placement.summary import summarise
from faultloc.placement.weights import WeightsSource
from faultloc.running.progress import progress_bar

_HELD_FAULTS = {Condition.NOISE: 1, Condition.MODEL_ERROR: 3, Condition.FIELD: 2}  # times as many


def check_placement(
    placement: str | Path | Sequence[str],
    network: str | Path | Network,
    *,
    requirement: Requirement | None = None,
    settings: Settings | None = None,
    monte_carlo: int | None = None,
    seed: int = 0,
    sequences: str | None = None,
    past_faults: int = 0,
    weights: WeightsSource = "equal",
    costs: Costs | None = None,
    currents_per_device: int | None = None,
) -> dict[str, Any]:
    """What `faultloc placement check --json` prints: the verdict, and each line's figures.

    `placement` is a bundled name, a file or a list of sensors. `monte_carlo` is the number of
    simulated faults on each line; 0 skips them. A line fails if its predicted share falls short,
    or if the simulated faults show that it does.

    In the field, sensors deliver the `sequences` `all` or `positive` (by default all, if there is a
    voltage), and the locator is calibrated on `past_faults`. `weights` is `equal`, `length`, a
    table of fault rates, or the rates by line name. With `costs`, the result has the price of its
    sensors, or with `currents_per_device` that of the devices which they need.
    """
    loaded = load_network(network)
    sensors = load_placement(placement, loaded)
    premises = Premises.of(loaded, sensors, settings, weights, sequences, past_faults)
    devices = devices_for(sensors, currents_per_device)
    label = Path(placement).stem if isinstance(placement, str | Path) else "given"
    checked = check(label, sensors, premises, requirement or Requirement(), monte_carlo, seed)
    return asdict(priced(checked, devices, costs))


def priced(checked: Check, devices: int | None, costs: Costs | None) -> Check:
    """As if nothing were installed yet."""
    if costs is None:
        return replace(checked, devices=devices)
    units = costs.channel * len(checked.sensors) if devices is None else costs.device * devices
    return replace(checked, devices=devices, cost=units + costs.substation * checked.substations)


def check(
    label: str,
    sensors: Sensors,
    premises: Premises,
    requirement: Requirement,
    faults_a_line: int | None = None,
    seed: int = 0,
    simulated: Collection[Condition] = tuple(Condition),
) -> Check:
    """The verdict is the same whichever conditions are `simulated` beside the requirement's."""
    if faults_a_line is not None and faults_a_line < 0:
        raise InputError(f"{faults_a_line} Monte Carlo faults asked for; give 0 or more")
    if not len(sensors):
        raise InputError("the placement has no sensors; name one at least")
    predictions = []
    with progress_bar("bounds", len(premises.network.live_lines), unit=" lines") as bar:
        for prediction in predict(premises, sensors, requirement):
            predictions.append(prediction)
            bar.update()
    lines = [each.result for each in predictions]
    overall = None
    # The simulator cannot draw grids that agree with a calibration.
    possible = [each for each in simulated if each != Condition.FIELD or not premises.is_calibrated]
    if faults_a_line != 0 and requirement.condition in possible:
        plain = replace(premises, network=replace(premises.network, calibration=None))
        experiments = [Experiment(plain, sensors, each, seed) for each in possible]
        lines, overall = _confirmed(predictions, experiments, requirement, faults_a_line)

    summary = summarise(lines, premises, requirement)
    is_refuted = overall is not None and overall.refuted
    holds_overall = summary.share_percent >= requirement.share_percent and not is_refuted
    if requirement.overall:
        lines = _judged_together(lines, holds_overall)
    failing = [each.line for each in lines if not each.passed]
    critical = {name for each in lines for name in each.critical_sensors}
    return Check(
        **vars(summary),
        placement=label,
        network=premises.network.name,
        sensors=sensors.name.tolist(),
        requirement=str(requirement),
        passed=holds_overall if requirement.overall else not failing,
        failing_lines=failing,
        blind_lines=[each.line for each in lines if each.blind],
        critical_sensors=[name for name in sensors.name.tolist() if name in critical],
        monte_carlo=overall,
        substations=len(np.unique(sensors.bus)),
        lines=lines,
    )


def _judged_together(lines: list[LineResult], holds: bool) -> list[LineResult]:
    """No line fails if the share of all faults holds. If it does not, one at least is at fault."""
    if holds:
        return [replace(each, passed=True) for each in lines]
    if all(each.passed for each in lines):
        worst = min(lines, key=lambda each: (each.monte_carlo or each).share_percent)
        return [replace(each, passed=each is not worst) for each in lines]
    return lines


def _confirmed(
    predictions: list[Prediction],
    experiments: list[Experiment],
    requirement: Requirement,
    faults_a_line: int | None,
) -> tuple[list[LineResult], SimulatedShare]:
    """The lines with what simulated faults gave, and the share over them all."""
    premises = experiments[0].premises
    network = premises.network
    losses = np.zeros((len(network.lines), len(predictions[0].worst_losses)), int)
    losses[network.live_lines] = [each.worst_losses for each in predictions]
    outcomes = {}
    for each in experiments:
        is_held = each.condition == requirement.condition
        usual = usual_faults_a_line(premises, each.sensors, each.condition)
        faults = faults_a_line or usual * (_HELD_FAULTS[each.condition] if is_held else 1)
        outcomes[each.condition] = each.run(faults, losses if is_held else losses[:, :0])

    held = outcomes[requirement.condition]
    allowed = allowed_errors(requirement, network)
    lines = []
    for line, prediction in zip(network.live_lines, predictions, strict=True):
        own = held[held.line == line]
        share = own.share(allowed, np.ones(len(allowed)), requirement.share_percent)
        accuracy: dict[str, Any] = {
            str(name): each[each.line == line].accuracy() for name, each in outcomes.items()
        }
        trial = MonteCarlo(**vars(share), **accuracy)
        passed = prediction.result.passed and not trial.refuted
        lines.append(replace(prediction.result, monte_carlo=trial, passed=passed))
    return lines, held.share(allowed, premises.weights.share, requirement.share_percent)
