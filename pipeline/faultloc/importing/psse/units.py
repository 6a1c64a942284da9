"""A PSS/E case's loads, shunts and generators."""

import cmath
import math
from typing import Any

from faultloc.importing.build.sources import POWER_FACTOR, read_infinite_buses
from faultloc.importing.draft import (
    NAN,
    STIFF_X_PU,
    DraftInverter,
    DraftLoad,
    DraftMachine,
    DraftShunt,
)
from faultloc.importing.psse.case import Case, Unit
from faultloc.importing.psse.records import Record

_DEFAULT_ZSORCE = 1j
_NO_SOURCE_PU = 50.0  # inverters are filed with a ZSORCE of 99 or 9999
_AT_LIMIT_MVAR = 0.01
_SET_POINT_MET_PU = 0.002


def read_loads(case: Case, tables: dict[str, Any]) -> None:
    draft = case.draft
    dependent = []
    for record, row in zip(case.raw["LOAD"], tables["loads"], strict=True):
        if (bus := case.live_bus(record, 0, row["in_service"])) is None:
            continue
        power, current, admittance = (record.pair(position) for position in (5, 7, 9))
        vm_pu = case.stored_vm_pu(bus, 1.0)
        load = DraftLoad(bus, power + current * vm_pu + admittance.conjugate() * vm_pu**2)
        draft.loads.append(load)
        dependent += [load] * bool(current or admittance)
        if case.raw.version >= 34 and record.number(16):  # distributed generation is on
            draft.infeeds.append(DraftInverter(bus, record.pair(14)))
    draft.note(
        "Voltage-dependent loads", draft.places(dependent), "their power at the stored voltage"
    )
    records = case.raw["FIXED SHUNT"] + case.raw["SWITCHED SHUNT"]
    switched = []
    for record, row in zip(records, tables["shunts"], strict=True):
        if (bus := case.live_bus(record, 0, row["in_service"])) is not None:
            draft.shunts.append(DraftShunt(bus, complex(row["g"], -row["b"])))
            switched += draft.shunts[-1:] * bool(row["control"])
    draft.note("Switched shunts", draft.places(switched), "fixed at the saved step")


def read_generators(case: Case, rows: list[Any]) -> None:
    draft = case.draft
    shift = int(case.raw.version >= 35)  # which has NREG before the impedances, and BASLOD after
    idle = []
    within_limits = set()
    generators = list(zip(case.raw["GENERATOR"], rows, strict=True))
    acting = {v.bus(0) for v, row in generators if row["in_service"] and _can_act(v, row)}
    for record, row in generators:
        if (bus := case.live_bus(record, 0, row["in_service"])) is None:
            continue
        least_mvar, most_mvar = _reactive_limits_mvar(record)
        is_only_slack = case.kinds[bus] == "REF" and record.bus(0) not in acting
        if case.kinds[bus] == "PQ" or not (_can_act(record, row) or is_only_slack):
            idle.append(draft.buses[bus].name)
            continue
        base_mva = row["mbase"] if row["mbase"] > 0 else case.raw.base_mva
        source_pu = complex(record.number(9 + shift), record.number(10 + shift, 1))
        is_stated = source_pu != _DEFAULT_ZSORCE and 0 < source_pu.imag < _NO_SOURCE_PU
        # A base left at the system's says nothing of the machine's size.
        is_rated = base_mva != case.raw.base_mva or not row["pmax"] > 0
        rating_mva = base_mva if is_rated else row["pmax"] / POWER_FACTOR
        machine = DraftMachine(bus, row["pg"], row["vg"], rating_mva, q_mvar=row["qg"])
        machine.slack = case.kinds[bus] == "REF"
        unit = Unit(machine, base_mva, record.pair(11 + shift))
        if is_stated:
            machine.x_pu = max(source_pu.imag * unit.z_scale, STIFF_X_PU)
            machine.r_x = source_pu.real / source_pu.imag or None
        if source_pu.imag >= _NO_SOURCE_PU or record.number(26 + 2 * shift) in (1, 2, 3):  # WMOD
            unit.make_inverter()
        if record.bus(7) not in (0, record.bus(0)):  # it holds another bus's voltage
            machine.vm_pu = case.stored_vm_pu(bus, machine.vm_pu)
        if machine.slack or least_mvar + _AT_LIMIT_MVAR < row["qg"] < most_mvar - _AT_LIMIT_MVAR:
            within_limits.add(bus)
        if least_mvar == most_mvar and not machine.slack:
            machine.vm_pu = NAN
            machine.q_mvar = most_mvar
        case.units[record.bus(0), record.name(1)] = unit
        draft.machines.append(machine)
    draft.note("Generators at a load bus or with no capability", idle, "left out")
    _settle_set_points(case, within_limits)


def _reactive_limits_mvar(record: Record) -> tuple[float, float]:
    return record.number(5, -9999), record.number(4, 9999)


def _can_act(record: Record, row: Any) -> bool:
    return any((row["pg"], row["qg"], row["pmax"], *_reactive_limits_mvar(record)))


def _settle_set_points(case: Case, within_limits: set[int]) -> None:
    """A plant at its reactive limit has lost its set point, so it holds the stored voltage."""
    for machine in case.draft.machines:
        voltage_pu = case.draft.buses[machine.bus].voltage_pu
        if machine.slack and abs(voltage_pu) > 0:
            machine.va_deg = math.degrees(cmath.phase(voltage_pu))
        stored_pu = case.stored_vm_pu(machine.bus, machine.vm_pu)
        if machine.bus not in within_limits and abs(stored_pu - machine.vm_pu) > _SET_POINT_MET_PU:
            case.draft.buses[machine.bus].set_point_pu = machine.vm_pu
            machine.vm_pu = stored_pu


def finish_machines(case: Case) -> None:
    """Once every file has had its say, put each machine behind its own step-up transformer."""
    draft = case.draft
    unstated = [v for v in draft.machines if v.x_pu is None and not v.inverter]
    draft.note("Machines whose ZSORCE is a placeholder", draft.places(unstated), "not used")
    stepped_up = []
    for unit in case.units.values():
        machine = unit.machine
        step_up_pu = unit.step_up_pu * unit.z_scale
        if step_up_pu.imag > 0 and machine.x_pu and not machine.inverter:
            r_pu = machine.x_pu * (machine.r_x or 0) + step_up_pu.real
            machine.x_pu += step_up_pu.imag
            machine.r_x = r_pu / machine.x_pu or None
            machine.transient_x_pu += step_up_pu.imag
            machine.negative_x_pu += step_up_pu.imag
            machine.z0_pu = machine.z0_pu or step_up_pu
            stepped_up.append(machine)
    draft.note("Machines that include a step-up", draft.places(stepped_up), "YNd, at nominal ratio")
    read_infinite_buses(draft)
