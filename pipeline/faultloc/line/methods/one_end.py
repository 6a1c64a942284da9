"""The equation of a fault that is recorded at one end.

The end's voltage and current are carried to the fault, which takes no reactive power. The fault's
current is what arrives plus the far end's infeed, -dV / (Z_rest + Z_source), where dV is the
change in voltage at the fault. This is Takagi's method on a distributed line, corrected for unlike
impedance angles. The far source is unknown, so the interval grows with the fault's resistance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import to_phases, to_sequences
from faultloc.line import tolerances
from faultloc.line.methods.adjustment import Adjusted, Errors, adjust
from faultloc.line.methods.propagation import Conductors, measured
from faultloc.line.model import Line, Span
from faultloc.line.terminal import Terminal, loops, phase_numbers

# The fault's current by phase, from its sequences. That of a fault to ground from one phase is
# three times its negative sequence, which no machine's decay or load disturbs.
_FROM_NEGATIVE = to_phases(to_sequences(np.eye(3, dtype=complex)) * [0, 3, 0])
_WITHOUT_ZERO = to_phases(to_sequences(np.eye(3, dtype=complex)) * [1, 1, 0])
_SOURCE_LINES = (0.1, 10.0)  # the range of a guessed source, in impedances of the line


@dataclass(frozen=True)
class OneEnd:
    line: Line
    terminal: Terminal
    span: Span
    phases: str

    def solve(self, near_share: float = 0.5) -> Adjusted:
        return adjust(self.equations, near_share)

    def equations(self, share: Floats, errors: Errors) -> Floats:
        voltage, current = self._at_fault(share, errors)
        angle_rad = errors.real(tolerances.ARC_ANGLE_RAD) + errors.real(self._infeed_rad)
        footing_ohm = errors.real(tolerances.FOOTING_OHM * (len(phase_numbers(self.phases)) == 1))
        return (voltage.imag + angle_rad * voltage.real + footing_ohm * current)[:, None]

    @property
    def _infeed_rad(self) -> float:
        if self.terminal.is_ringing or self.line.has_capacitor:
            return tolerances.COMPENSATED_ANGLE_RAD
        if self.terminal.was_live:
            return tolerances.INFEED_ANGLE_RAD
        return tolerances.DEAD_LINE_ANGLE_RAD

    def resistance_ohm(self, share: float) -> float:
        """As `terminal.resistance_ohm` has it. It is only as good as the guess of the infeed."""
        voltage, current = self._at_fault(np.array([share]), Errors.none())
        return max(float(voltage[0].real / current[0]), 0.0) * (2 if len(self.phases) == 2 else 1)

    def _at_fault(self, share: Floats, errors: Errors) -> tuple[Complexes, Floats]:
        """The loops' voltage along the fault's current, and the size of that current."""
        conductors = Conductors(errors)
        flow = measured(self.terminal, errors, float(abs(self.terminal.current_change).max()))
        flow = conductors.past_reactor(flow, self.span.sections)
        flow = conductors.up_to(flow, self.span, share)
        fault_current = flow.current[:, 1]
        if self.terminal.was_live:
            sag = flow.voltage[:, 0] - flow.voltage[:, 1]
            infeed = sag / self._far_ohm(share, errors)[:, None]
            is_single = len(phase_numbers(self.phases)) == 1
            fault_current = flow.current[:, 1] - flow.current[:, 0] + infeed
            fault_current = fault_current @ (_FROM_NEGATIVE if is_single else _WITHOUT_ZERO)
        loop = loops(self.phases).T
        size = np.linalg.norm(fault_current @ loop, axis=1) + 1e-9
        return ((flow.voltage[:, 1] @ loop) * (fault_current @ loop).conj()).sum(1) / size, size

    def _far_ohm(self, share: Floats, errors: Errors) -> Complexes:
        span = self.span
        beyond = [each.z1_ohm for each in span.sections[span.index + 1 :] if not each.is_capacitor]
        rest = sum(beyond) + np.maximum(1 - share, 0) * span.section.z1_ohm
        known = None if self.line.is_teed else self.line.sources_ohm[1 - self.terminal.end]
        size = tolerances.KNOWN_SOURCE if known else tolerances.SOURCE_LOG_SIZE
        angle_rad = tolerances.KNOWN_SOURCE / 4 if known else tolerances.SOURCE_ANGLE_RAD
        source = known or self._guessed_source_ohm
        return rest + source * np.exp(errors.real(size) + 1j * errors.real(angle_rad))

    @cached_property
    def _guessed_source_ohm(self) -> complex:
        """As strong as the source behind the recorded end."""
        voltage = np.linalg.norm(self.terminal.voltage_change @ _WITHOUT_ZERO)
        current = np.linalg.norm(self.terminal.current_change @ _WITHOUT_ZERO)
        line_ohm = abs(self.line.z1_ohm)
        size_ohm = line_ohm * np.clip(voltage / (current + 1e-9) / line_ohm, *_SOURCE_LINES)
        return complex(size_ohm * np.exp(1j * np.radians(tolerances.SOURCE_ANGLE_DEG)))
