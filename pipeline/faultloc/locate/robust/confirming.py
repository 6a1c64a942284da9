"""Whether enough readings are left to confirm a fit. The more it must explain away, the more."""

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.locate.robust import priors
from faultloc.locate.robust.evidence import Fits

LEAST_SENSORS = 3  # two always agree on some line, so a third must confirm it
_LEAST_FOR_ONE_EXCUSE = 5  # fewer cannot tell a bad sensor from an open line or a grid far off
_READINGS_FOR_TWO_EXCUSES = 16  # with fewer, two let even the wrong network fit
_FAR_FACTOR = 3.0  # errors so large count as two
_IS_FIELD = np.array([level not in priors.AS_MODELLED for level in priors.LEVELS])
_IS_WIDE = _IS_FIELD & [bool(level.misfit) for level in priors.LEVELS]


def is_confirmed(fits: Fits, share: Floats, reporting: Ints, bad: Ints) -> Bools:
    """`share` is each fit's part of its event's evidence; the others count sensors by event."""

    def mostly(holds: Bools) -> Bools:
        return np.bincount(fits.event, share * holds, len(bad)) > 0.5

    good = reporting - bad
    is_switched = fits.switched >= 0
    has_excuse = mostly(_IS_WIDE[fits.level] | is_switched) | (bad > 0)
    needed = np.where(has_excuse, _LEAST_FOR_ONE_EXCUSE, LEAST_SENSORS)

    factor = fits.factor[:, -1]
    excuses = [_IS_WIDE[fits.level], is_switched, fits.bad.any(axis=1), factor > 1]
    has_two = (np.sum(excuses, axis=0) > 1) | (factor >= _FAR_FACTOR)
    is_far_fetched = mostly(has_two & _IS_FIELD[fits.level])
    is_far_fetched &= good * fits.current.shape[1] < _READINGS_FOR_TWO_EXCUSES
    return (good >= needed) & (good > bad) & ~is_far_fetched
