"""Run one fault in DPsim's three-phase EMT solver, and sample what the sensors see."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from math import ceil
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfiltfilt

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import InputError, import_extra
from faultloc.core.truth import NO_FAULT, Faults
from faultloc.simulate.emt_circuit import GROUND, SHORT_PU, EmtCircuit, build_circuit
from faultloc.simulate.emt_plan import EmtPlan
from faultloc.simulate.short_circuit import OperatingPoint

_LONGEST_STEP_S = 70e-6
_CYCLES_BEFORE = 3
_CYCLES_AFTER = 1.5
_OPEN_PU = 1e8
_LEAST_FAULT_PU = 1e-6
_CONDUCTANCE = {
    "TPG": np.eye(3),
    "DLG": np.diag([0.0, 1, 1]),
    "LL": np.array([[0.0, 0, 0], [0, 1, -1], [0, -1, 1]]),
    "SLG": np.diag([1.0, 0, 0]),
}


@dataclass(frozen=True)
class Waveforms:
    """`samples` has shape (sensors, 3, times), in A or V. Phasors are cosines at t = 0.

    `cleared_s` is when the last pole opened, or NaN if there was no fault.
    """

    time_s: Floats
    samples: Floats
    inception_s: float
    cleared_s: float


@dataclass(frozen=True)
class Playback:
    """A run whose fault starts at `start_s`. Its first and last cycle's phasors go on for ever."""

    run: Waveforms
    start_s: float
    is_voltage: Bools
    frequency_hz: float

    def sample(self, time_s: Floats, sensors: Ints) -> Floats:
        known_s = self.run.time_s
        known = self.run.samples[sensors]
        run_s = time_s - self.start_s + self.run.inception_s
        samples = CubicSpline(known_s, known, axis=-1)(np.clip(run_s, known_s[0], known_s[-1]))
        for edge_s, outside in (
            (known_s[0], run_s < known_s[0]),
            (known_s[-1], run_s > known_s[-1]),
        ):
            cycle = abs(known_s - edge_s) <= 1 / self.frequency_hz
            parts = known[..., cycle] @ np.linalg.pinv(self._carriers(known_s[cycle]))
            samples[..., outside] = parts @ self._carriers(run_s[outside])
        return samples

    def _carriers(self, time_s: Floats) -> Floats:
        angle = 2 * np.pi * self.frequency_hz * time_s
        return np.array([np.cos(angle), np.sin(angle)])


def run_fault(point: OperatingPoint, fault: Faults, plan: EmtPlan, angle_share: float) -> Waveforms:
    """`fault` has one row. It starts `angle_share` of a cycle after the third cycle."""
    network = point.network
    sensors = point.sensors
    circuit = build_circuit(point, fault.line[0], fault.bus[0], fault.x[0], plan.section_km)
    steps_a_sample = ceil(1 / plan.sample_rate_hz / _LONGEST_STEP_S)
    step_s = 1 / plan.sample_rate_hz / steps_a_sample
    a_cycle = 1 / network.frequency_hz / step_s
    inception = round((_CYCLES_BEFORE + angle_share) * a_cycle)
    parting = inception + round(plan.cycles * a_cycle)
    steps = parting + round(_CYCLES_AFTER * a_cycle)

    model = _Model(circuit, network.frequency_hz)
    if fault.fault_type[0] != NO_FAULT:
        bus = network.lines.from_bus[fault.line[0]] if fault.line[0] >= 0 else fault.bus[0]
        r_pu = max(fault.r_fault_ohm[0] / network.buses.base_ohm[bus], _LEAST_FAULT_PU)
        model.add_fault(_CONDUCTANCE[fault.fault_type[0]] / r_pu)
    watched = sorted(
        {*sensors.bus.tolist(), *(n for ends in circuit.meters.values() for n in ends)}
    )
    waves = model.run(step_s, steps, inception, parting, watched)
    voltage = dict(zip(watched, waves, strict=True))
    values = np.array([voltage[bus] for bus in sensors.bus]) * sensors.is_voltage[:, None, None]
    for sensor, (near, far) in circuit.meters.items():
        values[sensor] = (voltage[near] - voltage[far]) / SHORT_PU
    if not abs(values).max() < 1e6:
        raise InputError(
            f"the EMT run of network {network.name} is unstable, as negative loads or resistances "
            "can make it; use `engine: pandapower`"
        )
    # A recorder's anti-aliasing filter, here without its delay.
    low_pass = butter(2, 0.4 * plan.sample_rate_hz, fs=1 / step_s, output="sos")
    values = sosfiltfilt(low_pass, values, padlen=round(a_cycle)) * sensors.base[:, None, None]
    time_s = np.arange(steps)[::steps_a_sample] * step_s
    cleared_s = np.nan if fault.fault_type[0] == NO_FAULT else model.last_opening * step_s
    return Waveforms(time_s, values[..., ::steps_a_sample], inception * step_s, cleared_s)


@cache
def _dpsim() -> tuple[Any, Any]:
    dpsim = import_extra("dpsimpy", "emt", "`engine: emt`, for Linux or Windows on x86-64,")
    logs = tempfile.TemporaryDirectory(prefix="faultloc-")  # or DPsim makes ./logs
    dpsim.Logger.set_log_dir(logs.name)
    return dpsim, logs


def _balanced(positive: float, zero: float) -> Floats:
    return positive * np.eye(3) + (zero - positive) / 3


class _Model:
    """The circuit in DPsim, whose phasors are line-to-line RMS values."""

    def __init__(self, circuit: EmtCircuit, frequency_hz: float) -> None:
        self._dpsim = _dpsim()[0]
        self._circuit = circuit
        self._frequency_hz = frequency_hz
        emt = self._dpsim.emt
        omega = 2 * np.pi * frequency_hz
        self.nodes = [
            emt.SimNode(f"n{i}", self._dpsim.PhaseType.ABC) for i in range(len(circuit.voltages))
        ]
        for node, voltage in zip(self.nodes, circuit.voltages, strict=True):
            node.set_initial_voltage(np.sqrt(3) * voltage)
        self._parts: list[Any] = []
        for each in circuit.elements:
            kind, values = {
                "R": (emt.ph3.Resistor, (each.positive, each.zero)),
                "L": (emt.ph3.Inductor, (each.positive / omega, each.zero / omega)),
                "C": (emt.ph3.Capacitor, (1 / each.positive / omega, 1 / each.zero / omega)),
            }[each.kind]
            self._add(kind, each.near, each.far, _balanced(*values))
        for node in circuit.sources:
            phases = np.sqrt(3) * circuit.voltages[node] * np.exp(-2j * np.pi / 3 * np.arange(3))
            self._add(emt.ph3.VoltageSource, GROUND, node, phases[:, None], frequency_hz)
        opened = _OPEN_PU * np.eye(3)
        self._poles = [
            (self._add(emt.ph3.Switch, *ends, opened, np.diag(closed), True), ends, phase)
            for ends in circuit.breakers
            for phase, closed in enumerate(np.where(np.eye(3), SHORT_PU, _OPEN_PU))
        ]
        self._fault: Any = None
        self.last_opening = 0  # a step

    def _add(self, kind: Any, near: int, far: int, *parameters: Any) -> Any:
        part = kind(f"p{len(self._parts)}")
        part.set_parameters(*parameters)
        ground = self._dpsim.emt.SimNode.gnd
        part.connect([ground if node == GROUND else self.nodes[node] for node in (near, far)])
        self._parts.append(part)
        return part

    def add_fault(self, conductance: Floats) -> None:
        closed = np.linalg.inv(conductance + np.eye(3) * 1e-6)
        switch = self._dpsim.emt.ph3.Switch
        node = self._circuit.fault_node
        self._fault = self._add(switch, node, GROUND, _OPEN_PU * np.eye(3), closed, False)

    def run(
        self, step_s: float, steps: int, inception: int, parting: int, nodes: list[int]
    ) -> Floats:
        """The voltages of `nodes`, of shape (nodes, 3, steps).

        From step `parting`, each breaker pole opens at its next current zero.
        """
        dpsim = self._dpsim
        simulation = dpsim.Simulation("fault")
        simulation.set_system(dpsim.SystemTopology(self._frequency_hz, self.nodes, self._parts))
        simulation.set_domain(dpsim.Domain.EMT)
        simulation.set_time_step(step_s)
        simulation.set_final_time(2 * steps * step_s)
        simulation.do_system_matrix_recomputation(True)  # or it factorises every switch state
        with _no_standard_error():
            simulation.start()
        values = np.zeros((steps, len(nodes), 3))
        probes = [self.nodes[n].attr("v") for n in nodes]
        drops = dict.fromkeys(self._poles, 0.0)
        self.last_opening = parting
        for step in range(1, steps):
            if step == inception and self._fault:
                self._fault.close()
            if step == parting and self._fault and not self._poles:
                self._fault.open()
            simulation.next()
            values[step] = [probe.get()[:, 0] for probe in probes]
            for (pole, ends, phase), before in list(drops.items()) if step >= parting else ():
                near, far = (self.nodes[end].attr("v").get()[phase, 0] for end in ends)
                drops[pole, ends, phase] = near - far
                if (near - far) * before < 0:
                    pole.open()
                    self.last_opening = step
                    del drops[pole, ends, phase]
        simulation.stop()
        values[0] = 2 * values[1] - values[2]
        return values.transpose(1, 2, 0)


@contextmanager
def _no_standard_error() -> Iterator[None]:
    """DPsim announces its solver there, whatever the log level."""
    sys.stderr.flush()
    kept = os.dup(2)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    os.close(nowhere)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
