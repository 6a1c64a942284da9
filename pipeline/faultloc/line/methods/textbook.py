"""The methods that relays use, on a distributed line, so that their answers can be compared."""

from collections.abc import Callable

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.symmetrical import NEGATIVE, to_sequences
from faultloc.line.methods.adjustment import Errors
from faultloc.line.methods.propagation import Conductors, Flow, measured
from faultloc.line.model import Line, Section, Span, spans
from faultloc.line.terminal import Terminal, loops

_SHARES = np.linspace(0, 1, 201)
_LEAST_INFEED = 0.05  # of the other end's; a weaker end sees no distance
_OVERREACH = 1.0  # how far beyond the line an answer is sought, in lengths of the outer section


def takagi_km(line: Line, terminal: Terminal, phases: str) -> float | None:
    """Takagi et al. (1982): the fault's voltage is in phase with the change in current."""

    def reactive(span: Span, share: Floats) -> Floats:
        flow = _carried(terminal, span, share)
        change = flow.current[:, 1] - flow.current[:, 0]
        return _reactive(flow, change - change.mean(axis=1, keepdims=True), phases)

    return _root_km(terminal.end, line.route(terminal.end), reactive)


def reactance_km(line: Line, terminal: Terminal, phases: str) -> float | None:
    """The fault's voltage is in phase with the end's whole current, load included."""

    def reactive(span: Span, share: Floats) -> Floats:
        flow = _carried(terminal, span, share)
        return _reactive(flow, flow.current[:, 1], phases)

    return _root_km(terminal.end, line.route(terminal.end), reactive)


def negative_sequence_km(line: Line, near: Terminal, far: Terminal) -> float | None:
    """Where both ends give the same size of negative-sequence voltage. It needs no clock."""

    def difference(span: Span, share: Floats) -> Floats:
        errors = Errors.none(len(share))
        back = Conductors(errors).back_to(measured(far, errors, 0), span, share)
        sizes = []
        for flow, terminal in ((back, far), (_carried(near, span, share), near)):
            change = flow.voltage[:, 1] - flow.voltage[:, 0] * terminal.was_live
            sizes.append(abs(to_sequences(change)[..., NEGATIVE]))
        return sizes[0] - sizes[1]

    return _root_km(near.end, line.route(near.end), difference)


def impedance_factor(line: Line, terminals: list[Terminal], phases: str) -> float:
    """How many times its stated impedance the records show, roughly; 1 if they do not say.

    By Takagi's method on a lumped line, the shares that the two ends see add up to this.
    """
    if line.is_teed or line.has_capacitor:
        return 1.0
    z0_ohm = sum(section.z0_ohm for section in line.legs[0])
    loop = loops(phases).T
    fault_a = max(abs(each.current_change).max() for each in terminals)
    factor = 0.0
    for terminal in terminals:
        if abs(terminal.current_change).max() < _LEAST_INFEED * fault_a:
            return 1.0
        current = terminal.current[1] + terminal.drift
        drop = line.z1_ohm * current + (z0_ohm - line.z1_ohm) * current.mean()
        change = (terminal.current_change - terminal.current_change.mean()) @ loop
        seen = np.vdot(change, terminal.voltage[1] @ loop).imag
        factor += seen / (np.vdot(change, drop @ loop).imag or np.inf)
    return float(factor) if factor > 0 else 1.0


def _carried(terminal: Terminal, span: Span, share: Floats) -> Flow:
    errors = Errors.none(len(share))
    return Conductors(errors).up_to(measured(terminal, errors, 0), span, share)


def _reactive(flow: Flow, current: Floats, phases: str) -> Floats:
    loop = loops(phases).T
    return ((flow.voltage[:, 1] @ loop) * (current @ loop).conj()).sum(axis=1).imag


def _root_km(
    end: int, sections: tuple[Section, ...], function: Callable[[Span, Floats], Floats]
) -> float | None:
    """Where the function falls through zero: of several such places, the nearest to the middle."""
    conductors = tuple(section for section in sections if not section.is_capacitor)
    km = []
    values = []
    for span in spans(end, conductors):
        low = -_OVERREACH * (span.index == 0)
        high = 1 + _OVERREACH * (span.index == len(conductors) - 1)
        shares = low + (high - low) * _SHARES
        km += [span.km(share) for share in shares]
        values += function(span, shares).tolist()
    roots = [
        km[i] + (km[i + 1] - km[i]) * values[i] / (values[i] - values[i + 1])
        for i in range(len(km) - 1)
        if values[i] > 0 >= values[i + 1]
    ]
    middle_km = sum(section.length_km for section in conductors) / 2
    return min(roots, key=lambda root: abs(root - middle_km), default=None)
