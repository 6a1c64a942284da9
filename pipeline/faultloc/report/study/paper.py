"""The paper's Table I and Figs. 3 and 4, as files."""

import csv
import io
from pathlib import Path

import numpy as np

from faultloc.files.atomic import write_text
from faultloc.grid.names import spreadsheet_safe
from faultloc.paper.outlier_case import OutlierCase
from faultloc.paper.published import FIGURE_4
from faultloc.paper.table import Cell
from faultloc.report.figures import log_axis, new_figure, save, style
from faultloc.report.palette import ALERT, DASHES, SERIES
from faultloc.report.tables import TextTable


def write_paper(folder: Path, cells: list[Cell], cases: dict[str, OutlierCase]) -> list[TextTable]:
    """Write the files, and return the tables to print."""
    _draw_figure_3(cases, folder / "figure3.png")
    for size, case in cases.items():
        _draw_figure_4(size, case, folder / f"figure4-{size}.png")
    _draw_distribution(cases, folder / "figure4-distribution.png")
    return [
        _write_table(cells, folder / "table1.csv"),
        _table_summary(cells),
        _outlier_summary(cases),
    ]


def _write_table(cells: list[Cell], path: Path) -> TextTable:
    """Write the 96 cells as CSV, and return them as a table."""
    methods = list(cells[0].by_method)
    headings = ["line", "type", "ohm", "x", "published"]
    headings += [f"{method} {measure}" for measure in ("of mean", "one run") for method in methods]
    rows = [
        [
            cell.line,
            cell.fault_type,
            f"{cell.r_fault_ohm:g}",
            f"{cell.x:g}",
            f"{cell.published:.4f}",
        ]
        + [f"{cell.by_method[method].error_of_mean:.4f}" for method in methods]
        + [f"{cell.by_method[method].mean_error:.4f}" for method in methods]
        for cell in cells
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [headings, *([spreadsheet_safe(row[0], "L"), *row[1:]] for row in rows)]
    )
    write_text(path, text.getvalue())
    title = f"Table I (%): error of the mean of {cells[0].runs} runs, and mean error of one run"
    return TextTable(title, headings, rows, 2)


def _table_summary(cells: list[Cell]) -> TextTable:
    columns = {"published": [cell.published for cell in cells]}
    for method in cells[0].by_method:
        columns[f"{method}, error of the mean"] = [
            cell.by_method[method].error_of_mean for cell in cells
        ]
        columns[f"{method}, mean error of one run"] = [
            cell.by_method[method].mean_error for cell in cells
        ]
    rows = [
        [
            name,
            *(f"{figure(values):.3f}" for figure in (np.min, np.mean, np.max)),
            str(sum(v <= 0.5 for v in values)),
        ]
        for name, values in columns.items()
    ]
    return TextTable(
        "Table I over its cells (%)", ["", "least", "mean", "most", "cells within 0.5%"], rows
    )


def _outlier_summary(cases: dict[str, OutlierCase]) -> TextTable:
    rows = [
        [
            size,
            method,
            f"{FIGURE_4[method][1]:.2f}" if method in FIGURE_4 else "-",
            f"{errors[0]:.2f}",
            *(f"{value:.2f}" for value in np.percentile(errors, [5, 50, 95])),
            f"{100 * (errors <= 1).mean():.1f}",
        ]
        for size, case in cases.items()
        for method, errors in case.location_error.items()
    ]
    headings = [
        "outliers",
        "method",
        "published",
        "first draw",
        "p5",
        "median",
        "p95",
        "draws within 1% (%)",
    ]
    return TextTable(
        "Fig. 4: location error in % of the line (100 is the wrong line)", headings, rows, 2
    )


def _draw_figure_3(cases: dict[str, OutlierCase], path: Path) -> None:
    with new_figure(11, 6) as figure:
        axes = figure.subplots(2, len(cases), sharex=True, squeeze=False)
        for column, (size, case) in zip(axes.T, cases.items(), strict=True):
            for ax, part, name in zip(
                column, (np.real, np.imag), ("Real", "Imaginary"), strict=True
            ):
                clean = part(case.clean_a) / 1e3
                measured = part(case.measured_a[0]) / 1e3
                ax.vlines(range(len(clean)), clean, measured, color=ALERT, lw=1)
                ax.plot(clean, "o", color=SERIES[0], fillstyle="none", markersize=9, label="clean")
                ax.plot(measured, "x", color=ALERT, label="corrupted")
                ax.set(ylabel=f"{name} part (kA)")
                ax.set_xticks(range(len(clean)), case.sensors.tolist(), rotation=90)
            column[0].set_title(f"{size} outliers")
        figure.suptitle("Fig. 3: the readings of the first draw")
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        save(figure, path)


def _draw_figure_4(size: str, case: OutlierCase, path: Path) -> None:
    with new_figure(13, 6.5) as figure:
        axes = figure.subplots(2, len(case.theta), sharex=True, sharey="row")
        for (top, bottom), (method, theta) in zip(axes.T, case.theta.items(), strict=True):
            top.plot(
                abs(case.true_theta),
                "o",
                color=SERIES[0],
                fillstyle="none",
                markersize=8,
                label="true",
            )
            top.plot(abs(theta[0]), "x", color=ALERT, label="recovered")
            top.set_title(f"{method}: location error {case.location_error[method][0]:.2f}%")
            error = case.theta_error(method)[0]
            bottom.bar(range(len(case.buses)), abs(theta[0] - case.true_theta), color=SERIES[0])
            bottom.set(
                title=f"normalised error {error:.3f} (published {FIGURE_4[method][0]})",
                xlabel="Bus",
            )
            bottom.set_xticks(range(len(case.buses)), case.buses.tolist(), rotation=90, fontsize=8)
        axes[0, 0].set_ylabel("Injection / fault current")
        axes[1, 0].set_ylabel("Error / fault current")
        figure.suptitle(f"Fig. 4: the first draw of {size} outliers")
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        save(figure, path)


def _draw_distribution(cases: dict[str, OutlierCase], path: Path) -> None:
    with new_figure(11, 4.4) as figure:
        axes = figure.subplots(1, len(cases), sharey=True, squeeze=False)[0]
        for ax, (size, case) in zip(axes, cases.items(), strict=True):
            for number, (method, errors) in enumerate(case.location_error.items()):
                shares = 100 * np.arange(1, len(errors) + 1) / len(errors)
                ax.plot(np.sort(errors), shares, DASHES[number], color=SERIES[number], label=method)
                if method in FIGURE_4:
                    printed = FIGURE_4[method][1]
                    ax.plot(
                        printed,
                        100 * (errors <= printed).mean(),
                        ls="",
                        markersize=8,
                        label=f"{method}, as published",
                        **style(number),
                    )
            ax.set(
                title=f"{size} outliers, {len(errors)} draws",
                xlim=(0.01, 130),
                xlabel="Location error (% of the line; 100 is the wrong line)",
            )
            log_axis(ax.xaxis)
        axes[0].set_ylabel("Draws within this error (%)")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        save(figure, path)
