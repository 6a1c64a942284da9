"""What sensors read of a fault on a line, in the positive sequence of the plain network.

`model.signatures` extends this to all sequences and elements, on the grid that is expected.
"""

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.circuit import Circuit
from faultloc.grid.long_line import fault_share_slopes, fault_shares
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors


class LineSignatures:
    """A fault that draws I at x on a line gives the superimposed readings I * h, in per unit:

        h = end_share(1 - x) * at_from[line] + end_share(x) * at_to[line]

    This is Eq. (5) of the paper, with the term that it lacks: a sensor on the faulted line also
    carries its own end's share of I.
    """

    def __init__(self, network: Network, sensors: Sensors) -> None:
        self.network = network
        self.sensors = sensors
        lines = network.lines
        self.circuit = Circuit(network)
        self.beta = self.circuit.branch_bus_matrix(sensors)
        self.gamma = np.sqrt(lines.z_pu * lines.y_pu)
        self.at_from = np.ascontiguousarray(-self.beta.T[lines.from_bus])
        self.at_to = np.ascontiguousarray(-self.beta.T[lines.to_bus])
        for own, at_to_bus in ((self.at_from, False), (self.at_to, True)):
            metering = np.flatnonzero(~sensors.is_voltage & (sensors.at_to_bus == at_to_bus))
            own[sensors.line[metering], metering] += 1

    def at(self, line: Ints, x: Floats) -> Complexes:
        """h, of shape (faults, sensors)."""
        near, far = fault_shares(self.gamma[line], x)
        return near[:, None] * self.at_from[line] + far[:, None] * self.at_to[line]

    def slope(self, line: Ints, x: Floats) -> Complexes:
        """dh/dx, of shape (faults, sensors)."""
        near, far = fault_share_slopes(self.gamma[line], x)
        return near[:, None] * self.at_from[line] + far[:, None] * self.at_to[line]
