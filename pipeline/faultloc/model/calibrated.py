"""What a calibration changes: the grid that is expected, and the instruments' gains."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints, Texts
from faultloc.grid.calibration import Calibration, Learned
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.model import priors
from faultloc.model.instruments import gain_directions
from faultloc.model.uncertainty import ALL_ELEMENTS, Parameters, Uncertainty


def rows_in(table: Learned | Parameters, kind: Texts | str, element: Texts) -> Ints:
    """The table's row for each of these lasting parameters, or -1 if it has none."""
    rows = np.flatnonzero(table.is_lasting) if isinstance(table, Parameters) else range(len(table))
    known = {(table.kind[row], table.element[row]): row for row in rows}
    named = zip(np.broadcast_to(kind, element.shape), element, strict=True)
    return np.array([known.get(name, -1) for name in named], int)


def shifts(learned: Learned, kind: Texts | str, element: Texts) -> Floats:
    """Of these parameters, and 0 for any that was not learned."""
    return np.append(learned.shift, 0)[rows_in(learned, kind, element)]


def centred(uncertainty: Uncertainty, calibration: Calibration | None) -> Uncertainty:
    """With the learned shifts as part of what is expected."""
    if calibration is None:
        return uncertainty
    local = uncertainty.local
    shared = uncertainty.shared
    offset = uncertainty.offset.copy()
    shift = shifts(calibration.learned, local.kind, local.element) * local.is_lasting
    np.add.at(offset, local.port, shift[:, None, None] * local.change)
    shift = shifts(calibration.learned, shared.kind, shared.element) * shared.is_lasting
    offset[:, range(3), range(3)] += np.tensordot(shift, shared.change, axes=1).T
    return replace(uncertainty, offset=offset, calibration=calibration)


def best_estimate(network: Network) -> Network:
    """A plain network with the learned data of lines, machines and motors, for simulators."""
    if network.calibration is None:
        return network
    learned = network.calibration.learned
    bus_names = network.buses.name

    lines = network.lines

    def of_lines(kind: str) -> Floats:
        return shifts(learned, kind, lines.name)

    reactance = of_lines("reactance")
    change = of_lines("conductor") * lines.z_pu.real + 1j * reactance * lines.z_pu.imag
    change0 = (of_lines("conductor") + of_lines("zero-sequence resistance")) * lines.z0_pu.real + 0j
    change0 += 1j * (reactance + of_lines("zero-sequence reactance")) * lines.z0_pu.imag
    # A shift is one of admittance, dy = -y^2 dz.
    lines = replace(
        lines,
        z_pu=lines.z_pu / (1 - change / lines.z_pu),
        z0_pu=lines.z0_pu / (1 - change0 / lines.z0_pu),
    )

    machines = network.machines
    names = bus_names[machines.bus]
    gained = shifts(learned, "machine data", names) + shifts(learned, "guessed machine", names)
    machines = replace(machines, z_pu=machines.z_pu / (1 + gained).clip(0.2))

    loads = network.loads
    usual = priors.MOTOR_SHARE.mean + shifts(learned, "motor share", np.array([ALL_ELEMENTS]))
    share = np.where(np.isfinite(loads.motor_share), loads.motor_share, usual)
    share = share + shifts(learned, "motor share", bus_names[loads.bus])
    loads = replace(loads, motor_share=share.clip(0, 1))
    return replace(network, lines=lines, machines=machines, loads=loads, calibration=None)


# The real and imaginary part of each of a sensor's three gains.
GAIN_KINDS = np.array(["gain", "angle", "unbalance 1", "unbalance 2", "unbalance 3", "unbalance 4"])


def gain_jacobian(y: Complexes, sequences: tuple[int, ...], sensor: Ints, kind: Ints) -> Complexes:
    """Shape (events, parameters, sensors, sequences): the same for a unit of each parameter.

    A parameter is one of `GAIN_KINDS` at one sensor.
    """
    jacobian = np.zeros((len(y), len(sensor), *y.shape[1:]), np.complex64)
    own = gain_directions(y, sequences)[:, sensor, kind // 2]
    jacobian[:, np.arange(len(sensor)), sensor] = own * (1j ** (kind % 2))[:, None]
    return jacobian


class Corrections:
    """Takes the learned polarities, ratios and gains out of these sensors' readings."""

    def __init__(self, calibration: Calibration, sensors: Sensors) -> None:
        self._factor = np.array([calibration.factors.get(name, 1) for name in sensors.name])
        parts = [shifts(calibration.learned, kind, sensors.name) for kind in GAIN_KINDS]
        self._gain = np.column_stack(parts).view(complex)  # (sensors, 3)

    def changes(self, y: Complexes, sequences: tuple[int, ...]) -> Complexes:
        """Of shape (events, sensors, sequences), with NaN where absent."""
        y = y / self._factor[:, None]
        directions = gain_directions(np.nan_to_num(y), sequences)
        return y - (self._gain[..., None] * directions).sum(axis=2)

    def before(self, pre: Complexes) -> Complexes:
        return pre / self._factor * (1 - self._gain[:, 0])
