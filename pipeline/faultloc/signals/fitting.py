"""Phasors from samples at any times, by least squares."""

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats

TO_POSITIVE = np.exp(2j * np.pi / 3 * np.arange(3)) / 3
TO_NEGATIVE = TO_POSITIVE.conj()

_HIGHEST_HARMONIC = 13
_USABLE_BAND = 0.45  # of the sample rate: a little under half
_LONG_CYCLES = 1.45  # a shorter window cannot tell even harmonics and a fast decay from the wave
_RCOND = 1e-9  # the decays are nearly alike in a short window
_TAPER_FLOOR = 0.05  # so that the samples at a window's ends still count
_DECAY_CYCLES = (1.2, 8.0, 0.35)  # with a constant, these follow any offset that a grid gives


def usual_spacing_s(time_s: Floats) -> float:
    """The median step. A sort is several times quicker than `np.median` on so few."""
    return float(np.sort(np.diff(time_s))[(len(time_s) - 1) // 2])


def harmonic_orders(time_s: Floats, frequency_hz: float, span_cycles: float) -> list[int]:
    """The orders that the sampling and the window can tell apart. Even ones need a long window."""
    highest = min(_HIGHEST_HARMONIC, _USABLE_BAND / usual_spacing_s(time_s) / frequency_hz)
    orders = range(1, int(max(highest, 1)) + 1)
    return [order for order in orders if order % 2 or span_cycles > _LONG_CYCLES]


def periodic_basis(time_s: Floats, frequency_hz: float, orders: list[int]) -> Floats:
    """Columns: cos and -sin of the fundamental, those of the other orders, and a constant."""
    waves = np.sqrt(2) * np.exp(2j * np.pi * frequency_hz * np.outer(time_s, orders)).conj()
    return np.column_stack([waves.view(float), np.ones(len(time_s))])


def fit_steady(
    time_s: Floats, values: Floats, frequency_hz: float
) -> tuple[Floats, list[int], Floats]:
    """The coefficients (columns, channels), their harmonic orders, and the residuals."""
    orders = harmonic_orders(time_s, frequency_hz, float(np.ptp(time_s)) * frequency_hz + 0.5)
    basis = periodic_basis(time_s, frequency_hz, orders)
    coefficients = np.linalg.lstsq(basis, values.T)[0]
    return coefficients, orders, values - (basis @ coefficients).T


def fit_transient(
    time_s: Floats, values: Floats, frequency_hz: float, window: tuple[float, float], taper: bool
) -> tuple[Complexes, Floats]:
    """Each channel's fundamental in the window, free of decaying offset and harmonics.

    Also the mean squared residual for each degree of freedom left. The taper keeps out the
    lines' ringing, which is at no harmonic.
    """
    inside, basis, weight = _transient_basis(time_s, frequency_hz, window, taper)
    values = values[:, inside]
    coefficients = np.linalg.lstsq(basis * weight[:, None], (values * weight).T, rcond=_RCOND)[0]
    residual = ((values - (basis @ coefficients).T) ** 2).sum(axis=1)
    return fundamental(coefficients), residual / max(len(basis) - basis.shape[1], 1)


def fit_with_drift(
    time_s: Floats, values: Floats, frequency_hz: float, window: tuple[float, float]
) -> tuple[Complexes, Complexes]:
    """The tapered fundamental I of `fit_transient`, and its drift (dI/dt) / (j omega).

    A series capacitor rings so near to the power frequency that no short window parts the two.
    But the fit F is linear, so v = R i + L di/dt still gives F[v] = R I + j omega L (I + drift).
    The basis holds its own derivatives, so only the residual r adds: drift = F[dr/dt] / (j omega).
    """
    inside, basis, weight = _transient_basis(time_s, frequency_hz, window, True)
    solver = np.linalg.pinv(basis * weight[:, None], rcond=_RCOND) * weight
    coefficients = solver @ values[:, inside].T
    slope = np.gradient(values[:, inside].T - basis @ coefficients, time_s[inside], axis=0)
    return fundamental(coefficients), fundamental(solver @ slope) / (2j * np.pi * frequency_hz)


def _transient_basis(
    time_s: Floats, frequency_hz: float, window: tuple[float, float], taper: bool
) -> tuple[Bools, Floats, Floats]:
    """Which samples are in the window, the columns to fit to them, and their weights."""
    inside = (time_s >= window[0]) & (time_s <= window[1])
    time_s = time_s[inside]
    cycles = (window[1] - window[0]) * frequency_hz
    since = (time_s - window[0]) * frequency_hz
    constants = _DECAY_CYCLES[:2] if cycles < _LONG_CYCLES else _DECAY_CYCLES
    decays = [np.exp(-since / decay) for decay in constants]
    orders = harmonic_orders(time_s, frequency_hz, cycles)
    orders = orders[: max((len(time_s) - len(decays) - 4) // 2, 1)]
    basis = np.column_stack([periodic_basis(time_s, frequency_hz, orders), *decays])
    weight = _TAPER_FLOOR + np.sin(np.pi * since / cycles) if taper else np.ones(len(time_s))
    return inside, basis, weight


def fundamental(coefficients: Floats) -> Complexes:
    return coefficients[0] + 1j * coefficients[1]


def frequency_step(time_s: Floats, values: Floats, frequency_hz: float) -> tuple[float, float]:
    """A Gauss-Newton step for the frequency of steady waves, and the weight that it deserves."""
    coefficients, orders, residual = fit_steady(time_s, values, frequency_hz)
    centred = time_s - time_s.mean()
    carrier = np.sqrt(2) * np.exp(2j * np.pi * frequency_hz * time_s)
    slope = (2j * np.pi * centred * fundamental(coefficients)[:, None] * carrier).real
    slope = fit_steady(time_s, slope, frequency_hz)[2]
    information = (slope**2).sum()
    spare = max(len(time_s) - 2 * len(orders) - 2, 1)
    if not information > 0:
        return 0.0, 0.0
    step = (slope * residual).sum() / information
    noise = ((residual - step * slope) ** 2).sum() / spare + 1e-8 * (values**2).mean()
    return float(step), float(information / noise)
