"""pandapower's two- and three-winding transformers as branches."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower.converter.pypower import to_ppc

from faultloc.errors import InputError
from faultloc.grid.draft import NAN, Draft, DraftBranch, split_vector_group
from faultloc.grid.network import BASE_MVA
from faultloc.grid.power_flow import empty_net, quietly

_SIDES = ("hv", "mv", "lv")


def number(row: Any, column: str, default: float = NAN) -> float:
    """A value from a table's row, or the default if the column is absent or empty."""
    value = getattr(row, column, None)
    return default if pd.isna(value) else float(value)  # type: ignore[arg-type]


def read_transformers(
    net: Any, draft: Draft, bus: dict[int, int], open_switches: set[tuple[str, int, int]]
) -> None:
    """Add the transformers in service. A three-winding one is a star around a new bus."""
    if not len(net.trafo) + len(net.trafo3w):
        return
    z, y, tap = _equivalent_circuits(net)
    for k, row in enumerate(net.trafo.itertuples()):
        ends = (row.hv_bus, row.lv_bus)
        closed = all(end in bus and ("t", row.Index, end) not in open_switches for end in ends)
        if row.in_service and closed:
            branch = DraftBranch(bus[ends[0]], bus[ends[1]], z[k], y[k], tap[k])
            if windings := _windings(draft, "trafo", row, 2):
                branch.windings = (windings[0], windings[1])
            if number(row, "vk0_percent") > 0:
                z0, r0 = row.vk0_percent, number(row, "vkr0_percent", 0)
                branch.z0_pu = complex(r0, np.sqrt(z0**2 - r0**2)) * abs(z[k] / row.vk_percent)
            draft.branches.append(branch)
    for n, row in enumerate(net.trafo3w.itertuples()):
        if not row.in_service:
            continue
        star = draft.add_bus(f"star of trafo3w {row.Index}", net.bus.vn_kv[row.hv_bus])
        windings = _windings(draft, "trafo3w", row, 3)
        for w, side in enumerate(_SIDES):
            end, k = getattr(row, f"{side}_bus"), len(net.trafo) + w * len(net.trafo3w) + n
            if end in bus and ("t3", row.Index, end) not in open_switches:
                i, j = (bus[end], star) if side == "hv" else (star, bus[end])
                branch = DraftBranch(i, j, z[k], y[k], tap[k])
                if windings:
                    branch.windings = (windings[w], "YN") if side == "hv" else ("YN", windings[w])
                draft.branches.append(branch)


def _windings(draft: Draft, table: str, row: Any, count: int) -> list[str]:
    group = getattr(row, "vector_group", None)
    if not isinstance(group, str) or group in ("", "nan", "None"):
        return []
    windings = split_vector_group(group)
    if len(windings) != count:
        raise InputError(
            f"{draft.source}: {table} {row.Index} has the vector group '{group}'; "
            f"give {count} windings, as in {'YNd' if count == 2 else 'YNynd'}"
        )
    return windings


def _equivalent_circuits(net: Any) -> tuple[Any, Any, Any]:
    """Each winding pair's z, y and tap, from pandapower itself so that every tap changer counts.

    The rows are the two-winding transformers, then all hv, all mv and all lv windings.
    """
    bare = empty_net()
    for table in ("bus", "trafo", "trafo3w"):
        if len(net[table]):
            given = net[table].copy()
            for flag in {"tap_dependency_table", "tap_at_star_point"} & {*bare[table]}:
                given[flag] = given[flag].isin([True]) if flag in given else False
            for column in given.filter(regex="^tap2?_(pos|neutral|min|max|step)|^shift"):
                given[column] = given[column].astype(float)
            bare[table] = given.assign(in_service=True)
    if "trafo_characteristic_table" in net:
        bare["trafo_characteristic_table"] = net["trafo_characteristic_table"]
    bare.sn_mva = BASE_MVA
    bare.ext_grid = pd.DataFrame(
        {"bus": net.bus.index[:1], "vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0}
    ).assign(in_service=True)
    with quietly():
        case = to_ppc(bare, trafo_model="pi", check_connectivity=False, init="flat", mode="pf")
    r, x, b, ratio, shift_deg = case["branch"].real[:, [2, 3, 4, 8, 9]].T
    g = np.real(case.get("branch_g", 0.0))
    return r + 1j * x, g + 1j * b, ratio * np.exp(1j * np.radians(shift_deg))
