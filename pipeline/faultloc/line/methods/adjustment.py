"""The smallest errors that make a set of equations hold (a Gauss-Helmert adjustment).

Every uncertain quantity is its nominal value plus a tolerance times an entry of theta, and theta
is standard normal. The fault's place is the first entry, with a tolerance so wide that it is free.
With residuals r(theta) and their Jacobian J, each step solves

    minimise |theta|^2   subject to   r + J (theta - theta_old) = 0.

At the end, |theta|^2 is chi-squared, I - J'(JJ')^-1 J is the covariance of theta, and
-(|theta|^2 + log det JJ') / 2 is the log evidence for the equations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np

from faultloc.core.arrays import Complexes, Floats

_FREE_SHARES = 30.0  # the tolerance of the place, in lengths of its section
_NUDGE = 1e-6  # for the Jacobian, in tolerances
_MOST_STEPS = 12
_SETTLED = 0.01  # in tolerances and shares; the next step would be about its square
_LONGEST_STEP = 3.0  # in tolerances of any one error, or a far-off start can diverge
_NO_FIT = 1e12  # as a chi-squared
_MOST_ERRORS = 20_000


class Errors:
    """Hands out successive entries of theta, whose shape is (trials, entries)."""

    def __init__(self, theta: Floats) -> None:
        self._theta = theta
        self.used = 0

    @classmethod
    def none(cls, trials: int = 1) -> "Errors":
        return cls(np.broadcast_to(0.0, (trials, _MOST_ERRORS)))

    def real(self, tolerance: Floats | float, *shape: int) -> Floats:
        """Of shape (trials, *shape)."""
        first = self.used
        self.used += prod(shape)
        return tolerance * self._theta[:, first : self.used].reshape(-1, *shape)

    def complex(self, tolerance: Floats | float, *shape: int) -> Complexes:
        """Each part has the tolerance."""
        return self.real(tolerance, *shape) + 1j * self.real(tolerance, *shape)


# From the share of the section, of shape (trials,), to residuals of shape (trials, equations).
Equations = Callable[[Floats, Errors], Floats]


@dataclass(frozen=True)
class Adjusted:
    """`share` of the section, with its standard deviation. `theta` leaves the place out."""

    share: float
    deviation: float
    chi_squared: float
    equations: int
    log_evidence: float
    theta: Floats

    @property
    def misfit(self) -> float:
        """About 1 if the errors are of the size that the tolerances say."""
        return self.chi_squared / max(self.equations - 1, 1)


def adjust(equations: Equations, share: float) -> Adjusted:
    """`share` is where to start. A fit that diverges comes back as one that explains nothing."""
    counter = Errors.none()
    with np.errstate(all="ignore"):
        equations(np.array([share]), counter)
    theta = np.zeros(1 + counter.used)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _iterated(equations, share, theta.copy())
    except (FloatingPointError, np.linalg.LinAlgError):
        return Adjusted(share, 1.0, _NO_FIT, 1, -_NO_FIT / 2, theta[1:])


def _iterated(equations: Equations, share: float, theta: Floats) -> Adjusted:
    nudges = np.vstack([np.zeros(len(theta)), _NUDGE * np.eye(len(theta))])
    for _ in range(_MOST_STEPS):
        trials = theta + nudges
        residuals = equations(share + _FREE_SHARES * trials[:, 0], Errors(trials[:, 1:]))
        jacobian = (residuals[1:] - residuals[0]).T / _NUDGE
        # J' = QR, so that the free place does not swamp JJ' in rounding.
        q, r = np.linalg.qr(jacobian.T)
        whitened = np.linalg.lstsq(r.T, jacobian @ theta - residuals[0], rcond=1e-13)[0]
        step = q @ whitened - theta
        size = max(abs(step[1:]).max() / _LONGEST_STEP, abs(step[0]) * _FREE_SHARES)
        is_linear = size < 1 or abs(theta).max() > _LONGEST_STEP
        theta += step if is_linear and abs(step[0]) * _FREE_SHARES < 1 else step / size
        if size < _SETTLED:
            break
    chi_squared = float(whitened @ whitened)
    return Adjusted(
        share=float(share + _FREE_SHARES * theta[0]),
        deviation=_FREE_SHARES * float(np.sqrt(max(1 - q[0] @ q[0], 1e-14))),
        chi_squared=chi_squared,
        equations=len(whitened),
        log_evidence=-chi_squared / 2 - float(np.log(abs(np.diag(r)) + 1e-300).sum()),
        theta=theta[1:],
    )
