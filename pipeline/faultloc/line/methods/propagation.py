"""Carry a voltage and a current along a line whose data are uncertain.

In each sequence, a stretch with totals Z and Y, and g = sqrt(ZY), turns (V, I) into

    V cosh g - I Z sinh(g) / g,    I cosh g - V Y sinh(g) / g.

Asymmetry and a parallel circuit are small, so their drops are lumped.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import to_phases, to_sequences
from faultloc.grid.long_line import sinhc
from faultloc.line import tolerances
from faultloc.line.methods.adjustment import Errors
from faultloc.line.model import Section, Span
from faultloc.line.terminal import Terminal

_DURING = np.array([[0.0], [1.0]])


@dataclass(frozen=True)
class Flow:
    """Of shape (trials, 2, 3): before and during the fault, by phase. Current flows onwards.

    `parallel` is a parallel circuit's zero-sequence current the same way, of shape (trials, 2, 1).
    `drift` is the current's; it adds to it in every inductance.
    """

    voltage: Complexes
    current: Complexes
    parallel: Complexes
    drift: Complexes

    def turned(self, angle_rad: Floats) -> Self:
        turn = np.exp(1j * angle_rad)[:, None, None]
        return type(self)(
            self.voltage * turn, self.current * turn, self.parallel * turn, self.drift * turn
        )

    def joined(self, other: Self) -> Self:
        """Beyond a tee, at which both arrive."""
        return replace(
            self,
            voltage=(self.voltage + other.voltage) / 2,
            current=self.current + other.current,
            drift=self.drift + other.drift,
        )


def measured(terminal: Terminal, errors: Errors, largest_change_a: float) -> Flow:
    """What truly stood at an end, given the errors of its instruments."""
    voltage_noise = tolerances.VOLTAGE_NOISE * terminal.nominal_v
    voltage_noise += tolerances.VT_TRANSIENT * abs(terminal.voltage_change) * _DURING
    saturation = np.maximum(terminal.distortion - tolerances.HARMLESS_DISTORTION, 0)
    transient = tolerances.CT_TRANSIENT + tolerances.CT_A_DISTORTION * saturation
    current_noise = (
        tolerances.LEAST_CURRENT_A
        + tolerances.CURRENT_NOISE * largest_change_a
        + tolerances.CT_AT_LOAD * abs(terminal.current[0]) * (1 - _DURING)
        + transient * abs(terminal.current_change) * _DURING
        + tolerances.DRIFT * abs(terminal.drift) * _DURING
    )
    voltage = terminal.voltage * (1 + errors.complex(tolerances.VT_GAIN, 1, 3))
    voltage += errors.complex(voltage_noise, 2, 3)
    if terminal.zero_voltage_spread_v:
        voltage += errors.complex(terminal.zero_voltage_spread_v, 1, 1) * _DURING
    if terminal.voltage_spread_rad:
        voltage *= np.exp(1j * errors.real(terminal.voltage_spread_rad, 1, 1))
    current = terminal.current * (1 + errors.complex(tolerances.CT_GAIN, 1, 3))
    current += errors.complex(current_noise, 2, 3)
    if terminal.parallel is None:
        own = abs(terminal.current.mean(axis=1, keepdims=True))
        parallel = errors.complex(tolerances.UNKNOWN_PARALLEL, 1, 1) * own
    else:
        parallel = terminal.parallel[:, None] * (1 + errors.complex(tolerances.CT_GAIN, 1, 1))
    return Flow(voltage, current, parallel, terminal.drift * _DURING[None])


class Conductors:
    """One draw of a line's errors. `scale`, of shape (trials, 1, 1), multiplies its impedances.

    `slack` widens the tolerance of each stretch's zero sequence.
    """

    def __init__(self, errors: Errors, scale: Floats | float = 1.0, slack: float = 1.0) -> None:
        self._errors = errors
        self._stretch_z0 = slack * tolerances.STRETCH_Z0
        self._z1 = scale * (1 + errors.complex(tolerances.Z1, 1, 1))
        self._z0 = scale * (1 + errors.complex(tolerances.Z0, 1, 1))
        self._mutual = 1 + errors.complex(tolerances.MUTUAL, 1, 1)
        self._charging = errors.real(1.0, 1, 2)[..., [0, 0, 1]]
        self._asymmetry = errors.real(tolerances.ASYMMETRY, 1, 3)

    def past_reactor(self, flow: Flow, sections: tuple[Section, ...]) -> Flow:
        charging_s = sum(section.y1_s.imag for section in sections)
        reactor_s = 1j * self._errors.real(tolerances.REACTOR * charging_s, 1, 1)
        return replace(flow, current=flow.current - reactor_s * flow.voltage)

    def along(self, flow: Flow, sections: tuple[Section, ...]) -> Flow:
        for section in sections:
            if section.is_capacitor:
                flow = self.past_capacitor(flow, -section.z1_ohm.imag)
            else:
                flow = self._stretch(flow, section, np.ones(1))
        return flow

    def up_to(self, flow: Flow, span: Span, share: Floats) -> Flow:
        """From the span's own end to the fault."""
        return self._stretch(self.along(flow, span.sections[: span.index]), span.section, share)

    def back_to(self, flow: Flow, span: Span, share: Floats) -> Flow:
        """From the other end of the span's sections to the fault."""
        flow = self.along(flow, span.sections[: span.index : -1])
        return self._stretch(flow, span.section, 1 - share)

    def past_capacitor(self, flow: Flow, x_ohm: float) -> Flow:
        at_load = 1 + self._errors.real(tolerances.CAPACITOR_AT_LOAD, 1, 1)
        in_fault = tolerances.CAPACITOR_LEFT + self._errors.complex(tolerances.CAPACITOR, 1, 3)
        z_ohm = -1j * x_ohm * (at_load * (1 - _DURING) + in_fault * _DURING)
        return replace(flow, voltage=flow.voltage - z_ohm * flow.current)

    def _stretch(self, flow: Flow, section: Section, share: Floats) -> Flow:
        errors = self._errors
        share = share[:, None, None]
        z1 = section.z1_ohm * self._z1 * (1 + errors.complex(tolerances.STRETCH_Z1, 1, 1))
        z0 = section.z0_ohm * self._z0 * (1 + errors.complex(self._stretch_z0, 1, 1))
        z = share * np.concatenate([z1, z1, z0], axis=-1)
        assumed = section.is_charging_assumed
        spread = tolerances.ASSUMED_CHARGING if assumed else tolerances.CHARGING
        y = share * np.array([section.y1_s, section.y1_s, section.y0_s])
        y = y * (1 + spread * self._charging)
        gamma = np.sqrt(z * y)
        voltage = to_sequences(flow.voltage)
        current = to_sequences(flow.current)
        cosh = np.cosh(gamma)
        sinh_share = sinhc(gamma)
        series_drop = current * z + to_sequences(flow.drift) * 1j * z.imag
        far_voltage = to_phases(voltage * cosh - series_drop * sinh_share)
        far_current = to_phases(current * cosh - voltage * y * sinh_share)

        # Entry k is the excess mutual reactance of the two phases other than k.
        excess = self._asymmetry + errors.real(tolerances.STRETCH_ASYMMETRY, 1, 3)
        excess = excess - excess.mean(axis=-1, keepdims=True)
        mean = (flow.current + far_current) / 2
        coupled = excess[..., [2, 0, 1]] * mean[..., [1, 2, 0]]
        coupled += excess[..., [1, 2, 0]] * mean[..., [2, 0, 1]]
        drop = 1j * section.z1_ohm.imag * coupled
        drop = drop + section.z0_mutual_ohm * self._mutual * flow.parallel
        return Flow(far_voltage - share * drop, far_current, flow.parallel, flow.drift)
