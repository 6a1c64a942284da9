"""Files as people save them give the clean file's result, or a message that names the cause."""

import csv
import io
import math
import os
import re

import openpyxl
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from conftest import EXAMPLES
from faultloc import InputError
from faultloc.files import cache
from faultloc.files.numbers import decimal_marks, to_number
from faultloc.files.text import read_text
from faultloc.files.yaml_tree import parse_tree
from faultloc.records.sources import read_recorded
from faultloc.scenario.loading import load_plan

CLEAN = (EXAMPLES / "event.csv").read_text()
SERIES = (EXAMPLES / "pmu.csv").read_text()


def _rewritten(text, change):
    return "\n".join(
        ",".join(change(i, line.split(","))) for i, line in enumerate(text.splitlines())
    )


def _workbook(text):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Readings"])
    for row in csv.reader(io.StringIO(text)):
        book.active.append([cell if to_number(cell, ".") is None else float(cell) for cell in row])
    book.save(buffer)
    return buffer.getvalue()


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "code page and title": lambda text: f"Störung, März\n\n{text}".encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: _rewritten(
        text, lambda _, row: [f'"{c.replace(".", ",")}"' for c in row]
    ),
    "upper case": str.upper,
    "spaces": lambda text: text.replace(",", " ,\u00a0"),
    "empty rows, Windows": lambda text: text.replace("\n", "\r\n,,,\r\n"),
    "reordered, extra": lambda text: _rewritten(
        text, lambda i, row: ["ok" if i else "comment", *row[::-1]]
    ),
    "exponents": lambda text: re.sub(r"(?<=,)-?\d+\.\d+", lambda n: f"{float(n[0]):.9E}", text),
    "xlsx": _workbook,
}


def _read(folder, content, network):
    path = folder / "event.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recorded(path, network, None)


@pytest.mark.parametrize("text", [CLEAN, SERIES], ids=["phasors", "series"])
@pytest.mark.parametrize("way", SAVED)
def test_tables_however_saved(tmp_path, ieee39, text, way):
    clean, saved = _read(tmp_path, text, ieee39), _read(tmp_path, SAVED[way](text), ieee39)
    found, expected = (
        dict(zip(each.sensors.name, each.readings.delta[0], strict=True)) for each in (saved, clean)
    )
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\nI", "\n"),
        CLEAN.replace("\nI", "\n'").replace("-18", "_18"),
        _rewritten(
            CLEAN, lambda i, r: [*r[:2], str(float(r[2]) / 1e3) if i else "Magnitude (kA)", r[3]]
        ),
        _rewritten(
            CLEAN,
            lambda i, r: [
                *r[:2],
                str(float(r[2]) / 1e3) if i else r[2],
                r[3],
                "kA" if i else "unit",
            ],
        ),
        _rewritten(
            CLEAN, lambda i, r: [*r[:3], str(math.radians(float(r[3]))) if i else "angle [rad]"]
        ),
    ],
)
def test_other_spellings_and_units(tmp_path, ieee39, text):
    assert _read(tmp_path, text, ieee39).readings.delta == pytest.approx(
        _read(tmp_path, CLEAN, ieee39).readings.delta
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("I3-18", "18-Mar"), "row 2: sensor 18-Mar: .*spreadsheet .* I3-18"),
        (CLEAN.replace("I5-6", "06/05/2026"), "spreadsheet"),
        (CLEAN.replace("I3-18", "3-19"), "no line joins buses 3 and 19.*bus 3 has 3-4, 3-18, 3-2"),
        (CLEAN + CLEAN.splitlines()[3], "row 26: sensor 8-9 has this state in row 4 too"),
        (CLEAN.replace("fault", "post"), "state 'post'"),
        (CLEAN.replace("magnitude", "magnitude_pu"), "unit 'pu'"),
        (CLEAN.replace("I3-18,pre,", "I3-18,pre,x"), "row 2, column 'magnitude'"),
        (CLEAN.replace("I3-18,pre,", "I3-18,pre,-"), "negative"),
        (CLEAN.replace(".", ","), "more cells than the header"),
        (CLEAN.replace(",", ";").replace(".", ",", 3), "decimal comma"),
        (CLEAN.replace("state", "angle_rad"), "'state' is missing"),
        (
            _rewritten(CLEAN, lambda i, r: [*r[:3], str(math.radians(float(r[3]))) if i else r[3]]),
            "these are radians",
        ),
        (CLEAN + "V3,pre,345000,0\nV3,fault,300000,0", "line to line"),
        ("\n".join(row for row in CLEAN.splitlines() if ",pre," not in row), "no `pre` row"),
        (SERIES + "\n".join(SERIES.splitlines()[4:9]), "occurs twice"),
        ("", "no header"),
    ],
)
def test_tables_that_are_refused_by_name(tmp_path, ieee39, text, cause):
    with pytest.raises(InputError, match=cause):
        _read(tmp_path, text, ieee39)


@pytest.mark.parametrize(
    ("row", "note"), [("", "no `pre` row"), ("I3-18,pre,NaN,", "an empty value")]
)
def test_a_missing_reading_is_left_out_by_name(tmp_path, row, note):
    (tmp_path / "e.csv").write_text(CLEAN.replace(CLEAN.splitlines()[1], row))
    [answer] = faultloc.locate_event(tmp_path / "e.csv", "ieee39")
    assert answer.line == "4-5"
    assert f"sensor 3-18 has {note}, so it is left out" in answer.notes


@given(
    st.sampled_from([CLEAN, SERIES]),
    st.floats(0, 1),
    st.integers(0, 30),
    st.binary(max_size=6) | st.text(',;"\n.-e0:', max_size=4).map(str.encode),
)
def test_a_damaged_table_is_read_or_refused(tmp_path, ieee39, text, where, cut, junk):
    content, at = text.encode(), int(where**3 * len(text))
    try:
        assert len(_read(tmp_path, content[:at] + junk + content[at + cut :], ieee39).sensors) >= 1
    except InputError as error:
        assert "event.csv" in str(error)


@given(
    st.floats(-1e12, 1e12), st.sampled_from(["{:.6f}", "{:,.4f}", "{:.9e}"]), st.sampled_from(".,")
)
def test_numbers_survive_any_country(value, form, mark):
    text = form.format(value)
    written = text if mark == "." else text.translate(str.maketrans(".,", ",."))
    assert to_number(written, mark) == float(text.replace(",", ""))


def test_an_exponent_proves_its_decimal_mark():
    assert decimal_marks(["7.045E+01"]) == ({".": "7.045E+01"}, None)


WORDS = st.text("abc123-_ .", min_size=1).map(str.strip).filter(bool)
TREES = st.recursive(
    WORDS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.text("abcd", min_size=1), inner, max_size=3)
    ),
)


@given(TREES, st.booleans())
def test_yaml_trees_come_back_as_written(tree, flow):
    assert parse_tree(yaml.safe_dump(tree, default_flow_style=flow), "f")[0] == tree


@given(st.text("ab:-[]{}&*!'\"# \n,?|", max_size=25))
def test_any_text_is_yaml_or_refused(text):
    try:
        assert isinstance(parse_tree(text, "f.yaml")[0], str | list | dict | None)
    except InputError as error:
        assert "f.yaml" in str(error)


STUDY = """faults:
  types: [SLG]
  x: {uniform: [0.1, 0.9]}
conditions:
  N1:
    noise: {kind: tve, percent: 2}
"""


@pytest.mark.parametrize(
    "content",
    [
        STUDY.upper().encode("utf-16"),
        f"# Prüfung\r\n{STUDY}".encode("cp1252"),
        STUDY.replace("  ", "\t").encode("utf-8-sig"),
    ],
)
def test_a_scenario_however_saved(tmp_path, content):
    (tmp_path / "a.yaml").write_text(STUDY)
    (tmp_path / "b.yaml").write_bytes(content)
    assert load_plan(tmp_path / "b.yaml").scenario == load_plan(tmp_path / "a.yaml").scenario


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 8)}]\n" for i in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            STUDY.replace("types", "tpyes"),
            r"line 2, faults\.tpyes: unknown key; did you mean 'types'",
        ),
        (STUDY.replace("SLG", "SGL"), "line 2.*did you mean 'SLG'"),
        (STUDY.replace("0.9", "1.9"), r"line 3, faults\.x: 1\.9 is impossible"),
        (STUDY.replace("percent: 2", "percnt: 2"), "line 6.*did you mean 'percent'"),
        (STUDY.replace("percent: 2", "percent: .nan"), "line 6.*percent"),
        (STUDY.replace("tve", "gausian"), "did you mean 'gaussian'"),
        (STUDY + "    outliers: {kind: gross, count: 13}", "line 7.*13 is more than the 12"),
        (STUDY + "Faults: {}", "line 7: 'Faults' is already given on line 1"),
        (STUDY + "placement: [3-18, 3-19]", "line 7, placement: sensor 3-19"),
        (STUDY + "network: ieee93", "line 7, network: .*one of ieee118, ieee39"),
        (STUDY + "splits: {}", "each needs its own"),
        (STUDY + "methods: yall1-voltage", "needs voltage sensors"),
        ("faults: {count: 1000000000}", "from 1 to 100,000,000"),
        ("seed: !!python/object/apply:os.getpid []", "line 1, seed"),
        ("faults: " + "[" * 50 + "]" * 50, "nested deeper"),
        (BOMB, "over the limit"),
        ("#" * 9_000_000, "over the limit of 8 MB"),
        ("", "empty"),
    ],
    ids=lambda value: value[-25:],
)
def test_scenarios_that_are_refused_with_place_and_fix(tmp_path, text, message):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / "study.yaml")


def test_every_problem_of_a_file_is_listed_at_once(tmp_path):
    (tmp_path / "study.yaml").write_text(
        STUDY.replace("SLG", "X").replace("percent: 2", "percent: -2") + "sed: 1"
    )
    with pytest.raises(InputError) as refused:
        load_plan(tmp_path / "study.yaml")
    assert len(str(refused.value).splitlines()) == 3


def test_a_hundred_rows_may_stand_above_the_header(tmp_path, ieee39):
    assert len(_read(tmp_path, "title\n" * 100 + CLEAN, ieee39).sensors) == 12
    with pytest.raises(InputError, match="at most 100 rows"):
        _read(tmp_path, "title\n" * 101 + CLEAN, ieee39)


@pytest.mark.parametrize("has_home", [False, True])
def test_the_cache_does_without_a_writable_home(tmp_path, monkeypatch, has_home):
    def home():
        if has_home:
            return tmp_path / "a file"
        raise RuntimeError("Could not determine home directory.")

    (tmp_path / "a file").touch()
    for name in ("FAULTLOC_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(cache.Path, "home", home)
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(cache, "_usable_folder", cache._usable_folder.__wrapped__)
    assert cache.cached_text("key", lambda: "first") == "first"
    assert cache.cached_text("key", lambda: "second") == "first"
    if os.name == "posix":  # a folder that others can write to could feed us their machine code
        cache.cache_folder().chmod(0o777)
        assert cache.cached_text("key", lambda: "third") == "third"


def test_a_stray_byte_leaves_the_rest_of_utf8_whole(tmp_path):
    (tmp_path / "a.txt").write_bytes("São João, Düren, Açu ".encode() + b"\xe9")
    assert read_text(tmp_path / "a.txt").startswith("São João, Düren, Açu")
