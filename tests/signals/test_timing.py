"""When a fault starts and is cleared, and which windows are taken, on simulated transients."""

from dataclasses import replace

import numpy as np
import pytest

from faultloc.records.comtrade.inspection import inspect_record
from faultloc.signals.clock import align
from faultloc.signals.streams import Stream
from faultloc.signals.windows import Windows
from instruments import EXACT, FIELD, record
from line_cases import ALWAYS, NEVER, OVERHEAD, TRIP, plain
from synthesis import Recorder
from transients import Circuit

START_S = 0.08
CYCLE_S = 1 / 60


@pytest.fixture
def inspected(tmp_path):
    """An end's record, with its VT on the line's side of the breaker."""

    def call(circuit, until_s=0.15, instruments=FIELD, windows=None, end=0):
        time_s, metered = circuit.run(until_s, 0.7)
        _, voltage, current = metered[end]
        recorder = Recorder(((1920.0, until_s - 1e-3),), START_S)
        sets = {"V{}": voltage, "I{}": current}
        path = record(tmp_path / "P.cfg", time_s, sets, recorder, instruments)
        return inspect_record(path, windows)

    return call


def check_times(seen, opening_s=TRIP[1]):
    """A pole opens at its next current zero, up to about half a cycle after it is told to."""
    assert seen["fault_start_s"] == pytest.approx(START_S, abs=CYCLE_S / 8)
    assert seen["cleared_s"] == pytest.approx(START_S + opening_s + CYCLE_S / 4, abs=CYCLE_S / 2)


def test_a_weak_fault_starts_before_its_line_goes_dead(inspected):
    seen = inspected(plain(ohm=300)[0])
    check_times(seen)
    assert seen["notes"] == []


@pytest.mark.parametrize(("phases", "ohm"), [("A-G", 3), ("B-G", 20)])
def test_a_step_in_the_current_or_a_second_phase_is_not_the_clearing(inspected, phases, ohm):
    circuit, _, place = plain(ohm=20, closings=([(-np.inf, 0.09)], [(-np.inf, 0.09)]))
    circuit.fault(place, phases, ohm, on_s=0.045)
    seen = inspected(circuit)
    check_times(seen, 0.09)
    assert seen["fault_window_s"][1] < START_S + 0.046
    assert seen["later_faults"] == []


def test_the_far_end_opening_first_is_not_the_clearing(inspected):
    seen = inspected(plain(ohm=30, closings=([(-np.inf, 0.1)], [(-np.inf, 0.04)]))[0], 0.16)
    check_times(seen, 0.1)


def test_a_fault_that_grows_is_measured_where_it_is_largest(inspected):
    circuit, _, place = plain(None, closings=([(-np.inf, 0.25)], [(-np.inf, 0.25)]))
    for on_s in np.arange(0, 0.24, 0.008):
        circuit.fault(place, "A-G", 8000, on_s)
    seen = inspected(circuit, 0.32)
    assert START_S - CYCLE_S < seen["fault_start_s"] < START_S + 3 * CYCLE_S
    assert seen["cleared_s"] == pytest.approx(START_S + 0.254, abs=CYCLE_S)
    assert seen["fault_window_s"][0] > START_S + 0.18
    assert "grew slowly" in seen["notes"][0]


@pytest.mark.parametrize("closed_s", [(0.0, np.inf), (-np.inf, 0.0)], ids=["closes", "opens"])
def test_switching_is_no_fault(inspected, closed_s):
    assert inspected(plain(None, closings=([closed_s], [ALWAYS]))[0])["fault_start_s"] is None


def test_a_line_whose_ends_open_in_turn_has_no_fault(inspected):
    circuit = plain(None, closings=([(-np.inf, 0.04)], [(-np.inf, 0.0)]))[0]
    assert inspected(circuit)["fault_start_s"] is None


def test_the_window_waits_for_a_capacitive_vt(inspected):
    seen = inspected(plain(closings=([ALWAYS], [ALWAYS]))[0])
    assert seen["fault_window_s"][0] > START_S + 0.95 * CYCLE_S


def test_the_window_avoids_the_cycles_in_which_a_ct_saturates(inspected):
    def fault_a(instruments):
        seen = inspected(plain("BC", 0.5, 5, ([ALWAYS], [ALWAYS]))[0], 0.25, instruments)
        return seen["channels"][4]["fault"]["magnitude"], seen["fault_window_s"][0]

    true_a, usual_s = fault_a(EXACT)
    measured_a, first_s = fault_a(replace(EXACT, knee=2.0))
    assert first_s > usual_s + CYCLE_S / 2
    assert measured_a == pytest.approx(true_a, rel=0.05)


def test_windows_by_hand_count_from_the_first_sample(inspected):
    windows = Windows((0.01, 0.04), (0.1, 0.125))
    seen = inspected(plain()[0], windows=windows)
    assert (seen["pre_window_s"], seen["fault_window_s"]) == (windows.pre_s, windows.fault_s)
    check_times(seen)


@pytest.mark.parametrize(("phases", "end"), [("ABC", 0), ("ABC", 1), ("B-G", 1)])
def test_a_dead_line_closed_onto_a_fault_is_timed_at_either_end(inspected, phases, end):
    seen = inspected(plain(phases, closings=([(0.0, TRIP[1])], [NEVER]))[0], end=end)
    assert seen["fault_start_s"] == pytest.approx(START_S, abs=CYCLE_S / 8)
    assert seen["cleared_s"] == pytest.approx(START_S + TRIP[1], abs=CYCLE_S)
    assert (seen["frequency_hz"], seen["notes"]) == (None, [])


@pytest.mark.parametrize("end", [0, 1])
def test_a_reclose_that_holds_is_no_fault(inspected, end):
    seen = inspected(plain(None, closings=([(0.0, np.inf)], [NEVER]))[0], end=end)
    assert (seen["fault_start_s"], seen["frequency_hz"]) == (None, None)


def test_a_pole_that_is_open_before_its_reclose_is_not_miswired(inspected):
    circuit = plain(None, closings=([ALWAYS], [ALWAYS]))[0]
    near, far = (next(s for s in circuit.switches if s.far == side) for _, side in circuit.meters)
    near.on_s, near.off_s, far.on_s = 0.0, TRIP[1], np.inf
    circuit.fault(far.far, "A-G", 5, on_s=-np.inf)
    seen = inspected(circuit)
    check_times(seen)
    assert seen["notes"] == []


def test_a_large_current_from_a_stiff_source_is_a_fault_without_a_sag(inspected):
    circuit = Circuit()
    side = circuit.breaker(circuit.source(0.05 + 0.5j, 0.05 + 0.5j))
    circuit.fault(circuit.line(side, 80, OVERHEAD), "ABC", 1)
    assert inspected(circuit)["fault_start_s"] == pytest.approx(START_S, abs=CYCLE_S / 8)


def test_a_clock_that_is_off_by_the_dead_time_is_not_taken_for_right():
    time_s = np.arange(0, 0.7, 1 / 960)
    angle = 2 * np.pi * (60 * time_s - np.arange(3)[:, None] / 3)
    faulted = ((time_s > 0.1) & (time_s < 0.18)) | ((time_s > 0.5) & (time_s < 0.55))
    values = np.cos(angle) * np.where(faulted, [[9], [1], [1]], 1)
    late_s = {"P": 0.0, "Q": 0.4, "R": 0.0}
    aligned = align([Stream("I", k, time_s + s, values, 1.0) for k, s in late_s.items()], CYCLE_S)
    assert aligned.offsets_s == pytest.approx(late_s, abs=0.002)
    assert [fault.start_s for fault in aligned.faults] == pytest.approx([0.1, 0.5], abs=0.002)
