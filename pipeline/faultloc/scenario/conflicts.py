"""Keys that are each valid, but do not fit one another or the network."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from faultloc.core.arrays import Bools
from faultloc.core.errors import InputError, raise_all
from faultloc.core.symmetrical import SEQUENCES
from faultloc.core.truth import Switching
from faultloc.corrupt.outliers import CtSaturation
from faultloc.files.schema import YamlFile
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.methods import check_sensors
from faultloc.scenario.keys import Scenario
from faultloc.scenario.plan import Plan
from faultloc.simulate.other_events import switchable_buses
from faultloc.store.header import Header

_PHASOR_ENGINE_KEYS = {
    *("clearing_cycles", "second_end_cycles", "reclose_share", "failed_reclose_share"),
    *("dead_time_s", "frequency_offset_hz", "dc_decay_ms", "harmonics_percent"),
    "line_side_vt_share",
}


def condition_sensors(file: YamlFile, network: Network, sensors: Sensors) -> Bools:
    """(conditions, sensors): what each condition reads. It must be enough for its outliers."""
    rows = []
    problems = []
    for name, condition in file.validate(Scenario).conditions.items():
        with file.blaming("conditions", name, "sensors"):
            rows.append(condition.used_sensors(network, sensors))
        for i, outlier in enumerate(condition.outliers):
            if (outlier.count or 0) > (
                most := outlier.eligible(sensors.is_voltage[rows[-1]]).sum()
            ):
                problems.append(
                    f"{file.place('conditions', name, 'outliers', i, 'count')}: {outlier.count} is "
                    f"more than the {most} readings that this kind can affect; lower it"
                )
    raise_all(problems)
    return np.array(rows)


def conflicts(plan: Plan, file: YamlFile) -> Iterator[str]:
    for check in (_methods, _engine, _fault_sites, _switched_sites, _recordings, _splits):
        yield from dict.fromkeys(check(plan, file))


def _methods(plan: Plan, file: YamlFile) -> Iterator[str]:
    for i, method in enumerate(plan.scenario.methods):
        try:
            check_method(method, plan.header)
        except InputError as error:
            yield f"{file.place('methods', i)}: {error}"


def check_method(method: str, header: Header) -> None:
    check_sensors(method, header.sensors)
    for name, used in zip(header.conditions, header.condition_sensors, strict=True):
        try:
            check_sensors(method, header.sensors[used])
        except InputError as error:
            raise InputError(f"under the condition '{name}', {error}") from error


def _engine(plan: Plan, file: YamlFile) -> Iterator[str]:
    scenario = plan.scenario
    if scenario.engine != "emt" and "emt" in scenario.model_fields_set:
        yield f"{file.place('emt')}: these settings need `engine: emt`; add it or remove them"
    if scenario.engine == "emt" and any(plan.is_coupled(variant) for variant in plan.variants):
        yield (
            f"{file.place('engine')}: the EMT engine has no `field`, no `other_events`, no "
            "transformer faults, and none of a network's asymmetry, couplings, motors, X2 or "
            "inverter gains; remove those, or this key"
        )


def _fault_sites(plan: Plan, file: YamlFile) -> Iterator[str]:
    key = "transformer_fault_share"
    faults = plan.scenario.faults
    points = plan.scenario.operating_points
    holders = {("faults",): faults, ("operating_points", "field"): points.field} | {
        ("conditions", name, "field"): each.field for name, each in plan.scenario.conditions.items()
    }
    for keys, holder in holders.items():
        share = getattr(holder, key, None) or 0
        if share and not len(plan.transformers):
            yield f"{file.place(*keys, key)}: the network has no transformer; remove this key"
        if share + faults.bus_fault_share + faults.no_fault_share > 1 + 1e-9:
            yield (
                f"{file.place(*keys, key)}: with bus_fault_share and no_fault_share, this makes "
                "more than 1; lower one"
            )
        if getattr(holder, "second_fault_share", 0) and len(plan.fault_lines) < 2:
            yield (
                f"{file.place(*keys, 'second_fault_share')}: the second fault is on another of "
                "`faults.lines`; list two or more"
            )


def _switched_sites(plan: Plan, file: YamlFile) -> Iterator[str]:
    buses = switchable_buses(plan.header.network)
    needs = {
        "generator_trip_share": (Switching.GENERATOR_TRIP, "machines at one bus only"),
        "load_step_share": (Switching.LOAD_STEP, "no load"),
    }
    for name, condition in plan.scenario.conditions.items():
        for key, (kind, lack) in needs.items():
            if getattr(condition.other_events, key, 0) and not len(buses[kind]):
                place = file.place("conditions", name, "other_events", key)
                yield f"{place}: the network has {lack}; remove this key"


def _recordings(plan: Plan, file: YamlFile) -> Iterator[str]:
    for name, condition in plan.scenario.conditions.items():
        if (recording := condition.recording) is None:
            continue
        place = partial(file.place, "conditions", name)
        if recording.relays and len(condition.sequences or SEQUENCES) < len(SEQUENCES):
            yield f"{place('sequences')}: relays record all three phases; remove this key"
        for i, outlier in enumerate(condition.outliers):
            if isinstance(outlier, CtSaturation):
                yield (
                    f"{place('outliers', i)}: in a recording, a CT saturates by its current; "
                    "remove this outlier, and lower `recording.ct_saturation_ka` instead"
                )
        if plan.scenario.engine != "emt":
            continue
        if condition.noise or condition.outliers:
            yield (
                f"{place('recording')}: injectors act on phasors, and so cannot act on what the "
                "EMT engine records; remove this condition's `noise` and `outliers`"
            )
        for key in sorted(recording.model_fields_set & _PHASOR_ENGINE_KEYS):
            yield (
                f"{place('recording', key)}: the EMT engine makes its own waveforms, and clears "
                "after `emt.cycles` with no reclose; remove this key"
            )


def _splits(plan: Plan, file: YamlFile) -> Iterator[str]:
    splits = plan.scenario.splits
    if not splits:
        return
    asked = np.array([splits.train, splits.validation, splits.test]) > 0
    fields = [variant.field for variant in plan.variants]
    differ = plan.scenario.operating_points.never_repeats or all(
        field and field.never_repeats for field in fields
    )
    if (plan.split_sizes < asked).any() or not differ:
        yield (
            f"{file.place('splits')}: splits share no operating point, so each needs its own; "
            "give `operating_points` a `count` of 3 or more and a spread, a drawn level or a "
            "`field`, and ask for at least as many faults"
        )
    if np.isin(plan.fault_lines, plan.held_out_lines).all():
        yield f"{file.place('splits', 'hold_out_lines')}: no line is left to train on"
