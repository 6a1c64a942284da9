"""From a record's channels to a stream of three phases."""

from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.records.record import Channel
from faultloc.records.units import magnitude_unit
from faultloc.signals.streams import Stream


def rescaled(channel: Channel, ratio: float | None = None, unit: str | None = None) -> Channel:
    """With its values times `ratio`, and read in `unit` in place of its file's own."""
    own_factor, own_quantity = magnitude_unit(channel.unit) or (1.0, channel.is_voltage)
    factor, is_voltage = magnitude_unit(unit or "") or (own_factor, own_quantity)
    scale = (ratio or 1.0) * factor / own_factor
    low, high = sorted(scale * limit for limit in channel.limits)
    return replace(
        channel,
        unit=unit or channel.unit,
        is_voltage=is_voltage,
        values=scale * channel.values,
        step=abs(scale) * channel.step,
        limits=(low, high),
        is_secondary=channel.is_secondary and ratio is None,
    )


def stream_from(
    channels: list[Channel],
    record: str,
    time_s: Floats,
    is_voltage: bool,
    base: float | None = None,
) -> Stream:
    """Phases A, B and C, less the samples that any lacks. `base` is by default the largest RMS."""
    names = listing(channel.name for channel in channels)
    values = np.array([channel.values for channel in channels])
    whole = np.isfinite(values).all(axis=0)
    if whole.sum() < 2:
        raise InputError(f"channels {names} of {record} hold no values")
    return Stream(
        sensor=names,
        record=record,
        time_s=time_s[whole],
        values=values[:, whole],
        base=base or float(abs(values[:, whole]).max()) / np.sqrt(2) or 1.0,
        skew_s=np.array([channel.skew_s for channel in channels]),
        step=np.array([channel.step for channel in channels]),
        limits=np.array([channel.limits for channel in channels]),
        is_voltage=is_voltage,
    )
