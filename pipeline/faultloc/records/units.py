"""Units of magnitudes and angles, as files spell them."""

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import InputError
from faultloc.files.text import fold

# The factor to amperes or volts, and whether the unit is a voltage.
_MAGNITUDES = {
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes", "\u0430"), (1.0, False)),
    **dict.fromkeys(("ka", "\u043a\u0430"), (1e3, False)),
    "ma": (1e-3, False),
    **dict.fromkeys(("v", "volt", "volts", "\u0432"), (1.0, True)),
    **dict.fromkeys(("kv", "\u043a\u0432"), (1e3, True)),
}
_DEGREES, _RADIANS = {"deg", "degs", "degree", "degrees"}, {"rad", "rads", "radian", "radians"}
_FILLER = {"in", "or", "rms", "primary", "prim"}


def magnitude_unit(unit: str) -> tuple[float, bool] | None:
    return _MAGNITUDES.get(fold(unit))


def magnitude_factor(words: list[str], is_voltage: bool, place: str) -> float:
    """The factor to amperes or volts, given the unit words of a heading such as `kA or kV`."""
    words = [word for word in words if word and word not in _FILLER]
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


def to_radians(angles: Floats, words: list[str], place: str) -> Floats:
    """Angles with no unit are degrees only if some are too large to be radians."""
    units = set(words) - _FILLER - {""}
    largest = np.nanmax(abs(angles), initial=0)
    if units and units <= _RADIANS:
        return angles
    if units - _DEGREES:
        raise InputError(f"{place}: the unit '{' '.join(words)}' is not read; use deg or rad")
    if not units and largest <= 6.3:
        raise InputError(f"{place}: the angles could be degrees or radians; add _deg or _rad")
    return np.radians(angles)
