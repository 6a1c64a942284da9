"""The coupled solver against pandapower, a phase-domain solve in OpenDSS, and closed forms."""

from dataclasses import replace

import numpy as np
import opendssdirect as dss
import pytest
import yaml

import faultloc
from faultloc.core.truth import FAULT_TYPES, Disturbances, Faults, Switching
from faultloc.grid.network import Couplings, Inverters
from faultloc.grid.power_flow import solve
from faultloc.grid.sensors import find_sensors
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
from helpers import line_faults, worst_error

A = np.exp(2j * np.pi / 3)
PHASES = np.array([[1, 1, 1], [A**2, A, 1], [A, A**2, 1]])
OHM, SECTIONS = 345**2 / 100, 40
# Two circuits join 1 and 2, in opposite directions. 3-4 is YNyn with a tap, and 3-5 is YNd.
CASE = (
    """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 345 1 1.1 0.9; 2 1 300 80 0 0 1 1 0 345 1 1.1 0.9;
  3 1 0 0 0 0 1 1 0 345 1 1.1 0.9; 4 2 150 40 0 0 1 1 0 345 1 1.1 0.9;
  5 2 0 0 0 0 1 1 0 345 1 1.1 0.9];
mpc.gen = [1 0 0 999 -999 1.02 900 1 999 0; 4 50 0 999 -999 1.0 300 1 999 0;
  5 200 0 999 -999 1.01 400 1 999 0];
mpc.branch = [1 2 0.003 0.04 0.6 0 0 0 0 0 1 -360 360; 2 1 0.004 0.045 0.5 0 0 0 0 0 1 -360 360;
  2 3 0.002 0.02 0.3 0 0 0 0 0 1 -360 360; 3 4 0.001 0.03 0 0 0 0 1.04 0 1 -360 360;
  3 5 0.001 0.02 0 0 0 0 1.02 0 1 -360 360];
""".replace("; ", ";\n")
    .replace("= [", "= [\n")
    .replace("];", ";\n];")
)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    (folder / "small.m").write_text(CASE)
    (folder / "small.yaml").write_text(yaml.safe_dump({"case": "small.m"}))
    network = faultloc.load_network(folder / "small.yaml")
    branches = replace(
        network.branches,
        y0_series_pu=np.array([1, 0]) / network.branches.z_pu,
        y0_from_pu=np.array([0, 1]) / network.branches.z_pu,
    )
    return replace(network, branches=branches)


@pytest.fixture(scope="module")
def sensors(plain):
    return find_sensors(plain, [*plain.lines.name, *plain.lines.reverse_name, "V1", "V2", "V4"])


@pytest.fixture(scope="module")
def coupled(plain):
    asymmetry = np.array([-0.004, 0.003 * np.exp(1j), -0.002 * A])
    return replace(
        plain,
        lines=replace(plain.lines, asymmetry_pu=asymmetry),
        couplings=Couplings(np.array([0]), np.array([1]), np.array([-0.006 - 0.06j])),
        machines=replace(plain.machines, negative_x_pu=plain.machines.z_pu.imag * 1.3),
    )


def _in_phases(positive, zero):
    return positive * np.eye(3) + (zero - positive) / 3


def _line_matrices(lines, k):
    z = _in_phases(lines.z_pu[k], lines.z0_pu[k])
    for turns, (i, j) in enumerate([(1, 2), (2, 0), (0, 1)]):
        z[i, j] = z[j, i] = z[i, j] + 1j * (lines.asymmetry_pu[k] * A**turns).real
    return z * OHM, _in_phases(lines.y_pu[k], lines.y0_pu[k]) / OHM


def _dss_sections(name, start, end, z, y):
    """A line as many short pis. Conductor c at the end of section s is node `{name}{s}.c`."""

    def matrix(values):
        rows = (" ".join(f"{v:.16g}" for v in row[: i + 1]) for i, row in enumerate(values))
        return f"[{' | '.join(rows)}]"

    z, c_nf = z / SECTIONS, y.imag / SECTIONS / (120 * np.pi) * 1e9
    inner = "".join(f".{c + 1}" for c in range(len(z)))
    ends = ".1.2.3" * (len(z) // 3)
    nodes = [start + ends, *(f"{name}{s}{inner}" for s in range(1, SECTIONS)), end + ends]
    return [
        f"new line.{name}{s} phases={len(z)} bus1={nodes[s]} bus2={nodes[s + 1]} length=1 "
        f"rmatrix={matrix(z.real)} xmatrix={matrix(z.imag)} cmatrix={matrix(c_nf)}"
        for s in range(SECTIONS)
    ]


def _opendss(network, faults, split=(None, 0), edits=()):
    """Sequence readings of `sensors`. A transformer is `split` by a series reactor to node f."""
    pair = "[{0.real:.16g},{0.imag:.16g}]".format
    (za, ya), (zb, yb), third = (_line_matrices(network.lines, k) for k in range(3))
    mutual = np.full((3, 3), -network.couplings.z0_pu[0] * OHM / 3)
    double = np.block([[za, mutual], [mutual, zb]]), np.block([[ya, 0 * ya], [0 * ya, yb]])
    commands = ["clear", "set defaultbasefrequency=60", "new circuit.c bus1=nowhere basekv=345"]
    commands += _dss_sections("d", "b0", "b1", *double) + _dss_sections("s", "b1", "b2", *third)
    voltage, injected = network.buses.voltage_pu, np.zeros(5, complex)
    for k, (z, tap) in enumerate(
        zip(network.branches.z_pu, network.branches.tap.real, strict=True)
    ):
        near, share = "b2", 1
        if k == split[0]:
            near, share, ohms = "f", 1 - split[1], pair(split[1] * z * OHM * tap**2)
            commands.append(f"new reactor.r bus1=b2 bus2=f phases=3 z1={ohms} z2={ohms} z0={ohms}")
        commands.append(
            f"new transformer.t{k} phases=3 windings=2 buses=[{near} b{3 + k}] "
            f"conns=[wye {('wye', 'delta')[k]}] kvs=[{345 * tap} 345] kvas=[1e5 1e5] "
            f"xhl={100 * share * z.imag} %loadloss={100 * share * z.real} ppm=0"
        )
        injected[3 + k] = (voltage[3 + k] - voltage[2] / tap) / z
    for k in (0, 1):
        gamma = np.sqrt(network.lines.z_pu[k] * network.lines.y_pu[k])
        series = network.lines.z_pu[k] * np.sinh(gamma) / gamma
        injected[0] += (np.cosh(gamma) * voltage[0] - voltage[1]) / series
    for bus, s_mva in zip(network.loads.bus, network.loads.s_mva, strict=True):
        injected[bus] += np.conj(s_mva / 100 / voltage[bus])
        z = pair(abs(345 * voltage[bus]) ** 2 / s_mva.conjugate())
        commands.append(f"new reactor.l{bus} bus1=b{bus} bus2=n{bus}.1.1.1 z1={z} z2={z} z0={z}")
    machines = network.machines
    for bus, z, x2 in zip(machines.bus, machines.z_pu, machines.negative_x_pu, strict=True):
        emf = voltage[bus] + z * injected[bus]
        commands.append(
            f"new vsource.g{bus} bus1=b{bus} basekv=345 pu={abs(emf)} "
            f"angle={np.angle(emf, deg=True) - 30 * (bus == 4)} "
            f"z1={pair(z * OHM)} z0={pair(z * OHM)} z2={pair((z.real + 1j * x2) * OHM)}"
        )
    for k, (ends, r_ohm) in enumerate(faults):
        commands.append(
            "new fault.f{} phases=1 bus1={} bus2={} r={}".format(k, *ends.split(), r_ohm)
        )
    for command in [*commands, *edits, "set tolerance=1e-12", "solve mode=direct"]:
        dss.Text.Command(command)

    def current(section, first):
        dss.Circuit.SetActiveElement(f"line.{section}")
        return np.array(dss.CktElement.Currents()).view(complex)[first : first + 3]

    last = SECTIONS - 1
    meters = [("d0", 0), (f"d{last}", 9), ("s0", 0), (f"d{last}", 6), ("d0", 3), (f"s{last}", 3)]
    readings = [current(*meter) for meter in meters]
    for bus in (0, 1, 3):
        dss.Circuit.SetActiveBus(f"b{bus}")
        readings.append(np.array(dss.Bus.Voltages()).view(complex)[:3])
    return np.linalg.solve(PHASES, np.transpose(readings))


def _fault(kind, phase, x, r_ohm, line=-1, transformer=-1):
    columns = (np.array([value]) for value in (line, -1, x, r_ohm, kind))
    return Faults(*columns, transformer=np.array([transformer]), phase=np.array([phase]))


@pytest.mark.parametrize(
    ("faults", "paths"),
    [
        ([_fault("SLG", 1, 0.3, 2, line=0)], ["d12.2 d12.0"]),
        ([_fault("DLG", 2, 0.2, 2, line=1)], ["d32.4 d32.0", "d32.5 d32.0"]),
        ([_fault("LL", 1, 0.75, 2, line=2)], ["s30.3 s30.1"]),
        ([_fault("TPG", 0, 0.5, 2, line=2)], ["s20.1 s20.0", "s20.2 s20.0", "s20.3 s20.0"]),
        (
            [_fault("SLG", 0, 0.3, 2, line=0), _fault("SLG", 2, 0.4, 2, line=1)],
            ["d12.1 d12.0", "d24.6 d24.0"],
        ),
        (
            [_fault("LL", 0, 0.1, 2, line=0), _fault("SLG", 0, 0.5, 2, line=2)],
            ["d4.2 d4.3", "s20.1 s20.0"],
        ),
        ([_fault("SLG", 1, 0.3, 2, transformer=0)], ["f.2 f.0"]),
        ([_fault("DLG", 0, 0.6, 2, transformer=1)], ["f.2 f.0", "f.3 f.0"]),
    ],
)
def test_untransposed_coupled_and_transformer_faults_equal_opendss(coupled, sensors, faults, paths):
    split = (faults[0].transformer[0], faults[0].x[0])
    before = _opendss(coupled, [], split) / sensors.base
    change = _opendss(coupled, [(ends, 2) for ends in paths], split) / sensors.base - before
    ours = CoupledGrid(coupled, sensors).simulate(*faults)
    assert worst_error(ours.pre[0] / sensors.base, before[0]) < 1e-5
    assert (
        worst_error(np.vstack([ours.delta, ours.negative, ours.zero]) / sensors.base, change) < 1e-5
    )


def _event(kind="none", phase=0, x=np.nan, line=-1, **more):
    labels = {"open_line": -1, "second_line": -1, "second_x": np.nan} | more
    fault = _fault(kind, phase, x, 30, line)
    return Disturbances(**fault.columns(), **{k: np.array([v]) for k, v in labels.items()})


def _shunt(bus, z_ohm):
    z = f"[{z_ohm.real:.16g},{z_ohm.imag:.16g}]"
    return f"new reactor.more bus1=b{bus} bus2=star.1.1.1 z1={z} z2={z} z0={z}"


@pytest.mark.parametrize(
    ("event", "paths", "edits"),
    [
        (_event("OPEN", 1, 0.25, 2), [], ["line.s10.bus1=s10.1.9.3"]),
        (_event("OPEN", 0, 0.3, 0), [], ["line.d12.bus1=d12.9.2.3.4.5.6"]),
        (_event("DOWN", 2, 0.5, 2, fallen_side=0), ["s20.3 s20.0"], ["line.s20.bus1=s20.1.2.9"]),
        (_event("DOWN", 2, 0.5, 2, fallen_side=1), ["s20.9 s20.0"], ["line.s20.bus1=s20.1.2.9"]),
        # The second circuit runs against its corridor.
        (
            _event("DOWN", 1, 0.2, 1, fallen_side=0),
            ["d32.9 d32.0"],
            ["line.d32.bus1=d32.1.2.3.4.9.6"],
        ),
        (
            _event(switching=Switching.LINE, switched_line=0),
            [],
            ["line.d0.bus1=b0.7.8.9.1.2.3", "line.d39.bus2=b1.7.8.9.1.2.3"],
        ),
    ],
)
def test_broken_conductors_and_an_opened_line_equal_opendss(coupled, sensors, event, paths, edits):
    before = _opendss(coupled, [])
    change = _opendss(coupled, [(ends, 30) for ends in paths], edits=edits) - before
    ours = CoupledGrid(coupled, sensors).simulate(event)
    ours = np.vstack([ours.delta, ours.negative, ours.zero])
    assert worst_error(ours / sensors.base, change / sensors.base) < 1e-4


def test_switching_at_a_bus_equals_opendss(coupled, sensors):
    grid = CoupledGrid(coupled, sensors)
    before = _opendss(coupled, [])

    def change(kind, bus, percent):
        event = _event(switching=kind, switched_bus=bus, switched_percent=percent)
        return grid.simulate(event).delta[0] / sensors.base

    load_ohm = abs(345 * coupled.buses.voltage_pu[1]) ** 2 / (300 - 80j)
    for ours, edit in (
        (change(Switching.LOAD_STEP, 1, 50), _shunt(1, 2 * load_ohm)),
        (change(Switching.GENERATOR_TRIP, 3, 100), "vsource.g3.enabled=no"),
    ):
        theirs = (_opendss(coupled, [], edits=[edit]) - before)[0] / sensors.base
        assert worst_error(ours, theirs) < 1e-3
    voltage = before[0, 7] / sensors.base[7]
    risen = voltage + change(Switching.CAPACITOR, 1, 3)[7]
    assert abs(risen / voltage) == pytest.approx(1.03, abs=0.002)


def test_with_every_effect_off_it_equals_pandapower(point, plain, sensors):
    shifted = solve(replace(plain, branches=replace(plain.branches, tap=np.array([1.04, A**0.25]))))
    for solved in (point, OperatingPoint(shifted, sensors, shifted.terminals)):
        count, base = len(solved.network.lines), solved.sensors.base
        x, kinds = np.linspace(0, 1, 4 * count), np.repeat(FAULT_TYPES, count)
        faults = line_faults(np.arange(4 * count) % count, x, 20 * x, kinds)
        faults.line[::5], faults.bus[::5] = -1, 2
        theirs = simulate_faults(solved, faults, negative=True, zero=True)
        ours = CoupledGrid(solved.network, solved.sensors).simulate(faults)
        for name, expected in theirs.columns().items():
            assert worst_error(getattr(ours, name) / base, expected / base) < 1e-9


def test_a_fault_at_a_phase_shifters_end_is_one_at_its_bus(plain, sensors):
    shifted = solve(replace(plain, branches=replace(plain.branches, tap=np.array([A**0.1, 1]))))
    grid = CoupledGrid(shifted, sensors)
    for x, bus in ((0.0, 2), (1.0, 3)):
        inside = _fault("TPG", 0, x, 3, transformer=0)
        at_bus = replace(inside, bus=np.array([bus]), transformer=None)
        assert worst_error(grid.simulate(inside).delta, grid.simulate(at_bus).delta) < 1e-9


def _at_bus_2(network, fault, **more):
    """Its voltage and the current that it takes from its lines: before, and each change."""
    names = [network.lines.reverse_name[0], *network.lines.name[1:], "V2"]
    sensors = find_sensors(network, names)
    readings = CoupledGrid(network, sensors, **more).simulate(fault)
    pu = np.vstack(list(readings.columns().values())) / sensors.base
    return pu[:, 3], -pu[:, :3].sum(axis=1)


def test_motors_are_their_locked_rotor_in_the_negative_sequence(plain):
    motors = replace(plain, loads=replace(plain.loads, motor_share=np.array([0.4, 0])))
    voltage, current = _at_bus_2(motors, _fault("SLG", 0, 0.5, 5, line=2))
    static = (3 - 0.8j) / abs(voltage[0]) ** 2
    locked = abs(3 - 0.8j) / (0.35 * np.exp(1j * np.radians(80)))
    expected = [static, 0.8 * static + 0.2 * locked, 0.6 * static + 0.4 * locked, 0]
    assert current / voltage == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("r_ohm", "holds"), [(60, True), (1, False)])
def test_a_load_holds_its_current_until_the_voltage_collapses(plain, r_ohm, holds):
    fault = _fault("TPG", 0, 0.5, r_ohm, line=2)
    voltage, current = _at_bus_2(plain, fault, constant_current_share=1.0)
    remaining = voltage[:2].sum() / voltage[0]
    assert (abs(remaining) > 0.7) == holds
    expected = remaining / (abs(remaining) if holds else 0.7)
    assert current[:2].sum() / current[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("vm_pu", [np.nan, 1.0])
@pytest.mark.parametrize(("kind", "r_ohm", "limited"), [("SLG", 150, False), ("LL", 1, True)])
def test_an_inverter_follows_its_control_law(plain, vm_pu, kind, r_ohm, limited):
    values = (1, 200 + 30j, vm_pu, 400.0, 2.0, 1.5, 1.1)
    plant = Inverters(*(np.array([value]) for value in values))
    network = solve(replace(plain, infeeds=plant, loads=plain.loads[1:]))
    voltage, current = _at_bus_2(network, _fault(kind, 0, 0.5, r_ohm, line=2))
    during = voltage[:2].sum()
    before, output = (
        np.conj(-i / 4) * v / abs(v)
        for v, i in ((voltage[0], current[0]), (during, sum(current[:2])))
    )
    negative = -current[2] / 4
    if limited:
        assert abs(output) + abs(negative) == pytest.approx(1.1)
    else:
        assert output - before == pytest.approx(2j * (abs(voltage[0]) - abs(during)), abs=1e-6)
        assert negative == pytest.approx(1.5j * voltage[2], abs=1e-6)
