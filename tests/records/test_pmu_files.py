"""A PMU export in any layout gives the readings and times that went into it."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import faultloc
from conftest import EXAMPLES, write_yaml
from faultloc import InputError
from faultloc.records.comtrade.inspection import inspect_record
from faultloc.records.sources import read_recorded

NAMES = ["3-18", "5-6", "16-21", "V16"]
TURN = np.exp(-2j * np.pi / 3 * np.arange(3))
# (sensors, positive, negative and zero sequence)
PRE = np.array([[300, 4, 0], [400j, 0, 3j], [-500, 5, 0], [2e5, 900, 0]])
CHANGE = np.array([[-900j, -800j, -500j], [700, 600, 90], [2e3j, 1900j, 1e3j], [-4e4, -3e4, -2e4]])
START = datetime(2026, 3, 18, 23, 59, 59, 700000)  # the fault comes after midnight


def _frames(levels=None, rate_hz=60, slip_hz=0.1):
    """(frames, sensors, 3) sequences. `levels` has each frame's share of the change."""
    if levels is None:
        levels = np.repeat([0, 1, 0], np.array([4, 1, 2]) * rate_hz // 10)
    turning = np.exp(2j * np.pi * slip_hz * np.arange(len(levels)) / rate_hz)
    return (PRE + np.multiply.outer(levels, CHANGE)) * turning[:, None, None]


def _phases(frames):
    return frames @ np.array([TURN, TURN.conj(), np.ones(3)])


def _polar(phasors):
    return [f"{abs(p):.4f}" for p in phasors], [f"{np.angle(p, deg=True):.5f}" for p in phasors]


def _columns(frames, form="{name}_{part}", components=("",), parts=("magnitude", "angle_deg")):
    return {
        form.format(name=name, c=c, part=part): cells
        for i, name in enumerate(NAMES)
        for k, c in enumerate(components)
        for part, cells in zip(parts, _polar(frames[:, i, k]), strict=True)
    }


def _seconds(count, rate_hz=60):
    return {"time": [f"{n / rate_hz:.5f}" for n in range(count)]}


def _write(folder, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    (folder / "pmu.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), "utf-8")
    return folder / "pmu.csv"


@pytest.fixture
def read(tmp_path, ieee39):
    def call(columns, **entries):
        if not any(key in ("time", "SOC", "when", "") or "time" in key.lower() for key in columns):
            columns = _seconds(len(next(iter(columns.values())))) | columns
        channels = write_yaml(tmp_path / "map.yaml", **entries) if entries else None
        return read_recorded(_write(tmp_path, columns), ieee39, channels)

    return call


def _check(recorded, sequences=1, event=0, share=1):
    """Readings have any common angle, so they are turned to put the voltage back at zero."""
    readings = recorded.readings
    assert recorded.sensors.name.tolist() == NAMES
    back = abs(readings.pre[event, 3]) / readings.pre[event, 3]
    assert readings.pre[event] * back == pytest.approx(PRE[:, 0], rel=2e-3)
    found = [readings.delta, readings.negative, readings.zero]
    assert [each is not None for each in found] == [k < sequences for k in range(3)]
    for k in range(sequences):
        assert found[k][event] * back == pytest.approx(share * CHANGE[:, k], rel=5e-3)
    assert recorded.timing_of(event).cleared_s == pytest.approx(0.1, abs=0.01)
    assert recorded.timing_of(event).frequency_hz == pytest.approx(60.1, abs=0.01)


def _since(zero, per_second):
    return lambda t: (t - zero) // timedelta(microseconds=1) * per_second // 10**6


UNIX = datetime(1970, 1, 1)
STAMPS = {
    "ISO with a zone": {"Timestamp": lambda t: f"{t.isoformat(timespec='microseconds')}+05:30"},
    "compact ISO": {"time": lambda t: f"{t:%Y%m%dT%H%M%S.%f}Z"},
    "digits alone": {"time": lambda t: f"{t:%Y%m%d%H%M%S.%f}"},
    "American": {"Date Time": lambda t: f"{t:%m/%d/%y %I:%M:%S.%f %p} EST"},
    "colon": {"time": lambda t: f"{t:%d.%m.%Y %H:%M:%S}:{t.microsecond // 1000}"},
    "two columns": {"time": lambda t: f"{t:%H:%M:%S}", "ms": lambda t: t.microsecond // 1000},
    "Unix seconds": {"time": lambda t: f"{(t - UNIX).total_seconds():.4f}"},
    "Unix ms": {"time": _since(UNIX, 10**3)},
    "Unix us": {"timestamp_utc": _since(UNIX, 10**6)},
    "Unix ns, no heading": {"": _since(UNIX, 10**9)},
    ".NET ticks": {"time": _since(datetime(1, 1, 1), 10**7)},
    "Windows ticks": {"time": _since(datetime(1601, 1, 1), 10**7)},
    "spreadsheet days": {"time": lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(1):.10f}"},
    "time_ms": {"time_ms": _since(START, 10**3)},
    "microseconds": {"Time (µs)": _since(START, 10**6)},
    "SOC and us": {"SOC": _since(UNIX, 1), "FRACSEC": lambda t: t.microsecond},
    "SOC and 2^24": {"SOC": _since(UNIX, 1), "FRACSEC": lambda t: t.microsecond * 2**24 // 10**6},
    "SOC and a share": {"SOC": _since(UNIX, 1), "Fraction": lambda t: t.microsecond / 1e6},
}


@pytest.mark.parametrize("rate_hz", [30, 50, 120])
@pytest.mark.parametrize("way", STAMPS)
def test_every_common_time_stamp(read, way, rate_hz):
    frames = _frames(rate_hz=rate_hz)
    moments = [START + timedelta(seconds=n / rate_hz) for n in range(len(frames))]
    times = {heading: [*map(write, moments)] for heading, write in STAMPS[way].items()}
    recorded = read(times | _columns(frames))
    _check(recorded)
    assert recorded.notes == [[]]


def test_frames_numbered_within_the_second(read):
    numbers = np.arange(42) + 45
    _check(read({"SOC": numbers // 60 + 1773826200, "frame": numbers % 60} | _columns(_frames())))


def test_a_time_unit_is_never_guessed_in_silence(read):
    columns = _columns(_frames())
    counted = np.arange(42)
    guessed = read({"time": np.round(counted * 1e3 / 60)} | columns)
    _check(guessed)
    assert "are read in ms, which gives 60" in guessed.notes[0][0]
    for heading, times, cause in [
        ("time_s", counted * 1e3 / 60, "in s, steps of 16.67 are no PMU's rate"),
        ("time_ms", counted / 60, "in ms, steps of 0.01667 are no PMU's rate"),
        (
            "time",
            counted * 100_000,
            "do not show the time's unit",
        ),  # 10 a second in us, 100 in ticks
        ("time", ["1.77383E+12"] * 42, "occurs twice"),
    ]:
        with pytest.raises(InputError, match=cause):
            read({heading: times} | columns)
    with pytest.raises(InputError, match="what a second is divided into"):
        read({"SOC": [1773826200] * 42, "FRACSEC": counted * 777} | columns)
    entries = {name: name for name in NAMES}
    when = {"when": [1773826200] * 42, "part": counted * 777}
    time = {"column": "when", "fraction": "part", "fractions_per_second": 777 * 60}
    _check(read(when | columns, time=time, **entries))


@pytest.mark.parametrize(
    ("form", "components", "per_phase"),
    [
        ("{name}_{c}_{part}", "ABC", True),
        ("{name} Phase {c} {part}", "abc", True),
        ("{name}.{c}.{part}", ("L1", "L2", "L3"), True),
        ("{name}_{c}_{part}", "123", True),
        ("{name}_{part}_{c}", "ABC", True),
        ("{name}_{c}_{part}", "120", False),
        ("{name} {c} seq {part}", ("pos", "neg", "zero"), False),
    ],
)
def test_phases_and_sequences(read, form, components, per_phase):
    frames = _phases(_frames()) if per_phase else _frames()
    recorded = read(_columns(frames, form, components, ("mag", "ang")))
    _check(recorded, 3)
    assert abs(recorded.phases[1]) == pytest.approx(abs(_phases(PRE + CHANGE)), rel=1e-3)


def test_a_sensor_with_no_negative_sequence_has_nan_there(read):
    columns = _columns(_frames(), "{name}_{c}_{part}", ("pos", "neg"))
    readings = read({k: v for k, v in columns.items() if "5-6_neg" not in k}).readings
    assert (np.isnan(readings.negative).tolist(), readings.zero) == ([[0, 1, 0, 0]], None)


def test_a_phasor_table_has_sequence_rows(tmp_path, ieee39):
    text = (EXAMPLES / "event.csv").read_text()
    (tmp_path / "e.csv").write_text(text + "I5-6,negative,20,90\nI3-18,Zero,30,180\n")
    readings = read_recorded(tmp_path / "e.csv", ieee39, None).readings
    assert readings.negative[0, :2] == pytest.approx([np.nan, 20j], nan_ok=True)
    assert readings.zero[0, :2] == pytest.approx([-30, np.nan], nan_ok=True)
    assert read_recorded(EXAMPLES / "event.csv", ieee39, None).readings.negative is None


def test_rotation_is_recognised_and_a_swapped_sensor_named(read):
    phases = _phases(_frames())[..., [0, 2, 1]]
    recorded = read(_columns(phases, "{name}_{c}_{part}", "ABC"))
    _check(recorded, 3)
    assert (recorded.rotation, recorded.named("AB-G")) == ("ACB", "CA-G")
    phases[:, 1] = phases[:, 1, [0, 2, 1]]
    recorded = read(_columns(phases, "{name}_{c}_{part}", "ABC"))
    assert (recorded.distrusted, np.isnan(recorded.readings.delta).sum()) == (["5-6"], 1)


def test_a_row_of_units_and_rectangular_parts(read):
    frames = _frames()[..., 0]
    columns = {"Time": ["ms", *np.arange(42) * 1e3 / 60]}
    for i, name in enumerate(NAMES[:3]):
        columns[f"{name} mag"] = ["kA", *abs(frames[:, i]) / 1e3]
        columns[f"{name} ang"] = ["rad", *np.angle(frames[:, i])]
    columns["V16 real"] = ["kV", *frames[:, 3].real / 1e3]
    columns["V16 imag"] = ["kV", *frames[:, 3].imag / 1e3]
    recorded = read(columns)
    _check(recorded)
    assert recorded.notes == [[]]


@settings(max_examples=6)
@given(st.randoms(use_true_random=True), st.booleans())
def test_long_tables_in_any_order_of_rows(read, random, by_tag):
    rows = []
    for n, frame in enumerate(_phases(_frames())[15:33]):
        for i, name in enumerate(NAMES):
            time_ms = 1773826200000 + (round if i % 2 else int)(n * 1e3 / 60)  # PMUs round apart
            for phase, size, angle in zip("ABC", *_polar(frame[i]), strict=True):
                tags = [(f"{name}:{phase}.MAG", size), (f"{name}:{phase}.ANG", angle)]
                rows += (
                    [(time_ms, *t) for t in tags]
                    if by_tag
                    else [(time_ms, phase, name, size, angle)]
                )
    random.shuffle(rows)
    headings = ["Tag", "Value"] if by_tag else ["phase", "sensor", "magnitude", "angle_deg"]
    columns = dict(zip(["time", *headings], zip(*rows, strict=True), strict=True))
    recorded = read(columns)
    order = [recorded.sensors.name.tolist().index(name) for name in NAMES]
    assert abs(recorded.readings.negative[0, order]) == pytest.approx(abs(CHANGE[:, 1]), rel=5e-3)
    assert recorded.timing.cleared_s == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("0x0000", "0x8000"),
        ("0", "16384"),
        ("0000", "C000"),
        ("0", "8000"),
        ("Good", "Bad"),
        ("192", "0"),
    ],
)
def test_frames_that_a_status_calls_invalid_are_left_out(read, good, bad):
    frames = _frames()
    frames[8:12] *= 9
    recorded = read(_columns(frames) | {"STAT": [bad if 8 <= n < 12 else good for n in range(42)]})
    _check(recorded)
    assert recorded.notes == [["in 4 frames, values whose status says invalid are left out"]]


def test_a_status_holds_for_its_own_sensor(read):
    columns = _columns(_frames()) | {"3-1_status": ["bad"] * 42, "5-6 STAT": ["0x8000"] * 42}
    recorded = read(columns | {"V16_stat": [0x2000] * 42})
    assert np.isnan(recorded.readings.delta).tolist() == [[0, 1, 0, 0]]
    assert "V16 says that the clock was not always locked" in " ".join(recorded.notes[0])


def test_a_column_map(read):
    frames = _frames()
    frames[:, 1] *= -1
    frames[:, 2] /= 1e3
    tagged = _columns(_phases(frames), "S:{name}.{c}{part}", "RYB", ("PM", "PA"))
    tagged |= _columns(frames, "S:{name}:{c}{part}", ("I1", "I2", "I0"), ("MAG", "ANG"))
    entries = {
        "3-18": "S:3-18",
        "5-6": {"phases": [[f"S:5-6.{c}PM", f"S:5-6.{c}PA"] for c in "RYB"], "ratio": -1},
        "16-21": {
            "positive": "S:16-21:I1",
            "negative": "s:16-21:i2",
            "zero": "S:16-21:I0",
            "unit": "kA",
        },
        "V16": {"magnitude": "S:V16:I1MAG", "angle": "S:V16:I1ANG", "clock": "GPS"},
    }
    entries["V16"] |= {"negative": "S:V16:I2", "zero": "S:V16:I0"}
    recorded = read(tagged, **entries)
    _check(recorded, 3)
    assert recorded.clocks == ["", "", "", "GPS"]
    with pytest.raises(InputError, match=r"3-18: pmu\.csv has no column 'S:3-18:I9'; did you mean"):
        read(tagged, **entries | {"3-18": "S:3-18:I9"})
    with pytest.raises(InputError, match=r"no column names a sensor.*--channels"):
        read(tagged)


def _phasor_record(path, phasors, first_frame):
    """`phasors` is (frames, 3). Its channels are known for magnitudes by the next one's unit."""
    unit = "kV" if abs(phasors).min() > 1e4 else "kA"
    lines = ["S,PDC,2013", "6,6A,0D"]
    for n, phase in enumerate("abc"):
        lines.append(f"{2 * n + 1},{phase},{phase}m,,{unit},1e-3,0,0,0,0,1,1,P")
        lines.append(f"{2 * n + 2},{phase},{phase}a,,rad,1,0,0,0,0,1,1,P")
    stamp = f"{START + timedelta(seconds=first_frame / 60):%d/%m/%Y,%H:%M:%S.%f}"
    lines += ["60", "1", f"60,{len(phasors)}", stamp, stamp, "ASCII", "1", "0,0", "0,0"]
    path.write_text("\n".join(lines))
    values = np.stack([abs(phasors), np.angle(phasors)], axis=2).reshape(-1, 6)
    rows = np.column_stack([np.arange(len(values)) + 1, np.zeros(len(values)), values])
    np.savetxt(path.with_suffix(".dat"), rows, "%.7g", ",")


def test_phasor_comtrade_through_the_maps_that_inspect_drafts(tmp_path, ieee39):
    entries = {}
    for i, name in enumerate(NAMES):
        _phasor_record(tmp_path / f"{i}.cfg", _phases(_frames())[2 * i :, i], 2 * i)
        summary = inspect_record(tmp_path / f"{i}.cfg")
        assert summary["fault_start_s"] == pytest.approx(0.392 - i / 30, abs=0.008)
        [entries[name]] = yaml.safe_load(summary["channel_map"]).values()
    write_yaml(tmp_path / "channels.yaml", **entries)
    _check(read_recorded(tmp_path, ieee39, None), 3)
    alone = write_yaml(tmp_path / "one.yaml", V16=entries["V16"])
    assert abs(read_recorded(tmp_path / "3.cfg", ieee39, alone).readings.zero) == pytest.approx(
        2e4, rel=1e-3
    )


def test_inspect_drafts_a_tables_map(tmp_path, cli):
    columns = _columns(_phases(_frames()), "{name}/{c} {part}", "xyz", ("Mag", "Ang [Deg]"))
    code, output, _ = cli("records", "inspect", _write(tmp_path, _seconds(42) | columns))
    assert code == 0
    assert "disturbance  39" in output  # between the frames at 383 and 400 ms
    assert "{phases: [V16/x, V16/y, V16/z]}" in output


@pytest.mark.parametrize("share", [1, 0.3, 2])
@pytest.mark.parametrize("apart", [12, 24, 200])
def test_a_reclose_onto_the_fault_is_a_further_event(read, share, apart):
    recorded = read(_columns(_frames(np.repeat([0, 1, 0, share, 0], [30, 6, apart, 6, 10]))))
    assert recorded.events == ["pmu", "pmu, fault 2"]
    _check(recorded)
    _check(recorded, event=1, share=share)
    assert float(recorded.timing_of(1).start) == pytest.approx((36 + apart) / 60, abs=1e-4)


def test_changes_that_are_no_faults_make_no_events(read):
    swing = 0.6 * np.sin(np.arange(120) * 2 * np.pi / 50)
    for after in ([0] * 30 + [0.2] * 60, [0] * 30 + [0.2] * 9, [0] * 9 + [*swing]):
        assert read(_columns(_frames([0] * 90 + [1] * 6 + after))).events == ["pmu"]
    hump = 0.9 * np.sin(np.arange(40) * np.pi / 40) ** 0.9  # half a swing of the machines
    gradual = [0] * 150 + [0.3, 0.6] + [1] * 5 + [0.6, 0.3] + [0] * 40 + [*hump] + [0] * 30
    assert read(_columns(_frames(gradual))).events == ["pmu"]
    frames = _frames([0] * 30 + [1] * 6 + [0] * 90)
    frames[60:80, :3] *= 0.1  # the flows fall, and come back
    recorded = read(_columns(frames))
    assert recorded.events == ["pmu"]
    assert "those at 1.00000" in recorded.notes[0][0]


def test_a_filters_ringing_is_part_of_the_fault(read):
    ring = [0.03, -0.12, 0.0, 0.0, 0.5]
    recorded = read(_columns(_frames([0] * 30 + ring + [1] * 6 + ring[::-1] + [0] * 30)))
    assert abs(recorded.readings.delta) == pytest.approx(abs(CHANGE[None, :, 0]), rel=0.03)


def test_zeros_are_lost_frames_unless_a_breaker_opened(read):
    frames = _frames(np.repeat([0, 1, 0, 1, 0], [30, 6, 24, 6, 10]))
    frames[10:14] = frames[14:27, 0] = frames[36:60, 2] = 0
    recorded = read(_columns(frames))
    _check(recorded)
    assert abs(recorded.readings.pre[1, 2]) < 0.01


def test_a_gap_that_could_hide_the_fault(read):
    columns = _seconds(60) | _columns(_frames(np.zeros(60)))
    assert read(columns).timing is None
    with pytest.raises(InputError, match=r"row 21: .*the fault may lie in that gap"):
        read({heading: cells[:20] + cells[28:] for heading, cells in columns.items()})


def test_each_event_of_a_series_has_its_own_answer(tmp_path):
    header, *rows = (EXAMPLES / "pmu.csv").read_text().split()
    cells = [row.split(",", 1)[1] for row in rows]
    frames = cells[:1] * 20 + cells[16:17] * 6 + cells[:1] * 30 + cells[16:17] * 5 + cells[:1] * 9
    lines = [f"{n / 60:.4f},{frame}" for n, frame in enumerate(frames)]
    (tmp_path / "pmu.csv").write_text("\n".join([header, *lines]))
    answers = faultloc.locate_event(tmp_path / "pmu.csv", "ieee39")
    assert [answer.timing["start"] for answer in answers] == ["0.3333", "0.9333"]
    assert [answer.timing["cleared_s"] for answer in answers] == pytest.approx(
        [0.1, 0.0833], abs=4e-3
    )


@given(
    st.sampled_from(list(STAMPS)),
    st.integers(0, 43),
    st.integers(0, 9),
    st.text("0189.:-eTx", max_size=9),
)
def test_a_damaged_cell_is_read_or_refused(read, way, row, column, junk):
    moments = [START + timedelta(seconds=n / 60) for n in range(42)]
    columns = {heading: [*map(write, moments)] for heading, write in STAMPS[way].items()}
    columns |= {"STAT": ["0"] * 42} | _columns(_frames())
    [*columns.values()][column // 3][row % 42] = junk
    try:
        assert np.isfinite(read(columns).readings.delta).any()
    except InputError as error:
        assert "pmu.csv" in str(error)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cells: [cells[0], *["Non un numero"] * 8],
        lambda cells: [*cells[:3], "4O0.1", *cells[4:]],
        lambda cells: [cells[0], "-9999", *cells[2:]],
        lambda cells: [cells[0], "3.4e38", *cells[2:]],
        lambda cells: ["####", *cells[1:]],
        lambda cells: ["86400.5", *cells[1:]],
        lambda cells: ["0.10000", *cells[1:]],
        lambda cells: cells + cells,
        lambda cells: cells[:2],
    ],
)
def test_one_spoilt_row_costs_only_itself(tmp_path, ieee39, spoil):
    path = _write(tmp_path, _seconds(42) | _columns(_frames()))
    rows = path.read_text().splitlines()
    rows[18] = ",".join(spoil(rows[18].split(",")))
    path.write_text("\n".join(rows))
    _check(read_recorded(path, ieee39, None))


def test_many_spoilt_cells_are_refused(read):
    columns = _columns(_frames())
    columns["5-6_magnitude"] = [f"{cell} A" for cell in columns["5-6_magnitude"]]
    with pytest.raises(InputError, match=r"row 2, column '5-6_magnitude': '400\.0000 A' is not"):
        read(columns)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ".")])
def test_a_large_file_reads_as_a_small_one(tmp_path, ieee39, monkeypatch, separator, mark):
    frames = _frames(np.repeat([0, 1, 0], [120, 6, 12]))
    moments = [START + timedelta(seconds=n / 60) for n in range(len(frames))]
    times = {"time": [f"{moment:%d/%m/%Y %H:%M:%S.%f}" for moment in moments]}
    status = {"STAT": ["8000" if n == 110 else "0000" for n in range(len(frames))]}
    rows = _write(tmp_path, times | _columns(frames) | status).read_text().splitlines()
    rows[100] = rows[100].replace("300.0000", "Bad").replace("400.0000", "'400.0'")
    rows[105] = rows[105].replace("500.0000", "inf")
    rows[90:90] = ["", "# a comment", rows[0]]
    text = "\r\n".join(["A title", *rows]).replace(",", separator).replace(".", mark)
    (tmp_path / "pmu.csv").write_text(text, "utf-16" if separator == "\t" else "utf-8", newline="")
    small = read_recorded(tmp_path / "pmu.csv", ieee39, None)
    for limit, value in (("_LARGE_BYTES", 0), ("_TOP_BYTES", 4000), ("_CHUNK_CELLS", 300)):
        monkeypatch.setattr(f"faultloc.files.columns.{limit}", value)
    monkeypatch.setattr("faultloc.files.columns.Columns.of", None)
    large = read_recorded(tmp_path / "pmu.csv", ieee39, None)
    _check(large)
    assert (large.notes, large.timing.start) == (small.notes, small.timing.start)
    assert "'Bad' in row 105" in large.notes[0][0]
    assert large.readings.delta == pytest.approx(small.readings.delta, rel=1e-9)
