"""`faultloc line` on travelling waves from a lattice that shares no code with it."""

from dataclasses import replace

import pytest

from lattice import Lattice
from line_cases import by_method, data, locate, plain, write_ends

FAULT = Lattice(80, 24, km_per_ms=293.5)  # 1% slower than is assumed


@pytest.mark.parametrize(("rate_hz", "late_s"), [(1e6, 0), (1e7, 0), (1e6, 3600)])
def test_two_ends_are_timed_and_echoes_measure_the_speed(tmp_path, rate_hz, late_s):
    answer = locate(tmp_path, FAULT.write(tmp_path, late_s, rate_hz))
    assert (answer.status, answer.method) == ("located", "travelling waves, two ends")
    assert answer.distance_km == pytest.approx(24, abs=0.08)
    assert answer.distance_high_km - answer.distance_low_km < 1


@pytest.mark.parametrize("late_s", [40e-6, 0.012])
def test_clocks_that_do_not_fit_the_line_or_its_echoes_are_not_used(tmp_path, late_s):
    answer = locate(tmp_path, FAULT.write(tmp_path, late_s))
    assert answer.method == "travelling-wave echoes at P and Q"
    assert answer.distance_km == pytest.approx(24, abs=0.1)
    assert "clocks are not used" in answer.notes[0]


def test_one_ends_echoes_need_the_impedance_answer_as_a_guide(tmp_path):
    fast = replace(FAULT, neighbour_km=60, other_lines=(2, 2)).write(tmp_path)[0]
    alone = locate(tmp_path, [fast])
    assert (alone.status, alone.distance_low_km, alone.distance_high_km) == ("ambiguous", 0, 80)
    slow = write_ends(tmp_path, plain(ohm=20)[0].run(0.09))[0]
    guided = locate(tmp_path, [slow, fast])
    assert (guided.status, guided.method) == ("located", "travelling-wave echoes at P")
    assert guided.distance_km == pytest.approx(24, abs=0.3)
    assert guided.faulted_phases == "A-G"
    assert "one-ended from P" in by_method(guided)


def test_a_wave_from_beyond_the_line(tmp_path):
    beyond = replace(FAULT, km=105)
    answer = locate(tmp_path, beyond.write(tmp_path))
    assert (answer.status, answer.distance_km) == ("external", None)
    assert "enters at Q" in answer.notes[0]
    unclocked = locate(tmp_path, beyond.write(tmp_path, 0.012))
    assert (unclocked.status, "may be beyond" in unclocked.notes[-1]) == ("ambiguous", True)


def test_a_slower_section_moves_the_place(tmp_path):
    # To a wave, 10 km at half the speed are 20 km.
    speeds = [(10, 293.5 / 2), (60, 293.5)]
    sections = [data(km, wave_km_per_ms=km_per_ms) for km, km_per_ms in speeds]
    answer = locate(tmp_path, FAULT.write(tmp_path), {"sections": sections})
    assert answer.distance_km == pytest.approx(14, abs=0.1)


def test_a_teed_line_by_its_three_first_waves(tmp_path):
    # Legs of 40, 25 and 30 km, and the fault 12 km from R: its wave goes 58, 43 and 12 km.
    paths = []
    for km in (58, 43, 12):
        (tmp_path / str(km)).mkdir()
        paths.append(Lattice(300, km).write(tmp_path / str(km))[0])
    line = {"ends": [data(40, name="P"), data(25, name="Q"), data(30, name="R")]}
    answer = locate(tmp_path, paths, line)
    assert (answer.status, answer.leg) == ("located", "R")
    assert [each.km for each in answer.distances] == pytest.approx([58, 43, 12], abs=0.15)
