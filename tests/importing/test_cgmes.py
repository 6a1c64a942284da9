"""CGMES models, against the same network in pandapower, and by closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faultloc
from conftest import write_yaml
from faultloc import InputError
from faultloc.grid.geography import place_on_line
from faultloc.grid.names import names_of
from faultloc.importing.cgmes import documents
from faultloc.importing.formats import find_case
from valley_cases import BUS_KV, assert_alike, in_cgmes, in_pandapower, notes, zipped

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return in_pandapower(tmp_path_factory.mktemp("reference"))


@pytest.fixture
def cim():
    return in_cgmes()


@pytest.fixture
def saved(tmp_path):
    def save(members):
        (tmp_path / "model.zip").write_bytes(zipped(members))
        return tmp_path / "model.zip"

    return save


@pytest.fixture
def load(saved):
    return lambda cim: faultloc.load_network(saved(cim.documents()))


@pytest.mark.parametrize("version", ["2.4.15", "3.0"])
def test_a_model_gives_the_network_that_pandapower_does(cim, saved, reference, version):
    network = faultloc.load_network(saved(cim.documents(version)))
    assert_alike(network, BUS_KV, reference)
    assert network.lines.length_km.tolist() == [60, 60, 40, 80]
    assert names_of(network).line("C") == names_of(network).line("East station-Mill station") == 2
    assert not network.warnings


@pytest.mark.parametrize("form", ["folder", "one profile", "folder of zips", "nested", "no TP"])
def test_each_way_of_packing_a_model_reads_alike(cim, tmp_path, reference, form):
    files = {name: text.encode() for name, text in cim.documents().items()}
    if form in ("folder of zips", "nested"):
        files = {f"{name}.zip": zipped({name: text}) for name, text in files.items()}
    if form == "nested":
        files = {"all.zip": zipped(files | {"__MACOSX/._EQ.xml": "\0", "notes.txt": "<"})}
    if form == "no TP":
        del files["TP.xml"]
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    network = faultloc.load_network(tmp_path / "SSH.xml" if form == "one profile" else tmp_path)
    assert_alike(network, BUS_KV, reference)


@pytest.mark.parametrize("boundary_sets", [0, 1, 2])
def test_a_neighbour_stands_at_the_boundary_with_or_without_its_set(cim, saved, boundary_sets):
    cim.add("Line", "Border", profile="BD")
    inside = {"ConnectivityNodeContainer": "#Border"}
    cim.add("ConnectivityNode", "cn-X", name="X", **inside, profile="BD")
    cim.add("ACLineSegment", "Tie", "East", "X", r=1, x=10)
    cim.add("EquivalentInjection", "Abroad", "X", p=("SSH", 30), q=("SSH", 5), x=48.4)
    members = cim.documents()
    boundary = members.pop("BD.xml")
    members |= {f"BD{copy}.xml": boundary for copy in range(boundary_sets)}
    network = faultloc.load_network(saved(members))
    neighbour = network.machines[network.machines.p_mw == -30]
    assert neighbour.z_pu == pytest.approx([0.1j])
    assert neighbour.bus == network.lines.to_bus[names_of(network).line("Tie")]


def test_where_both_sides_of_a_boundary_are_given_their_equivalents_drop_out(cim, saved):
    for side, p_mw in (("East", 30), ("North", -30)):
        cim.add("ACLineSegment", f"Tie {side}", side, "X", r=1, x=10)
        cim.add("EquivalentInjection", f"Beyond {side}", "X", p=("SSH", p_mw))
    draft = find_case([saved(cim.documents())]).read()
    assert (len(draft.machines), len(draft.loads), len(draft.lines)) == (2, 2, 6)


def test_the_solved_state_overrules_the_scheduled(cim, load, reference):
    cim.change("Taps", step=("SSH", 3))
    cim.add("SvTapStep", "sv1", TapChanger="#Taps", position=12, profile="SV")
    cim.change("Bank", sections=("SSH", 0))
    cim.add("SvShuntCompensatorSections", "sv2", ShuntCompensator="#Bank", sections=2, profile="SV")
    cim.change("L-Town", p=("SSH", 5))
    cim.add("SvPowerFlow", "sv3", Terminal="#L-Town-1", p=120, q=30, profile="SV")
    assert_alike(load(cim), BUS_KV, reference)


def test_switches_and_what_is_out_of_service(cim, load):
    for name, is_open in (("Bay", "false"), ("Spare", "true")):
        cim.add_bus(name, 220)
        cim.add("Breaker", f"to {name}", "East", name, normalOpen="false", open=("SSH", is_open))
    cim.change("A", inService=("SSH", "false"))
    cim.change("D-2", connected=("SSH", "false"))
    cim.change("L-Mill-1", connected=("SSH", "false"))
    cim.add("ACLineSegment", "Planned", "East", inService=("SSH", "false"))
    network = load(cim)
    names = names_of(network)
    assert names.bus("Bay") == names.bus("East")
    assert network.buses.voltage_pu[names.bus("Spare")] == 0
    assert network.live_lines.tolist() == names.lines("BCD")
    assert "open end of D" in network.buses.name[network.lines.to_bus[names.line("D")]]
    assert network.loads.s_mva.tolist() == [120 + 30j]


def test_grids_motors_and_converters(cim, load):
    idle = {"p": ("SSH", 0), "q": ("SSH", 0)}
    level = {"maxInitialSymShCCurrent": 20e3, "maxR1ToX1Ratio": 0.1, "voltageFactor": 1.1}
    cim.add("ExternalNetworkInjection", "Grid", "East", maxZ0ToZ1Ratio=3, **level, **idle)
    cim.add("AsynchronousMachine", "Pump", "Tert", ratedS=5, iaIrRatio=5, p=("SSH", 4))
    cim.add("PowerElectronicsConnection", "Solar", "Town", ratedS=40, p=("SSH", -25))
    cim.add("StaticVarCompensator", "SVC", "Mill", q=("SSH", -12))
    cim.add("WindGeneratingUnit", "Turbines")
    cim.change("G-Plant", GeneratingUnit="#Turbines")
    network = load(cim)
    grid_pu = 1.1 * 100 / (np.sqrt(3) * 220 * 20)
    assert abs(network.machines.z_pu[1:]) == pytest.approx([grid_pu, 100 / 25])
    assert abs(network.machines.y0_pu[1:]) == pytest.approx([1 / (3 * grid_pu), 0])
    assert network.infeeds.rating_mva.tolist() == [40, 200]
    assert network.infeeds.s_mva.real.tolist() == [25, 150]
    assert network.shunts.s_mva == pytest.approx([-20j, -12j])


def test_a_machines_data_are_on_its_own_rating_and_zero_means_missing(cim, load):
    cim.change("G-North", satDirectSubtransX=0, x0=0)
    cim.change("G-Plant", ratedU=21, x2=0.2, earthingStarPointX=1, r0=0)
    machines = load(cim).machines
    scale = (21 / 20) ** 2 / 2
    assert machines.is_assumed.tolist() == [True, False]
    assert machines.z_pu[1].imag == pytest.approx(0.18 * scale)
    assert machines.negative_x_pu[1] == pytest.approx(0.2 * scale)
    assert 1 / machines.y0_pu[1] == pytest.approx(1j * (0.09 * scale + 3 / 4))


@pytest.mark.parametrize("kind", ["Linear", "Symmetrical", "Asymmetrical"])
def test_a_phase_shifter_turns_by_its_step(cim, saved, kind):
    steps = {"stepPhaseShiftIncrement": 2, "voltageStepIncrement": 4, "windingConnectionAngle": 90}
    cim.add(f"PhaseTapChanger{kind}", "Shift", TransformerEnd="#T1-end1", step=3, **steps)
    turn = {"Linear": np.exp(1j * np.radians(6)), "Asymmetrical": 1 + 0.12j}
    turn["Symmetrical"] = (1 + 0.06j) / (1 - 0.06j)
    unshifted = 1.03 * 225 / 220 * 20 / 21
    tap = find_case([saved(cim.documents())]).read().branches[0].tap
    assert tap == pytest.approx(unshifted * turn[kind])


@pytest.mark.parametrize("stores_clocks", [False, True])
def test_a_stored_solution_agrees_with_or_without_the_clocks(cim, load, reference, stores_clocks):
    for (name, kv), voltage in zip(BUS_KV.items(), reference.buses.voltage_pu, strict=False):
        angle = np.angle(voltage, deg=True) + 150 * (kv <= 20 and not stores_clocks)
        state = {"v": abs(voltage) * kv, "angle": angle, "TopologicalNode": f"#tn-{name}"}
        cim.add("SvVoltage", f"sv-{name}", **state, profile="SV")
    network = load(cim)
    assert_alike(network, BUS_KV, reference)
    assert "up to 0.0000 pu" in notes(network)
    assert "and 0.00 degrees" in notes(network)


def test_clocks_that_do_not_add_up_are_warned_of(cim, load):
    cim.add_bus("Works", 110)
    cim.add("ACLineSegment", "E", "Town", "Works", r=1, x=10)
    cim.add("PowerTransformer", "T3", "Mill", "Works")
    for number, kv in ((1, 220), (2, 110)):
        end = {"Terminal": f"#T3-{number}", "endNumber": number, "phaseAngleClock": number - 1}
        cim.add("PowerTransformerEnd", f"e{number}", PowerTransformer="#T3", ratedU=kv, x=9, **end)
    network = load(cim)
    assert "do not add up" in network.warnings[0]
    shifts = dict(zip(network.branches.name, np.angle(network.branches.tap, deg=True), strict=True))
    assert (shifts["Mill-Works"], shifts["Mill-Plant"]) == pytest.approx((0, 150))


def test_a_line_keeps_its_ohms_between_unequal_base_voltages(cim, load, reference):
    cim.change("base-East", nominalVoltage=225)
    assert_alike(load(cim), BUS_KV, reference)
    cim.change("base-East", nominalVoltage=250)
    network = load(cim)
    volts = abs(network.buses.voltage_pu) * network.buses.vn_kv
    assert volts[names_of(network).bus("East")] == pytest.approx(
        220 * abs(reference.buses.voltage_pu[2]), rel=1e-3
    )
    assert "The line C joins two voltage levels" in notes(network)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<rdf:RDF", '<!DOCTYPE r [<!ENTITY a "b">]><rdf:RDF', "DOCTYPE"),
        ("</rdf:RDF>", "<a>" * 16 + "</a>" * 16 + "</rdf:RDF>", "nested over 16 deep"),
        ("</rdf:RDF>", "", "EQ.xml: not valid XML"),
        ("</rdf:RDF>", "<cim:DifferenceModel/></rdf:RDF>", "difference model"),
        ("length>40<", "length>4,0<", "ACLineSegment C has length = '4,0'"),
        ("ACLineSegment", "Other", "no CGMES equipment"),
    ],
)
def test_a_wrong_document_is_named(cim, saved, old, new, message):
    members = cim.documents()
    members["EQ.xml"] = members["EQ.xml"].replace(old, new)
    with pytest.raises(InputError, match=message):
        faultloc.load_network(saved(members))


def test_charging_filed_in_microsiemens_is_refused(cim, load):
    cim.change("C", b0ch=62)
    with pytest.raises(InputError, match="Mill-East have an impossible charging"):
        load(cim)


def test_two_snapshots_are_not_mixed(cim, saved):
    members = cim.documents()
    members["later.xml"] = members["SSH.xml"].replace(">120.0<", ">125.0<")
    with pytest.raises(InputError, match=r"L-Town has another p in .*later\.xml"):
        faultloc.load_network(saved(members))


def test_zips_have_limits(saved, monkeypatch):
    monkeypatch.setattr(documents, "MOST_UNPACKED_MB", 1)
    monkeypatch.setattr(documents, "MOST_MEMBERS", 5)
    half = zipped({"EQ.xml": "<a/>" + " " * 600_000})
    for members, message in (
        ({"a.zip": half, "b.zip": half}, "unpacks to over 1 MB"),
        ({f"{i}.xml": "<a/>" for i in range(6)}, "5 files"),
        ({"b.zip": zipped({"c.zip": zipped({"d.zip": half})})}, "over 3 deep"),
        ({"b.zip": half[:-30]}, "not a whole zip"),
    ):
        with pytest.raises(InputError, match=message):
            faultloc.load_network(saved(members))


@given(st.randoms(use_true_random=False), st.sampled_from(["0", "-1", "", "NaN", "#A", None]))
def test_a_damaged_model_is_read_or_refused(saved, random, value):
    cim = in_cgmes()
    for key in random.sample(sorted(cim.objects), 4):
        if value is None:
            del cim.objects[key]
        else:
            cim.change(
                key, **{random.choice(sorted(cim.objects[key][1].keys() - {"profile"})): value}
            )
    try:
        assert find_case([saved(cim.documents())]).read().buses
    except InputError as error:
        assert "model.zip" in str(error)


def test_no_output_replaces_a_zip_of_the_model(cim, saved, cli):
    model = saved(cim.documents())
    before = model.read_bytes()
    study = write_yaml(model.with_name("study.yaml"), network=".", placement=["Mill-East"])
    status, _, errors = cli("simulate", study, "-o", model)
    assert (status, model.read_bytes()) == (2, before)
    assert "input" in errors


def test_a_changer_with_no_table_takes_no_other_ones(cim, saved):
    before = find_case([saved(cim.documents())]).read().branches[0]
    cim.add("RatioTapChangerTable", "Table")
    point = {"RatioTapChangerTable": "#Table", "step": 12, "ratio": 1.1, "x": 16}
    cim.add("RatioTapChangerTablePoint", "Point", **point)
    assert find_case([saved(cim.documents())]).read().branches[0] == before
    cim.change("Taps", RatioTapChangerTable="#Table")
    after = find_case([saved(cim.documents())]).read().branches[0]
    assert (after.tap / before.tap, after.z_pu / before.z_pu) == pytest.approx((1.1 / 1.03, 1.16))
    cim.change("Point", step=11)
    assert "missing from their table" in find_case([saved(cim.documents())]).read().warnings[0]


@pytest.mark.parametrize("end", [1, 2])
@pytest.mark.parametrize(("step", "factor"), [(0, 1), (3, 1.5)])
def test_a_phase_shifters_own_reactance_overrules_xmin(cim, saved, end, step, factor):
    before = find_case([saved(cim.documents())]).read().branches[0]
    steps = {"lowStep": -3, "highStep": 3, "step": step, "stepPhaseShiftIncrement": 1}
    cim.add("PhaseTapChangerLinear", "P", TransformerEnd=f"#T1-end{end}", xMin=2, xMax=3, **steps)
    after = find_case([saved(cim.documents())]).read().branches[0]
    assert after.z_pu == pytest.approx(factor * before.z_pu)


def test_equipment_that_is_not_read_is_named(cim, load):
    cim.add("PetersenCoil", "Coil", "Town")
    cim.add("PetersenCoil", "Spare", "Town", inService=("SSH", "false"))
    cim.add("ConformLoad", "Lost", p=("SSH", 5))
    cim.add("Terminal", "Lost-1", ConductingEquipment="#Lost")
    unread, adrift = load(cim).warnings
    assert unread.endswith("At PetersenCoil Coil.")
    assert adrift.endswith("At ConformLoad Lost.")


def test_a_grounded_shunt_is_a_ground_source(cim, saved):
    data = {"bPerSection": -1e-3, "b0PerSection": -8e-4, "grounded": "true"}
    cim.add("LinearShuntCompensator", "Reactor", "East", sections=("SSH", 1), **data)
    [ground] = find_case([saved(cim.documents())]).read().grounds
    assert ground.y0_pu == pytest.approx(-8e-4j * 484)


@pytest.mark.parametrize(
    ("system", "scale", "place"), [("EPSG::4326", 1, (50.25, 8.0)), ("EPSG::25832", 10, None)]
)
def test_only_a_route_on_earth_gives_a_place(cim, load, system, scale, place):
    cim.add("CoordinateSystem", "crs", crsUrn=f"urn:ogc:def:crs:{system}")
    drawn = {"Mill station": [(8, 50)], "C": [(8, 51), (8, 50.1), (8, 50)]}  # C runs to the Mill
    for key, points in drawn.items():
        cim.add("Location", f"at {key}", PowerSystemResources=f"#{key}", CoordinateSystem="#crs")
        for i, (x, y) in enumerate(points):
            point = {"sequenceNumber": i, "xPosition": x / scale, "yPosition": y / scale}
            cim.add("PositionPoint", f"{key} {i}", Location=f"#at {key}", **point)
    network = load(cim)
    found = place_on_line(network, names_of(network).line("Mill-East"), 0.25)
    assert found == (pytest.approx(place) if place else None)
