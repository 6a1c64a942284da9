"""What may be grossly wrong with the data of a line. Each is tried, and weighed by its fit."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.line.finding import CHECK
from faultloc.line.methods.adjustment import Errors
from faultloc.line.methods.propagation import Conductors, Flow
from faultloc.line.model import Line
from faultloc.line.terminal import Terminal

_WRONG_SCALE = 0.4  # the standard deviation of the logarithm of a wrong ratio or impedance
_COMPENSATION = 0.4  # a usual series capacitor, as a share of the line's reactance
_FOREIGN_VOLTAGE = 0.5  # of nominal
_USUAL_X1 = 0.39  # ohm a km, of overhead lines,
_X1_SPREAD = 0.2  # and the standard deviation of its logarithm
_MOST_LOG_ODDS = 3.5  # which makes a wrong impedance about as likely as a right one
_OPEN = 0.02  # of the largest end's fault current; an end with less has its breaker open


class DataError(Enum):
    """Each has its prior probability, and the words for it."""

    NONE = (1.0, "")
    OPEN_END = (0.5, "the voltage at {} is not the line's, as the breaker there is open")
    EARLIER_CURRENT = (0.1, "current left the line beforehand: a weak fault, or a tapped load")
    IMPEDANCE = (0.02, f"{CHECK} THE LINE FILE: the line's impedance does not fit the records")
    CT_RATIO = (
        0.005,
        f"{CHECK} the CT ratios and the channels, above all at {{}}: the currents do not fit",
    )
    VT_RATIO = (0.005, f"{CHECK} the VT ratios, above all at {{}}: the voltages do not fit")
    CAPACITOR = (0.005, "the records fit a series capacitor at {}; if so, add it to the line file")
    FOREIGN_VOLTAGE = (0.005, "the voltage at {} is not the line's: is its breaker open?")
    TAP = (0.005, "the fault is not resistive: it may be on a tap that leaves the line there")
    POLARITY = (0.01, "the currents at {} are reversed; they were turned round")
    NAMES_AHEAD = (0.002, "the phases at {} are named B, C, A for the first end's A, B, C")
    NAMES_BEHIND = (0.002, "the phases at {} are named C, A, B for the first end's A, B, C")


_AT_EACH_END = (
    DataError.CT_RATIO,
    DataError.VT_RATIO,
    DataError.CAPACITOR,
    DataError.FOREIGN_VOLTAGE,
)
_FOREIGN = (DataError.OPEN_END, DataError.FOREIGN_VOLTAGE)
_ROLLS = {DataError.NAMES_AHEAD: -1, DataError.NAMES_BEHIND: 1}


@dataclass(frozen=True)
class Hypothesis:
    """An error at some `ends`. A wrong impedance is sought around `factor` times the stated one.

    `log_odds` is what else is known for it, and adds to the logarithm of its prior.
    """

    error: DataError = DataError.NONE
    ends: tuple[int, ...] = ()
    factor: float = 1.0
    log_odds: float = 0.0

    @property
    def log_prior(self) -> float:
        return float(np.log(self.error.value[0])) + self.log_odds

    @property
    def loses_a_voltage(self) -> bool:
        return self.error in (DataError.CAPACITOR, *_FOREIGN)

    def notes(self, line: Line) -> list[str]:
        words = self.error.value[1].replace("{}", " and ".join(line.ends[end] for end in self.ends))
        if self.error is DataError.IMPEDANCE:
            words += f", which show about {self.factor:.2g} times as much"
        return [words] if words else []

    def rewired(self, terminal: Terminal) -> Terminal:
        if terminal.end not in self.ends:
            return terminal
        if self.error in _ROLLS:
            return terminal.rolled(_ROLLS[self.error])
        return terminal.reversed() if self.error is DataError.POLARITY else terminal

    def impedance_scale(self, errors: Errors) -> Floats | float:
        if self.error is not DataError.IMPEDANCE:
            return 1.0
        return self.factor * np.exp(errors.real(_WRONG_SCALE, 1, 1))

    def loosened(
        self, flow: Flow, terminal: Terminal, line: Line, conductors: Conductors, errors: Errors
    ) -> Flow:
        """An end's flow, with the freedom that this error gives it."""
        if terminal.end not in self.ends:
            return flow
        if self.error is DataError.CT_RATIO:
            ratio = np.exp(errors.real(_WRONG_SCALE, 1, 1))
            return replace(flow, current=flow.current * ratio, drift=flow.drift * ratio)
        if self.error is DataError.VT_RATIO:
            return replace(flow, voltage=flow.voltage * np.exp(errors.real(_WRONG_SCALE, 1, 1)))
        if self.error is DataError.CAPACITOR:
            return conductors.past_capacitor(flow, _COMPENSATION * line.z1_ohm.imag)
        if self.error in _FOREIGN:
            foreign = errors.complex(_FOREIGN_VOLTAGE * terminal.nominal_v, 2, 3)
            return replace(flow, voltage=flow.voltage + foreign)
        return flow


def wrong_impedance(line: Line, factor: float) -> Hypothesis:
    """Likelier if `factor` would make an unusual X1 a usual one, as miles for km do."""
    stated, mended = np.log(np.array([1, factor]) * line.z1_ohm.imag / line.length_km / _USUAL_X1)
    has_cable = any(section.is_cable for leg in line.legs for section in leg)
    log_odds = 0.0 if has_cable else (stated**2 - mended**2) / (2 * _X1_SPREAD**2)
    return Hypothesis(DataError.IMPEDANCE, (), factor, float(np.clip(log_odds, 0, _MOST_LOG_ODDS)))


def usual_hypotheses(terminals: list[Terminal]) -> list[Hypothesis]:
    """Those that are always tried. An open end's VT may be on either side of its breaker."""
    largest_a = max(abs(each.current[1]).max() for each in terminals)
    idle = [each.end for each in terminals if abs(each.current[1]).min() < _OPEN * largest_a]
    opened = [each.end for each in terminals if each.end in idle and not each.was_closed]
    return [Hypothesis(), *(Hypothesis(DataError.OPEN_END, (end,)) for end in opened)]


def rare_hypotheses(terminals: list[Terminal]) -> list[Hypothesis]:
    """Those that are tried only if the usual ones fit poorly."""
    backwards = tuple(each.end for each in terminals if each.looks_backwards)
    reversals = {backwards, *((each.end,) for each in terminals)} - {()}
    return [
        *(Hypothesis(DataError.POLARITY, ends) for ends in sorted(reversals)),
        *(Hypothesis(error, (each.end,)) for error in _ROLLS for each in terminals[1:]),
        *(Hypothesis(error, (each.end,)) for error in _AT_EACH_END for each in terminals),
        Hypothesis(DataError.EARLIER_CURRENT),
        Hypothesis(DataError.TAP),
    ]
