"""The locator interface, and the one table of built-in locators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, Protocol

from faultloc.core.errors import InputError, listing
from faultloc.core.estimates import Estimates
from faultloc.core.readings import Readings
from faultloc.files.schema import choose
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.importing.load import load_network, load_placement
from faultloc.locate.settings import Settings


class Locator(Protocol):
    """Prepared once for a network and its sensors, then given batches of events."""

    def locate(self, readings: Readings) -> Estimates:
        """One estimate for each event, whatever other events are in the batch."""


LocatorFactory = Callable[[Network, Sensors], Locator]
SensorKind = Literal["current", "voltage"]


@dataclass(frozen=True)
class Method:
    """One that `needs` a kind of sensor reads no other."""

    make: Callable[[Network, Sensors, Settings], Locator]
    needs: SensorKind | None = None

    def can_use(self, sensors: Sensors) -> bool:
        return self.needs is None or bool((sensors.is_voltage == (self.needs == "voltage")).any())


# Each maker imports its own locator, so that a command loads only the compiled code that it uses.
def _robust(network: Network, sensors: Sensors, settings: Settings) -> Locator:
    from faultloc.locate.robust.locator import RobustLocator

    return RobustLocator(network, sensors, settings)


def _least_squares(network: Network, sensors: Sensors, settings: Settings) -> Locator:
    from faultloc.locate.baselines.least_squares import LeastSquaresLocator

    return LeastSquaresLocator(network, sensors)


def _sparse(solver: Literal["yall1", "fista"], needs: SensorKind, **tuning: float) -> Method:
    def make(network: Network, sensors: Sensors, settings: Settings) -> Locator:
        from faultloc.locate.baselines.sparse import SOLVERS, SparseLocator

        tuned = partial(SOLVERS[solver], **tuning)
        return SparseLocator(network, sensors, tuned, on_voltages=needs == "voltage")

    return Method(make, needs)


DEFAULT_METHOD = "robust"
# The tuning is for unit columns and readings of at most 1, from benchmarks/tune_sparse.py.
METHODS = {
    DEFAULT_METHOD: Method(_robust),
    "least-squares": Method(_least_squares),
    "yall1": _sparse("yall1", "current", weight=1.0),
    "lasso": _sparse("fista", "current", weight=3e-4),
    "huber-fista": _sparse("fista", "current", weight=1e-4, threshold=1e-4),
    "yall1-voltage": _sparse("yall1", "voltage", weight=1.0),
    "lasso-voltage": _sparse("fista", "voltage", weight=1e-2),
    "huber-fista-voltage": _sparse("fista", "voltage", weight=1e-3, threshold=1e-3),
}


def method_name(name: str) -> str:
    try:
        return choose(name, METHODS)
    except InputError as error:
        raise InputError(f"method {error}") from error


def check_sensors(method: str, sensors: Sensors) -> None:
    if not METHODS[method].can_use(sensors):
        others = [name for name, other in METHODS.items() if other.can_use(sensors)]
        raise InputError(
            f"method {method} needs {METHODS[method].needs} sensors and there are none; use one "
            f"of {listing(others)}"
        )


def make_locator(
    method: str,
    network: str | Path | Network,
    sensors: str | Path | Sequence[str] | Sensors,
    settings: Settings | None = None,
) -> Locator:
    """Prepare the built-in locator of this name. `sensors` is a placement."""
    method = method_name(method)
    network = load_network(network)
    sensors = load_placement(sensors, network)
    check_sensors(method, sensors)
    return METHODS[method].make(network, sensors, settings or Settings())
