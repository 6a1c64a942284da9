"""The commands on a stored dataset: corrupt, inspect and export."""

from pathlib import Path
from typing import Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import app


@app.command()
def corrupt(
    dataset: Path,
    output: common.Output,
    scenario: Annotated[
        str | None, typer.Argument(help="Its conditions replace the dataset's own.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="A new seed for the injectors.")
    ] = None,
) -> None:
    """Corrupt a dataset's clean readings anew, without simulating."""
    from faultloc.study.recorrupting import corrupt_dataset

    common.wrote(corrupt_dataset(dataset, output, scenario=scenario, seed=seed))


@app.command()
def inspect(dataset: Path, json: common.Json = False) -> None:
    """Summarise a dataset and check its consistency. Exits with 1 if a check fails."""
    from faultloc.report.summaries import dataset_summary
    from faultloc.study.inspecting import inspect_dataset

    summary = inspect_dataset(dataset)
    if json:
        common.print_json([summary])
    else:
        print(dataset_summary(summary))
    raise typer.Exit(int(bool(summary["problems"])))


@app.command()
def export(
    dataset: Path,
    output: common.Output,
    split: common.Split = None,
    clean: Annotated[bool, typer.Option("--clean", help="The readings before any noise.")] = False,
) -> None:
    """Write a dataset as a phasor table, with its truth beside it in NAME.truth.csv.

    An output named NAME.parquet makes both Parquet. Recordings go into the folder NAME.recordings,
    as PMU exports and COMTRADE.
    """
    from faultloc.study.exporting import export_dataset

    common.wrote(*export_dataset(dataset, output, split, clean))
