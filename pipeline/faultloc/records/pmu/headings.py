"""What a PMU export's headings say: which two columns make a phasor, and of which phase."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from faultloc.files.tables import column_key
from faultloc.records.pmu.signals import Signals
from faultloc.records.pmu.status import status_owner

PHASES = ("A", "B", "C")

_GAP = r"[\s_.:/-]"
_PART = re.compile(
    rf"(?i)(?P<stem>.+?){_GAP}*(?P<part>mag(nitude)?|ang(le)?|(?<={_GAP})(real|imag(inary)?))"
    r"(?![a-z])(?P<rest>[^:]*)"
)
_PARTNERS = {"mag": "ang", "rea": "ima"}
_COMPONENTS = {
    **dict.fromkeys(("a", "l1"), "A"),
    **dict.fromkeys(("b", "l2"), "B"),
    **dict.fromkeys(("c", "l3", "3"), "C"),
    **dict.fromkeys(("1", "+", "pos", "positive"), "positive"),
    **dict.fromkeys(("2", "neg", "negative"), "negative"),
    **dict.fromkeys(("0", "zero"), "zero"),
}
_COMPONENT = "|".join(map(re.escape, _COMPONENTS))
_AFTER_NAME = re.compile(
    rf"(?i)(?P<name>.+?){_GAP}+(phase|ph|seq|[iv])?{_GAP}?(?P<component>{_COMPONENT})"
    rf"({_GAP}?seq(uence)?)?"
)
_BEFORE_NAME = re.compile(rf"(?i)(?P<kind>[iv])(?P<component>[abc012]){_GAP}+(?P<name>.+)")


@dataclass(frozen=True)
class Pair:
    """The columns of a magnitude and an angle, or else of a real and an imaginary part."""

    first: int
    second: int
    first_unit: tuple[str, ...]
    second_unit: tuple[str, ...]
    is_polar: bool = True

    @classmethod
    def of(cls, signals: Signals, first: int, second: int) -> "Pair":
        is_polar = not re.search(rf"(?i){_GAP}imag", signals.names[second])
        return cls(first, second, _unit(signals, first), _unit(signals, second), is_polar)


def _unit(signals: Signals, column: int) -> tuple[str, ...]:
    """The words of a row of units, or else those that end the heading."""
    name = signals.names[column]
    named = _PART.fullmatch(name)
    bracketed = re.search(r"[(\[](.*)[)\]]$", name)
    in_heading = named["rest"] if named else bracketed[1] if bracketed else ""
    words = column_key(signals.units[column] or in_heading).split("_")
    return tuple(filter(None, words))


def find_pairs(signals: Signals) -> tuple[dict[str, Pair], list[str]]:
    """Each phasor by what its headings share, and what is wrong with those that make none."""
    names = _with_phase_first(signals.names)
    signals = replace(signals, names=names)
    parts: dict[str, dict[str, int]] = {}
    stems: dict[str, str] = {}
    problems = []
    for column, name in enumerate(names):
        match = _PART.fullmatch(name)
        if match and status_owner(column_key(name)) is None:
            stem = stems.setdefault(column_key(match["stem"]), match["stem"])
            if parts.setdefault(stem, {}).setdefault(match["part"][:3].lower(), column) != column:
                problems.append(
                    f"{signals.place(column)}: there is such a column already; keep one"
                )
    pairs = {}
    for stem, columns in parts.items():
        whole = [(a, b) for a, b in _PARTNERS.items() if a in columns and b in columns]
        if whole:
            pairs[stem] = Pair.of(signals, *(columns[part] for part in whole[0]))
        else:
            problems.append(
                f"{signals.path}: {stem} needs both a magnitude and an angle column; add the other"
            )
    return pairs, problems


def _with_phase_first(names: list[str]) -> list[str]:
    """3-18_mag_A becomes 3-18_A_mag if there is a 3-18_mag_B too. Alone, its A means amperes."""
    ending = re.compile(
        rf"(?i)(.+?)({_GAP}*(?:mag(?:nitude)?|ang(?:le)?)){_GAP}+([abc])(?![a-z])(.*)"
    )
    matches = [ending.fullmatch(name) for name in names]
    with_b = {match[1] for match in matches if match and match[3].lower() == "b"}
    return [
        f"{m[1]}_{m[3]}{m[2]}{m[4]}" if m and m[1] in with_b else name
        for name, m in zip(names, matches, strict=True)
    ]


def component_splits(stem: str, stems: Collection[str]) -> list[tuple[str, str]]:
    """Ways to read such as 3-18_A, V3 neg or IA_3-18 as a sensor and its phase or sequence."""
    splits = []
    if after := _AFTER_NAME.fullmatch(stem):
        word = after["component"].lower()
        # 1 and 2 are sequences, unless there is also a 3.
        is_numbered_phase = word in ("1", "2") and f"{stem[:-1]}3" in stems
        splits.append((after["name"], _COMPONENTS[f"l{word}" if is_numbered_phase else word]))
    if before := _BEFORE_NAME.fullmatch(stem):
        splits.append((before["kind"] + before["name"], _COMPONENTS[before["component"].lower()]))
    return splits
