"""One event of a recorded condition: its incident, and what the PMUs or relays write of it."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultloc.core.arrays import Complexes, Ints
from faultloc.core.draws import Draws
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import POSITIVE, SEQUENCES, to_phases
from faultloc.core.truth import Reclose
from faultloc.corrupt.outliers import Scene
from faultloc.generate.drawing import draw_events
from faultloc.generate.grids import grid_state
from faultloc.grid.sensors import Sensors
from faultloc.records.comtrade.write import fitting_step
from faultloc.scenario.conditions import Condition
from faultloc.scenario.plan import Plan
from faultloc.simulate.incidents import simulate_incident
from faultloc.simulate.instruments import Instruments
from faultloc.simulate.recorders import pmu_frames, relay_samples
from faultloc.simulate.recording_plan import Pmus, Relays, by_bus, draw_one
from faultloc.simulate.waveforms import Source
from faultloc.store.recordings import NO_COUNT

Arrays = dict[str, NDArray[Any]]

# Apart from 1 and 2, which `solving` uses, these keep each purpose's random numbers its own.
_INCIDENT, _DEVICES = 3, 4
_STAMP_DECIMALS = 6  # COMTRADE stamps a record to the microsecond


@dataclass(frozen=True)
class _Happened:
    """An event's signals at the sensors that its condition reads, and its true times.

    The relays trigger at `trigger_s` even if nothing starts then.
    """

    source: Source
    trigger_s: float
    start_s: float = np.nan
    cleared_s: float = np.nan
    reclose: Reclose = Reclose.NONE
    reclosed_s: float = np.nan


def record_event(
    plan: Plan, number: int, fault: int, scene: Scene, draws: Draws
) -> tuple[Arrays, Arrays]:
    """The event's row of each array under `/recordings`, and of the truth's times.

    `number` is its condition's, and `draws` and `scene` are its injectors'. A fault has the same
    incident under all conditions whose keys agree, and new instruments in each event.
    """
    keys = plan.conditions[number].recording
    assert keys is not None
    used = np.flatnonzero(plan.header.condition_sensors[number])
    sensors = plan.header.sensors[used]
    nominal_hz = plan.header.network.frequency_hz
    incident_rng = np.random.default_rng([plan.header.seed, _INCIDENT, fault])
    scope = zlib.crc32(draws.scope.encode())
    rng = np.random.default_rng([draws.seed, _DEVICES, scope, draws.start])
    instruments = keys.instruments(sensors, rng)
    vt_lines = np.full(len(plan.header.sensors), -1)
    vt_lines[used] = keys.vt_lines(sensors, rng)
    start_s = keys.recorders.start_s(incident_rng.random())
    if plan.scenario.engine == "emt":
        vt_lines[:] = -1
        happened = _in_emt(plan, number, fault, start_s)
    else:
        happened = _from_phasors(plan, number, fault, start_s, vt_lines, incident_rng, scene, draws)

    if keys.pmus:
        arrays = _frames(keys.pmus, happened, sensors, nominal_hz, instruments, rng)
        unreported = ~np.isin(SEQUENCES, plan.recipes[number].sequences)
        arrays["frames"][..., unreported] = np.nan
        end_s = keys.pmus.length_s
    else:
        assert keys.relays is not None
        arrays = _counts(keys.relays, happened, sensors, nominal_hz, instruments, rng)
        end_s = np.max(arrays["start_s"] - arrays["truth/clock_error_s"]) + keys.relays.length_s
    arrays["truth/is_cvt"] = instruments.cvt_share > 0
    arrays["truth/vt_line"] = vt_lines[used]
    arrays["truth/ct_saturation_a"] = np.where(sensors.is_voltage, np.nan, instruments.saturation_a)
    whole = {name: _among_all(values, used, len(vt_lines)) for name, values in arrays.items()}
    return whole, _times(happened, end_s)


def _from_phasors(
    plan: Plan,
    number: int,
    fault: int,
    start_s: float,
    vt_lines: Ints,
    rng: np.random.Generator,
    scene: Scene,
    draws: Draws,
) -> _Happened:
    condition = plan.conditions[number]
    keys = condition.recording
    assert keys is not None
    nominal_hz = plan.header.network.frequency_hz
    variant = plan.recipes[number].actual
    state = grid_state(plan, variant, fault)
    just_this = range(fault, fault + 1)
    event, second = draw_events(
        plan, variant, state.point, state.outage, state.open_line, just_this
    )
    protection = keys.protection(rng, nominal_hz)
    incident = simulate_incident(state.grid, event, start_s, protection, vt_lines, second)

    frequency_hz = nominal_hz + draw_one(keys.frequency_offset_hz, rng)
    decay_s = draw_one(keys.dc_decay_ms, rng) / 1e3
    true_wave = incident.wave(frequency_hz, decay_s, keys.harmonics_percent / 100)
    used = plan.header.condition_sensors[number]
    phasors = to_phases(_corrupted(condition, incident.sequences[:, used], scene, draws))
    wave = replace(true_wave, phasors=phasors, is_voltage=true_wave.is_voltage[used])
    happened = _Happened(wave, start_s, start_s if incident.changes_s else np.nan)
    if incident.clearing is not None:
        happened = replace(happened, cleared_s=true_wave.completed_s(incident.clearing))
    if incident.reclosing is not None:
        reclosed_s = incident.changes_s[incident.reclosing]
        happened = replace(happened, reclose=protection.reclose, reclosed_s=reclosed_s)
    return happened


def _in_emt(plan: Plan, number: int, fault: int, start_s: float) -> _Happened:
    from faultloc.generate.emt_engine import emt_run
    from faultloc.simulate.emt import Playback

    run = emt_run(plan, plan.recipes[number].actual.model_error, fault)
    used = np.flatnonzero(plan.header.condition_sensors[number])
    nominal_hz = plan.header.network.frequency_hz
    is_voltage = plan.header.sensors.is_voltage[used]
    source = Playback(replace(run, samples=run.samples[used]), start_s, is_voltage, nominal_hz)
    if np.isnan(run.cleared_s):  # it has no fault
        return _Happened(source, start_s)
    return _Happened(source, start_s, start_s, start_s + run.cleared_s - run.inception_s)


def _corrupted(condition: Condition, sequences: Complexes, scene: Scene, draws: Draws) -> Complexes:
    """Every state, (states, sensors, 3), with the errors that the injectors give this event."""
    if not (condition.noise or condition.outliers):
        return sequences
    before = sequences[0]
    states = []
    for state in sequences:
        honest = Readings(before[None, :, POSITIVE], *(state - before).T[:, None])
        read = condition.corrupt(honest, scene, draws)[0]
        # The unbalance from before the event passes through the same instrument as the rest.
        gain = np.divide(read.pre, honest.pre, out=read.pre * 0, where=honest.pre != 0)
        start = before * gain.T
        start[:, POSITIVE] = read.pre[0]
        states.append(start + np.vstack(list(read.columns().values())[1:]).T)
    return np.array(states)


def _frames(
    pmus: Pmus,
    happened: _Happened,
    sensors: Sensors,
    nominal_hz: float,
    instruments: Instruments,
    rng: np.random.Generator,
) -> Arrays:
    is_m_class = by_bus(sensors, rng) < pmus.m_class_share
    is_lost = by_bus(sensors, rng, (pmus.steps,)) < pmus.lost_share
    frames = pmu_frames(
        happened.source, pmus.steps, pmus.frames_hz, nominal_hz, is_m_class, instruments, rng
    )
    frames[is_lost] = np.nan
    return {
        "frames": frames.astype(np.complex64),
        "start_s": np.zeros(len(sensors)),
        "rate_hz": np.full(len(sensors), pmus.frames_hz),
        "truth/is_m_class": is_m_class,
    }


def _counts(
    relays: Relays,
    happened: _Happened,
    sensors: Sensors,
    nominal_hz: float,
    instruments: Instruments,
    rng: np.random.Generator,
) -> Arrays:
    rate_hz = np.round(relays.sample_rate_hz.at(by_bus(sensors, rng)))
    first_s = happened.trigger_s - relays.before_s.at(by_bus(sensors, rng))
    is_free = by_bus(sensors, rng) < relays.free_clock_share
    clock_error_s = np.where(is_free, relays.clock_error_s.at(by_bus(sensors, rng)), 0)
    stamp_s = np.round(first_s + clock_error_s, _STAMP_DECIMALS)
    counts = np.full((relays.steps, len(sensors), 3), NO_COUNT, np.int16)
    resolution = np.zeros(len(sensors), np.float32)
    for bus in np.unique(sensors.bus):
        here = np.flatnonzero(sensors.bus == bus)
        own_hz = rate_hz[here[0]]
        timing = ((stamp_s - clock_error_s)[here[0]], relays.samples_at(own_hz), own_hz, nominal_hz)
        samples = relay_samples(happened.source, here, *timing, instruments, rng)
        for sensor, phases in zip(here, samples, strict=True):
            if np.isfinite(phases).all():
                resolution[sensor] = fitting_step(phases)
                counts[: phases.shape[1], sensor] = np.round(phases.T / resolution[sensor])
    return {
        "counts": counts,
        "resolution": resolution,
        "start_s": stamp_s,
        "rate_hz": rate_hz,
        "truth/clock_error_s": clock_error_s,
    }


def _among_all(values: NDArray[Any], used: Ints, sensors: int) -> NDArray[Any]:
    """With a column for every sensor. That axis is the first, or in a series the second."""
    absent = {"b": False, "i": NO_COUNT if values.ndim > 1 else -1}.get(values.dtype.kind, np.nan)
    if values.ndim == 1:
        whole = np.full(sensors, absent, values.dtype)
        whole[used] = values
    else:
        whole = np.full((len(values), sensors, 3), absent, values.dtype)
        whole[:, used] = values
    return whole


def _times(happened: _Happened, end_s: float) -> Arrays:
    """What comes after the recording has ended is no part of its truth."""
    is_reclosed = happened.reclosed_s < end_s
    return {
        "start_s": np.array(happened.start_s),
        "cleared_s": np.array(happened.cleared_s if happened.cleared_s < end_s else np.nan),
        "reclose": np.array(happened.reclose if is_reclosed else Reclose.NONE),
        "reclosed_s": np.array(happened.reclosed_s if is_reclosed else np.nan),
    }
