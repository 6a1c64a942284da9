# The default study: every line and fault type of IEEE 39, read by the paper's 12 sensors.
network: ieee39
placement: paper
seed: 1

faults:
  lines: all
  types: [TPG, DLG, LL, SLG]
  x: {uniform: [0.02, 0.98]}
  r_fault_ohm: {log_uniform: [0.1, 100]}
  count: 2720  # 20 of each type on each line

conditions:
  clean:
  noise:
    noise: {kind: tve, percent: 1}
  outliers:
    noise: {kind: tve, percent: 1}
    outliers: {kind: gross, count: 2}
  model-error:
    model_error: {lines_percent: 2, machines_percent: 10, loads_percent: 20, draws: 80}
    noise:
      - {kind: instrument, gain_percent: 0.7, phase_deg: 0.4}
      - {kind: tve, percent: 0.2, applies_to: readings}

methods: [robust, least-squares, yall1, lasso, huber-fista]
