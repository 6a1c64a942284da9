"""Lines as distributed multi-conductor systems, in which sequences and circuits may couple.

A corridor is a line together with all that are coupled to it. With m lines, its series impedance Z
and shunt admittance Y are (3m, 3m): line by line, and within a line sequence by sequence. With
G = sqrt(ZY) and S(x) = sinh(Gx) / G, the voltages at x follow from those at the two ends:

    V(x) = P(1 - x) V(0) + P(x) V(1),  where P(x) = S(x) / S(1)

A break at x adds a voltage in series. Its terms are those of a current drawn at x, differentiated
by x, which turns S(x) into C(x) = cosh(Gx).

Functions of G are summed as power series in ZY, which needs no eigenvectors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import factorial

from faultloc.core.arrays import Bools, Complexes, Ints
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, TO_PHASES, TO_SEQUENCES, TURN, ZERO
from faultloc.grid.network import Network

_TERMS = 12  # exact to rounding up to |G| = 2, which is a line of over 1,000 km
_EVEN = 2 * np.arange(_TERMS)
_EVEN_FACTORIALS = factorial(_EVEN)
_ODD_FACTORIALS = factorial(_EVEN + 1)
_PHASE_PAIRS = ((1, 2), (2, 0), (0, 1))  # BC, CA and AB, as in `Lines.asymmetry_pu`


@dataclass(frozen=True, eq=False)
class Corridors:
    """n corridors of m lines each.

    `lines` and `turned` are (n, m); a turned line runs from the corridor's end to its start.
    `z_pu` and `y_pu` are (n, 3m, 3m).
    """

    lines: Ints
    turned: Bools
    z_pu: Complexes
    y_pu: Complexes

    @cached_property
    def ends(self) -> Ints:
        """(n, 2m): the line ends at the start, then at the end, each as 2 * line + at_to_bus."""
        return np.hstack([2 * self.lines + self.turned, 2 * self.lines + ~self.turned])

    @cached_property
    def _powers(self) -> Complexes:
        """(n, 3m, 3m, terms): the powers of ZY."""
        product = self.z_pu @ self.y_pu
        powers = [np.broadcast_to(np.eye(product.shape[-1]), product.shape)]
        for _ in range(_TERMS - 1):
            powers.append(powers[-1] @ product)
        return np.stack(powers, axis=-1)

    @cached_property
    def _across(self) -> Complexes:
        """(n, 3m, 3m): the inverse of S(1) Z, the series admittance of the exact pi."""
        return np.linalg.inv(self._powers @ (1 / _ODD_FACTORIALS) @ self.z_pu)

    def two_ports(self) -> Complexes:
        """(n, 6m, 6m): the currents into `ends` for unit voltages at them."""
        own = self._across @ (self._powers @ (1 / _EVEN_FACTORIALS))
        return np.block([[own, -self._across], [-self._across, own]])

    def _sinh(self, corridor: int, x: float) -> Complexes:
        return self._powers[corridor] @ (x ** (_EVEN + 1) / _ODD_FACTORIALS)

    def _cosh(self, corridor: int, x: float) -> Complexes:
        return self._powers[corridor] @ (x**_EVEN / _EVEN_FACTORIALS)

    def shares(self, corridor: int, x: float) -> tuple[Complexes, Complexes]:
        """V(x) for unit voltages at `ends`, (3m, 6m); and their currents for a unit drawn at x."""
        z_pu = self.z_pu[corridor]
        across = self._across[corridor]
        weights = [self._sinh(corridor, nearness) @ z_pu for nearness in (1 - x, x)]
        voltages = np.hstack([weight @ across for weight in weights])
        return voltages, np.vstack([across @ weight for weight in weights])

    def inner_impedance(self, corridor: int, x: float, other_x: float) -> Complexes:
        """(3m, 3m): between two places, with the ends grounded. It is P(near) S(1 - far) Z."""
        z_pu = self.z_pu[corridor]
        before = self._sinh(corridor, min(x, other_x))
        beyond = self._sinh(corridor, 1 - max(x, other_x))
        return before @ z_pu @ self._across[corridor] @ beyond @ z_pu

    def series_shares(self, corridor: int, x: float) -> tuple[Complexes, Complexes]:
        """I(x) for unit voltages at `ends`, (3m, 6m); and their currents for a unit drop at x."""
        across = self._across[corridor]
        from_start, from_end = (across @ self._cosh(corridor, at) for at in (1 - x, x))
        return np.hstack([from_start, -from_end]), np.vstack([-from_start, from_end])

    def inner_response(
        self, corridor: int, x: float, in_series: bool, other_x: float, other_in_series: bool
    ) -> Complexes:
        """(3m, 3m): `inner_impedance`, where either place may be a break.

        A break observes the current through it, and acts by the voltage across it.
        """
        if not (in_series or other_in_series):
            return self.inner_impedance(corridor, x, other_x)
        z_pu = self.z_pu[corridor]
        across = self._across[corridor]
        # Each place counts its distance from the end that lies away from the other.
        sign, here, there = (1, x, 1 - other_x) if x <= other_x else (-1, 1 - x, other_x)
        if in_series:
            observed = -sign * across @ self._cosh(corridor, here)
        else:
            observed = self._sinh(corridor, here) @ z_pu @ across
        if other_in_series:
            return observed @ (-sign * self._cosh(corridor, there))
        return observed @ self._sinh(corridor, there) @ z_pu


def find_corridors(network: Network) -> list[Corridors]:
    """Every live line, in one table for each number of lines in a corridor."""
    couplings = network.couplings
    live = set(network.live_lines.tolist())
    mutual: dict[int, dict[int, complex]] = {line: {} for line in sorted(live)}
    pairs = zip(couplings.first_line.tolist(), couplings.second_line.tolist(), strict=True)
    for (first, second), z0_pu in zip(pairs, couplings.z0_pu, strict=True):
        if first in live and second in live:
            mutual[first][second] = mutual[second][first] = mutual[first].get(second, 0) + z0_pu
    by_size: dict[int, list[dict[int, bool]]] = {}
    for line in mutual:
        if line in live:
            members = _coupled_to(line, mutual)
            live -= members.keys()
            by_size.setdefault(len(members), []).append(members)
    return [_table(network, corridors, mutual) for corridors in by_size.values()]


def _coupled_to(first: int, mutual: dict[int, dict[int, complex]]) -> dict[int, bool]:
    """The lines in the corridor of `first`, and whether each runs against it."""
    turned = {first: False}
    waiting = [first]
    for line in waiting:
        for other, z0_pu in mutual[line].items():
            if other not in turned:
                turned[other] = turned[line] != (z0_pu.imag < 0)
                waiting.append(other)
    return turned


def _table(
    network: Network, corridors: list[dict[int, bool]], mutual: dict[int, dict[int, complex]]
) -> Corridors:
    lines = np.array([list(members) for members in corridors])
    turned = np.array([list(members.values()) for members in corridors])
    count, size = lines.shape
    z_pu = np.zeros((count, 3 * size, 3 * size), complex)
    y_pu = np.zeros_like(z_pu)
    for place in range(size):
        own = slice(3 * place, 3 * place + 3)
        data = network.lines[lines[:, place]]
        z_pu[:, own, own] = _balanced(data.z_pu, data.z0_pu) + _unbalance(data.asymmetry_pu)
        y_pu[:, own, own] = _balanced(data.y_pu, data.y0_pu)
    for number, members in enumerate(corridors):
        row = {line: 3 * place + ZERO for place, line in enumerate(members)}
        for line in members:
            for other, z0_pu in mutual[line].items():
                sign = 1 if members[line] == members[other] else -1
                z_pu[number, row[line], row[other]] = sign * z0_pu
    return Corridors(lines, turned, z_pu, y_pu)


def _balanced(positive: Complexes, zero: Complexes) -> Complexes:
    matrices = np.zeros((len(positive), 3, 3), complex)
    matrices[:, POSITIVE, POSITIVE] = matrices[:, NEGATIVE, NEGATIVE] = positive
    matrices[:, ZERO, ZERO] = zero
    return matrices


def _unbalance(asymmetry_pu: Complexes) -> Complexes:
    """(lines, 3, 3): what unequal mutual reactances add. An unknown asymmetry adds nothing."""
    in_phases = np.zeros((len(asymmetry_pu), 3, 3), complex)
    for turns, (first, second) in enumerate(_PHASE_PAIRS):
        excess_x_pu = (np.nan_to_num(asymmetry_pu) * TURN**turns).real
        in_phases[:, first, second] = in_phases[:, second, first] = 1j * excess_x_pu
    return TO_SEQUENCES @ in_phases @ TO_PHASES
