"""One COMTRADE record, read by the `comtrade` package after mending what it trips on."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import comtrade
import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import InputError, suggest
from faultloc.files.text import fold, read_bytes, unicode_text
from faultloc.records.units import magnitude_unit

_SECTION = re.compile(rb"(?im)^--- *file type: *([a-z]+)[^\r\n]*--- *\r?\n")
_ANALOG_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}
_MOST_CHANNELS = 10_000
_MOST_CFG_MB = 8
# Time quality codes of the 2013 revision, from 7 (within 1 ms) up, are too coarse for phasors.
_UNLOCKED = "789ABF"


@dataclass(frozen=True)
class Channel:
    """`values` are primary amperes or volts if `is_voltage` is known. NaN marks a gap.

    `step` is the converter's resolution, and `limits` its range, in the same unit.
    """

    name: str
    phase: str
    unit: str
    is_voltage: bool | None
    values: Floats
    skew_s: float
    step: float
    limits: tuple[float, float]


@dataclass(frozen=True)
class Record:
    """`start` is the first sample's stamp, and `utc_offset` that clock's lead on UTC if stated."""

    path: Path
    station: str
    revision: str
    data_format: str
    frequency_hz: float
    rates_hz: tuple[float, ...]
    start: datetime
    trigger_s: float
    utc_offset: timedelta | None
    clock_unlocked: bool
    time_s: Floats
    channels: tuple[Channel, ...]
    status_channels: int
    notes: tuple[str, ...]

    def channel(self, name: str) -> Channel:
        """The channel of this name, or else of this number, counted from 1."""
        found = [each for each in self.channels if fold(each.name) == fold(name)]
        if not found and name.isdecimal() and 0 < int(name) <= len(self.channels):
            return self.channels[int(name) - 1]
        if not found:
            hint = suggest(name, (each.name for each in self.channels))
            raise InputError(f"{self.path.name} has no channel '{name}'; {hint}")
        if len(found) > 1:
            raise InputError(
                f"{self.path.name} has {len(found)} channels '{name}'; give its number"
            )
        return found[0]


def find_file(path: Path) -> Path:
    """The path, in whatever letter case its file really has."""
    if not path.exists() and path.parent.is_dir():
        for other in sorted(path.parent.iterdir()):
            if other.name.casefold() == path.name.casefold():
                return other
    return path


def read_record(path: Path) -> Record:
    """From a .cfg with its .dat beside it, or from a .cff."""
    path = find_file(path.with_suffix(".cfg") if path.suffix.lower() == ".dat" else path)
    config_bytes, data = _parts(path)
    lines, notes = _mended(_decode(config_bytes, path).split("\n")), []
    try:
        config = _read_config(lines, path)
        data, samples = _whole_samples(data, config, path)
        declared = config.sample_rates[-1][1]
        if samples != declared:
            notes.append(f"its data hold {samples} samples, where {declared} are declared")
        rate_line = 4 + config.analog_count + config.status_count + len(config.sample_rates) - 1
        lines[rate_line] = f"{config.sample_rates[-1][0]},{samples}"
        parsed = comtrade.Comtrade(
            ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True
        )
        parsed.read("\n".join(lines), data)
    except InputError:
        raise
    except (comtrade.ComtradeError, ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise InputError(
            f"{path}: its data are not valid COMTRADE ({error}); export it again"
        ) from error

    time_s = np.asarray(parsed.time, float)
    if not (np.diff(time_s) > 0).all() or not np.isfinite(time_s).all():
        raise InputError(f"{path}: its sample numbers or times do not rise; export it again")
    if time_s[0] < 0:  # some recorders count samples from 0
        time_s = time_s - time_s[0]
    after = [line.split(",")[0].strip() for line in lines[rate_line + 5 :]] + ["", ""]
    is_2013 = config.rev_year == "2013"
    return Record(
        path=path,
        station=config.station_name,
        revision=config.rev_year,
        data_format=config.ft.upper(),
        frequency_hz=config.frequency,
        rates_hz=()
        if config.timestamp_critical
        else tuple(rate for rate, _ in config.sample_rates),
        start=_full_year(config.start_timestamp),
        trigger_s=parsed.trigger_time,
        utc_offset=_utc_offset(after[0]) if is_2013 else None,
        clock_unlocked=is_2013 and len(after[1]) == 1 and after[1].upper() in _UNLOCKED,
        time_s=time_s,
        channels=tuple(
            _channel(each, values, config)
            for each, values in zip(config.analog_channels, parsed.analog, strict=True)
        ),
        status_channels=config.status_count,
        notes=tuple(notes),
    )


def _parts(path: Path) -> tuple[bytes, bytes]:
    if path.suffix.lower() == ".cfg":
        config, data_path = read_bytes(path, _MOST_CFG_MB), find_file(path.with_suffix(".dat"))
        if not data_path.is_file():
            raise InputError(f"{path}: its samples are missing; put {data_path.name} beside it")
        return config, read_bytes(data_path)
    if path.suffix.lower() != ".cff":
        raise InputError(f"{path}: not a COMTRADE record; give a .cfg or .cff file")
    content, parts = read_bytes(path).removeprefix(b"\xef\xbb\xbf"), {}
    heading = _SECTION.search(content)
    while heading:
        kind = heading[1].upper()
        following = None if kind == b"DAT" else _SECTION.search(content, heading.end())
        parts[kind], heading = content[heading.end() : following and following.start()], following
    if not {b"CFG", b"DAT"} <= parts.keys():
        raise InputError(f"{path}: its CFG or DAT section is missing; export it again")
    return parts[b"CFG"], parts[b"DAT"]


def _decode(content: bytes, path: Path) -> str:
    """A legacy text with whole words of high bytes is taken for Cyrillic, any other for Western."""
    cyrillic = re.search(rb"[\xc0-\xff]{4}", content)
    return unicode_text(content, path, "cp1251" if cyrillic else "cp1252")


def _mended(lines: list[str]) -> list[str]:
    """Commas in a station's name, an unknown revision, blank ratios and whole-second stamps."""
    while lines and not lines[0].strip():
        lines.pop(0)
    head = [cell.strip() for cell in (lines or [""])[0].split(",")]
    if len(head) > 2:
        year = head[-1] if head[-1] in ("1991", "2013") else "1999" if head[-1] else "1991"
        lines[0] = f"{' '.join(head[:-2])},{head[-2]},{year}"
    for i, line in enumerate(lines):
        cells = line.split(",")
        if len(cells) == 13:
            lines[i] = ",".join(cells[:8] + [cell.strip() or "0" for cell in cells[8:]])
        elif re.fullmatch(r"\s*\d+/\d+/\d+\s*,\s*\d+:\d+:\d+\s*", line):
            lines[i] = line.strip() + ".0"
    return [*lines, "", ""]


def _read_config(lines: list[str], path: Path) -> Any:
    counts = re.fullmatch(r"(?i)\s*\d+\s*,\s*(\d+)A\s*,\s*(\d+)D\s*", lines[1])
    if not counts or int(counts[1]) + int(counts[2]) > min(_MOST_CHANNELS, len(lines)):
        raise InputError(
            f"{path}, line 2: expected this record's channel counts, such as 8,4A,4D; check that "
            "it is a whole COMTRADE configuration"
        )
    if not int(counts[1]):
        raise InputError(f"{path}: it has status channels only; export the analog ones too")
    config, reader = comtrade.Cfg(ignore_warnings=True), _CountedLines(lines)
    try:
        config.read(reader)
        if config.ft.upper() not in ("ASCII", *_ANALOG_BYTES):
            raise ValueError(f"the data format '{config.ft}' is not known")
    except (ValueError, TypeError, OverflowError) as error:
        # A 2013 record may end before its time-quality line.
        if not (config.rev_year == "2013" and "unpack" in str(error) and config.sample_rates):
            raise InputError(
                f"{path}, line {reader.count}: not valid COMTRADE ({error}); export it again"
            ) from error
    return config


class _CountedLines:
    def __init__(self, lines: list[str]) -> None:
        self._lines, self.count = iter(lines), 0

    def readline(self) -> str:
        self.count += 1
        return next(self._lines, "")


def _whole_samples(data: bytes, config: Any, path: Path) -> tuple[bytes, int]:
    """The data without padding or a torn last sample, and how many samples they hold."""
    if config.ft.upper() == "ASCII":
        text = unicode_text(data, path, "cp1252").replace(" ", "")
        rows = [row for row in text.split("\n") if row.strip()]
        cells = 2 + config.analog_count + config.status_count
        if rows and rows[-1].count(",") < cells - 1:
            rows.pop()
        data, samples = (
            "\n".join(
                row.removesuffix(",") if row.count(",") == cells else row for row in rows
            ).encode(),
            len(rows),
        )
    else:
        size = 8 + config.analog_count * _ANALOG_BYTES[config.ft.upper()]
        size += 2 * -(-config.status_count // 16)
        samples = len(data) // size
        while samples and not data[(samples - 1) * size : samples * size].strip(b"\x1a\x00"):
            samples -= 1
    if samples < 2:
        raise InputError(f"{path}: its data hold {samples} whole samples; export it again")
    return data, samples


def _channel(config: Any, values: Floats, record: Any) -> Channel:
    factor, is_voltage = magnitude_unit(config.uu) or (1.0, None)
    if config.pors.upper() == "S" and config.primary > 0 and config.secondary > 0:
        factor *= config.primary / config.secondary
    values = np.asarray(values, float)
    if record.rev_year == "1991" and record.ft.upper() == "BINARY":
        values = np.nan_to_num(values, nan=config.b - config.a)  # -1 is a value, not only a gap
    values = np.where(abs(values) < 1e30, values, np.nan)
    low, high = sorted((config.a * raw + config.b) * factor for raw in (config.cmin, config.cmax))
    step = 0.0 if record.ft.upper() == "FLOAT32" else abs(config.a) * factor
    return Channel(
        config.name,
        config.ph,
        config.uu,
        is_voltage,
        values * factor,
        config.skew * 1e-6,
        step,
        (low, high),
    )


def _full_year(stamp: datetime) -> datetime:
    """The 1991 revision has years of two digits."""
    return (
        stamp.replace(year=stamp.year + (2000 if stamp.year < 70 else 1900))
        if stamp.year < 100
        else stamp
    )


def _utc_offset(code: str) -> timedelta | None:
    """From a time code such as `-5h30`."""
    match = re.fullmatch(r"(?i)([+-]?)(\d{1,2})(?:h(\d\d)?)?", code)
    if not match:
        return None
    return timedelta(hours=int(match[2]), minutes=int(match[3] or 0)) * (
        -1 if match[1] == "-" else 1
    )
