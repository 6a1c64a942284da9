"""The reports of `faultloc placement`: one page for the decision, then the evidence."""

from dataclasses import replace
from pathlib import Path

from faultloc.core.errors import listing
from faultloc.placement.results import Check, Optimum
from faultloc.placement.search.catalogue import Catalogue
from faultloc.report.figures import MOST_LINES
from faultloc.report.page import Section, Verdict, write_page
from faultloc.report.placement import figures, tables, words
from faultloc.report.placement.words import Brief
from faultloc.report.sections import assumptions

# So many names fit the first page. The pages after it have them all.
_FIRST_PAGE_LINES = 10
_FIRST_PAGE_SENSORS = 30
_FIRST_PAGE_PURCHASES = 16
_KEY = "3-18 is the current at bus 3 into the line towards bus 18, and V3 the voltage of bus 3."


def write_check_page(path: Path, checks: list[Check], brief: Brief) -> None:
    first = checks[0]
    if checks[1:]:
        facts = [(each.placement, _sensors(each, _FIRST_PAGE_LINES)) for each in checks]
        decision = Section(
            "The placements", facts=facts, tables=[tables.side_by_side(checks, brief)]
        )
        evidence = [Section("Each line compared", tables=[tables.compared_lines(checks, brief)])]
    else:
        no_price = "not priced: give --device-cost or --channel-cost"
        facts = [
            ("Sensors", _sensors(first, _FIRST_PAGE_SENSORS)),
            ("Cost", no_price if first.cost is None else words.money(first.cost)),
        ]
        decision = Section("The placement", facts=facts, tables=[tables.accuracy(first, brief)])
        evidence = []
    for each in checks:
        evidence += _evidence(each, brief, f"{each.placement}: " * (len(checks) > 1))
    verdicts = [_verdict(each, brief) for each in checks]
    _write(path, "Placement check", verdicts, decision, evidence, checks, brief)


def write_plan_page(
    path: Path, optimum: Optimum, check: Check, catalogue: Catalogue, brief: Brief
) -> None:
    check = replace(check, placement="the plan")
    buses = list(dict.fromkeys(each.bus for each in optimum.purchases))
    headline = "Nothing more is needed"
    if buses:
        headline = (
            f"To buy: {words.counted(len(optimum.purchases), catalogue.noun)} at "
            f"{words.counted(len(buses), 'substation')}, for {words.money(optimum.cost)}"
        )
    usual = (
        f"No requirement was stated, so lines are judged by the usual one ({check.requirement})."
    )
    verdict = Verdict("doubt", headline, [usual])
    if optimum.requirement:
        judged = _verdict(check, brief)
        verdict = replace(judged, details=[f"{headline}.", *judged.details])

    costs = catalogue.costs
    prices = f"{words.money(catalogue.unit_price)} a {catalogue.noun}"
    prices += f", and {words.money(costs.substation)} a new substation" * bool(costs.substation)
    prices += "" if costs.budget is None else f"; the budget is {words.money(costs.budget)}"
    facts = [
        ("Installed", listing(optimum.installed, _FIRST_PAGE_LINES) or "nothing yet"),
        ("Cost", f"{words.money(optimum.cost)}, at {prices}"),
        ("Then in all", words.equipment(check)),
        ("Objective", words.objective(optimum)),
    ]
    shown = [tables.accuracy(check, brief)]
    if len(optimum.purchases) > _FIRST_PAGE_PURCHASES:
        facts.insert(0, ("Buy at", listing(buses, _FIRST_PAGE_SENSORS)))
    elif optimum.purchases:
        shown.append(tables.purchases(optimum, brief))
    gains = Section(
        "What each purchase gains",
        picture=figures.gains(optimum, brief),
        tables=[tables.steps(optimum, brief)],
    )
    decision = Section("The plan", facts=facts, tables=shown)
    evidence = [gains, *_evidence(check, brief, "", optimum.installed)]
    _write(path, "Placement plan", [verdict], decision, evidence, [check], brief)


def _write(
    path: Path,
    title: str,
    verdicts: list[Verdict],
    decision: Section,
    evidence: list[Section],
    checks: list[Check],
    brief: Brief,
) -> None:
    warnings = [Verdict("doubt", "Warning", [f"{each}."]) for each in checks[0].warnings]
    assumed = words.assumed(checks, brief)
    if gaps := brief.network.warnings:
        assumed.append(
            ("Network", f"Its data have {words.counted(len(gaps), 'gap')}, listed last.")
        )
    sections = [
        decision,
        Section("What is assumed", facts=assumed),
        replace(evidence[0], starts_page=True),
        *evidence[1:],
        assumptions(brief.network),
        *([Section("Gaps in the network's data", items=list(gaps))] if gaps else []),
    ]
    write_page(path, f"{title} on {brief.network.name}", verdicts + warnings, sections, fitted=True)


def _verdict(check: Check, brief: Brief) -> Verdict:
    details = words.field_caution(check, brief)
    if check.failing_lines:
        details.insert(
            0, f"Lines that fall short: {listing(check.failing_lines, _FIRST_PAGE_LINES)}."
        )
    return Verdict("good" if check.passed else "bad", words.verdict(check, brief, 0), details)


def _sensors(check: Check, most: int) -> str:
    return f"{words.equipment(check)}: {listing(check.sensors, most)}"


def _evidence(
    check: Check, brief: Brief, prefix: str, installed: list[str] | None = None
) -> list[Section]:
    worst = f"The {MOST_LINES} worst lines. " * (len(check.lines) > MOST_LINES)
    bars = " Bars are the 95% intervals of simulated faults." * bool(check.monte_carlo)
    there = set(installed or ())
    new = ", ".join(name for name in check.sensors if name not in there)
    sensors = [("Installed", ", ".join(installed)), ("New", new)] if installed else [("All", new)]
    sections = [
        Section(
            "Map",
            f"Each line shows the share of its faults that are placed {brief.within} "
            f"({brief.stress}). It is the predicted share, unless the simulated one refutes that.",
            diagram=figures.share_map(check, brief),
        ),
        Section("Sensors", f"A name such as {_KEY}", facts=sensors),
        Section("Weak points on the ideal grid", items=words.findings(check)),
        Section(
            "Each line's error",
            f"{worst}Points are predicted.{bars}",
            picture=figures.errors_by_line(check, brief),
        ),
        Section(
            "Along each line",
            f"{worst}Positions count from the bus that is named first.",
            picture=figures.along_lines(check, brief),
        ),
        Section(
            "Each line's figures",
            tables=[tables.predicted_lines(check, brief), *tables.simulated_lines(check, brief)],
        ),
    ]
    return [replace(each, title=prefix + each.title) for each in sections]
