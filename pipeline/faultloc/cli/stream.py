"""The commands on PMU streams: listen and replay."""

import contextlib
import logging
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faultloc.cli import common
from faultloc.cli.common import app
from faultloc.cli.events import Channels, OutOfService
from faultloc.core.errors import InputError

if TYPE_CHECKING:
    from faultloc.archive.log import FaultLog
    from faultloc.event.answer import Answer

logger = logging.getLogger(__name__)

_EXPORTS = "exports"

StreamId = Annotated[
    int, typer.Option("--id", min=0, max=65535, metavar="N", help="The stream's id.")
]
OptionalNetwork = Annotated[
    str | None, typer.Option("--network", metavar="NETWORK", help=common.NETWORK_HELP)
]


@app.command()
def listen(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="A PMU or a concentrator.")],
    network: OptionalNetwork = None,
    channels: Channels = None,
    stream_id: StreamId = 1,
    log: Annotated[
        Path | None, typer.Option(metavar="FAULTS.db", help="Enter each fault in this log.")
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help=f"Where each fault's frames go; by default `{_EXPORTS}`, beside the log or here.",
        ),
    ] = None,
    pages: common.Pages = None,
    notify: common.Notify = None,
    draft: Annotated[
        Path | None, typer.Option(metavar="MAP.yaml", help="Write a map to finish, and stop.")
    ] = None,
    out_of_service: OutOfService = None,
    settings: common.SettingsFile = None,
    once: Annotated[bool, typer.Option("--once", help="Stop when the stream ends.")] = False,
    json: common.Json = False,
) -> None:
    """Locate faults live, from a stream of IEEE C37.118.2 over TCP."""
    from faultloc.stream.client import Address

    server = Address.of(address)
    if draft:
        _write_draft(draft, address, stream_id)
        return
    if network is None:
        raise InputError("give the grid with --network, or ask for a map with --draft")
    if (pages or notify) and not log:
        raise InputError("--pages and --notify work from a log; add --log FAULTS.db")
    folder = keep or (log.parent if log else Path()) / _EXPORTS
    for path in filter(None, (folder, pages)):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: this is a file; give a folder with --keep or --pages")

    from faultloc.archive.notify import Notifier
    from faultloc.importing.load import load_network
    from faultloc.locate.settings import read_settings
    from faultloc.records.pmu.read import read_column_map
    from faultloc.stream.keeping import Keeping
    from faultloc.stream.listening import Listener

    def write_pages(fault_log: "FaultLog") -> None:
        if pages:
            from faultloc.report.archive import pages as archive_pages

            archive_pages.write_pages(pages, fault_log)

    def show(answer: "Answer") -> None:
        if json:
            common.print_json([answer.to_dict()])
        else:
            print(f"{answer.event}: {answer}")
        sys.stdout.flush()

    loaded = load_network(network, common.split_commas(out_of_service))
    mapped = read_column_map(channels, loaded) if channels else None
    keeping = Keeping(folder, log, Notifier(notify or []), write_pages)
    _stop_as_by_ctrl_c()
    with contextlib.suppress(KeyboardInterrupt):
        listener = Listener(loaded, mapped, read_settings(settings), keeping, show)
        listener.listen(server, stream_id, once)


def _write_draft(path: Path, address: str, stream_id: int) -> None:
    from faultloc.files.atomic import write_text
    from faultloc.stream.channels import draft_map
    from faultloc.stream.client import Address, Client
    from faultloc.stream.remarks import Remarks

    if path.exists():
        raise InputError(f"{path}: is there already, and may hold your work; choose another name")
    write_text(path, draft_map(Client(Address.of(address), stream_id, Remarks()).configuration()))
    common.wrote(path)


def _stop_as_by_ctrl_c() -> None:
    """Service managers send SIGTERM."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)


@app.command()
def replay(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A PMU export, or a dataset with PMU series.")
    ],
    network: OptionalNetwork = None,
    channels: Channels = None,
    condition: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of a dataset's conditions.")
    ] = None,
    events: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only a dataset's first series.")
    ] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to serve.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")
    ] = 4712,
    stream_id: StreamId = 1,
    speed: Annotated[
        float, typer.Option(min=0, metavar="TIMES", help="Over real time; 0 is no limit.")
    ] = 1.0,
    once: Annotated[bool, typer.Option("--once", help="Stop after the first client.")] = False,
) -> None:
    """Serve PMU series as a stream of IEEE C37.118.2, for `faultloc listen` to read."""
    import h5py

    from faultloc.files.text import check_file
    from faultloc.importing.load import load_network
    from faultloc.store.dataset import Dataset
    from faultloc.stream.client import Address
    from faultloc.stream.replay import Player, Playlist, open_port, serve

    check_file(source, most_mb=float("inf"))
    if not speed >= 0:
        raise InputError("--speed must be a number")
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        if h5py.is_hdf5(source):
            if network or channels:
                raise InputError(
                    "a dataset has its own network; leave --network and --channels out"
                )
            playlist = Playlist.of_dataset(stack.enter_context(Dataset(source)), condition, events)
        elif network is None or condition or events:
            raise InputError(f"{source}: an export needs --network, and no --condition or --events")
        else:
            playlist = Playlist.of_export(source, load_network(network), channels)
        player = Player(playlist, stream_id)
        server = stack.enter_context(open_port(Address(host, port)))
        logger.info("serving on %s; stop with Ctrl-C", Address(*server.getsockname()[:2]))
        serve(server, player, speed, once)
