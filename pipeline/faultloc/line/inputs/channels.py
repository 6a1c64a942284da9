"""Pick an end's currents and voltages out of its record."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.files.text import fold, plain
from faultloc.records.channels import rescaled, stream_from
from faultloc.records.phase_sets import are_between_phases, between_phases, phase_sets
from faultloc.records.record import Channel, Record
from faultloc.records.units import channel_unit
from faultloc.signals.streams import Stream

_IDLE = 0.02  # of the largest set: an input with nothing wired to it
_SAME = 0.03  # two sets that differ by less are of one circuit, through two instruments
_LEAST_PRIMARY_V = 500.0  # no line runs lower, and no VT's secondary higher
_PLAIN_NAMES = (["ia", "ib", "ic"], ["va", "vb", "vc"])
# What a relay receives from the far end (IAR), or works out (DIZA, DVA, IA diff).
_NOT_OWN = re.compile(
    r"(?i)^(tw)?[iv][abc]r\b|^d[iv]z?[abc]\b"
    r"|(?<![a-z])i?(rem(ote)?\d?|rmt|diff?(erential)?|rest(r|raint)?|stab|bias)(?![a-z])"
)


def kind_of(is_voltage: bool) -> str:
    return "voltages" if is_voltage else "currents"


def live_sets(record: Record, is_voltage: bool | None) -> list[list[Channel]]:
    """The record's different three-phase sets of one kind, measured at its own end."""
    sets = [[record.channels[i] for i in three] for three in phase_sets(record, (is_voltage,))]
    sets = [three for three in sets if not _NOT_OWN.search(plain(three[0].name))] or sets
    sets.sort(key=lambda three: not _is_plain(three))  # of two that are alike, IA outranks IAW
    values = [np.nan_to_num([channel.values for channel in three]) for three in sets]
    sizes = [each.std(axis=1).max() for each in values]
    kept: list[int] = []
    for i, size in enumerate(sizes):
        is_new = all((values[i] - values[k]).std(axis=1).max() > _SAME * size for k in kept)
        if size >= _IDLE * max(sizes) and is_new:
            kept.append(i)
    return [sets[i] for i in kept]


def choose(
    record: Record, names: tuple[str, ...] | None, is_voltage: bool, in_any_unit: bool = False
) -> list[Channel] | None:
    """Those named, or else the one set that makes sense. None if the record has no such set."""
    kind = kind_of(is_voltage)
    if names:
        channels = [_sum_of(record, name) for name in names]
        for channel in channels:
            if not (channel.may_be(is_voltage) or (in_any_unit and channel.is_voltage is None)):
                raise InputError(
                    f"channel {channel.name} of {record.name} is in '{channel.unit}'; choose "
                    f"{kind}, or give `{kind[:-1]}_unit` if that unit is not known"
                )
        return channels
    sets = live_sets(record, is_voltage)
    if not sets and is_voltage:
        between = [each for each in record.channels if each.is_voltage and between_phases(each)]
        sets = [three for i in range(len(between)) if are_between_phases(three := between[i:][:3])]
    if not sets and in_any_unit:
        sets = [three for three in live_sets(record, None) if _is_named_as(three[0], is_voltage)]
    plain_sets = [three for three in sets if _is_plain(three)]
    if len(plain_sets) == 1 and (_has_relay_copies(sets) or _is_total(plain_sets[0], sets)):
        return plain_sets[0]
    if len(sets) > 1:
        choices = [f"[{listing(channel.name for channel in three)}]" for three in sets]
        raise InputError(
            f"{record.name} has several {kind}; give `{kind}`, one of {listing(choices)}"
        )
    return sets[0] if sets else None


def what_lacks(record: Record, is_voltage: bool, line_path: Path) -> str:
    """Why `choose` found nothing, and what can be done."""
    kind = kind_of(is_voltage)
    for three in live_sets(record, None):
        if _is_named_as(three[0], is_voltage):
            return (
                f"{listing(each.name for each in three)} of {record.name} are in the unknown unit "
                f"'{three[0].unit}'; give `{kind[:-1]}_unit` in {line_path}"
            )
    names = [channel.name for channel in record.channels if channel.is_voltage == is_voltage]
    if len(names) >= 3:
        return (
            f"no three-phase {kind} found in {record.name}; name the channels in {line_path} "
            "(`faultloc records inspect` lists them)"
        )
    has = f"only {listing(names)}" if names else f"no {kind}"
    residual = ", and a residual current is not enough" if names and not is_voltage else ""
    return (
        f"{record.name} has {has}, but a distance needs the {kind} of all three phases{residual}; "
        f"export them too, or join a record that has them, as in {record.name}+other.cfg"
    )


def _is_plain(three: list[Channel]) -> bool:
    return [fold(each.name).split("(")[0] for each in three] in _PLAIN_NAMES


def _is_named_as(channel: Channel, is_voltage: bool) -> bool:
    """A name that says neither, such as TWA, is taken for a current's."""
    return bool(channel_unit(channel.name, "").is_voltage) == is_voltage


def _is_total(three: list[Channel], sets: list[list[Channel]]) -> bool:
    """A relay on two breakers lists IAW and IAX, and their sum IA."""
    total = np.nan_to_num(three[0].values)
    parts = np.nan_to_num([other[0].values for other in sets if other is not three])
    return len(parts) == 2 and (parts.sum(axis=0) - total).std() < _SAME * total.std()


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
    if is_voltage and are_between_phases(channels):
        channels = _to_neutral(channels)
    three = [rescaled(channel, (ratio or 1.0) * len(channels) / 3) for channel in 3 * channels][:3]
    names = listing(channel.name for channel in channels)
    stream = replace(stream_from(three, label, time_s, is_voltage), sensor=names)
    is_low = is_voltage and 1 < abs(stream.values).max() < _LEAST_PRIMARY_V
    if ratio is None and (is_low or any(channel.is_secondary for channel in channels)):
        key = "voltage_ratio" if is_voltage else "current_ratio"
        raise InputError(f"{names} are secondary values, or in another unit; give `{key}`")
    return stream


def _to_neutral(channels: list[Channel]) -> list[Channel]:
    """The phase voltages less their zero sequence: Va = (Vab - Vca) / 3, and so on."""
    values = np.zeros((3, len(channels[0].values)))
    for channel in channels:
        pair = between_phases(channel)
        assert pair
        values[pair[0]] += channel.values / 3
        values[pair[1]] -= channel.values / 3
    return [
        replace(channel, values=phase, limits=(-np.inf, np.inf))
        for channel, phase in zip(channels, values, strict=True)
    ]
