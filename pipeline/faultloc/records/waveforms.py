"""The events in a folder of records: the first fault, and any reclose or second fault."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import POSITIVE
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.records.channel_map import read_mapped
from faultloc.records.dead_lines import with_dead_lines
from faultloc.records.levels import check_levels
from faultloc.records.pmu.detection import Detected, Disturbance, detect
from faultloc.records.recorded import Recorded, Timing, Trace
from faultloc.records.rotation import SWAP_B_AND_C
from faultloc.records.wave_frames import series_of
from faultloc.signals.changes import pre_window
from faultloc.signals.clock import Aligned, offset_words
from faultloc.signals.estimator import Estimate, estimate_all
from faultloc.signals.fitting import TO_NEGATIVE, TO_POSITIVE
from faultloc.signals.quality import SATURATED_WORDS
from faultloc.signals.streams import Stream
from faultloc.signals.windows import AMPLE, LEAST, Windows

_ANY_EPOCH = datetime(2000, 1, 1)
# In cycles.
_CLEAR_OF_STEP = 0.75  # frames time a step no better
_SHARED_WINDOW = 2.5
_SAME_START = 1.5

_ONE_CYCLE_ERROR = 0.03
_SHOWN_S = (0.01, 0.05)  # of each trace, ahead of the windows and after the clearing


def read_waveforms(
    folder: Path, channels: Path, network: Network, windows: Windows | None = None
) -> Recorded:
    """`windows` count from the first sample of the map's first record."""
    sensors, streams, records, epoch = read_mapped(folder, channels, network)
    in_utc = any(record.utc_offset is not None for record in records)
    name = folder.resolve().name
    recorded = recorded_from_streams(
        name, streams, sensors, network, windows, epoch, in_utc, source=str(folder)
    )
    for record in {record.path: record for record in records}.values():
        recorded.notes[0] += [f"record {record.path.name}: {note}" for note in record.notes]
        if record.clock_unlocked:
            recorded.notes[0].append(
                f"record {record.path.name} says that its clock was not locked"
            )
    return recorded


def recorded_from_streams(
    name: str,
    streams: list[Stream],
    sensors: Sensors,
    network: Network,
    windows: Windows | None = None,
    epoch: datetime = _ANY_EPOCH,
    in_utc: bool = False,
    source: str = "",
) -> Recorded:
    """The events in waveforms that are in memory: a stream for each sensor, timed from `epoch`.

    Messages name `source`, or else `name`.
    """
    source = source or name
    streams = [
        replace(stream, is_voltage=bool(is_voltage))
        for stream, is_voltage in zip(streams, sensors.is_voltage, strict=True)
    ]
    try:
        estimates = estimate_all(streams, network.frequency_hz, windows)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    aligned = estimates[0].aligned.streams
    series = series_of(aligned, sensors, 1 / network.frequency_hz)
    is_by_hand = bool(windows and windows.are_set)
    is_open = any(each.cleared_s is None for each in estimates) and not is_by_hand
    detected = detect(series) if is_open and len(series.seconds) else Detected([], [])
    if estimates[0].fault is None and detected.events:
        estimates = _seen_together(streams, estimates[0], detected.events[0], network)
    lasting_s = [each.start_s for each in detected.events + detected.others if each.never_cleared]
    first = estimates[0]
    notes = [_distrust_notes(each) + each.notes for each in estimates]
    notes[0] += clock_notes(first.aligned)
    for later, own in zip(estimates[1:], notes[1:], strict=True):
        after_s = later.fault_window_s[0] - first.fault_window_s[0]
        own.append(f"{after_s:.2f} s after the first fault, so a line or a pole may have been open")

    timings = [timing_of(each, epoch, in_utc) for each in estimates]
    recorded = Recorded(
        events=[name, *(f"{name}, fault {number}" for number in range(2, len(estimates) + 1))],
        sensors=sensors,
        readings=Readings.join([sequence_readings(each) for each in estimates]),
        notes=notes,
        distrusted=[streams[i].sensor for i in sorted([*first.distrusted, *first.saturated])],
        timing=timings[0] if first.fault else None,
        phases=first.phases,
        traces=traces_of(first),
        later_timings=timings[1:],
        starts_s=[_zero_s(each) for each in estimates if each.fault],
        estimates=estimates,
        rotation="ACB" if streams[0].is_swapped else "ABC",
        clocks=[stream.clock for stream in streams],
        clock_numbers=np.array([first.aligned.clocks[stream.record] for stream in streams]),
        records=[stream.record for stream in streams],
        clock_offsets_s=first.aligned.offsets_s,
        unsettled=np.array([_unsettled(each) for each in estimates]),
        never_cleared=np.array([_never_cleared(each, lasting_s) for each in estimates]),
    )
    largest = np.nan_to_num(abs(series.sequences[..., POSITIVE])).max(axis=0, initial=0)
    recorded = with_dead_lines(recorded, network, largest)
    check_levels(recorded, network, source)
    return recorded


def _seen_together(
    streams: list[Stream], calm: Estimate, found: Disturbance, network: Network
) -> list[Estimate]:
    """The estimate of a disturbance that no record alone took for a fault, or else the calm one."""
    cycle_s = 1 / network.frequency_hz
    first_s = found.start_s + _CLEAR_OF_STEP * cycle_s
    next_s = found.steps_s[1] if len(found.steps_s) > 1 else found.excerpt.seconds[-1]
    last_s = min(first_s + _SHARED_WINDOW * cycle_s, next_s - _CLEAR_OF_STEP * cycle_s)
    origin_s = streams[0].time_s[0] - calm.aligned.offsets_s[streams[0].record]
    before_s = pre_window(found.start_s - _CLEAR_OF_STEP * cycle_s, cycle_s)
    windows = Windows(
        (before_s[0] - origin_s, before_s[1] - origin_s), (first_s - origin_s, last_s - origin_s)
    )
    try:
        [estimate] = estimate_all(streams, network.frequency_hz, windows)
    except InputError:  # too short, or too near to the records' ends
        return [calm]
    assert estimate.fault
    cleared_s = found.steps_s[-1] if found.is_cleared else None
    fault = replace(estimate.fault, start_s=found.start_s, opened_s=cleared_s, cleared_s=cleared_s)
    return [replace(estimate, fault=fault)]


def _never_cleared(found: Estimate, lasting_s: list[float]) -> bool:
    """Neither any record nor all of them together show its end, though they run on."""
    if found.fault is None or found.cleared_s is not None:
        return False
    apart_s = abs(np.array(lasting_s) - found.fault.start_s)
    return bool((apart_s * found.frequency_hz < _SAME_START).any())


def _unsettled(found: Estimate) -> Floats:
    """The error of a window that is too short to tell an offset, and of a distorted current."""
    cycles = (found.fault_window_s[1] - found.fault_window_s[0]) * found.frequency_hz
    shortfall = max(AMPLE - cycles, 0) / (AMPLE - LEAST) if found.fault else 0
    return np.hypot(_ONE_CYCLE_ERROR * shortfall, found.distortion.max(axis=1))


def sequence_readings(found: Estimate) -> Readings:
    """One event. A current that saturates throughout its window is left out."""
    phases = found.phases.copy()
    phases[:, found.saturated] = np.nan
    pre, during = phases[:, np.newaxis]
    change = during - pre
    return Readings(pre @ TO_POSITIVE, change @ TO_POSITIVE, change @ TO_NEGATIVE, change.mean(-1))


def timing_of(found: Estimate, epoch: datetime, in_utc: bool = False) -> Timing:
    """`epoch` is the instant from which the estimate's times count."""
    zero_s = _zero_s(found)
    zone = " UTC" if in_utc else ""
    return Timing(
        start=f"{epoch + timedelta(seconds=zero_s):%Y-%m-%d %H:%M:%S.%f}"[:-2] + zone,
        frequency_hz=found.frequency_hz,
        pre_window_s=(found.pre_window_s[0] - zero_s, found.pre_window_s[1] - zero_s),
        fault_window_s=(found.fault_window_s[0] - zero_s, found.fault_window_s[1] - zero_s),
        cleared_s=None if found.cleared_s is None else found.cleared_s - zero_s,
    )


def traces_of(found: Estimate) -> list[Trace]:
    """Each stream's samples around the fault, timed from its start."""
    first_s = found.pre_window_s[0] - _SHOWN_S[0]
    last_s = max(found.cleared_s or -np.inf, found.fault_window_s[1]) + _SHOWN_S[1]
    traces = []
    for stream in found.aligned.streams:
        time_s, values = stream.between(first_s, last_s)
        as_named = values[SWAP_B_AND_C] if stream.is_swapped else values
        traces.append(Trace(stream.sensor, time_s - _zero_s(found), as_named))
    return traces


def clock_notes(aligned: Aligned) -> list[str]:
    return [
        f"record {record} is off the common clock by {offset_words(offset_s)}, "
        + ("and is aligned by the fault's start" if clock else "as in another time zone")
        for record, clock in aligned.clocks.items()
        if (offset_s := aligned.offsets_s[record])
    ]


def _zero_s(found: Estimate) -> float:
    return found.fault_window_s[0] if found.onset_s is None else found.onset_s


def _distrust_notes(found: Estimate) -> list[str]:
    causes = found.distrusted | dict.fromkeys(found.saturated, SATURATED_WORDS)
    by_cause: dict[tuple[str, str], list[str]] = {}
    for i, cause in sorted(causes.items()):
        stream = found.aligned.streams[i]
        by_cause.setdefault((stream.record, cause), []).append(stream.sensor)
    return [
        f"record {record} {cause}; distrusted: {listing(names)}"
        for (record, cause), names in by_cause.items()
    ]
