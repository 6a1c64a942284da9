"""How far a fault's signature moves when the network's parameters are off."""

import numpy as np

from faultloc.arrays import Complexes, Floats, Ints
from faultloc.grid.signatures import Signatures
from faultloc.grid.tolerances import Tolerances

_MOST_PARAMETERS = 400  # in a large network, the rest hardly touch a given fault


class Spread:
    """First-order covariance of the signatures at some sensors.

    If an element's admittance changes by dy, a reading changes by dy times the fault's voltage
    across the element times the sensor's response to a current injected across it.
    """

    def __init__(self, signatures: Signatures, tolerances: Tolerances, used: Ints) -> None:
        circuit, network = signatures.circuit, signatures.network
        sensors, beta = signatures.sensors[used], signatures.beta[used]
        self._signatures, self._used = signatures, used
        metering = np.flatnonzero(~sensors.is_voltage)
        line, at_to_bus = sensors.line[metering], sensors.at_to_bus[metering]

        across = beta[:, circuit.far] - beta[:, circuit.near] / circuit.tap.conj()
        across[metering, line] += np.where(at_to_bus, -1, 1)
        charged = np.flatnonzero(circuit.end_y[: len(network.lines)])
        self._shunt_buses = np.concatenate(
            [circuit.near[charged], circuit.far[charged], network.machines.bus, network.loads.bus]
        )
        to_ground = -beta[:, self._shunt_buses]
        own = np.isin(line, charged)
        own_end = np.searchsorted(charged, line[own]) + len(charged) * at_to_bus[own]
        to_ground[metering[own], own_end] += 1
        self._response = np.hstack([across, to_ground])

        # Each element has up to two independent parameters; these are their standard dy.
        lines, machines, loads = (percent / 100 / np.sqrt(3) for _, percent in tolerances)
        series_y = circuit.series_y
        series_z = np.divide(1, series_y, out=np.zeros_like(series_y), where=series_y != 0)
        single = np.concatenate(
            [lines * circuit.end_y[charged]] * 2 + [machines * circuit.machine_y]
        )
        self._change = np.hstack(
            [
                -lines * series_y**2 * np.array([series_z.real, 1j * series_z.imag]),
                np.array([single, np.zeros_like(single)]),
                loads * np.array([circuit.load_y.real, 1j * circuit.load_y.imag]),
            ]
        )
        self._influence = abs(self._response) ** 2 * (abs(self._change) ** 2).sum(axis=0)

    def between(self, from_bus: int, to_bus: int) -> Floats:
        """Shape (3, 2n, 2n), over the real and imaginary parts of the n sensors in turn.

        For a fault at x between the buses, weigh the three by (1 - x)^2, x(1 - x) and x^2.
        """
        across = self._voltages_across(np.array([from_bus, to_bus]))
        kept: slice | Ints = slice(None)
        if across.shape[1] > _MOST_PARAMETERS:
            size = (abs(self._signatures.beta[self._used[:, None], [from_bus, to_bus]]) ** 2).sum(1)
            relative = 1 / (size + 1e-6 * size.max() + 1e-30) @ self._influence
            importance = relative * (abs(across) ** 2).sum(axis=0)
            kept = np.argpartition(-importance, _MOST_PARAMETERS)[:_MOST_PARAMETERS]
        near, far = (self._factor(kept, voltages[kept]) for voltages in across)
        cross = near @ far.T
        return np.array([near @ near.T, cross + cross.T, far @ far.T])

    def variances(self, line: int, x: Floats) -> Floats:
        """Shape (len(x), sensors): the mean squared change of each reading on its own."""
        lines = self._signatures.network.lines
        near, far = self._voltages_across(np.array([lines.from_bus[line], lines.to_bus[line]]))
        return abs(np.outer(1 - x, near) + np.outer(x, far)) ** 2 @ self._influence.T

    def _voltages_across(self, buses: Ints) -> Complexes:
        circuit = self._signatures.circuit
        sag = -circuit.impedance_columns(buses)
        series = sag[:, circuit.near] / circuit.tap - sag[:, circuit.far]
        return np.hstack([series, sag[:, self._shunt_buses]])

    def _factor(self, kept: slice | Ints, voltages: Complexes) -> Floats:
        moved = np.hstack([self._response[:, kept] * (voltages * dy[kept]) for dy in self._change])
        return np.stack([moved.real, moved.imag], axis=1).reshape(2 * len(moved), -1)
