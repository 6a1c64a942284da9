"""The tables of lines, towers and relays, and how a record finds its line."""

from dataclasses import replace

import pytest

from archive_cases import GRANGE, KIRK, TRUE_KM, copy_records, updated, words_for
from faultloc import InputError
from faultloc.archive.lines import read_lines
from faultloc.archive.relays import Heading, Relays
from faultloc.archive.setup import Setup

HEADER = "line,from,to,length_km,r1_ohm,x1_ohm,r0_ohm,x0_ohm\n"
ENDS = {
    "L3-1": ("Elgin", "Ash"),
    "L3-18": ("Elgin", "Ashford"),
    "EN 1": ("Elgin", "North Elgin"),
    "EN 2": ("Elgin", "North Elgin"),
    "Coast": ("Elgin", "Málaga"),
}
CURRENTS, VOLTAGES = ("IA", "IB", "IC"), ("VA", "VB", "VC")


def _file(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.fixture
def lines(tmp_path):
    rows = "".join(f"{name},{a},{b},50,1,15,9,40\n" for name, (a, b) in ENDS.items())
    return read_lines(_file(tmp_path, "lines.csv", HEADER + rows), None)


def _heading(path, station, device, currents=(CURRENTS,)):
    return Heading(path, station, device, currents, (VOLTAGES,))


@pytest.mark.parametrize(
    ("path", "station", "device", "line", "end"),
    [
        ("x.cfg", "ELGIN", "ashford 21A", "L3-18", 0),
        ("x.cfg", "Elgin 345 kV", "toAsh", "L3-1", 0),
        ("x.cfg", "Ashford", "Elgin", "L3-18", 1),
        ("l3_18/DR001.cfg", "Elgin", "REL670", "L3-18", 0),
        ("260703,0629,Elgin,MALAGA main.cfg", "Elgin", "", "Coast", 0),
        ("EN2/x.cfg", "NORTH_ELGIN", "Elgin", "EN 2", 1),
        ("trip of L3-1/x.cfg", "Elgin", "Ashford", "L3-18", 0),
        ("x.cfg", "Elgin", "ELGINASHFORDMAIN", "L3-18", 0),
        ("Elgin/to Ash/x.cev", "", "SEL-421", "L3-1", 0),
    ],
)
def test_a_record_finds_its_line(lines, path, station, device, line, end):
    [found] = Relays(lines).connections(_heading(path, station, device))
    assert (found.line, found.end) == (line, end)


@pytest.mark.parametrize(
    ("station", "device", "cause"),
    [
        ("Elgin", "North Elgin", "any of EN 1, EN 2"),
        ("Elgin", "Flash L3-19", "name no line of Elgin"),
        ("Zeta", "Elgin", "no line ends at its station, 'Zeta'"),
        ("Elgin-Ash", "", "any of Ash, Elgin"),
    ],
)
def test_what_is_unclear_is_not_guessed(lines, station, device, cause):
    with pytest.raises(InputError, match=cause):
        Relays(lines).connections(_heading("x.cfg", station, device))


def test_a_relay_keeps_its_name_across_dates_and_counters(lines):
    paths = ("L3-18/main/2026-07-02/DR00101.cfg", "L3-18/main/2026-08-11/DR00102.cfg")
    paths += ("L3-18/backup/DR00101.cfg",)
    names = [Relays(lines).connections(_heading(p, "Elgin", "21"))[0].relay for p in paths]
    assert names[0] == names[1] != names[2]


def test_a_fault_recorder_holds_several_lines(lines):
    sets = tuple(tuple(f"{far} I{p}" for p in "ABC") for far in ("Ash", "Ashford", "T1"))
    found = Relays(lines).connections(_heading("x.cfg", "Elgin", "DFR", sets))
    assert [(each.line, each.currents) for each in found] == [("L3-1", sets[0]), ("L3-18", sets[1])]


def test_a_table_of_relays_comes_before_the_names(lines, tmp_path):
    text = "Folder;Device;Station;Line;Currents;Current ratio\n"
    text += "old;;;ignore;;\nbay*\\p1;;north elgin;en 2;I1 I2 I3;-2000:5\n"
    relays = Relays(lines, _file(tmp_path, "relays.csv", text))
    [found] = relays.connections(_heading("Bay 7/P1/2026/x.cfg", "Elgin", "Ash"))
    assert (found.line, found.end, found.current_ratio) == ("EN 2", 1, -400)
    assert found.currents == ("I1", "I2", "I3")
    assert relays.connections(_heading("a/old/x.cfg", "Elgin", "Ash")) == []
    assert relays.connections(_heading("x.cfg", "Elgin", "Ash"))[0].line == "L3-1"
    with pytest.raises(InputError, match=r"row 2: line L3-1 ends at Elgin, Ash, and not at 'Coast"):
        Relays(lines, _file(tmp_path, "bad.csv", "file,station,line\n*,Coast,L3-1\n"))


def test_a_corrected_draft_is_taken_and_only_its_files_are_read_again(cli, tmp_path):
    config = copy_records(tmp_path, GRANGE, KIRK)[0]
    config.write_bytes(config.read_bytes().replace(b"Kirk 21A", b"Bay 4"))
    for suffix in (".cfg", ".dat"):
        config.with_suffix(suffix).rename(config.with_name("DR0007" + suffix))
    done, [before] = updated(tmp_path)
    assert "name no line of Grange" in done.problems[0][1]

    draft = tmp_path / "relays.csv"
    assert "2 relays, of which 1" in cli(*words_for(tmp_path), "--draft", draft)[1]
    assert cli(*words_for(tmp_path), "--draft", draft)[0] == 2
    text = draft.read_text(encoding="utf-8").replace(',Grange,,"IA', ',Grange,L17-27,"IA')
    done, [after] = updated(tmp_path, relays=_file(tmp_path, "relays.csv", text))
    assert (after.id, after.method) == (before.id, "double-ended")
    assert after.distance_km == pytest.approx(TRUE_KM, abs=0.5)
    assert updated(tmp_path, relays=draft)[0].files_read == 0


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,Ash,Ash,5,1,2,3,4", "two different stations"),
        ("A,Ash,Elm,5,1,2,,", "lacks r0_ohm, x0_ohm"),
        ("A,Ash,Elm,0,1,2,3,4", "no length"),
        ("A,Ash,Elm,5,1,-2,3,4", "X must be above 0"),
        ("b,Ash,Elm,5,1,2,3,4", "listed twice"),
    ],
)
def test_a_bad_line_is_refused_with_its_row(tmp_path, row, cause):
    path = _file(tmp_path, "lines.csv", f"{HEADER}B,Ash,Oak,5,1,2,3,4\n{row}\n")
    with pytest.raises(InputError, match=f"row 3: .*{cause}"):
        read_lines(path, None)


def test_a_line_file_gives_the_channels_of_the_records_that_have_them(tmp_path):
    end = "{name: Elm, currents: [IAW+IAX, IBW+IBX, ICW+ICX], current_ratio: 400}"
    _file(tmp_path, "a.yaml", f"length_km: 8\nz1_ohm: [0.2, 3]\nz0_ohm: [2, 9]\nends: [Ash, {end}]")
    table = _file(tmp_path, "lines.csv", "line,from,to,file\nA1,Ash,Elm,a.yaml\n")
    relays = Relays(read_lines(table, None))
    backup = _heading("x.cfg", "Elm", "Ash")
    main = replace(backup, channels=tuple(f"I{p}{w}" for p in "ABC" for w in "WX"))
    assert [relays.connections(each)[0].current_ratio for each in (main, backup)] == [400, None]


def test_a_line_file_and_towers_in_any_order(tmp_path):
    section = "{length_km: 8, z1_ohm: [0.2, 3], z0_ohm: [2, 9]}"
    _file(tmp_path, "a.yaml", f"sections: [{section}, {section}]\nends: [Ash, Elm]\n")
    table = _file(tmp_path, "lines.csv", "line,from,to,file\nA,Ash,Elm,a.yaml\n")
    text = "line;tower;mi;lat;lon\na;9b;9,9;10;-179,9\nA;1,0;0;9;179,9\nA;5;4,95;;\n"
    [route] = Setup.read(tmp_path, table, _file(tmp_path, "towers.csv", text)).routes
    assert (route.length_km, route.nearest_tower(13.0)) == (16, "9b")
    assert route.tower_km("1") == 0
    assert route.position(0.75 * 9.9 * 1.609344) == pytest.approx((9.75, -179.95))

    with pytest.raises(InputError, match="its length in miles"):
        Setup.read(tmp_path, table, _file(tmp_path, "towers.csv", text.replace("mi", "km")))
    with pytest.raises(InputError, match="make `from` its first end"):
        read_lines(_file(tmp_path, "lines.csv", "line,from,to,file\nA,Elm,Ash,a.yaml"), None)
