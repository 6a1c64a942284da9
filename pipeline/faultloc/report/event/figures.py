"""The plots in the report of `faultloc event`."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from faultloc.core.arrays import Floats, Texts
from faultloc.records.recorded import Recorded, Timing, Trace
from faultloc.report.figures import MOST_LINES, embedded, log_axis, new_figure, style
from faultloc.report.palette import ALERT, DASHES, SERIES

_MOST_TRACES = 24
_COLUMNS = 3
_UPRIGHT_LETTERS = 96  # that fit side by side; longer names are turned
_NAME_LETTERS = 32  # on one line of a title or a turned name
_INCHES_PER_LETTER = 0.08


def waveforms(recorded: Recorded, suspects: Sequence[str]) -> str | None:
    """Each sensor's samples around the first event, with the two windows shaded."""
    traces = sorted(recorded.traces, key=lambda trace: trace.sensor not in suspects)[:_MOST_TRACES]
    if not traces or not recorded.timing:
        return None
    is_voltage = dict(zip(recorded.sensors.name, recorded.sensors.is_voltage, strict=True))
    rows = -(-len(traces) // _COLUMNS)
    with new_figure(10, 0.9 + 1.5 * rows) as figure:
        axes = figure.subplots(rows, _COLUMNS, squeeze=False).ravel()
        for ax in axes[len(traces) :]:
            ax.remove()
        for ax, trace in zip(axes, traces, strict=False):
            _draw_trace(ax, trace, recorded.timing)
            is_suspect = trace.sensor in suspects
            unit = "kV" if is_voltage[trace.sensor] else "kA"
            title = f"{trace.sensor} ({unit})" + ": suspect" * is_suspect
            title = textwrap.fill(title, _NAME_LETTERS)
            ax.set_title(title, fontsize=10, color=ALERT if is_suspect else "black", loc="left")
        figure.supxlabel("Time from the fault's start (ms)", fontsize=10)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
        return embedded(figure)


def _draw_trace(ax: Any, trace: Trace, timing: Timing) -> None:
    names = ("phase A", "phase B", "phase C") if len(trace.values) == 3 else ("magnitude",)
    for k, (values, name) in enumerate(zip(trace.values, names, strict=True)):
        dashes = DASHES[k] if len(names) > 1 else ".-"
        ax.plot(1e3 * trace.time_s, values / 1e3, dashes, color=SERIES[k], lw=0.9, label=name)
    for (first_s, last_s), colour, name in (
        (timing.pre_window_s, "#999999", "pre-fault window"),
        (timing.fault_window_s, "#F0E442", "fault window"),
    ):
        span_ms = (1e3 * first_s - 0.5, 1e3 * last_s + 0.5)  # so that a single frame shows
        ax.axvspan(*span_ms, color=colour, alpha=0.3, lw=0, label=name)
    ax.tick_params(labelsize=8)


def misfits(names: Texts, misfit: Floats, suspects: Sequence[str]) -> str | None:
    """How far each reading is from what the located fault should give."""
    known = np.flatnonzero(np.isfinite(misfit))
    shown = np.sort(known[np.argsort(-misfit[known])][:MOST_LINES])
    if not len(shown):
        return None
    percent = np.clip(100 * misfit[shown], 1e-2, 1e4)
    is_suspect = np.isin(names[shown], suspects)
    labels = [textwrap.fill(name, _NAME_LETTERS) for name in names[shown]]
    letters = min(max(map(len, labels)), _NAME_LETTERS)
    is_turned = (letters + 1) * len(shown) > _UPRIGHT_LETTERS
    with new_figure(10, 3.2 + is_turned * letters * _INCHES_PER_LETTER) as figure:
        ax = figure.subplots()
        for picked, label, look in (
            (np.flatnonzero(~is_suspect), "trusted", style(0)),
            (np.flatnonzero(is_suspect), "suspect", {"color": ALERT, "marker": "X"}),
        ):
            if len(picked):
                ax.plot(picked, percent[picked], ls="", markersize=8, label=label, **look)
        ax.set_xticks(range(len(shown)), labels, rotation=90 * is_turned)
        ax.set(xlabel="Sensor", ylabel="Misfit (% of the expected change)")
        log_axis(ax.yaxis)
        figure.legend(loc="outside upper center", ncols=2)
        return embedded(figure)
