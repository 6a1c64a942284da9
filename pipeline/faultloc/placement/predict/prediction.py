"""From a line's bounds to what an engineer asks: how well, where blind, and what if one fails."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.placement.assumptions import Assumptions, GridCondition, Loss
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
    """One line. `worst_losses` are sensors or buses, as `Loss.units` has them, worst first."""

    result: LineResult
    worst_losses: Ints


def predict(
    assumptions: Assumptions, sensors: Sensors, requirement: Requirement
) -> Iterator[Prediction]:
    """One for each live line."""
    allowed = allowed_errors(requirement, assumptions.network)
    # Two grids get a verdict, and so allow for the loss that is required. Weak points are always
    # given for the loss of one sensor on the ideal grid.
    weak_points = (GridCondition.IDEAL, Loss.SENSOR)
    losses: dict[GridCondition, Loss | None] = dict.fromkeys(GridCondition)
    losses[GridCondition.IDEAL] = Loss.SENSOR
    if requirement.loss:
        losses[requirement.condition] = losses[GridCondition.REALISTIC] = requirement.loss
    streams = {
        (condition, loss): line_bounds(assumptions, condition, sensors, loss)
        for condition, loss in [weak_points, *losses.items()]
    }
    for found in zip(*streams.values(), strict=True):
        by_case = dict(zip(streams, found, strict=True))
        ideal = by_case[weak_points]
        bounds = {condition: by_case[condition, loss] for condition, loss in losses.items()}
        yield _prediction(ideal, bounds, assumptions, sensors, requirement, allowed[ideal.line])


def _prediction(
    ideal: LineBounds,
    bounds: dict[GridCondition, LineBounds],
    assumptions: Assumptions,
    sensors: Sensors,
    requirement: Requirement,
    allowed: float,
) -> Prediction:
    lines = assumptions.network.lines
    x = ideal.points.x
    error = {condition: 100 * each.mean_error() for condition, each in bounds.items()}
    shares = {condition: 100 * each.share_within(allowed) for condition, each in bounds.items()}
    held = shares[requirement.condition]
    share = float(held.min() if requirement.loss else held[0])
    worst_losses = np.zeros(0, int)
    if requirement.loss:
        worst_first = bounds[requirement.condition].lost[np.argsort(held[1:])]
        worst_losses = np.resize(worst_first, _LOSSES_SIMULATED)
    worst_device = None
    if requirement.loss == Loss.DEVICE:
        worst_device = str(assumptions.network.buses.name[worst_losses[0]])

    blind = ideal.sigma > BLIND_SIGMA
    confusing = _confusing(ideal, assumptions.network)
    lost = blind | confusing.any(axis=2)
    newly_lost = (lost[:, 1:] & ~lost[:, :1]).mean(axis=0)
    after_loss = 100 * ideal.mean_error()[1:]
    worst = int((after_loss + 100 * newly_lost).argmax())
    length_km = lines.length_km[ideal.line]
    result = LineResult(
        line=str(lines.name[ideal.line]),
        length_km=None if np.isnan(length_km) else float(length_km),
        weight=float(assumptions.weights.share[ideal.line]),
        noise_error_percent=float(error[GridCondition.IDEAL][0]),
        model_error_percent=float(error[GridCondition.MODEL_ERROR][0]),
        field_error_percent=float(error[GridCondition.REALISTIC][0]),
        blind=_stretches(blind[:, 0]),
        mistaken_for=lines.name[np.unique(ideal.other_line[confusing[:, 0]])].tolist(),
        locatable=_stretches(~lost[:, 0]),
        worst_loss=WorstLoss(
            sensor=str(sensors.name[ideal.lost[worst]]),
            noise_error_percent=float(after_loss[worst]),
        ),
        critical_sensors=sensors.name[ideal.lost[newly_lost > _CRITICAL_SHARE]].tolist(),
        profile=Profile(
            x=x.tolist(),
            noise_sigma_percent=_sigmas(ideal, x),
            model_sigma_percent=_sigmas(bounds[GridCondition.MODEL_ERROR], x),
            field_sigma_percent=_sigmas(bounds[GridCondition.REALISTIC], x),
        ),
        shares_percent={str(condition): float(each[0]) for condition, each in shares.items()},
        share_percent=share,
        realistic_share_percent=float(shares[GridCondition.REALISTIC].min()),
        judged_share_percent=share,
        worst_device=worst_device,
        passed=share >= requirement.share_percent,
    )
    return Prediction(result, worst_losses)


def _confusing(bounds: LineBounds, network: Network) -> Bools:
    """Shape (points, losses, other lines). Near a bus, to be like the bus itself is no mix-up."""
    lines = network.lines
    x = bounds.points.x[:, None]
    own_end = np.where(x < 0.5, lines.from_bus[bounds.line], lines.to_bus[bounds.line])
    other_end = np.where(
        bounds.other_x < 0.5, lines.from_bus[bounds.other_line], lines.to_bus[bounds.other_line]
    )
    is_near = np.minimum(x, 1 - x) < _NEAR_BUS
    is_at_end = np.minimum(bounds.other_x, 1 - bounds.other_x) < 1e-3
    is_the_bus = is_near & is_at_end & (own_end == other_end)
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
