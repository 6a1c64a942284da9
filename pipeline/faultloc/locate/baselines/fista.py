"""The paper's two rivals, both solved by FISTA (Beck and Teboulle, 2009) with restarts.

Lasso:        minimise |beta theta - y|^2 / 2 + lambda |theta|_1
Huber-FISTA:  the same, with each squared residual growing only linearly beyond a threshold
"""

import math

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.locate.baselines.yall1 import shrink
from faultloc.locate.compiled import inner, kernel

_CHECK_EVERY = 32


def solve_fista(
    beta: Floats,
    y: Floats,
    weight: float,
    threshold: float = np.inf,
    gap: float = 1.5e-4,
    most_steps: int = 40_000,
) -> tuple[Floats, Bools]:
    """Like `solve_yall1`. With no `threshold` this is the Lasso."""
    theta = np.zeros((len(y), beta.shape[1]))
    converged = np.zeros(len(y), bool)
    tau = 1 / np.linalg.norm(beta, 2) ** 2
    beta = np.ascontiguousarray(beta)
    transposed = np.ascontiguousarray(beta.T)
    _solve(beta, transposed, y, weight, threshold, tau, gap, most_steps, theta, converged)
    return theta, converged


@kernel
def _solve(
    beta: Floats,
    transposed: Floats,
    ys: Floats,
    weight: float,
    threshold: float,
    tau: float,
    gap: float,
    most_steps: int,
    thetas: Floats,
    converged: Bools,
) -> None:
    m, n = beta.shape
    pull = np.zeros(m)
    gradient = np.zeros(n)
    ahead = np.zeros(n)
    move = np.zeros(n)
    for event in range(len(ys)):
        y = ys[event]
        theta = thetas[event]
        momentum = 1.0
        ahead[:] = 0
        for step in range(1, most_steps + 1):
            _loss(beta, transposed, y, threshold, ahead, pull, gradient)
            uphill = 0.0
            for j in range(n):
                stepped = shrink(ahead[j] - tau * gradient[j], tau * weight)
                uphill += (ahead[j] - stepped) * (stepped - theta[j])
                move[j] = stepped - theta[j]
                theta[j] = stepped
            before = 1.0 if uphill > 0 else momentum
            momentum = (1 + math.sqrt(1 + 4 * before * before)) / 2
            for j in range(n):
                ahead[j] = theta[j] + (before - 1) / momentum * move[j]
            if step % _CHECK_EVERY == 0:
                primal = _loss(beta, transposed, y, threshold, theta, pull, gradient)
                largest = weight
                for j in range(n):
                    primal += weight * abs(theta[j])
                    largest = max(largest, abs(gradient[j]))
                dual = 0.0
                for i in range(m):
                    u = pull[i] * weight / largest
                    dual -= u * (y[i] + u / 2)
                if primal - dual <= gap * primal:
                    converged[event] = True
                    break


@inner
def _multiply(transposed: Floats, vector: Floats, out: Floats) -> None:
    """out = transposed.T @ vector, skipping the zeros of a sparse vector."""
    for j in range(len(out)):
        out[j] = 0
    for i in range(len(vector)):
        value = vector[i]
        if value != 0:
            for j in range(len(out)):
                out[j] += value * transposed[i, j]


@inner
def _loss(
    beta: Floats,
    transposed: Floats,
    y: Floats,
    threshold: float,
    theta: Floats,
    pull: Floats,
    gradient: Floats,
) -> float:
    """The data term. Its derivatives by the residuals go to `pull`, and by theta to `gradient`."""
    _multiply(transposed, theta, pull)
    loss = 0.0
    for i in range(len(y)):
        residual = pull[i] - y[i]
        pull[i] = min(max(residual, -threshold), threshold)
        loss += pull[i] * (residual - pull[i] / 2)
    _multiply(beta, pull, gradient)
    return loss
