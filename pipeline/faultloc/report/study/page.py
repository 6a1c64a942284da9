"""The report of `faultloc score`. Every method gets the same parts, in the order given."""

import textwrap
from pathlib import Path

import numpy as np

from faultloc.report.figures import embedded, errors_by_line, new_figure, style
from faultloc.report.page import Section, Verdict, write_page
from faultloc.report.sections import assumptions, error_diagram
from faultloc.report.study.tables import pooled, score_tables, summary_table
from faultloc.report.tables import Json
from faultloc.score.tally import BREAKDOWNS
from faultloc.store.header import Header

_GOOD_PERCENT = 95  # of faults on the right line
_MOST_SERIES = 6
_EXACT_PERCENT = 1e-3  # errors below this are rounding, and not worth a plot
_LABEL_WIDTH = 24  # characters
_PANELS = {
    "right_line_percent": "Right line (%)",
    "within_1_percent": "Within 1% (%)",
    "misled_percent": "Misled (%)",
}


def write_score_page(path: Path, header: Header, scores: list[Json], split: str | None) -> None:
    network = header.network
    by_method: dict[str, list[Json]] = {}
    for score in scores:
        by_method.setdefault(score["method"], []).append(score)
    sections = [
        Section("Methods compared", tables=[summary_table(by_method)]),
        Section("Condition by condition", picture=_overview(by_method)),
    ]
    sections += [
        _line_by_line(header, method, on_lines)
        for method, own in by_method.items()
        if (on_lines := [score for score in own if score["line_faults"]])
    ]
    sections += [
        Section(f"By {by}", tables=score_tables(scores, by)[:1], folded=True) for by in BREAKDOWNS
    ]
    sections.append(Section("Scores", tables=score_tables(scores)))
    part = f"the {split} split" if split else "the whole dataset"
    title = f"Scores on {network.name}, {part}"
    write_page(
        path, title, [_verdict(by_method, part)], [*sections, assumptions(network)], fitted=True
    )


def _verdict(by_method: dict[str, list[Json]], part: str) -> Verdict:
    overall = {method: pooled(own) for method, own in by_method.items()}
    first = next(iter(overall.values()))
    basis = f"Over the {first['events']:,} events of {part}. All are simulated."
    if not first["line_faults"]:
        return Verdict("doubt", "These events hold no line fault.", [basis])
    best = max(score["right_line_percent"] for score in overall.values())
    leaders = [method for method, score in overall.items() if score["right_line_percent"] == best]
    names = "name" if len(leaders) > 1 else "names"
    text = f"{' and '.join(leaders)} {names} the right line in {best:.1f}% of line faults"
    if len(leaders) < len(overall):
        text += f", the most of {len(overall)} methods"
    return Verdict("good" if best >= _GOOD_PERCENT else "doubt", text, [basis])


def _line_by_line(header: Header, method: str, own: list[Json]) -> Section:
    hardest = min(own, key=lambda score: score["within_1_percent"] or 0)["condition"]
    sensors = header.sensors[header.condition_sensors[header.conditions.index(hardest)]]
    errors = {
        score["condition"]: {k: v["mean_error_percent"] for k, v in score["by_line"].items()}
        for score in own
    }
    inexact = [
        name
        for name, by_line in errors.items()
        if any((error or 0) > _EXACT_PERCENT for error in by_line.values())
    ]
    plotted = (inexact or list(errors))[:_MOST_SERIES]
    return Section(
        f"{method}, line by line",
        f"The map has the mean error of each line in this method's hardest condition: {hardest}.",
        error_diagram(header.network, sensors, errors[hardest], "never found"),
        errors_by_line({_wrapped(name): errors[name] for name in plotted}),
        folded=True,
    )


def _overview(by_method: dict[str, list[Json]]) -> str:
    conditions = [score["condition"] for score in next(iter(by_method.values()))]
    labels = [_wrapped(name) for name in conditions]
    label_rows = 1 + max(label.count("\n") for label in labels)
    row_in = max(0.16 + 0.1 * len(by_method), 0.1 + 0.17 * label_rows)
    legend_in = 0.5 * -(-len(by_method) // 3)
    with new_figure(7.5, 0.9 + legend_in + len(conditions) * row_in) as figure:
        axes = figure.subplots(1, len(_PANELS), sharey=True)
        for ax, (key, title) in zip(axes, _PANELS.items(), strict=True):
            for number, own in enumerate(by_method.values()):
                offset = 0.7 * (number - (len(by_method) - 1) / 2) / len(by_method)
                values = np.array([score[key] for score in own], float)
                ax.plot(values, np.arange(len(own)) + offset, ls="", **style(number))
            ax.set(title=title, xlim=(-4, 104), ylim=(len(conditions) - 0.5, -0.5))
            ax.set_yticks(range(len(conditions)), labels)
            ax.set_yticks(np.arange(len(conditions) - 1) + 0.5, minor=True)
            ax.tick_params(axis="y", which="both", length=0)
            ax.grid(axis="y", visible=False)
            ax.grid(axis="y", which="minor")
        names = [_wrapped(method) for method in by_method]
        figure.legend(axes[0].lines, names, loc="outside lower center", ncols=3)
        return embedded(figure)


def _wrapped(name: str) -> str:
    return textwrap.fill(name, _LABEL_WIDTH)
