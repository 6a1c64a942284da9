"""Files that pypowsybl writes or reads too, and what only newer PSS/E files have."""

import json

import pytest

import faultloc
import referee
from faultloc import InputError
from valley_cases import edit, in_psse, notes

pytestmark = pytest.mark.filterwarnings("ignore")


def assert_agreed(path, folder, buses):
    found = referee.compare(path, folder)
    assert found.buses == buses
    assert max(found.admittance_percent, found.angle_deg, 100 * found.vm_pu) < 1e-3


@pytest.mark.parametrize(
    ("name", "form", "buses"),
    [
        ("ieee14", "RAW", 14),
        ("micro_grid_be_network", "RAWX", 11),
        ("ieee9", "CGMES 3.0", 6),
        ("eurostag_tutorial_example1_network", "CGMES 2.4", 4),  # which has an SvInjection
    ],
)
def test_pypowsybl_reads_its_example_alike(tmp_path, name, form, buses):
    assert_agreed(referee.written_example(name, form, tmp_path), tmp_path, buses)


def test_pypowsybl_reads_losses_and_winding_ratios_alike(tmp_path):
    raw = in_psse(tmp_path)
    edit(raw, "2,5,0,'1 ',2,2,1,0,0", "2,5,0,'1 ',3,3,1,0,0")
    edit(raw, "0.0,0.12,200.0\n231.75,225.0,150.0", "600000,0.12,200.0\n1.03,225.0,15.0")
    edit(raw, "21.0,21.0", "0.98,21.0")
    edit(raw, "0,-150.0", "0,0.0")
    edit(raw, " 2,-3,", " 2, 3,")
    edit(raw, "0 / a title may look like anything", "")
    raw.write_text(raw.read_text().replace("0, 50.00, 33", "0, 100.0, 33"))
    assert_agreed(raw, tmp_path, 6)


def with_substation(path, coupler):
    """Bus 2 of a ring is two busbars. One has the load and a line, and the other a line."""
    lines = [[1, 2, "1", 0.01, 0.1, 0.02], [2, 3, "1", 0.01, 0.1, 0.02], [1, 3, "1", 0.01, 0.1, 0]]
    tables = {
        "caseid": ("ic sbase rev xfrrat nxfrat basfrq", [0, 100, 35, 0, 0, 50]),
        "bus": ("ibus name baskv ide", [[n, f"B{n}", 220, 3 if n == 1 else 1] for n in (1, 2, 3)]),
        "load": ("ibus loadid pl ql", [[2, "1", 80, 10], [3, "1", 20, 5]]),
        "generator": ("ibus machid pg mbase zx", [[1, "1", 100, 500, 0.2]]),
        "acline": ("ibus jbus ckt rpu xpu bpu", lines),
        "sub": ("isub name lati long", [[7, "MILL", 48.5, 7.9]]),
        "subnode": ("isub inode name ibus stat", [[7, n, f"N{n}", 2, 1] for n in (1, 2)]),
        "subswd": ("isub inode jnode swdid name type stat", [[7, 1, 2, "1", "CB", 2, coupler]]),
        "subterm": (
            "isub inode type eqid ibus jbus kbus",
            [
                [7, 1, "L", "1", 2, None, None],
                [7, 1, "B", "1", 2, 3, None],
                [7, 2, "B", "1", 2, 1, None],
            ],
        ),
    }
    network = {name: {"fields": v.split(), "data": rows} for name, (v, rows) in tables.items()}
    path.write_text(json.dumps({"network": network}))
    return path


@pytest.mark.parametrize(("coupler", "far_bus"), [(1, "2"), (0, "2 node 2")])
def test_an_open_coupler_splits_its_bus(tmp_path, coupler, far_bus):
    network = faultloc.load_network(with_substation(tmp_path / "ring.rawx", coupler))
    assert network.lines.name.tolist() == ["1-2", "2-3", "1-3"]
    assert network.buses.name[network.lines.to_bus[0]] == far_bus
    assert network.buses.name[network.loads.bus].tolist() == ["2", "3"]
    assert network.bus_places[far_bus] == [48.5, 7.9]
    assert not network.line_routes


def test_a_line_opened_in_a_raw_substation_is_solved_as_by_pypowsybl(tmp_path):
    path = referee.written_example("metrix_tutorial_six_buses_network", "RAW", tmp_path)
    whole = faultloc.load_network(path)
    edit(path, "'NE1_NOD1  NE1  1_DJ5',2,1", "'NE1_NOD1  NE1  1_DJ5',2,0")
    network = faultloc.load_network(path)
    assert len(network.buses) == len(whole.buses) + 1
    assert_agreed(path, tmp_path, 6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1, 0.02], [2", '"x", 0.02], [2', "acline row 1: field 5 is 'x'"),
        ('"caseid"', '"other"', "has the tables caseid and bus"),
        ('"fields"', '"columns"', "not a RAWX case"),
        ("}}}", "}", "not valid JSON"),
    ],
)
def test_a_wrong_rawx_file_is_named(tmp_path, old, new, message):
    path = with_substation(tmp_path / "ring.rawx", 1)
    edit(path, old, new)
    with pytest.raises(InputError, match=rf"ring\.rawx.*{message}"):
        faultloc.load_network(path)


def test_a_rawx_table_that_is_not_known_is_named(tmp_path):
    path = with_substation(tmp_path / "ring.rawx", 1)
    edit(path, '"load":', '"storage":')
    assert "At storage (2 records)" in notes(faultloc.load_network(path))
