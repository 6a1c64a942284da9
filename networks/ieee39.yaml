# The IEEE 39-bus (New England) system: 345 kV, 60 Hz, 34 lines.
case: case39

# A generator's step-up transformer, which the case lists as a line.
not_lines: [23-36]

# The case has no lengths. 0.3 ohm/km is the figure in DIgSILENT's 39-bus example.
reactance_ohm_per_km: 0.3

# The line ratios of PSCAD's 39-bus example.
zero_sequence: {r0_r1: 10.15, x0_x1: 2.604, b0_b1: 0.710}

# On 100 MVA, converted from ieee39data/machine.csv in JuliaEnergy/IEEE39.jl (MIT licence).
# Other sources double the value at bus 34.
machines:
  30: {xdss_pu: 0.025}
  31: {xdss_pu: 0.050}
  32: {xdss_pu: 0.045}
  33: {xdss_pu: 0.035}
  34: {xdss_pu: 0.0445}
  35: {xdss_pu: 0.040}
  36: {xdss_pu: 0.044}
  37: {xdss_pu: 0.045}
  38: {xdss_pu: 0.045}
  39: {xdss_pu: 0.004}
