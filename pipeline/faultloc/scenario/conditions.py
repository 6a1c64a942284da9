"""A condition: the grid that its faults meet, what is measured, and how that is corrupted."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt

from faultloc.core.arrays import Bools
from faultloc.core.errors import InputError, listing
from faultloc.core.symmetrical import SEQUENCES
from faultloc.corrupt.injectors import Injectors
from faultloc.corrupt.noise import Clocks
from faultloc.files.schema import as_list, one_of
from faultloc.files.text import fold
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, standard_name
from faultloc.grid.tolerances import Tolerances
from faultloc.locate.settings import Settings
from faultloc.simulate.faults import Names
from faultloc.simulate.field_plan import FieldPlan, OptionalField
from faultloc.simulate.other_events import OtherEvents
from faultloc.simulate.recording_plan import RecordingPlan


class ModelError(Tolerances):
    """The faults are shared out among `draws` networks, each off from the locator's in its way."""

    draws: PositiveInt = 50


def _with_positive(sequences: tuple[str, ...]) -> tuple[str, ...]:
    if "positive" not in sequences:
        raise ValueError("every locator needs the positive sequence; add `positive`")
    return sequences


Sequences = Annotated[
    tuple[Annotated[str, one_of(*SEQUENCES)], ...],
    BeforeValidator(as_list),
    AfterValidator(_with_positive),
]


class Condition(Injectors):
    model_error: ModelError | None = None
    field: OptionalField = None
    other_events: OtherEvents | None = None
    recording: RecordingPlan | None = None
    count: PositiveInt | None = None
    sensors: Annotated[Names, Field(min_length=1)] = ("all",)
    sequences: Sequences | None = None
    locator: Settings = Settings()

    def used_sensors(self, network: Network, sensors: Sensors) -> Bools:
        """Which of the placement's sensors this condition reads."""
        groups = {
            "all": np.ones(len(sensors), bool),
            "currents": ~sensors.is_voltage,
            "voltages": sensors.is_voltage,
        }
        used = np.zeros(len(sensors), bool)
        for name in self.sensors:
            chosen = groups.get(fold(name))
            if chosen is None:
                chosen = sensors.name == standard_name(network, name)
            if not chosen.any():
                raise InputError(
                    f"the placement has no {name}; choose from {listing(sensors.name)}"
                )
            used |= chosen
        return used

    def settings(self, usual: Settings) -> Settings:
        """The locator's settings here: the `usual` ones, but for what this condition states."""
        tree = usual.model_dump()
        if any(isinstance(noise, Clocks) for noise in self.noise):
            tree["unsynchronised"] = True
        return Settings.model_validate(_merged(tree, self.locator.model_dump(exclude_unset=True)))


def _merged(tree: Any, changes: Any) -> Any:
    if not (isinstance(tree, dict) and isinstance(changes, dict)):
        return changes
    return tree | {key: _merged(tree.get(key), value) for key, value in changes.items()}


@dataclass(frozen=True)
class Variant:
    """How a condition's grid and events differ from the scenario's. Conditions can share it."""

    model_error: ModelError | None = None
    field: FieldPlan | None = None
    other_events: OtherEvents | None = None

    @property
    def draws(self) -> list[int]:
        return [each.draws for each in (self.model_error, self.field) if each]


@dataclass(frozen=True)
class Recipe:
    """A condition, with what it takes over from its scenario. `sequences` are those measured."""

    actual: Variant
    sequences: tuple[str, ...]
    is_recorded: bool = False

    @property
    def clean(self) -> Variant:
        """What `/clean` holds. A field has faults of its own, so no plainer grid stands for it."""
        return self.actual if self.actual.field else replace(self.actual, model_error=None)

    @property
    def simulated_sequences(self) -> tuple[str, ...]:
        """Real instruments err phase by phase, whichever sequences they report."""
        return SEQUENCES if self.actual.field or self.is_recorded else self.sequences
