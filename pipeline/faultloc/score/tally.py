"""Scores of one method, added up chunk by chunk.

A failure is never dropped: an event with no answer counts as a wrong line. Only the errors, which
exact percentiles need, are kept for each event.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.estimates import Estimates, Status
from faultloc.core.recordings import Detections
from faultloc.core.sites import Kind
from faultloc.core.truth import FAULT_TYPES, LINE_FAULT_TYPES, NO_FAULT, Truth
from faultloc.grid.network import Network
from faultloc.score.figures import Score, score_of

_R_EDGES_OHM = (1, 10, 50)
_X_EDGES = (0.1, 0.3, 0.7, 0.9)
_AT_BUS = 0.02  # a line fault this close to a faulted bus counts as finding it
_MISLEADING = 0.02  # a fault further than this share of the line outside its interval misleads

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
        misled_later = _misled_later(truth, detections)
        truth = _with_the_fault_named(truth, estimates)
        right = truth.site.is_a(Kind.LINE) & (estimates.line == truth.line)
        # Nothing outside a line shows where its conductor broke, so that place is not asked for.
        is_short = np.isin(truth.fault_type, FAULT_TYPES)
        right &= np.isfinite(estimates.x) | ~is_short
        error = np.where(is_short, abs(estimates.x - truth.x), np.nan)
        counts = self._counts(truth, estimates, right, error)
        counts["seconds"] = seconds
        counts["line_shorts"] = counts["line_faults"] & is_short
        counts["misled"] |= misled_later
        counts["false_alarms"] |= misled_later & counts["quiet"]
        counts |= _timing_counts(truth, detections or Detections.blank(len(truth)))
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
                self._kept[key].append(values[right & is_short])

    def _counts(self, truth: Truth, said: Estimates, right: Bools, error: Floats) -> dict[str, Any]:
        lines = self._network.lines
        site = truth.site
        located = said.status == Status.LOCATED
        end = np.where(said.x < 0.5, lines.from_bus[said.line], lines.to_bus[said.line])
        at_end = said.site.is_a(Kind.LINE) & (end == truth.bus)
        at_end &= np.minimum(said.x, 1 - said.x) <= _AT_BUS
        bus_found = site.is_a(Kind.BUS) & ((said.bus == truth.bus) | at_end)
        in_transformer = site.is_a(Kind.TRANSFORMER)
        transformer_found = in_transformer & (said.site.index(Kind.TRANSFORMER) == site.element)
        sure_and_wrong = located & ~(right | bus_found | transformer_found)
        # A method that gives no interval stands by its x.
        below = np.where(np.isnan(said.x_low), said.x, said.x_low) - truth.x
        above = truth.x - np.where(np.isnan(said.x_high), said.x, said.x_high)
        far_off = right & (np.maximum(below, above) > _MISLEADING)
        has_open_line = truth.open_line >= 0
        good = ~truth.outlier & self._condition_sensors[truth.condition]
        quiet = truth.fault_type == NO_FAULT
        return {
            "events": np.ones(len(truth)),
            "line_faults": site.is_a(Kind.LINE),
            "right": right,
            "within_1": right & (error <= 0.01),
            "located": located,
            "sure_and_wrong": sure_and_wrong,
            "misled": sure_and_wrong | (located & far_off),
            "unexplained": said.status == Status.UNEXPLAINED,
            "intervals": right & np.isfinite(said.x_low + said.x_high),
            "covered": right & (said.x_low - 1e-9 <= truth.x) & (truth.x <= said.x_high + 1e-9),
            "bad": truth.outlier.sum(axis=1),
            "bad_found": (truth.outlier & said.bad_sensors).sum(axis=1),
            "good": good.sum(axis=1),
            "good_flagged": (good & said.bad_sensors).sum(axis=1),
            "faults": ~quiet,
            "detected": ~quiet & (said.status != Status.NO_FAULT),
            "quiet": quiet,
            "false_alarms": quiet & located,
            "quiet_found": quiet & (said.status == Status.NO_FAULT),
            "bus_faults": site.is_a(Kind.BUS),
            "bus_found": bus_found,
            "transformer_faults": in_transformer,
            "transformer_found": transformer_found,
            "open_lines": has_open_line,
            "open_line_found": has_open_line & (truth.open_line == said.open_line),
            "not_converged": ~said.converged,
        }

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


def _misled_later(truth: Truth, found: Detections | None) -> Bools:
    """Whether a recording's further answer, as for a reclose, is sure of a wrong place."""
    if found is None:
        return np.zeros(len(truth), bool)
    is_second = (truth.second_line >= 0) & (found.later_line == truth.second_line)
    x = np.where(is_second, truth.second_x, truth.x)
    is_right = is_second | (truth.site.is_a(Kind.LINE) & (found.later_line == truth.line))
    far_off = np.maximum(found.later_x_low - x, x - found.later_x_high) > _MISLEADING
    return found.later_located & (far_off | ~is_right)


def _timing_counts(truth: Truth, found: Detections) -> dict[str, Any]:
    is_fault = truth.fault_type != NO_FAULT
    start_error_s = np.where(is_fault, abs(found.start_s - truth.start_s), np.nan)
    clearing_error_s = abs(found.cleared_s - truth.cleared_s)
    return {
        "refused": found.refused,
        "starts": np.isfinite(start_error_s),
        "start_error_ms": 1e3 * np.nan_to_num(start_error_s),
        "clearings": np.isfinite(clearing_error_s),
        "clearing_error_ms": 1e3 * np.nan_to_num(clearing_error_s),
    }


def _with_the_fault_named(truth: Truth, said: Estimates) -> Truth:
    """Where the locator names the line of a second fault, that fault takes the first's place."""
    named = (truth.second_line >= 0) & (said.line == truth.second_line)
    return replace(
        truth,
        line=np.where(named, truth.second_line, truth.line),
        x=np.where(named, truth.second_x, truth.x),
    )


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
