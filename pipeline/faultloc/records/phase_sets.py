"""Find which of a record's channels are the phases of one current or voltage."""

import re
from dataclasses import dataclass

from faultloc.files.text import plain
from faultloc.records.record import Channel, Record
from faultloc.records.units import is_angle_unit

# What the world calls phases A, B and C.
ALPHABETS = ("abc", "123", "rst", "ryb", "rwb", "uvw")

_LETTER = f"([{''.join(ALPHABETS)}])"
_WORDS = {"red": "r", "yellow": "y", "white": "w", "blue": "b"}
_LOOK_ALIKES = str.maketrans("\u0430\u0432\u0441", "abc")
# From the surest to the least sure. A letter may follow the phase: N, or a relay's terminal.
_STYLES = (
    re.compile(rf"(?<![a-z])(?:tw)?[ivu]l?{_LETTER}[negwxyzstlf]?(?![a-z])"),  # IA, UL1, VAY
    re.compile(rf"(?<![a-z])(?:[ivu][ _:.-]|ph(?:ase|s)?|fase)[ _:.-]*l?{_LETTER}(?![a-z\d])"),
    re.compile(rf"(?<![a-z\d])(?:l(?=\d)|(?!\d)){_LETTER}[ng]?(?![a-z\d])"),  # Current A, Line L1
)
_BETWEEN_PHASES = re.compile(r"(?<![a-z])[vu][ _]?(l?[123]-?l?[123]|[abc]-?[abc])(?![a-z\d])")
_NOT_A_WAVE = re.compile(r"(?<![a-z])(mag(nitude)?|rms)(?![a-z])")


@dataclass(frozen=True)
class _Label:
    """One reading of a name: its phase letter, and the name without it."""

    style: int
    letter: str
    rest: str


def phase_sets(
    record: Record, quantities: tuple[bool | None, ...] = (True, False)
) -> list[list[int]]:
    """For each three-phase current or voltage, the indices of its channels A, B and C.

    Channels are matched by names that differ only in the phase, wherever they stand. The rest are
    matched by the record's own phase marks, or by their names' letters, among neighbours.
    `quantities` are the values of `is_voltage` to look for; None is an unknown unit.
    """
    channels = record.channels
    labels = {i: _labels(channels[i]) for i in range(len(channels)) if _is_wave(channels, i)}
    sets: list[list[int]] = []
    for is_voltage in quantities:
        free = {i: each for i, each in labels.items() if channels[i].is_voltage == is_voltage}
        for style in range(len(_STYLES)):
            sets += _take_by_name(free, channels, style)
        sets += _take_neighbours(free, channels)
    return sorted(sets, key=min)


def between_phases(channel: Channel) -> tuple[int, int] | None:
    """The numbers of the two phases, from 0, of a voltage with a name such as VAB or UL2L3."""
    match = _BETWEEN_PHASES.search(_spelling(channel.name))
    letters = re.sub("[l-]", "", match[1]) if match else "aa"
    first, second = ("abc123".index(letter) % 3 for letter in letters)
    return (first, second) if first != second else None


def are_between_phases(channels: list[Channel]) -> bool:
    """Whether these are the voltages between all three pairs of phases."""
    pairs = [between_phases(channel) for channel in channels]
    return len({frozenset(pair) for pair in pairs if pair}) == len(channels) == 3


def _is_wave(channels: tuple[Channel, ...], i: int) -> bool:
    """Not a magnitude that the relay has worked out, nor a voltage between two phases."""
    name = _spelling(channels[i].name)
    has_angle = any(is_angle_unit(each.unit) for each in channels[i + 1 : i + 2])
    return not (has_angle or _NOT_A_WAVE.search(name) or _BETWEEN_PHASES.search(name))


def _spelling(name: str) -> str:
    """In lower case, with a space between the words of LineIa or VAkV."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=kV)", " ", plain(name)).casefold()
    spaced = re.sub(rf"\b({'|'.join(_WORDS)})\b", lambda word: _WORDS[word[0]], spaced)
    # Typists mix the two scripts, so a Cyrillic letter that stands alone counts as the Latin one.
    alone = "(?<![\u0400-\u04ff])[\u0430\u0432\u0441](?![\u0400-\u04ff])"
    return re.sub(alone, lambda letter: letter[0].translate(_LOOK_ALIKES), spaced)


def _labels(channel: Channel) -> list[_Label]:
    name = _spelling(channel.name)
    return [
        _Label(style, match[1], f"{name[: match.start(1)]}?{name[match.end(1) :]}")
        for style, pattern in enumerate(_STYLES)
        for match in pattern.finditer(name)
        if not (match[1].isdecimal() and name[match.end(1) :][:1].isdecimal())  # I12 is no phase
    ]


def _mark(channel: Channel) -> str:
    match = re.fullmatch(rf"(?:l|ph|phase)? ?{_LETTER}[ng]?", _spelling(channel.phase))
    return match[1] if match else ""


def _in_order(letters: dict[str, int]) -> list[int] | None:
    alphabet = next((each for each in ALPHABETS if set(each) <= letters.keys()), None)
    return [letters[letter] for letter in alphabet] if alphabet else None


def _take_by_name(
    free: dict[int, list[_Label]], channels: tuple[Channel, ...], style: int
) -> list[list[int]]:
    """Removes the sets that it finds from `free`."""
    sets = []
    groups: dict[str, dict[str, int]] = {}
    for i, labels in list(free.items()):
        for label in (each for each in labels if each.style == style and i in free):
            group = groups.get(label.rest, {}) | {label.letter: i}
            groups[label.rest] = {letter: k for letter, k in group.items() if k in free}
            three = _in_order(groups[label.rest])
            if three and not _share_a_mark([channels[k] for k in three]):
                sets.append(three)
                for k in three:
                    del free[k]
    return sets


def _share_a_mark(three: list[Channel]) -> bool:
    """I1, I2 and I3 that are all marked as phase A belong to three circuits."""
    return len({_mark(each) for each in three}) == 1 and _mark(three[0]) != ""


def _take_neighbours(
    free: dict[int, list[_Label]], channels: tuple[Channel, ...]
) -> list[list[int]]:
    """Three in a row among the channels of one quantity, such as F1-IA, F2-IB and F3-IC."""
    sets = []
    left = list(free)
    while len(left) >= 3:
        marked = {_mark(channels[i]): i for i in left[:3]}
        named = {free[i][0].letter: i for i in left[:3] if free[i]}
        three = _in_order(named if "" in marked else marked)
        if three:
            sets.append(three)
        del left[: 3 if three else 1]
    return sets
