"""Choose a placement: so many sensors, or the fewest that meet a requirement."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.errors import InputError
from faultloc.files.schema import choose
from faultloc.grid.load import load_network
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors, load_placement, standard_name
from faultloc.locate.settings import Settings
from faultloc.placement.fewest import Trial, fewest
from faultloc.placement.objective import make_points
from faultloc.placement.prediction import predict
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.search import Costs, Search

OBJECTIVES = ("resilient", "accuracy")

_MOST_CANDIDATES = 6000
_LOSS_SHARE = 0.25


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
) -> dict[str, Any]:
    """What `faultloc placement optimize --json` prints; its `sensors` lists the names.

    `sensors` counts those `installed` too. Without it, the result is the smallest set found that
    meets `requirement`, as `check_placement` judges it with the same `seed`.
    `forbidden` names sensors and buses. `voltages` allows voltage sensors.
    With `curve`, the result also has the accuracy at each smaller count.
    """
    loaded, settings, objective = (
        load_network(network),
        settings or Settings(),
        choose(objective, OBJECTIVES),
    )
    if sensors is None and requirement is None:
        raise InputError("give a number of sensors, or a requirement such as --within-km 1")
    fixed = load_placement(installed, loaded).name.tolist()
    candidates = _candidates(
        loaded, fixed, [forbidden] if isinstance(forbidden, str) else forbidden, voltages
    )
    if sensors is not None and not max(len(fixed), 1) <= sensors <= len(candidates):
        raise InputError(
            f"{sensors} sensors asked for; give from {max(len(fixed), 1)} to {len(candidates)}, "
            "counting those installed"
        )
    model_error = any_lost = objective == "resilient"
    if sensors is None and requirement:
        model_error, any_lost = requirement.model_error, requirement.any_sensor_lost
    points = make_points(loaded, candidates, settings, model_error)
    held = requirement or Requirement()
    importance = 1 / allowed_errors(held, loaded)[points.line]
    search = Search(
        points,
        candidates.bus,
        candidates.line,
        len(fixed),
        costs or Costs(),
        _LOSS_SHARE * any_lost,
        importance / importance.sum(),
        np.random.default_rng(seed),
    )

    def rows(chosen: list[int]) -> list[dict[str, Any]]:
        return [each.row for each in predict(loaded, candidates[np.array(chosen)], settings, held)]

    trial = Trial(loaded, candidates, settings, held, seed)
    if sensors:
        chosen = _so_many(search, sensors)
        final = trial.check(chosen) if requirement else rows(chosen)
    else:
        chosen, final = fewest(search, trial)
    result = {
        "sensors": candidates.name[sorted(chosen)].tolist(),
        "network": loaded.name,
        "objective": objective if sensors else "fewest",
        "cost": search.price(chosen),
        **_accuracy(final),
        "requirement": str(requirement) if requirement else None,
        "failing_lines": [row["line"] for row in final if requirement and not row["passed"]],
        "blind_lines": [row["line"] for row in final if row["blind"]],
        "mistakable_lines": [row["line"] for row in final if row["mistaken_for"]],
        "curve": None,
    }
    if curve:
        counts = np.unique(
            np.linspace(min(max(3, len(fixed)), len(chosen)), len(chosen), 12).round()
        ).astype(int)
        smaller = [_so_many(search, count, effort=0.2) for count in counts[:-1]]
        result["curve"] = [
            {"sensors": len(each), **_accuracy(rows(each))} for each in (*smaller, chosen)
        ]
    return result


def _candidates(
    network: Network, installed: list[str], forbidden: Iterable[str], voltages: bool
) -> Sensors:
    lines = network.lines[network.live_lines]
    names = [
        name
        for pair in zip(lines.name.tolist(), lines.reverse_name.tolist(), strict=True)
        for name in pair
    ]
    names += [f"V{name}" for name in network.buses.name[network.terminals]] if voltages else []
    barred_buses, barred = [], set(installed)
    for site in forbidden:
        try:
            barred_buses.append(names_of(network).bus(site))
        except InputError:
            try:
                barred.add(standard_name(network, site))
            except InputError as error:
                raise InputError(
                    f"forbidden site '{site}' is neither a bus nor a sensor: {error}"
                ) from error
    every = find_sensors(network, names)
    allowed = every.name[~np.isin(every.bus, barred_buses) & ~np.isin(every.name, list(barred))]
    if not 0 < len(allowed) + len(installed) <= _MOST_CANDIDATES:
        raise InputError(
            f"there are {len(allowed)} sites to choose from, and the optimiser takes from 1 to "
            f"{_MOST_CANDIDATES}; change the forbidden sites, or study a part of the network"
        )
    return find_sensors(network, [*installed, *allowed])


def _so_many(search: Search, count: int, effort: float = 1.0) -> list[int]:
    chosen = search.grow(list(range(search.installed)), count)
    if len(chosen) < count:
        raise InputError(f"found no {count} sensors within the budget; raise it or ask for fewer")
    return search.improve(chosen, search.shakes(count, effort))


def _accuracy(rows: list[dict[str, Any]]) -> dict[str, float]:
    return {
        "noise_error_percent": float(np.mean([row["noise_error_percent"] for row in rows])),
        "model_error_percent": float(np.mean([row["model_error_percent"] for row in rows])),
        "worst_loss_error_percent": float(
            np.mean([row["worst_loss"]["noise_error_percent"] for row in rows])
        ),
    }
