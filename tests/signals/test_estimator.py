import numpy as np
import pytest

from faultloc.signals.estimator import estimate
from faultloc.signals.streams import Stream

TIME_S = np.arange(-384, 576) / 3840
CYCLES = 60 * TIME_S
LOAD = np.cos(2 * np.pi * (CYCLES - np.arange(3)[:, None] / 3))


def estimated(change):
    return estimate([Stream("1-2", "bus1.cfg", TIME_S, LOAD + change, 1.0)], 60)


def fault(angle_deg, cycles):
    """Between phases B and C, with the offset that starts it from zero."""
    angle = np.radians(angle_deg)
    wave = np.cos(2 * np.pi * CYCLES + angle) - np.cos(angle) * np.exp(-CYCLES / 2)
    return np.outer([0, 20, -20], wave * (CYCLES >= 0) * (cycles > CYCLES))


def ringing(size, start, stop):
    burst = np.sin(2 * np.pi * 11.4 * CYCLES) * (start < CYCLES) * (stop > CYCLES)
    return np.outer([0, size, -size], burst)


@pytest.mark.parametrize("angle_deg", range(0, 180, 5))
def test_the_start_is_found_at_any_angle(angle_deg):
    # With the fullest offset, the current takes a tenth of a cycle to show.
    assert 60 * estimated(fault(angle_deg, 4)).onset_s == pytest.approx(0, abs=0.12)


def test_a_burst_of_ringing_is_not_the_clearing():
    found = estimated(fault(90, 4) + ringing(0.25, 0, 6) + ringing(0.9, 2, 2.5))
    assert 60 * found.cleared_s == pytest.approx(4, abs=0.2)


def test_a_healthy_pole_that_opens_unseen_is_left_out():
    opened = np.outer([-1, 0, 0], LOAD[0] * (CYCLES > 2.25))
    found = estimated(fault(30, 2.65) + ringing(1, 0, 6) + opened)
    assert abs(found.phases[1, 0, 0] - found.phases[0, 0, 0]) < 1e-3


@pytest.mark.parametrize("frequency_hz", [59.7, 60.3])
def test_a_faint_fault_off_the_nominal_frequency_starts_on_time(frequency_hz):
    angles = 2 * np.pi * (frequency_hz * TIME_S - np.arange(3)[:, None] / 3)
    load = np.cos(angles) + 0.03 * np.cos(5 * angles)
    load[0] += 0.12 * np.sin(angles[0]) * (CYCLES >= 0) * (CYCLES < 4)
    found = estimate([Stream("1-2", "bus1.cfg", TIME_S, load, 1.0)], 60)
    assert 60 * found.onset_s == pytest.approx(0, abs=0.12)
