"""Closed forms for a uniformly distributed line with totals Z and Y, so gamma*d = sqrt(Z*Y).

All of them hold for a line without charging too.
"""

import numpy as np

from faultloc.core.arrays import Complexes, Floats


def sinhc(value: Complexes) -> Complexes:
    """sinh(value) / value, which is 1 at 0."""
    safe = np.where(value == 0, 1, value)
    return np.where(value == 0, 1, np.sinh(safe) / safe)


def exact_pi(z: Complexes, y: Complexes) -> tuple[Complexes, Complexes]:
    """The series impedance, and the shunt admittance at each end, of the equivalent pi."""
    gamma = np.sqrt(z * y)
    return z * sinhc(gamma), y / 2 * sinhc(gamma / 2) / np.cosh(gamma / 2)


def totals_of_pi(z: Complexes, y: Complexes) -> tuple[Complexes, Complexes]:
    """The totals of the line whose equivalent pi has the series `z`, and `y` / 2 at each end.

    This undoes `exact_pi`, by cosh(gamma) = 1 + z y / 2.
    """
    gamma = 2 * np.arcsinh(np.sqrt(z * y) / 2)
    return z / sinhc(gamma), y * np.cosh(gamma / 2) / sinhc(gamma / 2)


def end_share(gamma: Complexes, nearness: Floats) -> Complexes:
    """The share of a fault's current that one end stands for (Eq. 4 of the paper).

    `nearness` is 1 - x for the from end and x for the to end.
    """
    return nearness * sinhc(gamma * nearness) / sinhc(gamma)


def fault_shares(gamma: Complexes, x: Floats) -> tuple[Complexes, Complexes]:
    """The shares of a fault at x that the from end and the to end stand for."""
    return end_share(gamma, 1 - x), end_share(gamma, x)


def fault_share_slopes(gamma: Complexes, x: Floats) -> tuple[Complexes, Complexes]:
    """Their derivatives by x."""
    return -np.cosh(gamma * (1 - x)) / sinhc(gamma), np.cosh(gamma * x) / sinhc(gamma)


def position(gamma: Complexes, from_current: Complexes, to_current: Complexes) -> Floats:
    """The x at which a fault has these two shares (Eq. 9), in a form that holds for gamma = 0."""
    gamma = np.where(gamma == 0, 1e-9, gamma)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = to_current * np.sinh(gamma) / (from_current + to_current * np.cosh(gamma))
        return (np.arctanh(ratio) / gamma).real
