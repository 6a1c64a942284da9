"""The posterior of x on one line: a mixture of Gaussians that are cut off at the line's ends."""

import numpy as np
from scipy.special import ndtr

from faultloc.core.arrays import Floats
from faultloc.locate.robust.fits import Fits, ranks
from faultloc.locate.robust.hypotheses import RATED_SCALE

_TAIL = 0.025
_COMPONENTS = 6  # of the mixture; the rest weigh too little to move it
_HALVINGS = 7
_SHARP = 0.125  # a smaller deviation, from readings far better than rated, gives x as it is fitted


def median_and_interval(fits: Fits) -> tuple[Floats, Floats, Floats]:
    """The median of x and its 95% interval, for each event that has fits."""
    event = np.repeat(np.unique(fits.event, return_inverse=True)[1], fits.centre.shape[1])
    log_evidence = fits.log_evidence.ravel()
    order = np.lexsort((-log_evidence, event))
    rank = ranks(event[order])
    # Axes: events, components. An event with too few repeats its best, with no weight.
    picked = np.repeat(order[rank == 0, None], _COMPONENTS, axis=1)
    kept = rank < _COMPONENTS
    picked[event[order][kept], rank[kept]] = order[kept]
    weight = np.exp(log_evidence[picked] - log_evidence[picked[:, :1]])
    weight[:, 1:][picked[:, 1:] == picked[:, :1]] = 0
    centre, sigma, scale = (
        np.where(weight > 0, np.nan_to_num(each.ravel()[picked], nan=1), 1)
        for each in (fits.centre, fits.sigma, fits.scale)
    )
    rated = sigma * np.maximum(RATED_SCALE / scale, 1)
    low, median, high = _quantiles(weight, centre, rated, np.array([_TAIL, 0.5, 1 - _TAIL]))
    is_exact = (scale[:, 0] < RATED_SCALE) & (sigma[:, 0] < _SHARP)
    x = np.where(is_exact, centre[:, 0].clip(0, 1), median)
    return x, np.minimum(low, x), np.maximum(high, x)


def _quantiles(weight: Floats, centre: Floats, sigma: Floats, levels: Floats) -> Floats:
    """Of a mixture of Gaussians cut off at 0 and 1, by bisection: (levels, events)."""
    below_zero = ndtr(-centre / sigma)
    weight = weight / weight.sum(axis=1, keepdims=True)
    matters = weight > _TAIL / _COMPONENTS / 2
    weight /= ndtr((1 - centre) / sigma) - below_zero + 1e-300

    def excess(x: Floats) -> Floats:
        below_x = weight * (ndtr((x[..., None] - centre) / sigma) - below_zero)
        return below_x.sum(axis=2) - levels[:, None]

    mode = centre.clip(0, 1)
    left = np.tile(
        (mode - 4 * sigma).min(axis=1, where=matters, initial=1).clip(0), (len(levels), 1)
    )
    width = (mode + 4 * sigma).max(axis=1, where=matters, initial=0).clip(max=1) - left
    for _ in range(_HALVINGS):
        width = width / 2
        left = left + width * (excess(left + width) < 0)
    at_left = excess(left)
    return left + width * (at_left / (at_left - excess(left + width) - 1e-300)).clip(0, 1)
