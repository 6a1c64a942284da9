"""The answer of `faultloc line` for a network's line whose ends are among an event's sensors."""

from dataclasses import replace

import numpy as np
import pytest

from conftest import EXAMPLES
from faultloc.line.on_network import answer_on_line, cross_checks_of, recorded_lines
from faultloc.records.sources import read_recorded


def without(recorded, sensor):
    delta = np.where(recorded.sensors.name == sensor, np.nan, recorded.readings.delta)
    return replace(recorded, readings=replace(recorded.readings, delta=delta))


def test_from_records(ieee39):
    recorded = read_recorded(EXAMPLES / "records", ieee39, None)
    [line] = recorded_lines(recorded, 0, ieee39)
    answer = answer_on_line(recorded, 0, ieee39, line)
    assert (ieee39.lines.name[line], answer.status) == ("16-21", "located")
    assert (answer.faulted_phases, answer.from_end) == ("A-G", "bus 16")
    assert answer.fault_resistance_ohm == pytest.approx(3, abs=0.1)
    assert [each.x for each in cross_checks_of(answer)] == pytest.approx([0.6] * 3, abs=0.005)
    # Its three sequences are enough for one end alone, as in a table.
    table = without(replace(recorded, estimates=[]), "V16")
    one_end = answer_on_line(table, 0, ieee39, line)
    assert (one_end.method, one_end.x) == ("one-ended from bus 21", pytest.approx(0.6, abs=0.02))


def test_the_positive_sequence_alone_needs_both_ends(ieee39):
    recorded = read_recorded(EXAMPLES / "pmu.csv", ieee39, None)
    [line] = recorded_lines(recorded, 0, ieee39)
    answer = answer_on_line(recorded, 0, ieee39, line)
    assert (answer.x, answer.faulted_phases) == (pytest.approx(0.6, abs=0.003), None)
    assert answer_on_line(without(recorded, "V21"), 0, ieee39, line) is None
