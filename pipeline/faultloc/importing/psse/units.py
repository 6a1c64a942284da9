"""A PSS/E case's loads, shunts and generators."""

import cmath
import math

from faultloc.importing.build.sources import POWER_FACTOR, read_infinite_buses
from faultloc.importing.build.stored_flow import mismatch_mva
from faultloc.importing.draft import (
    EQUIVALENT_PI,
    NAN,
    STIFF_X_PU,
    DraftInverter,
    DraftLoad,
    DraftMachine,
    DraftShunt,
)
from faultloc.importing.psse.case import PQ, SLACK, Case, Unit
from faultloc.importing.psse.records import Record

_DEFAULT_ZSORCE = 1j
_NO_SOURCE_PU = 50.0  # inverters are filed with a ZSORCE of 99 or 9999
_AT_LIMIT_MVAR = 0.01
_SET_POINT_MET_PU = 0.002
_INVERTER_MODES = (1, 2, 3)  # of WMOD


def bus_of(case: Case, record: Record, kind: str) -> int | None:
    """Where a load, of kind L, or a fixed shunt, of kind F, is, if it is in service."""
    return case.live_bus(record, 0, kind, record.name(1), record.number(2, 1) != 0)


def read_loads(case: Case) -> None:
    draft = case.draft
    dependent = []
    for record in case.raw["LOAD"]:
        if (bus := bus_of(case, record, "L")) is None:
            continue
        power, current, admittance = (record.pair(position) for position in (5, 7, 9))
        vm_pu = case.stored_vm_pu(bus, 1.0)
        load = DraftLoad(bus, power + current * vm_pu + admittance.conjugate() * vm_pu**2)
        draft.loads.append(load)
        if current or admittance:
            dependent.append(load)
        if case.raw.version >= 34 and record.number(16):  # distributed generation is on
            draft.infeeds.append(DraftInverter(bus, record.pair(14)))
    draft.note(
        "Voltage-dependent loads", draft.places(dependent), "their power at the stored voltage"
    )


class SwitchedShunt:
    """Version 35 adds a name, a regulated node and each block's status to the record."""

    def __init__(self, case: Case, record: Record) -> None:
        is_named = case.raw.version >= 35
        status_at, saved_at, block_width = (4, 11, 3) if is_named else (3, 9, 2)
        self.name = record.name(1) if is_named else "1"
        self.bus = case.live_bus(record, 0, "S", self.name, record.number(status_at, 1) != 0)
        self.saved_mvar = record.number(saved_at)
        self._record = record
        self._is_named = is_named
        self._blocks_at = range(saved_at + block_width - 1, len(record.fields), block_width)

    def steps_on(self) -> list[float]:
        """Of each block. Steps go on in order, the reactors or the capacitors."""
        record = self._record
        left_mvar = self.saved_mvar
        steps = []
        for at in self._blocks_at:
            is_usable = not self._is_named or record.number(at - 1, 1) != 0
            step_mvar = record.number(at + 1) if is_usable else 0.0
            steps.append(min(max(left_mvar / step_mvar, 0), record.number(at)) if step_mvar else 0)
            left_mvar -= steps[-1] * step_mvar
        return steps


def read_shunts(case: Case) -> None:
    draft = case.draft
    for record in case.raw["FIXED SHUNT"]:
        if (bus := bus_of(case, record, "F")) is not None:
            draft.shunts.append(DraftShunt(bus, record.pair(3).conjugate()))
    banks = [SwitchedShunt(case, record) for record in case.raw["SWITCHED SHUNT"]]
    switched = [DraftShunt(v.bus, complex(0, -v.saved_mvar)) for v in banks if v.bus is not None]
    draft.shunts += switched
    draft.note("Switched shunts", draft.places(switched), "fixed at the saved step")


def read_generators(case: Case) -> None:
    shift = int(case.raw.version >= 35)  # which has NREG before the impedances, and BASLOD after
    within_limits = set()
    for record in case.raw["GENERATOR"]:
        bus = case.live_bus(record, 0, "M", record.name(1), record.number(14 + shift, 1) != 0)
        if bus is None:
            continue
        unit = _unit(case, record, bus, shift)
        machine = unit.machine
        least_mvar, most_mvar = _reactive_limits_mvar(record)
        if record.bus(7) not in (0, record.bus(0)):  # it holds another bus's voltage
            machine.vm_pu = case.stored_vm_pu(bus, machine.vm_pu)
        is_free = least_mvar + _AT_LIMIT_MVAR < machine.q_mvar < most_mvar - _AT_LIMIT_MVAR
        if machine.slack or is_free:
            within_limits.add(bus)
        if case.kinds[bus] == PQ:
            machine.vm_pu = NAN
        elif least_mvar == most_mvar and not machine.slack:
            machine.vm_pu = NAN
            machine.q_mvar = most_mvar
        name = record.name(1)
        while (record.bus(0), name) in case.units:  # the .dyr and .seq data go to the first
            name += "'"
        case.units[record.bus(0), name] = unit
        case.draft.machines.append(machine)
    _settle_set_points(case, within_limits)


def _unit(case: Case, record: Record, bus: int, shift: int) -> Unit:
    system_mva = case.raw.base_mva
    base_mva = record.number(8 + shift) if record.number(8 + shift) > 0 else system_mva
    most_mw = record.number(16 + shift, 9999)
    # A base left at the system's says nothing of the machine's size.
    rating_mva = most_mw / POWER_FACTOR if base_mva == system_mva and most_mw > 0 else base_mva
    machine = DraftMachine(bus, record.number(2), record.number(6, 1), rating_mva)
    machine.q_mvar = record.number(3)
    machine.slack = case.kinds[bus] == SLACK
    has_capability = any((record.pair(2), most_mw, *_reactive_limits_mvar(record)))
    step_up_ratio = record.number(13 + shift) or 1.0
    unit = Unit(machine, base_mva, record.pair(11 + shift), step_up_ratio, has_capability)
    source_pu = complex(record.number(9 + shift), record.number(10 + shift, 1))
    if source_pu != _DEFAULT_ZSORCE and 0 < source_pu.imag < _NO_SOURCE_PU:
        machine.x_pu = max(source_pu.imag * unit.z_scale, STIFF_X_PU)
        machine.r_x = source_pu.real / source_pu.imag or None
    if source_pu.imag >= _NO_SOURCE_PU or record.number(26 + 2 * shift) in _INVERTER_MODES:
        unit.make_inverter()
    return unit


def _reactive_limits_mvar(record: Record) -> tuple[float, float]:
    return record.number(5, -9999), record.number(4, 9999)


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
    """What can be settled only once every file has had its say."""
    draft = case.draft
    _drop_empty_units(case)
    _settle_units_at_load_buses(case)
    unstated = [v for v in draft.machines if v.x_pu is None and not v.inverter]
    draft.note("Machines whose ZSORCE is a placeholder", draft.places(unstated), "not used")
    stepped_up = [
        unit
        for unit in case.units.values()
        if unit.step_up_pu.imag > 0 and unit.machine.x_pu and not unit.machine.inverter
    ]
    for unit in stepped_up:
        _include_step_up(unit)
    names = draft.places(unit.machine for unit in stepped_up)
    draft.note("Machines that include a step-up", names, "behind its impedance and ratio, YNd")
    read_infinite_buses(draft)


def _include_step_up(unit: Unit) -> None:
    machine = unit.machine
    step_up_pu = unit.step_up_pu * unit.z_scale
    to_bus_side = unit.step_up_ratio**2
    z_pu = (machine.x_pu or 0) * complex(machine.r_x or 0, 1) + step_up_pu
    machine.x_pu = z_pu.imag * to_bus_side
    machine.r_x = z_pu.real / z_pu.imag or None
    machine.transient_x_pu = (machine.transient_x_pu + step_up_pu.imag) * to_bus_side
    machine.negative_x_pu = (machine.negative_x_pu + step_up_pu.imag) * to_bus_side
    machine.z0_pu = machine.z0_pu or step_up_pu * to_bus_side


def _drop(case: Case, machines: list[DraftMachine]) -> None:
    gone = {id(machine) for machine in machines}
    case.draft.machines = [machine for machine in case.draft.machines if id(machine) not in gone]
    case.units = {key: unit for key, unit in case.units.items() if id(unit.machine) not in gone}


def _drop_empty_units(case: Case) -> None:
    """A record with no power, no limits and no impedance holds a place, unless it is the slack."""
    units = case.units.values()
    empty = [unit.machine for unit in units if not (unit.has_capability or unit.machine.x_pu)]
    acting = {unit.machine.bus for unit in units if unit.has_capability or unit.machine.x_pu}
    empty = [machine for machine in empty if not machine.slack or machine.bus in acting]
    _drop(case, empty)
    case.draft.warn(
        "Generators with no power, limits or impedance",
        case.draft.places(empty),
        "left out; if they feed a fault, give them a ZSORCE in the case",
    )


def _settle_units_at_load_buses(case: Case) -> None:
    """To PSS/E such a plant is off, but other programs write a fixed output so."""
    draft = case.draft
    plants: dict[int, list[DraftMachine]] = {}
    for machine in draft.machines:
        if case.kinds[machine.bus] == PQ:
            plants.setdefault(machine.bus, []).append(machine)
    if not plants:
        return
    left_mva = mismatch_mva(draft, EQUIVALENT_PI)
    running, stopped = [], []
    for bus, machines in plants.items():
        output_mva = sum(complex(machine.p_mw, machine.q_mvar) for machine in machines)
        if abs(left_mva[bus] - output_mva) < abs(left_mva[bus]):
            stopped += machines
        else:
            running += machines
    _drop(case, stopped)
    draft.warn(
        "Generators at a load bus that the stored solution lacks",
        draft.places(stopped),
        "left out, as PSS/E does; if they run, give their bus the type 2",
    )
    draft.warn(
        "Generators at a load bus",
        draft.places(running),
        "they run at their saved power, though PSS/E leaves them out; if they are off, set their "
        "status to 0",
    )
