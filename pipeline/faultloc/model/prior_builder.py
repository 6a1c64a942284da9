"""Collects declarations, and turns each `Belief` into parameters."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from faultloc.core.arrays import Complexes, Ints, Texts
from faultloc.model.priors import Belief
from faultloc.model.uncertainty import ALL_ELEMENTS, Group, Local, Shared, Uncertainty


def in_sequences(admittance: Complexes, sequences: Iterable[int]) -> Complexes:
    """Shape (elements, 3, 3): each admittance in these sequences, coupling none."""
    return admittance[:, None, None] * np.diag(np.isin(range(3), list(sequences))) + 0j


class Ledger:
    def __init__(self, ports: int) -> None:
        self._offset = np.zeros((ports, 3, 3), complex)
        self._local: list[Local] = []
        self._shared: list[Shared] = []

    def expect(self, ports: Ints, change: Complexes) -> None:
        np.add.at(self._offset, ports, change)

    def scatter(
        self, kind: str, group: Group, ports: Ints, names: Texts, change: Complexes
    ) -> None:
        """Changes of this RMS size and no preferred angle, which differ from fault to fault."""
        for part in (1, 1j):
            self.add(kind, group, ports, names, part * change, Belief(varying=0.5**0.5))

    def add(
        self, kind: str, group: Group, ports: Ints, names: Texts, change: Complexes, belief: Belief
    ) -> None:
        """`change`, (elements, 3, 3), is what a unit of the belief's quantity adds at each port.

        Elements at one port, such as a plant's machines, move as one.
        """
        ports, first, port_of = np.unique(ports, return_index=True, return_inverse=True)
        merged = np.zeros((len(ports), 3, 3), complex)
        np.add.at(merged, port_of, change)
        matters = merged.any(axis=(1, 2))
        for sd, is_lasting in ((belief.lasting, True), (belief.varying, False)):
            rows = matters & (sd > 0)
            labels = _labels(kind, names[first][rows], sd, group, is_lasting)
            self._local.append(Local(**labels, port=ports[rows], change=merged[rows]))

        everywhere = np.zeros((1, 3, len(self._offset)), complex)
        everywhere[0][:, ports] = np.diagonal(merged, axis1=1, axis2=2).T
        for sd, is_lasting in ((belief.shared_lasting, True), (belief.shared_varying, False)):
            labels = _labels(kind, np.array([ALL_ELEMENTS]), sd, group, is_lasting)
            count = int(sd > 0 and matters.any())
            self._shared.append(Shared(**labels, change=everywhere)[:count])

    def close(self) -> Uncertainty:
        local = Local.join(self._local)
        return Uncertainty(self._offset, local, Shared.join(self._shared))


def _labels(kind: str, names: Texts, sd: float, group: Group, is_lasting: bool) -> dict[str, Any]:
    same = {"kind": kind, "sd": sd, "group": int(group), "is_lasting": is_lasting}
    return {"element": names} | {key: np.full(len(names), value) for key, value in same.items()}
