"""The line file, its towers and its draft, and the command that reads them."""

import cmath
import json
import math
import re
import shutil
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from conftest import EXAMPLES, write_yaml
from faultloc.core.errors import InputError
from faultloc.line.inputs.line_file import LineFile
from faultloc.line.inputs.towers import nearest_tower, tower_notes, towers_around
from faultloc.line.model import Position

EXAMPLE = EXAMPLES / "line"
RECORDS = [EXAMPLE / "north.cfg", EXAMPLE / "south.cfg"]
PLAIN = {"length_km": 50, "z1_ohm": [2, 19], "z0_ohm": [14, 57]}


def read(folder, **keys):
    return LineFile.read(write_yaml(folder / "line.yaml", **keys)).line(60)


@given(
    st.floats(1, 500),
    st.complex_numbers(max_magnitude=0.02).map(lambda z: z + 0.05 + 0.4j),
    st.sampled_from(["ohm", "ohm_per_km", "ohm_per_mi", "secondary_ohm", "pu"]),
    st.booleans(),
)
def test_every_way_to_type_an_impedance(tmp_path, km, z_ohm_per_km, unit, is_polar):
    miles = km / 1.609344
    ohm_a_unit = {"ohm_per_km": km, "ohm_per_mi": miles, "secondary_ohm": 2000 / 240, "pu": 529}
    z = km * z_ohm_per_km / ohm_a_unit.get(unit, 1)
    polar = {"magnitude": abs(z), "angle_deg": math.degrees(cmath.phase(z))}
    keys = {f"z1_{unit}": polar if is_polar else [z.real, z.imag], "z0_ohm": [1, 3]}
    bases = {"ct_ratio": "1200:5", "vt_ratio": 2000, "base_kv": 230}
    [[section], _] = read(tmp_path, length_mi=miles, b1_pu=0.1, **keys, **bases).legs
    assert (section.length_km, section.z1_ohm) == pytest.approx((km, km * z_ohm_per_km))
    assert section.y1_s == pytest.approx(0.1j / 529)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"z1_pu": [0.01, 0.1]}, "exactly one of z1_ohm, z1_pu"),
        ({"z0_ohm": None}, "exactly one of z0_ohm"),
        ({"z1_ohm": None, "z1_secondary_ohm": [1, 2]}, "needs ct_ratio and vt_ratio"),
        ({"z1_ohm": [2, 1, 19, 5]}, "with decimal points"),
        ({"z1_ohm": [2, -19]}, "X must be above 0"),
        ({"sections": [PLAIN]}, "give this in each section"),
        ({"ends": ["P", "p"]}, "two ends have one name"),
        ({"ends": ["P", "Q", "R"]}, "under each end"),
        ({"towers": {"1": 0, "2": 350}}, "tower 2 is not between 0 and 50 km"),
        ({"towers": {"1": 0, "2": None}}, "tower 2 has no number"),
        ({"lenght_km": 50}, "length_km"),
    ],
)
def test_a_line_file_is_refused_by_name(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, **PLAIN | keys)


@given(st.floats(0, 1), st.integers(0, 9), st.text("0123456789,.-e:[]{} \n", max_size=6))
def test_a_damaged_line_file_is_read_or_refused(tmp_path, where, cut, junk):
    text = (EXAMPLE / "line.yaml").read_text().replace("towers.csv", "{1: 0, 2: 0.4}")
    at = int(where * len(text))
    (tmp_path / "line.yaml").write_text(text[:at] + junk + text[at + cut :])
    with suppress(InputError):
        line = LineFile.read(tmp_path / "line.yaml").line(60)
        assert 0 < line.length_km < math.inf
        assert 0 < line.z1_ohm.imag < math.inf


@pytest.mark.parametrize(
    "table",
    [
        "tower,km\n40,9.6\n41,10.0\n42,10.4\n43,10.8\n44,11.2\n",
        "Line 7\n\nStructure;Distance (m)\n44;11200\n43;10800\n42;10400\n41;10000\n40;9600\n",
        "Tower No.;Chainage [mi]\n40;5,965\n41;6,214\n42;6,462\n43;6,71\n44;6,96\n",
    ],
)
def test_towers_enclose_the_interval(tmp_path, table):
    (tmp_path / "towers.csv").write_text(table)
    line = read(tmp_path, **PLAIN, towers="towers.csv")
    assert towers_around(line, (Position(0, 10.1), Position(0, 10.5))) == ("41", "43")
    assert towers_around(line, (Position(0, 30), Position(0, 31))) is None
    assert [nearest_tower(line, Position(0, km)) for km in (10.3, 30)] == ["42", None]


@pytest.mark.parametrize(
    ("last_km", "words", "tower"),
    [(49.6, "", "20"), (31.07, "in miles", None), (40, "cut off", "25")],
)
def test_a_tower_list_that_stops_short_is_noted(tmp_path, last_km, words, tower):
    line = read(tmp_path, **PLAIN, towers={str(k): k * last_km / 100 for k in range(101)})
    assert [words in note for note in tower_notes(line)] == ([True] if words else [])
    assert nearest_tower(line, Position(0, 10)) == tower


@pytest.fixture
def copied(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "line")


def test_the_command_prints_what_python_returns_and_draws_it(cli, tmp_path):
    report = tmp_path / "line.html"
    status, output, _ = cli("line", EXAMPLE / "line.yaml", *RECORDS, "--json", "--report", report)
    answer = faultloc.locate_line(EXAMPLE / "line.yaml", *RECORDS)
    assert (status, json.loads(output)) == (0, answer.to_dict())
    assert answer.distance_low_km < 23.7 < answer.distance_high_km
    page = report.read_text()
    assert "between towers {} and {}".format(*answer.towers) in page
    assert page.count("<img") == 2
    assert f"nearest tower: {answer.tower}" in page
    assert "line North - South, from north.cfg at North, south.cfg at South" in page


def test_a_dash_skips_an_end_and_distances_still_count_from_the_first(cli):
    answer = json.loads(cli("line", EXAMPLE / "line.yaml", "-", RECORDS[1], "--json")[1])
    assert answer["method"] == "one-ended from South"
    assert answer["distance_km"] == pytest.approx(23.7, abs=1.5)


@pytest.mark.parametrize("name", ["line.yaml", "towers.csv", "north.cfg", "south.dat"])
def test_a_report_replaces_no_input(cli, copied, name):
    records = [copied / record.name for record in RECORDS]
    assert cli("line", copied / "line.yaml", *records, "--report", copied / name)[0] == 2
    assert (copied / name).read_bytes() == (EXAMPLE / name).read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([RECORDS[0], RECORDS[1]], "give the line file first"),
        ([EXAMPLE / "line.yaml", RECORDS[0], RECORDS[0]], "already another end's"),
        ([EXAMPLE / "line.yaml", *RECORDS, RECORDS[0]], "only 2 ends"),
        ([EXAMPLE / "line.yaml", *RECORDS, "--fault-window", "0.1,0.105"], "a cycle or more"),
        ([EXAMPLE / "line.yaml", *RECORDS, "--draft"], "it exists"),
    ],
)
def test_slips_on_the_command_line(cli, words, cause):
    status, _, errors = cli("line", *words)
    assert (status, cause in errors) == (2, True)


@pytest.mark.parametrize(
    ("z1_ohm", "z0_ohm"),
    [
        ([0.04, 0.38], [0.3, 1.2]),  # by the km
        ([0.292, 2.76], [2.04, 8.38]),  # secondary
        ([0.58, 5.5], [4.1, 16.8]),
        ([13.88, 84], [10.2, 41.9]),  # a magnitude and an angle
        ([1.46, 13.8], [1.46, 13.8]),
    ],
)
def test_impedances_in_the_wrong_form_send_nobody_anywhere(tmp_path, z1_ohm, z0_ohm):
    line = write_yaml(tmp_path / "a.yaml", length_km=36.4, z1_ohm=z1_ohm, z0_ohm=z0_ohm)
    for records in (RECORDS, RECORDS[:1]):
        answer = faultloc.locate_line(line, *records)
        assert answer.status in ("ambiguous", "unexplained")
        assert "CHECK THE LINE FILE" in str(answer)


def test_the_records_show_an_impedance_that_is_too_small_for_them(tmp_path):
    """Length and impedance agree with each other, so only the records can tell."""
    line = write_yaml(tmp_path / "a.yaml", length_km=9.1, z1_ohm=[0.37, 3.45], z0_ohm=[2.6, 10.5])
    answer = faultloc.locate_line(line, *RECORDS)
    assert answer.status == "ambiguous"
    assert float(re.search(r"about (\S+) times", answer.notes[0])[1]) == pytest.approx(4, rel=0.1)
    assert answer.x == pytest.approx(23.7 / 36.4, abs=0.02)
    alone = faultloc.locate_line(line, RECORDS[0])
    assert (alone.status, "the line tripped" in alone.notes[1]) == ("unexplained", True)


SEL_HEADER = (
    "CTR := 240  PTR := 2000.0\nZ1MAG = 1.67 Z1ANG = 84.0 Z0MAG = 5.17 Z0ANG = 76.3 LLR = 22.6"
)
MODEL_FILE = """<scl:Line idx="1" LinLen="36.4"><scl:RX r1="0.04" x1="0.38" r0="0.28" x0="1.15"/>
<scl:ACC_Bran ia_idx="4" ib_idx="5" ic_idx="6"/></scl:Line>"""


@pytest.mark.parametrize(
    ("suffix", "text"), [(".hdr", SEL_HEADER), (".dmf", MODEL_FILE)], ids=["relay", "recorder"]
)
def test_a_draft_from_a_header_locates_the_fault(cli, copied, suffix, text):
    (copied / "north").with_suffix(suffix).write_text(text)
    words = ["line", copied / "new.yaml", copied / "north.cfg", copied / "south.cfg"]
    assert cli(*words, "--draft")[:2] == (0, "check the lines marked CHECK\n")
    answer = json.loads(cli(*words, "--json")[1])
    assert (answer["from_end"], answer["length_km"]) == ("North", pytest.approx(36.4, abs=0.05))
    typed = faultloc.locate_line(EXAMPLE / "line.yaml", *RECORDS)
    assert answer["distance_km"] == pytest.approx(typed.distance_km, abs=0.05)


def test_a_draft_with_no_data_says_what_to_fill_in(cli, tmp_path):
    assert "fill them in" in cli("line", tmp_path / "new.yaml", *RECORDS, "--draft")[1]
    status, _, errors = cli("line", tmp_path / "new.yaml", *RECORDS)
    assert (status, "length_km" in errors) == (2, True)
