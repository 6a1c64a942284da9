"""From a PSS/E case to a draft: its buses, lines and transformers."""

import cmath
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.importing.draft import (
    EQUIVALENT_PI,
    NAN,
    STIFF_X_PU,
    Draft,
    DraftBranch,
    DraftBus,
    DraftShunt,
    split_vector_group,
)
from faultloc.importing.equivalents import star_of
from faultloc.importing.psse.case import Case, Transformer
from faultloc.importing.psse.devices import read_devices
from faultloc.importing.psse.dyr import read_dyr
from faultloc.importing.psse.layout import parse_network, read_raw_file
from faultloc.importing.psse.records import Record
from faultloc.importing.psse.seq import read_seq
from faultloc.importing.psse.units import finish_machines, read_generators, read_loads

_JUMPER_X_PU = 1e-4  # PSS/E's own threshold for a line of no impedance
_COMPANIONS = {".dyr": read_dyr, ".seq": read_seq}  # in this order, so that fault data has the say


def read(paths: Sequence[Path]) -> Draft:
    raw = read_raw_file(paths[0])
    tables = parse_network(raw)
    case = Case(raw, Draft(str(paths[0]), raw.frequency_hz or None, lengths_lack_unit=True))
    case.draft.usual_line_model = EQUIVALENT_PI  # as PSS/E solves each branch
    _buses(case, tables["buses"])
    _lines(case)
    _switches(case)
    _transformers(case, tables["branches"], tables["transformers_3w"])
    read_loads(case, tables)
    read_generators(case, tables["generators"])
    read_devices(case)
    for suffix, read_companion in _COMPANIONS.items():
        for path in paths[1:]:
            if path.suffix.lower() == suffix:
                read_companion(case, path)
                case.draft.assumptions.append(f"{path.name} belongs to this case.")
    finish_machines(case)
    return case.draft


def _buses(case: Case, rows: list[Any]) -> None:
    for row in rows:
        bus = DraftBus(str(row["id"]), row["base_kv"], label=" ".join((row["name"] or "").split()))
        bus.voltage_pu = cmath.rect(
            row["vm"] if 0 < row["vm"] < 2 else NAN, math.radians(row["va"])
        )
        case.index[row["id"]] = len(case.draft.buses)
        case.kinds.append(row["kind"])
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
    if (ends := case.ends(record, 0, 1, is_used=in_service)) is None:
        return
    if in_service and not record.text(4):
        raise record.error("this branch has no reactance; export the case again")
    closed = in_service and case.are_live(*ends)
    z_pu = record.pair(3)
    charging_pu = record.number(5)
    if not z_pu.real and not charging_pu and abs(z_pu.imag) <= _JUMPER_X_PU:
        draft.joins += [(ends[0], ends[1])] * closed
    else:
        y_pu = 1j * charging_pu / case.z_scale
        line = draft.add_line(ends[0], ends[1], z_pu * case.z_scale, y_pu)
        line.in_service = closed
        line.circuit = f"#{record.name(2)}"
        line.length_km = record.number(reactors + 6) or NAN
        line.label = record.text(6) if is_named else ""
        case.lines[record.bus(0), record.bus(1), record.name(2)] = line
    for end, position in zip(ends, (reactors, reactors + 2), strict=True):
        if closed and (reactor_pu := record.pair(position)):
            draft.shunts.append(DraftShunt(end, reactor_pu.conjugate() * case.raw.base_mva))


def _switches(case: Case) -> None:
    for switch in case.raw["SYSTEM SWITCHING"]:
        is_closed = switch.number(16, 1) != 0
        if is_closed and (ends := case.ends(switch, 0, 1)) and case.are_live(*ends):
            case.draft.joins.append((ends[0], ends[1]))


def _magnetising_pu(row: Any) -> complex:
    parts = row.get("charging") or {"b_fr": row["b"] / 2}
    return complex(parts.get("g_fr", 0), parts["b_fr"])


def _transformers(case: Case, two: list[Any], three: list[Any]) -> None:
    rows = {False: iter(two), True: iter(three)}
    for records in case.raw.transformers():
        first = records[0]
        has_three = bool(first.bus(2))
        row = next(rows[has_three])
        row = row.get("value", row)  # one with a winding out of service comes wrapped
        ends = case.ends(first, *range(2 + has_three), is_used=row["in_service"])
        if ends and row["in_service"]:
            add = _add_three_windings if has_three else _add_two_windings
            legs = add(case, row, ends, first)
            key = (first.bus(0), first.bus(1), first.bus(2), first.name(3))
            case.transformers[key] = Transformer(records, ends, legs)


def _add_two_windings(
    case: Case, row: Any, ends: list[int], first: Record
) -> list[DraftBranch | None]:
    if not case.are_live(*ends):
        return [None]
    tap = cmath.rect(row["tap"] or 1, math.radians(row["shift"]))
    z_pu = complex(row["r"], row["x"]) * case.z_scale * _correction(row)
    branch = DraftBranch(ends[0], ends[1], z_pu or 1j * STIFF_X_PU, tap=tap)
    branch.circuit = f"#{first.name(3)}"
    if len(windings := split_vector_group(row["extras"].get("psse_vecgrp", ""))) == 2:
        branch.windings = (windings[0], windings[1])
    magnetising_pu = _magnetising_pu(row) / abs(tap) ** 2
    case.draft.shunts.append(DraftShunt(ends[0], magnetising_pu.conjugate() * case.raw.base_mva))
    case.draft.branches.append(branch)
    return [branch]


def _correction(row: Any) -> complex:
    """The factor by which a table changes the impedance at this tap or angle."""
    table = row["extras"].get("impedance_correction")
    if not table:
        return 1
    at = row["tap"] if table["variable"] == "ratio" else row["shift"]
    points = sorted(table["points"], key=lambda point: point["value"])
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    return complex(np.interp(at, [point["value"] for point in points], factors))


def _add_three_windings(
    case: Case, row: Any, ends: list[int], first: Record
) -> list[DraftBranch | None]:
    draft = case.draft
    name = f"star of {first.bus(0)} {first.bus(1)} {first.bus(2)} {first.name(3)}"
    star = draft.add_bus(name, draft.buses[ends[0]].vn_kv)
    legs_pu = star_of(*(complex(pair["r"], pair["x"]) * case.z_scale for pair in row["z"]))
    windings = split_vector_group(row["extras"].get("psse_vecgrp", ""))
    in_service = row["extras"].get("winding_in_service", [True] * 3)
    legs: list[DraftBranch | None] = []
    for w, winding in enumerate(row["windings"]):
        tap = cmath.rect(winding["tap"] or 1, math.radians(winding["shift"]))
        leg = DraftBranch(ends[w], star, legs_pu[w], tap=tap)
        leg.windings = (windings[w], "YN") if len(windings) == 3 else None
        legs.append(leg if in_service[w] and case.are_live(ends[w]) else None)
    draft.branches += filter(None, legs)
    magnetising_mva = complex(row["mag_g"], -row["mag_b"]) * case.raw.base_mva
    draft.shunts.append(DraftShunt(ends[0] if legs[0] else star, magnetising_mva))
    return legs
