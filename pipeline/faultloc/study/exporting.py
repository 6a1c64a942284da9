"""Export a dataset, and say what its tables cannot carry."""

import logging
import tempfile
from pathlib import Path

from faultloc.core.errors import InputError, listing
from faultloc.files.inputs import guarding_inputs
from faultloc.files.schema import YamlFile
from faultloc.locate.settings import Settings
from faultloc.running.progress import progress_bar
from faultloc.scenario.keys import Scenario
from faultloc.store.dataset import Dataset
from faultloc.store.export import export_recordings, export_tables
from faultloc.store.opening import DATASET
from faultloc.store.recordings import recorded_conditions, recorded_rows
from faultloc.store.stored import StoredFile

log = logging.getLogger(__name__)


@guarding_inputs()
def export_dataset(source: Path, output: Path, split: str | None, clean: bool) -> list[Path]:
    """Write the phasors to `output`, and return it with the truth's and any recordings' paths."""
    with StoredFile(source, DATASET) as stored:
        stored.warn_if_changed()
    scenario = YamlFile.parse(stored.header.scenario, f"{source} (its scenario)").validate(Scenario)
    folder = output.with_suffix(".recordings")
    with Dataset(source, split) as dataset:
        conditions = [] if clean else recorded_conditions(dataset.stored)
        recorded = sum(len(recorded_rows(dataset.stored, n, dataset.events)) for n in conditions)
        if recorded and folder.exists():
            raise InputError(
                f"{folder}: it exists, and its files would be mixed with this dataset's; remove "
                "it, or give another output"
            )
        with progress_bar("export", len(dataset) + recorded) as bar:
            written = [output, export_tables(dataset, output, clean, bar.update)]
            if recorded:
                with tempfile.TemporaryDirectory(".partial", folder.name, folder.parent) as scratch:
                    export_recordings(dataset, Path(scratch, folder.name), bar.update)
                    written.append(Path(scratch, folder.name).replace(folder))
    special = [
        name
        for name, condition in scenario.conditions.items()
        if condition.settings(scenario.locator) != Settings()
    ]
    if special and not clean:
        log.warning(
            "a table holds no settings, and `faultloc locate` has its own for: %s; for the same "
            "answers, give `faultloc event` those with --settings, or --unsynchronised for clocks",
            listing(special),
        )
    return written
