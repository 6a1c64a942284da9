"""The report of `faultloc event`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.event.answer import Answer, details, headline
from faultloc.event.diagnosis import expected_readings
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.grid.signatures import Signatures
from faultloc.records.recorded import Recorded
from faultloc.report.diagram import Mark, Stroke, draw
from faultloc.report.figures import MOST_LINES, embedded, log_axis, new_figure, style
from faultloc.report.page import Mood, Section, Verdict, write_page
from faultloc.report.palette import ALERT, DASHES, SERIES
from faultloc.report.sections import assumptions
from faultloc.report.tables import TextTable

_MOST_EVENTS_DRAWN = 10
_MOST_TRACES = 24


def write_event_page(
    path: Path, network: Network, recorded: Recorded, answers: list[Answer]
) -> None:
    moods: dict[str, Mood] = {
        "located": "good",
        "no_fault": "good",
        "ambiguous": "doubt",
        "unexplained": "bad",
    }
    several, signatures = len(answers) > 1, Signatures(network, recorded.sensors)
    verdicts, sections = [], []
    for event, answer in enumerate(answers[:_MOST_EVENTS_DRAWN]):
        text = f"{answer.event}: {headline(answer)}" if several else headline(answer)
        verdicts.append(
            Verdict(
                moods[answer.status],
                text[0].upper() + text[1:] if not several else text,
                details(answer),
            )
        )
        sections += _event_sections(
            signatures, recorded, event, answer, f"{answer.event}: " * several
        )
    if len(answers) > _MOST_EVENTS_DRAWN:
        rows = [[answer.event, headline(answer)] for answer in answers]
        text = f"Only the first {_MOST_EVENTS_DRAWN} are drawn above."
        sections.append(
            Section(
                f"All {len(answers)} events",
                text,
                tables=[TextTable("", ["event", "answer"], rows, 2)],
            )
        )
    write_page(
        path, f"Fault location on {network.name}", verdicts, [*sections, assumptions(network)]
    )


def _event_sections(
    signatures: Signatures, recorded: Recorded, event: int, answer: Answer, prefix: str
) -> list[Section]:
    network, sensors, names = signatures.network, recorded.sensors, names_of(signatures.network)
    best, other = Stroke(SERIES[0], 5), Stroke(SERIES[1], 4, dashed=True)
    strokes = {names.line(each.line): other for each in answer.alternatives}
    mark, fit = None, None
    if answer.line and answer.x is not None and answer.status != "unexplained":
        line, x = names.line(answer.line), answer.x
        strokes[line] = best
        where = f"{x:.1%}" if answer.distance_km is None else f"{answer.distance_km:.1f} km"
        low, high = (x if end is None else end for end in (answer.x_low, answer.x_high))
        ends = (network.lines.from_name[line], network.lines.to_name[line])
        mark = Mark(line, x, low, high, f"{where} from {answer.from_bus}", ends)
        measured = recorded.readings.delta[event] / sensors.base
        signature = signatures.at(np.array([line]), np.array([x]))[0]
        expected = expected_readings(measured, signature, np.isin(sensors.name, answer.bad_sensors))
        fit = _readings_against_fit(sensors.name.tolist(), measured, expected, answer.bad_sensors)
    diagram = draw(network, sensors, strokes, answer.bad_sensors, mark)
    diagram.legend += [(best, "faulted line")] * bool(mark)
    diagram.legend += [(other, "alternative")] * bool(answer.alternatives)
    diagram.suspect_label = "suspect sensor" * bool(answer.bad_sensors)
    rows = [
        [
            name,
            "suspect" * (name in answer.bad_sensors),
            "V" if is_voltage else "A",
            *_polar(pre),
            *_polar(delta),
        ]
        for name, is_voltage, pre, delta in zip(
            sensors.name,
            sensors.is_voltage,
            recorded.readings.pre[event],
            recorded.readings.delta[event],
            strict=True,
        )
    ]
    headings = ["sensor", "", "unit", "pre-fault", "degrees", "change", "degrees"]
    pictures = {
        "Waveforms and the windows used": _waveforms(recorded, answer.bad_sensors),
        "How well each sensor fits": fit,
    }
    return [
        Section(f"{prefix}Where", diagram=diagram),
        *(
            Section(prefix + title, picture=picture)
            for title, picture in pictures.items()
            if picture
        ),
        Section(f"{prefix}Positive-sequence phasors", tables=[TextTable("", headings, rows, 3)]),
    ]


def _polar(phasor: complex) -> list[str]:
    return (
        ["-", "-"]
        if np.isnan(phasor)
        else [f"{abs(phasor):,.1f}", f"{np.angle(phasor, deg=True):.2f}"]
    )


def _waveforms(recorded: Recorded, suspects: Sequence[str]) -> str | None:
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


def _readings_against_fit(
    names: Sequence[str], measured: Any, expected: Any, suspects: Sequence[str]
) -> str:
    """How far each reading is from what the located fault should give."""
    misfit = 100 * abs(measured - expected) / np.maximum(abs(expected), 1e-30)
    shown = np.sort(np.argsort(-abs(measured - expected))[:MOST_LINES])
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
