"""The figures of one method on some events, from their counts and errors."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Floats


@dataclass(frozen=True)
class Score:
    """Shares are in percent. A figure with no events behind it is None.

    Errors and coverage are over line faults whose line is right; `right_line` and `within_1` over
    all line faults; `located`, `unexplained`, `sure_and_wrong` and `misled` over all events. Of
    two faults at once, either counts. A broken conductor has a line to be named, but no error.

    `detected` is over all faults, and `false_alarm` over all other events. The errors in time are
    over the recorded faults for which that time was found.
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
    misled_percent: float | None
    unexplained_percent: float | None
    transformer_found_percent: float | None
    open_line_found_percent: float | None
    detected_percent: float | None
    false_alarm_percent: float | None
    refused: int
    mean_start_error_ms: float | None
    mean_clearing_error_ms: float | None


def score_of(sums: dict[str, float], error_percent: Floats, error_km: Floats) -> Score:
    def share(part: str, whole: str) -> float | None:
        return float(100 * sums[part] / sums[whole]) if sums[whole] else None

    def mean(total: str, count: str) -> float | None:
        return float(sums[total] / sums[count]) if sums[count] else None

    percent = _statistics(error_percent)
    km = _statistics(error_km)
    seconds = sums["seconds"] / sums["events"]
    return Score(
        events=int(sums["events"]),
        line_faults=int(sums["line_faults"]),
        right_line_percent=share("right", "line_faults"),
        within_1_percent=share("within_1", "line_shorts"),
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
        misled_percent=share("misled", "events"),
        unexplained_percent=share("unexplained", "events"),
        transformer_found_percent=share("transformer_found", "transformer_faults"),
        open_line_found_percent=share("open_line_found", "open_lines"),
        detected_percent=share("detected", "faults"),
        false_alarm_percent=share("false_alarms", "quiet"),
        refused=int(sums["refused"]),
        mean_start_error_ms=mean("start_error_ms", "starts"),
        mean_clearing_error_ms=mean("clearing_error_ms", "clearings"),
    )


def _statistics(errors: Floats) -> list[float | None]:
    """The mean, median and 95th percentile. One unknown length leaves the km unknown."""
    if not len(errors) or np.isnan(errors).any():
        return [None, None, None]
    return [float(errors.mean()), *np.percentile(errors, [50, 95]).tolist()]
