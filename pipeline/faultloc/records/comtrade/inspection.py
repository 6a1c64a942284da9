"""What one record holds."""

from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.errors import InputError
from faultloc.records import rotation
from faultloc.records.channels import stream_from
from faultloc.records.comtrade.read import Channel, Record, read_record
from faultloc.records.draft_map import draft_map
from faultloc.records.phase_sets import phase_sets
from faultloc.records.pmu.inspection import inspect_phasor_record, inspect_pmu_table
from faultloc.records.pmu.signals import holds_phasors
from faultloc.records.record import TRAVELLING_WAVE_HZ, scale_notes
from faultloc.signals import fitting
from faultloc.signals.estimator import Estimate, estimate_all
from faultloc.signals.quality import SATURATED_WORDS
from faultloc.signals.streams import Stream
from faultloc.signals.windows import Windows

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_IDLE_STEPS = 20  # of the converter; an input that swings by less is not connected
# What a phasor is fitted to, at least.
_LEAST_SAMPLES = 8
_LEAST_CYCLES = 0.9


def inspect_record(path: Path, windows: Windows | None = None) -> dict[str, Any]:
    """Its timing, each channel's phasors before and during any disturbance, and a draft map."""
    if path.suffix.lower() in _TABLES:
        return inspect_pmu_table(path)
    record = read_record(path)
    summary = _inspect_waves(record, windows)
    return summary | inspect_phasor_record(record) if holds_phasors(record) else summary


def _inspect_waves(record: Record, windows: Windows | None) -> dict[str, Any]:
    sets = phase_sets(record)
    live = [record.channels[i] for three in sets if _stream(record, three) for i in three]
    notes = [*record.notes, *scale_notes(live)]
    if record.highest_rate_hz > TRAVELLING_WAVE_HZ:
        notes.append("it is fast enough for travelling waves, which `faultloc line` times")
    in_order = rotation.in_order_of_rotation(record, sets)
    if in_order != sets:
        notes.append(rotation.RECOGNISED)
    found = None
    later: list[Estimate] = []
    try:
        streams = [stream for numbers in in_order if (stream := _stream(record, numbers))]
        if streams and record.frequency_hz > 0:
            found, *later = estimate_all(streams, record.frequency_hz, windows)
            notes += [f"{streams[i].sensor} {cause}" for i, cause in found.distrusted.items()]
            notes += [f"{streams[i].sensor} {SATURATED_WORDS}" for i in found.saturated]
            notes += found.notes if found.fault else []
            notes += [f"a further fault starts at {each.onset_s:.4f} s" for each in later]
        else:
            notes.append("no three-phase set with a nominal frequency, so no search for a fault")
    except InputError as error:
        if windows and windows.are_set:
            raise
        notes.append(str(error).removeprefix("no record can be used: ").split("; ")[0])
    if record.clock_unlocked:
        notes.append("it says that its clock was not locked")
    offset = record.utc_offset
    return {
        "station": record.station,
        "revision": record.revision,
        "format": record.data_format,
        "nominal_frequency_hz": record.frequency_hz,
        "frequency_hz": found.frequency_hz if found and found.is_frequency_measured else None,
        "sample_rates_hz": list(record.rates_hz),
        "samples": len(record.time_s),
        "start": record.start.isoformat(" "),
        "utc_offset_hours": None if offset is None else offset.total_seconds() / 3600,
        "duration_s": float(np.ptp(record.time_s)),
        "trigger_s": record.trigger_s,
        "fault_start_s": found and found.onset_s,
        "cleared_s": found and found.cleared_s,
        "pre_window_s": found and found.pre_window_s,
        "fault_window_s": found.fault_window_s if found and found.fault else None,
        "later_faults": [{"fault_start_s": e.onset_s, "cleared_s": e.cleared_s} for e in later],
        "status_channels": record.status_channels,
        "channels": [_channel(record, channel, found) for channel in record.channels],
        "channel_map": draft_map(record, sets),
        "notes": notes,
    }


def _stream(record: Record, numbers: list[int]) -> Stream | None:
    channels = [record.channels[i] for i in numbers]
    try:
        stream = stream_from(
            channels, record.path.name, record.time_s, bool(channels[0].is_voltage)
        )
    except InputError:
        return None
    return stream if np.ptp(stream.values) > _IDLE_STEPS * stream.step.max() else None


def _channel(record: Record, channel: Channel, found: Estimate | None) -> dict[str, Any]:
    whole = np.isfinite(channel.values)
    time_s = record.time_s[whole] + channel.skew_s
    values = channel.values[None, whole]
    frequency_hz = found.frequency_hz if found else record.frequency_hz
    windows = {"pre": found.pre_window_s if found else (0.0, 2 / max(frequency_hz, 1))}
    if found and found.onset_s is not None:
        windows["fault"] = found.fault_window_s
    unit = {True: "V", False: "A", None: channel.unit}[channel.is_voltage]
    row: dict[str, Any] = {
        "name": channel.name,
        "phase": channel.phase,
        "unit": unit,
        "pre": None,
        "fault": None,
    }
    for state, (start_s, stop_s) in windows.items():
        inside = (time_s >= start_s) & (time_s <= stop_s)
        if inside.sum() >= _LEAST_SAMPLES and np.ptp(time_s[inside]) * frequency_hz > _LEAST_CYCLES:
            if state == "pre":
                phasor = fitting.fundamental(
                    fitting.fit_steady(time_s[inside], values[:, inside], frequency_hz)[0]
                )
            else:
                phasor = fitting.fit_transient(
                    time_s, values, frequency_hz, (start_s, stop_s), True
                )[0]
            row[state] = {
                "magnitude": float(abs(phasor[0])),
                "angle_deg": float(np.angle(phasor[0], deg=True)),
            }
    return row
