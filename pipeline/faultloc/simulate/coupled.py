"""Faults on a grid whose sequences and circuits couple, which pandapower cannot solve.

The three sequences share one sparse admittance matrix Y, factorised once. Faults draw the
currents I through their ports, and inverters and loads inject J, so the voltages change by

    dV = Y^-1 (J(dV) - current shares @ I)

I is linear in J, and J is found by damped iteration. Each event is solved on its own, so its
readings do not depend on the others.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array, diags_array, eye_array, vstack
from scipy.sparse.linalg import splu

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.errors import InputError
from faultloc.core.readings import Readings
from faultloc.core.sites import Kind
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, TO_PHASES, TO_SEQUENCES, ZERO
from faultloc.core.truth import Faults
from faultloc.grid.network import BASE_MVA, Network
from faultloc.grid.sensors import Sensors
from faultloc.simulate import admittances
from faultloc.simulate.controls import Controls
from faultloc.simulate.corridors import find_corridors
from faultloc.simulate.ports import Port, Ports

# Rows are the phases, from the one that is singled out. Each column is a path of one resistance.
_PATHS = {
    "TPG": np.eye(3),
    "DLG": np.eye(3)[:, 1:],
    "LL": np.array([[0.0], [1.0], [-1.0]]),
    "SLG": np.eye(3)[:, :1],
}
# Tried in turn: the share of each correction that is taken, and whether inverters follow their
# voltage's angle. One that a fault cuts off from the grid may have no angle to follow.
_ITERATIONS = ((0.7, True), (0.25, True), (0.25, False), (0.04, False))
_STEPS_AT_FULL_SHARE = 60
_SETTLED_PU = 1e-8


@dataclass(frozen=True)
class _Short:
    """One fault: its port, its `paths` of shape (3 phases, paths), and the resistance of each."""

    port: Port
    paths: Floats
    r_pu: float


def needs_coupled_grid(network: Network) -> bool:
    """Whether the network states something that pandapower's sequence networks cannot hold."""
    stated = (
        network.couplings.z0_pu,
        network.lines.asymmetry_pu,
        network.loads.motor_share,
        network.machines.negative_x_pu,
        network.infeeds.gain,
        network.infeeds.negative_gain,
    )
    return any(np.nan_to_num(values).any() for values in stated)


class CoupledGrid:
    """A network with its power flow solved, ready for faults. What it leaves unknown is absent.

    `gains` multiplies each sensor's readings.
    """

    def __init__(
        self,
        network: Network,
        sensors: Sensors,
        constant_current_share: Floats | float = 0.0,
        gains: Complexes | float = 1.0,
    ) -> None:
        self._scale = sensors.base * gains
        corridors = find_corridors(network)
        self._ports = Ports(network, corridors)
        into_lines = admittances.line_currents(network, corridors)
        grounded = diags_array(admittances.ground_admittances(network).ravel())
        matrix = admittances.link_admittances(network, into_lines) + grounded
        self._factors = splu(csc_array(matrix), permc_spec="MMD_AT_PLUS_A")

        # The sources are those that give the balanced power flow on transposed lines.
        flow_pu = network.buses.voltage_pu
        balanced = np.outer(flow_pu, [1, 0, 0]).ravel()
        transposed = replace(network.lines, asymmetry_pu=np.zeros(len(network.lines), complex))
        into_transposed = admittances.line_currents(
            network, find_corridors(replace(network, lines=transposed))
        )
        sent_pu = admittances.link_admittances(network, into_transposed) @ balanced
        self._pre_pu = self._factors.solve(sent_pu + grounded @ balanced)
        sent_mva = flow_pu * sent_pu[POSITIVE::3].conj() * BASE_MVA
        self._controls = Controls(
            network, self._pre_pu[POSITIVE::3], sent_mva, constant_current_share
        )

        # A sensor reads three rows of the line currents, or of the voltages below them.
        line_ends = 2 * len(network.lines)
        read = np.where(
            sensors.is_voltage, line_ends + sensors.bus, 2 * sensors.line + sensors.at_to_bus
        )
        self._read_rows = admittances.nodes_of(read)
        self._pickup = vstack([into_lines, eye_array(len(balanced))], "csr")[self._read_rows]

    def simulate(self, *at_once: Faults) -> Readings:
        """Clean readings. Row i of each table is a fault of event i, unless it has no site."""
        shorts = zip(*(self._shorts(faults) for faults in at_once), strict=True)
        change = np.array([self._change([s for s in event if s]) for event in shorts])
        change = change.reshape(len(change), -1, 3) * self._scale[:, None]
        pre = (self._pickup @ self._pre_pu)[POSITIVE::3] * self._scale
        changes = (change[..., sequence] for sequence in (POSITIVE, NEGATIVE, ZERO))
        return Readings(np.tile(pre, (len(change), 1)), *changes)

    def _shorts(self, faults: Faults) -> list[_Short | None]:
        port_of: dict[int, Callable[[int, float], Port]] = {
            Kind.LINE: self._ports.on_line,
            Kind.BUS: self._ports.at_bus,
            Kind.TRANSFORMER: self._ports.in_transformer,
        }
        site = faults.site
        phase = faults.singled_phase
        shorts: list[_Short | None] = [None] * len(faults)
        for row in np.flatnonzero(~site.is_a(Kind.NONE)):
            port = port_of[site.kind[row]](site.element[row], site.x[row])
            paths = _PATHS[faults.fault_type[row]][np.arange(3) - phase[row]]
            shorts[row] = _Short(port, paths, faults.r_fault_ohm[row] / port.base_ohm)
        return shorts

    def _change(self, shorts: list[_Short]) -> Complexes:
        """(3 * sensors): the change in their readings under these n faults."""
        if not shorts:
            return np.zeros(len(self._read_rows), complex)
        ports = [short.port for short in shorts]
        supplied = np.zeros((len(self._pre_pu), 3 * len(ports)), complex)
        metered = np.zeros((len(self._read_rows), 3 * len(ports)), complex)
        for number, port in enumerate(ports):
            own = slice(3 * number, 3 * number + 3)
            np.add.at(supplied[:, own], port.nodes, port.current_shares)
            # A sensor in the faulted corridor also carries its own end's share of the current.
            sensor, end = np.nonzero(self._read_rows[:, None] == port.line_rows)
            metered[sensor, own] = port.current_shares[end]

        def at_sites(voltages: Complexes) -> Complexes:
            return np.concatenate([port.voltage_shares @ voltages[port.nodes] for port in ports])

        sag = self._factors.solve(supplied)  # (nodes, 3n), for unit currents at the sites
        inner_z_pu = np.vstack([np.hstack([a.inner_z_to(b) for b in ports]) for a in ports])
        admittance = _fault_admittance(shorts, at_sites(sag) + inner_z_pu)

        def respond(lift_pu: Complexes) -> tuple[Complexes, Complexes]:
            """dV and I, where J alone would raise the voltages by `lift_pu`."""
            drawn_pu = admittance @ at_sites(self._pre_pu + lift_pu)
            return lift_pu - sag @ drawn_pu, drawn_pu

        change_pu, drawn_pu = respond(self._settle(lambda lift_pu: respond(lift_pu)[0]))
        return self._pickup @ change_pu + metered @ drawn_pu

    def _settle(self, voltage_change: Callable[[Complexes], Complexes]) -> Complexes:
        """Y^-1 J, for the J that the controls inject at the voltages which it brings about."""
        if not self._controls:
            return np.zeros_like(self._pre_pu)
        for share, tracking in _ITERATIONS:
            lift_pu = np.zeros_like(self._pre_pu)
            for _ in range(round(_STEPS_AT_FULL_SHARE / share)):
                injected = self._controls.injections(
                    voltage_change(lift_pu).reshape(-1, 3), tracking
                )
                correction = self._factors.solve(injected.ravel()) - lift_pu
                lift_pu += share * correction
                if abs(correction).max() < _SETTLED_PU:
                    return lift_pu
        raise InputError(
            "the inverters and constant-current loads find no steady state during a fault, as on "
            "a very weak grid; lower the inverters' gain, or `constant_current_share`"
        )


def _fault_admittance(shorts: list[_Short], thevenin_pu: Complexes) -> Complexes:
    """(3n, 3n): the currents drawn, for unit voltages at the sites while they are open."""
    paths = shorts[0].paths if len(shorts) == 1 else block_diag(*(s.paths for s in shorts))
    in_threes = paths.reshape(len(shorts), 3, -1)
    to_currents = (TO_SEQUENCES @ in_threes).reshape(paths.shape)
    from_voltages = (TO_PHASES.T @ in_threes).reshape(paths.shape).T
    r_pu = np.diag([short.r_pu for short in shorts for _ in short.paths.T])
    loop_z_pu = from_voltages @ thevenin_pu @ to_currents + r_pu
    return to_currents @ np.linalg.solve(loop_z_pu, from_voltages)
