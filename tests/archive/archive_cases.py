"""Small simulated archives, and the steps that the tests take on them."""

import shutil
from datetime import datetime

from conftest import EXAMPLES
from faultloc.archive.log import FaultLog
from faultloc.archive.setup import Setup
from faultloc.archive.updating import update
from unsorted import ArchiveWriter

EXAMPLE = EXAMPLES / "archive"
NOON = datetime(2026, 5, 4, 12, 0, 0, 250000)
# The example's fault of 21 March: on L17-27, 50.8 km from Grange, and the reclose held.
GRANGE = "Grange/260321_220812*_Kirk.*"
KIRK = "Kirk/260321_220812*_Grange.*"
RECLOSE = "*/260321_220813*"
TRUE_KM = 0.74 * 68.64


def small_writer(folder, relays):
    return ArchiveWriter(folder, relays, rates_hz=(960, 720), record_s=0.22)


def copy_records(folder, *patterns):
    """Some of the example's files, with its tables. Returns the copies of the files."""
    (folder / "records").mkdir(parents=True, exist_ok=True)
    for name in ("lines.csv", "towers.csv"):
        shutil.copy(EXAMPLE / name, folder)
    copies = []
    for pattern in patterns:
        for path in sorted((EXAMPLE / "records").glob(pattern)):
            copies.append(folder / path.relative_to(EXAMPLE))
            copies[-1].parent.mkdir(exist_ok=True)
            shutil.copy(path, copies[-1])
    return copies


def setup_of(folder, **more):
    return Setup.read(folder / "records", folder / "lines.csv", folder / "towers.csv", **more)


def updated(folder, **more):
    """What one pass did, and the faults in the log after it."""
    with FaultLog(folder / "faults.db") as log:
        return update(setup_of(folder, **more), log), list(log.faults())


def words_for(folder):
    tables = ("--lines", folder / "lines.csv", "--towers", folder / "towers.csv")
    return "archive", folder / "records", *tables, "--log", folder / "faults.db"
