"""Choose each sparse method's parameters by one rule, on the same events.

The rule: the most faults on unmetered lines within 1%, over noise and two sizes of outlier, among
the settings that place every noise-free one within 0.1% (or, if none does, among all).
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from common import INSIDE, simulated
from faultloc.locate.baselines.fista import solve_fista
from faultloc.locate.baselines.sparse import SparseLocator
from faultloc.locate.baselines.yall1 import solve_yall1

_WEIGHTS = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
_GRIDS = {
    "yall1": [partial(solve_yall1, weight=w) for w in (0.03, 0.1, 0.3, 0.6, 1.0, 1.3, 1.6, 2.0)],
    "lasso": [partial(solve_fista, weight=w) for w in _WEIGHTS],
    "huber-fista": [
        partial(solve_fista, weight=t * w, threshold=t)
        for t, w in product((1e-4, 1e-3, 1e-2), (0.3, 1.0, 1.6))
    ],
}


def main(folder: Path) -> None:
    noise, wrong = {"kind": "uniform"}, {"kind": "gross", "per": "component", "share": 0.2}
    conditions = {
        "clean": {},
        "noise": {"noise": noise},
        "mild": {"noise": noise, "outliers": wrong | {"size": {"uniform": [0.01, 0.05]}}},
        "gross": {"noise": noise, "outliers": wrong},
    }
    data, events = simulated(
        folder,
        seed=201,
        placement="paper-voltages",
        faults={"count": 272, "x": INSIDE},
        conditions=conditions,
    )
    events = events[~np.isin(events.truth.line, data.sensors.line)]
    clean = events.truth.condition == 0
    for on_voltages, (method, solvers) in product((False, True), _GRIDS.items()):
        outcomes = []
        for solver in solvers:
            said = SparseLocator(data.network, data.sensors, solver, on_voltages).locate(
                events.measured
            )
            error = np.where(said.line == events.truth.line, abs(said.x - events.truth.x), 1)
            outcomes.append(
                (bool(error[clean].max() <= 1e-3), float((error[~clean] <= 0.01).mean()))
            )
        best = outcomes.index(max(outcomes))
        exact, share = outcomes[best]
        name = f"{method} on {'voltages' if on_voltages else 'currents'}"
        print(f"{name:24} {solvers[best].keywords}: exact {exact}, {share:.1%} within 1%")
