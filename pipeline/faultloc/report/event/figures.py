"""The plots in the report of `faultloc event`."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.core.arrays import Floats, Texts
from faultloc.records.recorded import Recorded, Trace
from faultloc.report.figures import MOST_LINES, embedded, log_axis, new_figure, style
from faultloc.report.palette import ALERT
from faultloc.report.plots import Plot, waveform_plot

_MOST_CURRENTS = 8
_MOST_VOLTAGES = 4
_UPRIGHT_LETTERS = 96  # that fit side by side; longer names are turned
_NAME_LETTERS = 32  # on one line of a turned name
_INCHES_PER_LETTER = 0.08


def waveforms(recorded: Recorded, suspects: Sequence[str]) -> Plot | None:
    """The samples around the first event: of the suspects, then of the sensors that change most."""
    if not recorded.traces or not recorded.timing:
        return None
    sensors = recorded.sensors
    numbers = {name: number for number, name in enumerate(sensors.name.tolist())}
    change_pu = np.nan_to_num(abs(recorded.readings.delta[0]) / sensors.base)

    def rank(trace: Trace) -> tuple[bool, float]:
        return trace.sensor not in suspects, -change_pu[numbers[trace.sensor]]

    def titled(name: str) -> str:
        return f"{name}, {'volts' if sensors.is_voltage[numbers[name]] else 'amperes'}"

    traces = sorted(recorded.traces, key=rank)
    # A fault moves currents far more than voltages, so each kind has its own share of the panels.
    shown = []
    for is_voltage, most in ((False, _MOST_CURRENTS), (True, _MOST_VOLTAGES)):
        own = [t for t in traces if sensors.is_voltage[numbers[t.sensor]] == is_voltage]
        shown += [replace(trace, sensor=titled(trace.sensor)) for trace in own[:most]]
    titles = [titled(name) for name in suspects if name in numbers]
    return waveform_plot(shown, recorded.timing, suspects=titles)


def misfits(names: Texts, misfit: Floats, suspects: Sequence[str]) -> str | None:
    """How far each reading is from what the located fault should give."""
    known = np.flatnonzero(np.isfinite(misfit))
    shown = np.sort(known[np.argsort(-misfit[known])][:MOST_LINES])
    if not len(shown):
        return None
    percent = np.clip(100 * misfit[shown], 1e-2, 1e4)
    is_suspect = np.isin(names[shown], suspects)
    labels = [textwrap.fill(name, _NAME_LETTERS) for name in names[shown]]
    letters = min(max(map(len, labels)), _NAME_LETTERS)
    is_turned = (letters + 1) * len(shown) > _UPRIGHT_LETTERS
    with new_figure(10, 3.2 + is_turned * letters * _INCHES_PER_LETTER) as figure:
        ax = figure.subplots()
        for picked, label, look in (
            (np.flatnonzero(~is_suspect), "trusted", style(0)),
            (np.flatnonzero(is_suspect), "suspect", {"color": ALERT, "marker": "X"}),
        ):
            if len(picked):
                ax.plot(picked, percent[picked], ls="", markersize=8, label=label, **look)
        ax.set_xticks(range(len(shown)), labels, rotation=90 * is_turned)
        ax.set(xlabel="Sensor", ylabel="Misfit (% of the expected change)")
        log_axis(ax.yaxis)
        figure.legend(loc="outside upper center", ncols=2)
        return embedded(figure)
