"""The settings of the EMT engine."""

from typing import Annotated

from pydantic import Field

from faultloc.files.schema import Schema


class EmtPlan(Schema):
    """The faulted line's breakers open `cycles` after the fault starts."""

    cycles: Annotated[float, Field(ge=1.5, le=120)] = 4.0
    sample_rate_hz: Annotated[float, Field(ge=600, le=50_000)] = 3840.0
    section_km: Annotated[float, Field(ge=1)] = 60.0
