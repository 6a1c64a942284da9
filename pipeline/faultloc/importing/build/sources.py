"""The machines and inverters of a draft, with their gaps filled."""

import math
from dataclasses import replace

import numpy as np

from faultloc.grid.network import BASE_MVA, Inverters, Machines
from faultloc.importing.draft import STIFF_X_PU, Draft, DraftMachine, columns_of

POWER_FACTOR = 0.85  # at which a machine gives its largest power
_XDSS_PU = 0.2  # on the machine's rating
_R_X = 0.02
_LEAST_RATING_MVA = 100.0
_LARGEST_PLANT_MVA = 9000.0  # above it are equivalents, and placeholders such as 9999
_UNLIMITED_MVA = 1e5
_NO_LIMIT_MVA = 1e9  # what converters write for no limit, which says nothing of the source
_GRID_FAULT_KA = 20.0  # half of what most switchgear is rated for
_INVERTER_LOADING = 0.8


def read_infinite_buses(draft: Draft) -> None:
    """Cases with no element for an infinite bus write a slack of an enormous rating."""
    infinite = []
    for machine in draft.machines:
        if machine.slack and machine.x_pu is None and machine.rating_mva >= _UNLIMITED_MVA:
            machine.is_grid = True
            if machine.rating_mva < _NO_LIMIT_MVA:
                machine.x_pu = max(_XDSS_PU * BASE_MVA / machine.rating_mva, STIFF_X_PU)
                infinite.append(machine)
    draft.note("Slacks rated over 100 GVA", draft.places(infinite), "infinite buses")


def complete_machines(draft: Draft) -> Machines:
    machines = [machine for machine in draft.machines if not machine.inverter]
    _record_gaps(draft, machines)
    x_pu = np.array([v.x_pu or _XDSS_PU * BASE_MVA / _rating_mva(draft, v) for v in machines])
    r_x = np.array([_R_X if machine.r_x is None else machine.r_x for machine in machines])
    z_pu = (r_x + 1j) * x_pu
    y0_pu = [
        machine.grounded / (machine.z0_pu or z * (machine.x0_x1 or 1))
        for machine, z in zip(machines, z_pu.tolist(), strict=True)
    ]
    numbers = ("p_mw", "q_mvar", "vm_pu", "va_deg")
    numbers_of_decay = ("transient_x_pu", "subtransient_s", "negative_x_pu")
    columns = columns_of(machines, bus=int, slack=bool)
    columns |= columns_of(machines, **dict.fromkeys(numbers + numbers_of_decay, float))
    is_assumed = np.array([machine.x_pu is None for machine in machines])
    return Machines(**columns, z_pu=z_pu, y0_pu=np.array(y0_pu, complex), is_assumed=is_assumed)


def _is_rated(rating_mva: float) -> bool:
    return 0 < rating_mva < _UNLIMITED_MVA


def _is_bare_grid(machine: DraftMachine) -> bool:
    return machine.is_grid and not 0 <= machine.rating_mva < _UNLIMITED_MVA


def _rating_mva(draft: Draft, machine: DraftMachine) -> float:
    if _is_bare_grid(machine):
        return _XDSS_PU * math.sqrt(3) * draft.buses[machine.bus].vn_kv * _GRID_FAULT_KA
    if _is_rated(machine.rating_mva):
        return machine.rating_mva
    return max(abs(machine.p_mw) / POWER_FACTOR, _LEAST_RATING_MVA)


def _record_gaps(draft: Draft, machines: list[DraftMachine]) -> None:
    grids = [machine for machine in machines if machine.x_pu is None and _is_bare_grid(machine)]
    guessed = [v for v in machines if v.x_pu is None and not _is_bare_grid(v)]
    what = "External grids with no fault level"
    draft.note(what, draft.places(grids), f"{_GRID_FAULT_KA:g} kA")
    draft.warn(what, draft.places(grids), "a guess moves locations; give `xdss_pu`")
    shown = [f"{draft.buses[v.bus].name} ({_rating_mva(draft, v):.0f} MVA)" for v in guessed]
    draft.note("Machines with no x''d", shown, f"{_XDSS_PU:g} pu on the rating shown")
    draft.warn(
        "Buses whose machines have no x''d",
        list(dict.fromkeys(draft.places(guessed))),
        "a guess moves locations, most of all without voltage sensors; give `xdss_pu`",
    )
    unrated = [machine for machine in guessed if not 0 < machine.rating_mva < _LARGEST_PLANT_MVA]
    draft.warn(
        "Buses whose machines' rating is missing or looks like a placeholder",
        list(dict.fromkeys(draft.places(unrated))),
        "the guess of x''d may be ten times off; give `xdss_pu` and `base_mva`",
    )
    bare = [machine for machine in machines if machine.r_x is None]
    draft.note("Machines with no resistance", draft.places(bare), f"R/X = {_R_X:g}")
    bare = [v for v in machines if v.grounded and v.x0_x1 is None and v.z0_pu is None]
    draft.note("Machines with no zero sequence", draft.places(bare), "solidly grounded, Z0 = Z1")


def complete_inverters(draft: Draft) -> Inverters:
    plants = [
        plant
        for plant in draft.infeeds
        if plant.s_mva or _is_rated(plant.rating_mva) or math.isfinite(plant.vm_pu)
    ]
    plants += [
        replace(unit.inverter, s_mva=complex(unit.p_mw, unit.q_mvar), vm_pu=unit.vm_pu)
        for unit in draft.machines
        if unit.inverter
    ]
    unrated = [plant for plant in plants if not _is_rated(plant.rating_mva)]
    for plant in unrated:
        plant.rating_mva = abs(plant.s_mva) / _INVERTER_LOADING or 1.0
    draft.note(
        "Inverters with no rating", draft.places(unrated), f"at {_INVERTER_LOADING:.0%} of it"
    )
    unknown = [plant for plant in plants if math.isnan(plant.gain)]
    draft.note("Static generators and inverters", draft.places(unknown), "control law unknown")
    controls = dict.fromkeys(("vm_pu", "rating_mva", "gain", "negative_gain", "limit_pu"), float)
    return Inverters(**columns_of(plants, bus=int, s_mva=complex, **controls))
