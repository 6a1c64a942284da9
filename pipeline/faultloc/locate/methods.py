"""The locator interface, and the built-in locators by name."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from faultloc.errors import InputError
from faultloc.estimates import Estimates
from faultloc.files.schema import choose
from faultloc.grid.load import load_network
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, load_placement
from faultloc.locate.settings import Settings
from faultloc.readings import Readings

DEFAULT_METHOD = "robust"
SPARSE_METHODS = ("yall1", "lasso", "huber-fista")
METHODS = (
    DEFAULT_METHOD,
    "least-squares",
    *SPARSE_METHODS,
    *(f"{name}-voltage" for name in SPARSE_METHODS),
)


class Locator(Protocol):
    """Prepared once for a network and its sensors, then given batches of events."""

    def locate(self, readings: Readings) -> Estimates:
        """One estimate for each event, whatever other events are in the batch."""


LocatorFactory = Callable[[Network, Sensors], Locator]


def method_name(name: str) -> str:
    try:
        return choose(name, METHODS)
    except InputError as error:
        raise InputError(f"method {error}") from error


def check_sensors(method: str, sensors: Sensors) -> None:
    """The sparse methods each work on one kind of sensor."""
    on_voltages, plain = method.endswith("-voltage"), method.removesuffix("-voltage")
    if plain in SPARSE_METHODS and not (sensors.is_voltage == on_voltages).any():
        kind, other = ("voltage", plain) if on_voltages else ("current", f"{plain}-voltage")
        raise InputError(f"method {method} needs {kind} sensors and there are none; use {other}")


def make_locator(
    method: str,
    network: str | Path | Network,
    sensors: str | Path | Sequence[str] | Sensors,
    settings: Settings | None = None,
) -> Locator:
    """Prepare the built-in locator of this name. `sensors` is a placement."""
    method, network = method_name(method), load_network(network)
    sensors = load_placement(sensors, network)
    check_sensors(method, sensors)
    # Imported here, so that each command loads only the compiled code that it uses.
    if method == "robust":
        from faultloc.locate.robust.locator import RobustLocator

        return RobustLocator(network, sensors, settings or Settings())
    if method == "least-squares":
        from faultloc.locate.least_squares import LeastSquaresLocator

        return LeastSquaresLocator(network, sensors)
    from faultloc.locate.sparse import SparseLocator

    return SparseLocator(network, sensors, method)
