"""The part of some readings that a condition has."""

from collections.abc import Collection

from faultloc.core.arrays import Ints
from faultloc.core.readings import Readings


def select(readings: Readings, sequences: Collection[str], sensors: Ints | None = None) -> Readings:
    """These sequences, and the positive in any case, of these sensors or of all."""
    return Readings(
        **{
            name: phasors if sensors is None else phasors.take(sensors, axis=1)
            for name, phasors in readings.columns().items()
            if name in ("pre", "delta", *sequences)
        }
    )
