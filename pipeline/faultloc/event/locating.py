"""From a recording to answers: read, locate, and describe."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.event.answer import Answer
from faultloc.event.describe import describe
from faultloc.event.own_line import OwnLines
from faultloc.grid.network import Network
from faultloc.importing.load import load_network
from faultloc.locate.methods import DEFAULT_METHOD, make_locator, method_name
from faultloc.locate.result import Solution
from faultloc.locate.robust.locator import FEW_EVENTS, shared_locator
from faultloc.locate.settings import Settings
from faultloc.records.groups import EventGroup, groups_of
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


def solve_events(
    recorded: Recorded, network: Network, method: str, settings: Settings, *, many: bool = False
) -> list["Solved"]:
    """The steps that every command takes once the events are in memory.

    If `many` calls are to come, it pays to load the compiled code, which gives the same answers.
    """
    method = method_name(method)
    solved = {}
    for group in groups_of(recorded, network, settings.unsynchronised):
        solutions = _solve(group, method, settings, many or len(group.events) > FEW_EVENTS)
        for row, event in enumerate(group.events.tolist()):
            solution = solutions[row : row + 1]
            own_lines = OwnLines(recorded, event, group, solution)
            answer = own_lines.answer() if method == DEFAULT_METHOD else None
            answer = answer or describe(recorded, event, group, solution, method, own_lines)
            misfit = np.full(len(recorded.sensors), np.nan)
            misfit[group.columns] = solution.misfit[0]
            solved[event] = Solved(answer, group.network, misfit)
    return [solved[event] for event in sorted(solved)]


@dataclass(frozen=True)
class Solved:
    """An event's answer, the network with its known outages, and each sensor's misfit or NaN."""

    answer: Answer
    network: Network
    misfit: Floats


def _solve(group: EventGroup, method: str, settings: Settings, compiled: bool) -> Solution:
    grid = (group.network, group.sensors, settings)
    if method != DEFAULT_METHOD:
        return Solution.around(make_locator(method, *grid).locate(group.readings))
    locator = shared_locator(*grid, group.clock, compiled, group.record)
    return locator.solve(group.readings, group.timeline)
