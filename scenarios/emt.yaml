# Every line and fault type of IEEE 39 in DPsim, cleared after four cycles.
network: ieee39
placement: paper
seed: 1
engine: emt
emt: {cycles: 4, sample_rate_hz: 3840}

faults:
  x: {uniform: [0.02, 0.98]}
  r_fault_ohm: {log_uniform: [0.1, 100]}

methods: [robust, least-squares, yall1]
