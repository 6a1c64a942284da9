"""The network YAML file, and what `network check` warns of and drafts."""

import json

import numpy as np
import pytest

import faultloc
from conftest import write_yaml
from faultloc import InputError
from faultloc.grid.geography import place_on_line, route_km
from faultloc.grid.network import network_from_json, network_to_json, warning_line
from faultloc.report.diagram import Mark, draw
from test_matpower import CASE_TEXT

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_yaml_file_adds_data_and_the_cache_follows_its_case(tmp_path):
    (tmp_path / "small.m").write_text(CASE_TEXT)
    keys = {
        "frequency_hz": 50,
        "lines": {"20-10": {"length_km": 42}},
        "machines": {20: {"xdss_pu": 0.3, "base_mva": 150}},
    }
    path = write_yaml(tmp_path / "net.yaml", case="small.m", **keys)
    network = faultloc.load_network(path)
    assert (network.frequency_hz, network.lines.length_km[0], network.machines.z_pu[1].imag) == (
        50,
        42,
        pytest.approx(0.2),
    )
    (tmp_path / "small.m").write_text(CASE_TEXT.replace("0.05", "0.07"))
    assert faultloc.load_network(path).lines.z_pu[0].imag == pytest.approx(0.14)
    with pytest.raises(
        InputError, match=r"line 3, machines\.21: the case has no machine at bus 21"
    ):
        faultloc.load_network(write_yaml(path, case="small.m", machines={21: {"xdss_pu": 0.3}}))


def test_a_damaged_cache_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("FAULTLOC_CACHE", str(tmp_path / "cache"))
    (tmp_path / "small.m").write_text(CASE_TEXT)
    first = network_to_json(faultloc.load_network(tmp_path / "small.m"))
    [entry] = (tmp_path / "cache").iterdir()
    entry.write_text(entry.read_text().replace("220.0", "221.0"))
    assert network_to_json(faultloc.load_network(tmp_path / "small.m")) == first


@pytest.fixture
def load(tmp_path):
    (tmp_path / "small.m").write_text(CASE_TEXT)
    return lambda case="small.m", **keys: faultloc.load_network(
        write_yaml(tmp_path / "net.yaml", case=case, **keys)
    )


def test_an_outer_file_has_the_last_word(load, tmp_path):
    lengths = {"10-20": {"length_km": 5}, "20-35": {"length_km": 6}}
    write_yaml(tmp_path / "inner.yaml", case="small.m", lines=lengths, motor_share=0.2)
    network = load(
        "inner.yaml",
        reactance_ohm_per_km=0.4,
        lines={"20-10": {"length_km": 7, "z1_ohm": [4.84, 48.4], "z0_ohm": [0, 121]}},
        loads={4: {"motor_share": 0.7}},
    )
    assert network.lines.length_km == pytest.approx([7, 6, 0.16 * 484 / 0.4])
    assert (network.lines.z_pu[0], network.lines.z0_pu[0]) == pytest.approx((0.01 + 0.1j, 0.25j))
    assert network.loads.motor_share.tolist() == [0.2, 0.7]
    with pytest.raises(InputError, match="circle"):
        load("net.yaml")


@pytest.mark.parametrize("bus", [10, 20], ids=["the slack", "another"])
def test_an_inverter_replaces_a_machine_and_keeps_the_power_flow(load, bus):
    network = load(inverters={bus: {"rating_mva": 120, "gain": 2}})
    assert network.buses.name[network.infeeds.bus].tolist() == [str(bus)]
    assert (len(network.machines), network.infeeds.gain[0]) == (1, 2)
    assert network.buses.voltage_pu == pytest.approx(load().buses.voltage_pu)


def test_a_towers_asymmetry_follows_carsons_equations(load):
    places = {"a": [-7, 20], "b": [0, 26], "c": [9, 20]}
    lines = load(lines={"10-20": {"length_km": 100, "phases": places}}, phases="transposed").lines
    apart_m = np.array([np.hypot(9, 6), 16, np.hypot(7, 6)])  # BC, CA, AB
    mutual_ohm = 100 * 120 * np.pi * 2e-4 * np.log(850 / apart_m)
    excess_ohm = 484 * (lines.asymmetry_pu[0] * np.exp(2j * np.pi / 3 * np.arange(3))).real
    assert excess_ohm == pytest.approx(mutual_ohm - mutual_ohm.mean())
    assert lines.asymmetry_pu[1] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"couplings": [{"lines": ["10-20", "10-35"], "z0m_ohm": [0, 900]}]}, "below their own"),
        ({"phases": {"arrangement": "flat"}}, "names its middle phase"),
        ({"loads": {10: {"motor_share": 0.5}}}, "no load at bus 10"),
        ({"transformers": {"35-4": {"vector_group": "YNynd"}}}, "two windings"),
    ],
)
def test_a_wrong_entry_is_named(load, keys, message):
    with pytest.raises(InputError, match=rf"net\.yaml, line \d+.*{message}"):
        load(**keys)


def test_check_warns_first_and_its_draft_settles_the_warning(load, tmp_path, cli):
    load(lines={"10-20": {"length_km": 0.01}})
    draft = tmp_path / "completed.yaml"
    output = cli("network", "check", tmp_path / "net.yaml", "--draft", draft)[1]
    assert output.index("no x''d") < output.index("0 km long") < output.index("R ohm")
    assert len(faultloc.load_network(draft).warnings) == 2
    filled = draft.read_text().replace("xdss_pu: null", "xdss_pu: 0.1").replace("null", "120")
    draft.write_text(filled)
    assert json.loads(cli("network", "check", draft, "--json")[1])["warnings"] == []
    assert cli("network", "check", "case9", "--draft", draft)[0] == 2
    assert draft.read_text() == filled


def test_a_route_runs_from_the_bus_named_first(load):
    network = load(lines={"20-10": {"route": [[0, 179], [0, -179], [2, -179]]}})
    assert place_on_line(network, 0, 0.25) == pytest.approx((1, -179))
    assert place_on_line(network, 0, 0.875) == pytest.approx((0, 179.5))
    assert place_on_line(network, 1, 0.5) is None
    assert route_km(network.line_routes["10-20"]) == pytest.approx(4 * 111.19, rel=1e-4)
    assert network_from_json(network_to_json(network)).bus_places == {
        "10": [2, -179],
        "20": [0, 179],
    }


def test_a_drawing_is_no_place_on_earth():
    assert np.isfinite(faultloc.load_network("ieee39").buses.map_x).all()
    assert not faultloc.load_network("ieee39").bus_places


def test_a_map_has_north_up_and_follows_the_route(load):
    routes = {"10-20": [[50, 8], [50.5, 9], [51, 8]], "20-35": [[51, 8], [51, 6]], "35-4": None}
    network = load(lines={name: {"route": v} for name, v in routes.items() if v})
    diagram = draw(
        network,
        faultloc.load_placement(["10-20"], network),
        {},
        mark=Mark(0, 0.5, 0.4, 0.6, "here", ("a", "b")),
    )
    south, north = (bus["at"] for bus in diagram.buses[:2])
    assert north[1] < diagram.fault["at"][1] < south[1]
    assert diagram.fault["at"][0] > max(north[0], south[0]) + 50
    left, top, side, _ = diagram.fault["close_up"]
    assert (abs(diagram.fault["at"] - (left, top) - side / 2) < side / 2 - 20).all()


def test_the_warnings_fit_one_line(load):
    line = warning_line(load(lines={"10-20": {"length_km": 0.01}}))
    assert "buses whose machines have no x''d (2); lines that come out 0 km long (1). " in line
    assert warning_line(faultloc.load_network("ieee39")) is None


def ring(folder, buses, gens, branches):
    tables = {"bus": buses, "gen": gens, "branch": branches}
    text = "".join(
        f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in rows)}];\n"
        for name, rows in tables.items()
    )
    (folder / "ring.m").write_text(f"mpc.version = '2';\nmpc.baseMVA = 100;\n{text}")
    return faultloc.load_network(folder / "ring.m")


def test_a_weak_slack_gets_help_from_the_other_machines(tmp_path):
    """The slack's one line carries 200 MW at most, and the dispatch lacks 500."""
    buses = [
        [n, kind, mw, 0, 0, 0, 1, 1, 0, 220] for n, kind, mw in ((1, 3, 0), (2, 2, 0), (3, 1, 600))
    ]
    gens = [[1, 0, 0, 99, -99, 1, 50, 1, 50], [2, 100, 0, 999, -999, 1, 950, 1, 900]]
    branches = [[1, 3, 0.01, 0.5, 0, 0, 0, 0, 0, 0, 1], [2, 3, 0.001, 0.02, 0, 0, 0, 0, 0, 0, 1]]
    network = ring(tmp_path, buses, gens, branches)
    assert "all the machines share" in network.warnings[0]
    assert network.loads.s_mva.sum() == 600
    added_mw = network.machines.p_mw - [0, 100]
    assert added_mw[1] / added_mw[0] == pytest.approx(950 / 50)
    assert 500 < added_mw.sum() < 510


def test_a_far_solution_points_to_the_element_that_changed(tmp_path):
    gens = [[1, 0, 0, 999, -999, 1, 900, 1, 900]]
    links = [[n, n + 1, 0.005, 0.05, 0, 0, 0, 0, 0, 0, 1] for n in (1, 2, 3, 4)]
    buses = [[n, 3 if n == 1 else 1, 30, 0, 0, 0, 1, 1, 0, 220] for n in range(1, 6)]
    for bus, voltage in zip(
        buses, ring(tmp_path, buses, gens, links).buses.voltage_pu, strict=True
    ):
        bus[7:9] = abs(voltage), np.angle(voltage, deg=True)
    links[2][8:10] = 1, 20
    assert "Check 3-4: it may be misread" in ring(tmp_path, buses, gens, links).warnings[-1]
