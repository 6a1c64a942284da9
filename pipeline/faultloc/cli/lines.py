"""The command on one line and the records of its ends."""

from pathlib import Path
from typing import Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import FaultWindow, PreWindow, app, hand_windows
from faultloc.files.atomic import check_output


@app.command()
def line(
    line_file: Annotated[Path, typer.Argument(metavar="LINE.yaml", help="The line's data.")],
    records: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORD...",
            help="Matched to the ends by station, or else in their order. - skips an end, and "
            "LINE.cfg+BUS.cfg joins one end's currents and voltages.",
        ),
    ],
    pre_window: PreWindow = None,
    fault_window: FaultWindow = None,
    draft: Annotated[
        bool, typer.Option("--draft", help="Write LINE.yaml from the records' headers, and stop.")
    ] = False,
    json: common.Json = False,
    report: common.Report = None,
) -> None:
    """Locate a fault on one line, from the records of one or more of its ends."""
    from faultloc.line.inputs.draft import write_draft
    from faultloc.line.locating import joined, work_out

    paths = [None if str(record) == "-" else record for record in records]
    if draft:
        has_data = write_draft(line_file, paths)
        common.wrote(line_file)
        print(
            "check the lines marked CHECK" if has_data else "no header has the data; fill them in"
        )
        return
    worked = work_out(line_file, paths, hand_windows(pre_window, fault_window))
    if report:
        check_output(report)
    if json:
        common.print_json([joined(worked).to_dict()])
    else:
        print(joined(worked))
    if report:
        from faultloc.report.line_page import write_line_page

        write_line_page(report, worked)
        common.wrote(report)
