"""Which faults a scenario asks for."""

from dataclasses import dataclass, replace
from math import prod
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from faultloc.core.arrays import Floats, Ints
from faultloc.core.draws import Draws
from faultloc.core.sites import Kind
from faultloc.core.truth import FAULT_TYPES, NO_FAULT, Faults
from faultloc.files.schema import Schema, as_list, one_of
from faultloc.files.values import Values, within

Share = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]


@dataclass(frozen=True)
class Targets:
    """Where faults may fall.

    They run through `lines`, and x counts from the to bus on those that are `turned`. A fault on a
    line that is not `allowed` moves to one that is.
    """

    lines: Ints
    turned: Ints
    allowed: Ints
    buses: Ints
    transformers: Ints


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
    transformer_fault_share: Share = 0.0

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.bus_fault_share + self.no_fault_share + self.transformer_fault_share > 1 + 1e-9:
            raise ValueError(
                "bus_fault_share, no_fault_share and transformer_fault_share add up to more "
                "than 1; lower one"
            )
        return self

    def grid_shape(self, lines: int) -> tuple[int, ...]:
        return lines, len(self.types), len(self.x.grid or [0]), len(self.r_fault_ohm.grid or [0])

    def draw(self, draws: Draws, targets: Targets, any_phase: bool = False) -> Faults:
        """The faults that `draws` addresses."""
        shape = self.grid_shape(len(targets.lines))
        cell = np.arange(draws.start, draws.start + draws.count) % prod(shape)
        line_at, type_at, x_at, r_at = np.unravel_index(cell, shape, order="F")
        x_draw, r_draw, kind_draw, site_draw = draws.uniform("faults", 4).T
        shares = [self.no_fault_share, self.bus_fault_share, self.transformer_fault_share]
        kinds = np.array([Kind.NONE, Kind.BUS, Kind.TRANSFORMER, Kind.LINE])
        kind = kinds[np.digitize(kind_draw, np.cumsum(shares))]

        line = targets.lines[line_at]
        line = np.where(np.isin(line, targets.allowed), line, pick(targets.allowed, site_draw))
        line = np.where(kind == Kind.LINE, line, -1)
        x = _values(self.x, x_at, x_draw)
        x = np.where(np.isin(line, targets.turned), 1 - x, x)
        is_quiet = kind == Kind.NONE
        return Faults(
            line=line,
            bus=np.where(kind == Kind.BUS, pick(targets.buses, site_draw), -1),
            x=np.where(is_quiet | (kind == Kind.BUS), np.nan, x),
            r_fault_ohm=np.where(is_quiet, np.nan, _values(self.r_fault_ohm, r_at, r_draw)),
            fault_type=np.where(is_quiet, NO_FAULT, np.array(self.types)[type_at]),
            transformer=np.where(
                kind == Kind.TRANSFORMER, pick(targets.transformers, site_draw), -1
            ),
            phase=pick(np.arange(3 if any_phase else 1), draws.uniform("phase")[:, 0]),
        )

    def draw_second(
        self, draws: Draws, first: Faults, lines: Ints, share: float, any_phase: bool
    ) -> Faults:
        """For a `share` of the first faults, one on another of `lines`; for the rest, none."""
        happens, line_draw, x_draw, r_draw, type_draw, phase_draw = draws.uniform("second", 6).T
        lines = np.sort(lines)
        is_taken = np.isin(first.line, lines)
        place = (line_draw * (len(lines) - is_taken)).astype(int)
        place += is_taken & (place >= np.searchsorted(lines, first.line))
        is_second = (happens < share) & ~first.site.is_a(Kind.NONE) & (place < len(lines))
        return replace(
            first,
            line=np.where(is_second, lines[place % len(lines)], -1),
            bus=np.full(len(first), -1),
            x=np.where(is_second, self.x.at(x_draw), np.nan),
            r_fault_ohm=self.r_fault_ohm.at(r_draw),
            fault_type=np.array(self.types)[(type_draw * len(self.types)).astype(int)],
            transformer=None,
            phase=pick(np.arange(3 if any_phase else 1), phase_draw),
        )


def pick(choices: Ints, quantile: Floats) -> Ints:
    """-1 if there is nothing to choose from."""
    return np.append(choices, -1)[(quantile * len(choices)).astype(int)]


def _values(values: Values, grid_index: Ints, quantile: Floats) -> Floats:
    return np.array(values.grid)[grid_index] if values.grid else values.at(quantile)
