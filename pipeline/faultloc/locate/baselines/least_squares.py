"""The overdetermined method: fit every line in turn and keep the best fit."""

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.core.estimates import Estimates
from faultloc.core.readings import Readings
from faultloc.grid.long_line import position
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.grid.signatures import LineSignatures
from faultloc.locate.compiled import kernel
from faultloc.locate.line_fit import fit_line, squared


class LeastSquaresLocator:
    """Minimises |y - I * h(line, x)|^2 over the line, x and I. Per-unit readings weigh alike."""

    def __init__(self, network: Network, sensors: Sensors) -> None:
        self._signatures = LineSignatures(network, sensors)
        self._lines = network.live_lines
        self._start = self._signatures.at_from[self._lines]
        self._step = self._signatures.at_to[self._lines] - self._start

    def __reduce__(self) -> tuple[type, tuple[Network, Sensors]]:
        """A sparse factorisation does not pickle, so it is made again."""
        return LeastSquaresLocator, (self._signatures.network, self._signatures.sensors)

    def locate(self, readings: Readings) -> Estimates:
        signatures = self._signatures
        y = readings.delta / signatures.sensors.base
        best, share = _best_lines(self._start, self._step, y)
        line = self._lines[best]
        x = position(signatures.gamma[line], 1 - share + 0j, share + 0j)
        # The closed form takes the two ends' shares as in phase; a Gauss-Newton step mends that.
        present = np.isfinite(y)
        y = np.where(present, y, 0)
        h = signatures.at(line, x) * present
        slope = signatures.slope(line, x) * present
        with np.errstate(divide="ignore", invalid="ignore"):
            current = np.vecdot(h, y) / np.vecdot(h, h)
            across = current[:, None] * (
                slope - h * (np.vecdot(h, slope) / np.vecdot(h, h))[:, None]
            )
            step = np.vecdot(across, y).real / np.vecdot(across, across).real
        x = np.clip(x + np.where(abs(step) < 0.01, step, 0), 0, 1)
        return Estimates.from_points(np.where(best < 0, -1, line), x, y.shape[1])


@kernel
def _best_lines(start: Complexes, step: Complexes, y: Complexes) -> tuple[Ints, Floats]:
    """For each event, the line whose a + share * d fits best, or -1, and that share.

    Shapes: `start` (a) and `step` (d) (lines, sensors), y (events, sensors).
    """
    lines = np.full(len(y), -1)
    shares = np.zeros(len(y))
    for event in range(len(y)):
        most = 0.0
        for line in range(len(start)):
            aa = ad = dd = 0.0
            ay = dy = 0j
            for sensor in range(y.shape[1]):
                a = start[line, sensor]
                d = step[line, sensor]
                reading = y[event, sensor]
                if np.isfinite(squared(reading)):
                    aa += squared(a)
                    ad += (a.conjugate() * d).real
                    dd += squared(d)
                    ay += a.conjugate() * reading
                    dy += d.conjugate() * reading
            share, _, explained = fit_line(aa, ad, dd, ay, dy)
            if explained > most:
                most = explained
                lines[event] = line
                shares[event] = share
    return lines, shares
