"""Which fault, condition and repeat each event of a dataset is."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Ints


@dataclass(frozen=True)
class Numbering:
    """Events go fault by fault; within a fault condition by condition; within that by repeat.

    Condition k takes only the first `counts[k]` faults.
    """

    counts: tuple[int, ...]
    repeats: int

    def events_before(self, fault: int) -> int:
        return self.repeats * sum(min(fault, count) for count in self.counts)

    def fault_of(self, event: int) -> int:
        return bisect_right(range(event + 1), event, key=self.events_before) - 1

    def faults_of(self, events: range) -> range:
        return range(self.fault_of(events.start), self.fault_of(events.stop - 1) + 1)

    def rows_of(self, condition: int, events: int) -> int:
        """How many of the first `events` are under this condition."""
        fault = self.fault_of(events)
        rows = min(fault, self.counts[condition]) * self.repeats
        if fault < self.counts[condition]:
            first = self.first_copies(condition, range(fault, fault + 1))[0]
            rows += min(max(events - int(first), 0), self.repeats)
        return rows

    def first_copies(self, condition: int, faults: range) -> Ints:
        """The event of each of these faults' first repeat, as far as the condition takes them."""
        taken = range(faults.start, min(faults.stop, self.counts[condition]))
        earlier = np.arange(taken.start, taken.stop)[:, None] < np.array(self.counts[:condition])
        return self.first_events(taken) + self.repeats * earlier.sum(axis=1)

    def first_events(self, faults: range) -> Ints:
        fault = np.arange(faults.start, faults.stop)
        return self.repeats * np.minimum(fault[:, None], self.counts).sum(axis=1)

    def parts(self, events: range) -> tuple[Ints, Ints, Ints]:
        """Each event's fault, condition and repeat."""
        faults = self.faults_of(events)
        fault, condition = np.nonzero(
            np.arange(faults.start, faults.stop)[:, None] < np.array(self.counts)
        )
        number = np.arange(events.start, events.stop) - self.events_before(faults.start)
        copy, repeat = np.divmod(number, self.repeats)
        return faults.start + fault[copy], condition[copy], repeat
