"""The notes of an answer: what a person can act on in the readings, and in the fit."""

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Texts
from faultloc.core.errors import listing
from faultloc.core.estimates import Status
from faultloc.core.symmetrical import NEGATIVE
from faultloc.grid.network import Network, warning_line
from faultloc.locate.methods import DEFAULT_METHOD
from faultloc.locate.result import BAD_BY_CHANCE, LEAST_SENSORS, SWITCHING, Cause, Caution, Solution
from faultloc.model.elements import list_elements
from faultloc.records.groups import EventGroup
from faultloc.records.recorded import Recorded

_LIKE = 0.05  # how near a ratio must be to pass for a pure scaling or a pure turn
_BACKWARDS = 0.12
_MOST_OF_MISFIT = 0.7  # which is half of its square
_ALIVE_PU = 0.05
_NOTABLE_SCALE = 2.0
_MISREADINGS = {
    Caution.OPPOSITE_ANGLES: "that fit needs angles of the opposite sign; if the file counts "
    "a lag as positive, negate its angles",
    Caution.NO_COMMON_CLOCK: "that fit needs a clock of its own at each substation; if they have "
    "no common one, add --unsynchronised",
}


def silent_sensors(recorded: Recorded, event: int) -> Bools:
    """Those that read nothing, before the fault or in it, as a dead VT or CT does."""
    sensors = recorded.sensors
    columns = recorded.readings.columns().values()
    largest = np.fmax.reduce([abs(each[event]) for each in columns]) / sensors.base
    is_change_of_voltage = sensors.is_voltage & np.isnan(recorded.readings.pre[event])
    return np.where(is_change_of_voltage, largest == 0, largest < _ALIVE_PU)


def about_the_readings(
    recorded: Recorded, event: int, network: Network, closed: list[int]
) -> list[str]:
    """The lines `closed` were found to be so, which the answer says already."""
    warnings = [warning] if (warning := warning_line(network)) else []
    return [*recorded.notes[event], *_about_the_state(recorded, event, network, closed), *warnings]


def about_the_fit(solution: Solution, group: EventGroup, method: str) -> list[str]:
    """Of one event's solution: what else it may be, what fits badly, and how a sensor is wrong."""
    network = group.network
    usable = np.isfinite(group.readings.delta[0]).sum()
    notes = []
    if solution.status[0] == Status.LOCATED:
        bad = solution.bad_sensors[0]
        ratios, misfits = solution.ratio[0, bad], solution.misfit[0, bad]
        notes += _about_bad_sensors(group.sensors.name[bad], ratios, misfits, network)
    if usable > 1:  # else nothing was fitted
        notes += _about_the_cause(solution, network)
    if usable < LEAST_SENSORS:
        notes.append(f"a location needs three sensors or more, and {usable} can be used")
    if method != DEFAULT_METHOD:
        notes.append(f"{method} does not check its answer; {DEFAULT_METHOD} does")
    if not solution.converged[0]:
        notes.append("the solver stopped before it converged")
    return notes


def _about_the_state(
    recorded: Recorded, event: int, network: Network, closed: list[int]
) -> list[str]:
    """Where the readings contradict the network's switching state, or do not look like a fault."""
    sensors = recorded.sensors
    pre = recorded.readings.pre[event] / sensors.base
    delta = recorded.readings.delta[event] / sensors.base
    is_dead = network.buses.voltage_pu[sensors.bus] == 0
    is_dead |= ~sensors.is_voltage & ~network.lines.in_service[sensors.line]
    is_dead &= ~np.isin(sensors.line, closed)
    notes = []
    if len(alive := sensors.name[is_dead & (np.fmax(abs(pre), abs(delta)) > _ALIVE_PU)]):
        notes.append(f"sensor {listing(alive)} should be dead with these lines open, yet it reads")
    is_lost = silent_sensors(recorded, event) & ~is_dead
    if len(lost := sensors.name[is_lost & sensors.is_voltage & np.isfinite(pre)]):
        notes.append(f"sensor {listing(lost)} reads no voltage on a live bus: check its VT")
    elif np.nansum(abs(pre)) == 0 and np.isfinite(pre).any() and np.nansum(abs(delta)) == 0:
        notes.append("every reading is zero, even before the event: check the file")
    cut_off = network.buses.name[network.buses.voltage_pu == 0]
    if len(cut_off) and not network.lines.in_service.all():
        notes.append(f"buses {listing(cut_off)} are cut off from the slack, and taken as dead")
    currents = ~sensors.is_voltage & np.isfinite(pre + delta)
    if (
        currents.sum() > 2
        and (abs(pre + delta)[currents] ** 2).sum() < (abs(pre[currents]) ** 2).sum() / 3
    ):
        notes.append("the currents fall: the readings may start within the fault and show its end")
    return notes


def _about_bad_sensors(
    names: Texts, ratios: Complexes, misfits: Floats, network: Network
) -> list[str]:
    """`ratios` are of what these sensors read to what the good ones say that they should.

    A ratio is named only if it accounts for most of the sensor's misfit.
    """
    corrected = network.calibration.factors if network.calibration else {}
    notes = []
    for name, ratio, misfit in zip(names, ratios, misfits, strict=True):
        if abs(ratio - 1) < _MOST_OF_MISFIT * misfit:
            continue
        size = abs(ratio)
        angle = np.angle(ratio)
        if abs(ratio * corrected.get(name, np.nan) - 1) < _BACKWARDS:
            notes.append(f"sensor {name} reads true without its calibration's correction")
        elif size < _LIKE:
            notes.append(f"sensor {name} reads almost nothing: it is dead, or its line was open")
        elif abs(ratio + 1) < _BACKWARDS:
            notes.append(f"sensor {name} reads backwards: check its polarity")
        elif abs(angle) < _LIKE:
            notes.append(f"sensor {name} reads {size:.3g} times what it should: check its ratio")
        elif abs(size - 1) < _LIKE:
            offset_ms = -1e3 * angle / (2 * np.pi * network.frequency_hz)
            notes.append(
                f"sensor {name} is turned by {np.degrees(angle):+.0f} degrees, as if it were off "
                f"the common clock by {offset_ms:+.2f} ms"
            )
    return notes


def _about_the_cause(solution: Solution, network: Network) -> list[str]:
    cause = solution.cause[0]
    status = solution.status[0]
    if solution.caution[0] in _MISREADINGS:
        return [_MISREADINGS[solution.caution[0]]]
    if status == Status.UNEXPLAINED:
        is_pair = solution.pair_line[0, 0] >= 0
        return (
            []
            if is_pair
            else ["check for a second fault, a wrong line status, or the wrong network"]
        )
    if cause == Cause.OPEN_CONDUCTOR:
        return [
            "this looks like a broken conductor, which may lie on the ground, or an open pole; the "
            "readings do not say where on the line, so patrol all of it"
        ]
    if cause == Cause.CLOSED_ONTO_A_FAULT:
        return [
            "the line seems to have been closed onto a fault; these sensors do not say where on it"
        ]
    if cause in SWITCHING:
        verb = "looks like" if status == Status.NO_FAULT else "may be no fault, but"
        return [f"this {verb} {_switching(solution, network)}"]
    if status == Status.NO_FAULT or solution.element[0] < 0:
        return []
    return _about_a_short_circuit(solution, network)


def _switching(solution: Solution, network: Network) -> str:
    element = solution.element[0]
    if solution.cause[0] == Cause.OTHER_SWITCHING:
        return "switching or a trip: the change stays, and no fault fits it"
    if solution.cause[0] == Cause.LINE_SWITCHING:
        line = f"the switching of line {network.lines.name[element]}"
        if solution.current[0, NEGATIVE]:
            return line
        return f"{line}; without the negative sequence, a broken conductor reads the same"
    bus = list_elements(network).index[element]
    drawn_mva = solution.drawn_mva[0]
    if np.isnan(drawn_mva):
        what = "a load step, a generator trip or a capacitor"
    elif abs(drawn_mva.imag) > 2 * abs(drawn_mva.real):
        what = f"a capacitor or a reactor of about {abs(drawn_mva.imag):.0f} Mvar"
    elif bus in network.machines.bus and drawn_mva.real > 0:
        what = "a generator trip"
    else:
        what = f"a load step or a trip of about {abs(drawn_mva.real):.0f} MW"
    return f"{what} at or near bus {network.buses.name[bus]}"


def _about_a_short_circuit(solution: Solution, network: Network) -> list[str]:
    assert solution.transformer is not None
    notes = []
    if solution.caution[0] == Caution.TINY_CURRENT:
        bus = list_elements(network).from_bus[solution.element[0]]
        drawn_a = abs(solution.current[0]).sum() * network.buses.base_a[bus]
        notes.append(
            f"this fault draws only {drawn_a:.3g} A; if the currents are kA or secondary amperes, "
            "give primary amperes and locate it again"
        )
    if (like := solution.like_transformer[0]) >= 0 and solution.transformer[0] < 0:
        notes.append(f"a fault in transformer {network.branches.name[like]} could read the same")
    if solution.note[0]:
        notes.append(f"{solution.note[0]}, so the interval is wider")
    elif (scale := solution.noise_scale[0]) > _NOTABLE_SCALE:
        notes.append(f"the errors are {scale:g} times those expected, so the interval is wider")
    if solution.bad_sensors.sum() > BAD_BY_CHANCE:
        notes.append("so many bad sensors can also mean a wrong line status; check that first")
    return notes
