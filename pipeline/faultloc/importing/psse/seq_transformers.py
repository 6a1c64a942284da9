"""The transformers of a .seq file: connection codes, zero-sequence and neutral impedances.

Codes below 10 are the older ones, with a single grounding impedance. Those from 11 on have one for
each winding. docs/networks.md has the table, and says what each code's reading rests on.
"""

from dataclasses import dataclass

from faultloc.importing.draft import DraftBranch, Gap
from faultloc.importing.equivalents import not_zero, share_neutral, star_of
from faultloc.importing.psse.case import Case, Transformer
from faultloc.importing.psse.records import Record
from faultloc.importing.psse.transformers import transformer_records

_SERIES, _NEAR_GROUND, _FAR_GROUND = ("YN", "YN"), ("YN", "D"), ("D", "YN")
_WINDINGS = {
    **dict.fromkeys((1, 5, 8, 9, 11, 15, 18, 19, 20, 21, 22), _SERIES),
    **dict.fromkeys((2, 6, 12, 16), _NEAR_GROUND),
    **dict.fromkeys((3, 7, 13, 17), _FAR_GROUND),
    **dict.fromkeys((4, 14), ("Y", "Y")),
}
# A three-winding code stands for a two-winding code on each leg, whose far end is the star point.
_LEGS = {1: "511", 2: "113", 3: "313", 4: "333", 5: "121", 6: "111"}
_LEGS |= {code + 10: legs for code, legs in _LEGS.items()} | {11: "111", 17: "113", 18: "113"}
_LEG_DIGITS = set("1234567")
_GROUNDED_AUTO, _UNGROUNDED_AUTO = 17, 18  # with a delta tertiary
_OPEN_NEUTRAL_PU = 1000j  # stands for no connection, which a star of three legs cannot hold
# With more than their one series impedance, these codes' circuits are not confirmed.
_UNCONFIRMED = (5, 6, 7, 8, 9, 15, 16, 17, 18, 19, 20, 22)


@dataclass
class _Data:
    """A record's impedances, one for each winding.

    `z0_pu` is on our base. The others are as the file has them, and `scales` take them to our base
    on each winding's bus.
    """

    code: int
    z0_pu: list[complex]
    groundings: list[complex]
    neutral: complex
    scales: list[float]


def read_transformers(case: Case, records: list[Record], version: int) -> None:
    in_raw = {_any_order(records[0]) for records in transformer_records(case)}
    in_service = {(frozenset(key[:3]), key[3]): v for key, v in case.transformers.items()}
    unread, unconfirmed, strays = [], [], []
    for record in records:
        key = (record.bus(0), record.bus(1), record.bus(2), record.name(3))
        name = "-".join(str(number) for number in key[:3] if number)
        if transformer := case.transformers.get(key):
            data = _read_data(case, transformer, record, version)
            name += f" (code {data.code})"
            if not _is_known(data):
                unread.append(Gap(name, transformer.branches))
                continue
            if not _is_confirmed(data):
                unconfirmed.append(Gap(name, transformer.branches))
            set_zero_sequence = _set_pair if len(transformer.ends) == 2 else _set_legs
            set_zero_sequence(case, transformer, data)
        elif _any_order(record) in in_service:
            unread.append(Gap(name, in_service[_any_order(record)].branches))
        elif _any_order(record) not in in_raw:
            strays.append(name)
    fix = "give `vector_group` and `z0_z1`"
    draft = case.draft
    draft.warn_unless_given(
        "vector_group",
        "Transformers with an unknown connection code, or their buses in another order than in RAW",
        unread,
        f"their .seq record is not used; {fix}",
    )
    draft.warn_unless_given(
        "vector_group",
        "Transformers whose zero-sequence circuit is not confirmed",
        unconfirmed,
        "their grounding impedances are placed as docs/networks.md shows; compare a ground fault "
        f"near them with your own program's, or {fix}",
    )
    draft.warn(
        "Transformers in the .seq file that the case lacks", strays, "check that the files match"
    )
    named = {_any_order(record) for record in records}
    draft.warn_unless_given(
        "vector_group",
        "Transformers that the .seq file lacks",
        [Gap(v.name, v.branches) for key, v in in_service.items() if key not in named],
        f"their zero sequence is assumed; {fix}",
    )


def _any_order(record: Record) -> tuple[frozenset[int], str]:
    return frozenset(record.bus(position) for position in range(3)), record.name(3)


def _read_data(case: Case, transformer: Transformer, record: Record, version: int) -> _Data:
    count = len(transformer.ends)
    on_system = [case.z_scale] * count
    if version < 33:
        code = int(record.number(4, 4))
        z0_pu = [record.pair(7 + 2 * w) * case.z_scale for w in range(count)]
        groundings = [record.pair(5)] + [0j] * (count - 1)
        if count == 2 and code == 8:  # its second impedance is the second grounding
            z0_pu[1], groundings[1] = 0j, record.pair(9)
        return _Data(code, z0_pu, groundings, 0j, on_system)
    on_winding = transformer.z_scales * count if count == 2 else transformer.z_scales
    is_on_winding = record.number(4, 1) == 2
    scales = on_winding if is_on_winding else on_system
    z0_pu = [record.pair(9 + 4 * w) * scales[w] for w in range(count)]
    if is_on_winding and count == 3 and any(z0_pu):  # then they are between pairs of windings
        z0_pu = star_of(*z0_pu)
    groundings = [record.pair(7 + 4 * w) for w in range(count)]
    neutral = record.pair(7 + 4 * count)
    scales = on_winding if record.number(5, 1) == 2 else on_system
    if record.number(5, 1) == 3 and (any(groundings) or neutral):  # in ohms
        scales = [1 / case.base_ohm(record, end) for end in transformer.ends]
    return _Data(int(record.number(6, 4)), z0_pu, groundings, neutral, scales)


def _leg_codes(code: int) -> list[int]:
    digits = _LEGS.get(code, str(code))
    return [int(digit) for digit in digits] if len(digits) == 3 and {*digits} <= _LEG_DIGITS else []


def _is_known(data: _Data) -> bool:
    return data.code in _WINDINGS if len(data.z0_pu) == 2 else bool(_leg_codes(data.code))


def _is_confirmed(data: _Data) -> bool:
    """Whether each impedance in the record has only one place where it can go."""
    if len(data.z0_pu) == 2:
        if data.code in (2, 3, 12, 13) and all(data.groundings):  # only one winding has a neutral
            return False
        is_plain = data.code not in _UNCONFIRMED or not any(data.groundings)
        return is_plain and not (data.neutral or data.z0_pu[1])
    has_one_for_each = 11 <= data.code <= _GROUNDED_AUTO
    is_plain = has_one_for_each or not any(data.groundings)
    return is_plain and data.code != _UNGROUNDED_AUTO and not data.neutral


def _to_earth(z_pu: complex) -> complex:
    """The admittance of a path to earth. No impedance at all means no path."""
    return 1 / z_pu if z_pu else 0j


def _set_pair(case: Case, transformer: Transformer, data: _Data) -> None:
    [branch] = transformer.branches
    code = data.code
    first_pu, second_pu = (z_pu * transformer.far_ratio**2 for z_pu in data.z0_pu)
    near, far = data.groundings
    # Where one grounding impedance is used, it may stand in either winding's field.
    if code in (2, 7, 12):
        near, far = near or far, 0j
    elif code in (3, 5, 6, 13, 15):
        near, far = 0j, far or near
    near_pu, far_pu = near * data.scales[0], far * data.scales[1]
    behind_tap = 1 / abs(branch.tap) ** 2
    branch.windings = _WINDINGS[code]
    branch.z0_pu = first_pu or None
    branch.neutrals_pu = (near_pu, far_pu)
    if code in (5, 6, 7, 8, 15):
        branch.neutrals_pu = (0j, 0j)
        branch.earthing_pu = (_to_earth(3 * near_pu * behind_tap), _to_earth(3 * far_pu))
    elif code == 16:
        branch.earthing_pu = (0j, _to_earth(second_pu + 3 * far_pu))
    elif code == 17:
        branch.z0_pu = second_pu or first_pu or None
        earthing_pu = first_pu if second_pu else 0j
        branch.earthing_pu = (_to_earth(earthing_pu + 3 * near_pu * behind_tap), 0j)
    elif code in (9, 19):
        middle_pu = data.neutral * data.scales[0] or 3 * (near_pu or far_pu)
        _set_tee(branch, first_pu, second_pu, middle_pu)
    elif code == 20:
        near_arm_pu = first_pu + 3 * near_pu * behind_tap
        _set_tee(branch, near_arm_pu, second_pu + 3 * far_pu, data.neutral * data.scales[0])
    elif code in (18, 21, 22):
        _set_tee(branch, first_pu, second_pu, data.neutral * data.scales[0] if code == 18 else 0j)
        _ground_autotransformer(case, transformer, data)


def _set_tee(branch: DraftBranch, near_pu: complex, far_pu: complex, middle_pu: complex) -> None:
    """Two arms in series, with a path to earth between them, as the equivalent pi."""
    branch.neutrals_pu = (0j, 0j)
    if not (middle_pu and (near_pu or far_pu)):
        branch.z0_pu = near_pu + far_pu or None
        return
    products = not_zero(near_pu * far_pu / middle_pu + near_pu + far_pu) * middle_pu
    branch.z0_pu = products / middle_pu
    branch.earthing_pu = (far_pu / products, near_pu / products)


def _set_legs(case: Case, transformer: Transformer, data: _Data) -> None:
    codes = _leg_codes(data.code)
    groundings_pu = [z * scale for z, scale in zip(data.groundings, data.scales, strict=True)]
    if not 11 <= data.code <= _UNGROUNDED_AUTO and not any(data.groundings[1:]):
        # The single grounding impedance belongs to the first winding with a path to earth.
        grounded = next((w for w, code in enumerate(codes) if code not in (1, 4)), 0)
        groundings_pu[0], groundings_pu[grounded] = 0j, groundings_pu[0]
    for leg, code, z0_pu, grounding_pu in zip(
        transformer.branches, codes, data.z0_pu, groundings_pu, strict=True
    ):
        leg.windings = ("Y", "YN") if code == 4 else _WINDINGS[code]
        leg.z0_pu = not_zero(z0_pu) if any(data.z0_pu) else None
        if code in (1, 2):
            leg.neutrals_pu = (grounding_pu, 0j)
        elif code == 3:
            leg.neutrals_pu = (0j, grounding_pu)
        elif code in (5, 6):
            leg.earthing_pu = (0j, _to_earth(3 * grounding_pu))
        elif code == 7:
            leg.earthing_pu = (_to_earth(3 * grounding_pu / abs(leg.tap) ** 2), 0j)
    if data.code in (_GROUNDED_AUTO, _UNGROUNDED_AUTO):
        _ground_autotransformer(case, transformer, data)


def _ground_autotransformer(case: Case, transformer: Transformer, data: _Data) -> None:
    """Its one neutral impedance may stand in the field of either side."""
    draft = case.draft
    side = 0 if data.groundings[0] else 1
    neutral_pu = data.groundings[side] * data.scales[side]
    if len(transformer.ends) == 3 and data.code == _UNGROUNDED_AUTO:
        neutral_pu = _OPEN_NEUTRAL_PU
    if neutral_pu and all(draft.buses[end].vn_kv > 0 for end in transformer.ends[:2]):
        neutral_ohm = neutral_pu * draft.base_ohm(transformer.ends[side])
        share_neutral(draft, transformer.branches, neutral_ohm)
