"""Scores of one method, added up chunk by chunk.

A failure is never dropped: an event with no answer counts as a wrong line. Only the errors, which
exact percentiles need, are kept for each event.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.estimates import Estimates
from faultloc.core.recordings import Detections
from faultloc.core.sites import Kind
from faultloc.core.truth import LINE_FAULT_TYPES, Truth
from faultloc.grid.network import Network
from faultloc.score.figures import Score, score_of
from faultloc.score.outcomes import outcomes, with_the_fault_named

_R_EDGES_OHM = (1, 10, 50)
_X_EDGES = (0.1, 0.3, 0.7, 0.9)

BREAKDOWNS = ("line", "type", "resistance", "x")


class Tally:
    """`condition_sensors`, of shape (conditions, sensors), says which sensors each one reads."""

    def __init__(self, network: Network, condition_sensors: Bools) -> None:
        self._network = network
        self._condition_sensors = condition_sensors
        self._conditions = len(condition_sensors)
        self.labels: dict[str, list[str]] = {
            "all": ["all"],
            "line": network.lines.name.tolist(),
            "type": list(LINE_FAULT_TYPES),
            "resistance": _bin_labels(_R_EDGES_OHM, " ohm"),
            "x": _bin_labels(_X_EDGES, ""),
        }
        self._sums: dict[str, dict[str, Any]] = {by: {} for by in self.labels}
        self._kept: dict[str, list[Any]] = {key: [] for key in ("error", "condition", *BREAKDOWNS)}

    def add(
        self,
        truth: Truth,
        estimates: Estimates,
        seconds: Floats,
        detections: Detections | None = None,
    ) -> None:
        """`detections` goes with events that were found in recordings."""
        truth = with_the_fault_named(truth, estimates)
        read = self._condition_sensors[truth.condition]
        counts = outcomes(self._network, truth, estimates, detections, read)
        counts["seconds"] = seconds
        is_placed = counts["right"] & counts["line_shorts"]
        error = abs(estimates.x - truth.x)
        groups = _groups(truth)
        for by, sums in self._sums.items():
            width = len(self.labels[by])
            member = groups[by] >= 0
            cell = truth.condition[member].astype(int) * width + groups[by][member]
            for name, values in counts.items():
                added = np.bincount(cell, values[member], self._conditions * width)
                sums[name] = sums.get(name, 0) + added
        for key, values in (
            groups | {"error": error.astype("f4"), "condition": truth.condition}
        ).items():
            if key in self._kept:
                self._kept[key].append(values[is_placed])

    def scores(self, by: str) -> list[dict[str, Score]]:
        """For each condition, the score of each group that has events."""
        labels = self.labels[by]
        kept = {k: np.concatenate(v) for k, v in self._kept.items()}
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
            found[condition][labels[group]] = score_of(sums, 100 * error, error_km)
        return found


def score_estimates(network: Network, truth: Truth, estimates: Estimates) -> Score:
    """The score of some events in memory, whatever their conditions."""
    tally = Tally(network, np.ones((1, truth.outlier.shape[1]), bool))
    pooled = replace(truth, condition=np.zeros(len(truth), int))
    tally.add(pooled, estimates, np.full(len(truth), np.nan))
    return tally.scores("all")[0]["all"]


def _groups(truth: Truth) -> dict[str, Ints]:
    """Each event's group in each breakdown, or -1."""
    types = [truth.fault_type == name for name in LINE_FAULT_TYPES]
    resistance = np.digitize(truth.r_fault_ohm, _R_EDGES_OHM)
    x = np.digitize(truth.x, _X_EDGES)
    return {
        "all": np.zeros(len(truth), np.int8),
        "line": truth.line,
        "type": np.select(types, range(len(types)), -1).astype(np.int8),
        "resistance": np.where(truth.r_fault_ohm >= 0, resistance, -1).astype(np.int8),
        "x": np.where(truth.site.is_a(Kind.LINE), x, -1).astype(np.int8),
    }


def _bin_labels(edges: tuple[float, ...], unit: str) -> list[str]:
    between = [f"{low:g} to {high:g}{unit}" for low, high in pairwise(edges)]
    return [f"under {edges[0]:g}{unit}", *between, f"{edges[-1]:g}{unit} and up"]
