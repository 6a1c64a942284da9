"""The command on networks: network check."""

from pathlib import Path
from typing import Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import app

networks = common.new_group("Look into a network.")
app.add_typer(networks, name="network")


@networks.command("check")
def check_network(
    network: Annotated[str, typer.Argument(help=common.NETWORK_HELP)],
    json: common.Json = False,
    draft: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.yaml", help="Write a network file that asks for what is missing."
        ),
    ] = None,
) -> None:
    """Warn of what will move a location, then list what was read and what was assumed."""
    from faultloc.importing.load import load_network
    from faultloc.importing.summary import summarise
    from faultloc.importing.template import write_template
    from faultloc.report.network_summary import network_summary

    loaded = load_network(network)
    if draft:
        write_template(draft, loaded, network)
    summary = summarise(loaded, network)
    if json:
        common.print_json([summary])
    else:
        print(network_summary(summary))
    if draft:
        common.wrote(draft)
