"""From a PSS/E case to a draft: the order of reading, and its buses, lines and switches."""

import cmath
import math
from collections.abc import Sequence
from pathlib import Path

from faultloc.importing.draft import EQUIVALENT_PI, NAN, Draft, DraftBus, DraftShunt
from faultloc.importing.psse.case import PQ, Case
from faultloc.importing.psse.devices import read_devices
from faultloc.importing.psse.dyr import read_dyr
from faultloc.importing.psse.layout import WITHOUT_EFFECT, read_raw_file
from faultloc.importing.psse.rawx import read_rawx_file
from faultloc.importing.psse.records import Record
from faultloc.importing.psse.seq import read_seq
from faultloc.importing.psse.substations import read_substations
from faultloc.importing.psse.transformers import finish_transformers, read_transformers
from faultloc.importing.psse.units import finish_machines, read_generators, read_loads, read_shunts

_JUMPER_X_PU = 1e-4  # PSS/E's own threshold for a line of no impedance
_COMPANIONS = {".dyr": read_dyr, ".seq": read_seq}  # in this order, so that fault data has the say


def read(paths: Sequence[Path]) -> Draft:
    path = paths[0]
    raw = read_rawx_file(path) if path.suffix.lower() == ".rawx" else read_raw_file(path)
    draft = Draft(str(path), raw.frequency_hz or None, lengths_lack_unit=True)
    draft.usual_line_model = EQUIVALENT_PI  # as PSS/E solves each branch
    if raw.is_change:
        draft.assumptions.append(
            "The file has the change code 1, but has every bus that it names: a whole case."
        )
    case = Case(raw, draft)
    _buses(case)
    read_substations(case)
    _lines(case)
    _switches(case)
    read_transformers(case)
    read_loads(case)
    read_shunts(case)
    read_generators(case)
    read_devices(case)
    for suffix, read_companion in _COMPANIONS.items():
        for companion in paths[1:]:
            if companion.suffix.lower() == suffix:
                read_companion(case, companion)
                draft.assumptions.append(f"{companion.name} belongs to this case.")
    finish_transformers(case)
    finish_machines(case)
    draft.warn_unread(f"Sections of {path.name}", raw.sections.unread(*WITHOUT_EFFECT))
    return draft


def _buses(case: Case) -> None:
    for record in case.raw["BUS"]:
        number = record.bus(0)
        if number in case.index:
            raise record.error(f"bus {number} is given twice; give each bus its own number")
        bus = DraftBus(str(number), record.number(2), label=" ".join(record.text(1).split()))
        vm_pu = record.number(7, 1)
        bus.voltage_pu = cmath.rect(vm_pu if 0 < vm_pu < 2 else NAN, math.radians(record.number(8)))
        case.index[number] = len(case.draft.buses)
        case.kinds.append(abs(int(record.number(3, PQ))))
        case.draft.buses.append(bus)


def _lines(case: Case) -> None:
    draft = case.draft
    for record in case.raw["BRANCH"]:
        _add_line(case, record)
    if 2 * sum(line.length_km == 1 for line in draft.lines) > len(draft.lines):  # a default
        for line in draft.lines:
            line.length_km = NAN if line.length_km == 1 else line.length_km


def _add_line(case: Case, record: Record) -> None:
    draft = case.draft
    is_named = case.raw.version >= 34
    reactors = 19 if is_named else 9  # after a name and twelve ratings, or after three
    in_service = record.number(reactors + 4, 1) != 0
    ends = case.ends(record, 0, 1, is_used=in_service, kind="B", name=record.name(2))
    if ends is None:
        return
    if in_service and not record.text(4):
        raise record.error("this branch has no reactance; export the case again")
    z_pu = record.pair(3)
    charging_pu = record.number(5)
    is_jumper = not z_pu.real and not charging_pu and abs(z_pu.imag) <= _JUMPER_X_PU
    line = draft.add_line(ends[0], ends[1], z_pu * case.z_scale, 1j * charging_pu / case.z_scale)
    line.from_name, line.to_name = str(record.bus(0)), str(record.bus(1))  # of a split bus too
    line.in_service = in_service and case.are_live(*ends)
    line.circuit = f"#{record.name(2)}"
    line.length_km = record.number(reactors + 6) or NAN
    line.label = record.text(6) if is_named else ""
    case.lines[record.bus(0), record.bus(1), record.name(2)] = line
    if is_jumper:
        draft.lines.pop()
        if line.in_service:
            draft.joins.append((ends[0], ends[1]))
    for end, position in zip(ends, (reactors, reactors + 2), strict=True):
        if line.in_service and (reactor_pu := record.pair(position)):
            draft.shunts.append(DraftShunt(end, reactor_pu.conjugate() * case.raw.base_mva))


def _switches(case: Case) -> None:
    draft = case.draft
    for switch in case.raw["SYSTEM SWITCHING"]:
        is_closed = switch.number(16, 1) != 0
        ends = case.ends(switch, 0, 1, is_used=is_closed, kind="B", name=switch.name(2))
        if not (is_closed and ends and case.are_live(*ends)):
            continue
        if abs(x_pu := switch.number(3)) <= _JUMPER_X_PU:
            draft.joins.append((ends[0], ends[1]))
        else:
            draft.add_series(ends[0], ends[1], 1j * x_pu * case.z_scale, 1j * x_pu * case.z_scale)
