"""Score simulated events by what `faultloc event` says of them, as a table on disk."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import faultloc
from common import simulated
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.score.tally import score_estimates
from faultloc.store.batch import Batch


def write_phasors(
    path: Path, sensors: Sensors, readings: faultloc.Readings, names: list[str] | None = None
) -> Path:
    """A phasor table of these readings."""
    rows = ["event,sensor,state,magnitude,angle_deg"]
    states = readings.columns()
    for event in range(len(readings)):
        name = names[event] if names else f"e{event}"
        for state, phasors in states.items():
            for sensor in np.flatnonzero(np.isfinite(phasors[event])):
                value = phasors[event, sensor]
                polar = f"{abs(value):.10g},{np.angle(value, deg=True):.8f}"
                rows.append(f"{name},{sensors.name[sensor]},{state},{polar}")
    path.write_text("\n".join(rows) + "\n")
    return path


def answered(
    folder: Path, network: Network, sensors: Sensors, readings: faultloc.Readings, **options: Any
) -> list[faultloc.Answer]:
    table = write_phasors(folder / "events.csv", sensors, readings)
    return faultloc.locate_event(table, network, **options)


def as_estimates(
    answers: list[faultloc.Answer], network: Network, sensors: Sensors
) -> faultloc.Estimates:
    """The answers' names as indices, which is what scores are made from."""

    def indices(names: list[str | None], known: Any) -> Any:
        index = {name: number for number, name in enumerate(known)}
        return np.array([index.get(name, -1) for name in names])

    def numbers(key: str) -> Any:
        return np.array([getattr(answer, key) for answer in answers], float)

    switched = [next(iter(each.open_lines + each.closed_lines), None) for each in answers]
    return replace(
        faultloc.Estimates.blank(len(answers), len(sensors)),
        status=np.array([faultloc.Status[answer.status.upper()] for answer in answers]),
        line=indices([answer.line for answer in answers], network.lines.name),
        x=numbers("x"),
        x_low=numbers("x_low"),
        x_high=numbers("x_high"),
        probability=numbers("probability"),
        bus=indices([answer.bus for answer in answers], network.buses.name),
        transformer=indices([answer.transformer for answer in answers], network.branches.name),
        open_line=indices(switched, network.lines.name),
        bad_sensors=np.array([np.isin(sensors.name, answer.bad_sensors) for answer in answers]),
    )


def estimated(
    folder: Path, network: Network, sensors: Sensors, readings: faultloc.Readings, **options: Any
) -> faultloc.Estimates:
    return as_estimates(answered(folder, network, sensors, readings, **options), network, sensors)


def score_of(
    folder: Path, network: Network, sensors: Sensors, events: Batch, **options: Any
) -> dict[str, Any]:
    said = estimated(folder, network, sensors, events.measured, **options)
    return vars(score_estimates(network, events.truth, said))


def scored(folder: Path, **keys: Any) -> dict[str, dict[str, Any]]:
    """The scores of a scenario, by condition. One named `clocks` is given `--unsynchronised`."""
    data, events = simulated(folder, **keys)
    return {
        condition: score_of(
            folder,
            data.network,
            data.sensors,
            events[events.truth.condition == number],
            settings=faultloc.Settings(unsynchronised=condition == "clocks"),
        )
        for number, condition in enumerate(data.conditions)
    }
