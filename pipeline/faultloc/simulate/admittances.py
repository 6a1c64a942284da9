"""A network's sparse matrices over its nodes. Node 3 * bus + sequence is one sequence of a bus."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, ZERO
from faultloc.grid.network import BASE_MVA, Network
from faultloc.simulate.corridors import Corridors

MOTOR_Z_PU = 0.35 * np.exp(1j * np.radians(80))  # of a locked rotor and its feeder, on its load
MOTOR_DECAY = 0.5  # how far a motor's positive sequence has returned from that to a plain load's
_LEAK_PU = 1e-9  # to ground at every bus, so that an ungrounded zero sequence has a solution


def nodes_of(places: Ints) -> Ints:
    """The three sequences of each bus or line end: (..., n) becomes (..., 3n)."""
    return (3 * places[..., None] + np.arange(3)).reshape(*places.shape[:-1], -1)


def end_buses(network: Network) -> Ints:
    """The bus at each line end, which is numbered 2 * line + at_to_bus."""
    return np.column_stack([network.lines.from_bus, network.lines.to_bus]).ravel()


def line_currents(network: Network, corridors: list[Corridors]) -> csr_array:
    """(3 * line ends, nodes): the currents into the lines for unit voltages."""
    bus = end_buses(network)
    currents = csr_array((3 * len(bus), 3 * len(network.buses)), dtype=complex)
    for table in corridors:
        rows, columns = np.broadcast_arrays(
            nodes_of(table.ends)[:, :, None], nodes_of(bus[table.ends])[:, None, :]
        )
        entries = (table.two_ports().ravel(), (rows.ravel(), columns.ravel()))
        currents += coo_array(entries, shape=currents.shape).tocsr()
    currents.eliminate_zeros()
    return currents


def link_admittances(network: Network, into_lines: csr_array) -> csr_array:
    """(nodes, nodes): lines and branches alone. `into_lines` is from `line_currents`."""
    count = 3 * len(network.buses)
    end_nodes = nodes_of(end_buses(network))
    gather = coo_array(
        (np.ones(len(end_nodes)), (end_nodes, np.arange(len(end_nodes)))),
        shape=(count, len(end_nodes)),
    )
    branches = network.branches
    # Each of these is (branches, 3).
    tap = sequence_taps(branches.tap)
    series = np.column_stack([1 / branches.z_pu, 1 / branches.z_pu, branches.y0_series_pu])
    at_from = np.column_stack([branches.y_pu / 2, branches.y_pu / 2, branches.y0_from_pu])
    at_to = np.column_stack([branches.y_pu / 2, branches.y_pu / 2, branches.y0_to_pu])
    near = 3 * branches.from_bus[:, None] + np.arange(3)
    far = 3 * branches.to_bus[:, None] + np.arange(3)
    values = [
        (series + at_from) / abs(tap) ** 2,
        -series / tap.conj(),
        -series / tap,
        series + at_to,
    ]
    places = (np.ravel([near, near, far, far]), np.ravel([near, far, near, far]))
    return csr_array(gather @ into_lines + coo_array((np.ravel(values), places), (count, count)))


def sequence_taps(tap: Complexes) -> Complexes:
    """(branches, 3). A phase shift turns the negative sequence back, and the zero not at all."""
    return np.column_stack([tap, tap.conj(), abs(tap)])


def load_admittances(network: Network) -> Complexes:
    """Each load as the admittance that draws its power before the fault."""
    vm_pu = abs(network.buses.voltage_pu[network.loads.bus])
    return network.loads.s_mva.conj() / BASE_MVA / np.where(vm_pu > 0, vm_pu, 1) ** 2


def motor_shares(network: Network) -> Floats:
    """A load that exports has no motors, nor has one whose share is unknown."""
    return np.nan_to_num(network.loads.motor_share) * (network.loads.s_mva.real > 0)


def ground_admittances(network: Network) -> Complexes:
    """(buses, 3): what machines, loads and shunts present to a change of voltage."""
    machines = network.machines
    total = np.zeros((len(network.buses), 3), complex)
    total[:, ZERO] = _LEAK_PU
    total[network.buses.voltage_pu == 0] = 1  # keeps the matrix regular at dead buses

    is_stated = np.isfinite(machines.negative_x_pu)
    x2_pu = np.where(is_stated, machines.negative_x_pu, machines.z_pu.imag)
    np.add.at(total[:, POSITIVE], machines.bus, 1 / machines.z_pu)
    np.add.at(total[:, NEGATIVE], machines.bus, 1 / (machines.z_pu.real + 1j * x2_pu))
    np.add.at(total[:, ZERO], machines.bus, machines.y0_pu)

    static = load_admittances(network)
    locked = abs(network.loads.s_mva) / BASE_MVA / MOTOR_Z_PU
    motors = motor_shares(network) * (locked - static)
    np.add.at(total[:, POSITIVE], network.loads.bus, static + (1 - MOTOR_DECAY) * motors)
    np.add.at(total[:, NEGATIVE], network.loads.bus, static + motors)

    for sequence in (POSITIVE, NEGATIVE):
        np.add.at(total[:, sequence], network.shunts.bus, network.shunts.s_mva.conj() / BASE_MVA)
    return total
