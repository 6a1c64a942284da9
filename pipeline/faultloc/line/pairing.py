"""Whether records whose clocks disagree are of one fault. Two like faults can fit as one."""

import numpy as np

from faultloc.line.finding import CHECK, Finding
from faultloc.line.inputs.ends import Ends
from faultloc.signals.estimator import Estimate
from faultloc.signals.frequency import own_frequency_hz

_DRIFT_S = 120.0  # a free-running clock is seldom further off
_SAME_HZ = 0.01  # two recorders' crystals and windows differ by less,
_SAME_DEVIATIONS = 4.0  # on top of their noise
_SAME_CYCLES = 1.5  # the breakers of one line mostly open within this of each other


def checked(finding: Finding, ends: Ends, found: Estimate) -> Finding:
    """The grid has one frequency at a time. Unlike durations count only beside a large offset."""
    streams = found.aligned.streams
    names = [streams[wiring.current].record for wiring in ends.wirings]
    if len({found.aligned.clocks[name] for name in names}) < 2 or found.fault is None:
        return finding
    views = [view for name in names if (view := found.fault.views.get(name))]
    lasted_ms = [1e3 * (view.cleared_s - view.start_s) for view in views if view.cleared_s]
    lasted = " and ".join(f"{ms:.0f}" for ms in lasted_ms)
    durations = f", and the fault lasts {lasted} ms" if len(lasted_ms) > 1 else ""
    voltages = [streams[w.voltage] for w in ends.wirings if w.voltage in found.changes]
    fits = [own_frequency_hz(each, found.pre_window_s, found.frequency_hz) for each in voltages]
    hz, deviations_hz = np.reshape([fit for fit in fits if fit], (-1, 2)).T
    if len(hz) > 1 and np.ptp(hz) > _SAME_HZ + _SAME_DEVIATIONS * np.linalg.norm(deviations_hz):
        each = " and ".join(f"{own_hz:.3f}" for own_hz in hz)
        cause = f"their clocks disagree, their frequencies are {each} Hz{durations}"
        return finding.with_notes([f"{CHECK} that the records are of one event: {cause}"])
    is_dated = all(record.is_dated for own in ends.records.values() for record in own.ordinary)
    if not is_dated or np.ptp([found.aligned.offsets_s[name] for name in names]) <= _DRIFT_S:
        return finding
    if lasted_ms and np.ptp(lasted_ms) / 1e3 * found.frequency_hz > _SAME_CYCLES:
        cause = f"their clocks are minutes or more apart{durations}"
        return finding.with_notes([f"{CHECK} that the records are of one event: {cause}"])
    return finding.with_notes(
        ["the clocks are minutes or more apart, but the records fit one event"]
    )
