"""Candidates for what happened in each event, and those candidates once they are weighed."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.model.measurement import FaultPoints
from faultloc.model.observed import power

_BALANCED = 0.2  # of the positive sequence's current, in the others


@dataclass(frozen=True, eq=False)
class Candidates(FaultPoints):
    """Each row proposes a fault for its `event`, with the sensors `bad`."""

    event: Ints
    bad: Bools

    @property
    def is_balanced(self) -> Bools:
        """As far as the sequences that were read can show."""
        drawn = power(self.current)
        return drawn[:, 1:].sum(axis=1) < _BALANCED**2 * drawn[:, 0]


@dataclass(frozen=True, eq=False)
class Fits(Candidates):
    """Candidates moved to their best `x`, `current` and `bad` set.

    The first four arrays have a column for each set of bad sensors near that one: column k toggles
    sensor k, and the last is the set as it is. Under each, x is a Gaussian of `centre` and `sigma`
    cut off at the line's ends, and the errors have that noise `scale`. `total` is the log evidence
    of them all, of which `log_site_prior` is for this `cause` at this element.

    `hypothesis` is a row of `HYPOTHESES`, and `setup` one of the posterior's. Two faults at once
    have the second at `other_x` on `other_line`.
    """

    log_evidence: Floats
    centre: Floats
    sigma: Floats
    scale: Floats
    total: Floats
    log_site_prior: Floats
    cause: Ints
    hypothesis: Ints
    setup: Ints
    other_line: Ints
    other_x: Floats

    @classmethod
    def none(cls, sensors: int, sequences: int) -> Self:
        numbers = ("element", "event", "cause", "hypothesis", "setup", "other_line")
        by_set = ("log_evidence", "centre", "sigma", "scale")
        empty: dict[str, Any] = dict.fromkeys(numbers, np.zeros(0, int))
        empty |= dict.fromkeys(("x", "total", "log_site_prior", "other_x"), np.zeros(0))
        empty |= dict.fromkeys(by_set, np.zeros((0, sensors + 1)))
        return cls(
            current=np.zeros((0, sequences), complex), bad=np.zeros((0, sensors), bool), **empty
        )

    @property
    def candidates(self) -> Candidates:
        return Candidates(self.element, self.x, self.current, self.event, self.bad)

    @property
    def bad_chance(self) -> Floats:
        toggled = np.exp(self.log_evidence[:, :-1] - self.total[:, None])
        return np.where(self.bad, 1 - toggled, toggled)

    def times(self, log_ratio: Floats | float) -> Self:
        """With the evidence multiplied by a ratio, given as its logarithm."""
        log_evidence = self.log_evidence + np.reshape(log_ratio, (-1, 1))
        return replace(self, total=self.total + log_ratio, log_evidence=log_evidence)

    def with_prior(self, log_site_prior: Floats, cause: int) -> Self:
        """The same fits, as another cause with another prior."""
        weighed = self.times(log_site_prior - self.log_site_prior)
        return replace(weighed, log_site_prior=log_site_prior, cause=np.full(len(self), cause))

    def best(self) -> Self:
        """One for each event that has any, in the order of events."""
        order = np.lexsort((-self.total, self.event))
        return self[order[first_of_each(self.event[order])]]


def leading(event: Ints, merit: Floats, margin: float) -> Ints:
    """The rows within `margin` of their event's best, by event and then best first."""
    order = np.lexsort((-merit, event))
    best = merit[order[np.searchsorted(event[order], event[order])]]
    return order[merit[order] >= best - margin]


def first_of_each(key: Ints) -> Ints:
    """The first row of each key, in the order of the rows."""
    return np.sort(np.unique(key, return_index=True)[1])


def one_for_each_element(candidates: Candidates) -> Ints:
    """The first row of each event and element."""
    elements = candidates.element.max(initial=0) + 1
    return first_of_each(candidates.event * elements + candidates.element)


def ranks(event: Ints) -> Ints:
    """Each row's rank among those of its event. The rows must be in the order of events."""
    return np.arange(len(event)) - np.searchsorted(event, event)
