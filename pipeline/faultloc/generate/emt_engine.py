"""The EMT engine: waveforms from DPsim, through the phasor estimator that records go through."""

from functools import lru_cache
from pathlib import Path

from faultloc.core.draws import Draws
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import TO_SEQUENCES, ZERO
from faultloc.generate.drawing import draw_faults
from faultloc.generate.solving import solve_with_error
from faultloc.records.comtrade.write import Sampled, write_records
from faultloc.scenario.conditions import ModelError
from faultloc.scenario.plan import Plan
from faultloc.signals.estimator import estimate
from faultloc.signals.fitting import TO_NEGATIVE, TO_POSITIVE
from faultloc.signals.streams import Stream
from faultloc.simulate.emt import Waveforms, run_fault


@lru_cache(maxsize=4)
def emt_run(plan: Plan, error: ModelError | None, fault: int) -> Waveforms:
    """Kept for a while, since a recorded condition asks for the same run again."""
    solved = solve_with_error(plan, error, fault)
    point = plan.share_of(fault, plan.operating_points)[0]
    drawn = draw_faults(plan, point, [solved.outage], range(fault, fault + 1))
    angle_share = Draws(plan.header.seed, fault, 1).uniform("inception")[0, 0]
    return run_fault(solved.point, drawn, plan.scenario.emt, angle_share)


def emt_readings(
    plan: Plan, error: ModelError | None, faults: range, records: Path | None
) -> Readings:
    """Under `records`, each fault gets a folder named after its first event."""
    emt = plan.scenario.emt
    network = plan.header.network
    sensors = plan.header.sensors
    found = []
    for fault in faults:
        waves = emt_run(plan, error, fault)
        if records:
            folder = records / f"e{plan.numbering.events_before(fault)}"
            sampled = [Sampled(values, emt.sample_rate_hz) for values in waves.samples]
            write_records(folder, network, sensors, sampled)
        streams = [
            Stream(name, "simulation", waves.time_s, samples, base, is_voltage=is_voltage)
            for name, samples, base, is_voltage in zip(
                sensors.name, waves.samples, sensors.base, sensors.is_voltage, strict=True
            )
        ]
        pre, during = estimate(streams, network.frequency_hz).phases[:, None]
        unbalance = (during @ TO_NEGATIVE, during @ TO_SEQUENCES[ZERO])  # none before the fault
        found.append(Readings(pre @ TO_POSITIVE, (during - pre) @ TO_POSITIVE, *unbalance))
    return Readings.join(found)
