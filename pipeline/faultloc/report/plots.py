"""Plots that can be zoomed in a browser, offline. They are figures of plotly.js, as plain data."""

import base64
import html
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.records.recorded import Timing, Trace
from faultloc.report.palette import ALERT, MUTED, SERIES

Json = dict[str, Any]

HOW_TO_ZOOM = "Drag to zoom, and double-click to go back."
_FAULT_WINDOW = "#F0E442"
_PANEL_PX = 130
_STATUS_PX = 18
_TITLE_PX = 24
_MARGIN_PX = {"l": 48, "r": 8, "t": 80, "b": 44}
_MOST_POINTS = 12_000  # of one curve
_MOST_STATUSES = 40
_DASHES = ("solid", "9px,2px", "3px,2px")
_SHOWN_S = (0.06, 0.06)  # at first: ahead of the fault's start, and after its clearing
_USUAL_FAULT_S = 0.12


@dataclass(frozen=True)
class Plot:
    """A point whose `customdata` is a relative address leads there when it is clicked."""

    data: list[Json]
    layout: Json
    height_px: int


def label(text: str) -> str:
    """plotly reads tags and templates in its texts, and a user's text must stay text."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def packed(values: Floats) -> Json:
    return {"dtype": "f4", "bdata": base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()}


def waveform_plot(
    traces: Sequence[Trace],
    timing: Timing | None = None,
    statuses: Sequence[Trace] = (),
    suspects: Collection[str] = (),
) -> Plot:
    """A panel for each trace and one for the status channels, all on one axis of time.

    Times count from the fault's start. A trace's `sensor` is its title, which should say its unit,
    V or A; those of `suspects` stand out. A status channel's values have the shape (1, times).
    """
    statuses = statuses[:_MOST_STATUSES]
    titles = [trace.sensor for trace in traces]
    heights_px = [_PANEL_PX] * len(traces)
    data = [curve for n, trace in enumerate(traces, 1) for curve in _curves(trace, n)]
    if statuses:
        titles.append("Status channels: thick while set")
        heights_px.append((_STATUS_PX + 14) * len(statuses))
        data += _status_bars(statuses, len(titles))
    inner_px = sum(heights_px) + _TITLE_PX * len(titles)
    layout: Json = {
        "margin": _MARGIN_PX,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "x",
        "shapes": _windows(timing),
        "annotations": _status_names(statuses, len(titles)),
        "xaxis": {
            "title": {"text": "Time from the fault's start (ms)"},
            "anchor": f"y{len(titles)}",
            "range": _first_range_ms(traces, timing),
            "hoverformat": ".2f",
        },
    }
    top_px = inner_px
    for number, (title, height_px) in enumerate(zip(titles, heights_px, strict=True), 1):
        top_px -= _TITLE_PX
        domain = [(top_px - height_px) / inner_px, top_px / inner_px]
        axis: Json = {"domain": domain, "fixedrange": True}
        if number > len(traces):
            axis |= {"visible": False, "range": [len(statuses) - 0.7, -0.7]}
        layout[f"yaxis{number}"] = axis | {"tickformat": "~s", "hoverformat": ".4~s"}
        heading = _text(title + (": suspect" if title in suspects else ""), "paper", domain[1])
        heading["font"] = {"size": 13, "color": ALERT if title in suspects else "#1c2430"}
        layout["annotations"].append(heading)
        top_px -= height_px
    layout["yaxis"] = layout.pop("yaxis1")
    return Plot(data, layout, inner_px + _MARGIN_PX["t"] + _MARGIN_PX["b"])


def _text(text: str, axis: str, y: float) -> Json:
    place = {"xref": "paper", "x": 0, "xanchor": "left", "yref": axis, "y": y, "yanchor": "bottom"}
    return place | {"text": label(text), "showarrow": False}


def _curves(trace: Trace, panel: int) -> list[Json]:
    every = len(trace.time_s) // _MOST_POINTS + 1
    time_ms = 1e3 * trace.time_s[::every]
    times: Json = {"x": packed(time_ms)}
    if len(time_ms) > 1 and np.ptp(np.diff(time_ms)) < 1e-6:
        times = {"x0": time_ms[0], "dx": time_ms[1] - time_ms[0]}
    is_three = len(trace.values) == 3
    return [
        times
        | {
            "y": packed(values[::every]),
            "yaxis": f"y{panel}",
            "name": f"phase {'ABC'[k]}" if is_three else "magnitude",
            "legendgroup": str(k),
            "showlegend": panel == 1,
            "mode": "lines" if is_three else "lines+markers",
            "line": {"color": SERIES[k], "width": 1.5, "dash": _DASHES[k], "simplify": False},
        }
        for k, values in enumerate(trace.values)
    ]


def _status_bars(statuses: Sequence[Trace], panel: int) -> list[Json]:
    """A thin line for each channel's whole record, and a thick one wherever it is set."""
    thin: list[tuple[float, float, int]] = []
    thick: list[tuple[float, float, int]] = []
    for row, status in enumerate(statuses):
        time_ms = 1e3 * np.append(status.time_s, status.time_s[-1])
        edges = np.flatnonzero(np.diff(np.pad(status.values[0] != 0, 1))).reshape(-1, 2)
        thin.append((time_ms[0], time_ms[-1], row))
        thick += [(time_ms[first], time_ms[end], row) for first, end in edges]
    return [
        {
            "x": [x for first_ms, last_ms, _ in bars for x in (first_ms, last_ms, None)],
            "y": [y for _, _, row in bars for y in (row, row, None)],
            "yaxis": f"y{panel}",
            "mode": "lines",
            "line": {"color": colour, "width": width},
            "hoverinfo": "x",
            "showlegend": False,
        }
        for bars, colour, width in ((thin, MUTED, 1), (thick, SERIES[0], 7))
    ]


def _status_names(statuses: Sequence[Trace], panel: int) -> list[Json]:
    small = {"font": {"size": 11}, "yshift": 2}
    return [_text(each.sensor, f"y{panel}", row) | small for row, each in enumerate(statuses)]


def _windows(timing: Timing | None) -> list[Json]:
    across = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    instants_s = [0.0, *([timing.cleared_s] if timing and timing.cleared_s else [])]
    shapes = [
        across | {"type": "line", "x0": 1e3 * s, "x1": 1e3 * s, "line": {"width": 1}}
        for s in instants_s
    ]
    windows = []
    if timing:
        windows = [
            (timing.pre_window_s, MUTED, "pre-fault window"),
            (timing.fault_window_s, _FAULT_WINDOW, "fault window"),
        ]
    for (first_s, last_s), colour, name in windows:
        span = {"x0": 1e3 * first_s - 0.5, "x1": 1e3 * last_s + 0.5}  # so that one frame shows
        look = {"fillcolor": colour, "opacity": 0.3, "line": {"width": 0}}
        shapes.append(across | span | look | {"type": "rect", "name": name, "showlegend": True})
    return shapes


def _first_range_ms(traces: Sequence[Trace], timing: Timing | None) -> list[float]:
    first_s, last_s = -_SHOWN_S[0], _USUAL_FAULT_S + _SHOWN_S[1]
    if timing:
        first_s = min(first_s, timing.pre_window_s[0])
        last_s = max(timing.cleared_s or 0, timing.fault_window_s[1]) + _SHOWN_S[1]
    times_s = [trace.time_s[[0, -1]] for trace in traces if len(trace.time_s)]
    return (1e3 * np.clip([first_s, last_s], np.min(times_s), np.max(times_s))).tolist()
