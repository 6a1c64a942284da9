"""The events in a PMU time series: a table, or COMTRADE records of phasors."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.core.errors import InputError, listing
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, SEQUENCES, ZERO, to_phases
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.records import rotation
from faultloc.records.dead_lines import with_dead_lines
from faultloc.records.levels import check_levels
from faultloc.records.pmu.detection import INCIDENT_S, USUAL_FAULT_S, Disturbance, detect
from faultloc.records.pmu.excerpt import Series, frame_steps_s, steady_state
from faultloc.records.pmu.frames import Frames, joined
from faultloc.records.pmu.step_fit import StepFit, fit_steps
from faultloc.records.pmu.time_stamps import Times
from faultloc.records.pmu.triggers import lower_quantile, trigger_frames
from faultloc.records.recorded import Recorded, Timing, Trace, if_any

LEAST_FRAMES = 5
_GAP_FRAMES = 2.5  # one lost frame is no gap
_LEAST_GAP_S = 0.04  # no fault is cleared sooner
_RATE_FRAMES = 512
_SHOWN_S = 0.5
_LEAST_LIVE = 0.01  # per unit; a smaller reading says nothing about rotation


def recorded_from_frames(
    name: str, seconds: Floats, sequences: Complexes, sensors: Sensors, network: Network
) -> Recorded:
    """The events in frames that are in memory, by the steps that an export goes through.

    `sequences` has the shape (frames, sensors, 3): positive, negative and zero sequence, in RMS
    amperes and volts, with NaN for what is lost or not reported.
    """
    times = Times(seconds, lambda k: f"{seconds[k]:.4f}", lambda k: f"{name}, frame {k + 1}", [])
    frames = Frames(times, sequences, np.zeros(sequences.shape[:2], bool))
    frames = joined([(frames, np.arange(len(sensors)))], sensors)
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
    if len(times.seconds) < LEAST_FRAMES:
        raise InputError(f"{source}: {len(times.seconds)} frames are too few; give a second or so")
    sequences, order, distrusted, notes = _in_order_of_rotation(frames, sensors, stated)
    notes = times.notes + notes
    series = Series(times.seconds, sequences, sensors.base, sensors.is_voltage, sensors.bus)
    detected = detect(series)
    events = detected.events
    _refuse_what_hides_a_fault(times, series, events)
    fits = [fit_steps(event, 1 / network.frequency_hz) for event in events]
    if detected.others:
        others = listing(times.stamp(series.row(each.start_s)) for each in detected.others)
        notes.append(
            f"other changes do not look like faults; cut the series to study those at {others}"
        )
    if fits:
        per_unit = np.array([(fit.pre, fit.change) for fit in fits])
    else:
        notes.append("the series shows no disturbance")
        usual = steady_state(series)
        per_unit = np.array([(usual, 0 * usual)])
    states = np.full((*per_unit.shape[:3], len(SEQUENCES)), np.nan + 0j)
    states[..., : per_unit.shape[3]] = per_unit * sensors.base[:, None]
    pre, change = states.swapaxes(0, 1)  # each is (events, sensors, 3)

    clock_numbers, clock_notes = _free_clocks(frames, series, sensors, events)
    notes += clock_notes + _notes_on_the_ends(times, series, events)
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
        clock_numbers=clock_numbers,
    )
    if fits:
        recorded = with_dead_lines(recorded, network, _largest(series, fits))
    check_levels(recorded, network, source)
    if not fits:
        return recorded
    timings = [_timing(times.stamp(series.row(fit.start_s)), fit, network) for fit in fits]
    shown = slice(series.row(fits[0].start_s - _SHOWN_S), series.row(fits[-1].start_s + _SHOWN_S))
    since_s = times.seconds[shown] - fits[0].start_s
    phases = to_phases(np.stack([pre[0], pre[0] + change[0]]))
    return replace(
        recorded,
        timing=timings[0],
        later_timings=timings[1:],
        starts_s=[fit.start_s for fit in fits],
        notes=[own + _event_notes(fits, number) for number, own in enumerate(recorded.notes)],
        phases=if_any(phases) if len(events) == 1 else None,
        traces=[
            Trace(sensor, since_s, abs(sequences[None, shown, i, POSITIVE]))
            for i, sensor in enumerate(sensors.name)
        ],
        unsettled=np.array([fit.unsettled for fit in fits]),
        never_cleared=np.array([event.never_cleared for event in events]),
    )


def series_of(frames: Frames, sensors: Sensors, stated: rotation.Rotation | None) -> Series:
    """What the detector is given."""
    sequences = _in_order_of_rotation(frames, sensors, stated)[0]
    return Series(frames.times.seconds, sequences, sensors.base, sensors.is_voltage, sensors.bus)


def _in_order_of_rotation(
    frames: Frames, sensors: Sensors, stated: rotation.Rotation | None
) -> tuple[Complexes, rotation.Rotation, list[str], list[str]]:
    """The sequences, the grid's rotation, the sensors that go against it, and notes on both."""
    sequences = frames.sequences
    if sequences.shape[2] == 1:
        return sequences, stated or "ABC", [], []
    sizes = abs(sequences[:LEAST_FRAMES]).swapaxes(0, 1)
    usual = lower_quantile(sizes, 0.5) / sensors.base[:, None]
    seen = rotation.direction(usual) * (usual[:, POSITIVE] + usual[:, NEGATIVE] > _LEAST_LIVE)
    order = stated or rotation.majority(seen)
    notes = [rotation.RECOGNISED] if order == "ACB" and not stated else []
    if order == "ACB" or (seen < 0).any():
        sequences = sequences.copy()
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


def _refuse_what_hides_a_fault(times: Times, series: Series, events: list[Disturbance]) -> None:
    """A whole fault fits in a gap, so neither "no fault" nor a change across one can be trusted."""
    if any(event.is_cleared for event in events):
        return
    seconds = times.seconds
    spacing_s = np.diff(seconds)
    step_s = frame_steps_s(
        seconds[:_RATE_FRAMES], np.isfinite(series.sequences[:_RATE_FRAMES, :, 0])
    )
    longest_s = max(_GAP_FRAMES * step_s.min(initial=np.inf), _LEAST_GAP_S)
    for gap in np.flatnonzero(spacing_s > longest_s).tolist():
        if not events or any(seconds[gap] <= each.start_s <= seconds[gap + 1] for each in events):
            raise InputError(
                f"{times.place(gap)}: no valid data follow for {1e3 * spacing_s[gap]:.0f} ms, and "
                "the fault may lie in that gap; export the series again without it"
            )


def _largest(series: Series, fits: list[StepFit]) -> Floats:
    """Each sensor's largest positive sequence, before or during any of the events."""
    states = np.array([(fit.pre, fit.pre + fit.change) for fit in fits])[..., POSITIVE]
    return np.nan_to_num(abs(states)).max(axis=(0, 1)) * series.base


def _notes_on_the_ends(times: Times, series: Series, events: list[Disturbance]) -> list[str]:
    """A series with no whole fault may have been cut within one. Its clearing is then a step."""
    if any(event.is_cleared for event in events):
        return []
    seconds = series.seconds

    def triggers(rows: slice) -> Ints:
        positive = series.sequences[rows, :, POSITIVE]
        return trigger_frames(seconds[rows], positive, series.base, series.is_voltage)

    if not events:
        last = len(seconds[-_RATE_FRAMES:]) - 1
        is_cut = last in triggers(slice(-_RATE_FRAMES, None))
        return ["its last frame steps, so a fault may start there; export more"] if is_cut else []
    lead_s = events[0].start_s - seconds[0]
    if lead_s > USUAL_FAULT_S:
        return []
    if 1 in triggers(slice(_RATE_FRAMES)):
        raise InputError(
            f"{times.place(1)}: the event starts here, with too little before it; export at least "
            "four frames from before the fault"
        )
    if events[0].draws_current:
        return []
    return [
        f"the series starts only {1e3 * lead_s:.0f} ms before this step, which may be the clearing "
        "of a fault; export more from before it"
    ]


def _free_clocks(
    frames: Frames, series: Series, sensors: Sensors, events: list[Disturbance]
) -> tuple[Ints | None, list[str]]:
    """Each bus whose status says unlocked around an event gets a clock of its own."""
    spans = [
        slice(*map(series.row, each.excerpt.seconds[[0, each.excerpt.quiet]])) for each in events
    ]
    is_free = np.zeros(len(sensors), bool)
    for rows in spans or [slice(None)]:
        is_free |= frames.is_unlocked[rows].any(axis=0)
    if not is_free.any():
        return None, []
    note = (
        f"the status of {listing(sensors.name[is_free])} says that the clock was not always "
        "locked, so their common angle is left open"
    )
    clocks = np.zeros(len(sensors), int)
    clocks[is_free] = 1 + np.unique(sensors.bus[is_free], return_inverse=True)[1]
    return clocks, [note]


def _left_out(sensors: Sensors, delta: Complexes, distrusted: list[str]) -> list[str]:
    return [
        f"sensor {sensor} has no value in the frames used, so it is left out"
        for sensor in sensors.name[np.isnan(delta)]
        if sensor not in distrusted
    ]


def _event_notes(fits: list[StepFit], number: int) -> list[str]:
    notes = []
    if not fits[number].is_settled:
        notes.append("no frame has settled within the fault, so it is read from its edges")
    if number:
        later_s = fits[number].start_s - fits[number - 1].start_s
        if later_s < INCIDENT_S:
            notes.append(
                f"it comes {later_s:.2f} s after the event before, as a reclose or a second fault "
                "does; a line that opened then may still be open, and machines swinging"
            )
    return notes


def _timing(stamp: str, fit: StepFit, network: Network) -> Timing:
    """`stamp` is that of the first frame within the fault."""
    start_s = fit.start_s
    return Timing(
        start=stamp,
        frequency_hz=network.frequency_hz + fit.slip_hz,
        pre_window_s=(fit.pre_window_s[0] - start_s, fit.pre_window_s[1] - start_s),
        fault_window_s=(fit.fault_window_s[0] - start_s, fit.fault_window_s[1] - start_s),
        cleared_s=None if fit.cleared_s is None else fit.cleared_s - start_s,
    )
