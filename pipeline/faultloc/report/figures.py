"""The style of all plots, and those that are not of one report. No window system is needed."""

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
from matplotlib.ticker import FuncFormatter, NullFormatter

from faultloc.core.errors import InputError
from faultloc.files.atomic import replacing
from faultloc.report.palette import MARKERS, SERIES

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
MOST_LINES = 45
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


def errors_by_line(
    series: Mapping[str, Mapping[str, float | None]],
    simulated: Mapping[str, Mapping[str, Sequence[float] | None]] | None = None,
) -> str:
    """Each series gives the mean error by line; `simulated` gives intervals for some of them."""
    lines = list(dict.fromkeys(line for errors in series.values() for line in errors))
    label = "Line"
    if len(lines) > MOST_LINES:
        worst = sorted(
            lines, key=lambda line: -max(each.get(line) or 0 for each in series.values())
        )
        lines = worst[:MOST_LINES]
        label = f"The {MOST_LINES} worst lines"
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
