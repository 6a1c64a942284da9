"""The paper's YALL1: minimise |beta theta - y|_1 + lambda |theta|_1 (Eq. 10) by ADMM.

With v and w put in terms of u = w - rho (beta theta - y - v), one step of Eqs. (11) to (13) is

    theta' = shrink(theta + (tau / rho) beta^T u, tau / rho)                    (12)
    u'     = clip(u + rho (y - beta (2 theta' - theta)), to +-1 / lambda)       (13) and (11)

The threshold of (11) is 1 / (lambda rho) here, not the printed rho / lambda. The plain iteration
circles the optimum, so each step is reflected and pulled towards an anchor (Halpern's iteration),
and the anchor is moved up now and then. That changes the path, and not the optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.locate.compiled import inner, kernel

_LANES = 16  # events stepped side by side: one matrix product for all is 2.5 times as fast
_STEPS_A_ROUND = 32  # between two looks at the duality gap
_FIRST_RHO = 2.0  # over lambda, for readings of at most 1
_RESTART_SHARE = 0.2  # the anchor moves once it has stood for this share of all steps so far
_STANDSTILL = 1e-12


class _Point(NamedTuple):
    theta: Floats  # (lanes, n)
    u: Floats  # (lanes, m)


class _Lanes(NamedTuple):
    """Each lane works on one event, or on -1 for none, and takes the next when it is done."""

    event: Ints
    y: Floats  # (lanes, m)
    rho: Floats
    steps: Ints
    since_anchor: Ints
    anchor: _Point
    point: _Point
    stepped: _Point  # theta' and u', which are the answer so far
    reflected: Floats  # (lanes, n): 2 theta' - theta
    correlation: Floats  # (lanes, n): beta^T u
    fitted: Floats  # (lanes, m): beta theta


def solve_yall1(
    beta: Floats, y: Floats, weight: float, gap: float = 1.5e-4, most_steps: int = 40_000
) -> tuple[Floats, Bools]:
    """theta for each row of `y`, and whether its objective is proven within `gap` of the least.

    `weight` is lambda. Shapes: beta (m, n), y (events, m), theta (events, n).
    """
    m, n = beta.shape
    lanes = _Lanes(
        event=np.full(_LANES, -1),
        y=np.zeros((_LANES, m)),
        rho=np.ones(_LANES),
        steps=np.zeros(_LANES, int),
        since_anchor=np.zeros(_LANES, int),
        anchor=_Point(np.zeros((_LANES, n)), np.zeros((_LANES, m))),
        point=_Point(np.zeros((_LANES, n)), np.zeros((_LANES, m))),
        stepped=_Point(np.zeros((_LANES, n)), np.zeros((_LANES, m))),
        reflected=np.zeros((_LANES, n)),
        correlation=np.zeros((_LANES, n)),
        fitted=np.zeros((_LANES, m)),
    )
    tau = 0.998 / np.linalg.norm(beta, 2) ** 2  # Eq. (12) needs tau < 1 / |beta|^2
    theta = np.zeros((len(y), n))
    converged = np.zeros(len(y), bool)
    matrices = (np.ascontiguousarray(beta), np.ascontiguousarray(beta.T))
    _solve(matrices, y, weight, tau, gap, most_steps, lanes, theta, converged)
    return theta, converged


@inner
def shrink(value: float, threshold: float) -> float:
    return value - min(max(value, -threshold), threshold)


@kernel
def _solve(
    matrices: tuple[Floats, Floats],
    ys: Floats,
    weight: float,
    tau: float,
    gap: float,
    most_steps: int,
    lanes: _Lanes,
    thetas: Floats,
    converged: Bools,
) -> None:
    beta, transposed = matrices
    started = 0
    finished = 0
    while finished < len(ys):
        for lane in range(_LANES):
            if lanes.event[lane] < 0 and started < len(ys):
                _begin(lanes, lane, started, ys, _FIRST_RHO / weight)
                started += 1
        for _ in range(_STEPS_A_ROUND):
            np.dot(lanes.point.u, beta, lanes.correlation)
            _step_theta(lanes, tau)
            np.dot(lanes.reflected, transposed, lanes.fitted)
            _step_u(lanes, 1 / weight)
        np.dot(lanes.stepped.u, beta, lanes.correlation)
        np.dot(lanes.stepped.theta, transposed, lanes.fitted)
        for lane in range(_LANES):
            event = lanes.event[lane]
            if event < 0:
                continue
            converged[event] = _duality_gap(lanes, lane, weight) < gap
            if converged[event] or lanes.steps[lane] >= most_steps:
                for j in range(thetas.shape[1]):
                    thetas[event, j] = lanes.stepped.theta[lane, j]
                lanes.event[lane] = -1
                finished += 1
            elif lanes.since_anchor[lane] > _RESTART_SHARE * lanes.steps[lane]:
                _restart(lanes, lane, tau)


@inner
def _begin(lanes: _Lanes, lane: int, event: int, ys: Floats, rho: float) -> None:
    lanes.event[lane] = event
    lanes.rho[lane] = rho
    lanes.steps[lane] = lanes.since_anchor[lane] = 0
    for i in range(ys.shape[1]):
        lanes.y[lane, i] = ys[event, i]
        lanes.point.u[lane, i] = lanes.anchor.u[lane, i] = 0
    for j in range(lanes.reflected.shape[1]):
        lanes.point.theta[lane, j] = lanes.anchor.theta[lane, j] = 0


@inner
def _step_theta(lanes: _Lanes, tau: float) -> None:
    """Step k after an anchor leads to the reflected point, but for 1 / (k + 1) of the anchor."""
    theta = lanes.point.theta
    for lane in range(_LANES):
        lanes.steps[lane] += 1
        lanes.since_anchor[lane] += 1
        pull = 1 / (lanes.since_anchor[lane] + 1)
        size = tau / lanes.rho[lane]
        for j in range(theta.shape[1]):
            stepped = shrink(theta[lane, j] + size * lanes.correlation[lane, j], size)
            reflected = 2 * stepped - theta[lane, j]
            lanes.stepped.theta[lane, j] = stepped
            lanes.reflected[lane, j] = reflected
            theta[lane, j] = reflected + pull * (lanes.anchor.theta[lane, j] - reflected)


@inner
def _step_u(lanes: _Lanes, limit: float) -> None:
    u = lanes.point.u
    for lane in range(_LANES):
        pull = 1 / (lanes.since_anchor[lane] + 1)
        rho = lanes.rho[lane]
        for i in range(u.shape[1]):
            free = u[lane, i] + rho * (lanes.y[lane, i] - lanes.fitted[lane, i])
            stepped = min(max(free, -limit), limit)
            reflected = 2 * stepped - u[lane, i]
            lanes.stepped.u[lane, i] = stepped
            u[lane, i] = reflected + pull * (lanes.anchor.u[lane, i] - reflected)


@inner
def _restart(lanes: _Lanes, lane: int, tau: float) -> None:
    """Anchor at the answer so far. rho goes halfway to where theta and u would move alike."""
    moved = _move(lanes.stepped.theta[lane], lanes.anchor.theta[lane], lanes.point.theta[lane])
    swung = _move(lanes.stepped.u[lane], lanes.anchor.u[lane], lanes.point.u[lane])
    if moved > _STANDSTILL and swung > _STANDSTILL:
        lanes.rho[lane] = math.sqrt(lanes.rho[lane] * math.sqrt(tau) * swung / moved)
    lanes.since_anchor[lane] = 0


@inner
def _move(target: Floats, anchor: Floats, point: Floats) -> float:
    """Put the anchor and the point at `target`, and return how far the anchor went."""
    distance = 0.0
    for i in range(len(target)):
        distance += (target[i] - anchor[i]) ** 2
        anchor[i] = point[i] = target[i]
    return math.sqrt(distance)


@inner
def _duality_gap(lanes: _Lanes, lane: int, weight: float) -> float:
    """How far the objective is, at most, above the least, as a share of it.

    Any u with |u| <= 1 / lambda and |beta^T u| <= 1 bounds the least from below by lambda u . y.
    """
    primal = 0.0
    dual = 0.0
    largest = 1.0
    for i in range(lanes.y.shape[1]):
        primal += abs(lanes.fitted[lane, i] - lanes.y[lane, i]) / weight
        dual += lanes.stepped.u[lane, i] * lanes.y[lane, i]
    for j in range(lanes.correlation.shape[1]):
        primal += abs(lanes.stepped.theta[lane, j])
        largest = max(largest, abs(lanes.correlation[lane, j]))
    return (primal - dual / largest) / max(primal, 1e-300)
