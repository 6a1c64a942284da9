"""Confirm predictions through the real pipeline: simulate, corrupt, store and locate."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from faultloc.core.arrays import Floats, Ints
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import SEQUENCES
from faultloc.files.schema import YamlFile
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.methods import DEFAULT_METHOD, make_locator
from faultloc.model.ranking import MOST_SENSORS
from faultloc.placement.assumptions import Condition, Premises
from faultloc.placement.predict.faults import FIELD_R_OHM, FIELD_TYPES
from faultloc.placement.predict.history import calibrated_on
from faultloc.placement.tally import Outcomes
from faultloc.running.progress import progress_bar
from faultloc.running.workers import Workers
from faultloc.scenario.loading import make_plan
from faultloc.store.dataset import Batch, Dataset
from faultloc.study.simulating import write_dataset

# By default, about so many faults in all; the later conditions take longer for each.
_USUAL_FAULTS = {Condition.NOISE: 14_000, Condition.MODEL_ERROR: 3400, Condition.FIELD: 1400}
_FEW_SENSORS = 16  # beyond this, the default falls as the sensors grow
_FAULTS_A_LINE = (4, 400)
_MOST_GRIDS = 40  # each costs a power flow
_CALIBRATED_GRIDS = 5  # and each of these a calibration
_EVENTS_AT_ONCE = 512


def usual_faults_a_line(premises: Premises, sensors: Sensors, condition: Condition) -> int:
    slower = np.clip(len(sensors), _FEW_SENSORS, MOST_SENSORS) / _FEW_SENSORS
    faults = _USUAL_FAULTS[condition] / slower / len(premises.network.live_lines)
    return int(np.clip(faults, *_FAULTS_A_LINE))


@dataclass(frozen=True)
class Experiment:
    """Faults in one condition. They do not depend on what other conditions are simulated."""

    premises: Premises
    sensors: Sensors
    condition: Condition
    seed: int

    def run(self, faults_a_line: int, losses: Ints) -> Outcomes:
        """`losses`, (lines, k), names the sensors to lose in turn for a fault on each line."""
        if self.condition == Condition.FIELD and self.premises.past_faults:
            rounds = np.array_split(np.arange(faults_a_line), min(faults_a_line, _CALIBRATED_GRIDS))
            return Outcomes.join(
                [self._calibrated(k, len(r), losses) for k, r in enumerate(rounds)]
            )
        network = self.premises.network
        grids = min(faults_a_line, _MOST_GRIDS)
        batch = self._simulate(faults_a_line * len(network.live_lines), grids, self.seed)
        grid = np.arange(len(batch))
        if self.condition != Condition.NOISE:
            grid = grid * grids // len(batch)
        return Outcomes(batch.truth.line, grid, self._errors(network, batch, losses))

    def _calibrated(self, grid: int, faults_a_line: int, losses: Ints) -> Outcomes:
        """Build one grid, calibrate on its past, and locate further faults on it."""
        built, past, future = np.random.default_rng([self.seed, grid]).integers(2**31, size=3)
        network = calibrated_on(self._history(past, built), self.premises, self.sensors)
        faults = faults_a_line * len(network.live_lines)
        batch = self._simulate(faults, min(faults_a_line, _MOST_GRIDS), future, built)
        errors = self._errors(network, batch, losses)
        return Outcomes(batch.truth.line, np.full(len(batch), grid), errors)

    def _history(self, seed: int, grid_seed: int) -> Readings:
        """Faults on lines drawn by their weights, in states of one grid."""
        premises = self.premises
        count = premises.past_faults
        rng = np.random.default_rng(seed)
        live = premises.network.live_lines
        wanted = rng.choice(live, count, p=premises.weights.share[live])
        # A scenario takes its lines and types in turn, so pick from enough rounds of them all.
        states = max(np.bincount(wanted).max(), min(count, _MOST_GRIDS // 2))
        names = premises.network.lines.name[np.unique(wanted)].tolist()
        batch = self._simulate(states * len(names), states, seed, grid_seed, names)
        picked = [
            rng.choice(np.flatnonzero(batch.truth.line == line), times, replace=False)
            for line, times in zip(*np.unique(wanted, return_counts=True), strict=True)
        ]
        return batch.measured[np.concatenate(picked)]

    def _errors(self, network: Network, batch: Batch, losses: Ints) -> Floats:
        locator = make_locator(DEFAULT_METHOD, network, self.sensors, self.premises.settings)
        errors = np.empty((len(batch), 1 + losses.shape[1]))
        with progress_bar(f"locate, {self.condition}", len(batch)) as bar:
            for start in range(0, len(batch), _EVENTS_AT_ONCE):
                rows = slice(start, start + _EVENTS_AT_ONCE)
                truth = batch.truth[rows]
                measured = batch.measured[rows]
                cases = [measured, *(_without(measured, lost) for lost in losses[truth.line].T)]
                for case, readings in enumerate(cases):
                    said = locator.locate(readings)
                    errors[rows, case] = np.where(
                        said.line == truth.line, abs(said.x - truth.x), np.nan
                    )
                bar.update(len(truth))
        return errors

    def _simulate(
        self,
        faults: int,
        draws: int,
        seed: int,
        grid_seed: int | None = None,
        lines: list[str] | None = None,
    ) -> Batch:
        drawn: dict[str, Any] = {"count": int(faults), "lines": lines or "all"}
        if self.condition == Condition.FIELD:
            drawn |= {"types": list(FIELD_TYPES), "r_fault_ohm": {"log_uniform": list(FIELD_R_OHM)}}
        keys = self._keys(int(draws), None if grid_seed is None else int(grid_seed))
        tree = {"faults": drawn, "conditions": {str(self.condition): keys}}
        scenario = YamlFile.parse(yaml.safe_dump(tree), "the placement's trial")
        plan = make_plan(scenario, self.premises.network, self.sensors, seed=int(seed))
        with tempfile.TemporaryDirectory(prefix="faultloc-") as folder:
            path = Path(folder) / "trial.h5"
            write_dataset(plan, path, Workers())
            with Dataset(path) as dataset:
                return next(dataset.batches(len(dataset)))

    def _keys(self, draws: int, grid_seed: int | None) -> dict[str, Any]:
        """The scenario's condition, with errors as large as the settings allow."""
        settings = self.premises.settings
        accuracy = settings.accuracy
        tolerances = settings.tolerances
        base_v = float(np.median(self.premises.network.buses.base_v[self.sensors.bus]))
        floor_v = accuracy.floor_v_percent / 100 * base_v
        others: list[dict[str, Any]] = [
            {"kind": "floor", "amperes": accuracy.floor_a, "volts": floor_v},
            *[{"kind": "clocks"}] * settings.unsynchronised,
        ]
        if self.condition != Condition.FIELD:
            keys: dict[str, Any] = {
                "noise": [{"kind": "tve", "percent": accuracy.tve_percent}, *others]
            }
            if self.condition == Condition.MODEL_ERROR:
                keys["model_error"] = dict(tolerances) | {"draws": draws}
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
            "sequences": [SEQUENCES[each] for each in self.premises.sequences(self.condition)],
        }


def _without(readings: Readings, lost: Ints) -> Readings:
    """Each event loses one sensor."""
    is_lost = lost[:, None] == np.arange(readings.delta.shape[1])
    columns = readings.columns().items()
    return replace(readings, **{name: np.where(is_lost, np.nan, each) for name, each in columns})
