"""The faults in one record: when each starts and is cleared, and what is no fault at all.

The record is walked from its start. Wherever its phasors leave their state, the new state is
followed until it ends, and is judged a fault, a breaker's opening, or a mere change of load.
Currents lead, because a line-side voltage rings or collapses when the breaker opens.
"""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.signals.edges import exact_end, exact_start_s
from faultloc.signals.envelope import CYCLE, Envelope, sampled_runs
from faultloc.signals.fitting import TO_NEGATIVE, TO_POSITIVE
from faultloc.signals.streams import Stream, Window

# A sudden change, from one cycle to the next, exceeds all of these.
_SUDDEN_NOISES = 6.0  # times the change in the record's first cycles, or its quietest fifth
_SUDDEN_OF_LOAD = 0.05  # above the flicker of ordinary load
_SUDDEN_OF_PEAK = 0.02  # of the record's largest value: the noise of a dead line stays below
_SUDDEN_PU = 1e-4  # rounding
_SUDDEN_STEPS = 2.0  # of the converter: an open breaker's current flickers by one
_CREEP_OF_LOAD = 0.12  # a rise in unbalance, however slow, that no load makes

_FALLEN = 0.4  # of the fault's peak; flows after a trip can differ this much from those before
_GONE = 0.15  # of the peak; a fall that goes on to this was only a step,
_GONE_WITHIN_CYCLES = 12  # if it does so within the time of a second breaker
_LONGEST_BALANCED_CYCLES = 30  # protection clears a three-phase fault sooner; load stays
_SHORTEST_CYCLES = 0.4  # an arc burns until its current is zero; switching can look briefer

_PLAIN = 0.3  # of the peak; what comes before is a forerunner,
_LEAP = 4.0  # if the change then grows this many times in two cycles
_LEVELLED = 1.3  # a sudden fault grows less than this from its first whole cycle to its second
_FIRST_TRACE = 0.01  # of the peak: where a growing fault is taken to start
LEAST_LEAD_CYCLES = 1.3  # a fault that is older than its record is timed from here

_DEAD = 0.1  # of the largest phase, or of what the phase carried
_UNBALANCED = 0.2  # negative and zero over positive sequence; a DC offset can fake half as much
_SAG = 0.05  # of the voltage; switching load or a reactor moves it less
_SHUNT_A = 1000.0  # banks of capacitors or reactors, and a line's charging, draw less
_CHARGING = 0.95  # of a current; if this much leads the voltage, it only charges an open line
LESSER_SHARE = 0.15  # of the largest fault; a lesser one is an echo of switching


@dataclass(frozen=True)
class FaultView:
    """A fault as one record sees it. `size_pu` is its largest change of a phase."""

    start_s: float
    cleared_s: float | None
    size_pu: float
    is_growing: bool = False


def find_faults(streams: list[Stream], cycle_s: float) -> list[FaultView]:
    """In order of time. All `streams` are of one record."""
    currents = [stream for stream in streams if not stream.is_voltage]
    voltages = [stream for stream in streams if stream.is_voltage]
    by_current: list[FaultView] = []
    by_voltage: list[FaultView] = []
    for run in sampled_runs(streams, cycle_s):
        seen = Envelope.of(voltages, run, cycle_s).phasors if voltages else None
        walk = _Walk(currents, run, cycle_s, seen) if currents else None
        by_current += walk.faults() if walk else []
        if voltages and not by_current:
            sags = _Walk(voltages, run, cycle_s, seen).faults()
            opened_s = min(walk.openings_s, default=np.inf) if walk else np.inf
            by_voltage += [sag for sag in sags if sag.cleared_s or sag.start_s < opened_s - cycle_s]
    found = by_current or by_voltage
    largest = max((fault.size_pu for fault in found), default=0)
    return [fault for fault in found if fault.size_pu >= LESSER_SHARE * largest]


def _unbalance(phasors: Complexes) -> Floats:
    """|negative| + |zero|, for phases on the first axis. Rotation A-C-B counts as balanced."""
    turning = np.minimum(abs(TO_NEGATIVE @ phasors), abs(TO_POSITIVE @ phasors))
    return turning + abs(phasors.mean(axis=0))


class _Walk:
    """One pass through streams of one kind. Indices are points of the envelope's grid."""

    def __init__(
        self, streams: list[Stream], run: Window, cycle_s: float, voltages: Complexes | None
    ) -> None:
        self._streams = streams
        self._voltages = voltages
        self._is_voltage = streams[0].is_voltage
        self._envelope = Envelope.of(streams, run, cycle_s)
        self._phasors = self._envelope.phasors
        self._last = len(self._envelope.time_s) - 1
        self._loads = abs(self._phasors).max(axis=1)
        self._unbalances = np.array([_unbalance(each) for each in self._phasors])
        self._jumps = abs(self._phasors[..., CYCLE:] - self._phasors[..., :-CYCLE]).max(axis=1)
        # After a fault, a series capacitor can ring until the record ends.
        at_first = self._jumps[:, CYCLE // 2 : CYCLE].max(axis=1)
        noise = np.minimum(np.quantile(self._jumps[:, CYCLE:], 0.2, axis=1), at_first)
        floors = [
            _SUDDEN_NOISES * noise,
            _SUDDEN_OF_PEAK * np.full(len(streams), self._loads.max()),
            _SUDDEN_PU * np.array([stream.base for stream in streams]),
            _SUDDEN_STEPS * np.array([stream.step.max() for stream in streams]),
        ]
        self._floor = np.max(floors, axis=0)[:, None]
        self.openings_s: list[float] = []

    def faults(self) -> list[FaultView]:
        found = []
        cursor = CYCLE
        while (before := self._next_change(cursor)) is not None:
            fault, resume = self._judge(before)
            found += [fault] if fault else []
            cursor = max(resume, cursor + CYCLE)
        return found

    def _next_change(self, cursor: int) -> int | None:
        """The last point whose cycle is still in the old state."""
        if cursor + CYCLE >= self._last:
            return None
        loads = self._loads[:, cursor:-CYCLE]
        sudden = self._jumps[:, cursor:] > np.maximum(self._floor, _SUDDEN_OF_LOAD * loads)
        rise = self._unbalances[:, cursor:-CYCLE] - self._unbalances[:, [cursor]]
        is_whole = abs(self._phasors[..., [cursor]]).min(axis=1) > _DEAD * loads[:, :1]
        creeping = is_whole & (rise > np.maximum(self._floor, _CREEP_OF_LOAD * loads[:, :1]))
        changed = (sudden | creeping).any(axis=0)
        if not changed.any():
            return None
        first = int(changed.argmax())
        if sudden[:, first].any():
            return cursor + first
        rise = rise[creeping[:, first].argmax(), : first + 1]
        return cursor + int(np.flatnonzero(rise <= _DEAD * rise[-1])[-1])

    def _judge(self, before: int) -> tuple[FaultView | None, int]:
        """The fault that follows `before`, if it is one, and the point from which to go on."""
        after = min(before + 2 * CYCLE + CYCLE // 4, self._last)
        changes = abs(self._phasors[..., before : after + 1] - self._phasors[..., [before]])
        lead, phase = np.unravel_index(changes.max(axis=2).argmax(), changes.shape[:2])
        own = self._phasors[lead]
        carried = abs(own[phase, before : after + 1])
        if (
            not self._is_voltage
            and carried[-1] < _DEAD * carried[0]
            and carried.max() < _LEVELLED * carried[0]
        ):
            self.openings_s.append(float(self._envelope.time_s[before + CYCLE]))
            return None, after

        # What the fault adds to each phase. It is nothing both in the old state and once open.
        excess = abs(own[:, before:] - own[:, [before]])
        if not self._is_voltage:
            excess = np.minimum(excess, abs(own[:, before:]))
        level = excess.max(axis=0)
        end = _end_of(level)
        if end is None:  # the flows after a trip can be far from the old ones, but are balanced
            unbalanced = _unbalance(own[:, before:] - own[:, [before]])
            if unbalanced[after - before] > _FALLEN * level[after - before]:
                end = _end_of(unbalanced)
                excess = unbalanced * (np.arange(3) == phase)[:, None]
        is_brief = end is not None and end < _LONGEST_BALANCED_CYCLES * CYCLE
        if not self._is_fault(own, before, after, end, is_brief):
            return None, after

        start_s, is_growing = self._start(int(lead), before, level[:end])
        size_pu = float(level[:end].max() / self._streams[lead].base)
        if end is None:
            return FaultView(start_s, None, size_pu, is_growing), self._last
        cleared_s = self._cleared_s(int(lead), before, excess, end)
        if cleared_s - start_s < _SHORTEST_CYCLES * self._envelope.period_s:
            return None, after
        return FaultView(start_s, cleared_s, size_pu, is_growing), before + end + CYCLE

    def _is_fault(
        self, own: Complexes, before: int, after: int, end: int | None, is_brief: bool
    ) -> bool:
        """Whether the voltage sags, the unbalance rises, or the new state is soon cleared.

        A stiff source hardly sags, but there the reactive current is far beyond any shunt's.
        """
        stop = self._last if end is None else max(before + end - CYCLE, before + 1)
        during = slice(min(after, stop), min(stop, after + _GONE_WITHIN_CYCLES * CYCLE) + 1)
        old = abs(own[:, before])
        new = np.median(abs(own[:, during]), axis=1)
        change = own[:, during] - own[:, [before]]
        unbalance = _unbalance(own[:, during])
        rise = np.median(unbalance) - _unbalance(own[:, before])
        is_unbalanced = rise > _UNBALANCED * np.median(abs(change).max(axis=0))
        was_dead = old.min() < _DEAD * new.max()
        if self._voltages is None:
            return bool(is_brief or is_unbalanced or (not was_dead and new.sum() > old.sum()))
        usual = abs(self._voltages[..., before])
        usual = np.where(usual < _DEAD * abs(self._voltages).max(axis=2), np.nan, usual)
        lowest = np.median(abs(self._voltages[..., during]), axis=2)
        has_sag = bool((lowest < (1 - _SAG) * usual).any())
        if self._is_voltage:  # an open end sees a line that is closed onto a fault come alive
            return has_sag or bool((is_brief or is_unbalanced) and (was_dead or (new < old).any()))
        # Against the voltage's angle, a current's imaginary part is positive if it leads.
        voltage = self._voltages[lowest.sum(axis=1).argmax(), :, during]
        turn = np.exp(-1j * np.angle(voltage))
        is_heavy = abs((change * turn).mean().imag) > _SHUNT_A
        flow = np.median((own[:, during] * turn).mean(axis=0).imag)
        is_charging = flow > _CHARGING * new.max()  # the far end has opened, and this one will
        return bool(has_sag or is_unbalanced or is_heavy or (is_brief and not is_charging))

    def _start(self, lead: int, before: int, level: Floats) -> tuple[float, bool]:
        """When the fault starts, and whether it grows slowly. `level` counts from `before`."""
        time_s = self._envelope.time_s

        def at(point: int) -> float:
            return float(level[np.clip(point, 0, len(level) - 1)])

        peak = level.max()
        plain = int((level >= _PLAIN * peak).argmax())
        leap = at(plain + CYCLE)
        leaps = leap > _LEAP * at(plain - CYCLE) and leap > at(plain + 3 * CYCLE) / 2
        # A series capacitor takes two cycles to ring up.
        levels_off = at(3 * CYCLE) < _LEVELLED * at(2 * CYCLE) or at(3 * CYCLE) > peak / 2
        is_sudden = levels_off and at(2 * CYCLE) > _GONE * peak
        is_second_stage = is_sudden and plain > 2 * CYCLE  # such as that capacitor's discharge
        load = self._loads[lead, before]
        smoulders = self._unbalances[lead, before] > _CREEP_OF_LOAD * load > _CREEP_OF_LOAD * peak
        if self._is_voltage:  # its first sag, as the largest may be the line going dead
            least = min(_PLAIN * peak, _SAG / 2 * max(load, peak))
            rough = before + int((level >= least).argmax())
        elif leaps and not (smoulders or is_second_stage):
            rough = before + plain - CYCLE // 3
        elif is_sudden and not smoulders:
            rough = before + CYCLE
        else:
            return self._first_trace_s(lead, before, peak), True
        rough_s = float(time_s[min(rough, self._last)])
        return exact_start_s(self._streams[lead], rough_s, self._envelope.period_s), False

    def _first_trace_s(self, lead: int, before: int, peak: float) -> float:
        """When the unbalance of a growing fault last stood at its floor."""
        unbalance = self._unbalances[lead, : before + CYCLE + 1]
        floor = unbalance[-_GONE_WITHIN_CYCLES * CYCLE :].min()
        calm = np.flatnonzero(unbalance <= floor + _FIRST_TRACE * peak)
        point = max(calm[-1] - CYCLE // 2, round(LEAST_LEAD_CYCLES * CYCLE))
        return float(self._envelope.time_s[point])

    def _cleared_s(self, lead: int, before: int, excess: Floats, end: int) -> float:
        """When the last faulted phase stops. Its phasor is half gone half a cycle later."""
        back = max(end - CYCLE, 0)
        phase = int(excess[:, back:end].sum(axis=1).argmax())
        falling = excess[phase, back : end + CYCLE]
        halfway = back + int((falling <= (falling[0] + falling.min()) / 2).argmax())
        point = exact_end(self._envelope.samples[lead, phase], before + halfway - CYCLE // 2)
        return float(self._envelope.time_s[point])


def _end_of(level: Floats) -> int | None:
    """The point at which a fault's excess has gone, or None if it stays."""
    peak = np.maximum.accumulate(level)
    fallen = level < _FALLEN * peak
    fallen[: CYCLE + CYCLE // 2] = False  # the change is still entering the sliding cycle
    for first in np.flatnonzero(fallen[1:] & ~fallen[:-1]) + 1:
        soon = slice(first, first + _GONE_WITHIN_CYCLES * CYCLE)
        gone = np.flatnonzero(level[soon] < _GONE * peak[soon])
        last = int(first + gone[0]) if len(gone) else None
        if last and level[last - CYCLE] > _LEVELLED * level[last]:  # a step, not a slow swing
            return last
        if fallen[first : first + 2 * CYCLE].all():
            return int(first)
    return None
