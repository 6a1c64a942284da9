"""Parts that several reports share."""

from collections.abc import Sequence
from dataclasses import replace

from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.report.diagram import Diagram, draw, error_legend, error_stroke
from faultloc.report.page import Section


def assumptions(network: Network) -> Section:
    return Section(
        "What is assumed about the network", items=list(network.assumptions), folded=True
    )


def error_diagram(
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
    diagram.legend += error_legend(no_figure)
    diagram.suspect_label = "critical sensor" if critical else ""
    return diagram
