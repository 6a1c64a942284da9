"""Draft a line file from what the records' own headers say of the line."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from faultloc.core.errors import InputError
from faultloc.files.atomic import write_text
from faultloc.files.text import fold, read_bytes
from faultloc.line.inputs.channels import choose, kind_of, live_sets
from faultloc.line.inputs.line_file import unnamed_end
from faultloc.records.comtrade.read import find_file, read_record
from faultloc.records.record import TRAVELLING_WAVE_HZ, Channel, Record

_OHM_A_UNIT = {"km": (0.2, 0.55), "mi": (0.55, 1.0)}  # X1 of an overhead line
_USUAL_OHM_PER_KM = 0.45


@dataclass(frozen=True)
class _Stated:
    """`lines` of YAML for the top of the file, and the line's currents if the header has them."""

    lines: list[str]
    currents: list[Channel] | None = None


def write_draft(path: Path, paths: Sequence[Path | None]) -> bool:
    """Returns whether a header gave the line's data. An existing file is never replaced."""
    if path.exists():
        raise InputError(f"{path}: it exists, and a draft would replace it; choose another name")
    records = [None if each is None else read_record(each) for each in paths]
    stated = [(_sel_settings(each) or _model_file(each)) if each else None for each in records]
    found = next(filter(None, stated), None)
    blank = ["length_km:", "z1_ohm:  # [R, X] of the whole line, primary", "z0_ohm:"]
    lines = [*(found.lines if found else blank), "ends:"]
    stations = [r.station.strip() if r and "FID=" not in r.station else "" for r in records]
    for end, (record, own) in enumerate(zip(records, stated, strict=True)):
        is_unique = [fold(each) for each in stations].count(fold(stations[end])) == 1
        name = stations[end] if stations[end] and is_unique else unnamed_end(end)
        lines.append(f"  - name: {_flow(name)}")
        for is_voltage in (False, True) if record else ():
            assert record
            known = own.currents if own and not is_voltage else None
            lines += _channel_lines(record, is_voltage, known)
    if len(records) < 2:
        lines.append(f"  - name: {unnamed_end(1)}")
    write_text(path, "\n".join(lines) + "\n")
    return found is not None


def _flow(value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=math.inf)
    return " ".join(text.split("\n")).strip()[1:-1]


def _channel_lines(record: Record, is_voltage: bool, known: list[Channel] | None) -> list[str]:
    """The set that makes sense, or else the one that changes most, with the others as comments."""
    is_fast = record.highest_rate_hz > TRAVELLING_WAVE_HZ and not is_voltage
    try:
        sets = [known or choose(record, None, is_voltage, in_any_unit=is_fast) or []]
    except InputError:
        sets = sorted(live_sets(record, is_voltage), key=_peak, reverse=True)
    folded = [fold(channel.name) for channel in record.channels]
    numbers = {id(channel): number for number, channel in enumerate(record.channels, 1)}
    lines: list[str] = []
    for three in filter(None, sets):
        names = [c.name if folded.count(fold(c.name)) <= 1 else numbers[id(c)] for c in three]
        lines.append(f"    {'# ' if lines else ''}{kind_of(is_voltage)}: {_flow(names)}")
    if len(lines) > 1:
        lines[0] += "  # CHECK: the largest of several"
    return lines


def _peak(channels: list[Channel]) -> float:
    return float(np.nan_to_num(abs(np.array([each.values for each in channels]))).max())


def _sel_settings(record: Record) -> _Stated | None:
    """From lines such as `Z1MAG = 1.78`, `Z1MAG := 1.78` or `"Z1MAG",1.78`."""

    def setting(*names: str) -> float | None:
        for name in names:
            if match := re.search(rf'(?<!\w){name}"?\s*(?::?=|,)\s*"?(\d+\.?\d*)', record.header):
                return float(match[1])
        return None

    z1, z1_deg, z0, z0_deg = map(setting, ("Z1MAG", "Z1ANG", "Z0MAG", "Z0ANG"))
    length = setting("LL", "LLR")
    ct_ratio = setting("CTR", "CTRW")
    vt_ratio = setting("PTR", "PTRY")
    if not (z1 and z1_deg and z0 and z0_deg and length and ct_ratio and vt_ratio):
        return None
    x1_ohm = z1 * math.sin(math.radians(z1_deg)) * vt_ratio / ct_ratio
    return _Stated(
        [
            _length_line(length, x1_ohm),
            f"z1_secondary_ohm: {{magnitude: {z1:g}, angle_deg: {z1_deg:g}}}",
            f"z0_secondary_ohm: {{magnitude: {z0:g}, angle_deg: {z0_deg:g}}}",
            f"ct_ratio: {ct_ratio:g}",
            f"vt_ratio: {vt_ratio:g}",
        ],
        _sel_currents(record),
    )


def _sel_currents(record: Record) -> list[Channel] | None:
    """A relay on two breakers says in LINEI whether the line's current is their sum."""
    if not re.search(r'(?<!\w)LINEI"?\s*(?::?=|,)\s*"?COMB', record.header):
        return None
    try:
        return choose(record, tuple(f"I{phase}W+I{phase}X" for phase in "ABC"), is_voltage=False)
    except InputError:
        return None


def _length_line(length: float, x1_ohm: float) -> str:
    """A relay's LL has no unit, and is often 1 or 100 for the whole line."""
    units = [unit for unit, (low, high) in _OHM_A_UNIT.items() if low <= x1_ohm / length < high]
    if units:
        return f"length_{units[0]}: {length:g}  # CHECK: the relay's LL, which may be km, mi or %"
    guess_km = x1_ohm / _USUAL_OHM_PER_KM
    return f"length_km: {guess_km:.3g}  # CHECK: a guess from X1, as LL = {length:g} is no length"


def _model_file(record: Record) -> _Stated | None:
    """From the .dmf beside a Chinese recorder's files: the line with the largest current.

    It is searched as text, because recorders write XML that no parser takes.
    """
    path = find_file(record.path.with_suffix(".dmf"))
    text = read_bytes(path).decode("latin-1") if path.is_file() else ""
    found = []
    for block in re.findall(r"(?s)<(?:\w+:)?Line\s.*?</(?:\w+:)?Line>", text):
        values = dict(reversed(re.findall(r'(\w+)="(\d+\.?\d*)"', block)))
        numbers = [int(float(values.get(f"i{phase}_idx", 0))) for phase in "abc"]
        has_data = all(float(values.get(key, 0)) for key in ("LinLen", "x1", "x0"))
        if has_data and all(0 < number <= len(record.channels) for number in numbers):
            lines = [
                f"length_km: {values['LinLen']}  # CHECK: the line with the largest current",
                f"z1_ohm_per_km: [{values.get('r1', 0)}, {values['x1']}]",
                f"z0_ohm_per_km: [{values.get('r0', 0)}, {values['x0']}]",
            ]
            found.append(_Stated(lines, [record.channels[number - 1] for number in numbers]))
    return max(found, key=lambda each: _peak(each.currents or []), default=None)
