"""Search for good sets of candidates: add greedily, swap until no swap helps, and restart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from faultloc.placement.search.catalogue import DeviceCatalogue
from faultloc.placement.search.objective import Objective

_MOST_TRIED = 5  # additions whose full value is worked out
_MOST_MISTAKEN = 2  # lines at whose ends additions are tried besides
_MOST_PASSES = 10
_MOST_RESTARTS = 60
_EFFORT = 1.6e5  # in units of lines times candidates chosen, squared
_DEARER_WITH_LOSSES = 3
_DEARER_IF_CORRELATED = 12


@dataclass(frozen=True)
class Search:
    """A set's value is its error times its price, where installed sensors count as if bought."""

    catalogue: DeviceCatalogue
    objective: Objective
    rng: np.random.Generator

    def error(self, chosen: list[int]) -> float:
        present = self.catalogue.present(chosen)
        return float(self.objective.error(present) + self.objective.mix_ups(present).sum())

    def value(self, chosen: list[int]) -> float:
        return self.error(chosen) * self._total_price(self.catalogue.price(chosen))

    def _total_price(self, price: Any) -> Any:
        catalogue = self.catalogue
        buses = catalogue.sensors.bus[: catalogue.installed]
        units = len(set(buses.tolist())) if catalogue.of_devices else len(buses)
        return price + catalogue.unit_price * units + 1e-9

    def best_addition(
        self, chosen: list[int], to_beat: float = np.inf, still_to_come: int = 0
    ) -> tuple[int | None, float]:
        """The candidate that makes the set best, if any beats `to_beat` within the budget."""
        catalogue = self.catalogue
        objective = self.objective
        present = catalogue.present(chosen)
        price = catalogue.prices_with_each(chosen)
        if catalogue.costs.budget is not None:
            in_the_end = price + still_to_come * catalogue.unit_price
            price[in_the_end > catalogue.costs.budget + 1e-9] = np.inf
        total_price = self._total_price(price)
        least = (objective.errors_with_each(present) + 1e-12) * total_price

        # That leaves out mix-ups, so the ends of the most mistaken lines are tried as well.
        mistaken = np.argsort(-objective.mix_ups(present))[:_MOST_MISTAKEN]
        meters = np.append(np.isin(catalogue.sensors.line, mistaken), False)[catalogue.members]
        at_ends = np.flatnonzero(meters.any(axis=1))
        at_ends = at_ends[np.argsort(least[at_ends])[:_MOST_TRIED]]
        tried = np.union1d(np.argsort(least)[:_MOST_TRIED], at_ends)
        best = None
        for candidate in tried[np.argsort(least[tried])].tolist():
            if least[candidate] >= to_beat:
                break
            if objective.is_exact_for_additions:
                mix_ups = objective.mix_ups(catalogue.present([*chosen, candidate])).sum()
                value = least[candidate] + mix_ups * total_price[candidate]
            else:
                value = self.value([*chosen, candidate])
            if value < to_beat:
                best = candidate
                to_beat = value
        return best, to_beat

    def grow(self, chosen: list[int], count: int) -> list[int]:
        """To `count` candidates, or as many as the budget allows."""
        while len(chosen) < count:
            addition = self.best_addition(chosen, still_to_come=count - len(chosen) - 1)[0]
            if addition is None:
                break
            chosen = [*chosen, addition]
        return chosen

    def least_useful_first(self, chosen: list[int]) -> list[int]:
        return sorted(chosen, key=lambda candidate: self.value(without(chosen, candidate)))

    def swap(self, chosen: list[int], passes: int = _MOST_PASSES) -> list[int]:
        value = self.value(chosen)
        unchanged = 0
        for place in list(range(len(chosen))) * passes:
            rest = chosen[:place] + chosen[place + 1 :]
            better, better_value = self.best_addition(rest, value * (1 - 1e-4))
            if better is not None and better != chosen[place]:
                chosen = [*rest[:place], better, *rest[place:]]
                value = better_value
                unchanged = 0
            unchanged += 1
            if unchanged >= len(chosen):
                break
        return chosen

    def improve(self, chosen: list[int], effort: float = 1.0) -> list[int]:
        """Each restart takes out a third of the set at random, and builds it up again."""
        restarts = self._restarts(len(chosen), effort)
        best = self.swap(chosen, _MOST_PASSES if restarts else 2)
        best_value = self.value(best)
        for _ in range(restarts):
            kept = self.rng.permutation(best).tolist()[max(2, len(best) // 3) :]
            if self.catalogue.costs.budget is None:
                possible = np.flatnonzero(np.isfinite(self.catalogue.prices_with_each(kept)))
                kept.append(int(self.rng.choice(possible)))
            trial = self.swap(self.grow(kept, len(best)))
            if len(trial) == len(best) and (value := self.value(trial)) < best_value:
                best = trial
                best_value = value
        return best

    def _restarts(self, count: int, effort: float) -> int:
        """Fewer on large problems, where each takes longer. A fixed rule keeps runs repeatable."""
        if not count:
            return 0
        work = len(self.catalogue.network.live_lines) * max(count, 8) ** 2
        work *= 1 if self.objective.is_exact_for_additions else _DEARER_WITH_LOSSES
        work *= _DEARER_IF_CORRELATED if self.objective.is_correlated else 1
        return int(effort * min(_EFFORT / work, _MOST_RESTARTS, count**2))


def without(chosen: list[int], candidate: int) -> list[int]:
    return [other for other in chosen if other != candidate]
