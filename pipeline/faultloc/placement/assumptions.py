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


class Condition(StrEnum):
    """How far the grid is from its model. The values are JSON keys."""

    NOISE = "noise"
    MODEL_ERROR = "model_error"
    FIELD = "field"


@dataclass(frozen=True, eq=False)
class Premises:
    """In the field, sensors deliver all three sequences if `three_phase`, and the locator has been
    calibrated on `past_faults`. The other conditions have the positive sequence alone.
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
    ) -> "Premises":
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

    def with_one_clock(self) -> "Premises":
        if not self.settings.unsynchronised:
            return self
        return replace(self, settings=self.settings.model_copy(update={"unsynchronised": False}))

    def sequences(self, condition: Condition) -> tuple[int, ...]:
        has_all = self.three_phase and condition == Condition.FIELD
        return (POSITIVE, NEGATIVE, ZERO) if has_all else (POSITIVE,)

    def uncertainty(self, condition: Condition) -> Uncertainty:
        in_field = condition == Condition.FIELD
        if in_field not in self._uncertainty:
            grid = (self.network, self.settings.tolerances)
            self._uncertainty[in_field] = (
                declare.realistic(*grid, self.three_phase)
                if in_field
                else declare.as_modelled(*grid)
            )
        return self._uncertainty[in_field]

    @cached_property
    def faults(self) -> TypicalFaults:
        return TypicalFaults(self.network, self.uncertainty(Condition.FIELD))

    @cached_property
    def neighbours(self) -> Ints:
        """Shape (lines, some): the live lines nearest to each."""
        return nearest_lines(self.network)

    def mean(self, by_live_line: Floats | list[float]) -> float:
        return float(np.dot(self.weights.share[self.network.live_lines], by_live_line))
