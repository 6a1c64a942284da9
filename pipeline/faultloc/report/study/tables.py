"""Scores as tables, for the terminal and for the report alike."""

from faultloc.report.tables import Json, TextTable, number

# Each column's heading, key and decimals.
_SCORE_COLUMNS = (
    ("right line %", "right_line_percent", 1),
    ("within 1%", "within_1_percent", 1),
    ("mean %", "mean_error_percent", 3),
    ("median %", "median_error_percent", 3),
    ("p95 %", "p95_error_percent", 3),
    ("mean km", "mean_error_km", 2),
    ("median km", "median_error_km", 2),
    ("p95 km", "p95_error_km", 2),
    ("us/event", "microseconds_per_event", 0),
)
_HONESTY_COLUMNS = (
    ("located %", "located_percent", 1),
    ("sure, wrong %", "sure_and_wrong_percent", 2),
    ("misled %", "misled_percent", 2),
    ("unexplained %", "unexplained_percent", 1),
    ("coverage %", "coverage_percent", 1),
    ("bad found %", "bad_found_percent", 1),
    ("good flagged %", "good_flagged_percent", 2),
    ("no-fault found %", "no_fault_found_percent", 1),
    ("bus found %", "bus_found_percent", 1),
    ("transformer found %", "transformer_found_percent", 1),
    ("open line found %", "open_line_found_percent", 1),
    ("unconverged", "not_converged", 0),
)
_DETECTION_COLUMNS = (
    ("detected %", "detected_percent", 1),
    ("false alarms %", "false_alarm_percent", 1),
    ("start error ms", "mean_start_error_ms", 1),
    ("clearing error ms", "mean_clearing_error_ms", 1),
    ("refused", "refused", 0),
)
_SHOWN_IF_ANY = ("not_converged", "refused")
_SUMMARY_COLUMNS = (
    ("right line %", "right_line_percent", 1),
    ("within 1%", "within_1_percent", 1),
    ("mean error %", "mean_error_percent", 2),
    ("misled %", "misled_percent", 2),
)


def score_tables(scores: list[Json], by: str | None = None) -> list[TextTable]:
    """Accuracy, honesty, and detection where there was any to do.

    With `by`, there is a row for each group of that breakdown.
    """
    labels = ["condition", "method", *([by] if by else [])]
    conditions = list(dict.fromkeys(score["condition"] for score in scores))
    rows = [
        ([score["condition"], score["method"], *([group] if by else [])], figures)
        for score in sorted(scores, key=lambda score: conditions.index(score["condition"]))
        for group, figures in (score[f"by_{by}"] if by else {"": score}).items()
    ]
    accuracy = (("events", "events", 0), *_SCORE_COLUMNS)
    tables = [
        _table("Accuracy (errors are over the events whose line is right)", labels, accuracy, rows),
        _table("Honesty", labels, _HONESTY_COLUMNS, rows),
    ]
    signs = ("false_alarm_percent", "mean_start_error_ms")
    detecting = {
        score["condition"]
        for score in scores
        if score["refused"] or any(score[key] is not None for key in signs)
    }
    if shown := [(names, figures) for names, figures in rows if names[0] in detecting]:
        tables.append(_table("Detection", labels, _DETECTION_COLUMNS, shown))
    return tables


def _table(
    title: str,
    labels: list[str],
    columns: tuple[tuple[str, str, int], ...],
    rows: list[tuple[list[str], Json]],
) -> TextTable:
    """A column that says nothing of any row is left out."""
    filled = [
        (heading, key, places)
        for heading, key, places in columns
        if any(row[key] if key in _SHOWN_IF_ANY else row[key] is not None for _, row in rows)
    ]
    body = [[*names, *(number(row[key], n) for _, key, n in filled)] for names, row in rows]
    return TextTable(title, [*labels, *(heading for heading, _, _ in filled)], body, len(labels))


def summary_table(by_method: dict[str, list[Json]]) -> TextTable:
    overall = {method: pooled(own) for method, own in by_method.items()}
    rows = [
        [method, *(number(score[key], places) for _, key, places in _SUMMARY_COLUMNS)]
        for method, score in overall.items()
    ]
    headings = ["method", *(heading for heading, _, _ in _SUMMARY_COLUMNS)]
    return TextTable("All conditions together", headings, rows)


def pooled(scores: list[Json]) -> Json:
    """The summary's figures over several conditions, each weighted by the events behind it."""
    events = [score["events"] for score in scores]
    faults = [score["line_faults"] for score in scores]
    right = [score["line_faults"] * (score["right_line_percent"] or 0) for score in scores]

    def mean(key: str, weights: list[float]) -> float | None:
        known = [(w, s[key]) for w, s in zip(weights, scores, strict=True) if s[key] is not None]
        total = sum(weight for weight, _ in known)
        return sum(weight * value for weight, value in known) / total if total else None

    return {
        "events": sum(events),
        "line_faults": sum(faults),
        "right_line_percent": mean("right_line_percent", faults),
        "within_1_percent": mean("within_1_percent", faults),
        "mean_error_percent": mean("mean_error_percent", right),
        "misled_percent": mean("misled_percent", events),
    }
