"""Which faults a scenario asks for."""

from math import prod
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from faultloc.arrays import Floats, Ints
from faultloc.draws import Draws
from faultloc.files.schema import Schema, as_list, one_of
from faultloc.files.values import Values, within
from faultloc.truth import FAULT_TYPES, NO_FAULT, Faults

Share = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]


class FaultPlan(Schema):
    """Faults run through the grid of lines, types and any listed values, over and over.

    Quantities given as distributions are drawn anew for each fault.
    """

    lines: Annotated[Names, Field(min_length=1)] = ("all",)
    types: Annotated[
        tuple[Annotated[str, one_of(*FAULT_TYPES)], ...],
        BeforeValidator(as_list),
        Field(min_length=1),
    ] = FAULT_TYPES
    x: Annotated[Values, within(0, 1)] = Values(uniform=(0.0, 1.0))
    r_fault_ohm: Annotated[Values, within(0, 1e9)] = Values(log_uniform=(0.1, 100.0))
    count: PositiveInt | None = None
    repeats: PositiveInt = 1
    bus_fault_share: Share = 0.0
    no_fault_share: Share = 0.0

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.bus_fault_share + self.no_fault_share > 1:
            raise ValueError("bus_fault_share and no_fault_share add up to more than 1; lower one")
        return self

    def grid_shape(self, lines: int) -> tuple[int, ...]:
        return lines, len(self.types), len(self.x.grid or [0]), len(self.r_fault_ohm.grid or [0])

    def draw(self, draws: Draws, lines: Ints, turned: Ints, allowed: Ints, buses: Ints) -> Faults:
        """The faults that `draws` addresses.

        x counts from the to bus on the `turned` lines. A fault on a line that is not `allowed`
        moves to one that is. Bus faults are at any of `buses`.
        """
        shape = self.grid_shape(len(lines))
        cell = np.arange(draws.start, draws.start + draws.count) % prod(shape)
        line_at, type_at, x_at, r_at = np.unravel_index(cell, shape, order="F")
        x_draw, r_draw, kind_draw, site_draw = draws.uniform("faults", 4).T
        line = lines[line_at]
        line = np.where(
            np.isin(line, allowed), line, allowed[(site_draw * len(allowed)).astype(int)]
        )
        x = _values(self.x, x_at, x_draw)
        is_quiet = kind_draw < self.no_fault_share
        on_line = kind_draw >= self.no_fault_share + self.bus_fault_share
        return Faults(
            line=np.where(on_line, line, -1),
            bus=np.where(on_line | is_quiet, -1, buses[(site_draw * len(buses)).astype(int)]),
            x=np.where(on_line, np.where(np.isin(line, turned), 1 - x, x), np.nan),
            r_fault_ohm=np.where(is_quiet, np.nan, _values(self.r_fault_ohm, r_at, r_draw)),
            fault_type=np.where(is_quiet, NO_FAULT, np.array(self.types)[type_at]),
        )


def _values(values: Values, grid_index: Ints, quantile: Floats) -> Floats:
    return np.array(values.grid)[grid_index] if values.grid else values.at(quantile)
