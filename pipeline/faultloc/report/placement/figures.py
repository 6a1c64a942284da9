"""The map and the plots of a placement."""

import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from faultloc.grid.sensors import find_sensors
from faultloc.placement.assumptions import GridCondition
from faultloc.placement.results import LineResult, Optimum, PlacementCheck
from faultloc.report.diagram import Diagram, Stroke, draw
from faultloc.report.figures import MOST_LINES, embedded, log_axis, new_figure, save, style
from faultloc.report.palette import ALERT, DASHES, SERIES
from faultloc.report.placement.words import GRIDS, Request

# From the worst share to the best. Worse is thicker, and dashed below the share required.
_LOOKS = (
    Stroke("#7a1f00", 7, dashed=True),
    Stroke(ALERT, 5.5, dashed=True),
    Stroke(SERIES[0], 4),
    Stroke(SERIES[4], 3),
)
_FAR = 4  # the outer classes miss this many times more, or less, than is allowed
_NAME_WIDTH = 42


def share_map(check: PlacementCheck, request: Request) -> Diagram:
    """Each line has the colour of the share of faults that it was judged on."""
    network = request.network
    required = request.requirement.share_percent
    may_miss = 100 - required
    edges = (max(100 - _FAR * may_miss, required / 2), required, 100 - may_miss / _FAR)
    strokes = {}
    for number, line in zip(network.live_lines.tolist(), check.lines, strict=True):
        share = line.judged_share_percent
        error = request.in_unit(line.error_percent(request.requirement.condition), line)
        tip = f"{request.line(line.line)}: {share:.1f}% {request.within}"
        tip += f"; mean error {error:.2f} {request.unit}"
        strokes[number] = replace(_LOOKS[int(np.digitize(share, edges))], tip=tip)
    diagram = draw(network, find_sensors(network, check.sensors), strokes, check.critical_sensors)
    low, middle, high = (f"{edge:.4g}" for edge in edges)
    labels = (f"under {low}%", f"{low} to {middle}%", f"{middle} to {high}%", f"{high}% or more")
    diagram.legend += [(_LOOKS[k], labels[k]) for k in reversed(range(len(labels)))]
    diagram.suspect_label = "critical sensor" if check.critical_sensors else ""
    return diagram


def errors_by_line(check: PlacementCheck, request: Request) -> str:
    lines = _worst_first(check, request)
    with new_figure(8, 1.5 + _height(lines)) as figure:
        ax = figure.subplots()
        for number, (condition, name) in enumerate(GRIDS.items()):
            predicted = [request.in_unit(line.error_percent(condition), line) for line in lines]
            rows = np.arange(len(lines)) + 0.2 * (number - 1)
            ax.plot(np.maximum(predicted, 1e-3), rows, ls="", ms=4, label=name, **style(number))
            spans = [
                (row, *(max(request.in_unit(end, line), 1e-3) for end in interval))
                for row, line in zip(rows, lines, strict=True)
                if (trial := line.monte_carlo and line.monte_carlo.under(condition))
                and (interval := trial.mean_error_interval_percent)
            ]
            if spans:
                ax.hlines(*np.array(spans).T, color=SERIES[number], lw=2.5, alpha=0.5)
        _name_rows(ax, lines)
        ax.set(xlabel=f"Mean error ({request.unit})", ylim=(len(lines) - 0.4, -0.6))
        log_axis(ax.xaxis)
        figure.legend(loc="outside upper center", ncols=3)
        return embedded(figure)


def along_lines(check: PlacementCheck, request: Request) -> str:
    lines = _worst_first(check, request)
    with new_figure(8, 1.9 + _height(lines)) as figure:
        axes = figure.subplots(1, len(GRIDS), sharey=True)
        for ax, (condition, title) in zip(axes, GRIDS.items(), strict=True):
            sigma = [[v or 100 for v in line.profile.sigma_percent(condition)] for line in lines]
            image = ax.imshow(
                np.log10(sigma),
                "viridis_r",
                aspect="auto",
                extent=(0, 100, len(lines) - 0.5, -0.5),
                vmin=-1.3,
                vmax=1.4,
                interpolation="nearest",
            )
            ax.set_title(title, fontsize=10)
            ax.set(xlabel="Position (%)", xticks=[0, 50, 100])
            ax.grid(visible=False)
        _name_rows(axes[0], lines)
        label = "Least standard deviation (% of the line); 25 is blind"
        bar = figure.colorbar(image, ax=axes, label=label, location="bottom", aspect=40, pad=0.02)
        ticks = np.log10([0.1, 0.3, 1, 3, 10, 25]).tolist()
        bar.set_ticks(ticks, labels=["0.1", "0.3", "1", "3", "10", "25"])
        return embedded(figure)


def _worst_first(check: PlacementCheck, request: Request) -> list[LineResult]:
    def judged_error(line: LineResult) -> float:
        return request.in_unit(line.error_percent(request.requirement.condition), line)

    return sorted(check.lines, key=judged_error, reverse=True)[:MOST_LINES]


def _height(lines: list[LineResult]) -> float:
    rows = max(len(textwrap.wrap(line.line, _NAME_WIDTH)) for line in lines)
    return len(lines) * (0.07 + 0.13 * rows)


def _name_rows(ax: Any, lines: list[LineResult]) -> None:
    names = [textwrap.fill(line.line, _NAME_WIDTH) for line in lines]
    ax.set_yticks(range(len(lines)), names, fontsize=8)


def gains(optimum: Optimum, request: Request) -> str:
    """The error after each purchase."""
    first = 0 if optimum.installed else 1
    with new_figure(8, 3.2) as figure:
        ax = figure.subplots()
        for is_planned, label in ((False, "beyond the plan"), (True, "the plan")):
            points = [
                (count, step.error_km if request.requirement.within_km else step.error_percent)
                for count, step in enumerate(optimum.steps or [], first)
                if step.error_percent is not None
                and (step.is_planned if is_planned else count >= len(optimum.purchases))
            ]
            look: dict[str, Any] = style(0) | (
                {} if is_planned else {"ls": "--", "markerfacecolor": "white"}
            )
            ax.plot(*zip(*points, strict=True), label=label, **look)
        noun = "Sensors" if optimum.devices is None else "Devices"
        ax.set(xlabel=f"{noun} bought", ylabel=f"Mean error ({request.unit})")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        log_axis(ax.yaxis)
        ax.legend(reverse=True)
        return embedded(figure)


def draw_curve(optimum: Optimum, path: Path) -> None:
    """The best placement found at each count."""
    curve = optimum.curve or []
    series = {name: [each.error_percent(c) for each in curve] for c, name in GRIDS.items()}
    worst_lost = [each.worst_loss_error_percent for each in curve]
    series[f"{GRIDS[GridCondition.IDEAL]}, worst sensor lost"] = worst_lost
    counts = [each.sensors if each.devices is None else each.devices for each in curve]
    with new_figure(7, 4.2) as figure:
        ax = figure.subplots()
        for number, (label, errors) in enumerate(series.items()):
            ax.plot(counts, errors, label=label, ls=DASHES[number], **style(number))
        ax.set(
            xlabel="Sensors" if optimum.devices is None else "Devices bought",
            ylabel="Mean error (% of the line)",
            title=f"{optimum.network}: {optimum.objective} placements",
        )
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        log_axis(ax.yaxis)
        ax.legend()
        save(figure, path)
