"""A scenario tied to its network: what each event is, known before anything is solved.

Faults are shared evenly, in order, among the operating points.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.symmetrical import SEQUENCES
from faultloc.core.truth import SPLITS
from faultloc.scenario.conditions import Condition, Recipe, Variant
from faultloc.scenario.keys import Scenario
from faultloc.scenario.numbering import Numbering
from faultloc.simulate.coupled import needs_coupled_grid
from faultloc.store.header import Header

_SOLVES_A_CHUNK = 4
_RECORDED_A_CHUNK = 64  # events, where some are recorded
_RECORDED_VALUES_A_CHUNK = 2**22


@dataclass(frozen=True, eq=False)
class Plan:
    scenario: Scenario
    header: Header
    key: str
    fault_lines: Ints
    turned_lines: Ints
    outage_lines: Ints
    held_out_lines: Ints
    held_out_outages: Ints

    # Workers get a fresh copy with each task, and must still find what they solved for the last.
    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.key == other.key

    @cached_property
    def numbering(self) -> Numbering:
        return self.scenario.numbering

    @cached_property
    def conditions(self) -> list[Condition]:
        return list(self.scenario.conditions.values())

    @property
    def operating_points(self) -> int:
        return min(self.scenario.operating_points.count, self.header.faults)

    @cached_property
    def recipes(self) -> list[Recipe]:
        """One for each condition."""
        return [self.scenario.recipe(each) for each in self.conditions]

    @cached_property
    def variants(self) -> list[Variant]:
        """The grids on which each fault is simulated."""
        return list(dict.fromkeys(v for each in self.recipes for v in (each.clean, each.actual)))

    @cached_property
    def sequences(self) -> tuple[str, ...]:
        """Those that the dataset stores."""
        needed = {name for each in self.recipes for name in each.simulated_sequences}
        return tuple(name for name in SEQUENCES if name in needed)

    @property
    def has_model_error(self) -> bool:
        return any(variant.model_error for variant in self.variants)

    def is_coupled(self, variant: Variant) -> bool:
        """Whether its faults are beyond pandapower's short-circuit calculation."""
        in_transformers = self.scenario.faults.transformer_fault_share
        asked = variant.field or variant.other_events or in_transformers
        return bool(asked or needs_coupled_grid(self.header.network))

    @cached_property
    def transformers(self) -> Ints:
        """The branches that can have a fault."""
        network = self.header.network
        energised = network.buses.voltage_pu[network.branches.from_bus] != 0
        return np.flatnonzero(network.branches.is_transformer & energised)

    def faults_on(self, variant: Variant) -> int:
        """How many of the first faults some condition needs on this variant."""
        counts = zip(self.recipes, self.numbering.counts, strict=True)
        return max(count for recipe, count in counts if variant in (recipe.clean, recipe.actual))

    def share_of(self, fault: int, parts: int) -> tuple[int, range]:
        """With the faults cut into so many even parts, the number and faults of this one's."""
        faults = self.header.faults
        parts = min(parts, faults)
        part = fault * parts // faults
        return part, range(-(-part * faults // parts), -(-(part + 1) * faults // parts))

    def first_alike(self, fault: int, draws: list[int]) -> int:
        """The first fault that shares this one's operating point, and its part of each `draws`."""
        return max(
            self.share_of(fault, parts)[1].start for parts in (self.operating_points, *draws)
        )

    def is_test(self, operating_point: int) -> bool:
        return self.split_of(operating_point) == SPLITS.index("test")

    def split_of(self, operating_point: int) -> int:
        if not self.scenario.splits:
            return -1
        return int(np.searchsorted(np.cumsum(self.split_sizes), operating_point, side="right"))

    @cached_property
    def split_sizes(self) -> Ints:
        """Operating points in each split. One that is asked for gets at least one."""
        splits = self.scenario.splits
        count = self.operating_points
        shares = np.array([splits.train, splits.validation, splits.test] if splits else [1.0])
        sizes = np.maximum(np.round(shares * count), shares > 0).astype(int)
        sizes[sizes.argmax()] += count - sizes.sum()
        return sizes

    def spans(self, faults: range) -> Iterator[range]:
        """Runs of these faults that share an operating point and every variant's draw."""
        start = faults.start
        cuts = {self.operating_points, *(parts for each in self.variants for parts in each.draws)}
        while start < faults.stop:
            stop = min(faults.stop, *(self.share_of(start, parts)[1].stop for parts in cuts))
            yield range(start, stop)
            start = stop

    def chunks(self, first_event: int, size: int) -> Iterator[range]:
        """Events in tasks of at most `size`, smaller where there is much to solve."""
        most_faults = 2 if self.scenario.engine == "emt" else self.header.faults
        while first_event < self.header.events:
            first = self.numbering.fault_of(first_event)
            spans = self.spans(range(first, min(first + most_faults, self.header.faults)))
            last = [span for span, _ in zip(spans, range(_SOLVES_A_CHUNK), strict=False)][-1]
            stop = min(self.numbering.events_before(last.stop), self._stop(first_event, size))
            yield range(first_event, stop)
            first_event = stop

    def slices(self, first_event: int, size: int) -> Iterator[slice]:
        """Events in parts of at most `size`, for work that solves nothing."""
        while first_event < self.header.events:
            stop = self._stop(first_event, size)
            yield slice(first_event, stop)
            first_event = stop

    def _stop(self, first_event: int, size: int) -> int:
        """Recordings are large and slow, so few of them go into one part."""
        fault = self.numbering.fault_of(first_event)
        for condition, count in zip(self.conditions, self.numbering.counts, strict=True):
            if condition.recording and fault < count:
                values = 3 * condition.recording.recorders.steps * len(self.header.sensors)
                size = min(size, _RECORDED_A_CHUNK, max(1, _RECORDED_VALUES_A_CHUNK // values))
        return min(first_event + size, self.header.events)
