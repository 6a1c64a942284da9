"""Locate a fault by travelling waves.

Let T be the line's travel time, and t the time from its first end to the fault. The first fronts
reach the ends 2t - T apart. At the first end, the fault's echo follows after 2t, in the same sense,
and the far end's after 2(T - t), mostly inverted. Echoes need no clock, and they measure T.
"""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.line.finding import Finding, Reach, Status
from faultloc.line.model import Line, Place, Section
from faultloc.signals.fronts import Front

LIGHT_KM_PER_MS = 299.792458
OVERHEAD_KM_PER_MS = 0.988 * LIGHT_KM_PER_MS  # less than light, mostly as conductors sag
_SPEED = 0.008  # the standard deviation of the travel time, as a share, if no echo measures it
_TIMING_S = 1.0e-6  # that of the gap between two fronts: clocks, CT leads and dispersion
_LENGTH = 0.002  # that of a tower's place along the conductor, as a share of the line
_SPREADS = 2.0  # for a 95% interval
_TRAVEL_SHARES = (0.985, 1.025)  # of the nominal travel time: where echoes are sought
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


def locate_by_waves(line: Line, fronts: dict[int, Front], guide: Reach | None) -> Finding | None:
    """`fronts` are by end, on one time axis. `guide` is the answer from impedances, if any."""
    if line.is_teed:
        return _on_a_tee(line, fronts) if len(fronts) == len(line.ends) else None
    nominal_s = travel_s(line.legs[0])[-1]
    bounds = (0.0, 1.0)
    if guide and guide.interval:
        low, high = sorted(_share_at(line, place.km) for place in guide.interval)
        bounds = (low - (high - low) / 2, high + (high - low) / 2)  # impedances can be further off
    free = _best_echoes(fronts, nominal_s, bounds, None)
    notes = []
    if len(fronts) == 2:
        lead_s = _lead_s(fronts[0], fronts[1])
        if abs(lead_s) <= _TRAVEL_SHARES[1] * nominal_s:
            timed = _best_echoes(fronts, nominal_s, (0.0, 1.0), lead_s)
            is_refuted = free.clarity > max(_CLEAR, _DOMINANT**2 * timed.clarity)
            found = _by_clocks(line, fronts, lead_s, timed)
            share = (1 + lead_s / nominal_s) / 2
            if found.status == "external" or (not is_refuted and bounds[0] <= share <= bounds[1]):
                return found
        notes.append(
            f"the first waves are {1e6 * abs(lead_s):,.0f} µs apart on a line of "
            f"{1e6 * nominal_s:.0f} µs, which does not fit; the clocks are not used for them"
        )
    return _by_echoes(line, fronts, free, guide is not None, notes)


def _lead_s(first: Front, second: Front) -> float:
    """Whole seconds are dropped: they come of time zones and leap seconds."""
    apart_s = first.arrival_s - second.arrival_s
    return apart_s - round(apart_s)


def _by_clocks(line: Line, fronts: dict[int, Front], lead_s: float, echoes: _Echoes) -> Finding:
    nominal_s = travel_s(line.legs[0])[-1]
    if fronts[0].shape @ fronts[1].shape < 0 and abs(lead_s) > _TRAVEL_SHARES[0] * nominal_s:
        behind = line.ends[int(lead_s > 0)]
        return Finding("external", notes=[f"the first wave enters at {behind} and passes through"])
    is_measured = echoes.clarity > _CLEAR
    share = (1 + lead_s / (echoes.travel_s if is_measured else nominal_s)) / 2
    speed_error = 0.0 if is_measured else _SPEED * abs(share - 0.5)
    remark = "the speed is measured by echoes" if is_measured else "the speed is assumed"
    reach = _reach(line, "travelling waves, two ends", share, speed_error, remark)
    return Finding("located", reach, [reach])


def _by_echoes(
    line: Line, fronts: dict[int, Front], echoes: _Echoes, is_guided: bool, notes: list[str]
) -> Finding:
    if echoes.clarity < _CLEAR:
        return Finding("unexplained", notes=[*notes, "no echo of the first wave stands out"])
    names = " and ".join(line.ends[end] for end in fronts)
    travelled = echoes.share if 0 in fronts else 1 - echoes.share
    speed_error = _SPEED * travelled * (len(fronts) == 1)
    reach = _reach(line, f"travelling-wave echoes at {names}", echoes.share, speed_error)
    status: Status = "located"
    if echoes.clarity < _DOMINANT * echoes.rival_clarity:
        status = "ambiguous"
        rival = _reach(line, "", echoes.rival_share, speed_error)
        places = [*(reach.interval or ()), *(rival.interval or ())]
        places.sort(key=lambda place: place.km)
        reach = Reach(reach.method, reach.place, (places[0], places[-1]))
        notes = [*notes, f"other echoes would put it at {rival.place.km:.1f} km"]
    if len(fronts) == 1 and not is_guided:
        status = "ambiguous"
        reach = Reach(reach.method, reach.place, (Place(0, 0.0), Place(0, line.length_km)))
        notes = [*notes, "the echo may be from another line; add a record of ordinary speed"]
    if min(echoes.share, 1 - echoes.share) < _APART and not is_guided:
        status = "ambiguous"
        notes = [*notes, "the wave crossed the whole line, so the fault may be beyond it"]
    return Finding(status, reach, [reach], notes=notes)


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
    reach = _reach(line, "travelling waves, three ends", share, speed_error, leg=leg)
    return Finding("located", reach, [reach])


def _share_at(line: Line, km: float) -> float:
    times_s = travel_s(line.legs[0])
    return float(np.interp(km, _joints_km(line.legs[0]), times_s / times_s[-1]))


def _joints_km(sections: tuple[Section, ...]) -> Floats:
    return np.cumsum([0, *(section.length_km for section in sections)])


def _reach(
    line: Line, method: str, share: float, speed_error: float, remark: str = "", leg: int = 0
) -> Reach:
    """`share` and `speed_error` are shares of the leg's travel time."""
    times_s = travel_s(line.legs[leg])
    half = _SPREADS * np.linalg.norm([speed_error, _LENGTH, _TIMING_S / 2 / times_s[-1]])
    shares = [share, share - half, share + half]
    at, low, high = np.interp(shares, times_s / times_s[-1], _joints_km(line.legs[leg])).tolist()
    return Reach(method, Place(leg, at), (Place(leg, low), Place(leg, high)), remark)
