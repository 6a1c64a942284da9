"""Faults' readings before any injector, and the part of them that a condition has."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from faultloc.core.arrays import Ints
from faultloc.core.readings import Readings
from faultloc.core.truth import Disturbances
from faultloc.scenario.conditions import Variant


@dataclass(frozen=True)
class Simulated:
    """Faults on one variant of the grid, and their readings before any injector."""

    labels: Disturbances
    readings: Readings


@dataclass(frozen=True)
class CleanFaults:
    """Stage 1's output for consecutive faults, from number `first`. One row a fault.

    A variant that only small conditions use has rows as far as they need, or is absent.
    `points` holds the rows of `/operating_points` from that of the first fault to that of the last.
    """

    first: int
    operating_point: Ints
    points: dict[str, NDArray[Any]]
    variants: dict[Variant, Simulated]


def select(readings: Readings, sequences: Collection[str], sensors: Ints | None = None) -> Readings:
    """These sequences, and the positive in any case, of these sensors or of all."""
    return Readings(
        **{
            name: phasors if sensors is None else phasors.take(sensors, axis=1)
            for name, phasors in readings.columns().items()
            if name in ("pre", "delta", *sequences)
        }
    )
