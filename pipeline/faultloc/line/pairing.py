"""Whether records whose clocks disagree are of one fault. Two like faults can fit as one.

Neither sign of two faults is proof alone: breakers open in turn, and a recorder's sample rate can
be off by 0.05%. So it takes a gross difference in one, or two signs together.
"""

import numpy as np

from faultloc.line.finding import CHECK, Finding
from faultloc.line.inputs.ends import Ends
from faultloc.signals.estimator import Estimate
from faultloc.signals.frequency import own_frequency_hz

_DRIFT_S = 120.0  # a free-running clock is seldom further off
_NOISE_DEVIATIONS = 4.0  # taken off a difference in frequency
_UNLIKE_HZ = 0.01
_GROSS_HZ = 0.06
_UNLIKE_CYCLES = 0.25  # of a fault's duration; a current stops half a cycle sooner or later
_GROSS_CYCLES = 1.5


def checked(finding: Finding, ends: Ends, found: Estimate) -> Finding:
    """With a CHECK if the records seem to be of two events."""
    streams = found.aligned.streams
    names = [streams[wiring.current].record for wiring in ends.wirings]
    if len({found.aligned.clocks[name] for name in names}) < 2 or found.fault is None:
        return finding
    is_dated = all(record.is_dated for own in ends.records.values() for record in own.ordinary)
    is_far = is_dated and np.ptp([found.aligned.offsets_s[name] for name in names]) > _DRIFT_S

    views = [view for name in names if (view := found.fault.views.get(name))]
    lasted_s = [view.cleared_s - view.start_s for view in views if view.cleared_s]
    apart_cycles = np.ptp(lasted_s) * found.frequency_hz if lasted_s else 0.0

    voltages = [streams[w.voltage] for w in ends.wirings if w.voltage in found.changes]
    fits = [own_frequency_hz(each, found.pre_window_s, found.frequency_hz) for each in voltages]
    hz, deviations_hz = np.reshape([fit for fit in fits if fit], (-1, 2)).T
    apart_hz = np.ptp(hz) - _NOISE_DEVIATIONS * np.linalg.norm(deviations_hz) if len(hz) else 0.0

    if (
        apart_hz > _GROSS_HZ
        or (apart_hz > _UNLIKE_HZ and apart_cycles > _UNLIKE_CYCLES)
        or (is_far and apart_cycles > _GROSS_CYCLES)
    ):
        signs = ["their clocks disagree"]
        if apart_hz > _UNLIKE_HZ:
            signs.append(f"their frequencies are {' and '.join(f'{f:.3f}' for f in hz)} Hz")
        if apart_cycles > _UNLIKE_CYCLES:
            signs.append(f"the fault lasts {' and '.join(f'{1e3 * s:.0f}' for s in lasted_s)} ms")
        return finding.with_notes(
            [f"{CHECK} that the records are of one event: {', '.join(signs)}"]
        )
    if is_far:
        return finding.with_notes(["the clocks are far apart, but the records fit one event"])
    return finding
