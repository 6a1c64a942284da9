"""The commands on recorded events: event, calibrate and examples."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import FaultWindow, PreWindow, app, hand_windows
from faultloc.files.atomic import check_output

if TYPE_CHECKING:
    from faultloc.locate.settings import Settings

_EVENTS_DRAWN = 10

Channels = Annotated[
    Path | None, typer.Option(metavar="MAP.yaml", help="The map of channels or columns.")
]
OutOfService = Annotated[
    list[str] | None,
    typer.Option(metavar="LINES", help="Lines open before the fault, such as 4-5,6-7."),
]
Unsynchronised = Annotated[
    bool, typer.Option("--unsynchronised", help="Each substation has a clock of its own.")
]


def settings_with(path: Path | None, unsynchronised: bool) -> "Settings":
    from faultloc.locate.settings import read_settings

    settings = read_settings(path)
    return settings.model_copy(update={"unsynchronised": True}) if unsynchronised else settings


@app.command()
def event(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="FILE_OR_FOLDER", help="A phasor table, a PMU time series, or COMTRADE records."
        ),
    ],
    network: common.Network,
    channels: Channels = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="The locator.")] = "robust",
    out_of_service: OutOfService = None,
    unsynchronised: Unsynchronised = False,
    pre_window: PreWindow = None,
    fault_window: FaultWindow = None,
    settings: common.SettingsFile = None,
    json: common.Json = False,
    report: common.Report = None,
) -> None:
    """Locate a recorded fault."""
    from faultloc.event.locating import solve_events
    from faultloc.importing.load import load_network
    from faultloc.records.sources import read_recorded

    chosen = settings_with(settings, unsynchronised)
    loaded = load_network(network, common.split_commas(out_of_service))
    recorded = read_recorded(source, loaded, channels, hand_windows(pre_window, fault_window))
    if report:
        check_output(report)
    solved = solve_events(recorded, loaded, method, chosen)
    answers = [each.answer for each in solved]
    if json:
        common.print_json(answer.to_dict() for answer in answers)
    else:
        print(
            *(f"{answer.event}: {answer}" if len(answers) > 1 else answer for answer in answers),
            sep="\n",
        )
    if report:
        from faultloc.report.event.page import write_event_page

        write_event_page(report, recorded, solved, _EVENTS_DRAWN)
        common.wrote(report)


@app.command()
def examples(
    folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path("data/examples"),
) -> None:
    """Copy the example events to a folder. Files that are already there stay as they are."""
    from faultloc.files.bundled import copy_examples

    copy_examples(folder)
    print(f"the examples are in {folder}")


@app.command()
def calibrate(
    events: Annotated[
        list[Path],
        typer.Argument(metavar="EVENTS...", help="Past events as `event` takes them, or a log."),
    ],
    network: common.Network,
    output: common.Output,
    known: Annotated[
        Path | None,
        typer.Option(metavar="PLACES.csv", help="The places that crews found: event, line, x."),
    ] = None,
    towers: Annotated[
        Path | None, typer.Option(metavar="TOWERS.csv", help="The towers that --known names.")
    ] = None,
    channels: Channels = None,
    out_of_service: OutOfService = None,
    unsynchronised: Unsynchronised = False,
    settings: common.SettingsFile = None,
    json: common.Json = False,
) -> None:
    """Learn a network's true data from its past faults."""
    from faultloc.calibration.calibrating import calibrate_network

    result = calibrate_network(
        events,
        network,
        output,
        known=known,
        towers=towers,
        channels=channels,
        out_of_service=common.split_commas(out_of_service),
        settings=settings_with(settings, unsynchronised),
    )
    if json:
        common.print_json([result.to_dict()])
    else:
        print(result)
    common.wrote(output)
