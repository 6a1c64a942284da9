"""The application, and the options that several commands share."""

import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from faultloc.core.errors import InputError


def new_group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


app = new_group("Find which transmission line has a fault, and where, from a few PMUs.")

NETWORK_HELP = "ieee39, ieee118, a pandapower case such as case300, or a network file."

Network = Annotated[str, typer.Option("--network", metavar="NETWORK", help=NETWORK_HELP)]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a report.")]
SettingsFile = Annotated[
    Path | None,
    typer.Option(
        "--settings", metavar="FILE.yaml", help="Sensor accuracy and parameter tolerances."
    ),
]
Workers = Annotated[int, typer.Option(min=1, max=1024, metavar="N", help="Local processes to use.")]
Pages = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Write the log's pages and exports there.")
]
Exports = Annotated[
    list[Path] | None,
    typer.Option("--export", metavar="FILE", help="Write the faults as .csv, .geojson or .kml."),
]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL", envvar="FAULTLOC_NOTIFY", help="Send each new fault to this Apprise URL."
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use.")]
ChunkSize = Annotated[int | None, typer.Option(min=1, metavar="N", help="Events in one task.")]
Split = Annotated[str | None, typer.Option(metavar="NAME", help="Only train, validation or test.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"faultloc {version('faultloc')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def print_json(objects: Iterable[dict[str, Any]]) -> None:
    for each in objects:
        print(json.dumps(each, allow_nan=False))


def print_blocks(*blocks: object) -> None:
    print(*blocks, sep="\n\n")


def wrote(*paths: Path) -> None:
    for path in paths:
        print(f"wrote {path}", file=sys.stderr)


def split_commas(values: list[str] | None) -> list[str]:
    """A repeatable option may also list its names with commas."""
    return [name.strip() for value in values or [] for name in value.split(",") if name.strip()]


if TYPE_CHECKING:
    from faultloc.signals.windows import Windows

_WINDOW_HELP = "Set the {} window by hand, in seconds after the first record's first sample."
PreWindow = Annotated[
    str | None, typer.Option(metavar="FROM,TO", help=_WINDOW_HELP.format("pre-fault"))
]
FaultWindow = Annotated[
    str | None, typer.Option(metavar="FROM,TO", help=_WINDOW_HELP.format("fault"))
]


def hand_windows(pre_window: str | None, fault_window: str | None) -> "Windows":
    """From the texts of the two options."""
    from faultloc.signals.windows import Windows

    return Windows(_window("--pre-window", pre_window), _window("--fault-window", fault_window))


def _window(option: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*[,:-]\s*(\d*\.?\d+)\s*", text)
    if not match:
        raise InputError(f"{option} {text}: give two times in seconds, such as 0.11,0.15")
    return float(match[1]), float(match[2])
