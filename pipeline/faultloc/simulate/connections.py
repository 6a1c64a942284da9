"""Whatever is connected to a grid, or cut out of it, as a port and an equation in its phases.

With the port's unknown u and its observed quantity w, as `ports` defines them, a connection has

    u = paths @ p  and  paths.T @ (w - source) = ratio * p

for some p, one number a path. At a short circuit, u is the current drawn, w the voltage, and the
ratio a resistance. At a break, u is the voltage across it, w the current through it, and the ratio
a conductance.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import TO_PHASES, TO_SEQUENCES
from faultloc.core.truth import BROKEN, FALLEN, Faults
from faultloc.simulate.ports import Port, Ports

ALL_PHASES = np.eye(3)
# Two paths that span the positive and negative sequences, as a delta or an ungrounded wye does.
UNGROUNDED = np.array([[2, 0], [-1, np.sqrt(3)], [-1, -np.sqrt(3)]]) / np.sqrt(6)
BESIDE = 1e-9  # a share of a line that only puts two ports in order

# Rows are the phases, from the one that is singled out. Each column is a path of one resistance.
_PATHS = {
    "TPG": ALL_PHASES,
    "DLG": ALL_PHASES[:, 1:],
    "LL": np.array([[0.0], [1.0], [-1.0]]),
    "SLG": ALL_PHASES[:, :1],
    BROKEN: ALL_PHASES[:, :1],
    FALLEN: ALL_PHASES[:, :1],
}
_OPEN_PU = 1e-10  # the conductance of a break, so that what it cuts off still has a voltage


@dataclass(frozen=True)
class Connection:
    """`paths` has shape (3 phases, paths). `source_pu` has an entry for each sequence."""

    port: Port
    paths: Floats
    ratio_pu: complex
    source_pu: Complexes = field(default_factory=lambda: np.zeros(3))


def opening(ports: Ports, line: int, x: float, phases: Floats = ALL_PHASES) -> Connection:
    """These phases of a line do not conduct at x."""
    return Connection(ports.across_line(line, x), phases, _OPEN_PU)


def fault_connections(ports: Ports, faults: Faults, row: int) -> list[Connection]:
    """One fault of a table. A row with no site has no connection."""
    site = faults.site
    element = site.element[row]
    x = site.x[row]
    if site.kind[row] == Kind.NONE:
        return []
    fault_type = faults.fault_type[row]
    paths = _PATHS[fault_type][np.arange(3) - faults.singled_phase[row]]
    breaks = []
    if fault_type in (BROKEN, FALLEN):
        breaks.append(opening(ports, element, x, paths))
        if fault_type == BROKEN:
            return breaks
        x += BESIDE if faults.falls_on_to_side(row) else -BESIDE
    port = ports.at(site.kind[row], element, x)
    return [*breaks, Connection(port, paths, faults.r_fault_ohm[row] / port.base_ohm)]


def joint_response(connections: list[Connection], thevenin_pu: Complexes) -> Complexes:
    """(3n, 3n): the unknowns u of n connections, for unit values of w while all are absent."""
    each = [connection.paths for connection in connections]
    paths = each[0] if len(each) == 1 else block_diag(*each)
    in_threes = paths.reshape(len(each), 3, -1)
    to_unknowns = (TO_SEQUENCES @ in_threes).reshape(paths.shape)
    from_observed = (TO_PHASES.T @ in_threes).reshape(paths.shape).T
    ratios_pu = np.diag([c.ratio_pu for c in connections for _ in c.paths.T])
    loop_pu = from_observed @ thevenin_pu @ to_unknowns + ratios_pu
    return to_unknowns @ np.linalg.solve(loop_pu, from_observed)
