"""Memory and time as datasets grow, and the gain from a second worker."""

import os
import subprocess
import sys
import time
from pathlib import Path

from common import FAULTLOC, NOISE, report, scenario


def measured(*command: object) -> tuple[float, float]:
    """Seconds, and peak memory in MB. A small launcher keeps this process's memory out of it."""
    launcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    started = time.perf_counter()
    words = [sys.executable, "-c", launcher, *map(str, command)]
    peak = int(subprocess.run(words, check=True, capture_output=True).stdout)
    return time.perf_counter() - started, peak / (2**20 if sys.platform == "darwin" else 2**10)


def recorded_memory(folder: Path) -> None:
    """Each of these series takes 0.2 MB, so the larger dataset has 80 MB more."""
    series = {"pmus": {"frames_hz": 120, "length_s": 3}, "reclose_share": 0}
    study = scenario(
        folder,
        placement="paper-voltages",
        faults={"no_fault_share": 0.9},
        conditions={"frames": {"recording": series}},
        methods="least-squares",
    )
    data, results = folder / "recorded.h5", folder / "recorded.results.h5"
    peaks_mb = [
        [
            measured(*FAULTLOC, "simulate", study, "-o", data, "--events", events)[1],
            measured(*FAULTLOC, "locate", data, "-o", results)[1],
        ]
        for events in (100, 500)
    ]
    for stage, small_mb, large_mb in zip(("simulate", "locate"), *peaks_mb, strict=True):
        report(f"{stage}, 100 recordings: peak MB", small_mb)
        report(f"{stage}, 500 recordings: times that", large_mb / small_mb, at_most=1.15)


def main(folder: Path) -> None:
    study = scenario(folder, conditions={"noise": {"noise": NOISE}})
    data, results = folder / "data.h5", folder / "results.h5"
    stages: dict[str, list[tuple[float, float]]] = {"simulate": [], "locate": [], "score": []}
    for events in (200_000, 2_000_000):
        stages["simulate"].append(
            measured(*FAULTLOC, "simulate", study, "-o", data, "--events", events)
        )
        stages["locate"].append(measured(*FAULTLOC, "locate", data, "-o", results, "--workers", 2))
        stages["score"].append(measured(*FAULTLOC, "score", results))
    for stage, ((small_s, small_mb), (large_s, large_mb)) in stages.items():
        report(f"{stage}, 200,000 events: peak MB", small_mb, at_most=1024)
        report(f"{stage}, 2,000,000 events: peak MB", large_mb, at_most=1024)
        report(f"{stage}, 2,000,000 events: seconds", large_s)
        report(
            f"{stage}: ten times the events take this many times as long",
            large_s / small_s,
            at_most=11,
        )
    data.unlink()
    results.unlink()
    recorded_memory(folder)

    study = scenario(
        folder, faults={"count": 40_000}, operating_points={"count": 400, "load_spread_percent": 10}
    )
    one_s, two_s = (
        measured(*FAULTLOC, "simulate", study, "-o", data, "--workers", n)[0] for n in (1, 2)
    )
    report("400 operating points, one worker: seconds", one_s)
    report(f"two workers on {os.cpu_count()} cores: times as fast as one", one_s / two_s, 1.6)
