# A dataset to train on: 120 operating points, in splits that share none of them.
network: ieee39
placement: paper
seed: 1
negative_sequence: true

faults:
  x: {uniform: [0, 1]}
  r_fault_ohm: {log_uniform: [0.1, 100]}
  count: 16320
  bus_fault_share: 0.03
  no_fault_share: 0.03

operating_points:
  count: 120
  load_level: {uniform: [0.7, 1.1]}
  load_spread_percent: 10
  dispatch_spread_percent: 10
  parameter_error: {lines_percent: 2, machines_percent: 10, loads_percent: 0}
  outage_share: 0.25
  locator_knows_outages: true

conditions:
  noise:
    noise: &field
      - {kind: instrument}
      - {kind: tve, percent: 0.2, applies_to: readings}
      - {kind: floor}
  outliers:
    noise: *field
    outliers: {kind: gross, count: 1}

splits: {train: 0.7, validation: 0.15, test: 0.15}
