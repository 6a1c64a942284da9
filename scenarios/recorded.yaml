# From PMU frames and relay records to an answer, on a realistic simulation of IEEE 39. Each fault
# is cleared by opening its line, and half are reclosed. A quarter of the events are no faults.
network: ieee39
placement: paper-voltages
seed: 1

faults:
  types: [SLG, LL, TPG, SLG, DLG]
  count: 170

operating_points:
  field: {draws: 10}

conditions:
  pmu-p:  # class P, reporting only the positive sequence, as many PMUs do
    sequences: positive
    recording:
      pmus: {frames_hz: 60, lost_share: 0.002}
    other_events: &others
      line_switching_share: 0.07
      generator_trip_share: 0.06
      load_step_share: 0.06
      capacitor_share: 0.06
  pmu-mixed:  # all three sequences, and three PMUs in ten are of class M
    recording:
      pmus: {frames_hz: 60, m_class_share: 0.3, lost_share: 0.01}
    other_events: *others
  pmu-30:  # class P at 30 frames a second, so that a fault may fill a single frame
    count: 102
    recording:
      pmus: {frames_hz: 30, lost_share: 0.002}
    other_events: *others
  relays:  # each at its own rate, and one in five on a clock of its own
    count: 102
    recording:
      relays: {free_clock_share: 0.2}
    other_events: *others
