"""The EMT engine: waveforms from DPsim, through the phasor estimator that records go through."""

from pathlib import Path

from faultloc.core.draws import Draws
from faultloc.core.readings import Readings
from faultloc.core.symmetrical import TO_SEQUENCES, ZERO
from faultloc.core.truth import Faults
from faultloc.records.comtrade.write import Sampled, write_records
from faultloc.scenario.plan import Plan
from faultloc.signals.estimator import estimate
from faultloc.signals.fitting import TO_NEGATIVE, TO_POSITIVE
from faultloc.signals.streams import Stream
from faultloc.simulate.emt import run_fault
from faultloc.simulate.short_circuit import OperatingPoint


def emt_readings(
    plan: Plan, point: OperatingPoint, faults: Faults, numbers: range, records: Path | None
) -> Readings:
    """Under `records`, each fault gets a folder named after its first event."""
    emt = plan.scenario.emt
    sensors = point.sensors
    found = []
    angles = Draws(plan.header.seed, numbers.start, len(numbers)).uniform("inception")[:, 0]
    for row, number in enumerate(numbers):
        waves = run_fault(point, faults[row : row + 1], emt, angles[row])
        if records:
            folder = records / f"e{number * plan.copies}"
            sampled = [Sampled(values, emt.sample_rate_hz) for values in waves.samples]
            write_records(folder, point.network, sensors, sampled)
        streams = [
            Stream(name, "simulation", waves.time_s, samples, base, is_voltage=is_voltage)
            for name, samples, base, is_voltage in zip(
                sensors.name, waves.samples, sensors.base, sensors.is_voltage, strict=True
            )
        ]
        pre, during = estimate(streams, point.network.frequency_hz).phases[:, None]
        unbalance = (during @ TO_NEGATIVE, during @ TO_SEQUENCES[ZERO])  # none before the fault
        found.append(Readings(pre @ TO_POSITIVE, (during - pre) @ TO_POSITIVE, *unbalance))
    return Readings.join(found)
