"""A small EMT simulator for faults on one line. It shares no code with faultloc.

Lines are cascaded pi sections in the phase domain, so they can be untransposed or coupled. The
tests use it too.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from faultloc.core.arrays import Floats

Node = list[int]

BEFORE_S = 0.1
_STEPS_A_CYCLE = 256
_THETA = 0.52  # the trapezoidal rule is 0.5; a little more damps its chatter after a switch
_CLOSED_S = 1e3
_LEAK_S = 1e-7
_PI_KM = 25.0
_BUS_F = 2e-8


def balanced(positive: complex, zero: complex) -> np.ndarray:
    return positive * np.eye(3) + (zero - positive) / 3


@dataclass(frozen=True)
class Conductor:
    """Per km, at the nominal frequency. `flat` untransposes it: 1 is a line on flat towers."""

    z1_ohm: complex = 0.04 + 0.38j
    z0_ohm: complex = 0.28 + 1.15j
    b1_us: float = 4.4
    b0_us: float = 2.9
    flat: float = 0.0

    @property
    def z_ohm(self) -> np.ndarray:
        outer = np.array([[0, 1, -2], [1, 0, 1], [-2, 1, 0]]) * 0.0174j  # ln 2 of Carson's formula
        return balanced(self.z1_ohm, self.z0_ohm) + self.flat * outer

    @property
    def b_s(self) -> np.ndarray:
        return 1e-6 * balanced(self.b1_us, self.b0_us)


@dataclass
class Switch:
    """A conductance matrix that is in from `on_s`. From `off_s`, it opens at a current zero."""

    near: Node
    far: Node | None
    conductance: np.ndarray
    on_s: float = -np.inf
    off_s: float = np.inf


@dataclass
class Circuit:
    frequency_hz: float = 60.0
    kv: float = 230.0
    nodes: int = 0
    branches: list[tuple] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    meters: list[tuple[Node, Node]] = field(default_factory=list)

    def node(self) -> Node:
        self.nodes += 3
        return list(range(self.nodes - 3, self.nodes))

    def series(self, near: Node, far: Node | None, z_ohm: np.ndarray, emf: complex = 0) -> None:
        """`emf`, in per unit, drives current towards `near`."""
        inductance = z_ohm.imag / (2 * np.pi * self.frequency_hz) / self._step_s
        now = np.linalg.inv(_THETA * z_ohm.real + inductance)
        memory = now @ (inductance - (1 - _THETA) * z_ohm.real)
        turn = np.exp(-2j * np.pi / 3 * np.arange(len(near)))
        volts = -emf * self.kv * 1e3 * np.sqrt(2 / 3) * turn
        self.branches.append((near, far, _THETA * now, (1 - _THETA) * now, memory, volts))

    def capacitance(self, near: Node, far: Node | None, b_s: np.ndarray) -> None:
        now = b_s / (2 * np.pi * self.frequency_hz) / self._step_s / _THETA
        memory = -(1 - _THETA) / _THETA * np.eye(len(near))
        self.branches.append((near, far, now, -now, memory, np.zeros(len(near))))

    def source(self, z1_ohm: complex, z0_ohm: complex, emf: complex = 1.0) -> Node:
        bus = self.node()
        self.series(bus, None, balanced(z1_ohm, z0_ohm), emf)
        self.capacitance(bus, None, 2 * np.pi * self.frequency_hz * _BUS_F * np.eye(3))
        self.switches.append(Switch(bus, None, np.eye(3) / 1500))  # load, which damps the ringing
        return bus

    def breaker(self, bus: Node, *closed_s: tuple[float, float]) -> Node:
        """Returns the line's side. Its current is metered, with the voltages on both sides."""
        side = self.node()
        for on_s, off_s in closed_s or [(-np.inf, np.inf)]:
            for pole in np.eye(3):
                self.switches.append(Switch(bus, side, _CLOSED_S * np.diag(pole), on_s, off_s))
        self.meters.append((bus, side))
        return side

    def line(
        self, near: Node, km: float, kind: Conductor, far: Node | None = None, mutual: complex = 0
    ) -> Node:
        """Returns its far node. With six conductors, `mutual` is the two circuits' Z0 a km."""
        circuits = len(near) // 3
        z_ohm = np.kron(np.eye(circuits), kind.z_ohm)
        z_ohm = z_ohm + np.kron(1 - np.eye(circuits), np.full((3, 3), mutual / 3))
        b_s = np.kron(np.eye(circuits), kind.b_s)
        count = int(np.ceil(km / _PI_KM))
        for left in range(count, 0, -1):
            is_given = left == 1 and far
            onward = far if is_given else [n for _ in range(circuits) for n in self.node()]
            self.series(near, onward, z_ohm * km / count)
            for node in (near, onward):
                self.capacitance(node, None, b_s * km / count / 2)
            near = onward
        return near

    def fault(self, node: Node, phases: str, ohm: float, on_s: float = 0.0, **keys: float) -> None:
        """`ohm` is between two phases, or else from each to ground."""
        named = np.array([phase in phases for phase in "ABC"], float)
        conductance = np.diag(named)
        if len(phases) == 2:
            conductance = 2 * conductance - np.outer(named, named)
        self.switches.append(Switch(node, None, conductance / ohm, on_s, **keys))

    def run(self, until_s: float, angle_rad: float = 0.0) -> tuple[Floats, Floats]:
        """Times, and for each meter its bus's voltage, its line side's, and its current.

        The shape is (meters, 3, 3 phases, times). It starts in steady state.
        """
        time_s = np.arange(-round(BEFORE_S / self._step_s), until_s / self._step_s) * self._step_s
        incidence = np.vstack([self._incidence(*branch[:2]) for branch in self.branches])
        now, last, memory = (block_diag(*(b[k] for b in self.branches)) for k in (2, 3, 4))
        emf = np.concatenate([branch[5] for branch in self.branches]) * np.exp(1j * angle_rad)
        carrier = np.exp(2j * np.pi * self.frequency_hz * time_s)
        taps = [self._incidence(switch.near, switch.far) for switch in self.switches]
        stamps = [t.T @ s.conductance @ t for t, s in zip(taps, self.switches, strict=True)]
        closed = [switch.on_s < time_s[0] for switch in self.switches]

        def nodal(branches: np.ndarray) -> np.ndarray:
            shunts = sum(stamp for stamp, is_in in zip(stamps, closed, strict=True) if is_in)
            return incidence.T @ branches @ incidence + shunts + _LEAK_S * np.eye(self.nodes)

        delay = carrier[0] / carrier[1]
        steady = np.linalg.solve(np.eye(len(now)) - delay * memory, now + delay * last)
        drop = emf - incidence @ np.linalg.solve(nodal(steady), incidence.T @ steady @ emf)
        history = ((steady - now) @ drop * carrier[0]).real
        drives = np.outer(carrier, emf).real
        ahead = last + memory @ now
        solver = -np.linalg.solve(nodal(now), incidence.T)
        voltages = np.zeros((len(time_s), self.nodes))
        states = np.zeros((len(time_s), len(closed)), bool)
        pending = [i for i, s in enumerate(self.switches) if np.isfinite([s.on_s, s.off_s]).any()]
        for step, moment_s in enumerate(time_s):
            voltages[step] = solver @ (now @ drives[step] + history)
            history = ahead @ (incidence @ voltages[step] + drives[step]) + memory @ history
            states[step] = closed
            for i in list(pending):
                switch = self.switches[i]
                if closed[i] and moment_s >= switch.off_s:
                    row = switch.conductance[np.diag(switch.conductance).argmax()] @ taps[i]
                    if (row @ voltages[step]) * (row @ voltages[step - 1]) > 0:
                        continue
                    pending.remove(i)
                elif closed[i] or moment_s < switch.on_s:
                    continue
                closed[i] = not closed[i]
                solver = -np.linalg.solve(nodal(now), incidence.T)
        return time_s, np.array([self._metered(*m, voltages, states) for m in self.meters])

    @property
    def _step_s(self) -> float:
        return 1 / self.frequency_hz / _STEPS_A_CYCLE

    def _incidence(self, near: Node, far: Node | None) -> Floats:
        unit = np.eye(self.nodes)
        return unit[near] - (unit[far] if far else 0)

    def _metered(self, bus: Node, side: Node, voltages: Floats, states: Floats) -> list[Floats]:
        drop = (voltages[:, bus] - voltages[:, side]).T
        poles = [i for i, each in enumerate(self.switches) if (each.near, each.far) == (bus, side)]
        current = sum(self.switches[i].conductance @ drop * states[:, i] for i in poles)
        return [voltages[:, bus].T, voltages[:, side].T, current]
