"""A fault's site as three terminals, one a sequence, through which the rest of the grid is seen.

If the fault draws the currents I there, the grid's `nodes` supply `current_shares` @ I, and

    V at the site = `voltage_shares` @ V at the nodes - `inner_z_pu` @ I

A break in a line is the dual: the voltage across it stands for I, and the current through it for V.
"""

from dataclasses import dataclass, field

import numpy as np

from faultloc.core.arrays import Complexes, Ints
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import ZERO
from faultloc.grid.network import Network
from faultloc.simulate.admittances import end_buses, nodes_of, sequence_taps
from faultloc.simulate.corridors import Corridors


@dataclass(frozen=True)
class Place:
    """On the `member`th line of row `corridor` of `table`, at x from the corridor's start."""

    table: Corridors
    corridor: int
    member: int
    x: float
    in_series: bool = False

    @property
    def rows(self) -> slice:
        return slice(3 * self.member, 3 * self.member + 3)


@dataclass(frozen=True)
class Port:
    """With k nodes, the shares are (3, k) and (k, 3). The fault's ohms are on `base_ohm`.

    On a line, the current from each node passes through the matching one of `line_rows`, which
    are rows of `line_currents`.
    """

    nodes: Ints
    voltage_shares: Complexes
    current_shares: Complexes
    inner_z_pu: Complexes
    base_ohm: float
    line_rows: Ints = field(default_factory=lambda: np.zeros(0, int))
    place: Place | None = None

    def inner_z_to(self, other: "Port") -> Complexes:
        """(3, 3): the drop here for currents drawn at `other`, with all nodes grounded."""
        if other is self:
            return self.inner_z_pu
        here = self.place
        there = other.place
        if here and there and (here.table, here.corridor) == (there.table, there.corridor):
            whole = here.table.inner_response(
                here.corridor, here.x, here.in_series, there.x, there.in_series
            )
            return whole[here.rows, there.rows]
        return np.zeros((3, 3), complex)


class Ports:
    """Makes the port of any site of one network."""

    def __init__(self, network: Network, corridors: list[Corridors]) -> None:
        self._network = network
        self._base_ohm = network.buses.base_ohm
        self._end_buses = end_buses(network)
        self._homes = {
            int(line): (table, corridor, member)
            for table in corridors
            for (corridor, member), line in np.ndenumerate(table.lines)
        }

    def at(self, kind: int, element: int, x: float) -> Port:
        if kind == Kind.BUS:
            return self.at_bus(element)
        return self.on_line(element, x) if kind == Kind.LINE else self.in_transformer(element, x)

    def at_bus(self, bus: int) -> Port:
        same = np.eye(3, dtype=complex)
        return Port(nodes_of(np.array([bus])), same, same, 0 * same, self._base_ohm[bus])

    def on_line(self, line: int, x: float) -> Port:
        return self._in_corridor(line, x, in_series=False)

    def across_line(self, line: int, x: float) -> Port:
        return self._in_corridor(line, x, in_series=True)

    def _in_corridor(self, line: int, x: float, in_series: bool) -> Port:
        table, corridor, member = self._homes[line]
        x = 1 - x if table.turned[corridor, member] else x
        place = Place(table, corridor, member, x, in_series)
        voltages, currents = (table.series_shares if in_series else table.shares)(corridor, x)
        inner_z_pu = table.inner_response(corridor, x, in_series, x, in_series)
        ends = table.ends[corridor]
        return Port(
            nodes=nodes_of(self._end_buses[ends]),
            voltage_shares=voltages[place.rows],
            current_shares=currents[:, place.rows],
            inner_z_pu=inner_z_pu[place.rows, place.rows],
            base_ohm=self._base_ohm[self._network.lines.from_bus[line]],
            line_rows=nodes_of(ends),
            place=place,
        )

    def in_transformer(self, branch: int, x: float) -> Port:
        """At the share x of the series impedance, which lies behind the tap."""
        row = self._network.branches[branch : branch + 1]
        z_pu = row.z_pu[0]
        # Each of these has an entry for each sequence.
        near = np.full(3, 1 - x)
        far = np.full(3, x)
        inner = np.full(3, x * (1 - x) * z_pu)
        near[ZERO], far[ZERO], inner[ZERO] = _zero_sequence(
            x, z_pu, row.y0_series_pu[0], row.y0_from_pu[0], row.y0_to_pu[0]
        )
        voltages = np.hstack([np.diag(near / sequence_taps(row.tap)[0]), np.diag(far)])
        nodes = nodes_of(np.concatenate([row.from_bus, row.to_bus]))
        base_ohm = self._base_ohm[row.from_bus[0]] * abs(row.tap[0]) ** 2  # of the from winding
        return Port(nodes, voltages, voltages.conj().T, np.diag(inner), base_ohm)


def _zero_sequence(
    x: float, z_pu: complex, y_series: complex, y_from: complex, y_to: complex
) -> tuple[float, float, complex]:
    """The two buses' shares of the zero sequence at x in a transformer, and the inner impedance.

    Where the windings pass none through, the fault is on the grounded winding, whose far end the
    delta shorts. With no grounded winding, it hangs on the nearer bus.
    """
    if y_series:
        return 1 - x, x, x * (1 - x) / y_series
    if y_from and (x < 0.5 or not y_to):
        return 1 - x, 0, x * (1 - x) / y_from
    if y_to:
        return 0, x, x * (1 - x) / y_to
    return (1, 0, x * z_pu) if x < 0.5 else (0, 1, (1 - x) * z_pu)
