"""The reports of `faultloc placement`: one page for the decision, then the evidence."""

from dataclasses import replace
from pathlib import Path

from faultloc.core.errors import listing
from faultloc.placement.results import Optimum, PlacementCheck
from faultloc.placement.search.catalogue import DeviceCatalogue
from faultloc.report.figures import MOST_LINES
from faultloc.report.page import Section, Verdict, write_page
from faultloc.report.placement import figures, tables, words
from faultloc.report.placement.words import Request
from faultloc.report.sections import assumptions

# So many names fit the first page. The pages after it have them all.
_FIRST_PAGE_LINES = 10
_FIRST_PAGE_SENSORS = 30
_FIRST_PAGE_PURCHASES = 16
_MOST_UNDETECTED = 200
_KEY = "3-18 is the current at bus 3 into the line towards bus 18, and V3 the voltage of bus 3."


def write_check_page(path: Path, checks: list[PlacementCheck], request: Request) -> None:
    first = checks[0]
    if checks[1:]:
        facts = [(each.placement, _sensors(each, _FIRST_PAGE_LINES)) for each in checks]
        decision = Section(
            "The placements", facts=facts, tables=[tables.side_by_side(checks, request)]
        )
        evidence = [Section("Each line compared", tables=[tables.compared_lines(checks, request)])]
    else:
        no_price = "not priced: give --device-cost or --channel-cost"
        facts = [
            ("Sensors", _sensors(first, _FIRST_PAGE_SENSORS)),
            ("Cost", no_price if first.cost is None else words.money(first.cost)),
        ]
        decision = Section("The placement", facts=facts, tables=[tables.accuracy(first, request)])
        evidence = []
    for each in checks:
        evidence += _evidence(each, request, f"{each.placement}: " if checks[1:] else "")
    verdicts = [_verdict(each, request) for each in checks]
    _write(path, "Placement check", verdicts, decision, evidence, checks, request)


def write_plan_page(
    path: Path,
    optimum: Optimum,
    check: PlacementCheck,
    catalogue: DeviceCatalogue,
    request: Request,
) -> None:
    buses = list(dict.fromkeys(request.bus(each.bus) for each in optimum.purchases))
    headline = "Nothing more is needed"
    if buses:
        headline = (
            f"To buy: {words.counted(len(optimum.purchases), catalogue.noun)} at "
            f"{words.counted(len(buses), 'substation')}, for {words.money(optimum.cost)}"
        )
    usual = (
        f"No requirement was stated, so lines are judged by the usual one ({check.requirement})."
    )
    detected = [words.detection(check.frames, request)] if check.frames else []
    verdict = Verdict("doubt", headline, [usual, *detected])
    if optimum.requirement:
        judged = _verdict(check, request)
        verdict = replace(judged, details=[f"{headline}.", *judged.details])

    costs = catalogue.costs
    prices = f"{words.money(catalogue.unit_price)} a {catalogue.noun}"
    if costs.substation:
        prices += f", and {words.money(costs.substation)} a new substation"
    if costs.budget is not None:
        prices += f"; the budget is {words.money(costs.budget)}"
    facts = [
        ("Installed", listing(optimum.installed, _FIRST_PAGE_LINES) or "nothing yet"),
        ("Cost", f"{words.money(optimum.cost)}, at {prices}"),
        ("Then in all", words.equipment(check)),
        ("Objective", words.objective(optimum)),
    ]
    shown = [tables.accuracy(check, request)]
    if len(optimum.purchases) > _FIRST_PAGE_PURCHASES:
        facts.insert(0, ("Buy at", listing(buses, _FIRST_PAGE_SENSORS)))
    elif optimum.purchases:
        shown.append(tables.purchases(optimum, request))
    gains = Section(
        "What each purchase gains",
        picture=figures.gains(optimum, request),
        tables=[tables.steps(optimum, request)],
    )
    decision = Section("The plan", facts=facts, tables=shown)
    evidence = [gains, *_evidence(check, request, "", optimum.installed)]
    _write(path, "Placement plan", [verdict], decision, evidence, [check], request)


def _write(
    path: Path,
    title: str,
    verdicts: list[Verdict],
    decision: Section,
    evidence: list[Section],
    checks: list[PlacementCheck],
    request: Request,
) -> None:
    warnings = [Verdict("doubt", "Warning", [f"{each}."]) for each in checks[0].warnings]
    assumed = words.assumed(checks, request)
    gaps = request.network.warnings
    sections = [
        decision,
        Section("What is assumed", facts=assumed),
        replace(evidence[0], starts_page=True),
        *evidence[1:],
        assumptions(request.network),
        *([Section("Gaps in the network's data", items=list(gaps))] if gaps else []),
    ]
    write_page(
        path, f"{title} on {request.network.name}", verdicts + warnings, sections, fitted=True
    )


def _verdict(check: PlacementCheck, request: Request) -> Verdict:
    details = words.short_lines(check, request, _FIRST_PAGE_LINES)
    if check.frames:
        details.append(words.detection(check.frames, request))
    return Verdict("good" if check.passed else "bad", words.verdict(check, request, 0), details)


def _sensors(check: PlacementCheck, most: int) -> str:
    return f"{words.equipment(check)}: {listing(check.sensors, most)}"


def _evidence(
    check: PlacementCheck, request: Request, prefix: str, installed: list[str] | None = None
) -> list[Section]:
    worst = f"The {MOST_LINES} worst lines. " if len(check.lines) > MOST_LINES else ""
    bars = " Bars are the 95% intervals of simulated faults." if check.monte_carlo else ""
    there = set(installed or ())
    new = ", ".join(name for name in check.sensors if name not in there)
    sensors = [("Installed", ", ".join(installed)), ("New", new)] if installed else []
    sections = [
        Section(
            "Map",
            f"Each line shows the share of its faults that are placed {request.within} "
            f"({request.conditions}). It is predicted, unless simulated faults refute that.",
            diagram=figures.share_map(check, request),
        ),
        Section(
            "Sensors",
            f"A name such as {_KEY}",
            facts=sensors,
            tables=[tables.sites(check, request)],
        ),
        Section("Weak points on the ideal grid", items=words.weak_points(check, request)),
        Section(
            "Each line's error",
            f"{worst}Points are predicted.{bars}",
            picture=figures.errors_by_line(check, request),
        ),
        Section(
            "Along each line",
            f"{worst}Positions count from the bus that is named first.",
            picture=figures.along_lines(check, request),
        ),
        Section(
            "Each line's figures",
            tables=[
                tables.predicted_lines(check, request),
                *tables.simulated_lines(check, request),
            ],
        ),
    ]
    if check.frames:
        text = (
            "The same faults were located twice. The difference is what the PMUs' filters and "
            "frame rate cost, together with the transients of the fault and of the CTs and VTs."
        )
        shown = tables.from_frames(check, request, _MOST_UNDETECTED)
        sections.insert(1, Section("From PMU frames", text, tables=shown))
    return [replace(each, title=prefix + each.title) for each in sections]
