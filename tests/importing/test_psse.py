"""PSS/E cases, against the same network in pandapower and in MATPOWER, and by closed forms."""

import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import faultloc
from case_files import Tables, matpower_text, raw_text
from conftest import write_yaml
from faultloc import InputError
from faultloc.grid.names import names_of
from valley_cases import (
    VALLEY,
    append,
    assert_alike,
    behaviour,
    drafted,
    edit,
    in_pandapower,
    in_psse,
    notes,
)

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def raw(tmp_path):
    return in_psse(tmp_path)


def as_totals(raw):
    keys = {"case": raw.name, "line_model": "distributed"}
    return faultloc.load_network(write_yaml(raw.with_name("totals.yaml"), **keys))


def test_raw_dyr_and_seq_give_the_network_that_pandapower_does(raw, tmp_path):
    network = as_totals(raw)
    assert_alike(network, "123456", in_pandapower(tmp_path))
    assert network.frequency_hz == 50
    assert network.lines.name.tolist() == ["1-2#A", "2-1#B", "2-3", "3-1"]
    assert names_of(network).line_end("north-east") == (3, True)
    assert network.bus_labels["2"] == "MILL, O/H"
    assert network.machines.negative_x_pu == pytest.approx([0.22 / 5, 0.19 / 2])
    assert "x''d" not in notes(network)


def test_a_seq_file_of_version_32_reads_like_one_of_33(raw):
    expected = behaviour(faultloc.load_network(raw), "123456")
    seq = raw.with_suffix(".seq")
    lines = seq.read_text().split("\n")
    machines = [("0.004,0.2", "0.0036,0.18"), ("0,0.22", "0,0.19"), ("0.002,0.1", "0.0018,0.09")]
    sections = [f"1,1,{north}\n5,G1,{plant}\n0" for north, plant in machines]
    star = ",".join(f"0,{x_pu / 6}" for x_pu in (0.2, 0.02, 0.28))
    transformers = [f"2,5,0,1,2,0,{10 / 968},0,0.025", f"3,4,6,1,2,0,0,{star}"]
    seq.write_text("\n".join(["0", *sections, "0", "0", *lines[5:12], *transformers, "0", "Q"]))
    assert behaviour(faultloc.load_network(raw), "123456") == pytest.approx(expected, rel=1e-6)


@st.composite
def rings(draw):
    """Of 220 kV lines, one of them open, with a transformer to a load."""
    count = draw(st.integers(3, 6))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    numbers = random.choice(np.arange(1, 99_999), count + 1, replace=False)
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 220.0], (count + 1, 1))
    bus[:, 0] = numbers
    bus[:, 2:6] = random.uniform(0, [30, 9, 1, 9], (count + 1, 4))
    bus[:2, 1] = 3, 2
    bus[-1, 9] = 110
    gen = np.array([[number, 40, 0, 999, -999, 1.02, 300, 1, 250, 0] for number in numbers[:2]])
    branch = np.zeros((count + 2, 11))
    branch[:, :2] = numbers[[*((i, (i + 1) % count) for i in range(count)), (0, 1), (1, count)],]
    branch[:, 2:5] = random.uniform([0, 0.02, 0], [0.01, 0.06, 0.1], (count + 2, 3))
    branch[:, 10] = np.arange(count + 2) != count
    branch[-1, [4, 8, 9]] = 0, random.uniform(0.95, 1.05), random.uniform(-30, 30)
    return Tables(draw(st.sampled_from([50, 100, 1000])), bus, gen, branch)


@pytest.mark.parametrize("version", range(30, 36))
@settings(max_examples=3)
@given(case=rings())
def test_each_version_of_raw_gives_the_network_that_matpower_does(tmp_path, version, case):
    (tmp_path / "ring.m").write_text(matpower_text(case))
    (tmp_path / "ring.raw").write_text(raw_text(case, version))
    theirs = faultloc.load_network(tmp_path / "ring.m")
    ours = as_totals(tmp_path / "ring.raw")
    buses = theirs.buses.name
    assert behaviour(ours, buses) == pytest.approx(behaviour(theirs, buses), rel=1e-6)
    assert ours.live_lines.tolist() == theirs.live_lines.tolist()


@pytest.mark.parametrize("version", [30, 33, 35])
@settings(max_examples=1)
@given(case=rings())
def test_zsorce_and_lengths_are_found_in_each_layout(tmp_path, version, case):
    text = raw_text(case, version).replace(",300,0,1,", ",300,0.003,0.15,")
    (tmp_path / "ring.raw").write_text(text.replace(",0,1,1.0,0,1.0", ",42,1,1.0,0,1.0"))
    draft = drafted(tmp_path / "ring.raw")
    assert (draft.machines[1].x_pu, draft.machines[1].r_x) == pytest.approx((0.05, 0.02))
    assert {line.length_km for line in draft.lines} == {42}


def test_a_dyr_file_overrules_zsorce_and_gives_the_decay(raw):
    north, plant = drafted(raw, ".seq").machines
    assert (plant.x_pu, plant.transient_x_pu) == pytest.approx((0.18 / 2, 0.36 / 2))
    assert (north.subtransient_s, plant.subtransient_s) == pytest.approx((0.03, 0.03))
    assert drafted(raw, ".dyr").machines[1].x_pu == pytest.approx(0.25 / 2)


@pytest.mark.parametrize(
    ("suffix", "old", "new"),
    [
        (".dyr", "'GENSAL' G1", "'REGCA1' G1"),
        (".dyr", "'GENSAL' G1", "'USRMDL' G1 'REGCAU1' 101 1 1 14 3 4"),
        (".raw", "0.005,0.25", "0,9999"),
        (".raw", "180.0,0.0,1,1.0", "180.0,0.0,1,1.0,0,1,0,1,0,1,1,0.95"),
    ],
)
def test_a_plant_is_an_inverter_if_any_file_says_so(raw, suffix, old, new):
    edit(raw.with_suffix(suffix), old, new)
    if suffix == ".raw":
        raw.with_suffix(".dyr").unlink()
    network = faultloc.load_network(raw)
    assert (network.machines.bus.tolist(), network.infeeds.rating_mva.tolist()) == ([0], [200])
    assert abs(network.buses.voltage_pu[4]) == pytest.approx(1.02)


@pytest.mark.parametrize("exciter", ["ESDC1A", "ESDC2A", "REGCX9", "PVDX"])
def test_a_model_that_only_starts_like_an_inverter_leaves_the_machine(raw, exciter):
    dyr = raw.with_suffix(".dyr")
    dyr.write_text(f"{dyr.read_text()}\n5 '{exciter}' G1 0.02 50 0.05 /\n")
    draft = drafted(raw)
    assert [machine.inverter for machine in draft.machines] == [None, None]
    assert not draft.warnings


@pytest.mark.parametrize(
    "head", ["'GENQEC' G1", "'GENQEC' G1 1", "'USRMDL' G1 'GENQECU' 1 1 1 16 6 1 2"]
)
def test_genqec_is_read_with_or_without_its_selector(raw, head):
    constants = "6 0.04 0.7 0.05 4 0 1.9 1.8 0.3 0.55 0.21 0.23 0.12 0.08 0.35 0.1"
    raw.with_suffix(".dyr").write_text(f"5 {head} {constants} /")
    plant = drafted(raw, ".seq").machines[1]
    assert (plant.x_pu, plant.transient_x_pu) == pytest.approx((0.21 / 2, 0.3 / 2))


@pytest.mark.parametrize(
    ("record", "warning"),
    [
        ("5 'GENROX' G1 1 2 3 /", "machine model in valley.dyr is unknown.*At 5 .GENROX"),
        ("5 'GENCLS' G2 3 0 /", "that the case lacks.*At 5 unit G2"),
        ("2 'USRLOD' 1 'CMLDBLU2' 12 1 2 133 /", "Motor load models.*At 2 .CMLDBLU2"),
    ],
)
def test_a_model_that_is_not_used_is_named(raw, record, warning):
    raw.with_suffix(".dyr").write_text(record)
    assert re.search(warning, " ".join(faultloc.load_network(raw).warnings))


def test_placeholders_are_not_taken_for_data(raw):
    edit(raw, "200.0,0.005,0.25", "50.0,0,1.0")
    append(raw, "GENERATOR", "1,'DC',0,0,0,0,1.03,0,50,0,1,0,0,1,1,100,0,0,1,1.0")
    drafted(raw, ".dyr", ".seq")
    network = faultloc.load_network(raw)
    assert network.machines.is_assumed.tolist() == [False, True]
    assert network.machines.z_pu[1].imag == pytest.approx(0.2 * 100 / (180 / 0.85))
    assert "machines have no x''d (1)" in " ".join(network.warnings)


def test_the_unit_of_length_is_found_from_x_and_b_or_given(raw):
    assert faultloc.load_network(raw).lines.length_km[0] == 60
    given = write_yaml(raw.with_name("given.yaml"), case="valley.raw", length_unit="mi")
    assert faultloc.load_network(given).lines.length_km[0] == pytest.approx(96.56, abs=0.01)
    for km in (60, 40, 80):
        edit(raw, f",{km}.0,1,1.0", f",{km / 1.609344},1,1.0")
    network = faultloc.load_network(raw)
    assert network.lines.length_km == pytest.approx([60, 60, 40, 80])
    assert "taken as mi" in network.warnings[0]


def test_loads_shunts_reactors_and_jumpers(raw):
    append(raw, "BUS", "7,'SPARE',220,1,1,1,1,1,0", "8,'DEAD',220,4,1,1,1,1,0")
    append(raw, "LOAD", "7,'1',1,1,1,1,2,10,20,100,-200,1,1", "8,'1',1,1,1,5,5,0,0,0,0,1,1")
    append(raw, "BRANCH", "3,7,'1',0,0.0001,0", "3,8,'1',0,0.1,0", "3,99,'1',0,0.1,0,,,,,,,,0")
    append(raw, "SWITCHED SHUNT", "3,1,0,1,1.05,0.95,0,100,' ',15.0,3,15.0")
    edit(raw, "0.22,0,0,0,0,0,0,0,1", "0.22,0,0,0,0,0,0,-0.5,1")
    network = faultloc.load_network(raw)
    assert network.bus_aliases == {"7": 2}
    assert network.loads.s_mva.tolist() == [80 + 20j, 120 + 30j, 111 + 222j]
    shunts = dict(zip(network.shunts.bus, network.shunts.s_mva, strict=True))
    assert shunts == pytest.approx({0: 25j, 2: -15j, 3: -20j})
    assert len(network.live_lines) == len(network.lines) - 1 == 4


def test_a_transformers_correction_table_and_magnetising_current(raw):
    edit(raw, "2,2,1,0,0,2,'STEP-UP'", "2,2,1,0.001,-0.02,2,'STEP-UP'")
    edit(raw, "231.75,225.0,150.0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0", "231,0,0,,,,0,0,,,,,33,1")
    append(raw, "IMPEDANCE CORRECTION", "1, 0.9,0.8, 1.1,1.2")
    draft = drafted(raw)
    assert draft.branches[0].z_pu == pytest.approx(0.06j * (21 / 20) ** 2 * 1.1)
    assert (draft.shunts[0].bus, draft.shunts[0].s_mva) == (1, pytest.approx(0.05 + 1j))


def test_a_machines_own_step_up_and_neutral(raw):
    edit(raw, "0.005,0.25,0,0", "0.005,0.25,0,0.1")
    edit(raw.with_suffix(".seq"), "0.002,0.1,1,0,0", "0,0.1,2,4.84,0")
    north, plant = drafted(raw).machines
    assert north.z0_pu == pytest.approx(3 * 0.01 + 0.02j)
    assert (plant.x_pu, plant.transient_x_pu) == pytest.approx((0.28 / 2, 0.46 / 2))


@pytest.mark.parametrize(("q_mvar", "held_pu"), [(100, 0.99), (60, 1.02)])
def test_a_plant_at_its_reactive_limit_holds_its_stored_voltage(raw, q_mvar, held_pu):
    edit(raw, "20.0,2,1,1,1,1.0,0.0", "20.0,2,1,1,1,0.99,-145")
    edit(raw, "150.0,0.0,100.0", f"150.0,{q_mvar},100.0")
    assert drafted(raw).machines[1].vm_pu == pytest.approx(held_pu)


@settings(max_examples=1)
@given(case=rings())
def test_only_a_closed_switching_device_joins_its_buses(tmp_path, case):
    lines = raw_text(case, 35).split("\n")
    seventh_end = [i for i, line in enumerate(lines) if line == "0"][6]
    first, second, third = case.bus[:3, 0].astype(int)
    for far, status in ((second, 0), (third, 1)):
        lines.insert(seventh_end, f"{first},{far},'1',0.0001,{'0,' * 12}{status},1,1,2,'CB'")
    (tmp_path / "ring.raw").write_text("\n".join(lines))
    assert drafted(tmp_path / "ring.raw").joins == [(0, 2)]


def test_dc_links_facts_and_motors_are_modelled(raw):
    append(raw, "TWO-TERMINAL DC", "'LCC',1,10,50,250", "1,2,20,5", "3,2,20,15")
    append(raw, "VSC DC LINE", "'VSC',1,0.5", "2,1,2,300,1,0,0,0,90", "4,2,2,30,1,0,0,0,90")
    append(raw, "FACTS DEVICE", "'STATCOM',3,0,1,0,0,1.01,60")
    append(raw, "INDUCTION MACHINE", "6,'M',1,1,2,1,1,1,1,1,5,10,1,4")
    network = faultloc.load_network(raw)
    assert network.infeeds.bus.tolist() == [0, 2, 1, 3, 2]
    assert network.infeeds.s_mva.real == pytest.approx([-50, 50 - 10 * 0.2**2, -30, 30, 0])
    assert abs(network.buses.voltage_pu[2]) == pytest.approx(1.01)
    assert (network.loads.s_mva[-1].real, network.loads.motor_share[-1]) == (4, 1)
    for kind in ("Line-commutated converters (2)", "STATCOMs (3)", "Motors and induction"):
        assert kind in notes(network)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("'", '"').encode("utf-8-sig"),
        lambda text: text.replace(",0.025,", " 2.5D-2\t").replace("\nQ\n", "\n").encode(),
        lambda text: text.replace("\n0 / END", "\n\n@! a remark\n 0 / END").lower().encode(),
    ],
)
def test_files_as_people_save_them_read_alike(raw, save):
    expected = drafted(raw)
    for path in raw.parent.iterdir():
        path.write_bytes(save(path.read_text()))
    found = drafted(raw)
    for table in ("lines", "branches", "machines", "loads", "couplings"):
        assert repr(getattr(found, table)) == repr(getattr(expected, table))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".raw", "50.00, 33", "50.00, 29", "line 1: this is RAW version 29"),
        (".raw", "0, 50.00", "2, 50.00", "export the whole case"),
        (".raw", " 3, 1,'1 '", " 3, 9,'1 '", "line 23: the case has no bus 9"),
        (".raw", "0.016", "O.016", "line 22: field 5 is 'O.016'"),
        (".raw", "0.002,0.016", "0.002,", "line 22: this branch has no reactance"),
        (".dyr", "0.36 0.18", "0.18 0.36", "line 5: GENSAL has x''d = 0.36"),
        (".dyr", "0.1 0.3 /", "0.1", "line 5: this record has no closing slash"),
        (".seq", "0, 33", "2, 33", "sequence data start with 0"),
    ],
)
def test_a_wrong_record_is_named(raw, suffix, old, new, message):
    edit(raw.with_suffix(suffix), old, new)
    with pytest.raises(InputError, match=f"valley{suffix}.*{message}"):
        drafted(raw)


def test_a_raw_file_cut_short_before_its_network_ends_is_refused(raw):
    lines = raw.read_text().split("\n")
    for count in range(34):
        raw.write_text("\n".join(lines[:count]))
        with pytest.raises(InputError, match=r"valley\.raw"):
            drafted(raw)


@settings(max_examples=200)
@given(
    st.sampled_from([".raw", ".dyr", ".seq"]),
    st.floats(0, 0.7),
    st.integers(0, 8),
    st.text("0129.,'/- \nx", max_size=4),
)
def test_a_damaged_case_is_read_or_refused(raw, suffix, where, cut, text):
    shutil.copytree(VALLEY, raw.parent, dirs_exist_ok=True)
    whole = raw.with_suffix(suffix).read_text()
    at = int(where * len(whole))
    raw.with_suffix(suffix).write_text(whole[:at] + text + whole[at + cut :])
    try:
        assert drafted(raw).buses
    except InputError as error:
        assert "valley." in str(error)


def test_companions_of_another_name_are_listed_in_a_network_file(raw):
    raw.with_suffix(".dyr").rename(raw.with_name("summer.dyr"))
    shutil.copy(raw, raw.with_name("winter.raw"))
    assert "summer.dyr" not in notes(faultloc.load_network(raw))
    listed = write_yaml(raw.with_name("grid.yaml"), case=["valley.raw", "summer.dyr"])
    assert "summer.dyr belongs" in notes(faultloc.load_network(listed))
    edit(raw.with_name("summer.dyr"), "0.36 0.18", "0.36 0.3")
    assert faultloc.load_network(listed).machines.z_pu[1].imag == pytest.approx(0.15)


@pytest.mark.parametrize("name", ["valley.raw", "valley.dyr", "valley.seq", "grid.yaml"])
def test_no_output_replaces_a_file_of_the_network(raw, cli, name):
    write_yaml(raw.with_name("grid.yaml"), case="valley.raw")
    study = write_yaml(raw.with_name("study.yaml"), network="grid.yaml", placement=["2-3"])
    before = raw.with_name(name).read_bytes()
    status, _, errors = cli("simulate", study, "-o", raw.with_name(name))
    assert (status, raw.with_name(name).read_bytes()) == (2, before)
    assert "input" in errors


@pytest.mark.parametrize(
    ("code", "legs_pu"), [(0, [0.13, -0.02, 0.08]), (1, [0.112, -0.008, 0.068])]
)
def test_a_correction_table_serves_three_windings(raw, code, legs_pu):
    """The pairs have 0.08, 0.06 and 0.18 pu, and the table's factor is 1.3."""
    edit(raw, "'SUPPLY',1,1,1.0", f"'SUPPLY',1,1,1.0,,,,,,,'',{code}")
    edit(
        raw,
        "0.0,0.06,50.0,0.0,0.09,50.0,1.0,0.0\n1.0,0.0,0.0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0",
        "0.0,0.03,50.0,0.0,0.09,50.0,1.0,0.0\n1.1,0.0,0.0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,4",
    )
    assert "correction table is missing" in drafted(raw).warnings[0]
    append(raw, "IMPEDANCE CORRECTION", "4, 0.9,0.7, 1.1,1.3")
    assert [leg.z_pu.imag for leg in drafted(raw).branches[1:]] == pytest.approx(legs_pu)


def test_vector_groups_turn_the_phase_where_the_angles_do_not(raw):
    expected = behaviour(faultloc.load_network(raw), "123456")
    edit(raw, "'STEP-UP',1,1,1.0", "'STEP-UP',1,1,1.0,,,,,,,'YNd5'")
    edit(raw, "'SUPPLY',1,1,1.0", "'SUPPLY',1,1,1.0,,,,,,,'YN0yn0d5'")
    assert behaviour(faultloc.load_network(raw), "123456") == pytest.approx(expected)
    edit(raw, "225.0,150.0", "225.0,0")
    edit(raw, "-150.0", "0")
    assert behaviour(faultloc.load_network(raw), "123456") == pytest.approx(expected)
    edit(raw, "225.0,0", "225.0,30")
    assert "contradicts their vector group (1)" in notes(faultloc.load_network(raw))


def test_a_wye_delta_between_lines_needs_its_shift(raw):
    append(raw, "BUS", "7,'WORKS',20,1")
    append(raw, "BRANCH", "5,7,'1',0.01,0.1")
    expected = faultloc.load_network(raw).buses.voltage_pu
    edit(raw, "225.0,150.0", "225.0,0")
    assert "no phase shift (1)" in notes(faultloc.load_network(raw))
    keys = {"case": "valley.raw", "transformers": {"5-2": {"shift_deg": -150}}}
    network = faultloc.load_network(write_yaml(raw.with_name("grid.yaml"), **keys))
    assert network.buses.voltage_pu == pytest.approx(expected)
    assert "no phase shift" not in notes(network)


def test_a_change_file_opens_only_if_it_is_whole(raw):
    edit(raw, "0, 50.00", "1, 50.00")
    assert "change code 1" in drafted(raw).assumptions[0]
    edit(raw, " 3, 1,'1 '", " 3, 9,'1 '")
    with pytest.raises(InputError, match="no bus 9; export the whole case"):
        drafted(raw)


def test_a_line_of_charging_alone_joins_its_buses_and_keeps_it(raw):
    append(raw, "BUS", "7,'SPARE',220,1")
    append(raw, "BRANCH", "3,7,'1',0,0,0.1")
    network = faultloc.load_network(raw)
    assert network.bus_aliases == {"7": 2}
    assert network.shunts.s_mva[network.shunts.bus == 2] == pytest.approx([-5j])


def test_a_generator_with_an_impedance_is_kept_wherever_it_is(raw):
    append(raw, "GENERATOR", "3,'1',0,0,0,0,1,0,100,0,0.3,0,0,1,1,100,0,0")
    network = faultloc.load_network(raw)
    assert network.machines.z_pu[network.machines.bus == 2].imag == pytest.approx([0.3])
    assert "Generators at a load bus (1)" in notes(network)
