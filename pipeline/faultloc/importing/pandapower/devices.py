"""pandapower's power electronics, each frozen at the operating point that pandapower finds."""

import contextlib
import copy
import math
from typing import Any

import pandapower

from faultloc.grid.power_flow import LEAST_STABLE_PU, empty_net, quietly
from faultloc.importing.draft import Draft, DraftInverter, DraftShunt
from faultloc.importing.pandapower.rows import active, number

_CONVERTERS = ("ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_DEVICES = ("svc", "tcsc", *_CONVERTERS)
_FLOW = {"trafo_model": "pi", "numba": False, "lightsim2grid": False, "max_iteration": 50}


def read_devices(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    _dc_lines(net, draft, bus)
    rows = {table: list(active(net, table, bus)) for table in _DEVICES}
    if not any(rows.values()):
        return
    solved = _solved(net, draft)

    def result(table: str, row: Any, column: str, default: float) -> float:
        found = solved[f"res_{table}"].reindex(index=[row.Index], columns=[column]).iat[0, 0]
        return float(found) if math.isfinite(found) else default

    svcs = []
    for row in rows["svc"]:
        x_ohm = result("svc", row, "x_ohm", _thyristor_x_ohm(row))
        svcs.append(DraftShunt(bus[row.bus], 1j * draft.buses[bus[row.bus]].vn_kv ** 2 / x_ohm))
    draft.shunts += svcs
    draft.note("SVCs", draft.places(svcs), "fixed shunts at their operating point")
    names = []
    for row in rows["tcsc"]:
        x_ohm = result("tcsc", row, "x_ohm", _thyristor_x_ohm(row))
        z_pu = 1j * x_ohm / draft.base_ohm(bus[row.from_bus])
        draft.add_series(bus[row.from_bus], bus[row.to_bus], z_pu, z_pu)
        names.append(draft.branch_name(draft.branches[-1]))
    draft.note("TCSCs", names, "fixed series reactances at their operating point, never bypassed")
    converters = [
        DraftInverter(
            bus[row.bus], -complex(result(table, row, "p_mw", 0), result(table, row, "q_mvar", 0))
        )
        for table in _CONVERTERS
        for row in rows[table]
    ]
    draft.infeeds += converters
    draft.note(
        "SSCs and converters", draft.places(converters), "inverters at their operating point"
    )


def _dc_lines(net: Any, draft: Draft, bus: dict[int, int]) -> None:
    ends = []
    for row in active(net, "dcline", bus):
        sent_mw = abs(row.p_mw)
        received_mw = sent_mw * (1 - number(row, "loss_percent", 0) / 100)
        received_mw -= number(row, "loss_mw", 0)
        powers_mw = (-sent_mw, received_mw) if row.p_mw >= 0 else (received_mw, -sent_mw)
        for side, p_mw in zip(("from", "to"), powers_mw, strict=True):
            at = bus[getattr(row, f"{side}_bus")]
            vm_pu = number(row, f"vm_{side}_pu")
            ends.append(DraftInverter(at, complex(p_mw), number(row, "max_p_mw"), vm_pu))
    draft.infeeds += ends
    draft.note("Ends of DC lines", draft.places(ends), "inverters")


def _solved(net: Any, draft: Draft) -> Any:
    """The network after pandapower's own power flow, or else with the results that it saved."""
    solved = copy.deepcopy(net)
    for start in (_start_without_devices, lambda _: {}):
        with quietly(), contextlib.suppress(Exception):  # it has no one error for a failure
            _restore_types(solved)
            pandapower.runpp(solved, **_FLOW, **start(solved))
            if solved.res_bus.vm_pu.min() > LEAST_STABLE_PU:
                return solved
    draft.warnings.append(
        "pandapower cannot solve the power flow with its FACTS devices and converters: they "
        "keep their saved results, or else their firing angle or no power. Check the case."
    )
    return net


def _start_without_devices(net: Any) -> dict[str, Any]:
    """With them pandapower starts flat, from where a phase shift leads it to a false root."""
    bare = copy.deepcopy(net)
    for table in _DEVICES:
        if table in bare:
            bare[table]["in_service"] = False
    pandapower.runpp(bare, **_FLOW, init="dc")
    return {
        "init_vm_pu": bare.res_bus.vm_pu.fillna(1).tolist(),
        "init_va_degree": bare.res_bus.va_degree.fillna(0).tolist(),
    }


def _restore_types(net: Any) -> None:
    """Plain tables have lost their columns' types, on which pandapower relies."""
    for name, template in empty_net().items():
        if hasattr(template, "dtypes") and name in net and len(net[name]):
            for column, kind in template.dtypes.items():
                if column in net[name] and kind.kind == "f":
                    net[name][column] = net[name][column].astype(float)


def _thyristor_x_ohm(row: Any) -> float:
    """A capacitor beside a reactor that conducts from the firing angle on."""
    angle = math.radians(row.thyristor_firing_angle_degree)
    conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
    return 1 / (conducting / row.x_l_ohm + 1 / row.x_cvar_ohm)
