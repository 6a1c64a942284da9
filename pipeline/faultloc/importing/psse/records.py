"""The free format of PSS/E's text files: fields, records and sections."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from faultloc.core.errors import InputError

_LARGEST = 1e60  # stands for "no limit", which some write as 1.8e308, and can be squared
_FIELD = re.compile(r"""([^\s,'"]+|'[^']*'|"[^"]*"|(?=,))\s*,?\s*""")
_BEFORE_COMMENT = re.compile(r"""(?:[^/'"]+|'[^']*'|"[^"]*"|['"])*""")


@dataclass(slots=True)
class Record:
    """One line. A field that is blank or absent has its default.

    In a RAWX file it is a row, and `line` counts the rows of its `table`.
    """

    path: Path
    line: int
    fields: list[str]
    comment: str = ""
    table: str = ""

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
        return value if abs(value) < _LARGEST else math.copysign(_LARGEST, value)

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
        place = f"{self.table} row" if self.table else "line"
        return InputError(f"{self.path}, {place} {self.line}: {problem}")


@dataclass(frozen=True)
class Sections:
    """A file's records by section. It notes which are asked for, so that none is lost unseen."""

    records: dict[str, list[Record]]
    _asked_for: set[str] = field(default_factory=set)

    def __getitem__(self, section: str) -> list[Record]:
        self._asked_for.add(section)
        return self.records.get(section, [])

    def unread(self, *without_effect: str) -> list[str]:
        """The sections that hold records, and that nothing has asked for."""
        known = self._asked_for.union(without_effect)
        return [
            f"{name.lower()} ({len(records)} records)"
            for name, records in self.records.items()
            if records and name not in known
        ]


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


def sections_of(records: Iterable[Record], order: Sequence[str], nested: str = "") -> Sections:
    """The records of each section that the file has, and of any that follow those in `order`.

    Some writers leave a section out, so a comment that names the next one overrules the order.
    The `nested` section has sections inside it, so it keeps their ends and takes the rest.
    """
    sections: dict[str, list[Record]] = {}
    remaining = list(order)
    current: list[Record] = []
    for record in records:
        if len(record.fields) == 1 and record.fields[0].upper() == "Q":
            sections.setdefault(remaining[0], []).extend(current)
            return Sections({name: [] for name in remaining} | sections)
        if not record.ends_section or remaining[0] == nested:
            current.append(record)
            continue
        sections.setdefault(remaining.pop(0), []).extend(current)
        current = []
        named = re.search(r"BEGIN (.*?)( DEVICE)? DATA", record.comment.upper())
        if named and named[1] in remaining:
            remaining.insert(0, remaining.pop(remaining.index(named[1])))
        elif not remaining:
            remaining.append(named[1] if named else f"after line {record.line}")
    if current and remaining[0] in order and not current[-1].ends_section:
        raise current[-1].error(
            f"the file ends inside its {remaining[0].lower()} data; it is cut short, or is of "
            "another version than it says, so export it again"
        )
    return Sections(sections | {remaining[0]: current} if current else sections)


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
