"""Line lengths: the unit of those that state none, and the ones that cannot be right."""

import math
from statistics import median

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.importing.draft import DEFAULT_FREQUENCY_HZ, Draft, DraftLine

KM_PER_UNIT = {"km": 1.0, "mi": 1.609344, "m": 1e-3, "ft": 0.3048e-3}
LACKS_UNIT = "The file's lengths have no unit"
_WAVE_KM_S = 2.95e5  # on an overhead line
_TYPICAL_OHM_PER_KM = 0.38  # at 50 Hz; overhead lines have 0.25 to 0.42
_UNIT_FITS_WITHIN = 1.26  # just under the square root of a mile over a kilometre
_SHOWN_AS_ZERO_KM = 0.05
_PLAUSIBLE_OHM_PER_KM = (0.02, 2.0)


def settle_unit(draft: Draft, unit: str | None) -> None:
    """Turn lengths of no stated unit into km, by `unit` or else by what the lines' data imply."""
    measured = [line for line in draft.lines if line.length_km > 0]
    if not (draft.lengths_lack_unit and measured):
        return
    if unit is None:
        unit = _implied_unit(draft, measured)
        draft.warnings.append(
            f"{LACKS_UNIT}: taken as {unit}, which fits the lines' X and B. "
            "If that is wrong, so is every km; give `length_unit`."
            if unit
            else f"{LACKS_UNIT}, and none fits the lines' X and B: they are "
            "not used. Give `length_unit`."
        )
    for line in measured:
        line.length_km *= KM_PER_UNIT[unit] if unit else math.nan


def _implied_unit(draft: Draft, lines: list[DraftLine]) -> str | None:
    """sqrt(X B) is the angle by which a wave turns along a line, whatever its conductors."""
    frequency_hz = draft.frequency_hz or DEFAULT_FREQUENCY_HZ
    lines = [line for line in lines if line.z_pu.imag > 0]
    km_per_radian = _WAVE_KM_S / (2 * math.pi * frequency_hz)
    ohm_per_km = _TYPICAL_OHM_PER_KM * frequency_hz / 50
    km_per_unit = [
        math.sqrt(line.z_pu.imag * line.y_pu.imag) * km_per_radian / line.length_km
        for line in lines
        if line.y_pu.imag > 0
    ] or [_x_ohm(draft, line) / ohm_per_km / line.length_km for line in lines]
    found = median(km_per_unit or [0])
    fitting = (
        unit
        for unit, km in KM_PER_UNIT.items()
        if km / _UNIT_FITS_WITHIN < found < km * _UNIT_FITS_WITHIN
    )
    return next(fitting, None)


def implausible_lengths(length_km: Floats, x_ohm: Floats) -> tuple[Bools, Bools]:
    """The lines that are 0 km long, and the others whose reactance does not fit their length."""
    least, most = _PLAUSIBLE_OHM_PER_KM
    is_zero = length_km < _SHOWN_AS_ZERO_KM
    return is_zero, ~is_zero & ((x_ohm < least * length_km) | (x_ohm > most * length_km))


def warn_of_lengths(draft: Draft) -> None:
    lines = [line for line in draft.lines if line.in_service]
    names = np.array([line.name for line in lines])
    length_km = np.array([line.length_km for line in lines])
    is_zero, is_odd = implausible_lengths(length_km, np.array([_x_ohm(draft, v) for v in lines]))
    draft.warn(
        "Lines that come out 0 km long",
        names[is_zero].tolist(),
        "a distance or a requirement in km is empty on them; check their buses' nominal "
        "voltage, or give `length_km`",
    )
    least, most = _PLAUSIBLE_OHM_PER_KM
    draft.warn(
        f"Lines whose X is outside {least:g} to {most:g} ohm/km",
        names[is_odd].tolist(),
        "the length or the reactance is wrong; give `length_km` or `z1_ohm`",
    )


def _x_ohm(draft: Draft, line: DraftLine) -> float:
    return line.z_pu.imag * draft.base_ohm(line.from_bus)
