"""Put records on one time axis by the faults that they see, and list those faults."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from faultloc.signals.changes import Change, pre_window
from faultloc.signals.disturbances import LEAST_LEAD_CYCLES, LESSER_SHARE, FaultView, find_faults
from faultloc.signals.streams import Stream

_AGREE_CYCLES = 0.2  # a fully offset current takes this long to show, at worst
_AGREE_SAMPLES = 1.5  # of the slowest record, on top of that
_ZONE_S = 900.0  # time zones differ by quarters of an hour,
_MOST_ZONE_S = 26 * 3600.0  # and by no more than this
_POLES_S = 0.02  # a fault is cleared everywhere within this, if both ends trip together
# Evidence, in faults that start together.
_WEAK_MATCH = 0.5  # of a growing fault, which agrees with much; or of a like end
_RIGHT_CLOCK = 0.9  # it yields only to an offset that matches one more fault
_STRONG = 0.25  # of the largest view of a fault; a fainter one is not asked when it ended


@dataclass(frozen=True)
class Fault:
    """A fault as all records see it, on the common axis. `views` are by record.

    `opened_s` is when its current first stops somewhere, and `cleared_s` when it last does.
    """

    start_s: float
    opened_s: float | None
    cleared_s: float | None
    is_growing: bool
    views: dict[str, FaultView]


@dataclass(frozen=True)
class Aligned:
    """`streams` are on the common axis: each record's `offsets_s` has been taken off its times.

    `clocks` numbers each record's clock. 0 is the common one, which includes other time zones. Any
    other is known only from the fault's start, so its phasors keep an unknown angle.
    """

    streams: list[Stream]
    offsets_s: dict[str, float]
    clocks: dict[str, int]
    faults: list[Fault]


def align(streams: list[Stream], cycle_s: float) -> Aligned:
    records: dict[str, list[Stream]] = {}
    for stream in streams:
        records.setdefault(stream.record, []).append(stream)
    seen = {name: find_faults(own, cycle_s) for name, own in records.items()}
    groups: dict[tuple[bool, str], list[str]] = {}
    for name, own in records.items():
        groups.setdefault((not own[0].clock, own[0].clock or name), []).append(name)
    leaders = [max(names, key=lambda name: _size(seen[name])) for names in groups.values()]
    slowest_s = min(max(stream.spacing_s for stream in streams), cycle_s / 8)
    allowed_s = _AGREE_CYCLES * cycle_s + _AGREE_SAMPLES * slowest_s
    common = _majority([seen[name] for name in leaders], allowed_s)

    offsets_s = dict.fromkeys(records, 0.0)
    clocks = dict.fromkeys(records, 0)
    for names, leader in zip(groups.values(), leaders, strict=True):
        if not seen[leader]:
            continue
        offset_s, is_zone = _offset(seen[leader], common, allowed_s)
        if offset_s > 0 and _stirs(records[leader], common[0].start_s, offset_s, cycle_s):
            continue  # a faint fault is noticed late, or only when cleared, by a right clock
        offsets_s |= dict.fromkeys(names, offset_s)
        clocks |= dict.fromkeys(names, 0 if is_zone else max(clocks.values()) + 1)

    views = [(name, _moved(each, offsets_s[name])) for name in records for each in seen[name]]
    moved = [replace(each, time_s=each.time_s - offsets_s[each.record]) for each in streams]
    faults = [_within_records(fault, moved, cycle_s) for fault in _gathered(views, allowed_s)]
    return Aligned(moved, offsets_s, clocks, faults)


def offset_words(offset_s: float) -> str:
    if abs(offset_s) >= _ZONE_S and offset_s % _ZONE_S == 0:
        return f"{offset_s / 3600:+g} h"
    return f"{1e3 * offset_s:+.1f} ms" if abs(offset_s) < 1 else f"{offset_s:+,.3f} s"


def _size(faults: list[FaultView]) -> float:
    return max((fault.size_pu for fault in faults), default=0.0)


def _moved(fault: FaultView, offset_s: float) -> FaultView:
    cleared_s = None if fault.cleared_s is None else fault.cleared_s - offset_s
    return replace(fault, start_s=fault.start_s - offset_s, cleared_s=cleared_s)


def _agree(one: FaultView, other: FaultView, allowed_s: float) -> bool:
    """Whether they start together. A growing fault can be noticed at any time while it lasts."""
    first, second = sorted((one, other), key=lambda fault: fault.start_s)
    if second.start_s - first.start_s <= allowed_s:
        return True
    return (first.is_growing or second.is_growing) and second.start_s < (first.cleared_s or 0)


def _match(
    own: list[FaultView], common: list[FaultView], offset_s: float, allowed_s: float
) -> float:
    """The evidence that two records show the same faults, if the first is `offset_s` ahead."""
    evidence = 0.0
    for one, other in product((_moved(each, offset_s) for each in own), common):
        if not _agree(one, other, allowed_s):
            continue
        if one.is_growing or other.is_growing:
            evidence += _WEAK_MATCH
        elif one.cleared_s and other.cleared_s and abs(one.cleared_s - other.cleared_s) < _POLES_S:
            evidence += 1 + _WEAK_MATCH
        else:
            evidence += 1
    return evidence


def _majority(seen: list[list[FaultView]], allowed_s: float) -> list[FaultView]:
    """The faults of the clock that most others agree with; of equals, the first clear view."""
    least = _STRONG * max(map(_size, seen))

    def support(own: list[FaultView]) -> tuple[float, bool]:
        matches = [_match(own, other, 0.0, allowed_s) for other in seen if other is not own]
        return sum(matches), _size(own) >= least

    return max(filter(None, seen), key=support, default=[])


def _offset(own: list[FaultView], common: list[FaultView], allowed_s: float) -> tuple[float, bool]:
    """How far a clock is ahead, and whether that is nothing, or just another time zone."""
    leads_s = [
        a.cleared_s - b.cleared_s
        if (a.is_growing or b.is_growing) and a.cleared_s and b.cleared_s
        else a.start_s - b.start_s
        for a in own
        for b in common
    ]
    zones_s = {round(lead_s / _ZONE_S) * _ZONE_S for lead_s in leads_s}
    offsets = [(zone_s, True) for zone_s in sorted(zones_s) if abs(zone_s) <= _MOST_ZONE_S]
    offsets += [(lead_s, False) for lead_s in leads_s]

    def evidence(offset: tuple[float, bool]) -> float:
        match = _match(own, common, offset[0], allowed_s)
        if offset[1]:
            return match + _RIGHT_CLOCK if match else -1.0
        return match

    return (0.0, True) if own is common else max(offsets, key=evidence)


def _stirs(streams: list[Stream], start_s: float, late_s: float, cycle_s: float) -> bool:
    """Whether a record changes at `start_s`, before the time at which it noticed a fault."""
    window = pre_window(start_s, cycle_s)
    stop_s = start_s + min(late_s - _AGREE_CYCLES / 2 * cycle_s, cycle_s)
    return any(
        Change.of(stream, window, stop_s, 1 / cycle_s).stirs(start_s)
        for stream in streams
        if len(stream.between(*window)[0]) * stream.spacing_s > cycle_s
    )


def _within_records(fault: Fault, streams: list[Stream], cycle_s: float) -> Fault:
    """A growing fault may be older than a record. Its early part is then the state before."""
    if not fault.is_growing:
        return fault
    begun_s = max(stream.time_s[0] for stream in streams if stream.record in fault.views)
    return replace(fault, start_s=max(fault.start_s, begun_s + LEAST_LEAD_CYCLES * cycle_s))


def _gathered(views: list[tuple[str, FaultView]], allowed_s: float) -> list[Fault]:
    """Each view, from the strongest down, joins the fault that it overlaps or founds another."""
    gathered: list[dict[str, FaultView]] = []
    largest = _size([view for _, view in views])
    for name, view in sorted(views, key=lambda pair: -pair[1].size_pu):
        for members in gathered:
            lead = next(iter(members.values()))
            first, second = sorted((lead, view), key=lambda fault: fault.start_s)
            if _agree(lead, view, allowed_s) or second.start_s < (first.cleared_s or np.inf):
                members.setdefault(name, view)
                break
        else:
            gathered += [{name: view}] if view.size_pu >= LESSER_SHARE * largest else []
    faults = [_fault(members, allowed_s) for members in gathered]
    return sorted(faults, key=lambda fault: fault.start_s)


def _fault(views: dict[str, FaultView], allowed_s: float) -> Fault:
    lead = next(iter(views.values()))
    strong = [view for view in views.values() if view.size_pu >= _STRONG * lead.size_pu]
    ends_s = [view.cleared_s for view in strong if view.cleared_s is not None]
    growing = [view.start_s for view in strong if view.is_growing]
    timely = sorted(
        (view for view in views.values() if abs(view.start_s - lead.start_s) <= allowed_s),
        key=lambda view: view.start_s,
    )
    weight = np.cumsum([np.sqrt(view.size_pu) for view in timely])
    start_s = timely[np.searchsorted(weight, weight[-1] / 2)].start_s
    return Fault(
        start_s=max(growing, default=start_s),
        opened_s=min(ends_s, default=None),
        cleared_s=max(ends_s, default=None),
        is_growing=bool(growing),
        views=views,
    )
