"""Find a record's parts, and mend what the `comtrade` package would trip on."""

import re
from pathlib import Path
from typing import Any

import comtrade

from faultloc.errors import InputError
from faultloc.files.text import read_bytes, unicode_text

_SECTION = re.compile(rb"(?im)^--- *file type: *([a-z]+)[^\r\n]*--- *\r?\n")
_ANALOG_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}
_MOST_CHANNELS = 10_000
_MOST_CFG_MB = 8


def find_file(path: Path) -> Path:
    """The path, in whatever letter case its file really has."""
    if not path.exists() and path.parent.is_dir():
        for other in sorted(path.parent.iterdir()):
            if other.name.casefold() == path.name.casefold():
                return other
    return path


def read_parts(path: Path) -> tuple[bytes, bytes]:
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


def decode_config(content: bytes, path: Path) -> str:
    """A legacy text with whole words of high bytes is taken for Cyrillic, any other for Western."""
    cyrillic = re.search(rb"[\xc0-\xff]{4}", content)
    return unicode_text(content, path, "cp1251" if cyrillic else "cp1252")


def mended(lines: list[str]) -> list[str]:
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


def read_config(lines: list[str], path: Path) -> Any:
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


def whole_samples(data: bytes, config: Any, path: Path) -> tuple[bytes, int]:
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
