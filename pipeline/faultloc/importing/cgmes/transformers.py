"""CGMES transformers. Each winding is an ideal ratio at its bus, and then its impedance."""

import cmath
import math
from dataclasses import dataclass

from faultloc.grid.network import BASE_MVA
from faultloc.importing.cgmes.clocks import Lag, turn_by_clocks
from faultloc.importing.cgmes.nodes import Nodes, is_in_service
from faultloc.importing.cgmes.objects import Item, Model
from faultloc.importing.draft import Draft, DraftBranch, DraftShunt
from faultloc.importing.equivalents import not_zero

_PHASE_CHANGERS = tuple(
    f"PhaseTapChanger{kind}" for kind in ("Linear", "Symmetrical", "Asymmetrical", "Tabular")
)


@dataclass
class _Winding:
    """Impedances are in per unit of its rated voltage. `ratio` is to its bus's base voltage."""

    bus: int | None
    ratio: complex
    z_pu: complex
    z0_pu: complex
    y_pu: complex
    connection: str
    neutral_pu: complex


def read_transformers(model: Model, draft: Draft, nodes: Nodes) -> None:
    lags: list[Lag] = []
    for transformer in sorted(model.all("PowerTransformer"), key=lambda v: (v.name, v.key)):
        ends = transformer.sources("PowerTransformer", "PowerTransformerEnd")
        ends.sort(key=lambda end: end.number("endNumber"))
        buses = [nodes.connected_bus(end.target("Terminal")) for end in ends]
        if not is_in_service(transformer) or sum(bus is not None for bus in buses) < 2:
            continue
        windings = [_winding(draft, end, bus) for end, bus in zip(ends, buses, strict=True)]
        if len(windings) == 2:
            _add_pair(draft, *windings)
        else:
            _add_star(draft, transformer, windings)
        (near, near_hours), *others = (
            (bus, round(end.number("phaseAngleClock")))
            for end, bus in zip(ends, buses, strict=True)
            if bus is not None
        )
        lags += [Lag(near, far, hours - near_hours, transformer.name) for far, hours in others]
    turn_by_clocks(draft, lags)


def _add_pair(draft: Draft, first: _Winding, second: _Winding) -> None:
    assert first.bus is not None and second.bus is not None
    to_far_side = abs(second.ratio) ** 2
    z_pu = not_zero((first.z_pu + second.z_pu) * to_far_side)
    branch = DraftBranch(first.bus, second.bus, z_pu, tap=first.ratio / second.ratio)
    branch.z0_pu = (first.z0_pu + second.z0_pu) * to_far_side or None
    if first.connection and second.connection:
        branch.windings = (first.connection, second.connection)
    branch.neutrals_pu = (first.neutral_pu, second.neutral_pu)
    draft.branches.append(branch)
    for winding in (first, second):
        _add_magnetising(draft, winding)


def _add_star(draft: Draft, transformer: Item, windings: list[_Winding]) -> None:
    name = f"star of {transformer.name or transformer.key}"
    if any(bus.name == name for bus in draft.buses):
        name += f" ({transformer.key})"
    star = draft.add_bus(name, max(draft.buses[v.bus].vn_kv for v in windings if v.bus is not None))
    has_z0 = any(winding.z0_pu for winding in windings)
    for w, winding in enumerate(windings):
        if winding.bus is None and winding.connection != "D":
            continue
        if winding.bus is None:  # an idle delta still carries the zero sequence
            winding.bus = draft.add_bus(f"{name}, open end {w + 1}", draft.buses[star].vn_kv)
        leg = DraftBranch(winding.bus, star, not_zero(winding.z_pu), tap=winding.ratio)
        leg.z0_pu = not_zero(winding.z0_pu) if has_z0 else None
        leg.windings = (winding.connection, "YN") if winding.connection else None
        leg.neutrals_pu = (winding.neutral_pu, 0j)
        draft.branches.append(leg)
        _add_magnetising(draft, winding)


def _add_magnetising(draft: Draft, winding: _Winding) -> None:
    if winding.bus is not None:
        s_mva = BASE_MVA * winding.y_pu.conjugate() / abs(winding.ratio) ** 2
        draft.shunts.append(DraftShunt(winding.bus, s_mva))


def _winding(draft: Draft, end: Item, bus: int | None) -> _Winding:
    bus_kv = end.number("ratedU", 1) if bus is None else draft.buses[bus].vn_kv
    rated_kv = end.number("ratedU") or bus_kv
    ratio = complex(rated_kv / bus_kv)
    z_ohm = end.pair("r", "x")
    for changer in end.sources("TransformerEnd", "RatioTapChanger", *_PHASE_CHANGERS):
        turns, z_ohm = _at_step(changer, z_ohm)
        ratio *= turns
    base_ohm = rated_kv**2 / BASE_MVA
    kind = end.choice("connectionKind").upper()
    connection = {"A": "Y", "I": ""}.get(kind[:1], kind[:1])
    if connection in ("Y", "Z") and end.flag("grounded", kind in ("YN", "ZN", "A")):
        connection += "N"
    return _Winding(
        bus,
        ratio,
        z_ohm / base_ohm,
        end.pair("r0", "x0") / base_ohm,
        end.pair("g", "b") * base_ohm,
        connection,
        end.pair("rground", "xground") * BASE_MVA / bus_kv**2,
    )


def _at_step(changer: Item, z_ohm: complex) -> tuple[complex, complex]:
    """The factor on the winding's turns, and its impedance, at the solved or else the set step."""
    neutral = changer.number("neutralStep")
    step = changer.number("step", changer.number("normalStep", neutral))
    for solved in changer.sources("TapChanger", "SvTapStep"):
        step = solved.number("position", step)
    kind = "Ratio" if changer.kind == "RatioTapChanger" else "Phase"
    table = changer.target(f"{kind}TapChangerTable")
    points = table.sources(table.kind, f"{kind}TapChangerTablePoint")
    if point := next((each for each in points if each.number("step") == round(step)), None):
        turns = cmath.rect(point.number("ratio", 1) or 1, math.radians(point.number("angle")))
        change = point.pair("r", "x") / 100
        return turns, complex(z_ohm.real * (1 + change.real), z_ohm.imag * (1 + change.imag))
    turns = _turns(changer, step - neutral)
    reach = max(abs(changer.number(limit) - neutral) for limit in ("lowStep", "highStep"))
    widest = cmath.phase(_turns(changer, reach))
    least_ohm = changer.number("xMin") or z_ohm.imag
    if widest and changer.number("xMax") >= least_ohm > 0 < z_ohm.imag:
        # A phase shifter's reactance grows with the square of its quadrature voltage.
        is_asymmetrical = changer.kind.endswith("Asymmetrical")
        size = math.tan if is_asymmetrical else lambda angle: math.sin(angle / 2)
        share = (size(cmath.phase(turns)) / size(widest)) ** 2
        z_ohm = complex(z_ohm.real, least_ohm + (changer.number("xMax") - least_ohm) * share)
    return turns, z_ohm


def _turns(changer: Item, steps: float) -> complex:
    if changer.kind == "RatioTapChanger":
        return 1 + steps * changer.number("stepVoltageIncrement") / 100
    added = steps * changer.number("voltageStepIncrement") / 100
    if changer.kind.endswith("Asymmetrical"):
        return 1 + cmath.rect(added, math.radians(changer.number("windingConnectionAngle")))
    if changer.kind.endswith("Symmetrical"):
        return cmath.rect(1, 2 * math.atan(added / 2))
    return cmath.rect(1, math.radians(steps * changer.number("stepPhaseShiftIncrement")))
