"""From a stream's blocks of data to its incidents, through any change of its configuration."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from faultloc.core.errors import InputError, listing, raise_all
from faultloc.grid.network import Network
from faultloc.records.pmu.read import ColumnMap
from faultloc.records.pmu.status import INVALID
from faultloc.stream.channels import Channels
from faultloc.stream.protocol import LEAP_SECOND, Configuration, Data
from faultloc.stream.remarks import Remarks
from faultloc.stream.session import Block
from faultloc.stream.timeline import Stretch, Timeline
from faultloc.stream.watch import Capture, Incident, Watch

logger = logging.getLogger(__name__)

_CHECKED_FRAMES = 10  # that show whether the values are in the right units


def incidents_in(
    blocks: Iterable[Block | None], network: Network, mapped: ColumnMap | None, remarks: Remarks
) -> Iterator[Incident]:
    """None stands where a connection ended. Only the first configuration can be refused."""
    reader = _Reader(network, mapped, remarks)
    for block in blocks:
        if block is None:
            yield from reader.flush()
            continue
        if block.configuration != reader.configuration:
            yield from reader.configure(block.configuration)
        yield from reader.add(block.data)


class _Reader:
    def __init__(self, network: Network, mapped: ColumnMap | None, remarks: Remarks) -> None:
        self.configuration: Configuration | None = None
        self._network = network
        self._mapped = mapped
        self._rotation = mapped.rotation if mapped else None
        self._remarks = remarks
        self._watch: Watch | None = None
        self._layout: tuple[object, ...] = ()

    def flush(self) -> list[Incident]:
        if self._watch is None:
            return []
        self._timeline = Timeline(self._step_s, self._remarks)
        return self._watch.flush()

    def configure(self, configuration: Configuration) -> list[Incident]:
        """If the sensors and the rate stay the same, the frames from before stay of use."""
        channels = Channels.of(configuration, self._network, self._mapped)
        self._announce(configuration, channels)
        self.configuration = configuration
        self._channels = channels
        self._stations = np.array([pmu.station for pmu in configuration.pmus])
        self._was_invalid = np.zeros(len(configuration.pmus), bool)
        self._was_unlocked = np.zeros(len(channels.sensors), bool)
        self._unchecked: list[Stretch] | None = []
        is_reported = (channels.columns >= 0).tolist()
        layout = (channels.sensors.name.tolist(), is_reported, configuration.frames_hz)
        if layout == self._layout:
            return []
        incidents = self.flush()
        self._layout = layout
        self._step_s = 1 / configuration.frames_hz
        self._timeline = Timeline(self._step_s, self._remarks)
        self._watch = None
        if len(channels.sensors):
            self._watch = Watch(channels.sensors, self._step_s, self._rotation)
        return incidents

    def _announce(self, configuration: Configuration, channels: Channels) -> None:
        problems = list(channels.problems)
        if not (len(channels.sensors) or problems):
            problems.append(
                f"no phasor names a sensor of {self._network.name}, as 3-18 and V16 would (the "
                f"stream has {listing(channels.unused, 4)}); write a map with --draft, and give it "
                "with --channels"
            )
        if self.configuration is None:
            raise_all(problems)
        logger.info(
            "the %s has %d PMUs at %g frames a second, which give %d sensors",
            "new configuration" if self.configuration else "stream",
            len(configuration.pmus),
            configuration.frames_hz,
            len(channels.sensors),
        )
        for problem in problems:
            logger.warning("%s", problem)
        if channels.unused and not problems:
            logger.warning("phasors that name no sensor are left out: %s", listing(channels.unused))
        if all(pmu.nominal_hz != self._network.frequency_hz for pmu in configuration.pmus):
            logger.warning(
                "the stream is of %g Hz and the network of %g Hz; check --network",
                configuration.pmus[0].nominal_hz,
                self._network.frequency_hz,
            )

    def add(self, data: Data) -> list[Incident]:
        if self._watch is None:
            return []
        stretch = Stretch(
            microseconds=data.second * 10**6 + np.round(1e6 * data.fraction_s).astype(np.int64),
            sequences=self._channels.sequences(data),
            is_unlocked=self._channels.is_unlocked(data),
            tells_of_leap=data.time_quality & LEAP_SECOND > 0,
        )
        self._tell_of_status(data, stretch)
        incidents = []
        for piece in self._timeline.pieces(stretch):
            self._check_units(piece.stretch)
            incidents += self._watch.add(piece)
        return incidents

    def _tell_of_status(self, data: Data, stretch: Stretch) -> None:
        is_invalid = data.stat & INVALID > 0
        if len(failed := self._stations[is_invalid.any(axis=0) & ~self._was_invalid]):
            self._remarks.tell(
                "invalid", f"the data of {listing(failed)} are invalid, and left out"
            )
        names = self._channels.sensors.name
        if len(adrift := names[stretch.is_unlocked.any(axis=0) & ~self._was_unlocked]):
            self._remarks.tell(
                "unlocked", f"the time of {listing(adrift)} is not locked, so is taken as free"
            )
        self._was_invalid = is_invalid[-1]
        self._was_unlocked = stretch.is_unlocked[-1]

    def _check_units(self, stretch: Stretch) -> None:
        """On the first frames, so that a wrong unit does not wait for the first fault to show."""
        if self._unchecked is None:
            return
        self._unchecked.append(stretch[:_CHECKED_FRAMES])
        first = Stretch.join(self._unchecked)[:_CHECKED_FRAMES]
        if len(first) < _CHECKED_FRAMES:
            return
        self._unchecked = None
        capture = Capture.of(first, self._channels.sensors, self._rotation)
        try:
            if len(capture.sensors):
                capture.recorded("the stream", self._network)
        except InputError as error:
            logger.warning("%s", error)
