"""A small learned model against `robust`, in and out of its training distribution."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import faultloc
from common import scenario
from faultloc.core.arrays import Floats
from faultloc.files.bundled import bundled
from faultloc.report.tables import TextTable, number
from faultloc.store.batch import Batch

_SEED = 1401
_SURE = 0.7  # the share of the trees' votes from which an answer counts as `located`
_PRESENT = 0.05  # of the positive sequence's sag, below which another sequence is noise
_COLUMNS = {
    "right line %": ("right_line_percent", 1),
    "median error %": ("median_error_percent", 1),
    "mean error %": ("mean_error_percent", 1),
    "located %": ("located_percent", 0),
    "sure, wrong %": ("sure_and_wrong_percent", 1),
}


def main(folder: Path) -> None:
    training = faultloc.simulate_dataset("training-field", folder / "training.h5")
    model = Learned(faultloc.Dataset(training, "train"))
    rows = []
    for keys in _trials():
        trial = faultloc.simulate_dataset(scenario(folder, **keys), folder / "trial.h5")
        with faultloc.Dataset(trial) as dataset:
            model.predict(dataset[:]).to_csv(folder / "learned.csv", index=False)
        results = faultloc.locate_dataset(trial, folder / "results.h5")
        scores = faultloc.score_results(results, predictions={"learned": folder / "learned.csv"})
        rows += [
            [name, score["method"], *(number(score[key], n) for key, n in _COLUMNS.values())]
            for name in keys["conditions"]
            for score in scores
            if score["condition"] == name
        ]
    print(TextTable("", ["events", "method", *_COLUMNS], rows, labels=2).markdown())


def _trials() -> list[dict[str, Any]]:
    """Line faults on new grids: drawn as in training, and then with one thing that it lacks."""
    keys = yaml.safe_load(bundled("scenario")["training-field"].read_text())
    del keys["splits"]
    usual = keys["conditions"]["noise"]
    keys["seed"] = _SEED
    keys["faults"] = {"types": keys["faults"]["types"], "count": 340}
    keys["operating_points"]["count"] = 34
    conditions = {
        "as in training": usual,
        "as in training, one saturated CT": keys["conditions"]["outliers"],
        "two sensors wired backwards": usual | {"outliers": {"kind": "polarity", "count": 2}},
        "two sensors missing": usual
        | {"outliers": {"kind": "dropout", "reads": "missing", "count": 2}},
        "an open line, untold": usual | {"field": {"open_line_share": 1}},
        "free clocks": {"noise": [*usual["noise"], "clocks"]},
    }
    resistive = keys["faults"] | {"r_fault_ohm": {"log_uniform": [100, 500]}}
    return [
        keys | {"conditions": conditions},
        keys | {"faults": resistive, "conditions": {"100 to 500 ohm": usual}},
    ]


class Learned:
    """A forest names the line, and that line's own support-vector regression gives x.

    On the validation split these beat a perceptron for either job, and trees for x. Telling the
    perceptron of known outages made it worse, so they are left out.
    """

    def __init__(self, dataset: faultloc.Dataset) -> None:
        self._graph = dataset.graph()
        self._names = dataset.network.lines.name
        events = dataset[:]
        events = events[events.truth.line >= 0]
        self._scaler = StandardScaler()
        inputs = self._scaler.fit_transform(self._features(events))
        line = events.truth.line
        self._lines = ExtraTreesClassifier(100, random_state=0).fit(inputs, line)
        self._places = {
            each: SVR(C=10, epsilon=0.01).fit(inputs[line == each], events.truth.x[line == each])
            for each in self._lines.classes_
        }

    def predict(self, events: Batch) -> pd.DataFrame:
        inputs = self._scaler.transform(self._features(events))
        votes = self._lines.predict_proba(inputs)
        line = self._lines.classes_[votes.argmax(axis=1)]
        x = np.empty(len(events))
        for each in np.unique(line):
            x[line == each] = self._places[each].predict(inputs[line == each])
        status = np.where(votes.max(axis=1) >= _SURE, "located", "ambiguous")
        answers = {"line": self._names[line], "x": x.clip(0, 1), "status": status}
        return pd.DataFrame({"event": events.event} | answers)

    def _features(self, events: Batch) -> Floats:
        """Each sequence's pattern over the sensors, free of the fault current's size and angle.

        A sequence that the fault lacks is all zeros, and so is a missing reading.
        """
        graph = self._graph
        measured = events.measured
        changes = np.stack([measured.delta, measured.negative, measured.zero], axis=1)
        changes = np.nan_to_num(changes / graph.sensor_base)  # (events, sequences, sensors)
        sag = changes[..., graph.sensor_is_voltage].sum(axis=2, keepdims=True)
        is_present = abs(sag) > _PRESENT * abs(sag[:, :1])
        pattern = (is_present * changes / sag).reshape(len(events), -1)
        return np.hstack([pattern.real, pattern.imag, is_present[..., 0]])
