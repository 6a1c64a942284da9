"""Run the detector along a stream, and cut out the seconds around each incident.

The quick trigger sees every frame. The whole detector runs only on the frames around a trigger,
until later frames can change nothing about what it has found.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.symmetrical import POSITIVE
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.records.pmu.detection import INCIDENT_S, LONGEST_FAULT_S, Detected, detect
from faultloc.records.pmu.excerpt import Span
from faultloc.records.pmu.frames import Frames, joined
from faultloc.records.pmu.series import LEAST_FRAMES, series_events, series_of
from faultloc.records.pmu.time_stamps import Times
from faultloc.records.pmu.triggers import trigger_frames
from faultloc.records.pmu.write import stamp_of, write_series
from faultloc.records.recorded import Recorded
from faultloc.records.rotation import Rotation
from faultloc.stream.timeline import Piece, Stretch, moment_of

_LEAD = Span(1.5, 66)  # kept ahead of a trigger; the trigger learns the noise from as many frames
_LOOK_EVERY_S = 0.2
_FIRST_LOOK = Span(0.1, 4)  # after a trigger; no clearing shows sooner
_UNDECIDED = Span(0.5, 16)  # after a trigger that has shown nothing yet
_LONGEST_INCIDENT_S = 12.0
_MOST_AT_ONCE_S = 4.0  # of a stream that comes faster than real time


@dataclass(frozen=True)
class Capture:
    """The frames around an incident, from the sensors that have any."""

    stretch: Stretch
    sensors: Sensors
    rotation: Rotation | None

    @classmethod
    def of(cls, stretch: Stretch, sensors: Sensors, rotation: Rotation | None) -> Self:
        present = np.isfinite(stretch.sequences[..., POSITIVE]).max(axis=0)
        if not present.all():
            by_sensor = (stretch.sequences[:, present], stretch.is_unlocked[:, present])
            stretch = Stretch(stretch.microseconds, *by_sensor, stretch.tells_of_leap)
        return cls(stretch, sensors[present], rotation)

    @property
    def zero_us(self) -> int:
        """The time from which its seconds count."""
        return int(self.stretch.microseconds[0])

    def moment(self, seconds: float) -> datetime:
        return moment_of(self.zero_us + round(1e6 * seconds))

    def frames(self) -> Frames:
        seconds = self.stretch.seconds_since(self.zero_us)

        def stamp(frame: int) -> str:
            return stamp_of(self.moment(seconds[frame]))

        times = Times(seconds, stamp, lambda frame: f"the frame of {stamp(frame)}", [])
        frames = Frames(times, self.stretch.sequences, self.stretch.is_unlocked)
        return joined([(frames, np.arange(len(self.sensors)))], self.sensors)

    def detected(self) -> Detected:
        frames = self.frames() if len(self.sensors) else None
        if frames is None or len(frames.sequences) < LEAST_FRAMES:
            return Detected([], [])
        return detect(series_of(frames, self.sensors, self.rotation))

    def recorded(self, name: str, network: Network) -> Recorded:
        """What `faultloc event` would read from its export."""
        return series_events(name, name, self.frames(), self.sensors, network, self.rotation)

    def write(self, path: Path) -> None:
        stretch = self.stretch
        seconds = stretch.seconds_since(self.zero_us)
        epoch = self.moment(0)
        write_series(path, self.sensors, epoch, seconds, stretch.sequences, stretch.is_unlocked)


@dataclass(frozen=True)
class Incident:
    """An incident so far. Of the events in its capture, those numbered `new` await an answer.

    With none, this is its last and longest capture.
    """

    name: str
    capture: Capture
    new: list[int]


class Watch:
    """Times are microseconds since 1970. It holds a few seconds of frames, and never more."""

    def __init__(self, sensors: Sensors, step_s: float, rotation: Rotation | None) -> None:
        self._sensors = sensors
        self._rotation = rotation
        self._step_s = step_s
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._stretches: list[Stretch] = []
        self._unseen = 0  # frames that the trigger has not seen
        self._looked_us = 0
        self._pause_s = _LOOK_EVERY_S  # until the next look
        self._opened_us = 0  # the incident's first trigger
        self._answered_us = 0  # the start of the last event that was passed on
        self._triggered_us: int | None = None  # the last trigger, while anything is undecided
        self._name: str | None = None  # of the incident, once it has an event

    def add(self, piece: Piece) -> list[Incident]:
        incidents = self.flush() if piece.is_new_start else []
        if piece.leap_s:
            self._shift(piece.leap_s)
        most = max(round(_MOST_AT_ONCE_S / self._step_s), 1)
        for first in range(0, len(piece.stretch), most):
            stretch = piece.stretch[first : first + most]
            self._stretches.append(stretch)
            self._unseen += len(stretch)
            if stretch.microseconds[-1] >= self._looked_us + 1e6 * self._pause_s:
                incidents += self._look(is_last=False)
        return incidents

    def flush(self) -> list[Incident]:
        """Decide on what there is, as no frame will follow it."""
        incidents = self._look(is_last=True) if self._stretches else []
        self._start_afresh()
        return incidents

    def _shift(self, leap_s: int) -> None:
        self._stretches = [stretch.shifted(leap_s) for stretch in self._stretches]
        self._looked_us += leap_s * 10**6
        self._opened_us += leap_s * 10**6
        self._answered_us += leap_s * 10**6
        if self._triggered_us is not None:
            self._triggered_us += leap_s * 10**6

    def _us(self, span: Span) -> int:
        return round(1e6 * span.seconds(self._step_s))

    def _look(self, is_last: bool) -> list[Incident]:
        held = Stretch.join(self._stretches)
        now_us = self._looked_us = int(held.microseconds[-1])
        triggers_us = self._triggers_us(held)
        if len(triggers_us):
            if self._triggered_us is None and self._name is None:
                held = held[held.microseconds >= triggers_us[0] - self._us(_LEAD)]
                self._opened_us = int(triggers_us[0])
            self._triggered_us = int(triggers_us[-1])

        incidents = []
        is_time = is_last or now_us >= self._opened_us + self._us(_FIRST_LOOK)
        if self._triggered_us is not None and is_time:
            incidents += self._decide(Capture.of(held, self._sensors, self._rotation), is_last)
        is_over = self._triggered_us is None and now_us > self._answered_us + 1e6 * INCIDENT_S
        is_too_long = now_us - held.microseconds[0] > 1e6 * _LONGEST_INCIDENT_S + self._us(_LEAD)
        if self._name and (is_last or is_over or is_too_long):
            capture = Capture.of(held, self._sensors, self._rotation)
            incidents.append(Incident(self._name, capture, []))
            self._name = None

        if self._name is None and (self._triggered_us is None or is_too_long):
            undecided_s = 0 if self._triggered_us is None else 2 * LONGEST_FAULT_S
            held = held[held.microseconds >= now_us - self._us(_LEAD) - 1e6 * undecided_s]
        self._stretches = [held]
        return incidents

    def _triggers_us(self, held: Stretch) -> Ints:
        """Among the frames that have come since the last look."""
        unseen, self._unseen = self._unseen, 0
        recent = held[max(len(held) - unseen - int(_LEAD.least_frames), 0) :]
        seconds = recent.seconds_since(int(recent.microseconds[0]))
        times = Times(seconds, str, str, [])
        frames = Frames(times, recent.sequences, recent.is_unlocked)
        series = series_of(frames, self._sensors, self._rotation)
        positive = series.sequences[..., POSITIVE]
        rows = trigger_frames(seconds, positive, series.base, series.is_voltage)
        return recent.microseconds[rows[rows >= len(recent) - unseen - 1]]

    def _decide(self, capture: Capture, is_last: bool) -> list[Incident]:
        """Pass on the events that are known by now, and note whether anything is still open."""
        detected = capture.detected()
        now_s = np.inf if is_last else (self._looked_us - capture.zero_us) / 1e6
        new = []
        for number, event in enumerate(detected.events):
            start_us = capture.zero_us + round(1e6 * event.start_s)
            if event.known_s <= now_s and start_us > self._answered_us + 2e6 * self._step_s:
                new.append(number)
                self._answered_us = start_us
                times_us = capture.stretch.microseconds
                first = moment_of(times_us[np.searchsorted(times_us, start_us)])
                self._name = self._name or f"{first:%Y-%m-%d_%H-%M-%S.%f}"[:-3]
        found = detected.events + detected.others
        waits_s = [each.known_s - now_s for each in found if each.known_s > now_s]
        self._pause_s = min([_LOOK_EVERY_S, *waits_s])
        assert self._triggered_us is not None
        if not waits_s and self._looked_us > self._triggered_us + self._us(_UNDECIDED):
            self._triggered_us = None
        return [Incident(self._name, capture, new)] if self._name and new else []
