"""The first-order spread of the readings, against grids that are drawn and solved again."""

import numpy as np
import pytest

from faultloc.grid.tolerances import Tolerances
from faultloc.model import declare
from faultloc.model.sensitivity import Sensitivity, as_real
from faultloc.model.signatures import Signatures
from faultloc.simulate.variation import perturb

NONE = {"lines_percent": 0, "machines_percent": 0, "loads_percent": 0}


def exactly(grid, sensors):
    return Signatures(grid, sensors, declare.as_modelled(grid, Tolerances()), (0,))


@pytest.mark.parametrize("kind", NONE)
def test_each_kind_of_error_spreads_the_readings_as_on_drawn_grids(point, kind):
    network = point.network
    tolerances = Tolerances(**NONE | {kind: 5})
    line = np.array([6])
    x = np.array([0.3])
    rng = np.random.default_rng(0)
    grids = [perturb(network, tolerances, rng) for _ in range(300)]
    drawn = np.array([exactly(grid, point.sensors).at(line, x)[0][0, :, 0] for grid in grids])
    measured = np.cov(as_real(drawn[..., None]).T)

    signatures = Signatures(network, point.sensors, declare.as_modelled(network, tolerances), (0,))
    jacobian = (
        Sensitivity(signatures)
        .effects(signatures.port_voltages(line, x, np.ones((1, 1))))
        .jacobian[0]
    )
    predicted = jacobian.T @ jacobian
    by_sensor = [np.sqrt(each.diagonal().reshape(-1, 2).sum(1)) for each in (predicted, measured)]
    assert by_sensor[0] == pytest.approx(by_sensor[1], rel=0.15)
    # The correlations too, and the direction in which each phasor moves.
    scale = 1 / np.outer(*[np.repeat(by_sensor[1], 2)] * 2)
    assert np.linalg.norm((predicted - measured) * scale) < 0.25 * np.linalg.norm(measured * scale)
