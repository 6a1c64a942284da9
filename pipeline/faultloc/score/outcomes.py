"""What is right and wrong about each event's answer. A score adds these up."""

from dataclasses import replace
from typing import Any

import numpy as np

from faultloc.core.arrays import Bools
from faultloc.core.estimates import Estimates, Status
from faultloc.core.recordings import Detections
from faultloc.core.sites import Kind
from faultloc.core.truth import FAULT_TYPES, NO_FAULT, Truth
from faultloc.grid.network import Network

_AT_BUS = 0.02  # a line fault this close to a faulted bus counts as finding it
_MISLEADING = 0.02  # a fault further than this share of the line outside its interval misleads


def outcomes(
    network: Network, truth: Truth, said: Estimates, detections: Detections | None, read: Bools
) -> dict[str, Any]:
    """Arrays with one number an event. `read`, (events, sensors), marks the sensors in use."""
    lines = network.lines
    site = truth.site
    found = detections or Detections.blank(len(truth))
    # Nothing outside a line shows where its conductor broke, so that place is not asked for.
    is_short = np.isin(truth.fault_type, FAULT_TYPES)
    right = site.is_a(Kind.LINE) & (said.line == truth.line) & (np.isfinite(said.x) | ~is_short)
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
    misled_later = _misled_later(truth, found)
    has_open_line = truth.open_line >= 0
    good = ~truth.outlier & read
    quiet = truth.fault_type == NO_FAULT
    return {
        "events": np.ones(len(truth)),
        "line_faults": site.is_a(Kind.LINE),
        "line_shorts": site.is_a(Kind.LINE) & is_short,
        "right": right,
        "within_1": right & is_short & (abs(said.x - truth.x) <= 0.01),
        "located": located,
        "sure_and_wrong": sure_and_wrong,
        "misled": sure_and_wrong | (located & far_off) | misled_later,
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
        "false_alarms": quiet & (located | found.later_located),
        "quiet_found": quiet & (said.status == Status.NO_FAULT),
        "bus_faults": site.is_a(Kind.BUS),
        "bus_found": bus_found,
        "transformer_faults": in_transformer,
        "transformer_found": transformer_found,
        "open_lines": has_open_line,
        "open_line_found": has_open_line & (truth.open_line == said.open_line),
        "not_converged": ~said.converged,
        **_timing_counts(truth, found),
    }


def _misled_later(truth: Truth, found: Detections) -> Bools:
    """Whether a recording's further answer, as for a reclose, is sure of a wrong place."""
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


def with_the_fault_named(truth: Truth, said: Estimates) -> Truth:
    """Where the locator names the line of a second fault, the two faults change places."""
    named = (truth.second_line >= 0) & (said.line == truth.second_line)
    return replace(
        truth,
        second_line=np.where(named, truth.line, truth.second_line),
        second_x=np.where(named, truth.x, truth.second_x),
        line=np.where(named, truth.second_line, truth.line),
        x=np.where(named, truth.second_x, truth.x),
    )
