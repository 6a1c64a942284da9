"""The commands placement check and placement optimize."""

from pathlib import Path
from typing import Annotated, Any

import typer

from faultloc.cli import common
from faultloc.files.atomic import check_output

group = common.new_group("Check or choose a set of sensors.")
common.app.add_typer(group, name="placement")

Share = Annotated[
    float | None,
    typer.Option(
        metavar="PERCENT", help="Require this share of each line's faults.  [default: 95]"
    ),
]
WithinKm = Annotated[
    float | None, typer.Option(metavar="KM", help="... to be placed within this distance.")
]
WithinPercent = Annotated[
    float | None,
    typer.Option(metavar="PERCENT", help="... or this share of the line.  [default: 5]"),
]
ModelError = Annotated[bool, typer.Option("--model-error", help="... even with model error.")]
AnySensorLost = Annotated[
    bool, typer.Option("--any-sensor-lost", help="... even with any one sensor lost.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The random seed.")]


def _given(**options: Any) -> dict[str, Any]:
    return {
        name: value for name, value in options.items() if value is not None and value is not False
    }


@group.command()
def check(
    placements: Annotated[
        list[str],
        typer.Argument(
            metavar="PLACEMENT...", help="Bundled names or files. Several are compared."
        ),
    ],
    network: common.Network,
    share: Share = None,
    within_km: WithinKm = None,
    within_percent: WithinPercent = None,
    model_error: ModelError = False,
    any_sensor_lost: AnySensorLost = False,
    monte_carlo: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Simulated faults on each line; 0 for none."),
    ] = None,
    seed: Seed = 0,
    settings: common.SettingsFile = None,
    json: common.Json = False,
    report: common.Report = None,
) -> None:
    """Say how well each line's faults can be located. Exits with 1 if a placement fails."""
    from faultloc.grid.load import load_network
    from faultloc.locate.settings import read_settings
    from faultloc.placement.check import check_placements
    from faultloc.placement.requirement import Requirement
    from faultloc.report.summaries import checks_summary

    if report:
        check_output(report, *map(Path, [*placements, network]))
    required = _given(
        share_percent=share,
        within_km=within_km,
        within_percent=within_percent,
        model_error=model_error,
        any_sensor_lost=any_sensor_lost,
    )
    requirement, loaded = Requirement(**required), load_network(network)
    checks = check_placements(
        placements,
        loaded,
        requirement=requirement,
        settings=read_settings(settings),
        monte_carlo=monte_carlo,
        seed=seed,
    )
    if json:
        common.print_json(checks)
    else:
        print(checks_summary(checks))
    if report:
        from faultloc.report.placement_page import write_placement_page

        write_placement_page(report, loaded, checks)
        common.wrote(report)
    raise typer.Exit(int(not all(each["passed"] for each in checks)))


@group.command()
def optimize(
    network: common.Network,
    sensors: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many, with those installed. Or state a requirement, to get the fewest.",
        ),
    ] = None,
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="resilient or accuracy.")
    ] = "resilient",
    share: Share = None,
    within_km: WithinKm = None,
    within_percent: WithinPercent = None,
    model_error: ModelError = False,
    any_sensor_lost: AnySensorLost = False,
    installed: Annotated[
        str | None, typer.Option(metavar="PLACEMENT", help="Sensors that are there already.")
    ] = None,
    forbid: Annotated[
        list[str] | None,
        typer.Option(metavar="SITES", help="Buses or sensors not to use, such as 16,3-18."),
    ] = None,
    voltages: Annotated[
        bool, typer.Option("--voltages", help="Allow voltage sensors too.")
    ] = False,
    channel_cost: Annotated[float, typer.Option(metavar="COST", help="Of each new sensor.")] = 1.0,
    substation_cost: Annotated[
        float, typer.Option(metavar="COST", help="Of each bus with no sensor yet.")
    ] = 0.0,
    budget: Annotated[float | None, typer.Option(metavar="COST", help="The most to spend.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.yaml", help="Write the placement."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw accuracy against the sensor count."),
    ] = None,
    seed: Seed = 0,
    settings: common.SettingsFile = None,
    json: common.Json = False,
) -> None:
    """Choose where the sensors go."""
    from faultloc.grid.sensors import write_placement
    from faultloc.locate.settings import read_settings
    from faultloc.placement.optimize import optimize_placement
    from faultloc.placement.requirement import Requirement
    from faultloc.placement.search import Costs
    from faultloc.report import figures
    from faultloc.report.summaries import optimum_summary

    if plot:
        figures.check_picture_path(plot)
    if output:
        check_output(output, *filter(None, [Path(network), settings]))
    required = _given(
        share_percent=share,
        within_km=within_km,
        within_percent=within_percent,
        model_error=model_error,
        any_sensor_lost=any_sensor_lost,
    )
    result = optimize_placement(
        network,
        sensors,
        objective=objective,
        requirement=Requirement(**required) if required else None,
        installed=installed or (),
        forbidden=common.split_commas(forbid),
        voltages=voltages,
        costs=Costs(channel=channel_cost, substation=substation_cost, budget=budget),
        settings=read_settings(settings),
        curve=plot is not None,
        seed=seed,
    )
    if json:
        common.print_json([result])
    else:
        print(optimum_summary(result))
    if output:
        write_placement(
            output, result["sensors"], f"For {result['network']}; objective: {result['objective']}."
        )
        common.wrote(output)
    if plot:
        figures.draw_curve(result, plot)
        common.wrote(plot)
    raise typer.Exit(int(bool(result["failing_lines"])))
