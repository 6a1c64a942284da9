"""What the inspecting and checking commands print for a person."""

import textwrap
from collections.abc import Iterable

from faultloc.core.errors import listing
from faultloc.report.tables import (
    Json,
)


def _fields(*pairs: tuple[str, object]) -> str:
    shown = [(label, value) for label, value in pairs if value]
    width = max(len(label) for label, _ in shown) + 2
    return "\n".join(
        textwrap.fill(
            str(value),
            100,
            initial_indent=label.ljust(width),
            subsequent_indent=" " * width,
            break_on_hyphens=False,
        )
        for label, value in shown
    )


def _bullets(title: str, items: Iterable[str]) -> str:
    wrapped = (
        textwrap.fill(
            item, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
        for item in items
    )
    return "\n".join([title, *wrapped])


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)


def dataset_summary(summary: Json) -> str:
    points = f"{summary['operating_points']}, of which {summary['outages']} with an outage"
    redrawn = f"{summary['islanded']} split the network, {summary['diverged']} did not converge"
    fields = _fields(
        ("network", summary["network"]),
        ("sensors", f"{len(summary['sensors'])}: {listing(summary['sensors'], 24)}"),
        (
            "made by",
            f"faultloc {summary['versions']['faultloc']}, "
            f"{summary['engine']} engine, seed {summary['seed']}",
        ),
        (
            "events",
            f"{summary['events']:,}, from {summary['faults']:,} faults "
            f"on {summary['faulted_lines']} lines",
        ),
        *(
            (key, _counts(summary[key]))
            for key in ("types", "switchings", "conditions", "recordings", "splits", "outliers")
        ),
        ("operating points", points),
        ("drawn again", redrawn if summary["islanded"] + summary["diverged"] else ""),
    )
    problems = summary["problems"]
    return f"{fields}\n\n{_bullets('INCONSISTENT', problems) if problems else 'every check holds'}"
