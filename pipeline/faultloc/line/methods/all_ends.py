"""The equations of a fault that is recorded at every end, on clocks that need not agree.

Each end's voltage and current are carried to the fault. There, in every sequence,

- the voltages from both sides are equal, before and during the fault;
- the currents from both sides cancel before it;
- the fault takes no reactive power.

On a teed line, the two healthy legs must also agree on the voltage at the tee.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import to_sequences
from faultloc.line import tolerances
from faultloc.line.methods.adjustment import Adjusted, Errors, adjust
from faultloc.line.methods.hypotheses import DataError, Hypothesis
from faultloc.line.methods.propagation import Conductors, Flow, measured
from faultloc.line.model import Line, Span
from faultloc.line.terminal import Terminal, faulted_phases, phase_numbers

_FREE_CLOCK_RAD = 1.0  # about the angle at which the voltages agree best
_EARLIER_CURRENT = 0.2  # of the largest change
_STARTS = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Meeting:
    """At the fault. All have shape (trials, 2, 3); `gaps` are voltages that should be 0."""

    voltage: Complexes
    current: Complexes
    gaps: list[Complexes]


@dataclass(frozen=True)
class AllEnds:
    """For a fault on `span`."""

    line: Line
    terminals: list[Terminal]
    span: Span
    hypothesis: Hypothesis
    is_synchronised: bool = False

    def solve(self, near_share: float | None = None) -> Adjusted:
        if near_share is not None:
            return adjust(self.equations, near_share)
        gaps = self.meet(_STARTS, Errors.none(len(_STARTS))).gaps[-1]
        mismatch = abs(to_sequences(gaps[:, 1])) ** 2 @ [1, 1, 0]
        return adjust(self.equations, float(_STARTS[mismatch.argmin()]))

    def at(self, solved: Adjusted) -> Meeting:
        return self.meet(np.array([solved.share]), Errors(solved.theta[None]))

    def equations(self, share: Floats, errors: Errors) -> Floats:
        met = self.meet(share, errors)
        states = slice(0 if self._has_pre else 1, 2)
        rows = [gap[:, states] for gap in met.gaps]
        if self._has_pre:
            earlier = met.current[:, :1]
            if self.hypothesis.error is DataError.EARLIER_CURRENT:
                earlier = earlier + errors.complex(_EARLIER_CURRENT * self._change_a, 1, 3)
            rows.append(earlier)
        known = to_sequences(np.concatenate(rows, axis=1))[..., self.terminals[0].sequences]
        flat = known.reshape(len(known), -1)
        residuals = [flat.real, flat.imag]
        if self.phases:
            residuals.append(self._reactive_v(met, self.phases, errors)[:, None])
        return np.concatenate(residuals, axis=1)

    def _reactive_v(self, met: Meeting, phases: str, errors: Errors) -> Floats:
        named = phase_numbers(phases)
        current = met.current[:, 1, named]
        power = (met.voltage[:, 1, named] * current.conj()).sum(axis=1)
        angle_rad = errors.real(self._slack * tolerances.ARC_ANGLE_RAD)
        footing_ohm = errors.real(tolerances.FOOTING_OHM * phases.endswith("G"))
        footing = footing_ohm * abs(current.sum(axis=1)) ** 2
        reactive_v = (power.imag + angle_rad * power.real + footing) / self._change_a
        if self.hypothesis.error is DataError.TAP:
            return reactive_v + errors.real(self.terminals[0].nominal_v)
        return reactive_v

    def meet(self, share: Floats, errors: Errors) -> Meeting:
        scale = self.hypothesis.impedance_scale(errors)
        conductors = Conductors(errors, scale, self._slack)
        flows = [self._entering(terminal, conductors, errors) for terminal in self.terminals]
        near = conductors.up_to(flows[self.span.end], self.span, share)
        far, *third = (
            conductors.along(flow, leg)
            for end, (flow, leg) in enumerate(zip(flows, self.line.legs, strict=True))
            if end != self.span.end
        )
        gaps = []
        for other in third:
            other = self._on_the_clock_of(far, other, errors)
            gaps.append(far.voltage - other.voltage)
            far = far.joined(other)
        far = self._on_the_clock_of(near, conductors.back_to(far, self.span, share), errors)
        gaps.append(near.voltage - far.voltage)
        return Meeting((near.voltage + far.voltage) / 2, near.current + far.current, gaps)

    @cached_property
    def phases(self) -> str | None:
        """None for a table that lacks a sequence, or the state before."""
        first = self.terminals[0]
        if len(first.sequences) < 3 or any(each.is_change_only for each in self.terminals):
            return None
        rewired = [self.hypothesis.rewired(each) for each in self.terminals]
        return faulted_phases(np.array([each.current_change for each in rewired]))

    @property
    def _slack(self) -> float:
        is_blind = self.line.has_capacitor or self.hypothesis.loses_a_voltage
        return 1.0 if is_blind else tolerances.SPARE_EQUATIONS

    @cached_property
    def _has_pre(self) -> bool:
        return all(terminal.was_live for terminal in self.terminals)

    @cached_property
    def _change_a(self) -> float:
        return max(float(abs(each.current_change).max()) for each in self.terminals) + 1e-9

    def _entering(self, terminal: Terminal, conductors: Conductors, errors: Errors) -> Flow:
        flow = measured(self.hypothesis.rewired(terminal), errors, self._change_a)
        flow = self.hypothesis.loosened(flow, terminal, self.line, conductors, errors)
        return conductors.past_reactor(flow, self.line.route(terminal.end))

    def _on_the_clock_of(self, reference: Flow, flow: Flow, errors: Errors) -> Flow:
        if self.is_synchronised:
            return flow.turned(errors.real(tolerances.COMMON_CLOCK_RAD))
        state = 0 if self._has_pre else 1
        agreement = (reference.voltage[:, state] * flow.voltage[:, state].conj()).sum(axis=1)
        return flow.turned(np.angle(agreement) + errors.real(_FREE_CLOCK_RAD))

    def kept_share(self, met: Meeting) -> float:
        """The change in current that stays in the line, over the sum of those at its ends."""
        current = met.current[0]
        kept = current[1] - current[0] if self._has_pre else current[1]
        passing = sum(np.linalg.norm(each.current_change) for each in self.terminals)
        return float(np.linalg.norm(kept) / (passing + 1e-9))
