"""Units of magnitudes and angles, as files spell them."""

import re
from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError
from faultloc.files.text import fold, plain

LARGEST_RADIANS = 6.3

# The factor to amperes or volts, and whether the unit is a voltage. Also in Russian and Chinese.
_MAGNITUDES = {
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes", "\u0430", "\u5b89"), (1.0, False)),
    **dict.fromkeys(("ka", "kamp", "kamps", "\u043a\u0430", "\u5343\u5b89"), (1e3, False)),
    "ma": (1e-3, False),
    **dict.fromkeys(("v", "volt", "volts", "\u0432", "\u4f0f"), (1.0, True)),
    **dict.fromkeys(("kv", "kvolt", "kvolts", "\u043a\u0432", "\u5343\u4f0f"), (1e3, True)),
}
_DEGREES = {"deg", "degs", "degree", "degrees", "\u00b0"}
_RADIANS = {"rad", "rads", "radian", "radians"}
_FILLER = {"", "in", "or", "rms", "primary", "prim"}
_UNIT_IN_NAME = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$")
_QUANTITY_IN_NAME = re.compile(r"(?<![a-z])([ivu])[ _]?l?[abcrst123][ngwxyz]?(?![a-z])")


@dataclass(frozen=True)
class Unit:
    """`factor` gives amperes or volts. `is_voltage` is None for any other quantity."""

    text: str
    factor: float
    is_voltage: bool | None


def magnitude_unit(unit: str) -> tuple[float, bool] | None:
    return _MAGNITUDES.get(re.sub(r"_?(rms|ac)$", "", fold(unit).strip("()[].")))


def is_angle_unit(unit: str) -> bool:
    return fold(unit) in _DEGREES | _RADIANS


def channel_unit(name: str, unit: str) -> Unit:
    """A channel with no unit may have one in its name, as VA(kV) has, or at least a quantity."""
    in_name = _UNIT_IN_NAME.search(name)
    quantity = _QUANTITY_IN_NAME.search(plain(name).casefold())
    is_voltage = quantity[1] != "i" if quantity else None
    if not unit and in_name and (named := magnitude_unit(in_name[1])):
        unit = in_name[1] if is_voltage in (None, named[1]) else ""  # U1(A) may mean phase A
    if known := magnitude_unit(unit):
        return Unit(unit, *known)
    return Unit(unit, 1.0, None if unit else is_voltage)


def magnitude_factor(words: list[str], is_voltage: bool, place: str) -> float:
    """The factor to amperes or volts, given the unit words of a heading such as `kA or kV`."""
    words = [word for word in words if word not in _FILLER]
    units = [magnitude_unit(word) for word in words]
    if None in units:
        raise InputError(
            f"{place}: the unit '{' '.join(words)}' is not read; give primary RMS values in A, kA, "
            "V or kV"
        )
    fitting = [unit[0] for unit in units if unit and unit[1] == is_voltage]
    if units and not fitting:
        kind = "voltage" if is_voltage else "current"
        raise InputError(
            f"{place}: the unit '{' '.join(words)}' does not fit a {kind}; name both units, as in "
            "`magnitude (kA or kV)`, or add a column `unit`"
        )
    return fitting[0] if fitting else 1.0


def radians_per_unit(words: list[str], largest: float, place: str) -> float:
    """Angles with no unit are degrees only if the `largest` is too large to be radians."""
    units = set(words) - _FILLER
    if units and units <= _RADIANS:
        return 1.0
    if units - _DEGREES:
        raise InputError(f"{place}: the unit '{' '.join(words)}' is not read; use deg or rad")
    if not units and largest <= LARGEST_RADIANS:
        raise InputError(f"{place}: the angles could be degrees or radians; add _deg or _rad")
    return np.pi / 180


def to_radians(angles: Floats, words: list[str], place: str) -> Floats:
    return angles * radians_per_unit(words, float(np.nanmax(abs(angles), initial=0)), place)
