"""What the placement commands print for a person."""

import textwrap

from faultloc.core.errors import listing
from faultloc.placement.results import Optimum, PlacementCheck
from faultloc.report.placement import tables, words
from faultloc.report.placement.words import Request
from faultloc.report.summaries import _bullets, _fields

_MOST_UNDETECTED = 20
_MOST_LINES = 40


def prediction_summary(checks: list[PlacementCheck], request: Request) -> str:
    """What is known before any fault is simulated."""
    blocks = [str(tables.accuracy(each, request)) for each in checks]
    return "\n\n".join([*blocks, "Simulating faults to test this prediction.\n"])


def checks_summary(checks: list[PlacementCheck], request: Request) -> str:
    """The verdicts come last, where a terminal leaves them in view."""
    first = checks[0]
    notes = [f"In realistic simulation, the locator has {words.delivery(checks, request.network)}."]
    if checks[1:]:
        by_line = tables.compared_lines(checks, request)
        overall = tables.side_by_side(checks, request)
    else:
        by_line = tables.lines_in_brief(first, request)
        overall = tables.accuracy(first, request)
        cost = "" if first.cost is None else f", for {words.money(first.cost)}"
        notes.insert(0, f"{words.equipment(first)}{cost}.")
        if request.requirement.overall:  # the verdict does not name them then
            notes += words.short_lines(first, request, _MOST_LINES)
    notes += [f"Warning: {each}." for each in first.warnings]

    blocks: list[object] = [by_line]
    for each in checks:
        blocks.append(
            _bullets(f"Weak points of {each.placement}", words.weak_points(each, request))
        )
    blocks.append(overall)
    for each in checks:
        blocks += tables.from_frames(each, request, _MOST_UNDETECTED)
    blocks.append("\n".join(textwrap.fill(each, 100, break_on_hyphens=False) for each in notes))
    blocks.append("\n".join(words.verdict(each, request, _MOST_LINES) for each in checks))
    return "\n\n".join(map(str, blocks))


def optimum_summary(optimum: Optimum, check: PlacementCheck, request: Request) -> str:
    facts = _fields(
        ("sensors", f"{len(optimum.sensors)}: {', '.join(optimum.sensors)}"),
        ("devices", optimum.devices),
        ("cost", words.money(optimum.cost)),
        ("objective", words.objective(optimum)),
        ("realistic figures", f"count on {words.delivery([check], request.network)}"),
        (
            "worst loss",
            f"{optimum.worst_loss_error_percent:.2f}% mean error on the ideal grid, with each "
            "line's worst sensor lost",
        ),
        ("blind lines", listing(optimum.blind_lines, _MOST_LINES)),
        ("mistakable lines", listing(optimum.mistakable_lines, _MOST_LINES)),
        *(("warning", each) for each in optimum.warnings),
    )
    blocks: list[object] = []
    if optimum.devices or any(each.substation for each in optimum.purchases):
        blocks.append(tables.purchases(optimum, request))
    blocks += [
        tables.accuracy(check, request),
        *tables.from_frames(check, request, _MOST_UNDETECTED),
    ]
    blocks.append(facts)
    if optimum.requirement:
        blocks.append(words.verdict(check, request, _MOST_LINES))
    return "\n\n".join(map(str, blocks))
