"""From a CGMES model to a draft: its lines, series elements and couplings."""

from collections.abc import Sequence
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.importing.cgmes.geography import read_geography
from faultloc.importing.cgmes.nodes import Nodes, is_in_service, terminals_of
from faultloc.importing.cgmes.objects import Item, Model
from faultloc.importing.cgmes.transformers import read_transformers
from faultloc.importing.cgmes.units import read_units
from faultloc.importing.draft import NAN, Draft, DraftCoupling, DraftLine
from faultloc.importing.equivalents import not_zero
from faultloc.importing.omissions import warn_of_couplings, warn_of_varistors

_FREQUENCY_HZ = 50.0
_WITHOUT_EFFECT = {"BusbarSection", "Junction", "Connector", "Clamp", "Ground"}
_WHOLE_LINE_SHARE = 0.95
_BOTH_WAYS_AGREE_WITHIN = 0.01


def read(paths: Sequence[Path]) -> Draft:
    model = Model(paths)
    if not any("x" in line.values for line in model.all("ACLineSegment")):
        raise InputError(
            f"{model.source}: no CGMES equipment (EQ) profile with lines is here; give a zip or a "
            "folder with the model's EQ and SSH profiles, and its TP and SV if it has them"
        )
    draft = Draft(model.source, _FREQUENCY_HZ)
    if stated := [each.number("frequency") for each in model.all("BaseFrequency")]:
        draft.frequency_hz = stated[0] or _FREQUENCY_HZ
    else:
        draft.assumptions.append(f"CGMES states no frequency: {_FREQUENCY_HZ:g} Hz, unless given.")
    if not any("p" in item.values for item in model.items.values()):
        draft.warnings.append("The model has no SSH profile, so no loads or switch states; add it.")
    nodes = Nodes(model, draft)
    # In the order of their names, so that circuits keep their numbers from export to export.
    segments = sorted(model.all("ACLineSegment"), key=lambda each: (each.name, each.key))
    lines = {each.key: line for each in segments if (line := _add_line(draft, nodes, each))}
    _series_elements(model, draft, nodes)
    _couplings(model, draft, lines)
    read_transformers(model, draft, nodes)
    read_units(model, draft, nodes)
    read_geography(draft, nodes, [(model.items[key], line) for key, line in lines.items()])
    _warn_of_equipment_left_out(model, draft, nodes)
    return draft


def _warn_of_equipment_left_out(model: Model, draft: Draft, nodes: Nodes) -> None:
    """Whatever has a terminal can carry current, so each such thing is either read or named."""
    unknown = {}
    adrift = {}
    for terminal in model.all("Terminal"):
        equipment = terminal.target("ConductingEquipment")
        is_on = equipment.kind and is_in_service(equipment) and terminal.flag("connected", True)
        is_open = equipment.flag("open", equipment.flag("normalOpen", False))
        if not is_on or is_open or equipment.kind in _WITHOUT_EFFECT:
            continue
        name = f"{equipment.kind} {equipment.name or equipment.key}"
        if equipment.kind not in model.kinds_asked_for:
            unknown[equipment.key] = name
        elif nodes.bus(terminal) is None:
            adrift[equipment.key] = name
    draft.warn_unread("Pieces of equipment", list(unknown.values()))
    draft.warn(
        "Pieces of equipment with a terminal at no node",
        list(adrift.values()),
        "left out; add the model's topology (TP) profile and its boundary set",
    )


def _add_line(draft: Draft, nodes: Nodes, segment: Item) -> DraftLine | None:
    terminals = terminals_of(segment)
    ends = [end for end in map(nodes.bus, terminals) if end is not None]
    is_closed = [terminal.flag("connected", True) for terminal in terminals]
    in_service = is_in_service(segment) and any(is_closed)
    if len(ends) != 2:
        if in_service and all(is_closed):
            raise segment.error("lacks a node at one end; add the model's topology (TP) profile")
        if in_service:
            _warn_of_open_line(draft, segment)
        return None
    if draft.buses[ends[0]].vn_kv != draft.buses[ends[1]].vn_kv > 0:
        if in_service and all(is_closed):
            _add_lumped(draft, segment, ends[0], ends[1])
            draft.warnings.append(
                f"The line {segment.name} joins two voltage levels: it is lumped, and never "
                "faulted. Correct its nodes' base voltages."
            )
        elif in_service:
            _warn_of_open_line(draft, segment)
        return None
    base_ohm = draft.base_ohm(ends[0])
    z_pu = complex(segment.number("r"), segment.number("x", NAN)) / base_ohm
    line = draft.add_line(ends[0], ends[1], z_pu, segment.pair("gch", "bch") * base_ohm)
    line.in_service = in_service
    line.label = segment.name
    line.length_km = segment.number("length") or NAN
    if segment.number("x0") > 0:
        line.z0_pu = segment.pair("r0", "x0") / base_ohm
        line.y0_pu = segment.pair("g0ch", "b0ch") * base_ohm if "b0ch" in segment.values else None
    if in_service and not all(is_closed):  # it stays energised from its other end
        bus = draft.buses[ends[is_closed.index(False)]]
        open_end = draft.add_bus(
            f"{bus.name} (open end of {segment.name or segment.key})", bus.vn_kv
        )
        setattr(line, "to_bus" if is_closed[0] else "from_bus", open_end)
    return line


def _warn_of_open_line(draft: Draft, segment: Item) -> None:
    draft.warnings.append(
        f"The line {segment.name or segment.key} is left out: its open end has no node of its "
        "voltage. Correct that node, if a fault may be on the line."
    )


def _series_elements(model: Model, draft: Draft, nodes: Nodes) -> None:
    uneven = []
    protected = []
    for element in model.all("SeriesCompensator", "EquivalentBranch"):
        ends = [end for end in map(nodes.connected_bus, terminals_of(element)) if end is not None]
        if len(ends) == 2 and is_in_service(element):
            _add_lumped(draft, element, ends[0], ends[1])
            forward_ohm = element.pair("r", "x")
            backward_ohm = element.pair("r21", "x21") or forward_ohm
            if abs(backward_ohm - forward_ohm) > _BOTH_WAYS_AGREE_WITHIN * abs(forward_ohm):
                uneven.append(element.name)
            if element.flag("varistorPresent", False):
                protected.append(element.name)
    draft.warn(
        "Equivalent branches that differ by direction",
        uneven,
        "r and x serve both ways; check faults near them",
    )
    warn_of_varistors(draft, protected)


def _add_lumped(draft: Draft, element: Item, near: int, far: int) -> None:
    """Its ohms know of no ratio, so a tap makes up for unequal base voltages."""
    base_ohm = draft.base_ohm(far)
    z0_ohm = element.pair("r0", "x0") or element.pair("zeroR12", "zeroX12")
    z_pu = not_zero(element.pair("r", "x") / base_ohm)
    draft.add_series(near, far, z_pu, z0_ohm / base_ohm or None)
    draft.branches[-1].y_pu = element.pair("gch", "bch") * base_ohm
    draft.branches[-1].tap = complex(draft.buses[far].vn_kv / draft.buses[near].vn_kv)


def _couplings(model: Model, draft: Draft, lines: dict[str, DraftLine]) -> None:
    pairs: dict[frozenset[int], DraftCoupling] = {}
    partial = []
    strays = []
    for mutual in model.all("MutualCoupling"):
        terminals = [mutual.target(name) for name in ("First_Terminal", "Second_Terminal")]
        segments = [terminal.target("ConductingEquipment") for terminal in terminals]
        first, second = (lines.get(segment.key) for segment in segments)
        if first and second and first is not second:
            starts = [terminals_of(v)[0] is end for v, end in zip(segments, terminals, strict=True)]
            base_ohm = (draft.base_ohm(first.from_bus) * draft.base_ohm(second.from_bus)) ** 0.5
            coupling = DraftCoupling(first, second, 0j)
            coupling = pairs.setdefault(frozenset((id(first), id(second))), coupling)
            sign = 1 if starts[0] == starts[1] else -1
            coupling.z0_pu += sign * mutual.pair("r0", "x0") / base_ohm
            if _covers_part(mutual, "1", first) or _covers_part(mutual, "2", second):
                partial.append(f"{first.name} with {second.name}")
        else:
            strays.append(mutual.name or mutual.key)
    draft.couplings += pairs.values()
    warn_of_couplings(draft, strays, partial)


def _covers_part(mutual: Item, side: str, line: DraftLine) -> bool:
    coupled_km = abs(mutual.number(f"distance{side}2") - mutual.number(f"distance{side}1"))
    return 0 < coupled_km < _WHOLE_LINE_SHARE * line.length_km
