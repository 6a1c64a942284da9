"""What a PMU export holds, and a draft of its column map. No network is needed."""

from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.arrays import Complexes
from faultloc.core.errors import InputError
from faultloc.core.symmetrical import TO_SEQUENCES
from faultloc.files.columns import Columns, read_columns
from faultloc.records.draft_map import draft_entries
from faultloc.records.pmu.detection import detect
from faultloc.records.pmu.excerpt import Series
from faultloc.records.pmu.headings import Pair, find_pairs
from faultloc.records.pmu.read import is_series_header
from faultloc.records.pmu.signals import Signals, record_signals, table_signals
from faultloc.records.pmu.step_fit import StepFit, fit_steps
from faultloc.records.pmu.time_numbers import usual_step
from faultloc.records.pmu.time_stamps import TimeColumns
from faultloc.records.record import Record
from faultloc.records.units import LARGEST_RADIANS, is_angle_unit, magnitude_unit

_LEAST_FRAMES = 5
_USUAL_HZ = 60.0  # for a table, which does not say; it only shapes the filters that are tried
_MOST_UNBALANCE = 0.2  # of the larger sequence, in three phasors that pass for a set


def inspect_pmu_table(path: Path) -> dict[str, Any]:
    table = read_columns(
        path,
        is_series_header,
        "a record (.cfg, .cff, .cev, .zic or .zip), or a PMU export with a time column and columns "
        "of magnitudes and angles",
        is_series_header,
    )
    assert isinstance(table, Columns)
    about = {
        "station": "",
        "revision": "PMU export",
        "format": "phasors",
        "nominal_frequency_hz": None,
        "utc_offset_hours": None,
        "trigger_s": None,
        "status_channels": 0,
    }
    return about | _inspect(table_signals(table, TimeColumns()), None)


def inspect_phasor_record(record: Record) -> dict[str, Any]:
    """The keys in which its summary differs from that of a record of waves."""
    found = _inspect(record_signals(record, record.start, record.start), record)
    return found | {"start": record.start.isoformat(" ")}


def _inspect(signals: Signals, record: Record | None) -> dict[str, Any]:
    order = np.argsort(signals.times.seconds)
    seconds = signals.times.seconds[order] - signals.times.seconds.min()
    pairs = _pairs(signals)
    if not pairs or len(seconds) < 2:
        raise InputError(
            f"{signals.path}: found no series of magnitudes with their angles; name each pair in a "
            "column map, as in V3: {magnitude: COLUMN, angle: COLUMN}"
        )
    phasors = _phasors(signals, list(pairs.values()))[order]
    quantities = [_unit(pair)[1] for pair in pairs.values()]
    scale = np.maximum(np.nan_to_num(abs(phasors)).mean(axis=0), 1e-9)
    is_voltage = np.array([bool(each) for each in quantities])
    nominal_hz = record.frequency_hz if record else 0
    events = []
    if len(seconds) >= _LEAST_FRAMES:
        series = Series(seconds, phasors[..., None], scale, is_voltage, np.arange(len(pairs)))
        events = [fit_steps(each, 1 / (nominal_hz or _USUAL_HZ)) for each in detect(series).events]
    event = events[0] if events else None
    before = event.pre[:, 0] * scale if event else phasors[np.isfinite(phasors).sum(1).argmax()]
    during = before + (event.change[:, 0] * scale if event else np.nan)
    notes = ["it holds phasors, not waves; `faultloc event` reads it as a PMU time series"]
    notes += record.notes if record else signals.times.notes
    notes += [f"a further fault starts at {later.start_s:.3f} s" for later in events[1:]]
    return {
        "frequency_hz": nominal_hz + event.slip_hz if event and nominal_hz else None,
        "sample_rates_hz": [round(1 / usual_step(seconds), 1)],
        "samples": len(seconds),
        "start": signals.times.stamp(order[0]),
        "duration_s": float(seconds[-1]),
        **_moments(event),
        "pre_window_s": list(event.pre_window_s) if event else None,
        "fault_window_s": list(event.fault_window_s) if event else None,
        "later_faults": [_moments(later) for later in events[1:]],
        "channels": [
            {
                "name": name,
                "phase": "",
                "unit": {True: "V", False: "A", None: ""}[quantities[i]],
                "pre": _polar(before[i]),
                "fault": _polar(during[i]),
            }
            for i, name in enumerate(pairs)
        ],
        "channel_map": _draft(list(pairs), quantities, before, record),
        "notes": notes,
    }


def _moments(event: StepFit | None) -> dict[str, float | None]:
    return {
        "fault_start_s": event.start_s if event else None,
        "cleared_s": event.cleared_s if event else None,
    }


def _pairs(signals: Signals) -> dict[str, Pair]:
    """Also a column that is known for a magnitude only by the unit of the next."""
    pairs = find_pairs(signals)[0]
    named = {pair.second for pair in pairs.values()}
    for column, unit in enumerate(signals.units[1:]):
        if is_angle_unit(unit) and column + 1 not in named:
            is_unique = signals.names.count(signals.names[column]) == 1
            name = signals.names[column] if is_unique else str(column + 1)
            pairs[name] = Pair.of(signals, column, column + 1)
    return pairs


def _unit(pair: Pair) -> tuple[float, bool | None]:
    return next(filter(None, map(magnitude_unit, pair.first_unit)), (1.0, None))


def _phasors(signals: Signals, pairs: list[Pair]) -> Complexes:
    """(frames, pairs). This is only for show, so angles that could be radians are taken so."""
    columns = [pair.first for pair in pairs] + [pair.second for pair in pairs]
    values = np.column_stack(signals.numbers(columns)[0])
    first, second = values[:, : len(pairs)], values[:, len(pairs) :]
    is_large = bool((abs(second) > LARGEST_RADIANS).any())
    units = ["".join(pair.second_unit) for pair in pairs]
    in_degrees = ["deg" in unit or (is_large and "rad" not in unit) for unit in units]
    polar = first * np.exp(1j * np.where(in_degrees, np.radians(second), second))
    phasors = np.where([pair.is_polar for pair in pairs], polar, first + 1j * second)
    return phasors * [_unit(pair)[0] for pair in pairs]


def _polar(phasor: complex) -> dict[str, float] | None:
    if not np.isfinite(phasor):
        return None
    return {"magnitude": float(abs(phasor)), "angle_deg": float(np.angle(phasor, deg=True))}


def _draft(
    names: list[str], quantities: list[bool | None], usual: Complexes, record: Record | None
) -> str:
    """Three neighbours that are alike and a third of a turn apart are phases, by any name."""
    entries = []
    i = 0
    while i < len(names):
        is_set = len(set(quantities[i : i + 3])) == 1 and _are_phases(usual[i : i + 3])
        entry = {"phases": names[i : i + 3]} if is_set else {"positive": names[i]}
        entries.append((quantities[i], ({"record": record.name} if record else {}) | entry))
        i += 3 if is_set else 1
    return draft_entries(entries)


def _are_phases(three: Complexes) -> bool:
    if len(three) < 3:
        return False
    *lesser, largest = np.sort(abs(TO_SEQUENCES @ three))
    is_turning = abs(three.mean()) < largest
    return bool(is_turning and max(lesser) < _MOST_UNBALANCE * largest)
