"""A PSS/E case's DC links, FACTS devices and induction machines."""

import math

from faultloc.importing.draft import NAN, DraftInverter
from faultloc.importing.equivalents import add_motor, not_zero, note_motors
from faultloc.importing.psse.case import Case
from faultloc.importing.psse.records import Record, grouped

_THYRISTOR_Q_P = 0.5  # a line-commutated converter absorbs about half its power
_MOTOR_Q_P = 0.5


def read_devices(case: Case) -> None:
    draft = case.draft
    start = len(draft.infeeds)
    for control, rectifier, inverter in grouped(case.raw["TWO-TERMINAL DC"], lambda _: 3):
        _two_terminals(case, control, rectifier, inverter)
    for records in grouped(case.raw["MULTI-TERMINAL DC"], _lines_of_multi_terminal):
        _many_terminals(case, records[0], records[1 : 1 + int(records[0].number(1))])
    thyristors = draft.places(draft.infeeds[start:])
    draft.note("Line-commutated converters", thyristors, "inverters that hold their current")
    start = len(draft.infeeds)
    for control, *converters in grouped(case.raw["VSC DC LINE"], lambda _: 3):
        _voltage_sources(case, control, converters)
    links = len(draft.branches)
    for record in case.raw["FACTS"]:
        _facts(case, record)
    draft.warn(
        "Series FACTS devices",
        [draft.branch_name(branch) for branch in draft.branches[links:]],
        "each is a fixed impedance, with no control and no bypass; check faults near them",
    )
    draft.note("VSC converters and STATCOMs", draft.places(draft.infeeds[start:]), "inverters")
    draft.warn(
        "User-written GNE devices",
        [v.text(0) for v in case.raw["GNE"] if v.text(0)[:1].isalpha() and v.text(1)[:1].isalpha()]
        or [f"line {record.line}" for record in case.raw["GNE"][:1]],
        "left out; enter them in the case as loads, shunts or generators",
    )
    _induction_machines(case)


def _two_terminals(case: Case, control: Record, rectifier: Record, inverter: Record) -> None:
    mode, r_ohm, setting, dc_kv = (control.number(position) for position in (1, 2, 3, 4))
    if not mode or not dc_kv:
        return
    current_ka = abs(setting) / (dc_kv if mode == 1 else 1e3)
    loss_mw = r_ohm * current_ka**2
    # A power is set at the rectifier if positive. The voltage is set at the inverter.
    received_mw = current_ka * dc_kv - loss_mw * (mode == 1 and setting > 0)
    _add_thyristors(case, "D", control, rectifier, -received_mw - loss_mw)
    _add_thyristors(case, "D", control, inverter, received_mw)


def _lines_of_multi_terminal(first: Record) -> int:
    return 1 + sum(int(first.number(position)) for position in (1, 2, 3))


def _many_terminals(case: Case, control: Record, converters: list[Record]) -> None:
    """One converter of each pole sets the voltage, and takes what the others leave."""
    mode = control.number(4)
    if not mode:
        return
    balancing = [v for v in converters if v.bus(0) in (control.bus(5), control.bus(7))]
    dc_kv = abs(balancing[0].number(12)) if balancing else 0
    others = [converter for converter in converters if converter not in balancing]
    drawn_mw = [converter.number(12) * (1 if mode == 1 else dc_kv / 1e3) for converter in others]
    for converter, p_mw in zip(others, drawn_mw, strict=True):
        _add_thyristors(case, "N", control, converter, -p_mw)
    for converter in balancing:
        _add_thyristors(case, "N", control, converter, sum(drawn_mw) / len(balancing))


def _add_thyristors(case: Case, kind: str, control: Record, record: Record, p_mw: float) -> None:
    """Holding the stored voltage gives the reactive power of the file's own solution."""
    if (bus := case.live_bus(record, 0, kind, control.name(0))) is not None and p_mw:
        s_mva = complex(p_mw, -_THYRISTOR_Q_P * abs(p_mw))
        vm_pu = case.stored_vm_pu(bus, NAN)
        case.draft.infeeds.append(DraftInverter(bus, s_mva, abs(s_mva), vm_pu, 0.0, 0.0))


def _voltage_sources(case: Case, control: Record, converters: list[Record]) -> None:
    if not control.number(1, 1):
        return
    setting_mw = sum(converter.number(3) for converter in converters if converter.number(1) == 2)
    for converter in converters:
        bus = case.live_bus(converter, 0, "V", control.name(0), bool(converter.number(1)))
        if bus is None:
            continue
        p_mw = setting_mw if converter.number(1) == 2 else -setting_mw
        plant = DraftInverter(bus, complex(p_mw), converter.number(8))
        ac_setting = converter.number(4, 1)
        if converter.number(2, 1) == 1:
            plant.vm_pu = case.stored_vm_pu(bus, ac_setting)
        elif 0 < abs(ac_setting) <= 1:  # a power factor
            plant.s_mva += 1j * p_mw * math.tan(math.acos(ac_setting))
        case.draft.infeeds.append(plant)


def _facts(case: Case, record: Record) -> None:
    mode = record.number(3, 1)
    if (near := case.live_bus(record, 1, "A", record.name(0), bool(mode))) is None:
        return
    draft = case.draft
    if rating_mva := record.number(7, 9999):
        vm_pu = case.stored_vm_pu(near, record.number(6, 1))
        draft.infeeds.append(
            DraftInverter(near, 0j, rating_mva if rating_mva < 9999 else NAN, vm_pu)
        )
    if record.bus(2) and (far := case.live_bus(record, 2, "A", record.name(0))) is not None:
        link_pu = record.pair(16) if mode == 3 else 1j * record.number(13, 0.05)
        z_pu = not_zero(link_pu * case.z_scale)
        draft.add_series(near, far, z_pu, z_pu)


def _induction_machines(case: Case) -> None:
    """A record may run over several lines, of which only the first starts with a bus and a name."""
    names = []
    for record in case.raw["INDUCTION MACHINE"]:
        is_first = len(record.fields) > 13 and record.text(0).isdigit()
        if not is_first:
            continue
        if (bus := case.live_bus(record, 0, "I", record.name(1), record.number(2, 1) != 0)) is None:
            continue
        p_mw = record.number(13)
        # Standard designs leave the circuit's reactances unstated, or else Xa and X1 are in series.
        locked_z_pu = record.number(20) + record.number(23) if not record.number(4, 2) else NAN
        drawn_mva = complex(p_mw, _MOTOR_Q_P * abs(p_mw))
        add_motor(case.draft, bus, drawn_mva, record.number(10), locked_z_pu, NAN)
        names.append(case.draft.buses[bus].name)
    note_motors(case.draft, names)
