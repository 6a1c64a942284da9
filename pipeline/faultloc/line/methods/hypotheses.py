"""What may be grossly wrong with the records of a line. Each is tried, and weighed by its fit."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from faultloc.line.methods.adjustment import Errors
from faultloc.line.methods.propagation import Conductors, Flow
from faultloc.line.model import Line
from faultloc.line.terminal import Terminal

WRONG_SCALE = 0.4  # the standard deviation of the logarithm of a wrong ratio or impedance
_COMPENSATION = 0.4  # a usual series capacitor, as a share of the line's reactance
_FOREIGN_VOLTAGE = 0.5  # of nominal


class Flaw(Enum):
    """Each has its chance beforehand, and the words for it."""

    NONE = (1.0, "")
    EARLIER_CURRENT = (0.1, "current left the line beforehand: a weak fault, or a tapped load")
    IMPEDANCE = (0.02, "the line's impedance does not fit the records; check it")
    CT_RATIO = (0.005, "the currents at {} do not fit; check the CT ratio and the channels")
    VT_RATIO = (0.005, "the voltages at {} do not fit; check the VT ratio")
    CAPACITOR = (0.005, "the records fit a series capacitor at {}; if so, add it to the line file")
    FOREIGN_VOLTAGE = (0.005, "the voltage at {} is not the line's: is its breaker open?")
    TAP = (0.005, "the fault is not resistive: it may be on a tap that leaves the line there")
    POLARITY = (0.01, "the currents at {} are reversed; they were turned round")
    NAMES_AHEAD = (0.002, "the phases at {} are named B, C, A for the first end's A, B, C")
    NAMES_BEHIND = (0.002, "the phases at {} are named C, A, B for the first end's A, B, C")


_AT_EACH_END = (Flaw.CT_RATIO, Flaw.VT_RATIO, Flaw.CAPACITOR, Flaw.FOREIGN_VOLTAGE)
_ROLLS = {Flaw.NAMES_AHEAD: -1, Flaw.NAMES_BEHIND: 1}


@dataclass(frozen=True)
class Doubt:
    flaw: Flaw = Flaw.NONE
    ends: tuple[int, ...] = ()

    @property
    def log_chance(self) -> float:
        return float(np.log(self.flaw.value[0]))

    @property
    def blinds(self) -> bool:
        """Whether it leaves one end's voltage of no use."""
        return self.flaw in (Flaw.CAPACITOR, Flaw.FOREIGN_VOLTAGE)

    def words(self, line: Line) -> str:
        return self.flaw.value[1].replace("{}", " and ".join(line.ends[end] for end in self.ends))

    def rewired(self, terminal: Terminal) -> Terminal:
        if terminal.end not in self.ends:
            return terminal
        if self.flaw in _ROLLS:
            return terminal.rolled(_ROLLS[self.flaw])
        return terminal.reversed() if self.flaw is Flaw.POLARITY else terminal

    def loosened(
        self, flow: Flow, terminal: Terminal, line: Line, conductors: Conductors, errors: Errors
    ) -> Flow:
        """An end's flow, with the freedom that this flaw gives it."""
        if terminal.end not in self.ends:
            return flow
        if self.flaw is Flaw.CT_RATIO:
            return replace(flow, current=flow.current * np.exp(errors.real(WRONG_SCALE, 1, 1)))
        if self.flaw is Flaw.VT_RATIO:
            return replace(flow, voltage=flow.voltage * np.exp(errors.real(WRONG_SCALE, 1, 1)))
        if self.flaw is Flaw.CAPACITOR:
            return conductors.past_capacitor(flow, _COMPENSATION * line.z1_ohm.imag)
        if self.flaw is Flaw.FOREIGN_VOLTAGE:
            foreign = errors.complex(_FOREIGN_VOLTAGE * terminal.nominal_v, 2, 3)
            return replace(flow, voltage=flow.voltage + foreign)
        return flow


def wiring_doubts(terminals: list[Terminal]) -> list[Doubt]:
    """The mistakes that can be undone exactly."""
    backwards = tuple(each.end for each in terminals if each.looks_backwards)
    reversals = {backwards, *((end,) for end in backwards)} if backwards else {(terminals[-1].end,)}
    doubts = [Doubt(Flaw.POLARITY, ends) for ends in sorted(reversals)]
    return doubts + [Doubt(flaw, (each.end,)) for flaw in _ROLLS for each in terminals[1:]]


def data_doubts(terminals: list[Terminal]) -> list[Doubt]:
    at_ends = [Doubt(flaw, (each.end,)) for flaw in _AT_EACH_END for each in terminals]
    return [Doubt(Flaw.EARLIER_CURRENT), Doubt(Flaw.IMPEDANCE), Doubt(Flaw.TAP), *at_ends]
