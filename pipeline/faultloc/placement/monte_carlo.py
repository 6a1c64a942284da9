"""Confirm predictions with the steps of a study: simulate, corrupt, store, detect and locate."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.estimates import Estimates, Status
from faultloc.core.readings import Readings
from faultloc.core.recordings import Recordings
from faultloc.core.symmetrical import SEQUENCES
from faultloc.core.truth import Faults
from faultloc.files.schema import YamlFile
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.methods import DEFAULT_METHOD, make_locator
from faultloc.model.ranking import MOST_SENSORS
from faultloc.placement.assumptions import (
    M_CLASS_SHARES,
    Assumptions,
    GridCondition,
    Loss,
    PmuSetup,
)
from faultloc.placement.predict.faults import REALISTIC_R_OHM, REALISTIC_TYPES
from faultloc.placement.predict.history import calibrated_on
from faultloc.placement.tally import FrameOutcomes, Outcomes
from faultloc.running.progress import progress_bar
from faultloc.running.workers import Workers
from faultloc.scenario.loading import make_plan
from faultloc.store.dataset import Batch, Dataset
from faultloc.study.simulating import write_dataset

# By default, about so many faults in all; the later conditions take longer for each.
_USUAL_FAULTS = {
    GridCondition.IDEAL: 14_000,
    GridCondition.MODEL_ERROR: 3400,
    GridCondition.REALISTIC: 1400,
}
_USUAL_RECORDED_FAULTS = 200
_FEW_SENSORS = 16  # beyond this, the default falls as the sensors grow
_FAULTS_A_LINE = (4, 400)
_MOST_GRIDS = 40  # each costs a power flow
_CALIBRATED_GRIDS = 5  # and each of these a calibration
_EVENTS_AT_ONCE = 512
_QUIET_FRAMES = 30  # before and after a fault, which outlasts the filter of class M
_LEAST_QUIET_S = 0.5


def usual_faults_a_line(
    assumptions: Assumptions, sensors: Sensors, condition: GridCondition
) -> int:
    slower = np.clip(len(sensors), _FEW_SENSORS, MOST_SENSORS) / _FEW_SENSORS
    faults = _USUAL_FAULTS[condition] / slower / len(assumptions.network.live_lines)
    return int(np.clip(faults, *_FAULTS_A_LINE))


def usual_recorded_faults_a_line(network: Network) -> int:
    return -(-_USUAL_RECORDED_FAULTS // len(network.live_lines))


@dataclass(frozen=True)
class Experiment:
    """Faults in one condition. They do not depend on what other conditions are simulated.

    With `pmus`, they are found in PMU frames, and the outcomes are `FrameOutcomes`.
    """

    assumptions: Assumptions
    sensors: Sensors
    condition: GridCondition
    seed: int
    loss: Loss = Loss.SENSOR
    pmus: PmuSetup | None = None

    def run(self, faults_a_line: int, losses: Ints) -> Outcomes:
        """`losses`, (lines, k), names the units to lose in turn for a fault on each line."""
        if self.condition == GridCondition.REALISTIC and self.assumptions.past_faults:
            rounds = np.array_split(np.arange(faults_a_line), min(faults_a_line, _CALIBRATED_GRIDS))
            parts = [self._calibrated(k, len(each), losses) for k, each in enumerate(rounds)]
            return type(parts[0]).join(parts)
        network = self.assumptions.network
        faults = faults_a_line * len(network.live_lines)
        grids = min(faults_a_line, _MOST_GRIDS)
        grid = np.arange(faults)
        if self.condition != GridCondition.IDEAL:
            grid = grid * grids // faults
        with self._simulated(faults, grids, self.seed) as dataset:
            return self._outcomes(network, dataset, grid, losses)

    def _calibrated(self, grid: int, faults_a_line: int, losses: Ints) -> Outcomes:
        """Build one grid, calibrate on its past, and locate further faults on it."""
        built, past, future = np.random.default_rng([self.seed, grid]).integers(2**31, size=3)
        history = replace(self, pmus=None)._history(past, built)
        network = calibrated_on(history, self.assumptions, self.sensors)
        faults = faults_a_line * len(network.live_lines)
        with self._simulated(faults, min(faults_a_line, _MOST_GRIDS), future, built) as dataset:
            return self._outcomes(network, dataset, np.full(faults, grid), losses)

    def _history(self, seed: int, grid_seed: int) -> Readings:
        """Faults on lines drawn by their weights, in states of one grid."""
        assumptions = self.assumptions
        count = assumptions.past_faults
        rng = np.random.default_rng(seed)
        live = assumptions.network.live_lines
        wanted = rng.choice(live, count, p=assumptions.weights.share[live])
        # A scenario takes its lines and types in turn, so pick from enough rounds of them all.
        states = max(np.bincount(wanted).max(), min(count, _MOST_GRIDS // 2))
        names = assumptions.network.lines.name[np.unique(wanted)].tolist()
        with self._simulated(states * len(names), states, seed, grid_seed, names) as dataset:
            batch = dataset[:]
        picked = [
            rng.choice(np.flatnonzero(batch.truth.line == line), times, replace=False)
            for line, times in zip(*np.unique(wanted, return_counts=True), strict=True)
        ]
        return batch.measured[np.concatenate(picked)]

    def _outcomes(self, network: Network, dataset: Dataset, grid: Ints, losses: Ints) -> Outcomes:
        batch = dataset[:]
        truth = batch.truth
        if self.pmus is None:
            return Outcomes(truth.line, grid, self._from_phasors(network, batch, losses))
        error, is_detected = self._from_frames(network, dataset, losses)
        return FrameOutcomes(
            line=truth.line,
            grid=grid,
            error=error,
            phasor_error=self._from_phasors(network, batch, losses[:, :0]),
            is_detected=is_detected,
            x=truth.x,
            fault_type=truth.fault_type,
            r_fault_ohm=truth.r_fault_ohm,
        )

    def _lost_sensors(self, losses: Ints, lines: Ints) -> Bools:
        """Shape (cases, faults, sensors). Case 0 loses nothing."""
        is_lost = losses[lines].T[..., None] == self.loss.units(self.sensors)
        return np.concatenate([np.zeros((1, len(lines), len(self.sensors)), bool), is_lost])

    def _from_phasors(self, network: Network, batch: Batch, losses: Ints) -> Floats:
        """The errors, (faults, cases)."""
        locator = make_locator(DEFAULT_METHOD, network, self.sensors, self.assumptions.settings)
        errors = np.empty((len(batch), 1 + losses.shape[1]))
        with progress_bar("locate simulated faults", len(batch)) as bar:
            for start in range(0, len(batch), _EVENTS_AT_ONCE):
                rows = slice(start, start + _EVENTS_AT_ONCE)
                truth = batch.truth[rows]
                for case, is_lost in enumerate(self._lost_sensors(losses, truth.line)):
                    said = locator.locate(_without(batch.measured[rows], is_lost))
                    errors[rows, case] = _errors(said, truth)
                bar.update(len(truth))
        return errors

    def _from_frames(
        self, network: Network, dataset: Dataset, losses: Ints
    ) -> tuple[Floats, Bools]:
        """The errors, (faults, cases), and which faults were detected with all sensors."""
        recorded = dataset.recordings(str(self.condition))
        errors = np.empty((len(recorded), 1 + losses.shape[1]))
        is_detected = np.empty(len(recorded), bool)
        with progress_bar("find faults in frames", len(recorded)) as bar:
            for fault, one in enumerate(recorded.batches(1)):
                for case, is_lost in enumerate(self._lost_sensors(losses, one.truth.line)):
                    values = np.where(is_lost[:, None, :, None], np.nan, one.recordings.values)
                    said = self._answer(network, replace(one.recordings, values=values))
                    errors[fault, case] = _errors(said, one.truth)[0]
                    if case == 0:
                        is_detected[fault] = said.status[0] != Status.NO_FAULT
                bar.update()
        return errors, is_detected

    def _answer(self, network: Network, recording: Recordings) -> Estimates:
        """What `faultloc event` would say of the first fault in one recording."""
        # Imported here, so that a check of phasors does not wait for the code that reads frames.
        from faultloc.study.recorded_runs import detect, estimate_events, first_fault, refusal

        recorded = detect(recording, 0, self.sensors, network).recorded
        if recorded is None:
            return refusal(len(self.sensors))[0]
        answers = estimate_events(recorded, network, DEFAULT_METHOD, self.assumptions.settings)
        return first_fault(recorded, answers)[0]

    @contextmanager
    def _simulated(
        self,
        faults: int,
        draws: int,
        seed: int,
        grid_seed: int | None = None,
        lines: list[str] | None = None,
    ) -> Iterator[Dataset]:
        drawn: dict[str, Any] = {"count": int(faults), "lines": lines or "all"}
        if self.condition == GridCondition.REALISTIC:
            drawn["types"] = list(REALISTIC_TYPES)
            drawn["r_fault_ohm"] = {"log_uniform": list(REALISTIC_R_OHM)}
        keys = self._keys(int(draws), None if grid_seed is None else int(grid_seed))
        if self.pmus:
            keys["recording"] = _recording_keys(self.pmus, self.assumptions.network.frequency_hz)
        tree = {"faults": drawn, "conditions": {str(self.condition): keys}}
        scenario = YamlFile.parse(yaml.safe_dump(tree), "the placement's simulated faults")
        plan = make_plan(scenario, self.assumptions.network, self.sensors, seed=int(seed))
        with tempfile.TemporaryDirectory(prefix="faultloc-") as folder:
            path = Path(folder) / "faults.h5"
            write_dataset(plan, path, Workers())
            with Dataset(path) as dataset:
                yield dataset

    def _keys(self, draws: int, grid_seed: int | None) -> dict[str, Any]:
        """The scenario's condition, with errors as large as the settings allow."""
        settings = self.assumptions.settings
        accuracy = settings.accuracy
        tolerances = settings.tolerances
        base_v = float(np.median(self.assumptions.network.buses.base_v[self.sensors.bus]))
        floor_v = accuracy.floor_v_percent / 100 * base_v
        others: list[dict[str, Any]] = [
            {"kind": "floor", "amperes": accuracy.floor_a, "volts": floor_v}
        ]
        if settings.unsynchronised:
            others.append({"kind": "clocks"})
        if self.condition != GridCondition.REALISTIC:
            keys: dict[str, Any] = {
                "noise": [{"kind": "tve", "percent": accuracy.tve_percent}, *others]
            }
            if self.condition == GridCondition.MODEL_ERROR:
                keys["model_error"] = dict(tolerances) | {"draws": draws}
                # This asks for no other event, but brings in the coupled solver, which takes a
                # fraction of pandapower's time to set up on each new grid.
                keys["other_events"] = {}
            return keys
        jitter = {"kind": "tve", "percent": accuracy.repeatability_percent, "applies_to": "phases"}
        field = {
            "draws": draws,
            "lines_percent": tolerances.lines_percent,
            "machines_percent": tolerances.machines_percent,
            "load_spread_percent": tolerances.loads_percent,
            "instruments_percent": accuracy.tve_percent,
        }
        return {
            "noise": [jitter, *others],
            "field": field if grid_seed is None else field | {"grid_seed": grid_seed},
            "sequences": [SEQUENCES[each] for each in self.assumptions.sequences(self.condition)],
        }


def _recording_keys(pmus: PmuSetup, nominal_hz: float) -> dict[str, Any]:
    """Both ends clear at the stated time, and stay open. The instruments are a study's own."""
    quiet_s = max(_QUIET_FRAMES / pmus.frames_hz, _LEAST_QUIET_S)
    margin_s = quiet_s + pmus.clearing_cycles / float(nominal_hz)
    return {
        "pmus": {
            "frames_hz": pmus.frames_hz,
            "m_class_share": M_CLASS_SHARES[pmus.pmu_class],
            "margin_s": margin_s,
            "length_s": 2 * margin_s + 2 / pmus.frames_hz,  # it starts anywhere between frames
        },
        "clearing_cycles": pmus.clearing_cycles,
        "second_end_cycles": 0,
        "reclose_share": 0,
    }


def _errors(said: Estimates, truth: Faults) -> Floats:
    """As a share of the line, or NaN if the answer is not on that line."""
    return np.where(said.line == truth.line, abs(said.x - truth.x), np.nan)


def _without(readings: Readings, is_lost: Bools) -> Readings:
    columns = readings.columns().items()
    return replace(readings, **{name: np.where(is_lost, np.nan, each) for name, each in columns})
