"""What the search minimises: the lines' mean error, with a wrong line as a large one."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.predict.correlated import Correlated
from faultloc.placement.predict.independent import Independent
from faultloc.placement.predict.regions import Region, regions
from faultloc.placement.predict.sensing import Sensing
from faultloc.placement.search.catalogue import Catalogue
from faultloc.running.progress import progress_bar

_WRONG_LINE = 0.5  # costs as much as an error of this share of the line
_LOSS_SHARE = 0.25
_QUICK_SHARE = 0.1  # of the error under noise, beside the correlated one
_INDEPENDENT_SENSORS = 400  # in a region
_CORRELATED_SENSORS = 100
_SETS_REMEMBERED = 64
_TABLES_REMEMBERED = 3


class _Remembered:
    """One figure of one region. Most steps of a search leave most regions as they were."""

    def __init__(self, region: Region, measure: Callable[[Ints], Floats], sets: int) -> None:
        self.region = region
        self._measure = lru_cache(sets)(lambda key: measure(np.frombuffer(key, bool).nonzero()[0]))

    def __call__(self, present: Bools) -> Floats:
        return self._measure(present[self.region.sensors].tobytes())


class Objective:
    """`importance` weighs the lines, and may be changed. `present` marks the catalogue's sensors.

    With `losses`, a quarter of the error is that with each point's worst sensor lost.
    """

    def __init__(
        self, premises: Premises, catalogue: Catalogue, condition: Condition, losses: bool
    ) -> None:
        self.importance = premises.weights.share
        self.is_correlated = condition == Condition.FIELD or premises.settings.unsynchronised
        self.foresees_exactly = not losses
        self._offers = len(catalogue)
        self._errors: list[tuple[_Remembered, _Remembered]] = []
        self._mix_ups: list[_Remembered] = []

        # The quick measure has neither the field nor free clocks. Beside the other, it finds
        # twin lines, lines that are blind on an ideal grid, and what a loss would do.
        plain = premises.with_one_clock()
        quick = condition
        if condition == Condition.FIELD:
            quick = Condition.MODEL_ERROR if losses else Condition.NOISE
        lines = len(premises.network.live_lines) * (1 + self.is_correlated)
        with progress_bar("prepare", lines, unit=" lines") as bar:
            for region in regions(premises, catalogue, _INDEPENDENT_SENSORS):
                sensing = Sensing.of(plain, quick, catalogue.sensors[region.sensors])
                measure = Independent(sensing, region, _LOSS_SHARE * losses)
                self._mix_ups.append(_Remembered(region, measure.mix_ups, _SETS_REMEMBERED))
                self._add(region, measure, 1 if losses or not self.is_correlated else _QUICK_SHARE)
                bar.update(len(region.lines))
            for region in (
                regions(premises, catalogue, _CORRELATED_SENSORS) if self.is_correlated else ()
            ):
                sensing = Sensing.of(premises, condition, catalogue.sensors[region.sensors])
                self._add(region, Correlated(sensing, region), 1)
                bar.update(len(region.lines))

    def _add(self, region: Region, measure: Independent | Correlated, share: float) -> None:
        alone = _Remembered(region, lambda s: share * measure.errors(s), _SETS_REMEMBERED)
        with_each = _Remembered(
            region, lambda s: share * measure.errors_with_each(s), _TABLES_REMEMBERED
        )
        self._errors.append((alone, with_each))

    def error(self, present: Bools) -> float:
        parts = [self.importance[each.region.lines] @ each(present) for each, _ in self._errors]
        return float(np.sum(parts))

    def errors_with_each(self, present: Bools) -> Floats:
        """`error` with each offer added; or unless it `foresees_exactly`, no more than that."""
        totals = np.full(self._offers, self.error(present))
        for alone, with_each in self._errors:
            change = with_each(present) - alone(present)[:, None]
            totals[alone.region.offers] += self.importance[alone.region.lines] @ change
        return totals

    def mix_ups(self, present: Bools) -> Floats:
        """What being taken for another line adds to `error`, by line."""
        chance = np.zeros(len(self.importance))
        for each in self._mix_ups:
            chance[each.region.lines] = each(present)
        return _WRONG_LINE * self.importance * chance
