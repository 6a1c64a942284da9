"""Take a dataset's recordings through the steps that `faultloc event` takes a file through."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.errors import InputError
from faultloc.core.estimates import Estimates, Status
from faultloc.core.recordings import Detections, Recordings
from faultloc.event.answer import Answer
from faultloc.event.locating import solve_events
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.settings import Settings
from faultloc.records.comtrade.write import FULL_SCALE
from faultloc.records.pmu.series import recorded_from_frames
from faultloc.records.recorded import Recorded
from faultloc.records.waveforms import recorded_from_streams
from faultloc.signals.streams import Stream


@dataclass(frozen=True)
class Detected:
    """The events found in one recording, and which of the dataset's sensors it has.

    `recorded` is None if the recording was refused.
    """

    recorded: Recorded | None
    columns: Ints


def detect(recordings: Recordings, event: int, sensors: Sensors, network: Network) -> Detected:
    """A sensor without a single value is absent, as it would be from a file."""
    columns = np.flatnonzero(np.isfinite(recordings.values[event]).any(axis=(0, 2)))
    present = sensors[columns]
    if not len(columns):
        return Detected(None, columns)
    try:
        if recordings.are_frames:
            seconds = recordings[event : event + 1].time_s[0, :, columns[0]]
            sequences = recordings.values[event][:, columns].astype(complex)
            recorded = recorded_from_frames("recording", seconds, sequences, present, network)
        else:
            streams = [_stream(recordings, event, column, sensors) for column in columns.tolist()]
            recorded = recorded_from_streams("recording", streams, present, network)
    except InputError:
        return Detected(None, columns)
    return Detected(recorded, columns)


def _stream(recordings: Recordings, event: int, sensor: int, sensors: Sensors) -> Stream:
    assert recordings.resolution is not None
    values = recordings.waveform(event, sensor)
    since_s = np.arange(values.shape[1]) / recordings.rate_hz[event, sensor]
    step = np.full(3, float(recordings.resolution[event, sensor]))
    return Stream(
        sensor=str(sensors.name[sensor]),
        record=f"bus {sensors.bus[sensor]}",
        time_s=recordings.start_s[event, sensor] + since_s,
        values=values,
        base=float(sensors.base[sensor]),
        step=step,
        limits=np.outer(step, [-FULL_SCALE, FULL_SCALE]),
    )


def estimate_events(
    recorded: Recorded, network: Network, method: str, settings: Settings
) -> Estimates:
    """The answers that `faultloc event` would print, one row each."""
    solved = solve_events(recorded, network, method, settings, many=True)
    return Estimates.join([_estimate(each.answer, network, recorded.sensors) for each in solved])


def _estimate(answer: Answer, network: Network, sensors: Sensors) -> Estimates:
    estimate = Estimates.blank(1, len(sensors))
    columns = estimate.columns()
    switched = [*answer.open_lines, *answer.closed_lines, None]
    named = {
        "line": (network.lines.name, answer.line),
        "bus": (network.buses.name, answer.bus),
        "transformer": (network.branches.name, answer.transformer),
        "open_line": (network.lines.name, switched[0]),
    }
    for key, (names, name) in named.items():
        if name is not None:
            columns[key][0] = np.flatnonzero(names == name)[0]
    for key in ("x", "x_low", "x_high", "probability"):
        columns[key][:] = np.array(getattr(answer, key), float)
    estimate.status[0] = Status[answer.status.upper()]
    estimate.bad_sensors[0] = np.isin(sensors.name, answer.bad_sensors)
    for place, other in enumerate(answer.alternatives[: estimate.alternative_x.shape[1]]):
        estimate.alternative_line[0, place] = np.flatnonzero(network.lines.name == other.line)[0]
        estimate.alternative_x[0, place] = other.x
        estimate.alternative_probability[0, place] = other.probability
    return estimate


def first_fault(recorded: Recorded, answers: Estimates) -> tuple[Estimates, Detections]:
    """Of a recording's answers, the first that tells of a fault; and what else was found."""
    first = int(np.argmax(answers.status != Status.NO_FAULT))
    found = Detections.blank(1)
    timing = recorded.timing_of(first)
    if timing and answers.status[first] != Status.NO_FAULT:
        found.start_s[0] = recorded.starts_s[first]
        if timing.cleared_s is not None:
            found.cleared_s[0] = found.start_s[0] + timing.cleared_s
    later = answers[first + 1 :]
    later = later[later.status == Status.LOCATED]
    if len(later):
        shown = int(np.argmax(later.line != answers.line[first]))
        found.later_located[0] = True
        found.later_line[0] = later.line[shown]
        found.later_x_low[0] = np.fmin(later.x_low, later.x)[shown]
        found.later_x_high[0] = np.fmax(later.x_high, later.x)[shown]
    return answers[first : first + 1], found


def refusal(sensors: int) -> tuple[Estimates, Detections]:
    """A refused recording reports no fault, and so counts as a miss if it holds one."""
    estimate = Estimates.blank(1, sensors)
    estimate.status[0] = Status.NO_FAULT
    found = Detections.blank(1)
    found.refused[0] = True
    return estimate, found
