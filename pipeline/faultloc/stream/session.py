"""A client's side of one connection, apart from the socket: bytes in; data and commands out."""

import time
from itertools import groupby
from typing import NamedTuple

import numpy as np

from faultloc.stream import protocol
from faultloc.stream.protocol import Command, Configuration, Data, FrameError, Kind
from faultloc.stream.remarks import Remarks

_REPLY_S = 2.0  # to wait for a configuration, while the data that may need it are held
_MOST_HELD_BYTES = 2**25


class Block(NamedTuple):
    configuration: Configuration
    data: Data


class Session:
    """Give it what arrives, send what `commands` returns, and take the `blocks`."""

    def __init__(self, stream_id: int, remarks: Remarks) -> None:
        self.configuration: Configuration | None = None
        self._earlier: Configuration | None = None
        self._stream_id = stream_id
        self._remarks = remarks
        self._splitter = protocol.Splitter()
        self._frames: list[bytes] = []
        self._blocks: list[Block] = []
        self._commands: list[Command] = []
        self._is_flagged: bool | None = None  # in the last frame; None if a configuration was last
        self._is_holding = False  # data, until a configuration comes
        self._refused_s = -np.inf  # when frames last fitted no configuration
        self._ask(holding=True)

    def commands(self) -> bytes:
        due, self._commands = self._commands, []
        second = int(time.time())
        return b"".join(protocol.command_frame(each, self._stream_id, second) for each in due)

    def receive(self, received: bytes) -> int:
        """Returns how many sound frames these bytes complete."""
        skipped = self._splitter.skipped
        frames = self._splitter.frames(received)
        if self._splitter.skipped > skipped:
            self._remarks.tell("corrupt", "a frame is corrupt, and is left out")
        for frame in frames:
            kind = protocol.kind_of(frame)
            if kind == Kind.DATA:
                self._frames.append(frame)
            elif kind == Kind.CONFIGURATION_2:
                self._configure(frame)
        return len(frames)

    def blocks(self, is_last: bool = False) -> list[Block]:
        """The data that can be decoded by now. If this `is_last`, nothing is held back."""
        is_overdue = time.monotonic() > self._asked_s + _REPLY_S
        if self._is_holding and (is_overdue or sum(map(len, self._frames)) > _MOST_HELD_BYTES):
            self._is_holding = False
        if is_last or not self._is_holding:
            self._decode(may_hold=not is_last)
        if is_overdue and self.configuration is None:
            self._ask(holding=True)
        blocks, self._blocks = self._blocks, []
        return blocks

    def _ask(self, holding: bool) -> None:
        self._commands.append(Command.SEND_CONFIGURATION_2)
        self._asked_s = time.monotonic()
        self._is_holding = holding

    def _configure(self, frame: bytes) -> None:
        try:
            configuration = protocol.read_configuration(frame)
        except FrameError as error:
            self._remarks.tell("configuration", f"a configuration cannot be used: {error}")
            return
        if not self._is_holding:
            self._decode(may_hold=True)
        if self.configuration is None:
            self._commands.append(Command.DATA_ON)
        if configuration != self.configuration:
            self._earlier, self.configuration = self.configuration, configuration
        if self._is_holding:  # this answers for all that was held
            self._is_holding = False
            self._decode(may_hold=False)
        self._is_flagged = None

    def _decode(self, may_hold: bool) -> None:
        """Up to where the configuration seems to have changed, if the rest may be held."""
        frames, self._frames = self._frames, []
        done = 0
        for (size, stream_id), group in groupby(frames, lambda f: (len(f), protocol.id_of(f))):
            run = list(group)
            known = (each for each in (self.configuration, self._earlier) if each)
            fitting = [c for c in known if (c.frame_bytes, c.stream_id) == (size, stream_id)]
            if fitting:
                count = self._decode_run(fitting[0], run, may_hold)
            elif self.configuration and stream_id != self.configuration.stream_id:
                self._remarks.tell("id", f"frames of another stream, {stream_id}, are left out")
                count = len(run)
            elif may_hold and self.configuration and not self._has_been_refused():
                self._ask(holding=True)
                count = 0
            else:
                self._remarks.tell("size", "frames that fit no configuration are left out")
                self._refused_s = time.monotonic()
                count = len(run)
            done += count
            if count < len(run):
                self._frames = frames[done:]
                return

    def _has_been_refused(self) -> bool:
        return time.monotonic() < self._refused_s + _REPLY_S

    def _decode_run(self, configuration: Configuration, frames: list[bytes], may_hold: bool) -> int:
        """Returns how many of them were used.

        The standard of 2011 raises a flag ahead of a change and drops it at the change. That of
        2005 raises it at the change.
        """
        data = configuration.decode(frames)
        is_flagged = (data.stat & protocol.CONFIGURATION_CHANGE).max(axis=1) > 0
        before = is_flagged[0] if self._is_flagged is None else self._is_flagged
        turns = np.flatnonzero(np.diff(is_flagged, prepend=before) & may_hold)
        is_raised_at_change = protocol.version_of(frames[0]) == 1
        changes = [row for row in turns if is_flagged[row] == is_raised_at_change]
        count = int(changes[0]) if changes else len(frames)
        if len(turns):
            self._ask(holding=bool(changes))
        self._is_flagged = bool(is_flagged[min(count, len(frames) - 1)])
        if count:
            self._blocks.append(Block(configuration, data[:count]))
        return count
