"""The transformers of a .seq file: connection codes, zero-sequence and neutral impedances."""

from faultloc.grid.network import BASE_MVA
from faultloc.importing.equivalents import not_zero, star_of
from faultloc.importing.psse.case import Case, Transformer
from faultloc.importing.psse.records import Record

# Each winding by the connection code's last digit, for codes 1 to 4 and 11 to 14.
_TWO_WINDINGS = {1: ("YN", "YN"), 2: ("YN", "D"), 3: ("D", "YN"), 4: ("D", "D")}
_THREE_WINDINGS = {1: ("YN",) * 3, 2: ("YN", "YN", "D"), 3: ("D", "YN", "D"), 4: ("D",) * 3}
_DIGITS = {"1": "YN", "3": "D", "4": "Y"}  # a code of three digits has one for each winding


def read_transformers(case: Case, records: list[Record], version: int) -> None:
    unread = []
    for record in records:
        numbers = (record.bus(0), record.bus(1), record.bus(2))
        transformer = case.transformers.get((*numbers, record.name(3)))
        name = "-".join(str(number) for number in numbers if number)
        if transformer is None:
            is_reordered = any(
                (sorted(key[:3]), key[3]) == (sorted(numbers), record.name(3))
                for key in case.transformers
            )
            unread += [name] * is_reordered
        elif windings := _windings(record, version, len(transformer.ends)):
            _set_zero_sequence(case, transformer, record, version, windings)
        else:
            unread.append(name)
    case.draft.warn(
        "Transformers with a rare connection code, or their buses in another order than in RAW",
        unread,
        "their .seq record is not used; give `vector_group` and `z0_z1`",
    )


def _windings(record: Record, version: int, count: int) -> tuple[str, ...] | None:
    code = int(record.number(6 if version >= 33 else 4, 4))
    if count == 3 and code > 100 and set(str(code)) <= _DIGITS.keys():
        return tuple(_DIGITS[digit] for digit in str(code))
    table = _TWO_WINDINGS if count == 2 else _THREE_WINDINGS
    return table.get(code % 10) if code < 20 else None


def _set_zero_sequence(
    case: Case, transformer: Transformer, record: Record, version: int, windings: tuple[str, ...]
) -> None:
    count = len(windings)
    pairs = transformer.records[1]
    on_system = [case.z_scale] * count
    on_winding = [BASE_MVA / (pairs.number(2 + 3 * w) or case.raw.base_mva) for w in range(3)]
    if version >= 33:
        is_on_winding = record.number(4, 1) == 2
        scales = on_winding if is_on_winding else on_system
        z0_pu = [record.pair(9 + 4 * w) * scales[w] for w in range(count)]
        if is_on_winding and count == 3 and any(z0_pu):  # then they are between pairs of windings
            z0_pu = star_of(*z0_pu)
        neutrals_pu = [record.pair(7 + 4 * w) for w in range(count)]
        for w, end in enumerate(transformer.ends):
            if neutrals_pu[w] and record.number(5, 1) == 3:  # in ohms
                neutrals_pu[w] /= case.base_ohm(record, end)
            else:
                is_own = record.number(5, 1) == 2
                neutrals_pu[w] *= on_winding[w if count == 3 else 0] if is_own else case.z_scale
    else:
        z0_pu = [record.pair(7 + 2 * w) * case.z_scale for w in range(count)]
        neutrals_pu = [0j] * count
        if "YN" in windings:
            neutrals_pu[windings.index("YN")] = record.pair(5) * case.z_scale
    for w, leg in enumerate(transformer.legs):
        if leg and count == 2:
            leg.windings = (windings[0], windings[1])
            leg.neutrals_pu = (neutrals_pu[0], neutrals_pu[1])
            leg.z0_pu = z0_pu[0] * _second_ratio(case, transformer) ** 2 or None
        elif leg:
            leg.windings = (windings[w], "YN")
            leg.neutrals_pu = (neutrals_pu[w], 0j)
            leg.z0_pu = not_zero(z0_pu[w]) if any(z0_pu) else None


def _second_ratio(case: Case, transformer: Transformer) -> float:
    """PSS/E's impedance lies between two ratios, and ours on the bus side of the second."""
    code = transformer.records[0].number(4, 1)
    winding = transformer.records[3]
    bus_kv = case.draft.buses[transformer.ends[1]].vn_kv
    if code == 1 or not bus_kv:
        return winding.number(0, 1)
    if code == 2:
        return winding.number(0, bus_kv) / bus_kv
    return winding.number(0, 1) * (winding.number(1) or bus_kv) / bus_kv
