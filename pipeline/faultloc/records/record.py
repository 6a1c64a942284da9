"""One recorder's samples, whatever file they came from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.core.errors import InputError, listing, suggest
from faultloc.files.text import fold

TRAVELLING_WAVE_HZ = 200_000  # a record that is sampled faster is made for those


@dataclass(frozen=True)
class Channel:
    """`values` are primary amperes or volts if `is_voltage` is known. NaN marks a gap.

    `step` is the converter's resolution, and `limits` its range, in the same unit. `unit` is as
    the file spells it. `is_secondary` marks values that lack the ratio to make them primary.
    """

    name: str
    phase: str
    unit: str
    is_voltage: bool | None
    values: Floats
    skew_s: float
    step: float
    limits: tuple[float, float]
    is_secondary: bool = False

    def may_be(self, is_voltage: bool) -> bool:
        """Whether it is of this quantity, or says nothing of its own."""
        return self.is_voltage == is_voltage or (self.is_voltage is None and not self.unit)


@dataclass(frozen=True)
class StatusChannel:
    """A contact or a relay's logic bit, with one value a sample."""

    name: str
    values: Bools


@dataclass(frozen=True)
class Record:
    """`start` is the first sample's stamp, and `utc_offset` that clock's lead on UTC if stated.

    A datetime ends at microseconds, so `start_extra_ns` holds the rest, from 0 to 999. `header` is
    the free text that came with the record. For one of several records in an archive, `path` runs
    through the archive and `member` is the part inside it. `is_filtered` marks samples that have
    passed a relay's one-cycle filter, so that every change takes a cycle to show in full.
    `frequency_hz` is nominal: that of the waves if `is_frequency_measured`, or else as stated.
    Unless it `is_dated`, its stamp was impossible, and `start` has at most the time of day.
    """

    path: Path
    station: str
    revision: str
    data_format: str
    frequency_hz: float
    rates_hz: tuple[float, ...]
    start: datetime
    trigger_s: float
    utc_offset: timedelta | None
    clock_unlocked: bool
    time_s: Floats
    channels: tuple[Channel, ...]
    status_channels: int
    notes: tuple[str, ...]
    start_extra_ns: int = 0
    header: str = ""
    member: str = ""
    is_filtered: bool = False
    is_frequency_measured: bool = False
    is_dated: bool = True
    device: str = ""
    read_statuses: Callable[[], tuple[StatusChannel, ...]] = tuple

    @cached_property
    def statuses(self) -> tuple[StatusChannel, ...]:
        """Decoded only when asked for, since a relay has hundreds."""
        return self.read_statuses()

    @property
    def name(self) -> str:
        """What a channel map beside the file calls it."""
        return "/".join(self.path.parts[-1 - len(Path(self.member).parts) :])

    @property
    def highest_rate_hz(self) -> float:
        return max(self.rates_hz, default=1 / float(np.quantile(np.diff(self.time_s), 0.1)))

    def seconds_after(self, other: "Record", without_whole_seconds: bool = False) -> float:
        """From the other's first sample to this one's, to the nanosecond, in UTC if both can.

        A record with no date is taken to be within half a day of the other.
        """
        apart = self.start - other.start
        if self.utc_offset is not None and other.utc_offset is not None:
            apart -= self.utc_offset - other.utc_offset
        if without_whole_seconds or not (self.is_dated and other.is_dated):
            period = timedelta(seconds=1) if without_whole_seconds else timedelta(days=1)
            apart = (apart + period / 2) % period - period / 2
        return apart.total_seconds() + 1e-9 * (self.start_extra_ns - other.start_extra_ns)

    def channel(self, name: str) -> Channel:
        """The channel of this name, or else of this number, counted from 1."""
        found = [each for each in self.channels if fold(each.name) == fold(name)]
        if not found and name.isdecimal() and 0 < int(name) <= len(self.channels):
            return self.channels[int(name) - 1]
        if not found:
            hint = suggest(name, (each.name for each in self.channels))
            raise InputError(f"{self.name} has no channel '{name}'; {hint}")
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} channels '{name}'; give its number")
        return found[0]


def scale_notes(channels: Iterable[Channel]) -> list[str]:
    """What the file leaves open about the size of these channels' values."""
    channels = list(channels)
    notes = []
    if names := [each.name for each in channels if each.is_secondary]:
        notes.append(f"{listing(names)} are secondary values with no ratio stated; give `ratio`")
    if names := [each.name for each in channels if not each.unit]:
        notes.append(f"{listing(names)} state no unit, so are taken as A or V; else give `unit`")
    return notes
