"""The keys of `field`: how a real grid differs from its model. See docs/simulation.md."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, NonNegativeFloat, PositiveInt

from faultloc.core.draws import Seed
from faultloc.files.schema import Schema
from faultloc.files.values import Values, within
from faultloc.grid.tolerances import Percent
from faultloc.simulate.faults import Share

_DRAWS = 50


def _always(value: float) -> Values:
    return Values(grid=(value,))


class FieldPlan(Schema):
    """The faults are shared out among `draws` states of the grid.

    Each state is of a grid built anew, or with `grid_seed` of the same one. With `only`, the
    effects that are not named are off.
    """

    draws: PositiveInt = _DRAWS
    grid_seed: Seed | None = None
    only: bool = False

    # What is built, and so stays between faults.
    lines_percent: Percent = 2.0
    zero_sequence_percent: Percent = 20.0
    machines_percent: Percent = 10.0
    negative_x_percent: Percent = 10.0
    instruments_percent: Percent = 1.0
    untransposed_share: Share = 0.7
    asymmetry_percent: Annotated[Values, within(0, 30)] = _always(9.0)
    mutual_percent: Annotated[Values, within(0, 80)] = _always(0.0)
    motor_share: Annotated[Values, within(0, 1)] = Values(uniform=(0.1, 0.5))
    constant_current_share: Annotated[Values, within(0, 1)] = _always(0.0)
    inverter_gain: Annotated[Values, within(0, 10)] = Values(uniform=(1.5, 3.0))
    inverter_limit_pu: Annotated[Values, within(0.1, 3)] = Values(uniform=(1.1, 1.3))
    inverter_negative_share: Share = 0.5

    # What differs from one state to the next.
    load_level: Annotated[Values, within(0.01, 10)] = Values(uniform=(0.55, 1.0))
    load_spread_percent: Percent = 20.0
    load_offset_mw: NonNegativeFloat = 0.0
    running_share: Annotated[Values, within(0.01, 1)] = Values(grid=(0.5, 0.75, 1.0))
    machine_decay_percent: Annotated[Values, within(0, 500)] = Values(uniform=(0.0, 25.0))
    read_after_cycles: Annotated[Values, within(0, 60)] = Values(uniform=(1.0, 4.0))
    open_line_share: Share = 0.0

    # What differs from one fault to the next.
    any_phase: bool = True
    transformer_fault_share: Share | None = None
    second_fault_share: Share = 0.0

    def stated(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set}

    def in_effect(self) -> Self:
        """With `only` carried out."""
        return self.model_copy(update=_OFF | self.stated()) if self.only else self

    def without_faults(self) -> Self:
        """Equal for two plans whose grids and states are the same."""
        keys = ("any_phase", "transformer_fault_share", "second_fault_share")
        return self.model_copy(update={key: FieldPlan.model_fields[key].default for key in keys})

    @property
    def never_repeats(self) -> bool:
        """Whether two states are sure to differ."""
        drawn = (self.load_level, self.machine_decay_percent)
        spreads = [self.load_spread_percent, self.load_offset_mw]
        spreads += [each.extremes[1] - each.extremes[0] for each in drawn if not each.grid]
        if self.grid_seed is None:
            spreads += [self.lines_percent, self.machines_percent, self.instruments_percent]
        return any(spreads)


_OFF = {
    "lines_percent": 0.0,
    "zero_sequence_percent": 0.0,
    "machines_percent": 0.0,
    "negative_x_percent": 0.0,
    "instruments_percent": 0.0,
    "untransposed_share": 0.0,
    "motor_share": _always(0.0),
    "inverter_gain": _always(0.0),
    "load_level": _always(1.0),
    "load_spread_percent": 0.0,
    "running_share": _always(1.0),
    "machine_decay_percent": _always(0.0),
    "read_after_cycles": _always(0.0),
    "any_phase": False,
}

# A bare `field:` asks for the defaults, as `field: {}` does.
OptionalField = Annotated[
    FieldPlan | None, BeforeValidator(lambda value: {} if value is None else value)
]
