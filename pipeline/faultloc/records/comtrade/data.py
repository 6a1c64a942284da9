"""A COMTRADE data file: its raw samples, with NaN for the missing, and their times."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.core.errors import InputError
from faultloc.files.text import unicode_text
from faultloc.records.comtrade.config import Config
from faultloc.records.record import StatusChannel

_BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_BLANK_CELL = re.compile(r"(?<=,)(?=,|$)")
_CLEAN = str.maketrans("\u2212", "-", ' \t"\x1a')
_HUGE = 1e30  # FLOAT32 marks a missing sample with its lowest number
_STAMP_RANGE = 2**32
_FAR_FROM_ZERO = 0.1  # of a channel's peak
_STAMPS_DISAGREE = 0.05  # of the duration; more than rounding or frequency tracking can explain


@dataclass(frozen=True)
class Samples:
    """`raw` has shape (analog channels, times). `rates_hz` is empty if stamps gave the times."""

    time_s: Floats
    raw: Floats
    rates_hz: tuple[float, ...]
    notes: tuple[str, ...]


def read_samples(data: bytes, config: Config, path: Path) -> Samples:
    """Padding and a torn last sample are dropped."""
    read = _ascii_rows if config.data_format == "ASCII" else _binary_rows
    rows = read(data, config, path)  # (times, 2 + channels): number, stamp, then the values
    if len(rows) < 2:
        raise InputError(f"{path}: its data hold {len(rows)} whole samples; export it again")
    raw = np.ascontiguousarray(rows[:, 2:].T)
    for values, analog in zip(raw, config.analogs, strict=True):
        values[_is_missing(values, analog.highest, config)] = np.nan

    rates_hz = tuple(rate for rate, _ in config.sections)
    ends = [end for _, end in config.sections]
    if len(ends) > 1 and sum(ends) == len(rows):  # some give each section's length, not its end
        ends = np.cumsum(ends).tolist()
    notes = []
    if ends and ends[-1] != len(rows):
        notes.append(f"its data hold {len(rows)} samples, where {ends[-1]} are declared")
    stamped_s = _stamped_times(rows[:, 1]) * config.stamp_unit_s
    if min(rates_hz, default=0) > 0:
        time_s = _counted_times(rows[:, 0], rates_hz, ends, path)
        if _rises(stamped_s) and _differ(stamped_s[-1], time_s[-1]):
            notes.append(
                f"its stamps span {stamped_s[-1]:.4g} s and its rates {time_s[-1]:.4g} s; the "
                "rates are used"
            )
    else:
        time_s = stamped_s
        rates_hz = ()
    if not _rises(time_s):
        raise InputError(f"{path}: it has no sample rate, nor times that rise; export it again")
    return Samples(time_s, raw, rates_hz, tuple(notes))


def read_statuses(data: bytes, config: Config, path: Path) -> tuple[StatusChannel, ...]:
    """Sample for sample with `read_samples`. A damaged cell reads as off."""
    count = config.status_count
    if config.data_format == "ASCII":
        first = 2 + len(config.analogs)
        rows = (row.split(",")[first:] + count * [""] for row in _ascii_lines(data, config, path))
        bits = np.array([[cell == "1" for cell in row[:count]] for row in rows])
    else:
        words = np.ascontiguousarray(_binary_samples(data, config)["status"])
        bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little").view(bool)
    return tuple(StatusChannel(name, bits[:, i]) for i, name in enumerate(config.status_names))


def _ascii_lines(data: bytes, config: Config, path: Path) -> list[str]:
    text = unicode_text(data, path)
    if "," not in text:  # saved again by a spreadsheet
        text = text.replace(";", ",").replace("\t", ",")
    text = text.translate(_CLEAN)
    rows = [row for row in text.split("\n") if row.strip(",")]
    if rows and _is_torn(rows[-1], text, 2 + len(config.analogs) + config.status_count):
        rows.pop()
    return rows


def _ascii_rows(data: bytes, config: Config, path: Path) -> Floats:
    rows = _ascii_lines(data, config, path)
    width = 2 + len(config.analogs)
    if not rows:
        return np.empty((0, width))
    if len(rows[0].rstrip(",").split(",")) > width + config.status_count:
        raise InputError(
            f"{path}: its data have more columns than its {width - 2} analog and "
            f"{config.status_count} status channels; check that the .dat belongs to this .cfg"
        )
    rows = [_BLANK_CELL.sub("nan", row) if ",," in row or row[-1] == "," else row for row in rows]
    try:
        return np.loadtxt(rows, delimiter=",", usecols=range(width), ndmin=2, comments=None)
    except ValueError as error:
        raise InputError(
            f"{path}: its data are not valid COMTRADE ({error}); export it again"
        ) from error


def _is_torn(last_row: str, text: str, cells: int) -> bool:
    return last_row.count(",") < cells - 1 or text.endswith((",", ",-"))


def _binary_rows(data: bytes, config: Config, path: Path) -> Floats:
    rows = _binary_samples(data, config)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.column_stack([rows["number"], rows["stamp"], rows["values"].astype(float)])


def _binary_samples(data: bytes, config: Config) -> np.ndarray:
    layout = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("values", _BINARY_TYPES[config.data_format], (len(config.analogs),)),
            ("status", "<u2", (-(-config.status_count // 16),)),
        ]
    )
    rows_with_content = -(-len(data.rstrip(b"\x1a\x00")) // layout.itemsize)
    return np.frombuffer(data, layout, min(rows_with_content, len(data) // layout.itemsize))


def _is_missing(raw: Floats, highest: float, config: Config) -> Bools:
    """Each revision and format has its own mark. A blank cell is NaN already."""
    missing = ~(abs(raw) < _HUGE)
    is_1991 = config.revision == "1991"
    if config.data_format == "ASCII":
        for mark, is_own in ((999_999, is_1991), (99_999, not is_1991)):
            others = raw[(raw != mark) & ~missing].max(initial=0)
            if (is_own and others < mark) or (mark > highest and others < mark / 2):
                missing |= raw == mark
    elif config.data_format == "BINARY" and is_1991:
        missing |= _is_stray_minus_one(raw)
    elif config.data_format != "FLOAT32":
        missing |= raw == np.iinfo(_BINARY_TYPES[config.data_format]).min
    return missing


def _is_stray_minus_one(raw: Floats) -> Bools:
    """The mark of 1991, FFFF, is also the value -1. It is a mark where the wave is far from it."""
    marked = raw == -1
    kept = np.flatnonzero(~marked)
    if not len(kept):
        return np.zeros_like(marked)
    after = np.searchsorted(kept, np.arange(len(raw))).clip(max=len(kept) - 1)
    following = raw[kept[after]]
    preceding = raw[kept[(after - 1).clip(min=0)]]
    nearest = np.minimum(abs(following), abs(preceding))
    is_far = nearest > max(_FAR_FROM_ZERO * abs(raw).max(), 100)  # not an idle input's noise
    return marked & is_far & (following * preceding > 0)


def _stamped_times(stamps: Floats) -> Floats:
    """From the first sample, in the stamps' unit. The counter may run over."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(stamps)
        steps[steps < -_STAMP_RANGE / 2] += _STAMP_RANGE
        return np.append(0, np.cumsum(steps))


def _counted_times(
    numbers: Floats, rates_hz: tuple[float, ...], ends: list[int], path: Path
) -> Floats:
    """The record's stamp is that of its first sample, whatever that one's number."""
    if _rises(numbers):
        position = numbers - numbers[0]  # which keeps the place of samples that were lost
    elif len(numbers) == ends[-1] and np.median(np.diff(numbers)) in (0, 1):
        position = np.arange(len(numbers), dtype=float)  # a counter that is unused, or ran over
    else:
        raise InputError(
            f"{path}: its sample numbers do not rise; check that the .dat belongs to this .cfg"
        )
    time_s = np.zeros(len(numbers))
    first = 0.0
    for rate_hz, end in zip(rates_hz, [*ends[:-1], np.inf], strict=True):
        last = max(end - 1, first)
        time_s += (position.clip(first, last) - first) / rate_hz
        first = last
    return time_s


def _rises(values: Floats) -> bool:
    return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())


def _differ(stamped_s: float, counted_s: float) -> bool:
    """Stamps are also written in microseconds where the standard asks for nanoseconds."""
    return all(abs(f * stamped_s - counted_s) > _STAMPS_DISAGREE * counted_s for f in (1, 1e3))
