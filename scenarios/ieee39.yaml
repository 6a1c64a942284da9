# The default study: every line and fault type of IEEE 39. Four conditions read the paper's 12
# currents on a grid much like its model. `field` adds their buses' voltages and all three
# sequences, on a realistic grid. `frames` starts from what PMUs write of that grid's first faults.
network: ieee39
placement: paper-voltages
seed: 1

faults:
  lines: all
  types: [TPG, DLG, LL, SLG]
  x: {uniform: [0, 1]}
  r_fault_ohm: {log_uniform: [0.1, 100]}
  count: 1360  # 10 of each type on each line

conditions:
  clean:
    sensors: currents
  noise:
    sensors: currents
    noise: {kind: tve, percent: 1}
  outliers:
    sensors: currents
    noise: {kind: tve, percent: 1}
    outliers: {kind: gross, count: 2}
  model-error:
    sensors: currents
    model_error: {lines_percent: 2, machines_percent: 10, loads_percent: 20, draws: 40}
    noise:
      - {kind: instrument, gain_percent: 0.7, phase_deg: 0.4}
      - {kind: tve, percent: 0.2, applies_to: readings}
  field:
    field: {draws: 40}
    noise:
      - {kind: tve, percent: 0.2, applies_to: phases}
      - {kind: floor}
  frames:
    count: 34  # one on each line
    field: {draws: 40}
    recording:
      pmus: {length_s: 1}
    other_events: {line_switching_share: 0.1, generator_trip_share: 0.05, load_step_share: 0.05}

methods: [robust, least-squares, yall1, lasso, huber-fista]
