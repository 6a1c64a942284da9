"""From a line's bounds to what an engineer asks: how well, where blind, and what if one fails."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.predict.bounds import LineBounds, line_bounds
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.results import LineResult, Profile, Stretches, WorstLoss

BLIND_SIGMA = 0.25  # knowing only the line gives 0.29
_TOLD_APART = 3.0  # standard deviations
_NEAR_BUS = 0.1
_CRITICAL_SHARE = 0.25  # of a line, that a critical sensor's loss makes blind or mistakable
_LOSSES_SIMULATED = 2


@dataclass(frozen=True)
class Prediction:
    """One line. `worst_losses` index the sensors, worst first."""

    result: LineResult
    worst_losses: Ints


def predict(premises: Premises, sensors: Sensors, requirement: Requirement) -> Iterator[Prediction]:
    """One for each live line."""
    allowed = allowed_errors(requirement, premises.network)
    with_losses = {Condition.NOISE} | (
        {requirement.condition} if requirement.any_sensor_lost else set()
    )
    streams = [line_bounds(premises, each, sensors, each in with_losses) for each in Condition]
    for found in zip(*streams, strict=True):
        bounds = dict(zip(Condition, found, strict=True))
        yield _prediction(bounds, premises, sensors, requirement, allowed[found[0].line])


def _prediction(
    bounds: dict[Condition, LineBounds],
    premises: Premises,
    sensors: Sensors,
    requirement: Requirement,
    allowed: float,
) -> Prediction:
    lines = premises.network.lines
    ideal = bounds[Condition.NOISE]
    x = ideal.points.x
    error = {condition: 100 * each.mean_error() for condition, each in bounds.items()}
    shares = {condition: 100 * each.share_within(allowed) for condition, each in bounds.items()}
    held = shares[requirement.condition]
    share = held.min() if requirement.any_sensor_lost else held[0]

    blind = ideal.sigma > BLIND_SIGMA
    confusing = _confusing(ideal, premises.network)
    lost = blind | confusing.any(axis=2)
    newly_lost = (lost[:, 1:] & ~lost[:, :1]).mean(axis=0)
    after_loss = error[Condition.NOISE][1:]
    worst = int((after_loss + 100 * newly_lost).argmax())
    length_km = lines.length_km[ideal.line]
    result = LineResult(
        line=str(lines.name[ideal.line]),
        length_km=None if np.isnan(length_km) else float(length_km),
        weight=float(premises.weights.share[ideal.line]),
        noise_error_percent=float(error[Condition.NOISE][0]),
        model_error_percent=float(error[Condition.MODEL_ERROR][0]),
        field_error_percent=float(error[Condition.FIELD][0]),
        blind=_stretches(blind[:, 0]),
        mistaken_for=lines.name[np.unique(ideal.rival[confusing[:, 0]])].tolist(),
        locatable=_stretches(~lost[:, 0]),
        worst_loss=WorstLoss(
            sensor=str(sensors.name[ideal.used[worst]]),
            noise_error_percent=float(after_loss[worst]),
        ),
        critical_sensors=sensors.name[ideal.used[newly_lost > _CRITICAL_SHARE]].tolist(),
        profile=Profile(
            x=x.tolist(),
            noise_sigma_percent=_sigmas(ideal, x),
            model_sigma_percent=_sigmas(bounds[Condition.MODEL_ERROR], x),
            field_sigma_percent=_sigmas(bounds[Condition.FIELD], x),
        ),
        shares_percent={str(condition): float(each[0]) for condition, each in shares.items()},
        share_percent=float(share),
        passed=bool(share >= requirement.share_percent),
    )
    worst_first = bounds[requirement.condition].used[np.argsort(held[1:])]
    return Prediction(result, worst_first[: _LOSSES_SIMULATED * requirement.any_sensor_lost])


def _confusing(bounds: LineBounds, network: Network) -> Bools:
    """Shape (points, sensor lost, rivals). Near a bus, to be like the bus itself is no mix-up."""
    lines = network.lines
    x = bounds.points.x[:, None]
    own_end = np.where(x < 0.5, lines.from_bus[bounds.line], lines.to_bus[bounds.line])
    rival_end = np.where(
        bounds.rival_x < 0.5, lines.from_bus[bounds.rival], lines.to_bus[bounds.rival]
    )
    is_near = np.minimum(x, 1 - x) < _NEAR_BUS
    is_at_end = np.minimum(bounds.rival_x, 1 - bounds.rival_x) < 1e-3
    is_the_bus = is_near & is_at_end & (own_end == rival_end)
    return (bounds.distance < _TOLD_APART) & ~is_the_bus[:, None]


def _stretches(marked: Bools) -> Stretches:
    """The runs of marked points, which are evenly spaced."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], marked, [0]])))
    return (edges.reshape(-1, 2) / len(marked)).tolist()


def _sigmas(bounds: LineBounds, x: Floats) -> list[float | None]:
    """Where several kinds of fault share a place, their median."""
    places = np.unique(bounds.points.x)
    sigma = np.median(bounds.sigma[:, 0].reshape(len(places), -1), axis=1)
    return [None if each > 1 else 100 * each for each in np.interp(x, places, sigma).tolist()]
