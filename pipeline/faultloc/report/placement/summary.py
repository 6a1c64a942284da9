"""What the placement commands print for a person."""

import textwrap

from faultloc.core.errors import listing
from faultloc.placement.results import Check, Optimum
from faultloc.report.placement import tables, words
from faultloc.report.placement.words import Brief
from faultloc.report.summaries import _bullets, _fields


def checks_summary(checks: list[Check], brief: Brief) -> str:
    """The verdicts come last, where a terminal leaves them in view."""
    first = checks[0]
    blocks: list[object] = [
        tables.compared_lines(checks, brief) if checks[1:] else tables.lines_in_brief(first, brief),
        *(_bullets(f"Weak points of {each.placement}", words.findings(each)) for each in checks),
        tables.side_by_side(checks, brief) if checks[1:] else tables.accuracy(first, brief),
    ]
    notes = [f"In the field, the locator has {words.delivery(checks, brief.network)}."]
    if not checks[1:]:
        cost = "" if first.cost is None else f", for {words.money(first.cost)}"
        notes = [f"{words.equipment(first)}{cost}.", *notes, *words.field_caution(first, brief)]
    notes += [f"Warning: {each}." for each in first.warnings]
    blocks.append("\n".join(textwrap.fill(each, 100, break_on_hyphens=False) for each in notes))
    return "\n\n".join([*map(str, blocks), "\n".join(words.verdict(e, brief) for e in checks)])


def optimum_summary(optimum: Optimum, check: Check, brief: Brief) -> str:
    missed = optimum.failing_lines
    outcome = f"MISSED on {listing(missed, 40)}" if missed else "met"
    summary = _fields(
        ("sensors", f"{len(optimum.sensors)}: {', '.join(optimum.sensors)}"),
        ("devices", optimum.devices),
        ("cost", words.money(optimum.cost)),
        ("objective", words.objective(optimum)),
        ("in the field", words.delivery([check], brief.network)),
        (
            "worst loss",
            f"{optimum.worst_loss_error_percent:.2f}% mean error on the ideal grid, with each "
            "line's worst sensor lost",
        ),
        ("blind lines", listing(optimum.blind_lines, 40)),
        ("mistakable lines", listing(optimum.mistakable_lines, 40)),
        *(("warning", each) for each in optimum.warnings),
        ("requirement", optimum.requirement and f"{optimum.requirement}: {outcome}"),
    )
    bought = [tables.purchases(optimum, brief)] if optimum.devices else []
    return "\n\n".join(map(str, [*bought, tables.accuracy(check, brief), summary]))
