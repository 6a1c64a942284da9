"""pandapower's two- and three-winding transformers as branches."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower.converter.pypower import to_ppc

from faultloc.core.errors import InputError
from faultloc.grid.network import BASE_MVA
from faultloc.grid.power_flow import empty_net, quietly
from faultloc.importing.draft import Draft, DraftBranch, Gap, split_vector_group
from faultloc.importing.equivalents import missing_hours
from faultloc.importing.omissions import warn_of_idle_ground_sources, warn_of_other_shifts
from faultloc.importing.pandapower.rows import number

_SIDES = ("hv", "mv", "lv")


def read_transformers(
    net: Any, draft: Draft, bus: dict[int, int], open_switches: set[tuple[str, int, int]]
) -> None:
    """Add the transformers in service. A three-winding one is a star around a new bus."""
    two = net.trafo[_is_used(net.trafo, ("hv", "lv"), "t", bus, open_switches, least=2)]
    three = net.trafo3w[_is_used(net.trafo3w, _SIDES, "t3", bus, open_switches, least=1)]
    _warn_of_open_ends(net, draft, bus, open_switches)
    if not len(two) + len(three):
        return
    z, y, tap = _equivalent_circuits(net, two, three)
    shifted_otherwise = []
    magnetised = []
    for k, row in enumerate(two.itertuples()):
        branch = DraftBranch(bus[row.hv_bus], bus[row.lv_bus], z[k], y[k], tap[k])
        if windings := _windings(draft, "trafo", row, 2):
            branch.windings = (windings[0], windings[1])
            if hours := missing_hours(row.vector_group, [0, number(row, "shift_degree", 0)]):
                branch.clock = hours[1]
            else:
                shifted_otherwise.append(Gap(draft.branch_name(branch), [branch]))
        if number(row, "vk0_percent") > 0:
            z0 = row.vk0_percent
            r0 = number(row, "vkr0_percent", 0)
            branch.z0_pu = complex(r0, np.sqrt(z0**2 - r0**2)) * abs(z[k] / row.vk_percent)
        if number(row, "mag0_percent") > 0 and "YN" in windings and "D" not in windings:
            end = (branch.from_bus, branch.to_bus)[windings.index("YN")]
            magnetised.append(draft.gap_at(end, draft.branch_name(branch)))
        # pandapower has one neutral impedance: on the hv side if that is earthed, else on the lv.
        neutral_ohm = complex(number(row, "rn_ohm", 0), number(row, "xn_ohm", 0))
        if windings and "N" not in windings[0]:
            branch.neutrals_pu = (0j, neutral_ohm / draft.base_ohm(branch.to_bus))
        else:
            branch.neutrals_pu = (neutral_ohm / draft.base_ohm(branch.from_bus), 0j)
        draft.branches.append(branch)
    warn_of_other_shifts(draft, shifted_otherwise)
    draft.warn_unless_given(
        "grounds",
        "Transformers with no delta and a zero-sequence magnetising impedance",
        magnetised,
        "its path to earth is left out; give `grounds`",
    )
    zero, has_zero = _zero_sequence_twins(three)
    z0 = _equivalent_circuits(net, two, zero)[0] if has_zero.any() else z
    for n, row in enumerate(three.itertuples()):
        star = draft.add_bus(f"star of trafo3w {row.Index}", net.bus.vn_kv[row.hv_bus])
        windings = _windings(draft, "trafo3w", row, 3)
        for w, side in enumerate(_SIDES):
            end = getattr(row, f"{side}_bus")
            k = len(two) + w * len(three) + n
            if end in bus and ("t3", row.Index, end) not in open_switches:
                i, j = (bus[end], star) if side == "hv" else (star, bus[end])
                branch = DraftBranch(i, j, z[k], y[k], tap[k], z0_pu=z0[k] if has_zero[n] else None)
                if windings:
                    branch.windings = (windings[w], "YN") if side == "hv" else ("YN", windings[w])
                draft.branches.append(branch)


def _warn_of_open_ends(
    net: Any, draft: Draft, bus: dict[int, int], open_switches: set[tuple[str, int, int]]
) -> None:
    idle = []
    for table, kind, sides in (("trafo", "t", ("hv", "lv")), ("trafo3w", "t3", _SIDES)):
        for row in net[table].itertuples():
            windings = split_vector_group(str(getattr(row, "vector_group", "")))
            ends = dict(zip((getattr(row, f"{v}_bus") for v in sides), windings, strict=False))
            closed = [v for v in ends if v in bus and (kind, row.Index, v) not in open_switches]
            stars = [end for end in closed if ends[end] == "YN"]
            if row.in_service and stars and any(ends[v] == "D" for v in ends if v not in closed):
                idle.append(draft.gap_at(bus[stars[0]], f"{table} {row.Index}"))
    warn_of_idle_ground_sources(draft, idle)


def _is_used(
    table: Any,
    sides: tuple[str, ...],
    kind: str,
    bus: dict[int, int],
    open_switches: set[tuple[str, int, int]],
    least: int,
) -> Any:
    """Whether each transformer is in service, with at least so many ends connected."""
    used = []
    for row in table.itertuples():
        ends = [getattr(row, f"{side}_bus") for side in sides]
        closed = sum(end in bus and (kind, row.Index, end) not in open_switches for end in ends)
        used.append(bool(row.in_service) and closed >= least)
    return np.array(used, bool)


def _zero_sequence_twins(three: Any) -> tuple[Any, Any]:
    """The transformers with zero-sequence data in place of the positive, and which have it."""
    given = three.reindex(columns=[f"vk0_{side}_percent" for side in _SIDES]).astype(float)
    has_zero = (given > 0).all(axis=1).to_numpy()
    twins = three.copy()
    for side in _SIDES:
        for name in ("vk", "vkr"):
            zero = three.reindex(columns=[f"{name}0_{side}_percent"]).astype(float).fillna(0)
            positive = f"{name}_{side}_percent"
            twins[positive] = np.where(has_zero, zero.iloc[:, 0], three[positive])
    return twins, has_zero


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


def _equivalent_circuits(net: Any, two: Any, three: Any) -> tuple[Any, Any, Any]:
    """Each winding pair's z, y and tap, from pandapower itself so that every tap changer counts.

    The rows are the two-winding transformers, then all hv, all mv and all lv windings.
    """
    bare = empty_net()
    buses = net.bus.assign(vn_kv=net.bus.vn_kv.astype(float).fillna(1))
    for table, rows in (("bus", buses), ("trafo", two), ("trafo3w", three)):
        if len(rows):
            given = rows.copy()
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
