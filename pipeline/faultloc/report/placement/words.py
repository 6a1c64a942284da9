"""What is said of a placement in sentences, for the terminal and for pages alike."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.errors import listing
from faultloc.grid.network import Network
from faultloc.grid.sensors import find_sensors
from faultloc.locate.settings import Settings
from faultloc.placement.assumptions import GridCondition, Loss
from faultloc.placement.requirement import Requirement
from faultloc.placement.results import FrameResults, LineResult, Optimum, PlacementCheck, Summary
from faultloc.report.tables import number

GRIDS = {
    GridCondition.IDEAL: "ideal grid",
    GridCondition.MODEL_ERROR: "with model error",
    GridCondition.REALISTIC: "realistic simulation",
}
_ON_GRIDS = {
    GridCondition.IDEAL: "on the ideal grid",
    GridCondition.MODEL_ERROR: "on a grid with model error",
    GridCondition.REALISTIC: "in realistic simulation",
}
_WEIGHTS = {
    "equal": "count alike",
    "length": "count by length",
    "fault rate": "count by fault rate",
}


@dataclass(frozen=True)
class Request:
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
    def conditions(self) -> str:
        """Those that a placement is judged in."""
        grid = GRIDS[self.requirement.condition]
        return f"{grid}, worst {self.requirement.loss} lost" if self.requirement.loss else grid

    def bus(self, name: str) -> str:
        """With the model's own name for its substation, if it has one."""
        label = self.network.bus_labels.get(name, name)
        return name if label == name else f"{name} ({label})"

    def line(self, name: str) -> str:
        """With the model's own names for the substations at its ends, if it has any."""
        lines = self.network.lines
        number = np.flatnonzero(lines.name == name)[0]
        ends = [str(lines.from_name[number]), str(lines.to_name[number])]
        labels = [self.network.bus_labels.get(end, end) for end in ends]
        return name if labels == ends else f"{name} ({' to '.join(labels)})"

    def in_unit(self, error_percent: float, line: LineResult) -> float:
        in_km = self.requirement.within_km is not None and line.length_km is not None
        return error_percent * (line.length_km or 0) / 100 if in_km else error_percent

    def mean_error(self, summary: Summary, condition: GridCondition) -> float:
        in_km = summary.errors_km if self.requirement.within_km else None
        return in_km[condition] if in_km else summary.error_percent(condition)


def money(cost: float) -> str:
    return f"{cost:,.2f}".removesuffix(".00")


def share(percent: float | None) -> str:
    """Rounded down, so that a share which falls short never shows as the one required."""
    return number(None if percent is None else int(10 * percent + 1e-6) / 10, 1)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def objective(optimum: Optimum) -> str:
    aim = f"the least error {_ON_GRIDS[GridCondition(optimum.condition)]}"
    if optimum.objective == "fewest":
        aim = "as few as meet the requirement"
    if optimum.objective == "resilient":
        aim += ", allowing for a loss"
        if optimum.condition != GridCondition.REALISTIC:
            aim += "; the error in realistic simulation is not counted"
    return f"{optimum.objective}: {aim}"


def verdict(check: PlacementCheck, request: Request, most_lines: int = 40) -> str:
    """One line. It names the grid, so that a pass on an ideal one is not read as more."""
    required = request.requirement
    asked = f"the requirement ({required.target}) {_ON_GRIDS[required.condition]}"
    if check.passed:
        text = f"PASS: {check.placement} meets {asked}"
    else:
        text = f"FAIL: {check.placement} misses {asked}"
    if required.overall:
        text += f", with {share(check.judged.share_percent)}%"
    elif not check.passed:
        text += f", on {len(check.failing_lines)} of {len(check.lines)} lines"
        if most_lines:
            text += f": {listing(check.failing_lines, most_lines)}"
    return text if required.field else f"{text}; {_realistic_verdict(check, request)}"


def _realistic_verdict(check: PlacementCheck, request: Request) -> str:
    realistic = check.realistic
    text = f"in realistic simulation it would {'pass' if realistic.passed else 'fail'}"
    if request.requirement.overall:
        return f"{text}, with {share(realistic.share_percent)}%"
    if realistic.passed:
        return text
    return f"{text} on {len(realistic.short_lines)} of {len(check.lines)} lines"


def line_result(line: LineResult, check: PlacementCheck) -> str:
    """Under --overall, a line can fall short in a placement that passes."""
    if line.passed:
        return "pass"
    return "short" if check.passed else "FAIL"


def short_lines(check: PlacementCheck, request: Request, most: int) -> list[str]:
    short = [request.line(name) for name in check.judged.short_lines]
    return [f"Lines that fall short: {listing(short, most)}."] if short else []


def pmus(frames: FrameResults) -> str:
    kind = "classes P and M" if frames.pmu_class == "mixed" else f"class {frames.pmu_class}"
    return (
        f"PMUs of {kind} at {frames.frames_hz:g} frames a second, and faults cleared in "
        f"{frames.clearing_cycles:g} cycles"
    )


def detection(frames: FrameResults, request: Request) -> str:
    """How many faults the PMUs' frames showed, and what recording them cost."""
    low, high = frames.detected_interval_percent
    return (
        f"With {pmus(frames)}, {len(frames.undetected)} of {counted(frames.faults, 'fault')} went "
        f"undetected, so {share(low)} to {share(high)}% would be detected. From the frames, "
        f"{share(frames.from_frames.share_percent)}% were placed {request.within}, against "
        f"{share(frames.from_phasors.share_percent)}% from settled phasors."
    )


def equipment(check: PlacementCheck) -> str:
    devices = "" if check.devices is None else f"{counted(check.devices, 'device')} with "
    return (
        f"{devices}{counted(len(check.sensors), 'sensor')} "
        f"at {counted(check.substations, 'substation')}"
    )


def channels(names: list[str], request: Request) -> str:
    """What these sensors, which are at one bus, read there."""
    sensors = find_sensors(request.network, names)
    currents = sensors[~sensors.is_voltage]
    lines = request.network.lines[currents.line]
    far_buses = np.where(currents.at_to_bus, lines.from_name, lines.to_name).tolist()
    far_ends = [
        bus + circuit + request.bus(bus).removeprefix(bus)
        for bus, circuit in zip(far_buses, lines.circuit.tolist(), strict=True)
    ]
    parts = ["voltage"] if sensors.is_voltage.any() else []
    if far_ends:
        noun = "currents" if len(far_ends) > 1 else "current"
        parts.append(f"{noun} towards {', '.join(far_ends)}")
    return "; ".join(parts)


def weak_points(check: PlacementCheck, request: Request) -> list[str]:
    """Blind stretches, mix-ups and critical sensors on the ideal grid."""
    found = []
    for each in check.lines:
        if each.blind:
            stretches = ", ".join(f"{start:.0%} to {stop:.0%}" for start, stop in each.blind)
            found.append(f"line {request.line(each.line)} is blind from {stretches}")
        if each.mistaken_for:
            others = ", ".join(each.mistaken_for)
            found.append(f"line {request.line(each.line)} can be mistaken for {others}")
    for sensor in check.critical_sensors:
        lines = ", ".join(each.line for each in check.lines if sensor in each.critical_sensors)
        found.append(f"sensor {sensor} is critical: without it, faults on {lines} are lost")
    return found or ["no blind stretch, no line that can be mistaken, and no critical sensor"]


def delivery(checks: list[PlacementCheck], network: Network) -> str:
    """What the realistic figures count on."""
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


def assumed(checks: list[PlacementCheck], request: Request) -> list[tuple[str, str]]:
    accuracy = request.settings.accuracy
    tolerances = request.settings.tolerances
    trial = checks[0].monte_carlo
    confirmed = (
        f"{share(trial.share_percent)}% of {trial.faults:,} simulated faults were as required"
        if trial
        else "no fault was simulated to confirm them"
    )
    if not trial and (frames := checks[0].frames):
        confirmed = f"{counted(frames.faults, 'fault')} in simulated PMU frames tested them"
    device = " A lost device takes all the sensors at its bus with it."
    if request.requirement.loss != Loss.DEVICE:
        device = ""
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
            "Realistic simulation",
            "Besides, lines are untransposed, loads have motors, dispatch varies and machines "
            f"decay. There, the locator has {delivery(checks, request.network)}.",
        ),
        (
            "Faults",
            f"One at a time, anywhere along a line, with no faulty sensor. Lines "
            f"{_WEIGHTS[checks[0].weights]}. One placed on another line is a miss.{device}",
        ),
        (
            "Evidence",
            f"The figures are predicted, and {confirmed}. None has been tried on real records.",
        ),
    ]
