"""A whole incident as steady states: the fault, its clearing end by end, and a reclose."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Ints
from faultloc.core.symmetrical import to_phases
from faultloc.core.truth import FAULT_TYPES, Disturbances, Faults, Reclose, Switching
from faultloc.simulate.connections import Connection
from faultloc.simulate.coupled import VT_BURDEN_PU, CoupledGrid
from faultloc.simulate.waveforms import Wave

_FOLLOWING_S = 0.1  # after a reclose has held at one end, until the other end closes too


@dataclass(frozen=True)
class Protection:
    """What the breakers do about a short circuit on a line. They open all three poles.

    `first_end` (0 at the from bus, 1 at the to bus) parts its contacts `clearing_s` after the fault
    starts, and the other end `lag_s` after that. That other end recloses after `dead_time_s`.
    """

    clearing_s: float = 0.07
    lag_s: float = 0.0
    first_end: int = 0
    reclose: Reclose = Reclose.NONE
    dead_time_s: float = 0.4


@dataclass(frozen=True)
class Incident:
    """`sequences` has shape (states, sensors, 3), in RMS A or V. See `Wave` for the others.

    `clearing` and `reclosing` number the changes that end the fault and close its line again.
    """

    sequences: Complexes
    changes_s: tuple[float, ...]
    interrupts: tuple[bool, ...]
    is_voltage: Bools
    clearing: int | None = None
    reclosing: int | None = None

    def wave(self, frequency_hz: float, decay_s: float = 0.04, harmonics: float = 0.0) -> Wave:
        timing = (self.changes_s, self.interrupts)
        phasors = to_phases(self.sequences)
        return Wave(phasors, *timing, self.is_voltage, frequency_hz, decay_s, harmonics)


def simulate_incident(
    grid: CoupledGrid,
    event: Faults,
    start_s: float,
    protection: Protection,
    vt_lines: Ints | None = None,
    second: Faults | None = None,
) -> Incident:
    """`event` has one row, and so has a `second` fault, whose line opens with the first's.

    `vt_lines` has for each voltage sensor the line on whose side of the breaker it is, or -1.
    A fault at a bus or in a transformer ends with no change in the grid. Nothing clears a broken
    conductor.
    """
    states = _States(grid, vt_lines)
    own = grid.connections(0, event)
    if not own:
        return states.incident()
    if isinstance(event, Disturbances) and event.switching[0] == Switching.LINE:
        states.open(start_s, event.switched_line[0], (0, 1), [], interrupts=True)
        return states.incident()
    other = grid.connections(0, second) if second is not None else []
    states.connect(start_s, own + other)
    if event.fault_type[0] not in FAULT_TYPES:
        return states.incident()

    lasting = grid.opened(second.line[0]) if second is not None and other else []
    line = event.line[0]
    time_s = start_s + protection.clearing_s
    if line < 0:
        states.connect(time_s, lasting, interrupts=True)
        return states.incident(clearing=1)
    first_end = (protection.first_end,)
    if protection.lag_s:
        states.open(time_s, line, first_end, own + other, interrupts=True)
        time_s += protection.lag_s
    states.open(time_s, line, (0, 1), lasting, interrupts=True)
    clearing = len(states.changes_s) - 1
    time_s += protection.dead_time_s
    if protection.reclose == Reclose.NONE:
        return states.incident(clearing)
    if protection.reclose == Reclose.HELD:
        states.open(time_s, line, first_end, lasting)
        states.connect(time_s + _FOLLOWING_S, lasting)
    else:
        states.open(time_s, line, first_end, own + lasting)
        states.open(time_s + protection.clearing_s, line, (0, 1), lasting, interrupts=True)
    return states.incident(clearing, clearing + 1)


class _States:
    """Solves an incident's states one after another."""

    def __init__(self, grid: CoupledGrid, vt_lines: Ints | None) -> None:
        self._grid = grid
        self._vt_lines = np.full(len(grid.sensors), -1) if vt_lines is None else vt_lines
        self._sequences = [grid.before]
        self._interrupts: list[bool] = []
        self.changes_s: list[float] = []

    def connect(
        self, time_s: float, connections: list[Connection], interrupts: bool = False
    ) -> Complexes:
        """Returns the connections' unknowns."""
        change, unknowns_pu = self._grid.solve(connections)
        self._sequences.append(self._sequences[0] + change)
        self._interrupts.append(interrupts)
        self.changes_s.append(time_s)
        return unknowns_pu

    def open(
        self,
        time_s: float,
        line: int,
        ends: tuple[int, ...],
        more: list[Connection],
        interrupts: bool = False,
    ) -> None:
        """A state in which the line's breakers are open at these ends."""
        grid = self._grid
        burdens_pu = self.connect(time_s, grid.opened(line, ends) + more, interrupts)[:2]
        on_line = np.flatnonzero(grid.sensors.is_voltage & (self._vt_lines == line))
        end = (grid.sensors.bus[on_line] == grid.network.lines.to_bus[line]).astype(int)
        self._sequences[-1][on_line] = VT_BURDEN_PU * burdens_pu[end] * grid.scale[on_line, None]

    def incident(self, clearing: int | None = None, reclosing: int | None = None) -> Incident:
        timing = (tuple(self.changes_s), tuple(self._interrupts))
        is_voltage = self._grid.sensors.is_voltage
        return Incident(np.array(self._sequences), *timing, is_voltage, clearing, reclosing)
