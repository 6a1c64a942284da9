"""The commands placement check and placement optimize."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from faultloc.cli import common
from faultloc.cli import placement_options as options
from faultloc.cli.events import Unsynchronised, settings_with
from faultloc.core.errors import InputError
from faultloc.files.atomic import check_output

group = common.new_group("Check or choose a set of sensors.")
common.app.add_typer(group, name="placement")


@group.command()
def check(
    placements: Annotated[
        list[str],
        typer.Argument(
            metavar="PLACEMENT...", help="Bundled names or files. Several are compared."
        ),
    ],
    network: common.Network,
    share: options.Share = None,
    within_km: options.WithinKm = None,
    within_percent: options.WithinPercent = None,
    model_error: options.ModelError = False,
    realistic: options.Realistic = False,
    any_sensor_lost: options.AnySensorLost = False,
    any_device_lost: options.AnyDeviceLost = False,
    overall: options.Overall = False,
    sequences: options.Sequences = None,
    past_faults: options.PastFaults = 0,
    unsynchronised: Unsynchronised = False,
    pmu_class: options.PmuClass = None,
    frames_hz: options.FramesHz = None,
    clearing_cycles: options.ClearingCycles = None,
    recorded_faults: options.RecordedFaults = None,
    weights: options.Weights = "equal",
    currents_per_device: options.CurrentsPerDevice = None,
    device_cost: options.DeviceCost = None,
    channel_cost: options.ChannelCost = None,
    substation_cost: options.SubstationCost = None,
    monte_carlo: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Simulated faults on each line; 0 for none."),
    ] = None,
    seed: options.Seed = 0,
    settings: common.SettingsFile = None,
    json: common.Json = False,
    report: common.Report = None,
) -> None:
    """Say how well each line's faults can be located. Exits with 1 if a placement fails."""
    from faultloc.importing.load import load_network, load_placement
    from faultloc.placement.assumptions import Assumptions, PmuSetup
    from faultloc.placement.check import Checker, priced
    from faultloc.placement.requirement import Requirement
    from faultloc.placement.search.catalogue import devices_for
    from faultloc.report.placement.summary import checks_summary, prediction_summary
    from faultloc.report.placement.words import Request

    stated = options.requirement(
        share_percent=share,
        within_km=within_km,
        within_percent=within_percent,
        model_error=model_error,
        field=realistic,
        any_sensor_lost=any_sensor_lost,
        any_device_lost=any_device_lost,
        overall=overall,
    )
    size = options.device_size(currents_per_device, None, device_cost, channel_cost)
    costs = options.costs(channel=channel_cost, device=device_cost, substation=substation_cost)
    request = Request(
        load_network(network), stated or Requirement(), settings_with(settings, unsynchronised)
    )
    # Every file is read before the long work starts.
    loaded = [load_placement(each, request.network) for each in placements]
    devices = [devices_for(sensors, size) for sensors in loaded]
    assumptions = [
        Assumptions.of(request.network, sensors, request.settings, weights, sequences, past_faults)
        for sensors in loaded
    ]
    pmus = PmuSetup.of(request.network, pmu_class, frames_hz, clearing_cycles, recorded_faults)
    if report:
        check_output(report, Path(network))

    stems = [Path(each).stem for each in placements]
    checkers = []
    for k, stem in enumerate(stems):
        label = stem if stems.count(stem) == 1 else placements[k]
        checkers.append(Checker(label, loaded[k], assumptions[k], request.requirement, seed))
    if not json and (monte_carlo != 0 or pmus):
        print(prediction_summary([each.result() for each in checkers], request), flush=True)
    checks = []
    for checker, count in zip(checkers, devices, strict=True):
        checker.simulate(monte_carlo)
        if pmus:
            checker.record(pmus)
        checks.append(priced(checker.result(), count, costs))
    if json:
        common.print_json(map(asdict, checks))
    else:
        print(checks_summary(checks, request))
    if report:
        from faultloc.report.placement.page import write_check_page

        write_check_page(report, checks, request)
        common.wrote(report)
    raise typer.Exit(int(not all(each.passed for each in checks)))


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
    devices: Annotated[
        int | None, typer.Option(metavar="N", help="Or how many whole PMUs to buy.")
    ] = None,
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="resilient, accuracy or realistic.")
    ] = "resilient",
    share: options.Share = None,
    within_km: options.WithinKm = None,
    within_percent: options.WithinPercent = None,
    model_error: options.ModelError = False,
    realistic: options.Realistic = False,
    any_sensor_lost: options.AnySensorLost = False,
    any_device_lost: options.AnyDeviceLost = False,
    overall: options.Overall = False,
    sequences: options.Sequences = None,
    past_faults: options.PastFaults = 0,
    unsynchronised: Unsynchronised = False,
    pmu_class: options.PmuClass = None,
    frames_hz: options.FramesHz = None,
    clearing_cycles: options.ClearingCycles = None,
    recorded_faults: options.RecordedFaults = None,
    weights: options.Weights = "equal",
    currents_per_device: options.CurrentsPerDevice = None,
    device_cost: options.DeviceCost = None,
    channel_cost: options.ChannelCost = 1.0,
    substation_cost: options.SubstationCost = 0.0,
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
    budget: Annotated[float | None, typer.Option(metavar="COST", help="The most to spend.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.yaml", help="Write the placement."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw accuracy against the sensor count."),
    ] = None,
    seed: options.Seed = 0,
    settings: common.SettingsFile = None,
    json: common.Json = False,
    report: common.Report = None,
) -> None:
    """Choose what to buy, and where. Exits with 1 if a requirement is missed."""
    from faultloc.grid.sensors import write_placement
    from faultloc.importing.load import load_network
    from faultloc.placement.assumptions import Assumptions, PmuSetup
    from faultloc.placement.optimize import count_to_buy, make_catalogue, plan
    from faultloc.placement.search.catalogue import Costs
    from faultloc.report.placement.summary import optimum_summary
    from faultloc.report.placement.words import Request

    stated = options.requirement(
        share_percent=share,
        within_km=within_km,
        within_percent=within_percent,
        model_error=model_error,
        field=realistic,
        any_sensor_lost=any_sensor_lost,
        any_device_lost=any_device_lost,
        overall=overall,
    )
    size = options.device_size(currents_per_device, devices, device_cost, channel_cost)
    costs = options.costs(
        channel=channel_cost, device=device_cost, substation=substation_cost, budget=budget
    )
    loaded = load_network(network)
    chosen_settings = settings_with(settings, unsynchronised)
    sites = common.split_commas(forbid)
    catalogue = make_catalogue(
        loaded, installed or (), sites, voltages, devices, size, costs or Costs()
    )
    assumptions = Assumptions.of(
        loaded, catalogue.sensors, chosen_settings, weights, sequences, past_faults
    )
    pmus = PmuSetup.of(loaded, pmu_class, frames_hz, clearing_cycles, recorded_faults)
    if plot:
        from faultloc.report.figures import check_picture_path

        check_picture_path(plot)
    _check_outputs([each for each in (output, plot, report) if each], Path(network))

    count = count_to_buy(catalogue, sensors, devices)
    found = plan(assumptions, catalogue, count, objective, stated, seed, pmus)
    request = Request(loaded, found.requirement, chosen_settings)
    # The plan is given at once, as the figures for a report or a plot can take minutes more.
    if output:
        comment = f"For {found.optimum.network}; objective: {found.optimum.objective}."
        write_placement(output, found.optimum.sensors, comment)
        common.wrote(output)
    if not json:
        print(optimum_summary(found.optimum, found.check, request), flush=True)
    if report:
        found = found.with_gains()
    if plot:
        found = found.with_curve()
    if json:
        common.print_json([asdict(found.optimum)])
    if plot:
        from faultloc.report.placement.figures import draw_curve

        draw_curve(found.optimum, plot)
        common.wrote(plot)
    if report:
        from faultloc.report.placement.page import write_plan_page

        write_plan_page(report, found.optimum, found.check, catalogue, request)
        common.wrote(report)
    raise typer.Exit(int(bool(found.optimum.failing_lines)))


def _check_outputs(paths: list[Path], network: Path) -> None:
    for number, path in enumerate(paths):
        check_output(path, network)
        if path.resolve() in [other.resolve() for other in paths[:number]]:
            raise InputError(f"{path}: two outputs have this name; give each its own")
