"""The commands on an archive of records and its log of faults: archive and patrol."""

import contextlib
import logging
import sqlite3
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import app
from faultloc.core.errors import InputError

if TYPE_CHECKING:
    from faultloc.archive.fault import Fault
    from faultloc.archive.log import FaultLog
    from faultloc.archive.notify import Notifier
    from faultloc.archive.setup import Setup

logger = logging.getLogger(__name__)

_MOST_PRINTED = 50


def _table(metavar: str, words: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=words)


@app.command()
def archive(
    folder: Annotated[Path, typer.Argument(help="The records, in any order and any folders.")],
    lines: Annotated[Path | None, _table("LINES.csv", "The lines and their impedances.")] = None,
    towers: Annotated[Path | None, _table("TOWERS.csv", "The towers of the lines.")] = None,
    relays: Annotated[Path | None, _table("RELAYS.csv", "Which record is of which line.")] = None,
    network: Annotated[
        str | None, typer.Option("--network", metavar="NETWORK", help=common.NETWORK_HELP)
    ] = None,
    log: Annotated[
        Path, typer.Option(metavar="FAULTS.db", help="The log to make, or to bring up to date.")
    ] = Path("faults.db"),
    pages: common.Pages = None,
    export: common.Exports = None,
    notify: common.Notify = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep looking for new records.")] = False,
    every: Annotated[
        float, typer.Option(min=0.1, max=86400, metavar="SECONDS", help="The pause of --watch.")
    ] = 10.0,
    draft: Annotated[
        Path | None, _table("RELAYS.csv", "Write a table of relays to correct, and stop.")
    ] = None,
    workers: common.Workers = 1,
    json: common.Json = False,
) -> None:
    """List the faults in a folder of unsorted records, each with its tower."""
    from faultloc.archive.log import FaultLog
    from faultloc.archive.notify import Notifier
    from faultloc.archive.setup import Setup

    loaded = None
    if network:
        from faultloc.importing.load import load_network

        loaded = load_network(network)
    setup = Setup.read(folder, lines, towers, relays, loaded)
    if draft:
        _write_draft(setup, draft)
        return
    outputs = _Outputs(pages, export or [], json)
    setup.check_outside(log, pages, pages and pages / "faults", *outputs.exports)
    outputs.check()
    notifier = Notifier(notify or [])
    with FaultLog(log) as fault_log:
        _update(setup, fault_log, notifier, workers)
        outputs.print_all(fault_log)
        common.wrote(*outputs.write(fault_log))
        if watch:
            with contextlib.suppress(KeyboardInterrupt):
                _watch(setup, fault_log, notifier, outputs, workers, every)


@app.command()
def patrol(
    log: Annotated[Path, typer.Argument(metavar="FAULTS.db", help="The log.")],
    fault: Annotated[
        int | None, typer.Argument(min=1, max=2**62, help="The fault's number in the log.")
    ] = None,
    tower: Annotated[str | None, typer.Option(metavar="NAME", help="Where it was found.")] = None,
    km: Annotated[
        float | None, typer.Option("--km", metavar="KM", help="Or its distance from `from`.")
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its line, if the log has another.")
    ] = None,
    forget: Annotated[bool, typer.Option("--forget", help="Take a finding back.")] = False,
    pages: common.Pages = None,
    export: common.Exports = None,
    json: common.Json = False,
) -> None:
    """Enter where a patrol found a fault. With no fault, show each line's real errors."""
    from faultloc.archive.fault import details, headline
    from faultloc.archive.log import FaultLog
    from faultloc.archive.patrol import enter_finding, figures_by_line
    from faultloc.report.archive.tables import lines_table

    if (tower is not None) + (km is not None) + forget != (fault is not None):
        raise InputError("give a fault's number with one of --tower, --km and --forget")
    outputs = _Outputs(pages, export or [], json)
    outputs.check()
    with FaultLog(log, must_exist=True) as fault_log:
        if fault is not None:
            entered = enter_finding(fault_log, fault, tower, km, line)
            rows = [entered.to_dict()]
            text = "\n  ".join([headline(entered), *details(entered)])
        else:
            figures = figures_by_line(fault_log)
            rows = [asdict(each) for each in figures]
            text = str(lines_table(figures)).lstrip("\n")
        if json:
            common.print_json(rows)
        else:
            print(text)
        common.wrote(*outputs.write(fault_log))


@dataclass(frozen=True)
class _Outputs:
    pages: Path | None
    exports: list[Path]
    is_json: bool

    def check(self) -> None:
        from faultloc.report.archive.exports import check_export

        for path in self.exports:
            check_export(path)

    def write(self, log: "FaultLog") -> list[Path]:
        from faultloc.report.archive.exports import write_export

        for path in self.exports:
            write_export(path, log)
        if not self.pages:
            return self.exports
        from faultloc.report.archive.pages import write_pages

        return [*self.exports, write_pages(self.pages, log)]

    def print_all(self, log: "FaultLog") -> None:
        from faultloc.archive.catalogue import Catalogue
        from faultloc.report.archive.tables import summary

        if self.is_json:
            common.print_json(fault.to_dict() for fault in log.faults())
        else:
            print(summary(log, _MOST_PRINTED))
        sys.stdout.flush()
        for path, cause in Catalogue(log).problems():
            logger.warning("%s: %s", path, cause)

    def print_one(self, fault: "Fault") -> None:
        from faultloc.archive.fault import details, headline

        if self.is_json:
            common.print_json([fault.to_dict()])
        else:
            print("\n  ".join([f"{fault.id}: {headline(fault)}", *details(fault)]))
        sys.stdout.flush()


def _write_draft(setup: "Setup", path: Path) -> None:
    from faultloc.archive.folder import headings_in
    from faultloc.archive.relays import write_draft

    setup.check_outside(path)
    rows, unclear = write_draft(path, setup.relays, headings_in(setup))
    common.wrote(path)
    print(f"{rows} relays, of which {unclear} are marked CHECK; give the table with --relays")


def _update(setup: "Setup", log: "FaultLog", notifier: "Notifier", workers: int) -> None:
    """What the first whole pass over an archive finds is history, and no news."""
    from faultloc.archive.updating import has_been_read, update

    if has_been_read(log):
        notifier.skip_old(log)
    update(setup, log, workers)
    notifier.skip_old(log)
    notifier.send(log)


def _watch(
    setup: "Setup",
    log: "FaultLog",
    notifier: "Notifier",
    outputs: _Outputs,
    workers: int,
    pause_s: float,
) -> None:
    """It asks for the list of files, as a share does not tell of changes. No error ends it."""
    from faultloc.archive.updating import update

    logger.info("watching %s; stop with Ctrl-C", setup.folder)
    written = log.revision()
    trouble = ""
    while True:
        sleep(pause_s)
        try:
            done = update(setup, log, workers)
            for path, cause in done.problems:
                logger.warning("%s: %s", path, cause)
            for number in done.faults:
                outputs.print_one(log.fault(number))
            notifier.send(log)
            if log.revision() != written:
                outputs.write(log)
                written = log.revision()
            trouble = ""
        except BrokenPipeError:
            raise
        except (InputError, OSError, sqlite3.OperationalError) as error:
            if str(error) != trouble:
                logger.warning("%s; trying again", error)
            trouble = str(error)
