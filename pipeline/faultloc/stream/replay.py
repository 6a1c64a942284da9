"""Serve recorded or simulated PMU series as a stream, to one client at a time."""

import contextlib
import logging
import select
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.errors import InputError, listing
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.records.pmu.excerpt import frame_steps_s
from faultloc.records.pmu.read import read_export
from faultloc.records.pmu.status import UNLOCKED
from faultloc.store.dataset import Dataset
from faultloc.stream import protocol
from faultloc.stream.client import Address
from faultloc.stream.protocol import Command, Configuration, Data, Kind, Phasor, Pmu

logger = logging.getLogger(__name__)

_TIME_BASE = 1_000_000
_SUFFIXES = ("", "_neg", "_zero")
_ABSENT_PMU = 0x8000  # the STAT word with which a concentrator fills in for one
_BETWEEN_S = 1.0  # from one series to the next
_FRAMES_AT_ONCE = 256
_FIRST_EVENTS = 8  # of a dataset, which show what its PMUs report
_USUAL_RATES_HZ = (10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)
_ROUNDED_STAMPS = 0.07  # how far stamps in milliseconds can put a step off
_LINGER_S = 5.0
_CONFIGURATIONS = {
    Command.SEND_CONFIGURATION_1: Kind.CONFIGURATION_1,
    Command.SEND_CONFIGURATION_2: Kind.CONFIGURATION_2,
}


class Take(NamedTuple):
    """One series, as `Frames` has it. `words` say what it holds, if that is known."""

    seconds: Floats
    sequences: Complexes
    is_unlocked: Bools | None = None
    words: str = ""


@dataclass(frozen=True)
class Playlist:
    """`is_reported`, of shape (sensors, 1 or 3), marks the sequences that are sent."""

    network: Network
    sensors: Sensors
    is_reported: Bools
    frames_hz: float
    takes: Callable[[], Iterable[Take]]

    @classmethod
    def of_export(cls, path: Path, network: Network, channels: Path | None) -> Self:
        frames, sensors = read_export(path, network, channels)
        take = Take(frames.times.seconds, frames.sequences, frames.is_unlocked)
        has_value = np.isfinite(frames.sequences)
        steps_s = frame_steps_s(take.seconds[:_FRAMES_AT_ONCE], has_value[:_FRAMES_AT_ONCE, :, 0])
        if not len(steps_s):
            raise InputError(f"{path}: holds no series of frames; give a second or so")
        frames_hz = 1 / float(steps_s.min())
        nearest_hz = min(_USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - frames_hz))
        if abs(nearest_hz / frames_hz - 1) < _ROUNDED_STAMPS:
            frames_hz = nearest_hz
        return cls(network, sensors, has_value.max(axis=0), max(frames_hz, 1), lambda: [take])

    @classmethod
    def of_dataset(cls, dataset: Dataset, condition: str | None, count: int | None) -> Self:
        """The first `count` series of a condition, by default of the first that has any."""
        events = dataset.recordings(condition or _first_with_frames(dataset))
        first = events[:_FIRST_EVENTS].recordings
        if not first.are_frames:
            raise InputError(f"the condition '{condition}' has relay records; choose one of PMUs")

        def takes() -> Iterator[Take]:
            for number in range(min(len(events), count or len(events))):
                batch = events[number : number + 1]
                recordings = batch.recordings
                seconds = np.arange(recordings.values.shape[1]) / np.nanmax(recordings.rate_hz)
                words = _truth_words(dataset, int(batch.event[0]))
                yield Take(seconds, recordings.values[0], words=words)

        is_reported = np.isfinite(first.values).max(axis=(0, 1))
        frames_hz = float(np.nanmax(first.rate_hz))
        return cls(dataset.network, dataset.sensors, is_reported, frames_hz, takes)


def _first_with_frames(dataset: Dataset) -> str:
    for condition in dataset.conditions:
        with contextlib.suppress(InputError):
            if dataset.recordings(condition)[:1].recordings.are_frames:
                return condition
    raise InputError("this dataset has no PMU series; add `recording: {pmus: {}}` to a condition")


def _truth_words(dataset: Dataset, event: int) -> str:
    from faultloc.store.frames import Labels, truth_frame

    truth = truth_frame(dataset[event : event + 1], Labels.plain(dataset.header)).iloc[0].dropna()
    if "line" in truth:
        return f"event {event}: {truth['type']} on {truth['line']} at {truth['x']:.1%}"
    if truth["type"] != "none":
        return f"event {event}: {truth['type']} on no line"
    return f"event {event}: no fault ({truth.get('switching', 'nothing')})".replace("_", " ")


class Player:
    """A PMU for each bus, whose phasors are named as their sensors."""

    def __init__(self, playlist: Playlist, stream_id: int) -> None:
        self._playlist = playlist
        sensors = playlist.sensors
        sensor, sequence = np.nonzero(playlist.is_reported)
        order = np.argsort(sensors.bus[sensor], kind="stable")
        self._sensor, self._sequence = sensor[order], sequence[order]
        buses, self._firsts = np.unique(sensors.bus[self._sensor], return_index=True)
        phasors = [
            Phasor(f"{sensors.name[i]}{_SUFFIXES[k]}", bool(sensors.is_voltage[i]))
            for i, k in zip(self._sensor, self._sequence, strict=True)
        ]
        if long := [each.name for each in phasors if len(each.name.encode()) > protocol.NAME_BYTES]:
            raise InputError(
                f"a stream's names have {protocol.NAME_BYTES} letters, too few for "
                f"{listing(long, 3)}; shorten the buses' names in the network"
            )
        network = playlist.network
        ends = [*self._firsts[1:], len(phasors)]
        pmus = tuple(
            Pmu(f"bus {network.buses.name[bus]}", tuple(phasors[first:end]), network.frequency_hz)
            for bus, first, end in zip(buses, self._firsts, ends, strict=True)
        )
        self.configuration = Configuration(stream_id, _TIME_BASE, playlist.frames_hz, pmus)
        if len(self.configuration.body()) > protocol.LONGEST_FRAME - protocol.NAME_BYTES:
            raise InputError(f"{len(phasors)} phasors are more than one stream can describe")

    def frames(self, first_second: int) -> Iterator[tuple[Floats, list[bytes]]]:
        """Batches of data frames, with their times since `first_second`."""
        start_s = 0.0
        for take in self._playlist.takes():
            if take.words:
                logger.info("%s", take.words)
            seconds = start_s + take.seconds - take.seconds[0]
            for first in range(0, len(seconds), _FRAMES_AT_ONCE):
                rows = slice(first, first + _FRAMES_AT_ONCE)
                microseconds = np.round(1e6 * seconds[rows]).astype(np.int64)
                data = self._data(take, rows, microseconds + first_second * 10**6)
                yield seconds[rows], self.configuration.encode(data)
            start_s = np.ceil(seconds[-1] + _BETWEEN_S)

    def _data(self, take: Take, rows: slice, microseconds: Ints) -> Data:
        phasors = take.sequences[rows][:, self._sensor, self._sequence]
        is_present = np.logical_or.reduceat(np.isfinite(phasors), self._firsts, axis=1)
        stat = np.where(is_present, 0, _ABSENT_PMU)
        if take.is_unlocked is not None:
            is_unlocked = take.is_unlocked[rows][:, self._sensor]
            stat |= np.where(np.logical_or.reduceat(is_unlocked, self._firsts, axis=1), UNLOCKED, 0)
        second, part = np.divmod(microseconds, 10**6)
        return Data(second, part / 1e6, np.zeros_like(second), stat, phasors)


def open_port(address: Address) -> socket.socket:
    """Port 0 takes any that is free."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError, TypeError) as error:
        raise InputError(f"cannot serve on {address} ({error}); choose another --port") from error


def serve(server: socket.socket, player: Player, speed: float, once: bool) -> None:
    """Each client gets the whole playlist. A `speed` of 0 is as fast as the client reads."""
    while True:
        connection, peer = server.accept()
        with connection:
            try:
                _Guest(connection, player).play(speed)
            except OSError:
                logger.info("%s has left", Address(*peer[:2]))
        if once:
            return


class _Guest:
    """One client's connection."""

    def __init__(self, connection: socket.socket, player: Player) -> None:
        self._connection = connection
        self._player = player
        self._splitter = protocol.Splitter()
        self._is_on = False
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def play(self, speed: float) -> None:
        """The frames are stamped from the present second on."""
        self._obey(wait_s=0)
        began_s = time.monotonic()
        for seconds, frames in self._player.frames(int(time.time())):
            due_s = seconds / speed if speed else np.zeros(len(seconds))
            sent = 0
            while sent < len(frames):
                began_s += self._obey(max(began_s + due_s[sent] - time.monotonic(), 0))
                due = int(np.searchsorted(due_s, time.monotonic() - began_s, side="right"))
                self._connection.sendall(b"".join(frames[sent:due]))
                sent = max(due, sent)
        # Closing with a command unread would reset the connection, and lose the last frames.
        self._connection.shutdown(socket.SHUT_WR)
        self._connection.settimeout(_LINGER_S)
        with contextlib.suppress(OSError):
            self._connection.recv(protocol.LONGEST_FRAME)

    def _obey(self, wait_s: float) -> float:
        """Answer the commands that come in this time, and go on waiting while data are off.

        Returns how long that was.
        """
        if select.select([self._connection], [], [], wait_s)[0]:
            self._answer()
        if self._is_on:
            return 0.0
        paused_s = time.monotonic()
        while not self._is_on:
            self._answer()
        return time.monotonic() - paused_s

    def _answer(self) -> None:
        received = self._connection.recv(protocol.LONGEST_FRAME)
        if not received:
            raise ConnectionResetError
        configuration = self._player.configuration
        for frame in self._splitter.frames(received):
            if protocol.kind_of(frame) != Kind.COMMAND:
                continue
            if protocol.id_of(frame) != configuration.stream_id:
                logger.warning("a client asks for stream %d; give it --id", protocol.id_of(frame))
                raise ConnectionResetError
            command = protocol.command_of(frame)
            if command in (Command.DATA_ON, Command.DATA_OFF):
                self._is_on = command == Command.DATA_ON
            elif command in _CONFIGURATIONS:
                kind = _CONFIGURATIONS[Command(command)]
                body = configuration.body()
                second = int(time.time())
                self._connection.sendall(
                    protocol.framed(kind, configuration.stream_id, second, body)
                )
