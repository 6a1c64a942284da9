"""What a study of placements takes for granted."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError
from faultloc.files.schema import choose
from faultloc.grid.circuit import NEGATIVE, POSITIVE, ZERO
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.settings import Settings
from faultloc.model import declare
from faultloc.model.uncertainty import Uncertainty
from faultloc.placement.neighbours import nearest_lines
from faultloc.placement.predict.faults import TypicalFaults
from faultloc.placement.weights import Weights, WeightsSource, load_weights

_MOST_PAST_FAULTS = 1000
_USUAL_CLEARING_CYCLES = 5
M_CLASS_SHARES = {"P": 0.0, "M": 1.0, "mixed": 0.5}  # of the PMUs, by the class that is stated


class Loss(StrEnum):
    """What may be out of service. A device is taken to read all the sensors at its bus."""

    SENSOR = "sensor"
    DEVICE = "device"

    def units(self, sensors: Sensors) -> Ints:
        """A number for each sensor. Those that share a number are lost together."""
        return sensors.bus if self == Loss.DEVICE else np.arange(len(sensors))


class GridCondition(StrEnum):
    """How far the grid is from its model. The values are JSON keys."""

    IDEAL = "noise"
    MODEL_ERROR = "model_error"
    REALISTIC = "field"


@dataclass(frozen=True)
class PmuSetup:
    """What the PMUs report, and for how long they see a fault.

    `faults_a_line` are recorded on each line; None leaves their number to the check.
    """

    pmu_class: str
    frames_hz: float
    clearing_cycles: float
    faults_a_line: int | None

    @classmethod
    def of(
        cls,
        network: Network,
        pmu_class: str | None = None,
        frames_hz: float | None = None,
        clearing_cycles: float | None = None,
        faults_a_line: int | None = None,
    ) -> "PmuSetup | None":
        """None if nothing is stated. The usual PMU is of class P, and reports once a cycle."""
        if (pmu_class, frames_hz, clearing_cycles, faults_a_line) == (None,) * 4:
            return None
        try:
            chosen_class = choose("P" if pmu_class is None else pmu_class, M_CLASS_SHARES)
        except InputError as error:
            raise InputError(f"the PMU class {error}") from error
        return cls(
            chosen_class,
            float(network.frequency_hz if frames_hz is None else frames_hz),
            float(_USUAL_CLEARING_CYCLES if clearing_cycles is None else clearing_cycles),
            faults_a_line,
        )

    def __post_init__(self) -> None:
        if not 10 <= self.frames_hz <= 120:
            raise InputError(f"the PMUs report {self.frames_hz:g} frames a second; give 10 to 120")
        if not 1 <= self.clearing_cycles <= 120:
            raise InputError(f"the clearing time is {self.clearing_cycles:g} cycles; give 1 to 120")
        if self.faults_a_line is not None and self.faults_a_line < 1:
            raise InputError(f"{self.faults_a_line} recorded faults asked for; give 1 or more")


@dataclass(frozen=True, eq=False)
class Assumptions:
    """In realistic simulation, sensors deliver all three sequences if `three_phase`, and the
    locator has been calibrated on `past_faults`. The other conditions have the positive sequence
    alone, and no calibration on past faults.
    """

    network: Network
    settings: Settings
    weights: Weights
    three_phase: bool = False
    past_faults: int = 0
    _uncertainty: dict[bool, Uncertainty] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        network: Network,
        sensors: Sensors,
        settings: Settings | None = None,
        weights: WeightsSource = "equal",
        sequences: str | None = None,
        past_faults: int = 0,
    ) -> "Assumptions":
        """Unless told, currents alone are the paper's setting, and a voltage means whole PMUs."""
        usual = "all" if sensors.is_voltage.any() else "positive"
        try:
            three_phase = choose(sequences or usual, ("all", "positive")) == "all"
        except InputError as error:
            raise InputError(f"sequences {error}") from error
        by_line = load_weights(weights, network)
        return cls(network, settings or Settings(), by_line, three_phase, past_faults)

    def __post_init__(self) -> None:
        if not 0 <= self.past_faults <= _MOST_PAST_FAULTS:
            raise InputError(
                f"{self.past_faults} past faults asked for; give from 0 to {_MOST_PAST_FAULTS}"
            )

    @property
    def is_calibrated(self) -> bool:
        return self.network.calibration is not None

    def with_one_clock(self) -> "Assumptions":
        if not self.settings.unsynchronised:
            return self
        return replace(self, settings=self.settings.model_copy(update={"unsynchronised": False}))

    def sequences(self, condition: GridCondition) -> tuple[int, ...]:
        has_all = self.three_phase and condition == GridCondition.REALISTIC
        return (POSITIVE, NEGATIVE, ZERO) if has_all else (POSITIVE,)

    def uncertainty(self, condition: GridCondition) -> Uncertainty:
        is_realistic = condition == GridCondition.REALISTIC
        if is_realistic not in self._uncertainty:
            grid = (self.network, self.settings.tolerances)
            self._uncertainty[is_realistic] = (
                declare.realistic(*grid, self.three_phase)
                if is_realistic
                else declare.as_modelled(*grid)
            )
        return self._uncertainty[is_realistic]

    @cached_property
    def faults(self) -> TypicalFaults:
        return TypicalFaults(self.network, self.uncertainty(GridCondition.REALISTIC))

    @cached_property
    def neighbours(self) -> Ints:
        """Shape (lines, some): the live lines nearest to each."""
        return nearest_lines(self.network)

    def mean(self, by_live_line: Floats | list[float]) -> float:
        return float(np.dot(self.weights.share[self.network.live_lines], by_live_line))
