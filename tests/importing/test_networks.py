"""Every kind of element is right against pandapower's own model of it, or refused by name."""

import copy
import json
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import faultloc
from faultloc import InputError
from faultloc.grid.names import names_of
from faultloc.grid.network import network_from_json, network_to_json
from faultloc.grid.sensors import find_sensors
from faultloc.grid.signatures import LineSignatures
from faultloc.importing.formats import BUILT_IN_NAME
from faultloc.importing.pandapower.files import built_in_names
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
from helpers import line_faults, worst_error

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def awkward():
    """50 Hz, three voltage levels, odd names and indices, and one of everything."""
    net = pp.create_empty_network(f_hz=50, sn_mva=37)
    names = {
        40: "North",
        7: "Mill Hill",
        300: "Süd",
        11: "East",
        12: "East B",
        5: "Cap",
        90: "Town",
        91: "Farm",
        92: "Works",
        93: "Tert",
        60: "Dead",
    }
    for index, name in names.items():
        pp.create_bus(
            net,
            {90: 110, 91: 110, 92: 110, 93: 20}.get(index, 380),
            name,
            index,
            in_service=index != 60,
        )
    pp.create_ext_grid(net, 40, 1.02, s_sc_max_mva=9000, rx_max=0.1)
    pp.create_gen(net, 300, 150, 1.01, sn_mva=400, xdss_pu=0.2, rdss_ohm=1.0, vn_kv=380)

    def line(near, far, km, x=0.3, **more):
        return pp.create_line_from_parameters(net, near, far, km, 0.03, x, 0, 1, **more)

    line(40, 7, 60, parallel=2)
    line(7, 300, 80)
    line(300, 11, 50)
    line(12, 5, 90)
    line(5, 40, 1, x=-8)  # a series capacitor
    line(90, 91, 20)
    line(91, 92, 15)
    line(92, 90, 30)
    line(40, 300, 100, in_service=False)
    line(7, 60, 10)
    pp.create_switch(net, 11, line(7, 11, 70), "l", closed=False)
    pp.create_switch(net, 11, 12, "b")
    pp.create_switch(net, 7, 12, "b", closed=False)
    tap = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 2,
        "tap_step_percent": 1.5,
        "tap_changer_type": "Ratio",
    }
    pp.create_transformer_from_parameters(
        net, 7, 90, 200, 380, 115, 0.3, 12, 60, 0.1, shift_degree=4, vector_group="YNyn", **tap
    )
    pp.create_transformer3w_from_parameters(
        net,
        11,
        92,
        93,
        380,
        110,
        20,
        200,
        200,
        60,
        12,
        8,
        10,
        0.3,
        0.3,
        0.3,
        40,
        0.1,
        0,
        150,
        vector_group="YNynd",
        **tap,
    )
    pp.create_impedance(net, 40, 12, 0.01, 0.2, 100)
    for bus, p_mw in ((91, 60), (92, 50), (93, 10), (12, 120)):
        pp.create_load(net, bus, p_mw, p_mw / 4, scaling=0.9)
    pp.create_load(net, 90, 999, in_service=False)
    pp.create_shunt(net, 91, -20, 0.1, vn_kv=115, step=2, max_step=2)
    pp.create_sgen(net, 91, 25, 3)
    pp.create_storage(net, 92, 4, 10)
    pp.create_ward(net, 7, 5, 1, 6, 2)
    return net


def _load(net, folder, suffix=".json"):
    path = folder / f"net{suffix}"
    (pp.to_json if suffix == ".json" else pp.to_excel)(net, str(path))
    return faultloc.load_network(path)


def _flows(net, ends):
    voltage = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree)) * net.bus.vn_kv
    return np.array(
        [
            np.conj(
                complex(*net.res_line.loc[row, [f"p_{end}_mw", f"q_{end}_mvar"]])
                / voltage[net.line.at[row, f"{end}_bus"]]
            )
            * 1e3
            / np.sqrt(3)
            for row, end in ends
        ]
    )


def _faulted_by_power_flow(net, row, x, r_ohm):
    """Freeze the sources, loads and infeeds as faultloc says it does, then solve with the fault."""
    net = copy.deepcopy(net)
    old = net.line.loc[row]
    middle = pp.create_bus(net, net.bus.vn_kv[old.from_bus])
    pp.create_line_from_parameters(
        net, middle, old.to_bus, old.length_km * (1 - x), 0.03, 0.3, 0, 1
    )
    net.line.loc[row, ["to_bus", "length_km"]] = middle, old.length_km * x
    pp.runpp(net, trafo_model="pi", tolerance_mva=1e-10, numba=False)
    before, vm = copy.deepcopy(net), net.res_bus.vm_pu
    voltage = vm * np.exp(1j * np.radians(net.res_bus.va_degree))
    for bus, result, z in (
        (40, net.res_ext_grid, (0.1 + 1j) / abs(0.1 + 1j) * 100 / 9000),
        (300, net.res_gen, 100 / 380**2 + 0.05j),
    ):
        emf = voltage[bus] + z * np.conj(
            complex(result.p_mw[0], result.q_mvar[0]) / 100 / voltage[bus]
        )
        inner = pp.create_bus(net, 380)
        pp.create_impedance(net, inner, bus, z.real, z.imag, 100)
        pp.create_ext_grid(net, inner, abs(emf), np.angle(emf, deg=True))
    net.ext_grid.loc[0, "in_service"] = net.gen["in_service"] = False
    for bus, p_mw, q_mvar in [
        *zip(net.load.bus, net.res_load.p_mw, net.res_load.q_mvar, strict=True),
        (7, 5, 1),
    ]:
        pp.create_shunt(net, bus, q_mvar / vm[bus] ** 2, p_mw / vm[bus] ** 2)
    net.load["in_service"], net.ward[["ps_mw", "qs_mvar"]] = False, 0.0
    pp.create_shunt(net, middle, 0, net.bus.vn_kv[middle] ** 2 / r_ohm)
    for _ in range(12):  # the infeeds hold their current, so their power follows the voltage
        pp.runpp(
            net,
            trafo_model="pi",
            tolerance_mva=1e-10,
            numba=False,
            init="results" if _ else "dc",
            max_iteration=50,
        )
        ratio = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree)) / voltage
        for table, bus, s_mva in (("sgen", 91, 25 + 3j), ("storage", 92, 4)):
            net[table][["p_mw", "q_mvar"]] = (s_mva * ratio[bus]).real, (s_mva * ratio[bus]).imag
    return before, net


SENSORS = {
    "Mill Hill-Süd": (1, "from"),
    "East-Süd": (2, "to"),
    "Cap-East B": (3, "to"),
    "Town-Farm": (5, "from"),
    "Town-Works": (7, "to"),
}


@pytest.mark.parametrize(("name", "row"), [("Mill Hill-Süd", 1), ("Farm-Works", 6)])
def test_an_awkward_network_equals_an_independent_solve(awkward, tmp_path, name, row):
    network = _load(awkward, tmp_path)
    sensors, line = find_sensors(network, list(SENSORS)), list(network.lines.name).index(name)
    ours = simulate_faults(
        OperatingPoint(network, sensors, network.terminals), line_faults(line, 0.35, 80)
    )
    before, during = (
        _flows(net, SENSORS.values()) for net in _faulted_by_power_flow(awkward, row, 0.35, 80)
    )
    assert worst_error(ours.pre[0], before) < 1e-7
    assert worst_error(ours.delta[0], during - before) < 1e-7
    said = faultloc.make_locator("robust", network, sensors).locate(ours)
    assert (said.line[0], said.x[0]) == (line, pytest.approx(0.35, abs=1e-6))


def test_names_of_parallel_open_and_lumped_lines(awkward, tmp_path):
    network = _load(awkward, tmp_path)
    live = set(network.lines.name[network.live_lines])
    assert {"North-Mill Hill#1", "North-Mill Hill#2", "Mill Hill-East"} <= live
    assert not {"North-Süd", "Cap-North"} & live
    assert network.frequency_hz == 50
    with pytest.raises(InputError, match="parallel circuits"):
        find_sensors(network, ["north-mill hill"])
    assert network_to_json(network_from_json(network_to_json(network))) == network_to_json(network)


def test_a_phase_shift_turns_the_negative_sequence_the_other_way(awkward, tmp_path):
    network = _load(awkward, tmp_path)
    sensors = find_sensors(network, ["VTert", "VWorks"])
    readings = simulate_faults(
        OperatingPoint(network, sensors, network.terminals), line_faults(2, 0.5, 1, "SLG"), True
    )
    turns = [
        np.angle(each[0, 0] / each[0, 1], deg=True) for each in (readings.delta, readings.negative)
    ]
    assert turns == pytest.approx([-150, 150], abs=5)


def test_excel_reads_like_json(awkward, tmp_path):
    first, second = (_load(awkward, tmp_path, suffix) for suffix in (".json", ".xlsx"))
    assert first.lines.name.tolist() == second.lines.name.tolist()
    assert first.buses.voltage_pu == pytest.approx(second.buses.voltage_pu, abs=1e-9)


def test_a_network_file_cannot_import_a_module(awkward, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(awkward))
    document["_object"]["extra"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert len(faultloc.load_network(tmp_path / "net.json").lines) == 11
    assert "planted" not in sys.modules
    (tmp_path / "net.p").write_bytes(b"")
    with pytest.raises(InputError, match="pickles"):
        faultloc.load_network(tmp_path / "net.p")


@pytest.mark.parametrize(
    ("add", "note"),
    [
        (lambda net: pp.create_xward(net, 91, 5, 1, 3, 1, 1, 20, 1.0), "Extended wards"),
        (lambda net: pp.create_motor(net, 93, 4, 0.9, lrc_pu=5, vn_kv=20), "Motors"),
        (lambda net: pp.create_dcline(net, 7, 91, 20, 2, 0.5, 1.01, 1.0), "DC lines"),
        (lambda net: pp.create_svc(net, 91, 100, -200, 1.0, 140), "SVCs"),
        (lambda net: pp.create_ssc(net, 91, 0, 5, 1.0), "SSCs"),
        (lambda net: pp.create_sgen(net, 93, 9, 1, sn_mva=20, xdss_pu=0.2), "read as machines"),
    ],
)
def test_other_elements_keep_pandapowers_power_flow(awkward, tmp_path, add, note):
    net = copy.deepcopy(awkward)
    add(net)
    network = _load(net, tmp_path)
    net.trafo3w["shift_lv_degree"] = 0.0  # moves no magnitude, and lets pandapower start flat
    pp.runpp(net, trafo_model="pi", numba=False)
    names = ["Mill Hill", "Farm", "Tert"]
    ours = network.buses.voltage_pu[[names_of(network).bus(name) for name in names]]
    assert abs(ours) == pytest.approx(net.res_bus.vm_pu[[7, 91, 93]].to_numpy(), abs=1e-6)
    assert note in " ".join(network.assumptions)


def test_an_external_grids_zero_sequence_has_its_own_angle(awkward, tmp_path):
    net = copy.deepcopy(awkward)
    net.ext_grid[["x0x_max", "r0x0_max"]] = [[2.0, 3.0]]
    grid = _load(net, tmp_path).machines[:1]
    assert 1 / grid.y0_pu == pytest.approx(2 * grid.z_pu.imag * (3 + 1j))


def test_a_closed_switch_between_voltage_levels_is_refused(awkward, tmp_path):
    net = copy.deepcopy(awkward)
    pp.create_switch(net, 7, 90, "b")
    with pytest.raises(InputError, match=r"Mill Hill \(380 kV\) and Town \(110 kV\)"):
        _load(net, tmp_path)


def test_a_file_of_pandapower_1_has_its_kilowatts_converted(tmp_path):
    line = {"from_bus": 0, "to_bus": 1, "length_km": 10, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4}
    tables = {
        "bus": [{"name": name, "vn_kv": 110} for name in ("Ash", "Birch")],
        "line": [line | {"c_nf_per_km": 9, "max_i_ka": 1, "df": 1, "parallel": 1}],
        "load": [{"bus": 1, "p_kw": 20e3, "q_kvar": 5e3, "scaling": 1}],
        "ext_grid": [{"bus": 0, "vm_pu": 1, "va_degree": 0}],
    }
    columns = {k: pd.DataFrame(v).assign(in_service=True).to_dict() for k, v in tables.items()}
    (tmp_path / "old.json").write_text(json.dumps(columns | {"version": 1.6, "f_hz": 50}))
    assert faultloc.load_network(tmp_path / "old.json").loads.s_mva.tolist() == [20 + 5j]


def test_every_case_that_pandapower_ships_is_known_by_name():
    assert [name for name in built_in_names() if not BUILT_IN_NAME.fullmatch(name)] == []
    assert "taken at 99%" in faultloc.load_network("case11_iwamoto").warnings[0]


@pytest.mark.parametrize("case", ["ieee118", "case300"])
def test_noise_free_faults_on_larger_networks_are_exact_or_unsure(simulate, case):
    from conftest import all_events

    network = faultloc.load_network(case)
    names = network.lines.name[network.live_lines][::3].tolist()
    events = all_events(simulate(network=case, placement=names, faults={"count": 170}))
    said = faultloc.make_locator("robust", network, find_sensors(network, names)).locate(
        events.clean
    )
    located = said.status == faultloc.Status.LOCATED
    assert located.mean() > 0.6
    assert (said.line == events.truth.line)[located].all()
    assert abs(said.x - events.truth.x)[located].max() < 5e-4


def test_one_weak_sensor_places_a_fault_that_the_strong_ones_cannot():
    network = faultloc.load_network("case1354pegase")
    line = network.lines.name.tolist().index("5742-6989")
    everywhere = find_sensors(network, network.lines.name[network.live_lines].tolist())
    signatures = LineSignatures(network, everywhere)
    near, far = signatures.at_from[line], signatures.at_to[line]
    strongest = np.argsort(-abs(near))
    is_in_step = np.isclose(far / near, (far / near)[strongest[5]])
    is_stronger = abs(near) > 4 * abs(near[everywhere.name == "5742-6989"])
    in_step = strongest[(is_in_step & is_stronger)[strongest]][-20:]
    sensors = find_sensors(network, [*everywhere.name[in_step], "5742-6989"])
    x = np.linspace(0.1, 0.9, 9)
    delta = 20 * LineSignatures(network, sensors).at(np.full(9, line), x) * sensors.base
    said = faultloc.make_locator("robust", network, sensors).locate(
        faultloc.Readings(np.zeros_like(delta), delta)
    )
    assert (said.line == line).all()
    assert said.x == pytest.approx(x, abs=1e-4)
