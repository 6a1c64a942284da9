"""What sensors should read before a fault, give or take the day's dispatch and loads."""

from functools import lru_cache

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.grid.circuit import Circuit
from faultloc.grid.network import BASE_MVA, Network
from faultloc.model import priors
from faultloc.model.fault_power import Terminals
from faultloc.model.signatures import Signatures
from faultloc.model.uncertainty import Uncertainty

_SENSOR_ERROR = 0.012  # instruments and line data together, as a share of the reading
_TURNED_ERROR = 0.03  # where free clocks were set by the fault
_FLOOR_PU = 0.005
_COMMON_ERROR = 0.5  # of all readings together: their angle's reference, and the level of load
_FACTORS = np.array([0.5, 1.0, 2.0, 4.0, 8.0])
_LOG_WEIGHTS = np.log([0.3, 0.45, 0.15, 0.07, 0.03])
_OPENING_GAIN = 3.0  # an open line's flow, over what it would have carried, is about this large


class LoadFlow:
    """Sources and loads keep their currents whichever lines are open, so readings = beta * current.

    `signatures` may have other lines open than the `solved` network has.
    Readings `pre` have shape (events, sensors), and count where `usable`.
    """

    def __init__(self, signatures: Signatures, solved: Network, turned: bool = False) -> None:
        self._injected, variance, flow = _injections(solved, signatures.uncertainty)
        beta = signatures.beta[..., 0]
        self.mean: Complexes = self._injected @ beta
        self._sensor_error = _TURNED_ERROR if turned else _SENSOR_ERROR
        self._variance = variance
        self._beta = beta
        self._covariance = (beta.T * variance) @ beta.conj()
        self._covariance += _COMMON_ERROR**2 * np.outer(self.mean, self.mean.conj())
        lines = len(solved.lines)
        self._openings = (
            _OPENING_GAIN * (abs(flow) + 0.5)[:, None] * signatures.responses[:lines, :, 0]
        )
        self._weight = 1 / np.where(signatures.sensors.is_voltage, 0.1, 1 + abs(self.mean)) ** 2

    def log_evidence(self, pre: Complexes, usable: Bools) -> Floats:
        residual, precision = self._whitened(pre, usable)
        misfit = np.vecdot(residual, (precision @ residual[..., None])[..., 0]).real
        return _over_factors(misfit, usable.sum(axis=1)) + np.linalg.slogdet(precision)[1]

    def opening_gains(self, pre: Complexes, usable: Bools) -> Floats:
        """Shape (events, lines): roughly how much the log evidence gains if each line is open."""
        residual, precision = self._whitened(pre, usable)
        pull = (precision @ residual[..., None])[..., 0]
        misfit = np.vecdot(residual, pull).real[:, None]
        openings = self._openings * usable[:, None]
        stretch = 1 + np.vecdot(openings, openings @ precision.swapaxes(1, 2)).real
        explained = abs(np.vecdot(openings, pull[:, None])) ** 2 / stretch
        count = usable.sum(axis=1, keepdims=True)
        gain = _over_factors(misfit - explained, count) - _over_factors(misfit, count)
        return gain - np.log(stretch)

    def voltages(
        self, terminals: Terminals, pre: Complexes, usable: Bools
    ) -> tuple[Complexes, Floats]:
        """The likeliest voltages there, (2, events), on the readings' clock, and their variance."""
        residual, precision = self._whitened(pre, usable)
        impedance = terminals.impedance[..., 0]
        mean = impedance @ self._injected
        shared = (impedance * self._variance) @ self._beta.conj()
        shared = (shared + _COMMON_ERROR**2 * mean[..., None] * self.mean.conj()) * usable
        gain = (shared[:, :, None] @ precision)[:, :, 0]
        prior = abs(impedance) ** 2 @ self._variance + abs(_COMMON_ERROR * mean) ** 2
        variance = abs(prior - np.vecdot(shared, gain).real).mean(axis=0)
        return (mean + (gain * residual).sum(axis=2)) * self.reference(pre, usable), variance

    def reference(self, pre: Complexes, usable: Bools) -> Complexes:
        """The readings' angle against the power flow's, as a unit factor."""
        return np.exp(1j * np.angle(np.where(usable, pre, 0) @ (self._weight * self.mean.conj())))

    def _whitened(self, pre: Complexes, usable: Bools) -> tuple[Complexes, Complexes]:
        pre = np.where(usable, pre, 0) / self.reference(pre, usable)[:, None]
        noise = np.where(usable, abs(self._sensor_error * pre) ** 2 + _FLOOR_PU**2, 1)
        covariance = self._covariance * (usable[:, :, None] & usable[:, None])
        covariance += noise[..., None] * np.eye(len(self.mean))
        return (pre - self.mean) * usable, np.linalg.inv(covariance)


@lru_cache(maxsize=4)
def _injections(solved: Network, uncertainty: Uncertainty) -> tuple[Complexes, Floats, Complexes]:
    """Each bus's injected current and its variance, and each line's current."""
    voltage = solved.buses.voltage_pu
    plain = Circuit(solved, added=uncertainty.offset[:, 0, 0])
    variance = np.zeros(len(voltage))
    np.add.at(variance, solved.machines.bus, abs(priors.SOURCE_VOLTAGE_PU * plain.machine_y) ** 2)
    np.add.at(variance, solved.loads.bus, abs(priors.LOAD_CURRENT * plain.load_y) ** 2)
    np.add.at(variance, solved.infeeds.bus, (solved.infeeds.rating_mva / BASE_MVA / 2) ** 2)
    variance += (priors.UNMODELLED_LOAD * abs(plain.load_y).sum() / len(voltage)) ** 2
    flow = plain.series_y * plain.port_voltages(voltage)[: len(plain.near)]
    return plain.admittance @ voltage, variance, flow[: len(solved.lines)]


def _over_factors(misfit: Floats, count: Floats) -> Floats:
    by_factor = -misfit[..., None] / _FACTORS**2 - 2 * count[..., None] * np.log(_FACTORS)
    return np.logaddexp.reduce(by_factor + _LOG_WEIGHTS, axis=-1)
