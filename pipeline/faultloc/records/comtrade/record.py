"""A record from the parts of a COMTRADE file set, in primary units."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.core.errors import InputError, listing
from faultloc.files.text import unicode_text
from faultloc.records.comtrade.config import Analog, read_config
from faultloc.records.comtrade.data import read_samples, read_statuses
from faultloc.records.comtrade.stamps import UNDATED_WORDS
from faultloc.records.phase_sets import phase_sets
from faultloc.records.record import Channel, Record
from faultloc.records.units import channel_unit
from faultloc.signals.frequency import OTHER_GRID_HZ, nominal_frequency_hz

MOST_CFG_MB = 8

_SECTION = re.compile(rb"(?im)^ *-+ *file type[ :]*([a-z]+)[^\r\n]*\r?\n")
_LEAST_SAMPLES_A_CYCLE = 3  # below this, a recorder writes RMS values and not a wave


def split_cff(content: bytes, path: Path) -> dict[str, bytes]:
    """A combined file's sections, by the suffix that each would have as a file of its own."""
    content = content.removeprefix(b"\xef\xbb\xbf")
    parts = {}
    heading = _SECTION.search(content)
    while heading:
        suffix = "." + heading[1].decode().lower()
        following = None if suffix == ".dat" else _SECTION.search(content, heading.end())
        parts[suffix] = content[heading.end() : following and following.start()]
        heading = following
    if not {".cfg", ".dat"} <= parts.keys():
        raise InputError(f"{path}: its CFG or DAT section is missing; export it again")
    return parts


def comtrade_record(parts: dict[str, bytes], path: Path) -> Record:
    """`parts` holds the content of .cfg and .dat, and of .hdr and .inf if there are any."""
    if ".dat" not in parts:
        raise InputError(f"{path}: its samples are missing; put {path.stem}.dat beside it")
    if len(parts[".cfg"]) > MOST_CFG_MB * 2**20:
        raise InputError(f"{path}: over the limit of {MOST_CFG_MB} MB; check that it is COMTRADE")
    config = read_config(unicode_text(parts[".cfg"], path), path)
    samples = read_samples(parts[".dat"], config, path)
    notes = list(samples.notes)
    if not config.start.is_dated:
        notes.append(UNDATED_WORDS)
    missing = np.isnan(samples.raw)
    measured_hz = nominal_frequency_hz(samples.time_s, list(samples.raw))
    frequency_hz = config.frequency_hz
    if measured_hz and abs(measured_hz - frequency_hz) > OTHER_GRID_HZ:
        stated = f"{frequency_hz:g} Hz" if frequency_hz else "no frequency"
        notes.append(f"it states {stated}, but its waves are of {measured_hz:g} Hz, which is used")
        frequency_hz = measured_hz
    slow = _is_slow(samples.time_s, frequency_hz)
    if slow.any():
        samples.raw[:, slow] = np.nan
        notes.append(
            f"{slow.sum()} samples, the first at {samples.time_s[slow][0]:.3f} s, are too far "
            "apart to hold a wave, and are left out"
        )
    record = Record(
        path=path,
        station=config.station,
        device=config.device,
        revision=config.revision,
        data_format=config.data_format,
        frequency_hz=frequency_hz,
        is_frequency_measured=measured_hz is not None,
        rates_hz=samples.rates_hz,
        start=config.start.moment,
        is_dated=config.start.is_dated,
        start_extra_ns=config.start.extra_ns,
        trigger_s=config.trigger.seconds_after(config.start),
        utc_offset=config.utc_offset,
        clock_unlocked=config.clock_unlocked,
        time_s=samples.time_s,
        channels=tuple(
            _channel(analog, raw, config.data_format)
            for analog, raw in zip(config.analogs, samples.raw, strict=True)
        ),
        status_channels=config.status_count,
        read_statuses=partial(read_statuses, parts[".dat"], config, path),
        notes=(),
        header="\n".join(_free_text(parts[s], path) for s in (".hdr", ".inf") if s in parts),
    )
    in_use = [i for three in phase_sets(record) for i in three if not missing[i].all()]
    if lacking := [record.channels[i].name for i in in_use if missing[i].any()]:
        notes.append(f"samples marked as missing in {listing(lacking)}: {missing[in_use].sum()}")
    return replace(record, notes=tuple(notes))


def _free_text(content: bytes, path: Path) -> str:
    """Some recorders keep binary data here, which is no reason to refuse their samples."""
    try:
        return unicode_text(content, path).strip()
    except InputError:
        return content.replace(b"\x00", b"").decode("latin-1").strip()


def _is_slow(time_s: Floats, frequency_hz: float) -> Bools:
    """The samples of slow sections, in a record that also has fast ones."""
    is_long = np.diff(time_s) * frequency_hz > 1 / _LEAST_SAMPLES_A_CYCLE
    if (~is_long).sum() < _LEAST_SAMPLES_A_CYCLE:
        return np.zeros(len(time_s), bool)
    follows_long = np.append(is_long[0], is_long)
    # One long step alone is a gap, and the sample after it is good.
    return follows_long & (np.append(is_long, False) | np.append(False, follows_long[:-1]))


def _channel(analog: Analog, raw: Floats, data_format: str) -> Channel:
    unit = channel_unit(analog.name, analog.unit)
    factor = unit.factor * (analog.ratio or 1)
    ends = (analog.lowest, analog.highest)
    limits = sorted((analog.gain * end + analog.offset) * factor for end in ends)
    has_range = analog.lowest < analog.highest and analog.gain != 0
    with np.errstate(over="ignore", invalid="ignore"):
        values = (analog.gain * raw + analog.offset) * factor
    return Channel(
        name=analog.name,
        phase=analog.phase,
        unit=unit.text,
        is_voltage=unit.is_voltage,
        values=np.where(abs(values) < 1e30, values, np.nan),
        skew_s=analog.skew_us * 1e-6,
        step=0.0 if data_format == "FLOAT32" else abs(analog.gain) * factor,
        limits=(limits[0], limits[1]) if has_range else (-np.inf, np.inf),
        is_secondary=analog.ratio is None,
    )
