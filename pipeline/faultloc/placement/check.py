"""Hold a placement to a requirement: by prediction first, and then by simulated faults."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.grid.network import Network, warning_line
from faultloc.grid.sensors import Sensors
from faultloc.importing.build.lengths import implausible_lengths
from faultloc.importing.load import load_network, load_placement
from faultloc.locate.settings import Settings
from faultloc.placement.assumptions import Assumptions, GridCondition, Loss, PmuSetup
from faultloc.placement.monte_carlo import (
    Experiment,
    usual_faults_a_line,
    usual_recorded_faults_a_line,
)
from faultloc.placement.predict.prediction import predict
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.results import (
    FrameResults,
    Judgement,
    LineResult,
    MonteCarlo,
    OverallAccuracy,
    PlacementCheck,
    SimulatedShare,
    UndetectedFault,
)
from faultloc.placement.search.catalogue import Costs, devices_for
from faultloc.placement.tally import FrameOutcomes, Outcomes
from faultloc.placement.weights import WeightsSource
from faultloc.running.progress import progress_bar

# The grid that is judged gets this many times the usual number of faults.
_MORE_IF_JUDGED = {GridCondition.IDEAL: 1, GridCondition.MODEL_ERROR: 3, GridCondition.REALISTIC: 2}


def check_placement(
    placement: str | Path | Sequence[str],
    network: str | Path | Network,
    *,
    requirement: Requirement | None = None,
    settings: Settings | None = None,
    monte_carlo: int | None = None,
    seed: int = 0,
    sequences: str | None = None,
    past_faults: int = 0,
    weights: WeightsSource = "equal",
    costs: Costs | None = None,
    currents_per_device: int | None = None,
    pmu_class: str | None = None,
    frames_hz: float | None = None,
    clearing_cycles: float | None = None,
    recorded_faults: int | None = None,
) -> dict[str, Any]:
    """What `faultloc placement check --json` prints: the verdict, and each line's figures.

    `placement` is a bundled name, a file or a list of sensors. `monte_carlo` is the number of
    simulated faults on each line; 0 skips them. A line fails if its predicted share falls short,
    or if the simulated faults show that it does.

    In realistic simulation, sensors deliver the `sequences` `all` or `positive` (by default all, if
    there is a voltage), and the locator is calibrated on `past_faults`. `weights` is `equal`,
    `length`, a table of fault rates, or the rates by line name. With `costs`, the result has the
    price of its sensors, or with `currents_per_device` that of the devices which they need.

    With any of `pmu_class` (P, M or mixed), `frames_hz`, `clearing_cycles` and `recorded_faults`
    (on each line), faults are also recorded as PMU frames. `frames` then says what was found.
    """
    loaded = load_network(network)
    sensors = load_placement(placement, loaded)
    assumptions = Assumptions.of(loaded, sensors, settings, weights, sequences, past_faults)
    pmus = PmuSetup.of(loaded, pmu_class, frames_hz, clearing_cycles, recorded_faults)
    devices = devices_for(sensors, currents_per_device)
    label = Path(placement).stem if isinstance(placement, str | Path) else "given"
    checker = Checker(label, sensors, assumptions, requirement or Requirement(), seed)
    checker.simulate(monte_carlo)
    if pmus:
        checker.record(pmus)
    return asdict(priced(checker.result(), devices, costs))


def priced(checked: PlacementCheck, devices: int | None, costs: Costs | None) -> PlacementCheck:
    """As if nothing were installed yet."""
    if costs is None:
        return replace(checked, devices=devices)
    units = costs.channel * len(checked.sensors) if devices is None else costs.device * devices
    return replace(checked, devices=devices, cost=units + costs.substation * checked.substations)


@dataclass(frozen=True)
class _Sample:
    """Simulated faults, and the share that is placed as required: by live line, and in all."""

    outcomes: Outcomes
    by_line: list[SimulatedShare]
    overall: SimulatedShare


class Checker:
    """It predicts when it is made. `simulate` and `record` add evidence, which `result` weighs."""

    def __init__(
        self,
        label: str,
        sensors: Sensors,
        assumptions: Assumptions,
        requirement: Requirement,
        seed: int = 0,
    ) -> None:
        if not len(sensors):
            raise InputError("the placement has no sensors; name one at least")
        self._label = label
        self._sensors = sensors
        self._assumptions = assumptions
        self._requirement = requirement
        self._seed = seed
        network = assumptions.network
        self._allowed = allowed_errors(requirement, network)
        predictions = []
        with progress_bar("predict", len(network.live_lines), unit=" lines") as bar:
            for prediction in predict(assumptions, sensors, requirement):
                predictions.append(prediction)
                bar.update()
        self._predicted = [each.result for each in predictions]
        self._worst_losses = np.zeros((len(network.lines), len(predictions[0].worst_losses)), int)
        self._worst_losses[network.live_lines] = [each.worst_losses for each in predictions]
        self._samples: dict[GridCondition, _Sample] = {}
        self._recorded: tuple[PmuSetup, _Sample] | None = None

    def simulate(
        self,
        faults_a_line: int | None = None,
        conditions: Collection[GridCondition] = tuple(GridCondition),
    ) -> None:
        """Locate faults from settled phasors. Only those on the judged grid lose sensors."""
        if faults_a_line is not None and faults_a_line < 0:
            raise InputError(f"{faults_a_line} Monte Carlo faults asked for; give 0 or more")
        judged = self._requirement.condition
        if faults_a_line == 0 or not self._can_test(judged):
            return
        for condition in filter(self._can_test, conditions):
            usual = usual_faults_a_line(self._assumptions, self._sensors, condition)
            losses = self._worst_losses[:, :0]
            if condition == judged:
                usual *= _MORE_IF_JUDGED[condition]
                losses = self._worst_losses
            outcomes = self._experiment(condition).run(faults_a_line or usual, losses)
            self._samples[condition] = self._sample(outcomes)

    def record(self, pmus: PmuSetup) -> None:
        """Detect and locate faults of the realistic simulation in the frames of these PMUs."""
        faults = pmus.faults_a_line or usual_recorded_faults_a_line(self._assumptions.network)
        experiment = self._experiment(GridCondition.REALISTIC, pmus)
        sample = self._sample(experiment.run(faults, self._worst_losses[:, :1]))
        # A line's own few faults seldom refute it. If all lines' together do, some line is at
        # fault, and those that missed are named.
        if sample.overall.refuted:
            required = self._requirement.share_percent
            by_line = [replace(e, refuted=e.share_percent < required) for e in sample.by_line]
            sample = replace(sample, by_line=by_line)
        self._recorded = (pmus, sample)

    def result(self) -> PlacementCheck:
        assumptions = self._assumptions
        requirement = self._requirement
        predicted = self._predicted
        shares = np.array([line.share_percent for line in predicted])
        judged, judged_shares = self._judge(requirement.condition, shares)
        realistic_shares = np.array([line.realistic_share_percent for line in predicted])
        realistic = self._judge(GridCondition.REALISTIC, realistic_shares)[0]
        lines = self._lines(judged, judged_shares)

        length_km = assumptions.network.lines.length_km[assumptions.network.live_lines]
        errors = {c: np.array([line.error_percent(c) for line in lines]) for c in GridCondition}
        errors_km = {str(c): assumptions.mean(errors[c] / 100 * length_km) for c in GridCondition}
        critical = {name for line in lines for name in line.critical_sensors}
        sample = self._samples.get(requirement.condition)
        return PlacementCheck(
            noise_error_percent=assumptions.mean(errors[GridCondition.IDEAL]),
            model_error_percent=assumptions.mean(errors[GridCondition.MODEL_ERROR]),
            field_error_percent=assumptions.mean(errors[GridCondition.REALISTIC]),
            errors_km=None if np.isnan(length_km).any() else errors_km,
            shares_percent={
                str(each): assumptions.mean([line.shares_percent[each] for line in lines])
                for each in GridCondition
            },
            share_percent=assumptions.mean(shares),
            sequences="all" if assumptions.three_phase else "positive",
            past_faults=assumptions.past_faults,
            unsynchronised=assumptions.settings.unsynchronised,
            weights=assumptions.weights.by,
            warnings=_warnings(assumptions, requirement, has_frames=self._recorded is not None),
            grid=str(requirement.condition),
            judged=judged,
            realistic=realistic,
            simulated={str(c): self._overall(each.outcomes) for c, each in self._samples.items()},
            frames=self._frame_results(*self._recorded) if self._recorded else None,
            placement=self._label,
            network=assumptions.network.name,
            sensors=self._sensors.name.tolist(),
            requirement=str(requirement),
            passed=judged.passed,
            failing_lines=[] if judged.passed else judged.short_lines,
            blind_lines=[line.line for line in lines if line.blind],
            critical_sensors=[name for name in self._sensors.name.tolist() if name in critical],
            monte_carlo=sample.overall if sample else None,
            substations=len(np.unique(self._sensors.bus)),
            lines=lines,
        )

    def _can_test(self, condition: GridCondition) -> bool:
        """The simulator cannot draw realistic grids that agree with a calibration."""
        return condition != GridCondition.REALISTIC or not self._assumptions.is_calibrated

    def _experiment(self, condition: GridCondition, pmus: PmuSetup | None = None) -> Experiment:
        uncalibrated = replace(self._assumptions.network, calibration=None)
        assumptions = replace(self._assumptions, network=uncalibrated)
        loss = self._requirement.loss or Loss.SENSOR
        return Experiment(assumptions, self._sensors, condition, self._seed, loss, pmus)

    def _sample(self, outcomes: Outcomes) -> _Sample:
        required = self._requirement.share_percent
        alike = np.ones(len(self._allowed))
        by_line = [
            outcomes[outcomes.line == line].share(self._allowed, alike, required)
            for line in self._assumptions.network.live_lines
        ]
        overall = outcomes.share(self._allowed, self._assumptions.weights.share, required)
        return _Sample(outcomes, by_line, overall)

    def _judge(self, condition: GridCondition, predicted: Floats) -> tuple[Judgement, Floats]:
        """The verdict on one grid, and the share that each line was judged on.

        A predicted share stands unless simulated faults refute it. They never raise it.
        """
        samples = [self._samples[condition]] if condition in self._samples else []
        if self._recorded and condition == GridCondition.REALISTIC and self._can_test(condition):
            samples.append(self._recorded[1])
        shares = predicted
        overall = self._assumptions.mean(predicted)
        for sample in samples:
            shares = np.minimum(shares, [_refuted_share(each) for each in sample.by_line])
            overall = min(overall, _refuted_share(sample.overall))

        required = self._requirement.share_percent
        is_short = shares < required
        passed = overall >= required if self._requirement.overall else not is_short.any()
        if not passed and not is_short.any():  # then the worst line takes the blame
            simulated = [[each.share_percent for each in sample.by_line] for sample in samples]
            is_short[np.array([predicted.tolist(), *simulated]).min(axis=0).argmin()] = True
        short = [self._predicted[k].line for k in np.flatnonzero(is_short)]
        return Judgement(passed=passed, share_percent=overall, short_lines=short), shares

    def _lines(self, judged: Judgement, shares: Floats) -> list[LineResult]:
        """The predictions, with what simulated faults gave on each line."""
        sample = self._samples.get(self._requirement.condition)
        short = set(judged.short_lines)
        lines = []
        for k, number in enumerate(self._assumptions.network.live_lines):
            accuracy: dict[str, Any] = {
                str(condition): each.outcomes[each.outcomes.line == number].accuracy()
                for condition, each in self._samples.items()
            }
            line = replace(
                self._predicted[k],
                judged_share_percent=float(shares[k]),
                passed=self._predicted[k].line not in short,
                monte_carlo=MonteCarlo(**vars(sample.by_line[k]), **accuracy) if sample else None,
                frames=self._recorded[1].by_line[k] if self._recorded else None,
            )
            lines.append(line)
        return lines

    def _overall(self, outcomes: Outcomes) -> OverallAccuracy:
        length_km = self._assumptions.network.lines.length_km
        return outcomes.overall(self._allowed, self._assumptions.weights.share, length_km)

    def _frame_results(self, pmus: PmuSetup, sample: _Sample) -> FrameResults:
        found = sample.outcomes
        assert isinstance(found, FrameOutcomes)
        detected_percent, interval_percent = found.detected(self._assumptions.weights.share)
        missed = found[~found.is_detected]
        return FrameResults(
            **vars(sample.overall),
            pmu_class=pmus.pmu_class,
            frames_hz=pmus.frames_hz,
            clearing_cycles=pmus.clearing_cycles,
            detected_percent=detected_percent,
            detected_interval_percent=interval_percent,
            undetected=[
                UndetectedFault(
                    line=str(self._assumptions.network.lines.name[missed.line[k]]),
                    x=float(missed.x[k]),
                    fault_type=str(missed.fault_type[k]),
                    r_fault_ohm=float(missed.r_fault_ohm[k]),
                )
                for k in np.lexsort((missed.r_fault_ohm, missed.line))
            ],
            from_phasors=self._overall(Outcomes(found.line, found.grid, found.phasor_error)),
            from_frames=self._overall(found),
        )


def _refuted_share(simulated: SimulatedShare) -> float:
    return simulated.share_percent if simulated.refuted else np.inf


def _warnings(assumptions: Assumptions, requirement: Requirement, has_frames: bool) -> list[str]:
    network = assumptions.network
    lines = network.lines[network.live_lines]
    found = []
    if requirement.within_km is not None or assumptions.weights.by == "length":
        x_ohm = lines.z_pu.imag * network.buses.base_ohm[lines.from_bus]
        is_zero, is_odd = implausible_lengths(lines.length_km, x_ohm)
        if is_zero.any():
            found.append(
                f"{is_zero.sum()} of {len(lines)} lines come out 0 km long, so a requirement or a "
                f"weight in km is empty for them: {listing(lines.name[is_zero])}; check their "
                "buses' nominal voltage, or give `length_km`"
            )
        if is_odd.any():
            found.append(
                f"on {is_odd.sum()} of {len(lines)} lines the length does not fit the reactance, "
                f"so figures in km are in doubt: {listing(lines.name[is_odd])}"
            )
    if assumptions.is_calibrated:
        found.append(
            "the realistic figures count on the network's calibration, and no simulated fault "
            "confirms them: the simulator cannot draw grids that agree with one"
        )
        if has_frames:
            found.append("the figures from PMU frames leave out the calibration, and judge no line")
    if of_network := warning_line(network):
        found.append(of_network.removesuffix("."))
    return found
