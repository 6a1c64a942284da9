"""MATPOWER cases: what their tables mean, and which statements are applied or refused."""

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from faultloc import InputError
from faultloc.importing.matpower import case as matpower
from faultloc.importing.matpower.matlab_text import read_tables
from valley_cases import notes

pytestmark = pytest.mark.filterwarnings("ignore")

CASE = {
    "bus": [
        [10, 3, 0, 0, 0, 0, 1, 1, 0, 220],
        [20, 2, 0, 0, 0, 0, 1, 1, 0, 220],
        [35, 1, 90, 30, 0, 19, 1, 1, 0, 220],
        [4, 1, 40, 5, 0, 0, 1, 1, 0, 110],
    ],
    "gen": [[10, 0, 0, 99, -99, 1.03, 50, 1, 300], [20, 60, 0, 99, -99, 1.01, 50, 1, 100]],
    "branch": [
        [10, 20, 0.01, 0.05, 0, 0, 0, 0, 0, 0, 1],
        [20, 35, 0.01, 0.06, 0, 0, 0, 0, 0, 0, 1],
        [35, 10, 0.02, 0.08, 0, 0, 0, 0, 0, 0, 1],
        [35, 4, 0.001, 0.04, 0.01, 0, 0, 0, 0.97, 3, 1],
    ],
}
CASE_TEXT = "function mpc = small\nmpc.baseMVA = 50; % base\n" + "".join(
    f"mpc.{name} = [ {'; '.join(', '.join(map(str, row)) for row in rows)} ];\n"
    for name, rows in CASE.items()
)


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_a_matpower_case_balances_its_own_equations(tmp_path, suffix):
    path = tmp_path / f"small{suffix}"
    path.write_text(CASE_TEXT) if suffix == ".m" else scipy.io.savemat(
        path, {"mpc": CASE | {"baseMVA": 50}}
    )
    network = faultloc.load_network(path)
    voltage = dict(zip(map(int, network.buses.name), network.buses.voltage_pu, strict=True))
    leaving = dict.fromkeys(voltage, 0j)
    for near, far, r, x, b, *_, ratio, shift, _ in CASE["branch"]:
        tap, y = (ratio or 1) * np.exp(1j * np.radians(shift)), 1 / complex(r, x)
        leaving[near] += ((y + 0.5j * b) * voltage[near] / tap - y * voltage[far]) / tap.conjugate()
        leaving[far] += (y + 0.5j * b) * voltage[far] - y * voltage[near] / tap
    drawn = {bus: -50 * voltage[bus] * leaving[bus].conjugate() for bus in voltage}
    assert (drawn[4], drawn[35], drawn[20].real) == pytest.approx(
        (40 + 5j, 90 + 30j - 19j * abs(voltage[35]) ** 2, -60)
    )
    assert np.isnan(network.lines.length_km).all()
    assert any("60 Hz" in each for each in network.assumptions)


def test_infinite_limits_in_a_matpower_case_change_nothing(tmp_path):
    (tmp_path / "plain.m").write_text(CASE_TEXT)
    (tmp_path / "open.m").write_text(CASE_TEXT.replace("99", "Inf").replace("300", "Inf"))
    plain, unlimited = (faultloc.load_network(tmp_path / name) for name in ("plain.m", "open.m"))
    np.testing.assert_allclose(unlimited.buses.voltage_pu, plain.buses.voltage_pu)


@pytest.mark.parametrize("number", ["Inf", "NaN", "1e999"])
@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("= 50", "= {}", "baseMVA row 1, column 1"),
        ("90, 30", "{}, 30", "bus row 3, column 3"),
        ("20, 60", "{}, 60", "gen row 2, column 1"),
        ("20, 35", "20, {}", "branch row 2, column 2"),
        ("0.06", "{}", "branch row 2, column 4"),
    ],
)
def test_a_matpower_number_that_must_be_finite_is_named(tmp_path, number, old, new, place):
    (tmp_path / "case.m").write_text(CASE_TEXT.replace(old, new.format(number)))
    with pytest.raises(InputError, match=place):
        matpower.read([tmp_path / "case.m"])


@given(
    st.integers(0, len(CASE_TEXT)),
    st.integers(0, 8),
    st.text("0123456789.,;[]%=-e \nx", max_size=6),
)
def test_a_damaged_matpower_case_is_read_or_refused(tmp_path, at, cut, text):
    (tmp_path / "case.m").write_text(CASE_TEXT[:at] + text + CASE_TEXT[at + cut :])
    try:
        assert matpower.read([tmp_path / "case.m"]).buses
    except InputError as error:
        assert "case.m" in str(error)


@pytest.fixture
def saved(tmp_path):
    def save(more="", old="", new=""):
        assert old in CASE_TEXT
        (tmp_path / "case.m").write_text(CASE_TEXT.replace(old, new) + more)
        return tmp_path / "case.m"

    return save


@pytest.mark.parametrize(
    ("statements", "loads_mw"),
    [
        ("define_constants; mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) / 2;", [0, 0, 45, 20]),
        ("k = 2^2;\nmpc.bus(3, 3) = ...\n k * -mpc.baseMVA; % mpc.bus = []", [0, 0, -200, 40]),
        ("mpc.bus = [mpc.bus; 9 1 7 0 0 0 1 1 0 110];", [0, 0, 90, 40, 7]),
        ("if 0\n mpc.bus(3, 3) = 1;\nend\nif 1\n mpc.bus(4, 3) = 2;\nend", [0, 0, 90, 2]),
        ("%{\nmpc.bus(3, 3) = 1;\n%}\nreturn\nmpc.bus(4, 3) = 2;", [0, 0, 90, 40]),
        ("mpc.note = '50%; mpc.bus = []'; mpc.gencost = ones(2, 7);", [0, 0, 90, 40]),
    ],
)
def test_simple_statements_are_applied(saved, statements, loads_mw):
    assert read_tables(saved(statements))["bus"][:, 2].tolist() == loads_mw


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(1.5, mpc);",
        "mpc.branch(2, :) = [];",
        "mpc.bus(0, 3) = 1;",
        "mpc.bus(3, 3) = 2^3^2;",
        "k = 2; k = rand(); mpc.bus(3, 3) = k;",
        "for i = 1:4, mpc.bus(i, 3) = 0; end",
        "mpc.genfuel{2} = 'solar';",
        "apply_outages",
    ],
)
def test_any_other_statement_that_could_change_a_table_is_refused(saved, statement):
    with pytest.raises(InputError, match=r"case\.m, line 6: .*savecase"):
        read_tables(saved(statement))


def test_dispatchable_loads_solar_units_and_dc_lines(saved):
    path = saved(
        "mpc.gen = [10 0 0 99 -99 1.03 50 1 300 0; 20 60 0 99 -99 1.01 80 1 100 0;\n"
        "35 -40 -8 0 -8 1 50 1 0 -40]; mpc.genfuel = {'coal'; 'solar'; 'dl'};\n"
        "mpc.dcline = [10 4 1 20 0 0 0 1 1 0 25 0 0 0 0 1 0.05];"
    )
    network = faultloc.load_network(path)
    assert network.machines.bus.tolist() == [0]
    assert network.loads.s_mva[-1] == 40 + 8j
    assert network.infeeds.s_mva.real.tolist() == [-20, 18, 60]
    assert network.infeeds.rating_mva.tolist() == [25, 25, 80]


@pytest.mark.parametrize(("charging", "lines"), [(0, 2), (0.02, 3)])
def test_a_ratio_of_one_is_a_line_if_it_has_charging(saved, charging, lines):
    path = saved(f"mpc.branch(1, [5 9]) = [{charging} 1];")
    assert len(matpower.read([path]).lines) == lines


@pytest.mark.parametrize(
    ("statement", "note"),
    [
        ("mpc.gen(1, 8) = 0;", "no slack in service (1): the largest unit is one. At 20."),
        ("mpc.gen = [mpc.gen; 20 5 0 9 -9 1.0101 50 1 9];", "units disagree on the voltage (1)"),
        ("mpc.gen(1, 7) = 1e6;", "infinite buses. At 10."),
        ("mpc.gen(2, 9) = 9999;", "looks like a placeholder (1)"),
        ("mpc.bus(4, 10) = 0;", "100 kV is assumed"),
        ("mpc.branch = [mpc.branch; 4 77 NaN 0 0 0 0 0 0 0 0];", "unknown length (3)"),
        ("mpc.bus(3, [8 9]) = [0.8 -20];", "pu (bus 35) and 1"),
    ],
)
def test_a_flawed_case_opens_with_a_note(saved, statement, note):
    assert note in notes(faultloc.load_network(saved(statement)))


def test_a_flow_that_does_not_converge_falls_back_on_the_stored_voltages(saved):
    overload = "mpc.bus(4, 3) = 4000;"
    with pytest.raises(InputError, match="does not converge"):
        faultloc.load_network(saved(overload))
    network = faultloc.load_network(saved(overload + "mpc.bus(:, 9) = [0; -1; -3; -8];"))
    assert np.angle(network.buses.voltage_pu, deg=True) == pytest.approx([0, -1, -3, -8])
    assert "stored voltages are used" in network.warnings[0]
    assert network.loads.s_mva.real.sum() < 400


def test_equipment_of_an_extension_is_named(tmp_path):
    more = "mpc.storage = [10 0 5];\nmpc.gencost = [2 0 0 2 1 0];\n"
    (tmp_path / "small.m").write_text(CASE_TEXT + more)
    [unread] = [v for v in faultloc.load_network(tmp_path / "small.m").warnings if "not read" in v]
    assert unread.endswith("At mpc.storage.")
