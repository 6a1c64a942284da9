"""A placement's figures as tables, for the terminal and for pages alike."""

from faultloc.placement.assumptions import Condition
from faultloc.placement.results import Check, LineResult, Optimum, Simulated
from faultloc.report.placement.words import GRIDS, Brief, channels, money, share
from faultloc.report.tables import TextTable, number


def accuracy(check: Check, brief: Brief) -> TextTable:
    required = brief.requirement
    rows = []
    for condition, name in GRIDS.items():
        short = [e for e in check.lines if e.shares_percent[condition] < required.share_percent]
        is_judged = condition == required.condition and not required.any_sensor_lost
        error = number(brief.mean_error(check, condition), 2)
        within = share(check.shares_percent[condition])
        rows.append([name + " (judged)" * is_judged, error, within, str(len(short))])
    if required.any_sensor_lost:
        short = [e for e in check.lines if e.share_percent < required.share_percent]
        rows.append([f"{brief.stress} (judged)", "-", share(check.share_percent), str(len(short))])
    headings = [
        "grid",
        f"mean error, {brief.unit}",
        f"faults {brief.within}, %",
        f"lines below {required.share_percent:g}%",
    ]
    return TextTable(f"Predicted accuracy over all {len(check.lines)} lines", headings, rows)


def predicted_lines(check: Check, brief: Brief) -> TextTable:
    headings = [
        "line",
        "result",
        "length, km",
        *(f"mean error, {name}" for name in GRIDS.values()),
        f"faults {brief.within}, %",
        "sensor missed most",
        "mean error without it, ideal grid",
    ]
    rows = [
        [
            *_start(line),
            *(number(brief.in_unit(line.error_percent(each), line), 2) for each in Condition),
            share(line.share_percent),
            line.worst_loss.sensor,
            number(brief.in_unit(line.worst_loss.noise_error_percent, line), 2),
        ]
        for line in check.lines
    ]
    title = f"Predicted. Errors are in {brief.unit}, and the share is as judged: {brief.stress}."
    return TextTable(title, headings, rows, 2, [not line.passed for line in check.lines])


def simulated_lines(check: Check, brief: Brief) -> list[TextTable]:
    """One table, or none."""
    trials = [(line, line.monte_carlo) for line in check.lines if line.monte_carlo]
    if not trials:
        return []
    conditions = [each for each in Condition if trials[0][1].under(each)]
    headings = [
        "line",
        "result",
        "length, km",
        *(f"mean error, {GRIDS[each]}" for each in conditions),
        f"faults {brief.within}, %",
        "its 95% interval",
    ]
    rows = [
        [
            *_start(line),
            *(_with_reach(trial.under(each), line, brief) for each in conditions),
            share(trial.share_percent),
            "{:.0f} to {:.0f}".format(*trial.share_interval_percent),
        ]
        for line, trial in trials
    ]
    title = f"Simulated faults. Errors are in {brief.unit}, over the faults whose line was found."
    return [TextTable(title, headings, rows, 2, [not line.passed for line in check.lines])]


def lines_in_brief(check: Check, brief: Brief) -> TextTable:
    """Both of those, narrow enough for a terminal."""
    rows = []
    for line in check.lines:
        trial = line.monte_carlo
        cells = _start(line)
        for condition in Condition:
            found = trial.under(condition) if trial else None
            beside = found.mean_error_percent if found else None
            errors = [line.error_percent(condition), *([] if beside is None else [beside])]
            cells.append(_beside(*(number(brief.in_unit(each, line), 2) for each in errors)))
        shares = [line.share_percent, *([trial.share_percent] if trial else [])]
        rows.append([*cells, _beside(*map(share, shares)), line.worst_loss.sensor])
    title = (
        f"Placement {check.placement}: mean error in {brief.unit}, and the share of faults "
        f"{brief.within} ({brief.stress})"
    )
    title += ";\nsimulated figures are in brackets" * bool(check.monte_carlo)
    headings = ["line", "result", "km", *GRIDS.values(), "share, %", "sensor missed most"]
    return TextTable(title, headings, rows, 2)


def _beside(predicted: str, simulated: str | None = None) -> str:
    return predicted if simulated is None else f"{predicted} ({simulated})"


def _start(line: LineResult) -> list[str]:
    return [line.line, "pass" if line.passed else "FAIL", number(line.length_km, 0)]


def _with_reach(trial: Simulated | None, line: LineResult, brief: Brief) -> str:
    if trial is None or trial.mean_error_percent is None:
        return "-"
    mean = brief.in_unit(trial.mean_error_percent, line)
    if trial.mean_error_interval_percent is None:
        return f"{mean:.2f}"
    reach = brief.in_unit(trial.mean_error_interval_percent[1], line) - mean
    return f"{mean:.2f}\u00a0\u00b1\u00a0{reach:.2f}"


def side_by_side(checks: list[Check], brief: Brief) -> TextTable:
    rows = [
        ["result", *("pass" if each.passed else "FAIL" for each in checks)],
        ["sensors", *(str(len(each.sensors)) for each in checks)],
        ["substations", *(str(each.substations) for each in checks)],
        ["devices", *(str(each.devices) for each in checks if each.devices is not None)],
        ["cost", *(money(each.cost) for each in checks if each.cost is not None)],
        ["failing lines", *(str(len(each.failing_lines)) for each in checks)],
        ["blind lines", *(str(len(each.blind_lines)) for each in checks)],
        ["critical sensors", *(str(len(each.critical_sensors)) for each in checks)],
    ]
    for condition, name in GRIDS.items():
        errors = (number(brief.mean_error(each, condition), 2) for each in checks)
        rows.append([f"mean error, {name}, {brief.unit}", *errors])
    shares = (share(each.share_percent) for each in checks)
    rows.append([f"faults {brief.within}, {brief.stress}, %", *shares])
    headings = ["figure", *(each.placement for each in checks)]
    return TextTable("Side by side", headings, [row for row in rows if len(row) > 1])


def compared_lines(checks: list[Check], brief: Brief) -> TextTable:
    """Each cell has the figures that its line was judged on."""
    condition = brief.requirement.condition
    rows = [
        [
            same[0].line,
            *(
                f"{'FAIL ' * (not line.passed)}{share(line.judged_share_percent)}% "
                f"({brief.in_unit(line.error_percent(condition), line):.2f})"
                for line in same
            ),
        ]
        for same in zip(*(each.lines for each in checks), strict=True)
    ]
    title = (
        f"Faults {brief.within} ({brief.stress}), and in brackets the mean error in {brief.unit}"
    )
    return TextTable(title, ["line", *(each.placement for each in checks)], rows)


def purchases(optimum: Optimum, brief: Brief) -> TextTable:
    rows = [
        [str(order), each.bus, channels(each, brief.network), money(each.cost)]
        for order, each in enumerate(optimum.purchases, 1)
    ]
    return TextTable("To buy, the most useful first", ["order", "at bus", "reads", "cost"], rows, 3)


def steps(optimum: Optimum, brief: Brief) -> TextTable:
    """A gain is against the last row above that has a figure."""
    rows = []
    before: float | None = None
    for order, step in enumerate(optimum.steps or [], 0 if optimum.installed else 1):
        error = step.error_km if brief.requirement.within_km else step.error_percent
        gain = None if error is None or before is None else before - error
        before = before if error is None else error
        bought = step.purchase
        what = (
            [f"{order}. bus {bought.bus}", channels(bought, brief.network)]
            if bought
            else ["none", "as installed"]
        )
        what[0] += " (beyond the plan)" * (not step.is_planned)
        figures = [number(error, 2), number(gain, 2), share(step.share_percent)]
        rows.append([*what, money(bought.cost if bought else 0), money(step.total_cost), *figures])
    headings = [
        "purchase",
        "reads",
        "cost",
        "cost so far",
        f"mean error, {brief.unit}",
        "error saved",
        f"faults {brief.within}, %",
    ]
    title = (
        f"The most useful first, and the accuracy after each: {GRIDS[Condition(optimum.condition)]}"
    )
    return TextTable(title, headings, rows, 2)
