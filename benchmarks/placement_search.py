"""The fewest devices for a requirement, and the search's time on larger networks."""

import time
from pathlib import Path

import faultloc
from common import report

_WITHIN_2_KM = {
    "ideal grid, each line": ({}, 0),
    "model error, each line": ({"model_error": True}, 0),
    "realistic, all faults": ({"field": True, "overall": True}, 0),
    "realistic, each line": ({"field": True}, 0),
    "realistic, 40 past faults, all faults": ({"field": True, "overall": True}, 40),
}


def main(folder: Path) -> None:
    for what in _WITHIN_2_KM:
        fewest_devices(what)
    on_ieee118()
    on_1888_buses()


def fewest_devices(what: str) -> None:
    conditions, past_faults = _WITHIN_2_KM[what]
    held = faultloc.Requirement(within_km=2, **conditions)
    try:
        found = faultloc.optimize_placement(
            "ieee39", requirement=held, currents_per_device=4, past_faults=past_faults
        )
    except faultloc.InputError as error:
        print(f"{what}: {error}")
        return
    buses = " ".join(each["bus"] for each in found["purchases"])
    report(f"{what}: devices ({buses})", found["devices"])
    report(f"{what}: failing lines", len(found["failing_lines"]), at_most=0)


def on_ieee118() -> None:
    started = time.process_time()
    found = faultloc.optimize_placement("ieee118", requirement=faultloc.Requirement())
    report("ieee118, fewest: CPU seconds", time.process_time() - started, at_most=60)
    report("ieee118, fewest: sensors", len(found["sensors"]), at_most=37)
    report("ieee118, fewest: failing lines", len(found["failing_lines"]), at_most=0)
    bundled = faultloc.check_placement("ieee118", "ieee118")
    report("the bundled ieee118: failing lines", len(bundled["failing_lines"]), at_most=0)


def on_1888_buses() -> None:
    started = time.process_time()
    faultloc.optimize_placement("case1888rte", 200, objective="accuracy")
    report("case1888rte, 200 sensors: CPU seconds", time.process_time() - started)
