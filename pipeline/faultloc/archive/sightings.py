"""What one record shows, in a few numbers: enough to sort it, without reading it again."""

import json
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from faultloc.archive.fault import Connection, stamp_s_of
from faultloc.archive.log import connection_from
from faultloc.core.arrays import Complexes
from faultloc.core.errors import InputError
from faultloc.line.inputs.channels import choose, stream_of
from faultloc.line.terminal import Terminal
from faultloc.records import rotation
from faultloc.records.channels import rescaled
from faultloc.records.record import TRAVELLING_WAVE_HZ, Record
from faultloc.signals.changes import Change, pre_window
from faultloc.signals.disturbances import FaultView, find_faults
from faultloc.signals.envelope import CYCLE, Envelope, sampled_runs
from faultloc.signals.streams import Stream

Kind = Literal["fault", "closing", "other"]

_OF_THE_FILE = ("signature", "is_gone", "copies")

# All in cycles after the fault's start or its clearing.
_FAULT_WINDOW = (0.4, 2.4)
_SHORTEST_WINDOW = 1.0
_TRIP_WITHIN = 8
_RINGING = 2

_SHORTEST_RECORD = 3  # cycles: one before a fault and two in it

_OFF = 0.15  # of what a phase carried, or of the largest phase: less means that its pole is open
_NOISE_OF_FAULT = 0.003  # of the fault's current, the most that an open pole's channel shows
_DEAD_V = 0.5  # of the usual voltage
_STEADY = 0.2  # a live wave's phasor moves by less than this share in a cycle; noise moves more


@dataclass(frozen=True, eq=False)
class Sighting:
    """A fault, the closing of the line's breaker, or anything else, as one relay recorded it.

    It happened `start_s` into the record, at `stamp_s` on the relay's own clock. `zone_s` is that
    clock's lead on UTC, if the record states it.

    For a fault, `voltage` and `current` are rough RMS phasors of shape (2, 3): before and during
    it, by phase in the order of rotation. `has_tripped` says that the line's current then stopped.
    A record without voltages leaves them 0.

    The last three fields are of its file: how it was when read, whether it has been removed since,
    and the other records that are the same.
    """

    kind: Kind
    record: str
    connection: Connection
    stamp_s: float
    start_s: float
    zone_s: float | None
    rate_hz: float
    has_voltage: bool
    is_whole: bool = True
    is_cleared: bool = False
    has_tripped: bool = False
    voltage: Complexes = field(default_factory=lambda: np.zeros((2, 3), complex))
    current: Complexes = field(default_factory=lambda: np.zeros((2, 3), complex))
    signature: str = ""
    is_gone: bool = False
    copies: tuple[str, ...] = ()

    @property
    def line(self) -> str:
        return self.connection.line

    @property
    def relay(self) -> str:
        return self.connection.relay

    @cached_property
    def fault_a(self) -> float:
        return float(abs(self.current[1] - self.current[0]).max())

    @cached_property
    def was_open(self) -> bool:
        """Whether a pole was open before the fault, as it is in a reclose."""
        load_a = abs(self.current[0])
        is_idle = load_a.min() < max(_OFF * load_a.max(), _NOISE_OF_FAULT * self.fault_a)
        return bool(is_idle) or self.was_dead

    @property
    def was_dead(self) -> bool:
        return bool(abs(self.voltage[0]).min() < _DEAD_V * abs(self.voltage).max())

    @property
    def terminal(self) -> Terminal:
        nominal_v = float(abs(self.voltage).max())
        phasors = (self.voltage, self.current)
        return Terminal(self.connection.end, *phasors, nominal_v, has_tripped=self.has_tripped)

    @cached_property
    def looks_backwards(self) -> bool:
        return self.terminal.looks_backwards

    def to_text(self) -> str:
        phasors = {key: getattr(self, key).view(float).tolist() for key in ("voltage", "current")}
        own = {key: value for key, value in asdict(self).items() if key not in _OF_THE_FILE}
        return json.dumps(own | phasors)

    @classmethod
    def from_text(cls, text: str, signature: str, is_gone: bool) -> Self:
        stored = json.loads(text) | {"signature": signature, "is_gone": is_gone}
        phasors = {key: np.array(stored[key]).view(complex) for key in ("voltage", "current")}
        return cls(**stored | phasors | {"connection": connection_from(stored["connection"])})


def streams_of(record: Record, connection: Connection) -> list[Stream]:
    """The voltages, if it has any, and then the currents. Times count from the first sample."""
    streams = []
    for is_voltage, names, ratio, unit in (
        (True, connection.voltages, connection.voltage_ratio, connection.voltage_unit),
        (False, connection.currents, connection.current_ratio, connection.current_unit),
    ):
        if channels := choose(record, names, is_voltage, in_any_unit=bool(unit or ratio)):
            channels = [rescaled(each, unit=unit) for each in channels] if unit else channels
            streams.append(stream_of(channels, connection.relay, record.time_s, is_voltage, ratio))
        elif not is_voltage:
            raise InputError("no three-phase currents found; name them in a table of relays")
    return streams


def in_order_of_rotation(streams: list[Stream], frequency_hz: float) -> list[Stream]:
    seen = [rotation.wave_direction(s.time_s, s.values, frequency_hz) for s in streams]
    return [s.swapped() for s in streams] if rotation.majority(seen) == "ACB" else streams


def sightings_of(record: Record, name: str, connection: Connection) -> list[Sighting]:
    """Each fault, and a closing that lasts to the record's end; or else one of the kind `other`."""
    if not record.frequency_hz > 0:
        raise InputError("it states no nominal frequency; export it again")
    if not record.is_dated:
        raise InputError("its date is impossible, so it cannot be sorted; correct its .cfg file")
    cycle_s = 1 / record.frequency_hz
    if (
        record.highest_rate_hz > TRAVELLING_WAVE_HZ
        and np.ptp(record.time_s) < _SHORTEST_RECORD * cycle_s
    ):
        raise InputError("it holds only travelling waves; locate it with `faultloc line`")
    streams = [stream.thinned(cycle_s) for stream in streams_of(record, connection)]
    streams = in_order_of_rotation(streams, record.frequency_hz)

    def at(start_s: float, kind: Kind) -> Sighting:
        zone_s = None if record.utc_offset is None else record.utc_offset.total_seconds()
        stamp_s = stamp_s_of(record.start) + start_s
        rate_hz, has_voltage = record.highest_rate_hz, streams[0].is_voltage
        return Sighting(kind, name, connection, stamp_s, start_s, zone_s, rate_hz, has_voltage)

    envelopes = [Envelope.of(streams, run, cycle_s) for run in sampled_runs(streams, cycle_s)]
    faults = find_faults(streams, cycle_s) if envelopes else []
    found = []
    for fault in faults:
        envelope = next((e for e in envelopes if fault.start_s < e.time_s[-1]), envelopes[-1])
        found.append(_with_phasors(at(fault.start_s, "fault"), streams, fault, envelope))
    if (
        envelopes
        and streams[0].is_voltage
        and (closed_s := _closed_s(envelopes[-1], faults)) is not None
    ):
        found.append(at(closed_s, "closing"))
    return found or [at(record.trigger_s, "other")]


def _with_phasors(
    sighting: Sighting, streams: list[Stream], fault: FaultView, envelope: Envelope
) -> Sighting:
    cycle_s = envelope.period_s
    first_s, last_s = (fault.start_s + cycles * cycle_s for cycles in _FAULT_WINDOW)
    last_s = max(min(last_s, fault.cleared_s or np.inf), first_s + _SHORTEST_WINDOW * cycle_s)
    before = pre_window(fault.start_s, cycle_s)
    if min(stream.time_s[-1] for stream in streams) < first_s + _SHORTEST_WINDOW * cycle_s:
        raise InputError("it ends within the fault's first cycles; copy or export it again")
    *voltages, current = (
        Change.of(stream, before, last_s, 1 / cycle_s).phasors((first_s, last_s))
        for stream in streams
    )
    sighting = replace(
        sighting, voltage=voltages[0] if voltages else sighting.voltage, current=current
    )
    if fault.cleared_s is None:
        return sighting
    phase = int(abs(current[1] - current[0]).argmax())
    soon = abs(envelope.time_s - fault.cleared_s - _TRIP_WITHIN / 2 * cycle_s)
    after_a = abs(envelope.phasors[-1, phase, soon < _TRIP_WITHIN / 2 * cycle_s])
    off_a = max(_OFF * abs(current[0, phase]), _NOISE_OF_FAULT * sighting.fault_a)
    return replace(sighting, is_cleared=True, has_tripped=bool((after_a < off_a).any()))


def _closed_s(envelope: Envelope, faults: list[FaultView]) -> float | None:
    """When the line came alive after its last fault, if it stays so until the record ends."""
    if faults and faults[-1].cleared_s is None:
        return None
    calm_s = (faults[-1].cleared_s or 0) + _RINGING * envelope.period_s if faults else -np.inf
    sizes = abs(envelope.phasors)  # (voltage and current, phases, points)
    last = sizes[..., -1]
    moves = abs(envelope.phasors[..., -1] - envelope.phasors[..., -1 - CYCLE])
    is_live = (moves < _STEADY * last).all(axis=1) & (last.min(axis=1) > _OFF * last.max(axis=1))
    if not is_live[0] or last[0].min() < _DEAD_V * sizes[0].max():
        return None
    was_off = (sizes < _OFF * last[..., None])[is_live].any(axis=(0, 1))
    off_s = envelope.time_s[was_off & (envelope.time_s > calm_s)]
    return float(off_s[-1]) if len(off_s) >= CYCLE // 2 else None
