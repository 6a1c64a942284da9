"""A placement's figures over all lines, and what its reader should be warned of."""

import numpy as np

from faultloc.core.errors import listing
from faultloc.importing.build.lengths import implausible_lengths
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.requirement import Requirement
from faultloc.placement.results import LineResult, Summary


def summarise(lines: list[LineResult], premises: Premises, requirement: Requirement) -> Summary:
    network = premises.network
    length_km = network.lines.length_km[network.live_lines]
    errors = {each: np.array([line.error_percent(each) for line in lines]) for each in Condition}
    errors_km = {str(each): premises.mean(errors[each] / 100 * length_km) for each in Condition}
    return Summary(
        noise_error_percent=premises.mean(errors[Condition.NOISE]),
        model_error_percent=premises.mean(errors[Condition.MODEL_ERROR]),
        field_error_percent=premises.mean(errors[Condition.FIELD]),
        errors_km=None if np.isnan(length_km).any() else errors_km,
        shares_percent={
            str(each): premises.mean([line.shares_percent[each] for line in lines])
            for each in Condition
        },
        share_percent=premises.mean([line.share_percent for line in lines]),
        sequences="all" if premises.three_phase else "positive",
        past_faults=premises.past_faults,
        unsynchronised=premises.settings.unsynchronised,
        weights=premises.weights.by,
        warnings=_warnings(premises, requirement),
    )


def _warnings(premises: Premises, requirement: Requirement) -> list[str]:
    network = premises.network
    lines = network.lines[network.live_lines]
    found = []
    if requirement.within_km is not None or premises.weights.by == "length":
        x_ohm = lines.z_pu.imag * network.buses.base_ohm[lines.from_bus]
        is_zero, is_odd = implausible_lengths(lines.length_km, x_ohm)
        if is_zero.any():
            found.append(
                f"{is_zero.sum()} of {len(lines)} lines come out 0 km long, so a requirement or a "
                f"weight in km is empty for them: {listing(lines.name[is_zero])}; check their "
                "buses' nominal voltage, or give `length_km`"
            )
        if is_odd.any():
            found.append(
                f"on {is_odd.sum()} of {len(lines)} lines the length does not fit the reactance, "
                f"so figures in km are in doubt: {listing(lines.name[is_odd])}"
            )
    if premises.is_calibrated:
        found.append(
            "the field figures count on the network's calibration, and no simulated fault "
            "confirms them: the simulator cannot draw grids that agree with one"
        )
    return found
