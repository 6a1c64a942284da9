"""The report of `faultloc placement check`."""

from pathlib import Path

import numpy as np

from faultloc.grid.network import Network
from faultloc.grid.sensors import find_sensors
from faultloc.report import tables
from faultloc.report.figures import MOST_LINES, embedded, errors_by_line, new_figure
from faultloc.report.page import Section, Verdict, write_page
from faultloc.report.sections import assumptions, error_diagram
from faultloc.report.tables import Json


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
                picture=errors_by_line(errors),
                tables=tables.comparison_tables(checks)[:1],
            )
        )
    for check in checks:
        name, rows = check["placement"], check["lines"]
        shown = {
            row["line"]: None if row["blind"] or row["mistaken_for"] else row["noise_error_percent"]
            for row in rows
        }
        diagram = error_diagram(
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
                picture=errors_by_line(bounds, trials),
            ),
            Section(f"{name}: the bound along each line", picture=_bound_along_lines(check)),
            Section(f"{name}: each line", tables=[tables.placement_table(check)]),
        ]
    write_page(
        path,
        f"Placement check on {network.name}",
        verdicts,
        [*diagrams, *rest, assumptions(network)],
    )


def _bound_along_lines(check: Json) -> str:
    rows = sorted(check["lines"], key=lambda row: -row["noise_error_percent"])[:MOST_LINES]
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
