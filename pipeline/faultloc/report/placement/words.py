"""What is said of a placement in sentences, for the terminal and for pages alike."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.errors import listing
from faultloc.grid.network import Network
from faultloc.grid.sensors import find_sensors
from faultloc.locate.settings import Settings
from faultloc.placement.assumptions import Condition
from faultloc.placement.requirement import Requirement
from faultloc.placement.results import Check, LineResult, Optimum, Purchase, Summary
from faultloc.report.tables import number

GRIDS = {
    Condition.NOISE: "ideal grid",
    Condition.MODEL_ERROR: "with model error",
    Condition.FIELD: "in the field",
}
_WEIGHTS = {
    "equal": "count alike",
    "length": "count by length",
    "fault rate": "count by fault rate",
}


@dataclass(frozen=True)
class Brief:
    """What was asked. Errors are shown in the requirement's own unit."""

    network: Network
    requirement: Requirement
    settings: Settings

    @property
    def unit(self) -> str:
        return "km" if self.requirement.within_km else "% of the line"

    @property
    def within(self) -> str:
        return f"within {self.requirement.distance}".replace("its length", "the line")

    @property
    def stress(self) -> str:
        """The conditions that a placement is judged in."""
        lost = ", worst sensor lost" * self.requirement.any_sensor_lost
        return GRIDS[self.requirement.condition] + lost

    def in_unit(self, error_percent: float, line: LineResult) -> float:
        in_km = self.requirement.within_km is not None and line.length_km is not None
        return error_percent * (line.length_km or 0) / 100 if in_km else error_percent

    def mean_error(self, summary: Summary, condition: Condition) -> float:
        in_km = summary.errors_km if self.requirement.within_km else None
        return in_km[condition] if in_km else summary.error_percent(condition)


def money(cost: float) -> str:
    return f"{cost:,.2f}".removesuffix(".00")


def share(percent: float | None) -> str:
    """Rounded down, so that a share which falls short never shows as the one required."""
    return number(None if percent is None else int(10 * percent + 1e-6) / 10, 1)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def objective(optimum: Optimum) -> str:
    aim = f"the least error, {GRIDS[Condition(optimum.condition)]}"
    if optimum.objective == "fewest":
        aim = "as few as meet the requirement"
    if optimum.objective == "resilient":
        aim += ", allowing for a lost sensor"
        aim += "; the field is not counted" * (optimum.condition != Condition.FIELD)
    return f"{optimum.objective}: {aim}"


def verdict(check: Check, brief: Brief, most_lines: int = 40) -> str:
    if check.passed:
        return f"PASS: {check.placement} meets the requirement ({check.requirement})"
    missed = f"FAIL: {check.placement} misses the requirement ({check.requirement})"
    if brief.requirement.overall:
        trial = check.monte_carlo
        found = trial.share_percent if trial and trial.refuted else 100
        return f"{missed}, with {share(min(check.share_percent, found))}%"
    named = f": {listing(check.failing_lines, most_lines)}" * bool(most_lines)
    return f"{missed} on {len(check.failing_lines)} of {len(check.lines)} lines{named}"


def field_caution(check: Check, brief: Brief) -> list[str]:
    """A pass on an ideal grid must not be read as one in the field."""
    required = brief.requirement
    if required.field:
        return []
    in_field = share(check.shares_percent[Condition.FIELD])
    short = [e for e in check.lines if e.shares_percent[Condition.FIELD] < required.share_percent]
    return [
        f"The requirement was not held to the field (--field). There, {in_field}% of all faults "
        f"are placed {brief.within}, and {len(short)} of {len(check.lines)} lines fall short."
    ]


def equipment(check: Check) -> str:
    devices = "" if check.devices is None else f"{counted(check.devices, 'device')} with "
    return (
        f"{devices}{counted(len(check.sensors), 'sensor')} "
        f"at {counted(check.substations, 'substation')}"
    )


def channels(purchase: Purchase, network: Network) -> str:
    """What it reads at its bus."""
    sensors = find_sensors(network, purchase.sensors)
    currents = sensors[~sensors.is_voltage]
    lines = network.lines[currents.line]
    far_ends = np.where(currents.at_to_bus, lines.from_name, lines.to_name) + lines.circuit
    parts = ["voltage"] * bool(sensors.is_voltage.any())
    if len(currents):
        parts.append(f"current{'s' * (len(currents) > 1)} towards {', '.join(far_ends)}")
    return "; ".join(parts)


def findings(check: Check) -> list[str]:
    """Blind stretches, mix-ups and critical sensors on the ideal grid."""
    found = []
    for each in check.lines:
        if each.blind:
            stretches = ", ".join(f"{start:.0%} to {stop:.0%}" for start, stop in each.blind)
            found.append(f"line {each.line} is blind from {stretches}")
        if each.mistaken_for:
            found.append(f"line {each.line} can be mistaken for {', '.join(each.mistaken_for)}")
    for sensor in check.critical_sensors:
        lines = ", ".join(each.line for each in check.lines if sensor in each.critical_sensors)
        found.append(f"sensor {sensor} is critical: without it, faults on {lines} are lost")
    return found or ["no blind stretch, no line that can be mistaken, and no critical sensor"]


def delivery(checks: list[Check], network: Network) -> str:
    """What the field's figures count on."""
    kinds = {"all": "all three sequences", "positive": "the positive sequence alone"}
    sequences = kinds[checks[0].sequences]
    if len({each.sequences for each in checks}) > 1:
        sequences = "; ".join(f"{kinds[each.sequences]} ({each.placement})" for each in checks)
    calibration = "no calibration"
    if network.calibration:
        calibration = "the network's calibration"
    if checks[0].past_faults:
        calibration = f"a calibration on {counted(checks[0].past_faults, 'past fault')}"
    clock = "a clock for each substation" if checks[0].unsynchronised else "one common clock"
    return f"{sequences}, {clock} and {calibration}"


def assumed(checks: list[Check], brief: Brief) -> list[tuple[str, str]]:
    accuracy = brief.settings.accuracy
    tolerances = brief.settings.tolerances
    trial = checks[0].monte_carlo
    confirmed = (
        f"{share(trial.share_percent)}% of {trial.faults:,} simulated faults were as required"
        if trial
        else "no fault was simulated to confirm them"
    )
    return [
        (
            "Ideal grid",
            f"It equals its model. Sensors are off by up to {accuracy.tve_percent:g}%, and only "
            "the positive sequence is used.",
        ),
        (
            "Model error",
            f"Besides, line data are off by up to {tolerances.lines_percent:g}%, machines by "
            f"{tolerances.machines_percent:g}% and loads by {tolerances.loads_percent:g}%.",
        ),
        (
            "The field",
            "Besides, lines are untransposed, loads have motors, dispatch varies and machines "
            f"decay. There, the locator has {delivery(checks, brief.network)}.",
        ),
        (
            "Faults",
            f"One at a time, anywhere along a line, with no faulty sensor. Lines "
            f"{_WEIGHTS[checks[0].weights]}. One placed on another line is a miss.",
        ),
        (
            "Evidence",
            f"The figures are predicted, and {confirmed}. None has been tried on field records.",
        ),
    ]
