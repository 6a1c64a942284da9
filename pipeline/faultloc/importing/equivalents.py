"""Equivalents that several readers share: motors, inverter plants, stars and autotransformers."""

import math
from collections.abc import Iterable, Sequence

from faultloc.grid.network import BASE_MVA
from faultloc.importing.draft import (
    HOUR_DEG,
    NAN,
    STIFF_X_PU,
    Draft,
    DraftBranch,
    DraftLoad,
    DraftMachine,
    clocks_of,
)

# With no field winding, the fault current dies away with the rotor's flux, and the magnetising
# reactance is left. Both figures are those of a large motor.
_MAGNETISING_X_PU = 3.0
_ROTOR_TIME_S = 0.05
_R_X = 0.1  # IEC 60909-0, for medium-voltage motors


def add_motor(
    draft: Draft, bus: int, drawn_mva: complex, rating_mva: float, locked_z_pu: float, r_x: float
) -> None:
    """A source behind the locked-rotor impedance, given on its rating, or else a motor load."""
    if not (rating_mva > 0 and 0 < locked_z_pu < _MAGNETISING_X_PU):
        draft.loads.append(DraftLoad(bus, drawn_mva, motor_share=1.0))
        return
    motor = DraftMachine(bus, -drawn_mva.real, NAN, rating_mva, grounded=False)
    motor.q_mvar = -drawn_mva.imag
    motor.r_x = r_x if r_x >= 0 else _R_X
    motor.x_pu = locked_z_pu / math.hypot(1, motor.r_x) * BASE_MVA / rating_mva
    motor.transient_x_pu = _MAGNETISING_X_PU * BASE_MVA / rating_mva
    motor.subtransient_s = _ROTOR_TIME_S
    draft.machines.append(motor)


def note_motors(draft: Draft, names: list[str]) -> None:
    draft.note(
        "Motors and induction generators",
        names,
        "ungrounded machines behind their locked-rotor impedance, whose current fades in "
        f"{1e3 * _ROTOR_TIME_S:g} ms; without that impedance, loads with a motor share of 1",
    )


_INVERTERS = {"pv", "rtpv", "solar", "photovoltaic", "fc", "fuelcell"}
_INVERTERS |= {"wind", "wt", "wp", "ws", "w3", "w4", "ba", "battery", "ess", "storage"}
# Solar steam plants, pumped storage and the oldest wind turbines turn a machine.
_MACHINES = {"csp", "cp", "st", "steam", "ps", "hydro", "w1", "w2"}


def is_inverter_plant(words: Iterable[str]) -> bool:
    given = {word.strip().casefold() for word in words}
    return bool(given & _INVERTERS) and not given & _MACHINES


def star_of(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's leg, from the impedances between pairs of windings."""
    legs = [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]
    return [not_zero(leg) for leg in legs]


def share_neutral(draft: Draft, branches: Sequence[DraftBranch], neutral_ohm: complex) -> None:
    """Ground an autotransformer: its one branch, or the legs of its two sides and its tertiary.

    The neutral carries the amperes of both sides, so it adds 3 Zn a a' to their impedance matrix,
    where a holds one over the root of each side's base impedance. On a star, the tertiary's leg
    takes the mutual term, and each side's leg the rest of its own.
    """
    first = branches[0]
    buses = [first.from_bus, branches[1].from_bus if first.is_leg else first.to_bus]
    ratios = [abs(first.tap), abs(branches[1].tap) if first.is_leg else 1]
    high, low = (1 / (draft.base_ohm(v) ** 0.5 * t) for v, t in zip(buses, ratios, strict=True))
    if first.is_leg:
        shares = [high * (high - low), low * (low - high), high * low]
    else:
        shares = [(high - low) ** 2]
    for branch, share in zip(branches, shares, strict=True):
        branch.z0_pu = not_zero((branch.z0_pu or branch.z_pu) + 3 * neutral_ohm * share)
        branch.neutrals_pu = (0j, 0j)


def missing_hours(group: str, lags_deg: Sequence[float]) -> list[int] | None:
    """What the vector group's clock adds to the angle by which each winding lags the first.

    An angle that holds the clock already gets nothing. None if it holds another.
    """
    missing = []
    for clock, lag_deg in zip(clocks_of(group), lags_deg, strict=True):
        given = round(lag_deg / HOUR_DEG) % 12
        if clock and given not in (0, clock):
            return None
        missing.append(0 if given else clock)
    return missing


def not_zero(z_pu: complex) -> complex:
    return z_pu if abs(z_pu) >= STIFF_X_PU else 1j * STIFF_X_PU
