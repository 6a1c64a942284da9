"""The report of `faultloc event`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from faultloc.event.answer import Answer, details, headline
from faultloc.event.locating import Solved
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.records.recorded import Recorded
from faultloc.report.diagram import Diagram, Mark, Stroke, draw
from faultloc.report.event import figures as event_figures
from faultloc.report.page import Mood, Section, Verdict, write_page
from faultloc.report.palette import SERIES
from faultloc.report.plots import HOW_TO_ZOOM
from faultloc.report.sections import assumptions
from faultloc.report.tables import TextTable

_MOODS: dict[str, Mood] = {
    "located": "good",
    "no_fault": "good",
    "ambiguous": "doubt",
    "unexplained": "bad",
}
_FAULTED = Stroke(SERIES[0], 5)
_POSSIBLE = Stroke(SERIES[1], 4, dashed=True)


def write_event_page(path: Path, recorded: Recorded, solved: list[Solved], drawn: int) -> None:
    """The first `drawn` events get their own sections."""
    verdicts = []
    sections = []
    for event, each in enumerate(solved[:drawn]):
        prefix = f"{each.answer.event}: " if len(solved) > 1 else ""
        text = headline(each.answer)
        text = prefix + text if prefix else text[0].upper() + text[1:]
        verdicts.append(Verdict(_MOODS[each.answer.status], text, details(each.answer)))
        sections += _event_sections(recorded, event, each, prefix)
    if len(solved) > drawn:
        rows = [[each.answer.event, headline(each.answer)] for each in solved]
        table = TextTable("", ["event", "answer"], rows, 2)
        text = f"Only the first {drawn} are drawn above."
        sections.append(Section(f"All {len(solved)} events", text, tables=[table]))
    network = solved[0].network
    sections.append(assumptions(network))
    write_page(path, f"Fault location on {network.name}", verdicts, sections)


def _event_sections(recorded: Recorded, event: int, solved: Solved, prefix: str) -> list[Section]:
    suspects = solved.answer.bad_sensors
    sections = [Section(f"{prefix}Where", diagram=_diagram(recorded, solved))]
    if event == 0 and (plot := event_figures.waveforms(recorded, suspects)):
        text = f"The suspect sensors, and those that change most. {HOW_TO_ZOOM}"
        sections.append(Section(f"{prefix}Waveforms and the windows used", text, plot=plot))
    if picture := event_figures.misfits(recorded.sensors.name, solved.misfit, suspects):
        sections.append(Section(f"{prefix}How well each sensor fits", picture=picture))
    return [*sections, Section(f"{prefix}Phasors", tables=[_phasors(recorded, event, suspects)])]


def _diagram(recorded: Recorded, solved: Solved) -> Diagram:
    answer = solved.answer
    network = solved.network
    names = names_of(network)
    possible = [each.line for each in answer.alternatives]
    possible += [each.line for each in answer.two_faults]
    if answer.transformer and answer.line:
        possible.append(answer.line)
    strokes = dict.fromkeys(names.lines(possible), _POSSIBLE)
    mark = _mark(answer, network)
    faulted = [answer.line] if answer.line and (mark or answer.x is None) else []
    strokes |= dict.fromkeys(names.lines(faulted), _FAULTED)
    in_service = network.lines.in_service.copy()
    in_service[names.lines([*answer.open_lines, *answer.closed_lines])] ^= True
    network = replace(network, lines=replace(network.lines, in_service=in_service))
    transformers = {answer.transformer: _FAULTED} if answer.transformer else {}
    diagram = draw(network, recorded.sensors, strokes, answer.bad_sensors, mark, transformers)
    if faulted or transformers:
        diagram.legend.append((_FAULTED, "faulted line" if faulted else "faulted transformer"))
    if possible:
        diagram.legend.append((_POSSIBLE, "two faults" if answer.two_faults else "alternative"))
    diagram.suspect_label = "suspect sensor" if answer.bad_sensors else ""
    return diagram


def _mark(answer: Answer, network: Network) -> Mark | None:
    if not answer.line or answer.x is None or answer.status == "unexplained" or answer.transformer:
        return None
    line = names_of(network).line(answer.line)
    where = f"{answer.x:.1%}" if answer.distance_km is None else f"{answer.distance_km:.1f} km"
    low, high = (answer.x if end is None else end for end in (answer.x_low, answer.x_high))
    ends = (network.lines.from_name[line], network.lines.to_name[line])
    return Mark(line, answer.x, low, high, f"{where} from {answer.from_bus}", ends)


def _phasors(recorded: Recorded, event: int, suspects: tuple[str, ...]) -> TextTable:
    titles = {"pre": "pre-fault", "delta": "change", "negative": "negative", "zero": "zero"}
    given = recorded.readings.columns()
    sensors = recorded.sensors
    headings = ["sensor", "", "unit", *(cell for key in given for cell in (titles[key], "degrees"))]
    rows = [
        [
            name,
            "suspect" if name in suspects else "",
            "V" if sensors.is_voltage[i] else "A",
            *(cell for phasors in given.values() for cell in _polar(phasors[event, i])),
        ]
        for i, name in enumerate(sensors.name.tolist())
    ]
    return TextTable("", headings, rows, 3)


def _polar(phasor: complex) -> list[str]:
    if np.isnan(phasor):
        return ["-", "-"]
    return [f"{abs(phasor):,.1f}", f"{np.angle(phasor, deg=True):.2f}"]
