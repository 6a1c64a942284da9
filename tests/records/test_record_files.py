"""A record as recorders write it gives the clean record's samples, or a message with the cause."""

import re
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import comtrade
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from faultloc import InputError
from faultloc.files import archives
from faultloc.files.code_pages import likely_code_page
from faultloc.records.comtrade.inspection import inspect_record
from faultloc.records.comtrade.read import read_record, read_records
from faultloc.records.comtrade.stamps import read_stamp
from faultloc.records.phase_sets import phase_sets
from synthesis import Recorder, write_record

KINDS = [
    Recorder(revision=1991, before_s=0.0513, rates=((4800, 0.1),)),
    Recorder(revision=1991, data_format="ASCII", rates=((960, 0.12),)),
    Recorder(revision=2013, data_format="FLOAT32", suffix=".cff", zone_h=-5.5),
    Recorder(revision=2013, data_format="BINARY32", suffix=".CFG", zone_h=0, kilo=True),
    Recorder(rates=((7680, 0.03), (1200, 0.2)), secondary=True),
    Recorder(stamps_only=True, skew_us=120, station="Подстанция, север", encoding="cp1251"),
    Recorder(
        revision=2013, data_format="ASCII", suffix=".cff", station="Estação", encoding="cp850"
    ),
]
ASCII = Recorder(data_format="ASCII")


def _waves(time_s):
    turns = 50 * time_s - np.arange(3)[:, None] / 3
    return 100 * np.sqrt(2) * np.cos(2 * np.pi * turns)


def _record(folder, recorder=ASCII, name="r"):
    path = folder / f"{name}{recorder.suffix}"
    waves = _waves(recorder.times()[0])
    write_record(path, dict(zip(["IA", "IB", "IC"], waves, strict=True)), recorder, 50)
    return path


def _edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


def _values(record):
    return np.array([channel.values for channel in record.channels])


@pytest.mark.parametrize("recorder", KINDS)
def test_every_kind_gives_the_waves_and_times_that_were_written(tmp_path, recorder):
    record = read_record(_record(tmp_path, recorder))
    time_s = recorder.times()[0]
    assert record.time_s == pytest.approx(time_s - time_s[0], abs=1e-6)
    assert _values(record) == pytest.approx(_waves(time_s), abs=0.003)
    assert record.trigger_s == pytest.approx(recorder.before_s)
    assert record.channels[2].skew_s == pytest.approx(2e-6 * recorder.skew_us)
    assert record.utc_offset == (
        timedelta(hours=recorder.zone_h) if recorder.revision == 2013 else None
    )
    assert record.notes == ()


@pytest.mark.parametrize("data_format", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
def test_the_comtrade_package_reads_the_same(tmp_path, data_format):
    path = _record(tmp_path, Recorder(revision=2013, data_format=data_format))
    _edit(path, r"(?<=,A,)([\d.e-]+),0,", r"\1,12.5,")
    theirs = comtrade.load(str(path), use_double_precision=True)
    ours = read_record(path)
    assert _values(ours) == pytest.approx(np.array(theirs.analog))
    assert (ours.start, ours.time_s) == (theirs.start_timestamp, pytest.approx(list(theirs.time)))


@pytest.mark.parametrize("recorder", KINDS)
def test_inspect_shows_a_records_phasors_and_drafts_its_map(tmp_path, recorder):
    summary = inspect_record(_record(tmp_path, recorder))
    sizes = [channel["pre"]["magnitude"] for channel in summary["channels"]]
    assert sizes == pytest.approx([100] * 3, rel=1e-3)
    assert summary["station"] == recorder.station.replace(",", "")
    assert summary["start"].startswith("2026-03-18")
    assert list(yaml.safe_load(summary["channel_map"]).values()) == [
        {"record": f"r{recorder.suffix}", "phases": ["IA", "IB", "IC"]}
    ]


SLOPPY = {
    "blank limits": (".cfg", "-32767,32767", ","),
    "no limits or ratio": (".cfg", ",-32767,32767,2000,5,P", ""),
    "comma in a name": (".cfg", r"(?m)^(\d,I\w),", r"\1, east,"),
    "comma in a name, no unit": (".cfg", r"(?m)^(\d,I\w),(\w),,A,", r"\1, east,\2,,,"),
    "Fortran exponents": (".cfg", r"(?<=,A,)0\.00(\d)(\d+)", r"\1.\2D-3"),
    "spaces": (".cfg", ",", " , "),
    "empty lines and spare commas": (".cfg", "\n", ",,\n\n"),
    "lower case": (".cfg", r"ASCII|3A,1D", lambda match: match[0].lower()),
    "a draft's year": (".cfg", "1999", "2001"),
    "rate of zero": (".cfg", "1920,", "0,"),
    "no rates": (".cfg", r"1\n1920,\d+", "0"),
    "no multiplier": (".cfg", r"ASCII\n1", "ASCII"),
    "month first": (".cfg", "18/03", "03/18"),
    "numbers from 5": (".dat", r"(?m)^\d+", lambda match: str(int(match[0]) + 4)),
    "numbers from 0": (".dat", r"(?m)^\d+", lambda match: str(int(match[0]) - 1)),
    "numbers that run over": (".dat", r"(?m)^\d+", lambda match: str(int(match[0]) % 256)),
    "no stamps": (".dat", r"(?m)^(\d+),\d+", r"\1,"),
    "a comma ends each row": (".dat", "\n", ",\n"),
}


@pytest.mark.parametrize("way", SLOPPY)
def test_sloppy_records_read_as_clean_ones(tmp_path, way):
    path = _record(tmp_path)
    clean = read_record(path)
    suffix, *change = SLOPPY[way]
    _edit(path.with_suffix(suffix), *change)
    sloppy = read_record(path)
    assert _values(sloppy) == pytest.approx(_values(clean))
    assert sloppy.time_s == pytest.approx(clean.time_s, abs=1e-6)
    assert (sloppy.start, sloppy.notes, phase_sets(sloppy)) == (clean.start, (), [[0, 1, 2]])


@pytest.mark.parametrize(
    ("suffix", "pattern", "replacement", "cause"),
    [
        (".cfg", r"(?<=,A,)0\.", "0,", "line 3: .*decimal commas"),
        (".cfg", "4,3A,1D", "5,4A,1D", "line 6"),
        (".cfg", "4,3A,1D", "3,3A,0D", "counts of channels"),
        (".cfg", r"00\.900000", "0090", "line 10: .*date and time"),
        (".cfg", "ASCII", "BINARY", "does not belong|do not rise"),
        (".dat", r"(?m)$(?<=\d)", ",7", "more columns"),
        (".dat", r"(?m)^9,", "x,", "not valid COMTRADE"),
    ],
)
def test_records_that_are_refused_by_name(tmp_path, suffix, pattern, replacement, cause):
    path = _record(tmp_path)
    _edit(path.with_suffix(suffix), pattern, replacement)
    with pytest.raises(InputError, match=cause):
        read_record(path)


@given(
    st.datetimes(datetime(1990, 1, 13), datetime(2060, 1, 1)).filter(lambda t: t.day > 12),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y", "%m/%d/%Y "]),
    st.sampled_from(["%H:%M:%S.%f", "%H:%M:%S%f", "%H:%M:%S,%f", "%H:%M:%S:%f"]),
    st.integers(0, 999),
    st.booleans(),
)
def test_a_stamp_with_one_reading_is_read_to_the_nanosecond(moment, date, time, ns, month_first):
    stamp = read_stamp(f"{moment:{date},{time}}{ns:03}", month_first)
    assert (stamp.moment, stamp.extra_ns) == (moment, ns)


def test_the_revision_settles_a_date_with_two_readings(tmp_path):
    for revision, month in ((1991, 4), (1999, 5)):
        path = _record(tmp_path, Recorder(revision=revision))
        _edit(path, r"\d\d/\d\d/", "04/05/")
        assert read_record(path).start.month == month


def test_nanoseconds_count_between_records_and_in_their_stamps(tmp_path):
    recorder = Recorder(revision=2013, data_format="ASCII", stamps_only=True)
    paths = [_record(tmp_path, recorder, name) for name in "ab"]
    _edit(paths[0], r"00\.900000", "00.900000990")
    _edit(paths[1], r"09:30:00\.900000", "11:30:00.900001015")
    _edit(paths[1], r"\+0h00", "+2")
    first, second = map(read_record, paths)
    assert second.seconds_after(first) == pytest.approx(25e-9, abs=1e-13)
    assert first.time_s[1] == pytest.approx(521e-9)


@pytest.mark.parametrize(
    ("revision", "data_format", "mark"),
    [
        (1991, "ASCII", "999999"),
        (1999, "ASCII", "99999"),
        (1999, "ASCII", "999999"),
        (2013, "ASCII", ""),
        (1991, "BINARY", np.int16(-1)),
        (1999, "BINARY", np.int16(-(2**15))),
        (2013, "BINARY32", np.int32(-(2**31))),
        (2013, "FLOAT32", np.finfo("f4").min),
    ],
)
def test_each_revisions_mark_for_a_missing_sample(tmp_path, revision, data_format, mark):
    path = _record(tmp_path, Recorder(revision=revision, data_format=data_format))
    data = path.with_suffix(".dat")
    if data_format == "ASCII":
        _edit(data, r"(?m)^(3,\d+),-?\d+", rf"\1,{mark}")
    else:
        at = 2 * (10 + 3 * mark.nbytes) + 8
        data.write_bytes(
            data.read_bytes()[:at] + mark.tobytes() + data.read_bytes()[at + mark.nbytes :]
        )
    record = read_record(path)
    assert np.argwhere(np.isnan(_values(record))).tolist() == [[0, 2]]
    assert record.notes == ("samples marked as missing in IA: 1",)


def test_minus_one_at_a_zero_crossing_is_a_value(tmp_path):
    recorder = Recorder(revision=1991)
    wave = np.resize([-30000, -15000, -1, 15000, 32767 / 1.1], len(recorder.times()[0]))
    write_record(tmp_path / "r.cfg", {"IA": wave}, recorder, 50)
    assert read_record(tmp_path / "r.cfg").channels[0].values[2] == pytest.approx(-1, rel=0.01)


@pytest.mark.parametrize("stamps_only", [False, True])
def test_a_slow_section_is_left_out(tmp_path, stamps_only):
    recorder = Recorder(rates=((1600, 0.1), (50, 0.9), (1600, 1.1)), stamps_only=stamps_only)
    record = read_record(_record(tmp_path, recorder))
    fast_end, slow_end, _ = recorder.times()[1]
    assert np.flatnonzero(np.isnan(record.channels[0].values)).tolist() == [
        *range(fast_end, slow_end)
    ]


@pytest.mark.parametrize("data_format", ["ASCII", "BINARY"])
def test_padding_and_wrong_counts_add_no_samples(tmp_path, data_format):
    path = _record(tmp_path, Recorder(data_format=data_format))
    data = path.with_suffix(".dat").read_bytes()
    count = len(read_record(path).time_s)
    path.with_suffix(".dat").write_bytes(data + b"\x1a" * 100)
    assert len(read_record(path).time_s) == count
    path.with_suffix(".dat").write_bytes(data[:-20])
    assert len(read_record(path).time_s) < count
    assert "are declared" in read_record(path).notes[0]


def test_lost_rows_keep_their_place_and_a_wrong_rate_is_noted(tmp_path):
    path = _record(tmp_path)
    _edit(path.with_suffix(".dat"), r"(?m)^[3-5],.*\n", "")
    assert read_record(path).time_s[2] == pytest.approx(5 / 1920)
    _edit(path, "1920,", "1600,")
    assert "its stamps span" in read_record(path).notes[-1]


def test_stamps_have_a_multiplier_and_may_run_over(tmp_path):
    path = _record(tmp_path, Recorder(data_format="ASCII", stamps_only=True))
    clean = read_record(path)
    _edit(path, r"ASCII\n1", "ASCII\n0.25")
    _edit(
        path.with_suffix(".dat"),
        r"(?m)^(\d+),(\d+)",
        lambda m: f"{m[1]},{(4 * int(m[2]) - 9000) % 2**32}",
    )
    assert read_record(path).time_s == pytest.approx(clean.time_s)


@pytest.mark.parametrize(("quality", "unlocked"), [("4", False), ("7", True), ("f", True)])
def test_a_clock_that_is_a_millisecond_out_is_unlocked(tmp_path, quality, unlocked):
    path = _record(tmp_path, Recorder(revision=2013))
    _edit(path, r"\n0,0\n$", f"\n{quality},0\n")
    assert read_record(path).clock_unlocked == unlocked


def test_secondary_values_with_no_ratio_are_noted(tmp_path):
    path = _record(tmp_path, Recorder(secondary=True))
    _edit(path, "2000,5,S", "0,0,S")
    assert "IA, IB, IC are secondary values" in inspect_record(path)["notes"][0]


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("1,东线电压Ua,A,,V", "gbk"),
        ("2号主变_高压侧_Ia,220kV母线", "gbk"),
        ("1,UA,,,В\n2,IA,,,А", "cp866"),
        ("1,UA,,,В\n2,IA,,,А", "cp1251"),
        ("ПС Южная,ток фазы А,кА", "cp866"),
        ("ПС ЮЖНАЯ,ТОК ФАЗЫ А,кВ", "cp1251"),
        ("Estação de Medição,Oscilógrafo,°", "cp1252"),
        ("UW Süd,Störschreiber,Tensão", "cp850"),
        ("angle (°)", "cp1252"),
    ],
)
def test_code_pages(text, page):
    assert text.encode(page).decode(likely_code_page(text.encode(page))) == text


def _sets(folder, names, marks=None):
    """The names of each set's channels. A name may end in |unit."""
    lines = ["S,R,1999", f"{len(names)},{len(names)}A,0D"]
    for n, (name, mark) in enumerate(zip(names, marks or [""] * len(names), strict=True)):
        name, _, unit = name.partition("|")
        lines.append(
            f"{n},{name},{mark},,{unit or ('V' if re.search('[VU]', name) else 'A')},1,0,0,0,0"
        )
    lines += ["50", "1", "1000,2", *["01/01/2026,00:00:00"] * 2, "ASCII"]
    (folder / "r.cfg").write_text("\n".join(lines), encoding="utf-8")
    (folder / "r.dat").write_text("".join(f"{n},0{',0' * len(names)}\n" for n in (1, 2)))
    return [[names[i] for i in three] for three in phase_sets(read_record(folder / "r.cfg"))]


STYLES = [
    *(["IA", "IB", "IC"], ["VAY", "VBY", "VCY"], ["UR", "US", "UT"]),
    *(["UL1", "UL2", "UL3"], ["K1:I L1", "K1:I L2", "K1:I L3"], ["UL1E", "UL2E", "UL3E"]),
    *(["Line A Ia", "Line A Ib", "Line A Ic"], ["Line B Ia", "Line B Ib", "Line B Ic"]),
    *(["Line C Ia", "Line C Ib", "Line C Ic"], ["F1 IR", "F1 IY", "F1 IB"], ["I1", "I2", "I3"]),
    *(
        ["Red amps", "Yellow amps", "Blue amps"],
        ["phase A current", "phase B current", "phase C current"],
    ),
    *(
        ["母线Ua", "母线Ub", "母线Uc"],
        ["A相电流", "B相电流", "C相电流"],
        ["ток А", "ток В", "ток С"],
    ),
    *(["BusVan", "BusVbn", "BusVcn"], ["VAkV", "VBkV", "VCkV"], ["TWIAW", "TWIBW", "TWICW"]),
]
NO_SETS = [
    "VAB",
    "VBC",
    "VCA",
    "VIN101",
    "VIN102",
    "VIN103",
    "IN",
    "3I0",
    "IA Mag",
    "IB Mag",
    "IC Mag",
]


@given(st.lists(st.sampled_from(STYLES), min_size=1, max_size=6, unique_by=str), st.randoms())
def test_sets_are_found_by_name_in_any_order(tmp_path, styles, random):
    names = [name for style in styles for name in style] + NO_SETS
    random.shuffle(names)
    assert sorted(_sets(tmp_path, names)) == sorted(styles)


def test_sets_are_found_among_neighbours(tmp_path):
    numbered = ["F1-IA", "F2-VA", "F3-IB", "F4-VB", "F5-IC", "F6-VC"]
    assert _sets(tmp_path, numbered) == [numbered[::2], numbered[1::2]]
    assert _sets(tmp_path, ["x", "y", "z"], "BCA") == [["z", "x", "y"]]
    assert _sets(tmp_path, ["I1", "I2", "I3"], "AAA") == []
    assert _sets(tmp_path, ["Ia", "a|deg", "Ib", "b|deg", "Ic", "c|deg"]) == []


def _zipped(folder, *records):
    with zipfile.ZipFile(folder / "event.ZIC", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, recorder in records:
            path = _record(folder, recorder, name)
            archive.write(path, f"day/{name}.CFG")
            archive.write(path.with_suffix(".dat"), f"day/{name.upper()}.dat")
            archive.writestr(f"day/{name}.hdr", f"Z1MAG = 4.7 für {name}".encode("cp1252"))
            archive.writestr(f"__MACOSX/day/._{name}.CFG", b"\0\5")
    return folder / "event.ZIC"


def test_an_archive_of_one_record(tmp_path):
    record = read_record(_zipped(tmp_path, ("a", ASCII)))
    assert (record.name, record.header) == ("event.ZIC", "Z1MAG = 4.7 für a")
    assert _values(record) == pytest.approx(_values(read_record(tmp_path / "a.cfg")))


def test_an_archive_of_several_records(tmp_path):
    fast = Recorder(rates=((1e6, 1e-4),), before_s=1e-4)
    path = _zipped(tmp_path, ("fast", fast), ("slow", ASCII))
    assert [record.rates_hz for record in read_records(path)] == [(1e6,), (1920,)]
    assert read_record(path).name == "event.ZIC/day/slow.CFG"
    assert read_record(path / "day/FAST.cfg").rates_hz == (1e6,)
    with pytest.raises(InputError, match=r"name one of event\.ZIC/day/a\.CFG, event\.ZIC/day/b"):
        read_record(_zipped(tmp_path, ("a", ASCII), ("b", ASCII)))


def test_an_archive_over_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MOST_UNPACKED_MB", 0.001)
    with pytest.raises(InputError, match="over the limit"):
        read_record(_zipped(tmp_path, ("a", ASCII)))


def _cev(folder, per_cycle=4, peaks=False, labels=("IA", "IB", "IC", "VA(kV)", "VBkV", "VC(kV)")):
    """100 A and 100 kV at 50 Hz, which the relay has tracked to 49.5."""

    def line(*cells):
        text = "".join(f'"{c}",' if isinstance(c, str) else f"{c:g}," for c in cells)
        return f'{text}"{sum(text.encode()):04X}"\r\n'

    waves = np.round(
        _waves(np.arange(10 * per_cycle) / per_cycle / 50) / (1 if peaks else 2**0.5), 2
    )
    marks = {4 * per_cycle: ">", 6 * per_cycle: "*"}
    text = "\x02" + line("FID") + line("FID=SEL-311L")
    text += line("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC") + line(
        3, 4, 2026, 9, 30, 1, 250
    )
    text += line("FREQ", "SAM/CYC_A", "NUM_OF_CYC", "EVENT", "IA") + line(
        49.5, per_cycle, 10, "AG T", 100
    )
    text += line(*labels, "TRIG", "TRIP * 52A")
    text += "".join(line(*row, *row, marks.get(n, " "), "A0") for n, row in enumerate(waves.T))
    text += (
        line("SETTINGS")
        + '"\r\nRID =R1    TID =North yard   \r\nZ1MAG = 4.70\r\n","0A17"\r\n\x03\x1a'
    )
    (folder / "r.CEV").write_text(text, newline="")
    return folder / "r.CEV"


@pytest.mark.parametrize(
    ("per_cycle", "peaks"), [(4, False), (6, False), (8, False), (16, False), (32, True)]
)
def test_a_cev_report_gives_true_waves(tmp_path, per_cycle, peaks):
    record = read_record(_cev(tmp_path, per_cycle, peaks))
    waves = _waves(record.time_s * 49.5 / 50)
    assert _values(record)[:3] == pytest.approx(waves, abs=0.02)
    assert _values(record)[3:] == pytest.approx(1e3 * waves, abs=20)
    assert record.highest_rate_hz >= 8 * 49.5
    assert record.trigger_s == pytest.approx(4 / 49.5)
    assert record.start + timedelta(seconds=record.trigger_s) == datetime(
        2026, 3, 4, 9, 30, 1, 250000
    )
    assert (record.station, record.frequency_hz, record.status_channels) == ("North yard", 50, 2)
    assert (record.is_filtered, phase_sets(record)) == (per_cycle < 16, [[0, 1, 2], [3, 4, 5]])
    assert record.header.rstrip().endswith("Z1MAG = 4.70")
    assert not any("checksum" in note or "declared" in note for note in record.notes)


def test_a_cev_report_that_lost_a_digit_says_so(tmp_path):
    path = _cev(tmp_path, 16)
    path.write_bytes(path.read_bytes().replace(b"\n100,", b"\n10,", 1))
    assert "checksums of samples 1 are wrong" in read_record(path).notes[0]


MAKERS = [
    *(lambda folder, kind=kind: _record(folder, kind) for kind in KINDS),
    lambda folder: _record(folder).with_suffix(".dat"),
    lambda folder: _zipped(folder, ("r", ASCII)),
    _cev,
]


@pytest.mark.parametrize("make", MAKERS)
@settings(max_examples=20)
@given(st.floats(0, 1), st.integers(0, 12), st.text("0123456789,.-ADe\n", max_size=8))
def test_a_damaged_record_is_read_or_refused(tmp_path, make, where, cut, junk):
    path = make(tmp_path)
    content = path.read_bytes()
    at = int(where * 330)
    path.write_bytes(content[:at] + junk.encode() + content[at + cut :])
    try:
        assert (np.diff(read_record(path).time_s) > 0).all()
    except InputError as error:
        assert Path(str(error).split(":")[0].split(", line")[0]).is_relative_to(tmp_path)


@pytest.mark.parametrize(
    ("pattern", "replacement"), [("18/03", "18/13"), ("18/03/2026", "32/00/0"), ("09:30", "09:75")]
)
def test_an_impossible_stamp_costs_only_the_clock(tmp_path, pattern, replacement):
    path = _record(tmp_path)
    clean = read_record(path)
    _edit(path, pattern, replacement)
    record = read_record(path)
    assert (record.is_dated, "impossible" in record.notes[0]) == (False, True)
    assert np.array_equal(_values(record), _values(clean))


@pytest.mark.parametrize("stated", ["60", "0"])
def test_the_waves_outrank_a_stated_frequency(tmp_path, stated):
    path = _record(tmp_path)
    _edit(path, r"(?m)^50(?=\r?$)", stated)
    record = read_record(path)
    assert (record.frequency_hz, "waves are of 50 Hz" in record.notes[0]) == (50, True)


def test_noise_has_no_frequency(tmp_path):
    noise = np.random.default_rng(1).standard_normal((3, len(ASCII.times()[0])))
    write_record(tmp_path / "r.cfg", dict(zip(("IA", "IB", "IC"), noise, strict=True)), ASCII, 50)
    record = read_record(tmp_path / "r.cfg")
    assert (record.frequency_hz, record.is_frequency_measured, record.notes) == (50, False, ())


def test_a_combined_file_with_sloppy_headings(tmp_path):
    path = _record(tmp_path)
    cff = b"--- file type  CFG ---\n" + path.read_bytes() + b"-- file type  DAT ---\n"
    (tmp_path / "one.cff").write_bytes(cff + path.with_suffix(".dat").read_bytes())
    assert np.array_equal(_values(read_record(tmp_path / "one.cff")), _values(read_record(path)))


@pytest.mark.parametrize("data_format", ["ASCII", "BINARY"])
def test_status_channels_and_the_device(tmp_path, data_format):
    bits = np.random.default_rng(2).integers(2, size=(40, 18))
    lines = ["Alder,Birch 21A,1999", "19,1A,18D", "1,IA,A,,A,1,0,0,-99,99,1,1,P"]
    lines += [f"{k + 1},bit {k},,,0" for k in range(18)]
    lines += ["60", "1", "960,40", *2 * ["18/03/2026,09:30:00.0"], data_format, "1"]
    (tmp_path / "r.cfg").write_text("\n".join(lines))
    rows = np.column_stack([np.arange(1, 41), np.zeros((40, 2), int), bits])
    if data_format == "ASCII":
        np.savetxt(tmp_path / "r.dat", rows, "%d", ",")
    else:
        words = [int(row @ 2 ** np.arange(18)).to_bytes(4, "little") for row in bits]
        samples = [k.to_bytes(10, "little") + word for k, word in enumerate(words, 1)]
        (tmp_path / "r.dat").write_bytes(b"".join(samples))
    record = read_record(tmp_path / "r.cfg")
    assert (record.device, record.statuses[17].name) == ("Birch 21A", "bit 17")
    assert np.array_equal([each.values for each in record.statuses], bits.T)
