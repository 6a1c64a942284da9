"""Times that are plain numbers, whose unit has to be stated or proved."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError

# Seconds in each unit, by its usual spelling and then the others.
_UNITS = {
    ("s", "sec", "secs", "second", "seconds"): 1.0,
    ("ms", "msec", "milli", "millis", "millisecond", "milliseconds"): 1e-3,
    ("us", "\u03bcs", "usec", "micro", "micros", "microsecond", "microseconds"): 1e-6,
    ("ticks", "tick"): 1e-7,
    ("ns", "nsec", "nano", "nanos", "nanosecond", "nanoseconds"): 1e-9,
    ("days", "day"): 86400.0,
}
UNIT_S = {spellings[0]: seconds for spellings, seconds in _UNITS.items()}
UNIT_SPELLINGS = {spelling: spellings[0] for spellings in _UNITS for spelling in spellings}

_UNIX = datetime(1970, 1, 1)
# Each way of counting from a date: its unit and its zero.
_EPOCHS = (
    *((unit, _UNIX) for unit in ("s", "ms", "us", "ticks", "ns")),
    ("ticks", datetime(1, 1, 1)),  # .NET
    ("ticks", datetime(1601, 1, 1)),  # Windows
    ("days", datetime(1899, 12, 30)),  # spreadsheets
)
_RECORDED_BETWEEN = (datetime(1990, 1, 1), datetime(2070, 1, 1))
# The reporting rates of IEEE C37.118.1, and their doubles.
_RATES_HZ = np.array([10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240])
_RATE_TOLERANCE = 0.03  # allows for stamps rounded to milliseconds over a few frames
_FASTEST_HZ = 2000
_SLOWEST_HZ = 0.9
# What a second is divided into: the decimal bases, then the binary one of most PMUs.
_TIME_BASES = (1, 10**3, 10**6, 10**7, 2**24, 10**9)
_SAME_FRAME_SHARE = 0.2  # of the usual step; PMUs round one instant differently


@dataclass(frozen=True)
class Scale:
    """How a column counts. `zero` is None unless it counts from a known date."""

    unit: str
    zero: datetime | None = None
    note: str = ""


def usual_step(values: Floats) -> float:
    """The mean step from one frame to the next, leaving out gaps. Rounding averages out."""
    steps = np.diff(np.unique(values))
    if not len(steps):
        return 0.0
    steps = steps[steps > _SAME_FRAME_SHARE * np.quantile(steps, 0.8, method="lower")]
    return float(steps[steps < 1.5 * np.median(steps)].mean())


def _is_reporting_rate(step_s: float) -> bool:
    return bool((abs(step_s * _RATES_HZ - 1) < _RATE_TOLERANCE).any())


def find_scale(count: float, step: float, stated: str | None, place: str) -> Scale:
    """A unit is taken from the heading, else from the date that it gives, else from the rate."""
    possible = [unit for unit, s in UNIT_S.items() if _SLOWEST_HZ < 1 / (step * s) < _FASTEST_HZ]
    possible = [unit for unit in possible if stated in (None, unit)]
    for unit, zero in _EPOCHS:
        earliest, latest = ((moment - zero).total_seconds() for moment in _RECORDED_BETWEEN)
        if unit in possible and earliest < count * UNIT_S[unit] < latest:
            return Scale(unit, zero)
    if stated and possible:
        return Scale(stated)
    standard = [unit for unit in possible if _is_reporting_rate(step * UNIT_S[unit])]
    if standard == ["s"]:
        return Scale("s")
    if len(standard) == 1 or "s" in possible:
        unit = standard[0] if standard else "s"
        note = (
            f"the times state no unit and are read in {unit}, which gives "
            f"{1 / (step * UNIT_S[unit]):.4g} frames a second; if that is wrong, name the column "
            "as in time_ms"
        )
        return Scale(unit, note=note)
    cause = (
        f"in {stated}, steps of {step:.4g} are no PMU's rate"
        if stated
        else f"steps of {step:.4g} do not show the time's unit"
    )
    raise InputError(f"{place}: {cause}; name the column time_ and one of {', '.join(UNIT_S)}")


def as_date(count: float, scale: Scale) -> str | None:
    """None for a count that people read as it is."""
    if scale.zero is None or scale.unit == "s":
        return None
    milliseconds = round(count * UNIT_S[scale.unit] * 1000)
    return (scale.zero + timedelta(milliseconds=milliseconds)).isoformat(" ", "milliseconds")


def find_time_base(whole_s: Floats, counts: Floats, place: str) -> float:
    """What a second is divided into, where a count goes with each whole second.

    It is the base that gives a reporting rate and also joins each second evenly to the next.
    """
    order = np.lexsort((counts, whole_s))
    seconds_apart = np.diff(whole_s[order])
    counts_apart = np.diff(counts[order])
    within = counts_apart[seconds_apart == 0]
    step = usual_step(np.append(0, np.cumsum(within)))
    # Over a second's end, the count falls by the base less a step, unless frames are lost there.
    implied = step - counts_apart[seconds_apart == 1]
    bases = [*_TIME_BASES, *(_RATES_HZ if step == 1 else ())]  # or the frames are numbered
    bases = [b for b in bases if b >= counts.max() and _is_reporting_rate(step / b)]
    even = [b for b in bases if (abs(implied - b) < step / 2).any()]
    if len(even) == 1 or len(bases) == 1:
        return float((even or bases)[0])
    if implied.max(initial=0) > 0 and _is_reporting_rate(step / implied.max()):
        return float(implied.max())
    raise InputError(
        f"{place}: these counts do not show what a second is divided into; give "
        "`time: {fractions_per_second: 1000000}` in a column map (--channels)"
    )
