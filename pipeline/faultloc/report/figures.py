"""Plots for the pages. No window system is needed."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from faultloc.errors import InputError
from faultloc.files.atomic import replacing
from faultloc.records.recorded import Recorded
from faultloc.report.palette import ALERT, DASHES, MARKERS, SERIES
from faultloc.report.tables import Json

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "font.size": 10,
    "legend.frameon": False,
    "text.parse_math": False,  # users' names stay text
    "svg.hashsalt": "faultloc",
}
_MOST_LINES = 45
_MOST_TRACES = 24
_PICTURES = (".png", ".svg", ".pdf")


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), layout="constrained")


def embedded(figure: Figure) -> str:
    """The figure as an address that needs no other file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=110)


def style(number: int) -> dict[str, Any]:
    return {"color": SERIES[number % len(SERIES)], "marker": MARKERS[number % len(MARKERS)]}


def log_axis(axis: Any) -> None:
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    minor = FuncFormatter(lambda value, _: f"{value:g}" if f"{value:.0e}"[0] in "25" else "")
    axis.set_minor_formatter(minor if high < 300 * low else NullFormatter())


def score_overview(scores: list[Json]) -> str:
    conditions = list(dict.fromkeys(score["condition"] for score in scores))
    methods = list(dict.fromkeys(score["method"] for score in scores))
    panels = (
        ("right_line_percent", "Right line (%)"),
        ("within_1_percent", "Placed within 1% (%)"),
    )
    with new_figure(10, 1.3 + len(conditions) * (0.16 + 0.1 * len(methods))) as figure:
        axes = figure.subplots(1, 2, sharey=True)
        for ax, (key, title) in zip(axes, panels, strict=True):
            for m, method in enumerate(methods):
                own = [
                    score
                    for score in scores
                    if score["method"] == method and score[key] is not None
                ]
                rows = np.array([conditions.index(score["condition"]) for score in own])
                rows = rows + 0.7 * (m - (len(methods) - 1) / 2) / len(methods)
                ax.plot([score[key] for score in own], rows, ls="", label=method, **style(m))
            ax.set(title=title, xlim=(-2, 103), ylim=(len(conditions) - 0.5, -0.5))
            ax.set_yticks(range(len(conditions)), conditions)
            ax.set_yticks(np.arange(len(conditions)) + 0.5, minor=True)
            ax.tick_params(axis="y", which="both", length=0)
            ax.grid(axis="y", visible=False)
            ax.grid(axis="y", which="minor")
        figure.legend(
            *axes[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=min(len(methods), 5),
        )
        return embedded(figure)


def errors_by_line(
    series: Mapping[str, Mapping[str, float | None]],
    simulated: Mapping[str, Mapping[str, Sequence[float] | None]] | None = None,
) -> str:
    """Each series gives the mean error by line; `simulated` gives intervals for some of them."""
    lines = list(dict.fromkeys(line for errors in series.values() for line in errors))
    label = "Line"
    if len(lines) > _MOST_LINES:
        worst = sorted(
            lines, key=lambda line: -max(each.get(line) or 0 for each in series.values())
        )
        lines, label = worst[:_MOST_LINES], f"The {_MOST_LINES} worst lines"
    with new_figure(10, 4.2) as figure:
        ax = figure.subplots()
        for number, (name, errors) in enumerate(series.items()):
            values = [max(errors.get(line) or np.nan, 1e-3) for line in lines]
            ax.plot(values, ls="", label=name, markersize=5, **style(number))
            intervals = (simulated or {}).get(name, {})
            spans = [
                (i + 0.25, *np.maximum(span, 1e-3))
                for i, line in enumerate(lines)
                if (span := intervals.get(line))
            ]
            if spans:
                ax.vlines(
                    *np.array(spans).T,
                    color=SERIES[number],
                    lw=2.5,
                    alpha=0.7,
                    label=f"{name}: simulated, 95% interval",
                )
        ax.set_xticks(range(len(lines)), lines, rotation=90)
        ax.set(xlabel=label, ylabel="Mean error (% of the line)")
        if any(any(errors.values()) for errors in series.values()):
            log_axis(ax.yaxis)
        figure.legend(loc="outside upper center", ncols=4)
        return embedded(figure)


def bound_along_lines(check: Json) -> str:
    rows = sorted(check["lines"], key=lambda row: -row["noise_error_percent"])[:_MOST_LINES]
    with new_figure(10, 1.2 + 0.19 * len(rows)) as figure:
        axes = figure.subplots(1, 2, sharey=True)
        for ax, key, title in zip(
            axes,
            ("noise_sigma_percent", "model_sigma_percent"),
            ("Sensor noise", "With model error"),
            strict=True,
        ):
            sigma = np.array([[value or 100 for value in row["profile"][key]] for row in rows])
            extent = (0, 100, len(rows) - 0.5, -0.5)
            image = ax.imshow(
                np.log10(sigma),
                "viridis_r",
                aspect="auto",
                extent=extent,
                vmin=-1.3,
                vmax=1.4,
                interpolation="nearest",
            )
            ax.set(title=title, xlabel="Position from the bus named first (%)")
            ax.set_yticks(range(len(rows)), [row["line"] for row in rows], fontsize=8)
            ax.grid(visible=False)
        bar = figure.colorbar(
            image, ax=axes, label="Least standard deviation (% of the line)", aspect=35
        )
        bar.set_ticks(
            np.log10([0.1, 0.3, 1, 3, 10, 25]).tolist(),
            labels=["0.1", "0.3", "1", "3", "10", "blind"],
        )
        return embedded(figure)


def draw_curve(result: Json, path: Path) -> None:
    """Accuracy against the number of sensors."""
    labels = {
        "noise_error_percent": "sensor noise",
        "model_error_percent": "with model error",
        "worst_loss_error_percent": "noise, worst sensor lost",
    }
    with new_figure(7, 4.2) as figure:
        ax, counts = figure.subplots(), [point["sensors"] for point in result["curve"]]
        for number, (key, label) in enumerate(labels.items()):
            ax.plot(
                counts,
                [point[key] for point in result["curve"]],
                label=label,
                ls=DASHES[number],
                **style(number),
            )
        ax.set(
            xlabel="Sensors",
            ylabel="Mean error at best (% of the line)",
            title=f"{result['network']}: {result['objective']} placements",
        )
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        log_axis(ax.yaxis)
        ax.legend()
        save(figure, path)


def waveforms(recorded: Recorded, suspects: Sequence[str]) -> str | None:
    """Each sensor's samples, with the two windows shaded."""
    traces = sorted(recorded.traces, key=lambda trace: trace.sensor not in suspects)[:_MOST_TRACES]
    if not traces or not recorded.timing:
        return None
    is_voltage = dict(zip(recorded.sensors.name, recorded.sensors.is_voltage, strict=True))
    with new_figure(10, 0.9 + 1.5 * -(-len(traces) // 3)) as figure:
        axes = figure.subplots(-(-len(traces) // 3), 3, squeeze=False).ravel()
        for ax in axes[len(traces) :]:
            ax.remove()
        for ax, trace in zip(axes, traces, strict=False):
            names = ("phase A", "phase B", "phase C") if len(trace.values) == 3 else ("magnitude",)
            for k, (values, name) in enumerate(zip(trace.values, names, strict=True)):
                ax.plot(
                    1e3 * trace.time_s,
                    values / 1e3,
                    DASHES[k] if len(names) > 1 else ".-",
                    color=SERIES[k],
                    lw=0.9,
                    label=name,
                )
            for window, colour, name in (
                (recorded.timing.pre_window_s, "#999999", "pre-fault window"),
                (recorded.timing.fault_window_s, "#F0E442", "fault window"),
            ):
                ax.axvspan(
                    1e3 * window[0] - 0.5,
                    1e3 * window[1] + 0.5,
                    color=colour,
                    alpha=0.3,
                    lw=0,
                    label=name,
                )
            suspect = trace.sensor in suspects
            title = (
                f"{trace.sensor} ({'kV' if is_voltage[trace.sensor] else 'kA'})"
                + ": suspect" * suspect
            )
            ax.set_title(title, fontsize=10, color=ALERT if suspect else "black", loc="left")
            ax.tick_params(labelsize=8)
        figure.supxlabel("Time from the fault's start (ms)", fontsize=10)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
        return embedded(figure)


def readings_against_fit(
    names: Sequence[str], measured: Any, expected: Any, suspects: Sequence[str]
) -> str:
    """How far each reading is from what the located fault should give."""
    misfit = 100 * abs(measured - expected) / np.maximum(abs(expected), 1e-30)
    shown = np.sort(np.argsort(-abs(measured - expected))[:_MOST_LINES])
    shown = shown[np.isfinite(misfit[shown])]
    with new_figure(10, 3.2) as figure:
        ax = figure.subplots()
        for suspect, label, look in (
            (False, "trusted", style(0)),
            (True, "suspect", {"color": ALERT, "marker": "X"}),
        ):
            picked = [i for i, sensor in enumerate(shown) if (names[sensor] in suspects) == suspect]
            if picked:
                ax.plot(
                    picked,
                    np.clip(misfit[shown[picked]], 1e-2, 1e4),
                    ls="",
                    markersize=8,
                    label=label,
                    **look,
                )
        ax.set_xticks(
            range(len(shown)), [names[sensor] for sensor in shown], rotation=90 * (len(shown) > 16)
        )
        ax.set(xlabel="Sensor", ylabel="Misfit (% of the expected change)")
        log_axis(ax.yaxis)
        figure.legend(loc="outside upper center", ncols=2)
        return embedded(figure)
