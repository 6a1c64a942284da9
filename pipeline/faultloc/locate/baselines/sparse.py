"""The paper's framework: recover sparse bus injections, then read the line and x from them."""

from collections.abc import Callable

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.core.estimates import Estimates
from faultloc.core.readings import Readings
from faultloc.grid.circuit import Circuit
from faultloc.grid.long_line import position
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.baselines.fista import solve_fista
from faultloc.locate.baselines.yall1 import solve_yall1

Solver = Callable[[Floats, Floats], tuple[Floats, Bools]]

SOLVERS: dict[str, Callable[..., tuple[Floats, Bools]]] = {
    "yall1": solve_yall1,
    "fista": solve_fista,
}


class SparseLocator:
    """Eqs. (1) to (9), on the current sensors or on the voltages.

    Only line terminals have columns, and each column has unit norm: as printed, the method puts
    a noise-free fault at the wrong buses. Eq. (5) is wrong for a sensor on the faulted line, so
    faults on metered lines are misplaced.
    """

    def __init__(
        self, network: Network, sensors: Sensors, solver: Solver, on_voltages: bool = False
    ) -> None:
        self._used = np.flatnonzero(sensors.is_voltage == on_voltages)
        self._network = network
        self._sensors = sensors
        self.solver = solver
        self.beta = Circuit(network).branch_bus_matrix(sensors[self._used])[:, network.terminals]

    def locate(self, readings: Readings) -> Estimates:
        return self.read_off(*self.recover(readings))

    def recover(self, readings: Readings) -> tuple[Complexes, Bools]:
        """The current injected at each line terminal, in per unit, and whether it converged."""
        y = (readings.delta / self._sensors.base)[:, self._used]
        theta = np.zeros((len(y), self.beta.shape[1]), complex)
        converged = np.zeros(len(y), bool)
        patterns, pattern_of = np.unique(np.isfinite(y), axis=0, return_inverse=True)
        for number, present in enumerate(patterns):
            events = np.flatnonzero(pattern_of.ravel() == number)
            if self.beta[present].any():
                beta, columns, stacked, size = real_problem(
                    self.beta[present], y[events][:, present]
                )
                parts, converged[events] = self.solver(beta, stacked)
                real, imag = np.split(parts, 2, axis=1)
                theta[events] = (real + 1j * imag) * size / columns
        return theta, converged

    def read_off(self, theta: Complexes, converged: Bools) -> Estimates:
        """The line whose ends hold most of theta, and x by Eq. (9)."""
        network = self._network
        events = np.arange(len(theta))
        lines = network.lines[network.live_lines]
        near = theta[:, np.searchsorted(network.terminals, lines.from_bus)]
        far = theta[:, np.searchsorted(network.terminals, lines.to_bus)]
        best = (abs(near) + abs(far)).argmax(axis=1)
        x = position(np.sqrt(lines.z_pu * lines.y_pu)[best], near[events, best], far[events, best])
        answer = Estimates.from_points(
            network.live_lines[best], np.clip(x, 0, 1), len(self._sensors)
        )
        answer.converged[:] = converged
        return answer


def real_problem(beta: Complexes, y: Complexes) -> tuple[Floats, Floats, Floats, Floats]:
    """Eq. (8) with unit columns and readings of at most 1: beta, its norms, y and its sizes."""
    columns = np.linalg.norm(beta, axis=0)
    columns = np.where(columns > 1e-12 * columns.max(), columns, np.inf)
    size = np.maximum(abs(y).max(axis=1, keepdims=True), 1e-300)
    unit = beta / columns
    scaled = y / size
    stacked = np.block([[unit.real, -unit.imag], [unit.imag, unit.real]])
    return stacked, columns, np.ascontiguousarray(np.hstack([scaled.real, scaled.imag])), size
