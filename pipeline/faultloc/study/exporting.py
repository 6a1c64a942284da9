"""Export a dataset, and say what its tables cannot carry."""

import logging
from pathlib import Path

from faultloc.core.errors import listing
from faultloc.files.inputs import guarding_inputs
from faultloc.files.schema import YamlFile
from faultloc.locate.settings import Settings
from faultloc.running.progress import progress_bar
from faultloc.scenario.keys import Scenario
from faultloc.store.dataset import Dataset
from faultloc.store.export import export_tables
from faultloc.store.opening import DATASET
from faultloc.store.stored import StoredFile

log = logging.getLogger(__name__)


@guarding_inputs()
def export_dataset(source: Path, output: Path, split: str | None, clean: bool) -> Path:
    """Write the phasors to `output`, and the truth to the path returned."""
    with StoredFile(source, DATASET) as stored:
        stored.warn_if_changed()
    scenario = YamlFile.parse(stored.header.scenario, f"{source} (its scenario)").validate(Scenario)
    with Dataset(source, split) as dataset, progress_bar("export", len(dataset)) as bar:
        truth_path = export_tables(dataset, output, clean, bar.update)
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
    return truth_path
