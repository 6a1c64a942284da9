"""A COMTRADE configuration (IEEE C37.111 of 1991, 1999 or 2013), as recorders really write it."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.records.comtrade.stamps import Stamp, read_stamp, read_zone

MOST_CHANNELS = 10_000
DATA_FORMATS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

# Time quality codes from 7 (within 1 ms) up are too coarse for phasors.
_UNLOCKED = frozenset("789ABF")
_COUNTS = re.compile(r"(?i) *\d* *, *(\d{1,9}) *A? *(?:, *(\d{0,9}) *D?)?[ ,]*", re.ASCII)
_LETTERED = re.compile(r"(?i) *\d+ *, *\d+ *A *, *\d+ *D")
_MOST_LINES_ABOVE = 10
_NUMBER = re.compile(r"(?i)[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.ASCII)
_NO_VALUE = re.compile(r"(?i)|[+-]?(nan|inf(inity)?|1\.#\w+)")


@dataclass(frozen=True)
class Analog:
    """A value in `unit` is `gain * raw + offset`, and `ratio` times that is primary.

    `ratio` is None for secondary values that state none. `lowest` and `highest` are raw.
    """

    name: str
    phase: str
    unit: str
    gain: float
    offset: float
    skew_us: float
    lowest: float
    highest: float
    ratio: float | None


@dataclass(frozen=True)
class Config:
    """`sections` lists each sample rate, or 0, with the number of its last sample."""

    station: str
    device: str
    revision: str
    analogs: tuple[Analog, ...]
    status_names: tuple[str, ...]
    frequency_hz: float
    sections: tuple[tuple[float, int], ...]
    start: Stamp
    trigger: Stamp
    data_format: str
    stamp_unit_s: float
    utc_offset: timedelta | None
    clock_unlocked: bool

    @property
    def status_count(self) -> int:
        return len(self.status_names)


class _Lines:
    """The lines that hold anything, one at a time. `number` is that of the last one taken."""

    def __init__(self, text: str) -> None:
        numbered = [*enumerate(text.replace("\t", " ").split("\n"), 1)]
        self._left = [(number, line) for number, line in numbered if line.strip(" ,")]
        # Line 1 may be blank, or follow a comment, so it is found from the counts on line 2.
        counts = (
            i for i, (_, line) in enumerate(self._left[:_MOST_LINES_ABOVE]) if _LETTERED.match(line)
        )
        second = next(counts, 1)
        self._left = self._left[second - 1 :] if second else [(1, ""), *self._left]
        self._left.reverse()
        self.number = 0

    def peek(self) -> str:
        return self._left[-1][1] if self._left else ""

    def take(self) -> str:
        self.number, line = self._left.pop() if self._left else (self.number + 1, "")
        return line

    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.take().rstrip(" ,").split(",")]

    @contextmanager
    def blaming(self, path: Path) -> Iterator[None]:
        try:
            yield
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"{path}, line {self.number}: not valid COMTRADE ({error}); correct the line, or "
                "export the record again"
            ) from error


def read_config(text: str, path: Path) -> Config:
    lines = _Lines(text)
    with lines.blaming(path):
        station, device, revision = _identity(lines.take())
        analog_count, status_count = _counts(lines.take())
        analogs = tuple(_analog(lines.take(), revision) for _ in range(analog_count))
        status_names = tuple("".join(lines.cells()[1:2]).strip('"') for _ in range(status_count))
        frequency_hz, sections = _sampling(lines)
        start = read_stamp(lines.take(), month_first=revision == "1991")
        trigger = read_stamp(lines.take(), month_first=revision == "1991")
        data_format = lines.cells()[0].upper().replace(" ", "").replace("BINARY16", "BINARY")
        if data_format not in DATA_FORMATS:
            raise ValueError(f"the data format '{data_format}' is not known")
        multiplier = lines.cells()[0]
        stamp_unit_s = 1e-9 if start.digits > 6 else 1e-6
        if _NUMBER.fullmatch(multiplier):
            stamp_unit_s *= _number(multiplier) or 1
    # Recorders built to the drafts of 2013 write a zone of 0 beside local time.
    zone, quality = (lines.cells()[0] if revision == "2013" else "" for _ in range(2))
    if not analogs:
        raise InputError(f"{path}: it has status channels only; export the analog ones too")
    return Config(
        station=station,
        device=device,
        revision=revision,
        analogs=analogs,
        status_names=status_names,
        frequency_hz=frequency_hz,
        sections=sections,
        start=start,
        trigger=trigger,
        data_format=data_format,
        stamp_unit_s=stamp_unit_s,
        utc_offset=read_zone(zone),
        clock_unlocked=quality.upper() in _UNLOCKED,
    )


def _number(cell: str, blank: float | None = None) -> float:
    if blank is not None and _NO_VALUE.fullmatch(cell):
        return blank
    if not _NUMBER.fullmatch(cell):
        raise ValueError(f"expected a number, not '{cell}'")
    value = float(cell.lower().replace("d", "e"))  # Fortran's exponent
    if not math.isfinite(value) and blank is None:
        raise ValueError(f"{cell} is too large")
    return value


def _identity(line: str) -> tuple[str, str, str]:
    """The station, which may have commas, the device and the revision. Drafts count as 1999."""
    cells = [cell.strip() for cell in line.split(",")]
    while len(cells) > 2 and not cells[-1]:
        cells.pop()
    year = cells.pop() if len(cells) > 2 and cells[-1].isdecimal() else "1991"
    device = cells.pop() if len(cells) > 1 else ""
    return " ".join(cells), device, year if year in ("1991", "2013") else "1999"


def _counts(line: str) -> tuple[int, int]:
    match = _COUNTS.fullmatch(line)
    if not match or int(match[1]) + int(match[2] or 0) > MOST_CHANNELS:
        raise ValueError(f"expected the counts of up to {MOST_CHANNELS} channels, such as 8,4A,4D")
    return int(match[1]), int(match[2] or 0)


def _analog(line: str, revision: str) -> Analog:
    """number,name,phase,circuit,unit,gain,offset,skew,min,max[,primary,secondary,P or S]

    A name may have commas, so the gain is found as the first cell from which numbers follow.
    """
    cells = [cell.strip() for cell in line.rstrip(" ,").split(",")]
    side = cells.pop()[0].upper() if cells[-1][:1].upper() in ("P", "S") else ""
    words = [i for i, cell in enumerate(cells) if not _is_numeric(cell)]
    first = max(5, max(words, default=0) + 1)
    while first < len(cells) - 7 and not cells[first]:  # a blank unit, after such a name
        first += 1
    numbers = cells[first:]
    lengths = (7,) if side else range(1, 6 if revision == "1991" else 8)
    if len(numbers) not in lengths:
        raise ValueError("expected an analog channel of 10 or 13 cells, with no decimal commas")
    gain, offset, skew, lowest, highest, primary, secondary = numbers + [""] * (7 - len(numbers))
    return Analog(
        name=", ".join(cells[1 : first - 3]).strip('"'),
        phase=cells[first - 3],
        unit=cells[first - 1],
        gain=_number(gain),
        offset=_number(offset or "0"),
        skew_us=_number(skew or "0"),
        lowest=_number(lowest, blank=-math.inf),
        highest=_number(highest, blank=math.inf),
        ratio=_ratio(_number(primary, blank=0), _number(secondary, blank=0)) if side == "S" else 1,
    )


def _is_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NO_VALUE.fullmatch(cell))


def _ratio(primary: float, secondary: float) -> float | None:
    """One to one is what a recorder says when nobody has told it."""
    is_stated = 0 < primary < math.inf and 0 < secondary < math.inf and primary != secondary
    return primary / secondary if is_stated else None


def _sampling(lines: _Lines) -> tuple[float, tuple[tuple[float, int], ...]]:
    """The lines up to the first stamp: the frequency (if not blank), a count, and the rates."""
    singles: list[float] = []
    sections: list[tuple[float, int]] = []
    while lines.peek() and ":" not in lines.peek():
        cells = lines.cells()
        if len(cells) == 1 and len(singles) < 2 and not sections:
            singles.append(_number(cells[0].lower().removesuffix("hz").strip()))
        elif len(cells) == 2 and singles:
            sections.append((_number(cells[0] or "0"), int(_number(cells[1]))))
        else:
            raise ValueError("expected the frequency or a rate; check the counts of channels")
    if not singles or singles[-1] not in (0, len(sections)):
        raise ValueError("the count of sample rates does not match those listed")
    return singles[0] if len(singles) == 2 else 0.0, tuple(sections)
