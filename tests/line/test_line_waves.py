"""`faultloc line` on travelling waves from a lattice that shares no code with it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from faultloc.records.comtrade.read import read_record
from lattice import Lattice
from line_cases import by_method, data, locate, plain, write_ends
from synthesis import Recorder, write_record

FAULT = Lattice(80, 24, km_per_ms=293.5)  # 1% slower than is assumed


@pytest.mark.parametrize(("rate_hz", "late_s"), [(1e6, 0), (1e7, 0), (1e6, 3600)])
def test_two_ends_are_timed_and_echoes_measure_the_speed(tmp_path, rate_hz, late_s):
    answer = locate(tmp_path, FAULT.write(tmp_path, late_s, rate_hz))
    assert (answer.status, answer.method) == ("located", "travelling waves, two ends")
    assert answer.distance_km == pytest.approx(24, abs=0.08)
    assert answer.distance_high_km - answer.distance_low_km < 1


def test_records_of_different_moments_give_only_what_their_echoes_suggest(tmp_path):
    answer = locate(tmp_path, FAULT.write(tmp_path, 0.012))
    assert (answer.status, answer.method) == ("ambiguous", "travelling-wave echoes at P and Q")
    assert answer.distance_km == pytest.approx(24, abs=0.1)
    assert answer.distance_high_km > 56  # the mirror place
    assert "of different moments" in answer.notes[0]


def test_echoes_cast_doubt_on_clocks_but_do_not_overrule_them(tmp_path):
    answer = locate(tmp_path, FAULT.write(tmp_path, 40e-6))
    assert (answer.status, answer.method) == ("ambiguous", "travelling waves, two ends")
    assert answer.distance_km == pytest.approx(24 - 40e-3 * 293.5 / 2, abs=0.3)
    assert answer.distance_high_km > 24


def test_echoes_of_the_mirror_place_leave_good_clocks_alone(tmp_path):
    # The fronts come at the times of a fault at 56 km, with the echoes of one at 24 km.
    answer = locate(tmp_path, FAULT.write(tmp_path, -2 * 32 / 293.5e3))
    assert (answer.status, answer.distance_km) == ("located", pytest.approx(56, abs=0.3))


def test_a_long_record_in_any_unit_with_a_spike_before_the_fault(tmp_path):
    paths = FAULT.write(tmp_path)
    for end, path in enumerate(paths):
        record = read_record(path)
        waves = np.array([np.diff(each.values, prepend=each.values[0]) for each in record.channels])
        recorder = Recorder(((1e6, 0.003),), 0.05)
        long = np.random.default_rng(end).standard_normal((3, len(recorder.times()[0])))
        long[:, -waves.shape[1] :] += np.cumsum(waves, axis=1)
        long[0, 9000 + 7000 * end :][:3] += 150
        write_record(path, dict(zip(("TWA", "TWB", "TWC"), long, strict=True)), recorder, 50)
        path.write_text(re.sub(r"TW(.),W,,A,", r"TW\1,\1,,PU,", path.read_text()))
    answer = locate(tmp_path, paths)
    assert (answer.status, answer.distance_km) == ("located", pytest.approx(24, abs=0.3))


def test_a_stated_frequency_makes_no_cable_of_an_overhead_line(tmp_path):
    paths = FAULT.write(tmp_path)
    for path in paths:
        path.write_text(path.read_text().replace("\n60\n", "\n50\n"))
    answer = locate(tmp_path, paths)
    assert (answer.status, answer.distance_km) == ("located", pytest.approx(24, abs=0.1))


def test_waves_alone_cannot_place_a_fault_at_a_bus(tmp_path):
    answer = locate(tmp_path, replace(FAULT, km=79.9).write(tmp_path))
    assert (answer.status, answer.distance_km) == ("ambiguous", pytest.approx(80, abs=0.2))
    assert "at Q from one beyond it" in answer.notes[0]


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
