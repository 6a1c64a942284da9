"""`faultloc event` on a PMU export of 90 MB, against `pandas.read_csv` of the same file."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from common import FAULTLOC, report

_EXAMPLE = Path(__file__).parents[1] / "data" / "examples" / "pmu.csv"
_QUIET_FRAMES = 360_000  # 100 minutes
_REPEATS = 2
# Linux counts a parent's peak memory as its child's, so a small process starts the command.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


def main(folder: Path) -> None:
    path = folder / "export.csv"
    _long_export().to_csv(path, index=False)
    expected = _event(_EXAMPLE)[0]
    runs = [_event(path) for _ in range(_REPEATS)]
    answer, cpu_s, memory_mb = min(runs, key=lambda run: run[1])
    pandas_s = min(_pandas_s(path) for _ in range(_REPEATS))
    what = f"export of {path.stat().st_size / 1e6:.0f} MB"
    report(f"{what}: CPU seconds of pandas.read_csv alone", pandas_s)
    report(f"{what}: the whole of `faultloc event`, times that", cpu_s / pandas_s, at_most=4)
    report(f"{what}: its peak memory, MB", memory_mb, at_most=700)
    apart_km = abs(answer["distance_km"] - expected["distance_km"])
    report(f"{what}: its answer is off that of the short export by, km", apart_km, at_most=0.1)


def _long_export() -> pd.DataFrame:
    """The example, after frames like its first, with noise, that turn as it does."""
    example = pd.read_csv(_EXAMPLE)
    rng = np.random.default_rng(0)
    numbers = np.arange(-_QUIET_FRAMES, 0)
    start = pd.Timestamp(example["time"][0]).tz_localize(None)
    moments = (start + pd.to_timedelta(numbers / 60, "s")).to_numpy()
    quiet = {"time": np.datetime_as_string(moments, "ms")}
    for heading in example.columns[1:]:
        first, second = example[heading][:2]
        noise = 2e-4 * rng.standard_normal(len(numbers))
        if "angle" in heading:
            angles_deg = first + (second - first) * numbers + np.degrees(noise)
            quiet[heading] = ((angles_deg + 180) % 360 - 180).round(3)
        else:
            quiet[heading] = (first * (1 + noise)).round(2)
    return pd.concat([pd.DataFrame(quiet), example])


def _event(path: Path) -> tuple[dict, float, float]:
    """The answer, and the command's CPU seconds and peak megabytes."""
    command = [*FAULTLOC, "event", str(path), "--network", "ieee39", "--json"]
    output = subprocess.check_output([sys.executable, "-c", _MEASURED, *command], text=True)
    answer, usage = output.splitlines()
    return json.loads(answer), *map(float, usage.split())


def _pandas_s(path: Path) -> float:
    started = time.process_time()
    pd.read_csv(path)
    return time.process_time() - started
