"""What a network line's own sensors say of an event: the answer of `faultloc line`."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.symmetrical import to_phases
from faultloc.grid.network import Network
from faultloc.line import terminal
from faultloc.line.answer import LineAnswer, answer_of
from faultloc.line.finding import Finding
from faultloc.line.methods.impedance import ALL_ENDS, locate_by_impedance
from faultloc.line.model import Line, Section
from faultloc.line.occurrence import Wiring, locate_occurrence
from faultloc.line.terminal import Terminal
from faultloc.records.recorded import Recorded


@dataclass(frozen=True)
class CrossCheck:
    method: str
    x: float


def recorded_lines(recorded: Recorded, event: int, network: Network) -> list[int]:
    """The lines that have a usable voltage and current at one end or both."""
    metered = np.unique(recorded.sensors.line[~recorded.sensors.is_voltage]).tolist()
    return [line for line in metered if _wirings(recorded, event, network, line)]


def answer_on_line(
    recorded: Recorded, event: int, network: Network, line: int, is_synchronised: bool = True
) -> LineAnswer | None:
    """None if the line's sensors allow no method. Distances count from the line's from bus.

    A line of unknown length is taken as 1 long, so each distance over `length_km` is its x.
    Waveforms never need a common clock; `is_synchronised` says whether a table has one.
    """
    wirings = _wirings(recorded, event, network, line)
    model = _model(network, line)
    finding: Finding | None = None
    if wirings and recorded.estimates:
        found, first = recorded.estimates[event], recorded.estimates[0]
        finding = locate_occurrence(model, wirings, found, first, is_brief=True)
    elif wirings:
        terminals = _from_table(recorded, event, wirings)
        is_whole = len(terminals[0].sequences) == 3 and not terminals[0].is_change_only
        if is_whole or len(terminals) == 2:
            finding = locate_by_impedance(model, terminals, (), is_synchronised, is_brief=True)
    if finding is None:
        return None
    return answer_of(model, replace(finding, phases=recorded.named(finding.phases)))


def cross_checks_of(answer: LineAnswer | None) -> list[CrossCheck]:
    """Takagi from each end, and then the double-ended answer."""
    if answer is None:
        return []
    chosen = [each for each in answer.methods if each.method.startswith("Takagi")]
    if answer.status != "unexplained":
        chosen += [each for each in answer.methods if each.method == ALL_ENDS[0]]
    return [CrossCheck(each.method, each.distance_km / answer.length_km) for each in chosen]


def faulted_phases(recorded: Recorded, event: int = 0) -> str | None:
    """Such as `A-G`, as the sensor that sees most of the fault has it, in the order of rotation."""
    phases = recorded.estimates[event].phases if recorded.estimates else recorded.phases
    if phases is None or (event and not recorded.estimates):
        return None
    return terminal.faulted_phases((phases[1] - phases[0]) / recorded.sensors.base[:, None])


def _model(network: Network, line: int) -> Line:
    lines = network.lines
    base_ohm = network.buses.base_ohm[lines.from_bus[line]]
    couplings = network.couplings
    coupled = (couplings.first_line == line) | (couplings.second_line == line)
    section = Section(
        length_km=float(lines.length_km[line]) if lines.length_km[line] > 0 else 1.0,
        z1_ohm=complex(lines.z_pu[line] * base_ohm),
        z0_ohm=complex(lines.z0_pu[line] * base_ohm),
        y1_s=complex(lines.y_pu[line] / base_ohm),
        y0_s=complex(lines.y0_pu[line] / base_ohm),
        z0_mutual_ohm=complex(couplings.z0_pu[coupled].sum() * base_ohm),
    )
    return Line((f"bus {lines.from_name[line]}", f"bus {lines.to_name[line]}"), ((section,), ()))


def _wirings(recorded: Recorded, event: int, network: Network, line: int) -> list[Wiring]:
    sensors = recorded.sensors
    usable = np.isfinite(recorded.readings.delta[event])
    if recorded.estimates:  # a saturated current still counts here, for less
        usable = np.isfinite(recorded.estimates[event].phases[0, :, 0])
    wirings = []
    for end, bus in enumerate((network.lines.from_bus[line], network.lines.to_bus[line])):
        voltages = np.flatnonzero(usable & sensors.is_voltage & (sensors.bus == bus))
        currents = np.flatnonzero(usable & (sensors.line == line) & (sensors.at_to_bus == end))
        if len(voltages) and len(currents):
            wirings.append(Wiring(end, int(voltages[0]), int(currents[0])))
    return wirings


def _from_table(recorded: Recorded, event: int, wirings: list[Wiring]) -> list[Terminal]:
    """With the sequences that all of these sensors have."""
    readings = recorded.readings
    sensors = [i for each in wirings for i in (each.voltage, each.current)]
    changes = np.full((len(recorded.sensors), 3), np.nan, complex)
    for k, sequence in enumerate((readings.delta, readings.negative, readings.zero)):
        changes[:, k] = np.nan if sequence is None else sequence[event]
    known = np.isfinite(changes[sensors]).all(axis=0)
    is_change_only = not np.isfinite(readings.pre[event, sensors]).all()
    pre = np.zeros_like(changes)
    pre[:, 0] = 0 if is_change_only else readings.pre[event]
    phasors = to_phases(np.stack([pre, pre + np.where(known, changes, 0)], axis=1))
    return [
        Terminal(
            end=each.end,
            voltage=phasors[each.voltage],
            current=phasors[each.current],
            nominal_v=float(recorded.sensors.base[each.voltage]),
            sequences=tuple(np.flatnonzero(known).tolist()),
            is_change_only=is_change_only,
        )
        for each in wirings
    ]
