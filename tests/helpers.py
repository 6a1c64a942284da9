import numpy as np

from faultloc.truth import Faults


def line_faults(line, x, r_ohm=1.0, kind="TPG"):
    line, x, r_ohm, kind = map(np.array, np.broadcast_arrays(np.atleast_1d(line), x, r_ohm, kind))
    return Faults(line, np.full(len(line), -1), x.astype(float), r_ohm.astype(float), kind)


def worst_error(found, expected):
    """As a share of the largest expected value."""
    return abs(found - expected).max() / abs(expected).max()
