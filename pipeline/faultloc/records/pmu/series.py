"""The events in a PMU time series: a table, or COMTRADE records of phasors."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.errors import InputError, listing
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, ZERO, to_phases
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.records import rotation
from faultloc.records.levels import check_levels
from faultloc.records.pmu import detection
from faultloc.records.pmu.detection import Disturbance, held_still, mean_frame
from faultloc.records.pmu.frames import Frames, joined
from faultloc.records.pmu.time_stamps import Times
from faultloc.records.recorded import Recorded, Timing, Trace, if_any

_LEAST_FRAMES = 5
_GAP_FRAMES = 2.5  # one lost frame is no gap
_LEAST_GAP_S = 0.04  # no fault is cleared sooner
_SHOWN_S = 0.5
_LEAST_LIVE = 0.01  # per unit; a smaller reading says nothing about rotation


def recorded_from_frames(
    name: str, seconds: Floats, sequences: Complexes, sensors: Sensors, network: Network
) -> Recorded:
    """The events in frames that are in memory, by the steps that an export goes through.

    `sequences` has the shape (frames, sensors, 3): positive, negative and zero sequence, in RMS
    amperes and volts, with NaN for what is lost or not reported.
    """
    places = [f"{name}, frame {number}" for number in range(1, len(seconds) + 1)]
    times = Times(seconds, [f"{second:.4f}" for second in seconds], places, [])
    frames = joined([(Frames(times, sequences), np.arange(len(sensors)))], sensors)
    return series_events(name, name, frames, sensors, network)


def series_events(
    name: str,
    source: str,
    frames: Frames,
    sensors: Sensors,
    network: Network,
    stated: rotation.Rotation | None = None,
) -> Recorded:
    """The first event takes `name`, and any others add their number. Messages name `source`."""
    times = frames.times
    seconds = times.seconds
    if len(seconds) < _LEAST_FRAMES:
        raise InputError(f"{source}: {len(seconds)} frames are too few; give a second or so")
    sequences, order, distrusted, notes = _in_order_of_rotation(frames, sensors, stated)
    notes = times.notes + notes
    per_unit = sequences[..., POSITIVE] / sensors.base
    findings = detection.find_faults(seconds, per_unit, sensors.is_voltage)
    events = findings.events
    _refuse_gaps(times, events)
    if not events:
        notes.append("the series shows no disturbance")
        halfway = len(seconds) // 2 + 1
        events = [
            replace(detection.measure(seconds, per_unit, halfway), during=np.array([halfway]))
        ]
    if findings.others:
        others = listing(times.stamps[frame] for frame in findings.others)
        notes.append(
            f"other changes do not look like faults; cut the series to study those at {others}"
        )

    # Each is (events, sensors, 3).
    pre, during = np.stack([_means(times, sequences, event) for event in events], axis=1)
    change = during - pre
    recorded = Recorded(
        events=[name, *(f"{name}, fault {number}" for number in range(2, len(events) + 1))],
        sensors=sensors,
        readings=Readings(
            pre[..., POSITIVE],
            change[..., POSITIVE],
            if_any(change[..., NEGATIVE]),
            if_any(change[..., ZERO]),
        ),
        notes=[_left_out(sensors, delta, distrusted) + notes for delta in change[..., POSITIVE]],
        distrusted=distrusted,
        rotation=order,
    )
    check_levels(recorded, network, source)
    if not findings.events:
        return recorded
    timings = [_timing(times, event, network) for event in events]
    since = seconds - seconds[events[0].first]
    shown = (since > -_SHOWN_S) & (seconds < seconds[events[-1].first] + _SHOWN_S)
    phases = to_phases(np.stack([pre[0], during[0]]))
    return replace(
        recorded,
        timing=timings[0],
        later_timings=timings[1:],
        starts_s=[float(seconds[event.first]) for event in events],
        notes=[own + _event_notes(times, events, n) for n, own in enumerate(recorded.notes)],
        phases=if_any(phases) if len(events) == 1 else None,
        traces=[
            Trace(sensor, since[shown], abs(sequences[None, shown, i, POSITIVE]))
            for i, sensor in enumerate(sensors.name)
        ],
    )


def _in_order_of_rotation(
    frames: Frames, sensors: Sensors, stated: rotation.Rotation | None
) -> tuple[Complexes, rotation.Rotation, list[str], list[str]]:
    """The sequences, the grid's rotation, the sensors that go against it, and notes on both."""
    sequences = frames.sequences.copy()
    usual = abs(mean_frame(abs(sequences[:_LEAST_FRAMES]))) / sensors.base[:, None]
    seen = rotation.direction(usual) * (usual[:, POSITIVE] + usual[:, NEGATIVE] > _LEAST_LIVE)
    order = stated or rotation.majority(seen)
    notes = [rotation.RECOGNISED] * (order == "ACB" and not stated)
    if order == "ACB":
        # A PMU that is set for A-C-B reports its sequences rightly as they are.
        has_both = np.isfinite(sequences[..., NEGATIVE]).any(axis=0)
        turned = has_both & (seen <= 0) if (seen < 0).any() else np.zeros_like(has_both)
        sequences[:, turned] = sequences[:, turned][..., [NEGATIVE, POSITIVE, ZERO]]
    against = seen > 0 if order == "ACB" and (seen < 0).any() else seen < 0
    if against.any():
        sequences[:, against] = np.nan
        names = listing(sensors.name[against])
        notes.append(f"the phases of {names} rotate against the grid's, as if two were swapped")
    return sequences, order, sensors.name[against].tolist(), notes


def _refuse_gaps(times: Times, events: list[Disturbance]) -> None:
    """A whole fault fits in a gap, so neither "no fault" nor a change across one can be trusted."""
    spacing_s = np.diff(times.seconds)
    longest_s = max(_GAP_FRAMES * float(np.median(spacing_s)), _LEAST_GAP_S)
    for gap in np.flatnonzero(spacing_s > longest_s):
        if not events or any(gap in (event.first - 1, event.first) for event in events):
            raise InputError(
                f"{times.places[gap]}: no valid data follow for {1e3 * spacing_s[gap]:.0f} ms, and "
                "the fault may lie in that gap; export the series again without it"
            )


def _means(times: Times, sequences: Complexes, event: Disturbance) -> Complexes:
    """Before and during the event: (2, sensors, 3)."""
    if len(event.before) < 2:
        raise InputError(
            f"{times.places[event.first]}: the event starts here, with too little before it; "
            "export at least four frames from before the fault"
        )
    steady = held_still(times.seconds, sequences, event.first, event.slip_hz)
    return np.array([mean_frame(steady[event.before]), mean_frame(steady[event.during])])


def _left_out(sensors: Sensors, delta: Complexes, distrusted: list[str]) -> list[str]:
    return [
        f"sensor {sensor} has no value in the frames used, so it is left out"
        for sensor in sensors.name[np.isnan(delta)]
        if sensor not in distrusted
    ]


def _event_notes(times: Times, events: list[Disturbance], number: int) -> list[str]:
    notes = []
    if len(events[number].during) == 1:
        notes.append("only one frame lies within the fault, and it may not have settled")
    if number:
        later_s = times.seconds[events[number].first] - times.seconds[events[number - 1].first]
        notes.append(
            f"it comes {later_s:.2f} s after the event before, as a reclose or a second fault "
            "does; a line that opened then may still be open, and machines swinging"
        )
    return notes


def _timing(times: Times, event: Disturbance, network: Network) -> Timing:
    since = (times.seconds - times.seconds[event.first]).tolist()
    return Timing(
        start=times.stamps[event.first],
        frequency_hz=network.frequency_hz + event.slip_hz,
        pre_window_s=(since[event.before[0]], since[event.before[-1]]),
        fault_window_s=(since[event.during[0]], since[event.during[-1]]),
        cleared_s=None if event.cleared is None else since[event.cleared],
    )
