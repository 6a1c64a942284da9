"""Locate a fault by travelling waves.

Let T be the line's travel time, and t the time from its first end to the fault. The first fronts
reach the ends 2t - T apart. At the first end, the fault's echo follows after 2t, in the same sense,
and the far end's after 2(T - t), mostly inverted. Echoes need no clock, and they measure T. But a
real bus can turn them over, and they then give the mirror place, T - t. So good clocks come first.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.line.finding import DistanceEstimate, Finding
from faultloc.line.model import Line, Position, Section
from faultloc.signals.fronts import Front

LIGHT_KM_PER_MS = 299.792458
OVERHEAD_KM_PER_MS = 0.988 * LIGHT_KM_PER_MS  # less than light, mostly as conductors sag
_SPEED = 0.008  # the standard deviation of the travel time, as a share, if no echo measures it
_CABLE_SPEED = 0.1  # the same for a cable, whose speed its data at 50 or 60 Hz give only roughly
_TIMING_S = 1.0e-6  # that of the gap between two fronts: clocks, CT leads and dispersion
_LENGTH = 0.002  # that of a tower's place along the conductor, as a share of the line
_SPREADS = 2.0  # for a 95% interval
_TRAVEL_SHARES = (0.985, 1.025)  # of the nominal travel time: where echoes are sought
_LONGEST_TRAVEL = 1.05  # of the same: no wave takes longer from end to end
_STEP_S = 0.5e-6
_FAR_ECHO = 0.7  # the weight of the far end's echo, which must pass the fault
_CLEAR = 4.0  # echoes this far above the background, in the mean of the ends, are no chance
_DOMINANT = 1.5  # one set of echoes this much clearer than another rules it out
_APART = 0.02  # of the line: places nearer than this are one


@dataclass(frozen=True)
class _Echoes:
    """The best set: `share` of the travel time from the first end, and its clearest rival."""

    share: float
    travel_s: float
    clarity: float
    rival_share: float
    rival_clarity: float


def travel_s(sections: tuple[Section, ...]) -> Floats:
    """From the start of the sections to each joint."""
    each_ms = [s.length_km / (s.wave_km_per_ms or OVERHEAD_KM_PER_MS) for s in sections]
    return 1e-3 * np.cumsum([0, *each_ms])


def matching_fronts(line: Line, bursts: dict[int, list[Front]]) -> dict[int, Front]:
    """One front for each end: the earliest that fit the line, or else each record's first.

    A breaker that opens sends a wave from an end, so those that come from within go first.
    """
    total_s = sum(travel_s(leg)[-1] for leg in line.legs)

    def rank(fronts: tuple[Front, ...]) -> tuple[bool, bool, float]:
        apart = max(abs(_lead_s(each, fronts[0])) for each in fronts) / total_s
        is_unfit = apart > _LONGEST_TRAVEL
        return is_unfit, is_unfit or apart > _TRAVEL_SHARES[0], sum(f.arrival_s for f in fronts)

    return dict(zip(bursts, min(product(*bursts.values()), key=rank), strict=True))


def locate_by_waves(
    line: Line, fronts: dict[int, Front], guide: DistanceEstimate | None, has_clocks: bool = True
) -> Finding | None:
    """`fronts` are by end, on one time axis. `guide` is the answer from impedances, if any."""
    if line.is_teed:
        return _on_a_tee(line, fronts) if len(fronts) == len(line.ends) and has_clocks else None
    nominal_s = travel_s(line.legs[0])[-1]
    bounds = (-np.inf, np.inf)
    if guide and guide.interval:
        low, high = sorted(_share_at(line, place.km) for place in guide.interval)
        bounds = (low - (high - low) / 2, high + (high - low) / 2)  # impedances can be further off
    free = _best_echoes(fronts, nominal_s, bounds, None)
    notes = []
    if len(fronts) == 2:
        lead_s = _lead_s(fronts[0], fronts[1])
        apart = f"the first waves are {1e6 * abs(lead_s):,.0f} µs apart"
        share = min(max((1 + lead_s / nominal_s) / 2, 0), 1)
        if not has_clocks:
            cause = "a record says that its clock was not locked"
        elif abs(lead_s) > (_LONGEST_TRAVEL + _SPREADS * _cable_error(line)) * nominal_s:
            cause = (
                f"{apart} on a line of {1e6 * nominal_s:.0f} µs, so the records are of different "
                "moments, or a clock is wrong"
            )
        elif not bounds[0] <= share <= bounds[1]:
            cause = f"{apart}, which does not fit the impedances"
        else:
            return _by_clocks(line, fronts, lead_s, free, guide is not None)
        notes.append(f"{cause}; the clocks are not used for the waves")
    return _by_echoes(line, fronts, free, guide is not None, notes)


def _lead_s(first: Front, second: Front) -> float:
    """Whole seconds are dropped: they come of time zones and leap seconds."""
    apart_s = first.arrival_s - second.arrival_s
    return apart_s - round(apart_s)


def _cable_error(line: Line) -> float:
    """What cables of unstated speed add to the travel time's standard deviation, as a share."""
    sections = [each for leg in line.legs for each in leg]
    cables = tuple(each for each in sections if each.is_cable and not each.is_speed_stated)
    return float(_CABLE_SPEED * travel_s(cables)[-1] / travel_s(tuple(sections))[-1])


def _by_clocks(
    line: Line, fronts: dict[int, Front], lead_s: float, free: _Echoes, is_guided: bool
) -> Finding:
    """`free` are the best echoes anywhere, which can only cast doubt."""
    nominal_s = travel_s(line.legs[0])[-1]
    nearer = line.ends[int(lead_s > 0)]
    is_at_bus = abs(lead_s) > (_TRAVEL_SHARES[0] - _SPREADS * _cable_error(line)) * nominal_s
    if is_at_bus and fronts[0].shape @ fronts[1].shape < 0:
        return Finding("external", notes=[f"the first wave enters at {nearer} and passes through"])
    timed = _best_echoes(fronts, nominal_s, (0.0, 1.0), lead_s)
    is_measured = timed.clarity > _CLEAR
    share = (1 + lead_s / (timed.travel_s if is_measured else nominal_s)) / 2
    speed_error = 0.0 if is_measured else _SPEED * abs(share - 0.5) + _cable_error(line) / 2
    remark = "the speed is measured by echoes" if is_measured else "the speed is assumed"
    estimate = _estimate(line, "travelling waves, two ends", share, speed_error, remark)
    # If the true front came sooner at an end, the fault is nearer to that end.
    others = [share - fronts[0].early_s / 2 / nominal_s, share + fronts[1].early_s / 2 / nominal_s]
    doubts = []
    if is_at_bus and not is_guided:
        doubts.append(f"waves alone cannot tell a fault at {nearer} from one beyond it")
    is_elsewhere = min(abs(free.share - share), abs(1 - free.share - share)) > _APART
    if is_elsewhere and free.clarity > max(_CLEAR, _DOMINANT**2 * timed.clarity):
        others.append(free.share)
        km = _estimate(line, "", free.share, 0.0).place.km
        doubts.append(f"echoes would put it at {km:.1f} km; check the clocks")
    estimate = _widened(line, estimate, others, speed_error)
    return Finding("located", estimate, [estimate]).doubted(doubts)


def _by_echoes(
    line: Line, fronts: dict[int, Front], echoes: _Echoes, is_guided: bool, notes: list[str]
) -> Finding:
    if echoes.clarity < _CLEAR:
        return Finding("unexplained", notes=[*notes, "no echo of the first wave stands out"])
    names = " and ".join(line.ends[end] for end in fronts)
    travelled = echoes.share if 0 in fronts else 1 - echoes.share
    speed_error = (_SPEED * travelled if len(fronts) == 1 else 0.0) + _cable_error(line) / 2
    estimate = _estimate(line, f"travelling-wave echoes at {names}", echoes.share, speed_error)
    others = []
    doubts = []
    if echoes.clarity < _DOMINANT * echoes.rival_clarity:
        others.append(echoes.rival_share)
        km = _estimate(line, "", echoes.rival_share, 0.0).place.km
        doubts.append(f"other echoes would put it at {km:.1f} km")
    if not is_guided and len(fronts) == 1:
        others += [0.0, 1.0]
        doubts.append("the echo may be from another line; add a record of ordinary speed")
    elif not is_guided:
        others.append(1 - echoes.share)
        doubts.append("echoes alone may give the mirror place; add a record of ordinary speed")
    if min(echoes.share, 1 - echoes.share) < _APART and not is_guided:
        doubts.append("the wave crossed the whole line, so the fault may be beyond it")
    estimate = _widened(line, estimate, others, speed_error)
    return Finding("located", estimate, [estimate], notes=notes).doubted(doubts)


def _widened(
    line: Line, estimate: DistanceEstimate, shares: list[float], speed_error: float
) -> DistanceEstimate:
    """With an interval that also holds the places at these shares of the travel time."""
    every = [estimate, *(_estimate(line, "", share, speed_error) for share in shares)]
    places = sorted((p for each in every for p in each.interval or ()), key=lambda p: p.km)
    return replace(estimate, interval=(places[0], places[-1]))


def _best_echoes(
    fronts: dict[int, Front], nominal_s: float, bounds: tuple[float, float], lead_s: float | None
) -> _Echoes:
    """Among places within `bounds`, or with `lead_s` at the one place that the clocks allow."""
    step_s = max(_STEP_S, nominal_s / 4000)
    travels_s = nominal_s * np.arange(*_TRAVEL_SHARES, step_s / nominal_s)[:, None]
    if lead_s is None:
        count = int(2 * nominal_s / step_s) + 2
        shares = np.linspace(max(bounds[0], 0), min(bounds[1], 1), count) + 0 * travels_s
    else:
        shares = (1 + lead_s / travels_s) / 2
    clarity = np.zeros(shares.shape)
    for end, front in fronts.items():
        own = shares if end == 0 else 1 - shares
        far = front.echo(2 * (1 - own) * travels_s)
        clarity += (front.echo(2 * own * travels_s) - _FAR_ECHO * far) / len(fronts)
    # One echo alone fits any speed; of equals, take the nominal one.
    clarity -= 0.5 * ((travels_s / nominal_s - 1) / _SPEED) ** 2 / _CLEAR
    best = np.unravel_index(clarity.argmax(), clarity.shape)
    others = np.where(abs(shares - shares[best]) > _APART, clarity, 0)
    return _Echoes(
        share=float(shares[best]),
        travel_s=float(travels_s[best[0], 0]),
        clarity=float(clarity[best]),
        rival_share=float(shares.flat[others.argmax()]),
        rival_clarity=float(others.max()),
    )


def _on_a_tee(line: Line, fronts: dict[int, Front]) -> Finding:
    """The faulted leg is that of the end which the wave reaches soonest, for its distance."""
    legs_s = [travel_s(leg)[-1] for leg in line.legs]
    at_tee_s = np.array([_lead_s(fronts[end], fronts[0]) - legs_s[end] for end in range(3)])
    leg = int(at_tee_s.argmin())
    healthy_s = np.delete(at_tee_s, leg)
    from_tee_s = (healthy_s.mean() - at_tee_s[leg]) / 2
    slack_s = 2 * _SPREADS * (_TIMING_S + _SPEED * max(legs_s))
    if np.ptp(healthy_s) > slack_s or from_tee_s > legs_s[leg] + slack_s:
        return Finding("unexplained", notes=["the first waves do not fit; check the clocks"])
    speed_error = _SPEED * max(legs_s) / 2 / legs_s[leg]
    share = 1 - from_tee_s / legs_s[leg]
    estimate = _estimate(line, "travelling waves, three ends", share, speed_error, leg=leg)
    return Finding("located", estimate, [estimate])


def _share_at(line: Line, km: float) -> float:
    times_s = travel_s(line.legs[0])
    return float(np.interp(km, _joints_km(line.legs[0]), times_s / times_s[-1]))


def _joints_km(sections: tuple[Section, ...]) -> Floats:
    return np.cumsum([0, *(section.length_km for section in sections)])


def _estimate(
    line: Line, method: str, share: float, speed_error: float, remark: str = "", leg: int = 0
) -> DistanceEstimate:
    """`share` and `speed_error` are shares of the leg's travel time."""
    times_s = travel_s(line.legs[leg])
    half = _SPREADS * np.linalg.norm([speed_error, _LENGTH, _TIMING_S / 2 / times_s[-1]])
    shares = [share, share - half, share + half]
    at, low, high = np.interp(shares, times_s / times_s[-1], _joints_km(line.legs[leg])).tolist()
    return DistanceEstimate(
        method, Position(leg, at), (Position(leg, low), Position(leg, high)), remark
    )
