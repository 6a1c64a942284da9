"""`faultloc line` on faults from an EMT simulator that shares no code with it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from faultloc import InputError
from faultloc.line.methods.adjustment import adjust
from instruments import EXACT, FIELD
from line_cases import (
    ALWAYS,
    CABLE,
    NEVER,
    OVERHEAD,
    SOURCES,
    TRIP,
    by_method,
    data,
    fed,
    locate,
    plain,
    write_ends,
)
from transients import Circuit


@pytest.fixture(scope="module")
def usual():
    return plain()[0].run(0.09, 1.0)


def thevenin_a(ohm):
    """The current of one phase to ground at 24 km, by the sequence networks."""
    total_ohm = 3 * ohm
    for k, z_ohm in ((0, OVERHEAD.z1_ohm), (0, OVERHEAD.z1_ohm), (1, OVERHEAD.z0_ohm)):
        total_ohm += 1 / (1 / (SOURCES[0][k] + 24 * z_ohm) + 1 / (SOURCES[1][k] + 56 * z_ohm))
    return 3 * 230e3 / np.sqrt(3) / abs(total_ohm)


def covers(answer, km):
    return answer.distance_low_km <= km <= answer.distance_high_km


@pytest.mark.parametrize(
    ("phases", "ohm", "frequency_hz"),
    [("B-G", 40, 60), ("CA", 4, 50), ("AB-G", 2, 60), ("ABC", 1, 60)],
)
def test_two_ends_on_free_clocks_give_the_place_the_phases_and_the_resistance(
    tmp_path, phases, ohm, frequency_hz
):
    run = plain(phases, ohm, frequency_hz=frequency_hz)[0].run(0.1)
    answer = locate(tmp_path, write_ends(tmp_path, run, frequency_hz=frequency_hz))
    assert (answer.status, answer.faulted_phases, answer.notes) == ("located", phases, ())
    assert [each.km for each in answer.distances] == pytest.approx([24, 56], abs=0.1)
    assert answer.distances[0].miles == pytest.approx(14.91, abs=0.07)
    assert answer.fault_resistance_ohm == pytest.approx(ohm, rel=0.02, abs=0.03)
    if phases == "B-G":
        assert answer.fault_current_a == pytest.approx(thevenin_a(ohm), rel=0.03)
    assert answer.timing.ends[1].clock_offset_s == pytest.approx(3.217, abs=0.002)
    assert answer.timing.ends[1].fault_start_s == pytest.approx(0.073, abs=0.002)
    assert by_method(answer).get("negative sequence", 24) == pytest.approx(24, abs=0.15)


def test_a_long_line_needs_its_charging_and_gets_it_if_left_out(tmp_path):
    circuit, _, sides = fed([ALWAYS], [ALWAYS])
    place = circuit.line(sides[0], 270, OVERHEAD)
    circuit.line(place, 30, OVERHEAD, sides[1])
    circuit.fault(place, "A-G", 1)
    line = {key: value for key, value in data(300).items() if key[0] != "b"}
    answer = locate(tmp_path, write_ends(tmp_path, circuit.run(0.08)), line)
    assert answer.distance_km == pytest.approx(270, abs=0.6)
    assert by_method(answer)["Takagi from P"] == pytest.approx(270, abs=2)


def test_from_one_end_the_interval_owns_up_to_resistance(tmp_path):
    found = []
    for ohm in (1, 60):
        paths = write_ends(tmp_path, plain("C-G", ohm, 50)[0].run(0.09))
        found.append(locate(tmp_path, [None, paths[1]]))
    low, high = found
    assert (low.method, low.distance_km) == ("one-ended from Q", pytest.approx(50, abs=0.4))
    assert covers(high, 50)
    assert abs(by_method(high)["reactance from Q"] - 50) > 2 * abs(high.distance_km - 50)
    widths = [each.distance_high_km - each.distance_low_km for each in found]
    assert widths[1] > 2 * widths[0]
    ends = [{"name": "P", "source_ohm": [2, 20]}, "Q"]
    known = locate(tmp_path, [None, paths[1]], data(80, ends=ends))
    assert known.distance_km == pytest.approx(50, abs=1)
    assert known.fault_resistance_ohm == pytest.approx(60, rel=0.05)


def test_an_interval_holds_the_lines_end_if_the_fault_is_there(tmp_path):
    answer = locate(tmp_path, write_ends(tmp_path, plain(km=79.9)[0].run(0.09))[:1])
    assert (answer.status, answer.distance_high_km) == ("ambiguous", pytest.approx(80))


def test_a_fault_beyond_the_line_is_external(tmp_path):
    circuit, buses, _ = plain(None, closings=([ALWAYS], [ALWAYS]))
    circuit.fault(circuit.line(buses[1], 15, OVERHEAD), "BC", 1, off_s=0.05)
    paths = write_ends(tmp_path, circuit.run(0.09), FIELD)
    both, near, far = (locate(tmp_path, each) for each in (paths, paths[:1], [None, paths[1]]))
    assert [each.status for each in (both, near, far)] == ["external"] * 3
    assert (both.distance_km, both.faulted_phases) == (None, "BC")
    assert "behind Q" in both.notes[0]


def test_a_reversed_ct_at_light_load_does_not_bring_a_fault_onto_the_line(tmp_path, monkeypatch):
    monkeypatch.setattr("line_cases.SOURCES", [SOURCES[0], (*SOURCES[1][:2], np.exp(-0.02j))])
    circuit, buses, _ = plain(None, closings=([ALWAYS], [ALWAYS]))
    circuit.fault(circuit.line(buses[0], 2, OVERHEAD), "A-G", 1)
    time_s, metered = circuit.run(0.08)
    metered[0, 2] *= -1
    answer = locate(tmp_path, write_ends(tmp_path, (time_s, metered), FIELD))
    assert (answer.status, "currents at P are reversed" in answer.notes[1]) == ("external", True)


def test_closing_onto_load_is_no_fault(tmp_path):
    circuit = plain(None, closings=([ALWAYS], [(0.0, np.inf)]))[0]
    assert locate(tmp_path, write_ends(tmp_path, circuit.run(0.15), late_s=0)).status == "no_fault"


@pytest.mark.parametrize(
    ("key", "edit", "words"),
    [
        ("I{}", lambda waves: -waves, "currents at Q are reversed"),
        ("I{}", lambda waves: waves * [[-1], [1], [1]], "IA, IB, IC is unbalanced before"),
        ("I{}", lambda waves: waves[[1, 0, 2]], "IA, IB, IC is unbalanced before"),
        ("I{}", lambda waves: 1.5 * waves, "CT ratio"),
        ("V{}", lambda waves: 0.8 * waves, "VT ratio"),
        (None, lambda waves: np.roll(waves, 1, axis=0), "phases at Q are named B, C, A"),
    ],
)
def test_a_mistake_at_one_end_is_named_and_does_not_mislead(tmp_path, usual, key, edit, words):
    def change(end, sets):
        return {k: edit(v) if end and key in (k, None) else v for k, v in sets.items()}

    answer = locate(tmp_path, write_ends(tmp_path, usual, change=change))
    assert words in answer.notes[0]
    assert covers(answer, 24)
    assert answer.faulted_phases == "A-G"


def test_records_of_two_different_faults_are_unexplained(tmp_path, usual):
    other = plain("BC", 1, 70)[0].run(0.09)
    mixed = (usual[0], [usual[1][0], other[1][1]])
    answer = locate(tmp_path, write_ends(tmp_path, mixed))
    assert answer.status == "unexplained"
    assert "do not send a crew" in str(answer)
    assert "A-G at P and BC at Q" in answer.notes[0]


@pytest.mark.parametrize(("late_s", "is_noted"), [(40, False), (3 * 3600, False), (5000, True)])
def test_records_far_apart_in_time_may_be_of_two_events(tmp_path, usual, late_s, is_noted):
    answer = locate(tmp_path, write_ends(tmp_path, usual, late_s=late_s))
    assert any("one event" in note for note in answer.notes) == is_noted
    assert answer.distance_km == pytest.approx(24, abs=0.1)


def test_a_fault_on_a_tap_is_placed_where_the_tap_leaves(tmp_path):
    circuit, _, place = plain(None)
    circuit.fault(circuit.line(place, 30, OVERHEAD), "BC", 1)
    answer = locate(tmp_path, write_ends(tmp_path, circuit.run(0.09)))
    assert answer.distance_km == pytest.approx(24, abs=0.3)
    assert "on a tap" in answer.notes[0]


def test_a_grid_that_rotates_acb(tmp_path):
    def swap(end, sets):
        return {key: waves[[0, 2, 1]] for key, waves in sets.items()}

    answer = locate(tmp_path, write_ends(tmp_path, plain("B-G")[0].run(0.09), change=swap))
    assert (answer.faulted_phases, answer.distance_km) == ("C-G", pytest.approx(24, abs=0.1))


def test_a_saturated_ct_counts_for_less(tmp_path):
    run = plain("ABC", 0.5, 10)[0].run(0.09)
    (tmp_path / "exact").mkdir()
    exact = write_ends(tmp_path / "exact", run)
    sound = locate(tmp_path, exact)
    paths = write_ends(tmp_path, run, replace(EXACT, knee=0.7))
    answer = locate(tmp_path, [paths[0], exact[1]])
    assert "saturated" in answer.notes[0]
    assert covers(answer, 10)
    assert answer.distance_high_km > sound.distance_high_km


def test_a_reclose_onto_the_fault_has_its_own_answer(tmp_path):
    circuit = plain(closings=([TRIP, (0.25, 0.3)], [TRIP]))[0]
    answer = locate(tmp_path, write_ends(tmp_path, circuit.run(0.34)))
    [later] = answer.later_faults
    assert later.distance_km == pytest.approx(24, abs=0.5)
    assert later.timing.ends[0].fault_start_s == pytest.approx(0.33, abs=0.003)
    assert "voltage at Q is not the line's" in later.notes[0]


@pytest.mark.parametrize(("km", "section"), [(21.0, "hills"), (33.0, "river")])
def test_a_line_of_overhead_and_cable(tmp_path, km, section):
    circuit, _, sides = fed([TRIP], [TRIP])
    node = sides[0]
    joints_km = sorted([0, km, 30, 38, 50])
    for start_km, stop_km in pairwise(joints_km):
        kind = CABLE if 30 <= start_km < 38 else OVERHEAD
        node = circuit.line(node, stop_km - start_km, kind, sides[1] if stop_km == 50 else None)
        if stop_km == km:
            circuit.fault(node, "A-G", 1)
    sections = [data(30, name="hills"), data(8, CABLE, name="river"), data(12)]
    answer = locate(tmp_path, write_ends(tmp_path, circuit.run(0.09)), {"sections": sections})
    assert (answer.section, answer.distance_km) == (section, pytest.approx(km, abs=0.3))
    assert by_method(answer)["one-ended from Q"] == pytest.approx(km, abs=1)


def test_a_teed_line(tmp_path):
    circuit, _, sides = fed([TRIP], [TRIP], [TRIP])
    tee = circuit.line(sides[0], 40, OVERHEAD)
    circuit.line(sides[1], 25, OVERHEAD, tee)
    place = circuit.line(sides[2], 12, OVERHEAD)
    circuit.line(place, 18, OVERHEAD, tee)
    circuit.fault(place, "B-G", 10)
    paths = write_ends(tmp_path, circuit.run(0.09))
    line = {"ends": [data(40, name="P"), data(25, name="Q"), data(30, name="R")]}
    answer = locate(tmp_path, paths, line)
    assert (answer.status, answer.leg) == ("located", "R")
    assert [each.km for each in answer.distances] == pytest.approx([58, 43, 12], abs=0.1)
    assert answer.distance_low_km < 58 < answer.distance_high_km
    unseen = locate(tmp_path, paths[:2], line)
    assert (unseen.status, unseen.notes[0]) == ("ambiguous", "it may be beyond the tee")


def test_a_parallel_circuits_current_mends_the_one_ended_answer(tmp_path):
    circuit, buses, sides = fed([ALWAYS], [ALWAYS])
    twins = [circuit.breaker(bus) for bus in buses]
    mutual = 0.24 + 0.7j
    place = circuit.line(sides[0] + twins[0], 20, OVERHEAD, mutual=mutual)
    circuit.line(place, 20, OVERHEAD, sides[1] + twins[1], mutual)
    circuit.fault(place[:3], "A-G", 0.5)
    time_s, metered = circuit.run(0.08)

    def add_twin(end, sets):
        twin = metered[2 + end, 2]
        return sets | {"I{} twin": twin, "I{} residual": np.tile(twin.sum(axis=0), (3, 1))}

    paths = write_ends(tmp_path, (time_s, metered[:2]), change=add_twin)
    ends = [{"name": name, "currents": ["IA", "IB", "IC"]} for name in "PQ"]
    untold = locate(tmp_path, paths, data(40, ends=ends))
    assert untold.distance_km == pytest.approx(20, abs=0.2)
    assert abs(by_method(untold)["Takagi from Q"] - 20) > 0.2
    for channels in (["IA twin", "IB twin", "IC twin"], "IA residual"):
        ends[1]["parallel_current"] = channels
        told = locate(tmp_path, [None, paths[1]], data(40, ends=ends, z0m_ohm_per_km=[0.24, 0.7]))
        assert by_method(told)["Takagi from Q"] == pytest.approx(20, abs=0.05)


def test_two_breakers_currents_are_added_and_ratios_applied(tmp_path, usual):
    def split(end, sets):
        secondary = sets["I{}"] / 240
        return {"V{}": sets["V{}"] / 2000, "I{}W": 0.7 * secondary, "I{}X": 0.3 * secondary}

    paths = write_ends(tmp_path, usual, change=split)[:1]
    end = {"currents": ["IAW+IAX", "IBW+IBX", "ICW + ICX"], "current_ratio": "1200:5"}
    with pytest.raises(InputError, match=r"secondary values.*give `voltage_ratio`"):
        locate(tmp_path, paths, data(80, ends=[end]))
    answer = locate(tmp_path, paths, data(80, ends=[end | {"voltage_ratio": 2000}]))
    assert answer.distance_km == pytest.approx(24, abs=0.3)


def test_a_series_capacitor(tmp_path):
    circuit, _, sides = fed([ALWAYS], [ALWAYS])
    behind = circuit.node()
    circuit.capacitance(sides[0], behind, np.eye(3) / 25)
    circuit.series(sides[0], behind, np.eye(3) * (40 + 0.1j))  # its varistor, as a resistance
    place = circuit.line(behind, 90, OVERHEAD)
    circuit.line(place, 60, OVERHEAD, sides[1])
    circuit.fault(place, "BC", 2)
    paths = write_ends(tmp_path, circuit.run(0.09))
    answer = locate(tmp_path, paths, {"sections": [{"series_capacitor_ohm": 25}, data(150)]})
    assert answer.distance_km == pytest.approx(90, abs=1.5)
    [takagi] = [each for each in answer.methods if each.method == "Takagi from P"]
    assert (takagi.distance_km < 70, "capacitor" in takagi.remark) == (True, True)
    untold = locate(tmp_path, paths, data(150))
    assert (untold.status, "series capacitor at P" in untold.notes[0]) == ("ambiguous", True)
    assert covers(untold, 90)


def test_windows_by_hand_choose_the_stage_of_an_evolving_fault(tmp_path):
    circuit, _, place = plain(closings=([ALWAYS], [ALWAYS]))
    circuit.fault(place, "B-G", 5, on_s=0.04)
    paths = write_ends(tmp_path, circuit.run(0.1))
    assert locate(tmp_path, paths).faulted_phases == "A-G"
    answer = locate(tmp_path, paths, pre_window_s=(0.01, 0.05), fault_window_s=(0.13, 0.17))
    assert (answer.faulted_phases, answer.distance_km) == ("AB-G", pytest.approx(24, abs=0.1))
    assert answer.timing.pre_window_s == pytest.approx((-0.07, -0.03), abs=0.001)


@pytest.mark.parametrize(
    ("rate_hz", "off_s", "status"),
    [
        (1921, 0.055, "located"),
        (1920, 0.07, "located"),
        (1921, 0.07, "ambiguous"),
        (1923, 0.055, "ambiguous"),
    ],
)
def test_two_like_faults_differ_in_frequency_and_duration(tmp_path, rate_hz, off_s, status):
    paths = []
    for end, own_s in enumerate((0.055, off_s)):
        circuit, _, place = plain(None, closings=([ALWAYS], [ALWAYS]))
        circuit.fault(place, "A-G", 5, off_s=own_s)
        (tmp_path / str(end)).mkdir()
        paths.append(write_ends(tmp_path / str(end), circuit.run(0.12))[end])
    first, second = paths
    second.write_text(second.read_text().replace("\n1920,", f"\n{rate_hz},"))  # 0.03 Hz a step
    answer = locate(tmp_path, [first, second])
    assert (answer.status, "of one event" in str(answer)) == (status, status == "ambiguous")


@pytest.mark.parametrize(("phases", "vt"), [("ABC", 1), ("A-G", 1), ("BC", 0)])
def test_a_line_closed_onto_a_fault_in_records_of_its_own(tmp_path, phases, vt):
    time_s, metered = plain(phases, 1, closings=([(0.0, 0.055)], [NEVER]))[0].run(0.09)
    paths = write_ends(tmp_path, (time_s, metered[:, [vt, vt, 2]]), FIELD, late_s=0)
    for records in (paths, paths[:1]):
        answer = locate(tmp_path, records)
        assert (answer.status, answer.faulted_phases) == ("located", phases)
        assert answer.distance_km == pytest.approx(24, abs=1)
        assert "closed onto the fault" in answer.notes[-1]


def behind_a_capacitor(km, phases):
    """A line of 200 km from a stiff source. At Q, 50 ohm lie behind the VT. None is beyond Q."""
    circuit = Circuit()
    near = circuit.breaker(circuit.source(0.1 + 1j, 0.1 + 1j))
    bus, past = circuit.source(1 + 8j, 1 + 8j, np.exp(-0.1j)), circuit.node()
    circuit.capacitance(bus, past, np.eye(3) / 50)
    place = circuit.line(near, km or 100, OVERHEAD)
    circuit.line(place, 200 - (km or 100), OVERHEAD, circuit.breaker(past))
    circuit.fault(place if km else bus, phases, 1)
    return circuit.run(0.09)


@pytest.mark.parametrize("phases", ["ABC", "C-G"])
def test_a_capacitive_source_does_not_put_a_fault_off_the_line(tmp_path, phases):
    paths = write_ends(tmp_path, behind_a_capacitor(170, phases))
    both = locate(tmp_path, paths, data(200))
    assert (both.status, both.distance_km) == ("located", pytest.approx(170, abs=1))
    for records in ([paths[0]], [None, paths[1]]):
        alone = locate(tmp_path, records, data(200))
        assert alone.status in ("located", "ambiguous")
        assert covers(alone, 170)
    assert "looks capacitive" in alone.notes[0]


def test_a_fault_past_that_capacitor_is_external_and_never_located(tmp_path):
    paths = write_ends(tmp_path, behind_a_capacitor(None, "A-G"))
    assert locate(tmp_path, paths, data(200)).status == "external"
    assert locate(tmp_path, paths[:1], data(200)).status == "ambiguous"


def test_a_fault_that_spreads_to_the_line_is_not_external(tmp_path):
    circuit, buses, place = plain(None, closings=([ALWAYS], [ALWAYS]))
    circuit.fault(circuit.line(buses[1], 15, OVERHEAD), "A-G", 1)
    circuit.fault(place, "B-G", 1, on_s=0.045)
    answer = locate(tmp_path, write_ends(tmp_path, circuit.run(0.12)))
    assert (answer.status, answer.faulted_phases) == ("ambiguous", "B-G")
    assert answer.distance_km == pytest.approx(24, abs=0.5)


def test_a_fit_that_diverges_is_no_fit():
    fit = adjust(lambda share, errors: np.exp(1e4 * share + errors.real(1.0))[:, None], 0.5)
    assert fit.misfit > 1e6
