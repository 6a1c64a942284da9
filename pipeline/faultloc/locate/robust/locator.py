"""The locator's face: it sorts events by what was read, and hands each batch to an `Inquiry`."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.estimates import Estimates, Status
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import POSITIVE
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.robust import misreadings
from faultloc.locate.robust.clocks import Clocks
from faultloc.locate.robust.findings import Findings
from faultloc.locate.robust.inquiry import Inquiry
from faultloc.locate.robust.misreadings import Misreading, reconsider
from faultloc.locate.robust.observed import stack_sequences
from faultloc.locate.robust.scene import Scene
from faultloc.locate.settings import Settings

FEW_EVENTS = 100  # up to here, NumPy alone is done before the compiled code would have loaded


class _Batch(NamedTuple):
    """Events that have the same kinds of sensor and the same sequences, with those readings."""

    events: Ints
    sensors: Ints
    inquiry: Inquiry
    changes: Complexes
    pre: Complexes


class RobustLocator:
    """Locates through bad sensors and a wrong model, and says how sure it is.

    `clock` numbers each sensor's clock, where they have no common one. If not `compiled`, it gives
    the same answers from NumPy alone: at once, but several times slower for each event.
    """

    def __init__(
        self,
        network: Network,
        sensors: Sensors,
        settings: Settings,
        clock: Ints | None = None,
        compiled: bool = True,
    ) -> None:
        self.network = network
        self.sensors = sensors
        self.settings = settings
        self.clock = sensors.bus if clock is None and settings.unsynchronised else clock
        self.compiled = compiled
        self._inquiry = lru_cache(self._prepare)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return RobustLocator, (self.network, self.sensors, self.settings, self.clock, self.compiled)

    def locate(self, readings: Readings) -> Estimates:
        return self.examine(readings).estimates

    def examine(self, readings: Readings, thoroughly: bool = False) -> Findings:
        """The estimates, with what else was found on the way.

        `thoroughly` also seeks a misreading behind the events that are not located anyway.
        """
        off_scale = misreadings.off_scale_voltages(readings, self.sensors)
        if off_scale.any():
            readings = misreadings.without(readings, off_scale)
        found = self._as_given(readings)
        found.estimates.bad_sensors[:] |= off_scale
        status = found.estimates.status
        doubted = misreadings.in_doubt(found) & (thoroughly | (status == Status.LOCATED))
        doubted |= thoroughly & (status == Status.UNEXPLAINED)

        def with_opposite_angles(events: Bools) -> Findings:
            return self._as_given(misreadings.with_opposite_angles(readings[events]))

        def on_own_clocks(events: Bools) -> Findings:
            return self._unsynchronised._as_given(readings[events])

        flow_gain = self._opposite_flow_gain(readings) if thoroughly else np.zeros(len(readings))
        is_mirrored = doubted | ((flow_gain > 0) & (status != Status.NO_FAULT))
        reconsider(found, is_mirrored, Misreading.OPPOSITE_ANGLES, with_opposite_angles, flow_gain)
        if self.clock is None:
            reconsider(found, doubted, Misreading.OWN_CLOCKS, on_own_clocks)
        return found

    def _as_given(self, readings: Readings) -> Findings:
        found = Findings.blank(len(readings), len(self.sensors))
        for events, sensors, inquiry, changes, pre in self._batches(readings):
            found.put(events, sensors, inquiry.examine(changes, pre))
        return found

    @cached_property
    def _unsynchronised(self) -> "RobustLocator":
        clock = self.sensors.bus
        return RobustLocator(self.network, self.sensors, self.settings, clock, self.compiled)

    def _opposite_flow_gain(self, readings: Readings) -> Floats:
        """The log evidence for opposite angles in the readings before the fault."""
        gain = np.zeros(len(readings))
        for events, _, inquiry, changes, pre in self._batches(readings):
            if self.clock is None and inquiry.weighs_all:
                pre = inquiry.observe(changes, pre).pre
                flow = inquiry.stages.modelled.load_flow
                usable = np.isfinite(pre)
                gain[events] = flow.log_evidence(pre.conj(), usable) - flow.log_evidence(
                    pre, usable
                )
        return gain

    def scenes(self, readings: Readings, found: Findings) -> Iterator[Scene]:
        """For a closer look at what `examine` found in these readings."""
        for events, sensors, inquiry, changes, pre in self._batches(readings):
            for scene in inquiry.scenes(changes, pre, found[events].only(sensors)):
                yield scene.within(events, sensors)

    def _batches(self, readings: Readings) -> Iterator[_Batch]:
        changes = stack_sequences(readings)
        pattern = self._patterns(changes)
        numbers = pattern @ 2 ** np.arange(pattern.shape[1])
        for number in np.unique(numbers[np.isfinite(readings.delta).any(axis=1)]):
            alike = np.flatnonzero(numbers == number)
            sensors, inquiry = self._inquiry(tuple(pattern[alike[0]].tolist()))
            for events in np.array_split(alike, -(-len(alike) // inquiry.batch)):
                cells = np.ix_(events, sensors)
                own = changes[cells][..., inquiry.sequences]
                yield _Batch(events, sensors, inquiry, own, readings.pre[cells])

    def _patterns(self, changes: Complexes) -> Bools:
        """Shape (events, 5): whether there is any current, any voltage, and each sequence."""
        present = np.isfinite(changes)
        reports = np.asarray(present.any(axis=2))
        sequences = np.asarray(present.any(axis=1))
        sequences[:, POSITIVE] = True
        is_voltage = self.sensors.is_voltage
        kinds = [reports[:, kind].any(axis=1) for kind in (~is_voltage, is_voltage)]
        return np.column_stack([*kinds, sequences])

    def _prepare(self, pattern: tuple[bool, ...]) -> tuple[Ints, Inquiry]:
        has_currents, has_voltages, *has_sequence = pattern
        columns = np.flatnonzero(np.where(self.sensors.is_voltage, has_voltages, has_currents))
        sensors = self.sensors[columns]
        clocks = None if self.clock is None else Clocks.of(self.clock[columns], sensors.is_voltage)
        sequences = tuple(np.flatnonzero(has_sequence).tolist())
        return columns, Inquiry(
            self.network, sensors, self.settings, clocks, sequences, self.compiled
        )
