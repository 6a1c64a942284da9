"""Bayes' rule for the lasting parameters: a Gaussian prior and linear equations.

Throughout, d is the parameters' change from the prior's mean, and P their number.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from faultloc.core.arrays import Bools, Floats
from faultloc.grid.calibration import MOST_EXPLAINED, Learned

_SURPRISE = 4.5  # deviations; of a thousand sound parameters, hardly one is so far off
_MOST_SURPRISES = 12
_OUTLIER = 3.5  # deviations from what all the other equations predict
_LEAST_EXPLAINED = 0.03  # a direction that gains less is not stored, and keeps its prior variance
_MOST_RANK = 600


@dataclass(frozen=True)
class Information:
    """Of equations A d = b with unit errors: `matrix` is A' A, (P, P), and `pull` A' b, (P,)."""

    matrix: Floats
    pull: Floats

    @classmethod
    def of(cls, design: Floats, values: Floats) -> "Information":
        design = design.astype(float)
        return cls(design.T @ design, values @ design)

    def __add__(self, other: "Information") -> "Information":
        return Information(self.matrix + other.matrix, self.pull + other.pull)


@dataclass(frozen=True)
class Posterior:
    """Of d. `log_gain` is the log evidence of the equations, over that with d = 0."""

    mean: Floats
    covariance: Floats
    log_gain: float

    @classmethod
    def of(cls, prior: Learned, information: Information) -> "Posterior":
        # With the prior's covariance L L', the posterior's is L (I + L' A' A L)^-1 L'.
        root = np.linalg.cholesky(prior.covariance)
        inner = np.linalg.cholesky(np.eye(len(root)) + root.T @ information.matrix @ root)
        half = solve_triangular(inner, root.T, lower=True)
        covariance = half.T @ half
        mean = covariance @ information.pull
        return cls(mean, covariance, mean @ information.pull / 2 - np.log(inner.diagonal()).sum())

    def as_learned(self, prior: Learned) -> Learned:
        left = self.covariance / np.outer(prior.prior_sd, prior.prior_sd)
        share, directions = np.linalg.eigh(np.eye(len(left)) - left)
        kept = np.flatnonzero(share > _LEAST_EXPLAINED)[-_MOST_RANK:]
        explained = directions[:, kept] * np.sqrt(np.minimum(share[kept], MOST_EXPLAINED))
        return replace(prior, shift=prior.shift + self.mean, explained=explained)

    def agrees(self, design: Floats, values: Floats) -> tuple[Bools, Floats]:
        """Which further equations are no outliers, and by how much each is off, in its units.

        The worst is left out in turn, each being held against what all the others predict.
        """
        covariance = np.eye(len(values)) + design @ self.covariance @ design.T
        surprise = values - design @ self.mean
        is_kept = np.ones(len(values), bool)
        off_by = np.zeros(len(values))
        while is_kept.any():
            precision = np.linalg.inv(covariance[np.ix_(is_kept, is_kept)])
            off_by[is_kept] = precision @ surprise[is_kept] / precision.diagonal()
            deviations = abs(off_by[is_kept]) * np.sqrt(precision.diagonal())
            if deviations.max() < _OUTLIER:
                break
            is_kept[np.flatnonzero(is_kept)[deviations.argmax()]] = False
        return is_kept, off_by


def widened(prior: Learned, extra_variance: Floats) -> Learned:
    prior_sd = np.sqrt(prior.prior_sd**2 + extra_variance)
    explained = prior.explained * (prior.prior_sd / prior_sd)[:, None]
    return replace(prior, prior_sd=prior_sd, explained=explained)


def allowing_surprises(prior: Learned, information: Information) -> Learned:
    """The prior, widened for the few parameters that the equations put far outside it.

    Otherwise one line's wrong data would be spread over its neighbours. With s the precision that
    is left for a parameter and q the pull on it, the evidence is greatest if its variance grows by
    (q^2 - s) / s^2 (Tipping and Faul's rule for sparse Bayesian learning).
    """
    posterior = Posterior.of(prior, information)
    left = information.matrix - information.matrix @ posterior.covariance @ information.matrix
    pull = information.pull - information.matrix @ posterior.mean
    extra = np.zeros(len(prior))
    for _ in range(_MOST_SURPRISES):
        precision = np.maximum(left.diagonal(), 1e-3 / prior.prior_sd**2)
        k = np.argmax(pull**2 / precision)
        if pull[k] ** 2 < _SURPRISE**2 * precision[k]:
            break
        grown = (pull[k] ** 2 - precision[k]) / precision[k] ** 2
        extra[k] += grown
        gain = left[k] / (1 / grown + precision[k])
        pull = pull - gain * pull[k]
        left = left - np.outer(gain, left[k])
    return widened(prior, extra)
