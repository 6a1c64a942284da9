"""A dataset's events as two pandas frames: their phasors, and their truth."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
import pandas as pd

from faultloc.core.arrays import Ints
from faultloc.core.sites import Kind
from faultloc.core.truth import (
    BROKEN,
    FALLEN,
    LINE_FAULT_TYPES,
    NO_FAULT,
    SPLITS,
    Reclose,
    Switching,
)
from faultloc.files.tables import as_text_cell
from faultloc.grid.names import spreadsheet_safe
from faultloc.store.batch import Batch
from faultloc.store.header import Header

_STATES = ("pre", "fault", "negative", "zero")
# For each type, its faulted phases when A, B or C is singled out.
_PHASES = {
    "TPG": ("ABC",) * 3,
    "DLG": ("BC", "CA", "AB"),
    "LL": ("BC", "CA", "AB"),
    **dict.fromkeys(("SLG", BROKEN, FALLEN), ("A", "B", "C")),
}


@dataclass(frozen=True)
class Labels:
    """The text that stands for each index."""

    sensors: list[str]
    lines: list[str]
    buses: list[str]
    branches: list[str]
    conditions: list[str]

    @classmethod
    def plain(cls, header: Header) -> Self:
        network = header.network
        tables = (header.sensors, network.lines, network.buses, network.branches)
        sensors, lines, buses, branches = (table.name.tolist() for table in tables)
        return cls(sensors, lines, buses, branches, list(header.conditions))

    @classmethod
    def for_spreadsheets(cls, header: Header) -> Self:
        """Spelt so that none becomes a date, a number or a formula."""
        plain = cls.plain(header)
        sensors = zip(plain.sensors, header.sensors.is_voltage, strict=True)
        return cls(
            [name if is_voltage else spreadsheet_safe(name, "I") for name, is_voltage in sensors],
            [spreadsheet_safe(name, "L") for name in plain.lines],
            [f"bus {name}" for name in plain.buses],
            [f"transformer {name}" for name in plain.branches],
            [as_text_cell(name) for name in plain.conditions],
        )


def phasor_frame(batch: Batch, header: Header, labels: Labels, clean: bool) -> pd.DataFrame:
    """A sensor or sequence that an event's condition lacks has no row; a missing value is NaN."""
    readings = batch.clean if clean else batch.measured
    absent = np.full_like(readings.delta, np.nan)
    unbalance = [absent if each is None else each for each in (readings.negative, readings.zero)]
    # Shape (events, states, sensors).
    phasors = np.stack([readings.pre, readings.pre + readings.delta, *unbalance], axis=1)
    has_state = np.isfinite(phasors).any(axis=2)
    has_state[:, : _STATES.index("negative")] = True
    has_sensor = header.condition_sensors[batch.truth.condition] | clean
    row, state, sensor = np.nonzero(has_state[:, :, None] & has_sensor[:, None, :])
    return pd.DataFrame(
        {
            "event": batch.event[row],
            "sensor": _named(sensor, labels.sensors),
            "state": _named(state, _STATES),
            "magnitude": abs(phasors[row, state, sensor]),
            "angle_deg": np.angle(phasors[row, state, sensor], deg=True),
            "out_of_service": _named(batch.known_outage[row], labels.lines),
        }
    )


def truth_frame(batch: Batch, labels: Labels) -> pd.DataFrame:
    truth = batch.truth
    faults = zip(truth.fault_type.tolist(), truth.singled_phase.tolist(), strict=True)
    phases = [_PHASES[kind][phase] if kind in _PHASES else None for kind, phase in faults]
    sensors = np.array(labels.sensors)
    return pd.DataFrame(
        {
            "event": batch.event,
            "line": _named(truth.line, labels.lines),
            "x": truth.x,
            "bus": _named(truth.bus, labels.buses),
            "type": pd.Categorical(truth.fault_type, (*LINE_FAULT_TYPES, NO_FAULT)),
            "r_ohm": truth.r_fault_ohm,
            "bad": [" ".join(sensors[is_bad]) for is_bad in truth.outlier],
            "condition": _named(truth.condition, labels.conditions),
            "split": _named(truth.split, SPLITS),
            "operating_point": truth.operating_point,
            "outage": _named(truth.outage, labels.lines),
            "known_outage": _named(batch.known_outage, labels.lines),
            "transformer": _named(truth.site.index(Kind.TRANSFORMER), labels.branches),
            "phases": pd.Categorical(phases, ("A", "B", "C", "AB", "BC", "CA", "ABC")),
            "open_line": _named(truth.open_line, labels.lines),
            "second_line": _named(truth.second_line, labels.lines),
            "second_x": truth.second_x,
            "fallen_side": _named(truth.fallen_side, ("from", "to")),
            "switching": _named(truth.switching - 1, _names_but_none(Switching)),
            "switched_line": _named(truth.switched_line, labels.lines),
            "switched_bus": _named(truth.switched_bus, labels.buses),
            "switched_percent": truth.switched_percent,
            "start_s": truth.start_s,
            "cleared_s": truth.cleared_s,
            "reclose": _named(truth.reclose - 1, _names_but_none(Reclose)),
            "reclosed_s": truth.reclosed_s,
        }
    )


def _names_but_none(kinds: type[IntEnum]) -> list[str]:
    return [kind.name.lower() for kind in kinds if kind]


def _named(index: Ints, names: Iterable[str]) -> pd.Categorical:
    """-1 becomes a missing value. Two elements may share a name."""
    codes, categories = pd.factorize(pd.Index(list(names), dtype=object))
    return pd.Categorical.from_codes(np.append(codes, -1)[index], categories)
