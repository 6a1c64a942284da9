"""Find known names in the text of a device, a file or a folder.

Letter case, accents and separators do not count, so `NORTH_ELGIN` and `NorthElgin` both spell
North Elgin. A name that is only part of a longer one there, as Elgin is here, is not found.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

_LEAST_GLUED = 4  # letters of a name that may be found inside a word; shorter ones occur by chance
_IDEOGRAPH = "[\u2e80-\u9fff\uac00-\ud7af]"  # these scripts put no space between words
_WORD_EDGES = re.compile(
    rf"[\W_]+|(?<=\d)(?=\D)|(?<=\D)(?=\d)|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
    rf"|(?={_IDEOGRAPH})|(?<={_IDEOGRAPH})"
)


@dataclass(frozen=True)
class Found:
    """The keys of the names that stand as `whole` words, and of those `glued` to other letters."""

    whole: frozenset[str]
    glued: frozenset[str]


def name_key(name: str) -> str:
    return _squeezed(name)[0]


@lru_cache(maxsize=4096)
def _squeezed(text: str) -> tuple[str, frozenset[int]]:
    """The letters and digits, with a dash between two numbers, and where words start or end."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    key = ""
    edges = set()
    for word in filter(None, _WORD_EDGES.split(bare)):
        if key[-1:].isdecimal() and word[0].isdecimal():
            key += "-"
        edges.add(len(key))
        key += word.casefold()
        edges.add(len(key))
    return key, frozenset(edges)


class NameFinder:
    def __init__(self, names: Iterable[str]) -> None:
        self._keys = {name_key(name) for name in names} - {""}
        self._lengths = sorted({len(key) for key in self._keys})

    def find(self, text: str) -> Found:
        key, edges = _squeezed(text)

        def splits_number(at: int) -> bool:
            return 0 < at < len(key) and key[at - 1 : at + 1].isdecimal()

        spans = [
            (start, start + length)
            for length in self._lengths
            for start in range(len(key) - length + 1)
            if key[start : start + length] in self._keys
            and not (splits_number(start) or splits_number(start + length))
        ]
        whole = [span for span in spans if set(span) <= edges]
        glued = [(a, b) for a, b in spans if (a, b) not in whole and b - a >= _LEAST_GLUED]
        return Found(
            whole=frozenset(key[a:b] for a, b in whole if not _is_inside((a, b), whole)),
            glued=frozenset(key[a:b] for a, b in glued if not _is_inside((a, b), whole + glued)),
        )


def _is_inside(span: tuple[int, int], others: list[tuple[int, int]]) -> bool:
    return any(other != span and other[0] <= span[0] and span[1] <= other[1] for other in others)
