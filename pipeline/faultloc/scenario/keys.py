"""The scenario file. docs/formats.md describes each key."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from faultloc.core.draws import Seed
from faultloc.core.symmetrical import SEQUENCES
from faultloc.files.schema import Schema, as_list, one_of
from faultloc.locate.methods import DEFAULT_METHOD, METHODS
from faultloc.locate.settings import Settings
from faultloc.scenario.conditions import Condition, Recipe, Variant
from faultloc.scenario.numbering import Numbering
from faultloc.simulate.emt_plan import EmtPlan
from faultloc.simulate.faults import FaultPlan, Names, Share
from faultloc.simulate.field_plan import FieldPlan
from faultloc.simulate.variation import OperatingPlan

MOST_EVENTS = 100_000_000


def _name_or_list(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, str):
        return value
    if value and isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        return tuple(value)
    raise ValueError("give a bundled name, a path, or a list of sensors such as [3-18, V3]")


def _one_takes_every_fault(conditions: dict[str, Condition]) -> dict[str, Condition]:
    if all(each.count for each in conditions.values()):
        raise ValueError(
            "every condition has a `count`; give the largest as `faults.count` instead"
        )
    return conditions


Conditions = Annotated[
    dict[str, Condition],
    Field(min_length=1, max_length=1000),
    AfterValidator(_one_takes_every_fault),
]


class Splits(Schema):
    """Shares of the operating points. Held-out lines and outages occur in the test split only."""

    train: Share = 0.7
    validation: Share = 0.15
    test: Share = 0.15
    hold_out_lines: Names = ()
    hold_out_outages: Names = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        total = self.train + self.validation + self.test
        if abs(total - 1) > 1e-6:
            raise ValueError(f"train, validation and test add up to {total:g}; make that 1")
        if not self.test and (self.hold_out_lines or self.hold_out_outages):
            raise ValueError("what is held out goes to the test split; give `test` a share")
        return self


class Scenario(Schema):
    network: str = "ieee39"
    placement: Annotated[str | tuple[str, ...], PlainValidator(_name_or_list)] = "paper"
    seed: Seed = 0
    noise_seed: Seed | None = None
    engine: Annotated[str, one_of("pandapower", "emt")] = "pandapower"
    emt: EmtPlan = EmtPlan()
    faults: FaultPlan = FaultPlan()
    operating_points: OperatingPlan = OperatingPlan()
    conditions: Conditions = {"clean": Condition()}  # noqa: RUF012
    splits: Splits | None = None
    negative_sequence: bool = False
    zero_sequence: bool = False
    methods: Annotated[
        tuple[Annotated[str, one_of(*METHODS)], ...], BeforeValidator(as_list), Field(min_length=1)
    ] = (DEFAULT_METHOD,)
    locator: Settings = Settings()

    @property
    def numbering(self) -> Numbering:
        counts = (min(each.count or MOST_EVENTS, MOST_EVENTS) for each in self.conditions.values())
        return Numbering(tuple(counts), self.faults.repeats)

    def recipe(self, condition: Condition) -> Recipe:
        field = self._field(condition)
        asked = (True, self.negative_sequence, self.zero_sequence)
        usual = tuple(name for name, is_asked in zip(SEQUENCES, asked, strict=True) if is_asked)
        sequences = condition.sequences or (SEQUENCES if field or condition.recording else usual)
        variant = Variant(condition.model_error, field, condition.other_events)
        return Recipe(variant, sequences, condition.recording is not None)

    def _field(self, condition: Condition) -> FieldPlan | None:
        """That of the operating points, one state for each, with the condition's keys on top."""
        points = self.operating_points
        if not (points.field or condition.field):
            return None
        keys = {"draws": points.count} | points.field.stated() if points.field else {}
        keys |= condition.field.stated() if condition.field else {}
        return FieldPlan().model_copy(update=keys).in_effect()
