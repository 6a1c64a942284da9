"""From a scenario file, or the scenario that a dataset stores, to its plan."""

from collections.abc import Callable, Sequence
from math import prod
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Ints
from faultloc.core.draws import MOST_SEED
from faultloc.core.errors import InputError, raise_all
from faultloc.files.bundled import find
from faultloc.files.cache import digest
from faultloc.files.schema import YamlFile
from faultloc.files.text import fold
from faultloc.grid.names import names_of
from faultloc.grid.network import Network, network_to_json
from faultloc.grid.sensors import Sensors, find_sensors
from faultloc.importing.load import find_network, load_placement
from faultloc.model.calibrated import best_estimate
from faultloc.running.code import code_digest
from faultloc.scenario.conflicts import condition_sensors, conflicts
from faultloc.scenario.keys import MOST_EVENTS, Scenario
from faultloc.scenario.plan import Plan
from faultloc.store.header import Header
from faultloc.store.opening import DATASET
from faultloc.store.stored import StoredFile


def _to_simulate(network: Network) -> Network:
    """A calibration is of one real grid, so the locator must not apply it to simulated ones."""
    if network.calibration is None:
        return network
    from faultloc.grid.power_flow import solve

    return solve(best_estimate(network))


def load_plan(source: str | Path, events: int | None = None, seed: int | None = None) -> Plan:
    """The plan of a scenario, or that which made a dataset."""
    path = find("scenario", source)
    if path.suffix.lower() in (".h5", ".hdf5"):
        with StoredFile(path, DATASET) as stored:
            return stored_plan(stored, events, seed)
    file = YamlFile.read(path)
    scenario = file.validate(Scenario)
    with file.blaming("network"):
        network = _to_simulate(find_network(scenario.network, path.parent))
    if isinstance(scenario.placement, str):
        with file.blaming("placement"):
            sensors = load_placement(find("placement", scenario.placement, path.parent), network)
    else:
        sensors = find_sensors(network, scenario.placement, lambda i: file.place("placement", i))
    return make_plan(file, network, sensors, events, seed)


def stored_plan(stored: StoredFile, events: int | None = None, seed: int | None = None) -> Plan:
    header = stored.header
    file = YamlFile.parse(header.scenario, f"{stored.path} (its scenario)")
    faults = header.faults if events is None else None
    events = header.events if events is None else events
    seed = header.seed if seed is None else seed
    return make_plan(file, header.network, header.sensors, events, seed, faults)


def make_plan(
    file: YamlFile,
    network: Network,
    sensors: Sensors,
    events: int | None = None,
    seed: int | None = None,
    faults: int | None = None,
) -> Plan:
    """`events` and `seed` take the place of the scenario's own."""
    scenario = file.validate(Scenario)
    problems: list[str] = []

    def lines(section: str, key: str) -> tuple[Ints, Ints]:
        names = getattr(getattr(scenario, section), key, ())
        return _find_lines(names, network, lambda i: file.place(section, key, i), problems)

    fault_lines, turned = lines("faults", "lines")
    outages = lines("operating_points", "outage_lines")[0]
    held_out = [lines("splits", key)[0] for key in ("hold_out_lines", "hold_out_outages")]
    raise_all(problems)

    numbering = scenario.numbering
    grid = prod(scenario.faults.grid_shape(len(fault_lines)))
    if events is None:
        asked = scenario.faults.count or grid * scenario.operating_points.count
        events = max(asked, numbering.events_before(asked))
    if not 0 < events <= MOST_EVENTS:
        raise InputError(
            f"{file.source}: {events:,} events asked for; a dataset holds from 1 to "
            f"{MOST_EVENTS:,}, so make several with different seeds"
        )
    seed = scenario.seed if seed is None else seed
    if not 0 <= seed <= MOST_SEED:
        raise InputError(f"the seed {seed} is out of range; give a whole number from 0 to 2^63 - 1")
    faults = faults or numbering.fault_of(events - 1) + 1
    used = condition_sensors(file, network, sensors)
    header = Header(
        file.text, seed, events, faults, network, sensors, tuple(scenario.conditions), used
    )
    identity = f"{seed} {events} {faults} {sensors.name.tolist()}"
    key = digest(code_digest(), file.text, network_to_json(network), identity)
    plan = Plan(scenario, header, key, fault_lines, turned, outages, *held_out)
    raise_all(list(conflicts(plan, file)))
    return plan


def _find_lines(
    names: Sequence[str], network: Network, place: Callable[[int], str], problems: list[str]
) -> tuple[Ints, Ints]:
    """The lines named, and those among them that are named from their to bus."""
    if [fold(name) for name in names] == ["all"]:
        return network.live_lines, np.zeros(0, int)
    found: dict[int, bool] = {}
    for i, name in enumerate(names):
        try:
            line, turned = names_of(network).line_end(name)
            if line in found:
                raise InputError(f"line {name} is listed twice; keep one")
            if line not in network.live_lines:
                raise InputError(f"line {name} is out of service; leave it out")
            found[line] = turned
        except InputError as error:
            problems.append(f"{place(i)}: {error}")
    return np.array(list(found), int), np.array([line for line in found if found[line]], int)
