"""What a channel map can say of its records."""

from dataclasses import replace

import numpy as np
import pytest

import faultloc
from conftest import write_yaml
from faultloc import InputError
from faultloc.records.channel_map import read_mapped
from faultloc.records.rotation import as_the_grid_names
from faultloc.simulate.phasors import simulate_faults
from helpers import line_faults
from synthesis import Recorder, Wave, write_event, write_record

WAVES = 140 * np.cos(2 * np.pi * (60 * Recorder().times()[0] - np.arange(3)[:, None] / 3))


@pytest.fixture
def mapped(tmp_path, ieee39):
    """Maps sensors 3-18, 5-6 and 8-9, each with these further keys, to records in two folders."""
    for folder in ("north", "south"):
        (tmp_path / folder).mkdir()
        channels = dict(zip(["IA", "IB", "IC"], WAVES, strict=True))
        write_record(tmp_path / folder / "r.cfg", channels, Recorder(skew_us=10), 60)

    def read(*keys, **settings):
        records = ["north\\r.cfg", "south\\r.cfg", "./south/r.cfg"]
        entries = {
            name: {"record": record, "phases": [1, 2, 3]} | more
            for name, record, more in zip(["3-18", "5-6", "8-9"], records, keys, strict=True)
        }
        return read_mapped(tmp_path, write_yaml(tmp_path / "m.yaml", **entries, **settings), ieee39)

    return read


def test_records_keep_their_folders_and_share_clocks(mapped):
    streams = mapped({}, {}, {"clock": "GPS"})[1]
    assert [stream.record for stream in streams] == ["north/r.cfg", "south/r.cfg", "south/r.cfg"]
    assert [stream.clock for stream in streams] == ["", "GPS", "GPS"]
    assert {stream.clock for stream in mapped({"clock": "GPS"}, {"clock": "gps"}, {})[1]} == {"GPS"}
    with pytest.raises(InputError, match="on the clock 'a' already"):
        mapped({}, {"clock": "a"}, {"clock": "b"})


def test_a_unit_replaces_the_records_own(mapped, tmp_path):
    for folder, unit in (("north", ""), ("south", "kA")):
        path = tmp_path / folder / "r.cfg"
        path.write_text(path.read_text().replace(",,A,", f",,{unit},"))
    _, streams, records, _ = mapped({}, {"unit": "a", "ratio": -2}, {})
    assert [stream.values[0, 0] for stream in streams] == pytest.approx(
        [140, -280, 140e3], rel=1e-4
    )
    assert "IA, IB, IC state no unit" in records[0].notes[0]
    _, streams, records, _ = mapped({"unit": "kA"}, {}, {})
    assert (streams[0].values[0, 0], records[0].notes) == (pytest.approx(140e3, rel=1e-4), ())
    with pytest.raises(InputError, match="is in 'kV', but this sensor is a current"):
        mapped({"unit": "kV"}, {}, {})


def test_rotation_is_stated_or_goes_by_most_sensors(mapped):
    swapped = {"phases": [1, 3, 2]}
    assert not mapped(swapped, {}, {})[1][0].is_swapped
    assert not mapped(swapped, swapped, swapped, rotation="abc")[1][0].is_swapped
    assert mapped({}, {}, {"rotation": "A-C-B"})[1][0].is_swapped
    stream = mapped(swapped, swapped, {})[1][0]
    assert stream.values == pytest.approx(WAVES, abs=0.01)
    assert stream.skew_s == pytest.approx([0, 1e-5, 2e-5])
    with pytest.raises(InputError, match="one rotation"):
        mapped({"rotation": "ACB"}, {}, {}, rotation="ABC")
    with pytest.raises(InputError, match="rotation: 'BAD' is not known"):
        mapped({}, {}, {}, rotation="BAD")


def test_a_cev_reports_coarse_clock_is_noted(mapped, tmp_path):
    rows = "".join(f"{a:.0f},{b:.0f},{c:.0f}, \n" for a, b, c in WAVES.T)
    (tmp_path / "r.cev").write_text(
        f"YEAR,MONTH,DAY,HOUR,MIN,SEC,FREQ,SAM/CYC_A\n2026,3,18,9,30,1,60,32\nIA,IB,IC,TRIG\n{rows}"
    )
    records = mapped({"record": "r.cev"}, {}, {})[2]
    assert ["--unsynchronised" in str(record.notes) for record in records] == [True, False, False]


def test_names_of_faulted_phases_change_back():
    names = ["A-G", "B-G", "C-G", "AB", "BC-G", "CA-G", "ABC"]
    turned = ["A-G", "C-G", "B-G", "CA", "BC-G", "AB-G", "ABC"]
    assert [as_the_grid_names(name, "ACB") for name in names] == turned
    assert [as_the_grid_names(name, "ABC") for name in names] == names


def test_a_fault_on_a_grid_that_rotates_acb(point, paper, tmp_path):
    readings = simulate_faults(point, line_faults(6, 0.3, 5, "SLG"), negative=True, zero=True)
    wave = Wave.of(readings, point.sensors)
    # The faulted phase is now called B, and the one that follows it A.
    wave = replace(wave, pre=wave.pre[:, [1, 0, 2]], change=wave.change[:, [1, 0, 2]])
    write_event(tmp_path, wave, paper, [Recorder()])
    [answer] = faultloc.locate_event(tmp_path, point.network)
    assert (answer.line, answer.faulted_phases, answer.bad_sensors) == ("4-5", "B-G", ())
    assert answer.x == pytest.approx(0.3, abs=1e-3)
    assert "rotate A-C-B" in " ".join(answer.notes)
