"""From a field file to answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.event.answer import Answer
from faultloc.event.examining import examine
from faultloc.event.wording import Wording
from faultloc.grid.network import Network
from faultloc.importing.load import load_network
from faultloc.locate.methods import DEFAULT_METHOD, method_name
from faultloc.locate.settings import Settings
from faultloc.records.batches import batches_of
from faultloc.records.recorded import Recorded
from faultloc.records.sources import read_recorded
from faultloc.signals.windows import Windows


def locate_event(
    source: str | Path,
    network: str | Path | Network,
    *,
    channels: str | Path | None = None,
    method: str = DEFAULT_METHOD,
    out_of_service: Iterable[str] = (),
    settings: Settings | None = None,
    pre_window_s: tuple[float, float] | None = None,
    fault_window_s: tuple[float, float] | None = None,
) -> list[Answer]:
    """An answer for each event in a phasor table, a PMU time series or a COMTRADE folder.

    `channels` is the folder's channel map, by default its `channels.yaml`. `out_of_service` names
    the lines that were open before the fault. The windows count from the first record's start.
    """
    loaded = load_network(network, out_of_service)
    windows = Windows(pre_window_s, fault_window_s)
    recorded = read_recorded(Path(source), loaded, Path(channels) if channels else None, windows)
    return [each.answer for each in solve_events(recorded, loaded, method, settings or Settings())]


@dataclass(frozen=True)
class Solved:
    """An event's answer, the network with its known outages, and each sensor's misfit or NaN."""

    answer: Answer
    network: Network
    misfit: Floats


def solve_events(
    recorded: Recorded, network: Network, method: str, settings: Settings, detailed: int = 0
) -> list[Solved]:
    """The first `detailed` events have their misfits worked out."""
    method = method_name(method)
    solved = {}
    for batch in batches_of(recorded, network, settings.unsynchronised):
        examined = examine(batch, recorded, method, settings, closely=batch.events < detailed)
        wording = Wording(recorded, batch, examined, method)
        for row, event in np.ndenumerate(batch.events):
            solved[event] = Solved(wording.answer(*row), batch.network, examined.misfit[row])
    return [solved[event] for event in sorted(solved)]
