# Table I of the paper: 96 cells of 1000 runs each.
network: ieee39
placement: paper
seed: 1

faults:
  lines: [4-5, 21-22, 25-26]
  types: [TPG, DLG, LL, SLG]
  x: [0.1, 0.3, 0.5, 0.9]
  r_fault_ohm: [0.1, 100]
  repeats: 1000

conditions:
  noise:
    noise: {kind: uniform, percent: 1}

methods: [yall1, robust]
