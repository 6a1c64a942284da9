"""What can be wrong with a stream: too short, clipped, wired wrongly, or saturated."""

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.signals.changes import Change
from faultloc.signals.envelope import CYCLE, resampled
from faultloc.signals.fitting import TO_NEGATIVE, TO_POSITIVE
from faultloc.signals.frequency import is_live
from faultloc.signals.streams import LEAST_SAMPLES_A_CYCLE, LONGEST_GAP_CYCLES, Stream, Window

_LIVE_PU = 0.1  # below this, only a reversed or swapped phase shows
_MISWIRED = 0.4  # negative over positive sequence; a dead phase gives 0.5, a reversed one 2
_OPEN_POLE = 0.15  # of the other phases' load
_EQUAL_PHASES = 0.7  # the smallest over the largest
_BACKWARDS = 0.55  # negative sequence over the largest phase; a reversed phase gives 2/3
_ROUNDED_PEAK = 0.004  # of the swing: harmonics can flatten an honest peak this much
# In steps of the converter.
_FLAT_STEPS = 3  # rounding can flatten a peak by less
_NEAR_STEPS = 1.5  # from the stated limit
_FINE_STEPS = 50  # a coarser wave, scaled to fill the range, touches its limits honestly
_CLEAR_NOISES = 10  # a fainter wave says nothing of its balance or its harmonics
_LOW_HARMONICS = [2, 3, 4]  # a saturated CT makes these; the lines ring at higher frequencies
_SATURATING_LOADS = 2.0  # a CT carries a smaller multiple of its load without saturating
SATURATED = 0.08  # their share of the fundamental; a fast DC offset leaves under half of this
SATURATED_WORDS = "is distorted, as by a saturated CT"


def shortfall(stream: Stream, pre: Window, fault: Window, cycle_s: float) -> str | None:
    """Why the stream cannot give phasors in these windows, if it cannot."""
    if stream.spacing_s > cycle_s / LEAST_SAMPLES_A_CYCLE:
        return "has too few samples a cycle: 8 are needed"
    for window, side in ((pre, "before"), (fault, "of")):
        time_s = stream.between(*window)[0]
        if len(time_s) < 8 or np.ptp(time_s) + 1.01 * stream.spacing_s < cycle_s:
            return f"is too short: it needs 1.25 cycles {side} the fault"
        if np.diff(time_s).max() > LONGEST_GAP_CYCLES * cycle_s:
            return f"has a gap in its samples {side} the fault"
    return None


def open_pole(changes: list[Change]) -> int | None:
    """The phase of a single-pole reclose: it carries no load, and then the largest current.

    A broken CT circuit carries nothing in the fault either.
    """
    currents = [change for change in changes if not change.stream.is_voltage]
    if not currents:
        return None
    lead = max(currents, key=lambda change: change.stream.base * abs(change.values_pu).max())
    phase = int(abs(lead.values_pu).max(axis=1).argmax())
    is_open = abs(lead.pre[phase]) < _OPEN_POLE * abs(np.delete(lead.pre, phase)).min()
    return phase if is_open else None


def is_miswired(change: Change, before: Window, open_phase: int | None = None) -> bool:
    """At light load, a weak fault unbalances as much as a dead phase, but leaves unequal phases."""
    if not is_live(change.stream, before, change.frequency_hz):
        return False
    pre = change.pre / change.stream.base
    if open_phase is not None:
        pre[open_phase] = -np.delete(pre, open_phase).sum()  # as if it were closed
    positive = abs(pre @ TO_POSITIVE)
    negative = abs(pre @ TO_NEGATIVE)
    if max(positive, negative) > _LIVE_PU:
        return bool(negative > _MISWIRED * positive)
    least = max(_EQUAL_PHASES * abs(pre).max(), _CLEAR_NOISES * change.noise_pu)
    return bool(abs(pre).min() > least and negative > _BACKWARDS * abs(pre).max())


def is_clipped(stream: Stream, window: Window, cycle_s: float) -> bool:
    """Whether a phase sits at its converter's limit, or has flatter peaks than a wave can."""
    time_s, values = stream.between(*window)
    spacing_cycles = np.diff(time_s).mean() / cycle_s
    for phase, stated_step, limits in zip(values, stream.step, stream.limits, strict=True):
        swing = np.ptp(phase) / 2
        step = max(stated_step, _evident_step(phase))
        for peak, limit in ((phase.min(), limits[0]), (phase.max(), limits[1])):
            flat = abs(phase - peak) <= max(step, 1e-6 * swing) / 2
            edges = np.flatnonzero(np.diff(np.concatenate([[0], flat, [0]]))).reshape(-1, 2)
            longest = (edges[:, 1] - edges[:, 0]).max()
            # An honest peak falls by this much within half of that run.
            fall = swing * (1 - np.cos(min(np.pi * (longest - 2) * spacing_cycles, np.pi)))
            is_flat = longest > 2 and fall > _FLAT_STEPS * step + _ROUNDED_PEAK * swing
            at_limit = abs(peak - limit) <= _NEAR_STEPS * step and longest > 1 and flat.sum() > 2
            if is_flat or (at_limit and swing > _FINE_STEPS * step and fall > step):
                return True
    return False


def _evident_step(samples: Floats) -> float:
    """The step of a coarse converter whose values were rescaled on export, or else 0."""
    gaps = np.diff(np.unique(samples))
    if len(gaps) < 8:
        return 0.0
    multiples = gaps[gaps < 4.5 * gaps.min()] / gaps.min()
    is_ladder = len(multiples) >= len(gaps) / 2 and abs(multiples - multiples.round()).max() < 0.2
    return float(gaps.min()) if is_ladder else 0.0


def distortion(change: Change, starts_s: Floats) -> Floats:
    """For the cycle from each start, the low harmonics' share of the largest phase's change.

    The shape is (starts, 3). A constant and a slope are taken out first, for the DC offset.
    It is 0 for a change that is too small to saturate a CT.
    """
    step_s = 1 / change.frequency_hz / CYCLE
    grid_s = np.arange(starts_s[0], starts_s[-1] + (CYCLE + 1) * step_s, step_s)
    grid = resampled(change.time_s, change.values_pu, grid_s)
    points = np.arange(CYCLE)
    cycles = grid[:, np.round((starts_s - starts_s[0]) / step_s).astype(int)[:, None] + points]
    angle = 2 * np.pi * points / CYCLE
    basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones(CYCLE), angle])
    coefficients = cycles @ np.linalg.pinv(basis).T
    spectrum = np.fft.rfft(cycles - coefficients @ basis.T) * 2 / CYCLE
    harmonics = np.linalg.norm(spectrum[..., _LOW_HARMONICS], axis=-1)
    fundamental = np.linalg.norm(coefficients[..., :2], axis=-1).max(axis=0)
    load = np.sqrt(2) * abs(change.pre).max() / change.stream.base
    is_large = fundamental > _SATURATING_LOADS * load + _CLEAR_NOISES * change.noise_pu
    return (is_large * harmonics / (fundamental + 1e-30)).T
