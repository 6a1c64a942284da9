"""The reports of `score`, `placement check` and `event`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from faultloc.event.answer import Answer, details, headline
from faultloc.event.diagnosis import expected_readings
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors
from faultloc.grid.signatures import Signatures
from faultloc.records.recorded import Recorded
from faultloc.report import figures, tables
from faultloc.report.diagram import Diagram, Mark, Stroke, draw, error_legend, error_stroke
from faultloc.report.page import Mood, Section, Verdict, write_page
from faultloc.report.palette import SERIES
from faultloc.report.tables import Json, TextTable, number
from faultloc.score.tally import BREAKDOWNS

_MOST_EVENTS_DRAWN = 10


def _assumptions(network: Network) -> Section:
    return Section(
        "What is assumed about the network", items=list(network.assumptions), folded=True
    )


def _error_diagram(
    network: Network,
    sensors: Sensors,
    errors: dict[str, float | None],
    no_figure: str,
    critical: Sequence[str] = (),
    failing: Sequence[str] = (),
) -> Diagram:
    strokes = {
        names_of(network).line(name): error_stroke(
            error, f"{name}: {no_figure if error is None else f'{error:.2f}%'}"
        )
        for name, error in errors.items()
    }
    for line in names_of(network).lines(failing):
        strokes[line] = replace(strokes[line], halo=True)
    diagram = draw(network, sensors, strokes, critical)
    diagram.legend, diagram.suspect_label = (
        error_legend(no_figure),
        "critical sensor" * bool(critical),
    )
    return diagram


def write_score_page(path: Path, network: Network, sensors: Sensors, scores: list[Json]) -> None:
    method = scores[0]["method"]
    own = [score for score in scores if score["method"] == method and score["line_faults"]]
    verdicts, sections = [Verdict("doubt", "These events hold no line fault.")], []
    if own:
        worst = min(own, key=lambda score: score["within_1_percent"])
        least = min(score["right_line_percent"] for score in own)
        text = f"{method} names the right line in {least:.1f}% of faults" + " or more" * (
            len(own) > 1
        )
        lines = [
            f"{score['condition']}: {score['right_line_percent']:.1f}% right, mean error "
            f"{number(score['mean_error_percent'], 2)}%, "
            f"{score['sure_and_wrong_percent']:.2f}% sure and wrong"
            for score in (own if len(own) <= 6 else [worst])
        ]
        verdicts = [
            Verdict("good" if least >= 99 else "doubt", text, [*lines, "All events are simulated."])
        ]
        by_line = {
            s["condition"]: {k: v["mean_error_percent"] for k, v in s["by_line"].items()}
            for s in own
        }
        noisy = {
            name: errors
            for name, errors in by_line.items()
            if any((e or 0) > 1e-3 for e in errors.values())
        }
        sections = [
            Section(
                "Mean error of each line",
                f"{method}, in its hardest condition: {worst['condition']}.",
                _error_diagram(network, sensors, by_line[worst["condition"]], "never found"),
            ),
            Section("Methods compared", picture=figures.score_overview(scores)),
            Section(
                f"{method}, line by line",
                picture=figures.errors_by_line(dict(list((noisy or by_line).items())[:6])),
            ),
        ]
    sections.append(Section("Scores", tables=tables.score_tables(scores)))
    sections += [
        Section(f"By {by}", tables=tables.score_tables(scores, by)[:1], folded=True)
        for by in BREAKDOWNS
    ]
    write_page(path, f"Scores on {network.name}", verdicts, [*sections, _assumptions(network)])


def write_placement_page(path: Path, network: Network, checks: list[Json]) -> None:
    verdicts = [
        Verdict("good" if check["passed"] else "bad", tables.verdict(check)) for check in checks
    ]
    diagrams, rest = [], []
    if len(checks) > 1:
        errors = {
            c["placement"]: {row["line"]: row["noise_error_percent"] for row in c["lines"]}
            for c in checks
        }
        rest.append(
            Section(
                "Placements compared",
                picture=figures.errors_by_line(errors),
                tables=tables.comparison_tables(checks)[:1],
            )
        )
    for check in checks:
        name, rows = check["placement"], check["lines"]
        shown = {
            row["line"]: None if row["blind"] or row["mistaken_for"] else row["noise_error_percent"]
            for row in rows
        }
        diagram = _error_diagram(
            network,
            find_sensors(network, check["sensors"]),
            shown,
            "blind or mistakable",
            check["critical_sensors"],
            check["failing_lines"],
        )
        text = f"{len(check['sensors'])} sensors. Lines show the least mean error under noise."
        diagrams.append(
            Section(f"Placement {name}", text, diagram, items=tables.placement_findings(check)[:60])
        )
        keys = {
            "noise": ("noise_error_percent", "noise"),
            "model error": ("model_error_percent", "model_error"),
        }
        bounds = {
            label: {row["line"]: row[key] for row in rows} for label, (key, _) in keys.items()
        }
        trials = {
            label: {
                row["line"]: row["monte_carlo"][key]["mean_error_interval_percent"]
                for row in rows
                if row["monte_carlo"]
            }
            for label, (_, key) in keys.items()
        }
        rest += [
            Section(
                f"{name}: the bound, and simulated faults",
                picture=figures.errors_by_line(bounds, trials),
            ),
            Section(f"{name}: the bound along each line", picture=figures.bound_along_lines(check)),
            Section(f"{name}: each line", tables=[tables.placement_table(check)]),
        ]
    write_page(
        path,
        f"Placement check on {network.name}",
        verdicts,
        [*diagrams, *rest, _assumptions(network)],
    )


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
        path, f"Fault location on {network.name}", verdicts, [*sections, _assumptions(network)]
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
        fit = figures.readings_against_fit(
            sensors.name.tolist(), measured, expected, answer.bad_sensors
        )
    diagram = draw(network, sensors, strokes, answer.bad_sensors, mark)
    diagram.legend = [(best, "faulted line")] * bool(mark) + [(other, "alternative")] * bool(
        answer.alternatives
    )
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
        "Waveforms and the windows used": figures.waveforms(recorded, answer.bad_sensors),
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
