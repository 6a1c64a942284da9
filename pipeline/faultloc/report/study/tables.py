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
_SUMMARY_COLUMNS = (
    ("right line %", "right_line_percent", 1),
    ("within 1%", "within_1_percent", 1),
    ("mean error %", "mean_error_percent", 2),
    ("misled %", "misled_percent", 2),
)


def score_tables(scores: list[Json], by: str | None = None) -> list[TextTable]:
    """Accuracy, then honesty. With `by`, a row for each group of that breakdown."""
    labels = ["condition", "method", *([by] if by else [])]
    conditions = list(dict.fromkeys(score["condition"] for score in scores))
    rows = [
        ([score["condition"], score["method"], *([group] if by else [])], figures)
        for score in sorted(scores, key=lambda score: conditions.index(score["condition"]))
        for group, figures in (score[f"by_{by}"] if by else {"": score}).items()
    ]
    tables = []
    for title, columns in (
        (
            "Accuracy (errors are over the events whose line is right)",
            (("events", "events", 0), *_SCORE_COLUMNS),
        ),
        ("Honesty", _HONESTY_COLUMNS),
    ):
        filled = [c for c in columns if any(f[c[1]] is not None for _, f in rows)]
        filled = [c for c in filled if c[1] != "not_converged" or any(f[c[1]] for _, f in rows)]
        body = [
            [*names, *(number(f[key], places) for _, key, places in filled)] for names, f in rows
        ]
        tables.append(TextTable(title, [*labels, *(c[0] for c in filled)], body, len(labels)))
    return tables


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
        total = sum(w * (score[key] or 0) for w, score in zip(weights, scores, strict=True))
        return total / sum(weights) if sum(weights) else None

    return {
        "events": sum(events),
        "line_faults": sum(faults),
        "right_line_percent": mean("right_line_percent", faults),
        "within_1_percent": mean("within_1_percent", faults),
        "mean_error_percent": mean("mean_error_percent", right),
        "misled_percent": mean("misled_percent", events),
    }
