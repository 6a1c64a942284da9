"""Estimate each event's noise on the load flow once, before any hypothesis is weighed.

Where many readings are weak, that noise decides the evidence. Hypotheses that differed in it would
be judged by it, and not by what they say of the fault.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from faultloc.core.arrays import Floats
from faultloc.locate.robust.fits import Candidates
from faultloc.locate.robust.hypotheses import FLOW_NOISES
from faultloc.locate.robust.likelihood import Likelihood, prior_precision
from faultloc.model.measurement import diagonal_blocks
from faultloc.model.observed import power

# Less noise than rated is sought only where this share of the readings are this far below it.
_SHARE_WEAK = 0.1
_WEAK = 0.25  # of the rated variance


def estimate_flow_noise(likelihood: Likelihood, leaders: Candidates) -> Floats:
    """The likeliest of `FLOW_NOISES` for each event, given its best candidate."""
    observed = likelihood.observed
    flow_noise = np.ones(len(observed))
    is_weak = observed.present & (power(observed.y) < _WEAK * observed.background[..., None])
    matters = is_weak.sum(axis=(1, 2)) > _SHARE_WEAK * observed.count.sum(axis=1)
    leaders = leaders[matters[leaders.event]]
    if not len(leaders):
        return flow_noise

    model = likelihood.model
    linearised, seen = likelihood.compare(leaders)
    seen = replace(seen, present=seen.present & ~leaders.bad[..., None])
    errors = replace(likelihood.hypothesis.errors, flow_noise=0.0)
    jacobian = model.grid_errors(model.voltages(leaders), errors, seen.y).jacobian
    without = model.covariance(seen, model.sensor_covariance(seen, errors), jacobian)
    rows_each = without.shape[1] // seen.background.shape[1]
    rated = np.repeat(seen.background / 2, rows_each, axis=1) * seen.present_rows
    design = linearised.design(seen)
    prior = prior_precision(leaders.current)
    log_evidence = []
    for level, weight in FLOW_NOISES.items():
        covariance = without.copy()
        diagonal_blocks(covariance, 1)[..., 0, 0] += level**2 * rated
        by_event = map(_log_evidence, covariance, design, prior)
        log_evidence.append(np.log(weight) + np.fromiter(by_event, float))
    best = np.nan_to_num(log_evidence, nan=-np.inf).argmax(axis=0)
    flow_noise[leaders.event] = np.array(list(FLOW_NOISES))[best]
    return flow_noise


def _log_evidence(covariance: Floats, design: Floats, prior: Floats) -> float:
    """With the unknowns integrated out, and up to a constant. `design` ends with the residual."""
    root = dpotrf(covariance.T, lower=True, overwrite_a=True, clean=False)[0]
    whitened = dtrtrs(root, design.T, lower=True)[0]
    products = whitened.T @ whitened + np.diag(np.append(prior, 0))
    pivots = abs(dpotrf(products, lower=True)[0].diagonal())
    return -np.log(abs(root.diagonal())).sum() - np.log(pivots[:-1]).sum() - pivots[-1] ** 2 / 2
