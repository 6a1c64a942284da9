"""Choose a placement: so many sensors or devices, or the fewest that meet a requirement."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.errors import InputError
from faultloc.files.schema import choose
from faultloc.grid.network import Network
from faultloc.importing.load import load_network, load_placement
from faultloc.locate.settings import Settings
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.check import check
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.results import Check, CurvePoint, Optimum, Summary
from faultloc.placement.search import gains as ordering
from faultloc.placement.search.catalogue import USUAL_CURRENTS, Catalogue, Costs, list_offers
from faultloc.placement.search.fewest import Trial, fewest
from faultloc.placement.search.local_search import Search
from faultloc.placement.search.objective import Objective
from faultloc.placement.weights import WeightsSource

# Each objective's condition, and whether it allows for the loss of a sensor.
OBJECTIVES = {
    "resilient": (Condition.MODEL_ERROR, True),
    "accuracy": (Condition.NOISE, False),
    "field": (Condition.FIELD, False),
}
_CURVE_POINTS = 12


@dataclass(frozen=True)
class Plan:
    """An optimum, and what its report needs besides."""

    optimum: Optimum
    check: Check
    requirement: Requirement


def optimize_placement(
    network: str | Path | Network,
    sensors: int | None = None,
    *,
    objective: str = "resilient",
    requirement: Requirement | None = None,
    installed: str | Path | Sequence[str] = (),
    forbidden: Iterable[str] = (),
    voltages: bool = False,
    costs: Costs | None = None,
    settings: Settings | None = None,
    curve: bool = False,
    seed: int = 0,
    devices: int | None = None,
    currents_per_device: int | None = None,
    sequences: str | None = None,
    past_faults: int = 0,
    weights: WeightsSource = "equal",
    gains: bool = False,
) -> dict[str, Any]:
    """What `faultloc placement optimize --json` prints; its `sensors` lists the names.

    `sensors` counts those `installed` too. Or buy so many `devices`, each with its bus's voltage
    and up to `currents_per_device` (4) currents. Without a count, the result is the smallest set
    found that meets `requirement`, as `check_placement` judges it with the same `seed`; it is of
    devices if `currents_per_device` is given.

    `objective` is `accuracy`, `field` or `resilient`. The last allows for a lost sensor, and counts
    the field's error for devices or a requirement in the field, and else model error; the result's
    `condition` says which. `forbidden` names sensors and buses, and `voltages` allows single
    voltage sensors. `sequences`, `past_faults` and `weights` are as in the check.
    With `curve`, the result also has the best found at each smaller count, and with `gains` the
    accuracy after each purchase.
    """
    loaded = load_network(network)
    catalogue = make_catalogue(
        loaded, installed, forbidden, voltages, devices, currents_per_device, costs or Costs()
    )
    premises = Premises.of(loaded, catalogue.sensors, settings, weights, sequences, past_faults)
    count = count_to_buy(catalogue, sensors, devices)
    found = plan(premises, catalogue, count, objective, requirement, seed, curve=curve, gains=gains)
    return asdict(found.optimum)


def make_catalogue(
    network: Network,
    installed: str | Path | Sequence[str],
    forbidden: Iterable[str],
    voltages: bool,
    devices: int | None,
    currents_per_device: int | None,
    costs: Costs,
) -> Catalogue:
    if currents_per_device is None and devices is not None:
        currents_per_device = USUAL_CURRENTS
    if currents_per_device is not None and currents_per_device < 0:
        raise InputError(f"{currents_per_device} currents a device asked for; give 0 or more")
    sites = [forbidden] if isinstance(forbidden, str) else forbidden
    there = load_placement(installed, network)
    return list_offers(network, there, sites, voltages, currents_per_device, costs)


def count_to_buy(catalogue: Catalogue, sensors: int | None, devices: int | None) -> int | None:
    if sensors is not None and catalogue.of_devices:
        raise InputError("give a number of sensors or of devices, not both: use --devices alone")
    if devices is not None and not 0 < devices <= len(catalogue):
        raise InputError(f"{devices} devices asked for; give from 1 to {len(catalogue)}")
    if sensors is None:
        return devices
    least = max(catalogue.installed, 1)
    if not least <= sensors <= len(catalogue.sensors):
        raise InputError(
            f"{sensors} sensors asked for; give from {least} to {len(catalogue.sensors)}, "
            "counting those installed"
        )
    return sensors - catalogue.installed


def plan(
    premises: Premises,
    catalogue: Catalogue,
    count: int | None,
    objective: str,
    requirement: Requirement | None,
    seed: int,
    *,
    curve: bool,
    gains: bool,
) -> Plan:
    """Buy `count` offers, or if that is None the fewest."""
    if count is None and requirement is None:
        raise InputError(
            "give a number of sensors or devices, or a requirement such as --within-km 1"
        )
    objective = choose(objective, tuple(OBJECTIVES))
    condition, losses = OBJECTIVES[objective]
    if objective == "resilient" and (catalogue.of_devices or (requirement and requirement.field)):
        condition = Condition.FIELD
    held = requirement or Requirement(
        model_error=condition == Condition.MODEL_ERROR, field=condition == Condition.FIELD
    )
    if count is None:
        condition = held.condition
        losses = held.any_sensor_lost
    importance = premises.weights.share / allowed_errors(held, premises.network)
    measure = Objective(premises, catalogue, condition, losses)
    measure.importance = importance / importance.sum()
    search = Search(catalogue, measure, np.random.default_rng(seed))

    def predicted(chosen: list[int]) -> Check:
        return check("chosen", catalogue.placement(chosen), premises, held, faults_a_line=0)

    trial = Trial(premises, catalogue, held, seed)
    if count is None:
        chosen, checked = fewest(search, trial)
    else:
        chosen = _so_many(search, count)
        checked = trial.check(chosen) if requirement else predicted(chosen)
    checked = replace(
        checked, devices=len(chosen) if catalogue.of_devices and not catalogue.installed else None
    )
    order = ordering.best_first(search, chosen)
    optimum = Optimum(
        **{each.name: getattr(checked, each.name) for each in fields(Summary)},
        sensors=checked.sensors,
        network=checked.network,
        objective="fewest" if count is None else objective,
        condition=str(condition),
        cost=catalogue.price(chosen),
        devices=len(chosen) if catalogue.of_devices else None,
        installed=catalogue.sensors.name[: catalogue.installed].tolist(),
        purchases=catalogue.purchases(order),
        worst_loss_error_percent=_after_worst_loss(checked),
        requirement=str(requirement) if requirement else None,
        failing_lines=checked.failing_lines if requirement else [],
        blind_lines=checked.blind_lines,
        mistakable_lines=[each.line for each in checked.lines if each.mistaken_for],
        curve=None,
        steps=ordering.steps(search, order, premises, condition, held) if gains else None,
    )
    if curve:
        fewest_shown = min(max(3 - catalogue.installed, 0), len(chosen))
        counts = np.unique(np.linspace(fewest_shown, len(chosen), _CURVE_POINTS).round())
        smaller = [_so_many(search, int(each), effort=0.2) for each in counts[:-1]]
        points = [_curve_point(catalogue, each, predicted(each)) for each in smaller]
        optimum = replace(optimum, curve=[*points, _curve_point(catalogue, chosen, checked)])
    return Plan(optimum, checked, held)


def _so_many(search: Search, count: int, effort: float = 1.0) -> list[int]:
    catalogue = search.catalogue
    chosen = search.grow([], count)
    if len(chosen) < count and np.isinf(catalogue.prices_with_each(chosen)).all():
        raise InputError(f"{len(chosen)} devices already read every allowed site; ask for fewer")
    if len(chosen) < count:
        wanted = count if catalogue.of_devices else count + catalogue.installed
        raise InputError(
            f"found no {wanted} {catalogue.noun}s within the budget; raise it or ask for fewer"
        )
    return search.improve(chosen, effort)


def _after_worst_loss(checked: Check) -> float:
    return sum(each.weight * each.worst_loss.noise_error_percent for each in checked.lines)


def _curve_point(catalogue: Catalogue, chosen: list[int], checked: Check) -> CurvePoint:
    return CurvePoint(
        sensors=len(checked.sensors),
        devices=len(chosen) if catalogue.of_devices else None,
        noise_error_percent=checked.noise_error_percent,
        model_error_percent=checked.model_error_percent,
        field_error_percent=checked.field_error_percent,
        worst_loss_error_percent=_after_worst_loss(checked),
    )
