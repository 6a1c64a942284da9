"""A network as element tables, in per unit on 100 MVA and each bus's nominal voltage."""

import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows, Texts
from faultloc.grid.calibration import Calibration, CalibrationKeys

BASE_MVA = 100.0
_MOST_WARNINGS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Buses(Rows):
    """`voltage_pu` is the solved power flow, and 0 at a bus that no source reaches."""

    name: Texts
    vn_kv: Floats
    map_x: Floats
    map_y: Floats
    voltage_pu: Complexes

    @property
    def base_a(self) -> Floats:
        return 1e3 * BASE_MVA / (np.sqrt(3) * self.vn_kv)

    @property
    def base_v(self) -> Floats:
        return 1e3 * self.vn_kv / np.sqrt(3)

    @property
    def base_ohm(self) -> Floats:
        return self.vn_kv**2 / BASE_MVA


@dataclass(frozen=True, eq=False)
class Lines(Rows):
    """Uniformly distributed lines, by their total series impedance and shunt admittance.

    `from_name` and `to_name` are the ends as the user knows them; they differ from the buses'
    names where closed switches join buses. `length_km` is NaN if unknown.

    `asymmetry_pu` is 0 on a transposed line and NaN if unknown. With a = exp(120 degrees), the
    mutual reactances of the phase pairs BC, CA and AB exceed their mean by the real parts of
    asymmetry, asymmetry * a and asymmetry * a^2.
    """

    from_bus: Ints
    to_bus: Ints
    from_name: Texts
    to_name: Texts
    circuit: Texts
    z_pu: Complexes
    y_pu: Complexes
    z0_pu: Complexes
    y0_pu: Complexes
    length_km: Floats
    in_service: Bools
    asymmetry_pu: Complexes

    @cached_property
    def name(self) -> Texts:
        return self.from_name + "-" + self.to_name + self.circuit

    @cached_property
    def reverse_name(self) -> Texts:
        return self.to_name + "-" + self.from_name + self.circuit


@dataclass(frozen=True, eq=False)
class Couplings(Rows):
    """Zero-sequence mutual impedance between two lines, spread evenly over the length of both.

    A current from `first_line`'s from bus to its to bus drops `z0_pu` volts an ampere along
    `second_line`, in that line's own direction. So lines that run opposite ways have it negative.
    """

    first_line: Ints
    second_line: Ints
    z0_pu: Complexes

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0, complex))


@dataclass(frozen=True, eq=False)
class Branches(Rows):
    """Transformers and lumped series elements: an ideal `tap` at the from bus, then a pi.

    The zero sequence is a pi of admittances behind the tap's magnitude; 0 means no path.
    Only a transformer can have a fault. A branch from a bus to itself is a ground source, such as
    an earthing transformer or a grounded shunt: nothing flows in it but through `y0_from_pu`.
    """

    name: Texts
    from_bus: Ints
    to_bus: Ints
    z_pu: Complexes
    y_pu: Complexes
    tap: Complexes
    y0_series_pu: Complexes
    y0_from_pu: Complexes
    y0_to_pu: Complexes
    is_transformer: Bools

    @property
    def is_ground_source(self) -> Bools:
        return self.from_bus == self.to_bus


@dataclass(frozen=True, eq=False)
class Machines(Rows):
    """Voltage sources behind the subtransient `z_pu`. `y0_pu` is 0 if ungrounded.

    The admittance falls towards that of x'd, `transient_x_pu`, with the time constant T''d,
    `subtransient_s`. These two and X2, `negative_x_pu`, are NaN if unknown. `is_assumed` marks a
    machine whose x''d is a guess. In the power flow, one holds `vm_pu`, or if that is NaN `q_mvar`.
    """

    bus: Ints
    p_mw: Floats
    vm_pu: Floats
    va_deg: Floats
    slack: Bools
    z_pu: Complexes
    y0_pu: Complexes
    transient_x_pu: Floats
    subtransient_s: Floats
    negative_x_pu: Floats
    is_assumed: Bools
    q_mvar: Floats


@dataclass(frozen=True, eq=False)
class Powers(Rows):
    """Complex power at buses."""

    bus: Ints
    s_mva: Complexes


@dataclass(frozen=True, eq=False)
class Loads(Powers):
    """`motor_share` is the part of each load that is induction motors, or NaN if unknown."""

    motor_share: Floats


@dataclass(frozen=True, eq=False)
class Inverters(Powers):
    """Static generators. In the power flow, one holds `vm_pu`, or if that is NaN its `s_mva`.

    During a fault it adds a reactive current of `gain` times the voltage's sag, and absorbs
    `negative_gain` times the negative sequence, within `limit_pu`. These three are per unit of
    `rating_mva`, and NaN if unknown.
    """

    vm_pu: Floats
    rating_mva: Floats
    gain: Floats
    negative_gain: Floats
    limit_pu: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """A network at one operating point. Get one from `load_network`.

    `loads` draw constant power in the power flow, and `shunts` draw their power at 1 pu.
    `warnings` are the gaps in the data that will move a location; `assumptions` list every guess.
    The labels are the file's own names for substations and lines, by the names used here.
    `bus_places` and `line_routes`, which run from the from bus, hold [latitude, longitude].
    """

    name: str
    frequency_hz: float
    buses: Buses
    lines: Lines
    branches: Branches
    machines: Machines
    loads: Loads
    infeeds: Inverters
    shunts: Powers
    bus_aliases: dict[str, int] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    couplings: Couplings = field(default_factory=Couplings.none)
    warnings: tuple[str, ...] = ()
    bus_labels: dict[str, str] = field(default_factory=dict)
    line_labels: dict[str, str] = field(default_factory=dict)
    calibration: Calibration | None = None
    bus_places: dict[str, list[float]] = field(default_factory=dict)
    line_routes: dict[str, list[list[float]]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Network({self.name!r}, {len(self.buses)} buses, {len(self.lines)} lines)"

    @cached_property
    def live_lines(self) -> Ints:
        """The lines that can have a fault: in service and energised."""
        energised = self.buses.voltage_pu[self.lines.from_bus] != 0
        return np.flatnonzero(self.lines.in_service & energised)

    @cached_property
    def terminals(self) -> Ints:
        """The buses at which a live line ends."""
        live = self.lines[self.live_lines]
        return np.union1d(live.from_bus, live.to_bus)

    @property
    def checksum(self) -> float:
        """Changes with the impedances that a calibration is relative to, and not with dispatch."""
        branch_pu = self.branches.z_pu[~self.branches.is_ground_source]
        impedances = np.concatenate([self.lines.z_pu, self.lines.z0_pu, branch_pu])
        return float(np.sqrt(abs(impedances)).sum())


def warning_line(network: Network) -> str | None:
    """The network's warnings in one line, for a command that answers from it, if it has any."""
    # A warning starts with its subject, which a colon, a comma or a full stop ends.
    subjects = [re.split(r"[:,.](?: |$)", warning)[0] for warning in network.warnings]
    if not subjects:
        return None
    named = [subject[0].lower() + subject[1:] for subject in subjects[:_MOST_WARNINGS_NAMED]]
    if len(subjects) > len(named):
        named.append(f"and {len(subjects) - len(named)} more")
    return (
        f"The network has warnings that can move the answer: {'; '.join(named)}. "
        "`faultloc network check` says how to correct them."
    )


_TABLES: dict[str, type[Rows]] = {
    "buses": Buses,
    "lines": Lines,
    "branches": Branches,
    "machines": Machines,
    "loads": Loads,
    "infeeds": Inverters,
    "shunts": Powers,
    "couplings": Couplings,
}
_KINDS = {"f": "real", "c": "complex", "i": "integer", "b": "flag", "U": "text"}
_DTYPES = {"real": float, "complex": float, "integer": int, "flag": bool, "text": str}


def network_to_json(network: Network) -> str:
    """The stored form. A complex column alternates real and imaginary parts; NaN is null."""
    document: dict[str, Any] = {
        "name": network.name,
        "frequency_hz": network.frequency_hz,
        "bus_aliases": network.bus_aliases,
        "bus_labels": network.bus_labels,
        "line_labels": network.line_labels,
        "assumptions": network.assumptions,
        "warnings": network.warnings,
    }
    for key in ("bus_places", "line_routes"):
        if getattr(network, key):
            document[key] = getattr(network, key)
    if network.calibration:
        document["calibration"] = network.calibration.to_keys()
    for table in _TABLES:
        document[table] = {}
        for name, column in getattr(network, table).columns().items():
            flat = np.ascontiguousarray(column).view(float) if column.dtype.kind == "c" else column
            values = [None if value != value else value for value in flat.tolist()]
            document[table][name] = {"kind": _KINDS[column.dtype.kind], "values": values}
    return json.dumps(document, allow_nan=False)


def network_from_json(text: str) -> Network:
    document = json.loads(text)
    for table, rows in _TABLES.items():
        if table not in document:
            continue
        columns = {}
        for name, stored in document[table].items():
            flat: Any = np.array(stored["values"], _DTYPES[stored["kind"]])
            columns[name] = flat.view(complex) if stored["kind"] == "complex" else flat
        document[table] = rows(**unstated_columns(table, columns) | columns)
    if "calibration" in document:
        document["calibration"] = CalibrationKeys(**document["calibration"]).to_calibration()
    notes = {key: tuple(document.get(key, ())) for key in ("assumptions", "warnings")}
    return Network(**document | notes)


def unstated_columns(table: str, columns: dict[str, Any]) -> dict[str, Any]:
    """What stands for the columns that format 1 did not store."""
    count = len(next(iter(columns.values())))
    unknown = np.full(count, np.nan)
    if table == "lines":
        return {"asymmetry_pu": unknown.astype(complex)}
    if table == "branches":
        return {"is_transformer": columns["z_pu"].imag > 0}
    if table == "machines":
        reactances = dict.fromkeys(("transient_x_pu", "subtransient_s", "negative_x_pu"), unknown)
        return reactances | {"is_assumed": np.zeros(count, bool), "q_mvar": np.zeros(count)}
    if table == "loads":
        return {"motor_share": unknown}
    if table == "infeeds":
        controls = dict.fromkeys(("vm_pu", "gain", "negative_gain", "limit_pu"), unknown)
        return controls | {"rating_mva": abs(columns["s_mva"])}
    return {}
