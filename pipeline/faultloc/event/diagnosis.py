"""Checks on readings that a person can act on: units, open lines, and why a sensor looks wrong."""

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Texts
from faultloc.core.errors import listing
from faultloc.core.estimates import Status
from faultloc.event.answer import Answer
from faultloc.grid.network import Network
from faultloc.locate.robust import priors
from faultloc.locate.robust.findings import Findings
from faultloc.locate.robust.misreadings import Misreading
from faultloc.model.elements import list_elements
from faultloc.records.recorded import Recorded

_LIKE = 0.05  # how near a ratio must be to pass for a pure scaling or a pure turn
_BACKWARDS = 0.12
_MOST_OF_MISFIT = 0.7  # which is half of its square
_ALIVE_PU = 0.05
_LEAST_FAULT_A = 100.0  # a tree of 1,000 ohm draws more at 220 kV
_NOTABLE_FACTOR = 2.0
_MISREADINGS = {
    Misreading.OPPOSITE_ANGLES: "that fit needs angles of the opposite sign; if the file counts a "
    "lag as positive, negate its angles",
    Misreading.OWN_CLOCKS: "that fit needs a clock of its own at each substation; if they have no "
    "common one, add --unsynchronised",
}


def silent_sensors(recorded: Recorded, event: int) -> Bools:
    """Those that read nothing, before the fault or in it, as a dead VT or CT does."""
    sensors = recorded.sensors
    columns = recorded.readings.columns().values()
    largest = np.fmax.reduce([abs(each[event]) for each in columns]) / sensors.base
    is_change_of_voltage = sensors.is_voltage & np.isnan(recorded.readings.pre[event])
    return np.where(is_change_of_voltage, largest == 0, largest < _ALIVE_PU)


def state_notes(recorded: Recorded, event: int, network: Network, closed: list[int]) -> list[str]:
    """Where the readings contradict the network's switching state, or do not look like a fault.

    The lines `closed` were found to be so, which the answer says already.
    """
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


def scale_note(found: Findings, network: Network) -> str | None:
    """Readings in kA or secondary amperes fit a fault that draws next to nothing."""
    element = found.element[0]
    if found.estimates.status[0] not in (Status.LOCATED, Status.AMBIGUOUS) or element < 0:
        return None
    bus = list_elements(network).from_bus[element]
    drawn_a = abs(found.current[0]).sum() * network.buses.base_a[bus]
    if drawn_a >= _LEAST_FAULT_A:
        return None
    return (
        f"this fault draws only {drawn_a:.3g} A; if the currents are kA or secondary amperes, "
        "give primary amperes and locate it again"
    )


def bad_sensor_notes(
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


def fit_notes(found: Findings, answer: Answer, network: Network) -> list[str]:
    """What fits badly, or what else would fit."""
    if found.misreading[0]:
        return [_MISREADINGS[found.misreading[0]]]
    if answer.status == "unexplained" and not answer.two_faults:
        return ["check for a second fault, a wrong line status, or the wrong network"]
    if answer.status not in ("located", "ambiguous") or found.element[0] < 0:
        return []
    notes = []
    if (like := found.like_transformer[0]) >= 0 and not answer.transformer:
        notes.append(f"a fault in transformer {network.branches.name[like]} could read the same")
    if misfit := priors.LEVELS[found.level[0]].misfit:
        notes.append(f"{misfit}, so the interval is wider")
    elif (factor := found.factor[0]) > _NOTABLE_FACTOR:
        notes.append(f"the errors are {factor:g} times those expected, so the interval is wider")
    if found.estimates.bad_sensors.sum() > priors.BAD_BY_CHANCE:
        notes.append("so many bad sensors can also mean a wrong line status; check that first")
    return notes
