"""From fits on each section, under each hypothesis, to one place and its interval.

A fit gives the density  prior * evidence * (1 + ((km - best) / deviation)^2 / n)^(-(n + 1) / 2)
along its section. That is Student's t: real errors have longer tails than a normal law.
"""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.line import tolerances
from faultloc.line.methods.adjustment import Adjusted
from faultloc.line.model import Span

_TAILS = 8  # n above: a 95% interval is 2.3 deviations either way
_POINTS = 2001  # on each section
_COVERAGE = 0.95
_SPLITS = 51  # ways to share the rest between the two tails


@dataclass(frozen=True)
class SectionFit:
    """A fit on one section, under a hypothesis with this prior."""

    span: Span
    fit: Adjusted
    log_prior: float = 0.0


@dataclass(frozen=True)
class Posterior:
    """Along the sections of `best.span`. `probability` is that of the fault being on them.

    `free_km` is the best fit, which may lie beyond them, and `deviation_km` is its own.
    """

    best: SectionFit
    km: float
    low_km: float
    high_km: float
    probability: float
    free_km: float
    deviation_km: float

    @property
    def outside(self) -> float:
        """How many deviations the best fit lies off its section."""
        return abs(self.free_km - self.km) / self.deviation_km


def posterior_of(
    candidates: list[SectionFit], length_km: float, scatter_km: float = 0.0
) -> Posterior:
    """`scatter_km` is how much the answer wanders while the fault lasts."""
    excess = max(min(each.fit.misfit for each in candidates), 1.0)  # widen errors that prove larger
    deviations_km = [
        np.sqrt(
            excess * (each.fit.deviation * each.span.section.length_km) ** 2
            + (tolerances.LENGTH * length_km) ** 2
            + scatter_km**2
        )
        for each in candidates
    ]
    weights = np.array(
        [
            c.log_prior + c.fit.log_evidence + c.fit.chi_squared / 2 * (1 - 1 / excess)
            for c in candidates
        ]
    )
    weights = np.exp(weights - weights.max())
    grids_km = [np.linspace(each.span.km(0), each.span.km(1), _POINTS) for each in candidates]
    masses = [
        weight * _mass(each, grid_km, deviation_km)
        for each, weight, grid_km, deviation_km in zip(
            candidates, weights, grids_km, deviations_km, strict=True
        )
    ]
    totals = np.array([mass.sum() for mass in masses])
    ends = np.array([each.span.end for each in candidates])
    same = np.flatnonzero(ends == np.bincount(ends, totals).argmax())
    top = same[totals[same].argmax()]
    best = candidates[top]

    grid_km = np.concatenate([grids_km[i] for i in same])
    order = np.argsort(grid_km)
    shares = np.cumsum(np.concatenate([masses[i] for i in same])[order]) / totals[same].sum()
    low_km, high_km = _shortest_interval(grid_km[order], shares)
    km = best.span.km(min(max(best.fit.share, 0), 1))
    return Posterior(
        best=best,
        km=km,
        low_km=min(low_km, km),
        high_km=max(high_km, km),
        probability=float(totals[same].sum() / totals.sum()),
        free_km=best.span.km(best.fit.share),
        deviation_km=float(deviations_km[top]),
    )


def _shortest_interval(grid_km: Floats, shares: Floats) -> tuple[float, float]:
    """`shares` is the probability up to each point. Equal tails would never hold a line's end."""
    below = np.linspace(0, 1 - _COVERAGE, _SPLITS)
    lows_km = np.interp(below, shares, grid_km)
    highs_km = np.interp(below + _COVERAGE, shares, grid_km)
    best = (highs_km - lows_km).argmin()
    return float(lows_km[best]), float(highs_km[best])


def _mass(candidate: SectionFit, grid_km: Floats, deviation_km: float) -> Floats:
    """The evidence takes the place to be anywhere in so many sections, so their length counts."""
    away = (grid_km - candidate.span.km(candidate.fit.share)) / deviation_km
    density = (1 + away**2 / _TAILS) ** (-(_TAILS + 1) / 2) / deviation_km
    return candidate.span.section.length_km * density * (grid_km[1] - grid_km[0]) + 1e-300
