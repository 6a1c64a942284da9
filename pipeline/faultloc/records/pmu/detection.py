"""Find the disturbances in PMU frames, and tell the faults among them.

1. Each sensor triggers on its own noise, and a few together make a trigger (`triggers`).
2. The sensors that see the change give its course: a vector of changes for each frame.
3. The course is cut into steps. The first is the onset, and a fault has another that clears it.

A disturbance depends only on the frames near it, so a live stream finds what a file does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.core.symmetrical import POSITIVE
from faultloc.records.pmu import triggers
from faultloc.records.pmu.excerpt import Excerpt, Series, Span, frame_steps_s

BEFORE = Span(0.2, 8)  # the frames that give the state before a disturbance
LONGEST_FAULT_S = 2.0  # back-up protection clears it within this
USUAL_FAULT_S = 0.25  # main protection does, and no line recloses sooner
INCIDENT_S = 5.0  # recloses and swings follow a fault within this

_ONSET = Span(0.15, 7)  # a filter rings ahead of a step; this reaches from there to its top
_EDGE = Span(0.07, 4)  # the longest that a filtered step takes
_AFTER = Span(0.2, 8)  # the frames that show whether a step stands out from what follows
_ERRATIC_S = 0.045  # two cycles and a margin; no fault is cleared within them
_RINGING = Span(0.03, 2)  # after a step's top
_LEAST_QUIET = 2  # frames before a trigger
_RATE_FRAMES = 64  # on either side of a trigger, which show the sensors' rates

_SEEN_OVER_NOISE = 6.0
_LEAST_SEEN = 0.003  # of the usual levels
_WELL_SEEN = 0.3  # of the second largest change; the sensors above this weigh alike,
_WELL_OVER_NOISE = 15.0  # if they are also this far above their noise

_MINOR = 0.2  # a change that is this share of the next one is ringing, or a forerunner
_NEXT_STEP = 0.25  # of the onset's speed; the machines' decay and a filter's ringing are slower
_ADJOINING_STEP = 0.5  # of the onset's speed: enough for a step with no calm frame before it
_REVIVAL = 2.0  # times the slowest frame since the last step
_RINGING_SHARE = 0.4  # of the speed of the step that a frame rings ahead of
_LEAST_CALM = 3  # frames, that a step can be compared with
_KEPT_PACE = 0.4
_SUDDEN = 2.5  # times the usual speed of the frames beside a step
_VERY_SUDDEN = 5.0  # for a step that comes later than a usual clearing
_GONE = 0.5  # of the fault's change
_SAME_STEP = 0.7  # the cosine between two frames' steps that belong to one edge
_ERRATIC_STEP = 0.1  # that cosine, where the first of them is erratic
_SAME_PLACE = 0.8  # the cosine between a fault's change and a step that only scales it
# Of the change squared. Fault current is about square to load current, which would give 1.
_LEAST_GROWTH = 0.2
_ECHO = 0.1  # of the largest disturbance of an incident
_ONE_FACTOR = 0.03  # the spread of the sensors' relative changes in a frame that is merely scaled


@dataclass(frozen=True)
class Disturbance:
    """A change from a steady state. Its times are good to a frame; `step_fit` refines them.

    `steps_s` has the onset and each later step that belongs to it. If it `is_cleared`, the last
    of them did that. `has_returned` says that the readings then went back towards the old ones,
    and `draws_current` that currents rose or voltages fell. It `is_like_fault` if it
    was cleared soon, or late but drew current. `size` is in per unit. The next
    disturbance can start at `end_s`, and frames after `known_s` change nothing about this one.
    """

    excerpt: Excerpt
    steps_s: list[float]
    size: float
    is_cleared: bool
    is_like_fault: bool
    has_returned: bool
    draws_current: bool
    end_s: float
    known_s: float

    @property
    def start_s(self) -> float:
        return self.steps_s[0]

    @property
    def never_cleared(self) -> bool:
        """Whether it was still there when main protection would have cleared a fault."""
        return not self.is_cleared and self.excerpt.seconds[-1] - self.start_s > USUAL_FAULT_S


@dataclass(frozen=True)
class Detected:
    """In order of time: the `events` to locate, and the `others`, which are no faults."""

    events: list[Disturbance]
    others: list[Disturbance]


def detect(series: Series) -> Detected:
    """Every disturbance that behaves as a fault does, or else the largest, whatever it is."""
    found = find_disturbances(series)
    starts_s = np.array([each.start_s for each in found])
    sizes = np.array([each.size for each in found])
    events: list[Disturbance] = []
    others: list[Disturbance] = []
    for each in found:
        largest = sizes[abs(starts_s - each.start_s) < INCIDENT_S].max()
        if each.size < _ECHO * largest:
            continue
        follows_fault = bool(events) and each.start_s - events[-1].start_s < INCIDENT_S
        is_large = each.size > largest / 2
        if each.is_cleared:  # a line that closes end by end makes two steps as well
            is_fault = not follows_fault or (each.is_like_fault and (each.has_returned or is_large))
        else:  # a line that closes looks much like a small fault that the series cuts short
            is_fault = not each.never_cleared and each.draws_current and is_large
        (events if is_fault else others).append(each)
    if others and not events:
        events.append(others.pop(int(np.argmax([each.size for each in others]))))
    return Detected(events, others)


def find_disturbances(series: Series) -> list[Disturbance]:
    """In order of time."""
    seconds = series.seconds
    positive = series.sequences[..., POSITIVE]
    found: list[Disturbance] = []
    quiet_from = 0
    for trigger in triggers.trigger_frames(seconds, positive, series.base, series.is_voltage):
        if trigger < quiet_from + _LEAST_QUIET:
            continue
        near = slice(max(trigger - _RATE_FRAMES, 0), trigger + _RATE_FRAMES)
        step_s = float(np.median(frame_steps_s(seconds[near], np.isfinite(positive[near]))))
        first = series.row(seconds[trigger - 1] - BEFORE.seconds(step_s) - step_s / 2)
        reach_s = LONGEST_FAULT_S + _ONSET.seconds(step_s) + _AFTER.seconds(step_s)
        rows = slice(max(first, quiet_from), series.row(seconds[trigger] + reach_s))
        disturbance = _examine(Excerpt.of(series, rows, trigger, step_s), series.is_voltage)
        if disturbance:
            found.append(disturbance)
            quiet_from = max(series.row(disturbance.end_s), trigger)
    return found


class _Step(NamedTuple):
    """Rows of a course: the last before the step, and the first at its top."""

    foot: int
    top: int


class _Course:
    """`changes` has a row for each frame: the weighted changes of the sensors that see them."""

    def __init__(self, times_s: Floats, changes: Complexes, step_s: float) -> None:
        self.times_s = times_s
        self.changes = changes
        self.step_s = step_s
        self.moves = np.diff(changes, axis=0, prepend=changes[:1])
        self.size = np.linalg.norm(changes, axis=1)
        self.speed = np.linalg.norm(self.moves, axis=1)

    def frames(self, span: Span) -> int:
        return round(span.seconds(self.step_s) / self.step_s)

    def step_at(self, row: int, earliest: int = 0) -> _Step:
        """The run of frames around this one that move the same way."""
        longest = self.frames(_EDGE)
        foot, top = row - 1, row
        while top + 1 < len(self.size) and top - foot < longest and self._joins(top + 1, foot, top):
            top += 1
        while foot > earliest and top - foot <= longest and self._joins(foot, foot, top):
            foot -= 1
        return _Step(foot, top)

    def onset(self, early: slice) -> _Step:
        """The first step of any size in these rows, unless it only rings ahead of the next."""
        size = self.size[early]
        step = self.step_at(early.start + int((size > _MINOR * size.max()).argmax()))
        if step.top + 1 < len(self.size):
            following = self.step_at(step.top + 1, earliest=step.top)
            ring, main = self.changes[step.top], self.changes[following.top]
            is_small = np.linalg.norm(ring) < _RINGING_SHARE * np.linalg.norm(main)
            if is_small and _agreement(ring, main) < -_SAME_PLACE:
                return following
        return step

    def _joins(self, row: int, foot: int, top: int, least_share: float = _MINOR) -> bool:
        step = _Step(foot, top)
        if self.speed[row] <= least_share * self.speed_of(step):
            return False
        # While a filter's window holds the step, the waves' offsets make the frames erratic.
        erratic_frames = _ERRATIC_S / self.step_s
        if top - foot + 1 < erratic_frames:
            return True
        least = _ERRATIC_STEP if top - foot < erratic_frames else _SAME_STEP
        return _agreement(self.moves[row], self.move_of(step)) > least

    def goes_on(self, step: _Step) -> bool:
        """Whether it keeps its pace for longer than a filter takes, as only a swing does."""
        return step.top + 1 < len(self.size) and self._joins(step.top + 1, *step, _KEPT_PACE)

    def move_of(self, step: _Step) -> Complexes:
        return self.changes[step.top] - self.changes[step.foot]

    def speed_of(self, step: _Step) -> float:
        return float(self.speed[step.foot + 1 : step.top + 1].max())

    def time_of(self, step: _Step) -> float:
        """When it is half done."""
        rows = np.arange(step.foot + 1, step.top + 1)
        between_s = (self.times_s[rows - 1] + self.times_s[rows]) / 2
        return float(np.average(between_s, weights=self.speed[rows] ** 2 + 1e-30))

    def speed_before(self, step: _Step, earliest: int = 0) -> float:
        """The usual speed of the frames just before a step, or NaN if there are too few."""
        first = max(earliest, step.foot - self.frames(_AFTER))
        return _usual(self.speed[first + 1 : step.foot + 1])

    def speed_after(self, step: _Step) -> float:
        return _usual(self.speed[step.top + 1 : step.top + 1 + self.frames(_AFTER)])

    def is_gone(self, onset: _Step, step: _Step) -> bool:
        """Whether the step leaves less than half of the fault's change, in that direction."""
        start = self.changes[onset.foot]
        fault = self.changes[onset.top + self.size[onset.top : step.foot + 1].argmax()] - start
        left = self.changes[step.top : step.top + 2] - start  # slow filters need a frame more
        return bool((left @ fault.conj()).real.min() < _GONE * np.linalg.norm(fault) ** 2)

    def next_step(self, onset: _Step, last: _Step) -> _Step | None:
        """The first after `last` that is sudden, or that soon takes the change away."""
        start_s = self.time_of(onset)
        onset_speed = self.speed_of(onset)
        rows = np.arange(last.top + 1, np.searchsorted(self.times_s, start_s + LONGEST_FAULT_S))
        speed = self.speed[rows]
        # The machines answer a step with a speed that dies away. Another step makes it rise again.
        slowest = np.minimum.accumulate(speed)
        is_step = (speed > _ADJOINING_STEP * onset_speed) | (speed > _REVIVAL * slowest)
        is_step &= speed > _NEXT_STEP * onset_speed
        for row in rows[is_step].tolist():
            if self.speed[row] < _RINGING_SHARE * self.speed[row : row + self.frames(_EDGE)].max():
                continue
            step = self.step_at(row, earliest=last.top)
            if self.goes_on(step):
                continue
            is_soon = self.time_of(step) - start_s < USUAL_FAULT_S
            before, after = self.speed_before(step, last.top), self.speed_after(step)
            is_gone = self.is_gone(onset, step)
            if is_soon and (is_gone or self.outruns(step, np.fmin(before, after))):
                return step
            beside = np.fmin(before, after) if is_gone else np.fmax(before, after)
            if self.speed_of(step) > _VERY_SUDDEN * beside:
                return step
        return None

    def outruns(self, step: _Step, usual_speed: float) -> bool:
        """Whether it is sudden, as no swing is. With nothing to compare it with, it is."""
        return not self.speed_of(step) < _SUDDEN * usual_speed


def _usual(speeds: Floats) -> float:
    return float(np.median(speeds)) if len(speeds) >= _LEAST_CALM else np.nan


def _agreement(first: Complexes, second: Complexes) -> float:
    """A cosine that is 1 if each sensor moves the same way in both, by however much."""
    products = first * second.conj()
    return float(products.real.sum() / (abs(products).sum() + 1e-30))


def _cosine(first: Complexes, second: Complexes) -> float:
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.vdot(first, second).real / lengths) if lengths else 0.0


def _examine(excerpt: Excerpt, is_voltage: Bools) -> Disturbance | None:
    """None if the trigger was noise, a stray frame or a swing."""
    times_s, changes = excerpt.even_changes()
    step_s = excerpt.step_s
    trigger = int(np.searchsorted(times_s, excerpt.seconds[excerpt.quiet]))
    early = slice(trigger, trigger + round(_ONSET.seconds(step_s) / step_s))
    later = slice(trigger, trigger + round(_AFTER.seconds(step_s) / step_s))
    weights = _weights(excerpt, changes[early], changes[later], is_voltage)
    if weights is None:
        return None
    seeing = weights > 0
    weighted = changes[:, seeing] * weights[seeing, None]
    course = _Course(times_s, weighted.reshape(len(times_s), -1), step_s)
    onset = course.onset(early)
    if onset.foot + 2 == len(times_s) or course.goes_on(onset):
        return None
    if not course.outruns(onset, course.speed_before(onset)):
        return None

    change = changes[onset.top, seeing]
    pre = np.nan_to_num(excerpt.pre[seeing])
    growth = (abs(pre + change) ** 2 - abs(pre) ** 2).sum(axis=1)
    growth = np.where(is_voltage[seeing], -growth, growth).sum()
    size = float(np.linalg.norm(change))
    draws_current = bool(growth > _LEAST_GROWTH * size**2)

    steps, is_cleared = _steps_until_cleared(course, onset)
    if not course.outruns(onset, course.speed_after(steps[-1])):
        return None
    left = course.changes[steps[-1].top : steps[-1].top + 2] - course.changes[onset.foot]
    has_returned = np.linalg.norm(left, axis=1).min() < _GONE * course.size[onset.top]
    has_returned = is_cleared and bool(has_returned)
    is_one_frame = has_returned and steps[-1].top - onset.foot == 2
    if is_one_frame and _is_one_factor(change[:, POSITIVE], pre[:, POSITIVE]):
        return None
    steps_s = [course.time_of(step) for step in steps]
    is_like_fault = is_cleared and (draws_current or steps_s[-1] - steps_s[0] < USUAL_FAULT_S)
    # If a breaker has opened, the step that takes that change away may be a reclose onto a fault.
    end_s = times_s[steps[-1].top if is_like_fault else onset.top]
    last_needed_s = times_s[steps[-1].top] if is_cleared else steps_s[0] + LONGEST_FAULT_S
    return Disturbance(
        excerpt=excerpt,
        steps_s=steps_s,
        size=size,
        is_cleared=is_cleared,
        is_like_fault=is_like_fault,
        has_returned=has_returned,
        draws_current=draws_current,
        end_s=float(end_s + _RINGING.seconds(step_s) / 2),
        known_s=float(last_needed_s + _AFTER.seconds(step_s) + step_s),
    )


def _weights(
    excerpt: Excerpt, early: Complexes, later: Complexes, is_voltage: Bools
) -> Floats | None:
    """What each sensor's changes count for, or None if too few see any.

    No sensor outweighs the second largest, so one that is wrong cannot decide the times. One
    that is noisy, or that swings in the `later` frames, counts for less.
    """
    peak = np.linalg.norm(early, axis=2).max(axis=0, initial=0)
    noise = excerpt.noise * np.sqrt(np.isfinite(excerpt.pre).sum(axis=1))
    levels = triggers.usual_levels(excerpt.pre[None, :, POSITIVE], is_voltage)
    sees = peak > _SEEN_OVER_NOISE * noise + _LEAST_SEEN * levels
    needed = min(triggers.COINCIDENT_SENSORS, len(peak))
    if sees.sum() < needed:
        return None
    if len(later) > _LEAST_CALM:
        speed = np.linalg.norm(np.diff(later, axis=0), axis=2)
        noise = np.maximum(noise, np.quantile(speed, 0.25, axis=0))
    well_seen = np.maximum(_WELL_SEEN * np.sort(peak[sees])[-needed], _WELL_OVER_NOISE * noise)
    return sees / np.maximum(peak, well_seen)


def _steps_until_cleared(course: _Course, onset: _Step) -> tuple[list[_Step], bool]:
    """The onset and the steps that belong to it, and whether the last of them cleared it.

    Opening a line can change more than its fault did, so any step that comes soon is a clearing.
    A late one must take the change away.
    """
    steps = [onset]
    while step := course.next_step(onset, steps[-1]):
        move = course.move_of(step)
        if _MINOR * np.linalg.norm(move) > course.size[step.foot]:
            break  # the start of something far larger
        is_soon = course.time_of(step) - course.time_of(onset) < USUAL_FAULT_S
        is_gone = course.is_gone(onset, step)
        if is_gone:
            return [*steps, step], True
        if abs(_cosine(move, course.changes[step.foot])) > _SAME_PLACE:
            steps.append(step)  # the fault spreads, or one of its ends opens
        elif is_soon:
            return [*steps, step], True
        else:
            break
    if len(steps) > 1 and course.time_of(steps[1]) - course.time_of(onset) < USUAL_FAULT_S:
        return steps[:2], True
    return [onset], False


def _is_one_factor(change: Complexes, pre: Complexes) -> bool:
    """Whether all sensors changed by one factor, as in a frame with a wrong scale or stamp."""
    factor = np.vdot(pre, change) / (np.vdot(pre, pre) + 1e-30)
    spread = np.linalg.norm(change - factor * pre)
    return len(pre) > 3 and bool(spread < _ONE_FACTOR * np.linalg.norm(change))
