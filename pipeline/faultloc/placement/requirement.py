"""What a placement is held to."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import InputError, listing
from faultloc.grid.network import Network


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """On each line, `share_percent` of faults are placed on it and within the distance given.

    Give `within_km` or `within_percent` (of the line's length); with neither it is 5%. This must
    hold under sensor noise, and if asked also with `model_error` and with `any_sensor_lost`.
    """

    share_percent: float = 95.0
    within_km: float | None = None
    within_percent: float | None = None
    model_error: bool = False
    any_sensor_lost: bool = False

    def __post_init__(self) -> None:
        if not 1 < self.share_percent < 100:
            raise InputError(f"the share is {self.share_percent:g}; give a percentage such as 95")
        if self.within_km is not None and self.within_percent is not None:
            raise InputError("give the distance in km or in percent, not both")
        if any(
            limit is not None and not 0 < limit < np.inf
            for limit in (self.within_km, self.within_percent)
        ):
            raise InputError("the distance required must be above 0")

    def __str__(self) -> str:
        distance = (
            f"{self.within_km:g} km"
            if self.within_km
            else f"{self.within_percent or 5:g}% of its length"
        )
        stress = ["model error"] * self.model_error + ["any one sensor lost"] * self.any_sensor_lost
        text = f"on each line, {self.share_percent:g}% of faults within {distance}"
        return f"{text}, with {' and '.join(stress)}" if stress else text


def allowed_errors(requirement: Requirement, network: Network) -> Floats:
    """For every line, as a share of its length."""
    lines = network.lines
    if requirement.within_km is None:
        return np.full(len(lines), (requirement.within_percent or 5) / 100)
    unknown = network.live_lines[np.isnan(lines.length_km[network.live_lines])]
    if len(unknown):
        raise InputError(
            f"lines {listing(lines.name[unknown], 5)} have no length, so km cannot be required; "
            "use --within-percent, or give lengths in a network YAML file"
        )
    return requirement.within_km / lines.length_km
