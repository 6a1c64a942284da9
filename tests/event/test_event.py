"""What `faultloc event` says of readings that are not one plain line fault."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

import faultloc
from answers import write_phasors
from conftest import EXAMPLES, all_events, run, write_yaml
from faultloc import InputError, Readings
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
from helpers import line_faults
from synthesis import Recorder, Wave, write_event


@pytest.fixture
def table(point, tmp_path):
    return lambda readings: write_phasors(tmp_path / "e.csv", point.sensors, readings)


@pytest.fixture
def answers(table):
    return lambda readings, **options: faultloc.locate_event(table(readings), "ieee39", **options)


@pytest.fixture(scope="module")
def exact(point):
    return simulate_faults(point, line_faults(6, 0.3, 5, "SLG"), negative=True, zero=True)


def times(readings, factor):
    return Readings(*(each * factor for each in readings.columns().values()))


def test_the_faulted_phases_come_from_the_sequences(answers, exact):
    [answer] = answers(exact)
    assert (answer.line, answer.faulted_phases) == ("4-5", "A-G")
    turned = replace(exact, negative=exact.negative * np.exp(2j * np.pi / 3))
    turned = replace(turned, zero=exact.zero * np.exp(-2j * np.pi / 3))
    assert answers(turned)[0].faulted_phases == "B-G"


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (-1, "reads backwards"),
        (1.5, "reads 1.5 times"),
        (0, "reads almost nothing"),
        # A clock that is ahead stamps the wave later, so its phasors lag.
        (np.exp(-2j * np.pi * 60 * 0.001), "off the common clock by +1.00 ms"),
    ],
)
def test_a_note_says_how_a_sensor_is_wrong(answers, point, exact, factor, words):
    [answer] = answers(times(exact, np.where(point.sensors.name == "5-6", factor, 1)))
    assert answer.bad_sensors == ("5-6",)
    assert words in " ".join(answer.notes)


def test_free_clocks_are_suggested_and_then_solved(cli, table, field, ieee39):
    events = field["clocks"][6:7]
    path = table(events.measured)
    text = cli("event", path, "--network", "ieee39")[1]
    assert text.startswith("UNEXPLAINED")
    assert "add --unsynchronised" in text
    answer = json.loads(cli("event", path, "--network", "ieee39", "--unsynchronised", "--json")[1])
    assert (answer["status"], answer["line"]) == (
        "located",
        ieee39.lines.name[events.truth.line[0]],
    )


@pytest.mark.parametrize("condition", ["field", "currents"])
def test_opposite_angles_are_suggested(answers, field, condition):
    readings = field[condition].measured[4:8]
    assert not any("opposite sign" in str(answer) for answer in answers(readings))
    mirrored = answers(Readings(*(each.conj() for each in readings.columns().values())))
    assert sum("opposite sign" in str(answer) for answer in mirrored) >= 3


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1e-3, "look like kA"), (1 / 400, "look like secondary amperes"), (400, "applied twice")],
)
def test_currents_on_a_wrong_scale_are_refused(answers, point, exact, factor, words):
    with pytest.raises(InputError, match=words):
        answers(times(exact, np.where(point.sensors.is_voltage, 1, factor)))


def test_changes_alone_in_secondary_amperes_are_not_located(answers, point, exact):
    delta = np.where(point.sensors.is_voltage, np.nan, exact.delta / 400)
    [answer] = answers(Readings(delta * np.nan, delta))
    assert answer.status != "located"
    assert "secondary amperes" in " ".join(answer.notes)


def test_an_open_line_is_named_and_drawn(cli, table, field, ieee39, tmp_path):
    events = field["open-line"][6:7]
    name = ieee39.lines.name[events.truth.open_line[0]]
    page = tmp_path / "page.html"
    path = table(events.measured)
    answer = json.loads(cli("event", path, "--network", "ieee39", "--json", "--report", page)[1])
    assert (answer["open_lines"], answer["closed_lines"]) == ([name], [])
    assert f"{name}: open" in page.read_text()


@pytest.mark.parametrize("line", ["4-5", "5-6", "6-11", "10-11"])
def test_a_closed_line_said_to_be_open_is_named(line):
    [answer] = faultloc.locate_event(EXAMPLES / "event.csv", "ieee39", out_of_service=[line])
    assert (answer.line, answer.closed_lines, answer.open_lines) == ("4-5", (line,), ())
    assert answer.x == pytest.approx(0.3, abs=0.005)
    assert f"line {line} was closed" in str(answer)


def test_a_transformer_is_named_by_its_buses(answers, field, ieee39):
    events = field["transformers"]
    events = events[ieee39.branches.name[events.truth.transformer] == "22-35"]
    named = [answer for answer in answers(events.measured) if answer.transformer]
    assert {answer.transformer for answer in named} == {"22-35"}
    assert "in transformer 22-35" in str(named[0])


def test_a_transformer_that_reads_like_the_line_is_noted(answers, point, ieee39):
    lines = [list(ieee39.lines.name).index(name) for name in ("10-11", "4-5")]
    readings = simulate_faults(point, line_faults(lines, 0.5, 5))
    twin, other = answers(
        times(
            readings, np.where(point.sensors.is_voltage, np.nan, 1 + 0.004 * np.cos(np.arange(24)))
        )
    )
    assert (twin.line, twin.notes) == (
        "10-11",
        ("a fault in transformer 12-11 could read the same",),
    )
    assert other.notes == ()


def test_two_faults_get_a_place_each(answers, point, exact):
    other = simulate_faults(point, line_faults(22, 0.7, 5, "LL"), negative=True, zero=True)
    both = Readings(
        *(a + b for a, b in zip(*(vars(each).values() for each in (exact, other)), strict=True))
    )
    [answer] = answers(replace(both, pre=exact.pre))
    assert answer.status == "unexplained"
    assert {place.line: place.x for place in answer.two_faults} == {
        "4-5": pytest.approx(0.3, abs=0.05),
        point.network.lines.name[22]: pytest.approx(0.7, abs=0.05),
    }
    assert str(answer).startswith("TWO FAULTS")
    assert answer.bad_sensors == ()


@pytest.mark.parametrize(
    ("names", "method"),
    [(["16-21", "V16"], "one-ended"), (["16-21", "V16", "21-16", "V21"], "double-ended")],
)
def test_a_line_s_own_sensors_answer_where_the_network_cannot(ieee39, tmp_path, names, method):
    sensors = faultloc.load_placement(names, ieee39)
    weak = replace(ieee39, machines=replace(ieee39.machines, z_pu=6 * ieee39.machines.z_pu))
    point = OperatingPoint(weak, sensors, ieee39.terminals)
    readings = simulate_faults(point, line_faults(sensors.line[0], 0.4, 1, "SLG"), True, True)
    folder = write_event(tmp_path, Wave.of(readings, sensors), sensors, [Recorder()])
    [answer] = faultloc.locate_event(folder, ieee39)
    assert (answer.status, answer.line, answer.bad_sensors) == ("located", "16-21", ())
    assert answer.x == pytest.approx(0.4, abs=0.02)
    assert f"own sensors: {method}" in " ".join(answer.notes)


def test_the_first_answer_loads_no_compiler(ieee39):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    result = run("event", EXAMPLES / "records", "--network", "ieee39", env=environment)
    assert result.stdout.startswith("line 16-21")
    assert "faultloc.locate.robust.bad_data" in result.stderr
    assert "faultloc.locate.compiled" not in result.stderr


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("names", "dead"), [(["3-18", "V3"], "V3"), (["3-18", "V3", "18-3", "V18"], "18-3")]
)
def test_a_dead_sensor_does_not_put_a_fault_on_its_own_line(ieee39, tmp_path, names, dead):
    sensors = faultloc.load_placement(names, ieee39)
    point = OperatingPoint(ieee39, sensors, ieee39.terminals)
    lines = [list(ieee39.lines.name).index(name) for name in ("2-25", "16-19")]
    readings = simulate_faults(point, line_faults(lines, 0.4, 2, "SLG"), True, True)
    path = write_phasors(tmp_path / "e.csv", sensors, times(readings, sensors.name != dead))
    for answer in faultloc.locate_event(path, ieee39):
        assert (answer.status, answer.line) != ("located", "3-18")
        assert ("sensor V3 reads no voltage" in str(answer)) == (dead == "V3")


def test_readings_that_are_all_zero_get_a_note(answers, point, exact):
    [answer] = answers(times(exact, np.where(point.sensors.is_voltage, np.nan, 0)))
    assert answer.notes[-1].startswith("every reading is zero")


def test_a_ratio_is_not_blamed_for_a_misfit_that_it_does_not_explain(answers, point, exact):
    stray = np.where(point.sensors.name == "5-6", 1j * exact.delta, 0)
    wrong = replace(exact, delta=exact.delta + stray)
    scale = abs(exact.delta / exact.negative) ** 2
    wrong = replace(wrong, negative=exact.negative * (1 - scale * stray / exact.delta))
    [answer] = answers(wrong)
    assert (answer.status, answer.bad_sensors, answer.notes) == ("located", ("5-6",), ())


@pytest.mark.parametrize(
    ("late_ms", "unsynchronised"), [((0, 0.7, -1), False), ((0, 0, 0, 1, 0), True)]
)
def test_small_clock_offsets_of_records_are_solved(point, exact, tmp_path, late_ms, unsynchronised):
    recorders = [Recorder(late_s=each / 1e3) for each in late_ms]
    folder = write_event(tmp_path, Wave.of(exact, point.sensors), point.sensors, recorders)
    settings = faultloc.Settings(unsynchronised=unsynchronised)
    [answer] = faultloc.locate_event(folder, "ieee39", settings=settings)
    assert (answer.status, answer.line, answer.bad_sensors) == ("located", "4-5", ())
    offsets_ms = [1e3 * answer.clock_offsets_s[f"bus{bus}.cfg"] for bus in (3, 5, 8, 11)]
    assert offsets_ms == pytest.approx(np.resize(late_ms, 4), abs=0.1)


def test_an_answer_does_not_depend_on_the_other_events_of_its_file(answers, field):
    """They have other sensors, other sequences and other troubles."""
    mixed = field["bad-sensors"].measured[np.arange(6)]
    for column in mixed.columns().values():
        column[1, 12:] = column[2, 3] = np.nan
    mixed.zero[3] = np.nan
    for event, together in enumerate(answers(mixed)):
        [alone] = answers(mixed[event : event + 1])
        assert (alone.status, alone.line) == (together.status, together.line)
        assert alone.bad_sensors == together.bad_sensors
        assert alone.x == pytest.approx(together.x, abs=1e-4)


def test_a_line_whose_own_sensors_are_wrong_does_not_get_the_fault(ieee39, tmp_path):
    names = [*faultloc.load_placement("paper-voltages", ieee39).name, "21-16", "V21"]
    sensors = faultloc.load_placement(list(dict.fromkeys(names)), ieee39)
    point = OperatingPoint(ieee39, sensors, ieee39.terminals)
    near_bus = line_faults(list(ieee39.lines.name).index("16-17"), 0.002, 5, "SLG")
    readings = simulate_faults(point, near_bus, negative=True, zero=True)
    reversed_end = times(readings, np.where(sensors.name == "21-16", -1, 1))
    [answer] = faultloc.locate_event(
        write_phasors(tmp_path / "e.csv", sensors, reversed_end), ieee39
    )
    assert (answer.line, answer.bad_sensors) == ("16-17", ("21-16",))


def test_a_broken_conductor_is_said_to_be_one(simulate, answers, cli, tmp_path):
    broken = {"broken": {"other_events": {"broken_conductor_share": 1}}}
    keys = {"negative_sequence": True, "zero_sequence": True, "conditions": broken}
    path = simulate(placement="paper-voltages", faults={"lines": ["16-21"], "count": 1}, **keys)
    [answer] = answers(all_events(path).measured)
    assert (answer.status, answer.x, answer.x_low, answer.x_high) == ("ambiguous", None, 0, 1)
    assert str(answer).startswith("AMBIGUOUS: most likely line 16-21, at an unknown place")
    assert "broken conductor" in answer.notes[-1]
    cli("event", tmp_path / "e.csv", "--network", "ieee39", "--report", tmp_path / "page.html")
    assert "faulted line" in (tmp_path / "page.html").read_text()


def test_a_route_gives_the_place_on_earth(table, exact, tmp_path):
    route = {"4-5": {"route": [[42.0, -72.0], [42.4, -72.0]]}}
    network = write_yaml(tmp_path / "grid.yaml", case="ieee39", lines=route)
    [answer] = faultloc.locate_event(table(exact), network)
    assert (answer.latitude, answer.longitude) == pytest.approx((42.12, -72.0), abs=1e-3)
