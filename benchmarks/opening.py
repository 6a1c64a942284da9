"""Opening a large network from a RAW file, against the same network as a MATPOWER file."""

import os
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandapower.networks
from pandapower.converter.pypower import to_ppc

import faultloc
from case_files import Tables, matpower_text, raw_text
from common import report
from faultloc.grid.power_flow import quietly

_CASE = "case2869pegase"
_REPEATS = 5


def main(folder: Path) -> None:
    case = _tables()
    paths = [folder / "grid.m", folder / "grid.yaml"]
    paths[0].write_text(matpower_text(case))
    (folder / "grid.raw").write_text(raw_text(case, 35))
    paths[1].write_text("{case: grid.raw, line_model: distributed}")  # as MATPOWER's are read
    matpower_s, raw_s = np.min([[_opening_s(v) for v in paths] for _ in range(_REPEATS)], axis=0)
    first, second = (faultloc.load_network(path).buses.voltage_pu for path in paths)
    report(f"{_CASE}: CPU seconds to read and solve it as MATPOWER", matpower_s)
    report(f"{_CASE}: as RAW, times that", raw_s / matpower_s, at_most=2)
    report(f"{_CASE}: their voltages differ by, pu", abs(first - second).max(), at_most=1e-6)


def _opening_s(path: Path) -> float:
    """With an empty cache."""
    with patch.dict(os.environ, FAULTLOC_CACHE=tempfile.mkdtemp(dir=path.parent)):
        started = time.process_time()
        faultloc.load_network(path)
        return time.process_time() - started


def _tables() -> Tables:
    with quietly():
        case = to_ppc(getattr(pandapower.networks, _CASE)(), init="flat", mode="pf")
    bus = case["bus"].real[:, :13]
    gen = np.nan_to_num(case["gen"].real[:, :10]).clip(-9999, 9999)
    branch = case["branch"].real[:, :13]
    near_kv, far_kv = bus[branch[:, :2].astype(int), 9].T
    is_line = (branch[:, 8] == 1) & (branch[:, 9] == 0) & (near_kv == far_kv)
    branch[is_line, 8] = 0
    branch[~is_line, 4] = 0
    gen[:, 3:5] = [9999, -9999]
    gen[:, 6] = case["baseMVA"]
    gen[:, 8:10] = [9999, 0]
    for numbers in (bus[:, 0], gen[:, 0], branch[:, :2]):
        numbers += 1
    return Tables(case["baseMVA"], bus, gen, branch)
