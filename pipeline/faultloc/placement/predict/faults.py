"""The faults that stand for all others in a prediction, and the currents that they draw."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints, Rows, Texts
from faultloc.grid.circuit import NEGATIVE, POSITIVE, ZERO, Circuit
from faultloc.grid.network import Network
from faultloc.model.uncertainty import Uncertainty

IDEAL_CURRENT_A = (
    3000.0  # against which the sensors' noise floor is set, on all but realistic grids
)
# In realistic simulation, 70% of faults are on one phase, and resistances are log-uniform.
REALISTIC_TYPES = ("SLG", "SLG", "LL", "SLG", "SLG", "DLG", "SLG", "SLG", "TPG", "SLG")
REALISTIC_R_OHM = (0.1, 100.0)
_GOLDEN = (5**0.5 - 1) / 2  # steps of this size cover 0 to 1 evenly, however many are taken
_BUSES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Points(Rows):
    """Faults at `x` on `line`. `current`, (faults, sequences), is in per unit.

    The `share`s of one line's faults add up to 1.
    """

    line: Ints
    x: Floats
    share: Floats
    current: Complexes


def ideal_points(network: Network, lines: Ints, x: Floats) -> Points:
    """The same places on each line, with a current in the positive sequence."""
    line = np.repeat(lines, len(x))
    current = IDEAL_CURRENT_A / network.buses.base_a[network.lines.from_bus[line]]
    share = np.full(len(line), 1 / len(x))
    return Points(line, np.tile(x, len(lines)), share, current[:, None] + 0j)


def mix(number: Ints) -> tuple[Texts, Floats]:
    """The type and the resistance in ohms of these faults of the realistic mix."""
    low, high = REALISTIC_R_OHM
    r_ohm = low * (high / low) ** ((0.5 + _GOLDEN * number) % 1)
    return np.array(REALISTIC_TYPES)[number % len(REALISTIC_TYPES)], r_ohm


class TypicalFaults:
    """Faults of the realistic mix, on the grid that `uncertainty` expects."""

    def __init__(self, network: Network, uncertainty: Uncertainty) -> None:
        self._network = network
        sequences = (POSITIVE, NEGATIVE, ZERO)
        circuits = [Circuit(network, s, uncertainty.offset[:, s, s]) for s in sequences]
        # Shape (3, lines, sequences): the bus impedances from-from, from-to and to-to.
        self._ends_z = np.stack([self._end_impedances(each) for each in circuits], axis=-1)
        lines = network.lines
        self._series_z = np.column_stack([lines.z_pu, lines.z_pu, lines.z0_pu])

    def along(self, lines: Ints, places: int, kinds: int, sequences: tuple[int, ...]) -> Points:
        """On each line, so many `kinds` of fault at each of so many Gauss-Legendre `places`."""
        nodes, weights = np.polynomial.legendre.leggauss(places)
        line = np.repeat(lines, places * kinds)
        x = np.tile(np.repeat((nodes + 1) / 2, kinds), len(lines))
        share = np.tile(np.repeat(weights / 2 / kinds, kinds), len(lines))
        number = np.tile(np.arange(places * kinds), len(lines))
        return Points(line, x, share, self.currents(line, x, number)[:, sequences])

    def currents(self, line: Ints, x: Floats, number: Ints) -> Complexes:
        """Shape (faults, 3). `number` counts through the `mix`."""
        lines = self._network.lines
        buses = self._network.buses
        kind, r_ohm = mix(number)
        r = r_ohm / buses.base_ohm[lines.from_bus[line]]
        source = (1 - x) * buses.voltage_pu[lines.from_bus[line]]
        source += x * buses.voltage_pu[lines.to_bus[line]]
        parts = np.array([(1 - x) ** 2, 2 * x * (1 - x), x**2])[..., None]
        thevenin = (parts * self._ends_z[:, line]).sum(axis=0)
        thevenin += (x * (1 - x))[:, None] * self._series_z[line]

        z1, z2, z0 = thevenin.T + r
        none = np.zeros_like(z1)
        divided = z1 * z2 + z2 * z0 + z0 * z1
        for_unit_source = {
            "SLG": np.array([1 / (z1 + z2 + z0)] * 3),
            "LL": np.array([1 + none, none - 1, none]) / (z1 + z2 - r),
            "DLG": np.array([z2 + z0, -z0, -z2]) / divided,
            "TPG": np.array([1 / z1, none, none]),
        }
        is_kind = [kind == name for name in for_unit_source]
        return (np.select(is_kind, list(for_unit_source.values())) * source).T

    def _end_impedances(self, circuit: Circuit) -> Complexes:
        lines = self._network.lines
        found = np.zeros((3, len(lines)), complex)
        for start in range(0, len(lines), _BUSES_AT_ONCE):
            rows = slice(start, start + _BUSES_AT_ONCE)
            near = lines.from_bus[rows]
            far = lines.to_bus[rows]
            each = np.arange(len(near))
            from_near = circuit.impedance_columns(near)
            from_far = circuit.impedance_columns(far)
            found[:, rows] = from_near[each, near], from_near[each, far], from_far[each, far]
        return found
