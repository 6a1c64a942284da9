"""Faults and switching on a grid whose sequences and circuits couple. pandapower solves neither.

The three sequences share one sparse admittance matrix Y, factorised once. Faults draw the
currents I through their ports, and inverters and loads inject J, so the voltages change by

    dV = Y^-1 (J(dV) - current shares @ I)

I is linear in J, and J is found by damped iteration. Each event is solved on its own, so its
readings do not depend on the others.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array, diags_array, eye_array, vstack
from scipy.sparse.linalg import splu

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.errors import InputError
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import POSITIVE
from faultloc.core.truth import Disturbances, Faults, Switching
from faultloc.grid.network import BASE_MVA, Network
from faultloc.grid.sensors import Sensors
from faultloc.grid.topology import energised_buses, open_lines
from faultloc.simulate import admittances
from faultloc.simulate.connections import (
    ALL_PHASES,
    BESIDE,
    UNGROUNDED,
    Connection,
    fault_connections,
    joint_response,
    opening,
)
from faultloc.simulate.controls import Controls
from faultloc.simulate.corridors import find_corridors
from faultloc.simulate.ports import Ports

VT_BURDEN_PU = 1e6

_BOLTED_PU = 1e-6
# Tried in turn: the share of each correction that is taken, and whether inverters follow their
# voltage's angle. One that a fault cuts off from the grid may have no angle to follow.
_ITERATIONS = ((0.7, True), (0.25, True), (0.25, False), (0.04, False))
_STEPS_AT_FULL_SHARE = 60
_SETTLED_PU = 1e-8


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
        self.network = network
        self.sensors = sensors
        self._islands: dict[int, list[int]] = {}
        self.scale = sensors.base * gains
        corridors = find_corridors(network)
        self.ports = Ports(network, corridors)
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
        self._sent_mva = flow_pu * sent_pu[POSITIVE::3].conj() * BASE_MVA
        self._controls = Controls(
            network, self._pre_pu[POSITIVE::3], self._sent_mva, constant_current_share
        )

        # A sensor reads three rows of the line currents, or of the voltages below them.
        line_ends = 2 * len(network.lines)
        read = np.where(
            sensors.is_voltage, line_ends + sensors.bus, 2 * sensors.line + sensors.at_to_bus
        )
        self._read_rows = admittances.nodes_of(read)
        self._pickup = vstack([into_lines, eye_array(len(balanced))], "csr")[self._read_rows]

    def simulate(self, *at_once: Faults) -> Readings:
        """Clean readings. Row i of each table is a fault or a switching of event i, or neither."""
        events = range(len(at_once[0]))
        changes = [self.solve(self.connections(row, *at_once))[0] for row in events]
        positive, negative, zero = np.moveaxis(np.array(changes), -1, 0)
        return Readings(
            np.tile(self.before[:, POSITIVE], (len(events), 1)), positive, negative, zero
        )

    @property
    def before(self) -> Complexes:
        """(sensors, 3 sequences): the readings while nothing is connected, in A or V."""
        return (self._pickup @ self._pre_pu).reshape(-1, 3) * self.scale[:, None]

    def connections(self, row: int, *at_once: Faults) -> list[Connection]:
        """What these tables connect to the grid in one event."""
        found = []
        for events in at_once:
            found += fault_connections(self.ports, events, row)
            if isinstance(events, Disturbances) and events.switching[row]:
                found += self._switched(events, row)
        return found

    def opened(self, line: int, ends: tuple[int, ...] = (0, 1)) -> list[Connection]:
        """A line whose breakers are open at these ends: 0 at its from bus, and 1 at its to bus.

        The first two connections are the burdens of VTs on the line's side of both breakers.
        """
        burdens = [
            Connection(self.ports.on_line(line, x), ALL_PHASES, VT_BURDEN_PU) for x in (0, 1)
        ]
        breaks = [opening(self.ports, line, (-2 * BESIDE, 1 + 2 * BESIDE)[end]) for end in ends]
        # Inverters and motors do not keep an island alive.
        if len(ends) == 2 and line not in self._islands:
            self._islands[line] = self._cut_off(line)
        dead = self._islands[line] if len(ends) == 2 else []
        grounds = [Connection(self.ports.at_bus(bus), ALL_PHASES, _BOLTED_PU) for bus in dead]
        return burdens + breaks + grounds

    def _cut_off(self, line: int) -> list[int]:
        """The line's buses that have no machine left once it is open."""
        network = self.network
        all_slack = replace(network.machines, slack=np.ones(len(network.machines), bool))
        fed = energised_buses(replace(open_lines(network, [line]), machines=all_slack))
        ends = (network.lines.from_bus[line], network.lines.to_bus[line])
        return [bus for bus in ends if not fed[bus]]

    def _switched(self, events: Disturbances, row: int) -> list[Connection]:
        """Taking something away is connecting its negative."""
        if events.switching[row] == Switching.LINE:
            return self.opened(events.switched_line[row])
        network = self.network
        bus = events.switched_bus[row]
        share = events.switched_percent[row] / 100
        port = self.ports.at_bus(bus)
        source_pu = np.zeros(3, complex)
        if events.switching[row] == Switching.GENERATOR_TRIP:
            plant_y_pu = (1 / network.machines.z_pu[network.machines.bus == bus]).sum()
            source_pu[POSITIVE] = self._emf_pu(bus, plant_y_pu)
            y_pu = -share * plant_y_pu
        elif events.switching[row] == Switching.LOAD_STEP:
            y_pu = share * admittances.load_admittances(network)[network.loads.bus == bus].sum()
        else:
            # A susceptance B raises the voltage by the factor 1 / (1 - X B).
            unit = np.zeros_like(self._pre_pu)
            unit[3 * bus + POSITIVE] = 1
            x_pu = abs(self._factors.solve(unit)[3 * bus + POSITIVE])
            y_pu = 1j * share / (1 + share) / x_pu
        return [Connection(port, UNGROUNDED, 1 / y_pu, source_pu)] if y_pu else []

    def _emf_pu(self, bus: int, plant_y_pu: complex) -> complex:
        """The voltage behind a bus's machines, which give what its other elements do not."""
        network = self.network
        voltage_pu = network.buses.voltage_pu[bus]
        output_mva = self._sent_mva[bus] + network.loads.s_mva[network.loads.bus == bus].sum()
        output_mva += network.shunts.s_mva[network.shunts.bus == bus].sum() * abs(voltage_pu) ** 2
        output_mva -= network.infeeds.s_mva[network.infeeds.bus == bus].sum()
        return complex(voltage_pu + np.conj(output_mva / BASE_MVA / voltage_pu) / plant_y_pu)

    def solve(self, connections: list[Connection]) -> tuple[Complexes, Complexes]:
        """The change in the readings, (sensors, 3), and each connection's unknown, (n, 3) in pu."""
        if not connections:
            return np.zeros((len(self.scale), 3), complex), np.zeros((0, 3), complex)
        ports = [connection.port for connection in connections]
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
        admittance = joint_response(connections, at_sites(sag) + inner_z_pu)
        sources_pu = np.concatenate([connection.source_pu for connection in connections])

        def respond(lift_pu: Complexes) -> tuple[Complexes, Complexes]:
            """dV and I, where J alone would raise the voltages by `lift_pu`."""
            drawn_pu = admittance @ (at_sites(self._pre_pu + lift_pu) - sources_pu)
            return lift_pu - sag @ drawn_pu, drawn_pu

        change_pu, drawn_pu = respond(self._settle(lambda lift_pu: respond(lift_pu)[0]))
        change = (self._pickup @ change_pu + metered @ drawn_pu).reshape(-1, 3)
        return change * self.scale[:, None], drawn_pu.reshape(-1, 3)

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
