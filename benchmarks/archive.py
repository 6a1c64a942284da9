"""`faultloc archive` on simulated archives: whether it sorts them rightly, and how fast.

`python benchmarks/archive.py FOLDER sorting` runs only the first part, and keeps its files.
"""

import json
import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from common import FAULTLOC, report
from faultloc.core.truth import Reclose
from unsorted import LINES, ArchiveWriter, Event, line_name, random_events, usual_relays

_SIZES = (2_000, 20_000)
_PEER = """import sys, comtrade, pathlib
for path in sorted(pathlib.Path(sys.argv[1]).rglob("*.cfg"))[:500]:
    comtrade.load(str(path))"""
# A process starts with its parent's peak of memory, so a small one stands in between.
_METER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)"""


def measured(*command: object) -> tuple[list[str], float, float]:
    """A command's lines of output, its seconds of CPU, and its peak memory in MB."""
    words = [sys.executable, "-c", _METER, *map(str, command)]
    *output, usage = subprocess.check_output(words, text=True).splitlines()
    cpu_s, peak_mb = map(float, usage.split())
    return output, cpu_s, peak_mb


def archive(folder: Path) -> tuple[list[dict], float, float]:
    tables = ("--lines", folder / "lines.csv", "--towers", folder / "towers.csv")
    output, *usage = measured(
        *FAULTLOC, "archive", folder / "records", *tables, "--log", folder / "faults.db", "--json"
    )
    return [json.loads(line) for line in output], *usage


def score(label: str, writer: ArchiveWriter, events: list[Event], entries: list[dict]) -> None:
    """Of the faults that a relay of their own line recorded."""

    def recorded_ends(event: Event) -> set[int]:
        return {r.end for r in writer.relays if r.line == event.line and r not in event.silent}

    faults = [event for event in events if event.kind and recorded_ends(event)]
    found = []
    for event in faults:
        for entry in entries:
            apart = datetime.fromisoformat(entry["time"]).replace(tzinfo=None) - event.time
            if entry["line"] == line_name(event.line) and abs(apart.total_seconds()) < 2:
                found.append((event, entry))
                break
    located = [(event, entry) for event, entry in found if entry["status"] == "located"]
    true_km = np.array([event.x * writer.length_km(event.line) for event, _ in located])
    km, low_km, high_km = (
        np.array([entry[f"distance_{key}"] for _, entry in located])
        for key in ("km", "low_km", "high_km")
    )
    told = [
        entry["reclose"] == ("failed" if event.reclose == Reclose.FAILED else "held")
        for event, entry in found
    ]
    print(f"{label}: {len(faults)} faults in {writer.records} records")
    report("  listed on their line and at their time, %", 100 * len(found) / len(faults), 99)
    report(
        "  other entries, % of the faults", 100 * (len(entries) - len(found)) / len(faults), 0, 1
    )
    report("  located, %", 100 * len(located) / len(faults))
    two_ended = [event for event in faults if len(recorded_ends(event)) == 2]
    sure = sum(event in two_ended for event, _ in located)
    report("  located, % of those recorded at both ends", 100 * sure / len(two_ended), 95)
    report("  median error, km", float(np.median(abs(km - true_km))), at_most=0.5)
    report("  within 0.5 km, %", 100 * np.mean(abs(km - true_km) <= 0.5))
    report(
        "  interval holds the place, %",
        100 * np.mean((low_km <= true_km) & (true_km <= high_km)),
        95,
    )
    report("  reclose told rightly, %", 100 * np.mean(told), 95)


def troubled(folder: Path, seed: int, count: int = 250) -> tuple[ArchiveWriter, list[Event]]:
    """A fifth of the records are lost, and a third of the main relays have something wrong."""
    rng = np.random.default_rng(seed)
    relays = usual_relays(LINES, rng)
    troubles = [
        {"ahead_s": 3600.0},
        {"ahead_s": 3600.0, "set_on": 100},
        {"ahead_s": -5 * 3600.0},
        {"ahead_s": 437.2},
        {"ahead_s": -41.0, "drift": 1e-5},
        {"current_gain": -1.0},
        {"current_gain": -1.0},
        {"current_gain": 0.6},
    ]
    for main, trouble in zip(rng.permutation(len(relays) // 2), troubles, strict=False):
        relays[2 * main] = replace(relays[2 * main], **trouble)
    writer = ArchiveWriter(folder, relays, (1920, 960), 0.3, seed)
    events = random_events(count, LINES, relays, 0.2, rng)
    for event in events:
        writer.write(event)
    return writer, events


def sorting(folder: Path) -> None:
    writer, events = troubled(folder / "troubled", seed=7)
    score("a troubled archive", writer, events, archive(writer.folder)[0])


def speed(folder: Path) -> None:
    """One archive grows from the first size to the second, and is read afresh at each."""
    rng = np.random.default_rng(1)
    relays = usual_relays(LINES, rng)
    relays[0] = replace(relays[0], ahead_s=3600.0)
    writer = ArchiveWriter(folder / "large", relays)
    waiting = random_events(_SIZES[-1], LINES, relays, 0.0, rng)
    events: list[Event] = []
    figures = []
    for size in _SIZES:
        while writer.records < size:
            events.append(waiting[len(events)])
            writer.write(events[-1])
        (writer.folder / "faults.db").unlink(missing_ok=True)
        entries, cpu_s, peak_mb = archive(writer.folder)
        score("an ordinary archive", writer, events, entries)
        report("  records a second of CPU", writer.records / cpu_s, at_least=20)
        report("  peak memory, MB", peak_mb)
        again, again_s, _ = archive(writer.folder)
        assert again == entries
        report("  a second run, s of CPU", again_s, at_most=5)
        figures.append((cpu_s / writer.records, peak_mb))
    (small_s, small_mb), (large_s, large_mb) = figures
    report("CPU a record, the large archive over the small", large_s / small_s, at_most=1.2)
    report("peak memory, the large archive over the small", large_mb / small_mb, at_most=1.2)
    peer_s = measured(sys.executable, "-c", _PEER, writer.folder / "records")[1] / 500
    report("CPU a record, over that of only reading it with `comtrade`", large_s / peer_s)


def main(folder: Path) -> None:
    sorting(folder)
    speed(folder)


if __name__ == "__main__":
    {"sorting": sorting, "speed": speed}[sys.argv[2]](Path(sys.argv[1]))
