"""A placement's figures as tables, for the terminal and for pages alike."""

import numpy as np

from faultloc.grid.sensors import find_sensors
from faultloc.placement.assumptions import GridCondition
from faultloc.placement.results import (
    LineResult,
    Optimum,
    OverallAccuracy,
    PlacementCheck,
    SimulatedAccuracy,
)
from faultloc.report.placement.words import (
    GRIDS,
    Request,
    channels,
    line_result,
    money,
    pmus,
    share,
)
from faultloc.report.tables import TextTable, number


def accuracy(check: PlacementCheck, request: Request) -> TextTable:
    required = request.requirement
    rows = []
    for condition, name in GRIDS.items():
        short = [e for e in check.lines if e.shares_percent[condition] < required.share_percent]
        error = number(request.mean_error(check, condition), 2)
        within = share(check.shares_percent[condition])
        if found := check.simulated.get(condition):
            error = _beside(error, _mean_error(found, request))
            within = _beside(within, share(found.share_percent))
        is_judged = condition == required.condition and not required.loss
        rows.append([f"{name} (judged)" if is_judged else name, error, within, str(len(short))])
    if required.loss:
        short = [e for e in check.lines if e.share_percent < required.share_percent]
        within = share(check.share_percent)
        if check.monte_carlo:
            within = _beside(within, share(check.monte_carlo.share_percent))
        rows.append([f"{request.conditions} (judged)", "-", within, str(len(short))])
    headings = [
        "grid",
        f"mean error, {request.unit}",
        f"faults {request.within}, %",
        f"lines below {required.share_percent:g}%",
    ]
    title = f"Predicted accuracy of {check.placement} over all {len(check.lines)} lines"
    if check.simulated:
        title += ", with simulated figures in brackets"
    return TextTable(title, headings, rows)


def predicted_lines(check: PlacementCheck, request: Request) -> TextTable:
    headings = [
        "line",
        "result",
        "length, km",
        *(f"mean error, {name}" for name in GRIDS.values()),
        f"faults {request.within}, %",
        "sensor missed most",
        "mean error without it, ideal grid",
    ]
    rows = [
        [
            *_start(line, check, request),
            *(number(request.in_unit(line.error_percent(each), line), 2) for each in GridCondition),
            share(line.share_percent),
            line.worst_loss.sensor,
            number(request.in_unit(line.worst_loss.noise_error_percent, line), 2),
        ]
        for line in check.lines
    ]
    title = f"Predicted errors in {request.unit}, and the share as judged: {request.conditions}."
    return TextTable(title, headings, rows, 2, [not line.passed for line in check.lines])


def simulated_lines(check: PlacementCheck, request: Request) -> list[TextTable]:
    """One table, or none."""
    trials = [(line, line.monte_carlo) for line in check.lines if line.monte_carlo]
    if not trials:
        return []
    conditions = [each for each in GridCondition if trials[0][1].under(each)]
    headings = [
        "line",
        "result",
        "length, km",
        *(f"mean error, {GRIDS[each]}" for each in conditions),
        f"faults {request.within}, %",
        "its 95% interval",
    ]
    rows = [
        [
            *_start(line, check, request),
            *(_with_interval(trial.under(each), line, request) for each in conditions),
            share(trial.share_percent),
            "{:.0f} to {:.0f}".format(*trial.share_interval_percent),
        ]
        for line, trial in trials
    ]
    title = f"Simulated faults. Errors are in {request.unit}, over the faults whose line was found."
    return [TextTable(title, headings, rows, 2, [not line.passed for line in check.lines])]


def lines_in_brief(check: PlacementCheck, request: Request) -> TextTable:
    """Both of those, narrow enough for a terminal."""
    rows = []
    for line in check.lines:
        trial = line.monte_carlo
        cells = _start(line, check, request)
        for condition in GridCondition:
            found = trial.under(condition) if trial else None
            beside = found.mean_error_percent if found else None
            errors = [line.error_percent(condition), *([] if beside is None else [beside])]
            cells.append(_beside(*(number(request.in_unit(each, line), 2) for each in errors)))
        shares = [line.share_percent, *([trial.share_percent] if trial else [])]
        cells.append(_beside(*map(share, shares)))
        if line.frames:
            cells.append(share(line.frames.share_percent))
        rows.append([*cells, line.worst_device or line.worst_loss.sensor])
    title = (
        f"Placement {check.placement}: mean error in {request.unit}, and the share of faults "
        f"{request.within} ({request.conditions})"
    )
    if check.monte_carlo:
        title += ";\nsimulated figures are in brackets"
    headings = ["line", "result", "km", "ideal grid", "model error", "realistic", "share, %"]
    if check.frames:
        headings.append("realistic frames, %")
    headings.append("bus missed most" if check.lines[0].worst_device else "sensor missed most")
    return TextTable(title, headings, rows, 2)


def _beside(predicted: str, simulated: str | None = None) -> str:
    return predicted if simulated is None else f"{predicted} ({simulated})"


def _start(line: LineResult, check: PlacementCheck, request: Request) -> list[str]:
    return [request.line(line.line), line_result(line, check), number(line.length_km, 0)]


def _mean_error(found: OverallAccuracy, request: Request) -> str:
    in_km = request.requirement.within_km is not None
    return number(found.mean_error_km if in_km else found.mean_error_percent, 2)


def _with_interval(trial: SimulatedAccuracy | None, line: LineResult, request: Request) -> str:
    if trial is None or trial.mean_error_percent is None:
        return "-"
    mean = request.in_unit(trial.mean_error_percent, line)
    if trial.mean_error_interval_percent is None:
        return f"{mean:.2f}"
    half_width = request.in_unit(trial.mean_error_interval_percent[1], line) - mean
    return f"{mean:.2f}\u00a0\u00b1\u00a0{half_width:.2f}"


def side_by_side(checks: list[PlacementCheck], request: Request) -> TextTable:
    rows = [
        ["result", *("pass" if each.passed else "FAIL" for each in checks)],
        ["in realistic simulation", *("pass" if e.realistic.passed else "fail" for e in checks)],
        ["sensors", *(str(len(each.sensors)) for each in checks)],
        ["substations", *(str(each.substations) for each in checks)],
        ["devices", *(str(each.devices) for each in checks if each.devices is not None)],
        ["cost", *(money(each.cost) for each in checks if each.cost is not None)],
        ["lines that fall short", *(str(len(each.judged.short_lines)) for each in checks)],
        ["blind lines", *(str(len(each.blind_lines)) for each in checks)],
        ["critical sensors", *(str(len(each.critical_sensors)) for each in checks)],
    ]
    for condition, name in GRIDS.items():
        errors = (number(request.mean_error(each, condition), 2) for each in checks)
        rows.append([f"mean error, {name}, {request.unit}", *errors])
    shares = (share(each.share_percent) for each in checks)
    rows.append([f"faults {request.within}, {request.conditions}, %", *shares])
    headings = ["figure", *(each.placement for each in checks)]
    return TextTable("Side by side", headings, [row for row in rows if len(row) > 1])


def compared_lines(checks: list[PlacementCheck], request: Request) -> TextTable:
    """Each cell has the figures that its line was judged on."""
    condition = request.requirement.condition

    def cell(line: LineResult, check: PlacementCheck) -> str:
        error = request.in_unit(line.error_percent(condition), line)
        figures = f"{share(line.judged_share_percent)}% ({error:.2f})"
        return figures if line.passed else f"{line_result(line, check)} {figures}"

    rows = [
        [request.line(same[0].line), *map(cell, same, checks)]
        for same in zip(*(each.lines for each in checks), strict=True)
    ]
    title = f"Faults {request.within} ({request.conditions}), "
    title += f"and in brackets the mean error in {request.unit}"
    return TextTable(title, ["line", *(each.placement for each in checks)], rows)


def sites(check: PlacementCheck, request: Request) -> TextTable:
    sensors = find_sensors(request.network, check.sensors)
    rows = []
    for bus in np.unique(sensors.bus):
        names = sensors.name[sensors.bus == bus].tolist()
        site = request.bus(str(request.network.buses.name[bus]))
        rows.append([site, channels(names, request), ", ".join(names)])
    return TextTable("What is read at each substation", ["bus", "reads", "sensors"], rows, 3)


def from_frames(check: PlacementCheck, request: Request, most_faults: int) -> list[TextTable]:
    """What recording costs, and the faults that went undetected; or nothing."""
    frames = check.frames
    if frames is None:
        return []
    sources = (
        ("settled phasors", "-", frames.from_phasors),
        ("PMU frames", share(frames.detected_percent), frames.from_frames),
    )
    rows = [
        [
            source,
            detected,
            share(found.right_line_percent),
            _mean_error(found, request),
            share(found.share_percent),
        ]
        for source, detected, found in sources
    ]
    headings = ["located from", "detected, %", "right line, %", f"mean error, {request.unit}"]
    headings.append(f"{request.within}, %")
    title = f"{frames.faults:,} realistic faults on {check.placement}; {pmus(frames)}"
    cost = TextTable(title, headings, rows)
    if not frames.undetected:
        return [cost]
    # The lowest resistances are shown first, as they are the ones that surprise.
    shown = sorted(frames.undetected, key=lambda each: each.r_fault_ohm)[:most_faults]
    rows = [
        [request.line(each.line), each.fault_type, f"{100 * each.x:.0f}", f"{each.r_fault_ohm:.1f}"]
        for each in shown
    ]
    title = "Faults that went undetected"
    if len(shown) < len(frames.undetected):
        title += f": of {len(frames.undetected)}, the {len(shown)} with the least resistance"
    return [cost, TextTable(title, ["line", "type", "place, %", "resistance, ohm"], rows, 2)]


def purchases(optimum: Optimum, request: Request) -> TextTable:
    rows = [
        [str(order), request.bus(each.bus), channels(each.sensors, request), money(each.cost)]
        for order, each in enumerate(optimum.purchases, 1)
    ]
    return TextTable("To buy, the most useful first", ["order", "at bus", "reads", "cost"], rows, 3)


def steps(optimum: Optimum, request: Request) -> TextTable:
    """A gain is against the last row above that has a figure."""
    rows = []
    before: float | None = None
    for order, step in enumerate(optimum.steps or [], 0 if optimum.installed else 1):
        error = step.error_km if request.requirement.within_km else step.error_percent
        gain = None if error is None or before is None else before - error
        before = before if error is None else error
        bought = step.purchase
        what = (
            [f"{order}. bus {request.bus(bought.bus)}", channels(bought.sensors, request)]
            if bought
            else ["none", "as installed"]
        )
        if not step.is_planned:
            what[0] += ", beyond the plan"
        figures = [number(error, 2), number(gain, 2), share(step.share_percent)]
        rows.append([*what, money(bought.cost if bought else 0), money(step.total_cost), *figures])
    headings = [
        "purchase",
        "reads",
        "cost",
        "cost so far",
        f"mean error, {request.unit}",
        "error saved",
        f"faults {request.within}, %",
    ]
    grid = GRIDS[GridCondition(optimum.condition)]
    title = f"The most useful first, and the accuracy after each: {grid}"
    return TextTable(title, headings, rows, 2)
