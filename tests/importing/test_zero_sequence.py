"""Connection codes, autotransformers and ground sources, against circuits worked by hand."""

import re

import numpy as np
import pytest

import faultloc
from conftest import write_yaml
from faultloc.core.symmetrical import ZERO
from faultloc.grid.circuit import Circuit
from faultloc.importing.build.complete import complete
from faultloc.importing.build.overlay import apply_files
from faultloc.simulate.short_circuit import OperatingPoint
from valley_cases import append, drafted, edit, in_psse, notes

pytestmark = pytest.mark.filterwarnings("ignore")
STEP_UP = "2,5,0,'1 ',2,3,2,0,10.0,0,0.1,0,0,0,0,0,0"
SUPPLY = "3,4,6,'1 ',2,1,113,0,0,0,0.11,0,0,0,0.05,0,0,0,0.08,0,0"


@pytest.fixture
def raw(tmp_path):
    """With the step-up at its nominal ratio. Its base of 50 MVA doubles every impedance."""
    path = in_psse(tmp_path)
    edit(path, "231.75,225.0", "220,220")
    edit(path, "21.0,21.0", "20,20")
    return path


def unsolved(raw):
    draft = drafted(raw)
    apply_files(draft, [])
    return complete(draft, "valley")


def zero_admittances(network, names, buses):
    """Of the branches whose name has one of these words, seen from these buses."""
    total = 1e-12 * np.eye(len(network.buses), dtype=complex)
    for k, name in enumerate(network.branches.name):
        if any(word in name for word in names):
            row = network.branches[[k]]
            ends = [row.from_bus[0], row.to_bus[0]]
            pi = row.y0_series_pu[0] * np.array([[1, -1], [-1, 1]])
            pi += np.diag([row.y0_from_pu[0], row.y0_to_pu[0]])
            turns = np.array([1 / abs(row.tap[0]), 1])
            np.add.at(total, np.ix_(ends, ends), pi * np.outer(turns, turns))
    inner = np.setdiff1d(np.arange(len(total)), buses)
    through = np.linalg.solve(total[np.ix_(inner, inner)], total[np.ix_(inner, buses)])
    return total[np.ix_(buses, buses)] - total[np.ix_(buses, inner)] @ through


def pi(series=np.inf, near=np.inf, far=np.inf):
    """The admittance matrix of a pi of reactances, given on the file's base."""
    through, *grounds = (0.5 / 1j / x if np.isfinite(x) else 0 for x in (series, near, far))
    return through * np.array([[1, -1], [-1, 1]]) + np.diag(grounds)


def tee(near, far, middle):
    return np.linalg.inv(2j * (np.diag([near, far]) + middle))


AUTO = 0.1 + 0.03 * (1 - 220 / 20) ** 2  # 3 Zn (N - 1)^2, with Zn in per unit of the high side


@pytest.mark.parametrize(
    ("code", "xg1", "xg2", "x02", "xn", "expected"),
    [
        (11, 0.01, 0.02, 0, 0, pi(series=0.19)),
        (2, 0.01, 0, 0, 0, pi(near=0.13)),
        (3, 0.01, 0, 0, 0, pi(far=0.13)),
        (13, 0, 0.02, 0, 0, pi(far=0.16)),
        (14, 0, 0, 0, 0, pi()),
        (5, 0.01, 0, 0, 0, pi(series=0.1, far=0.03)),
        (6, 0.01, 0, 0, 0, pi(near=0.1, far=0.03)),
        (7, 0.01, 0, 0, 0, pi(near=0.03, far=0.1)),
        (8, 0.01, 0.02, 0, 0, pi(0.1, 0.03, 0.06)),
        (9, 0.01, 0, 0.05, 0, tee(0.1, 0.05, 0.03)),
        (16, 0.01, 0.02, 0.05, 0, pi(near=0.13, far=0.11)),
        (17, 0.01, 0.02, 0.05, 0, pi(near=0.13, far=0.11)),
        (18, 0, 0, 0, 0, pi(series=0.1)),
        (18, 0, 0, 0.05, 2, tee(0.1, 0.05, 2)),
        (20, 0.01, 0.02, 0.05, 2, tee(0.13, 0.11, 2)),
        (21, 0.01, 0, 0, 0, pi(series=AUTO)),
    ],
)
def test_a_two_winding_code_gives_its_circuit(raw, code, xg1, xg2, x02, xn, expected):
    record = f"2,5,0,'1',1,1,{code},0,{xg1},0,0.1,0,{xg2},0,{x02},0,{xn}"
    edit(raw.with_suffix(".seq"), STEP_UP, record)
    network = unsolved(raw)
    assert zero_admittances(network, ["2-5"], [1, 4]) == pytest.approx(expected, abs=1e-9)
    is_sure = code in (2, 3, 11, 13, 14, 21) or not (xg1 or xn)
    assert ("not confirmed" not in notes(network)) == is_sure


@pytest.mark.parametrize(
    ("code", "is_grounded"), [(17, True), (18, False)], ids=["grounded", "ungrounded"]
)
def test_an_autotransformers_neutral_carries_both_sides(raw, code, is_grounded):
    record = f"3,4,6,'1',1,3,{code},0,{7 * is_grounded},0,0.04,0,0,0,0.01,0,0,0,0.09,0,0"
    edit(raw.with_suffix(".seq"), SUPPLY, record)
    found_pu = zero_admittances(unsolved(raw), ["star"], [2, 3])
    ohm = np.outer([220, 110], [220, 110]) / 100
    # The neutral is in series with both terminals, so it adds its ohms to every entry.
    neutral_ohm = 7j if is_grounded else 1e9j
    expected_ohm = np.linalg.inv(tee(0.04, 0.01, 0.09)) * ohm + 3 * neutral_ohm
    assert found_pu == pytest.approx(np.linalg.inv(expected_ohm / ohm), rel=1e-3)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (2, tee(0.04, 0.01, 0.09)),
        (12, tee(0.04, 0.01, 0.09)),
        (16, pi(series=0.05)),
        (313, pi(far=0.01 + 1 / (1 / 0.04 + 1 / 0.09))),
        (143, pi(near=0.13)),
    ],
)
def test_a_three_winding_code_gives_its_circuit(raw, code, expected):
    record = f"3,4,6,'1',1,1,{code},0,0,0,0.04,0,0,0,0.01,0,0,0,0.09,0,0"
    edit(raw.with_suffix(".seq"), SUPPLY, record)
    assert zero_admittances(unsolved(raw), ["star"], [2, 3]) == pytest.approx(expected, abs=1e-9)


def test_an_idle_delta_still_grounds_its_transformer(raw):
    expected = zero_admittances(unsolved(raw), ["star"], [2, 3])
    edit(raw, "'SUPPLY',1", "'SUPPLY',3")
    assert zero_admittances(unsolved(raw), ["star"], [2, 3]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("section", "record", "bus", "y0_pu"),
    [
        ("LOAD", "2,'1',0,0,1,5,-100", 1, 0.05 - 1j),
        ("LOAD", "2,'1',0,0,0,5,-100", 1, 0),
        ("LOAD", "4,'2',0,0,1,5,-100", 3, 0),  # that load is out of service
        ("ZERO SEQ. FIXED SHUNT", "4,'1',0,20", 3, 0.2j),
        ("ZERO SEQ. SWITCHED SHUNT", "3,-8,9,4", 2, 0.22j),  # two steps of 9, and one of 4
        ("ZERO SEQ. NON-TRANSFORMER BRANCH", "3,2,'1',0.007,0.05,0.06,0,-0.8,0,0", 2, -0.4j),
    ],
)
def test_a_grounded_element_adds_its_admittance(raw, section, record, bus, y0_pu):
    append(raw, "SWITCHED SHUNT", "3,1,0,1,1.05,0.95,0,100,' ',25.0,1,-10,2,10,3,5")
    before = Circuit(unsolved(raw), ZERO).admittance.toarray()
    append(raw.with_suffix(".seq"), section, record)
    before[bus, bus] += y0_pu
    assert Circuit(unsolved(raw), ZERO).admittance.toarray() == pytest.approx(before, abs=1e-9)


def test_a_stated_ground_source_is_simulated_as_the_locator_has_it(raw):
    """The two build their own matrices, and pandapower solves the simulator's."""
    edit(raw.with_suffix(".seq"), "1,2,'A ',1,2,'B ',0.005,0.04\n", "")
    plain = faultloc.load_network(raw)
    path = write_yaml(
        raw.with_name("grid.yaml"), case="valley.raw", grounds={2: {"z0_ohm": [0, 48.4]}}
    )
    network = faultloc.load_network(path)
    added = (Circuit(network, ZERO).admittance - Circuit(plain, ZERO).admittance).toarray()
    assert added == pytest.approx(np.diag([0, -10j, 0, 0, 0, 0, 0]), abs=1e-9)
    assert network.buses.voltage_pu == pytest.approx(plain.buses.voltage_pu)
    assert network.checksum == plain.checksum
    sensors = faultloc.load_placement(["2-3", "V3"], network)
    simulated = OperatingPoint(network, sensors, network.terminals).response("zero").z_bus
    expected = Circuit(network, ZERO).impedance_columns(network.terminals)[:, network.terminals]
    assert simulated[network.terminals] == pytest.approx(np.diag(expected), rel=1e-5)


def test_every_impedance_in_a_seq_file_is_used_or_named(raw):
    """But for a machine's synchronous reactance, which acts only long after a fault."""
    seq = raw.with_suffix(".seq")
    edit(seq, "2,3,2,0,10.0", "2,3,12,0,10.0")
    append(seq, "LOAD", "2,'1',0,0,1,5.0,-100.0")
    append(seq, "ZERO SEQ. FIXED SHUNT", "4,'1',0,20")
    edit(seq, "0.005,0.04", "0.005,0.04,0,1,0,1")
    lines = seq.read_text().split("\n")
    before = repr(drafted(raw))
    ignored = set()
    for i, line in enumerate(lines):
        fields = line.split(",")
        for k, field in enumerate(fields):
            if "'" in line and k > 2 and re.fullmatch(r"0|-?\d+\.\d+", field):
                changed = ",".join([*fields[:k], str(float(field) * 1.1 or 0.01), *fields[k + 1 :]])
                seq.write_text("\n".join([*lines[:i], changed, *lines[i + 1 :]]))
                try:
                    if repr(drafted(raw)) == before:
                        ignored.add((fields[0], fields[1].strip("' "), k))
                except faultloc.InputError:
                    pass
    assert ignored == {("1", "1", 5), ("5", "G1", 5)}


@pytest.mark.parametrize(
    ("old", "new", "warning", "keys"),
    [
        (
            "2,3,2,0,10",
            "2,3,44,0,10",
            "unknown connection code.*2-5",
            {"transformers": {"2-5": {"vector_group": "YNd"}}},
        ),
        (
            "2,3,'1 ',0.007,0.05,0.06,0,0,0,0\n",
            "",
            "Lines that the .seq file lacks.*2-3",
            {"lines": {"2-3": {"z0_ohm": [7, 50]}}},
        ),
        (
            "BEGIN LOAD DATA\n",
            "BEGIN LOAD DATA\n2,'1',9,-70\n",
            "negative-sequence admittance.*At 2",
            {"motor_share": 0.5},
        ),
    ],
)
def test_a_network_file_settles_what_is_warned_of(raw, old, new, warning, keys):
    edit(raw.with_suffix(".seq"), old, new)
    assert re.search(warning, " ".join(faultloc.load_network(raw).warnings))
    path = write_yaml(raw.with_name("grid.yaml"), case="valley.raw", length_unit="km", **keys)
    assert faultloc.load_network(path).warnings == ()


def test_a_section_that_is_not_known_is_named(raw):
    ending = "0 / END\n0 / END OF INDUCTION MACHINE DATA, BEGIN NEW THING DATA\n1,2,3\n0 / END\nQ"
    edit(raw.with_suffix(".seq"), "0 / END OF ZERO SEQ. FIXED SHUNT DATA\nQ", ending)
    assert "At new thing (1 records)" in " ".join(drafted(raw).warnings)
