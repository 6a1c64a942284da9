"""Run the paper's two studies."""

import tempfile
from pathlib import Path

from faultloc.files.atomic import cannot_write, check_output
from faultloc.files.bundled import bundled
from faultloc.files.schema import YamlFile
from faultloc.importing.load import load_network, load_placement
from faultloc.paper.outlier_case import OutlierCase, outlier_cases
from faultloc.paper.table import Cell, table_cells
from faultloc.running.workers import Workers
from faultloc.scenario.loading import make_plan
from faultloc.study.locating import locate_dataset
from faultloc.study.simulating import write_dataset


def reproduce(folder: Path, runs: int, workers: int) -> tuple[list[Cell], dict[str, OutlierCase]]:
    """The datasets and results are large, so they pass through a temporary folder in `folder`."""
    check_output(folder / "table1.csv")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(".partial", "studies-", folder)
    except OSError as error:
        raise cannot_write(folder, error) from error
    with scratch:
        return _reproduce_in(Path(scratch.name), runs, workers)


def _reproduce_in(
    folder: Path, runs: int, workers: int
) -> tuple[list[Cell], dict[str, OutlierCase]]:
    network = load_network(bundled("network")["ieee39"])
    sensors = load_placement(bundled("placement")["paper"], network)
    for name in ("paper", "paper-outliers"):
        text = bundled("scenario")[name].read_text().replace("repeats: 1000", f"repeats: {runs}")
        write_dataset(
            make_plan(YamlFile.parse(text, name), network, sensors),
            folder / f"{name}.h5",
            Workers(),
        )
    results = locate_dataset(folder / "paper.h5", folder / "paper.results.h5", workers=workers)
    return table_cells(results), outlier_cases(folder / "paper-outliers.h5")
