"""Pick an end's currents and voltages out of its record."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.files.text import fold
from faultloc.records.channels import rescaled, stream_from
from faultloc.records.phase_sets import phase_sets
from faultloc.records.record import Channel, Record
from faultloc.signals.streams import Stream

_IDLE = 0.02  # of the largest set: an input with nothing wired to it
_SAME = 0.03  # two sets that differ by less are of one circuit, through two instruments
_LEAST_PRIMARY_V = 500.0  # no line runs lower, and no VT's secondary higher
_PLAIN_NAMES = (["ia", "ib", "ic"], ["va", "vb", "vc"])


def kind_of(is_voltage: bool) -> str:
    return "voltages" if is_voltage else "currents"


def live_sets(record: Record, is_voltage: bool) -> list[list[Channel]]:
    """The record's different three-phase sets of one kind."""
    sets = [[record.channels[i] for i in numbers] for numbers in phase_sets(record)]
    sets = [three for three in sets if three[0].is_voltage == is_voltage]
    values = [np.nan_to_num([channel.values for channel in three]) for three in sets]
    sizes = [each.std(axis=1).max() for each in values]
    kept: list[int] = []
    for i, size in enumerate(sizes):
        is_new = all((values[i] - values[k]).std(axis=1).max() > _SAME * size for k in kept)
        if size > _IDLE * max(sizes) and is_new:
            kept.append(i)
    return [sets[i] for i in kept]


def choose(record: Record, names: tuple[str, ...] | None, is_voltage: bool) -> list[Channel] | None:
    """Those named, or else the one set that makes sense. None if the record has no such set."""
    kind = kind_of(is_voltage)
    if names:
        channels = [_sum_of(record, name) for name in names]
        for channel in channels:
            if channel.is_voltage != is_voltage and (
                channel.unit or channel.is_voltage is not None
            ):
                raise InputError(
                    f"channel {channel.name} of {record.name} is in '{channel.unit}'; choose {kind}"
                )
        return channels
    sets = live_sets(record, is_voltage)
    plain = [s for s in sets if [fold(each.name).split("(")[0] for each in s] in _PLAIN_NAMES]
    if len(sets) > 1 and not (len(plain) == 1 and _has_relay_copies(sets)):
        choices = [f"[{listing(channel.name for channel in three)}]" for three in sets]
        raise InputError(
            f"{record.name} has several {kind}; give `{kind}`, one of {listing(choices)}"
        )
    return (plain or sets)[0] if sets else None


def _has_relay_copies(sets: list[list[Channel]]) -> bool:
    """A differential relay lists IAL, IAX and IAT, local, remote and total, beside its own IA."""
    return {"ial", "iat"} & {fold(three[0].name) for three in sets} != set()


def _sum_of(record: Record, name: str) -> Channel:
    """A name such as IAW+IAX adds the currents of two breakers."""
    if "+" not in name or any(fold(each.name) == fold(name) for each in record.channels):
        return record.channel(name)
    parts = [record.channel(part.strip()) for part in name.split("+")]
    values = np.sum([part.values for part in parts], axis=0)
    return replace(parts[0], name=name, values=values, limits=(-np.inf, np.inf))


def stream_of(
    channels: list[Channel], label: str, time_s: Floats, is_voltage: bool, ratio: float | None
) -> Stream:
    """`label` stands for the record. A lone residual channel is shared out among three phases."""
    three = [rescaled(channel, (ratio or 1.0) * len(channels) / 3) for channel in 3 * channels][:3]
    names = listing(channel.name for channel in channels)
    stream = replace(stream_from(three, label, time_s, is_voltage), sensor=names)
    is_low = is_voltage and 1 < abs(stream.values).max() < _LEAST_PRIMARY_V
    if ratio is None and (is_low or any(channel.is_secondary for channel in channels)):
        key = "voltage_ratio" if is_voltage else "current_ratio"
        raise InputError(f"{names} are secondary values, or in another unit; give `{key}`")
    return stream
