"""What datasets and results share: what made them, and the layout of their truth."""

import json
from dataclasses import dataclass
from importlib.metadata import version

import h5py
import numpy as np

from faultloc.core.arrays import Bools
from faultloc.core.truth import OUTLIER_KINDS, SPLITS, Reclose, Switching
from faultloc.grid.network import Network, network_to_json
from faultloc.grid.sensors import Sensors
from faultloc.store.layout import Column

FORMAT_VERSION = 3

_PACKAGES = ("faultloc", "pandapower", "numpy", "scipy", "h5py")


@dataclass(frozen=True)
class Header:
    """All that is needed to generate a dataset again.

    `faults` counts its distinct faults. `condition_sensors`, of shape (conditions, sensors), says
    which sensors each condition reads.
    """

    scenario: str
    seed: int
    events: int
    faults: int
    network: Network
    sensors: Sensors
    conditions: tuple[str, ...]
    condition_sensors: Bools

    def write(self, file: h5py.File) -> None:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            scenario=self.scenario,
            seed=self.seed,
            faults=self.faults,
            versions=json.dumps({package: version(package) for package in _PACKAGES}),
        )
        file["network"] = network_to_json(self.network)
        texts = {
            "assumptions": self.network.assumptions,
            "buses/name": self.network.buses.name,
            "branches/name": self.network.branches.name,
            "lines/name": self.network.lines.name,
            "sensors/name": self.sensors.name,
            "sensors/unit": np.where(self.sensors.is_voltage, "V", "A"),
            "conditions/name": self.conditions,
            "outlier_kinds/name": OUTLIER_KINDS,
            "splits/name": SPLITS,
            "switchings/name": [kind.name.lower() for kind in Switching],
            "recloses/name": [kind.name.lower() for kind in Reclose],
        }
        for name, values in texts.items():
            file.create_dataset(
                name, data=[str(value) for value in values], dtype=h5py.string_dtype()
            )
        file["conditions/sensors"] = self.condition_sensors
        file["lines/length_km"] = self.network.lines.length_km
        file["lines/length_km"].attrs["units"] = "km"

    @property
    def origin(self) -> tuple[str, int, int, str]:
        """Tells one dataset from another."""
        return self.scenario, self.seed, self.events, network_to_json(self.network)

    @property
    def size_bytes(self) -> int:
        return 2 * len(network_to_json(self.network)) + 4 * len(self.scenario)

    def index_ranges(self) -> dict[str, range]:
        """The values that an array of each of these names may hold."""
        lines = range(-1, len(self.network.lines))
        buses = range(-1, len(self.network.buses))
        return {
            **dict.fromkeys(("line", "second_line", "open_line", "outage"), lines),
            **dict.fromkeys(("switched_line", "later_line"), lines),
            **dict.fromkeys(("bus", "switched_bus"), buses),
            "switching": range(len(Switching)),
            "reclose": range(len(Reclose)),
            "transformer": range(-1, len(self.network.branches)),
            "phase": range(3),
            "condition": range(len(self.conditions)),
            "split": range(-1, len(SPLITS)),
        }

    def truth_columns(self) -> dict[str, Column]:
        each = (self.events,)
        by_sensor = (self.events, len(self.sensors))
        return {
            "truth/line": Column(each, np.int32),
            "truth/bus": Column(each, np.int32),
            "truth/x": Column(each, float, "share of the line, from the bus named first"),
            "truth/r_fault_ohm": Column(each, float, "ohm"),
            "truth/fault_type": Column(each, "S4"),
            "truth/outlier": Column(by_sensor, bool),
            "truth/outlier_kind": Column(by_sensor, np.uint8),
            "truth/condition": Column(each, np.int16),
            "truth/fault": Column(each, np.int64),
            "truth/operating_point": Column(each, np.int32),
            "truth/split": Column(each, np.int8),
            "truth/outage": Column(each, np.int32),
            "truth/transformer": Column(each, np.int32),
            "truth/phase": Column(each, np.int8),
            "truth/open_line": Column(each, np.int32),
            "truth/second_line": Column(each, np.int32),
            "truth/second_x": Column(each, float, "share of the line, from the bus named first"),
            "truth/fallen_side": Column(each, np.int8),
            "truth/switching": Column(each, np.int8),
            "truth/switched_line": Column(each, np.int32),
            "truth/switched_bus": Column(each, np.int32),
            "truth/switched_percent": Column(each, float, "%"),
            "truth/start_s": Column(each, float, "s"),
            "truth/cleared_s": Column(each, float, "s"),
            "truth/reclose": Column(each, np.int8),
            "truth/reclosed_s": Column(each, float, "s"),
        }
