"""The paper's YALL1: minimise |beta theta - y|_1 + lambda |theta|_1 (Eq. 10) by ADMM."""

import math

import numpy as np

from faultloc.arrays import Bools, Floats
from faultloc.locate.compiled import inner, kernel

_CHECK_EVERY = 32


def solve_yall1(
    beta: Floats, y: Floats, weight: float, gap: float = 1.5e-4, most_steps: int = 40_000
) -> tuple[Floats, Bools]:
    """theta for each row of `y`, and whether its objective is proven within `gap` of the least.

    `weight` is lambda. Shapes: beta (m, n), y (events, m), theta (events, n).
    """
    theta, converged = np.zeros((len(y), beta.shape[1])), np.zeros(len(y), bool)
    tau = 0.998 / np.linalg.norm(beta, 2) ** 2  # Eq. (12) needs tau < 1 / |beta|^2
    beta, transposed = np.ascontiguousarray(beta), np.ascontiguousarray(beta.T)
    _solve(beta, transposed, y, weight, tau, gap, most_steps, theta, converged)
    return theta, converged


@inner
def shrink(value: float, threshold: float) -> float:
    return value - min(max(value, -threshold), threshold)


@inner
def multiply(transposed: Floats, vector: Floats, out: Floats) -> None:
    """out = transposed.T @ vector, skipping the zeros of a sparse vector."""
    for j in range(len(out)):
        out[j] = 0
    for i in range(len(vector)):
        value = vector[i]
        if value != 0:
            for j in range(len(out)):
                out[j] += value * transposed[i, j]


@kernel
def _solve(
    beta: Floats,
    transposed: Floats,
    ys: Floats,
    weight: float,
    tau: float,
    gap: float,
    most_steps: int,
    thetas: Floats,
    converged: Bools,
) -> None:
    """Eqs. (11) to (13). The threshold of (11) is 1 / (lambda rho), not the printed rho / lambda.

    The plain iteration circles the optimum. So it is restarted from the mean of its recent steps,
    with rho set anew, as PDLP does (Applegate et al., 2021).
    """
    m, n = beta.shape
    fitted, w, v, excess = np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m)
    mean_u, last_u, gradient = np.zeros(m), np.zeros(m), np.zeros(n)
    mean_theta, last_theta = np.zeros(n), np.zeros(n)
    for event in range(len(ys)):
        y, theta = ys[event], thetas[event]
        for each in (fitted, w, mean_u, last_u, mean_theta, last_theta):
            each[:] = 0
        rho, since, gap_at_restart, gap_before = 10 / weight, 0, np.inf, np.inf
        for step in range(1, most_steps + 1):
            for i in range(m):
                a = fitted[i] - y[i] - w[i] / rho
                v[i] = shrink(a, 1 / (weight * rho))  # (11)
                excess[i] = a - v[i]
                mean_u[i] -= rho * excess[i]
            multiply(beta, excess, gradient)
            for j in range(n):
                theta[j] = shrink(theta[j] - tau * gradient[j], tau / rho)  # (12)
                mean_theta[j] += theta[j]
            multiply(transposed, theta, fitted)
            for i in range(m):
                w[i] -= rho * (fitted[i] - y[i] - v[i])  # (13)
            since += 1
            if step % _CHECK_EVERY:
                continue
            now = _duality_gap(beta, transposed, y, weight, mean_theta, mean_u, since, v, gradient)
            restart = now < 0.2 * gap_at_restart or since > 0.36 * step
            restart |= gap_before < now < 0.8 * gap_at_restart
            gap_before = now
            if restart or now < gap:
                moved = _restart(mean_theta, last_theta, since)
                swung = _restart(mean_u, last_u, since)
                for j in range(n):
                    theta[j] = last_theta[j]
                for i in range(m):
                    w[i] = last_u[i]
                multiply(transposed, theta, fitted)
                if moved > 1e-12 and swung > 1e-12:
                    rho = math.sqrt(rho * swung / moved * math.sqrt(tau))
                since, gap_at_restart, gap_before = 0, now, np.inf
            if now < gap:
                converged[event] = True
                break


@inner
def _restart(total: Floats, last: Floats, count: int) -> float:
    """Move `last` to the mean, clear the total, and return how far it moved."""
    distance = 0.0
    for i in range(len(total)):
        distance += (total[i] / count - last[i]) ** 2
        last[i], total[i] = total[i] / count, 0
    return math.sqrt(distance)


@inner
def _duality_gap(
    beta: Floats,
    transposed: Floats,
    y: Floats,
    weight: float,
    theta_total: Floats,
    u_total: Floats,
    count: int,
    fitted: Floats,
    correlation: Floats,
) -> float:
    """How far the mean theta's objective is, at most, above the least, as a share of it."""
    multiply(transposed, theta_total, fitted)
    multiply(beta, u_total, correlation)
    primal = dual = 0.0
    largest = float(count)
    for i in range(len(y)):
        primal += abs(fitted[i] / count - y[i]) / weight
        dual += u_total[i] * y[i]
    for j in range(len(theta_total)):
        primal += abs(theta_total[j]) / count
        largest = max(largest, abs(correlation[j]))
    return (primal - dual / largest) / max(primal, 1e-300)
