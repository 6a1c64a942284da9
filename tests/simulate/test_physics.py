"""The simulator against independent solvers and identities."""

import numpy as np
import opendssdirect as dss
import pytest

import peers
from faultloc.core.truth import FAULT_TYPES, Faults
from faultloc.grid.long_line import end_share, position
from faultloc.grid.sensors import find_sensors
from faultloc.grid.signatures import LineSignatures
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
from helpers import line_faults, worst_error

OHM, TURN = 345**2 / 100, np.exp(2j * np.pi / 3 * np.arange(3))


def test_ieee39_has_the_documented_lines(ieee39):
    km = dict(zip(ieee39.lines.name, ieee39.lines.length_km, strict=True))
    assert len(km) == 34
    assert "23-36" not in km
    assert (km["4-5"], km["26-29"]) == pytest.approx((50.78, 247.97), abs=0.005)


@pytest.mark.parametrize(
    ("line", "x", "r_ohm"), [(6, 0.3, 0.1), (8, 0.9, 100), (1, 0.01, 5), (32, 0.5, 0.01)]
)
def test_closed_form_equals_splitting_the_line(point, paper, line, x, r_ohm):
    pre, delta = peers.split_and_solve(paper, line, x, r_ohm)
    ours = simulate_faults(point, line_faults(line, x, r_ohm))
    assert worst_error(ours.pre[0, :12], pre) < 1e-8
    assert worst_error(ours.delta[0, :12], delta) < 1e-8


def _dss_line(name, near, far, z, y, z0, y0):
    """The exact pi of each sequence. Its conductance is a reactor, since lines have none."""
    series, shunt = [], []
    for z_ohm, y_s in ((z * OHM, y / OHM), (z0 * OHM, y0 / OHM)):
        gamma, surge = np.sqrt(z_ohm * y_s), np.sqrt(z_ohm / y_s)
        series.append(surge * np.sinh(gamma))
        shunt.append(np.tanh(gamma / 2) / surge)
    yield _dss_impedance(name, near, far, *series)
    for end in (near, far):
        yield _dss_impedance(f"{name}_{end}", end, f"{end}.0.0.0", 1 / shunt[0], 1 / shunt[1])


def _dss_impedance(name, near, far, z1, z0):
    pair = "[{0.real:.16g},{0.imag:.16g}]".format
    sequences = f"z1={pair(z1)} z2={pair(z1)} z0={pair(z0)}"
    return f"new reactor.{name} bus1={near} bus2={far} phases=3 {sequences}"


def _opendss(network, sensors, line, x, fault):
    """Phase currents and voltages at the sensors. Transformers have real windings."""
    lines, voltage = network.lines, network.buses.voltage_pu
    commands = ["clear", "set defaultbasefrequency=60", "new circuit.c bus1=nowhere basekv=345"]
    for k in range(len(lines)):
        near, far = f"b{lines.from_bus[k]}", f"b{lines.to_bus[k]}"
        parts = (
            [(f"l{k}", near, far, 1)]
            if k != line
            else [("near", near, "f", x), ("far", "f", far, 1 - x)]
        )
        for name, a, b, share in parts:
            totals = (
                share * each[k] for each in (lines.z_pu, lines.y_pu, lines.z0_pu, lines.y0_pu)
            )
            commands += _dss_line(name, a, b, *totals)
    turned = {}
    for k, (near, far, z, tap) in enumerate(
        zip(
            *(getattr(network.branches, key) for key in ("from_bus", "to_bus", "z_pu", "tap")),
            strict=True,
        )
    ):
        step_up = far >= 29
        turned[far] = -30 * step_up  # a delta winding lags
        commands.append(
            f"new transformer.t{k} phases=3 windings=2 buses=[b{near} b{far}] "
            f"conns=[wye {'delta' if step_up else 'wye'}] "
            f"kvs=[{345 * tap.real} 345] kvas=[1e5 1e5] xhl={100 * z.imag} "
            f"%loadloss={100 * z.real} %imag=0 %noloadloss=0 ppm=0"
        )
    for k, (bus, s_mva) in enumerate(zip(network.loads.bus, network.loads.s_mva, strict=True)):
        z = abs(345 * voltage[bus]) ** 2 / s_mva.conjugate()
        commands.append(_dss_impedance(f"load{k}", f"b{bus}", f"star{k}.1.1.1", z, z))
    injected = LineSignatures(network, sensors).circuit.admittance @ voltage
    for k, (bus, z) in enumerate(zip(network.machines.bus, network.machines.z_pu, strict=True)):
        emf, pair = injected[bus] * z, f"[{z.real * OHM},{z.imag * OHM}]"
        commands.append(
            f"new vsource.g{k} bus1=b{bus} basekv=345 pu={abs(emf)} "
            f"angle={np.angle(emf, deg=True) + turned.get(bus, 0)} z1={pair} z0={pair}"
        )
    for command in [*commands, *fault, "set tolerance=1e-12", "solve mode=direct"]:
        dss.Text.Command(command)
    readings = []
    for bus, metered, at_to_bus in zip(sensors.bus, sensors.line, sensors.at_to_bus, strict=True):
        if metered < 0:
            dss.Circuit.SetActiveBus(f"b{bus}")
            readings.append(np.array(dss.Bus.Voltages()).view(complex))
            continue
        name, total = ("far" if at_to_bus else "near") if metered == line else f"l{metered}", 0
        for element, terminal in ((name, int(at_to_bus)), (f"{name}_b{bus}", 0)):
            dss.Circuit.SetActiveElement(f"reactor.{element}")
            total += np.array(dss.CktElement.Currents()).view(complex)[3 * terminal :][:3]
        readings.append(total)
    return np.array(readings)


@pytest.mark.parametrize("kind", FAULT_TYPES)
@pytest.mark.parametrize(("line", "x", "r_ohm"), [(6, 0.3, 0.5), (33, 0.8, 60)])
def test_all_fault_types_equal_opendss(point, kind, line, x, r_ohm):
    ends = {
        "TPG": ["f.1 f.0", "f.2 f.0", "f.3 f.0"],
        "DLG": ["f.2 f.0", "f.3 f.0"],
        "LL": ["f.2 f.3"],
        "SLG": ["f.1 f.0"],
    }
    fault = [
        "new fault.f{} phases=1 bus1={} bus2={} r={}".format(k, *pair.split(), r_ohm)
        for k, pair in enumerate(ends[kind])
    ]
    before, during = (_opendss(point.network, point.sensors, line, x, each) for each in ([], fault))
    ours, base = (
        simulate_faults(point, line_faults(line, x, r_ohm, kind), negative=True),
        point.sensors.base,
    )
    assert worst_error(ours.pre[0] / base, before @ TURN / 3 / base) < 1e-5
    assert worst_error(ours.delta[0] / base, (during - before) @ TURN / 3 / base) < 1e-5
    assert abs(ours.negative[0] - during @ TURN.conj() / 3).max() < 1e-5 * abs(ours.delta).max()


def test_a_bus_fault_is_the_limit_of_a_line_fault(point):
    at_bus = Faults(
        np.array([-1]), np.array([3]), np.array([np.nan]), np.array([2.0]), np.array(["SLG"])
    )
    assert (
        worst_error(
            simulate_faults(point, at_bus).delta,
            simulate_faults(point, line_faults(6, 0, 2, "SLG")).delta,
        )
        < 1e-12
    )


def test_currents_into_a_healthy_junction_sum_to_zero(ieee39):
    sensors = find_sensors(ieee39, ["5-4", "5-6", "5-8"])  # bus 5 has no load
    readings = simulate_faults(
        OperatingPoint(ieee39, sensors, ieee39.terminals), line_faults(np.arange(34), 0.4, 3, "DLG")
    )
    assert abs(readings.delta.sum(axis=1)).max() < 1e-9 * abs(readings.delta).max()


@pytest.mark.parametrize("gamma", [0j, 0.01 + 0.3j])
def test_equation_9_inverts_equation_4(gamma):
    x, gamma = np.linspace(0, 1, 11), np.full(11, gamma)
    assert position(gamma, end_share(gamma, 1 - x), end_share(gamma, x)) == pytest.approx(
        x, abs=1e-9
    )
