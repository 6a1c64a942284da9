"""A quantity in a scenario: one number, a grid of them, or a distribution."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from faultloc.core.arrays import Floats
from faultloc.files.schema import Schema, as_list


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"give the lower end first, as in [{ends[1]:g}, {ends[0]:g}]")
    return ends


Range = Annotated[tuple[float, float], AfterValidator(_ascending)]


class Values(Schema):
    """`0.5`, `[0.1, 0.5]`, `{uniform: [0, 1]}` or `{log_uniform: [0.1, 100]}`."""

    grid: Annotated[tuple[float, ...], BeforeValidator(as_list), Field(min_length=1)] | None = None
    uniform: Range | None = None
    log_uniform: Range | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"grid": value}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(form is not None for _, form in self) != 1:
            raise ValueError("give a number, a list, {uniform: [a, b]} or {log_uniform: [a, b]}")
        if self.log_uniform and self.log_uniform[0] <= 0:
            raise ValueError("log_uniform must start above 0")
        return self

    @property
    def extremes(self) -> tuple[float, float]:
        values = self.grid or self.uniform or self.log_uniform or ()
        return min(values), max(values)

    def at(self, quantile: Floats) -> Floats:
        """The values at these quantiles, each from 0 up to 1."""
        if self.grid:
            return np.array(self.grid)[(quantile * len(self.grid)).astype(int)]
        low, high = self.extremes
        return low + (high - low) * quantile if self.uniform else low * (high / low) ** quantile


def within(low: float, high: float) -> AfterValidator:
    def check(values: Values) -> Values:
        for value in values.extremes:
            if not low <= value <= high:
                raise ValueError(
                    f"{value:g} is impossible; values must be from {low:g} to {high:g}"
                )
        return values

    return AfterValidator(check)
