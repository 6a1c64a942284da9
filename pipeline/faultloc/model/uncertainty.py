"""What is uncertain about a grid, as changes of admittance at its ports.

Ports are those of `Circuit`. Sequence axes run positive, negative, zero.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows, Texts
from faultloc.grid.calibration import Calibration
from faultloc.model.priors import Prior

ALL_ELEMENTS = "all together"  # the element of a shared parameter


class Group(IntEnum):
    """The locator can widen each of these on its own."""

    LINES = 0
    SOURCES = 1
    ZERO_SEQUENCE = 2
    UNMODELLED_LOAD = 3
    SWING = 4


@dataclass(frozen=True, eq=False)
class Parameters(Rows):
    """Independent real Gaussians about 0, one a row."""

    kind: Texts
    element: Texts
    sd: Floats
    group: Ints
    is_lasting: Bools

    @property
    def labels(self) -> "Parameters":
        return Parameters(self.kind, self.element, self.sd, self.group, self.is_lasting)


@dataclass(frozen=True, eq=False)
class Local(Parameters):
    """Each acts at one `port`. `change`, (parameters, 3, 3), is the admittance that a unit of it
    adds: entry [t, s] turns sequence s's voltage into sequence t's current.

    The voltage is that across the `driving_port`, which is another only for mutual coupling.
    """

    port: Ints
    driving_port: Ints
    change: Complexes


@dataclass(frozen=True, eq=False)
class Shared(Parameters):
    """Each acts at many ports, and couples no sequences. `change` is (parameters, 3, ports)."""

    change: Complexes


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A port's admittance is the model's, plus `offset`, plus the parameters' changes.

    `offset`, (ports, 3, 3), is what is expected.
    """

    offset: Complexes
    local: Local
    shared: Shared
    calibration: Calibration | None = None  # whose shifts are in `offset`


def in_sequences(admittance: Complexes, sequences: Iterable[int]) -> Complexes:
    """Shape (elements, 3, 3): each admittance in these sequences, coupling none."""
    return admittance[:, None, None] * np.diag(np.isin(range(3), list(sequences))) + 0j


class PriorBuilder:
    """Collects declarations, and turns each `Prior` into parameters."""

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
            self.add(kind, group, ports, names, part * change, Prior(varying=0.5**0.5))

    def add(
        self, kind: str, group: Group, ports: Ints, names: Texts, change: Complexes, prior: Prior
    ) -> None:
        """`change`, (elements, 3, 3), is what a unit of the prior's quantity adds at each port.

        Elements at one port, such as a plant's machines, move as one.
        """
        ports, first, port_of = np.unique(ports, return_index=True, return_inverse=True)
        merged = np.zeros((len(ports), 3, 3), complex)
        np.add.at(merged, port_of, change)
        matters = merged.any(axis=(1, 2))
        for sd, is_lasting in ((prior.lasting, True), (prior.varying, False)):
            rows = matters & (sd > 0)
            labels = _labels(kind, names[first][rows], sd, group, is_lasting)
            own = ports[rows]
            self._local.append(Local(**labels, port=own, driving_port=own, change=merged[rows]))

        everywhere = np.zeros((1, 3, len(self._offset)), complex)
        everywhere[0][:, ports] = np.diagonal(merged, axis1=1, axis2=2).T
        for sd, is_lasting in ((prior.shared_lasting, True), (prior.shared_varying, False)):
            labels = _labels(kind, np.array([ALL_ELEMENTS]), sd, group, is_lasting)
            count = int(sd > 0 and matters.any())
            self._shared.append(Shared(**labels, change=everywhere)[:count])

    def couple(
        self,
        kind: str,
        ports: Ints,
        driving_ports: Ints,
        names: Texts,
        change: Complexes,
        sd: float,
    ) -> None:
        """Mutual admittances, which a calibration does not learn."""
        labels = _labels(kind, names, sd, Group.LINES, is_lasting=False)
        self._local.append(Local(**labels, port=ports, driving_port=driving_ports, change=change))

    def close(self) -> Uncertainty:
        local = Local.join(self._local)
        return Uncertainty(self._offset, local, Shared.join(self._shared))


def _labels(kind: str, names: Texts, sd: float, group: Group, is_lasting: bool) -> dict[str, Any]:
    same = {"kind": kind, "sd": sd, "group": int(group), "is_lasting": is_lasting}
    return {"element": names} | {key: np.full(len(names), value) for key, value in same.items()}
