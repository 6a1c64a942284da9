"""Scores of one method, added up chunk by chunk.

A failure is never dropped: an event with no answer counts as a wrong line. Only the errors, which
exact percentiles need, are kept for each event.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from faultloc.arrays import Bools, Floats, Ints
from faultloc.estimates import Estimates, Status
from faultloc.grid.network import Network
from faultloc.truth import FAULT_TYPES, NO_FAULT, Truth

_R_EDGES_OHM = (1, 10, 50)
_X_EDGES = (0.1, 0.3, 0.7, 0.9)
_AT_BUS = 0.02  # a line fault this close to a faulted bus counts as finding it

BREAKDOWNS = ("line", "type", "resistance", "x")


@dataclass(frozen=True)
class Score:
    """Shares are in percent. A figure with no events behind it is None.

    Errors and coverage are over line faults whose line is right; `right_line` and `within_1` over
    all line faults; `located` and `sure_and_wrong` over all events.
    """

    events: int
    line_faults: int
    right_line_percent: float | None
    within_1_percent: float | None
    mean_error_percent: float | None
    median_error_percent: float | None
    p95_error_percent: float | None
    mean_error_km: float | None
    median_error_km: float | None
    p95_error_km: float | None
    located_percent: float | None
    sure_and_wrong_percent: float | None
    coverage_percent: float | None
    bad_found_percent: float | None
    good_flagged_percent: float | None
    no_fault_found_percent: float | None
    bus_found_percent: float | None
    not_converged: int
    microseconds_per_event: float | None


class Tally:
    def __init__(self, network: Network, conditions: int) -> None:
        self._network, self._conditions = network, conditions
        self.labels: dict[str, list[str]] = {
            "all": ["all"],
            "line": network.lines.name.tolist(),
            "type": list(FAULT_TYPES),
            "resistance": _bin_labels(_R_EDGES_OHM, " ohm"),
            "x": _bin_labels(_X_EDGES, ""),
        }
        self._sums: dict[str, dict[str, Any]] = {by: {} for by in self.labels}
        self._kept: dict[str, list[Any]] = {key: [] for key in ("error", "condition", *BREAKDOWNS)}

    def add(self, truth: Truth, estimates: Estimates, seconds: Floats) -> None:
        right = (truth.line >= 0) & (estimates.line == truth.line) & np.isfinite(estimates.x)
        error = abs(estimates.x - truth.x)
        counts = self._counts(truth, estimates, right, error) | {"seconds": seconds}
        groups = _groups(truth)
        for by, sums in self._sums.items():
            width, member = len(self.labels[by]), groups[by] >= 0
            cell = truth.condition[member].astype(int) * width + groups[by][member]
            for name, values in counts.items():
                added = np.bincount(cell, values[member], self._conditions * width)
                sums[name] = sums.get(name, 0) + added
        for key, values in (
            groups | {"error": error.astype("f4"), "condition": truth.condition}
        ).items():
            if key in self._kept:
                self._kept[key].append(values[right])

    def _counts(self, truth: Truth, said: Estimates, right: Bools, error: Floats) -> dict[str, Any]:
        lines, located = self._network.lines, said.status == Status.LOCATED
        end = np.where(said.x < 0.5, lines.from_bus[said.line], lines.to_bus[said.line])
        at_end = (said.line >= 0) & (end == truth.bus) & (np.minimum(said.x, 1 - said.x) <= _AT_BUS)
        bus_found = (truth.bus >= 0) & ((said.bus == truth.bus) | at_end)
        quiet = truth.fault_type == NO_FAULT
        return {
            "events": np.ones(len(truth)),
            "line_faults": truth.line >= 0,
            "right": right,
            "within_1": right & (error <= 0.01),
            "located": located,
            "sure_and_wrong": located & ~right & ~bus_found,
            "intervals": right & np.isfinite(said.x_low + said.x_high),
            "covered": right & (said.x_low - 1e-9 <= truth.x) & (truth.x <= said.x_high + 1e-9),
            "bad": truth.outlier.sum(axis=1),
            "bad_found": (truth.outlier & said.bad_sensors).sum(axis=1),
            "good": (~truth.outlier).sum(axis=1),
            "good_flagged": (~truth.outlier & said.bad_sensors).sum(axis=1),
            "quiet": quiet,
            "quiet_found": quiet & (said.status == Status.NO_FAULT),
            "bus_faults": truth.bus >= 0,
            "bus_found": bus_found,
            "not_converged": ~said.converged,
        }

    def scores(self, by: str) -> list[dict[str, Score]]:
        """For each condition, the score of each group that has events."""
        labels, kept = self.labels[by], {k: np.concatenate(v) for k, v in self._kept.items()}
        cell = kept["condition"].astype(np.int32) * len(labels) + kept.get(by, 0)
        order = np.argsort(cell, kind="stable")
        starts = np.append(
            0, np.cumsum(np.bincount(cell, minlength=self._conditions * len(labels)))
        )
        found: list[dict[str, Score]] = [{} for _ in range(self._conditions)]
        for number in np.flatnonzero(self._sums[by]["events"]):
            rows = order[starts[number] : starts[number + 1]]
            error = kept["error"][rows].astype(float)
            error_km = error * self._network.lines.length_km[kept["line"][rows]]
            sums = {name: values[number] for name, values in self._sums[by].items()}
            condition, group = divmod(number, len(labels))
            found[condition][labels[group]] = _score(sums, 100 * error, error_km)
        return found


def _groups(truth: Truth) -> dict[str, Ints]:
    """Each event's group in each breakdown, or -1."""
    kind = np.select(
        [truth.fault_type == name for name in FAULT_TYPES], range(len(FAULT_TYPES)), -1
    )
    return {
        "all": np.zeros(len(truth), np.int8),
        "line": truth.line,
        "type": kind.astype(np.int8),
        "resistance": np.where(kind >= 0, np.digitize(truth.r_fault_ohm, _R_EDGES_OHM), -1).astype(
            np.int8
        ),
        "x": np.where(truth.line >= 0, np.digitize(truth.x, _X_EDGES), -1).astype(np.int8),
    }


def _bin_labels(edges: tuple[float, ...], unit: str) -> list[str]:
    between = [f"{low:g} to {high:g}{unit}" for low, high in pairwise(edges)]
    return [f"under {edges[0]:g}{unit}", *between, f"{edges[-1]:g}{unit} and up"]


def _score(sums: dict[str, float], error_percent: Floats, error_km: Floats) -> Score:
    def share(part: str, whole: str) -> float | None:
        return float(100 * sums[part] / sums[whole]) if sums[whole] else None

    percent, km = _statistics(error_percent), _statistics(error_km)
    seconds = sums["seconds"] / sums["events"]
    return Score(
        events=int(sums["events"]),
        line_faults=int(sums["line_faults"]),
        right_line_percent=share("right", "line_faults"),
        within_1_percent=share("within_1", "line_faults"),
        mean_error_percent=percent[0],
        median_error_percent=percent[1],
        p95_error_percent=percent[2],
        mean_error_km=km[0],
        median_error_km=km[1],
        p95_error_km=km[2],
        located_percent=share("located", "events"),
        sure_and_wrong_percent=share("sure_and_wrong", "events"),
        coverage_percent=share("covered", "intervals"),
        bad_found_percent=share("bad_found", "bad"),
        good_flagged_percent=share("good_flagged", "good"),
        no_fault_found_percent=share("quiet_found", "quiet"),
        bus_found_percent=share("bus_found", "bus_faults"),
        not_converged=int(sums["not_converged"]),
        microseconds_per_event=float(1e6 * seconds) if np.isfinite(seconds) else None,
    )


def _statistics(errors: Floats) -> list[float | None]:
    """The mean, median and 95th percentile. One unknown length leaves the km unknown."""
    if not len(errors) or np.isnan(errors).any():
        return [None, None, None]
    return [float(errors.mean()), *np.percentile(errors, [50, 95]).tolist()]
