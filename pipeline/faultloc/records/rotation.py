"""Grids whose phases peak in the order A, C, B.

Every calculation assumes A, B, C. So phases B and C change places as such a grid's readings come
in, and their names change back as the faulted phases go out.
"""

import re
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, to_sequences
from faultloc.files.schema import choose
from faultloc.records.record import Record

Rotation = Literal["ABC", "ACB"]
TypedRotation = Annotated[
    Rotation, BeforeValidator(lambda text: choose(re.sub(r"\W", "", str(text)), ("ABC", "ACB")))
]
SWAP_B_AND_C = [0, 2, 1]
RECOGNISED = "the grid is taken to rotate A-C-B, as the readings before the fault do"

_CLEAR_LEAD = 3  # one sequence over the other; a reversed or dead phase gives 2
_LEAST_PURITY = 0.5  # the fundamental's share of a wave's power, below which an input is idle
_FIRST_CYCLES = 2
_EXCHANGED = {"B": "C", "C": "B", "AB": "CA", "CA": "AB"}


def direction(sequences: Complexes) -> Floats:
    """For (..., 3) sequences: 1 where they rotate A-B-C, -1 where A-C-B, and 0 where unclear."""
    positive = abs(sequences[..., POSITIVE])
    negative = abs(sequences[..., NEGATIVE])
    return 1.0 * (positive > _CLEAR_LEAD * negative) - (negative > _CLEAR_LEAD * positive)


def wave_direction(time_s: Floats, values: Floats, frequency_hz: float) -> float:
    """`direction` for the first cycles of a wave of shape (3, times)."""
    early = (time_s < time_s[0] + _FIRST_CYCLES / frequency_hz) & np.isfinite(values).all(axis=0)
    if early.sum() < 4 * _FIRST_CYCLES or np.ptp(time_s[early]) * frequency_hz < 1:
        return 0.0
    wave = values[:, early] - values[:, early].mean(axis=1, keepdims=True)
    carrier = np.exp(-2j * np.pi * frequency_hz * time_s[early])
    phasors = np.sqrt(2) * (wave * carrier).mean(axis=1)
    is_live = (abs(phasors) ** 2).mean() > _LEAST_PURITY * (wave**2).mean()
    return float(direction(to_sequences(phasors))) if is_live else 0.0


def majority(directions: Floats | list[float]) -> Rotation:
    """A grid has one rotation, so the sensors that disagree with most are wired wrongly."""
    return "ACB" if np.sum(directions) < 0 else "ABC"


def in_order_of_rotation(record: Record, sets: list[list[int]]) -> list[list[int]]:
    """The sets of channels A, B, C, with B and C exchanged if most of them rotate A-C-B."""
    directions = [
        wave_direction(
            record.time_s, np.array([record.channels[i].values for i in three]), record.frequency_hz
        )
        for three in sets
        if record.frequency_hz > 0
    ]
    return (
        [[three[k] for k in SWAP_B_AND_C] for three in sets]
        if majority(directions) == "ACB"
        else sets
    )


def as_the_grid_names(faulted_phases: str, rotation: Rotation) -> str:
    """A name such as `C-G`, found with B and C in the order of rotation, in the usual order."""
    phases, dash, ground = faulted_phases.partition("-")
    return _EXCHANGED.get(phases, phases) + dash + ground if rotation == "ACB" else faulted_phases
