"""What the search minimises: the lines' mean error, with a wrong line as a large one."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.placement.assumptions import Assumptions, GridCondition, Loss
from faultloc.placement.predict.correlated import Correlated
from faultloc.placement.predict.independent import Independent
from faultloc.placement.predict.regions import Region, regions
from faultloc.placement.predict.sensor_model import SensorModel
from faultloc.placement.search.catalogue import DeviceCatalogue
from faultloc.running.progress import progress_bar

_WRONG_LINE = 0.5  # costs as much as an error of this share of the line
_QUICK_SHARE = 0.1  # of the error under noise, beside the correlated one
_INDEPENDENT_SENSORS = 400  # in a region
_CORRELATED_SENSORS = 100
_SETS_CACHED = 64
_TABLES_CACHED = 3


class _CachedMeasure:
    """One figure of one region. Most steps of a search leave most regions as they were."""

    def __init__(self, region: Region, measure: Callable[[Ints], Floats], sets: int) -> None:
        self.region = region
        self._measure = lru_cache(sets)(lambda key: measure(np.frombuffer(key, bool).nonzero()[0]))

    def __call__(self, present: Bools) -> Floats:
        return self._measure(present[self.region.sensors].tobytes())


class Objective:
    """`importance` weighs the lines, and may be changed. `present` marks the catalogue's sensors.

    With a `loss`, a quarter of the error lacks the sensor or device that matters most.
    """

    def __init__(
        self,
        assumptions: Assumptions,
        catalogue: DeviceCatalogue,
        condition: GridCondition,
        loss: Loss | None,
    ) -> None:
        self.importance = assumptions.weights.share
        self.is_correlated = (
            condition == GridCondition.REALISTIC or assumptions.settings.unsynchronised
        )
        self.is_exact_for_additions = loss is None
        self._candidates = len(catalogue)
        self._errors: list[tuple[_CachedMeasure, _CachedMeasure]] = []
        self._mix_ups: list[_CachedMeasure] = []

        # The quick measure has neither realistic grids nor free clocks. Beside the other, it
        # finds twin lines, lines that are blind on an ideal grid, and what a loss would do.
        plain = assumptions.with_one_clock()
        quick = condition
        if condition == GridCondition.REALISTIC:
            quick = GridCondition.MODEL_ERROR if loss else GridCondition.IDEAL
        lines = len(assumptions.network.live_lines) * (1 + self.is_correlated)
        with progress_bar("prepare", lines, unit=" lines") as bar:
            for region in regions(assumptions, catalogue, _INDEPENDENT_SENSORS):
                sensor_model = SensorModel.of(plain, quick, catalogue.sensors[region.sensors])
                measure = Independent(sensor_model, region, loss)
                self._mix_ups.append(_CachedMeasure(region, measure.mix_ups, _SETS_CACHED))
                self._add(region, measure, 1 if loss or not self.is_correlated else _QUICK_SHARE)
                bar.update(len(region.lines))
            for region in (
                regions(assumptions, catalogue, _CORRELATED_SENSORS) if self.is_correlated else ()
            ):
                sensor_model = SensorModel.of(
                    assumptions, condition, catalogue.sensors[region.sensors]
                )
                self._add(region, Correlated(sensor_model, region), 1)
                bar.update(len(region.lines))

    def _add(self, region: Region, measure: Independent | Correlated, share: float) -> None:
        alone = _CachedMeasure(region, lambda s: share * measure.errors(s), _SETS_CACHED)
        with_each = _CachedMeasure(
            region, lambda s: share * measure.errors_with_each(s), _TABLES_CACHED
        )
        self._errors.append((alone, with_each))

    def error(self, present: Bools) -> float:
        parts = [self.importance[each.region.lines] @ each(present) for each, _ in self._errors]
        return float(np.sum(parts))

    def errors_with_each(self, present: Bools) -> Floats:
        """`error` with each candidate added. With a loss, it is only a lower bound on that."""
        totals = np.full(self._candidates, self.error(present))
        for alone, with_each in self._errors:
            change = with_each(present) - alone(present)[:, None]
            totals[alone.region.candidates] += self.importance[alone.region.lines] @ change
        return totals

    def mix_ups(self, present: Bools) -> Floats:
        """What being taken for another line adds to `error`, by line."""
        chance = np.zeros(len(self.importance))
        for each in self._mix_ups:
            chance[each.region.lines] = each(present)
        return _WRONG_LINE * self.importance * chance
