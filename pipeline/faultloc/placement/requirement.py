"""What a placement is held to."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.grid.network import Network
from faultloc.placement.assumptions import GridCondition, Loss

_USUAL_PERCENT = 5.0


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """On each line, `share_percent` of faults are placed on it and within the distance given.

    Give `within_km` or `within_percent` (of the line's length); with neither it is 5%. This must
    hold under sensor noise, and if asked with `model_error`, or in realistic simulation (`field`),
    and with `any_sensor_lost` or `any_device_lost`. A device is all the sensors at one bus. With
    `overall`, the share is of all faults, and not of each line's.
    """

    share_percent: float = 95.0
    within_km: float | None = None
    within_percent: float | None = None
    model_error: bool = False
    any_sensor_lost: bool = False
    field: bool = False
    overall: bool = False
    any_device_lost: bool = False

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

    @property
    def condition(self) -> GridCondition:
        if self.field:
            return GridCondition.REALISTIC
        return GridCondition.MODEL_ERROR if self.model_error else GridCondition.IDEAL

    @property
    def distance(self) -> str:
        if self.within_km:
            return f"{self.within_km:g} km"
        whose = "their line's" if self.overall else "its"
        return f"{self.within_percent or _USUAL_PERCENT:g}% of {whose} length"

    @property
    def loss(self) -> Loss | None:
        """To lose a device is to lose its sensors, so the two together mean the former."""
        if self.any_device_lost:
            return Loss.DEVICE
        return Loss.SENSOR if self.any_sensor_lost else None

    @property
    def target(self) -> str:
        """In words, without the grid on which it must hold."""
        scope = "over all lines" if self.overall else "on each line"
        text = f"{scope}, {self.share_percent:g}% of faults within {self.distance}"
        return f"{text}, with any one {self.loss} lost" if self.loss else text

    def __str__(self) -> str:
        if self.field:
            return f"{self.target}, in realistic simulation"
        return f"{self.target}, with model error" if self.model_error else self.target


def allowed_errors(requirement: Requirement, network: Network) -> Floats:
    """For every line, as a share of its length, and so at most 1."""
    lines = network.lines
    if requirement.within_km is None:
        return np.full(len(lines), (requirement.within_percent or _USUAL_PERCENT) / 100)
    unknown = network.live_lines[np.isnan(lines.length_km[network.live_lines])]
    if len(unknown):
        raise InputError(
            f"lines {listing(lines.name[unknown], 5)} have no length, so km cannot be required; "
            "use --within-percent, or give lengths in a network YAML file"
        )
    return requirement.within_km / np.fmax(lines.length_km, requirement.within_km)
