import h5py
import numpy as np

from faultloc.core.truth import Faults


def arrays(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: (
                found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
            )
        )
    return found


def assert_same_arrays(first, second):
    first, second = arrays(first), arrays(second)
    assert first.keys() == second.keys()
    for name in first.keys() - {name for name in first if name.endswith("seconds")}:
        np.testing.assert_array_equal(first[name], second[name], name)


def line_faults(line, x, r_ohm=1.0, kind="TPG"):
    line, x, r_ohm, kind = map(np.array, np.broadcast_arrays(np.atleast_1d(line), x, r_ohm, kind))
    return Faults(line, np.full(len(line), -1), x.astype(float), r_ohm.astype(float), kind)


def worst_error(found, expected):
    """As a share of the largest expected value."""
    return abs(found - expected).max() / abs(expected).max()
