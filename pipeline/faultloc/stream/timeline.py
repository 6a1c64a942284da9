"""A stream's frames on one rising time axis, across strays, gaps and leap seconds."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints, Rows
from faultloc.records.pmu.excerpt import Span
from faultloc.stream.remarks import Remarks

_UNIX = datetime(1970, 1, 1)
_GAP_FRAMES = 2.5  # one lost frame is no gap
_BREAK = Span(0.25, 5)  # the frames on the two sides of a longer gap are not compared


@dataclass(frozen=True, eq=False)
class Stretch(Rows):
    """Frames as `Frames` has them, at whole microseconds since 1970."""

    microseconds: Ints
    sequences: Complexes
    is_unlocked: Bools
    tells_of_leap: Bools

    def shifted(self, seconds: int) -> Self:
        return replace(self, microseconds=self.microseconds + seconds * 10**6)

    def seconds_since(self, microseconds: int) -> Floats:
        return (self.microseconds - microseconds) / 1e6


def moment_of(microseconds: int) -> datetime:
    """In UTC, with no zone."""
    return _UNIX + timedelta(microseconds=int(microseconds))


def _words(microseconds: int) -> str:
    return moment_of(microseconds).isoformat(" ", "milliseconds")


class Piece(NamedTuple):
    """Frames that follow each other, and how they join those before.

    With a leap second, the earlier frames must move by `leap_s` to stay on the same axis.
    """

    stretch: Stretch
    is_new_start: bool = False
    leap_s: int = 0


class Timeline:
    """A jump in time counts once the next frame goes on from it. Until then it may be a stray."""

    def __init__(self, step_s: float, remarks: Remarks) -> None:
        self._step_us = 1e6 * step_s
        self._break_us = 1e6 * _BREAK.seconds(step_s)
        self._remarks = remarks
        self._last: Stretch | None = None
        self._doubtful: Stretch | None = None

    def pieces(self, stretch: Stretch) -> list[Piece]:
        if self._doubtful is not None:
            stretch = Stretch.join([self._doubtful, stretch])
            self._doubtful = None
        steps_us = np.diff(stretch.microseconds)
        breaks = np.flatnonzero((steps_us <= 0) | (steps_us > self._break_us)) + 1
        edges = [0, *breaks.tolist(), len(stretch)]
        pieces = []
        for first, end in pairwise(edges):
            run = stretch[first:end]
            if piece := self._joined(run, is_newest=end == len(stretch)):
                self._tell_of_gaps(piece)
                self._last = piece.stretch[-1:]
                pieces.append(piece)
        return pieces

    def _joined(self, run: Stretch, is_newest: bool) -> Piece | None:
        if self._last is None:
            return Piece(run, is_new_start=True)
        last_us = int(self._last.microseconds[0])
        jump_us = int(run.microseconds[0]) - last_us
        if 0 < jump_us <= self._break_us:
            return Piece(run)
        at = _words(last_us)
        leap_s = round(jump_us / 1e6)
        is_leap = abs(leap_s) == 1 and 0 < jump_us - 1e6 * leap_s <= self._break_us
        if is_leap and (run.tells_of_leap[0] or self._last.tells_of_leap[0]):
            self._remarks.tell("leap", f"a leap second follows {at}")
            return Piece(run, leap_s=leap_s)
        if -self._break_us < jump_us <= 0:
            self._remarks.tell("order", f"a frame after {at} is late or a repeat, and is left out")
            later = run[run.microseconds > last_us]
            return Piece(later) if len(later) else None
        if len(run) > 1:
            how = "has a gap of" if jump_us > 0 else "goes back by"
            self._remarks.tell("jump", f"after {at} the stream {how} {abs(jump_us) / 1e6:,.3f} s")
            return Piece(run, is_new_start=True)
        if is_newest:
            self._doubtful = run
        else:
            self._remarks.tell("stray", f"a frame after {at} has a wrong time, and is left out")
        return None

    def _tell_of_gaps(self, piece: Piece) -> None:
        times_us = piece.stretch.microseconds
        if self._last is not None and not piece.is_new_start:
            times_us = np.append(self._last.shifted(piece.leap_s).microseconds, times_us)
        steps_us = np.diff(times_us)
        for row in np.flatnonzero(steps_us > _GAP_FRAMES * self._step_us).tolist():
            at = _words(times_us[row])
            self._remarks.tell(
                "gap", f"after {at} the stream has a gap of {steps_us[row] / 1e6:.3f} s"
            )
