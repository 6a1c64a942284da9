"""The options that both placement commands take."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from faultloc.core.errors import InputError

if TYPE_CHECKING:
    from faultloc.placement.requirement import Requirement
    from faultloc.placement.search.catalogue import Costs

Share = Annotated[
    float | None,
    typer.Option(
        metavar="PERCENT", help="Require this share of each line's faults.  [default: 95]"
    ),
]
WithinKm = Annotated[
    float | None, typer.Option(metavar="KM", help="... to be placed within this distance.")
]
WithinPercent = Annotated[
    float | None,
    typer.Option(metavar="PERCENT", help="... or this share of the line.  [default: 5]"),
]
ModelError = Annotated[bool, typer.Option("--model-error", help="... even with model error.")]
AnySensorLost = Annotated[
    bool, typer.Option("--any-sensor-lost", help="... even with any one sensor lost.")
]
AnyDeviceLost = Annotated[
    bool, typer.Option("--any-device-lost", help="... even with all the sensors at any bus lost.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The random seed.")]
Realistic = Annotated[
    bool, typer.Option("--realistic", "--field", help="... even in realistic simulation.")
]
Overall = Annotated[
    bool, typer.Option("--overall", help="Require the share of all faults, not of each line's.")
]
Sequences = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="What sensors deliver in realistic simulation: all or positive."
        "  [default: all, with a voltage]",
    ),
]
PastFaults = Annotated[
    int, typer.Option(metavar="N", help="Count on a calibration on so many past faults.")
]
Weights = Annotated[
    str,
    typer.Option(
        metavar="NAME|FILE", help="Weigh lines: equal, length, or a table of fault rates."
    ),
]
PmuClass = Annotated[
    str | None,
    typer.Option(
        metavar="CLASS", help="Also try faults in the frames of PMUs of class P, M or mixed."
    ),
]
FramesHz = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="... at so many frames a second.  [default: one a cycle]"),
]
ClearingCycles = Annotated[
    float | None, typer.Option(metavar="CYCLES", help="... cleared in this time.  [default: 5]")
]
RecordedFaults = Annotated[
    int | None,
    typer.Option(metavar="N", help="... and so many on each line.  [default: about 200 in all]"),
]
CurrentsPerDevice = Annotated[
    int | None,
    typer.Option(
        min=0,
        metavar="N",
        help="A device is a PMU with its bus's voltage and up to N currents.  [default: 4]",
    ),
]
DeviceCost = Annotated[float | None, typer.Option(metavar="COST", help="Of each new device.")]
ChannelCost = Annotated[
    float | None, typer.Option(metavar="COST", help="Of each new sensor, if bought singly.")
]
SubstationCost = Annotated[
    float | None, typer.Option(metavar="COST", help="Of each bus with no sensor yet.")
]


def requirement(**options: float | bool | None) -> "Requirement | None":
    """None if no option states any of it."""
    from faultloc.placement.requirement import Requirement

    given: dict[str, Any] = {
        name: value for name, value in options.items() if value is not None and value is not False
    }
    return Requirement(**given) if given else None


def costs(**prices: float | None) -> "Costs | None":
    """None if no price is given."""
    from faultloc.placement.search.catalogue import Costs

    given = {name: price for name, price in prices.items() if price is not None}
    return Costs(**given) if given else None


def device_size(
    currents: int | None, devices: int | None, device_cost: float | None, channel_cost: float | None
) -> int | None:
    """The currents of a device if any option speaks of devices, or else None."""
    from faultloc.placement.search.catalogue import USUAL_CURRENTS, Costs

    if currents is None and devices is None and device_cost is None:
        return None
    if channel_cost not in (None, Costs().channel):
        raise InputError(
            "a device's price covers its channels; give --device-cost, and leave out --channel-cost"
        )
    return USUAL_CURRENTS if currents is None else currents
