"""Search for good sets of sensors: add greedily, swap until no swap helps, shake and repeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from faultloc.arrays import Floats, Ints
from faultloc.errors import InputError
from faultloc.placement.objective import Points, cost, errors_with_each

_MOST_TRIED = 5  # additions whose full cost is worked out
_EFFORT = 8e5


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The price of each new `channel`, and of each `substation` (bus) that has no sensor yet.

    With prices, the optimiser minimises error times total price, within any `budget`.
    """

    channel: float = 1.0
    substation: float = 0.0
    budget: float | None = None

    def __post_init__(self) -> None:
        if not (
            self.channel >= 0
            and self.substation >= 0
            and 0 < self.channel + self.substation < np.inf
        ):
            raise InputError("costs must be 0 or more, and one of them above 0")


@dataclass
class Search:
    """The first `installed` candidates are always chosen, and cost nothing."""

    points: Points
    bus: Ints
    line: Ints
    installed: int
    costs: Costs
    loss_share: float
    importance: Floats
    rng: np.random.Generator

    def price(self, chosen: list[int]) -> float:
        new_buses = set(self.bus[chosen]) - set(self.bus[: self.installed])
        return self.costs.channel * (len(chosen) - self.installed) + self.costs.substation * len(
            new_buses
        )

    def value(self, chosen: list[int]) -> float:
        return self._cost(chosen)[0] * self._burden(self.price(chosen))

    def _cost(self, chosen: list[int]) -> tuple[float, Floats]:
        mix_ups, picked = np.zeros(len(self.importance)), np.array(chosen, np.int64)
        return cost(self.points, picked, self.importance, self.loss_share, mix_ups), mix_ups

    def _burden(self, price: Any) -> Any:
        return price + self.costs.channel * self.installed + 1e-9

    def best_addition(
        self, chosen: list[int], to_beat: float = np.inf, still_to_come: int = 0
    ) -> tuple[int | None, float]:
        """The candidate that makes the set best, if any beats `to_beat` within the budget."""
        new_bus = ~np.isin(self.bus, self.bus[chosen])
        price = self.price(chosen) + self.costs.channel + self.costs.substation * new_bus
        bound = errors_with_each(
            self.points, np.array(chosen, np.int64), self.importance, self.loss_share
        )
        bound *= self._burden(price)
        bound[chosen] = np.inf
        if self.costs.budget is not None:
            bound[price + still_to_come * self.costs.channel > self.costs.budget + 1e-9] = np.inf
        # The bound is blind to mix-ups, so the ends of the most mistaken lines are tried as well.
        mistaken = np.argsort(-np.bincount(self.points.line, self._cost(chosen)[1]))[:2]
        tried = np.union1d(
            np.argsort(bound)[:_MOST_TRIED], np.flatnonzero(np.isin(self.line, mistaken))
        )
        best = None
        for candidate in tried[np.argsort(bound[tried])].tolist():
            if bound[candidate] < to_beat and (value := self.value([*chosen, candidate])) < to_beat:
                best, to_beat = candidate, value
        return best, to_beat

    def grow(self, chosen: list[int], count: int) -> list[int]:
        """As many as `count`, or as the budget allows."""
        while len(chosen) < count:
            addition = self.best_addition(chosen, still_to_come=count - len(chosen) - 1)[0]
            if addition is None:
                break
            chosen = [*chosen, addition]
        return chosen

    def swap(self, chosen: list[int], most_passes: int = 10) -> list[int]:
        value, movable = self.value(chosen), range(self.installed, len(chosen))
        unchanged = 0
        for place in list(movable) * most_passes:
            rest = chosen[:place] + chosen[place + 1 :]
            better, better_value = self.best_addition(rest, value * (1 - 1e-6))
            if better is not None:
                chosen, value, unchanged = [*rest[:place], better, *rest[place:]], better_value, 0
            if (unchanged := unchanged + 1) >= len(movable):
                break
        return chosen

    def shakes(self, count: int, effort: float) -> int:
        """Fewer on large problems, where each takes longer. A fixed rule keeps runs repeatable."""
        work = len(self.points.h) * count**2 * (3 if self.loss_share else 1)
        return int(effort * min(_EFFORT / work, 60))

    def improve(self, chosen: list[int], shakes: int) -> list[int]:
        """Each shake takes out a third of the sensors at random, and builds the set up again."""
        best = self.swap(chosen, 10 if shakes else 1)
        best_value = self.value(best)
        for _ in range(shakes if len(best) > self.installed else 0):
            movable = self.rng.permutation(best[self.installed :]).tolist()
            kept = best[: self.installed] + movable[max(2, len(movable) // 3) :]
            if self.costs.budget is None:
                kept.append(int(self.rng.choice(np.setdiff1d(np.arange(len(self.bus)), kept))))
            trial = self.swap(self.grow(kept, len(best)))
            if len(trial) == len(best) and (value := self.value(trial)) < best_value:
                best, best_value = trial, value
        return best
