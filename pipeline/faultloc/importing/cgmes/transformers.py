"""CGMES transformers. Each winding is an ideal ratio at its bus, and then its impedance."""

import cmath
import math
from dataclasses import dataclass

from faultloc.grid.network import BASE_MVA
from faultloc.importing.cgmes.nodes import Nodes, is_in_service
from faultloc.importing.cgmes.objects import Item, Model
from faultloc.importing.draft import Draft, DraftBranch, DraftGround, DraftShunt
from faultloc.importing.equivalents import not_zero, share_neutral
from faultloc.importing.omissions import warn_of_idle_ground_sources

_PHASE_CHANGERS = tuple(
    f"PhaseTapChanger{kind}" for kind in ("Linear", "Symmetrical", "Asymmetrical", "Tabular")
)


@dataclass
class _Winding:
    """Impedances are in per unit of its rated voltage. `ratio` is to its bus's base voltage.

    `tap_factors` are those by which its tap changers have scaled R and X.
    """

    bus: int | None
    ratio: complex
    z_pu: complex
    z0_pu: complex
    y_pu: complex
    connection: str
    neutral_pu: complex
    clock: int
    is_auto: bool
    tap_factors: complex
    y0_pu: complex


def read_transformers(model: Model, draft: Draft, nodes: Nodes) -> None:
    untabled = []
    idle = []
    for transformer in sorted(model.all("PowerTransformer"), key=lambda v: (v.name, v.key)):
        ends = transformer.sources("PowerTransformer", "PowerTransformerEnd")
        ends.sort(key=lambda end: end.number("endNumber"))
        buses = [nodes.connected_bus(end.target("Terminal")) for end in ends]
        if not is_in_service(transformer):
            continue
        if len(ends) < 2:
            raise transformer.error("has fewer than two ends; export the EQ profile again")
        windings = [_winding(draft, end, bus) for end, bus in zip(ends, buses, strict=True)]
        closed = [(v.bus, v.connection) for v in windings if v.bus is not None]
        if len(closed) < 2:
            if closed and closed[0][1] == "YN" and any(v.connection == "D" for v in windings):
                idle.append(draft.gap_at(closed[0][0], transformer.name))
            continue
        count = len(draft.branches)
        if len(windings) == 2:
            _add_pair(draft, *windings)
        else:
            _add_star(draft, transformer, windings)
        _ground_autotransformer(draft, draft.branches[count:], windings)
        changers = [changer for end in ends for changer in _changers(end)]
        if any(_lacks_its_point(changer) for changer in changers):
            untabled.append(transformer.name or transformer.key)
    warn_of_idle_ground_sources(draft, idle)
    draft.warn(
        "Transformers whose tap is missing from their table",
        untabled,
        "the step's ratio and impedance are not known; add the table's point",
    )


def _ground_autotransformer(
    draft: Draft, branches: list[DraftBranch], windings: list[_Winding]
) -> None:
    """Its two sides have one neutral, whose impedance either end may state."""
    sides = windings[:2]
    is_whole = len(branches) == (1 if len(windings) == 2 else 3)
    if not (is_whole and any(side.is_auto for side in sides)):
        return
    neutrals_ohm = [v.neutral_pu * draft.base_ohm(v.bus) for v in sides if v.bus is not None]
    if any(neutrals_ohm) and all(side.connection == "YN" for side in sides):
        share_neutral(draft, branches, neutrals_ohm[0] or neutrals_ohm[1])


def _add_pair(draft: Draft, first: _Winding, second: _Winding) -> None:
    assert first.bus is not None and second.bus is not None
    to_far_side = abs(second.ratio) ** 2
    z_pu = first.z_pu + second.z_pu
    for winding in (first, second):
        if not winding.z_pu:  # the other end holds the whole impedance
            z_pu = _scaled(z_pu, winding.tap_factors)
    z_pu = not_zero(z_pu * to_far_side)
    branch = DraftBranch(first.bus, second.bus, z_pu, tap=first.ratio / second.ratio)
    branch.z0_pu = (first.z0_pu + second.z0_pu) * to_far_side or None
    if first.connection and second.connection:
        branch.windings = (first.connection, second.connection)
    branch.neutrals_pu = (first.neutral_pu, second.neutral_pu)
    branch.clock = second.clock - first.clock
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
        leg.clock = windings[0].clock - winding.clock
        leg.is_leg = True
        draft.branches.append(leg)
        _add_magnetising(draft, winding)


def _add_magnetising(draft: Draft, winding: _Winding) -> None:
    if winding.bus is not None:
        s_mva = BASE_MVA * winding.y_pu.conjugate() / abs(winding.ratio) ** 2
        draft.shunts.append(DraftShunt(winding.bus, s_mva))
        if winding.connection == "YN" and winding.y0_pu:
            z0_pu = abs(winding.ratio) ** 2 / winding.y0_pu + 3 * winding.neutral_pu
            draft.grounds.append(DraftGround(winding.bus, 1 / z0_pu))


def _winding(draft: Draft, end: Item, bus: int | None) -> _Winding:
    bus_kv = end.number("ratedU", 1) if bus is None else draft.buses[bus].vn_kv
    rated_kv = end.number("ratedU") or bus_kv
    ratio = complex(rated_kv / bus_kv)
    tap_factors = 1 + 1j
    for changer in _changers(end):
        turns, factors = _at_step(changer, end.number("x"))
        tap_factors = _scaled(tap_factors, factors)
        ratio *= turns
    base_ohm = rated_kv**2 / BASE_MVA
    kind = end.choice("connectionKind").upper()
    connection = {"A": "Y", "I": ""}.get(kind[:1], kind[:1])
    if connection in ("Y", "Z") and end.flag("grounded", kind in ("YN", "ZN", "A")):
        connection += "N"
    return _Winding(
        bus,
        ratio,
        _scaled(end.pair("r", "x"), tap_factors) / base_ohm,
        end.pair("r0", "x0") / base_ohm,
        end.pair("g", "b") * base_ohm,
        connection,
        end.pair("rground", "xground") * BASE_MVA / bus_kv**2,
        round(end.number("phaseAngleClock")),
        kind == "A",
        tap_factors,
        complex(end.number("g0"), -abs(end.number("b0"))) * base_ohm,
    )


def _changers(end: Item) -> list[Item]:
    return end.sources("TransformerEnd", "RatioTapChanger", *_PHASE_CHANGERS)


def _step(changer: Item) -> float:
    """The solved step, or else the set one."""
    step = changer.number("step", changer.number("normalStep", changer.number("neutralStep")))
    for solved in changer.sources("TapChanger", "SvTapStep"):
        step = solved.number("position", step)
    return step


def _table(changer: Item) -> tuple[Item, Item | None]:
    """The changer's table, which has no key if it names none, and the point of its step."""
    kind = "RatioTapChangerTable" if changer.kind == "RatioTapChanger" else "PhaseTapChangerTable"
    table = changer.target(kind)
    points = table.sources(kind, f"{kind}Point")
    return table, next((v for v in points if v.number("step") == round(_step(changer))), None)


def _lacks_its_point(changer: Item) -> bool:
    table, point = _table(changer)
    return point is None and bool(table.key or changer.kind.endswith("Tabular"))


def _at_step(changer: Item, x_ohm: float) -> tuple[complex, complex]:
    """The factor on the winding's turns at the changer's step, and those on its R and X."""
    if point := _table(changer)[1]:
        turns = cmath.rect(point.number("ratio", 1) or 1, math.radians(point.number("angle")))
        return turns, 1 + 1j + point.pair("r", "x") / 100
    neutral = changer.number("neutralStep")
    turns = _turns(changer, _step(changer) - neutral)
    most_steps = max(abs(changer.number(limit) - neutral) for limit in ("lowStep", "highStep"))
    widest = cmath.phase(_turns(changer, most_steps))
    # xMin should be the winding's own x, which holds where they differ. So only the ratio is used.
    least_ohm = changer.number("xMin") or x_ohm
    if not (widest and changer.number("xMax") > least_ohm > 0):
        return turns, 1 + 1j
    # A phase shifter's reactance grows with the square of its quadrature voltage.
    is_asymmetrical = changer.kind.endswith("Asymmetrical")
    size = math.tan if is_asymmetrical else lambda angle: math.sin(angle / 2)
    share = (size(cmath.phase(turns)) / size(widest)) ** 2
    return turns, complex(1, 1 + (changer.number("xMax") / least_ohm - 1) * share)


def _scaled(z: complex, factors: complex) -> complex:
    return complex(z.real * factors.real, z.imag * factors.imag)


def _turns(changer: Item, steps: float) -> complex:
    if changer.kind == "RatioTapChanger":
        return 1 + steps * changer.number("stepVoltageIncrement") / 100
    added = steps * changer.number("voltageStepIncrement") / 100
    if changer.kind.endswith("Asymmetrical"):
        return 1 + cmath.rect(added, math.radians(changer.number("windingConnectionAngle")))
    if changer.kind.endswith("Symmetrical"):
        return cmath.rect(1, 2 * math.atan(added / 2))
    return cmath.rect(1, math.radians(steps * changer.number("stepPhaseShiftIncrement")))
