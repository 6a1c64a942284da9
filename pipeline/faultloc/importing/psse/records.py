"""The free format of PSS/E's text files: fields, records and sections."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from faultloc.core.errors import InputError

_FIELD = re.compile(r"""([^\s,'"]+|'[^']*'|"[^"]*"|(?=,))\s*,?\s*""")
_BEFORE_COMMENT = re.compile(r"""(?:[^/'"]+|'[^']*'|"[^"]*"|['"])*""")


@dataclass(slots=True)
class Record:
    """One line. A field that is blank or absent has its default."""

    path: Path
    line: int
    fields: list[str]
    comment: str = ""

    def text(self, position: int, default: str = "") -> str:
        given = self.fields[position] if position < len(self.fields) else ""
        return given.strip("'\" ") or default

    def number(self, position: int, default: float = 0.0) -> float:
        try:
            value = float(self.fields[position])
        except (IndexError, ValueError):
            if not self.text(position):
                return default
            value = _fortran_number(self.text(position))
        if not math.isfinite(value):
            raise self.error(f"field {position + 1} is '{self.text(position)}'; give a number")
        return value

    def pair(self, position: int) -> complex:
        return complex(self.number(position), self.number(position + 1))

    def bus(self, position: int) -> int:
        """A minus sign only marks the metered end."""
        return abs(int(self.number(position)))

    def name(self, position: int) -> str:
        """The name of a circuit or a unit."""
        return self.text(position, "1").upper()

    @property
    def ends_section(self) -> bool:
        """A lone 0, or one that words follow."""
        return self.text(0) == "0" and next(filter(None, self.fields[1:]), "END").isalpha()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")


def _fortran_number(text: str) -> float:
    """Such as 1.0D-3. NaN if it is no number."""
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        return math.nan


def split_line(path: Path, number: int, line: str) -> Record:
    """Commas or blanks part the fields, and a slash starts a comment."""
    data = _BEFORE_COMMENT.match(line) if "/" in line else None
    end = data.end() if data else len(line)
    return Record(path, number, _FIELD.findall(line, 0, end), line[end:])


def records_of(path: Path, lines: Sequence[str], skipped: int = 0) -> Iterator[Record]:
    for number, line in enumerate(lines[skipped:], skipped + 1):
        if not line.lstrip().startswith("@!"):
            record = split_line(path, number, line)
            if any(record.fields):
                yield record


def sections_of(records: Iterable[Record], order: Sequence[str]) -> dict[str, list[Record]]:
    """The records of each section. Only sections that the file has are listed.

    Some writers leave a section out, so a comment that names the next one overrules the order.
    """
    sections: dict[str, list[Record]] = {}
    remaining = list(order)
    current: list[Record] = []
    for record in records:
        if not remaining or (len(record.fields) == 1 and record.fields[0].upper() == "Q"):
            return sections | dict.fromkeys(remaining[:1], current) | {v: [] for v in remaining[1:]}
        if not record.ends_section:
            current.append(record)
            continue
        sections[remaining.pop(0)] = current
        current = []
        named = re.search(r"BEGIN (.*?)( DEVICE)? DATA", record.comment.upper())
        if named and named[1] in remaining:
            remaining.insert(0, remaining.pop(remaining.index(named[1])))
    if current:
        raise current[-1].error(
            f"the file ends inside its {remaining[0].lower()} data; it is cut short, or is of "
            "another version than it says, so export it again"
        )
    return sections


def grouped(records: Sequence[Record], sizes: Callable[[Record], int]) -> list[list[Record]]:
    """Records that take several lines. `sizes` tells how many from the first."""
    groups = []
    start = 0
    while start < len(records):
        size = max(sizes(records[start]), 1)
        if start + size > len(records):
            raise records[start].error(f"this record needs {size} lines; export the case again")
        groups.append(list(records[start : start + size]))
        start += size
    return groups
