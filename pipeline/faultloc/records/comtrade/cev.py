"""A compressed event report (CEV) of an SEL relay.

Pairs of lines give labels and values; a table of samples follows, then the relay's settings. Each
line ends in a checksum. The samples are scaled so that a sine's crest reads as its RMS value.
"""

import csv
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.files.numbers import to_number
from faultloc.files.text import unicode_text
from faultloc.records.comtrade.stamps import NO_DATE, UNDATED_WORDS
from faultloc.records.record import Channel, Record, StatusChannel
from faultloc.records.units import channel_unit

CEV = "SEL CEV"  # in place of a revision

_SETTINGS = re.compile(r'(?im)^"?SETTINGS"?,.*\n?')
_CHECKSUM = re.compile(r'(.*,)"([0-9A-Fa-f]{4})"\s*')
_CLOCK = ("YEAR", "MONTH", "DAY", "HOUR", "MIN", "SEC")
# For labels with no unit in brackets. VDC, the battery, is no wave to be scaled.
_UNITS = ((r"V\w+kV", "kV"), (r"3?I\w+", "A"), (r"3?V(?!DC)\w+", "V"), ("FREQ", "Hz"))
_MOST_FILTERED = 8  # samples a cycle; relays give their raw samples at 16 or more
_RESAMPLED = 16  # samples a cycle, for a report with too few to fit a phasor to
_LIKE_PEAKS = 0.08  # how near to the square root of 2 the samples must be over the summary


@dataclass(frozen=True)
class _Report:
    """`values` has shape (channels, rows). `marks` has > in the trigger's row.

    Each row's status word has a bit for each name, in hexadecimal. A spare bit is named *.
    """

    summary: dict[str, str]
    names: list[str]
    values: Floats
    marks: list[str]
    status_names: list[str]
    status_words: list[str]

    def number(self, label: str) -> float:
        """NaN if it is absent."""
        value = to_number(self.summary.get(label, ""), ".")
        return np.nan if value is None else value

    def row_marked(self, mark: str) -> int | None:
        return next((row for row, marks in enumerate(self.marks) if mark in marks), None)


def cev_record(content: bytes, path: Path) -> Record:
    text = re.sub("[\x02\x03\x1a]", "", unicode_text(content, path))  # a terminal's framing
    body, *settings = _SETTINGS.split(text, maxsplit=1)
    report = _parse(body, path)
    tracked_hz = report.number("FREQ")
    per_cycle = report.number("SAM/CYC_A")
    if not (40 < tracked_hz < 70 and 4 <= per_cycle <= 1024):
        raise InputError(f"{path}: FREQ or SAM/CYC_A is missing or impossible; download it again")
    rate_hz = per_cycle * tracked_hz  # the relay's sampling follows the grid's frequency
    trigger_s = (report.row_marked(">") or 0) / rate_hz
    is_filtered = per_cycle <= _MOST_FILTERED
    notes = _damage_notes(report, body, per_cycle)
    if is_filtered:
        notes.append("a report at this rate is filtered, so changes show up to a cycle late")
    to_peak = 1.0 if _holds_peaks(report, round(per_cycle)) else np.sqrt(2)
    values = report.values
    if per_cycle < _MOST_FILTERED:
        times = round(_RESAMPLED / per_cycle)
        values = _resampled(values, per_cycle, times)
        rate_hz *= times
        notes.append(f"its {per_cycle:g} samples a cycle are interpolated to {per_cycle * times:g}")
    trigger = _trigger_moment(report)
    if trigger is None:
        notes.append(UNDATED_WORDS)
    is_secondary = report.summary.get("PRIM_VAL", "").upper() == "NO"
    summary = [f"{label} = {value}" for label, value in report.summary.items()]
    return Record(
        path=path,
        station=_named(report, "".join(settings), "[ST]ID") or report.summary.get("FID", ""),
        device=_named(report, "".join(settings), "RID"),
        revision=CEV,
        data_format="filtered" if is_filtered else "raw",
        frequency_hz=50.0 if tracked_hz < 55 else 60.0,
        rates_hz=(rate_hz,),
        start=trigger - timedelta(seconds=trigger_s) if trigger else NO_DATE,
        is_dated=trigger is not None,
        trigger_s=trigger_s,
        utc_offset=None,
        clock_unlocked=False,
        time_s=np.arange(values.shape[1]) / rate_hz,
        channels=tuple(
            _channel(name, row, _resolution(written), to_peak, is_secondary)
            for name, row, written in zip(report.names, values, report.values, strict=True)
        ),
        status_channels=sum(name != "*" for name in report.status_names),
        read_statuses=partial(_statuses, report, values.shape[1]),
        notes=tuple(notes),
        header="\n".join([*summary, *(re.sub(r'^"|","\w{4}"\s*$', "", s) for s in settings)]),
        is_filtered=is_filtered,
    )


def _parse(body: str, path: Path) -> _Report:
    try:
        rows = [_cells(line) for line in body.split("\n") if "," in line]
    except csv.Error as error:
        raise InputError(f"{path}: not a CEV report ({error}); download it again") from error
    top = next((i for i, cells in enumerate(rows) if "TRIG" in cells), None)
    if top is None:
        raise InputError(
            f"{path}: found no table of samples with a column TRIG; download the compressed "
            "report (the relay's command CEV), or COMTRADE"
        )
    summary: dict[str, str] = {}
    first = next((i for i, cells in enumerate(rows) if cells[0] == "FID"), 0)
    for labels, cells in zip(rows[first:top:2], rows[first + 1 : top : 2], strict=False):
        summary = dict(zip(labels, cells, strict=False)) | summary
    width = rows[top].index("TRIG")
    samples = rows[top + 1 :]
    if samples and len(samples[-1]) <= width:  # the download broke off
        samples.pop()
    numbers = [[to_number(cell, ".") for cell in cells[:width]] for cells in samples]
    for count, (row, cells) in enumerate(zip(numbers, samples, strict=True), 1):
        if None in row or len(cells) <= width:
            raise InputError(f"{path}: sample {count} is not {width} numbers; download it again")
    if len(samples) < 2 or not width:
        raise InputError(f"{path}: it holds {len(samples)} samples; download it again")
    return _Report(
        summary=summary,
        names=rows[top][:width],
        values=np.array(numbers, float).T,
        marks=[cells[width] for cells in samples],
        status_names=" ".join(rows[top][width + 1 :]).split(),
        status_words=["".join(cells[width + 1 :]) for cells in samples],
    )


def _statuses(report: _Report, count: int) -> tuple[StatusChannel, ...]:
    """For `count` samples, which may have been interpolated. A damaged digit reads as off."""
    digits = -(-len(report.status_names) // 8) * 2
    words = [re.sub("[^0-9a-fA-F]", "0", word).ljust(digits, "0") for word in report.status_words]
    packed = np.array([list(bytes.fromhex(word[:digits])) for word in words], np.uint8)
    bits = np.unpackbits(packed, axis=1).view(bool)
    bits = bits[np.arange(count) * (len(words) - 1) // (count - 1)]
    named = enumerate(report.status_names)
    return tuple(StatusChannel(name, bits[:, i]) for i, name in named if name != "*")


def _cells(line: str) -> list[str]:
    summed = _CHECKSUM.fullmatch(line)
    cells = next(csv.reader([summed[1][:-1] if summed else line]), [])
    return [cell.strip() for cell in cells] or [""]


def _damage_notes(report: _Report, body: str, per_cycle: float) -> list[str]:
    """Reports come over serial lines, which lose characters and whole lines."""
    notes = []
    rows = len(report.marks)
    lines = [match for line in body.split("\n") if (match := _CHECKSUM.fullmatch(line))]
    wrong = [
        count
        for count, line in enumerate(lines[-rows:], 1)
        if sum(line[1].encode()) % 2**16 != int(line[2], 16)
    ]
    if wrong and len(lines) >= rows:
        notes.append(f"the checksums of samples {listing(wrong, 5)} are wrong: edited or damaged")
    declared = report.number("NUM_OF_CYC") * per_cycle
    if abs(declared - rows) >= 1:
        notes.append(f"its data hold {rows} samples, where {declared:.0f} are declared")
    if report.row_marked(">") is None:
        notes.append("no row is marked as the trigger, so its start time is not known")
    return notes


def _holds_peaks(report: _Report, per_cycle: int) -> bool:
    """Whether raw samples are true instantaneous values, judged by the summary's RMS current.

    The summary describes the cycle that ends in the row marked *.
    """
    row = report.row_marked("*")
    bare = [name.partition("(")[0] for name in report.names]
    phases = [name for name in ("IA", "IB", "IC") if name in bare and report.number(name) > 0]
    if per_cycle <= _MOST_FILTERED or row is None or row + 1 < per_cycle or not phases:
        return False
    phase = max(phases, key=report.number)
    cycle = report.values[bare.index(phase), row + 1 - per_cycle : row + 1]
    crest = 2 * abs(np.fft.rfft(cycle)[1]) / per_cycle
    return bool(abs(crest / report.number(phase) / np.sqrt(2) - 1) < _LIKE_PEAKS)


def _resampled(values: Floats, per_cycle: float, times: int) -> Floats:
    """Joins neighbours by the one sine of the grid's frequency through both.

    That is all a filtered report holds: x(a) = (x0 sin(s - a) + x1 sin(a)) / sin(s), for samples
    an angle s apart.
    """
    step = 2 * np.pi / per_cycle
    angle = step * np.arange(times) / times
    between = values[:, :-1, None] * np.sin(step - angle) + values[:, 1:, None] * np.sin(angle)
    return np.column_stack([between.reshape(len(values), -1) / np.sin(step), values[:, -1]])


def _resolution(values: Floats) -> float:
    steps = (10.0**-decimals for decimals in range(5))
    return next((s for s in steps if np.allclose(values / s, np.round(values / s), rtol=0)), 0.0)


def _channel(name: str, values: Floats, step: float, to_peak: float, is_secondary: bool) -> Channel:
    unit = channel_unit(name, next((u for named, u in _UNITS if re.fullmatch(named, name)), ""))
    factor = 1.0 if unit.is_voltage is None else unit.factor * to_peak
    return Channel(
        name=name,
        phase="",
        unit=unit.text or "-",
        is_voltage=unit.is_voltage,
        values=values * factor,
        skew_s=0.0,
        step=step * factor,
        limits=(-np.inf, np.inf),
        is_secondary=is_secondary and unit.is_voltage is not None,
    )


def _named(report: _Report, settings: str, label: str) -> str:
    """From the summary, or else from the settings. `label` is a pattern."""
    in_summary = (value for key, value in report.summary.items() if re.fullmatch(label, key))
    named = re.search(rf"(?m)\b{label} *:?= *(\S.*?)(?: {{2}}|$)", settings)
    return next(in_summary, "") or (named[1] if named else "")


def _trigger_moment(report: _Report) -> datetime | None:
    try:
        year, month, day, hour, minute, second = (int(report.number(label)) for label in _CLOCK)
        whole = datetime(year + 2000 * (year < 100), month, day, hour, minute, second)
        return whole + timedelta(milliseconds=float(np.nan_to_num(report.number("MSEC"))))
    except (ValueError, OverflowError):
        return None
