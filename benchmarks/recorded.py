"""The whole path from PMU frames and relay records to an answer, on the scenario `recorded`.

`python benchmarks/recorded.py DATASET.h5 RESULTS.h5` lists the events that went wrong in any run.
"""

import sys
from pathlib import Path

import numpy as np

import faultloc
from common import report, report_scores, simulated
from faultloc.core.estimates import Status
from faultloc.report.figures import new_figure, save, style
from faultloc.score.outcomes import outcomes
from faultloc.store.opening import RESULTS
from faultloc.store.results import read_detections, read_estimates
from faultloc.store.stored import StoredFile

_TARGETS = {
    "detected": (98, 100),
    "right_line": (92, 100),
    "false_alarm": (0, 1),
    "misled": (0, 1.5),
    "mean_error": (0, 100),
    "coverage": (0, 100),
}


def main(folder: Path) -> None:
    dataset = faultloc.simulate_dataset("recorded", folder / "data.h5")
    results = faultloc.locate_dataset(dataset, folder / "results.h5")
    for score in faultloc.score_results(results):
        report_scores(score["condition"], score, _TARGETS)
        report(f"{score['condition']}: error of the start, ms", score["mean_start_error_ms"])


def draw(folder: Path) -> None:
    """Make docs/images/recording.png again: one incident under three conditions."""
    incident = {"reclose_share": 1, "failed_reclose_share": 1, "dead_time_s": 0.3}
    series = {"length_s": 1.6, "margin_s": 0.8}
    recorders = {
        "relay": {"relays": {"sample_rate_hz": 3840, "length_s": 0.65, "before_s": 0.1}},
        "class P": {"pmus": series},
        "class M": {"pmus": series | {"m_class_share": 1}},
    }
    data, _ = simulated(
        folder,
        placement=["16-21"],
        faults={"lines": "16-21", "types": "SLG", "x": 0.3, "r_fault_ohm": 1},
        conditions={name: {"recording": incident | keys} for name, keys in recorders.items()},
        methods="least-squares",
    )
    with new_figure(7.5, 4.2) as figure, data:
        above, below = figure.subplots(2, 1, sharex=True)
        for number, name in enumerate(recorders):
            batch = data.recordings(name)[:]
            time_s = batch.recordings.time_s[0, :, 0] - batch.truth.start_s[0]
            values_ka = batch.recordings.values[0, :, 0] / 1e3
            if name == "relay":
                above.plot(time_s, values_ka, lw=0.7, label=[f"phase {p}" for p in "ABC"])
            else:
                below.plot(time_s, abs(values_ka[:, 0]), ms=4, lw=1, label=name, **style(number))
        above.set(title="A relay on the faulted line, at 3840 samples a second", ylabel="kA")
        below.set(title="PMUs in its place, at 60 frames a second", xlim=(-0.1, 0.55))
        below.set(xlabel="seconds from the fault's start", ylabel="positive sequence, kA")
        for axes in (above, below):
            axes.legend(loc="upper center", ncols=3 if axes is below else 1)
        save(figure, Path(__file__).parents[1] / "docs" / "images" / "recording.png")


def list_failures(dataset: Path, results: Path) -> None:
    with faultloc.Dataset(dataset) as data, StoredFile(results, RESULTS) as stored:
        table = data.truth_frame()
        truth = stored.truth(slice(None))
        said = read_estimates(stored, "robust", slice(None))[0]
        found = read_detections(stored, "robust", slice(None))
    read = data.condition_sensors[truth.condition]
    every = outcomes(data.network, truth, said, found, read)
    first = outcomes(data.network, truth, said, None, read)
    failures = {
        "refused": found.refused,
        "false alarm": every["false_alarms"],
        "missed": every["faults"] & ~every["detected"],
        "misled": first["misled"],
        "misled later": every["misled"],
        "wrong line": every["line_faults"] & ~every["right"],
    }
    names = np.append(data.network.lines.name, "")
    table = table.assign(
        failure=np.select(list(failures.values()), list(failures), ""),
        status=[Status(number).name.lower() for number in said.status],
        said=names[said.line],
        low=said.x_low,
        high=said.x_high,
        later=names[found.later_line],
        late_ms=1e3 * (found.start_s - truth.start_s),
    )
    columns = "failure condition event line x type r_ohm switching reclose"
    columns += " status said low high later late_ms"
    failed = table[table.failure != ""].sort_values(["failure", "condition", "event"])
    print(failed[columns.split()].round(2).to_string(index=False, na_rep=""))


if __name__ == "__main__":
    list_failures(Path(sys.argv[1]), Path(sys.argv[2]))
