"""What `robust` says of events that are no short circuit, and of what only samples show."""

from dataclasses import replace

import numpy as np
import pytest

from conftest import all_events
from faultloc import Settings, Status, load_network, make_locator
from faultloc.core.readings import Timeline
from faultloc.locate.result import SWITCHING, Cause
from faultloc.locate.robust.locator import RobustLocator
from faultloc.simulate.phasors import simulate_faults
from faultloc.simulate.short_circuit import OperatingPoint
from helpers import line_faults

KINDS = ("line_switching", "generator_trip", "load_step", "capacitor")
OTHERS = {
    "switching": {f"{kind}_share": 0.25 for kind in KINDS},
    "broken": {"broken_conductor_share": 1},
    "fallen": {"fallen_conductor_share": 1},
}


@pytest.fixture(scope="module")
def robust(point):
    return RobustLocator(point.network, point.sensors, Settings())


@pytest.fixture(scope="module")
def others(simulate):
    noise = {"kind": "tve", "percent": 0.2, "applies_to": "phases"}
    path = simulate(
        seed=11,
        placement="paper-voltages",
        faults={"count": 17},
        operating_points={"field": {"draws": 1}},
        conditions={name: {"other_events": each, "noise": noise} for name, each in OTHERS.items()},
    )
    events = all_events(path)
    return {name: events[events.truth.condition == k] for k, name in enumerate(OTHERS)}


def timeline(readings, unsettled=0.0, never_cleared=False):
    every = np.ones(len(readings), bool)
    unsettled = np.full(readings.delta.shape, unsettled)
    return Timeline(unsettled, every & (not never_cleared), every & never_cleared)


@pytest.mark.parametrize("kind", ["broken", "fallen"])
def test_an_open_conductor_names_its_line_and_no_place(robust, others, kind):
    events = others[kind]
    found = robust.solve(events.measured)
    is_open = found.cause == Cause.OPEN_CONDUCTOR
    assert is_open.mean() > 0.6
    assert (found.line == events.truth.line)[is_open].mean() > 0.7
    assert (found.status[is_open] == Status.AMBIGUOUS).all()
    assert np.isnan(found.x[is_open]).all()
    assert (found.x_high - found.x_low)[is_open].min() == 1


def test_switching_is_never_located_and_is_no_fault_if_it_stays(robust, others):
    readings = others["switching"].measured
    assert not (robust.locate(readings).status == Status.LOCATED).any()
    found = robust.solve(readings, timeline(readings, never_cleared=True))
    assert (found.status == Status.NO_FAULT).mean() > 0.85
    assert np.isin(found.cause, SWITCHING).mean() > 0.75


def test_a_fault_that_is_never_cleared_is_still_a_fault(robust, field):
    events = field["field"][:12]
    found = robust.solve(events.measured, timeline(events.measured, never_cleared=True))
    assert (found.line == events.truth.line).all()


def test_an_unsettled_window_widens_the_interval_and_blames_nobody(robust, field):
    events = field["field"][:12]
    rng = np.random.default_rng(0)
    gain = 0.9 + 0.05 * rng.normal(size=events.measured.delta.shape)
    changes = {k: v * gain for k, v in events.measured.columns().items() if k != "pre"}
    readings = replace(events.measured, **changes)
    settled = robust.solve(events.measured)
    found = robust.solve(readings, timeline(readings, unsettled=0.08))
    assert np.median((found.x_high - found.x_low) / (settled.x_high - settled.x_low)) > 1.5
    assert ((found.x_low <= events.truth.x) & (events.truth.x <= found.x_high)).mean() > 0.8
    assert not found.bad_sensors.any()


def test_circuits_that_share_towers_unknown_to_us_keep_the_interval_true(simulate):
    names = ["42-49#1", "49-42#2", "42-41", "42-40", "49-45", "V42", "V49"]
    path = simulate(
        network="ieee118",
        placement=names,
        faults={"lines": ["42-49#1", "42-49#2"], "types": "SLG", "count": 20, "r_fault_ohm": 5},
        conditions={"towers": {"field": {"draws": 2, "mutual_percent": 55}}},
    )
    events = all_events(path)
    said = make_locator("robust", "ieee118", names).locate(events.measured)
    assert (said.line == events.truth.line).mean() >= 0.9
    assert ((said.x_low <= events.truth.x) & (events.truth.x <= said.x_high)).mean() >= 0.85
    assert not said.bad_sensors.any()


def test_a_line_closed_onto_a_fault_is_named_and_not_its_neighbour(robust, point):
    """Closed at bus 16, line 16-17 draws less than a fault at that bus would, and lags more."""
    network = point.network
    line = list(network.lines.name).index("16-17")
    weaker = replace(network.machines, z_pu=1.4 * network.machines.z_pu)
    real = replace(load_network(network, ["16-17"]), machines=weaker)
    opened = OperatingPoint(real, point.sensors, network.terminals)
    at_the_bus = line_faults(list(network.lines.name).index("16-24"), 0.0, 20, "SLG")
    readings = simulate_faults(opened, at_the_bus, negative=True, zero=True)
    changes = {k: v * 0.8 * np.exp(-0.5j) for k, v in readings.columns().items() if k != "pre"}
    found = robust.solve(replace(readings, **changes))
    assert (found.status[0], found.line[0]) == (Status.AMBIGUOUS, line)
    assert found.cause[0] == Cause.CLOSED_ONTO_A_FAULT
