"""The command on one recorder file: records inspect."""

from pathlib import Path
from typing import Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import FaultWindow, PreWindow, hand_windows

records = common.new_group("Look into recorder files.")
common.app.add_typer(records, name="records")


@records.command("inspect")
def inspect_record(
    record: Annotated[
        Path, typer.Argument(help="A .cfg, .cff, .cev, .zic or .zip file, or a PMU export.")
    ],
    pre_window: PreWindow = None,
    fault_window: FaultWindow = None,
    json: common.Json = False,
) -> None:
    """Show a record's channels, timing and phasors, and draft its part of a channel map."""
    from faultloc.records.comtrade import inspection
    from faultloc.report.record_summary import record_summary

    summary = inspection.inspect_record(record, hand_windows(pre_window, fault_window))
    if json:
        common.print_json([summary])
    else:
        print(record_summary(summary))
