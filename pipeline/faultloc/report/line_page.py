"""The report of `faultloc line`."""

from pathlib import Path
from typing import Any

import numpy as np

from faultloc.line.answer import LineAnswer, LineTiming, details, headline, method_rows, sources
from faultloc.line.locating import Worked
from faultloc.report.figures import embedded, new_figure
from faultloc.report.page import Mood, Section, Verdict, write_page
from faultloc.report.palette import ALERT, SERIES
from faultloc.report.plots import waveform_plot
from faultloc.report.tables import TextTable

_MOODS: dict[str, Mood] = {"ambiguous": "doubt", "external": "doubt", "unexplained": "bad"}
_FAULT_WINDOW = "#F0E442"
_WIDTH_IN = 7.5  # wider figures cannot be read on a phone


def write_line_page(path: Path, worked: list[Worked]) -> None:
    verdicts = []
    sections = []
    for number, each in enumerate(worked, 1):
        prefix = f"Fault {number}: " if len(worked) > 1 else ""
        text = prefix + headline(each.answer)
        mood = _MOODS.get(each.answer.status, "good")
        lines = [*details(each.answer), *sources(each.answer), *each.answer.notes]
        verdicts.append(Verdict(mood, text[0].upper() + text[1:], lines))
        sections += _sections(each, prefix)
    write_page(path, f"Fault location on line {worked[0].answer.line}", verdicts, sections)


def _sections(worked: Worked, prefix: str) -> list[Section]:
    answer = worked.answer
    sections = []
    if answer.methods:
        headings = ["method", f"km from {answer.from_end}", "95% interval", "remark"]
        rows = method_rows(answer)
        shown = len(headings) if any(row[-1] for row in rows) else -1
        table = TextTable("", headings[:shown], [row[:shown] for row in rows], 1)
        sections.append(Section(f"{prefix}Each method", picture=_methods(answer), tables=[table]))
    if worked.traces:
        plot = waveform_plot(worked.traces, answer.timing, worked.read_statuses())
        sections.append(Section(f"{prefix}Waveforms and windows", plot=plot))
    if worked.track and answer.timing:
        text = "Each point is the answer from impedances in a window of 1.25 cycles around it."
        picture = _track(worked, answer.timing)
        sections.append(Section(f"{prefix}Distance through the fault", text, picture=picture))
    if worked.fronts:
        text = "How much of the first wave's shape recurs. The fault's echo has the same sign."
        sections.append(Section(f"{prefix}Travelling waves", text, picture=_echoes(worked)))
    return sections


def _methods(answer: LineAnswer) -> str:
    with new_figure(_WIDTH_IN, 0.9 + 0.28 * len(answer.methods)) as figure:
        ax = figure.subplots()
        for row, each in enumerate(answer.methods):
            colour = ALERT if each.method == answer.method else SERIES[0]
            if each.distance_low_km is not None and each.distance_high_km is not None:
                ax.hlines(row, each.distance_low_km, each.distance_high_km, color=colour, lw=3)
            ax.plot(each.distance_km, row, "D" if colour == ALERT else "o", color=colour)
        ax.axvline(0, color="black", lw=1)
        if not any(each.leg for each in answer.methods):
            ax.axvline(answer.length_km, color="black", lw=1)
        ax.set_yticks(range(len(answer.methods)), [each.method for each in answer.methods])
        ax.set(xlabel=f"km from {answer.from_end}", ylim=(len(answer.methods) - 0.5, -0.5))
        return embedded(figure)


def _shade(ax: Any, window_s: tuple[float, float], colour: str, label: str) -> None:
    ax.axvspan(1e3 * window_s[0], 1e3 * window_s[1], color=colour, alpha=0.3, lw=0, label=label)


def _track(worked: Worked, timing: LineTiming) -> str:
    answer = worked.answer
    time_s, km = np.transpose(worked.track)
    with new_figure(_WIDTH_IN, 3) as figure:
        ax = figure.subplots()
        _shade(ax, timing.fault_window_s, _FAULT_WINDOW, "fault window")
        if answer.distance_km is not None:
            interval_km = (answer.distance_low_km or 0, answer.distance_high_km or 0)
            ax.axhspan(*interval_km, color=ALERT, alpha=0.15, lw=0, label="95% interval")
            ax.axhline(answer.distance_km, color=ALERT, label="answer")
        ax.plot(1e3 * time_s, km, "o-", color=SERIES[0], label="short windows")
        ax.set(xlabel="Time from the fault's start (ms)", ylabel=f"km from {answer.from_end}")
        ax.set_xlim(0, 1e3 * max(timing.cleared_s or 0, timing.fault_window_s[1], time_s[-1]))
        figure.legend(loc="outside upper center", ncols=4)
        return embedded(figure)


def _echoes(worked: Worked) -> str:
    with new_figure(_WIDTH_IN, 0.8 + 1.8 * len(worked.fronts)) as figure:
        axes = figure.subplots(len(worked.fronts), sharex=True, squeeze=False)[:, 0]
        for ax, (end, front) in zip(axes, worked.fronts.items(), strict=True):
            ax.plot(1e6 * front.lags_s, front.likeness, color=SERIES[0], lw=0.8)
            ax.set_title(end, fontsize=10, loc="left")
        axes[-1].set_xlabel("Time after the first wave (µs)")
        return embedded(figure)
