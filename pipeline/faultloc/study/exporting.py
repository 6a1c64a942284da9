"""Export a dataset, and say what its tables cannot carry."""

import logging
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from faultloc.core.errors import InputError, listing
from faultloc.files.atomic import cannot_write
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

_EXPORTED = re.compile(r"e\d+(\.csv|/channels\.yaml|/bus[\w-]+\.(cfg|dat))?")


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
        if recorded:
            _check_replaceable(folder)
        with progress_bar("export", len(dataset) + recorded) as bar:
            written = [output, export_tables(dataset, output, clean, bar.update)]
            if recorded:
                written.append(_replace_recordings(dataset, folder, bar.update))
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


def _check_replaceable(folder: Path) -> None:
    """An earlier export's folder is replaced whole, but not one that holds anything else."""
    inside = (path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    foreign = [name for name in inside if not _EXPORTED.fullmatch(name)]
    if foreign or folder.is_file():
        raise InputError(
            f"{folder}: the recordings would replace it, and it holds "
            f"{listing(foreign, 3) or 'something else'}; move that, or give another output"
        )


def _replace_recordings(dataset: Dataset, folder: Path, advance: Callable[[int], object]) -> Path:
    try:
        with tempfile.TemporaryDirectory(".partial", folder.name, folder.parent) as scratch:
            new = Path(scratch, "new")
            new.mkdir()
            export_recordings(dataset, new, advance)
            if folder.exists():
                folder.replace(Path(scratch, "old"))
            return new.replace(folder)
    except OSError as error:
        raise cannot_write(folder, error) from error
