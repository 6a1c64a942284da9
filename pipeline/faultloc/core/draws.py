"""Random numbers addressed by row, so that results do not depend on how work is divided."""

import zlib
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from faultloc.core.arrays import Floats

MOST_SEED = 2**63 - 1

Seed = Annotated[int, Field(ge=0, le=MOST_SEED)]


@dataclass(frozen=True)
class Draws:
    """Rows `start` to `start + count` of endless named tables of random numbers."""

    seed: int
    start: int
    count: int
    scope: str = ""

    def within(self, scope: str) -> Self:
        return replace(self, scope=f"{self.scope}/{scope}")

    def uniform(self, name: str, width: int = 1, low: float = 0.0, high: float = 1.0) -> Floats:
        """Shape (count, width). The same name gives the same numbers."""
        source = np.random.PCG64([self.seed, zlib.crc32(f"{self.scope}/{name}".encode())])
        source.advance(int(self.start) * width)  # a float takes exactly one step
        return low + (high - low) * np.random.Generator(source).random((self.count, width))

    def normal(self, name: str, width: int = 1) -> Floats:
        # Box-Muller, because numpy's own sampler takes a varying number of steps.
        radius = np.sqrt(-2 * np.log1p(-self.uniform(f"{name}/radius", width)))
        return radius * np.cos(self.uniform(f"{name}/angle", width, high=2 * np.pi))
