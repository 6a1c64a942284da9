"""The frames of IEEE C37.118.2, of 2005 and 2011: commands, configurations 1 and 2, and data.

All numbers are big-endian. A frame starts with its kind, its size, the stream's id and its time,
and ends with a CRC-CCITT.
"""

import re
import struct
from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints, Rows

NAME_BYTES = 16
LONGEST_FRAME = 0xFFFF

# Bits of a PMU's STAT word, besides those that exports have too (records/pmu/status.py).
SORTED_BY_ARRIVAL = 0x1000
CONFIGURATION_CHANGE = 0x0400
PMU_TIME_ERROR = 0x01C0  # a code from 1, under 100 ns, to 7, over 10 ms
# Bits of a frame's time quality.
LEAP_SECOND = 0x30  # one has occurred, or is pending
TIME_ERROR = 0x0F  # a code from 0, locked, through 1, under 1 ns, to 15, failed

_SYNC = 0xAA
_VERSION = 2
_HEADER = struct.Struct(">BBHHII")
_SHORTEST_FRAME = _HEADER.size + 2
_FRAME_START = re.compile(rb"\xaa[\x00-\x5f]")
_COUNT = 0xFFFFFF  # of a word whose top byte holds flags
_PMU_HEADER = struct.Struct(f">{NAME_BYTES}s5H")
_POLAR, _FLOAT_PHASORS, _FLOAT_ANALOGS, _FLOAT_FREQUENCY = 1, 2, 4, 8
_NAMES_A_DIGITAL_WORD = 16
_UNIT_STEP = 1e-5  # volts or amperes, in which the scale of an integer phasor is given
_ANGLE_STEP_RAD = 1e-4
_ABSENT = -0x8000  # an integer's mark for no value


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CONFIGURATION_1 = 2
    CONFIGURATION_2 = 3
    COMMAND = 4
    CONFIGURATION_3 = 5


class Command(IntEnum):
    DATA_OFF = 1
    DATA_ON = 2
    SEND_CONFIGURATION_1 = 4
    SEND_CONFIGURATION_2 = 5


class FrameError(ValueError):
    """A frame whose checksum is right, but whose content cannot be."""


def kind_of(frame: bytes) -> int:
    return frame[1] >> 4


def version_of(frame: bytes) -> int:
    """1 for the standard of 2005, and 2 for that of 2011."""
    return frame[1] & 0x0F


def id_of(frame: bytes) -> int:
    return int.from_bytes(frame[4:6])


def command_of(frame: bytes) -> int:
    return int.from_bytes(frame[_HEADER.size : _HEADER.size + 2])


def framed(kind: Kind, stream_id: int, second: int, body: bytes) -> bytes:
    size = _SHORTEST_FRAME + len(body)
    return _sealed(_HEADER.pack(_SYNC, kind << 4 | _VERSION, size, stream_id, second, 0) + body)


def _sealed(frame: bytes) -> bytes:
    return frame + crc_hqx(frame, 0xFFFF).to_bytes(2)


def command_frame(command: Command, stream_id: int, second: int) -> bytes:
    """Commands are the same in both versions, and every device takes those of the first."""
    size = _SHORTEST_FRAME + 2
    header = _HEADER.pack(_SYNC, Kind.COMMAND << 4 | 1, size, stream_id, second, 0)
    return _sealed(header + command.to_bytes(2))


class Splitter:
    """Cuts bytes, however they arrive, into frames whose checksums hold.

    `skipped` counts the bytes that belonged to none. It never holds more than one frame's worth.
    """

    def __init__(self) -> None:
        self.skipped = 0
        self._rest = b""

    def frames(self, received: bytes) -> list[bytes]:
        data = self._rest + received
        frames = []
        position = 0
        while position + _SHORTEST_FRAME <= len(data):
            end = position + (data[position + 2] << 8 | data[position + 3])
            frame = data[position:end]
            if end <= len(data) and _is_sound(frame):
                frames.append(frame)
                position = end
                continue
            following = _next_frame(data, position)
            if following == position:
                break
            self.skipped += following - position
            position = following
        self._rest = data[position:]
        return frames


def _is_sound(frame: bytes) -> bool:
    """The checksum of a frame with its own checksum at the end is zero."""
    return len(frame) >= _SHORTEST_FRAME and frame[0] == _SYNC and not crc_hqx(frame, 0xFFFF)


def _next_frame(data: bytes, position: int) -> int:
    """Where the next sound frame starts, or else the first that may yet turn out to be one.

    A damaged size could keep a reader waiting for 64 kB, so it looks beyond an unfinished frame.
    By chance one of the sizes inside that frame would pass the checksum now and then, so a frame
    found there must be followed by another's first bytes.
    """
    unfinished = None
    for start in _FRAME_START.finditer(data, position):
        first = start.start()
        end = first + int.from_bytes(data[first + 2 : first + 4])
        if max(end, first + _SHORTEST_FRAME) > len(data):
            unfinished = first if unfinished is None else unfinished
            continue
        is_followed = data[end : end + 1] == b"\xaa" and data[end + 4 :].startswith(
            data[first + 4 : first + 6]
        )
        if (unfinished is None or is_followed) and _is_sound(data[first:end]):
            return first
    return len(data) - 1 if unfinished is None else unfinished


class Phasor(NamedTuple):
    """`scale` is the amperes or volts of one count, if its PMU sends integers."""

    name: str
    is_voltage: bool
    scale: float = 1.0


@dataclass(frozen=True)
class Pmu:
    """`other_bytes` are those of its frequency, analog values and digital words in a data frame."""

    station: str
    phasors: tuple[Phasor, ...]
    nominal_hz: float
    is_float: bool = True
    is_polar: bool = False
    other_bytes: int = 8

    @property
    def phasor_bytes(self) -> int:
        return 8 if self.is_float else 4


@dataclass(frozen=True, eq=False)
class Data(Rows):
    """A row for each frame. Its time is `second`, counted from 1970, plus `fraction_s`.

    `stat` is (frames, PMUs), and `phasors` is (frames, phasors of all PMUs), in RMS A or V.
    """

    second: Ints
    fraction_s: Floats
    time_quality: Ints
    stat: Ints
    phasors: Complexes


@dataclass(frozen=True)
class Configuration:
    """What a stream's data frames hold. A second is divided into `time_base` counts."""

    stream_id: int
    time_base: int
    frames_hz: float
    pmus: tuple[Pmu, ...]

    @cached_property
    def _pmu_offsets(self) -> Ints:
        """Where each PMU's STAT word stands in a data frame, and last where the checksum does."""
        sizes = [2 + len(pmu.phasors) * pmu.phasor_bytes + pmu.other_bytes for pmu in self.pmus]
        return np.cumsum([_HEADER.size, *sizes])

    @cached_property
    def frame_bytes(self) -> int:
        return int(self._pmu_offsets[-1]) + 2

    @cached_property
    def pmu_of(self) -> Ints:
        """The PMU of each phasor."""
        return np.repeat(np.arange(len(self.pmus)), [len(pmu.phasors) for pmu in self.pmus])

    @cached_property
    def _groups(self) -> list[tuple[bool, bool, Ints, Ints, Floats]]:
        """For each format: is it float and polar, its phasors, their bytes, and their scales."""
        found: dict[tuple[bool, bool], list[tuple[int, int, float]]] = {}
        number = 0
        for pmu, offset in zip(self.pmus, self._pmu_offsets.tolist(), strict=False):
            for own, phasor in enumerate(pmu.phasors):
                place = (number, offset + 2 + own * pmu.phasor_bytes, phasor.scale)
                found.setdefault((pmu.is_float, pmu.is_polar), []).append(place)
                number += 1
        groups = []
        for (is_float, is_polar), places in found.items():
            numbers, offsets, scales = map(np.array, zip(*places, strict=True))
            own_bytes = (offsets[:, None] + np.arange(8 if is_float else 4)).ravel()
            groups.append((is_float, is_polar, numbers, own_bytes, scales))
        return groups

    def decode(self, frames: list[bytes]) -> Data:
        """Data frames that are all `frame_bytes` long. What is marked as absent becomes NaN."""
        rows = np.frombuffer(b"".join(frames), np.uint8).reshape(len(frames), self.frame_bytes)
        second, fraction = rows[:, 6 : _HEADER.size].copy().view(">u4").T.astype(np.int64)
        stat_bytes = (self._pmu_offsets[:-1, None] + np.arange(2)).ravel()
        phasors = np.empty((len(frames), len(self.pmu_of)), complex)
        for is_float, is_polar, numbers, own_bytes, scales in self._groups:
            raw = rows.take(own_bytes, axis=1)
            first, other = _floats(raw) if is_float else _integers(raw, is_polar, scales)
            phasors[:, numbers] = first * np.exp(1j * other) if is_polar else first + 1j * other
        return Data(
            second=second,
            fraction_s=(fraction & _COUNT) / self.time_base,
            time_quality=fraction >> 24,
            stat=rows.take(stat_bytes, axis=1).view(">u2").astype(int),
            phasors=phasors,
        )

    def encode(self, data: Data) -> list[bytes]:
        """Data frames, if every PMU has the default format. The frequency is given as nominal."""
        count = len(data.second)
        rows = np.zeros((count, self.frame_bytes - 2), np.uint8)
        start = _HEADER.pack(_SYNC, _VERSION, self.frame_bytes, self.stream_id, 0, 0)
        rows[:, : _HEADER.size] = np.frombuffer(start, np.uint8)

        def put(columns: Ints, values: np.ndarray, kind: str) -> None:
            rows[:, columns.ravel()] = np.ascontiguousarray(values, kind).view(np.uint8)

        fraction = np.round(data.fraction_s * self.time_base).astype(int) | data.time_quality << 24
        put(np.arange(6, _HEADER.size), np.column_stack([data.second, fraction]), ">u4")
        put(self._pmu_offsets[:-1, None] + np.arange(2), data.stat, ">u2")
        put(self._groups[0][3], data.phasors, ">c8")
        nominal_hz = np.tile([pmu.nominal_hz for pmu in self.pmus], (count, 1))
        put(self._pmu_offsets[1:, None] - 8 + np.arange(4), nominal_hz, ">f4")
        return [_sealed(row.tobytes()) for row in rows]

    def body(self) -> bytes:
        """That of a configuration frame, if every PMU has the default format."""
        parts = [struct.pack(">IH", self.time_base, len(self.pmus))]
        formats = _FLOAT_PHASORS | _FLOAT_ANALOGS | _FLOAT_FREQUENCY
        for number, pmu in enumerate(self.pmus, 1):
            counts = (len(pmu.phasors), 0, 0)
            parts.append(_PMU_HEADER.pack(_name_bytes(pmu.station), number, formats, *counts))
            parts += [_name_bytes(phasor.name) for phasor in pmu.phasors]
            parts += [struct.pack(">B3x", not phasor.is_voltage) for phasor in pmu.phasors]
            parts.append(struct.pack(">HH", pmu.nominal_hz == 50, 0))
        return b"".join([*parts, struct.pack(">h", round(self.frames_hz))])


def _floats(raw: np.ndarray) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore"):  # a signalling NaN is absent like any other
        values = raw.view(">f4").astype(float)
    values[~np.isfinite(values)] = np.nan
    return values[:, 0::2], values[:, 1::2]


def _integers(raw: np.ndarray, is_polar: bool, scales: Floats) -> tuple[Floats, Floats]:
    """A magnitude has no sign, so 0x8000 is a valid one, and only its angle can mark it absent."""
    counts = raw.view(">i2")
    values = np.where(counts == _ABSENT, np.nan, counts)
    if is_polar:
        return raw.view(">u2")[:, 0::2] * scales, values[:, 1::2] * _ANGLE_STEP_RAD
    return values[:, 0::2] * scales, values[:, 1::2] * scales


def _name_bytes(name: str) -> bytes:
    return name.encode()[:NAME_BYTES].ljust(NAME_BYTES)


def _name(raw: bytes) -> str:
    """The standard asks for ASCII and spaces. Nothing in a name may steer a terminal."""
    raw = raw.partition(b"\x00")[0]
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def read_configuration(frame: bytes) -> Configuration:
    """From a frame of configuration 1 or 2."""
    body = frame[_HEADER.size : -2]
    try:
        time_base, count = struct.unpack_from(">IH", body)
        position = 6
        pmus = []
        for _ in range(count):
            pmu, position = _read_pmu(body, position)
            pmus.append(pmu)
        (rate,) = struct.unpack(">h", body[position:])
    except struct.error as error:
        raise FrameError("its counts do not fit its size") from error
    if not (time_base & _COUNT and rate and any(pmu.phasors for pmu in pmus)):
        raise FrameError("it has no time base, no frame rate or no phasor")
    frames_hz = rate if rate > 0 else -1 / rate
    return Configuration(id_of(frame), time_base & _COUNT, frames_hz, tuple(pmus))


def _read_pmu(body: bytes, position: int) -> tuple[Pmu, int]:
    """The PMU whose block starts here, and where the next one does."""
    station, _, formats, phasors, analogs, digitals = _PMU_HEADER.unpack_from(body, position)
    names_at = position + _PMU_HEADER.size
    units_at = names_at + NAME_BYTES * (phasors + analogs + _NAMES_A_DIGITAL_WORD * digitals)
    frequency_at = units_at + 4 * (phasors + analogs + digitals)
    is_50_hz = struct.unpack_from(">HH", body, frequency_at)[0] & 1
    names = struct.unpack_from(f"{NAME_BYTES}s" * phasors, body, names_at)
    units = struct.unpack_from(f">{phasors}I", body, units_at)
    other_bytes = 8 if formats & _FLOAT_FREQUENCY else 4
    other_bytes += analogs * (4 if formats & _FLOAT_ANALOGS else 2) + 2 * digitals
    pmu = Pmu(
        station=_name(station),
        phasors=tuple(
            Phasor(_name(name), unit >> 24 == 0, (unit & _COUNT) * _UNIT_STEP)
            for name, unit in zip(names, units, strict=True)
        ),
        nominal_hz=50.0 if is_50_hz else 60.0,
        is_float=bool(formats & _FLOAT_PHASORS),
        is_polar=bool(formats & _POLAR),
        other_bytes=other_bytes,
    )
    return pmu, frequency_at + 4
