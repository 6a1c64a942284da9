"""The commands that run a study: simulate, locate, score and paper."""

from pathlib import Path
from typing import Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import app
from faultloc.files.atomic import check_output


@app.command()
def simulate(
    scenario: Annotated[
        str, typer.Argument(help="A bundled name, a YAML file, or a dataset to make again.")
    ],
    output: common.Output,
    events: Annotated[
        int | None, typer.Option(metavar="N", help="Events in all, instead of the scenario's.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Instead of the scenario's seed.")
    ] = None,
    workers: common.Workers = 1,
    scheduler: common.Scheduler = None,
    chunk_size: common.ChunkSize = None,
    records: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write EMT waveforms as COMTRADE.")
    ] = None,
) -> None:
    """Simulate faults, corrupt the readings and store them. Run it again to resume."""
    from faultloc.study.simulating import simulate_dataset

    simulate_dataset(
        scenario,
        output,
        events=events,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        chunk_size=chunk_size,
        records=records,
    )
    common.wrote(output)


@app.command()
def locate(
    dataset: Path,
    output: common.Output,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="robust, least-squares, yall1, lasso or huber-fista; the last three also with "
            "-voltage. Repeatable. By default, the scenario's methods.",
        ),
    ] = None,
    settings: common.SettingsFile = None,
    workers: common.Workers = 1,
    scheduler: common.Scheduler = None,
    chunk_size: common.ChunkSize = None,
) -> None:
    """Run locators on every event of a dataset. Run it again to resume."""
    from faultloc.locate.settings import read_settings
    from faultloc.study.locating import locate_dataset

    locate_dataset(
        dataset,
        output,
        methods=common.split_commas(method),
        settings=read_settings(settings) if settings else None,
        workers=workers,
        scheduler=scheduler,
        chunk_size=chunk_size,
    )
    common.wrote(output)


@app.command()
def score(
    results: Annotated[
        Path, typer.Argument(help="The output of locate; with --predictions, a dataset will do.")
    ],
    predictions: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.csv", help="Another program's answers. Repeatable."),
    ] = None,
    split: common.Split = None,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Break down by line, type, resistance or x.")
    ] = None,
    json: common.Json = False,
    report: common.Report = None,
) -> None:
    """Score each method under each condition."""
    from faultloc.core.truth import SPLITS
    from faultloc.files.schema import choose
    from faultloc.report.study.tables import score_tables
    from faultloc.score.tally import BREAKDOWNS
    from faultloc.study.scoring import read_scores

    by = by and choose(by, BREAKDOWNS)
    files = predictions or []
    if report:
        check_output(report, results, *files)
    stems = [file.stem for file in files]
    labelled = {file.stem if stems.count(file.stem) == 1 else str(file): file for file in files}
    header, scores = read_scores(results, labelled, split)
    if json:
        common.print_json([{"network": header.network.name, "split": split, "scores": scores}])
    else:
        common.print_blocks(*score_tables(scores, by))
    if report:
        from faultloc.report.study.page import write_score_page

        write_score_page(report, header, scores, split and choose(split, SPLITS))
        common.wrote(report)


@app.command()
def paper(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.")
    ],
    runs: Annotated[
        int, typer.Option(min=1, max=10_000, metavar="N", help="Runs for each cell.")
    ] = 1000,
    workers: common.Workers = 1,
) -> None:
    """Make the paper's Table I and Figs. 3 and 4 again, beside the published numbers."""
    from faultloc.paper.reproduce import reproduce
    from faultloc.report.study.paper import write_paper

    cells, cases = reproduce(output, runs, workers)
    common.print_blocks(*write_paper(output, cells, cases))
    common.wrote(output)
