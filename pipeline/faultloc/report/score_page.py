"""The report of `faultloc score`."""

from pathlib import Path

import numpy as np

from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.report import tables
from faultloc.report.figures import embedded, errors_by_line, new_figure, style
from faultloc.report.page import Section, Verdict, write_page
from faultloc.report.sections import assumptions, error_diagram
from faultloc.report.tables import Json, number
from faultloc.score.tally import BREAKDOWNS


def write_score_page(path: Path, network: Network, sensors: Sensors, scores: list[Json]) -> None:
    method = scores[0]["method"]
    own = [score for score in scores if score["method"] == method and score["line_faults"]]
    verdicts, sections = [Verdict("doubt", "These events hold no line fault.")], []
    if own:
        worst = min(own, key=lambda score: score["within_1_percent"])
        least = min(score["right_line_percent"] for score in own)
        share = f"at least {least:.1f}%" if len(own) > 1 and least < 100 else f"{least:.1f}%"
        text = f"{method} names the right line in {share} of faults"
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
                error_diagram(network, sensors, by_line[worst["condition"]], "never found"),
            ),
            Section("Methods compared", picture=_score_overview(scores)),
            Section(
                f"{method}, line by line",
                picture=errors_by_line(dict(list((noisy or by_line).items())[:6])),
            ),
        ]
    sections.append(Section("Scores", tables=tables.score_tables(scores)))
    sections += [
        Section(f"By {by}", tables=tables.score_tables(scores, by)[:1], folded=True)
        for by in BREAKDOWNS
    ]
    write_page(path, f"Scores on {network.name}", verdicts, [*sections, assumptions(network)])


def _score_overview(scores: list[Json]) -> str:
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
