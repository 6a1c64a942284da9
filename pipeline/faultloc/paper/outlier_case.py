"""The case of Figs. 3 and 4: a TPG fault at 10% of line 21-22, with 5 of 24 numbers wrong."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Texts
from faultloc.grid.long_line import end_share
from faultloc.locate.baselines.sparse import SparseLocator
from faultloc.locate.methods import DEFAULT_METHOD, make_locator
from faultloc.paper.published import FIGURE_4
from faultloc.store.batch import Batch
from faultloc.store.dataset import Dataset


@dataclass(frozen=True)
class OutlierCase:
    """All draws of one size of outlier. `theta` is by terminal, as a share of the fault current.

    `location_error` is in percent of the line, and 100 where the line is wrong.
    """

    sensors: Texts
    buses: Texts
    clean_a: Complexes
    measured_a: Complexes
    true_theta: Complexes
    theta: dict[str, Complexes]
    location_error: dict[str, Floats]

    def theta_error(self, method: str) -> Floats:
        difference = np.linalg.norm(self.theta[method] - self.true_theta, axis=1)
        return difference / np.linalg.norm(self.true_theta)


def outlier_cases(path: Path) -> dict[str, OutlierCase]:
    """One case for each condition of the dataset."""
    with Dataset(path) as dataset:
        events = dataset[:]
        return {
            name: _case(dataset, events[events.truth.condition == number])
            for number, name in enumerate(dataset.conditions)
        }


def _case(dataset: Dataset, events: Batch) -> OutlierCase:
    network = dataset.network
    sensors = dataset.sensors
    line = network.lines[events.truth.line[:1]]
    x = events.truth.x[0]
    ends = np.searchsorted(network.terminals, [line.from_bus[0], line.to_bus[0]])
    true_theta = np.zeros(len(network.terminals), complex)
    true_theta[ends] = end_share(np.sqrt(line.z_pu * line.y_pu), np.array([1 - x, x]))
    theta = {}
    said = {}
    for method in FIGURE_4:
        locator = make_locator(method, network, sensors)
        assert isinstance(locator, SparseLocator)
        unit = locator.beta @ true_theta
        current = np.vdot(unit, events.clean.delta[0] / sensors.base) / np.vdot(unit, unit)
        recovered, converged = locator.recover(events.measured)
        theta[method] = recovered / current
        said[method] = locator.read_off(recovered, converged)
    said[DEFAULT_METHOD] = make_locator(DEFAULT_METHOD, network, sensors).locate(events.measured)
    errors = {
        m: 100 * np.where(e.line == events.truth.line, abs(e.x - x), 1) for m, e in said.items()
    }
    buses = network.buses.name[network.terminals]
    return OutlierCase(
        sensors.name, buses, events.clean.delta[0], events.measured.delta, true_theta, theta, errors
    )
