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
from faultloc.placement.assumptions import Assumptions, GridCondition, Loss, PmuSetup
from faultloc.placement.check import Checker
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.results import CurvePoint, Optimum, PlacementCheck, Summary
from faultloc.placement.search import gains as ordering
from faultloc.placement.search.catalogue import (
    USUAL_CURRENTS,
    Costs,
    DeviceCatalogue,
    list_candidates,
)
from faultloc.placement.search.fewest import RequirementTest, fewest
from faultloc.placement.search.local_search import Search
from faultloc.placement.search.objective import Objective
from faultloc.placement.weights import WeightsSource

# Each objective's condition, and the loss that it allows for. `field` is the older name.
OBJECTIVES = {
    "resilient": (GridCondition.MODEL_ERROR, Loss.SENSOR),
    "accuracy": (GridCondition.IDEAL, None),
    "realistic": (GridCondition.REALISTIC, None),
    "field": (GridCondition.REALISTIC, None),
}
_CURVE_POINTS = 12


@dataclass(frozen=True)
class PurchasePlan:
    """An optimum, and what its report and its slower extras need besides."""

    optimum: Optimum
    check: PlacementCheck
    requirement: Requirement
    assumptions: Assumptions
    search: Search
    chosen: list[int]  # the most useful first

    def with_gains(self) -> "PurchasePlan":
        """With the accuracy after each purchase."""
        condition = GridCondition(self.optimum.condition)
        steps = ordering.steps(
            self.search, self.chosen, self.assumptions, condition, self.requirement
        )
        return replace(self, optimum=replace(self.optimum, steps=steps))

    def with_curve(self) -> "PurchasePlan":
        """With the best placement found at each smaller count."""
        catalogue = self.search.catalogue
        fewest_shown = min(max(3 - catalogue.installed, 0), len(self.chosen))
        counts = np.unique(np.linspace(fewest_shown, len(self.chosen), _CURVE_POINTS).round())
        points = []
        for count in counts[:-1]:
            smaller = _so_many(self.search, int(count), effort=0.2)
            checker = Checker("", catalogue.placement(smaller), self.assumptions, Requirement())
            points.append(_curve_point(catalogue, smaller, checker.result()))
        points.append(_curve_point(catalogue, self.chosen, self.check))
        return replace(self, optimum=replace(self.optimum, curve=points))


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
    pmu_class: str | None = None,
    frames_hz: float | None = None,
    clearing_cycles: float | None = None,
    recorded_faults: int | None = None,
) -> dict[str, Any]:
    """What `faultloc placement optimize --json` prints; its `sensors` lists the names.

    `sensors` counts those `installed` too. Or buy so many `devices`, each with its bus's voltage
    and up to `currents_per_device` (4) currents. Without a count, the result is the smallest set
    found that meets `requirement`, as `check_placement` judges it with the same `seed`; it is of
    devices if `currents_per_device` is given.

    `objective` is `accuracy`, `realistic` (also called `field`) or `resilient`. The last allows for
    a lost sensor. It counts the realistic error for devices or a realistic requirement, and else
    model error; the result's `condition` says which. `forbidden` names sensors and buses, and
    `voltages` allows single voltage sensors. With `curve`, the result also has the best found at
    each smaller count, and with `gains` the accuracy after each purchase. The other arguments are
    as in the check.
    """
    loaded = load_network(network)
    catalogue = make_catalogue(
        loaded, installed, forbidden, voltages, devices, currents_per_device, costs or Costs()
    )
    assumptions = Assumptions.of(
        loaded, catalogue.sensors, settings, weights, sequences, past_faults
    )
    count = count_to_buy(catalogue, sensors, devices)
    pmus = PmuSetup.of(loaded, pmu_class, frames_hz, clearing_cycles, recorded_faults)
    found = plan(assumptions, catalogue, count, objective, requirement, seed, pmus)
    if gains:
        found = found.with_gains()
    if curve:
        found = found.with_curve()
    return asdict(found.optimum)


def make_catalogue(
    network: Network,
    installed: str | Path | Sequence[str],
    forbidden: Iterable[str],
    voltages: bool,
    devices: int | None,
    currents_per_device: int | None,
    costs: Costs,
) -> DeviceCatalogue:
    if currents_per_device is None and devices is not None:
        currents_per_device = USUAL_CURRENTS
    if currents_per_device is not None and currents_per_device < 0:
        raise InputError(f"{currents_per_device} currents a device asked for; give 0 or more")
    sites = [forbidden] if isinstance(forbidden, str) else forbidden
    there = load_placement(installed, network)
    return list_candidates(network, there, sites, voltages, currents_per_device, costs)


def count_to_buy(
    catalogue: DeviceCatalogue, sensors: int | None, devices: int | None
) -> int | None:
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
    assumptions: Assumptions,
    catalogue: DeviceCatalogue,
    count: int | None,
    objective: str,
    requirement: Requirement | None,
    seed: int,
    pmus: PmuSetup | None = None,
) -> PurchasePlan:
    """Buy `count` candidates, or if that is None the fewest. `pmus` only test the result."""
    if count is None and requirement is None:
        raise InputError(
            "give a number of sensors or devices, or a requirement such as --within-km 1"
        )
    objective = choose(objective, tuple(OBJECTIVES))
    condition, loss = OBJECTIVES[objective]
    if objective == "resilient" and (catalogue.of_devices or (requirement and requirement.field)):
        condition = GridCondition.REALISTIC
    held = requirement or Requirement(
        model_error=condition == GridCondition.MODEL_ERROR,
        field=condition == GridCondition.REALISTIC,
    )
    if count is None:
        condition = held.condition
        loss = held.loss
    elif loss and held.loss:
        loss = held.loss
    importance = assumptions.weights.share / allowed_errors(held, assumptions.network)
    measure = Objective(assumptions, catalogue, condition, loss)
    measure.importance = importance / importance.sum()
    search = Search(catalogue, measure, np.random.default_rng(seed))

    if count is None:
        chosen, checker = fewest(search, RequirementTest(assumptions, catalogue, held, seed))
    else:
        chosen = _so_many(search, count)
        checker = Checker("the plan", catalogue.placement(chosen), assumptions, held, seed)
        if requirement:
            checker.simulate(conditions=[held.condition])
    if pmus:
        checker.record(pmus)
    checked = checker.result()
    if catalogue.of_devices and not catalogue.installed:
        checked = replace(checked, devices=len(chosen))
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
        steps=None,
    )
    return PurchasePlan(optimum, checked, held, assumptions, search, order)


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


def _after_worst_loss(checked: PlacementCheck) -> float:
    return sum(each.weight * each.worst_loss.noise_error_percent for each in checked.lines)


def _curve_point(
    catalogue: DeviceCatalogue, chosen: list[int], checked: PlacementCheck
) -> CurvePoint:
    return CurvePoint(
        sensors=len(checked.sensors),
        devices=len(chosen) if catalogue.of_devices else None,
        noise_error_percent=checked.noise_error_percent,
        model_error_percent=checked.model_error_percent,
        field_error_percent=checked.field_error_percent,
        worst_loss_error_percent=_after_worst_loss(checked),
    )
